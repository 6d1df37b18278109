"""Derivatives of the stochastic growth rate, from structures run forward and values run back.

In a constant environment dλ/da[i, j] = v[i] w[j] / (v' w), where w is the stable structure and v
the reproductive value. In random ones both change from year to year: w(t) depends on the years
before t, and v(t) on the years to come. Then

    d ln λ / d a[i, j] = the mean over t of v[i](t + 1) w[j](t) / (v(t + 1)' A(t) w(t))

(Tuljapurkar 1990, Population Dynamics in Variable Environments, Springer). So a sequence of
environments is drawn and kept, w is run forward through it, and v backward.

The runs go on from where `long_run` left them. They follow one line of descent: `inside[e, j]`
says if stage j belongs to that line when environment e is about to act.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.random import Generator

from lewisnet.aliases import Array
from lewisnet.chance.long_run import LongRun, Mask, step
from lewisnet.chance.stepping import MatrixStep
from lewisnet.errors import ModelError, UndefinedError
from lewisnet.model.matrix.model import MatrixModel

_MOST_NUMBERS = 8_000_000  # of w and v together, which are kept for every run, step and stage
_LEAST_RUNS = 12  # for a standard error, however much memory that takes
_MOST_GROUPS = 40  # of runs. Each gives one estimate, and their spread the standard error
_COMPARED_RUNS = 8
_SAME_STRUCTURE = 1e-7  # a difference in shares that is far below the error of the simulation
_NUDGE = 1e-8  # the square root of rounding, which is best for a one-sided difference


def forgets_start(random: MatrixStep, line: LongRun, stream: Generator) -> bool:
    """Do the leading line and a population in every stage come to the same structure?"""
    own, upcoming = line.structures[:_COMPARED_RUNS], line.upcoming[:_COMPARED_RUNS]
    mixed, everywhere = np.ones_like(own), np.ones_like(line.inside)
    for _ in range(2 * line.steps):  # both meet the same environments
        own, mixed = (step(random, everywhere, x, upcoming, stream)[0] for x in (own, mixed))
        upcoming = random.draws.after(upcoming, stream)
    return bool(np.allclose(own, mixed, rtol=0, atol=_SAME_STRUCTURE))


def gradients(
    random: MatrixStep, line: LongRun, inside: Mask, stream: Generator
) -> Iterator[Array]:
    """Yield independent estimates of d ln λ / d a[e, i, j], where e is the environment."""
    if line.tied:
        raise UndefinedError(
            "separate parts of the life cycle grow about equally fast, so the rate may have a kink"
        )
    # Time has three spans, each long enough to forget a start. The mean is over the middle one:
    # w has settled during the first, and v, coming back, during the last.
    span, stages = line.steps, line.structures.shape[1]
    runs = int(np.clip(_MOST_NUMBERS // (2 * span * stages), _LEAST_RUNS, len(line.structures)))

    # Forward: w(t + 1) ∝ A(t) w(t). `acting[t, run]` is the environment that gives A(t).
    structures, upcoming = line.structures[:runs], line.upcoming[:runs]
    w, acting = np.empty((span, runs, stages)), np.empty((3 * span, runs), np.int32)
    for time in range(3 * span):
        acting[time] = upcoming
        if span <= time < 2 * span:
            w[time - span] = structures
        structures, upcoming, _ = step(random, inside, structures, upcoming, stream)

    # Backward: v(t) ∝ A(t)' v(t + 1). What is kept in `v` is v(t + 1) / (v(t + 1)' A(t) w(t)).
    backward = MatrixStep(random.matrices.transpose(0, 2, 1), random.draws)
    values, v = inside[upcoming].astype(np.float64), np.empty_like(w)
    for time in reversed(range(span, 3 * span)):
        earlier = backward.advance(values, acting[time], stream) * inside[acting[time]]
        if time < 2 * span:
            v[time - span] = values / (earlier * w[time - span]).sum(axis=1, keepdims=True)
        values = earlier / earlier.sum(axis=1, keepdims=True)

    # Each group of runs gives one mean of v w'. A step counts for the environment that acted.
    groups = min(runs, _MOST_GROUPS)
    for group in np.arange(runs - runs % groups).reshape(groups, -1):
        years, left, right = acting[span : 2 * span, group], v[:, group], w[:, group]
        sums = [left[years == e].T @ right[years == e] for e in range(random.draws.count)]
        yield np.array(sums) / years.size


def parameter_slopes(models: Sequence[MatrixModel]) -> Mapping[str, tuple[Array, Array]]:
    """Return, for each parameter p, dA/dp and the value of p in each environment's model."""
    names = dict.fromkeys(name for model in models for name in model.used_parameters)
    by_name = {}
    for name in names:
        values = [float(model.parameters.get(name) or 0) for model in models]
        slopes = [_slope(model, name, x) for model, x in zip(models, values, strict=True)]
        by_name[name] = np.array(slopes), np.array(values)
    return by_name


def _slope(model: MatrixModel, name: str, value: float) -> Array:
    """A difference quotient is good to about 1e-7, far within the error of the simulation."""
    if name not in model.used_parameters:
        return np.zeros_like(model.A)
    change = _NUDGE * (abs(value) or 1)
    for tried in value + change, value - change:  # a survival of 1 can only go down
        try:
            return (model.with_parameters({name: tried}).A - model.A) / (tried - value)
        except ModelError:
            continue
    raise UndefinedError(f'"{name}" cannot be changed by a little, so it has no derivative')

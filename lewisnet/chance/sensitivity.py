"""Derivatives of the stochastic growth rate, from structures run forward and values run back.

d ln λ / d a[i, j] is the mean of v[i](t + 1) w[j](t) / (v(t + 1)' A(t) w(t)), where w is the
structure and v the reproductive value (Tuljapurkar 1990, Population Dynamics in Variable
Environments, Springer).
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.random import Generator

from lewisnet.aliases import Array
from lewisnet.chance.long_run import LongRun, Mask, step
from lewisnet.chance.stepping import MatrixStep
from lewisnet.errors import ModelError, UndefinedError
from lewisnet.model.matrix.model import MatrixModel

_MOST_NUMBERS = 8_000_000
_MOST_GROUPS = 40
_SAME_STRUCTURE = 1e-7  # a difference in shares that is far below the error of the simulation
_NUDGE = 1e-8  # the square root of rounding, which is best for a one-sided difference


def forgets_start(random: MatrixStep, found: LongRun, stream: Generator) -> bool:
    """Do the leading line and a population in every stage come to the same structure?"""
    everywhere = np.ones_like(found.inside)
    pair, upcoming = [found.structures[:8], np.ones_like(found.structures[:8])], found.upcoming[:8]
    for _ in range(2 * found.steps):
        pair = [step(random, everywhere, each, upcoming, stream)[0] for each in pair]
        upcoming = random.draws.after(upcoming, stream)
    return bool(np.allclose(pair[0], pair[1], rtol=0, atol=_SAME_STRUCTURE))


def gradients(
    random: MatrixStep, found: LongRun, inside: Mask, stream: Generator
) -> Iterator[Array]:
    """Yield independent estimates of d ln λ / d (each entry of each environment's matrix)."""
    if found.tied:
        raise UndefinedError(
            "separate parts of the life cycle grow about equally fast, so the rate may have a kink"
        )
    lead, size = found.steps, found.structures.shape[1]
    runs = int(np.clip(_MOST_NUMBERS // (2 * lead * size), 12, len(found.structures)))
    structures, upcoming = found.structures[:runs], found.upcoming[:runs]
    past, order = np.empty((lead, *structures.shape)), np.empty((3 * lead + 1, runs), np.int32)
    # The first and the last third let the structures and the values forget their starts.
    for time in range(3 * lead):
        order[time] = upcoming
        if lead <= time < 2 * lead:
            past[time - lead] = structures
        structures, upcoming, _ = step(random, inside, structures, upcoming, stream)
    # v(t) ∝ A(t)' v(t + 1). `future` is v(t + 1) over the denominator, and `past` is w(t).
    backward = MatrixStep(random.matrices.transpose(0, 2, 1), random.draws)
    values, future = inside[upcoming].astype(np.float64), np.empty_like(past)
    for time in reversed(range(lead, 3 * lead)):
        earlier = backward.advance(values, order[time], stream) * inside[order[time]]
        if time < 2 * lead:
            future[time - lead] = values / (earlier * past[time - lead]).sum(axis=1, keepdims=True)
        values = earlier / earlier.sum(axis=1, keepdims=True)
    # Each group of runs gives one estimate: the mean of v w', apart for each environment.
    groups = min(runs, _MOST_GROUPS)
    for group in np.arange(runs - runs % groups).reshape(groups, -1):
        acting, w, v = order[lead : 2 * lead, group], past[:, group], future[:, group]
        sums = [v[acting == e].T @ w[acting == e] for e in range(random.draws.count)]
        yield np.array(sums) / acting.size


def parameter_slopes(models: Sequence[MatrixModel]) -> Mapping[str, tuple[Array, Array]]:
    """Return, for each parameter, every matrix's derivative by it, and its value in each."""
    names = dict.fromkeys(name for model in models for name in model.used_parameters)
    found = {}
    for name in names:
        values = [float(model.parameters.get(name) or 0) for model in models]
        slopes = [_slope(model, name, x) for model, x in zip(models, values, strict=True)]
        found[name] = np.array(slopes), np.array(values)
    return found


def _slope(model: MatrixModel, name: str, value: float) -> Array:
    """A difference quotient is good to about 1e-7, far within the error of the simulation."""
    if name not in model.used_parameters:
        return np.zeros_like(model.A)
    change = _NUDGE * (abs(value) or 1)
    for tried in value + change, value - change:
        try:
            return (model.with_parameters({name: tried}).A - model.A) / (tried - value)
        except ModelError:
            continue
    raise UndefinedError(f'"{name}" cannot be changed by a little, so it has no derivative')

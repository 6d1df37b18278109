"""Projection of a population through time, after De Wreede's "Modelling Population Structure"."""

import numbers
from collections.abc import Mapping, Sequence

from lewisnet.chance.environments import read_draws
from lewisnet.chance.trajectory import AtRandom
from lewisnet.dynamics.projection import Projection, Trajectory, read_steps
from lewisnet.errors import LimitError, ModelError, suggest
from lewisnet.jobs import read_seed
from lewisnet.matrices.inputs import Matrices, named_models, read_weights, start_and_counts
from lewisnet.matrices.trajectory import Constant, InTurn, Setting

MODES = ("fixed", "sequence", "mean", "random", "uniform")
MAX_STEPS = 1_000_000
MAX_VALUES = 20_000_000

_LEAST_TOLERANCE = 1e-10  # the stable structure itself is known little better


def project_matrices(
    model: Matrices,
    initial: object,
    steps: int,
    mode: str | None,
    seed: int | None,
    probabilities: object,
    transitions: object,
    observed: object,
    tolerance: float,
) -> Projection:
    """Return `lewisnet.project` for matrices that do not depend on the abundances."""
    if mode is not None and mode not in MODES:
        raise ModelError(f'There is no mode "{mode}". {suggest(mode, MODES)}')
    if mode is None and transitions is not None:
        mode = "random"
    if isinstance(model, Sequence | Mapping):
        if mode == "fixed" and len(model) > 1:
            raise ModelError('The mode "fixed" takes one matrix. For several, choose another mode.')
        name, models, mode = None, named_models(model), mode or "sequence"
    elif mode is None or mode == "fixed":
        name, models, mode = model.name, named_models([model]), "fixed"
    elif model.environment_values:
        name, models = model.name, named_models(model)
    else:
        raise ModelError(f'The mode "{mode}" needs several matrices, or a model with environments.')
    first = next(iter(models.values()))
    steps = read_steps(steps)
    _require_settings(steps, len(first.stages), tolerance)
    if seed is not None and mode not in ("random", "uniform"):
        raise ModelError('A seed is for the modes "random" and "uniform". Choose one of them.')
    if probabilities is not None and mode not in ("random", "mean"):
        raise ModelError('probabilities are for the modes "random" and "mean".')
    if transitions is not None and mode != "random":
        raise ModelError('transitions are for the mode "random".')
    start, counts = start_and_counts(first, initial, observed)
    setting = Setting(models, start, steps, counts)
    trajectory: Trajectory
    if mode in ("fixed", "mean"):
        trajectory = Constant(setting, read_weights(probabilities, list(models)), tolerance)
    elif mode == "sequence":
        trajectory = InTurn(setting)
    else:
        draws = read_draws(list(models), probabilities, transitions)
        trajectory = AtRandom(setting, draws, mode == "uniform", read_seed(seed))
    return Projection(trajectory, first.stages, mode, float(tolerance), name, first.time_unit)


def _require_settings(steps: int, size: int, tolerance: object) -> None:
    most = min(MAX_STEPS, MAX_VALUES // size)
    if steps > most:
        raise LimitError(f"The limit for {size} stages is {most:,} steps.")
    if not isinstance(tolerance, numbers.Real) or not _LEAST_TOLERANCE <= float(tolerance) < 1:
        raise ModelError(f"tolerance is a share of the population, 1e-10 to 1, not {tolerance!r}.")

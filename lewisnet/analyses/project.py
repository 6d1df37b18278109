"""``ln.project``. Its modes for matrices follow De Wreede's "Modelling Population Structure"."""

import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, cast, overload

from numpy.typing import ArrayLike

from lewisnet.aliases import Abundances
from lewisnet.analyses.trajectories import AtRandom, Constant, InTurn, Setting
from lewisnet.chance.environments import read_draws
from lewisnet.display import Result
from lewisnet.dynamics.arguments import read_whole
from lewisnet.dynamics.projection import Projection, Trajectory
from lewisnet.errors import LimitError, ModelError, suggest
from lewisnet.jobs import read_seed
from lewisnet.matrices.inputs import (
    Matrices,
    kinds_given,
    named_models,
    read_weights,
    start_and_counts,
)
from lewisnet.model.base import Model
from lewisnet.model.matrix.cells import Counts
from lewisnet.model.matrix.model import MatrixModel

if TYPE_CHECKING:
    from lewisnet.model.density.model import DensityModel
    from lewisnet.model.network import Network
    from lewisnet.nonlinear.simulation.result import Simulation
else:
    Simulation = Result  # annotations must be readable without loading sympy

MODES = ("fixed", "sequence", "mean", "random", "uniform")
MAX_STEPS = 1_000_000
MAX_VALUES = 20_000_000

_LEAST_TOLERANCE = 1e-10  # the stable structure itself is known little better


@overload
def project(model: "Network", initial: Abundances, steps: int = 20) -> "Simulation": ...  # type: ignore[overload-overlap]


@overload
def project(
    model: Model | Sequence[Model] | Mapping[str, Model] | Mapping[int, Model],
    initial: Abundances | None = None,
    steps: int = 20,
    *,
    mode: str | None = None,
    seed: int | None = None,
    probabilities: ArrayLike | None = None,
    transitions: ArrayLike | None = None,
    observed: Counts | None = None,
    tolerance: float = 0.001,
) -> Projection: ...


def project(
    model: Model | Sequence[Model] | Mapping[str, Model] | Mapping[int, Model],
    initial: Abundances | None = None,
    steps: int = 20,
    *,
    mode: str | None = None,
    seed: int | None = None,
    probabilities: ArrayLike | None = None,
    transitions: ArrayLike | None = None,
    observed: Counts | None = None,
    tolerance: float = 0.001,
) -> "Projection | Simulation":
    """Return the abundance of each stage at each step from a given start, and where it is heading.

    Parameters
    ----------
    model : MatrixModel, DensityModel, or several matrix models in a list or a dict
        A crowded network goes to `simulate`, with `initial` as its history, to the time `steps`.
    initial : sequence or mapping, optional
        The abundance in each stage. By default, the first row of the observed counts.
    steps : int
    mode : {"fixed", "sequence", "mean", "random", "uniform"}, optional
        How to use several matrices, or one model's `environments`: in turn (the default for
        several), as their mean, one drawn at random for each step, or with every entry drawn
        independently between its least and its greatest value.
    seed : int, optional
        For random draws. Without it one is chosen, and reported so that the run can be repeated.
    probabilities : sequence, optional
        The matrices' weights in "random" and "mean". They are equal by default.
    transitions : square matrix, optional
        For "random", a Markov chain in their place: entry [i, j] is the chance that i follows j.
    observed : rows of numbers, optional
        Counts at steps 0, 1, ... to compare with; None where one is missing.
    tolerance : float
        The structure is stable once no more than this share of the population would have to
        change stage to match the stable structure. For a DensityModel, the level of its spans.

    Returns
    -------
    Projection
        ``populations`` has a row for each time. With matrices it has the long-run ``finite_rate``
        and ``stable_step``; with density dependence, the indices ``rho`` and ``phi`` and any
        ``cycle``. What is undefined is None, with the reason in ``notes``.

    Raises
    ------
    ModelError
        If there is no start, a value is missing, or a rate turns negative.
    LimitError
        If the population overflows, or the steps are too many.

    References
    ----------
    De Wreede, R. E. Modelling population structure.

    Smouse, P. E. and K. M. Weiss. 1975. Discrete demographic models with density-dependent vital
    rates.

    Examples
    --------
    >>> seaweed = ln.example("seaweed")
    >>> ln.project(seaweed, [500, 45, 27, 18, 10], 3).totals.round(3).tolist()
    [600.0, 5471.25, 6141.875, 16521.525]
    >>> round(ln.project(seaweed, mode="random", seed=1).intrinsic_rate, 1)
    0.8
    """
    if getattr(model, "crowded", False):
        from lewisnet.nonlinear.projection import project_density

        if any(option is not None for option in (mode, seed, probabilities, transitions, observed)):
            raise ModelError(
                "mode, seed, probabilities, transitions and observed are for matrix models only."
            )
        if cast(Model, model).kind == "network":
            from lewisnet.nonlinear.simulation.simulate import simulate

            return simulate(cast(Model, model), initial, range(read_whole(steps, "steps") + 1))
        return project_density(cast("DensityModel", model), initial, steps, tolerance)
    if kinds_given(model) != {"matrix"}:
        raise ModelError(
            "project needs a MatrixModel, a list of them, or a DensityModel. Wrap an array in "
            "MatrixModel; for a linear network use simulate or response, or project its "
            "leslie_equivalent."
        )

    # From here on the matrices do not depend on the abundances.
    if mode is None and transitions is not None:  # a Markov chain of environments
        mode = "random"
    models, mode = _environments(cast(Matrices, model), mode)
    first, steps = next(iter(models.values())), read_whole(steps, "steps")
    if steps > (most := min(MAX_STEPS, MAX_VALUES // len(first.stages))):
        raise LimitError(f"The limit for {len(first.stages)} stages is {most:,} steps.")
    if not isinstance(tolerance, numbers.Real) or not _LEAST_TOLERANCE <= float(tolerance) < 1:
        raise ModelError(f"tolerance is a share of the population, 1e-10 to 1, not {tolerance!r}.")
    # An option that the mode would ignore is refused, lest it seem to have had an effect.
    if seed is not None and mode not in ("random", "uniform"):
        raise ModelError('A seed is for the modes "random" and "uniform". Choose one of them.')
    if probabilities is not None and mode not in ("random", "mean"):
        raise ModelError('probabilities are for the modes "random" and "mean".')
    if transitions is not None and mode != "random":
        raise ModelError('transitions are for the mode "random".')

    # The trajectory takes the steps, and knows the long run of its mode.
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
    name = model.name if isinstance(model, Model) else None
    return Projection(trajectory, first.stages, mode, float(tolerance), name, first.time_unit)


def _environments(given: Matrices, mode: str | None) -> tuple[dict[str, MatrixModel], str]:
    """Return the matrices that are to act, by name, and the mode with its default filled in."""
    if mode is not None and mode not in MODES:
        raise ModelError(f'There is no mode "{mode}". {suggest(mode, MODES)}')
    if isinstance(given, Sequence | Mapping):
        if mode == "fixed" and len(given) > 1:
            raise ModelError('The mode "fixed" takes one matrix. For several, choose another mode.')
        return named_models(given), mode or "sequence"
    if mode is None or mode == "fixed":
        return named_models([given]), "fixed"
    if not given.environment_values:
        raise ModelError(f'The mode "{mode}" needs several matrices, or a model with environments.')
    return named_models(given), mode

"""The chance of falling below a threshold, by simulation.

This is the quasi-extinction time distribution of Morris and Doak (2002, Quantitative Conservation
Biology, chapter 7): many runs are stepped together, and each is dropped when it first falls.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lewisnet.aliases import Abundances, Array
from lewisnet.chance.environments import read_draws
from lewisnet.chance.populations import Populations
from lewisnet.display import Block, Cell, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.dynamics.arguments import no_start, read_positive, read_whole
from lewisnet.errors import Kind, LimitError, ModelError, suggest
from lewisnet.jobs import in_order, progress_bar, read_seed, require_executor
from lewisnet.matrices.inputs import kinds_given, named_models, start_and_counts
from lewisnet.model.base import Model
from lewisnet.model.matrix.stage_names import Entries
from lewisnet.notes import Note, listed

MAX_RUNS = 100_000_000
MAX_STEPS = 1_000_000
_Z = 1.959963984540054  # 95% of a normal distribution lies within this many standard deviations
_LARGEST = 1e250  # one more step cannot overflow from here
_JUST_BELOW = 1 - 1e-12  # rounding must not put a total that is at the threshold below it
_MOST_ROWS = 20


@dataclass(frozen=True, eq=False)
class Viability(Result):
    """The chance of having been below a threshold, by each step.

    Attributes
    ----------
    probability, standard_error : arrays
        Item t is for step t, from 0. The error is that of the simulation alone.
    lower, upper : arrays
        Wilson's 95% interval, which has a width even if no run fell, or all did.
    median_time : int or None
        The first step by which half of the runs had fallen, if they did.
    seed, numpy_version
        Together they repeat the runs.
    """

    probability: Array
    standard_error: Array
    lower: Array
    upper: Array
    median_time: int | None
    threshold: float
    runs: int
    seed: int
    time_unit: str | None
    notes: tuple[Note, ...]
    numpy_version: str = np.__version__

    def table(self) -> tuple[list[str], list[list[Cell]]]:
        """Return a header and one row for each step, as for a CSV file."""
        names = ["probability", "standard_error", "lower", "upper"]
        columns = [getattr(self, name).tolist() for name in names]
        return ["step", *names], [[t, *row] for t, row in enumerate(zip(*columns, strict=True))]

    def blocks(self) -> list[Block]:
        """Show the chance at up to twenty steps, and the assumptions."""
        rows = self.table()[1]
        strides = (a * 10**b for b in range(7) for a in (1, 2, 5))
        stride = next(x for x in strides if len(rows) - 1 <= x * _MOST_ROWS)
        seed = f"{self.seed} (numpy {self.numpy_version})"
        header = ("Step", "Probability", "Standard error", "95% from", "to")
        half = "" if self.median_time is None else f" Half had fallen by step {self.median_time}."
        return [
            Heading(f"Chance of having fallen below {self.threshold:g}"),
            Paragraph(f"From {self.runs:,} runs, with the seed {seed}.{half}"),
            Table(header, [*rows[stride:-1:stride], rows[-1]], 3),
            *note_blocks(self.notes),
        ]


class _Question(NamedTuple):
    populations: Populations
    start: Array
    counted: Array
    threshold: float
    ceiling: float | None
    steps: int
    seed: int


def viability(
    models: Model | Sequence[Model] | Mapping[str, Model] | Mapping[int, Model],
    initial: Abundances | None = None,
    threshold: float = 1,
    steps: int = 50,
    *,
    seed: int | None = None,
    runs: int = 10_000,
    probabilities: ArrayLike | None = None,
    transitions: ArrayLike | None = None,
    ignore: Iterable[Hashable] = (),
    demographic: bool = False,
    fecundity: Entries | None = None,
    ceiling: float | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Viability:
    """Return the chance that a population has fallen below a threshold, by each step.

    A run counts from the first step at which its total is below the threshold, even if it would
    recover. Abundances are not rounded unless there is demographic chance.

    Parameters
    ----------
    models : matrix or density models in a list or a dict, or one model
        The environments, of which one is drawn for each step. One model brings its own.
    initial : sequence or mapping, optional
        The abundance in each stage. By default, the first row of the observed counts.
    threshold : float
    steps : int
    seed : int, optional
        Without it one is chosen, and reported.
    runs : int
    probabilities, transitions : optional
        The law of the environments, as in `stochastic_growth`.
    ignore : stages, optional
        Those that the total leaves out, such as seeds. By name, or by number from 1.
    demographic : bool
        Give each individual one fate, drawn from U, and a Poisson number of offspring.
    fecundity : optional
        For that, the entries that are births, as in `MatrixModel.with_fecundity`.
    ceiling : float, optional
        After each step, a total above this is thinned to it, in every stage alike.
    executor : concurrent.futures.Executor, optional
        Shares out the runs. The answer does not depend on it.
    progress : bool, optional
        Show a progress bar. By default one appears in a terminal or notebook after two seconds.

    Returns
    -------
    Viability
        ``probability[t]`` with its ``standard_error[t]``, and the assumptions in ``notes``.

    Raises
    ------
    UndefinedError
        With demographic chance, if births are not known or survivals add up to more than 1.
    LimitError
        If a population passes 1e250.

    References
    ----------
    Morris, W. F. and D. F. Doak. 2002. Quantitative Conservation Biology. Sinauer.

    Examples
    --------
    >>> years = [ln.MatrixModel([[2]]), ln.MatrixModel([[0.5]])]
    >>> ln.viability(years, [10], threshold=10, steps=3, seed=1).probability.round(1).tolist()
    [0.0, 0.5, 0.5, 0.6]
    """
    named, start = _read_models(models, initial)
    given = list(named.values())
    steps, runs = read_whole(steps, "steps"), read_whole(runs, "runs", 1, MAX_RUNS)
    seed = read_seed(seed)
    if steps > MAX_STEPS:
        raise LimitError(f"The limit is {MAX_STEPS:,} steps.")
    require_executor(executor)
    draws = read_draws(list(named), probabilities, transitions)
    if demographic and (start % 1).any():
        raise ModelError("With demographic chance the initial abundances must be whole numbers.")
    question = _Question(
        Populations(given, draws, bool(demographic), fecundity),
        start,
        _counted(given[0], ignore),
        read_positive(threshold, "threshold"),
        None if ceiling is None else read_positive(ceiling, "ceiling"),
        steps,
        seed,
    )
    # The blocks depend on the model alone, and each has its own stream of random numbers.
    most = int(np.clip(2_000_000 // len(start) ** 2, 16, 2500))
    sizes = [min(most, runs - first) for first in range(0, runs, most)]
    jobs = ((question, number, size) for number, size in enumerate(sizes))
    fallen = np.zeros(steps + 1)
    with (
        progress_bar(runs, "runs", progress) as bar,
        closing(in_order(_first_falls, jobs, executor)) as results,
    ):
        for size, counts in zip(sizes, results, strict=True):
            fallen += counts
            bar.update(size)
    p = fallen.cumsum() / runs
    # Wilson's (1927) interval is (p + k/2 ± √(z² p (1 - p)/n + k²/4))/(1 + k), with k = z²/n.
    error, pull = np.sqrt(p * (1 - p) / runs), _Z**2 / runs
    middle, half = (p + pull / 2) / (1 + pull), np.hypot(_Z * error, pull / 2) / (1 + pull)
    lower, upper = np.where(p > 0, middle - half, 0), np.where(p < 1, middle + half, 1)
    if not question.populations.demographic and draws.count == 1:
        lower = upper = p
    lower[0] = upper[0] = p[0]
    median = int((p >= 0.5).argmax()) if p[-1] >= 0.5 else None
    notes = tuple(_assumptions(question, given))
    unit = given[0].time_unit
    return Viability(p, error, lower, upper, median, question.threshold, runs, seed, unit, notes)


def _first_falls(question: _Question, block: int, runs: int) -> Array:
    """Return how many of a block's runs are first below the threshold at each step."""
    process, stream = question.populations, np.random.default_rng([question.seed, block])
    populations, upcoming = np.tile(question.start, (runs, 1)), process.draws.first(runs, stream)
    fallen = np.zeros(question.steps + 1)
    level = question.threshold * _JUST_BELOW
    for step in range(question.steps + 1):
        above = populations @ question.counted >= level
        if not above.all():
            fallen[step] = len(above) - above.sum()
            populations, upcoming = populations[above], upcoming[above]
        if step == question.steps or not len(populations):
            break
        populations = process.advance(populations, upcoming, stream)
        upcoming = process.draws.after(upcoming, stream)
        if not populations.max() < _LARGEST:
            raise LimitError(f"A population passes 1e250 at step {step + 1}. Take fewer steps.")
        if (ceiling := question.ceiling) is not None:
            kept = ceiling / (populations @ question.counted).clip(ceiling)
            populations = process.thinned(populations, kept, stream)
    return fallen


def _read_models(models: object, initial: Abundances | None) -> tuple[Mapping[str, Model], Array]:
    if kinds_given(models) not in ({"matrix"}, {"density"}):
        raise ModelError(
            "viability needs matrix models, or density models, but not both. For a network, use "
            "its leslie_equivalent; for the fate of a lineage, its life_history."
        )
    named = named_models(models)
    first = next(iter(named.values()))
    if first.kind == "matrix":
        return named, start_and_counts(first, initial, None)[0]
    if initial is None:
        raise no_start()
    return named, first.read_population(initial)


def _counted(model: Model, ignore: Iterable[Hashable]) -> Array:
    counted, names = np.ones(len(model.nodes)), list(map(str, model.nodes))
    for stage in map(str, [ignore] if isinstance(ignore, str | int | np.integer) else ignore):
        if stage not in names and not (stage.isdecimal() and 1 <= int(stage) <= len(names)):
            raise ModelError(f'There is no stage "{stage}". {suggest(stage, names)}')
        counted[names.index(stage) if stage in names else int(stage) - 1] = 0
    if not counted.any():
        raise ModelError("Every stage is ignored, so there is nothing to count.")
    return counted


def _assumptions(question: _Question, models: Sequence[Model]) -> Iterable[Note]:
    process, nodes = question.populations, models[0].nodes
    texts = [process.draws.describe()]
    if left_out := [str(nodes[i]) for i in np.flatnonzero(question.counted == 0)]:
        texts.append(f"The total leaves out {listed(left_out)}.")
    if process.demographic:
        texts.append(
            "Each individual has one fate, and apart from that a Poisson number of offspring."
        )
    else:
        texts.append("There is no demographic chance, and abundances are not rounded.")
    if question.ceiling is not None:
        texts.append(f"After each step a total above {question.ceiling:g} is thinned to that.")
    texts.append("The errors are those of the simulation, and take the rates as exact.")
    yield from (Note(text, Kind.REMARK) for text in texts)
    if process.draws.count == 1 and not process.demographic:
        yield Note("Nothing is random here, so every run is the same.", Kind.CAUTION)
    yield from dict.fromkeys(note for model in models for note in model.remarks)

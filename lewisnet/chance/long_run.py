"""The growth rate of a product of random matrices, from many long runs.

A population may consist of lines of descent that never mix: those of separate strong components,
or the odd and even years of a biennial. Their total follows whichever happens to be ahead, and so
overstates the rate by about 1/√t. So each component is followed alone, from a single stage.

Within one, ln N(t)/t has the same limit in almost every run (Furstenberg and Kesten 1960, Ann.
Math. Statist. 31:457-469). It is the mean of ln(N(t + 1)/N(t)), which needs only the structure.
"""

import copy
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from lewisnet.aliases import Array
from lewisnet.chance.environments import Positions
from lewisnet.chance.stepping import MatrixStep
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.matrices.eigenvectors import closure, components, period

MAX_ENTRIES = 1_000_000
MAX_STATES = 5_000
_LEAST_ERROR = 1e-10  # in a rate: what rounding and the taper leave, where nothing is random
_MERGED = 1e-9  # the relative difference at which two structures have become one
_TIED = 4  # standard errors within which two lines may be equally fast

Mask = NDArray[np.bool_]
_DIES = "some sequences of these matrices leave nobody alive"


class Estimate(NamedTuple):
    """A mean over independent runs, and its standard error: numbers, or arrays of them."""

    value: Any
    error: Any

    @classmethod
    def of(cls, samples: Array | list[Array]) -> "Estimate":
        """Return that of samples which lie along the first axis."""
        return cls(np.mean(samples, axis=0), np.std(samples, axis=0, ddof=1) / len(samples) ** 0.5)


class LongRun(NamedTuple):
    """The fastest line of descent, with its runs as they were at the end.

    ``inside[e, j]`` says if stage j belongs to it when environment e is about to act. After
    `steps` steps a run has forgotten its start. It is `tied` if another line may be as fast.
    """

    rate: Estimate
    inside: Mask
    structures: Array
    upcoming: Positions
    steps: int
    tied: bool = False


class _Extinct(Exception):
    pass


def long_run(
    random: MatrixStep, initial: Array, generator: Generator, runs: int | None = None
) -> LongRun:
    """Estimate the limit of ln N(t) / t for the descendants of `initial`."""
    entries = int(random.pattern.sum())
    if entries > MAX_ENTRIES:
        raise LimitError(f"the matrices are past the limit of {MAX_ENTRIES:,} non-zero entries")
    runs = runs or int(np.clip(40_000 // max(entries, 1), 24, 400))
    links, shape = _links(random), random.matrices.shape[:2]
    reach = closure(links)
    reached = reach @ np.resize(initial > 0, len(links))
    parts = components((reach & reach.T).argmax(axis=1))
    parts = [part for part in parts if reached[part[0]] and period(links, part)]
    found: list[LongRun] = []
    # The most promising components go first, and one that cannot catch up is not simulated.
    for bound, part in sorted(((_bound(random, x), x) for x in parts), key=lambda x: -x[0]):
        if found and bound < found[0].rate.value - 2 * _TIED * found[0].rate.error:
            break
        inside = np.resize(np.isin(np.arange(len(links)), part), shape)
        for start, depth in _starts(links, part):
            try:
                stream = copy.deepcopy(generator)
                line = _follow(random, inside, np.resize(start, shape), depth, runs, stream)
            except _Extinct:
                continue
            found = sorted([*found, line], key=lambda each: -each.rate.value)
            break
    if not found:
        raise UndefinedError(_DIES)
    best = found[0]
    feeders = best.inside.ravel()[: len(links)] @ reach
    _require_reached(random, initial, np.resize(feeders, shape), copy.deepcopy(generator))
    gaps = ((best.rate.value - x.rate.value) / (best.rate.error + x.rate.error) for x in found[1:])
    return best._replace(tied=any(gap < _TIED for gap in gaps))


def _links(random: MatrixStep) -> Mask:
    """Say which stage leads to which; or which (environment, stage), if some orders cannot be."""
    chain = random.draws.transitions
    if chain is None or chain.all():
        return random.pattern
    count, size, _ = random.matrices.shape
    if count * size > MAX_STATES:
        raise LimitError(f"environments times stages is past the limit of {MAX_STATES:,}")
    links = np.einsum("fe,eij->fiej", chain > 0, random.matrices > 0)
    return links.reshape(count * size, -1)


def _bound(random: MatrixStep, part: Positions) -> float:
    """Return a rate that a component cannot exceed: the log of its largest column sum."""
    stages = np.unique(part % len(random.pattern))
    return float(np.log(random.matrices.max(axis=0)[np.ix_(stages, stages)].sum(axis=0).max()))


def _starts(links: Mask, part: Positions) -> Iterator[tuple[Mask, int]]:
    """Yield one stage, and then, as a bad year may kill that, every stage in phase with it.

    With each comes the number of steps that it takes to spread.
    """
    inner, length = links[np.ix_(part, part)], period(links, part)
    phase, front, depth = np.arange(len(part)) == 0, np.arange(len(part)) == 0, 0
    while front.any():
        for _ in range(length):
            front = inner[:, front].any(axis=1)
        front, phase, depth = front & ~phase, phase | front, depth + length
    for members in part[:1], part[phase]:
        yield np.isin(np.arange(len(links)), members), depth


def step(
    random: MatrixStep, inside: Mask, structures: Array, upcoming: Positions, stream: Generator
) -> tuple[Array, Positions, Array]:
    """Return the next structures, the environments that then follow, and each run's growth."""
    moved = random.advance(structures, upcoming, stream)
    if not random.uniform:
        upcoming = random.draws.after(upcoming, stream)
    if not inside.all():
        moved *= inside[upcoming]
    growth = moved.sum(axis=1)
    return moved / np.where(growth > 0, growth, 1)[:, None], upcoming, growth


def _follow(
    random: MatrixStep, inside: Mask, start: Mask, depth: int, runs: int, stream: Generator
) -> LongRun:
    """Run on until two successive spans agree, which shows that the start has been forgotten.

    Successive steps are correlated, so the error comes from the spread between runs.

    Spans can also agree while a faster part, behind a weak link, is still too rare to show. So a
    twin of each run starts evenly in the stages reached, and the two must come to grow alike.
    """
    upcoming = np.full(runs, start.any(axis=1).argmax())
    if not random.uniform and (start == start[0]).all():
        upcoming = random.draws.first(runs, stream)
    structures = start[upcoming] / start[upcoming].sum(axis=1, keepdims=True)

    twins: Array | None = None

    def span(steps: int) -> tuple[Array, float]:
        """Return each run's rate, and by how much the twins grew faster."""
        nonlocal structures, upcoming, twins
        # Tapered weights cancel population waves, which a plain mean would cut off in mid-swing.
        weights = np.sin(np.pi * (np.arange(steps) + 0.5) / steps) ** 4
        mean, lead = np.zeros(runs), 0.0
        for weight in weights / weights.sum():
            if twins is not None:
                twins, _, other = step(random, inside, twins, upcoming, copy.deepcopy(stream))
            structures, upcoming, growth = step(random, inside, structures, upcoming, stream)
            if not growth.all():
                raise _Extinct
            mean += weight * np.log(growth)
            if twins is not None:
                lead += weight * np.log(other / growth).mean()
                twins = None if (abs(twins - structures) <= _MERGED * twins).all() else twins
        return mean, lead

    steps = max(400, 4 * depth, _memory(random))
    earlier, _ = span(steps)
    twins = np.sign(structures) / np.sign(structures).sum(axis=1, keepdims=True)
    for last in False, False, False, True:
        steps *= 2
        later, lead = span(steps)
        drift, (value, error) = Estimate.of(later - earlier), Estimate.of(later)
        error = max(error, _rare_error(random, inside, structures, runs * steps), _LEAST_ERROR)
        if abs(drift.value) <= 3 * drift.error + _LEAST_ERROR and (last or abs(lead) <= error):
            rate = Estimate(float(value), math.hypot(error, lead))
            return LongRun(rate, inside, structures, upcoming, steps // 2)
        earlier = later
    raise UndefinedError(f"its estimate still drifts after {2 * steps:,} steps")


def _rare_error(random: MatrixStep, inside: Mask, structures: Array, draws: int) -> float:
    """Return the error due to environments so rare that the spread between runs may miss them."""
    shares, chain = random.draws.shares, random.draws.transitions
    rare = (shares > 0) & (shares * draws < 20)
    if not rare.any() or not (chain is None or chain.all()):
        return 0.0
    growth = inside[0] @ random.matrices @ structures.T
    if not growth[rare].all():
        raise _Extinct
    effects = np.log(growth[rare] / (shares @ growth))
    # An environment of share p and effect e adds p e²/draws to the variance of the mean.
    # The tapered weights make about half of the draws count.
    return math.sqrt(2 * shares[rare] @ (effects**2).mean(axis=1) / draws)


def _memory(random: MatrixStep) -> int:
    """Return the steps in which a Markov chain forgets where it began, but for its phase."""
    if (chain := random.draws.transitions) is None:
        return 0
    phases = period(chain, np.arange(len(chain)))
    slowest = np.sort(abs(np.linalg.eigvals(chain)))[:-phases].max(initial=0)
    if slowest > 0.999:
        raise LimitError("an environment lasts for more than about 1,000 steps, which is the limit")
    return int(12 / (1 - slowest))  # slowest^t is then below exp(-12)


def _require_reached(random: MatrixStep, initial: Array, feeders: Mask, stream: Generator) -> None:
    """Refuse if luck in the first years decides whether the fastest line is ever founded."""
    runs = 400 if random.pattern.sum() <= 10_000 else 24
    alive, upcoming = np.tile(np.sign(initial), (runs, 1)), random.draws.first(runs, stream)
    for _ in range(len(initial) + 50):
        alive = np.sign(random.advance(alive, upcoming, stream))
        upcoming = random.draws.after(upcoming, stream)
    if not alive.any(axis=1).all():
        raise UndefinedError(_DIES)
    if not (alive * feeders[upcoming]).any(axis=1).all():
        raise UndefinedError(
            "it depends on the first environments whether this population ever reaches the stages "
            "that grow fastest"
        )

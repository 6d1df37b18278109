"""The fundamental matrix N = (I - U)^-1: the mean number of visits to each stage."""

from collections.abc import Callable

import numpy as np

from lewisnet.aliases import Array
from lewisnet.errors import UndefinedError
from lewisnet.matrices.eigenvectors import Entries, closure, decimal_entries, perron

MOST_RETURNS = 1e13
"""Past this many returns to one stage, its losses cannot be told from the rounding of 1/3 + 2/3."""

_SAFE_IN_FLOATS = 1e6
_MOST_IN_BALLS = 400


def occupancy(
    survival: Array,
    among: np.ndarray,
    name: Callable[[int], object],
    exact: Callable[[], Entries] | None = None,
) -> Array:
    """Return N for the stages `among`, with zeros for the others.

    Leaving out the stages that do not matter keeps an immortal one from spoiling the rest. Where
    floats would lose digits, it is worked again in balls from the `exact` entries.

    Raises
    ------
    UndefinedError
        If a cohort never dies out. `name` gives the stage at a position.
    """
    if not np.count_nonzero(among):
        return np.zeros(survival.shape)
    inside = among[:, None] & among
    block = survival * inside
    with np.errstate(all="ignore"):
        try:
            times = np.linalg.inv(np.eye(len(among)) - block) * inside
            lives = times.sum(axis=0)[among]
        except np.linalg.LinAlgError:
            lives = np.zeros(1)
    # I - U has an inverse with positive column sums exactly when every cohort dies out.
    most = _SAFE_IN_FLOATS if len(lives) <= _MOST_IN_BALLS else 100 * _SAFE_IN_FLOATS
    if all(0 < life < most for life in lives.tolist()):
        return np.abs(times) * closure(block)
    found = perron(block)
    if found.rate is None or found.rate < 1 - 1 / MOST_RETURNS:
        if among.sum() > _MOST_IN_BALLS:
            raise UndefinedError(
                f"one individual gives more than {most:g} steps of life, the limit for more than "
                f"{_MOST_IN_BALLS} stages"
            )
        times = _in_balls(exact() if exact else decimal_entries(block), among) * closure(block)
        if np.isfinite(times).all() and (times >= 0).all():
            return times
    stage = name(found.leaders[0]) if found.leaders else "?"
    kept = f" (U keeps {found.rate:.6g})" if found.rate else ""
    raise UndefinedError(f'individuals that reach stage "{stage}" never die out{kept}')


def _in_balls(entries: Entries, among: np.ndarray) -> Array:
    import flint

    places = {stage: place for place, stage in enumerate(np.flatnonzero(among).tolist())}
    times = np.zeros((len(among), len(among)))
    with flint.ctx.workprec(1200):
        matrix = flint.arb_mat(np.eye(len(places), dtype=int).tolist())
        for (i, j), entry in entries.items():
            if i in places and j in places:
                matrix[places[i], places[j]] -= flint.arb(entry.numerator) / entry.denominator
        inverse = matrix.inv(nonstop=True).tolist()
    times[np.ix_(among, among)] = [[float(entry) for entry in row] for row in inverse]
    return times

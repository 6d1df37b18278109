"""The chance that a lineage dies out, as the least fixed point of a branching process.

With g the chance that no offspring of a visit founds a lasting line, and P the moves, the chance u
of a lasting line from each state solves u = 1 - g(u) (1 - u P). Newton's method descends from
u = 1 to the right solution once the states with u = 1 are set aside (Etessami and Yannakakis 2009,
Journal of the ACM 56, article 1).
"""

from typing import Any

import numpy as np

from lewisnet.errors import UndefinedError
from lewisnet.individuals.broods import Broods
from lewisnet.individuals.chain import Chain

_CRITICAL = 1e-13  # an R0 this near 1 cannot be told from it in floats
_CONVERGED = 1e-12  # a step in a chance; at a double root, each step only halves the error


def extinction(chain: Chain, among: np.ndarray, broods: Broods, growth: float) -> Any:
    """Return each state's chance of a lasting line. `growth` is the R0 of the states `among`."""
    mortal = _can_die_out(chain, among, broods)
    wins = 1.0 * among
    moved = chain.rates.moves.dtype == complex  # a derivative is wanted
    if growth <= 1 + _CRITICAL and mortal[among].all():
        if moved and growth >= 1 - _CRITICAL:
            raise UndefinedError("R0 is 1, where the chance of extinction has a corner.")
        return 0 * wins
    free = np.flatnonzero(among & mortal)
    for _ in range(200):
        step = _newton_step(chain, free, broods, wins).real
        wins[free] = (wins[free] + step).clip(0, 1)
        if abs(step).max(initial=0) < _CONVERGED:
            break
    else:
        raise UndefinedError("its equation is too near a repeated root to be solved in floats.")
    if not moved:
        return wins
    # At the solution the residual is imaginary, and one more step gives the derivative.
    slopes = np.zeros(chain.size)
    slopes[among] = _newton_step(chain, np.flatnonzero(among), broods, wins).imag
    return wins + 1j * slopes


def _newton_step(chain: Chain, free: np.ndarray, broods: Broods, wins: Any) -> Any:
    """Return the change in u that brings 1 - g (1 - u P) - u to 0, to first order."""
    moves = chain.rates.moves
    logs, slopes = broods.logarithms(chain, wins)
    kept, later = np.exp(logs), wins @ moves
    residual = kept * later - np.expm1(logs) - wins
    jacobian = (kept * (moves + (1 - later) * slopes)).real.take(free, 0).take(free, 1)
    try:
        return np.linalg.solve(np.eye(len(jacobian)) - jacobian.T, residual[free])
    except np.linalg.LinAlgError:
        raise UndefinedError("its equation has a repeated root at these values.") from None


def _can_die_out(chain: Chain, among: np.ndarray, broods: Broods) -> np.ndarray:
    """Return whether a line from each state has any chance of ending."""
    certain, dies = broods.certain(chain), chain.rates.death.real > 0
    links = chain.rates.moves.real > 0
    found = ~among
    while True:
        more = (dies | found @ links) & ~found
        more[chain.parent[certain & ~found[chain.child]]] = False
        if not more.any():
            return found
        found = found | more

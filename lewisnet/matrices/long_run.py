"""Where a projection is heading: its growth rate, and when its structure settles."""

import math

import numpy as np

from lewisnet.errors import UndefinedError
from lewisnet.matrices.eigenvectors import Perron, closure, period, perron, snapped

MAX_SETTLING_STEPS = 200_000

_TINY_RATE, _UNDERFLOW = 1e-200, 1e-300  # such a rate may rest on entries that have underflowed
_SAME_STRUCTURE = 1e-12  # structures that differ by no more than this differ by rounding


def keyfitz_distance(structure: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the share of a population that would have to change stage to match another."""
    return np.abs(structure - other).sum(axis=-1) / 2


def harvest(rate: float) -> float:
    """Return the percentage of every stage that can be taken each step (De Wreede's H)."""
    if rate < 1:
        raise UndefinedError("the population does not grow.")
    return 100 * (rate - 1) / rate


def reached(matrix: np.ndarray, initial: np.ndarray) -> np.ndarray:
    """Return which stages the initial population or its descendants can ever be in."""
    return closure(matrix) @ (initial > 0)


def cycle_rate(matrices: list[np.ndarray], initial: np.ndarray) -> float:
    """Return the growth per step of a population on which the matrices act in turn, for ever."""
    # The true product is `product` times 2^exponent, and `pattern` says where it is not 0.
    product, exponent = np.eye(len(initial)), 0
    pattern = np.eye(len(initial), dtype=bool)
    for matrix in matrices:
        product = matrix @ product
        pattern = (matrix != 0).astype(np.float32) @ pattern > 0
        shift = math.frexp(product.max())[1]
        product, exponent = np.ldexp(product, -shift), exponent + shift
    live = reached(pattern, initial)
    product, pattern = product[np.ix_(live, live)], pattern[np.ix_(live, live)]
    rate = perron(product).require_rate()
    if rate < _TINY_RATE and (product[pattern] < _UNDERFLOW).any():
        raise UndefinedError("the product of the matrices is beyond the range of floating point")
    return snapped(rate ** (1 / len(matrices)) * 2 ** (exponent / len(matrices)))


def settling_step(matrix: np.ndarray, found: Perron, start: np.ndarray, tolerance: float) -> int:
    """Return the first step from which the structure stays within `tolerance` of the stable one."""
    _, stable, _ = found.require_vectors()
    if np.allclose(start, stable, rtol=_SAME_STRUCTURE, atol=0):
        return 0
    length = period(matrix, np.flatnonzero(found.labels == found.leaders[0]))
    if length > 1:
        raise UndefinedError(
            f"the matrix has period {length}, so the structure cycles for ever and never settles"
        )
    most = min(MAX_SETTLING_STEPS, 10**10 // matrix.size)
    structure, last_outside, calm = start, -1, 0
    for step in range(most):
        distance = keyfitz_distance(structure, stable)
        if distance > tolerance:
            last_outside = step
        # Waves can dip under the tolerance and rise again, so go on until they are far below it.
        calm = calm + 1 if distance <= max(tolerance / 100, _SAME_STRUCTURE) else 0
        if calm > 2 * len(matrix):
            return last_outside + 1
        structure = matrix @ structure
        structure /= structure.sum()
    raise UndefinedError(f"the structure has not clearly settled after {most:,} steps")

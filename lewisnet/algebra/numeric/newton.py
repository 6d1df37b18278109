"""Newton's method for systems of equations, from many starts at once.

Each step solves J δ = -f. Far from a root it may be shortened, to a greatest length or until it
lowers |f| (Dennis and Schnabel 1983, Numerical Methods for Unconstrained Optimization and Nonlinear
Equations, chapter 6). Lengths are absolute, so the unknowns should be logarithms or be near 1.
Callers silence numpy's warnings.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lewisnet.aliases import Array

_CONVERGED = 1e-10  # after a step this short, the error is its square

Residuals = Callable[[Array, NDArray[np.intp]], tuple[Array, Array]]
"""Takes points by row, and the number of the start of each. Gives residuals and Jacobians."""


class Solved(NamedTuple):
    """By row, each root is ``points + steps``, or NaN. The last step is kept apart for its digits.

    Near a repeated root, rounding keeps the steps from shrinking. `errors` then has their length.
    """

    points: Array
    steps: Array
    errors: Array


def newton(
    equations: Residuals,
    starts: Array,
    iterations: int,
    *,
    noise: float = 1e-12,
    longest: float = math.inf,
    cuts: int = 12,
) -> Solved:
    """Solve from each row of `starts`. A residual below `noise` may be all rounding.

    No step is longer than `longest`. With `cuts`, a start is given up if so many trials, each a
    third as long as the last, do not lower the residual.
    """
    solved = Solved(starts * np.nan, starts * np.nan, np.full(len(starts), np.nan))
    rows, points, previous = np.arange(len(starts)), starts, np.full(len(starts), np.inf)
    residuals, slopes = equations(points, rows)
    for _ in range(iterations):
        steps = solve_each(slopes, -residuals[:, :, None])[:, :, 0]
        lengths = np.abs(steps).max(axis=1)
        stalled = (np.abs(residuals).max(axis=1) < noise) & (lengths > previous / 4)
        done = stalled | (lengths < _CONVERGED)
        for column, values in zip(solved, (points, steps, lengths * stalled), strict=True):
            column[rows[done]] = values[done]
        if not (going := np.isfinite(lengths) & ~done).any():
            break
        rows, points, previous = rows[going], points[going], lengths[going]
        steps = steps[going] / np.maximum(previous / longest, 1)[:, None]
        merits = np.maximum((residuals[going] ** 2).sum(axis=1), noise**2)
        residuals, slopes = equations(points + steps, rows)
        for left in reversed(range(cuts)):
            if not (worse := ~((residuals**2).sum(axis=1) < merits)).any():
                break
            if left:
                steps[worse] /= 3
                residuals[worse], slopes[worse] = equations((points + steps)[worse], rows[worse])
            else:
                residuals[worse] = np.nan
        points = points + steps
    return solved


def solve_each(matrices: Array, sides: Array) -> Array:
    """Solve a stack of linear systems. One that is singular, or is not finite, gives NaN."""
    sound = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(sides).all(axis=(1, 2))
    solutions = np.full(sides.shape, np.nan)
    try:
        solutions[sound] = np.linalg.solve(matrices[sound], sides[sound])
    except np.linalg.LinAlgError:  # numpy does not say which it was
        sound &= np.linalg.slogdet(np.nan_to_num(matrices)).sign != 0
        solutions[sound] = np.linalg.solve(matrices[sound], sides[sound])
    return solutions

"""Newton's method for systems of equations, from many starts at once.

At a point x the equations have the residuals f and the Jacobian J. The step δ solves J δ = -f, and
x + δ is the next point. Far from a root δ may be shortened, to a greatest length or until it
lowers |f| (Dennis and Schnabel 1983, Numerical Methods for Unconstrained Optimization and Nonlinear
Equations, chapter 6). Lengths are absolute, so the unknowns should be logarithms or be near 1.

Every array has a row for each start that is still under way. A start drops out when it has
converged or failed, and `rows` says which are left. A failure is no error: it gives NaN.
Callers silence numpy's warnings.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lewisnet.aliases import Array

_CONVERGED = 1e-10  # after a step this short, the error is its square
_STALLED = 1 / 4  # near a simple root a step is far less than this share of the one before
_CUT = 3  # a step that does not lower the residual is divided by this

Residuals = Callable[[Array, NDArray[np.intp]], tuple[Array, Array]]
"""Takes points by row, and the number of the start of each. Gives residuals and Jacobians."""


class Solved(NamedTuple):
    """By row, each root is ``points + steps``, or NaN. The last step is kept apart for its digits.

    `errors` is 0 where the steps shrank to nothing. Near a repeated root rounding keeps them from
    shrinking, and it is then the length of the last.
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
    third as long as the last, do not lower the residual. With none, every step is taken.

    Examples
    --------
    >>> def square_is_two(x, rows):
    ...     return x**2 - 2, 2 * x[:, :, None]
    >>> solved = newton(square_is_two, np.array([[1.0], [-3.0]]), iterations=20)
    >>> (solved.points + solved.steps).round(6).tolist()
    [[1.414214], [-1.414214]]
    """
    solved = Solved(starts * np.nan, starts * np.nan, np.full(len(starts), np.nan))
    rows, points, previous = np.arange(len(starts)), starts, np.full(len(starts), np.inf)
    residuals, jacobians = equations(points, rows)
    for _ in range(iterations):
        # 1. Solve J δ = -f, and record the starts that have arrived.
        steps = solve_each(jacobians, -residuals[:, :, None])[:, :, 0]
        lengths = np.abs(steps).max(axis=1)
        stalled = (np.abs(residuals).max(axis=1) < noise) & (lengths > _STALLED * previous)
        done = stalled | (lengths < _CONVERGED)
        solved.points[rows[done]], solved.steps[rows[done]] = points[done], steps[done]
        solved.errors[rows[done]] = np.where(stalled, lengths, 0)[done]
        # 2. Keep the others, unless they have failed, and hold their steps to the longest.
        going = np.isfinite(lengths) & ~done
        if not going.any():
            break
        rows, points, previous = rows[going], points[going], lengths[going]
        steps = steps[going] / np.maximum(previous / longest, 1)[:, None]
        # 3. Cut each step until it lowers |f|², or leaves only noise.
        to_beat = np.maximum((residuals[going] ** 2).sum(axis=1), noise**2)
        residuals, jacobians = equations(points + steps, rows)
        for trial in range(1, cuts + 1):
            worse = ~((residuals**2).sum(axis=1) < to_beat)  # NaN is worse too
            if trial == cuts or not worse.any():
                residuals[worse] = np.nan  # so that these drop out
                break
            steps[worse] /= _CUT
            residuals[worse], jacobians[worse] = equations((points + steps)[worse], rows[worse])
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

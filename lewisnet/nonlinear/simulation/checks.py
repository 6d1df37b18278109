"""What ends a time course early: a size that turns negative, overflows or is undefined."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import fold, substitute, with_parts
from lewisnet.aliases import Array
from lewisnet.dynamics.convergence import VANISHED
from lewisnet.errors import LewisnetError, LimitError, ModelError, UndefinedError

LARGEST = 1e300  # all but the limit of floating point
HUGE = 1e100  # past this size, a rate that is not finite is put down to overflow
NOTICEABLE = 1e-4  # the share of a peak below which errors are no longer relative to the size
ROUNDING = 1e-12  # by this share a size may be below 0, or a chance above 1


def negative_size(name: Hashable, time: float) -> ModelError:
    """Return the error for a size that has fallen below zero."""
    return ModelError(
        f'"{name}" turns negative at time {time:.5g}: more is taken from it than it '
        "holds. Lower the harvest, or limit what is taken with min(...)."
    )


def _lost(name: Hashable, time: float) -> LimitError:
    """Return the error for a size that is below zero only by the error of a fitted delay."""
    return LimitError(
        f'before time {time:.5g}, "{name}" falls so far below its peak that it is lost in the '
        "error of a delay. Fixed delays, and gamma delays of whole shape, are exact at any depth: "
        "use those, or add a small inflow."
    )


def overflow(time: float) -> LimitError:
    """Return the error for a population that has outgrown floating point."""
    return LimitError(
        f"the population overflows at time {time:.6g}: it grows without bound, past the limit of "
        "floating point. Damp more of its rates, or stop earlier."
    )


def underflow(name: Hashable, time: float) -> LimitError:
    """Return the error for a trough that is too deep for floating point."""
    return LimitError(
        f'"{name}" falls below {VANISHED:g}, the limit of floating point, and would grow again '
        f"from time {time:.5g}. When it recovers cannot be told. Add a small inflow, or stop "
        "earlier."
    )


@dataclass(frozen=True)
class Watch:
    """The names of the sizes, and which of them count individuals and so cannot be negative.

    `positive` holds the positions of the counts. Arrays have a row for each size, and a column for
    each time.

    A model `only_adds` if no flow can be negative. A size below 0 is then the solver's error.
    Messages count time from the `origin` of the solver's clock.
    """

    names: list[Hashable]
    positive: list[int]
    only_adds: bool = False
    origin: float = 0.0
    noise: float = ROUNDING

    def guarded(self, formula: Expr, shown: list[Symbol]) -> Expr:
        """Read a count as 0 under a fractional power, where a solver's trial has it below 0.

        `shown` has the sizes' symbols. So sqrt(N) becomes sqrt(max(N, 0)), and is never complex.
        """
        counts = {shown[row]: sympy.Max(shown[row], 0, evaluate=False) for row in self.positive}

        def guard(node: Expr, parts: list[Expr]) -> Expr:
            if node.is_Pow and not node.exp.is_Integer:
                return sympy.Pow(substitute(node.base, counts), parts[1])
            return with_parts(node, parts)

        return fold([formula], guard)[0]

    def faults(self, sizes: Array, scale: float | Array) -> NDArray[np.bool_]:
        """Mark the sizes that mean nothing. One may be below 0 by the share `noise` of `scale`."""
        faults = ~(np.abs(sizes) < LARGEST)  # which marks NaN too
        faults[self.positive] |= (sizes < -self.noise * np.reshape(scale, (-1, 1)))[self.positive]
        return faults

    def check(self, times: Array, sizes: Array, scale: float | Array) -> None:
        """Refuse the first time, which is a column of `sizes`, that has a fault."""
        for column, row in np.argwhere(self.faults(sizes, scale).T):
            if abs(sizes[row, column]) < LARGEST:  # it is finite, so its fault is its sign
                error = _lost if self.only_adds else negative_size
                raise error(self.names[row], times[column] - self.origin)
            raise self.failure(times[column], float(np.max(scale)), self.names[row])

    def failure(self, time: float, largest: float, name: Hashable = None) -> LewisnetError:
        """Return the reason that the sizes are not finite, having been as large as `largest`."""
        time -= self.origin
        if largest > HUGE:
            return overflow(time)
        flow = "a rate" if name is None else f'the flow into "{name}"'
        return UndefinedError(
            f"{flow} overflows, divides by zero or is not real at time {time:.6g}. Check its "
            "formula, the parameters and the history."
        )

"""Formula arithmetic in which equal parts are one object.

sympy compares two equal objects as trees, which takes exponential time for nested formulas, and
it compares whenever it sorts terms or consults its cache. Identical objects compare at once.
"""

from typing import Any

import sympy


class InternTable:
    """One representative of each formula seen so far (hash-consing)."""

    def __init__(self) -> None:
        self._by_shape: dict[Any, sympy.Expr] = {}
        # The object itself is kept beside its representative, so that its id is not reused.
        self._by_identity: dict[int, tuple[sympy.Expr, sympy.Expr]] = {}

    def representative(self, formula: sympy.Expr) -> sympy.Expr:
        """Return the first formula seen that equals this one."""
        if id(formula) not in self._by_identity:
            # Only the top of a formula is new, where recursion is faster than `postorder`.
            parts = [id(self.representative(part)) for part in formula.args]
            shape = (formula.func, *parts) if parts else formula
            self._by_identity[id(formula)] = formula, self._by_shape.setdefault(shape, formula)
        return self._by_identity[id(formula)][1]


class Interned:
    """A formula whose sums and products are interned in the same table.

    Its sign is kept apart, since sympy would multiply it into a sum: a determinant then comes out
    as ``a - b*(c + d)``, and not as ``a + b*(-c - d)``.
    """

    def __init__(self, size: sympy.Expr, table: InternTable, sign: int = 1) -> None:
        self.size, self.table, self.sign = table.representative(size), table, sign

    def __add__(self, other: "Interned") -> "Interned":
        if self.sign == other.sign:
            return Interned(self.size + other.size, self.table, self.sign)
        added, taken = (self, other) if self.sign > 0 else (other, self)
        return Interned(added.size - taken.size, self.table)

    def __sub__(self, other: "Interned") -> "Interned":
        return self + -other

    def __mul__(self, other: "Interned") -> "Interned":
        return Interned(self.size * other.size, self.table, self.sign * other.sign)

    def __neg__(self) -> "Interned":
        return Interned(self.size, self.table, -self.sign)

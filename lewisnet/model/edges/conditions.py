"""What a weight requires of its parameters, such as a delay that is not negative.

A requirement on numbers is checked at once. One on parameters is kept as a `Condition`, and
checked when values go in.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import ModelError
from lewisnet.model.edges.sizes import sizes_in
from lewisnet.symbols import s, z


@dataclass(frozen=True)
class Condition:
    """A relation that the parameters must satisfy, and what to say when they do not."""

    relation: sympy.Basic
    message: str

    def rewritten(self, rewrite: Callable[[Expr], Expr]) -> "Condition":
        """Return the condition with its relation rewritten, or refuse if that makes it false."""
        try:
            relation = rewrite(self.relation)
        except TypeError:  # sympy will not compare an infinite or complex number
            relation = sympy.false
        if relation is sympy.false:
            raise ModelError(self.message)
        return Condition(relation, self.message)

    def at(self, values: Mapping[sympy.Symbol, Expr]) -> "Condition":
        """Return the condition with values put in, or refuse them."""
        return self.rewritten(lambda relation: substitute(relation, values))


def required(left: Expr, operator: str, right: Expr | int, message: str) -> list[Condition]:
    """Refuse numbers that fail a relation, and return the condition that it puts on parameters."""
    margin = left - right
    if margin.is_number and sympy.Rel(margin, 0, operator) is not sympy.true:
        raise ModelError(message)
    if margin.is_number or sizes_in(margin):  # a size is checked where the state is known
        return []
    return [Condition(sympy.Rel(left, right, operator, evaluate=False), message)]


class Checks:
    """The base of `Elements`: the checks of its arguments, and the `conditions` that they leave."""

    def __init__(self, time: str | None) -> None:
        require_time(time)
        self.time = time
        self.conditions: list[Condition] = []

    def _constant(self, value: Expr) -> None:
        if value.has(z) or (self.time != "discrete" and value.has(s)):
            raise ModelError(
                f"A parameter cannot contain s or z, but {format_expression(value)} does."
            )

    def _require(self, left: Expr, operator: str, right: Expr | int, message: str) -> None:
        self._constant(left)
        new = required(left, operator, right, message)
        self.conditions += [condition for condition in new if condition not in self.conditions]

    def _positive(self, value: Expr, what: str) -> None:
        self._require(value, ">", 0, f"{subject(what, value)} must be positive.")

    def _not_negative(self, value: Expr, what: str) -> None:
        self._require(value, ">=", 0, f"{subject(what, value)} cannot be negative.")

    def _whole(self, value: Expr, message: str) -> None:
        if not value.is_number:
            self._require(value, "==", sympy.floor(value, evaluate=False), message)
        elif not value.is_Integer:
            raise ModelError(message)

    def _probability(self, value: Expr, what: str, *, certain: bool) -> None:
        top = "at most 1" if certain else "below 1"
        message = f"{subject(what, value)} is a probability: it must be at least 0 and {top}."
        self._require(value, ">=", 0, message)
        self._require(value, "<=" if certain else "<", 1, message)

    def _duration(self, value: Expr, what: str) -> None:
        self._not_negative(value, what)
        if self.time == "discrete":
            self._whole(
                value,
                f"{subject(what, value)} must be a whole number of steps. "
                "Use a shorter time unit, or continuous time.",
            )


def require_time(time: object) -> None:
    """Refuse what is neither a time domain nor None."""
    if time not in (None, "discrete", "continuous"):
        raise ModelError(f'time must be "discrete" or "continuous", not {time!r}.')


def subject(what: str, value: Expr) -> str:
    """Begin a message with what a formula is, and the formula if it is short."""
    text = format_expression(value)
    return f"{what}, {text}," if len(text) <= 60 else what

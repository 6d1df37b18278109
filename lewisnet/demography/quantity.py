"""A quantity that is both a number and a formula."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any, TypeVar

import sympy

from lewisnet.algebra.expressions import symbol_names, written_size
from lewisnet.algebra.numeric.evaluate import rounded
from lewisnet.algebra.writing.compact import Compact, Glossary, equations
from lewisnet.algebra.writing.conditions import Relations
from lewisnet.aliases import Real
from lewisnet.display import Block, Heading, Result, facts, note_blocks, plain
from lewisnet.errors import Kind, LewisnetError, UndefinedError
from lewisnet.model.network import Network
from lewisnet.notes import Note, Outcome, attempt, or_none, unwrap

MAX_PRINTED_EDGES = 40
MAX_NAMED_EDGES = 1000
MAX_PRINTED_SIZE = 1000
_FLOAT_RANGE = 1e300  # past this, or below its inverse, a float overflows or loses digits
_TOO_LONG = Note(
    "Formulas that are too long to print are left out. In Python, each is in .compact.",
    Kind.OMITTED,
)


F = TypeVar("F", sympy.Expr, Compact)
Check = Callable[[str, sympy.Expr | Compact, Real], None]
"""Takes a quantity's name, formula and number, and refuses as `FormulaCheck.require` does."""


@dataclass(frozen=True, eq=False, repr=False)
class Quantity(Result):
    """A number, and the exact formula behind it, which is built when it is first used.

    If the quantity is undefined, both raise an error that gives the reason. If a parameter has no
    value, only `value` does. A formula that does not give the number is refused as a fault.
    """

    name: str
    outcome: Outcome[Real]  # the number, or why there is none
    _recipe: Callable[[], sympy.Expr]
    _printable: bool
    latex_names: Mapping[str, str] = field(default_factory=dict)
    digits: int = 15
    left: sympy.Expr | None = None  # what the formula is printed as being equal to
    _compact_recipe: Callable[[], Compact] | None = field(default=None, kw_only=True)
    _always_printed: bool = field(default=False, kw_only=True)  # its size is that of the graph
    _check: Check = field(kw_only=True)
    _slips: Callable[[], tuple[Note, ...]] = field(default=tuple, kw_only=True)
    _conditions: Callable[[], Relations] = field(default=tuple, kw_only=True)  # beyond `compact`'s

    @property
    def notes(self) -> tuple[Note, ...]:
        """The cautions on the model itself, for R0."""
        return self._slips()

    @property
    def value(self) -> Real:
        """A float, or an mpmath number if more than 15 digits were asked for."""
        return unwrap(self.outcome)

    @cached_property
    def formula(self) -> sympy.Expr:
        """The exact expression. It may hold the symbol ``lambda``, ``r`` or ``R0``."""
        self.require_defined()
        return self._checked(self._recipe())

    @cached_property
    def compact(self) -> Compact:
        """The formula as it is printed, in named quantities such as the generation time."""
        self.require_defined()
        if self._compact_recipe is not None:
            compact = self._checked(self._compact_recipe())
        else:
            compact = Glossary(symbol_names(self.formula)).compact(self.formula, self.latex_names)
        return compact.provided(*self._conditions())

    @property
    def conditions(self) -> Relations:
        """The sympy relations under which `formula` holds, as that this part of the graph leads."""
        return self.compact.expand_conditions()

    def _checked(self, formula: F) -> F:
        if (number := self.number()) is not None:
            self._check(self.name, formula, number)
        return formula

    def require_defined(self) -> None:
        """Raise the reason if the quantity is undefined. Lacking values is no such reason."""
        if isinstance(self.outcome, UndefinedError):
            unwrap(self.outcome)  # a formula would only give a meaningless number

    @property
    def problem(self) -> Note | None:
        """Why there is no `value`, or None if there is one."""
        return Note.of(self.outcome) if isinstance(self.outcome, LewisnetError) else None

    @property
    def lacks_values(self) -> bool:
        """Is it a formula only? It is then not printed as undefined."""
        return self.problem is not None and self.problem.kind is Kind.MISSING_VALUE

    def number(self) -> Real | None:
        """Return the value, or None if there is none."""
        return None if isinstance(self.outcome, LewisnetError) else self.outcome

    def _short_formula(self) -> sympy.Expr | None:
        formula = attempt(getattr, self, "formula") if self._printable else None
        is_formula = isinstance(formula, sympy.Basic)
        return formula if is_formula and written_size(formula) <= MAX_PRINTED_SIZE else None

    def printed(self) -> Compact | None:
        """Return the compact form, unless there is none or it would run to many pages."""
        compact = self._attempted()
        if not isinstance(compact, Compact):
            return None
        if self._always_printed:
            return compact
        size = sum(map(written_size, (compact.expression, *compact.where.values())))
        return compact if size <= MAX_PRINTED_SIZE else None

    def _attempted(self) -> Outcome[Compact] | None:
        tried = self._printable or self._always_printed
        return attempt(getattr, self, "compact") if tried else None

    def omission(self) -> Note | None:
        """Say why no formula is printed, unless one is, or `problem` already says."""
        if self.printed() is not None or isinstance(self.outcome, UndefinedError):
            return None
        compact = self._attempted()
        return Note.of(compact) if isinstance(compact, UndefinedError) else _TOO_LONG

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        return f"<{self.name}: {'no value' if self.problem else self.outcome}>"

    def __getstate__(self) -> dict[str, Any]:
        # A deeply nested formula would exhaust pickle's recursion, and can be rebuilt.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def to_dict(self) -> dict[str, Any]:
        """Return the value, the formula if it is short enough to print, and any notes."""
        found = {"value": plain(self.number()), "formula": plain(self._short_formula())}
        if found["formula"] is not None and (conditions := or_none(lambda: self.conditions)):
            found["conditions"] = plain(conditions)
        return found | {"notes": list(self.notes)} if self.notes else found

    def printed_notes(self) -> list[Note]:
        """Return the notes, and say why there is no value, or no printed formula."""
        return [*self.notes, *problems([self]), *omissions([self])]

    def body(self) -> list[Block]:
        """Return the blocks without the notes."""
        value = facts({self.name: self.number()}, shown_digits(self.digits))
        return [Heading(self.name) if self.lacks_values else value, *formula_blocks([self])]

    def blocks(self) -> list[Block]:
        """Show the value and the formula."""
        return self.body() + note_blocks(self.printed_notes())


def formula_blocks(items: Iterable[Quantity]) -> list[Block]:
    """Return the formulas that are printed, and then the names that they use, each defined once."""
    printed = ((item.left, item.printed()) for item in items)
    return equations((left, compact) for left, compact in printed if compact is not None)


def conditions_of(items: Iterable[Quantity]) -> Relations:
    """Return the conditions, each once, of those quantities that have formulas."""
    each = (or_none(partial(getattr, item, "conditions")) or () for item in items)
    return tuple(dict.fromkeys(relation for relations in each for relation in relations))


def omissions(items: Iterable[Quantity]) -> list[Note]:
    """Return the reasons, each once, why formulas are not printed."""
    return list(dict.fromkeys(filter(None, (item.omission() for item in items))))


def problems(items: Iterable[Quantity]) -> list[Note]:
    """Return the reasons, each once, why values are missing."""
    return list(dict.fromkeys(filter(None, (item.problem for item in items))))


def missing_value(net: Network) -> LewisnetError | None:
    """Return the error about a parameter without a value. An invalid value raises."""
    try:
        net.values()
    except LewisnetError as error:
        if error.kind is not Kind.MISSING_VALUE:
            raise
        names = net.unvalued
        return net.missing_values(names).prefixed("The model ") if names else error.prefixed()
    return None


def printable(net: Network) -> bool:
    """Is the network small enough that printing a result may build its formulas?"""
    return net.graph.number_of_edges() <= MAX_PRINTED_EDGES


def printable_in_names(net: Network) -> bool:
    """Are formulas printed that are as large as the graph? Not if they hold only numbers."""
    return printable(net) or (bool(net.parameters) and len(net.edges) <= MAX_NAMED_EDGES)


def reported(value: Real, digits: int) -> Real:
    """Return a float, or an mpmath number if more digits are wanted or a float cannot hold it."""
    fits = 1 / _FLOAT_RANGE < abs(float(value)) < _FLOAT_RANGE or not value
    return rounded(value, digits if fits else max(digits, 16))


def as_typed(value: Real | sympy.Expr, digits: int) -> float | str:
    """Return a parameter's value for a table, where many digits would show a float's noise."""
    return float(value) if digits <= 15 else f"{float(value):.15g}"


def shown_digits(digits: int, usual: int = 9) -> int:
    """Return how many figures to print: all of them, if extra ones were asked for."""
    return digits if digits > 15 else min(usual, digits)

"""A formula in named quantities, each defined once from earlier ones."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, count, takewhile
from typing import Any, Protocol, cast

import networkx as nx
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from lewisnet.algebra.calls import as_call
from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.abbreviate import abbreviate, unused_symbols
from lewisnet.algebra.writing.conditions import Relations, condition_blocks
from lewisnet.display import Block, Cell, Formula, Paragraph, Result, plain

_WHERE = Paragraph("where")


class GivenNames(Protocol):
    """The names that a model itself defines."""

    def where(self, *formulas: Expr) -> dict[Expr, Expr]:
        """Return those in the formulas, each in terms of earlier ones."""

    def expand(self, formula: Expr) -> Expr:
        """Write them out."""

    def blocks(self, *formulas: Expr) -> list[Block]:
        """Return an equation for each definition that the formulas use."""


class Glossary:
    """The names that the formulas of one model share. A definition uses only earlier names.

    New names look like none that are `taken`. `shown_as` gives some symbols other names in print.
    The names that are `given` come before all others. `source` is what made the formulas.
    """

    def __init__(
        self,
        taken: Iterable[str] = (),
        shown_as: Mapping[Symbol, Symbol] | None = None,
        given: GivenNames | None = None,
        source: object = None,
    ) -> None:
        self.source = source
        self.definitions: dict[Symbol, Expr] = {}
        self.meanings: dict[Cell, str] = {}
        self._uses: dict[Symbol, set[Symbol]] = {}
        self._mentioned: set[Symbol] = set()
        self._expanded: dict[Symbol, Expr] = {}
        self._shown_as, self._given = shown_as or {}, given
        self._looks = set(map(_look, taken))
        self._anonymous = unused_symbols(self._looks)

    def __getstate__(self) -> dict[str, object]:
        # A copy serves only the formulas that it came with, so it needs no supply of names.
        return vars(self) | {"_anonymous": iter(()), "_expanded": {}}

    def is_free(self, name: str) -> bool:
        """Could a name be told from those that were taken? w_2 and w2 print alike."""
        return _look(name) not in self._looks

    def free_symbol(self, *names: str) -> Symbol:
        """Return the first of some names that is free, or else the last with a number."""
        numbered = (f"{names[-1]}_{number}" for number in count(1))
        free = map(Symbol, filter(self.is_free, chain(names, numbered)))
        return next(symbol for symbol in free if symbol not in self.definitions)

    def define(self, name: Symbol | None, definition: Expr, meaning: str = "") -> Symbol:
        """Add a name, or one of Q1, Q2, ... if it is None. `meaning` is a sentence."""
        definition = self._abbreviated(definition)
        return self._add(next(self._anonymous) if name is None else name, definition, meaning)

    def _add(self, name: Symbol, definition: Expr, meaning: str = "") -> Symbol:
        self._uses[name] = symbols_of(definition)
        self.definitions[name], self.meanings[name] = definition, meaning
        if name in self._mentioned:  # what has used it as a plain symbol now comes after it
            moved = {name}
            for other in list(self.definitions):
                if self._uses[other] & moved:
                    moved.add(other)
                    self.definitions[other] = self.definitions.pop(other)
                    self._expanded.pop(other, None)
        self._mentioned |= self._uses[name]
        return name

    def _abbreviated(self, expression: Expr) -> Expr:
        parts, expression = abbreviate(expression, self._anonymous)
        for name, part in parts:
            self._add(name, part)
        return expression

    def needed(self, *expressions: Expr) -> dict[Symbol, Expr]:
        """Return the definitions on which formulas rest, in order."""
        wanted = symbols_of(*expressions)
        for name in reversed(self.definitions):
            if name in wanted:
                wanted |= self._uses[name]
        return {name: value for name, value in self.definitions.items() if name in wanted}

    def where(self, *expressions: Expr) -> dict[Expr, Expr]:
        """Return every name in some formulas, the given ones first, with what it stands for."""
        found = self.needed(*expressions)
        if self._given:
            found = _shortened(self._given.where(*found.values(), *expressions)) | found
        return {self.shown(name): self.shown(value) for name, value in found.items()}

    def definition(self, name: Expr) -> Expr | None:
        """Return what a symbol, or a term with the model's own names, stands for, if anything."""
        if name in self.definitions or not self._given:
            return self.definitions.get(name)
        written = self._given.expand(name)
        return None if written == name else written

    def printed(self, *expressions: Expr) -> dict[Expr, Expr]:
        """Return the definitions that a reader needs. A function's derivatives need none."""
        found = self.needed(*expressions)
        if self._given:
            blocks = self._given.blocks(*found.values(), *expressions)
            found = {x.left: x.right for x in blocks if isinstance(x, Formula)} | found
        return {self.shown(name): self.shown(value) for name, value in found.items()}

    def shown(self, expression: Expr) -> Expr:
        """Return a formula in the names that are printed."""
        return substitute(expression, self._shown_as) if self._shown_as else expression

    def expand(self, expression: Expr) -> Expr:
        """Put in every definition, the given ones too. The result shares its parts."""
        expression = self.written_out(expression)
        return expression if self._given is None else self._given.expand(expression)

    def written_out(self, expression: Expr) -> Expr:
        """Put in the glossary's own definitions."""
        for name, definition in self.needed(expression).items():
            if name not in self._expanded:
                self._expanded[name] = substitute(definition, self._expanded)
        return substitute(expression, self._expanded)

    def compact(self, expression: Expr, latex_names: Mapping[str, str]) -> "Compact":
        """Return a formula in these names. If it is still large, its shared parts get names too."""
        return Compact(self._abbreviated(expression), self, latex_names)


def _shortened(given: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    """Leave the user's own formulas as they are, and shorten their derivatives."""
    calls = ((name, as_call(name)) for name in given)
    slopes = {name for name, call in calls if call and (call.by or any(call.orders))}
    return {name: shorten(value) if name in slopes else value for name, value in given.items()}


def _on_sides(change: Callable[[Expr], Expr], relations: Iterable[Relational]) -> Relations:
    return tuple(x.func(change(x.lhs), change(x.rhs), evaluate=False) for x in relations)


def _look(name: str) -> str:
    return re.sub(r"[_{} ]", "", name)


@dataclass(frozen=True, eq=False, repr=False)
class Compact(Result):
    """A formula as it is printed: `expression`, in the names that `where` defines.

    Examples
    --------
    >>> owl = ln.Network("discrete")
    >>> owl.add_edge("young", "adult", "l * z^-alpha")
    >>> owl.add_edge("adult", "adult", "p / z")
    >>> owl.add_edge("adult", "young", "b", birth=True)
    >>> compact = ln.sensitivities(owl)["b"].compact
    >>> compact.expression, compact.where
    (lambda/(T*b), {T: alpha + p/(lambda - p)})
    >>> compact.expand()
    lambda/(b*(alpha + p/(lambda - p)))
    """

    # `stored`, `glossary` and `stored_conditions` are for lewisnet's own use.
    stored: Expr  # `expression`, before any parameter is renamed for print
    glossary: Glossary = field(default_factory=Glossary)  # shared with the model's other formulas
    latex_names: Mapping[str, str] = field(default_factory=dict)
    stored_conditions: Relations = ()  # as `stored` is to `expression`

    def provided(self, *relations: Relational) -> "Compact":
        """Return the formula with more conditions, which may use the glossary's names."""
        short = _on_sides(lambda side: self.glossary.compact(side, {}).stored, relations)
        conditions = tuple(dict.fromkeys((*self.stored_conditions, *short)))
        return replace(self, stored_conditions=conditions) if relations else self

    @property
    def conditions(self) -> Relations:
        """The relations under which it holds, in the same names."""
        return _on_sides(self.glossary.shown, self.stored_conditions)

    def expand_conditions(self) -> Relations:
        """Return the conditions with every name replaced by its definition."""
        written = _on_sides(self.glossary.expand, self.stored_conditions)
        return _on_sides(self.glossary.shown, written)

    @cached_property
    def expression(self) -> Expr:
        """The formula in names."""
        return self.glossary.shown(self.stored)

    @cached_property
    def where(self) -> dict[Expr, Expr]:
        """Each named symbol with its definition, which uses only those before it."""
        return self.glossary.where(self.stored, *self.stored_conditions)

    def expand(self) -> Expr:
        """Return the expression with every name replaced by its definition."""
        return self.glossary.shown(self.glossary.expand(self.stored))

    def __repr__(self) -> str:
        names = ", ".join(map(str, self.where))
        return f"<Compact: {self.expression}{f', with {names} in .where' if names else ''}>"

    def to_dict(self) -> dict[str, Any]:
        """Return the expression and the definitions as text."""
        found = {"expression": plain(self.expression), "where": plain(self.where)}
        return found | {"conditions": plain(self.conditions)} if self.conditions else found

    def blocks(self) -> list[Block]:
        """Show the expression, and then its definitions."""
        return equations([(None, self)])


@dataclass(frozen=True)
class _Legend(Paragraph):
    """What some names mean, in `sentences`."""

    sentences: tuple[str, ...] = ()


def equations(rows: Iterable[tuple[Cell, Compact]]) -> list[Block]:
    """Return each equation, and after them their conditions and definitions, each once."""
    blocks: list[Block] = []
    meanings: list[str] = []
    conditions: list[Relational] = []
    expressions: dict[Glossary, list[Expr]] = {}
    for left, compact in rows:
        blocks.append(Formula(left, compact.expression))
        meanings.append(compact.glossary.meanings.get(left, ""))
        used = expressions.setdefault(compact.glossary, [])
        used += compact.stored, *compact.stored_conditions
        conditions += compact.conditions
    blocks += [*condition_blocks(conditions), _WHERE]
    for glossary, group in expressions.items():
        found = glossary.printed(*group)
        blocks += [Formula(*pair) for pair in found.items()]
        meanings += [glossary.meanings.get(name, "") for name in found]
    return defined_once([*blocks, _Legend("", tuple(meanings))])


def defined_once(blocks: Sequence[Block]) -> list[Block]:
    """Drop from a document each definition that it has already, or gives as a result."""
    # The definitions are the formulas that follow a "where". Any other formula is a result.
    defining, is_definition = False, []
    for block in blocks:
        defining = block == _WHERE or (defining and isinstance(block, Formula))
        is_definition.append(defining and isinstance(block, Formula))
    results = (x for x, defines in zip(blocks, is_definition, strict=True) if not defines)
    given = {x for x in results if isinstance(x, Formula) and _is_name(x.left)}
    kept: list[Block] = []
    said = {""}  # the sentences of the legends so far. An empty legend closes the last "where"
    for block, defines in zip([*blocks, _Legend("")], [*is_definition, False], strict=True):
        if defines:
            kept += [] if block in given else [block]
            given.add(cast(Formula, block))
            continue
        if kept and kept[-1] == _WHERE:  # nothing was left to define
            kept.pop()
        if not isinstance(block, _Legend):
            kept.append(block)
        elif new := tuple(x for x in dict.fromkeys(block.sentences) if x not in said):
            said.update(new)
            kept.append(_Legend(" ".join(new), new))
    return kept


def _is_name(left: Cell) -> bool:
    return isinstance(left, Expr) and bool(left.is_Symbol or left.is_Function)


def in_order_of_use(blocks: Sequence[Block]) -> list[Block]:
    """Put the equations that open a list of blocks each after those whose names it uses."""
    results = takewhile(lambda block: isinstance(block, Formula), blocks)
    opening = {x.left: x for x in results if isinstance(x, Formula)}
    uses = nx.DiGraph((used, x.left) for x in opening.values() for used in symbols_of(x.right))
    uses.add_nodes_from(opening)
    place = {name: i for i, name in enumerate(opening)}
    order = nx.lexicographical_topological_sort(uses, key=lambda name: place.get(name, -1))
    return [*(opening[name] for name in order if name in opening), *blocks[len(opening) :]]

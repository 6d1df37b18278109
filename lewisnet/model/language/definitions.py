"""The names that a model gives to formulas, and the functions that it leaves unspecified.

Weights and entries are kept with every name written out, so that numbers need know nothing of
names. This module goes between that form and the one in which the model was written.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import sympy
from sympy import Expr

from lewisnet.algebra.calls import Call, Index, applied, as_call
from lewisnet.algebra.expressions import (
    differentiate,
    fold,
    postorder,
    require_few_terms,
    substitute,
    symbols_of,
    with_parts,
    written_out,
)
from lewisnet.algebra.sums import Summation, as_summation
from lewisnet.display import Block, Formula, Paragraph
from lewisnet.errors import ModelError
from lewisnet.model.edges.elements import Condition
from lewisnet.symbols import s, z


class Definition(NamedTuple):
    """``name(arguments) = body``, where `full` is the body with its own names written out.

    The last argument of a delay is the transform variable, which a weight may leave out.
    `marked` is `full` with its elements left as calls, if that says more; see `marks`.
    """

    name: str
    arguments: tuple[sympy.Symbol, ...]
    body: Expr
    full: Expr
    conditions: tuple[Condition, ...]
    is_delay: bool
    head: str
    text: str | None
    marked: Expr | None = None

    @property
    def symbol(self) -> Expr:
        """How it stands in formulas: tau, P1(s) or l(x)."""
        return self.at(self.arguments)

    def at(self, arguments: Iterable[Expr]) -> Expr:
        """Return the name at other arguments."""
        if not self.arguments:
            return sympy.Symbol(self.name)
        return applied(self.name, *arguments, defined=True)

    def completed(self, given: Iterable[Expr]) -> tuple[Expr, ...]:
        """Return the arguments of a call, with a delay's variable added if it was left out."""
        arguments = tuple(given)
        if self.is_delay and len(arguments) == len(self.arguments) - 1:
            return (*arguments, self.arguments[-1])
        if len(arguments) != len(self.arguments):
            raise ModelError(f"{self.name} is defined as {self.head}. Write it so.")
        return arguments

    def filled(self, formula: Expr, arguments: Iterable[Expr]) -> Expr:
        """Put a call's arguments into a formula of the definition's own."""
        pairs = zip(self.arguments, arguments, strict=True)
        changes = {own: given for own, given in pairs if own != given}
        return substitute(formula, changes) if changes else formula


class Definitions(Mapping[str, Expr]):
    """A model's definitions, as a mapping from each name to its formula.

    Attributes
    ----------
    functions : tuple of str
        The names of the functions that are left unspecified.

    Examples
    --------
    >>> net = ln.Network("continuous", definitions={"tau": "D/heat", "P": "delay(tau)"})
    >>> net.definitions["P"]
    exp(-s*tau)
    >>> net.definitions.expand(net.definitions["P"])
    exp(-D*s/heat)
    """

    def __init__(self, functions: Iterable[str] = ()) -> None:
        self.functions = tuple(functions)
        self.entries: dict[str, Definition] = {}  # each after those that it uses

    def __getitem__(self, name: str) -> Expr:
        return self.entries[name].body

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __repr__(self) -> str:
        return repr(dict(self))

    @property
    def names(self) -> frozenset[str]:
        """The names of the definitions and of the unspecified functions."""
        return frozenset([*self.entries, *self.functions])

    def _read(self, node: sympy.Basic) -> tuple[Definition, Call] | None:
        """Return the definition that a node names, and how it is called."""
        call = as_call(node) if node.is_Function else None
        if type(node) is sympy.Symbol:
            call = Call(node.name, (), (), True)
        if call is None or not call.defined:
            return None
        entry = self.entries.get(call.name)
        return (entry, call) if entry and len(entry.arguments) == len(call.arguments) else None

    def expand(self, formula: Expr, *, constants: bool = True) -> Expr:
        """Write out the names in a formula, and the sums whose limits are numbers.

        With ``constants=False``, only named delays and functions are written out.
        """
        return self._expanded(formula, lambda entry: constants or bool(entry.arguments), constants)

    def marked(self, formula: Expr) -> Expr:
        """Do as `expand`, but leave the elements of named delays as calls."""
        return self._expanded(formula, lambda entry: True, True, marks=True)

    def exposing(self, formula: Expr, symbol: sympy.Symbol) -> Expr:
        """Write out the names that hide a symbol, so that a sum can run over it."""

        def hides(entry: Definition) -> bool:
            return symbol not in entry.arguments and symbol in symbols_of(entry.full)

        return self._expanded(formula, hides, False)

    def _expanded(
        self, formula: Expr, chosen: Callable[[Definition], bool], sums: bool, marks: bool = False
    ) -> Expr:
        """Write out the `chosen` definitions, and with `sums` the sums whose limits are numbers.

        With `marks`, a delay keeps its elements as calls.
        """
        # The variables of the formula's own sums, which a definition's body must not capture.
        bound = {node for node in postorder(formula) if type(node) is Index}
        if sums and bound:
            require_few_terms(formula, {})
        done: dict[Expr, Expr] = {}

        def combine(node: Expr, parts: list[Expr]) -> Expr:
            if sums and (total := as_summation(node)) is not None:
                return written_out(Summation(total.kind, parts[0], *parts[1]))
            node = with_parts(node, parts)
            if (found := self._read(node)) is None or not chosen(found[0]):
                return node
            if node not in done:
                entry, call = found
                body = entry.full if sums else self._expanded(entry.body, chosen, False)
                if marks and entry.marked is not None and not (call.by or any(call.orders)):
                    body = entry.marked
                done[node] = self._value(entry, call, _apart_from(body, bound))
            return done[node]

        return fold([formula], combine)[0]

    def _value(self, entry: Definition, call: Call, body: Expr) -> Expr:
        for name in call.by:
            body = self.differentiate(body, sympy.Symbol(name))
        for argument, order in zip(entry.arguments, call.orders, strict=True):
            for _ in range(order):
                body = differentiate(body, argument)
        return entry.filled(body, call.arguments)

    def differentiate(self, formula: Expr, parameter: sympy.Symbol) -> Expr:
        """Return the derivative by a parameter that may lie beneath the names, keeping them.

        That of a named delay is a name too, such as ∂P1/∂T1.
        """
        if not parameter.is_Symbol:  # a function at one age, which a name may hide
            return differentiate(self.expand(formula), parameter)
        slopes: dict[str, Expr] = {}

        def inside(node: sympy.Basic) -> Expr | None:
            if (found := self._read(node)) is None:
                return None
            entry, call = found
            if parameter in entry.arguments or parameter not in symbols_of(entry.full):
                return None
            if entry.arguments:
                return call._replace(by=tuple(sorted((*call.by, parameter.name)))).expression()
            if entry.name not in slopes:
                slopes[entry.name] = differentiate(entry.body, parameter, inside)
            return slopes[entry.name]

        return differentiate(formula, parameter, inside if self.entries else None)

    def _used(self, formulas: Iterable[Expr]) -> list[Definition]:
        def named(*parts: Expr) -> set[str]:
            return {found[0].name for node in postorder(*parts) if (found := self._read(node))}

        wanted = named(*formulas) if self.entries else set()
        for entry in reversed(self.entries.values()):
            if entry.name in wanted:
                wanted |= named(entry.body) - {x.name for x in entry.arguments}
        return [entry for entry in self.entries.values() if entry.name in wanted]

    def where(self, *formulas: Expr) -> dict[Expr, Expr]:
        """Return the names in the formulas, each with its value in terms of earlier ones.

        A delay is listed as it occurs: P1(r), P1′(r) and ∂P1(r)/∂T1 have an entry each.
        """
        found: dict[Expr, Expr] = {}

        def collect(*parts: Expr) -> None:
            for node in postorder(*parts):
                if (read := self._read(node)) is not None and node not in found:
                    value = self._value(*read, read[0].body)
                    collect(value)
                    found[node] = value

        if self.entries:
            collect(*formulas)
        return found

    def blocks(self, *formulas: Expr) -> list[Block]:
        """Return an equation for each definition that the formulas use, or else for all."""
        entries = self._used(formulas) if formulas else self.entries.values()
        return [Formula(entry.symbol, entry.body) for entry in entries]

    def legend(self, *formulas: Expr) -> list[Block]:
        """Return `blocks` after the word "where", to follow the formulas."""
        blocks = self.blocks(*formulas)
        return [Paragraph("where"), *blocks] if blocks else []

    def conditions(self, formula: Expr) -> list[Condition]:
        """Return what the named delays in a formula require of the parameters."""
        return [
            Condition(entry.filled(condition.relation, call.arguments), condition.message)
            for entry, call in filter(None, map(self._read, postorder(formula)))
            for condition in entry.conditions
        ]

    def renamed(self, names: Mapping[str, str]) -> "Definitions":
        """Return the definitions of a matrix, with other names for some parameters."""
        symbols = {sympy.Symbol(old): sympy.Symbol(new) for old, new in names.items()}
        new = Definitions(self.functions)
        for name, entry in self.entries.items():
            changed = symbols_of(entry.body, *entry.arguments) & {*symbols, s, z}
            own = symbols | {x: sympy.Symbol(f"{x}′") for x in {s, z} & {*entry.arguments}}
            arguments = tuple(own.get(x, x) for x in entry.arguments)
            head = f"{name}({', '.join(map(str, arguments))})" if arguments else name
            new.entries[name] = entry._replace(
                arguments=arguments,
                body=substitute(entry.body, own),
                full=substitute(entry.full, own),
                head=head,
                text=None if changed else entry.text,
            )
        return new


def _apart_from(formula: Expr, bound: set[Index]) -> Expr:
    """Rename the variables of a formula's sums, so that it can go inside sums over `bound`."""
    own = {node for node in postorder(formula) if type(node) is Index} if bound else set()
    taken, names = {x.name for x in own | bound}, {}
    for variable in sorted(own & bound, key=str):
        name = variable.name
        while name in taken:
            name += "′"
        names[variable] = Index(name)
        taken.add(name)
    return substitute(formula, names) if names else formula


NO_DEFINITIONS = Definitions()

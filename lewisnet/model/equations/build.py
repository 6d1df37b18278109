"""The one builder of a network from a system of equations.

In continuous time each variable is a stage. Its losses per head are its mortality and its flows,
other terms are edges from a variable that multiplies them, and the rest is an inflow. In discrete
time each variable is a node and each term an edge of one step, as in a matrix. A term that looks
back is an edge with a delay.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Unpack

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import (
    fold,
    substitute,
    symbol_names,
    symbols_of,
    with_parts,
    written_size,
)
from lewisnet.algebra.tokens import is_parameter_name
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import Advice, Kind, LimitError, ModelError, Option, located, suggest
from lewisnet.model.base import ModelOptions, renaming_notes
from lewisnet.model.edges.sizes import size_name, size_symbol
from lewisnet.model.equations.like_terms import APART, taken_apart
from lewisnet.model.equations.scope import Scope
from lewisnet.model.equations.sorting import Sorter
from lewisnet.model.equations.stated import name_list
from lewisnet.model.equations.system import EquationSystem, as_lagged, in_order
from lewisnet.model.equations.terms import Splitter, Term
from lewisnet.model.language.declarations import read_definitions
from lewisnet.model.language.grammar import BUILT_IN, MAX_NESTING, OF_TIME
from lewisnet.model.language.parser import MAX_LENGTH
from lewisnet.model.network import Network
from lewisnet.model.values import by_symbol, exact_formula
from lewisnet.notes import Note, listed
from lewisnet.symbols import TIME, fresh_symbol, z

MAX_VARIABLES = 5_000
_MOST_WRITTEN_OUT = 500  # definitions at earlier times: each may call for two more
_MOST_LISTED = 8
ZERO = sympy.S.Zero


class _Link(NamedTuple):
    """Where terms go in the network. Those that agree in all of this share an edge."""

    source: Symbol
    target: Symbol
    lag: Expr
    birth: bool
    flow: bool
    negative: bool


def build_network(
    system: EquationSystem,
    *,
    infected: Iterable[str] | str | None = None,
    births: Iterable[str] | str | None = None,
    **options: Unpack[ModelOptions],
) -> Network:
    """Return the network whose sizes obey the equations. See `from_equations`."""
    with located(options.get("origin")):
        if len(system.rates) > MAX_VARIABLES:
            raise LimitError(f"There are more than {MAX_VARIABLES:,} equations, the limit.")
        names = name_list(infected, "infected")
        for name in (*names, *system.initial):
            if name not in system.rates:
                raise ModelError(f'"{name}" has no equation. {suggest(name, system.rates)}')
        builder = _Builder(system, names, [births] if isinstance(births, str) else births)
    return builder.network(options)


class _Symbols:
    """Rewrites formulas in the network's symbols: a size for each variable, and no reserved name.

    Attributes
    ----------
    past : the variable and the lag for which each earlier value's symbol stands.
    """

    def __init__(self, system: EquationSystem) -> None:
        self.system, self.past = system, dict[Symbol, tuple[Symbol, Expr]]()
        formulas = [*system.rates.values(), *system.definitions.values()]
        with located("An initial size"):
            self.initial = {name: exact_formula(x) for name, x in system.initial.items()}
        self.taken = symbol_names(*formulas, *self.initial.values()) - {TIME.name, APART.name}
        self.taken |= {*system.rates, *system.definitions, *system.values}
        self.parameters = dict.fromkeys(
            x
            for x in (*system.values, *sorted(self.taken))
            if x not in system.rates and x not in system.definitions
        )
        transforms = {"z"} if system.time == "discrete" else {"s", "z"}
        reserved = [x for x in self.parameters if x in transforms or not is_parameter_name(x)]
        words = {"s", "z", "time", *BUILT_IN, *OF_TIME}  # a definition would hide these
        reserved += [x for x in system.definitions if x in words]
        self.renamed = {x: fresh_symbol(Symbol(x), self.taken).name for x in reserved}
        self._symbols: dict[tuple[Symbol, Expr], Symbol] = {}
        self._earlier_definitions: dict[tuple[str, Expr], Expr] = {}
        self._depth = 0

    def own(self, name: str) -> str:
        return self.renamed.get(name, name)

    def formula(self, formula: Expr, lag: Expr = ZERO) -> Expr:
        """Return a formula as it was a time `lag` ago. Earlier definitions are written out."""

        def combine(node: Expr, parts: list[Expr]) -> Expr:
            if node == TIME:
                return TIME - lag
            if (earlier := as_lagged(node)) is not None:
                return self._at(earlier[0], lag + self.formula(earlier[1]))
            return self._at(node.name, lag) if node.is_Symbol else with_parts(node, parts)

        return fold([formula], combine, lambda node: () if as_lagged(node) else node.args)[0]

    def shown(self, formula: Expr) -> str:
        """Return a formula of the network as text, in the system's own terms."""
        names = {size_symbol(name): name for name in self.system.rates} | {TIME: "t"}
        names |= {Symbol(new): old for old, new in self.renamed.items()}
        for symbol, (size, lag) in self.past.items():
            back = format_expression(lag)
            names[symbol] = f"{size_name(size)}(t - {f'({back})' if lag.is_Add else back})"
        own = {x: Symbol(names[x]) for x in symbols_of(formula) & names.keys()}
        return format_expression(substitute(formula, own))

    def _at(self, name: str, lag: Expr) -> Expr:
        if name in self.system.rates:
            return size_symbol(name) if lag == 0 else self._earlier(name, lag)
        if name in self.system.definitions and lag != 0:
            return self._written_out(name, lag)
        return Symbol(self.own(name))

    def _written_out(self, name: str, lag: Expr) -> Expr:
        if (name, lag) not in self._earlier_definitions:
            self._depth += 1
            if self._depth > MAX_NESTING or len(self._earlier_definitions) > _MOST_WRITTEN_OUT:
                raise LimitError("The definitions with lags are past the limit of size.")
            self._earlier_definitions[name, lag] = self.formula(self.system.definitions[name], lag)
            self._depth -= 1
        return self._earlier_definitions[name, lag]

    def _earlier(self, name: str, lag: Expr) -> Symbol:
        if (key := (size_symbol(name), lag)) not in self._symbols:
            if lag.is_negative:
                raise ModelError(f'"{name}" is needed at a later time, which is not known yet.')
            node = fresh_symbol(Symbol(f"{name}_lag"), self.taken).name
            self.taken.add(node)
            self._symbols[key] = size_symbol(node)
            self.past[size_symbol(node)] = key
        return self._symbols[key]


class _Builder:
    def __init__(
        self, system: EquationSystem, infected: tuple[str, ...], births: Iterable[str] | None
    ) -> None:
        self.system, self.discrete = system, system.time == "discrete"
        self.symbols = symbols = _Symbols(system)
        self.names, self.infected = infected, set(map(size_symbol, infected))
        order = in_order(system.definitions, system.places)
        self.definitions = {symbols.own(x): self._read(x, system.definitions) for x in order}
        # This holds them to the limits on size, before anything is written out.
        self.checked = read_definitions(self.definitions, None, system.time)
        rates = {size_symbol(name): self._read(name, system.rates) for name in system.rates}
        scope = Scope([*system.rates, *system.definitions])
        given = None if births is None else {x: symbols.formula(scope.read(x)) for x in births}
        self.splitter = Splitter({*rates, *symbols.past}, self.checked)
        self.terms = [
            term
            for size, rate in rates.items()
            for part in taken_apart(rate, size, rates)
            for term in self.splitter.terms(size, part, size in self.infected)
        ]
        for size, lag in symbols.past.values():
            if self.splitter.holds(lag) or self._is_timed(lag):
                raise ModelError(f'The lag of "{size_name(size)}" cannot change with time or size.')
        present = {symbol: size for symbol, (size, _) in symbols.past.items()}
        self.sorter = Sorter(self.terms, self.splitter, present, self.infected, self.discrete)
        self.births, self.by_rule = self.sorter.births(given, symbols.shown), given is None
        self.initial = self._initial()

    def _read(self, name: str, formulas: Mapping[str, Expr]) -> Expr:
        with located(self.system.places.get(name)):
            if written_size(formula := self.symbols.formula(formulas[name])) > MAX_LENGTH:
                raise LimitError(f"Written out, it has more than {MAX_LENGTH:,} parts.")
        return formula

    def _is_timed(self, formula: Expr) -> bool:
        return TIME in symbols_of(self.splitter.written_out(formula))

    def _initial(self) -> dict[str, Expr]:
        """Return the initial sizes in parameters. A variable in one stands for its own."""
        given = {
            size_symbol(name).name: self.splitter.written_out(self.symbols.formula(formula))
            for name, formula in self.symbols.initial.items()
        }
        start = {TIME: ZERO} | dict.fromkeys(self.splitter.variables, ZERO)
        with located("The initial sizes"):
            for name in in_order(given, {}):
                start[Symbol(name)] = substitute(given[name], start)
        return {name: start[size_symbol(name)] for name in self.symbols.initial}

    def network(self, options: ModelOptions) -> Network:
        system, symbols = self.system, self.symbols
        links, losses, inflows = self._links()
        rates = [*links.values(), *losses.values(), *inflows.values()]
        read = self.splitter.holds(sympy.Tuple(*rates))
        unread = symbols.past.keys() - read
        kept = {k: x for k, x in self.definitions.items() if not unread & self.splitter.holds(x)}
        options["definitions"] = self.checked if len(kept) == len(self.checked) else kept
        for labels in options.get("descriptions"), options.get("latex_names"):
            if isinstance(labels, dict):
                labels |= {
                    new: labels[old] for old, new in symbols.renamed.items() if old in labels
                }
        values = {symbols.own(name): system.values.get(name) for name in symbols.parameters}
        net = Network(system.time, parameters=values, **options)
        net.renamed = {old: new for old, new in symbols.renamed.items() if new in values}
        if self.discrete:
            net.graph.add_nodes_from(system.rates)
        else:
            self._add_stages(net, links, losses)
        self._add_links(net, links)
        for symbol, (size, lag) in symbols.past.items():
            if symbol in read:
                net.add_edge(size_name(size), size_name(symbol), f"delay({format_expression(lag)})")
        for size, amount in inflows.items():
            net.add_inflow(size_name(size), amount)
        net.initial, net.infected, net.signed = self.initial, self.names, True
        net.remarks += (*renaming_notes(symbols.renamed), *self._notes())
        return net

    def _links(self) -> tuple[dict[_Link, Expr], dict[Symbol, Expr], dict[Symbol, Expr]]:
        """Return the rate per head of each link, and each variable's losses and inflow."""
        links = dict[_Link, list[Expr]]()
        losses, inflows = dict[Symbol, Expr](), dict[Symbol, Expr]()
        for i, term in enumerate(self.terms):
            target, birth = term.target, i in self.births
            # An inflow joins at once, but a difference equation reads the step before.
            waits = self.discrete and (term.holds or self._is_timed(term.value))
            if term.is_loss and not (self.discrete or birth):
                losses[target] = losses.get(target, ZERO) - term.value / target
            elif term.factors or birth or waits:
                source, value, lag = self._source(term, self.sorter.losers.get(i))
                flow = i in self.sorter.losers and not (birth or self.discrete or lag != 0)
                # In steps, N - d*N is one chance of staying.
                link = _Link(source, target, lag, birth, flow, term.negative and not self.discrete)
                links.setdefault(link, []).append(value / source)
            else:
                inflows[target] = inflows.get(target, ZERO) + term.value
        return {link: sympy.Add(*rates) for link, rates in links.items()}, losses, inflows

    def _source(self, term: Term, loser: Symbol | None) -> tuple[Symbol, Expr, Expr]:
        """Return whom a term is per head of, and the term as it was read a lag ago."""
        past, value, lag = self.symbols.past, term.value, ZERO
        sources = list(term.factors or sorted(term.holds, key=str) or [term.target])
        lags = {past[x][1] if x in past else ZERO for x in term.holds}
        if len(lags) == 1 and ZERO not in lags and not self._is_timed(value):
            names = {x: self.splitter.written_out(x) for x in symbols_of(value)}
            value = substitute(
                value, {x: full for x, full in names.items() if self.splitter.holds(x)}
            )
            value = substitute(value, {x: past[x][0] for x in term.holds})
            sources, lag = [past[x][0] for x in sources], lags.pop()
        elif (now := [x for x in sources if x not in past]) or self.discrete:
            sources = now or [term.target]  # a step from an earlier value would count it twice
        source = min(sources, key=lambda x: (x != loser, x not in self.infected, x != term.target))
        return source, value, lag

    def _add_stages(
        self, net: Network, links: dict[_Link, Expr], losses: Mapping[Symbol, Expr]
    ) -> None:
        """Add the stages. Where the values make a rate negative, its terms become plain edges."""
        flows: dict[Symbol, list[_Link]] = {}
        for link in links:
            flows.setdefault(link.source, []).extend([link] if link.flow else [])
        for name in self.system.rates:
            size = size_symbol(name)
            leaving, loss = flows.get(size, []), losses.get(size, ZERO)
            mortality = loss - sympy.Add(*(links[link] for link in leaving))
            if any(self._is_negative(net, x) for x in (mortality, *map(links.get, leaving))):
                for link in leaving:
                    plain = link._replace(flow=False)
                    links[plain] = links.pop(link) + links.get(plain, ZERO)
                links[_Link(size, size, ZERO, False, False, True)], mortality = -loss, ZERO
            net.add_stage(name, mortality=mortality)

    def _is_negative(self, net: Network, rate: Expr) -> bool:
        if self.splitter.holds(rate):
            return False
        value = substitute(self.splitter.written_out(rate), by_symbol(net.parameters))
        return bool(value < 0 if value.is_Rational else value.is_number and value.is_negative)

    def _add_links(self, net: Network, links: Mapping[_Link, Expr]) -> None:
        """Add the flows, then the births, and then the other edges, as a file has them."""
        edges = []
        for link, rate in sorted(links.items(), key=lambda item: not item[0].flow):
            source, target = size_name(link.source), size_name(link.target)
            # A variable's gain from itself may be a net rate of either sign, as r*N is.
            plain = (
                self.discrete
                or link.negative
                or source == target
                or link.source in self.symbols.past
            )
            if link.lag != 0:  # as text, which says that the rate is read on entry
                lag = format_expression(link.lag + 1 if self.discrete else link.lag, strict=True)
                text = format_expression(rate, strict=True)
                edges.append((source, target, f"({text}) * delay({lag})", link.birth))
            elif link.flow:
                net.add_flow(source, target, rate=rate)
            elif link.birth and not (plain or self._is_negative(net, rate)):
                net.add_birth(source, target, rate)
            else:
                edges.append((source, target, rate / z if self.discrete else rate, link.birth))
        for edge in edges:
            net.add_edge(*edge)

    def _notes(self) -> list[Note]:
        """Say which terms were taken as births. A report lists new infections by itself."""
        choice = Option("births", python="births=[...]")
        if not self.by_rule:
            return []
        if not self.births and set(self.sorter.gains) - self.sorter.losers.keys():
            reason = "No term is taken as a birth, since the equations do not show which are."
            return [Note(reason, Kind.REMARK, Advice("For R0, name them with {}.", choice))]
        if self.infected:
            advice = Advice("To choose the terms, give {}.", choice)
            doubts = self.sorter.doubtful(self.births).items()
            return [Note(text.format(self._listed(x)), Kind.CAUTION, advice) for text, x in doubts]
        if not self.births:
            return []
        reason = f"Taken as births, since no equation loses them: {self._listed(self.births)}."
        return [Note(reason, Kind.REMARK, Advice("To choose others, give {}.", choice))]

    def _listed(self, positions: set[int]) -> str:
        terms = [self.symbols.shown(self.terms[i].value) for i in sorted(positions)[:_MOST_LISTED]]
        return listed(terms + [""] * (len(positions) - len(terms)), _MOST_LISTED)

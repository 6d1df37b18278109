"""The infection-free state of a model with `infected` compartments, and the life cycle there.

An infection is an invader (see invasion.py) whose residents are the uninfected. infected.py tells
the two apart, and residents.py brings the uninfected to rest. The linearisation there, in the
infected alone, is F - V of van den Driessche and Watmough (2002, Math. Biosci. 180:29-48), and its
birth edges are the new infections, F.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import substitute, symbol_names, symbols_of
from lewisnet.aliases import Abundances
from lewisnet.errors import Advice, Kind, Option, UndefinedError
from lewisnet.model.edges.elements import DISCRETE
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.edges.sizes import not_linear
from lewisnet.model.network import Network
from lewisnet.nonlinear.equations import Numbers, SymbolicState, state_at
from lewisnet.nonlinear.flows import Flows
from lewisnet.nonlinear.infected import (
    infected_sizes,
    suggesting_infected,
    with_new_infections,
    without_infection,
)
from lewisnet.nonlinear.linearisation import Linearisation, linearised, starred
from lewisnet.nonlinear.presence import part, upstream, without_sizes
from lewisnet.nonlinear.residents import Residents, uninfected_at_rest
from lewisnet.nonlinear.system import flows_of, system_of
from lewisnet.notes import Note, listed, or_none
from lewisnet.symbols import s

_LAG_ROOT = Note(
    "An equation that subtracts those who entered a lag ago has a root at minus its death rate. If "
    "cases decline faster than that, r is that root and not their decline.",
    Kind.CAUTION,
    Advice("A stage with a duration has no such root."),
)


@dataclass(frozen=True)
class InfectionFree:
    """A model at its infection-free state.

    Attributes
    ----------
    network : the life cycle of the infection there. Its `setting` names the state.
    formulas, sizes : each uninfected compartment, as a formula and, with values, as a number.
    new_infections : the terms, by the compartment that they enter.
    apart : the parameters of the infection alone. `network` holds at any value of those.
    """

    network: Linearisation
    formulas: dict[Hashable, Expr | None]
    sizes: dict[Hashable, float]
    new_infections: dict[Hashable, list[Expr]]
    apart: frozenset[str]


def infection_free(net: Network, at: Abundances | None = None) -> InfectionFree:
    """Return the state, in which the sizes `at` are as given, and the infection's life cycle."""
    if at is None:
        return net.cached("infection-free", lambda: _infection_free(net, {}))
    return _infection_free(net, system_of(net).read_sizes(at))


def life_cycle(net: Network) -> Network:
    """Return the infection's life cycle, or refuse a crowded model that names no infected."""
    if net.infected:
        return infection_free(net).network
    raise suggesting_infected(net, not_linear(net.label))


def _infection_free(net: Network, given: Numbers) -> InfectionFree:
    if not net.unvalued:
        system_of(net).require_valid()

    # 1. The infected are empty. Those of them that lead to new cases are its life cycle. One that
    # only counts those in a lag is left out if it can be: it has a root that no case shows.
    flows, empty = flows_of(net), without_infection(net)
    infected, counts = infected_sizes(net), _lag_counts(net)
    rare = upstream(flows, infected - counts or infected, empty)
    if not net.signed:  # the terms of equations were sorted when they were read
        flows = with_new_infections(flows, rare, empty)
    if wrong := [x for x in given if x in empty and given[x]]:
        reason = f"the infected are rare, so the state cannot hold {flows.listed(wrong)}."
        raise UndefinedError(f"{reason} Give the uninfected alone.", place=net.label)
    given = {size: x for size, x in given.items() if size not in empty}

    # 2. The others come to rest. Failing that, those that the infection feels must: a count of the
    # dead, for one, need not.
    others = part(flows, flows.names.keys() - empty)
    if (residents := or_none(lambda: uninfected_at_rest(net, others, given))) is None:
        felt = upstream(others, flows.reads(rare), others.names)
        residents = uninfected_at_rest(net, part(flows, felt | given.keys()), given)

    # 3. Linearise there, and say where that is.
    linear = _among(residents, flows, rare)
    shown = residents.flows.compartments or residents.flows.shown
    sizes = {flows.names[x]: residents.sizes[x] for x in shown if residents.sizes}
    formulas = {flows.names[x]: residents.formulas.get(x) for x in shown}
    place = _in_words(sizes or formulas, bool(given))
    linear.name = f"{net.name}, as the infection invades" if net.name else "The infection when rare"
    linear.description = f"The infection when rare, at {place}."
    notes = *residents.notes, *linear.setting, *_cautions(net, bool(counts & rare))
    linear.setting = (Note(f"This is at {place}.", Kind.REMARK), *notes)
    linear.remarks += linear.setting
    linear.take_sampling(net)
    linear.standard_errors = net.standard_errors
    linear.signed, linear.renamed = net.signed, net.renamed
    return InfectionFree(linear, formulas, sizes, _terms(flows, rare), _apart(net, others, empty))


def _among(residents: Residents, flows: Flows, rare: set[Symbol]) -> Linearisation:
    """Return the life cycle of the rare. Its `setting` says if the state is held as numbers."""
    model, others, sizes, formulas, held, _ = residents
    absent = {x for x in flows.names if x not in others.names or formulas.get(x) == 0}
    if sizes:  # they choose the side of each min and max
        values = system_of(model).known_values() | dict.fromkeys(absent, 0.0) | sizes
        flows = state_at(flows, values, absent).flows
    elif _has_corners(flows):
        model.require_values()
    solved = {size: x for size, x in formulas.items() if size not in absent}
    state = SymbolicState(flows, frozenset(absent), (), solved, given=True)
    linear, stars = linearised(model, state, sizes, only=rare, rare=True), starred(model, flows)
    unsolved = {stars[x].name for x in others.names if x not in formulas}
    if stand := sorted(unsolved & linear.parameters.keys()):
        # The network holds those sizes as numbers, which any parameter of theirs would move.
        held |= {x.name for x in symbols_of(*others.formulas()) - set(flows.names)}
        text = f"The state has no formula, so {listed(stand)} stand for it."
        linear.setting = (Note(f"{text} A formula's derivative holds them fixed.", Kind.CAUTION),)
    linear.held = held
    return linear


def _has_corners(flows: Flows) -> bool:
    return any(x.has(sympy.Min, sympy.Max) for x in flows.formulas())


def _lag_counts(net: Network) -> set[Symbol]:
    """Return the compartments whose new cases are taken back after a lag."""
    back = (x for x in net.edges if x.birth and x.weight.could_extract_minus_sign())
    return {flows_of(net).find(stage_of(x.target), net.label) for x in back if x.weight.has(s)}


def _apart(net: Network, others: Flows, empty: set[Symbol]) -> frozenset[str]:
    """Return the parameters that can neither move the state nor choose a branch of a rate."""
    if _has_corners(flows := flows_of(net)):
        return frozenset()
    imports = (without_sizes(flows, x.amount, empty) for x in flows.flows)
    passages = (x.passage for x in others.flows)
    moving = symbol_names(*others.formulas(), *passages, *imports, *net.initial.values())
    return frozenset(net.parameters.keys() - moving)


def _cautions(net: Network, has_lag_root: bool) -> Iterator[Note]:
    """Yield what is doubtful in the way that the model is written."""
    # A gain may join the new cases without being counted, as infected offspring do.
    entered = {edge.target for edge in net.edges if edge.birth}
    gains = [
        f"{stage_of(x.target)} from {x.source}"
        for x in net.edges
        if x.target in entered and x.source in net.infected and not x.birth and x.role is None
        if not x.weight.could_extract_minus_sign()
    ]
    if gains and net.signed and net.time != DISCRETE:
        text = (
            f"The gain to {listed(gains)} is not counted as a new infection. If it is vertical "
            "transmission, most papers count it, which changes R0 but not its threshold."
        )
        advice = Advice("To choose the terms, give {}.", Option("births", python="births=[...]"))
        yield Note(text, Kind.CAUTION, advice)
    if has_lag_root:
        yield _LAG_ROOT
    yield from (x for x in net.remarks if getattr(x, "kind", None) is Kind.CAUTION)


def _terms(flows: Flows, rare: set[Symbol]) -> dict[Hashable, list[Expr]]:
    """Return the new infections, with each size by its own name as in equations."""
    plain = {size: Symbol(str(name)) for size, name in flows.names.items()}
    terms: dict[Hashable, list[Expr]] = {}
    for flow in flows.flows:
        if flow.birth and flow.target in rare - flows.tallies:
            term = substitute(flow.entering, plain)
            terms.setdefault(stage_of(flows.names[flow.target]), []).append(term)
    return terms


def _in_words(sizes: Mapping[Hashable, float | Expr | None], given: bool) -> str:
    texts = [
        f"{name} = {x:.6g}" if isinstance(x, float) else f"{name} = {x}"
        for name, x in sizes.items()
        if x is not None and x != 0
    ]
    state = f"the infection-free state{' given' if given else ''}"
    return f"{state}, with {listed(texts)}" if texts else state

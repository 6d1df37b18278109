"""The infection-free state of a model with `infected` compartments, and its new infections.

With the infected at 0, the other sizes form a model of their own. Those of them that belong to a
conserved total stay at their initial sizes, unless births renew them, and the rest settle at their
stable equilibrium. The linearisation there, in the infected alone, is F - V of van den Driessche
and Watmough (2002, Math. Biosci. 180:29-48), and its birth edges are the new infections, F.
"""

import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import networkx as nx
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import exact, substitute, symbol_names, symbols_of
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.numeric.precise import to_float
from lewisnet.aliases import Abundances
from lewisnet.errors import Advice, Kind, LewisnetError, Option, UndefinedError
from lewisnet.model.edges.elements import DISCRETE, ZERO
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.edges.sizes import not_linear
from lewisnet.model.network import Network
from lewisnet.model.values import by_symbol
from lewisnet.nonlinear.equations import SymbolicState, state_at
from lewisnet.nonlinear.flows import Flow, Flows
from lewisnet.nonlinear.linearisation import Linearisation, linearised, starred
from lewisnet.nonlinear.presence import ancestry, filled, runs, sizes_of, unfed, without_sizes
from lewisnet.nonlinear.steady_state import SteadyState, states_of
from lewisnet.nonlinear.system import flows_of, system_of
from lewisnet.nonlinear.totals import DerivedSystem, Total, conserved, initial_sizes, with_rows
from lewisnet.notes import Note, attempt, listed, or_none
from lewisnet.symbols import fresh_symbol, s, z

_MOST_NAMED = 8  # sizes, in the sentence that names the state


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


class _Residents(NamedTuple):
    """The uninfected at rest, in a copy of the model that has a parameter for each held size."""

    model: Network
    steady: SteadyState | None
    notes: list[Note]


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


def _infection_free(net: Network, given: Mapping[Symbol, float]) -> InfectionFree:
    if not net.unvalued:
        system_of(net).require_valid()
    flows = flows_of(net)
    empty = _without_infection(net, flows)
    # A compartment that only counts those in a lag has a root of its own, which no case shows.
    infected, counts = infected_sizes(net, flows), _lag_counts(net, flows)
    rare = _upstream(flows, infected - counts or infected, empty)
    if wrong := [str(flows.names[x]) for x in given if x in empty and given[x]]:
        reason = f"the infected are rare, so the state cannot hold {listed(wrong)}."
        raise UndefinedError(f"{reason} Give the uninfected alone.", place=net.label)
    given = {size: x for size, x in given.items() if size not in empty}
    flows = _with_new_infections(net, flows, rare, empty)
    # Sizes that the infection does not feel, such as a count of the dead, need not come to rest.
    others = _part(flows, flows.names.keys() - empty)
    apart = _apart(net, flows, others, empty)
    residents = or_none(lambda: _residents(net, others, given)) if others.names else None
    if residents is None:
        others = _part(flows, _upstream(others, _needed(flows, rare), others.names) | given.keys())
        residents = _residents(net, others, given)
    model, steady, notes = residents
    numbers = steady.sizes if steady else {} if net.unvalued else dict.fromkeys(others.names, 0.0)
    formulas = steady.state.formulas() if steady else dict.fromkeys(others.names, ZERO)
    idle = _idle_parameters(net, others, formulas) if steady and numbers else set()
    if idle and (general := or_none(lambda: _general(net, idle, others, given, residents))):
        formulas, idle = general, set()
    absent = {x for x in flows.names if x not in others.names or formulas.get(x) == 0}
    if numbers:
        flows = state_at(
            flows, system_of(model).known_values() | dict.fromkeys(absent, 0.0) | numbers, absent
        ).flows
    elif any(x.has(sympy.Min, sympy.Max) for x in flows.formulas()):
        net.require_values()
    solved = {size: x for size, x in formulas.items() if size not in absent}
    vanishing = steady.state.vanishing if steady else ()
    state = SymbolicState(flows, frozenset(absent), (), solved, given=True)
    linear = linearised(model, state, numbers, only=rare, rare=True)
    if unsolved := others.names.keys() - formulas.keys():
        # The network holds those sizes as numbers, which any parameter of theirs would move.
        linear.held = frozenset(x.name for x in symbols_of(*others.formulas()) - set(flows.names))
        stars = starred(model, flows)
        stand = [stars[x].name for x in unsolved if stars[x].name in linear.parameters]
        if stand:
            text = f"The state has no formula, so {listed(sorted(stand))} stand for it."
            notes.append(Note(f"{text} A formula's derivative holds them fixed.", Kind.CAUTION))
        else:
            linear.held = frozenset()
    linear.held |= {x.name for x in vanishing}
    linear.held |= idle
    shown = [x for x in others.shown if is_compartment(flows, x)] or others.shown
    sizes = {flows.names[x]: numbers[x] for x in shown if numbers}
    named = {flows.names[x]: formulas.get(x) for x in shown}
    place = _in_words(sizes or named, bool(given))
    linear.name = f"{net.name}, as the infection invades" if net.name else "The infection when rare"
    linear.description = f"The infection when rare, at {place}."
    notes += _uncounted(net)
    if counts & rare:
        text = (
            "An equation that subtracts those who entered a lag ago has a root at minus its death "
            "rate. If cases decline faster than that, r is that root and not their decline."
        )
        notes.append(Note(text, Kind.CAUTION, Advice("A stage with a duration has no such root.")))
    notes += (x for x in net.remarks if getattr(x, "kind", None) is Kind.CAUTION)
    linear.setting = (Note(f"This is at {place}.", Kind.REMARK), *notes)
    linear.remarks += linear.setting
    linear.take_sampling(net)
    linear.standard_errors, linear.signed, linear.renamed = (
        net.standard_errors,
        net.signed,
        net.renamed,
    )
    return InfectionFree(linear, named, sizes, _terms(flows, rare), apart)


def _idle_parameters(net: Network, others: Flows, formulas: Mapping[Symbol, Expr]) -> set[str]:
    """Return the parameters at 0, if a size may be empty only for that, as the vaccinated are."""
    used = symbol_names(*others.formulas(), *net.initial.values())
    zeros = {name for name, x in net.parameters.items() if x == 0 and name in used}
    occupied = [x for x in others.names if formulas.get(x) != 0]
    occupied += [x for x, size in initial_sizes(net, flows_of(net)).items() if not size.is_number]
    return zeros if any(formulas.get(x) == 0 for x in filled(others, occupied)) else set()


def _general(
    net: Network, idle: set[str], others: Flows, given: Mapping[Symbol, float], found: _Residents
) -> dict[Symbol, Expr] | None:
    """Return the state's formulas for any value of those parameters, if they give its sizes."""
    steady = _residents(net.with_parameters(dict.fromkeys(idle)), others, given).steady
    if steady is None or found.steady is None:
        return None
    formulas, values = steady.state.formulas(), by_symbol(found.model.parameters)
    for size in others.names:
        value = substitute(formulas.get(size, sympy.nan), values)
        if not (value.is_number and value.is_real):
            return None
        if not math.isclose(to_float(value), found.steady.sizes[size], rel_tol=FLOAT_NOISE):
            return None
    return formulas


def _lag_counts(net: Network, flows: Flows) -> set[Symbol]:
    """Return the compartments whose new cases are taken back after a lag."""
    back = (x for x in net.edges if x.birth and x.weight.could_extract_minus_sign())
    return {flows.find(stage_of(x.target), net.label) for x in back if x.weight.has(s)}


def _apart(net: Network, flows: Flows, others: Flows, empty: set[Symbol]) -> frozenset[str]:
    """Return the parameters that can neither move the state nor choose a branch of a rate."""
    if any(x.has(sympy.Min, sympy.Max) for x in flows.formulas()):
        return frozenset()
    imports = (without_sizes(flows, x.amount, empty) for x in flows.flows)
    passages = (x.passage for x in others.flows)
    moving = symbol_names(*others.formulas(), *passages, *imports, *net.initial.values())
    return frozenset(net.parameters.keys() - moving)


def _uncounted(net: Network) -> list[Note]:
    """Point out gains that join the new cases without being counted, as infected offspring may."""
    if not net.signed or net.time == DISCRETE:
        return []
    entered = {edge.target for edge in net.edges if edge.birth}
    gains = [
        f"{stage_of(x.target)} from {x.source}"
        for x in net.edges
        if x.target in entered and x.source in net.infected and not x.birth and x.role is None
        if not x.weight.could_extract_minus_sign()
    ]
    if not gains:
        return []
    text = (
        f"The gain to {listed(gains, _MOST_NAMED)} is not counted as a new infection. If it is "
        "vertical transmission, most papers count it, which changes R0 but not its threshold."
    )
    advice = Advice("To choose the terms, give {}.", Option("births", python="births=[...]"))
    return [Note(text, Kind.CAUTION, advice)]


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
    return f"{state}, with {listed(texts, _MOST_NAMED)}" if texts else state


def is_compartment(flows: Flows, size: Symbol) -> bool:
    """Tell a number of individuals from a flow, and from a node that only helps to compute."""
    return size in flows.shown and (size in flows.pools or size in flows.counted)


def infected_sizes(net: Network, flows: Flows) -> set[Symbol]:
    """Return the sizes that the model names as infected."""
    return {flows.find(name, net.label) for name in net.infected}


def _without_infection(net: Network, flows: Flows) -> set[Symbol]:
    """Return the infected, and the flows and inner nodes that are empty while they are."""
    empty = infected_sizes(net, flows)
    helpers = {x for x in flows.names if x in flows.tallies or not is_compartment(flows, x)}
    while True:
        idle = {
            x
            for x in helpers - empty
            if flows.into[x] and not any(runs(flows, flow, empty) for flow in flows.into[x])
        }
        feeding = [x for size in empty for x in flows.into[size] if runs(flows, x, empty)]
        # A named edge that is a pool is fed by its own node.
        sources = {
            x.source
            for x in feeding
            if x.source in helpers or (x.target in flows.edges and x.edge is None)
        }
        if not (more := idle or sources - empty):
            break
        empty |= more
    for flow in feeding:
        target, source = (stage_of(flows.names[x]) for x in (flow.target, flow.source))
        if flow.source in empty or runs(flows, flow._replace(rate=ZERO), empty):
            reason = f'"{target}" gains cases while nobody is infected, as from imports'
            cure = Advice("Set that inflow to 0.")
            if is_zero(
                substitute(without_sizes(flows, flow.amount, empty), by_symbol(net.parameters))
            ):
                continue
        else:
            # Blame the reservoir or the vector that the hosts meet, and not the hosts.
            met = sizes_of(flows, flow.entering) - empty - {flow.source}
            agents = [x for x in flows.shown if x in met and not runs(flows, flow, empty | {x})]
            if _is_host(flows, flow.source) and flow.birth:
                if not agents:
                    reason = f'the rate from "{source}" to "{target}" is not seen to be 0 while'
                    raise UndefinedError(
                        f"{reason} nobody is infected, so no infection-free state was found.",
                        place=net.label,
                    )
                source = flows.names[agents[0]]
            reason = f'"{source}" leads to "{target}" without any contact with the infected'
            cure = Advice(
                "If it is infected too, use {}.", infected_option([*net.infected, source])
            )
        raise UndefinedError(
            f"{reason}, so there is no infection-free state.", place=net.label, advice=cure
        )
    return empty


def _with_new_infections(
    net: Network, flows: Flows, rare: set[Symbol], empty: set[Symbol]
) -> Flows:
    """Mark the gains of the infected that hold an uninfected size, besides those marked already.

    The terms of equations were sorted when they were read.
    """
    if net.signed:
        return flows

    def is_new(flow: Flow) -> bool:
        met = sizes_of(flows, flow.entering) - empty
        hosts = (x for x in met if without_sizes(flows, flow.entering, {x}) == 0)
        return flow.birth or (flow.target in rare and any(hosts))

    return replace(flows, flows=[x._replace(birth=is_new(x)) for x in flows.flows])


def _part(flows: Flows, kept: Collection[Symbol]) -> Flows:
    """Return the flows between some sizes, with the others at 0."""
    zeros = {size: ZERO for size in flows.names if size not in kept}
    inner = [x for x in flows.flows if x.target in kept and runs(flows, x, zeros)]
    inner = [x if x.source in kept else x._replace(source=x.target, rate=ZERO) for x in inner]
    return replace(
        flows,
        names={size: name for size, name in flows.names.items() if size in kept},
        flows=inner,
        pools={size: loss for size, loss in flows.pools.items() if size in kept},
        shown=[x for x in flows.shown if x in kept],
        counted=[x for x in flows.counted if x in kept],
        edges=[x for x in flows.edges if x in kept],
    ).mapped(lambda formula: substitute(formula, zeros))


def _needed(flows: Flows, sizes: Collection[Symbol]) -> set[Symbol]:
    """Return the symbols in what enters and leaves some sizes."""
    entries = [
        x for size in sizes for flow in flows.into[size] for x in (flow.entering, flow.mortality)
    ]
    return symbols_of(*entries, *(flows.pools.get(size, ZERO) for size in sizes))


def _upstream(flows: Flows, sizes: set[Symbol], among: Collection[Symbol]) -> set[Symbol]:
    """Return those `among` that are these sizes, or that they depend on through one another."""
    found, new = set(), sizes.intersection(among)
    while new:
        found |= new
        new = _needed(flows, new).intersection(among) - found
    return found


def _residents(net: Network, flows: Flows, given: Mapping[Symbol, float]) -> _Residents:
    """Hold the sizes that are given or closed, and find the stable equilibrium of the rest."""
    model = net.with_parameters()
    if not flows.names:
        return _Residents(model, None, [])
    values = by_symbol(net.parameters)
    totals = conserved(flows, values)
    members = {x for total in totals for x in total}
    inner = members - set(flows.shown)  # a stage with a duration is conserved through these
    members |= {x for x in flows.shown if any(flow.source in inner for flow in flows.into[x])}
    closed = [x for x in flows.shown if x in members and is_compartment(flows, x)]
    initial = initial_sizes(net, flows_of(net))
    hosts = [size for size in closed if _is_host(flows_of(net), size)]
    if initial:
        lacking = bool(hosts) and all(initial.get(size, ZERO) == 0 for size in closed)
    else:
        lacking = bool(closed) and not net.unvalued
    if lacking and not given:
        raise _needs_initial(net, flows, closed)
    held: dict[Symbol, Expr | None] = {x: initial.get(x, ZERO) for x in closed}
    if not (initial or given):  # those whom only the infection fills are absent before it
        fed = filled(flows_of(net), infected_sizes(net, flows_of(net)))
        held |= dict.fromkeys([x for x in closed if x in hosts or x not in fed] or closed)
    held |= {size: exact(x) for size, x in given.items()}
    stars, amounts = starred(net, flows_of(net)), {}
    renewed = {}
    for total in totals:
        if not total.keys() & given.keys() and (born := _renewed(net, flows, total, held)):
            renewed[born] = _rest_of_total(model, flows, born, total, held)
            held = {size: x for size, x in held.items() if size not in total}
            closed = [size for size in closed if size not in total]
    for size, amount in held.items():
        named = amount is None or (amount.is_number and amount != 0)
        amounts[size] = stars[size] if named else amount
        if named:
            model.parameters[stars[size].name] = amount
            model.descriptions[stars[size].name] = f"{flows.names[size]} before the infection"
    rows = {size: [Flow(size, size, ZERO, x)] if x != 0 else [] for size, x in amounts.items()}
    settling = with_rows(flows, rows | renewed)
    # Those that nothing fills are empty, as the immune are if S is written as N - I - R.
    has_hosts = any(_is_host(flows_of(net), size) for size in flows.names)
    if not has_hosts and unfed(settling, ()) == flows.names.keys():
        return _Residents(model, None, [])
    steady, notes = _at_rest(DerivedSystem(model, settling))
    if steady.has_values:
        notes += _closed_notes(steady, flows, closed, initial, given)
    return _Residents(model, steady, notes)


def _renewed(
    net: Network, flows: Flows, total: Total, start: Mapping[Symbol, Expr | None]
) -> Symbol | None:
    """Return where a total's births go, if they and the deaths move it away from its start.

    With S' = mu*N - ... the total is constant, but the population is not closed: it forgets how
    many were immune at first, just as it does if N is a parameter.
    """
    inner = [flow for size in total for flow in flows.into[size]]
    hidden = (total.keys() - start.keys()) & flows.pools.keys()
    if hidden or any(flow.passage not in (1, 1 / z) for flow in inner):
        return None  # some of the total are in a delay
    sizes = {flows.names[x]: x for x in total if x in start}
    for flow in inner:
        born = sizes.get(stage_of(flows.names[flow.target]))
        # In a difference equation a gain from oneself is survival.
        own = flows.time != DISCRETE and flow.source == born and flow.rate != 0
        others = set(sizes.values()) - {born}
        if born is not None and (flow.birth or own or _is_born_to_all(net, born, others)):
            moves = others & filled(flows, [born]) or any(start[x] != 0 for x in others)
            return born if moves else None
    return None


def _is_born_to_all(net: Network, born: Symbol, others: set[Symbol]) -> bool:
    """Do the others and the infected feed a size at one rate? That is mu*N less its own deaths."""
    flows, rates = flows_of(net), dict[Symbol, set[Expr]]()
    for flow in (x for x in flows.flows if stage_of(flows.names[x.target]) == flows.names[born]):
        gains = (x for x in sympy.Add.make_args(flow.rate) if not x.could_extract_minus_sign())
        rates.setdefault(flow.source, set()).update(x for x in gains if x != 0)
    return bool(others) and any(
        set.intersection(*(rates.get(x, set()) for x in (size, *others)))
        for size in infected_sizes(net, flows)
    )


def _rest_of_total(
    model: Network, flows: Flows, born: Symbol, total: Total, start: Mapping[Symbol, Expr | None]
) -> list[Flow]:
    """Return the flows that make a size the total less the rest, and give the total a name."""
    weights = {size: x / total[born] for size, x in total.items() if size in start}
    parts = [x * part for size, x in weights.items() if (part := start[size]) is not None]
    amount = sympy.Add(*parts) if len(parts) == len(weights) else None
    if amount is None or amount.is_number:
        name = fresh_symbol(Symbol("N_total"), {*model.parameters, *model.definitions})
        model.parameters[name.name], amount = amount, name
        model.descriptions[name.name] = " + ".join(str(flows.names[x]) for x in weights)
    rest = [Flow(size, born, -x) for size, x in weights.items() if size != born]
    return [Flow(born, born, ZERO, amount), *rest]


def _is_host(flows: Flows, size: Symbol) -> bool:
    """Is it a pool that loses by meeting others?"""
    loss = flows.pools.get(size, ZERO)
    return bool(sizes_of(flows, loss) - {size})


def _needs_initial(net: Network, flows: Flows, closed: list[Symbol]) -> UndefinedError:
    names = [str(flows.names[size]) for size in closed]
    option = Option("state", f"{names[0]}=NUMBER", f'ln.when_rare(model, at={{"{names[0]}": ...}})')
    return UndefinedError(
        f"{listed(names)} can rest at any size, as in a closed population, so the infection-free "
        "state is the initial one, and the model has no initial sizes for them.",
        place=net.label,
        advice=Advice("Give the model initial sizes, or give the state with {}.", option),
    )


def _at_rest(system: DerivedSystem) -> tuple[SteadyState, list[Note]]:
    """Return the stable equilibrium that fills the most sizes."""
    found = attempt(states_of, system)
    if not isinstance(found, LewisnetError):
        states = found[0]
        if not states[0].has_values:
            return states[0], []
        if stable := [x for x in states if or_none(lambda x=x: x.modes.stable)]:  # type: ignore[misc]
            text = "The uninfected have other stable equilibria too, at which R0 may differ."
            best = max(stable, key=lambda x: (len(x.solution.support), x.total))
            return best, [Note(text, Kind.CAUTION)] if stable[1:] else []
    elif found.kind is not Kind.UNDEFINED:
        raise found
    raise UndefinedError(
        "without the infection the others have no stable equilibrium that was found, and are not "
        "a closed population, so there is no infection-free state.",
        place=system.model.label,
        advice=Advice(
            "Give the state, with {}.",
            Option("state", "NAME=NUMBER", "ln.when_rare(model, at={...})"),
        ),
    )


def _closed_notes(
    steady: SteadyState,
    flows: Flows,
    closed: list[Symbol],
    initial: Mapping[Symbol, Expr],
    given: Mapping[Symbol, float],
) -> list[Note]:
    """Say if the sizes of a closed population are not at rest, or no longer add up as they did."""
    values = by_symbol(steady.model.parameters)
    left = [size for size in closed if size not in given]
    if given and left:
        before = sum(to_float(substitute(initial.get(x, ZERO), values)) for x in closed)
        now, names = sum(steady.sizes[x] for x in closed), [str(flows.names[x]) for x in left]
        text = (
            f"The state leaves {listed(names)} as at the start, so the uninfected number {now:.6g}"
            f"{f', and not {before:.6g}' if before else ''}. If transmission depends on their "
            "number, give the immune too."
        )
        return [Note(text, Kind.CAUTION)] if f"{now:.6g}" != f"{before:.6g}" else []
    point = {size: substitute(x, values) for size, x in steady.state.formulas().items()} | values
    changes = ((x, substitute(flows.balance(x), point)) for x in left)
    if moving := [
        str(flows.names[x]) for x, change in changes if change.is_number and not is_zero(change)
    ]:
        text = (
            f"At the initial sizes {listed(moving)} would change even without the infection, as by "
            "vaccination or waning. These results hold at the start, and not where they settle."
        )
        return [Note(text, Kind.CAUTION)]
    return []


def infected_option(names: Collection[Hashable]) -> Option:
    """Return the way to name the infected, for advice."""
    python = ", ".join(f'"{name}"' for name in names)
    return Option("infected", ",".join(map(str, names)), f"infected=[{python}]")


def likely_infected(flows: Flows) -> list[Hashable]:
    """Return the compartments that look infected: from a meeting with hosts to the next one."""
    hosts = {size for size in flows.pools if _is_host(flows, size)}
    meetings = [
        flow
        for flow in flows.flows
        if len(met := sizes_of(flows, flow.entering)) > 1
        and any(without_sizes(flows, flow.entering, {x}) == 0 for x in met & hosts)
    ]
    targets = {flow.target for flow in meetings}
    graph = nx.DiGraph((x.source, x.target) for x in flows.flows if x.target not in hosts - targets)
    graph.add_nodes_from(targets)
    after = {size for layer in nx.bfs_layers(graph, list(targets)) for size in layer}
    found = ancestry(flows, targets, flows.names.keys() - after) if targets else set()
    return [flows.names[x] for x in flows.shown if x in found and is_compartment(flows, x)]


def suggesting_infected(net: Network, error: LewisnetError) -> LewisnetError:
    """Return an error whose advice ends with the compartments that look infected, if any do."""
    if (added := advice_on_infected(net)) is None:
        return error
    rest = error.advice or Advice("")
    advice = Advice(f"{rest.template} {added.template}".strip(), *rest.options, *added.options)
    return type(error)(error.reason, place=error.place, kind=error.kind, advice=advice)


def advice_on_infected(net: Network) -> Advice | None:
    """Suggest the infected compartments, if the model has a meeting that may be an infection."""
    names = or_none(lambda: likely_infected(flows_of(net)))
    template = "For the R0 of an infection, name its compartments: perhaps {}."
    return Advice(template, infected_option(names)) if names else None

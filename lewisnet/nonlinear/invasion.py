"""The linear life cycle of a population that is too rare to crowd itself.

Split the sizes into the rare and the residents. With the rare at 0 and the residents at rest, the
linearisation is block triangular, since residents alone make no invaders. The block of the rare is
then a life cycle of its own, whose growth decides the invasion (Diekmann, Heesterbeek and Metz
1990, J. Math. Biol. 28:365-382). Most of this file finds out which sizes belong to which block.

There are four ways to say who the residents are: nobody, all but a named invader, the sizes that
are given, and the uninfected (infection.py). Each ends in the same call of `linearised`.
"""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sympy import Symbol

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.aliases import Abundances
from lewisnet.errors import Kind, UndefinedError, located
from lewisnet.flowgraph.components import reached
from lewisnet.model.base import Model
from lewisnet.model.density.model import DensityModel
from lewisnet.model.edges.elements import ZERO
from lewisnet.model.edges.sizes import sizes_in
from lewisnet.model.edges.weights import Weight
from lewisnet.model.network import Edge, Network
from lewisnet.model.values import by_symbol
from lewisnet.nonlinear.equations import SymbolicState, state_at
from lewisnet.nonlinear.flows import Flows
from lewisnet.nonlinear.infected import suggesting_infected
from lewisnet.nonlinear.infection import infection_free
from lewisnet.nonlinear.linearisation import linearised, starred, state_note, titled
from lewisnet.nonlinear.presence import ancestry, filled, partners, runs, sizes_of, unfed
from lewisnet.nonlinear.residents import needs_state
from lewisnet.nonlinear.steady_state import SteadyState, steady_states
from lewisnet.nonlinear.system import flows_of, require_crowded, system_of
from lewisnet.notes import Note


class _Invasion(NamedTuple):
    """The sizes that are `rare`, the state of the rest with its numbers, and that in words."""

    rare: set[Symbol]
    state: SymbolicState
    sizes: Mapping[Symbol, float]
    place: str


def when_rare(
    model: DensityModel | Network, invader: Hashable | None = None, *, at: Abundances | None = None
) -> Network:
    """Return the linear network that a crowded population follows while it is rare.

    Its growth rate says whether the population can establish itself, or invade. R0, the
    sensitivities and every other linear analysis apply to it, with or without values.

    Parameters
    ----------
    model : DensityModel, or a Network with ``size(...)``
    invader : name of a node or a stage, optional
        Only the species to which it belongs is rare, and the rest are at their stable
        equilibrium without it. By default every size is near zero or, if the model names
        `infected`, those are rare at the infection-free state.
    at : mapping, optional
        The residents' sizes by name, instead of their equilibrium: after vaccination, or in a
        closed population. They become parameters, such as ``S_star``. Whatever neither they nor
        an inflow would fill is empty. With `infected`, the others are as in that state.

    Returns
    -------
    Network
        The rare part of the life cycle, with its birth edges. Its description gives the state.

    Raises
    ------
    UndefinedError
        If an inflow keeps the population from being rare, if a rate has no limit there, or if
        the residents have no stable equilibrium: growth at an unstable one decides nothing. A
        closed population rests at any size, and so needs `at`.

    Examples
    --------
    >>> pair = ln.DensityModel([["exp(r - x - a*y)", 0], [0, "exp(q - y - b*x)"]], ["x", "y"])
    >>> ln.when_rare(pair, "y").edges[0].weight
    exp(-b*r + q)/z
    >>> sir = ln.Network("continuous")
    >>> sir.add_edge("start", "S", "pool(beta * size(I))")
    >>> sir.add_edge("S", "infected", "beta * size(I)", birth=True)
    >>> sir.add_edge("infected", "I", "pool(g)")
    >>> ln.net_reproductive_rate(ln.when_rare(sir, at={"S": 600})).formula
    S_star*beta/g
    """
    if model.kind == "network" and model.infected and invader is None:
        return infection_free(model, at).network.with_parameters()
    require_crowded(model, "Growth when rare")
    model, flows = model.with_parameters(), flows_of(model)
    # 1. Who is rare, and at which sizes the residents are.
    member = None if invader is None else flows.find(invader, model.label)
    try:
        setting = _own_setting(model, member) if at is None else _given_setting(model, member, at)
    except UndefinedError as error:
        if model.kind != "network" or member is not None or at is not None:
            raise
        raise suggesting_infected(model, error) from None
    rare, state, sizes, place = setting
    # 2. The life cycle of the rare. If all are rare, the model's own edges serve, with sizes of 0.
    net = _emptied(model) if model.kind == "network" and rare == flows.names.keys() else None
    net = net or linearised(model, state, sizes, only=rare, rare=True)
    # 3. A resident whose size it needs, but was not given, is left in it as a starred parameter.
    stars = starred(model, flows) if state.given else {}
    if missing := [x for x in stars if x not in sizes and stars[x].name in net.parameters]:
        reason = f"growth when rare depends also on {flows.listed(missing)}."
        raise _needs_sizes(model, reason, [*sizes, *missing])
    whole = invader is None and not any(sizes.values())
    net.description = f"The {'population' if whole else 'invader'} when rare, at {place}."
    net.remarks += (state_note(place), *_remarks(flows, setting, net))
    net.remarks += system_of(model).birth_notes
    return net


def no_rate_per_head(label: str) -> UndefinedError:
    """Return the error for growth when rare, if there is an inflow."""
    return UndefinedError(
        "an inflow or a quota does not shrink with the population, so a rare one has no growth "
        "rate per head.",
        place=label,
    )


def _needs_sizes(model: Model, reason: str, sizes: Collection[Symbol]) -> UndefinedError:
    names = [name for size, name in flows_of(model).names.items() if size in sizes]
    return needs_state(model, reason, names)


def _remarks(flows: Flows, setting: _Invasion, net: Network) -> list[Note]:
    """Say what is left out of the life cycle, and how its inflows were read."""
    rare, notes = setting.rare, []
    onward = ((x.source, x.target) for x in flows.flows if x.target in setting.state.empty)
    beyond = (set(flows.counted) & set(reached(onward, rare))) - rare - flows.tallies
    if left_out := [size for size in beyond if flows.names[size] not in net.places]:
        text = f"The life cycle ends on entering {flows.listed(left_out)}: nothing leads back."
        notes.append(Note(text, Kind.REMARK))
    fed = {x.target for x in flows.flows if x.rate == 0 and x.source == x.target} & rare
    if fed and net.newborn_nodes:
        text = (
            f"In the inflow to {flows.listed(fed)}, a term counts as births only if it adds to a "
            "node at which a birth edge ends."
        )
        notes.append(Note(text, Kind.REMARK))
    barren = all(edge.weight == 0 for edge in net.edges if edge.birth)
    if rare == flows.names.keys() and barren and (met := partners(flows)):
        text = (
            f"At zero density {flows.listed(met)} never meet. For growth among hosts or mates, "
            "give their sizes as the state."
        )
        notes.append(Note(text, Kind.CAUTION))
    return notes


def _own_setting(model: Model, member: Symbol | None) -> _Invasion:
    """Return zero density or, for an invader, the stable equilibrium of the residents."""
    flows = flows_of(model)
    present = filled(flows, ())
    if member in present or (present and member is None):
        raise no_rate_per_head(model.label)
    require_open(model, member)
    if member is not None:
        empty = unfed(flows, ancestry(flows, [member], present))
        if empty != flows.names.keys():
            return _among_residents(model, member, empty)
    return _Invasion(set(flows.names), _state_with(model, {}, flows.names), {}, "zero density")


def require_open(model: Model, member: Symbol | None = None) -> None:
    """Refuse if the rare must meet others, whose number is whatever it was at the start."""
    flows, values = flows_of(model), by_symbol(model.parameters)
    met = partners(flows) - {member}

    def rests(size: Symbol) -> bool:
        alone = SymbolicState(flows, frozenset(flows.names.keys() - filled(flows, [size])))
        balance = alone.balances.get(size)
        sums = {x: parts.xreplace(dict.fromkeys(alone.empty, 0)) for x, parts in flows.sums.items()}
        return balance is not None and is_zero(substitute(balance.xreplace(sums), values))

    if closed := [size for size in met if rests(size)]:
        reason = f"{flows.listed(closed)} can rest at any size, as in a closed population"
    elif closed := [x for x in met & unfed(flows, ()) if _is_sourceless(flows, x)]:
        reason = f"nothing replenishes {flows.listed(closed)}"
    else:
        return
    raise _needs_sizes(model, f"{reason}, and growth when rare depends on its size.", closed)


def _is_sourceless(flows: Flows, size: Symbol) -> bool:
    return not any(flow.amount != 0 or flows.into[flow.source] for flow in flows.into[size])


def _given_setting(model: Model, member: Symbol | None, at: Abundances) -> _Invasion:
    flows, sizes = flows_of(model), system_of(model).read_sizes(at)
    if hasattr(at, "keys"):  # a matrix reads the stages that are left out as 0
        named = {flows.find(name, model.label) for name in at.keys()}  # noqa: SIM118
        sizes = {size: number for size, number in sizes.items() if size in named}
    present = filled(flows, [size for size, number in sizes.items() if number])
    absent = flows.names.keys() - present
    entering = [flow for flow in flows.flows if flow.target in absent and flow.entering != 0]
    if member in present or not entering:
        who = "every stage" if member is None else f'"{flows.names[member]}"'
        raise UndefinedError(
            f"{who} is fed at the state given, so it is not rare. Give the residents' sizes alone.",
            place=model.label,
        )
    # Without a name, the invader is whoever is born, or gains by meeting the residents.
    gains = [x for x in entering if x.birth or sizes_of(flows, x.entering) & present]
    members = [member] if member else [flow.target for flow in gains or entering]
    rare = _life_cycle(flows, members, present)
    sizes = {size: number for size, number in sizes.items() if size in present}
    place = ", ".join(f"{flows.names[size]} {number:.6g}" for size, number in sizes.items())
    state = replace(_state_with(model, sizes, absent), given=True)
    return _Invasion(rare, state, sizes, f"the state with {place}" if sizes else "zero density")


def _life_cycle(flows: Flows, members: Collection[Symbol], present: set[Symbol]) -> set[Symbol]:
    """Return the absent sizes that lead to the members, and the ends of their named edges.

    Those further on, such as the recovered, would only hide a decline behind their own.
    """
    rare = ancestry(flows, members, present)
    return rare | {flow.target for flow in flows.flows if flow.edge in rare} - present


def _emptied(crowded: Network) -> Network | None:
    """Return a network with 0 for each size, which keeps its names and its elements."""
    net = crowded.with_parameters()
    net.name = titled(crowded, "when rare")
    net.graph.clear_edges()
    zeros = dict.fromkeys(sizes_in(*(edge.weight for edge in crowded.edges)), ZERO)

    def weight(edge: Edge) -> Edge | Weight:
        if not sizes_in(edge.weight):
            return edge
        tree = edge.tree.substituted(zeros)
        conditions = (*edge.conditions, *tree.conditions(net.time))
        return Weight(substitute(edge.named, zeros), conditions, tree)

    try:
        net.add_edges_of(crowded.edges, weight, lambda role: net.changed_role(role, zeros))
    except ValueError:  # it is 0/0, and has at most a limit
        return None
    return None if net.crowded else net


def _state_with(
    model: Model, sizes: Mapping[Symbol, float], empty: Collection[Symbol]
) -> SymbolicState:
    """Return a state without solving. The side of a min may not depend on what is unknown."""
    flows = flows_of(model)
    known = system_of(model).known_values() | dict.fromkeys(empty, 0.0) | dict(sizes)
    missing = (symbols_of(*flows.formulas()) | flows.names.keys()) - known.keys() - set(flows.sums)
    # Try each unknown value far and wide. The sides taken must come out the same every time.
    rng, states = np.random.default_rng(0), []
    for _ in range(20 if missing else 1):
        values = known | {symbol: 10 ** rng.uniform(-3, 3) for symbol in sorted(missing, key=str)}
        values |= {x: sum(values[part] for part in parts.args) for x, parts in flows.sums.items()}
        with located(model.label):
            states.append(state_at(flows, values, empty if sizes else [*empty, *flows.sums]))
    if any(state.flows.flows != states[0].flows.flows for state in states):
        model.require_values()
        unknown = missing & flows.read
        reason = f"a min or a max depends also on {flows.listed(unknown)}."
        raise _needs_sizes(model, reason, [*sizes, *unknown])
    return states[0]


def _among_residents(model: Model, member: Symbol, empty: set[Symbol]) -> _Invasion:
    flows = flows_of(model)
    if model.unvalued:
        empty = _kept_empty(model, empty)
    found, _ = steady_states(model, without=[flows.names[x] for x in flows.shown if x in empty])
    if model.unvalued:
        rare = _life_cycle(flows, [member], flows.names.keys() - empty)
        return _Invasion(rare, found[0].state, {}, found[0].place)
    # The fullest community comes first. It must be stable in the sizes that the invader leaves be.
    for steady in sorted(found, key=SteadyState.fullness, reverse=True):
        rare = _life_cycle(flows, [member], {x for x in flows.names if steady.sizes[x]})
        others = flows.names.keys() - unfed(flows, rare | empty)
        if steady.is_stable_in(others):
            return _Invasion(rare, steady.state, steady.sizes, steady.place)
    raise UndefinedError(
        "the residents have no equilibrium that is known to be stable, and an invader's growth "
        "at an unstable one decides nothing. Simulate the invasion instead.",
        place=model.label,
    )


def _kept_empty(model: Model, empty: set[Symbol]) -> set[Symbol]:
    """Add the sizes that must be empty too, where there are no numbers to show which they are.

    Of two that meet, it is the one that comes from the empty sizes. If both do, values must tell.
    """
    flows = flows_of(model)
    present = filled(flows, ())
    while flow := next(
        (x for x in flows.flows if x.target in empty and runs(flows, x, empty)), None
    ):
        feeding = sizes_of(flows, flow.entering) - empty - present
        needed = {size for size in feeding if not runs(flows, flow, empty | {size})}
        if len(needed) > 1:
            needed = {x for x in needed if not all(runs(flows, y, empty) for y in flows.into[x])}
        if len(needed) != 1:
            model.require_values(map(str, model.nodes))
        empty = unfed(flows, ancestry(flows, empty | (needed or feeding), present))
    return empty

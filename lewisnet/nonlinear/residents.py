"""The uninfected at rest: the residents among whom an infection is rare.

With the infected at 0, the other sizes form a model of their own. Its equilibria may come in lines,
since a total such as S + R may be conserved. So first as many sizes are fixed as that needs:

1. The sizes that the user gives are held.
2. The members of a conserved total are held at their initial sizes, as in a closed population.
3. But if births and deaths renew a total, only the total is held, and its members settle.

Holding a size replaces its flows by a constant. All the other sizes then take the stable
equilibrium that fills the most of them.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import exact, substitute, symbol_names
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.numeric.precise import to_float
from lewisnet.errors import Advice, Kind, LewisnetError, Option, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.network import Network
from lewisnet.model.values import by_symbol
from lewisnet.nonlinear.equations import Numbers
from lewisnet.nonlinear.flows import Flows
from lewisnet.nonlinear.infected import hosts_of, infected_sizes
from lewisnet.nonlinear.linearisation import starred
from lewisnet.nonlinear.presence import filled, unfed
from lewisnet.nonlinear.steady_state import SteadyState, states_of
from lewisnet.nonlinear.system import System, flows_of
from lewisnet.nonlinear.totals import Total, conserved, initial_sizes, rest_of_total, with_rows
from lewisnet.notes import Note, attempt, or_none
from lewisnet.symbols import fresh_symbol, z

_GIVE = "Give the state, with {}."

HeldSizes = dict[Symbol, Expr | None]
"""Sizes as numbers or as formulas in the parameters. One that is None is not known."""


class Residents(NamedTuple):
    """The sizes of some `flows` at rest.

    Attributes
    ----------
    model : a copy of the model, which has a parameter such as S_star for each number that is held.
    sizes, formulas : the numbers, if there are values, and the formulas that were found.
    held : the parameters at whose other values the formulas are wrong.
    """

    model: Network
    flows: Flows
    sizes: dict[Symbol, float]
    formulas: dict[Symbol, Expr]
    held: frozenset[str] = frozenset()
    notes: Sequence[Note] = ()


def needs_state(
    model: Model, reason: str, names: Sequence[object], cure: str = _GIVE
) -> UndefinedError:
    """Return the error for residents whose sizes only the user can say."""
    flag = ",".join(f"{name}=NUMBER" for name in names)
    python = ", ".join(f'"{name}": ...' for name in names)
    option = Option("state", flag, f"ln.when_rare(model, at={{{python}}})")
    return UndefinedError(reason, place=model.label, advice=Advice(cure, option))


def uninfected_at_rest(net: Network, flows: Flows, given: Numbers) -> Residents:
    """Return the residents, whose `flows` these are, with formulas as general as can be found.

    A size may be empty only because a parameter is 0, as the vaccinated are. Its formula is then
    0, whose derivative would be wrong. So the state is found again without that value.
    """
    found = _at_rest(net, flows, given)
    used = symbol_names(*flows.formulas(), *net.initial.values())
    zeros = {name for name, x in net.parameters.items() if x == 0 and name in used}
    occupied = [x for x in flows.names if found.formulas.get(x) != 0]
    occupied += [x for x, size in initial_sizes(net).items() if not size.is_number]
    if not (found.sizes and zeros and 0 in map(found.formulas.get, filled(flows, occupied))):
        return found
    general = or_none(lambda: _at_rest(net.with_parameters(dict.fromkeys(zeros)), flows, given))
    if general and all(_gives(general.formulas, found, size) for size in flows.names):
        return found._replace(formulas=general.formulas)
    return found._replace(held=found.held | zeros)


def _gives(formulas: Mapping[Symbol, Expr], found: Residents, size: Symbol) -> bool:
    """Does the formula for a size give the number that was found?"""
    value = substitute(formulas.get(size, sympy.nan), by_symbol(found.model.parameters))
    if not (value.is_number and value.is_real):
        return False
    return math.isclose(to_float(value), found.sizes[size], rel_tol=FLOAT_NOISE)


def _at_rest(net: Network, flows: Flows, given: Numbers) -> Residents:
    """Take the steps that open this file."""
    model, totals = net.with_parameters(), conserved(flows, by_symbol(net.parameters))
    closed = _members(flows, totals)
    held = _at_the_start(net, flows, closed, bool(given)) | {k: exact(x) for k, x in given.items()}

    rows = {}
    for total in totals:
        if total.keys().isdisjoint(given) and (born := _renewed(net, flows, total, held)):
            weights = {size: x / total[born] for size, x in total.items() if size in held}
            starts = [x * start for size, x in weights.items() if (start := held[size]) is not None]
            amount = sympy.Add(*starts) if len(starts) == len(weights) else None
            name = fresh_symbol(Symbol("N_total"), {*model.parameters, *model.definitions})
            meaning = " + ".join(str(flows.names[x]) for x in weights)
            rows[born] = rest_of_total(born, weights, _named(model, amount, name, meaning))
            held = {size: x for size, x in held.items() if size not in total}
    stars = starred(net, flows_of(net))
    for size, amount in held.items():  # it is a total with one member
        amount = _named(model, amount, stars[size], f"{flows.names[size]} before the infection")
        rows[size] = rest_of_total(size, {size: ONE}, amount)
    settling = with_rows(flows, rows)

    # Those that nothing fills are empty, as the immune are if S is written as N - I - R.
    if hosts_of(flows_of(net)).isdisjoint(flows.names) and unfed(settling, ()) == set(flows.names):
        sizes = {} if net.unvalued else dict.fromkeys(flows.names, 0.0)
        return Residents(model, flows, sizes, dict.fromkeys(flows.names, ZERO))
    steady, notes = _stable_state(System(model, settling))
    vanishing = frozenset(x.name for x in steady.state.vanishing)
    found = Residents(model, flows, steady.sizes, steady.state.formulas(), vanishing)
    if found.sizes:
        notes += _closed_notes(found, [x for x in closed if x in held], given)
    return found._replace(notes=notes)


def _members(flows: Flows, totals: list[Total]) -> list[Symbol]:
    """Return the compartments that belong to any of the totals."""
    members = {x for total in totals for x in total}
    inner = members - set(flows.shown)  # a stage with a duration is conserved through these
    members |= {flow.target for flow in flows.flows if flow.source in inner}
    return [x for x in flows.compartments if x in members]


def _at_the_start(net: Network, flows: Flows, closed: list[Symbol], has_state: bool) -> HeldSizes:
    """Return the initial sizes of a closed population, or refuse if numbers need them."""
    initial, hosts = initial_sizes(net), hosts_of(flows_of(net)).intersection(closed)
    sizes: HeldSizes = {x: initial.get(x, ZERO) for x in closed}
    if has_state or not closed:
        return sizes
    if initial and (any(x != 0 for x in sizes.values()) or not hosts):
        return sizes
    if not initial and net.unvalued:
        # Formulas need no sizes. Those whom only the infection fills are absent before it.
        fed = filled(flows_of(net), infected_sizes(net))
        return sizes | dict.fromkeys([x for x in closed if x in hosts or x not in fed] or closed)
    reason = (
        f"{flows.listed(closed)} can rest at any size, as in a closed population, so the "
        "infection-free state is the initial one, and the model has no initial sizes for them."
    )
    cure = "Give the model initial sizes, or give the state with {}."
    raise needs_state(net, reason, [flows.names[closed[0]]], cure)


def _named(model: Network, amount: Expr | None, name: Symbol, meaning: str) -> Expr:
    """Return what a size is held at. A number, or an unknown, becomes a parameter of the model."""
    if amount is not None and (amount == 0 or not amount.is_number):
        return amount
    model.parameters[name.name], model.descriptions[name.name] = amount, meaning
    return name


def _renewed(net: Network, flows: Flows, total: Total, start: HeldSizes) -> Symbol | None:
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
    flows = flows_of(net)
    entries = [x for x in flows.flows if stage_of(flows.names[x.target]) == flows.names[born]]

    def gains(source: Symbol) -> set[Expr]:
        terms = (t for x in entries if x.source == source for t in sympy.Add.make_args(x.rate))
        return {term for term in terms if term != 0 and not term.could_extract_minus_sign()}

    shared = set.intersection(*map(gains, others)) if others else set()
    return any(shared & gains(size) for size in infected_sizes(net))


def _stable_state(system: System) -> tuple[SteadyState, list[Note]]:
    """Return the stable equilibrium that fills the most sizes; without values, the likeliest."""
    found = attempt(states_of, system)
    if isinstance(found, LewisnetError) and found.kind is not Kind.UNDEFINED:
        raise found
    states = [] if isinstance(found, LewisnetError) else found[0]
    if states and not states[0].has_values:
        return states[0], []
    if stable := [state for state in states if state.is_stable]:
        text = "The uninfected have other stable equilibria too, at which R0 may differ."
        notes = [Note(text, Kind.CAUTION)] if len(stable) > 1 else []
        return max(stable, key=SteadyState.fullness), notes
    reason = (
        "without the infection the others have no stable equilibrium that was found, and are not "
        "a closed population, so there is no infection-free state."
    )
    raise needs_state(system.model, reason, ["NAME"])


def _closed_notes(found: Residents, closed: list[Symbol], given: Numbers) -> list[Note]:
    """Say if the sizes of a closed population no longer add up as they did, or are not at rest."""
    flows, values = found.flows, by_symbol(found.model.parameters)
    left = [size for size in closed if size not in given]
    if given and left:
        initial = initial_sizes(found.model)
        before = sum(to_float(substitute(initial.get(x, ZERO), values)) for x in closed)
        now = sum(found.sizes[x] for x in closed)
        text = (
            f"The state leaves {flows.listed(left)} as at the start, so the uninfected number "
            f"{now:.6g}{f', and not {before:.6g}' if before else ''}. If transmission depends on "
            "their number, give the immune too."
        )
        return [Note(text, Kind.CAUTION)] if f"{now:.6g}" != f"{before:.6g}" else []
    point = {size: substitute(x, values) for size, x in found.formulas.items()} | values
    changes = {size: substitute(flows.balance(size), point) for size in left}
    if moving := [size for size, x in changes.items() if x.is_number and not is_zero(x)]:
        text = (
            f"At the initial sizes {flows.listed(moving)} would change even without the infection, "
            "as by vaccination or waning. These results hold at the start, and not where they "
            "settle."
        )
        return [Note(text, Kind.CAUTION)]
    return []

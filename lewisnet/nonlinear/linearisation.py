"""The linear network that small departures from a state obey.

Each derivative of the flows is an edge (couplings.py). Here they are given the state's sizes, as
formulas where those are known and otherwise as parameters such as adults_star, and the conditions
under which that state exists.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Hashable, Mapping

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import exact, symbols_of
from lewisnet.algebra.numeric.precise import precise_value
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.solve.isolate import put_in
from lewisnet.algebra.writing.conditions import Relations, positive
from lewisnet.demography.routes.forms import subtractions
from lewisnet.errors import Kind, ModelError, UndefinedError
from lewisnet.model.base import Model, renaming_notes
from lewisnet.model.edges.elements import ZERO, Condition
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.edges.sizes import size_name
from lewisnet.model.edges.tree import Gain, series
from lewisnet.model.edges.weights import Weight
from lewisnet.model.network import Network
from lewisnet.nonlinear.couplings import couplings, life_cycle_links
from lewisnet.nonlinear.equations import SymbolicState, radicals
from lewisnet.nonlinear.flows import Flows
from lewisnet.nonlinear.system import system_of
from lewisnet.notes import Note, listed
from lewisnet.symbols import fresh_symbol

_LONGEST_UNNAMED = 3  # operations, in a resident's size at the infection-free state


class Linearisation(Network):
    """A network that holds an equilibrium as numbers, and refuses changes that would move it.

    The life cycle of an infection has a `setting`: notes on its state, which its results repeat.
    """

    held: frozenset[str] = frozenset()
    setting: tuple[Note, ...] = ()
    state_exists: Relations = ()  # what its formulas must say

    def require_parameter(self, name: str) -> None:
        """Refuse also a parameter on which the equilibrium depends."""
        super().require_parameter(name)
        if name in self.held:
            raise ModelError(
                f'a change in "{name}" would move the equilibrium, which this network holds as '
                "numbers. Change it in the crowded model, and linearise that again.",
                place=self.label,
            )


def titled(model: Model, title: str) -> str:
    """Return the name of a network that is made from a model."""
    return f"{model.name}, {title}" if model.name else f"The model {title}"


def state_note(place: str) -> Note:
    """Say at which state a linear network was made."""
    return Note(f"This is a linear analysis at {place}.", Kind.REMARK)


def starred(model: Model, flows: Flows) -> dict[Symbol, Symbol]:
    """Return the parameter that stands for each size at the equilibrium, such as adults_star."""
    taken, stars = {*model.parameters, *flows.renamed.values()}, {}
    for size in (*flows.names, *flows.sums):
        word = re.sub(r"\W+", "_", str(flows.names.get(size, "total"))).strip("_")
        word = word if word[:1].isalpha() else f"n{word}"
        stars[size] = fresh_symbol(Symbol(f"{word}_star"), taken)
        taken.add(stars[size].name)
    return stars


def linearised(
    model: Model,
    state: SymbolicState,
    sizes: Mapping[Symbol, float],
    *,
    only: Collection[Symbol] | None = None,
    rare: bool = False,
    guarded: bool = True,
    rounded: bool = False,
) -> Linearisation:
    """Return the network of departures from a state, with its formulas or else its `sizes`.

    With `only`, it has just those sizes. If they are `rare`, it is their life cycle, with its
    births and its named edges. If it is `guarded`, it refuses values at which it would be wrong.
    If it is `rounded`, gains and mortalities are rational numbers, with which the roots are found
    exactly, and it has every mode of the sizes.
    """
    # 1. The point: each size is its formula, or else its star. A resident's long one has a name.
    flows, stars = state.flows, starred(model, state.flows)
    unknowns = {size: (state.solved or {}).get(size, stars[size]) for size in state.balances}
    unknowns |= dict.fromkeys(state.vanishing, ZERO)
    point = unknowns | {size: put_in(x, unknowns) for size, x in state.explicit.items()}
    long = [x for x in point if state.given and x in stars and cost(point[x]) > _LONGEST_UNNAMED]
    definitions = {stars[size]: point[size] for size in long}
    in_names = point | {size: stars[size] for size in long}
    values = system_of(model).known_values() | {stars[size]: x for size, x in sizes.items()}

    def settle(formula: Expr) -> Expr:
        if not rounded:
            return formula
        number = precise_value(formula, tuple((x, values[x]) for x in symbols_of(formula)))
        return exact(number) if math.isfinite(number) else sympy.nan

    # 2. The links there. A number in transit needs a node only if crowding reads it.
    kept = [x for x in flows.names if x not in flows.edges or x in flows.read]
    kept = [x for x in kept if only is None or x in only]
    links = list(couplings(flows, in_names, set(kept), rare, settle, every_mode=rounded))
    if rare:
        links = life_cycle_links(flows, links)
        entered = {link.target for link in links}
        kept = [x for x in kept if x in entered or x not in flows.helpers]

    # 3. The network. Its first edge carries the conditions.
    net = Linearisation(
        flows.time,
        time_unit=model.time_unit,
        name=titled(model, "when rare" if rare else "linearised"),
        parameters={flows.renamed.get(k, k): x for k, x in model.parameters.items()},
        latex_names=model.latex_names,
        descriptions=model.descriptions,
        functions=model.functions,
        definitions={star.name: formula for star, formula in definitions.items()},
    )
    net.graph.add_nodes_from(flows.names[size] for size in kept)
    conditions = _conditions(model, state, point) if guarded else ()
    # A named edge keeps its name if it became one link, and no node has taken the name.
    named = Counter(link.edge for link in links if link.edge not in (None, *kept))
    for link in links:
        target, weight = flows.names[link.target], link.gain * link.transform
        _require_derivative(model, target, weight)
        entrance = link.target if rounded else f"into {target}"  # no node has a symbol for a name
        ends = flows.names.get(link.source, entrance), entrance if link.at_entrance else target
        name = size_name(link.edge) if named[link.edge] == 1 else None
        tree = series([Gain(link.gain), link.tree])
        tree = tree.substituted(definitions) if definitions else tree
        net.add_edge(*ends, Weight(weight, conditions, tree), link.birth, name=name)
        conditions = ()

    # 4. What its formulas rest on.
    net.remarks = tuple(renaming_notes(flows.renamed))
    _describe_stars(net, state, stars, sizes, guarded)
    if state.given:  # only a size with a subtraction can fail to be positive
        stocks = (x for x in point if x in flows.pools or x in flows.counted)
        doubtful = [in_names[x] for x in stocks if subtractions(point[x])]
        net.state_exists = positive(doubtful, list(definitions))
    return net


def _require_derivative(model: Model, target: Hashable, weight: Expr) -> None:
    if weight.has(sympy.nan, sympy.zoo):
        raise UndefinedError(
            f'the flow into "{stage_of(target)}" has no derivative at this state, '
            "as where a rate is 0/0 in an empty stage.",
            place=model.label,
        )


def _describe_stars(
    net: Linearisation,
    state: SymbolicState,
    stars: Mapping[Symbol, Symbol],
    sizes: Mapping[Symbol, float],
    guarded: bool,
) -> None:
    """Give the starred sizes that a network uses their values and their meanings."""
    used = {size: star.name for size, star in stars.items() if star.name in net.parameters}
    net.parameters.update({name: exact(sizes[x]) for x, name in used.items() if x in sizes})
    names, where = state.flows.names, "as given" if state.given else "at the equilibrium"
    net.descriptions |= {k: f"{names.get(x, 'The total')} {where}" for x, k in used.items()}
    if guarded:  # a star's number is right only while the parameters of the balances stay
        moving = symbols_of(*state.balances.values()) if used and sizes else state.vanishing
        net.held = frozenset(symbol.name for symbol in moving)
    if used and not state.given:
        stand = f"{listed(list(used.values()))} {'stands' if len(used) == 1 else 'stand'}"
        text = f"The equilibrium has no formula, so {stand} for it."
        net.remarks += (Note(f"{text} A sensitivity here holds it fixed.", Kind.CAUTION),)


def _conditions(
    model: Model, state: SymbolicState, point: Mapping[Symbol, Expr]
) -> tuple[Condition, ...]:
    """Return what must hold for the state to exist: its sides, and its sizes being positive."""
    found = [condition for edge in getattr(model, "edges", ()) for condition in edge.conditions]
    margins = [(put_in(x, point), ">=") for x in state.conditions]
    least = ">=" if state.given else ">"  # an infection may meet an empty class of hosts
    margins += [(formula, least) for formula in (state.solved or {}).values()]
    margins += [
        (put_in(x, point), ">") for x in radicals(state.balances.values(), state.solved or ())
    ]
    message = "The equilibrium at which the model was linearised does not exist there."
    found += [
        Condition(sympy.Rel(margin, 0, operator, evaluate=False), message)
        for margin, operator in margins
        if not margin.is_number
    ]
    return tuple(dict.fromkeys(found))

"""The linear network that small departures from a state obey.

Suppose that u enter a delay with the transform H, in which they die at the crowded rate m. A change
in m acts on all who are inside, so what comes out changes by

    H(s) δu - u (H(0) - H(s))/s δm                  in continuous time, and
    H(z) δu - u (H(1) - H(z))/(z - 1) δm/(1 - m)    in discrete time.

A pool's own loss m(n) n adds -n δm to what enters it. Each δu and δm is a sum over the sizes that
it depends on, so every derivative is one edge.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import differentiate, exact, symbols_of
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.numeric.precise import precise_value
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.solve.isolate import put_in
from lewisnet.algebra.writing.conditions import Relations, positive
from lewisnet.demography.routes.forms import plainer, subtractions
from lewisnet.errors import Kind, ModelError, UndefinedError
from lewisnet.model.base import Model, renaming_notes
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO, Condition, Elements
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.edges.sizes import size_name
from lewisnet.model.edges.tree import Dying, Gain, Mixture, Pool, Tree, Unsure, series
from lewisnet.model.edges.weights import Weight
from lewisnet.model.network import Network
from lewisnet.nonlinear.equations import MOST_FLOWS, SymbolicState, radicals
from lewisnet.nonlinear.flows import Flows
from lewisnet.nonlinear.system import system_of
from lewisnet.notes import Note, listed
from lewisnet.symbols import fresh_symbol, s, z

_SHORT = 12  # steps; a delay up to this long is written out age by age
_OUTSIDE = sympy.Dummy()  # the source of a pool that nothing feeds
_LONGEST_UNNAMED_SIZE = 3  # operations, in a resident's size at the infection-free state

Settle = Callable[[Expr], Expr]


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


class _Coupling(NamedTuple):
    """A departure in `source` changes `target` by ``gain * transform`` times as much."""

    source: Symbol
    target: Symbol
    gain: Expr
    transform: Expr
    tree: Tree  # of the transform
    birth: bool = False
    edge: Symbol | None = None


def state_note(place: str) -> Note:
    """Say at which state a linear network was made."""
    return Note(f"This is a linear analysis at {place}.", Kind.REMARK)


def starred(model: Model, flows: Flows) -> dict[Symbol, Symbol]:
    """Return the parameter that stands for each size at the equilibrium, such as adults_star."""
    taken, stars = {*model.parameters, *flows.renamed.values()}, {}
    for size in (*flows.names, *flows.sums):
        word = re.sub(r"\W+", "_", str(flows.names.get(size, "total"))).strip("_")
        stars[size] = fresh_symbol(
            Symbol(f"{word if word[:1].isalpha() else 'n' + word}_star"), taken
        )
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
    exactly.
    """
    flows, stars = state.flows, starred(model, state.flows)
    unknowns = {size: (state.solved or {}).get(size, stars[size]) for size in state.balances}
    unknowns |= dict.fromkeys(state.vanishing, ZERO)
    point = unknowns | {size: put_in(x, unknowns) for size, x in state.explicit.items()}
    named_sizes = {
        size: formula
        for size, formula in point.items()
        if rare and state.given and size in stars and cost(formula) > _LONGEST_UNNAMED_SIZE
    }
    values = system_of(model).known_values() | {stars[size]: x for size, x in sizes.items()}

    def settle(formula: Expr) -> Expr:
        if not rounded:
            return formula
        number = precise_value(formula, tuple((x, values[x]) for x in symbols_of(formula)))
        return exact(number) if math.isfinite(number) else sympy.nan

    title = "when rare" if rare else "linearised"
    net = Linearisation(
        flows.time,
        time_unit=model.time_unit,
        name=f"{model.name}, {title}" if model.name else f"The model {title}",
        parameters={flows.renamed.get(k, k): x for k, x in model.parameters.items()},
        latex_names=model.latex_names,
        descriptions=model.descriptions,
        functions=model.functions,
        definitions={stars[size].name: formula for size, formula in named_sizes.items()},
    )
    kept = [x for x in flows.names if x not in flows.edges or x in flows.read]
    kept = [x for x in kept if only is None or x in only]
    in_names = point | {size: stars[size] for size in named_sizes}
    if rare and state.given:
        # Only a size with a subtraction can fail to be positive. A long one goes by its name.
        stocks = (x for x in point if x in flows.pools or x in flows.counted)
        doubtful = [in_names[x] for x in stocks if subtractions(point[x])]
        net.state_exists = positive(doubtful, [stars[size] for size in named_sizes])
    links = list(_summed(flows, in_names, set(kept), rare, settle))
    if rare:
        links = _joined(_without_helpers(flows, links))
        ends = {link.target for link in links}
        kept = [x for x in kept if x in ends or not _is_helper(flows, x)]
    net.graph.add_nodes_from(flows.names[size] for size in kept)
    conditions = _conditions(model, state, point) if guarded else ()
    named = Counter(link.edge for link in links if link.edge not in (None, *kept))
    for link in links:
        target, weight = flows.names[link.target], link.gain * link.transform
        source = flows.names.get(link.source, f"into {target}")
        if weight.has(sympy.nan, sympy.zoo):
            raise UndefinedError(
                f'the flow into "{stage_of(target)}" has no derivative at this state, '
                "as where a rate is 0/0 in an empty stage.",
                place=model.label,
            )
        name = size_name(link.edge) if named[link.edge] == 1 else None
        tree = series([Gain(link.gain), link.tree])
        if named_sizes:
            tree = tree.substituted({stars[size]: x for size, x in named_sizes.items()})
        net.add_edge(source, target, Weight(weight, conditions, tree), link.birth, name=name)
        conditions = ()
    used = {size: star.name for size, star in stars.items() if star.name in net.parameters}
    net.parameters.update({name: exact(sizes[x]) for x, name in used.items() if x in sizes})
    where = "as given" if state.given else "at the equilibrium"
    net.descriptions |= {k: f"{flows.names.get(x, 'The total')} {where}" for x, k in used.items()}
    net.remarks = tuple(renaming_notes(flows.renamed))
    if guarded:
        moving = symbols_of(*state.balances.values()) if used and sizes else state.vanishing
        net.held = frozenset(symbol.name for symbol in moving)
    if used and not state.given:
        stand = f"{listed(list(used.values()))} {'stands' if len(used) == 1 else 'stand'}"
        text = f"The equilibrium has no formula, so {stand} for it. A sensitivity here holds it"
        text += " fixed."
        net.remarks += (Note(text, Kind.CAUTION),)
    return net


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


def _summed(
    flows: Flows, point: Mapping[Symbol, Expr], kept: set[Symbol], rare: bool, settle: Settle
) -> Iterator[_Coupling]:
    """Yield the links at a point, with like ones added up, and each with its target's pool."""
    gains: dict[_Coupling, Expr] = {}
    for link in _links(flows, point, kept, settle):
        # A change in a sum of sizes is a change in any of them.
        sources = sympy.Add.make_args(flows.sums.get(link.source, link.source))
        for source in kept.intersection(sources):
            key = link._replace(source=source, gain=ONE)
            key = key if rare else key._replace(birth=False, edge=None)
            gains[key] = gains.get(key, ZERO) + link.gain
    pools = {x: Pool(settle(_at(loss, point))) for x, loss in flows.pools.items()}
    order = {size: index for index, size in enumerate(flows.names)}
    unfed = [size for size in pools if size in kept]
    for key in sorted(gains, key=lambda key: (order[key.source], order[key.target])):
        gain = settle(put_in(gains[key], point))
        if gain.has(sympy.nan, sympy.zoo) or not is_zero(gain):
            gain = _short(gain, rare) if len(flows.flows) <= MOST_FLOWS else gain
            end = pools.get(key.target, Gain(ONE))
            transform = key.transform * end.transform(flows.time)
            yield key._replace(gain=gain, transform=transform, tree=series([key.tree, end]))
            unfed = [size for size in unfed if size != key.target]
    for size in unfed:  # its own decay is a mode too
        yield _Coupling(_OUTSIDE, size, ONE, pools[size].transform(flows.time), pools[size])


def _is_helper(flows: Flows, size: Symbol) -> bool:
    """Is it no node of the model: a number in transit, or one of several pools at a node?"""
    return size in flows.tallies or size in flows.parts


def _without_helpers(flows: Flows, links: list[_Coupling]) -> list[_Coupling]:
    """Join the links into each helper to those out of it, so that the life cycle is as typed.

    A node for a number in transit would look like a second fate of the same individuals. It must
    stay only if those in transit are newborn and breed, or fill their own edge.
    """
    for size in [x for x in reversed(flows.names) if _is_helper(flows, x)]:
        entries = [link for link in links if link.target == size]
        uses = [link for link in links if link.source == size]
        if any(a.source == size or (a.birth and b.birth) for a in entries for b in uses):
            continue
        links = [link for link in links if size not in (link.source, link.target)]
        for a, b in itertools.product(entries, uses):
            transform, tree = a.transform * b.transform, series([a.tree, b.tree])
            birth, edge = a.birth or b.birth, a.edge or b.edge
            links.append(
                _Coupling(a.source, b.target, a.gain * b.gain, transform, tree, birth, edge)
            )
    return links


def _joined(links: list[_Coupling]) -> list[_Coupling]:
    """Make the ways through a named edge one link again."""
    groups: dict[object, list[_Coupling]] = {}
    for index, link in enumerate(links):
        key = (link.source, link.target, link.birth, link.edge) if link.edge else index
        groups.setdefault(key, []).append(link)
    return [
        group[0]._replace(
            gain=ONE,
            transform=sympy.Add(*(x.gain * x.transform for x in group)),
            tree=Mixture(tuple(series([Gain(x.gain), x.tree]) for x in group)),
        )
        if len(group) > 1
        else group[0]
        for group in groups.values()
    ]


def _at(formula: Expr, point: Mapping[Symbol, Expr]) -> Expr:
    value = put_in(formula, point)
    return value if value == formula else _short(value)


def _short(formula: Expr, as_typed: bool = True) -> Expr:
    """Shorten a formula. A life cycle's rates keep their groupings, which show their signs."""
    if formula.is_Atom or formula.has(sympy.nan, sympy.zoo):
        return formula
    return plainer(formula) if as_typed else shorten(formula)


def _dying(flows: Flows, delay: Expr, mortality: Expr) -> tuple[Expr, Expr]:
    """Return a delay's transform with deaths, and that of the time that its survivors have left."""
    terms = [term.as_coeff_exponent(z) for term in sympy.Add.make_args(_divided_out(delay))]
    if flows.time == DISCRETE and all(
        n.is_Integer and -_SHORT <= n <= 0 and not h.has(z) for h, n in terms
    ):
        # As sums, since a pole that cancels only at irrational values would pass for a mode.
        ages = [(-n, h * (1 - mortality) ** -n) for h, n in terms]
        steps = range(1, max(age for age, _ in ages) + 1)
        inside = (sympy.Add(*(h for age, h in ages if age >= k)) / z**k for k in steps)
        return sympy.Add(*(h / z**age for age, h in ages)), sympy.Add(*inside)
    passage = Elements(flows.time).with_mortality(delay, mortality)
    return passage, (flows.survival(passage) - passage) / (z - 1 if flows.time == DISCRETE else s)


def _divided_out(delay: Expr) -> Expr:
    """Write (1 - z^-3)/(1 - 1/z) as 1 + 1/z + 1/z^2, if it is as simple as that."""
    powers = [x.exp for x in delay.atoms(sympy.Pow)]
    if symbols_of(delay) != {z} or not all(n.is_Integer and abs(n) <= _SHORT for n in powers):
        return delay
    top, bottom = sympy.cancel(delay).as_numer_denom()
    return delay if bottom.is_Add else sympy.Add(*(x / bottom for x in sympy.Add.make_args(top)))


def _gradient(formula: Expr, sizes: set[Symbol]) -> dict[Symbol, Expr]:
    """Differentiate by each size in one pass, since a sum over many groups holds many of them."""
    if not (formula.is_Add or formula.is_Mul):
        return {size: differentiate(formula, size) for size in symbols_of(formula) & sizes}
    terms: dict[Symbol, list[Expr]] = {}
    for i, part in enumerate(formula.args):
        others = () if formula.is_Add else formula.args[:i] + formula.args[i + 1 :]
        for size, slope in _gradient(part, sizes).items():
            terms.setdefault(size, []).append(sympy.Mul(slope, *others))
    return {size: sympy.Add(*each) for size, each in terms.items()}


def _links(
    flows: Flows, point: Mapping[Symbol, Expr], kept: set[Symbol], settle: Settle
) -> Iterator[_Coupling]:
    """Yield the terms in δu and δm of the equations above, one for each size that they read."""
    discrete, sizes = flows.time == DISCRETE, {*kept, *flows.sums}

    def slopes(formula: Expr) -> Iterator[tuple[Symbol, Expr]]:
        return iter(sorted(_gradient(formula, sizes).items(), key=lambda item: item[0].name))

    for flow in (flow for flow in flows.flows if flow.target in kept):
        passage, tree = flow.passage, flow.tree or recognise(flow.passage, flows.time)
        if flow.mortality != 0:
            mortality = settle(_at(flow.mortality, point))
            passage, inside = _dying(flows, flow.delay, mortality)
            tree = Dying(tree, mortality)
        edge = None if flow.target in flows.tallies else flow.edge
        for size, slope in slopes(flow.entering):
            yield _Coupling(size, flow.target, slope, passage, tree, flow.birth, edge)
        if flow.mortality != 0:
            exposed = flow.entering / (1 - flow.mortality if discrete else ONE)
            losses = Unsure(recognise(inside, flows.time))  # nobody passes this way
            for size, slope in slopes(flow.mortality):
                yield _Coupling(size, flow.target, -exposed * slope, inside, losses)
    step = 1 / z if discrete else ONE
    for pool, loss in flows.pools.items():
        for size, slope in slopes(loss) if pool in kept else ():
            yield _Coupling(size, pool, -pool * slope, step, recognise(step, flows.time))

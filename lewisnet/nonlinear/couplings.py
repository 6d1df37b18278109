"""The derivatives of the flows, each as a link from one size to another.

Suppose that u enter a delay with the transform H, in which they die at the crowded rate m. A change
in m acts on all who are inside, so what comes out changes by

    H(s) δu - u (H(0) - H(s))/s δm                  in continuous time, and
    H(z) δu - u (H(1) - H(z))/(z - 1) δm/(1 - m)    in discrete time.

A pool's own loss m(n) n adds -n δm to what enters it. Each δu and δm is a sum over the sizes that
it depends on, so every derivative is one link.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import differentiate, symbols_of
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.solve.isolate import put_in
from lewisnet.demography.routes.forms import plainer
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO, Elements
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.tree import Dying, Gain, Mixture, Pool, Tree, Unsure, series
from lewisnet.nonlinear.equations import MOST_FLOWS
from lewisnet.nonlinear.flows import Flows
from lewisnet.symbols import s, z

_SHORT = 12  # steps; a delay up to this long is written out age by age
_OUTSIDE = sympy.Dummy()  # a pool's entrance, if no link includes the pool

Settle = Callable[[Expr], Expr]


class Coupling(NamedTuple):
    """A departure in `source` changes `target` by ``gain * transform`` times as much.

    One that ends `at_entrance` stops short of the target's pool, which is then a link of its own.
    """

    source: Symbol
    target: Symbol
    gain: Expr
    transform: Expr
    tree: Tree  # of the transform
    birth: bool = False
    edge: Symbol | None = None
    at_entrance: bool = False


def couplings(
    flows: Flows,
    point: Mapping[Symbol, Expr],
    kept: set[Symbol],
    rare: bool,
    settle: Settle,
    every_mode: bool,
) -> Iterator[Coupling]:
    """Yield the links at a point, with like ones added up, and each with its target's pool.

    Two pools with one source and one loss, as of males and females, are one pole to a network.
    Yet a difference between them decays at that loss. For `every_mode`, each has its own entrance.
    """
    gains: dict[Coupling, Expr] = {}
    for link in _links(flows, point, kept, settle):
        # A change in a sum of sizes is a change in any of them.
        sources = sympy.Add.make_args(flows.sums.get(link.source, link.source))
        for source in kept.intersection(sources):
            key = link._replace(source=source, gain=ONE)
            key = key if rare else key._replace(birth=False, edge=None)
            gains[key] = gains.get(key, ZERO) + link.gain
    pools = {x: Pool(settle(_at(loss, point))) for x, loss in flows.pools.items()}
    order = {size: index for index, size in enumerate(flows.names)}
    feeds = {(x.source, x.target) for x in gains if every_mode and x.target in pools}
    shared = Counter((source, pools[target]) for source, target in feeds)
    twins = {target for source, target in feeds if shared[source, pools[target]] > 1}
    fed = set()
    for key in sorted(gains, key=lambda key: (order[key.source], order[key.target])):
        gain = settle(put_in(gains[key], point))
        if gain.has(sympy.nan, sympy.zoo) or not is_zero(gain):
            gain = _short(gain, rare) if len(flows.flows) <= MOST_FLOWS else gain
            if key.target in twins:
                yield key._replace(gain=gain, at_entrance=True)
                continue
            end = pools.get(key.target, Gain(ONE))
            transform = key.transform * end.transform(flows.time)
            yield key._replace(gain=gain, transform=transform, tree=series([key.tree, end]))
            fed.add(key.target)
    for size, pool in pools.items():
        if size in kept and size not in fed:  # its own decay is a mode too
            yield Coupling(_OUTSIDE, size, ONE, pool.transform(flows.time), pool)


def life_cycle_links(flows: Flows, links: list[Coupling]) -> list[Coupling]:
    """Join the links into each helper to those out of it, so that the life cycle is as typed.

    A node for a number in transit would look like a second fate of the same individuals. It must
    stay only if those in transit are newborn and breed, or fill their own edge.
    """
    for size in [x for x in reversed(flows.names) if x in flows.helpers]:
        entries = [link for link in links if link.target == size]
        uses = [link for link in links if link.source == size]
        if any(a.source == size or (a.birth and b.birth) for a in entries for b in uses):
            continue
        links = [link for link in links if size not in (link.source, link.target)]
        for a, b in itertools.product(entries, uses):
            transform, tree = a.transform * b.transform, series([a.tree, b.tree])
            birth, edge = a.birth or b.birth, a.edge or b.edge
            links.append(
                Coupling(a.source, b.target, a.gain * b.gain, transform, tree, birth, edge)
            )
    return _joined(links)


def _joined(links: list[Coupling]) -> list[Coupling]:
    """Make the ways through a named edge one link again."""
    groups: dict[object, list[Coupling]] = {}
    for index, link in enumerate(links):
        key = (link.source, link.target, link.birth, link.edge) if link.edge else index
        groups.setdefault(key, []).append(link)
    for group in groups.values():
        if len(group) > 1:
            transform = sympy.Add(*(x.gain * x.transform for x in group))
            tree = Mixture(tuple(series([Gain(x.gain), x.tree]) for x in group))
            group[0] = group[0]._replace(gain=ONE, transform=transform, tree=tree)
    return [group[0] for group in groups.values()]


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
) -> Iterator[Coupling]:
    """Yield the terms in δu and δm of the equations above, one for each size that they read."""
    discrete, sizes = flows.time == DISCRETE, {*kept, *flows.sums}

    def slopes(formula: Expr) -> list[tuple[Symbol, Expr]]:
        return sorted(_gradient(formula, sizes).items(), key=lambda item: item[0].name)

    for flow in (flow for flow in flows.flows if flow.target in kept):
        passage, tree = flow.passage, flow.tree or recognise(flow.passage, flows.time)
        if flow.mortality != 0:
            mortality = settle(_at(flow.mortality, point))
            passage, inside = _dying(flows, flow.delay, mortality)
            tree = Dying(tree, mortality)
        edge = None if flow.target in flows.tallies else flow.edge
        for size, slope in slopes(flow.entering):
            yield Coupling(size, flow.target, slope, passage, tree, flow.birth, edge)
        if flow.mortality != 0:
            exposed = flow.entering / (1 - flow.mortality if discrete else ONE)
            losses = Unsure(recognise(inside, flows.time))  # nobody passes this way
            for size, slope in slopes(flow.mortality):
                yield Coupling(size, flow.target, -exposed * slope, inside, losses)
    step = 1 / z if discrete else ONE
    for pool, loss in flows.pools.items():
        for size, slope in slopes(loss) if pool in kept else ():
            yield Coupling(size, pool, -pool * slope, step, recognise(step, flows.time))

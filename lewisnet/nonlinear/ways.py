"""An edge's tree as a sum of ways, each a gain on entry, then a passage, and perhaps a pool.

A way is a `Route` that keeps its tree, and that needs no account of an individual's fate: to
solve and to simulate, a passage may be any filter, so long as it holds no size.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import has_infinity, substitute
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.series import taylor
from lewisnet.errors import UndefinedError
from lewisnet.model.edges.elements import DISCRETE, ONE
from lewisnet.model.edges.route import Route
from lewisnet.model.edges.sizes import sizes_in
from lewisnet.model.edges.tree import (
    MAX_ROUTES,
    Dying,
    Gain,
    Mixture,
    Opaque,
    Pool,
    Series,
    Staying,
    Stretched,
    Tree,
    Unsure,
    series,
)
from lewisnet.notes import or_none
from lewisnet.symbols import s, z

AT_ONCE = Gain(ONE)


class EdgeWay(NamedTuple):
    """`share` enter the `passage`, and those who come out join a pool whose loss is `pool`."""

    share: Expr
    passage: Tree = AT_ONCE
    pool: Expr | None = None

    def route(self, time: str) -> Route:
        """Return it in transforms. A passage that cannot be read has no deaths to tell apart."""
        try:
            found = self.passage.routes(time)
        except UndefinedError:
            found = []
        if len(found) != 1 or found[0].pool is not None or found[0].stride != 1:
            transform = self.passage.transform(time)
            found = [Route(ONE, transform, transform, sure=False)]
        return found[0]._replace(share=self.share, pool=self.pool)


def ways(tree: Tree, time: str) -> list[EdgeWay]:
    """Return the ways whose transforms add up to a tree's."""
    match tree:
        case Gain(value):
            return [EdgeWay(value)]
        case Pool(loss, scale):
            return [EdgeWay(scale, pool=loss)]
        case Mixture(parts):
            return [way for part in parts for way in ways(part, time)]
        case Series(parts):
            if any(isinstance(part, Opaque) for part in parts):
                # Its poles may be zeros of a sum beside it, whose terms would each be infinite.
                parts = tuple(_unsplit(part, time) for part in parts)
            choices = [ways(part, time) for part in parts]
            if math.prod(map(len, choices)) > max(MAX_ROUTES, *map(len, choices)):
                choices = [
                    each if len(each) == 1 else [EdgeWay(ONE, part)]
                    for part, each in zip(parts, choices, strict=True)
                ]
            return [_in_series(each) for each in itertools.product(*choices)]
        case Dying(part, mortality):
            return [_dying(way, mortality, time) for way in ways(part, time)]
        case Staying():
            return [EdgeWay(ONE, tree)]
        case Unsure(part):
            return [way._replace(passage=Unsure(way.passage)) for way in ways(part, time)]
        case Stretched(part, factor):  # its pools do not lose at every step, and so are filters
            return [EdgeWay(x.share, Stretched(_whole(x), factor)) for x in ways(part, time)]
    return [EdgeWay(ONE, tree)]


def without_false_pools(found: list[EdgeWay], time: str) -> list[EdgeWay]:
    """Join the ways into a pool, if all who enter it and survive are later taken out again.

    (1 - gamma_delay(k, a))/s is a stay with an end, and so is a pool with a cap on age. The edge's
    weight has no pole there. Its ways taken apart would each have one, and add a mode.
    """
    for loss in dict.fromkeys(way.pool for way in found):
        if loss is None:
            continue
        entering = [way for way in found if way.pool == loss]
        passages = [way.passage.transform(time) for way in entering]
        if takes_all_back([way.share for way in entering], passages, loss, time):
            share = entering[0].share
            net = Mixture(tuple(series([Gain(x.share / share), x.passage]) for x in entering))
            found = [
                *(x for x in found if x.pool != loss),
                EdgeWay(share, series([net, Pool(loss)])),
            ]
    return found


def takes_all_back(shares: list[Expr], passages: list[Expr], loss: Expr, time: str) -> bool:
    """Do some ways into a pool subtract just those whom the others added, and who still live?

    Their sum then has a zero where the pool has its pole.
    """
    if len(shares) < 2 or 0 in shares:
        return False
    total = sympy.Add(*(x / shares[0] * y for x, y in zip(shares, passages, strict=True)))
    if sizes_in(total, loss):
        return False
    if time == DISCRETE:  # s may be a parameter, and z stands for exp(s)
        total = substitute(total, {s: sympy.Dummy(), z: (1 - loss) * sympy.exp(s)})
    else:
        total = substitute(total, {s: s - loss})
    series_at_pole = None if has_infinity(total) else or_none(lambda: taylor(total, 1))
    return series_at_pole is not None and is_zero(series_at_pole[0])


def deathless(tree: Tree) -> Tree:
    """Return a passage without its mortalities."""
    match tree:
        case Dying(part, _):
            return deathless(part)
        case Series(parts):
            return series(map(deathless, parts))
        case Unsure(part) if not isinstance(tree, Staying):
            return Unsure(deathless(part))
    return tree


def _unsplit(tree: Tree, time: str) -> Tree:
    is_filter = isinstance(tree, Mixture) and not sizes_in(tree.transform(time))
    return Opaque(tree.transform(time)) if is_filter else tree


def _whole(way: EdgeWay) -> Tree:
    return way.passage if way.pool is None else series([way.passage, Pool(way.pool)])


def _dying(way: EdgeWay, mortality: Expr, time: str) -> EdgeWay:
    passage = way.passage if way.passage == AT_ONCE else Dying(way.passage, mortality)
    return EdgeWay(way.share, passage, Route(ONE, pool=way.pool).dying(mortality, time).pool)


def _in_series(parts: Sequence[EdgeWay]) -> EdgeWay:
    """Of several pools one ends the way. Not a crowded one, whose place in the order matters."""
    losses = [part.pool for part in parts if part.pool is not None]
    losses.sort(key=lambda loss: not sizes_in(loss))
    passage = series([*(part.passage for part in parts), *map(Pool, losses[:-1])])
    return EdgeWay(
        sympy.Mul(*(part.share for part in parts)), passage, losses[-1] if losses else None
    )

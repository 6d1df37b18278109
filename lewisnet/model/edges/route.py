"""One way through an edge, as an individual meets it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

from lewisnet.errors import UndefinedError
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO, discounted, pool_transform
from lewisnet.symbols import z


class Route(NamedTuple):
    """One way through an edge: `share` enter, pass a delay, and may then join a pool.

    `delay` is the transform of the duration, and is 1 if there is none. `passage` is the same
    with the deaths on the way, which occur at `mortality`; that is None if it changes along the
    route. `pool` is the rate of loss from the pool, if there is one, and the edge's target then
    has `scale` times the number in it.

    In discrete time anything happens only at every `stride`-th step, and `mortality` and `pool`
    are per stride. A route that is not `sure` has the right transform, and is otherwise a guess.
    """

    share: Expr
    delay: Expr = ONE
    passage: Expr = ONE
    mortality: Expr | None = ZERO
    pool: Expr | None = None
    scale: Expr = ONE
    stride: Expr = ONE
    sure: bool = True

    @property
    def is_brief(self) -> bool:
        """Does it take no time, or one stride, before any pool?"""
        return self.delay in (ONE, z**-self.stride)

    def alive(self, time: str) -> Expr:
        """Return the transform of the chance of being alive in the delay, for one who enters."""
        if self.mortality is None:
            raise UndefinedError(
                "has parts with different mortalities, and a product does not say which comes "
                "first. Give each part an edge of its own."
            )
        if self.is_brief:
            return ZERO if self.delay == 1 else throughout(self.stride)
        return (1 - self.passage) * self.staying(self.mortality, time)

    def staying(self, loss: Expr, time: str) -> Expr:
        """Return the transform of the chance of having escaped a constant loss."""
        if self.stride == 1:
            return pool_transform(loss, time)
        return throughout(self.stride) / (1 - (1 - loss) * z**-self.stride)

    def dying(self, rate: Expr, time: str) -> "Route":
        """Return the route with a further mortality, per step or per unit of time."""

        def both(other: Expr | None) -> Expr | None:
            if other is None:
                return None
            return 1 - (1 - other) * (1 - rate) ** self.stride if time == DISCRETE else other + rate

        passage = discounted(self.passage, rate, time)
        return self._replace(passage=passage, mortality=both(self.mortality), pool=both(self.pool))


def throughout(stride: Expr) -> Expr:
    """Return the transform of being present at each step of one stride."""
    return sympy.Add(*(z**-step for step in range(int(stride))))


def in_series(parts: Sequence[Route]) -> Route:
    """Return the route that takes each of these, in no stated order."""
    pools = [part for part in parts if part.pool is not None]
    # Only the parts that take time have a clock and a mortality.
    slow = [part for part in parts if part.delay != 1]
    strides = {part.stride for part in (*slow, *pools)} or {ONE}
    rates = {part.mortality for part in slow} or {ZERO}
    # A route ends in at most one pool. Parts on different clocks can be joined only if nobody dies
    # in them, since a mortality is per stride.
    if len(pools) > 1 or (len(strides) > 1 and (pools or rates != {ZERO})):
        raise unreadable()
    return Route(
        _product(part.share for part in parts),
        _product(part.delay for part in parts),
        _product(part.passage for part in parts),
        rates.pop() if len(rates) == 1 else None,
        pools[0].pool if pools else None,
        pools[0].scale if pools else ONE,
        strides.pop() if len(strides) == 1 else ONE,
        all(part.sure for part in parts),
    )


def _product(factors: Iterable[Expr]) -> Expr:
    """Multiply. Most often one factor is not 1, and sympy would take long to rebuild it."""
    kept = [factor for factor in factors if factor is not ONE]
    return kept[0] if len(kept) == 1 else sympy.Mul(*kept)


def unreadable() -> UndefinedError:
    """Return the error for a weight that has no routes. Its reason follows the weight's text."""
    return UndefinedError(
        "cannot be read as the fate of one individual. Write it as a share times delay elements, "
        "such as gamma_delay(k, a) or with_mortality(delay(T), m), and at most one pool(d)."
    )

"""What an edge is: a small tree of gains, delays, mortalities and pools.

A transform cannot say that. With numbers in them, pool(2) and 0.5*exponential_delay(2) are one
formula, and so are with_mortality(delay(2), 0.5) and 0.25*z^-2. So ask `Edge.tree`:

>>> net = ln.Network("continuous")
>>> net.add_edge("egg", "adult", "g * with_mortality(delay(T), m) * pool(d)")
>>> tree = net.edges[0].tree
>>> tree.parts[1:]
(Dying(part=Lag(duration=T), mortality=m), Pool(loss=d, scale=1))
>>> tree.rescaled(sympy.Integer(7), "continuous").text("continuous")
'g * with_mortality(delay(7*T), m/7) * pool(d/7, scale=1/7)'

Nodes are frozen and made for ``match``. Their formulas have the model's definitions written out.
A tree does not hold its time domain, so the methods that need it take `time`.
"""

import inspect
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.model.edges.elements import (
    DISCRETE,
    DOMAINS,
    ONE,
    ZERO,
    Condition,
    Elements,
    discounted,
    pool_transform,
    shift,
    stretch,
)
from lewisnet.model.edges.route import Route, in_series, unreadable

MAX_ROUTES = 2000

_DURATIONS = frozenset(["low", "high", "mean", "sd", "scale", "times"])
_ARGUMENTS = {x: [*inspect.signature(getattr(Elements, x)).parameters][1:] for x in DOMAINS}
"""The names of each element's arguments, in order."""


@dataclass(frozen=True)
class Tree:
    """The base of the nodes."""

    def transform(self, time: str) -> Expr:
        """Return the transform. It equals the edge's weight, perhaps in another form."""
        return self.built(Elements(time))

    def text(self, time: str) -> str:
        """Return a weight that the parser reads back with this meaning.

        Raises
        ------
        ModelError
            If it holds what a model file cannot, such as a sine.
        """
        return _written(self.transform(time))

    def routes(self, time: str) -> list[Route]:
        """Return the ways through, whose transforms add up to this one.

        Raises
        ------
        UndefinedError
            If a part is `Opaque`, or a way passes two pools.
        """
        transform = self.transform(time)
        return [Route(ONE, transform, transform)]

    def rescaled(self, factor: Expr, time: str) -> "Tree":
        """Return the same on a clock that has `factor` units to each of the present ones."""
        if factor == 1 or isinstance(self, Gain):
            return self
        if isinstance(self, Stretched):
            return self.part.rescaled(self.factor * factor, time)
        if time == DISCRETE and factor.is_Integer:
            return Stretched(self, factor)
        return self._rescaled(factor, time)

    def _rescaled(self, factor: Expr, time: str) -> "Tree":
        return Stretched(self, factor)

    def substituted(self, values: Mapping[Any, Expr]) -> Self:
        """Return the tree with values, or other formulas, for symbols. Every node stays."""

        def filled(item: Any) -> Any:
            if isinstance(item, Tree):
                return item.substituted(values)
            if isinstance(item, tuple):
                return tuple(map(filled, item))
            return substitute(item, values) if isinstance(item, sympy.Basic) else item

        return replace(self, **{f.name: filled(getattr(self, f.name)) for f in fields(self)})

    @property
    def children(self) -> tuple["Tree", ...]:
        """The nodes directly beneath."""
        if isinstance(self, _Several):
            return self.parts
        return (self.part,) if isinstance(self, Dying | Stretched | Unsure) else ()

    def walk(self) -> Iterator["Tree"]:
        """Yield this node and all beneath it."""
        yield self
        for child in self.children:
            yield from child.walk()

    def built(self, elements: Elements) -> Expr:
        """Return the transform as `elements` builds it: with its checks, or with marks."""
        match self:
            case Lag(duration):
                return elements.build("delay", duration)
            case Pool(loss, scale):
                return elements.build("pool", loss, scale=scale)
            case Family(name, arguments, keywords):
                return elements.build(name, *arguments, **dict(keywords))
            case Dying(part, mortality):
                return elements.build("with_mortality", part.built(elements), mortality)
            case Stretched(part, factor):
                return elements.build("stretched", part.built(elements), factor)
            case Choice(parts, shares):
                return elements.build("mixture", shares, [part.built(elements) for part in parts])
            case Series(parts) | Mixture(parts):
                join = sympy.Mul if isinstance(self, Series) else sympy.Add
                return join(*(part.built(elements) for part in parts))
        return self.transform(str(elements.time))

    def conditions(self, time: str) -> tuple[Condition, ...]:
        """Return what the elements require of the parameters, and refuse numbers that fail it."""
        self.built(elements := Elements(time))
        return tuple(elements.conditions)


@dataclass(frozen=True)
class Gain(Tree):
    """A factor that takes no time: a share, a survival, a rate per head or a brood."""

    value: Expr

    def transform(self, time: str) -> Expr:
        return self.value

    def routes(self, time: str) -> list[Route]:
        return [Route(self.value)]


@dataclass(frozen=True)
class Lag(Tree):
    """A fixed delay."""

    duration: Expr

    def transform(self, time: str) -> Expr:
        return shift(self.duration, time)

    def text(self, time: str) -> str:
        return f"delay({_written(self.duration)})"

    def _rescaled(self, factor: Expr, time: str) -> Tree:
        return Lag(self.duration * factor)


@dataclass(frozen=True)
class Pool(Tree):
    """A stay that ends at the rate `loss`. The edge's target has `scale` times the number in it.

    Conversions make the scale, since they keep every node's value per unit of time.
    """

    loss: Expr
    scale: Expr = ONE

    def transform(self, time: str) -> Expr:
        return self.scale * pool_transform(self.loss, time)

    def text(self, time: str) -> str:
        scale = "" if self.scale == 1 else f", scale={_written(self.scale)}"
        return f"pool({_written(self.loss)}{scale})"

    def routes(self, time: str) -> list[Route]:
        return [Route(ONE, pool=self.loss, scale=self.scale)]

    def _rescaled(self, factor: Expr, time: str) -> Tree:
        if time == DISCRETE:
            return Stretched(self, factor)
        return Pool(self.loss / factor, self.scale / factor)


@dataclass(frozen=True)
class Family(Tree):
    """A distribution of delays, out of which everybody comes: a call such as gamma_delay(k, a)."""

    name: str
    arguments: tuple[Any, ...] = ()
    keywords: tuple[tuple[str, Any], ...] = ()

    @property
    def given(self) -> dict[str, Any]:
        """The arguments by their names in `Elements`, such as shape and rate, or mean and sd."""
        return dict(zip(_ARGUMENTS[self.name], self.arguments, strict=False)) | dict(self.keywords)

    def text(self, time: str) -> str:
        keywords = (f"{key}={_written(value)}" for key, value in self.keywords)
        return f"{self.name}({', '.join([*map(_written, self.arguments), *keywords])})"

    def _rescaled(self, factor: Expr, time: str) -> Tree:
        if time == DISCRETE:
            return Stretched(self, factor)

        def changed(key: str, value: Any) -> Any:
            if key in _DURATIONS:
                return tuple(x * factor for x in value) if key == "times" else value * factor
            if key == "mu":
                return value + sympy.log(factor)
            return value / factor if key == "rate" else value

        given = ({"high": ONE} if self.name == "beta_delay" else {}) | self.given
        new = {key: changed(key, value) for key, value in given.items()}
        arguments = tuple(new.pop(key) for key in _ARGUMENTS[self.name][: len(self.arguments)])
        return Family(self.name, arguments, tuple(new.items()))


@dataclass(frozen=True)
class _WrittenOut(Tree):
    """A node that is known only by its transform."""

    formula: Expr

    def transform(self, time: str) -> Expr:
        return self.formula

    def _rescaled(self, factor: Expr, time: str) -> Tree:
        return replace(self, formula=stretch(self.formula, factor, time))


class Unspecified(_WrittenOut):
    """A delay that is known only by name, such as P(s), out of which everybody comes."""


class Opaque(_WrittenOut):
    """A transform of which nothing more is known, such as an integral over ages."""

    def routes(self, time: str) -> list[Route]:
        raise unreadable()


@dataclass(frozen=True)
class _Several(Tree):
    """Parts whose order means nothing."""

    parts: tuple[Tree, ...]

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and Counter(other.parts) == Counter(self.parts)

    def __hash__(self) -> int:
        return hash(frozenset(self.parts))


class Series(_Several):
    """A product: each of the parts, in no stated order. Make one with `series`."""

    def transform(self, time: str) -> Expr:
        return sympy.Mul(*(part.transform(time) for part in self.parts))

    def text(self, time: str) -> str:
        def factor(part: Tree) -> str:
            formula = isinstance(part, Gain | Opaque | Unsure) and part.transform(time).is_Add
            text = part.text(time)
            return f"({text})" if formula or isinstance(part, Mixture) else text

        return " * ".join(map(factor, self.parts))

    def routes(self, time: str) -> list[Route]:
        choices = [part.routes(time) for part in self.parts]
        if math.prod(map(len, choices)) > max(MAX_ROUTES, *map(len, choices)):
            raise unreadable()
        return [in_series(parts) for parts in itertools.product(*choices)]

    def _rescaled(self, factor: Expr, time: str) -> Tree:
        return series(part.rescaled(factor, time) for part in self.parts)


class Mixture(_Several):
    """A sum: any one of the parts. Each holds its own share, which may be negative."""

    def transform(self, time: str) -> Expr:
        return sympy.Add(*(part.transform(time) for part in self.parts))

    def text(self, time: str) -> str:
        return " + ".join(part.text(time) for part in self.parts)

    def routes(self, time: str) -> list[Route]:
        return [route for part in self.parts for route in part.routes(time)]

    def _rescaled(self, factor: Expr, time: str) -> Tree:
        return Mixture(tuple(part.rescaled(factor, time) for part in self.parts))


@dataclass(frozen=True)
class Choice(_Several):
    """Any one of the parts, by `shares` that must add up to 1.

    Only a `Delay` has it, so that its text still checks that sum. An edge has a `Mixture`.
    """

    shares: tuple[Expr, ...]

    def text(self, time: str) -> str:
        return f"mixture({_written(self.shares)}, [{', '.join(x.text(time) for x in self.parts)}])"


@dataclass(frozen=True)
class Dying(Tree):
    """The part, with deaths throughout it: at a rate, or with a probability at each step."""

    part: Tree
    mortality: Expr

    def transform(self, time: str) -> Expr:
        return discounted(self.part.transform(time), self.mortality, time)

    def text(self, time: str) -> str:
        return f"with_mortality({self.part.text(time)}, {_written(self.mortality)})"

    def routes(self, time: str) -> list[Route]:
        return [route.dying(self.mortality, time) for route in self.part.routes(time)]

    def _rescaled(self, factor: Expr, time: str) -> Tree:
        rate = self.mortality
        rate = 1 - (1 - rate) ** (1 / factor) if time == DISCRETE else rate / factor
        return Dying(self.part.rescaled(factor, time), rate)


@dataclass(frozen=True)
class Stretched(Tree):
    """The part, with each of its steps lasting `factor` steps. Only discrete time needs it."""

    part: Tree
    factor: Expr

    def transform(self, time: str) -> Expr:
        return stretch(self.part.transform(time), self.factor, time)

    def text(self, time: str) -> str:
        return f"stretched({self.part.text(time)}, {_written(self.factor)})"

    def routes(self, time: str) -> list[Route]:
        def slower(route: Route) -> Route:
            delay, passage = (stretch(x, self.factor, time) for x in (route.delay, route.passage))
            stride = route.stride * self.factor
            if not stride.is_Integer:
                if route.pool is not None or route.mortality != 0:
                    raise unreadable()
                stride = ONE
            return route._replace(delay=delay, passage=passage, stride=stride)

        return [slower(route) for route in self.part.routes(time)]


@dataclass(frozen=True)
class Unsure(Tree):
    """A written-out transform that equals the part, which is one of several readings of it.

    0.3/(s + 0.5) may be a pool that 30% enter, or a delay that 60% survive. Signs and poles can
    be taken from the part, but deaths and numbers of individuals cannot.
    """

    part: Tree

    def transform(self, time: str) -> Expr:
        return self.part.transform(time)

    def routes(self, time: str) -> list[Route]:
        return [route._replace(sure=False) for route in self.part.routes(time)]

    def _rescaled(self, factor: Expr, time: str) -> Tree:
        return Unsure(self.part.rescaled(factor, time))


@dataclass(frozen=True)
class Staying(Unsure):
    """The chance that a `duration` has not ended: (1 - D)/s, or (1 - D)/(1 - 1/z).

    The target counts those who are in a stage. The `part` is that formula, for computing with.
    """

    duration: Tree

    @classmethod
    def of(cls, duration: Tree) -> "Staying":
        """Return the stay that lasts a duration."""
        not_yet = Mixture((Gain(ONE), series([Gain(-ONE), duration])))
        return cls(Series((not_yet, Pool(ZERO))), duration)

    @property
    def children(self) -> tuple[Tree, ...]:
        return ()

    def routes(self, time: str) -> list[Route]:
        return Tree.routes(self, time)


def series(parts: Iterable[Tree]) -> Tree:
    """Return a flat product: a gain unless it is 1, a lag unless it is 0, the rest, and pools."""
    flat = [x for part in parts for x in (part.parts if isinstance(part, Series) else [part])]
    gain = sympy.Mul(*(part.value for part in flat if isinstance(part, Gain)))
    lag = sympy.Add(*(part.duration for part in flat if isinstance(part, Lag)))
    first = [part for part in (Gain(gain), Lag(lag)) if part not in (Gain(ONE), Lag(ZERO))]
    rest = [part for part in flat if not isinstance(part, Gain | Lag)]
    kept = (*first, *sorted(rest, key=lambda part: isinstance(part, Pool)))
    return Series(kept) if len(kept) > 1 else kept[0] if kept else Gain(ONE)


def dying(tree: Tree, mortality: Expr) -> Tree:
    """Return a tree with deaths throughout it, if there are any."""
    return tree if mortality == 0 else Dying(tree, mortality)


def split_gain(tree: Tree) -> tuple[Expr, Tree]:
    """Return the gain in front of a tree, and the rest, which is Gain(1) if there is none."""
    first, *rest = tree.parts if isinstance(tree, Series) else [tree]
    return (first.value, series(rest)) if isinstance(first, Gain) else (ONE, tree)


def _written(item: Any) -> str:
    if isinstance(item, tuple):
        return f"[{', '.join(map(_written, item))}]"
    return format_expression(item, strict=True)

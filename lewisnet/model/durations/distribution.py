"""A distribution of delays: its transform, its moments and its text."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import sympy
from sympy import Expr

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.aliases import Value
from lewisnet.display import Block, Displayable
from lewisnet.errors import ModelError, UndefinedError
from lewisnet.model.edges.elements import CONTINUOUS, DISCRETE, DOMAINS, Condition, Elements
from lewisnet.model.edges.marks import Marker
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.tree import Tree
from lewisnet.model.language.parser import Parsed
from lewisnet.model.values import exact_formula
from lewisnet.symbols import s, z

if TYPE_CHECKING:
    from lewisnet.model.durations.moments import Moments

PRODUCT = "*"


@dataclass(frozen=True, repr=False)
class Delay(Displayable):
    """A distribution of delays. Make one with the functions of `lewisnet.delays`.

    ``first * second`` is the two in series, and ``0.9 * delay`` lets 90% through.

    Attributes
    ----------
    time
        "discrete" or "continuous". None if the delay fits both, as a fixed one does: it then
        takes the time domain of the network that it joins, and `transform` is the one in s.
    element, arguments, keywords
        The call that makes it. Unlike `tree`, that needs no time domain, and keeps the shares of a
        mixture together, so that a saved file still checks their sum.
    """

    time: str | None
    element: str
    arguments: tuple[object, ...]
    keywords: tuple[tuple[str, Expr], ...] = ()

    def __post_init__(self) -> None:
        if self.time not in (None, DISCRETE, CONTINUOUS):
            raise ModelError(f'time must be "discrete" or "continuous", not {self.time!r}.')
        _ = self._built  # report invalid parameters here, not at the first use

    @cached_property
    def _built(self) -> Parsed:
        return self._build(Elements(self.time or CONTINUOUS))

    @cached_property
    def form(self) -> Expr:
        """The transform with its elements left as calls. For lewisnet's own use."""
        return self._build(Marker(self.time or CONTINUOUS)).expression

    @property
    def tree(self) -> Tree:
        """What the delay is made of: the tree of an edge that has it for its weight."""
        return recognise(self.form, self.time or CONTINUOUS)

    def _build(self, elements: Elements) -> Parsed:
        def resolve(item: Any) -> Any:
            if isinstance(item, Delay):
                part = item.in_time(elements.time)
                elements.conditions += part.conditions
                return part.form if isinstance(elements, Marker) else part.transform
            if isinstance(item, Expr) and elements.time == CONTINUOUS:
                _require_constant(item, s)
            return [resolve(entry) for entry in item] if isinstance(item, tuple) else item

        arguments = resolve(self.arguments)
        if self.element == PRODUCT:
            transform = sympy.Mul(*arguments)
        else:
            transform = elements.build(self.element, *arguments, **dict(self.keywords))
        return Parsed(transform, tuple(dict.fromkeys(elements.conditions)))

    def in_time(self, time: str | None) -> "Delay":
        """Return this delay in the given time domain, if it exists there."""
        if time is None or time == self.time:
            return self
        if self.time is not None and time in (DISCRETE, CONTINUOUS):
            domain = DOMAINS.get(self.element)
            other = domain[1].replace("_delay", "") if domain else f"{time} delays throughout"
            if self.element == "uniform_delay":
                other = "discrete_uniform" if time == DISCRETE else "uniform"
            raise ModelError(f"{self!r} cannot be used in {time} time. Use {other}.")
        return replace(self, time=time)

    @property
    def transform(self) -> Expr:
        """The Laplace or z transform."""
        if self.time is None and _has_mortality(self):
            raise ModelError(
                "Mortality is a rate in continuous time and a probability in discrete time. "
                'Say which: .in_time("discrete") or .in_time("continuous").'
            )
        return self._built.expression

    @property
    def conditions(self) -> tuple[Condition, ...]:
        """What the parameters must satisfy. A network checks it when values go in."""
        return self._built.conditions

    @property
    def text(self) -> str | None:
        """The delay as a weight in a model file; None if a file cannot hold its formulas."""
        try:
            return _written(self, strict=True)
        except ModelError:
            return None

    def with_latency(self, latency: Value) -> "Delay":
        """Return this delay after a fixed minimum, which adds to its mean."""
        return Delay(self.time, "with_latency", (self, read_argument(latency)))

    def with_mortality(self, mortality: Value) -> "Delay":
        """Return this delay with deaths on the way, so that the slow survive less.

        A delay of T is survived with probability ``exp(-mortality*T)`` in continuous time, and
        ``(1 - mortality)**T`` in discrete time.

        >>> ln.delays.exponential("a").with_mortality("m").survival
        a/(a + m)
        """
        return Delay(self.time, "with_mortality", (self, read_argument(mortality)))

    def __mul__(self, other: "Delay | Value") -> "Delay":
        if isinstance(other, Delay):
            return Delay(common_time((self, other)), PRODUCT, (self, other))
        return Delay(self.time, PRODUCT, (read_argument(other), self))

    __rmul__ = __mul__

    def __add__(self, other: object) -> NoReturn:
        raise ModelError(
            "Delays cannot be added. Use series(a, b) for one after the other, "
            "mixture([p, q], [a, b]) for one or the other, or with_latency for a fixed extra time."
        )

    __radd__ = __add__

    @cached_property
    def _moments(self) -> "Moments":
        from lewisnet.model.durations.moments import moments  # loads numpy and flint

        return moments(self)

    @property
    def survival(self) -> Expr:
        """The share that comes out. The moments describe those that do."""
        return self._moments.survival

    @property
    def mean(self) -> Expr:
        """The mean delay."""
        return self._moments.mean

    @property
    def variance(self) -> Expr:
        """The variance of the delay."""
        return self._moments.variance

    @property
    def sd(self) -> Expr:
        """The standard deviation of the delay."""
        return self._moments.sd

    @property
    def skewness(self) -> Expr:
        """The third central moment over the cube of the standard deviation."""
        if self._moments.skewness is None:
            raise UndefinedError("The skewness is undefined, because the delay does not vary.")
        return self._moments.skewness

    def blocks(self) -> list[Block]:
        """Show the transform and its moments."""
        if self.time is None and _has_mortality(self):
            return self.in_time(DISCRETE).blocks() + self.in_time(CONTINUOUS).blocks()
        return self._moments.blocks()

    def __repr__(self) -> str:
        return f"<Delay {_written(self):.200}{f', {self.time} time' if self.time else ''}>"


def _has_mortality(item: object) -> bool:
    if isinstance(item, Delay):
        return item.element == "with_mortality" or _has_mortality(item.arguments)
    return isinstance(item, tuple) and any(map(_has_mortality, item))


def _written(item: object, strict: bool = False) -> str:
    if isinstance(item, tuple):
        return f"[{', '.join(_written(entry, strict) for entry in item)}]"
    if not isinstance(item, Delay):
        return format_expression(item, strict=strict)
    parts = [_written(argument, strict) for argument in item.arguments]
    if item.element == PRODUCT:
        pairs = zip(parts, item.arguments, strict=True)
        return " * ".join(f"({part})" if isinstance(x, sympy.Add) else part for part, x in pairs)
    parts += [f"{key}={_written(value, strict)}" for key, value in item.keywords]
    return f"{item.element}({', '.join(parts)})"


def read_argument(value: Value) -> Expr:
    """Return a delay's parameter, or a gain, as an exact expression."""
    result = exact_formula(value)
    _require_constant(result, z)
    return result


def _require_constant(value: Expr, variable: sympy.Symbol) -> None:
    if value.has(variable):
        raise ModelError(
            f'"{format_expression(value)}" holds s or z, which cannot be a parameter or a gain '
            "(but for s in a discrete delay). Rename it; for a fixed delay use with_latency."
        )


def common_time(delays: tuple[Delay, ...]) -> str | None:
    """Return the time domain of the first delay that has one."""
    if not delays or not all(isinstance(delay, Delay) for delay in delays):
        raise ModelError("This needs one or more delays, such as fixed(3) or gamma(2, 0.5).")
    return next((delay.time for delay in delays if delay.time), None)


def of_family(
    element: str, time: str | None, own: dict[str, Value | None], **named: Value | None
) -> Delay:
    """Return a distribution that is given by its `own` parameters, or else by `named` ones."""
    if all(value is not None for value in own.values()):
        arguments = tuple(map(read_argument, own.values()))
    else:
        arguments, named = (), own | named
    keywords = tuple(
        (key, read_argument(value)) for key, value in named.items() if value is not None
    )
    return Delay(time, element, arguments, keywords)

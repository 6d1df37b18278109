"""A distribution of delays: a tree, with a time domain and moments."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn, cast

from sympy import Expr

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.aliases import Value
from lewisnet.display import Block, Displayable
from lewisnet.errors import ModelError, UndefinedError
from lewisnet.model.edges.elements import CONTINUOUS, DISCRETE, DOMAINS, Condition, Elements
from lewisnet.model.edges.marks import Marker
from lewisnet.model.edges.tree import Dying, Family, Gain, Lag, Series, Tree
from lewisnet.model.edges.weights import Weight
from lewisnet.model.language.parser import Parsed
from lewisnet.model.values import exact_formula
from lewisnet.symbols import s, z

if TYPE_CHECKING:
    from lewisnet.model.durations.moments import Moments


class _Latent(Series):
    """A delay and a `Lag`, written as one call so that the text can be raised to a power."""

    def text(self, time: str) -> str:
        delay, latency = self.parts[0], cast(Lag, self.parts[1]).duration
        return f"with_latency({delay.text(time)}, {format_expression(latency, strict=True)})"


@dataclass(frozen=True, repr=False)
class Delay(Displayable):
    """A distribution of delays. Make one with the functions of `lewisnet.delays`.

    ``first * second`` is the two in series, and ``0.9 * delay`` lets 90% through.

    Attributes
    ----------
    time
        "discrete" or "continuous". None if the delay fits both, as a fixed one does: it then
        takes the time domain of the network that it joins, and `transform` is the one in s.
    tree
        What it is made of, as it was put together.
    """

    time: str | None
    tree: Tree

    def __post_init__(self) -> None:
        _ = self._built  # report invalid parameters here, not at the first use

    @cached_property
    def _built(self) -> Parsed:
        elements = Elements(self.time or CONTINUOUS)
        return Parsed(self.tree.built(elements), tuple(elements.conditions))

    @property
    def _is_ambiguous(self) -> bool:
        """Has it a mortality, which means one thing in each time domain, and no domain?"""
        return self.time is None and any(isinstance(node, Dying) for node in self.tree.walk())

    def as_weight(self, time: str | None) -> Weight:
        """Return the delay as an edge takes it. For lewisnet's own use.

        It hands on marks, so that the edge has the tree that its saved text would give.
        """
        delay = self.in_time(time)
        marks = delay.tree.built(Marker(delay.time or CONTINUOUS))
        return Weight(delay.transform, delay.conditions, marks, delay.text)

    def in_time(self, time: str | None) -> "Delay":
        """Return this delay in the given time domain, if it exists there."""
        if time is None or time == self.time:
            return self
        if self.time is not None and time in (DISCRETE, CONTINUOUS):
            other = f"{time} delays throughout"
            match self.tree:
                case Family("uniform_delay"):
                    other = "discrete_uniform" if time == DISCRETE else "uniform"
                case Family(name) if domain := DOMAINS[name]:
                    other = domain[1].replace("_delay", "")
            raise ModelError(f"{self!r} cannot be used in {time} time. Use {other}.")
        return replace(self, time=time)

    @property
    def transform(self) -> Expr:
        """The Laplace or z transform."""
        if self._is_ambiguous:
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
            return self.tree.text(self.time or CONTINUOUS)
        except ModelError:
            return None

    def with_latency(self, latency: Value) -> "Delay":
        """Return this delay after a fixed minimum, which adds to its mean."""
        return Delay(self.time, _Latent((self.tree, Lag(read_argument(latency, self.time)))))

    def with_mortality(self, mortality: Value) -> "Delay":
        """Return this delay with deaths on the way, so that the slow survive less.

        A delay of T is survived with probability ``exp(-mortality*T)`` in continuous time, and
        ``(1 - mortality)**T`` in discrete time.

        >>> ln.delays.exponential("a").with_mortality("m").survival
        a/(a + m)
        """
        return Delay(self.time, Dying(self.tree, read_argument(mortality, self.time)))

    def __mul__(self, other: "Delay | Value") -> "Delay":
        if isinstance(other, Delay):
            time, parts = in_common_time((self, other))
            return Delay(time, Series(parts))
        return Delay(self.time, Series((Gain(read_argument(other, self.time)), self.tree)))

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
        if self._is_ambiguous:
            return self.in_time(DISCRETE).blocks() + self.in_time(CONTINUOUS).blocks()
        return self._moments.blocks()

    def __repr__(self) -> str:
        text = self.text or format_expression(self._built.expression)
        return f"<Delay {text:.200}{f', {self.time} time' if self.time else ''}>"


def read_argument(value: Value, time: str | None) -> Expr:
    """Return a delay's parameter, or a gain, as an exact expression."""
    result = exact_formula(value)
    if result.has(z) or (time != DISCRETE and result.has(s)):
        raise ModelError(
            f'"{format_expression(result)}" holds s or z, which cannot be a parameter or a gain '
            "(but for s in a discrete delay). Rename it; for a fixed delay use with_latency."
        )
    return result


def in_common_time(delays: tuple[Delay, ...]) -> tuple[str | None, tuple[Tree, ...]]:
    """Return the time domain of the first delay that has one, and their trees if all fit it."""
    if not delays or not all(isinstance(delay, Delay) for delay in delays):
        raise ModelError("This needs one or more delays, such as fixed(3) or gamma(2, 0.5).")
    time = next((delay.time for delay in delays if delay.time), None)
    return time, tuple(delay.in_time(time).tree for delay in delays)


def of_family(
    element: str, time: str, own: dict[str, Value | None], **named: Value | None
) -> Delay:
    """Return a distribution that is given by its `own` parameters, or else by `named` ones."""
    given = {key: read_argument(x, time) for key, x in (own | named).items() if x is not None}
    arguments = tuple(map(given.pop, own)) if own.keys() <= given.keys() else ()
    return Delay(time, Family(element, arguments, tuple(given.items())))

"""Random delays: the distributions of Lewis (1977, Table 2), and ways to combine them.

Arguments are numbers, sympy expressions, or text such as ``"k"``. A delay can be the weight of
an edge, alone or multiplied by a gain.

>>> gestation = ln.delays.gamma(mean=8, sd=2).with_latency(30)
>>> gestation.mean, gestation.sd, gestation.skewness
(38, 2, 1/2)
>>> gestation.text
'with_latency(gamma_delay(mean=8, sd=2), 30)'
"""

from collections.abc import Iterable
from typing import Any

from lewisnet.aliases import Value
from lewisnet.errors import ModelError
from lewisnet.model.durations.distribution import Delay, in_common_time, of_family, read_argument
from lewisnet.model.durations.integral_delays import lognormal, weibull
from lewisnet.model.edges.elements import CONTINUOUS, DISCRETE
from lewisnet.model.edges.tree import Choice, Family, Lag, Series

__all__ = [
    "Delay",
    "beta",
    "binomial",
    "discrete_uniform",
    "exponential",
    "fixed",
    "gamma",
    "geometric",
    "histogram",
    "lognormal",
    "mixture",
    "negative_binomial",
    "series",
    "uniform",
    "weibull",
]


def _items(items: Any, what: str) -> tuple[Any, ...]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise ModelError(f"{what} must be a list, not {items!r:.60}.")
    return tuple(items)


def _read(values: Iterable[Value], time: str | None) -> tuple[Any, ...]:
    return tuple(read_argument(value, time) for value in values)


def fixed(duration: Value, time: str | None = None) -> Delay:
    """Return a delay of exactly `duration`. Without `time` it fits a network of either kind.

    Returns
    -------
    Delay
        With the transform exp(-s T), or z^-T.

    Raises
    ------
    ModelError
        If the duration is negative, or in discrete time not whole.

    References
    ----------
    Lewis, E. R. 1977. Ecology 58:738-749, Table 2.

    Examples
    --------
    >>> ln.delays.fixed("T").transform, ln.delays.fixed(3, "discrete").transform
    (exp(-T*s), z**(-3))
    """
    return Delay(time, Lag(read_argument(duration, time)))


def uniform(low: Value, high: Value) -> Delay:
    """Return a continuous delay spread evenly from `low` to `high`.

    Returns
    -------
    Delay
        With the transform (exp(-s low) - exp(-s high)) / (s (high - low)).

    Raises
    ------
    ModelError
        Unless 0 ≤ low < high.

    References
    ----------
    Lewis, E. R. 1977. Ecology 58:738-749, Table 2.

    Examples
    --------
    >>> ln.delays.uniform(2, 5).variance
    3/4
    """
    return Delay(CONTINUOUS, Family("uniform_delay", _read([low, high], CONTINUOUS)))


def discrete_uniform(low: Value, high: Value) -> Delay:
    """Return a delay spread evenly over the whole steps from `low` to `high`, both included.

    Returns
    -------
    Delay
        With the mean of z^-low, ..., z^-high as its transform.

    Raises
    ------
    ModelError
        Unless both are whole, and 0 ≤ low ≤ high.

    References
    ----------
    Lewis, E. R. 1977. Ecology 58:738-749, Table 2, whose transform we correct.

    Examples
    --------
    >>> ln.delays.discrete_uniform(2, 5).variance
    5/4
    """
    return Delay(DISCRETE, Family("uniform_delay", _read([low, high], DISCRETE)))


def exponential(rate: Value | None = None, *, mean: Value | None = None) -> Delay:
    """Return the continuous delay that ends at a constant `rate`, or has this `mean`.

    Returns
    -------
    Delay
        With the transform rate / (s + rate).

    Raises
    ------
    ModelError
        Unless exactly one of the two is given, and is positive.

    References
    ----------
    Lewis, E. R. 1977. Ecology 58:738-749, Table 2.

    Examples
    --------
    >>> ln.delays.exponential("alpha").transform
    alpha/(alpha + s)
    """
    return of_family("exponential_delay", CONTINUOUS, {"rate": rate}, mean=mean)


def gamma(
    shape: Value | None = None,
    rate: Value | None = None,
    *,
    mean: Value | None = None,
    sd: Value | None = None,
) -> Delay:
    """Return `shape` exponential delays in series, or the gamma delay with this `mean` and `sd`.

    The shape need not be whole.

    Returns
    -------
    Delay
        With the transform (rate / (s + rate))^shape.

    Raises
    ------
    ModelError
        Unless exactly one pair is given, and both its numbers are positive.

    References
    ----------
    Lewis, E. R. 1977. Ecology 58:738-749, Table 2.

    Examples
    --------
    >>> ln.delays.gamma("k", "alpha").skewness
    2/sqrt(k)
    """
    return of_family("gamma_delay", CONTINUOUS, {"shape": shape, "rate": rate}, mean=mean, sd=sd)


def beta(
    a: Value | None = None,
    b: Value | None = None,
    low: Value | None = None,
    high: Value | None = None,
    *,
    mean: Value | None = None,
    sd: Value | None = None,
) -> Delay:
    """Return a continuous beta delay from `low` (default 0) to `high` (default 1).

    Give the shapes `a` and `b`, or the `mean` and `sd`.

    Returns
    -------
    Delay
        With the transform exp(-s low) 1F1(a; a + b; -s (high - low)).

    Raises
    ------
    ModelError
        Unless 0 ≤ low < high, and the shapes are positive or sd² < (mean - low)(high - mean).

    References
    ----------
    Lewis, E. R. 1977. Ecology 58:738-749, Table 2, whose transform we correct.

    Examples
    --------
    >>> ln.delays.beta(2, 3, low=10, high=20).mean
    14
    """
    own = {"a": a, "b": b}
    return of_family("beta_delay", CONTINUOUS, own, mean=mean, sd=sd, low=low, high=high)


def geometric(beta: Value | None = None, *, mean: Value | None = None) -> Delay:
    """Return a delay of 0, 1, 2, ... steps, each further one taken with probability `beta`.

    Returns
    -------
    Delay
        With the transform (1 - beta) z / (z - beta).

    Raises
    ------
    ModelError
        Unless exactly one of the two is given, with 0 ≤ beta < 1 or mean ≥ 0.

    References
    ----------
    Lewis, E. R. 1977. Ecology 58:738-749, Table 2.

    Examples
    --------
    >>> ln.delays.geometric("beta").mean
    beta/(1 - beta)
    """
    return of_family("geometric_delay", DISCRETE, {"beta": beta}, mean=mean)


def negative_binomial(
    k: Value | None = None,
    beta: Value | None = None,
    *,
    mean: Value | None = None,
    sd: Value | None = None,
) -> Delay:
    """Return `k` geometric delays in series, or the delay with this `mean` and `sd`.

    Its variance is above its mean. `k` need not be whole.

    Returns
    -------
    Delay
        With the transform ((1 - beta) z / (z - beta))^k.

    Raises
    ------
    ModelError
        Unless k > 0 and 0 ≤ beta < 1, or sd² > mean > 0.

    References
    ----------
    Lewis, E. R. 1977. Ecology 58:738-749, Table 2.

    Examples
    --------
    >>> ln.delays.negative_binomial(mean=6, sd=3).text
    'negative_binomial_delay(mean=6, sd=3)'
    """
    return of_family("negative_binomial_delay", DISCRETE, {"k": k, "beta": beta}, mean=mean, sd=sd)


def binomial(
    k: Value | None = None,
    beta: Value | None = None,
    *,
    mean: Value | None = None,
    sd: Value | None = None,
) -> Delay:
    """Return `k` stages that each take one step with probability `beta`, and otherwise none.

    Its variance is below its mean. If a numerical `mean` and `sd` ask for a `k` that is not
    whole, the result mixes the two nearest binomials so that it has both exactly.

    Returns
    -------
    Delay
        With the transform (beta/z + 1 - beta)^k.

    Raises
    ------
    ModelError
        Unless k is whole and 0 ≤ beta ≤ 1, or 0 < sd² < mean and a binomial is that narrow.

    References
    ----------
    Lewis, E. R. 1977. Ecology 58:738-749, Table 2.

    Examples
    --------
    >>> delay = ln.delays.binomial(mean=38, sd=2)
    >>> delay.mean, delay.sd
    (38, 2)
    """
    return of_family("binomial_delay", DISCRETE, {"k": k, "beta": beta}, mean=mean, sd=sd)


def histogram(times: Iterable[Value], counts: Iterable[Value], time: str | None = None) -> Delay:
    """Return the delay that was observed `counts` times at each of `times`.

    With one more time than counts, the times are the edges of bins, each spread evenly from its
    left edge up to but without its right; `time` is then "continuous" unless given.
    Otherwise the delay fits either time domain, like `fixed`. Counts are scaled to add up to 1.

    Returns
    -------
    Delay
        A mixture of fixed delays, or of uniform ones.

    Raises
    ------
    ModelError
        If a time or a count is negative, all counts are 0, or the edges do not increase.

    Examples
    --------
    >>> ln.delays.histogram([3, 4, 5], [10, 25, 5]).mean
    31/8
    >>> ln.delays.histogram([0, 2, 6], [3, 1]).mean
    7/4
    """
    times, counts = _items(times, "times"), _items(counts, "counts")
    if time is None and len(times) != len(counts):
        time = CONTINUOUS
    return Delay(time, Family("histogram_delay", (_read(times, time), _read(counts, time))))


def series(*delays: Delay) -> Delay:
    """Return independent delays taken one after another, whose means and variances add.

    Returns
    -------
    Delay
        With the product of their transforms.

    Raises
    ------
    ModelError
        If one is in discrete time and another in continuous time.

    Examples
    --------
    >>> ln.delays.series(ln.delays.fixed(3), ln.delays.binomial(10, 0.5)).mean
    8
    """
    if delays and isinstance(delays[0], list | tuple):
        raise ModelError("series takes the delays one by one: series(a, b), or series(*delays).")
    time, parts = in_common_time(delays)
    return Delay(time, Series(parts))


def mixture(shares: Iterable[Value], delays: Iterable[Delay]) -> Delay:
    """Return the delay in which each individual takes one of `delays`. The shares add up to 1.

    Returns
    -------
    Delay
        With the sum of their transforms, each times its share.

    Raises
    ------
    ModelError
        If a share is negative, their sum is not 1, or the delays differ in their kind of time.

    Examples
    --------
    >>> ln.delays.mixture([0.75, 0.25], [ln.delays.fixed(2), ln.delays.fixed(6)]).variance
    3
    """
    time, parts = in_common_time(_items(delays, "delays"))
    return Delay(time, Choice(parts, _read(_items(shares, "shares"), time)))

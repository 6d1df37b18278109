"""The elements that weights are made of: pools, and the delays of Lewis (1977, Table 2).

Each is a method of `Elements`, which knows the time domain and collects the conditions under
which its transforms mean what they say. The weight parser and ``ln.delays`` both build on it.
"""

from collections.abc import Sequence
from typing import Any

import sympy
from sympy import Expr

from lewisnet.algebra.arithmetic import confluent, exponential, power, square_root
from lewisnet.algebra.expressions import rebuilt, substitute, summation
from lewisnet.algebra.special import gamma, weibull_shape
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import ModelError
from lewisnet.model.edges.conditions import Checks, subject
from lewisnet.model.edges.conditions import Condition as Condition
from lewisnet.model.edges.sizes import require_fixed_duration
from lewisnet.symbols import s, z

DISCRETE, CONTINUOUS = "discrete", "continuous"
ONE, ZERO = sympy.S.One, sympy.S.Zero
_U = sympy.Dummy("u")

DOMAINS: dict[str, tuple[str, str] | None] = {
    "delay": None,
    "pool": None,
    "uniform_delay": None,
    "histogram_delay": None,
    "mixture": None,
    "with_latency": None,
    "with_mortality": None,
    "stretched": None,
    "exponential_delay": (CONTINUOUS, "geometric_delay"),
    "gamma_delay": (CONTINUOUS, "negative_binomial_delay"),
    "beta_delay": (CONTINUOUS, "binomial_delay"),
    "weibull_delay": (CONTINUOUS, "negative_binomial_delay"),
    "lognormal_delay": (CONTINUOUS, "negative_binomial_delay"),
    "geometric_delay": (DISCRETE, "exponential_delay"),
    "negative_binomial_delay": (DISCRETE, "gamma_delay"),
    "binomial_delay": (DISCRETE, "beta_delay or gamma_delay"),
}
"""Every element, with the time domain that it belongs to and its counterpart in the other."""

_ROUNDED_SHARES = 1e-12
"""Shares such as 1/3 and 2/3, given as floats, miss a sum of 1 by less than this."""


def pool_transform(loss: Expr, time: str | None) -> Expr:
    """Return the transform of the chance of being still in a pool."""
    return 1 / (1 - (1 - loss) / z) if time == DISCRETE else 1 / (s + loss)


def variable_of(time: str | None) -> sympy.Symbol:
    """Return z in discrete time, and s in continuous time."""
    return z if time == DISCRETE else s


@sympy.cacheit  # a life cycle by age has thousands of edges, and few durations
def shift(duration: Expr, time: str | None) -> Expr:
    """Return the transform of a fixed delay."""
    return power(z, -duration) if time == DISCRETE else exponential(-s * duration)


def stretch(transform: Expr, factor: Expr, time: str | None) -> Expr:
    """Multiply every duration in a transform by `factor`."""
    return substitute(transform, {z: z**factor} if time == DISCRETE else {s: s * factor})


def discounted(transform: Expr, mortality: Expr, time: str | None) -> Expr:
    """Weight each duration by its survival: s becomes s + m, and z becomes z/(1 - m)."""
    variable = variable_of(time)
    if not transform.has(variable):
        return transform
    if transform == variable:
        return s + mortality if variable == s else z / (1 - mortality)
    if transform.is_Pow and transform.base == z:
        return power(1 - mortality, -transform.exp) * transform
    parts = [discounted(part, mortality, time) for part in transform.args]
    if transform.is_Add and z in transform.args:
        # Keep z - beta monic, so that its factor cancels against the z above it.
        return sympy.Add(*(part * (1 - mortality) for part in parts)) / (1 - mortality)
    if isinstance(transform, sympy.exp):
        return exponential(*parts)
    return power(*parts) if transform.is_Pow else rebuilt(transform, parts)


class Elements(Checks):
    """Builds transforms in one time domain, and keeps their `conditions`."""

    def build(self, name: str, *arguments: object, **keywords: object) -> Expr:
        """Return the transform of the element `name`, if it exists in this time domain."""
        domain = DOMAINS[name]
        if domain and domain[0] != self.time:
            raise ModelError(
                f"{name} belongs to {domain[0]} time, but the model's time is {self.time}. "
                f"Use {domain[1]}."
            )
        if self.time is None:
            raise ModelError(
                f"{name} differs between discrete and continuous time. "
                'Say which: time="discrete" or time="continuous".'
            )
        if name not in ("pool", "with_mortality", "mixture", "with_latency", "stretched"):
            require_fixed_duration([*arguments, *keywords.values()])
        return getattr(self, name)(*arguments, **keywords)

    def delay(self, duration: Expr) -> Expr:
        self._duration(duration, "The delay")
        return shift(duration, self.time)

    def pool(self, mortality: Expr, *, scale: Expr = ONE) -> Expr:
        if scale != 1:
            require_fixed_duration([scale])
            self._positive(scale, "The pool's scale")
        if self.time == DISCRETE:
            self._probability(mortality, "The pool's mortality per step", certain=True)
        else:
            self._not_negative(mortality, "The pool's mortality")
        return scale * pool_transform(mortality, self.time)

    def uniform_delay(self, low: Expr, high: Expr) -> Expr:
        self._duration(low, "The shortest delay")
        self._duration(high, "The longest delay")
        start = f"{subject('The longest delay', high)} must be"
        shortest = f"the shortest, {format_expression(low)}"
        if self.time == DISCRETE:
            self._require(high, ">=", low, f"{start} at least {shortest}.")
            return self._spread(low, high + 1) / (1 - 1 / z)
        self._require(high, ">", low, f"{start} above {shortest}. For a fixed one use delay(T).")
        return self._spread(low, high) / s

    def _spread(self, start: Expr, end: Expr) -> Expr:
        return (shift(start, self.time) - shift(end, self.time)) / (end - start)

    def exponential_delay(self, rate: Any = None, *, mean: Expr | None = None) -> Expr:
        if _by_moments("exponential_delay", {"rate": rate}, {"mean": mean}):
            self._positive(mean, "The mean")
            rate = ONE / mean
        else:
            self._positive(rate, "The rate")
        return rate / (s + rate)

    def gamma_delay(
        self, shape: Any = None, rate: Any = None, *, mean: Any = None, sd: Any = None
    ) -> Expr:
        if _by_moments("gamma_delay", {"shape": shape, "rate": rate}, {"mean": mean, "sd": sd}):
            variance = self._variance(mean, sd)
            shape, rate = mean * mean / variance, mean / variance
            if not rate.is_number:
                return power(1 + s / rate, -shape)
        else:
            self._positive(shape, "The shape")
            self._positive(rate, "The rate")
        return power(rate / (s + rate), shape)

    def _variance(self, mean: Expr, sd: Expr) -> Expr:
        self._positive(mean, "The mean")
        self._positive(sd, "The standard deviation")
        return sd * sd

    def beta_delay(
        self,
        a: Any = None,
        b: Any = None,
        low: Expr = ZERO,
        high: Expr = ONE,
        *,
        mean: Any = None,
        sd: Any = None,
    ) -> Expr:
        self._duration(low, "The shortest delay")
        self._require(
            high, ">", low, f"{subject('The longest delay', high)} must be above the shortest."
        )
        if _by_moments("beta_delay", {"a": a, "b": b}, {"mean": mean, "sd": sd}):
            variance, room = self._variance(mean, sd), (mean - low) * (high - mean)
            message = (
                "A beta delay needs a mean between low and high (0 and 1 unless given), "
                "and sd^2 below (mean - low)*(high - mean)."
            )
            self._require(room, ">", variance, message)
            total = room / variance - 1
            a = total * (mean - low) / (high - low)
        else:
            self._positive(a, "The first shape")
            self._positive(b, "The second shape")
            total = a + b
        return shift(low, self.time) * confluent(a, total, -s * (high - low))

    def weibull_delay(
        self, shape: Any = None, scale: Any = None, *, mean: Any = None, sd: Any = None
    ) -> Expr:
        if _by_moments("weibull_delay", {"shape": shape, "scale": scale}, {"mean": mean, "sd": sd}):
            self._variance(mean, sd)
            shape = weibull_shape(sd / mean)
            scale = mean / gamma(1 + 1 / shape)
        else:
            self._positive(shape, "The shape")
            self._positive(scale, "The scale")
        # The duration is scale u^(1/shape), where u is exponential with a mean of 1.
        return self._mean_shift(scale * power(_U, 1 / shape), sympy.exp(-_U), ZERO)

    def lognormal_delay(
        self, mu: Any = None, sigma: Any = None, *, mean: Any = None, sd: Any = None
    ) -> Expr:
        if _by_moments("lognormal_delay", {"mu": mu, "sigma": sigma}, {"mean": mean, "sd": sd}):
            spread = 1 + self._variance(mean, sd) / mean**2
            median, sigma = mean / square_root(spread), sympy.sqrt(sympy.log(spread))
        else:
            self._constant(mu)
            self._positive(sigma, "The standard deviation of the logarithm")
            median = exponential(mu)
        # The duration is median exp(sigma u), where u is standard normal.
        density = sympy.exp(-(_U**2) / 2) / sympy.sqrt(2 * sympy.pi)
        return self._mean_shift(median * exponential(sigma * _U), density, -sympy.oo)

    def _mean_shift(self, duration: Expr, density: Expr, low: Expr) -> Expr:
        term = density * shift(duration, self.time)
        return summation(sympy.Integral, term, _U, low, sympy.oo).expression()

    def geometric_delay(self, beta: Any = None, *, mean: Expr | None = None) -> Expr:
        if _by_moments("geometric_delay", {"beta": beta}, {"mean": mean}):
            self._not_negative(mean, "The mean")
            beta = mean / (ONE + mean)
        else:
            self._probability(beta, "The chance of waiting another step", certain=False)
        return sympy.Mul(1 - beta, z, 1 / (z - beta))

    def negative_binomial_delay(
        self, k: Any = None, beta: Any = None, *, mean: Any = None, sd: Any = None
    ) -> Expr:
        if _by_moments("negative_binomial_delay", {"k": k, "beta": beta}, {"mean": mean, "sd": sd}):
            variance = self._variance(mean, sd)
            message = (
                "A negative binomial delay needs sd^2 above the mean. For a narrower delay use "
                "binomial_delay, or take a fixed latency out of the mean."
            )
            self._require(variance, ">", mean, message)
            k, beta = mean * mean / (variance - mean), 1 - mean / variance
        else:
            self._positive(k, "The number of stages")
            self._probability(beta, "The chance of waiting another step", certain=False)
        return power(sympy.Mul(1 - beta, z, 1 / (z - beta)), k)

    def binomial_delay(
        self, k: Any = None, beta: Any = None, *, mean: Any = None, sd: Any = None
    ) -> Expr:
        if _by_moments("binomial_delay", {"k": k, "beta": beta}, {"mean": mean, "sd": sd}):
            return self._binomial_with_moments(mean, self._variance(mean, sd))
        self._not_negative(k, "The number of stages")
        self._whole(k, f"{subject('The number of stages', k)} must be a whole number.")
        self._probability(beta, "The chance that a stage takes a step", certain=True)
        return power(beta / z + 1 - beta, k)

    def _binomial_with_moments(self, mean: Expr, variance: Expr) -> Expr:
        message = (
            "A binomial delay needs sd^2 below the mean. For a wider delay use "
            "negative_binomial_delay; if they are equal, take a fixed latency out of the mean."
        )
        self._require(variance, "<", mean, message)
        k = mean * mean / (mean - variance)

        def stages(count: Expr) -> Expr:
            return power(mean / count / z + 1 - mean / count, count)

        if k.is_Integer or not k.is_number:
            message = (
                f"The number of binomial stages, {format_expression(k)}, must be whole. Write the "
                "mean and sd as numbers instead of parameters, and they are matched exactly."
            )
            self._whole(k, message)
            return stages(k)
        # The two neighbouring binomials have this mean, and a variance that is linear in 1/k.
        fewer = sympy.floor(k)
        if fewer < mean:
            least = sympy.sqrt(mean - mean * mean / sympy.ceiling(mean))
            raise ModelError(
                f"A binomial delay with this mean has an sd of at least {float(least):.4g}. "
                "For a narrower delay use histogram_delay."
            )
        share = fewer * (fewer + 1 - k) / k
        return share * stages(fewer) + (1 - share) * stages(fewer + 1)

    def histogram_delay(self, times: Sequence[Expr], counts: Sequence[Expr]) -> Expr:
        if not counts or len(times) - len(counts) not in (0, 1):
            raise ModelError(
                f"A histogram needs one count for each time, or for each bin between two times; "
                f"this has {len(times)} times and {len(counts)} counts."
            )
        for time in times:
            self._duration(time, "A time in the histogram")
        for count in counts:
            self._not_negative(count, "A count in the histogram")
        total = sympy.Add(*counts)
        self._positive(total, "The sum of the counts")
        if len(times) == len(counts):
            pairs = zip(times, counts, strict=True)
            # sympy multiplies a numeric total into each term, and leaves a formula outside.
            return sympy.Add(*(count * shift(time, self.time) for time, count in pairs)) / total
        bins = list(zip(times, times[1:], counts, strict=False))
        for start, end, _ in bins:
            self._require(end, ">", start, "The edges of a histogram's bins must increase.")
        # Bin by bin, so that each term is plainly a delay although it holds a difference.
        width = 1 - 1 / z if self.time == DISCRETE else s
        return sympy.Add(*(self._spread(a, b) / width * (count / total) for a, b, count in bins))

    def mixture(self, shares: Sequence[Expr], delays: Sequence[Expr]) -> Expr:
        if not delays or len(shares) != len(delays):
            raise ModelError(
                f"A mixture needs one share for each delay; this has {len(shares)} shares "
                f"and {len(delays)} delays."
            )
        for share in shares:
            self._not_negative(share, "A share of the mixture")
        total = sympy.Add(*shares)
        if total.is_Rational and abs(total - 1) < _ROUNDED_SHARES:
            shares, total = [share / total for share in shares], ONE
        self._require(total, "==", 1, f"{subject('The sum of the shares', total)} must be 1.")
        return sympy.Add(*(share * part for share, part in zip(shares, delays, strict=True)))

    def with_latency(self, delay: Expr, latency: Expr) -> Expr:
        require_fixed_duration([latency])
        self._duration(latency, "The latency")
        return shift(latency, self.time) * delay

    def with_mortality(self, delay: Expr, mortality: Expr) -> Expr:
        if self.time == DISCRETE:
            self._probability(mortality, "The mortality per step", certain=False)
        else:
            self._not_negative(mortality, "The mortality")
        return discounted(delay, mortality, self.time)

    def stretched(self, delay: Expr, factor: Expr) -> Expr:
        if not (factor.is_number and factor.is_positive):
            raise ModelError("The factor of stretched(DELAY, factor) must be a positive number.")
        return stretch(delay, factor, self.time)


def _by_moments(name: str, own: dict[str, object], moments: dict[str, object]) -> bool:
    """Tell which of the two ways to give a distribution was used; refuse a blend."""
    given = {key for key, value in (own | moments).items() if value is not None}
    if given not in (set(own), set(moments)):
        keywords = ", ".join(f"{key}=..." for key in moments)
        raise ModelError(f"Write {name}({', '.join(own)}) or {name}({keywords}).")
    return given == set(moments)

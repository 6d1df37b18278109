"""Survivorship lx and fertility mx by age, and what is read from them.

A cohort that starts as n is U^x n at age x, so lx is the sum of that vector and lx mx its births
(Caswell 2001, Matrix Population Models, section 5.3). The entropies are sums over all ages, with
no closed form in general. The totals of lx and of lx mx are known exactly, as the life expectancy
and the mean offspring, so the cohort is followed until its running sum has reached that total.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from lewisnet.aliases import Array
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.individuals.fates import Fates
from lewisnet.lazy import remembered
from lewisnet.matrices.eigenvectors import perron

BY_AGE = {
    "longevity": ("Age by which 99% have died", "omega"),
    "keyfitz_entropy": ("Keyfitz's entropy", "H"),
    "demetrius_entropy": ("Demetrius's entropy", "S"),
    "keyfitz_entropy_discrete": ("Keyfitz's entropy, discrete form", "H_N"),
    "demetrius_entropy_discounted": ("Demetrius's entropy, discounted", "S_r"),
    "survival_shape": ("Shape of survival", "S_l"),
    "reproduction_shape": ("Shape of reproduction", "S_m"),
}
"""The quantities that are read from lx and mx, age by age: their titles and symbols."""

MAX_AGE = 2**22
"""The most steps that are followed to find an entropy or a longevity."""

LAST_SHARE = 0.01
"""A cohort's life is taken to end when this share is left: for the shapes, and in a table."""

_ALIVE, _BIRTHS = 0, 1  # the places of lx and of lx mx in a stretch of ages
_NEGLIGIBLE = 1e-13  # a term this small a share of its sum is lost in the sum's rounding
_SUM_ERROR = 1e-9  # the most that a sum of millions of terms may lack through rounding
_TIE = 1e-12  # 0.1 * 0.1 is above 0.01 in floats, but has reached it
_INTEGRAL_ERROR = 1e-8  # relative; lx from a numerical inversion is little better
_LAST_PANEL = 1e-6  # an integral whose last panel adds less than this share has ended
_AGE_ERROR = 1e-11  # relative; an age is then given to ten figures
_BEFORE = 1 - 1e-9  # takes an age so given to just before any jump there
_MOST_POINTS = 30_000
_NEVER_DISCOUNTED = (
    "births discounted by the growth rate have no finite sum: from this start, survival alone "
    "keeps up with the population."
)
_FOLLOWED_TOO_FAR = f"it would take following a cohort for more than {MAX_AGE:,} steps, the limit."


class Ages:
    """A cohort by age, in whole steps. This class follows a matrix, by its powers."""

    faintest = 1e-290
    """The least lx that can be divided by, for the rates of those still alive."""

    def __init__(self, fates: Fates) -> None:
        fates.require_lifespan()
        self.fates = fates
        self._followed: list[Array] = []
        self._ahead = self._stretches()

    def _at(self, ages: Array) -> Array:
        """Return the cohort's stages at each age, and in a last row its offspring so far."""
        moves, size = self.fates.rates.moves, self.fates.chain.size
        step = np.block([[moves, np.zeros((size, 1))], [self.fates.chain.births.sum(axis=0), 1]])
        state, now, found = np.append(self.fates.start, 0), 0, {}
        for age in sorted(set(ages.astype(int).tolist())):
            state, now = np.linalg.matrix_power(step, age - now) @ state, age
            found[age] = state
        return np.array([found[int(age)] for age in ages]).reshape(-1, size + 1).T

    def alive(self, ages: Array) -> Array:
        """Return lx."""
        return self._at(ages)[:-1].sum(axis=0)

    def births(self, ages: Array) -> Array:
        """Return lx mx."""
        return self.fates.chain.births.sum(axis=0) @ self._at(ages)[:-1]

    def born(self, ages: Array) -> Array:
        """Return the offspring of all ages up to and including each."""
        return self._at(ages + 1)[-1]

    def time_left(self, ages: Array) -> Array:
        """Return Tx, the time that the cohort has still to live from each age: 1' N U^x n."""
        fates = self.fates
        _ = fates.life_expectancy  # refuses if some never die
        return fates.visits(fates.reached).backward(fates.rates.alive) @ self._at(ages)[:-1]

    def discounted(self) -> "Ages":
        """Return the cohort whose births at age x are those of this one divided by λ^x."""
        fates, chain = self.fates, self.fates.chain
        growth = perron(chain.rates.moves + chain.births)
        if not growth.rate:
            raise UndefinedError(growth.problem)
        return Ages(Fates(chain.discounted(growth.rate), fates.start, fates.broods))

    def _stretches(self) -> Iterator[Array]:
        """Return lx and lx mx for one stretch of ages after another."""
        return _by_powers(self.fates)  # a generator that held self would delay freeing it

    def _until(self, which: int, enough: Callable[[Array, float], bool]) -> Array:
        """Return lx or lx mx until the last stretch and the sum so far are `enough`."""
        known, total, count = self._followed, 0.0, 0
        while not count or not enough(known[count - 1][which], total):
            if count == len(known):
                if (stretch := next(self._ahead, None)) is None:
                    raise LimitError(_FOLLOWED_TOO_FAR)
                known.append(stretch)
            total, count = total + known[count][which].sum(), count + 1
        return np.concatenate([stretch[which] for stretch in known[:count]])

    def _whole(self, which: int, total: float) -> Array:
        """Return lx or lx mx at every age that matters, given the `total` of all ages."""

        def enough(last: Array, found: float) -> bool:
            gone = last[-1] <= _NEGLIGIBLE * total and found >= total * (1 - _SUM_ERROR)
            return gone or found >= total * (1 - 100 * _NEGLIGIBLE)

        return self._until(which, enough)

    def longevity(self, share: float) -> float:
        """Return the first age at which no more than `share` are alive."""
        level = share * (1 + _TIE)
        self._require_reached(share)
        return float((self._until(_ALIVE, lambda last, _: last[-1] <= level) <= level).argmax())

    def _require_reached(self, share: float) -> None:
        """Refuse if more than `share` never die."""
        try:
            _ = self.fates.life_expectancy
        except UndefinedError:
            if self._dying() < 1 - share:
                raise

    def _dying(self) -> float:
        """Return the chance of dying at all."""
        chain = self.fates.chain
        mortal = self.fates.reached & ((chain.rates.death > 0) @ chain.reach)
        return float(chain.rates.death @ self.fates.visits(mortal).forward(self.fates.start))

    @remembered
    def _survivorship(self) -> Array:
        return self._whole(_ALIVE, self.fates.life_expectancy)

    @remembered
    def keyfitz_entropy(self) -> float:
        """-Σ lx ln lx / Σ lx."""
        return max(0.0, float(_information(self._survivorship).sum() / self.fates.life_expectancy))

    @remembered
    def keyfitz_entropy_discrete(self) -> float:
        """Σ dx ex / e0: the life that a death cuts off, over the life expectancy.

        It is 1 where mortality is constant (de Vries, Bernard and Salguero-Gómez 2023).
        """
        total, lx = self.fates.life_expectancy, _while_alive(self._survivorship)
        dx = lx - np.append(lx[1:], 0)
        ex = np.divide(lx[::-1].cumsum()[::-1], lx, out=0 * lx, where=lx > 0)
        return float(dx @ ex / total)

    def offspring(self) -> float:
        """Return Σ lx mx, which must not be 0."""
        if not (total := self.fates.lifetime_offspring):
            raise UndefinedError("no individual from this start ever breeds.")
        return float(total)

    @remembered
    def demetrius_entropy(self) -> float:
        """-Σ p ln p, with p = lx mx / Σ lx mx."""
        shares = self._whole(_BIRTHS, self.offspring())
        return float(_information(shares / shares.sum()).sum())

    @remembered
    def demetrius_entropy_discounted(self) -> float:
        """The same with p in proportion to lx mx / λ^x: the parents' ages in stable growth."""
        if not self.fates.chain.may_breed[self.fates.reached].any():
            self.offspring()  # refuses
        cohort = self.discounted()
        try:
            cohort.offspring()
        except UndefinedError:
            raise UndefinedError(_NEVER_DISCOUNTED) from None
        return cohort.demetrius_entropy

    @remembered
    def _lifetime(self) -> Array:
        """The rows lx and lx mx, from age 0 to the longevity, both included."""
        count = int(self.longevity(LAST_SHARE)) + 1
        return np.concatenate(self._followed, axis=1)[:, :count]

    @remembered
    def survival_shape(self) -> float:
        """1/2 less the area under -ln lx, with both axes scaled to run from 0 to 1.

        Constant mortality makes that a straight line, and so gives 0.
        """
        lx = _while_alive(self._lifetime[_ALIVE])
        if len(lx) < 3:
            raise UndefinedError("a shape needs three ages at which some of the cohort live.")
        hazard = -np.log(lx)
        area = (hazard.sum() - hazard[-1] / 2) / (len(lx) - 1)  # by trapezoids
        return _shape(area, hazard[-1])

    @remembered
    def reproduction_shape(self) -> float:
        """The area under the running total of mx, scaled in the same way, less 1/2.

        Ages run from the first births to the longevity (Baudisch and Stott 2019).
        """
        mx = self._lifetime[_BIRTHS, :-1] / self._lifetime[_ALIVE, :-1]
        mx = mx[np.logical_or.accumulate(mx != 0)]
        if len(mx) < 2:
            raise UndefinedError("a shape needs two ages of breeding before 99% have died.")
        total = mx.cumsum()
        return float((total.sum() - total[-1] / 2) / (len(mx) * total[-1]) - 0.5)


class DenseAges(Ages):
    """A cohort in continuous time, whose `alive` and `births` a subclass supplies."""

    def longevity(self, share: float) -> float:
        """Return the least age at which no more than `share` are alive."""
        from scipy.optimize import brentq  # which a batch of matrices need not load

        self._require_reached(share)

        def excess(age: float) -> float:
            return self.alive(np.array([age]))[0] - share or -share  # to be at the share counts

        low, high = 0.0, self._scale()
        if excess(low) < 0:
            return low
        while excess(high) > 0:
            low, high = high, 2 * high
            if high > 1e6 * self._scale():
                raise UndefinedError("survivorship does not fall that far.")
        age = brentq(excess, low, high, xtol=math.ulp(0), rtol=_AGE_ERROR, maxiter=_MOST_POINTS)
        return float(f"{age:.10g}")

    def _scale(self) -> float:
        """Return a typical time: the longest mean stay in one state."""
        return float(self.fates.rates.alive[self.fates.reached].max()) or 1.0

    def _entropy(self, curve: Callable[[Array], Array], total: float, scale: float) -> float:
        """Return the integral of -f ln f, for f = curve/scale, where that of `curve` is `total`."""

        def both(ages: Array) -> Array:
            values = curve(ages) / scale
            return np.array([values, _information(values)])

        # Panels double in length until the curve's own integral shows that none of it is left.
        # With π in their ends, none falls on a jump at a round age.
        found, low, high = np.zeros(2), 0.0, math.pi * self._scale()
        for _ in range(40):
            part = _integral(both, low, high, _INTEGRAL_ERROR * total / scale)
            found, low, high = found + part, high, 2 * high
            gap = abs(found[0] * scale / total - 1)
            ended = part[0] < _LAST_PANEL * found[0]
            if gap < _INTEGRAL_ERROR / 10 or (ended and gap < 100 * _INTEGRAL_ERROR):
                return float(found[1])
        raise UndefinedError("its integral over age could not be found accurately.")

    @remembered
    def keyfitz_entropy(self) -> float:
        if not (total := self.fates.life_expectancy):
            raise UndefinedError("the life expectancy is 0.")
        return max(0.0, self._entropy(self.alive, total, 1.0) / total)

    @remembered
    def demetrius_entropy(self) -> float:
        return self._entropy(self.births, self.offspring(), self.offspring())

    @remembered
    def keyfitz_entropy_discrete(self) -> float:
        """In continuous time the two forms are equal, by an integration by parts."""
        return self.keyfitz_entropy

    @remembered
    def survival_shape(self) -> float:
        if not (last := self.longevity(LAST_SHARE) * _BEFORE):
            raise UndefinedError("99% of the cohort die at age 0.")
        first, final = self.alive(np.array([0, last]))

        def hazard(ages: Array) -> Array:
            return np.log(first / self.alive(ages.clip(0, last)))[None]

        area = _integral(hazard, 0, last, _INTEGRAL_ERROR * last)[0] / last
        return _shape(area, math.log(first / final))

    @remembered
    def reproduction_shape(self) -> float:
        raise UndefinedError(
            "it counts from the first age with births, and is given for whole steps only. "
            "discretize makes a model in steps."
        )


def _by_powers(fates: Fates) -> Iterator[Array]:
    """Yield lx and lx mx for one stretch of ages after another.

    The columns of `cohort` are k ages in a row, and `power` is U^k, which moves them all on to
    the next k. So k doubles at each product, until the block would be too large.
    """
    power, cohort = fates.rates.moves, fates.start[:, None]
    counters = np.array([np.ones(len(power)), fates.chain.births.sum(axis=0)])
    while cohort.shape[1] < 128:  # for small matrices, dot costs half as much as @
        cohort, power = np.concatenate([cohort, power.dot(cohort)], axis=1), power.dot(power)
    yield counters @ cohort
    age = cohort.shape[1]
    while age < MAX_AGE:
        later = power @ cohort
        yield counters @ later
        age += later.shape[1]
        if cohort.size < 2**17:
            cohort, power = np.concatenate([cohort, later], axis=1), power @ power
        else:
            cohort = later


def _while_alive(lx: Array) -> Array:
    """Return lx without the zeros at its end. It starts at 1."""
    return lx[: lx.nonzero()[0][-1] + 1]


def _shape(mean: float, final: float) -> float:
    """Return the shape of survival, from the `mean` and the `final` value of -ln lx."""
    if final < _INTEGRAL_ERROR:
        raise UndefinedError("all die at one age, so there is no curve of mortality to scale.")
    return float(round(0.5 - mean / final, 12)) + 0.0  # so that constant mortality gives just 0


def _information(shares: Array) -> Array:
    """Return -p ln p, which is 0 at 0."""
    return -shares * np.log(np.where(shares > 0, shares, 1)) + 0.0


def _integral(function: Callable[[Array], Array], low: float, high: float, error: float) -> Array:
    """Integrate by Lobatto's rule, halving panels until the halves agree with the whole.

    The rule has a point at each end of a panel, so that a jump cannot hide beside one.
    `function` gives a row for each integrand.
    """
    legendre = np.polynomial.Legendre.basis(6)
    points = np.array([-1, *legendre.deriv().roots(), 1])
    weights = 1 / (42 * legendre(points) ** 2)

    def rule(starts: np.ndarray, width: float) -> Array:
        ages = starts[:, None] + width * (points + 1) / 2
        return function(ages.ravel()).reshape(-1, *ages.shape) @ weights * width

    width, count = (high - low) / 4, 0
    starts = low + width * np.arange(4)
    whole = rule(starts, width)
    total = np.zeros(len(whole))
    while len(starts):
        if (count := count + 14 * len(starts)) > _MOST_POINTS:
            raise LimitError("the curve has too many jumps for its integral over age to be found.")
        width /= 2
        starts = np.concatenate([starts, starts + width])
        halves = rule(starts, width)
        pairs = halves.reshape(len(total), 2, -1).sum(axis=1)
        rough = np.tile((abs(pairs - whole) > error / 20).any(axis=0), 2)
        total += halves[:, ~rough].sum(axis=1)
        starts, whole = starts[rough], halves[:, rough]
    return total

"""Delays together with integrators: the exact solution, by expanding in the delays.

Write the transform as sum N_T(s) e^(-sT) over sum D_T(s) e^(-sT). It equals sum Y_T(s) e^(-sT),
where D_0 Y_T = N_T - sum D_U Y_(T-U). Each Y_T is rational, and only finitely many start before
any given time. Their terms can be far larger than their sum, so numbers come from balls.

This is the method of steps for delay equations (Bellman and Cooke 1963, Differential-Difference
Equations), done on the transform. An "arrival" is a time T at which a term starts, and its "depth"
is the power of D_0 that divides Y_T: one more than the most loops that lead to it.
"""

import bisect
import functools
import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import flint
import sympy

from lewisnet.algebra.numeric.balls import ball, settle
from lewisnet.algebra.simplify.rational_form import RationalForm, as_fraction, degree
from lewisnet.algebra.simplify.ratios import ExactRatio, Polynomial
from lewisnet.aliases import Real
from lewisnet.dynamics.options import MODES
from lewisnet.dynamics.transforms.partial_fractions import (
    MAX_DEGREE,
    PartialFractions,
    factors_of,
    improper,
    roots_of,
)
from lewisnet.dynamics.transforms.recurrence import acausal
from lewisnet.errors import Advice, LimitError
from lewisnet.symbols import s, t

MAX_ARRIVALS = 300_000
MAX_WORK = 200_000
"""Arrival times x loop delays x the total order of the poles."""

MAX_EVALUATIONS = 5_000_000
MAX_PIECES = 200
MAX_PIECE_DEGREE = 120

_HIGH_ORDER = 20
"""The number of poles from which a response is smooth enough to be inverted numerically."""


def horizon(time: Fraction) -> Fraction:
    """Allow for a float such as 1/12 that falls just short of the arrival it stands for."""
    return time * (1 + Fraction(1, 2**51))


class DelayedTransform:
    """A transform in s, with `top` and `bottom` grouped by delay, counted in `tick` units.

    `outer` is the factor that all the D_T share. It comes from outside the delayed loops, as a
    step's 1/s does, and is kept apart because it does not raise the poles' order at each pass.
    """

    def __init__(self, form: RationalForm) -> None:
        self.form = form
        delays = {place: as_fraction(delay) for place, delay in form.delays.items()}
        self.tick = Fraction(1, math.lcm(*(delay.denominator for delay in delays.values())))
        self._ticks = {place: int(delay / self.tick) for place, delay in delays.items()}
        self._powers: dict[int, Any] = {}
        top, bottom = self._group(form.ratio.top), self._group(form.ratio.bottom)
        self._first = first = min(bottom)
        shared = functools.reduce(lambda a, b: a.gcd(b), bottom.values())
        common = functools.reduce(lambda a, b: a.gcd(b), top.values(), shared)
        self.top = {ticks - first: top[ticks] / common for ticks in sorted(top)}
        self.bottom = {ticks - first: bottom[ticks] / shared for ticks in sorted(bottom)}
        self.outer = shared / common
        self.denominator = self.outer * self.bottom[0]
        self.loops = [ticks for ticks in self.bottom if ticks]
        self.order = degree(self.bottom[0])
        if min(self.top, default=0) < 0:
            raise acausal()
        if not form.opaque and (
            max(map(degree, self.bottom.values())) > self.order
            or max(map(degree, self.top.values()), default=0) > degree(self.denominator)
        ):
            raise improper()

    def _group(self, polynomial: Polynomial) -> dict[int, Polynomial]:
        groups: dict[int, dict[tuple[int, ...], Any]] = {}
        for powers, coefficient in polynomial.terms():
            ticks = sum(int(powers[place]) * count for place, count in self._ticks.items())
            self._powers[ticks] = powers
            rest = tuple(0 if place in self._ticks else n for place, n in enumerate(powers))
            terms = groups.setdefault(ticks, {})
            terms[rest] = terms.get(rest, 0) + coefficient
        parts = {ticks: self.form.ring.from_dict(terms) for ticks, terms in groups.items()}
        return {ticks: part for ticks, part in parts.items() if part}

    def delay(self, ticks: int) -> sympy.Expr:
        """Return a key of `top` or `bottom` as an exact time."""
        powers, first = self._powers[ticks + self._first], self._powers[self._first]
        return sympy.Add(*(int(powers[i] - first[i]) * d for i, d in self.form.delays.items()))

    def arrivals(self, until: Fraction, limit: int = MAX_ARRIVALS) -> dict[int, int]:
        """Map each time at which a term starts, in order, to its power of 1 / D_0."""
        ordered = dict(itertools.islice(self._arrivals(until), limit + 1))
        if len(ordered) > limit:
            raise self.too_far(max(ordered))
        return ordered

    def _arrivals(self, until: Fraction) -> Iterator[tuple[int, int]]:
        last = math.floor(horizon(until) / self.tick)
        depth = {ticks: 1 for ticks in self.top if ticks <= last}
        queue = sorted(depth)
        while queue:
            now = heapq.heappop(queue)
            yield now, depth[now]
            for later in (now + loop for loop in self.loops if now + loop <= last):
                if later not in depth:
                    heapq.heappush(queue, later)
                depth[later] = max(depth.get(later, 0), depth[now] + 1)

    def reach(self, until: Fraction, quickly: bool = False) -> int | None:
        """Return the first arrival at which exact numbers cost too much, if one comes in time.

        With `quickly` it comes sooner for poles of high order, which make the expansion slow
        and the response smooth enough to invert numerically.
        """
        outer = degree(self.outer)
        cost = self.order**2 if quickly and self.order >= _HIGH_ORDER else self.order
        for count, (ticks, depth) in enumerate(self._arrivals(until), 1):
            work = count * len(self.loops) * depth * cost
            if count > MAX_ARRIVALS or work > MAX_WORK or count * outer > 10 * MAX_WORK:
                return ticks
        return None

    def too_far(self, ticks: int) -> LimitError:
        """Return the error for a horizon that needs too many terms."""
        return LimitError(
            f"From time {float(ticks * self.tick):.6g} on, the exact solution needs too many "
            "terms.",
            advice=Advice(
                "For later times use {}, which gives the long-run form, or discretize the model.",
                MODES,
            ),
        )

    def values(self, times: list[Fraction], digits: int = 15) -> list[Real]:
        """Return the response, without its impulses. At a jump it is the value just after."""
        if (ticks := self.reach(max(times))) is not None:
            raise self.too_far(ticks)
        if degree(self.denominator) > MAX_DEGREE:
            raise LimitError(f"The transform has more than the limit of {MAX_DEGREE:,} poles.")
        factors = factors_of(self.form, self.denominator)
        inner = factors_of(self.form, self.bottom[0])
        orders = [next((n for other, n in inner if other == f), 0) for f, _ in factors]
        return settle(lambda some: self._balls(some, factors, orders), times, digits)

    def _balls(self, times: list[Fraction], factors: list[Any], orders: list[int]) -> list[Any]:
        arrivals = self.arrivals(max(times))
        totals = [flint.arb(0)] * len(times)
        if not arrivals:
            return totals
        order = list(arrivals)
        starts = [ball(ticks * self.tick) for ticks in order]
        counts = [bisect.bisect_right(order, horizon(time) // self.tick) for time in times]
        moments = [ball(time) for time in times]
        for factor, inner in zip(factors, orders, strict=True):
            for root, whole in roots_of(self.form, [factor]):
                if not root.is_finite():
                    return [flint.arb("nan")] * len(times)
                found = self._polynomials(root, inner, whole - inner, arrivals)
                # A term that starts at a adds p(t - a) e^(-root a) × e^(root t).
                pieces = [(p * (-root * a).exp(), a) for p, a in zip(found, starts, strict=True)]
                # A pair of poles gives twice the real part of the upper one.
                copies = 2 if root.imag > 0 else 1
                for index, total in enumerate(_partial_sums(pieces, moments, counts)):
                    totals[index] += copies * (total * (root * moments[index]).exp()).real
        return totals

    def _polynomials(self, root: Any, order: int, outer: int, arrivals: dict[int, int]) -> Any:
        """Return the polynomial that multiplies e^(root t) in each Y_T.

        With w = s - root, Y_T is w^-(outer + order * depth) times a power series in w.
        """
        length = outer + order * max(arrivals.values())

        def local(part: Polynomial) -> Any:
            balls = self.form.balls(self.form.coefficients(part))
            return flint.acb_poly(balls)(flint.acb_poly([root, 1]))

        inverse = _reciprocal(local(self.bottom[0]).right_shift(order), length)
        entry = _reciprocal(local(self.outer).right_shift(outer), length)
        taps = {loop: -local(self.bottom[loop]) for loop in self.loops}
        factorials = [1 / flint.arb.fac_ui(n) for n in range(length)]
        series: dict[int, Any] = {}
        polynomials = []
        for now, depth in arrivals.items():
            # Y_T = (N_T / outer - Σ D_U Y_(T-U)) / D_0, with all terms over the same power of w.
            total = flint.acb_poly([])
            if now in self.top:
                total = (local(self.top[now]) * entry).left_shift(order * (depth - 1))
            for loop, tap in taps.items():
                if (before := now - loop) in series:
                    gap = order * (depth - 1 - arrivals[before])
                    total += (tap * series[before]).left_shift(gap)
            series[now] = term = (total.truncate(length) * inverse).truncate(length)
            # w^-(n + 1) is the transform of t^n e^(root t) / n!.
            pole = outer + order * depth
            polynomials.append(
                flint.acb_poly([term[pole - 1 - n] * factorials[n] for n in range(pole)])
            )
        return polynomials

    def piecewise(self, until: Fraction) -> sympy.Expr:
        """Return the formula that holds from time 0 to `until`."""
        arrivals = self.arrivals(until, MAX_PIECES)
        for ticks, depth in arrivals.items():
            if self.loops and depth * self.order > MAX_PIECE_DEGREE:
                raise self.too_far(ticks)
        zero, first = self.form.one * 0, self.bottom[0]
        terms: dict[int, ExactRatio] = {}
        starts = {ticks: self.delay(ticks) for ticks in self.top if ticks in arrivals}
        pieces = []
        for now in arrivals:
            total = ExactRatio(self.top.get(now, zero), self.outer)
            for loop in self.loops:
                if (before := now - loop) in terms:
                    total += ExactRatio(-self.bottom[loop], self.form.one) * terms[before]
                    starts[now] = starts[before] + self.delay(loop)
            terms[now] = ExactRatio(total.top, total.bottom * first).reduced()
            expansion = PartialFractions(self.form, terms[now])
            impulse = expansion.impulse * sympy.DiracDelta(t)
            smooth = (expansion.in_time(expansion.poles()) - impulse).subs(t, t - starts[now])
            pieces.append(impulse.subs(t, t - starts[now]))
            pieces.append(sympy.powsimp(smooth, combine="exp") * _switch(starts[now]))
        return sympy.Add(*pieces)

    def for_all_time(self) -> sympy.Expr | None:
        """Return a formula without a horizon, if there is a simple one.

        There is without delayed loops; and there is a sum over the generations for one delayed
        loop with a gain of c / (s + a)^m, if -a is the only pole.
        """
        if not (self.loops and self.top):
            return self.piecewise(max(self.top, default=0) * self.tick)
        factors = factors_of(self.form, self.denominator)
        if len(self.loops) > 1 or len(factors) != 1 or len(factors[0][0]) != 2:
            return None
        if len(self.top) > MAX_PIECES or max(map(degree, self.top.values())) == factors[0][1]:
            return None
        rate = self.form.quotient(-factors[0][0][0], factors[0][0][1])
        gain = self._about(-self.bottom[self.loops[0]] * self.outer, rate)
        if len(gain) != 1:
            return None
        [(loop_order, loop_gain)], loop = gain.items(), self.delay(self.loops[0])
        k = sympy.Dummy("k", integer=True)
        sums = []
        for ticks, part in self.top.items():
            # Generation k has passed the loop k times: its transform is
            # size × loop_gain^k / (s - rate)^(order + k × loop_order), delayed by k loops.
            age = t - self.delay(ticks) - k * loop
            for order, size in self._about(part, rate).items():
                power = order - 1 + k * loop_order
                term = size * loop_gain**k * age**power * sympy.exp(rate * age)
                last = sympy.floor((t - self.delay(ticks)) / loop)
                total = sympy.Sum(term / sympy.factorial(power), (k, 0, sympy.Max(last, -1)))
                sums.append(total)
        return sympy.Add(*sums)

    def _about(self, part: Polynomial, rate: sympy.Expr) -> dict[int, sympy.Expr]:
        """Write part / D_0 as a sum of c / (s - rate)^order."""
        lead = self.form.formula(self.form.coefficients(self.denominator)[-1])
        shifted = sympy.Poly(self.form.formula(part).subs(s, s + rate), s)
        order = degree(self.denominator)
        return {order - n: sympy.factor(c / lead) for (n,), c in shifted.terms()}


def _partial_sums(pieces: list[Any], times: list[Any], counts: list[int]) -> list[Any]:
    """For each time, add up polynomial(time - start) over its count of the pieces."""
    if max(len(polynomial) for polynomial, _ in pieces) <= 8:  # cheap to shift, and then to add
        shifted = (p(flint.acb_poly([-start, 1])) for p, start in pieces)
        sums = list(itertools.accumulate(shifted, initial=flint.acb_poly([])))
        return [sums[count](time) for time, count in zip(times, counts, strict=True)]
    if len(pieces) > 1 and sum(counts) > MAX_EVALUATIONS:
        raise LimitError(
            f"{len(times):,} times with up to {len(pieces):,} terms each are too many.",
            advice=Advice("Ask for fewer times, or use {}.", MODES),
        )
    return [
        sum((p(time - start) for p, start in pieces[:count]), flint.acb(0))
        for time, count in zip(times, counts, strict=True)
    ]


def _switch(start: sympy.Expr) -> sympy.Expr:
    return sympy.Heaviside(t - start, 1) if start != 0 else sympy.S.One


def _reciprocal(polynomial: Any, length: int) -> Any:
    """Invert a power series by Newton's method."""
    inverse, known = flint.acb_poly([1 / polynomial[0]]), 1
    while known < length and len(polynomial) > 1:
        known = min(2 * known, length)
        # g <- g (2 - f g) doubles the number of correct terms.
        inverse = (inverse * (2 - (polynomial * inverse).truncate(known))).truncate(known)
    return inverse


def exact_times(times: Iterable[float]) -> list[Fraction]:
    """Return floats as the rationals that their decimal text shows."""
    return [Fraction(repr(float(time))) for time in times]

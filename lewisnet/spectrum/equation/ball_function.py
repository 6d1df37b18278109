"""A quasi-polynomial in ball arithmetic: Taylor coefficients with a bound on the rest.

Each term is a polynomial times a `Shape`, whose series are known. They are multiplied and cut off.
If |f| ≤ M on a circle of radius R, then by Cauchy's estimate the terms from the n-th on add up to
at most M q^n / (1 - q) within the radius q R.
"""

import copy
import functools
import itertools
import math
import operator
from typing import Any, NamedTuple

import sympy
from flint import acb, acb_poly, arb, arb_poly, ctx

from lewisnet.algebra.numeric.evaluate import BALL, evaluate
from lewisnet.errors import LimitError
from lewisnet.spectrum.deadline import require_time
from lewisnet.spectrum.equation.quasi_polynomials import QuasiPolynomial

_LONGEST_DELAY = 1e30  # so that products of a few rates and delays are still floats
_GAP = 8  # a longer run of zero coefficients splits a polynomial into blocks
_NARROW = 20  # the shape from which a gamma delay makes a chain of roots, as a fixed delay does


class BallTerm(NamedTuple):
    """A polynomial and the parts of its `Shape`, as balls.

    The term is poly(u) exp(-delay u), times (u + a)^e for each (a, e) in `powers`, times
    1F1(a; c; offset - length u) for each (a, c, offset, length) in `kummers`.
    """

    poly: acb_poly
    delay: arb
    powers: list[tuple[arb, ...]]
    kummers: list[tuple[arb, ...]]

    @property
    def order(self) -> arb:
        """The power of |u| with which the polynomial and the powers grow."""
        return sum((e for _, e in self.powers), arb(self.poly.degree()))


class BallFunction:
    """A sum of terms, real on the real axis, and analytic off the cut (-inf, branch].

    Attributes
    ----------
    span : the longest delay. Roots recur about every 2 pi / span along the imaginary axis.
    pace : the same, with the mean of each narrow gamma delay counted as a delay.
    order : the highest power of u, or of a branched factor, in any term.
    branch : the rightmost branch point, or None.
    offsets : the a of each branched factor (u + a)^e.
    centroid : the mean root of the longest polynomial. Around it (u + a)^k does not cancel.
    """

    def __init__(self, quasi: QuasiPolynomial, discrete: bool = False) -> None:
        self.precision, self.discrete = ctx.prec, discrete
        self.terms = _in_balls(quasi, discrete)
        # A beta delay reaches as far as its `length`, the last of its four numbers.
        spans = [float(t.delay) + sum(float(k[3]) for k in t.kummers) for t in self.terms]
        self.span = max(spans, default=0.0)
        delayed = any(not term.delay.is_zero() for term in self.terms)
        if delayed and not 1 / _LONGEST_DELAY < self.span < _LONGEST_DELAY:
            raise LimitError(
                "The longest delay is past the limits of 1e-30 to 1e30. Choose another time unit."
            )
        self.degree = max((term.poly.degree() for term in self.terms), default=0)
        self.order = max([self.degree, *(abs(float(e)) for t in self.terms for _, e in t.powers)])
        self.offsets = sorted({float(a) for shape in quasi.terms for a, _ in shape.powers})
        self.branch = -self.offsets[0] if self.offsets else None
        # The gamma delay (u + a)^-k has the mean k/a.
        means = [
            sum(abs(float(e / a)) for a, e in term.powers if abs(e) > _NARROW and a > 0)
            for term in self.terms
        ]
        self.pace = 0.0 if discrete else max(map(operator.add, spans, means), default=0.0)
        self.centroid = _centroid(self.terms)
        self._decays: dict[tuple[int, int], list[Any]] = {}
        self._parts: dict[tuple[int, int], BallFunction] = {}

    def part(self, start: int, end: int) -> "BallFunction":
        """Return the sum of some of the terms, which are in order of delay, less their least."""
        if (start, end) not in self._parts:
            part = self._parts[start, end] = copy.copy(self)
            least = self.terms[start].delay
            part.terms = [t._replace(delay=t.delay - least) for t in self.terms[start:end]]
        return self._parts[start, end]

    @functools.cached_property
    def scale(self) -> arb:
        """A rate typical of the slowest feature, against which a root counts as next to zero.

        In discrete time u = 0 is never a root, and so the scale is 0.
        """
        if self.discrete:
            return arb(0)
        rates = [arb(1 / self.span)] if self.span else []
        rates += [abs(a) for term in self.terms for a, _ in term.powers if not a.contains(0)]
        for term in self.terms:
            sizes = [(k, abs(c)) for k, c in enumerate(term.poly.coeffs()) if not c.contains(0)]
            rates += [(sizes[0][1] / size).root(k - sizes[0][0]) for k, size in sizes[1:2]]
        return min((rate.mid() for rate in rates), default=arb(1))

    def expand(self, point: acb, length: int) -> "Taylor":
        """Return the first `length` Taylor coefficients, at a point or throughout a small ball."""
        require_time()
        key = id(self.terms), length  # a `part` shares the store, and has other terms
        if key not in self._decays:
            self._decays[key] = [_decay_series(term.delay, length) for term in self.terms]
        line, total, parts = acb_poly([point, 1]), acb_poly([]), []
        shared: dict[int, acb_poly] = {}  # one gamma or beta delay stands in many terms
        for term, decay in zip(self.terms, self._decays[key], strict=True):
            # p(point + w) exp(-T (point + w)) = [p(point + w) exp(-T point)] exp(-T w)
            parts.append(term.poly(line) * (-term.delay * point).exp())
            series = parts[-1].truncate(length) * decay
            for factors, series_of in (term.powers, _power_series), (term.kummers, _kummer_series):
                for factor in factors:
                    if id(factor) not in shared:
                        shared[id(factor)] = series_of(point, factor, length)
                    series = series.truncate(length) * shared[id(factor)]
            total += series
        return Taylor(self, point, [total[k] for k in range(length)], parts)

    def __call__(self, point: acb) -> acb:
        """Enclose the values on a small ball."""
        total = acb(0)
        for poly, delay, powers, kummers in self.terms:
            value = poly(point) * (-delay * point).exp()
            for a, e in powers:
                value *= (point + a) ** e
            for a, c, offset, length in kummers:
                value *= (offset - length * point).hypgeom_1f1(a, c)
            total += value
        return total


class Taylor(NamedTuple):
    """The function near `point`. `parts` are the terms' polynomials, shifted and scaled."""

    function: BallFunction
    point: acb
    coefficients: list[acb]
    parts: list[acb_poly]
    tilt: complex = 0

    def tilted(self, tilt: complex) -> "Taylor":
        """Return the expansion of f(point + w) exp(-tilt w), which has the same roots."""
        length = len(self.coefficients)
        series = acb_poly(self.coefficients) * _decay_series(acb(tilt), length)
        return self._replace(coefficients=[series[k] for k in range(length)], tilt=tilt)

    def remainder(self, radius: arb, outer: arb) -> arb:
        """Bound the omitted terms within `radius`, by Cauchy's estimate on a larger circle."""
        side = arb(0, outer)
        square = acb(side, side)
        largest = arb(0)
        for term, part in zip(self.function.terms, self.parts, strict=True):
            size = part(square).abs_upper() * (abs(term.delay + acb(self.tilt)) * outer).exp()
            for a, e in term.powers:
                distance = abs(self.point + a)
                if not (distance > outer or (a.is_zero() and self.function.discrete)):
                    return arb.pos_inf()
                size *= (distance - outer if e < 0 else distance + outer) ** e
            for _, _, offset, length in term.kummers:
                # 1F1(a; c; w) is the mean of exp(w t) over a density on 0 < t < 1.
                size *= (offset - length * (self.point.real - outer)).max(0).exp()
            largest += size
        ratio = radius / outer
        return largest * ratio ** len(self.coefficients) / (1 - ratio)


def _in_balls(quasi: QuasiPolynomial, discrete: bool) -> list[BallTerm]:
    """Return the terms, in order of delay."""

    @functools.cache  # so that a factor which stands in many terms is one object; see `expand`
    def balls(numbers: Any) -> Any:
        return tuple(evaluate(number, {}, BALL) for number in numbers)

    terms = []
    for shape, poly in quasi.terms.items():
        delay, kummers = evaluate(shape.delay, {}, BALL), list(map(balls, shape.kummers))
        for block, monomial in _blocks(poly) if discrete else [(poly, ())]:
            powers = list(map(balls, (*shape.powers, *monomial)))
            terms.append(BallTerm(acb_poly(arb_poly(block)), delay, powers, kummers))
    return sorted(terms, key=lambda term: float(term.delay))


def _blocks(poly: Any) -> list[tuple[Any, tuple[Any, ...]]]:
    """Split a polynomial at its long runs of zeros, which delays leave, into blocks times u^k."""
    used = [k for k, c in enumerate(poly.coeffs()) if not c == 0]  # noqa: SIM201
    starts = [0, *(k for before, k in itertools.pairwise([0, *used]) if k - before > _GAP)]
    return [
        (block, ((sympy.S.Zero, sympy.Integer(start)),) if start else ())
        for start, end in itertools.pairwise([*starts, poly.length()])
        if (block := poly.truncate(end).right_shift(start)).length()
    ]


def _centroid(terms: list[BallTerm]) -> float:
    poly = max((term.poly for term in terms), key=lambda p: p.degree(), default=None)
    if poly is None or (degree := poly.degree()) < 2:
        return 0.0
    mean = -float((poly[degree - 1] / poly[degree]).real) / degree
    return mean if math.isfinite(mean) else 0.0


def _decay_series(rate: Any, length: int) -> Any:
    """Return the series of exp(-rate w)."""
    coefficients = [acb(1)]
    for k in range(1, length):
        coefficients.append(coefficients[-1] * rate / -k)
    return acb_poly(coefficients)


def _power_series(point: acb, power: tuple[Any, ...], length: int) -> Any:
    """Return the series of (u + a)^e about a point, by the binomial theorem."""
    base, exponent = point + power[0], power[1]
    coefficients = [base**exponent]
    for k in range(1, length):
        coefficients.append(coefficients[-1] * (exponent - (k - 1)) / (k * base))
    return acb_poly(coefficients)


def _kummer_series(point: acb, kummer: tuple[Any, ...], length: int) -> Any:
    """Return the series of 1F1(a; c; offset - scale u) about a point."""
    a, c, offset, scale = kummer
    argument, factor = offset - scale * point, arb(1)
    # Kummer's equation gives each derivative from the two before, but cancels near zero.
    direct = 2 if abs(argument) > 1 else length
    coefficients: list[acb] = []
    for k in range(length):
        if k < direct:
            coefficients.append(factor * argument.hypgeom_1f1(a + k, c + k))
            factor *= -scale * (a + k) / ((c + k) * (k + 1))
        else:
            before = (a + (k - 2)) * scale * coefficients[-2] / (k - 1)
            last = (c + (k - 2) - argument) * coefficients[-1]
            coefficients.append(scale * (before + last) / (k * argument))
    return acb_poly(coefficients)

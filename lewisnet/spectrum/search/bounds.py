"""Proved bounds on where roots can lie: beyond them one term outweighs all the others.

This is Cauchy's bound for polynomials, carried over to delays: right of Re s = x the factor
exp(-s T) is at most exp(-x T). Each test is monotone, so the bound is found by bisection on it.
A second test uses the graph: if the edges' moduli return less than one around the loops, there is
no root. Either is enough.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import flint
import sympy
from flint import acb_poly, arb, arb_poly

from lewisnet.algebra.numeric.evaluate import BALL, evaluate, evaluate_all
from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.components import ends, looped_edges
from lewisnet.flowgraph.elimination import Elimination
from lewisnet.model.edges.elements import CONTINUOUS
from lewisnet.model.edges.windows import split_windows
from lewisnet.spectrum.equation.ball_function import BallFunction, BallTerm
from lewisnet.spectrum.equation.gains import EdgeGain, constant_balls, line_of, nodes_of
from lewisnet.symbols import s

_FAR = 1e60  # times the scale: a test that fails so far out is given up
_BITS = 128  # a bound needs few digits

_Strip = tuple[float, float, float]
"""All s with left ≤ Re s ≤ right and Im s ≥ height."""

_ByCenter = Callable[[float], Any]
_ByTerm = Callable[[BallTerm], Any]

_windows = functools.lru_cache(maxsize=1024)(split_windows)


class RootBounds:
    """Bounds for one function. Each ratio of terms used here falls as |u| grows."""

    def __init__(self, function: BallFunction, gains: Sequence[EdgeGain]) -> None:
        self.function, self.gains = function, gains
        undelayed = [t for t in function.terms if t.delay.is_zero() and not t.kummers]
        self.lead = max(undelayed, key=lambda term: float(term.order), default=None)
        self._scale = 1 / function.pace if function.pace else float(function.scale) or 1.0
        # The sizes of the coefficients about a few real centres: any of them gives a valid bound.
        with flint.ctx.workprec(function.precision):
            self._sizes = {
                center: {id(term): _sizes(term.poly, center) for term in function.terms}
                for center in {0.0, function.centroid, function.branch or 0.0}
            }

    @property
    def neutral(self) -> bool:
        """Do delayed terms stay as large as the lead at high frequency, as pure delays do?"""
        lead = self.lead
        return lead is not None and any(
            not (term.delay.is_zero() or term.kummers or term.order < lead.order)
            for term in self.function.terms
        )

    @functools.cached_property
    def radius(self) -> float:
        """Bound |u| at all roots of a function without delays."""

        def beyond(size: float) -> bool:
            return self._outweighs(self.lead, lambda c: arb(size) - abs(c), lambda term: arb(1))

        return self._least(beyond)

    @functools.cached_property
    def right(self) -> float:
        """Return a positive bound on the real part of all roots."""

        def beyond(rate: float) -> bool:
            def shape(term: BallTerm) -> Any:
                means = [(o - n * rate).hypgeom_1f1(a, c) for a, c, o, n in term.kummers]
                return math.prod(means, start=(-term.delay * rate).exp())

            outweighs = self._outweighs(self.lead, lambda center: arb(rate) - center, shape)
            return outweighs or self._returns_less((rate, math.inf, 0.0))

        return self._least(beyond)

    @functools.cached_property
    def left(self) -> float | None:
        """Return a negative bound on the real part of all roots, if the longest delay gives one."""
        terms = self.function.terms
        if any(term.powers or term.kummers for term in terms):
            return None
        last = max(terms, key=lambda term: float(term.delay))

        def beyond(rate: float) -> bool:
            def shape(term: BallTerm) -> Any:
                return ((term.delay - last.delay) * rate).exp()

            return self._outweighs(last, lambda center: arb(rate) + center, shape)

        size = _threshold(beyond, self._scale)
        return None if size is None else -size

    def height(self, left: float, right: float, most: float = math.inf) -> float | None:
        """Bound the imaginary part of the roots in a strip, or return None if `most` does not."""

        def beyond(height: float) -> bool:
            def shape(term: BallTerm) -> Any:
                tails = [_kummer_tail(kummer, left, right, height) for kummer in term.kummers]
                return math.prod(tails, start=(-term.delay * left).exp())

            outweighs = self._outweighs(self.lead, lambda center: arb(height), shape)
            return outweighs or self._returns_less((left, right, height))

        if most == math.inf:
            return _threshold(beyond, self._scale)
        if not beyond(most):
            return None
        while most > self._scale and beyond(most / 4):
            most /= 4
        return _narrowed(beyond, most / 4, most) if most > 20 * self._scale else most

    @functools.cached_property
    def _loops(self) -> tuple[list[EdgeGain], Elimination]:
        inner = [gain for part in looped_edges(self.gains)[0] for gain in part]
        return inner, Elimination(nodes_of(inner), ends(inner))

    def _returns_less(self, strip: _Strip) -> bool:
        """Do the edges' moduli return less than one round the loops? Then I - W is regular.

        This bound stays tight where that of a long expanded polynomial does not.
        """
        inner, plan = self._loops
        with flint.ctx.workprec(_BITS):
            # Every denominator is cleared, so not even an edge on no loop may have a pole here.
            size = {kernel: _size(kernel, strip) for kernel in {x.kernel for x in self.gains}}
            if not all(bound.is_finite() for bound in size.values()):
                return False
            pairs = zip(constant_balls(inner), inner, strict=True)
            sizes = [abs(constant) * size[gain.kernel] for constant, gain in pairs]
            return all(pivot > 0 for pivot in plan.factor(sizes).pivots)

    def _least(self, holds: Callable[[float], bool]) -> float:
        size = _threshold(holds, self._scale)
        if size is None:
            raise UndefinedError(
                "No bound on the roots could be derived: no undelayed term outweighs the rest, "
                "as happens when an edge differentiates its input. Give a region to search."
            )
        return size

    def _outweighs(self, lead: BallTerm | None, distance: _ByCenter, shape: _ByTerm) -> bool:
        """Does `lead` exceed the other terms throughout a set?

        The set is at least `distance` from a real centre, and on it `shape` bounds the factors of
        a term other than its polynomial and its powers.
        """
        others = [term for term in self.function.terms if term is not lead]
        if lead is None or not all(term.order <= lead.order for term in others):
            return False
        degree = lead.poly.degree()
        with flint.ctx.workprec(self.function.precision):
            shapes = [shape(term) for term in others]
            for center, sizes in self._sizes.items():
                # With coefficients c about the centre, at the distance r the lead is at least
                # |c[n]| r^n - the sum of its other |c[k]| r^k. The rest are at most their sums.
                r, top = distance(center), sizes[id(lead)][degree]
                spare = (lead.poly[degree].abs_lower() + top) * r**degree - sizes[id(lead)](r)
                spare *= _powers(lead, center, r, -1)
                for term, factor in zip(others, shapes, strict=True):
                    spare -= sizes[id(term)](r) * _powers(term, center, r, 1) * factor
                if r > 0 and spare > 0:
                    return True
        return False


def _size(node: sympy.Expr, strip: _Strip) -> arb:
    """Bound |node| in a strip above a height. The bound is NaN for an unknown form."""
    left, right, height = strip
    if node.is_number:
        return abs(evaluate(node, {}, BALL))
    if node.is_Add:  # |x + y| ≤ |x| + |y|
        return sum(_size(part, strip) for part in node.args)
    if node.is_Mul:  # a window such as (1 - exp(-T s))/s is bounded whole, as it has no pole
        rest, windows = _windows(node.args, CONTINUOUS)
        sizes = [_window(window.top, window.bottom, strip) for window in windows]
        return math.prod([*sizes, *(_size(part, strip) for part in rest)])
    base, exponent = node.as_base_exp()
    if node.is_Pow and exponent.is_number:
        if (power := evaluate(exponent, {}, BALL)) > 0:
            return _size(base, strip) ** power
        if line := _line(base):  # |a + b s| is |b| times the distance from its zero
            zero = -line[0] / line[1]
            gap = (left - zero).max(zero - right).max(0)
            return (abs(line[1]) * (gap * gap + arb(height) ** 2).sqrt()) ** power
    elif isinstance(node, sympy.exp) and (line := _line(exponent)):
        # |exp(a + b s)| = exp(a + b Re s), which is greatest on one edge of the strip.
        return (line[0] + (line[1] * left).max(line[1] * right)).exp()
    elif isinstance(node, sympy.hyper) and (line := _line(node.argument)):
        # A beta delay has one bound that is good at low frequencies, and one for high ones.
        a, c = (evaluate(shape[0], {}, BALL) for shape in (node.ap, node.bq))
        kummer = a, c, line[0], -line[1]
        level = (line[0] + line[1] * left).hypgeom_1f1(a, c) * _unimodal(kummer, *strip)
        tail = _kummer_tail(kummer, *strip)
        return tail if tail < level else level
    return arb.nan()


def _window(top: sympy.Expr, bottom: sympy.Expr, strip: _Strip) -> arb:
    """Bound a uniform delay, whose two terms all but cancel at low frequencies."""
    offset, slope = _line(bottom.base)
    first, last = (
        sum(_line(f.args[0])[1] for f in term.atoms(sympy.exp) if not f.is_number)
        for term in top.args
    )
    length, left = abs(arb(first - last)), strip[0]
    level = abs(evaluate(top, {s: arb(left)}, BALL) / (offset + slope * left))
    level *= _unimodal((arb(1), arb(2), -offset / slope * length, length), *strip)
    tail = _size(top, strip) * _size(bottom, strip)
    return level if level < tail or not tail.is_finite() else tail


def _unimodal(kummer: tuple[Any, ...], left: float, right: float, height: float) -> Any:
    """Bound a beta density's transform in a strip above a height, over its value at (left, 0).

    With shapes of 1 or more the density times exp(-x t) has a single peak, of a height M once its
    area is 1. It is a stack of intervals whose mean length is 1 / M, so at the frequency y its
    transform is at most sin(b) / b with b = y / (2 M), and 1 / b once b is past a right angle.
    """
    a, c, offset, length = kummer
    b = c - a
    if not (height and math.isfinite(right) and a >= 1 and b >= 1):
        return arb(1)
    peak = c.gamma() / (a.gamma() * b.gamma())
    for shape in a, b:
        peak *= ((shape - 1) / (c - 2)) ** (shape - 1) if shape > 1 else 1
    edges = [offset - length * x for x in (left, right)]
    tilts = [w.max(0).exp() / w.hypgeom_1f1(a, c) for w in edges]
    angle = length * height / (2 * peak * tilts[0].max(tilts[1]))
    return angle.sinc() if angle < arb.pi() / 2 else 1 / angle


@functools.lru_cache(maxsize=1024)  # it is always asked at `_BITS`
def _line(node: sympy.Expr) -> list[Any]:
    """Return the offset and the slope of a linear function of s, or nothing."""
    return evaluate_all(line_of(node) or (), {}, BALL)


def _sizes(poly: Any, center: float) -> Any:
    return arb_poly([c.abs_upper() for c in poly(acb_poly([center, 1])).coeffs()])


def _powers(term: BallTerm, center: float, r: Any, side: int) -> Any:
    """Bound prod |u + a|^e on |u - center| = r, from above (side 1) or from below (side -1)."""
    product = arb(1)
    for a, e in term.powers:
        offset = abs(a + center)
        if not r > offset:
            return arb.nan()
        product *= (r + side * offset if e > 0 else r - side * offset) ** e
    return product


def _kummer_tail(kummer: tuple[Any, ...], left: float, right: float, height: float) -> Any:
    """Bound |1F1(a; c; -w)| in a strip, above a height.

    Euler's integral over 0 < t < 1 is the difference of two integrals along the rays from 0 and
    from 1 on which w t rises through real values. On them the other end's factor |1 - t|^(b-1)
    is at most exp((b - 1)|t|) if b >= 1, and sin(arg w)^(b-1) if b < 1.
    """
    a, c, offset, length = kummer
    b, y = c - a, length * height
    low, high = length * left - offset, length * right - offset
    sine = y / (y**2 + abs(low).max(abs(high)) ** 2).sqrt()

    def ray(near: Any, far: Any) -> Any:
        rate = y - (far - 1).max(0)
        return sine ** (far - 1).min(0) / far.gamma() / rate**near if rate > 0 else arb.nan()

    return c.gamma() * (ray(a, b) + (-low).exp() * ray(b, a))


def _threshold(holds: Callable[[float], bool], start: float) -> float | None:
    """Return, within 10%, the least size from start / 64 up at which a monotone test holds."""
    low, high = start / 64, start / 64
    while not holds(high):
        if high > _FAR * start:
            return None
        low, high = high, high * (4 if high < 1e6 * start else 1e6)
    return _narrowed(holds, low, high)


def _narrowed(holds: Callable[[float], bool], low: float, high: float) -> float:
    while high > 1.1 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high

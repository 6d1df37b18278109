"""A proof by algebra that a mode cancels from the responses, as a longevity cap's does.

The responses are a ratio of polynomials in the variable, the delays and the irrational constants.
Cancelling their common factor is exact. If the denominator that is left has no zero in the mode's
enclosure, then no response has a pole there.

In continuous time a fertile window (1 - e^(-(s + d) T)) / (s + d) has no common factor to see. It
appears once each delay is written as a Taylor polynomial about the mode, with its exact remainder.
"""

import functools
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import flint
import sympy
from flint import acb

from lewisnet.algebra.arithmetic import exponential
from lewisnet.algebra.expressions import postorder
from lewisnet.algebra.numeric.evaluate import BALL, evaluate_all
from lewisnet.algebra.simplify.rational_form import MAX_VARIABLES, RationalForm
from lewisnet.algebra.simplify.ratios import Polynomial, as_rational
from lewisnet.flowgraph.determinant import cofactor, determinant
from lewisnet.notes import or_none
from lewisnet.spectrum.deadline import require_time
from lewisnet.spectrum.equation.gains import EdgeGain, line_of, nodes_of
from lewisnet.spectrum.search.enclosure import Enclosure
from lewisnet.symbols import s, z

# Beyond these sizes the algebra is not tried, and `hidden` relies on numbers.
_MAX_EDGES = 400
_MAX_TERMS = 20_000
_MAX_PRODUCTS = 5_000
_PRECISION = 1_024
_TAYLOR_ORDERS = (1, 3)

_Denominator = tuple[Polynomial, list[sympy.Expr]]


@dataclass(eq=False)
class Cancellation:
    """The responses of `targets` to cohorts at `sources`, in lowest terms."""

    gains: Sequence[EdgeGain]
    variable: sympy.Symbol
    sources: Sequence[Hashable]
    targets: Sequence[Hashable]

    def __post_init__(self) -> None:
        self._reduced = functools.cache(lambda *how: or_none(lambda: self._denominator(*how)))

    def is_proved(self, disc: Enclosure) -> bool:
        """Is it proved that no response has a pole in the disc, which is in the u plane?"""
        if len(self.gains) > _MAX_EDGES or len(self.targets) > MAX_VARIABLES:
            return False
        with flint.ctx.workprec(_PRECISION):
            point = -1 / disc.ball if self.variable == z else disc.ball
            for center, order in self._expansions(disc):
                require_time()
                reduced = self._reduced(center, order)
                if reduced and self._is_clear(reduced[0], reduced[1], point):
                    return True
        return False

    def _expansions(self, disc: Enclosure) -> Iterator[tuple[sympy.Expr | None, int]]:
        """Yield the points about which to expand the delays, and the orders."""
        if self.variable == s and disc.is_real:
            parts = postorder(*(gain.kernel for gain in self.gains))
            lines = {line for part in parts if part.is_Add and (line := line_of(part))}
            # The mode may be exactly the simplest fraction near it, or the pole of a window.
            center = as_rational(disc.center.real.fmpq())
            simple = center.limit_denominator(2**100 * math.ceil(1 / abs(center or 1)))
            for point in dict.fromkeys([simple, *(-offset / slope for offset, slope in lines)]):
                if disc.holds(point):
                    yield from ((point, order) for order in _TAYLOR_ORDERS)
        yield None, 0

    def _denominator(self, center: sympy.Expr | None, order: int) -> _Denominator | None:
        """Return the responses' least common denominator, and what its variables stand for."""
        entries: dict[tuple[Hashable, Hashable], sympy.Expr] = {}
        for gain in self.gains:
            kernel = gain.kernel if center is None else _about(gain.kernel, center, order)
            pair = gain.source, gain.target
            entries[pair] = entries.get(pair, 0) + sympy.Mul(*gain.constants, kernel)
        # With a symbol on each cohort and on each response, none can cancel another.
        start, end, nodes, one = object(), object(), nodes_of(self.gains), sympy.S.One
        entries |= {(start, node): sympy.Dummy() for node in self.sources}
        entries |= {(node, end): sympy.Dummy() for node in self.targets}
        top = cofactor([start, *nodes, end], entries, one, start, end, _MAX_PRODUCTS)
        form = RationalForm(top / determinant(nodes, entries, one, _MAX_PRODUCTS), self.variable)
        if len(form.ratio.top) + len(form.ratio.bottom) > _MAX_TERMS:
            return None
        return form.ratio.reduced().bottom, form.meanings

    def _is_clear(self, denominator: Polynomial, meanings: list[sympy.Expr], point: acb) -> bool:
        known = [sympy.S.One if meaning.is_Dummy else meaning for meaning in meanings]
        values = evaluate_all(known, {self.variable: point}, BALL)
        total = acb(0)
        for powers, coefficient in denominator.terms():
            factors = (x ** int(n) for x, n in zip(values, powers, strict=True) if n)
            total += math.prod(factors, start=acb(coefficient))
        return all(value.is_finite() for value in values) and not total.contains(0)


def _about(kernel: sympy.Expr, center: sympy.Expr, order: int) -> sympy.Expr:
    """Write each exp(w) in a kernel as 1 + w + ... + w^n 1F1(1; n + 1; w) / n!, about a point."""
    expanded = {}
    for node in postorder(kernel):
        if isinstance(node, sympy.exp) and (line := line_of(node.args[0])):
            w = line[1] * (s - center)
            terms = [w**k / math.factorial(k) for k in range(order + 1)]
            terms[-1] *= sympy.hyper([1], [order + 1], w)
            expanded[node] = exponential(line[0] + line[1] * center) * sympy.Add(*terms)
    return kernel.xreplace(expanded)

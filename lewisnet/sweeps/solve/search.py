"""The zeros of a determinant along a parameter that does not enter rationally, as a delay does.

The determinant is sampled in balls on a grid of ratios, on both sides of 0. A change of sign is a
zero unless it is a pole, and a dip may hide a pair of zeros or touch at one. Unlike `scan`, this
gives any number of digits, and finds the roots that do not set the growth rate too.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

import flint
import numpy as np
import sympy
from flint import arb
from numpy.typing import ArrayLike

from lewisnet.algebra.expressions import sum_limits, symbols_of
from lewisnet.algebra.numeric.evaluate import BALL, evaluate_all
from lewisnet.algebra.numeric.zeros import Sample, bracket, crossing
from lewisnet.algebra.sums import SUMMATIONS
from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.components import ends
from lewisnet.flowgraph.elimination import Elimination
from lewisnet.model.network import Edge
from lewisnet.sweeps.solve.closed_form import nodes_of

SEARCHED = 10**8
"""A parameter that does not enter rationally is sought up to this size."""

_POINTS_PER_DECADE = 24
_THINNED = 6  # with sums or integrals, one point in so many is taken
_END_BITS = 40  # how closely the end of a formula's domain is approached
_SPARE_BITS = 6  # so that rounding to decimals gives 0.35 exactly

Function: TypeAlias = Callable[[arb], arb]
Place: TypeAlias = Mapping[sympy.Symbol, arb | sympy.Expr]
"""The value of the transform variable, and of every other parameter."""


def searched(
    edges: Sequence[Edge],
    symbol: sympy.Symbol,
    places: Sequence[Place],
    within: tuple[float, float],
    bits: int,
) -> list[list[arb] | None]:
    """Return the zeros at each of two `places`, or None if the determinant is 0 everywhere.

    The places are a coarse and a fine step from the wanted rate, so one set of samples serves both.
    """
    plan = Elimination(nodes_of(edges), ends(edges))
    varying = [i for i, edge in enumerate(edges) if symbol in symbols_of(edge.weight)]
    weights = [edges[i].weight for i in varying]
    # Quadrature is dear, and a sign needs no more digits than the solution.
    dear = any(weight.has(*SUMMATIONS) for weight in weights)
    precision = bits + 40 if dear else flint.ctx.prec
    # Nor is it tried where a delay's condition, such as shape > 0, fails: a margin is then ≤ 0.
    relations = (c.relation for i in varying for c in edges[i].conditions if dear)
    margins = [x.gts - x.lts for x in relations if x.is_Relational and x.rel_op == ">"]
    if symbol in sum_limits(*weights):
        raise UndefinedError(
            f"{symbol} counts the terms of a sum, so it takes only whole values. Sweep over it."
        )

    def determinant_at(place: Place) -> Function:
        """Return det(I - W) as a function of the parameter. It is NaN where it is not real."""
        constant = (sympy.S.One if i in varying else edge.weight for i, edge in enumerate(edges))
        gains = evaluate_all(constant, place, BALL)

        def function(value: arb) -> arb:
            if not all(x > 0 for x in evaluate_all(margins, {**place, symbol: value}, BALL)):
                return arb.nan()
            try:
                with flint.ctx.workprec(precision):
                    changed = evaluate_all(weights, {**place, symbol: value}, BALL)
            except UndefinedError:  # an integral diverges there
                return arb.nan()
            for i, gain in zip(varying, changed, strict=True):
                gains[i] = gain
            return math.prod(plan.factor(gains).pivots)

        return function

    # Sample on the grid, and more closely wherever the determinant stops being real.
    coarse, fine = map(determinant_at, places)
    samples = [(x, fine(x)) for x in _grid(within)[:: _THINNED if dear else 1]]
    if all(y.contains(0) for _, y in samples) and any(y.is_finite() for _, y in samples):
        return [None, None]
    for left, right in list(pairwise(samples)):
        if left[1].is_finite() != right[1].is_finite():
            samples += _towards_the_end(fine, left, right)
    # A ball that holds 0 has no sign. A zero there shows between its neighbours.
    samples = sorted(((x, y) for x, y in samples if not y.contains(0)), key=lambda pair: pair[0])
    return [list(_refined(function, samples, bits)) for function in (coarse, fine)]


def _grid(within: tuple[float, float]) -> list[arb]:
    decades = round(math.log10(SEARCHED))
    sizes = np.logspace(-decades, decades, 2 * decades * _POINTS_PER_DECADE + 1)
    points: list[ArrayLike] = [-sizes, [0.0], sizes]
    if math.isfinite(width := within[1] - within[0]):
        points.append(np.linspace(within[0] - width / 100, within[1] + width / 100, 400))
    return [arb(float(x)) for x in np.unique(np.concatenate(points))]


def _towards_the_end(function: Function, left: Sample, right: Sample) -> list[Sample]:
    """Sample ever closer to where a formula stops being real: a root may lie just inside."""
    inside = []

    def probe(x: arb) -> tuple[bool, arb]:
        if (y := function(x)).is_finite():
            inside.append((x, y))
        return y.is_finite() == right[1].is_finite(), arb.nan()

    bracket(probe, left, right, _END_BITS + 4, (right[0] - left[0]) * arb((1, -_END_BITS)))
    return inside


def _refined(function: Function, samples: Sequence[Sample], bits: int) -> Iterator[arb]:
    for (a, left), (b, right) in pairwise(samples):
        if left * right < 0:
            yield from _root_between(function, a, b, bits)
    for (a, left), (_, y), (b, right) in zip(samples, samples[1:], samples[2:], strict=False):
        if left / y > 1 and right / y > 1:
            yield from _roots_in_dip(function, a, b, bits)


def _root_between(function: Function, a: arb, b: arb, bits: int) -> Iterator[arb]:
    left, right = function(a), function(b)
    if left * right < 0:
        root = crossing(function, (a, left), (b, right), bits + _SPARE_BITS)
        if abs(function(root)) < abs(left) + abs(right):  # otherwise the sign changed at a pole
            yield root


def _roots_in_dip(function: Function, a: arb, b: arb, bits: int) -> Iterator[arb]:
    """Follow a dip to its bottom, which may cross zero or touch it."""
    rim = function(a)
    step = ((b - a) * arb((1, -bits // 2))).mid()  # a central difference is in error by its square

    def rise(x: arb) -> arb:
        return (function(x + step) - function(x - step)) / rim

    # The samples fall from a, and rise to b. Only those signs are needed, and not the slopes.
    bottom = crossing(rise, (a, arb(-1)), (b, arb(1)), bits + _SPARE_BITS)
    if (depth := function(bottom) / rim) < 0:
        yield from _root_between(function, a, bottom, bits)
        yield from _root_between(function, bottom, b, bits)
    elif depth < arb((1, -bits)):
        yield bottom

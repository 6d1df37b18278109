"""The values of one parameter that make a given rate a root, dominant or not.

The rate may be a pole of the determinant (r = 0 with an integrator), or a hidden root whatever the
parameter. So the equation is solved a tiny step to its right, and again at a far tinier step, and
the solutions on which the two agree are kept.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Self, TypeAlias

import flint
import numpy as np
import sympy
from flint import arb, arb_poly
from numpy.typing import ArrayLike

from lewisnet.algebra.expressions import postorder, sum_limits, symbols_of
from lewisnet.algebra.numeric.evaluate import BALL, evaluate_all
from lewisnet.algebra.numeric.precision import bits_for
from lewisnet.algebra.numeric.zeros import Sample, bracket, crossing
from lewisnet.algebra.simplify.ratios import Ratio, as_rational, as_ratios
from lewisnet.algebra.sums import SUMMATIONS
from lewisnet.aliases import Node
from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.components import ends
from lewisnet.flowgraph.determinant import determinant
from lewisnet.flowgraph.elimination import Elimination
from lewisnet.model.network import Edge
from lewisnet.sweeps.solve.closed_form import nodes_of, split_by_parameter
from lewisnet.symbols import z

MAX_DEGREE = 200
SEARCHED = 10**8
"""A parameter that does not enter rationally is sought up to this size."""

_POINTS_PER_DECADE = 24
_END_BITS = 40  # how closely the end of a formula's domain is approached
_SPARE_BITS = 6  # so that rounding to decimals gives 0.35 exactly

Function: TypeAlias = Callable[[arb], arb]
Place: TypeAlias = Mapping[sympy.Symbol, arb | sympy.Expr]
"""The value of the transform variable, and of every other parameter."""


class _NotRational(Exception):
    pass


class _ParameterRatio(Ratio):
    """A ratio of polynomials in the parameter, with balls for coefficients."""

    def checked(self) -> Self:
        if max(self.top.degree(), self.bottom.degree()) > MAX_DEGREE:
            raise _NotRational
        return self


def candidates(
    edges: Sequence[Edge],
    symbol: sympy.Symbol,
    values: Mapping[sympy.Symbol, sympy.Expr],
    variable: sympy.Symbol,
    rate: sympy.Expr,
    within: tuple[float, float],
    digits: int,
) -> tuple[list[sympy.Rational], bool]:
    """Return the real solutions in order, to more than `digits` digits, and if they are all."""
    bits = bits_for(digits + 12)
    parts, bridges = split_by_parameter(edges, symbol)
    found: list[arb] = []
    complete = True
    with flint.ctx.workprec(16 * bits):
        (exact_rate,) = evaluate_all([rate], {}, BALL)
        fixed = dict(zip(values, evaluate_all(values.values(), {}, BALL), strict=True))
        fixed |= {key: value for key, value in values.items() if value.is_Integer}
        rates = [exact_rate + arb(2) ** -(k * bits) for k in (2, 4)]
        places = [fixed | {variable: r.exp() if variable == z else r} for r in rates]
        for part in (*parts, bridges):
            try:
                solver = _poles if part is bridges else _polynomial_roots
                coarse, fine = (solver(part, symbol, place, bits) for place in places)
            except _NotRational:
                complete = False
                if part is bridges:
                    continue
                coarse, fine = _searched(part, symbol, places, within, bits)
            if coarse is None or fine is None:
                continue  # the determinant is 0 at every rate
            for root in fine:
                # The coarse step, 2^-(2 bits), moves a triple root by its cube root.
                if any(_close(root, other, bits // 2) for other in coarse):
                    found.append(root)
                elif abs(root) < arb(2) ** -bits:
                    found.append(arb(0))
        distinct: list[arb] = []
        for root in sorted(root.mid() for root in found):
            if not distinct or not _close(root, distinct[-1], 3 * bits // 4):
                distinct.append(root)
        return [_decimal(root, digits + 10) for root in distinct], complete


def _close(a: arb, b: arb, bits: int) -> bool:
    return bool(abs(a - b) <= abs(a) * arb(2) ** -bits)


def _fraction(ball: arb) -> flint.fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return mantissa * flint.fmpq(2) ** int(exponent)


def _decimal(ball: arb, digits: int) -> sympy.Rational:
    """Round, so that a solution such as 1 or 0.35 comes out exactly."""
    if ball == 0:
        return sympy.S.Zero
    scale = flint.fmpq(10) ** (digits - math.ceil(float(abs(ball).log()) / math.log(10)))
    return as_rational((_fraction(ball) * scale + flint.fmpq(1, 2)).floor() / scale)


def _ratios(edges: Sequence[Edge], symbol: sympy.Symbol, place: Place) -> list[_ParameterRatio]:
    """Return each weight as a ratio of polynomials in the parameter."""
    weights = [edge.weight for edge in edges]
    varying: dict[int, sympy.Expr] = {}
    for node in postorder(*weights):
        if node == symbol or any(id(argument) in varying for argument in node.args):
            fixed_power = node.is_Pow and id(node.exp) not in varying
            if not (node == symbol or node.is_Add or node.is_Mul or fixed_power):
                raise _NotRational
            varying[id(node)] = node
    needed = [*weights, *(argument for node in varying.values() for argument in node.args)]
    constants = [node for node in needed if id(node) not in varying]
    numbers = dict(zip(map(id, constants), evaluate_all(constants, place, BALL), strict=True))

    def operands(node: sympy.Expr) -> Sequence[sympy.Expr]:
        return () if id(node) not in varying else (node.base,) if node.is_Pow else node.args

    def leaf(node: sympy.Expr) -> _ParameterRatio:
        top = [0, 1] if node == symbol else [numbers[id(node)]]
        return _ParameterRatio(arb_poly(top), arb_poly([1]))

    def exponent(node: sympy.Expr) -> int:
        number = numbers[id(node)]
        if not number.is_integer() or abs(number) > MAX_DEGREE:
            raise _NotRational
        return int(number.unique_fmpz())

    return as_ratios(weights, leaf, operands, exponent)


def _polynomial_roots(
    edges: Sequence[Edge], symbol: sympy.Symbol, place: Place, bits: int
) -> list[arb] | None:
    one = arb_poly([1])
    rows: dict[Node, dict[Node, arb_poly]] = {node: {node: one} for node in nodes_of(edges)}
    scales = dict.fromkeys(rows, one)
    # Each row of I - W is multiplied by the denominators of its weights.
    for edge, ratio in zip(edges, _ratios(edges, symbol, place), strict=True):
        row, top, bottom = rows[edge.source], ratio.top, ratio.bottom
        if bottom.degree() > 0:
            row.update({target: entry * bottom for target, entry in row.items()})
        else:
            top, bottom = top * (1 / bottom[0]), one
        row[edge.target] = row.get(edge.target, arb_poly()) - top * scales[edge.source]
        scales[edge.source] *= bottom
    gains = {
        (source, target): one - entry if source == target else -entry
        for source, row in rows.items()
        for target, entry in row.items()
        if source != target or entry is not one
    }
    return _real_roots(determinant(rows, gains, one), bits)


def _poles(edges: Sequence[Edge], symbol: sympy.Symbol, place: Place, bits: int) -> list[arb]:
    """A pool that lies on no loop has a mode of its own."""
    bottoms = (ratio.bottom for ratio in _ratios(edges, symbol, place))
    return [root for bottom in bottoms for root in _real_roots(bottom, bits) or ()]


def _real_roots(polynomial: arb_poly, bits: int) -> list[arb] | None:
    coefficients = polynomial.coeffs()
    if polynomial.degree() > MAX_DEGREE or not all(c.is_finite() for c in coefficients):
        raise _NotRational
    exact = flint.fmpq_poly([0 if c.contains(0) else _fraction(c) for c in coefficients])
    if exact == 0:
        return None
    with flint.ctx.workprec(2 * bits):
        roots = [root for root, _ in exact.complex_roots()]
    # The step splits a double root, perhaps into a complex pair.
    near = arb(2) ** -(3 * bits // 4)
    return [root.real.mid() for root in roots if not abs(root.imag) > near * abs(root.real)]


def _searched(
    edges: Sequence[Edge],
    symbol: sympy.Symbol,
    places: Sequence[Place],
    within: tuple[float, float],
    bits: int,
) -> list[list[arb] | None]:
    """Scan the determinant for changes of sign, and for dips that may hide a pair of roots."""
    plan = Elimination(nodes_of(edges), ends(edges))
    varying = [i for i, edge in enumerate(edges) if symbol in symbols_of(edge.weight)]
    weights = [edges[i].weight for i in varying]
    # Quadrature is dear, and a sign needs no more digits than the solution.
    dear = any(weight.has(*SUMMATIONS) for weight in weights)
    precision = bits + 40 if dear else flint.ctx.prec
    relations = (c.relation for i in varying for c in edges[i].conditions if dear)
    margins = [x.gts - x.lts for x in relations if x.is_Relational and x.rel_op == ">"]
    if symbol in sum_limits(*weights):
        raise UndefinedError(
            f"{symbol} counts the terms of a sum, so it takes only whole values. Sweep over it."
        )

    def determinant_at(place: Place) -> Function:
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

    coarse, fine = map(determinant_at, places)
    samples = [(x, fine(x)) for x in _grid(within)[:: 6 if dear else 1]]
    if all(y.contains(0) for _, y in samples) and any(y.is_finite() for _, y in samples):
        return [None, None]
    for left, right in list(pairwise(samples)):
        if left[1].is_finite() != right[1].is_finite():
            samples += _towards_the_end(fine, left, right)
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

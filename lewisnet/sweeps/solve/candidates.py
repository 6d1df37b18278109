"""The values of one parameter that make a given rate a root, dominant or not.

The rate may be a pole of the determinant (r = 0 with an integrator), or a hidden root whatever the
parameter. So the equation is solved a tiny step to its right, and again at a far tinier step, and
the solutions on which the two agree are kept.

If the parameter enters rationally, the determinant is a polynomial in it, and all its roots are
found. Otherwise they are sought, by `search`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Self

import flint
import sympy
from flint import arb, arb_poly

from lewisnet.algebra.expressions import postorder
from lewisnet.algebra.numeric.evaluate import BALL, evaluate_all
from lewisnet.algebra.numeric.precision import bits_for
from lewisnet.algebra.simplify.ratios import Ratio, as_rational, as_ratios
from lewisnet.aliases import Node
from lewisnet.flowgraph.determinant import determinant
from lewisnet.model.network import Edge
from lewisnet.sweeps.solve.closed_form import nodes_of, split_by_parameter
from lewisnet.sweeps.solve.search import Place, searched
from lewisnet.symbols import z

MAX_DEGREE = 200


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
    # The equation has a factor for each strong component, and the poles of the edges between them.
    parts, bridges = split_by_parameter(edges, symbol)
    solutions: list[arb] = []
    complete = True
    with flint.ctx.workprec(16 * bits):
        (exact_rate,) = evaluate_all([rate], {}, BALL)
        fixed = dict(zip(values, evaluate_all(values.values(), {}, BALL), strict=True))
        # A whole number stays exact, as it may be a power or the limit of a sum.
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
                coarse, fine = searched(part, symbol, places, within, bits)
            if coarse is None or fine is None:
                continue  # the determinant is 0 at every rate
            for root in fine:
                # The coarse step, 2^-(2 bits), moves a triple root by its cube root.
                if any(_close(root, other, bits // 2) for other in coarse):
                    solutions.append(root)
                elif abs(root) < arb(2) ** -bits:  # it shrinks with the step, so its limit is 0
                    solutions.append(arb(0))
        # The step splits a repeated root, and two parts may share one.
        distinct: list[arb] = []
        for root in sorted(root.mid() for root in solutions):
            if not distinct or not _close(root, distinct[-1], 3 * bits // 4):
                distinct.append(root)
        return [_decimal(root, digits + 10) for root in distinct], complete


def _close(a: arb, b: arb, bits: int) -> bool:
    return bool(abs(a - b) <= abs(a) * arb(2) ** -bits)


def _decimal(ball: arb, digits: int) -> sympy.Rational:
    """Round, so that a solution such as 1 or 0.35 comes out exactly."""
    if ball == 0:
        return sympy.S.Zero
    scale = flint.fmpq(10) ** (digits - math.ceil(float(abs(ball).log()) / math.log(10)))
    return as_rational((ball.mid().fmpq() * scale + flint.fmpq(1, 2)).floor() / scale)


def _ratios(edges: Sequence[Edge], symbol: sympy.Symbol, place: Place) -> list[_ParameterRatio]:
    """Return each weight as a ratio of polynomials in the parameter."""
    weights = [edge.weight for edge in edges]
    # The parts that hold the parameter x may only be sums, products and fixed powers of it.
    # So a x / (1 + b x) will do, and exp(-x) or z^-x will not.
    varying: dict[int, sympy.Expr] = {}
    for node in postorder(*weights):
        if node == symbol or any(id(argument) in varying for argument in node.args):
            fixed_power = node.is_Pow and id(node.exp) not in varying
            if not (node == symbol or node.is_Add or node.is_Mul or fixed_power):
                raise _NotRational
            varying[id(node)] = node
    # Every other part is a number, however it is written.
    needed = [*weights, *(argument for node in varying.values() for argument in node.args)]
    constants = [node for node in needed if id(node) not in varying]
    numbers = dict(zip(map(id, constants), evaluate_all(constants, place, BALL), strict=True))

    def operands(node: sympy.Expr) -> Sequence[sympy.Expr]:
        return () if id(node) not in varying else (node.base,) if node.is_Pow else node.args

    def leaf(node: sympy.Expr) -> _ParameterRatio:
        top = [0, 1] if node == symbol else [numbers[id(node)]]  # coefficients of 1 and x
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
    exact = flint.fmpq_poly([0 if c.contains(0) else c.mid().fmpq() for c in coefficients])
    if exact == 0:
        return None
    with flint.ctx.workprec(2 * bits):
        roots = [root for root, _ in exact.complex_roots()]
    # The step splits a double root, perhaps into a complex pair.
    near = arb(2) ** -(3 * bits // 4)
    return [root.real.mid() for root in roots if not abs(root.imag) > near * abs(root.real)]

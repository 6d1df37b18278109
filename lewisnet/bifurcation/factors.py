"""The characteristic function on the boundary of stability, as the parameters vary.

The modes of a network are the zeros of det(I - W(s)), for its matrix of weights W (Mason's
determinant), and the poles of its weights. The determinant is a product over strong components,
so each is searched apart, and so is each pole that moves: these are the factors. Denominators are
multiplied out, since the searches need a function that is finite on the axis. That may add zeros
which are no modes; the searches drop them, as they change no count of the roots.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from lewisnet.algebra.expressions import (
    differentiate,
    fold,
    postorder,
    substitute,
    symbols_of,
    with_parts,
)
from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate, is_zero
from lewisnet.aliases import Array
from lewisnet.bifurcation.frequency_bounds import RATE, AxisBounds, Value
from lewisnet.flowgraph.components import looped_edges
from lewisnet.flowgraph.formulas import determinant_formula, weights_by_ends
from lewisnet.model.network import Edge
from lewisnet.symbols import z

OnAxis: TypeAlias = Callable[[Array], NDArray[np.complex128]]
"""Takes frequencies, in one row or in a row for each point, to the values at s = iω."""

Columns: TypeAlias = Callable[[Array], dict[sympy.Symbol, Array]]
"""Takes points to a column of values for each symbol."""


def _fraction(p: int, q: int) -> float:
    try:
        return p / q
    except OverflowError:
        return math.inf if p > 0 else -math.inf


FLOATS = replace(ARRAY, rational=_fraction)
"""Arrays, in which a fraction that is too large is infinite and raises no error."""

_MOST_CLEARED = 16  # a higher power of a denominator could overflow
_MOST_DEFLATED = 6  # the order of a zero at s = 0: each costs a derivative of the formula


class Band(NamedTuple):
    """No root crosses above the frequency `top`. The longest delay and `degree` turn the phase."""

    top: float
    span: float
    degree: float

    @property
    def scale(self) -> float:
        """A change in frequency over which the function changes appreciably."""
        scale = min(self.top, 1 / self.span if self.span else math.inf)
        return scale if scale < math.inf else 1.0


class Factor(Protocol):
    """A function whose zeros include some of the modes. All factors together include all."""

    def at(self, points: Array) -> OnAxis:
        """Return the function at these points. It is real at ω = 0, and at π in discrete time."""

    def band(self, points: Array) -> Band:
        """Return the frequencies to search, for all these points."""

    def delay_change(self, one: Array, other: Array) -> float:
        """Return the most by which a term's delay differs between the rows of two arrays."""


class EigenvalueFactor:
    """det(I - J/z) from the eigenvalues of J, for matrices whose formula would be too large."""

    def __init__(self, matrices: Callable[[Array], Array], size: int) -> None:
        self.matrices, self.size = matrices, size

    def at(self, points: Array) -> OnAxis:
        stack = self.matrices(points)
        finite = np.isfinite(stack).all(axis=(1, 2))
        eigenvalues = np.full((len(points), self.size), np.nan, complex)
        eigenvalues[finite] = np.linalg.eigvals(stack[finite])

        def values(frequencies: Array) -> NDArray[np.complex128]:
            # det(I - J/z) = Π (1 - λ/z), at z = exp(iω)
            delay = np.exp(-1j * frequencies)
            return np.asarray(math.prod(1 - column[:, None] * delay for column in eigenvalues.T))

        return values

    def band(self, points: Array) -> Band:
        return Band(math.pi, self.size, 1)

    def delay_change(self, one: Array, other: Array) -> float:
        return 0.0


class FormulaFactor:
    """A determinant as a formula, cleared of its poles and of any root that never leaves s = 0.

    Attributes
    ----------
    expression : the cleared determinant, in `RATE`.
    order : of its zero at s = 0, such as clearing the 1/s of a uniform delay leaves.
    derivative : of that order, by s.
    both_bounds : of the cleared determinant and of the original. Either may give the lower top.
    """

    def __init__(self, determinant: sympy.Expr, variable: sympy.Symbol, columns: Columns) -> None:
        self.discrete, self.columns = variable == z, columns
        self.expression = in_rate(cleared(determinant, variable), variable)
        self.bounds = AxisBounds(self.expression)
        self.both_bounds = [self.bounds, AxisBounds(in_rate(determinant, variable))]
        self.order, self.derivative = 0, self.expression
        origin = {RATE: sympy.S.Zero}
        while self.order < _MOST_DEFLATED and is_zero(substitute(self.derivative, origin)):
            self.order, self.derivative = self.order + 1, differentiate(self.derivative, RATE)

    @property
    def is_analytic(self) -> bool:
        """Is it made only of functions whose derivatives can be enclosed in balls?"""
        plain = (sympy.Atom, sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log, sympy.Tuple)
        return all(
            isinstance(node, sympy.hyper) and not symbols_of(*node.ap, *node.bq)
            for node in postorder(self.expression)
            if not isinstance(node, plain)
        )

    def at(self, points: Array) -> OnAxis:
        columns = self.columns(points)

        def values(frequencies: Array) -> NDArray[np.complex128]:
            rate = 1j * frequencies
            result = evaluate(self.expression, {**columns, RATE: rate}, FLOATS)
            if self.order:
                # Divide by s^k, or by (1 - 1/z)^k, which keeps F real at ω = π. At s = 0 both
                # quotients are F⁽ᵏ⁾(0)/k!.
                result = result / (-np.expm1(-rate) if self.discrete else rate) ** self.order
                if (frequencies == 0).any():
                    limit = evaluate(self.derivative, {**columns, RATE: 0 * rate}, FLOATS)
                    result = np.where(frequencies == 0, limit / math.factorial(self.order), result)
            return np.asarray(result + np.zeros((len(points), 1), complex))

        return values

    def _values(self, points: Array) -> Value:
        columns = self.columns(points)
        return lambda expression: np.asarray(evaluate(expression, columns, FLOATS), float)

    def band(self, points: Array) -> Band:
        value = self._values(points)
        top = math.pi
        if not self.discrete:
            tops = [x.top_frequency(lambda y: (value(y), value(y))) for x in self.both_bounds]
            top = float(np.minimum(*tops).max())
        return Band(top, float(self.bounds.longest(value, value).max()), self.bounds.degree(value))

    def delay_change(self, one: Array, other: Array) -> float:
        before, after = self._values(one), self._values(other)
        return float(self.bounds.longest(before, lambda x: after(x) - before(x)).max())


def is_real_root(frequency: float, discrete: bool) -> bool:
    """Is a root of this frequency on the boundary one real root, and not a complex pair?"""
    return frequency == 0 or (discrete and frequency == math.pi)


def in_rate(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """Write a transform in `RATE`, so that the imaginary axis bounds stability in either time."""
    return substitute(expression, {variable: sympy.exp(RATE) if variable == z else RATE})


def determinants(
    edges: Sequence[Edge], variable: sympy.Symbol, varying: Collection[sympy.Symbol]
) -> list[sympy.Expr]:
    """Return the functions whose zeros can move: of each strong component, and of each pole."""
    functions = []
    for part in looped_edges(edges)[0]:
        if not symbols_of(*(edge.weight for edge in part)).isdisjoint(varying):
            weights = weights_by_ends(part)
            functions.append(determinant_formula(dict.fromkeys(e.source for e in part), weights))
    nodes = postorder(*(edge.weight for edge in edges))
    poles = dict.fromkeys(x.base for x in nodes if x.is_Pow and x.exp.could_extract_minus_sign())
    functions += [pole for pole in poles if not symbols_of(pole).isdisjoint(varying)]
    return [function for function in functions if variable in symbols_of(function)]


def well_scaled(weight: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """Rewrite a weight so that nothing large cancels in it, as when a gamma delay is narrow.

    (s + k/T)^-n becomes T^n (T s + k)^-n, and with many stages (T/k)^n (1 + T s/k)^-n.
    """

    def rebuilt(node: sympy.Expr, parts: list[sympy.Expr]) -> sympy.Expr:
        if isinstance(node, sympy.exp):  # a survival apart from its delay, which may cancel in it
            return sympy.exp(sympy.expand_mul(node.exp, deep=False))
        if node.is_Pow and node.exp.is_Integer and node.base.is_Add and variable in node.base.args:
            rate, (top, bottom) = node.base - variable, node.base.as_numer_denom()
            if variable != z and variable not in symbols_of(rate):
                if node.exp < -_MOST_CLEARED:
                    return rate**node.exp * (1 + variable / rate) ** node.exp
                if symbols_of(bottom):
                    return top**node.exp * bottom**-node.exp
        return with_parts(node, parts) if parts else node

    return fold([weight], rebuilt, lambda x: x.args if x.is_Add or x.is_Mul else ())[0]


def cleared(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """Multiply by the denominators that hold the variable, and expand nothing.

    So 1 - b exp(-s T)/(s + m) becomes s + m - b exp(-s T), which has the same roots and no pole.
    A long gamma delay keeps its denominator, which would overflow and is never zero on the axis.
    """
    # Each part becomes a numerator, and the power of each base in its denominator.
    Quotient = tuple[sympy.Expr, Counter[sympy.Expr]]

    def operands(node: sympy.Expr) -> Sequence[sympy.Expr]:
        if node.is_Pow and node.exp.is_Integer and abs(node.exp) <= _MOST_CLEARED:
            return (node.base,) if node.base != z and variable in symbols_of(node.base) else ()
        return node.args if node.is_Add or node.is_Mul else ()

    def product(orders: Counter[sympy.Expr]) -> sympy.Expr:
        return sympy.Mul(*(base**order for base, order in orders.items()))

    def combine(node: sympy.Expr, parts: list[Quotient]) -> Quotient:
        if parts and node.is_Pow:  # (t/b)^n is t^n/b^n, and (t/b)^-n is b^n/t^n
            (top, bottom), n = parts[0], abs(node.exp.p)
            if node.exp < 0:
                return product(bottom) ** n, Counter({top: n})
            return top**n, Counter({base: n * order for base, order in bottom.items()})
        # The denominator of a product has the sum of the powers; that of a sum, the greatest.
        common: Counter[sympy.Expr] = Counter()
        for _, bottom in parts:
            common = common + bottom if node.is_Mul else common | bottom
        if not common and all(top is x for (top, _), x in zip(parts, node.args, strict=False)):
            return node, common  # nothing to clear: it stays the same object, and so stays shared
        if node.is_Mul:
            return sympy.Mul(*(top for top, _ in parts)), common
        return sympy.Add(*(top * product(common - bottom) for top, bottom in parts)), common

    return fold([expression], combine, operands)[0][0]

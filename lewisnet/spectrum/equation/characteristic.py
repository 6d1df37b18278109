"""Mason's determinant with the edges' own denominators cleared: its zeros are the modes.

det(I - W) has a pole wherever an edge has one, and a mode may lie at that very point. So it is
multiplied by each denominator, to the highest order in which a product of edges can hold it: once
for each pool that individuals can be in. For a model without fixed delays the result is the
characteristic polynomial of its differential or difference equations.
"""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import flint
import networkx as nx
import sympy

from lewisnet.algebra.expressions import differentiate, fold, postorder, substitute
from lewisnet.algebra.numeric.evaluate import BALL, evaluate
from lewisnet.algebra.simplify.ratios import rational_operands
from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.components import looped_edges
from lewisnet.flowgraph.determinant import determinant
from lewisnet.spectrum.deadline import require_time
from lewisnet.spectrum.equation.ball_function import BallFunction
from lewisnet.spectrum.equation.conversion import MAX_POWER, Irrational, QuotientConverter
from lewisnet.spectrum.equation.gains import EdgeGain, nodes_of
from lewisnet.spectrum.equation.pure_lags import quotient_determinant
from lewisnet.spectrum.equation.quasi_polynomials import QuasiPolynomial, Quotient, valuation
from lewisnet.spectrum.equation.state_space import StateSpace, state_space
from lewisnet.symbols import s, z

LONG_SHAPE = 60
"""Gamma delays of a larger shape are multiplied out only if a search reaches their pole."""

_MAX_PLAIN_NODES = 150
_MAX_REMOVABLE_ORDER = 8


class _Expansion(NamedTuple):
    """The edges as quotients, and the order to which each denominator is cleared."""

    converter: QuotientConverter
    edges: list[tuple[EdgeGain, Quotient]]
    orders: Counter[Hashable]
    removable: dict[Hashable, int]  # how much of each order only looks like a pole


class Characteristic:
    """The cleared determinant of some edges, as a function of u at any precision.

    A network's is the product of those of its strong components and that of the edges on no
    loop. The last is given the components `beside` it, since a pole that it shares with them may
    have been cleared already. For `longest`, see `QuotientConverter`.

    Attributes
    ----------
    exact : whether all coefficients are rational.
    has_loops : whether the edges are a strong component.
    spurious : zeros, with their orders, that only come from clearing a removable singularity such
        as the uniform delay's. They are no modes. A polynomial has none left.
    known : zeros, with their orders, that are left out of the function, because the determinant
        does not have the denominator that was to be cleared. They are modes.
    poles : the zeros of the linear denominators. Hidden modes often sit there.
    horizon : the real part right of which the function has all the modes; see `longest`.
    cut : the right end of the branch cut of fractional shapes, or None.
    states : for a dense graph without delays, the matrix whose eigenvalues are the roots.
    """

    def __init__(
        self,
        gains: Sequence[EdgeGain],
        variable: sympy.Symbol,
        beside: Sequence[Sequence[EdgeGain]] = (),
        longest: float = math.inf,
        _minor: tuple[Hashable, bool, bool, dict[int, _Expansion]] | None = None,
    ) -> None:
        self.gains, self.variable, self._beside, self._longest = gains, variable, beside, longest
        # A cofactor leaves out one node, and reuses the edges as they have been expanded.
        known = _minor or (None, True, bool(looped_edges(gains)[0]), {})
        self._without, self.exact, self.has_loops, self._expansions = known
        self.spurious: dict[sympy.Expr, int] = {}
        self.known: dict[sympy.Expr, int] = {}
        self.poles: list[sympy.Expr] = []
        self.horizon = -math.inf
        self.cut: float | None = None
        self.states: StateSpace | None = None
        self._functions: dict[int, BallFunction] = {}
        self._quasis: dict[int, QuasiPolynomial] = {}
        try:
            if self.exact:
                self._quasis[0] = self._build(0)
        except Irrational:
            self.exact = False

    def cofactor(self, node: Hashable) -> "Characteristic":
        """Return the cofactor of a node, cleared of the same denominators."""
        minor = node, self.exact, self.has_loops, self._expansions
        return Characteristic(self.gains, self.variable, self._beside, self._longest, minor)

    def quasi(self, precision: int) -> QuasiPolynomial:
        """Return the terms: exact if they can be, else in balls of this precision."""
        key = 0 if self.exact else precision
        if key not in self._quasis:
            with flint.ctx.workprec(precision):
                self._quasis[key] = self._build(precision)
        return self._quasis[key]

    def function(self, precision: int) -> BallFunction:
        """Return the function, ready to evaluate at this precision."""
        if precision not in self._functions:
            with flint.ctx.workprec(precision):
                self._functions[precision] = BallFunction(self.quasi(precision), self.variable == z)
        return self._functions[precision]

    def vanishes_at(self, point: sympy.Expr) -> bool:
        """Is the function provably zero at an exact point?"""
        if not (self.exact and point.is_Rational):
            return False
        return all(poly(flint.fmpq(point.p, point.q)) == 0 for poly in self.quasi(0).terms.values())

    def _expand(self, exact: bool) -> _Expansion:
        """Turn the edges into quotients, and find the order to which each factor is cleared."""
        converter = QuotientConverter(self.variable, exact, self._longest)
        edges = list(zip(self.gains, converter.gains(self.gains), strict=True))
        beside = []
        if any(value.orders for _, value in edges):
            beside = [[(g, converter.expand(g.kernel)) for g in part] for part in self._beside]
        orders: Counter[Hashable] = Counter()
        removable: dict[Hashable, int] = {}

        def joint(key: Any, group: list[tuple[EdgeGain, Quotient]], true: bool) -> int:
            """Return a factor's order in some edges: the `true` one, or else as it is written."""
            singular = [(gain, value.orders[key]) for gain, value in group if value.orders[key]]
            if true and key in converter.poles:
                singular = [(g, min(n, self._pole_order(g.kernel, key, n))) for g, n in singular]
            return _joint_order(singular)

        for key in converter.factors:
            if beside:
                whole = joint(key, [*edges, *itertools.chain(*beside)], True)
                orders[key] = whole - sum(joint(key, part, True) for part in beside)
            else:
                orders[key] = joint(key, edges, False)
                if extra := orders[key] - joint(key, edges, True):
                    removable[key] = extra
        return _Expansion(converter, edges, orders, removable)

    def _build(self, precision: int) -> QuasiPolynomial:
        """Work out the function: exactly if `precision` is 0."""
        if precision not in self._expansions:
            self._expansions[precision] = self._expand(exact=not precision)
        converter, edges, orders, spurious = self._expansions[precision]
        orders, spurious = orders.copy(), spurious.copy()
        self.poles = sorted(converter.poles, key=float)
        result = self._determinant(edges, converter)

        # To clear a denominator that the determinant lacks only adds a zero, whose place is known.
        for pole in self.poles if self._without is None else ():
            # A pole right of zero stays in, where the bound on the roots takes it into account.
            if float(pole) <= 0 and (unused := orders[pole] - result.orders[pole]) > 0:
                orders[pole] -= unused
                false = spurious.pop(pole, 0)
                if unused > false:
                    self.known[pole] = unused - false
                elif false > unused:
                    spurious[pole] = false - unused
        cleared = result.over(orders | result.orders)
        if self._without is None:
            cleared = _with_whole_shapes_cleared(cleared, converter)
        # A determinant worked out with cancelling terms carries more denominators than it has.
        surplus = result.orders - orders
        if cleared.polynomial is not None:
            surplus, spurious = surplus + Counter(spurious), {}
        for key, order in surplus.items():
            if (divisor := converter.factors[key].polynomial) is None:
                raise UndefinedError(
                    "A denominator with a delay in it could not be cleared from so large a graph. "
                    "Draw that edge's repeated delay as a loop."
                )
            cleared = QuasiPolynomial({k: p // divisor**order for k, p in cleared.terms.items()})
        self.spurious = dict(spurious)
        self.horizon = max(map(float, converter.unexpanded), default=-math.inf)
        powers = {power for shape in cleared.terms for power in shape.powers}
        self.cut = max((-float(a) for a, e in powers if not e.is_Integer), default=None)
        return self._normalised(cleared)

    def _determinant(
        self, edges: list[tuple[EdgeGain, Quotient]], converter: QuotientConverter
    ) -> Quotient:
        entries: dict[tuple[Hashable, Hashable], Quotient] = {}
        for gain, value in edges:
            if self._without not in (pair := (gain.source, gain.target)):
                entries[pair] = entries[pair] + value if pair in entries else value
        nodes = [node for node in nodes_of(self.gains) if node != self._without]
        self.states = state_space(nodes, entries, converter) if self.has_loops else None
        if self.states is not None:
            return self.states.determinant
        result = quotient_determinant(nodes, entries, converter.one)
        if len(nodes) <= _MAX_PLAIN_NODES and _has_leftovers(result):
            # Bypassing nodes makes terms that cancel. A loop of gain zero keeps each node in.
            idle = {(node, node): converter.one - converter.one for node in nodes}
            result = determinant(nodes, idle | entries, converter.one)
        return result

    def _normalised(self, cleared: QuasiPolynomial) -> QuasiPolynomial:
        """Take out a common delay, which has no zero at any finite s or non-zero 1/z."""
        if not cleared.terms:
            if self._without is not None:
                return cleared
            raise UndefinedError("The characteristic function is zero everywhere.")
        if self.variable == z:
            shift = min(map(valuation, cleared.terms.values()))
            return QuasiPolynomial({k: p.right_shift(shift) for k, p in cleared.terms.items()})
        least = min(shape.delay for shape in cleared.terms)
        terms = {k._replace(delay=k.delay - least): p for k, p in cleared.terms.items()}
        return QuasiPolynomial(terms) if least else cleared

    def _pole_order(self, kernel: sympy.Expr, pole: sympy.Expr, apparent: int) -> int:
        """Return the order of the kernel's pole, which is less where its numerator vanishes."""
        if not any(node.is_Add for node in postorder(kernel, operands=_numerator_factors)):
            return apparent
        point = pole if self.variable == s else -1 / pole
        return max(-_order_at(kernel, self.variable, point), 0)


def _with_whole_shapes_cleared(
    quasi: QuasiPolynomial, converter: QuotientConverter
) -> QuasiPolynomial:
    """Clear each power whose shapes add up to a whole number in every term: it has no cut."""
    for offset in {a for shape in quasi.terms for a, _ in shape.powers}:
        exponents = [dict(shape.powers).get(offset, sympy.S.Zero) for shape in quasi.terms]
        if not all(exponent.is_Integer for exponent in exponents):
            continue
        if max(exponents) - min(exponents) > min(converter.longest, MAX_POWER):
            converter.unexpanded.add(-offset)
            continue
        line, total = converter.line(offset), QuasiPolynomial({})
        for (shape, poly), exponent in zip(quasi.terms.items(), exponents, strict=True):
            rest = shape._replace(powers=tuple(p for p in shape.powers if p[0] != offset))
            total += QuasiPolynomial({rest: poly * line ** int(exponent - min(exponents))})
        quasi = total
    return quasi


def _has_leftovers(value: Quotient) -> bool:
    """Could cancelling terms have left a ball around zero, or a denominator that cannot go?"""
    polys = [p for p in value.numerator.terms.values() if isinstance(p, flint.arb_poly)]
    vague = any(c.contains(0) and not c.is_zero() for p in polys for c in p.coeffs())
    repeated = (value.factors[key] for key, order in value.orders.items() if order > 1)
    return vague or any(factor.polynomial is None for factor in repeated)


def _numerator_factors(node: sympy.Expr) -> tuple[sympy.Expr, ...]:
    if node.is_Pow and node.exp.is_Integer and node.exp > 0:
        return (node.base,)
    return node.args if node.is_Mul else ()


def _order_at(kernel: sympy.Expr, variable: sympy.Symbol, point: sympy.Expr) -> int:
    """Return the order of the zero at a point, or minus that of the pole.

    It goes part by part, since the derivatives of a long gamma delay's formula grow too fast.
    """

    def order(node: sympy.Expr, orders: list[int]) -> int:
        if not orders:
            return int(node == variable and point == 0)
        if not node.is_Add:
            return sum(orders) if node.is_Mul else node.exp.p * orders[0]
        least, second, *_ = sorted(orders)
        if least < second or least < -_MAX_REMOVABLE_ORDER:
            return least
        top, bottom = (_zero_order(part, variable, point) for part in node.as_numer_denom())
        return top - bottom

    return fold([kernel], order, rational_operands)[0]


def _zero_order(expression: sympy.Expr, variable: sympy.Symbol, point: sympy.Expr) -> int:
    """Count the derivatives that are exactly 0 at a point."""
    order, at = 0, {variable: point}
    while expression != 0 and evaluate(expression, at, BALL).contains(0):
        require_time()
        if substitute(expression, at).expand() != 0:
            break
        expression, order = differentiate(expression, variable), order + 1
    return order


def _joint_order(edges: Sequence[tuple[EdgeGain, int]]) -> int:
    """Return the order of a pole that edges share, as a minor of I - W can have it.

    Edges that leave one node, or enter one node, never multiply, so this is a matching.
    """
    if len(edges) <= 1:
        return sum(order for _, order in edges)
    graph = nx.Graph()
    for gain, order in sorted(edges, key=lambda edge: edge[1]):
        graph.add_edge(("from", gain.source), ("to", gain.target), weight=order)
    return sum(graph.edges[pair]["weight"] for pair in nx.max_weight_matching(graph))

"""The determinant of a densely connected graph, as the characteristic polynomial of a matrix.

Without a fixed delay in continuous time, each edge is a ratio of polynomials in v = s or v = z.
Clear each row of I - W of its denominators. If row i then has the degree n_i,

    P(v) = diag(v^n_i) L + lower powers,   and   det P(v) = det L x det(v I - A),

where the block companion matrix A has n_i states for row i (Kailath 1980, Linear Systems, section
6.4). FLINT finds that polynomial far sooner than minors can be expanded, and the eigenvalues of A
are good guesses at its roots.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import flint
import numpy as np

from lewisnet.spectrum.deadline import require_time
from lewisnet.spectrum.equation.conversion import QuotientConverter
from lewisnet.spectrum.equation.quasi_polynomials import PLAIN, QuasiPolynomial, Quotient
from lewisnet.symbols import z

# The edges beyond one for each node from which this is the quicker way. Balls wait for longer:
# minors keep the zeros of a sparse graph exact, and a matrix of balls blurs them.
_DENSE_IF_EXACT, _DENSE_IN_BALLS = 60, 600
_MOST_STATES = 600  # FLINT cannot be interrupted
_MOST_STATES_IN_BALLS = 200

Entries = Mapping[tuple[Hashable, Hashable], Quotient]


class StateSpace(NamedTuple):
    """det(I - W), and the matrix A whose eigenvalues are its roots in s or in z."""

    determinant: Quotient
    matrix: Any

    def eigenvalues(self) -> Any:
        """Return the eigenvalues in floating point, or None if floats cannot hold the matrix."""
        floats = np.array(flint.arb_mat(self.matrix).tolist(), dtype=float)
        return np.linalg.eigvals(floats).astype(complex) if np.isfinite(floats).all() else None


def state_space(
    nodes: Sequence[Hashable], entries: Entries, converter: QuotientConverter
) -> StateSpace | None:
    """Return the determinant, or None if the graph is sparse, too large, or has a delay."""
    least = _DENSE_IF_EXACT if converter.exact else _DENSE_IN_BALLS
    most = _MOST_STATES if converter.exact else _MOST_STATES_IN_BALLS
    if len(entries) - len(nodes) <= max(least, 2 * len(nodes)) or len(nodes) > _MOST_STATES:
        return None
    parts = [*(entry.numerator for entry in entries.values()), *converter.factors.values()]
    if any(part.polynomial is None for part in parts if part.terms):
        return None

    # A pool may be shared by the edges that leave a node, or by those that enter it.
    turned = {(target, source): entry for (source, target), entry in entries.items()}
    rows, orders = min(
        (_cleared_rows(nodes, each, converter.one) for each in (entries, turned)),
        key=lambda cleared: sum(map(_degree, cleared[0])),
    )
    degrees = list(map(_degree, rows))
    if not 0 < sum(degrees) <= most:
        return None

    # The rows are in u. In discrete time u = -1/z, so reversed they are polynomials in -z.
    discrete = converter.variable == z
    matrix_of: Any = flint.fmpq_mat if converter.exact else flint.arb_mat
    leading, lower = matrix_of(len(nodes), len(nodes)), matrix_of(sum(degrees), len(nodes))
    starts = np.cumsum([0, *degrees]).tolist()
    for i, (row, degree) in enumerate(zip(rows, degrees, strict=True)):
        for j, poly in row.items():
            for k, coefficient in enumerate(poly.coeffs()):
                power = degree - k if discrete else k
                if power == degree:
                    leading[i, j] = coefficient
                else:
                    lower[starts[i] + power, j] = coefficient
    scale = (-leading).det()  # the rows are those of W - I
    if not abs(scale) > 0:
        return None

    matrix = _companion(lower * leading.inv(), starts)
    require_time()
    coefficients = (matrix.charpoly() * scale).coeffs()
    poly = converter.poly(coefficients[::-1] if discrete else coefficients)
    determinant = Quotient(QuasiPolynomial({PLAIN: poly}), orders, converter.factors)
    return StateSpace(determinant, -matrix if discrete else matrix)


def _cleared_rows(
    nodes: Sequence[Hashable], entries: Entries, one: Quotient
) -> tuple[list[dict[int, Any]], Counter[Hashable]]:
    """Return the rows of W - I, each over its least denominator, and the product of those."""
    index = {node: i for i, node in enumerate(nodes)}
    quotients = [{i: -one} for i in range(len(nodes))]
    for (source, target), entry in entries.items():
        quotients[index[source]][index[target]] = entry - one if source == target else entry
    rows, product = [], Counter[Hashable]()
    for row in quotients:
        least = Counter[Hashable]()
        for entry in row.values():
            if entry.orders:
                least |= entry.orders
        cleared = {j: x.numerator if x.orders == least else x.over(least) for j, x in row.items()}
        rows.append({j: x.polynomial for j, x in cleared.items() if x.terms})
        product += least
    return rows, product


def _degree(row: dict[int, Any]) -> int:
    return max((poly.degree() for poly in row.values()), default=0)


def _companion(lower: Any, starts: list[int]) -> Any:
    """Return A for the rows v^n_j + `lower`. Row j has the states from `starts[j]` on.

    The state k of row j is y_j v^k, where y P(v) = 0. Times v it is the next state, and for the
    last, y_j v^n_j = -(states x column j of `lower`).
    """
    size = starts[-1]
    matrix = type(lower)(size, size)
    for j in range(len(starts) - 1):
        first, last = starts[j], starts[j + 1] - 1
        for state in range(first, last):
            matrix[state + 1, state] = 1
        if first <= last:
            for state in range(size):
                matrix[state, last] = -lower[state, j]
    return matrix

"""A network as a state matrix, and as the coefficients that other packages take.

A transform whose denominator is b_0 + b_1/z + ... + b_n/z^n, in lowest terms, ends by obeying
J(t) = -(b_1 J(t-1) + ... + b_n J(t-n)) / b_0. The state matrix is the companion matrix of that.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import sympy

from lewisnet.algebra.numeric.balls import settle
from lewisnet.algebra.simplify.rational_form import RationalForm, degree
from lewisnet.algebra.simplify.ratios import Polynomial
from lewisnet.aliases import Array, Ball, Node
from lewisnet.display import Block, Cell, Heading, Paragraph, Result, Table, plain
from lewisnet.dynamics.transforms.transform import Transform
from lewisnet.errors import Advice, LimitError, ModelError, Option, UndefinedError
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.symbols import z

MAX_STATES = 2_000


class Coefficients(NamedTuple):
    """A ratio of polynomials in z or s, from the highest power down."""

    numerator: Array
    denominator: Array


@dataclass(frozen=True)
class StateMatrix(Result):
    """A state matrix, for display. Entries without symbols are floats in JSON."""

    matrix: list[list[sympy.Expr]]

    def blocks(self) -> list[Block]:
        """Show the matrix."""
        return [
            Heading("State matrix"),
            Paragraph("It advances the flows J(t), J(t-1), ... by one step."),
            Table((), self._cells(), 9),
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the rows."""
        return {"matrix": plain(self._cells())}

    def _cells(self) -> list[list[Cell]]:
        return [[float(cell) if cell.is_number else cell for cell in row] for row in self.matrix]


def state_matrix(
    model: NetworkLike, node: Node | None = None, *, symbolic: bool = False
) -> sympy.ImmutableMatrix:
    """Return the matrix that advances a node's recent flows by one step.

    It projects the population from a record of past births instead of a census of ages. The state
    is (J(t), J(t-1), ...), as short as can be once a newborn cohort's first passage is over, so
    the matrix has no hidden modes. Its eigenvalues are the modes that reach the node.

    Parameters
    ----------
    model : Network or MatrixModel
        In discrete time.
    node : optional
        The flow to follow; the births by default.
    symbolic : bool
        Keep parameters as symbols even if they have values.

    Returns
    -------
    sympy.ImmutableMatrix
        Exact, with the weights of the past flows in its first row and ones below the diagonal.

    Raises
    ------
    UndefinedError
        In continuous time, if the transform is not a ratio of polynomials, or if the flow ends.
    LimitError
        If the state has more than 2,000 entries.

    References
    ----------
    Lewis, E. R. 1972. Delay-line models of population growth. Ecology 53:797-807. Eq. 30.

    Examples
    --------
    >>> ln.state_matrix(ln.example("simple-gull"), symbolic=True)
    Matrix([
    [exp(-delta), 0, gamma*n],
    [          1, 0,       0],
    [          0, 1,       0]])
    """
    net = as_network(model)
    if net.time != "discrete":
        raise UndefinedError("a state matrix needs discrete time. Use discretize.", place=net.label)
    transforms = [
        Transform(net, source, source if node is None else node, symbolic=symbolic)
        for source in _sources(net, node)
    ]
    exact = transforms[0].require_rational("A state matrix", "Use leslie_equivalent instead.")
    if len(transforms) > 1:
        # Arbitrary multiples keep one newborn's modes from cancelling another's.
        exact = RationalForm(sympy.Add(*(sympy.Dummy() * each.formula for each in transforms)), z)
        for each in transforms:
            each.require_rational("A state matrix", "Use the responses instead.")
    bottom = exact.ratio.reduced().bottom
    order = degree(bottom)
    if order == 0:
        raise UndefinedError(
            "the flow comes to an end, so it has no state matrix.", place=net.label
        )
    if order > MAX_STATES:
        raise LimitError(
            f"the state has {order:,} entries, and the limit is {MAX_STATES:,}. Use "
            "transfer_coefficients, which gives the same difference equation.",
            place=net.label,
        )
    first, *rest = exact.coefficients(bottom)
    entries = {(0, lag): exact.quotient(-c, first) for lag, c in enumerate(rest) if c}
    entries |= {(row + 1, row): sympy.S.One for row in range(order - 1)}
    return sympy.ImmutableMatrix(sympy.SparseMatrix(order, order, entries))


def _sources(net: Network, node: Node | None) -> tuple[Node, ...]:
    if node is not None:
        net.require_node(node)
    if net.newborn_nodes or node is not None:
        return net.newborn_nodes or (node,)
    if net.nodes and nx.is_strongly_connected(net.graph):
        return net.nodes[:1]
    raise ModelError(
        "no edge is marked as a birth, so it is not clear which flow to follow.",
        place=net.label,
        advice=Advice("Mark the birth edges, or name the node with {}.", Option("node", "NAME")),
    )


def transfer_coefficients(model: NetworkLike, source: Node, target: Node) -> Coefficients:
    """Return a rational transfer function as scipy.signal and python-control take it.

    It is the difference or differential equation that ties the flow at `target` to what enters at
    `source`. The floats run from the highest power of z or s down, in lowest terms, and the
    denominator starts with 1. In discrete time both arrays have one length, so that they are also
    the coefficients of 1, 1/z, 1/z^2, ... that ``scipy.signal.lfilter`` wants.

    Parameters
    ----------
    model : Network or MatrixModel
    source, target
        Nodes, which may be the same.

    Returns
    -------
    Coefficients
        The named pair of arrays (numerator, denominator).

    Raises
    ------
    UndefinedError
        If the transfer function is not a ratio of polynomials, as with a fixed delay in
        continuous time or a gamma delay of fractional shape.

    Examples
    --------
    >>> net = ln.example("simple-gull").with_parameters(delta=0)
    >>> numerator, denominator = ln.transfer_coefficients(net, "B", "J")
    >>> numerator.tolist(), denominator.tolist()
    ([0.0, 0.0, 0.0, 0.4], [1.0, -1.0, 0.0, -0.2])
    """
    transform = Transform(as_network(model), source, target)
    transform.require_numbers()
    cure = "Use discretize first." if transform.net.time == "continuous" else "Use its response."
    form = transform.require_rational("A list of coefficients", cure)
    ratio = form.ratio.reduced()
    zero = form.one * 0
    top, bottom = (form.coefficients(part) or [zero] for part in (ratio.top, ratio.bottom))
    if transform.variable == z:
        length = max(len(top), len(bottom))
        top, bottom = (part + [zero] * (length - len(part)) for part in (top, bottom))
    else:
        top, bottom = top[::-1], bottom[::-1]

    def scaled(constants: list[Polynomial]) -> list[Ball]:
        first, *rest = form.balls([bottom[0], *constants])
        return [value / first for value in rest]

    numbers = np.array(settle(scaled, top + bottom))
    if not np.isfinite(numbers).all():
        raise LimitError("A coefficient is too large for a float. Change the time unit.")
    return Coefficients(numbers[: len(top)], numbers[len(top) :])

"""The Leslie equivalent of a network, by cutting its birth edges (Lewis 1976).

What comes out of the cut edges after one newborn has the transform f_1/z + f_2/z² + ... A Leslie
matrix with the first row f_1, f_2, ... and ones below the diagonal has the same renewal equation.
If the series never ends, it is cut where Σ f_x λ^-x, which tends to 1, is within a tolerance of it.
"""

from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np
import sympy

from lewisnet.algebra.expressions import exact, substitute, symbols_of
from lewisnet.algebra.simplify.rational_form import RationalForm, degree
from lewisnet.algebra.simplify.ratios import ExactRatio
from lewisnet.display import Block, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.dynamics.transforms.recurrence import exact_terms
from lewisnet.dynamics.transforms.transform import Transform, entered_at, known_values, route
from lewisnet.errors import Advice, Kind, LimitError, ModelError, Option, UndefinedError
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.notes import Note
from lewisnet.spectrum.dominant import dominant_mode
from lewisnet.symbols import z

MAX_AGES = 200_000
MAX_MATRIX_AGES = 1_000

_CUT_SOONER = Advice(
    "Raise {}, or give the number of ages with {}.",
    Option("tolerance", python="the tolerance"),
    Option("ages"),
)

_LEAST_TOLERANCE = 1e-13
"""The Euler-Lotka sum is added up in floats, so a smaller remainder is lost in its rounding."""
_SAME_RATE = 1e-12
"""Two growth rates from different graphs may differ by this much through rounding."""
_UNDERFLOW = 1e-300
"""Fertilities below this are about to lose their digits."""


@dataclass(frozen=True)
class LeslieEquivalent(Result):
    """A Leslie matrix with `fertilities` as its first row and ones below the diagonal.

    Attributes
    ----------
    fertilities : tuple
        The offspring that a newborn can expect at ages 1, 2, ..., survival included. They are
        exact sympy numbers or formulas where the list is finite or symbolic, and else floats.
    truncated : bool
        Whether breeding goes on after the last age.
    neglected : float or None
        The share of the stable population's births that older parents would have had.
    """

    fertilities: tuple[float | sympy.Expr, ...]
    truncated: bool
    neglected: float | None
    notes: tuple[Note, ...]
    _labels: dict[str, Any] = field(repr=False, default_factory=dict)

    def to_matrix(self) -> MatrixModel:
        """Return the Leslie matrix as a model."""
        ages = len(self.fertilities)
        if ages > MAX_MATRIX_AGES:
            raise LimitError(
                f"The matrix would have {ages:,} age classes, and the limit is "
                f"{MAX_MATRIX_AGES:,}. Use the fertilities, fewer ages, or a longer time unit."
            )
        return MatrixModel.leslie(list(self.fertilities), [1] * (ages - 1), **self._labels)

    def to_network(self) -> Network:
        """Return the same model as one node with a loop for each age, however many there are."""
        net = Network("discrete", **self._labels)
        net.graph.add_node("newborn")
        for age, fertility in enumerate(self.fertilities, 1):
            if fertility != 0:
                net.add_edge("newborn", "newborn", exact(fertility) * z**-age, birth=True)
        return net

    def blocks(self) -> list[Block]:
        """List the fertilities that are not zero."""
        rows = [
            (age, value if symbols_of(sympy.Tuple(value)) else float(value))
            for age, value in enumerate(self.fertilities, 1)
            if value != 0
        ]
        return [
            Heading("Leslie equivalent"),
            Paragraph(
                f"The matrix has {len(self.fertilities):,} age classes and ones below the "
                "diagonal. Its first row is 0 but for these fertilities, which include survival."
            ),
            Table(("Age", "Fertility"), rows, 9),
            *note_blocks(self.notes),
        ]


def leslie_equivalent(
    model: NetworkLike, ages: int | None = None, *, tolerance: float = 1e-12, symbolic: bool = False
) -> LeslieEquivalent:
    """Return the Leslie matrix that has a discrete network's births, step for step.

    The birth edges are cut, and the first row is what comes out of them after one newborn.
    Survival is folded into that row, so the matrix's age classes are not counts of the living.

    Parameters
    ----------
    model : Network or MatrixModel
    ages : int, optional
        The most age classes. By default all, if breeding ends; if it does not, enough to leave
        out at most `tolerance` of the stable population's births.
    symbolic : bool
        Keep parameters as symbols even if they have values.

    Returns
    -------
    LeslieEquivalent
        The first row as `fertilities`, what was left out, and `to_matrix` for the model itself.

    Raises
    ------
    UndefinedError
        In continuous time, without exactly one kind of newborn, or if a newborn has no offspring.

    References
    ----------
    Lewis, E. R. 1976. Applications of discrete and continuous network theory to linear population
    models. Ecology 57:33-47.

    Examples
    --------
    >>> leslie = ln.leslie_equivalent(ln.example("simple-gull"), ages=5, symbolic=True)
    >>> leslie.fertilities, leslie.truncated
    ((0, 0, gamma*n, gamma*n*exp(-delta), gamma*n*exp(-2*delta)), True)
    """
    net = as_network(model)
    if ages is not None and not (isinstance(ages, int | np.integer) and 1 <= ages <= MAX_AGES):
        raise ModelError(f"ages must be a whole number from 1 to {MAX_AGES:,}, not {ages!r}.")
    if not (isinstance(tolerance, float) and _LEAST_TOLERANCE <= tolerance < 1):
        raise ModelError(
            f"tolerance must be at least {_LEAST_TOLERANCE} and below 1, not {tolerance!r}."
        )
    # 1. The fertilities are the series F1/z + F2/z² + ... of a newborn's offspring. It may not end.
    cut = _cut(net, symbolic)
    last = _last_age(cut)
    truncated = last is None or (ages is not None and ages < last)
    count = ages if truncated else last
    if count == 0:
        raise UndefinedError("a newborn has no offspring, so there is no matrix.", place=net.label)
    # 2. With values, the ages that are left out have the share 1 - Σ F(a) λ^-a of the births. That
    # sets the number of ages, unless it was given.
    numbers: list[float] = []
    notes: list[Note] = []
    neglected = None if truncated else 0.0
    if not net.unvalued:
        rate, notes = _renewal_rate(net)
        if truncated or cut.kind == "series":
            numbers, share = _numbers(_cut(net, False) if symbolic else cut, rate, count, tolerance)
            neglected, count = share if truncated else 0.0, len(numbers)
    if count is None:
        raise ModelError(
            "breeding never ends, so the matrix must be cut off.",
            place=net.label,
            kind=Kind.MISSING_VALUE,
            advice=Advice(
                "Give the number of ages with {}, or a value for every parameter.", Option("ages")
            ),
        )
    if truncated:
        loss = "" if neglected is None else f" {neglected:.2g} of the stable population's births,"
        text = (
            f"Breeding after age {count:,} is left out,{loss} and so the matrix's growth rate is "
            "below the network's."
        )
        notes.append(Note(text, Kind.CAUTION))
    # 3. The row is exact if it has symbols, or if no floats were needed for it.
    fertilities = _exact(cut, count) if cut.symbols or not numbers else numbers
    used = {symbol.name for symbol in cut.symbols}
    labels = {
        "name": f"{net.name or 'Network'}, Leslie equivalent",
        "time_unit": net.time_unit,
        "description": " ".join(notes) or None,
        "parameters": {name: value for name, value in net.parameters.items() if name in used},
    }
    return LeslieEquivalent(tuple(fertilities), truncated, neglected, tuple(notes), labels)


def _cut(net: Network, symbolic: bool) -> Transform:
    """Lead the birth edges to a new node, and return the transform from a newborn to it."""
    if net.time != "discrete":
        raise UndefinedError(
            "a Leslie matrix needs discrete time. Use discretize.", place=net.label
        )
    if len(net.newborn_nodes) != 1:
        raise UndefinedError(
            f"a Leslie matrix has one kind of newborn, and here birth edges end at "
            f"{len(net.newborn_nodes)} nodes. Mark the births into one node with birth = true.",
            place=net.label,
        )
    known_values(net)
    newborn = net.newborn_nodes[0]
    offspring = ("offspring", newborn)
    cut = Network(
        "discrete",
        parameters=net.parameters,
        functions=net.functions,
        name=net.name,
        origin=net.origin,
    )
    cut.graph.add_node(newborn)
    for edge in net.edges:
        cut.add_edge(edge.source, offspring if edge.birth else edge.target, edge.weight)
    return Transform(cut, newborn, offspring, symbolic=symbolic)


def _last_age(cut: Transform) -> int | None:
    """Return the last age of breeding, or None if there is none."""
    if cut.kind == "rational":
        ratio = cut.form.ratio.reduced()
        return max(degree(ratio.top), 0) if degree(ratio.bottom) == 0 else None
    cut.require_numbers()
    graph = nx.DiGraph()
    for edge in route(cut.net, cut.source, cut.target).edges:
        weight = RationalForm(substitute(edge.weight, cut.net.values()), z)
        ratio = weight.ratio.reduced()
        if weight.opaque or degree(ratio.bottom):
            return None
        longest = graph.get_edge_data(edge.source, edge.target, {}).get("weight", 0)
        graph.add_edge(edge.source, edge.target, weight=max(longest, degree(ratio.top)))
    return nx.dag_longest_path_length(graph) if nx.is_directed_acyclic_graph(graph) else None


def _renewal_rate(net: Network) -> tuple[float, list[Note]]:
    newborn = net.newborn_nodes[0]
    part = route(net, newborn, newborn)
    rate = float(dominant_mode(entered_at(part, newborn)).rate)
    whole = rate if len(part.nodes) == len(net.nodes) else float(dominant_mode(net).rate)
    text = (
        f"The matrix follows the births, which change at the rate {rate:.6g}. The network's rate, "
        f"{whole:.6g}, is set by a part of the graph that does not breed."
    )
    return rate, [Note(text, Kind.CAUTION)] if whole > rate + _SAME_RATE else []


def _numbers(
    cut: Transform, rate: float, ages: int | None, tolerance: float
) -> tuple[list[float], float]:
    """Return the fertilities as floats, and what they leave of the Euler-Lotka sum of 1."""
    length = ages or 256
    while True:
        births = cut.steps(np.arange(length + 1))
        # Offspring of age 0 breed in turn within the same step.
        fertilities = births[1:] / (1 - births[0])
        with np.errstate(divide="ignore"):
            logs = np.log(np.abs(fertilities)) - rate * np.arange(1, length + 1)
        left = 1 - np.cumsum(np.sign(fertilities) * np.exp(logs))
        if ages or abs(left[-1]) <= tolerance:
            count = ages or int(np.argmax(np.abs(left) <= tolerance)) + 1
            return fertilities[:count].tolist(), max(float(left[count - 1]), 0.0)
        if length == MAX_AGES:
            raise LimitError(_cut_short(fertilities, left), advice=_CUT_SOONER, place=cut.net.label)
        length = min(4 * length, MAX_AGES)


def _cut_short(fertilities: np.ndarray, left: np.ndarray) -> str:
    """Say why the most ages do not reach the tolerance."""
    last = int(np.flatnonzero(np.abs(fertilities) > _UNDERFLOW).max(initial=-1)) + 1
    if last and fertilities[last:].any():
        return (
            f"after age {last:,} the fertilities are too small for floats, yet "
            f"in this decline older parents have {left[last - 1]:.2g} of the births."
        )
    return f"after {MAX_AGES:,} ages, {left[-1]:.2g} of the births are still left out."


def _exact(cut: Transform, ages: int) -> list[sympy.Expr]:
    form = cut.require_rational("A symbolic fertility", "Give every parameter a value.")
    ratio = form.ratio.reduced()
    now, scale = (form.coefficients(part)[0] for part in (ratio.top, ratio.bottom))
    # (F - f_0) / (1 - f_0), where F = top / bottom and f_0 = now / scale is the births at age 0.
    later = ExactRatio(ratio.top * scale - ratio.bottom * now, ratio.bottom * (scale - now))
    return exact_terms(form, later.reduced(), ages + 1)[1:]

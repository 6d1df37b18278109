"""Trains of impulses, and the two exponentials that bound their running total (Lewis 1972).

An impulse is what is left of a term Y_T(s) e^(-sT) of `method_of_steps` as s grows. In that limit
each loop is a plain gain, its tap, and the sizes follow the renewal equation

    y(T) = entry(T) + Σ tap(U) y(T - U).

After the last entry the running total C obeys C(t) = Σ entries + Σ tap(U) C(t - U). Its constant
solution is A = Σ entries / (1 - Σ taps), and C - A grows at the r for which Σ tap(U) e^(-r U) = 1.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import flint
import networkx as nx
import numpy as np
import sympy
from numpy.typing import ArrayLike

from lewisnet.algebra.expressions import exact
from lewisnet.algebra.numeric.balls import ball, require_finite, settle, transform_at, without_sines
from lewisnet.algebra.simplify.rational_form import RationalForm, degree
from lewisnet.algebra.simplify.ratios import Polynomial
from lewisnet.aliases import Array
from lewisnet.display import Block, Formula, Heading, Paragraph, Result, Table
from lewisnet.dynamics.transforms.method_of_steps import DelayedTransform
from lewisnet.dynamics.transforms.partial_fractions import improper
from lewisnet.dynamics.transforms.transform import Transform
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.model.network import Network
from lewisnet.spectrum.dominant import dominant_mode
from lewisnet.symbols import s, t

MAX_BOUND_NODES = 60

_LEAST_SHORTFALL = 1e-9
"""If the taps add up to 1 this nearly, A and B are so large that their sum has few digits left."""


@dataclass(frozen=True)
class Impulses(Result):
    """Cohorts that arrive all at once: their `times`, `sizes` and running total."""

    times: tuple[float, ...]
    sizes: tuple[float, ...]
    cumulative: tuple[float, ...]

    def blocks(self) -> list[Block]:
        """List the impulses."""
        rows = list(zip(self.times, self.sizes, self.cumulative, strict=True))
        return [Heading("Impulses"), Table(("Time", "Size", "Running total"), rows, 9)]


@dataclass(frozen=True)
class ExponentialBounds(Result):
    """From `start` on, the cumulative count lies between two curves A + B e^(r t).

    A is `offset`, r is `rate`, and B is `lower_size` or `upper_size` (Lewis 1972, Fig. 5).
    """

    offset: float
    lower_size: float
    upper_size: float
    rate: float
    start: float

    def lower(self, times: ArrayLike) -> float | Array:
        """Return the lower curve at a time, or at an array of times."""
        return self.offset + self.lower_size * np.exp(self.rate * np.asarray(times, float))

    def upper(self, times: ArrayLike) -> float | Array:
        """Return the upper curve at a time, or at an array of times."""
        return self.offset + self.upper_size * np.exp(self.rate * np.asarray(times, float))

    def blocks(self) -> list[Block]:
        """Give the two curves."""
        growth = sympy.exp(sympy.Float(self.rate, 9) * t)
        offset = sympy.Float(self.offset, 9)
        return [
            Heading("Bounds on the cumulative count"),
            Paragraph(f"They hold from time {self.start:g} on."),
            Formula("lower", offset + sympy.Float(self.lower_size, 9) * growth),
            Formula("upper", offset + sympy.Float(self.upper_size, 9) * growth),
        ]


def impulses(delayed: DelayedTransform, until: Fraction) -> Impulses:
    """Return the impulses in a response: what is left of each term as s grows."""

    def compute(keys: list[tuple[int, int]]) -> list[Any]:
        columns = _train(delayed, until)
        return [columns[column][row] for column, row in keys]

    entries, taps = _limits(delayed)
    if not entries:
        return Impulses((), (), ())
    starts = list(delayed.arrivals(until))
    numbers = settle(compute, [(column, row) for column in (1, 2) for row in range(len(starts))])
    times = [float(ticks * delayed.tick) for ticks in starts]
    require_finite(times * 2, numbers)
    rows = [row for row in range(len(starts)) if numbers[row]]
    columns = (times, numbers, numbers[len(starts) :])
    return Impulses(*(tuple(column[row] for row in rows) for column in columns))


def _train(delayed: DelayedTransform, until: Fraction) -> tuple[list[int], list[Any], list[Any]]:
    """Return the impulses' times in ticks, their sizes and their running totals."""
    entries, taps = _limits(delayed)
    zero = flint.arb(0)
    sizes: dict[int, Any] = {}
    totals = [zero]
    for now in delayed.arrivals(until):
        echoes = (tap * sizes.get(now - loop, zero) for loop, tap in taps.items())
        sizes[now] = sum(echoes, entries.get(now, zero))
        totals.append(totals[-1] + sizes[now])
    return list(sizes), list(sizes.values()), totals[1:]


def _limits(delayed: DelayedTransform) -> tuple[dict[int, Any], dict[int, Any]]:
    """Return the impulses that enter, and the gains of the loops that pass impulses on."""
    form = delayed.form
    entries = {k: at_infinity(form, p, delayed.denominator) for k, p in delayed.top.items()}
    taps = {k: -at_infinity(form, delayed.bottom[k], delayed.bottom[0]) for k in delayed.loops}
    entries, taps = ({k: v for k, v in part.items() if not v.is_zero()} for part in (entries, taps))
    return entries, taps


def has_impulses(delayed: DelayedTransform) -> bool:
    """Does the response hold any impulse?"""
    return bool(_limits(delayed)[0])


def at_infinity(form: RationalForm, top: Polynomial, bottom: Polynomial) -> flint.arb:
    """Return the limit of a ratio of polynomials as s grows, as a ball."""
    if not form.opaque:
        if degree(top) < degree(bottom):
            return flint.arb(0)
        above, below = form.balls([form.coefficients(p)[-1] for p in (top, bottom)])
        return above / below
    ratio = without_sines(form.formula(top) / form.formula(bottom))
    # So far out, even s^-0.01 is below 2^-2000.
    # flint.arb((1, n)) is 2^n.
    value = transform_at(ratio, s, flint.arb((1, 2**18))).real
    if not value.abs_upper() < flint.arb((1, 2000)):
        raise improper()
    return flint.arb(0) if value.abs_upper() < flint.arb((1, -2000)) else value


def bounds(transform: Transform, start: Fraction) -> ExponentialBounds:
    """Return a pair of curves A + B e^(r t) around the cumulative count C.

    With gains that are all positive, (C - A) e^(-r t) is a weighted mean of its own past, so it
    never leaves the range that it covers during the longest delay. If loops that do not touch
    put negative terms into the determinant, the same argument is made for all nodes together.
    """
    with flint.ctx.workprec(1200):
        trains, place = [transform.delayed], 0
        entries, taps = _limits(transform.delayed)
        links = [(0, 0, float(tap), loop * trains[0].tick) for loop, tap in taps.items()]
        if not links:
            raise UndefinedError("The impulses come to an end, so no exponential follows them.")
        end = max(start + links[-1][3], max(entries) * trains[0].tick)
        if any(link[2] < 0 for link in links):
            trains, place, links = _all_nodes(transform)
            end = start + max(link[3] for link in links)
        rate, weights = _perron(links, len(trains))
        ranges = [_range(train, rate, start, end) for train in trains]
    # The weighted mean holds for (C - A) e^(-r t) over each node's stable flow.
    scaled = [
        float(float(size) * weights[place] / weight)
        for (_, sizes), weight in zip(ranges, weights, strict=True)
        for size in sizes
    ]
    return ExponentialBounds(ranges[place][0], min(scaled), max(scaled), rate, float(start))


def _all_nodes(transform: Transform) -> tuple[list[DelayedTransform], int, list[Any]]:
    """Return each node's transform, the target's place among them, and the links between them.

    A link is (target's place, source's place, gain, delay).
    """
    net = transform.route
    if len(net.nodes) > MAX_BOUND_NODES:
        raise LimitError(f"Bounds are found for at most {MAX_BOUND_NODES} nodes. Use the modes.")
    place = {node: index for index, node in enumerate(net.nodes)}
    links, plain = [], transform.stimulus == 1 and nx.is_strongly_connected(net.graph)
    for edge in net.edges:
        weight = DelayedTransform(RationalForm(edge.weight, s))
        plain = plain and not (weight.loops or weight.form.opaque or degree(weight.denominator))
        for ticks, gain in _limits(weight)[0].items():
            plain = plain and gain > 0
            links.append((place[edge.target], place[edge.source], float(gain), ticks * weight.tick))
    if not plain:
        raise UndefinedError(
            "Bounds are proved only for positive fixed delays, and, where some loops do not "
            "touch, for a unit cohort among nodes that all reach each other. Use the modes."
        )
    trains = [Transform(net, transform.source, node).delayed for node in net.nodes]
    return trains, place[transform.target], links


def _perron(links: list[Any], size: int) -> tuple[float, np.ndarray]:
    """Return the growth rate of the links, and the stable flow at each node."""
    net = Network("continuous")
    for target, source, gain, delay in links:
        net.add_edge(source, target, exact(gain) * sympy.exp(-exact(delay) * s))
    rate = float(dominant_mode(net).rate)
    # The flows solve x = W(r) x, and 1 is the largest eigenvalue of W(r).
    matrix = np.zeros((size, size))
    for target, source, gain, delay in links:
        matrix[target, source] += gain * np.exp(-rate * float(delay))
    values, vectors = np.linalg.eig(matrix)
    return rate, np.abs(vectors[:, values.real.argmax()])


def _range(
    delayed: DelayedTransform, rate: float, start: Fraction, end: Fraction
) -> tuple[float, Any]:
    """Return A, and (C - A) e^(-r t) at both ends of each of C's level stretches."""
    entries, taps = _limits(delayed)
    shortfall = 1 - sum(taps.values(), flint.arb(0))
    if not abs(shortfall) > _LEAST_SHORTFALL:
        raise UndefinedError(
            "The population just replaces itself, so its cumulative count grows along a straight "
            "line, which no pair of exponentials bounds."
        )
    offset = sum(entries.values(), flint.arb(0)) / shortfall
    ticks, _, totals = _train(delayed, end)
    edges = [start, *(min(max(tick * delayed.tick, start), end) for tick in ticks), end]
    sizes = [
        (total - offset) * (-rate * ball(time)).exp()
        for total, left, right in zip([0, *totals], edges, edges[1:], strict=False)
        if left < right
        for time in (left, right)
    ]
    return float(offset), sizes

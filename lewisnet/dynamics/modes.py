"""The long-run form of a response: a sum over its leading modes, with their amplitudes.

By the residue theorem, a pole r near which the transform is Σ c_k / (s - r)^k adds
Σ c_k t^(k-1) e^(r t) / (k-1)! to the response, and the rightmost poles outlast the others. A
rational transform gives them by partial fractions. Otherwise they are the characteristic roots and
the stimulus's poles, and the c_k come from Cauchy's integral around each.
"""

import cmath
import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import flint
import mpmath
import networkx as nx
import numpy as np
import sympy
from numpy.typing import ArrayLike

from lewisnet.algebra.expressions import postorder
from lewisnet.algebra.numeric.balls import overflow, shortened, transform_at
from lewisnet.algebra.numeric.evaluate import ball_to_mp, mp_to_ball
from lewisnet.algebra.numeric.precision import bits_for
from lewisnet.algebra.simplify.rational_form import RationalForm, degree
from lewisnet.aliases import Array
from lewisnet.display import Block, Formula, Heading, Result, Table, note_blocks
from lewisnet.dynamics.arguments import read_whole
from lewisnet.dynamics.transforms.impulses import at_infinity
from lewisnet.dynamics.transforms.laplace_inversion import complex_singularities
from lewisnet.dynamics.transforms.method_of_steps import DelayedTransform
from lewisnet.dynamics.transforms.partial_fractions import (
    MAX_DEGREE,
    PartialFractions,
    factors_of,
    roots_of,
)
from lewisnet.dynamics.transforms.transform import Transform, entered_at
from lewisnet.errors import Kind, LimitError, UndefinedError
from lewisnet.notes import Note
from lewisnet.spectrum.roots import roots
from lewisnet.symbols import s, t, z

MAX_MODES = 1_000

_DIGITS = 40
_POINTS = 8

_SAME_GROWTH = 1e-12
"""Modes are sorted by 12 digits of their growth rates."""
_NO_GROWTH = 1e-16
"""A growth rate this small beside the frequency is the rounding of a steady wave's 0."""
_SAME_POLE = 1e-30
"""A pole that both the network and the stimulus have is found twice, to more digits than this."""
_CIRCLE = 1e-10
"""The radius around a pole, as a share of the way to the next: other poles then add nothing."""
_NO_TERM = 1e-24
"""A term of the Laurent series this small, beside the values on the circle, is 0."""


@dataclass(frozen=True)
class Mode:
    """The term ``amplitude * t^power * exp(rate * t) * cos(frequency * t + phase)``.

    A conjugate pair of roots is one mode. A mode without a frequency has no `period`, a phase
    of 0, and an amplitude of either sign.
    """

    rate: float
    frequency: float
    period: float | None
    power: int
    amplitude: float
    phase: float


@dataclass(frozen=True)
class Modes(Result):
    """The leading modes of a response, slowest to fade first. Call it for their sum."""

    modes: tuple[Mode, ...]
    notes: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self.modes)

    def __iter__(self) -> Iterator[Mode]:
        return iter(self.modes)

    def __getitem__(self, index: int) -> Mode:
        return self.modes[index]

    @overload
    def __call__(self, times: float) -> float: ...

    @overload
    def __call__(self, times: Sequence[float] | Array) -> Array: ...

    def __call__(self, times: ArrayLike) -> float | Array:
        at = np.asarray(times, float)
        total = np.zeros(at.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            for m in self.modes:
                wave = np.exp(m.rate * at) * np.cos(m.frequency * at + m.phase)
                total = total + m.amplitude * at**m.power * wave
        if not np.isfinite(total).all():
            raise LimitError(
                f"At time {at[~np.isfinite(total)].min():g} the sum of the modes is not a finite "
                "float. Put the time into its expression, which does not overflow."
            )
        return total if total.ndim else float(total)

    @property
    def expression(self) -> sympy.Expr:
        """The sum, as a formula in ``ln.t``."""
        terms = []
        for m in self.modes:
            growth = sympy.exp(m.rate * t) if m.rate else 1
            wave = sympy.cos(m.frequency * t + m.phase) if m.frequency else 1
            terms.append(m.amplitude * t**m.power * growth * wave)
        return sympy.Add(*terms)

    def blocks(self) -> list[Block]:
        """Give the sum and a table of its terms."""
        rows = [(m.rate, m.period or "", m.power, m.amplitude, m.phase) for m in self.modes]
        return [
            Heading("Long-run form"),
            Formula("y(t)", shortened(self.expression)),
            Table(("Rate", "Period", "Power of t", "Amplitude", "Phase"), rows, 9),
            *note_blocks(self.notes),
        ]


def leading_modes(transform: Transform, count: int) -> Modes:
    """Return the terms that belong to the `count` leading poles."""
    count = read_whole(count, "count", 1, MAX_MODES)
    transform.require_numbers()
    notes: list[Note] = []
    with mpmath.workdps(_DIGITS + 10):
        if transform.kind == "rational" and degree(transform.form.ratio.bottom) <= MAX_DEGREE:
            poles = _rational_poles(transform)
        else:
            poles, notes = _residues(transform, count)
        poles.sort(key=lambda pole: (-float(f"{float(pole[0].real):.12g}"), pole[0].imag))
        modes = [m for rate, cs in poles[:count] for m in _modes(rate, cs, transform.variable)]
    if len(poles) > count and poles[count][0].real >= poles[0][0].real - _SAME_GROWTH:
        text = "Modes that are left out grow as fast as the first, and so never fade."
        notes.append(Note(text, Kind.CAUTION))
    if transform.kind == "impulses":
        text = "The response is a train of impulses: these modes are a smoothed form of it."
        notes.append(Note(text, Kind.CAUTION))
    if (tail := _tail_rate(transform)) is not None:
        if not modes or modes[0].rate <= tail:
            raise UndefinedError(
                "The tail of a random delay outlasts every mode, so the response has no long-run "
                "form in modes. Ask for its values instead."
            )
        if modes[-1].rate <= tail:
            text = f"A random delay's tail, fading at the rate {tail:.6g}, is left out."
            notes.append(Note(text, Kind.CAUTION))
    if not modes:
        notes.append(Note("The response has no modes.", Kind.REMARK))
    return Modes(tuple(modes), tuple(notes))


def _tail_rate(transform: Transform) -> float | None:
    """Return the rate of the rightmost branch point, or None if there is none."""
    if transform.kind not in ("numerical", "series"):
        return None
    points = [
        point
        for node in postorder(transform.evaluable)
        if isinstance(node, sympy.log) or (node.is_Pow and not node.exp.is_Integer)
        for point in complex_singularities(node, transform.variable)
    ]
    if transform.variable == z:
        return max((math.log(abs(point)) for point in points if point), default=None)
    return max((point.real for point in points), default=None)


def _modes(rate: Any, powers: list[Any], variable: sympy.Symbol) -> Iterator[Mode]:
    frequency = float(rate.imag)
    paired = frequency != 0 and not (variable == z and frequency == math.pi)
    for power, coefficient in reversed(list(enumerate(powers))):
        if coefficient == 0:
            continue
        size, phase = float(coefficient.real), 0.0
        if paired:
            size, phase = float(2 * abs(coefficient)), float(mpmath.arg(coefficient))
        if not cmath.isfinite(size):
            raise overflow(0)
        period = 2 * math.pi / frequency if frequency else None
        growth = float(rate.real) if abs(rate.real) > _NO_GROWTH * abs(rate.imag) else 0.0
        yield Mode(growth, frequency, period, power, size, phase)


def _rational_poles(transform: Transform) -> list[Any]:
    expansion = PartialFractions(transform.form, transform.form.ratio, shifted=False)
    found = expansion.numerical_poles(expansion.factors, 30) if expansion.factors else []
    logarithm = mpmath.log if transform.variable == z else mpmath.mpc
    return [
        (logarithm(mpmath.mpc(*pole.root)), [mpmath.mpc(*c) for c in pole.coefficients])
        for pole in found
    ]


def _residues(transform: Transform, count: int) -> tuple[list[Any], list[Note]]:
    """Find the amplitude at each characteristic root, and at each pole outside the loops."""
    net = transform.route
    own = _own_poles(transform.stimulus, transform.variable)
    if nx.is_directed_acyclic_graph(net.graph):
        with contextlib.suppress(UndefinedError):  # a weight may hold a loop of its own
            pools = [p for edge in net.edges for p in _own_poles(edge.weight, transform.variable)]
            return _amplitudes(transform, (), own + pools)
    net, reach = entered_at(net, transform.source), abs if transform.variable == z else mpmath.re
    for wanted in (2 * count + 1, 2 * count + 7, 4 * count + 21):  # some may turn out hidden
        found = roots(net, count=wanted, digits=_DIGITS)
        # Beyond the last root found, other roots may come before the stimulus's poles.
        last = min(reach(root.value) for root in found) if len(found) >= wanted else -math.inf
        poles, notes = _amplitudes(transform, found, [p for p in own if reach(p[0]) >= last])
        if len(poles) >= count or len(found) < wanted:
            break
    return poles, notes


def _amplitudes(transform: Transform, found: Any, own: list[Any]) -> tuple[list[Any], list[Note]]:
    """Return each pole's rate with its coefficients of 1, t, t², ..., unless they are all 0.

    `found` are the characteristic roots, and `own` the other poles, each with its order.
    """
    # One of each conjugate pair is enough, and z = 0 is only a delay. Where poles coincide, as in
    # resonance with the stimulus, their orders add up.
    orders: dict[Any, int] = {}
    known = [(mpmath.mpc(root.value), root.multiplicity) for root in found]
    for point, order in known + own:
        if point.imag >= 0 and (point != 0 or transform.variable == s):
            rate = mpmath.log(point) if transform.variable == z else point
            rate = next((r for r in orders if abs(r - rate) < _SAME_POLE), rate)
            orders[rate] = orders.get(rate, 0) + order
    poles = [(rate, _powers(transform, rate, order, orders)) for rate, order in orders.items()]
    notes = []
    if found and transform.variable == s and _is_neutral(transform):
        highest = float(max(point.imag for point, _ in known))
        text = (
            "Loops of fixed delays alone give waves of every frequency, which need not fade. "
            f"These lead among the waves with frequencies up to {highest:.6g}."
        )
        notes.append(Note(text, Kind.SCOPE))
    if found and not found.certified:
        notes.append(Note("It is not proved that these are the leading roots.", Kind.CAUTION))
    return [pole for pole in poles if any(pole[1])], notes


def _is_neutral(transform: Transform) -> bool:
    delayed = transform.delayed
    gains = (at_infinity(delayed.form, delayed.bottom[k], delayed.bottom[0]) for k in delayed.loops)
    return not all(gain.is_zero() for gain in gains)


def _own_poles(weight: sympy.Expr, variable: sympy.Symbol) -> list[Any]:
    form = RationalForm(weight, variable)
    if form.opaque:
        raise UndefinedError(
            f"The modes that {weight} brings cannot be told from its branch points. Ask for the "
            "response's values instead."
        )
    bottom = form.ratio.bottom
    if variable == s:
        delayed = DelayedTransform(form)
        if delayed.loops:
            raise UndefinedError(f"To find the modes of {weight}, draw its loop as edges.")
        bottom = delayed.denominator
    factors = [(f if variable == s else f[::-1], n) for f, n in factors_of(form, bottom)]
    with flint.ctx.workprec(bits_for(_DIGITS + 8)):
        return [(ball_to_mp(root), order) for root, order in roots_of(form, factors)]


def _powers(transform: Transform, rate: Any, order: int, others: Any) -> list[Any]:
    """Return the coefficients of t^k e^(rate t), from the transform on a small circle.

    With z = e^s the same integral serves discrete time. A mode that cancels gives zeros.
    """
    nearest = min((abs(other - rate) for other in others if other != rate), default=1)
    radius, count = _CIRCLE * min(nearest, abs(rate) or 1, 1), 2 * order + _POINTS
    turns = [mpmath.expjpi(mpmath.mpf(2 * j + 1) / count) for j in range(count)]
    with flint.ctx.workprec(400 + 60 * order):
        points = [mp_to_ball(rate) + mp_to_ball(radius * turn) for turn in turns]
        points = [point.exp() for point in points] if transform.variable == z else points
        balls = [transform_at(transform.evaluable, transform.variable, x) for x in points]
    values = [ball_to_mp(value) for value in balls]
    # Cauchy's integral: the mean of Y(rate + radius × turn) turn^k is c_k / radius^k, where c_k
    # multiplies (s - rate)^-k. One more is taken than the order, and must be 0.
    parts = [
        mpmath.fsum(v * turn**k for v, turn in zip(values, turns, strict=True)) / count
        for k in range(1, order + 2)
    ]
    floor = _NO_TERM * max(map(abs, values))
    if min(value.rel_accuracy_bits() for value in balls) < 100 or abs(parts.pop()) > floor:
        raise UndefinedError(
            f"The singularity at {complex(rate):.6g} is not a pole that can be isolated, so it "
            "has no amplitude. Ask for fewer modes, or for the response's values."
        )
    return [
        part * radius ** (k + 1) / math.factorial(k) if abs(part) > floor else 0
        for k, part in enumerate(parts)
    ]

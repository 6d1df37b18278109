"""A delay's transform as differential equations with fixed lags.

A fixed delay is a lag, and 1/(s + p) is one state, so gamma delays of whole shape, uniform delays,
histograms and their sums and products are exact. Any other factor is fitted by a sum of such
fractions. A crowded mortality m(t) drains every state, and thins a lag by exp(-∫ m).
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import differentiate, exact, substitute, symbols_of
from lewisnet.algebra.series import taylor
from lewisnet.errors import LimitError
from lewisnet.model.density.precise import precise_value
from lewisnet.model.elements import ONE, ZERO
from lewisnet.nonlinear.simulation.fitting import fractions_of
from lewisnet.nonlinear.simulation.history import new_symbol
from lewisnet.symbols import s

MAX_STATES = 2_000
# The error of a delay's state is relative to at least this share of that delay's fullest state.
_STAGE_FLOOR = 1e-5
_FITTED_FLOOR = 1e-2  # higher, since half of these states hover about 0


class Lag(NamedTuple):
    """`symbol` is what `signal` was `time` ago. Before time 0 that was `past`."""

    symbol: Symbol
    signal: Expr
    time: float
    past: float


@dataclass
class DelayEquations:
    """States with their `slopes` and `starts`, and the lags that the slopes use.

    `misfit` is the largest error of a fitted transform, and `fastest` the largest constant rate.
    Each of the `groups` is a pool or a delay: the index of its first state, and its floor.
    """

    tolerance: float
    slopes: dict[Symbol, Expr] = field(default_factory=dict)
    starts: dict[Symbol, float] = field(default_factory=dict)
    groups: list[tuple[int, float]] = field(default_factory=list)
    exponents: set[Symbol] = field(default_factory=set)
    lags: dict[tuple[Expr, float, float], Lag] = field(default_factory=dict)
    misfit: float = 0.0
    fastest: float = 0.0
    _hazards: dict[tuple[Expr, float], Symbol] = field(default_factory=dict)

    def state(self, start: float, floor: float | None = 0.0) -> Symbol:
        """Add a state, whose slope the caller then sets. With no `floor`, to the last group."""
        if len(self.starts) >= MAX_STATES:
            raise LimitError(
                f"these delays need more than {MAX_STATES:,} differential equations, which is the "
                "limit. Write a very narrow gamma delay as a fixed one, or with_latency."
            )
        symbol = new_symbol("state", len(self.starts))
        if floor is not None:
            self.groups.append((len(self.starts), floor))
        self.starts[symbol] = start
        return symbol

    def lagged(self, signal: Expr, time: float, past: float) -> Expr:
        """Return the symbol for an earlier value of a formula."""
        new = Lag(new_symbol("lag", len(self.lags)), signal, time, past)
        return self.lags.setdefault((signal, time, past), new).symbol

    def hazard(self, mortality: Expr, time: float, past: float) -> Symbol:
        """Return the state that is the integral of a mortality over the last `time`."""
        if (mortality, time) not in self._hazards:
            total = self._hazards[mortality, time] = self.state(past * time)
            self.slopes[total] = mortality - self.lagged(mortality, time, past)
            self.exponents.add(total)
        return self._hazards[mortality, time]


class _Signal(NamedTuple):
    formula: Expr
    transform: Expr  # from the entrance of the delay, which gives its value in the past


class Filter:
    """Writes the equations of one delay, into which `past` entered and died at `past_mortality`."""

    def __init__(
        self, system: DelayEquations, mortality: Expr, past: float, past_mortality: float
    ) -> None:
        self.system, self.mortality = system, mortality
        self.past, self.past_mortality = past, past_mortality

    def output(self, transform: Expr, entering: Expr) -> Expr:
        """Return the formula for what comes out."""
        return self._through(transform, _Signal(entering, ONE)).formula

    def _steady(self, transform: Expr) -> float:
        if not self.past:
            return 0.0
        shifted = substitute(transform, {s: s + exact(self.past_mortality)})
        return self.past * precise_value(taylor(shifted, 1)[0], ())

    def _through(self, transform: Expr, signal: _Signal) -> _Signal:
        whole = signal.transform * transform
        if transform.is_Add and s in symbols_of(transform) and not _linear(transform):
            parts = (self._through(term, signal).formula for term in transform.args)
            return _Signal(sympy.Add(*parts), whole)
        gain, lag, sums, poles, other = _factors(transform)
        if lag:
            delayed = self.system.lagged(signal.formula, lag, self._steady(signal.transform))
            if self.mortality != 0:
                delayed *= sympy.exp(-self.system.hazard(self.mortality, lag, self.past_mortality))
            signal = _Signal(delayed, signal.transform * sympy.exp(-s * exact(lag)))
        for part in sums:  # before the poles, which their zeros may cancel
            signal = self._through(part, signal)
        for pole, count in poles:
            signal = self._chain(pole, count, signal)
        if other != 1:
            signal = self._fitted(other, signal)
        return _Signal(exact(precise_value(gain, ())) * signal.formula, whole)

    def _chain(self, pole: Expr, count: int, signal: _Signal) -> _Signal:
        """Pass through `count` stages p/(s + p), or 1/s if p is 0."""
        system, rate = self.system, precise_value(pole, ())
        scale, formula, transform = pole or ONE, *signal
        system.fastest = max(system.fastest, rate)
        for stage in range(count):
            if stage < 2 or not rate:
                start = self._steady(transform * (scale / (s + pole)) ** (stage + 1))
            else:
                start *= rate / (rate + self.past_mortality)
            state = system.state(start, None if stage else _STAGE_FLOOR)
            system.slopes[state] = (
                exact(rate or 1) * formula - (exact(rate) + self.mortality) * state
            )
            formula = state
        return _Signal(formula, transform * (scale / (s + pole)) ** count)

    def _fitted(self, transform: Expr, signal: _Signal) -> _Signal:
        system, entered = self.system, self._steady(signal.transform)
        fractions, misfit = fractions_of(transform, system.tolerance)
        system.misfit, parts = max(system.misfit, misfit), []
        for pole, share in fractions:  # each is share * p/(s + p), and its conjugate
            system.fastest = max(system.fastest, abs(pole))
            start, a, b = (
                entered * pole / (pole + self.past_mortality),
                exact(pole.real),
                exact(pole.imag),
            )
            x = system.state(start.real, None if parts else _FITTED_FLOOR)
            system.slopes[x] = a * signal.formula - (a + self.mortality) * x
            parts.append(exact(share.real) * x)
            if b:
                y = system.state(start.imag, None)
                system.slopes[x] += b * y
                system.slopes[y] = b * (signal.formula - x) - (a + self.mortality) * y
                parts.append(-exact(share.imag) * y)
        return _Signal(sympy.Add(*parts), signal.transform * transform)


def _linear(formula: Expr) -> tuple[Expr, Expr] | None:
    """Return a and b, if the formula is a s + b."""
    slope = differentiate(formula, s)
    return None if slope == 0 or s in symbols_of(slope) else (slope, substitute(formula, {s: ZERO}))


def _factors(transform: Expr) -> tuple[Expr, float, list[Expr], list[tuple[Expr, int]], Expr]:
    """Split a product into a gain, a lag, sums, powers of p/(s + p) or of 1/s, and the rest."""
    gain, lag, sums, poles, other = ONE, ZERO, [], [], ONE
    for factor in sympy.Mul.make_args(transform):
        base, power = factor.as_base_exp()
        if s not in symbols_of(factor):
            gain *= factor
        elif isinstance(factor, sympy.exp) and (line := _linear(power)):
            gain, lag = gain * sympy.exp(line[1]), lag - line[0]
        elif base.is_Add and power.is_Integer and power > 0 and not _linear(base):
            sums += [base] * int(power)
        elif (
            power.is_number
            and (line := _linear(base if power < 0 else 1 / base))
            and (line[1] or power.is_Integer)
        ):
            pole, shape = line[1] / line[0], abs(power)
            whole = int(shape) if shape.is_Integer else max(int(shape) - 5, 0)
            gain *= (line[1] or line[0]) ** -shape
            poles += [(pole, whole)] * bool(whole)
            other *= (1 + s / pole) ** (whole - shape) if whole != shape else ONE
        else:
            other *= factor
    if other != 1 and other.is_rational_function(s):  # a numerator needs its denominators
        other, poles = other * sympy.Mul(*(((p or ONE) / (s + p)) ** n for p, n in poles)), []
    return gain, precise_value(lag, ()), sums, poles, other

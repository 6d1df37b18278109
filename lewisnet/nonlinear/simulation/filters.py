"""A delay's tree as differential equations with fixed lags.

A fixed delay is a lag, and 1/(s + p) is one state, so gamma delays of whole shape, uniform delays,
histograms, ratios of polynomials and their sums and products are exact. Any other part is fitted
by a sum of such fractions. A crowded mortality m(t) drains every state, and thins a lag by
exp(-∫ m). This is the linear chain trick (MacDonald 1978, Time Lags in Biological Models).
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, Poly, Symbol

from lewisnet.algebra.arithmetic import power
from lewisnet.algebra.expressions import exact, substitute
from lewisnet.algebra.numeric.precise import precise_value
from lewisnet.algebra.series import taylor
from lewisnet.errors import LimitError
from lewisnet.model.edges.elements import CONTINUOUS, ONE, ZERO, shift
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.tree import (
    Dying,
    Family,
    Gain,
    Lag,
    Mixture,
    Opaque,
    Pool,
    Series,
    Tree,
    Unspecified,
    Unsure,
    series,
)
from lewisnet.nonlinear.simulation.fitting import fractions_of, not_a_delay
from lewisnet.symbols import s

MAX_STATES = 2_000
# The error of a delay's state is relative to at least this share of that delay's fullest state.
_STAGE_FLOOR = 1e-5
_SIGNED_FLOOR = 1e-2  # higher where some of the states hover about 0
_FITTED_STAGES = 5  # a gamma delay is fitted best with this many whole stages left in it
_EARLY = (Lag, Mixture)


class Lookback(NamedTuple):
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
    lags: dict[tuple[Expr, float, float], Lookback] = field(default_factory=dict)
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
        symbol = Symbol(f"state {len(self.starts)}")  # no size has such a name
        if floor is not None:
            self.groups.append((len(self.starts), floor))
        self.starts[symbol] = start
        return symbol

    def lagged(self, signal: Expr, time: float, past: float) -> Expr:
        """Return the symbol for an earlier value of a formula."""
        new = Lookback(Symbol(f"lag {len(self.lags)}"), signal, time, past)
        return self.lags.setdefault((signal, time, past), new).symbol

    def hazard(self, mortality: Expr, time: float, past: float) -> Symbol:
        """Return the state that is the integral of a mortality over the last `time`."""
        if (mortality, time) not in self._hazards:
            total = self._hazards[mortality, time] = self.state(past * time)
            # H' = m(t) - m(t - time)
            self.slopes[total] = mortality - self.lagged(mortality, time, past)
            self.exponents.add(total)
        return self._hazards[mortality, time]


class _Signal(NamedTuple):
    formula: Expr
    transform: Expr  # from the entrance of the delay, which gives its value in the past


@dataclass
class Filter:
    """Writes the equations of one delay, into which `past` entered and died at `past_mortality`."""

    system: DelayEquations
    mortality: Expr
    past: float
    past_mortality: float

    def output(self, tree: Tree, entering: Expr) -> Expr:
        """Return the formula for what comes out."""
        return self._through(tree, _Signal(entering, ONE)).formula

    def _steady(self, transform: Expr) -> float:
        """Return what had come through a transform K in the constant past: past · K(m)."""
        if not self.past:
            return 0.0
        shifted = substitute(transform, {s: s + exact(self.past_mortality)})
        return self.past * precise_value(taylor(shifted, 1)[0], ())

    def _through(self, tree: Tree, signal: _Signal, dying: Expr = ZERO) -> _Signal:
        """Pass through a tree, in which individuals also die at the constant rate `dying`."""
        match tree:
            case Gain(value):
                gain = exact(precise_value(value, ()))
                return _Signal(gain * signal.formula, value * signal.transform)
            case Unsure(part):
                return self._through(part, signal, dying)
            case Dying(part, mortality):
                return self._through(part, signal, dying + mortality)
            case Lag(duration):
                survival = Gain(sympy.exp(-dying * duration))
                return self._through(survival, self._lagged(duration, signal))
            case Pool(loss, scale):
                gain = Gain(scale / (loss + dying or ONE))
                return self._through(gain, self._chain(loss + dying, 1, signal))
            case Family("exponential_delay" | "gamma_delay") if "rate" in tree.given:
                return self._gamma(tree.given.get("shape", ONE), tree.given["rate"], dying, signal)
            case Family("uniform_delay", (low, high)):  # those who have come in, and not yet left
                net = Mixture((Lag(low), series([Gain(-ONE), Lag(high)])))
                return self._through(Series((net, Pool(ZERO, 1 / (high - low)))), signal, dying)
            case Family():  # a gamma delay by its moments, a histogram, or one to be fitted
                return self._through(
                    recognise(tree.transform(CONTINUOUS), CONTINUOUS), signal, dying
                )
            case Mixture(parts) if not _is_unknown(tree):
                formulas = (self._through(part, signal, dying).formula for part in parts)
                whole = signal.transform * Dying(tree, dying).transform(CONTINUOUS)
                return _Signal(sympy.Add(*formulas), whole)
            case Series(parts):
                return self._in_series(parts, signal, dying)
        transform = Dying(tree, dying).transform(CONTINUOUS)
        return (self._rational if _is_rational(tree) else self._fitted)(transform, signal)

    def _in_series(self, parts: tuple[Tree, ...], signal: _Signal, dying: Expr) -> _Signal:
        unknown = [part for part in parts if _is_unknown(part)]
        if unknown and all(map(_is_rational, unknown)):  # a numerator needs its denominators
            unknown = [x for x in parts if _is_rational(x) and not isinstance(x, Gain)]
        known = [part for part in parts if part not in unknown]
        if unknown:
            known.append(Opaque(series(unknown).transform(CONTINUOUS)))
        # Sums go before the poles, which their zeros may cancel. A gain goes last, so that edges
        # that differ only in their gains look back on the same signal.
        for part in sorted(known, key=lambda x: (isinstance(x, Gain), not isinstance(x, _EARLY))):
            signal = self._through(part, signal, dying)
        return signal

    def _lagged(self, duration: Expr, signal: _Signal) -> _Signal:
        if not (lag := precise_value(duration, ())):
            return signal
        delayed = self.system.lagged(signal.formula, lag, self._steady(signal.transform))
        if self.mortality != 0:
            delayed *= sympy.exp(-self.system.hazard(self.mortality, lag, self.past_mortality))
        return _Signal(delayed, signal.transform * shift(duration, CONTINUOUS))

    def _gamma(self, shape: Expr, rate: Expr, dying: Expr, signal: _Signal) -> _Signal:
        """(a/(s + p))^k, with p = a + dying, is (a/p)^k times whole stages and a fitted rest."""
        pole = rate + dying
        whole = int(shape) if shape.is_Integer else max(int(shape) - _FITTED_STAGES, 0)
        if whole:
            signal = self._chain(pole, whole, signal)
        if whole != shape:
            signal = self._fitted((1 + s / pole) ** (whole - shape), signal)
        return self._through(Gain(power(rate / pole, shape)), signal)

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
            # x' = p u - (p + m) x, where u is the stage before.
            leaving = (exact(rate) + self.mortality) * state
            system.slopes[state] = exact(rate or 1) * formula - leaving
            formula = state
        return _Signal(formula, transform * (scale / (s + pole)) ** count)

    def _rational(self, transform: Expr, signal: _Signal) -> _Signal:
        """Pass through a ratio of polynomials, by one factor of its denominator after another."""
        top, bottom = map(_polynomial, sympy.fraction(sympy.cancel(transform)))
        if top.degree() > bottom.degree():
            raise not_a_delay()
        top = top.quo_ground(bottom.LC())
        factors = [x.monic() for x, count in bottom.factor_list()[1] for _ in range(count)]
        stages, inner = [], signal
        for factor in factors:
            stages.append(self._derivatives(factor, inner))
            inner = _Signal(stages[-1][0], inner.transform / factor.as_expr())
        # N/(p q) = Q/p + r/(p q), if N = Q q + r. Each power of s in r is a derivative.
        terms = []
        for factor, stage in zip(reversed(factors), reversed(stages), strict=True):
            top, rest = top.div(factor)
            terms += [rest.nth(order) * x for order, x in enumerate(stage)]
        formula = sympy.Add(*terms, top.as_expr() * signal.formula)
        return _Signal(formula, signal.transform * transform)

    def _derivatives(self, factor: Poly, signal: _Signal) -> list[Expr]:
        """Return the signal through 1/q(s), s/q(s) and so on, below the degree of the monic q."""
        system, degree = self.system, factor.degree()
        rate = float(np.abs(np.roots(np.array(factor.all_coeffs(), dtype=float))).max())
        system.fastest, states, found = max(system.fastest, rate), [], []
        for order in range(degree):
            unit = exact(rate or 1) ** (degree - order)  # so that the states are of one size
            start = self._steady(signal.transform * unit * s**order / factor.as_expr())
            states.append((system.state(start, None if order else _SIGNED_FLOOR), unit))
            found.append(states[-1][0] / unit)
        # q(d/dt) y = u gives the highest derivative of y from the lower ones.
        highest = signal.formula - sympy.Add(*(factor.nth(k) * x for k, x in enumerate(found)))
        for (state, unit), slope in zip(states, [*found[1:], highest], strict=True):
            system.slopes[state] = unit * slope - self.mortality * state
        return found

    def _fitted(self, transform: Expr, signal: _Signal) -> _Signal:
        """Pass through Σ Re(share · w), where w = x + iy obeys w' = p u - (p + m) w, p = a + ib."""
        system, entered = self.system, self._steady(signal.transform)
        fractions, misfit = fractions_of(transform, system.tolerance)
        system.misfit = max(system.misfit, misfit)
        parts: list[Expr] = []
        for pole, share in fractions:  # each is share * p/(s + p), and its conjugate
            system.fastest = max(system.fastest, abs(pole))
            start = entered * pole / (pole + self.past_mortality)
            a, b = exact(pole.real), exact(pole.imag)
            x = system.state(start.real, None if parts else _SIGNED_FLOOR)
            system.slopes[x] = a * signal.formula - (a + self.mortality) * x
            parts.append(exact(share.real) * x)
            if b:
                y = system.state(start.imag, None)
                system.slopes[x] += b * y
                system.slopes[y] = b * (signal.formula - x) - (a + self.mortality) * y
                parts.append(-exact(share.imag) * y)
        return _Signal(sympy.Add(*parts), signal.transform * transform)


def _is_unknown(tree: Tree) -> bool:
    """Has it no states of its own? A sum such as s + 1 has none, but 1 - P(s) has those of P."""
    if isinstance(tree, Mixture):
        opaque = any(isinstance(node, Opaque) for node in tree.walk())
        return opaque and _is_rational(tree)
    return isinstance(tree, Opaque | Unspecified)


def _is_rational(tree: Tree) -> bool:
    return bool(tree.transform(CONTINUOUS).is_rational_function(s))


def _polynomial(formula: Expr) -> Poly:
    """Return a polynomial in s, with any irrational coefficient rounded."""
    terms = Poly(formula, s).all_coeffs()
    return Poly(
        [x if x.is_Rational else exact(precise_value(x, ())) for x in terms], s, domain="QQ"
    )

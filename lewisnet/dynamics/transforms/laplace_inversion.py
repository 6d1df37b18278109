"""Numerical inversion of Laplace transforms that are not rational, with its error.

The Bromwich integral is summed as a Fourier series on a line to the right of every singularity,
under a smooth filter. Unlike Talbot's contour, the line never meets a delay's e^(-sT) where it
grows. The terms are doubled until three successive sums agree; otherwise there is no answer.

The trapezoidal rule with spacing h = 2π/P on the line Re s = c gives

    y(t) + e^(-cP) y(t + P) + ... = (2/P) e^(ct) Re[Y(c)/2 + Σ Y(c + ikh) e^(ikht)].

The terms after y(t) are echoes, which a larger c damps, at the price of multiplying the rounding
errors by e^(ct). See Abate and Whitt (1992), The Fourier-series method for inverting transforms of
probability distributions, Queueing Systems 10.
"""

import math
from fractions import Fraction

import flint
import networkx as nx
import numpy as np
import sympy

from lewisnet.algebra.expressions import postorder, symbols_of
from lewisnet.algebra.numeric.balls import overflow, transform_at, without_sines
from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate
from lewisnet.algebra.sums import SUMMATIONS
from lewisnet.dynamics.transforms.impulses import at_infinity
from lewisnet.dynamics.transforms.transform import Transform, entered_at
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.model.durations.divergence import singular_bases
from lewisnet.spectrum.dominant import dominant_mode
from lewisnet.spectrum.equation.gains import gains_of
from lewisnet.spectrum.roots import roots
from lewisnet.symbols import s

TARGET = 1e-9
"""The relative error at which the doubling stops."""

TOLERANCE = 1e-6
"""The largest error that is returned, relative to the response's size around that time."""

MAX_TERMS = 2**19
MAX_SLOW_TERMS = 2**15
"""The limit for transforms that are evaluated one point at a time, as the beta delay's is."""

MAX_TIMES = 20_000

_PERIODS = 4
_DAMPING = 29.0
"""The series repeats after `_PERIODS` times the horizon; the echo is e^-_DAMPING of the value."""
_LEAST_ERROR = 4e-11
"""Allowed, relative to the typical value, for the errors that doubling the terms cannot show."""
_FILTER_DEPTH, _FILTER_ORDER = 36, 8
"""Term k of n is multiplied by e^(-36 (k/n)^8): flat at first, and 2e-16 at the end."""
_SUM_ROUNDING = 2e-15
"""Ten roundings of each term."""
_SAME_TIME = 4e-16
"""A time within two roundings of the latency is the start of the response."""
_LIMIT_REACHED = 1e-13
"""The initial value is taken at s = 2^1000 and at 2^2000, which must agree this closely."""
_INITIAL_ERROR = 10 * _LIMIT_REACHED
_SMALLEST, _LARGEST = 1e-250, 1e250
"""Transforms of these sizes leave room in a float for the terms of the series."""


class LaplaceInversion:
    """The response to a transform with random delays, without its impulses."""

    def __init__(self, transform: Transform) -> None:
        self.formula, self.delayed = transform.evaluable, transform.delayed
        self.rate = abscissa(transform)
        self.first = min(self.delayed.top, default=0)
        self.latency = float(self.first * self.delayed.tick)
        self.slow = any(isinstance(node, sympy.hyper) for node in postorder(self.formula))

    def values(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values, and an estimate of each one's absolute error."""
        if len(times) > MAX_TIMES:
            raise LimitError(f"A numerical response takes at most {MAX_TIMES:,} times at once.")
        values, errors = np.zeros(len(times)), np.zeros(len(times))
        ages = times - self.latency
        if (at_start := np.abs(ages) <= _SAME_TIME * self.latency).any():
            values[at_start] = self._initial_value()
            errors[at_start] = _INITIAL_ERROR * (1 + np.abs(values[at_start]))
        left = (ages > 0) & ~at_start
        while left.any():
            # One series serves the latest time that is left, and those down to an eighth of it.
            horizon = ages[left].max()
            rates, sizes = self._scales(horizon)
            near = np.flatnonzero(left & (ages > horizon / 8))
            # The error is in proportion to e^(size + rate * age), so each age has its best rate.
            levels = sizes + np.outer(ages[near], rates)
            best = levels[ages[near].argmax()].argmin()
            group = near[levels[:, best] <= levels.min(axis=1) + 3]
            found = self._group(ages[group], horizon, rates[best], math.exp(sizes[best]))
            values[group], errors[group] = found
            left[group] = False
        return values, errors

    def _scales(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """Return rates that may be taken out of the response, and the log of its size after."""
        ladder = np.append(0, 2 ** np.arange(0, 10.5, 0.5)) / horizon
        rates = np.concatenate([self.rate + ladder, -ladder, ladder[::2]])
        rates = np.unique(rates[(rates >= self.rate) & (rates <= max(self.rate, 0) + ladder[11])])
        # A response of size M e^(r t) up to the horizon H has |Y(r + 1/H)| of about M H.
        sizes = np.array(
            [max(abs(self._at_one(r + (1 + 1j * k) / horizon)) for k in (0, 2)) for r in rates]
        )
        if not (usable := (sizes > _SMALLEST) & (sizes < _LARGEST)).any():
            raise _not_converged(self.latency + horizon)
        return rates[usable], np.log(sizes[usable]) - math.log(horizon)

    def _initial_value(self) -> float:
        """Return the limit of s (Y(s) - Y(infinity)) for the term Y that starts first."""
        form, bottom = self.delayed.form, self.delayed.denominator
        top = self.delayed.top.get(self.first, bottom * 0)
        term = without_sines(form.formula(top) / form.formula(bottom))
        with flint.ctx.workprec(2400):
            impulse = at_infinity(form, top, bottom)
            far = (flint.arb((1, bits)) for bits in (1000, 2000))
            near, limit = (x * (transform_at(term, s, x).real - impulse) for x in far)
            if not abs(near - limit) < _LIMIT_REACHED * (1 + abs(near)):
                raise UndefinedError(
                    f"At time {self.latency:g} the response is infinite or rises too steeply, as "
                    "a gamma delay of shape below 1 does. Ask for a later time, or for the "
                    "cumulative count."
                )
        return float(limit) if abs(limit) > _LIMIT_REACHED else 0.0

    def _at(self, points: np.ndarray) -> np.ndarray:
        """Return the transform with its latency taken out."""
        if not self.slow and abs(points[0].real) * self.latency < 400:
            try:
                with np.errstate(all="raise", under="ignore"):
                    values = evaluate(self.formula, {s: points}, ARRAY)
                    return values * np.exp(points * self.latency)
            except ArithmeticError:
                pass  # balls cannot overflow
        return np.array([self._at_one(point) for point in points])

    def _at_one(self, point: complex) -> complex:
        for bits in (96, 400, 1600):
            with flint.ctx.workprec(bits):
                x = flint.acb(point)
                value = transform_at(self.formula, s, x) * (x * self.latency).exp()
            if value.rel_accuracy_bits() > 50:
                return complex(value)
        return complex("nan")

    def _group(
        self, ages: np.ndarray, horizon: float, rate: float, typical: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return values and errors from one series. The response is about typical × e^(rate t)."""
        period = _PERIODS * horizon
        spacing, damping = 2 * math.pi / period, _DAMPING / period
        most = MAX_SLOW_TERMS if self.slow else MAX_TERMS
        count = 64
        while count * spacing < self._bandwidth(rate + damping, spacing):
            count *= 2
            if count > most // 4:
                raise _not_converged(self.latency + ages.max())
        # Everything below is in units of e^(rate * age).
        gain = 2 / period * np.exp(damping * ages)
        terms = np.empty(0, complex)
        values, slopes, changes, errors = (np.full(len(ages), np.inf) for _ in range(4))
        active = np.ones(len(ages), bool)
        while active.any() and count <= most:
            steps = np.arange(len(terms), count)
            terms = np.append(terms, self._at(rate + damping + 1j * spacing * steps))
            value, slope, noise = (gain[active] * x for x in _sums(terms, spacing, ages[active]))
            # On a jump the sums agree on its midpoint, but their slopes keep doubling.
            change = abs(value - values[active]) + abs(slope - slopes[active]) / (count * spacing)
            errors[active] = change + changes[active] + noise + _LEAST_ERROR * typical
            values[active], slopes[active], changes[active] = value, slope, change
            active[active] = ~(errors[active] <= TARGET * (abs(value) + typical / 10))
            count *= 2
        if (failed := ~(errors <= TOLERANCE * (np.abs(values) + typical))).any():
            raise _not_converged(self.latency + ages[failed].min())
        values[np.abs(values) <= errors] = 0
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.exp(rate * ages)
            values, errors = values * growth, (errors + np.where(values, 0, errors)) * growth
        if not np.isfinite(values).all():
            raise overflow(self.latency + ages[~np.isfinite(values)].min())
        return values, errors

    def _bandwidth(self, line: float, spacing: float) -> float:
        """Return a frequency that takes in the first waves of the loops.

        Sharply timed loops ring at frequencies far apart. A series that stopped short of the
        first would seem to have converged.
        """
        delayed = self.delayed
        band = max((4 * math.pi / float(loop * delayed.tick) for loop in delayed.loops), default=0)
        for delay in filter(_is_random_delay, postorder(self.formula)):
            with flint.ctx.workprec(400):
                # Find the frequency at which the delay's gain has changed by a factor of about √2.
                frequency = spacing
                level = abs(transform_at(delay, s, flint.acb(line)))
                for _ in range(12):
                    ratio = abs(transform_at(delay, s, flint.acb(line, frequency))) / level
                    if not 0.7 < ratio < 1.4:
                        break
                    frequency *= 2
            band = max(band, frequency)
        return band


def _is_random_delay(node: sympy.Basic) -> bool:
    stages = node.is_Pow and node.exp.is_number and node.exp != -1
    return (stages or isinstance(node, sympy.hyper)) and s in symbols_of(node)


def _sums(terms: np.ndarray, spacing: float, ages: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the filtered Fourier sum at each age, its slope, and its rounding error."""
    count = len(terms)
    steps = np.arange(count)
    weighted = terms * np.exp(-_FILTER_DEPTH * (steps / count) ** _FILTER_ORDER)
    weighted[0] /= 2
    # e^(i (a + b) x) = e^(i a x) e^(i b x) turns the sums into matrix products.
    width = 2 ** (count.bit_length() // 2)
    fine = np.exp(1j * spacing * np.outer(ages, steps[:width]))
    coarse = np.exp(1j * spacing * np.outer(ages, steps[::width]))
    value, slope = (
        ((coarse @ part.reshape(-1, width)) * fine).sum(axis=1).real
        for part in (weighted, 1j * spacing * steps * weighted)
    )
    return value, slope, np.full(len(ages), _SUM_ROUNDING * np.abs(weighted).sum())


def _not_converged(time: float) -> UndefinedError:
    return UndefinedError(
        f"The numerical inversion does not converge at time {time:.12g}: the response has an "
        "impulse, a jump or a sharp corner there, or detail too fine for so late a time. Ask for "
        "a time a little to one side, or use the response's modes for the long run."
    )


def abscissa(transform: Transform) -> float:
    """Return a rate that no singularity of the transform exceeds."""
    net = transform.route
    if any(gain.kernel.has(*SUMMATIONS) for gain in gains_of(net)):
        raise UndefinedError(
            "the response is not computed for a delay that is an integral, as Weibull and "
            "lognormal delays are. Use discretize first.",
            place=net.label,
        )
    parts = [edge.weight for edge in net.edges] + [without_sines(transform.stimulus)]
    rates = [point.real for part in parts for point in complex_singularities(part, s)]
    if not nx.is_directed_acyclic_graph(net.graph):
        net = entered_at(net, transform.source)
        try:
            rates.append(float(dominant_mode(net).rate))
        except UndefinedError:  # a wave may lead, where some weights are negative
            rates += [complex(root.value).real for root in roots(net, count=2)]
    return max(rates, default=0.0)


def complex_singularities(formula: sympy.Expr, variable: sympy.Symbol) -> list[complex]:
    """Return where a formula may have a pole or a branch point. It need not be a flow."""
    points: list[complex] = []
    for base in singular_bases(formula):
        for part in sympy.together(base).as_numer_denom():
            if not part.is_polynomial(variable):
                raise UndefinedError(
                    f"The singularities of {formula} cannot be located, so a numerical inversion "
                    "could be wrong. Draw this loop as edges of the network instead."
                )
            exact = [Fraction(str(c.evalf(60))) for c in sympy.Poly(part, variable).all_coeffs()]
            polynomial = flint.fmpq_poly([flint.fmpq(*c.as_integer_ratio()) for c in exact[::-1]])
            points += [complex(root) for root, _ in polynomial.complex_roots()]
    return points

"""A continuous edge in whole steps, by one rule for each node of its tree.

The base is the trapezoidal rule, s = (2/h) (z - 1)/(z + 1) for steps of h, whose error falls as h².
It turns a stage a/(s + a) into a half step, (1 + 1/z)/2, in series with a geometric wait that goes
on with the probability (2 - a h)/(2 + a h).

Each rule takes the mortality that acts on its node, and keeps the survival exactly.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import flint
import numpy as np
import sympy
from sympy import Expr

from lewisnet.algebra.arithmetic import power
from lewisnet.algebra.expressions import differentiate, exact, substitute
from lewisnet.algebra.numeric.evaluate import ARRAY, BALL, evaluate, evaluate_all
from lewisnet.algebra.numeric.quadrature import float_rule
from lewisnet.algebra.numeric.tails import abscissas
from lewisnet.algebra.sums import Summation, as_summation
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.model.edges.elements import CONTINUOUS, DISCRETE, ONE, ZERO, discounted
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.tree import (
    MAX_ROUTES,
    Dying,
    Family,
    Gain,
    Lag,
    Mixture,
    Opaque,
    Pool,
    Series,
    Tree,
    Unsure,
    series,
    split_gain,
)
from lewisnet.symbols import s, z

MAX_BINS = 5_000
_NEGLIGIBLE = 1e-9
"""The share of the largest mass below which the tail of an integral is dropped."""
_ROUNDING = 1e-15
"""The relative accuracy to which a mortality per step is solved for."""
_BITS = 200
_MOST_LISTED_STEPS = 1_000

_HALF = sympy.S.Half
_HALF_STEP = Family("binomial_delay", (ONE, _HALF))
# The same, as two ways that each take at most a step, so that a share before it needs no time.
_NOW_OR_NEXT = Mixture((Gain(_HALF), series([Gain(_HALF), Lag(ONE)])))

_Term = list[tuple[Tree, Expr]]
"""Leaves in series, each with the mortality that acts on it."""


class Stepper(NamedTuple):
    """The rules, for steps of one length.

    `drain` is the death rate of a pool that is drawn as an integrator with a feedback edge.
    With `timed`, deaths are spread over the steps of their delays, which holds only to rounding.
    """

    step: Expr
    drain: Expr = ZERO
    timed: bool = False

    def in_steps(self, tree: Tree) -> Tree:
        """Return the discrete tree for a continuous one that has its values in."""
        unsure = any(isinstance(node, Unsure) for node in tree.walk())
        rules = self._replace(timed=False) if unsure else self
        terms = tuple(map(rules.term_in_steps, _terms(tree, ZERO)))
        found = Mixture(terms) if len(terms) > 1 else terms[0]
        return Unsure(found) if unsure else found

    def term_in_steps(self, leaves: _Term) -> Tree:
        """Return the discrete tree for leaves in series."""
        parts: list[Tree] = []
        delays: dict[Expr, list[Tree]] = {}
        for leaf, mortality in leaves:
            if isinstance(leaf, Lag | Family):
                delays.setdefault(mortality, []).append(self._delay(leaf, mortality))
            elif isinstance(leaf, Gain):
                parts.append(leaf)
            elif not isinstance(leaf, Pool):
                formula = discounted(leaf.transform(CONTINUOUS), mortality, CONTINUOUS)
                parts.append(Opaque(self._formula(formula)))
        for leaf, mortality in leaves:
            if isinstance(leaf, Pool):
                parts.append(self._pool(leaf.loss + mortality, leaf.scale))
                if delays:
                    next(iter(delays.values())).append(_HALF_STEP)
                else:
                    parts.append(_NOW_OR_NEXT)
        for mortality, each in delays.items():
            whole = series(each)
            is_timed = self.timed and mortality.is_positive
            parts.append(_with_deaths(whole, mortality * self.step) if is_timed else whole)
        return series(parts)

    def _pool(self, loss: Expr, scale: Expr) -> Tree:
        """The trapezoidal rule, but for its half step, fitted to empty at exactly this rate."""
        if loss == 0:
            return Pool(ZERO, 2 * scale / self._fitted())
        leaving = 1 - sympy.exp(-loss * self.step)
        pool = Pool(leaving, scale * leaving / loss)
        return Unsure(pool) if loss < 0 else pool

    def _fitted(self) -> Expr:
        """Return the k for which s = k (z - 1)/(z + 1) takes s = -drain to z = e^(-drain step)."""
        stay = sympy.exp(-self.drain * self.step)
        return 2 / self.step if self.drain == 0 else self.drain * (1 + stay) / (1 - stay)

    def _delay(self, leaf: Lag | Family, mortality: Expr) -> Tree:
        """Return the survival, in series with the delay of those who survive."""
        if isinstance(leaf, Lag):
            whole = sympy.floor(leaf.duration / self.step)
            late = leaf.duration / self.step - whole
            split = [Family("binomial_delay", (ONE, late))] if late else []
            return series([Gain(sympy.exp(-mortality * leaf.duration)), Lag(whole), *split])
        given = leaf.given
        if leaf.name == "uniform_delay":
            return self._uniform(given["low"], given["high"], mortality)
        if leaf.name in ("exponential_delay", "gamma_delay"):
            shape, rate = given.get("shape", ONE), given.get("rate")
            if rate is None:
                shape = (given["mean"] / given.get("sd", given["mean"])) ** 2
                rate = shape / given["mean"]
            survival = power(rate / (rate + mortality), shape)
            return series([Gain(survival), self._stages(rate + mortality, shape)])
        formula = discounted(leaf.transform(CONTINUOUS), mortality, CONTINUOUS)
        return series(map(self._factor, sympy.Mul.make_args(formula)))

    def _stages(self, rate: Expr, count: Expr) -> Tree:
        """Return (rate / (s + rate))^count in steps."""
        # A single stage keeps its rate, which subtraction may rely on; a chain keeps its mean.
        hazard = rate * self.step
        stay = sympy.exp(-hazard) if count == 1 else (2 - hazard) / (2 + hazard)
        # Where that would give negative terms, a geometric wait with the right mean stands in.
        whole = sympy.floor(count) if stay >= 0 else ZERO
        parts = [
            Family("binomial_delay", (whole, _HALF)),
            Family("negative_binomial_delay", (whole, stay)),
            Family("negative_binomial_delay", (count - whole, 1 / (1 + hazard))),
        ]
        return series(part for part in parts if ZERO not in part.arguments)

    def _uniform(self, low: Expr, high: Expr, mortality: Expr) -> Tree:
        """Weight each step by how much of it lies in the range, and add half a step."""
        start, end = low / self.step, high / self.step
        first, last = int(sympy.floor(start)), int(sympy.ceiling(end))
        is_long = last - first > _MOST_LISTED_STEPS
        if start.is_Integer and end.is_Integer and (mortality == 0 or is_long or not self.timed):
            steps: Tree = Family("uniform_delay", (start, end - 1))
            if mortality != 0:
                dead = 1 - sympy.exp(-mortality * self.step)
                steps = series([Gain(dead / mortality / self.step), Dying(steps, dead)])
            return series([steps, _HALF_STEP])
        if is_long:  # as two lags and a pool, which is short to write
            difference = sympy.Add(
                *(
                    sign * self._delay(Lag(x), mortality).transform(DISCRETE)
                    for sign, x in ((1, low), (-1, high))
                )
            )
            pool = series([self._pool(mortality, 1 / (high - low)), _HALF_STEP])
            return Opaque(difference * pool.transform(DISCRETE))
        hazard, survival = float(mortality * self.step), ONE
        counts = [
            (min(end, k + 1) - max(start, k)) * exact(math.exp(hazard * (first - k)))
            for k in range(first, last)
        ]
        if mortality != 0:
            survival = sympy.exp(-mortality * low) - sympy.exp(-mortality * high)
            survival /= mortality * (high - low)
        return series([Gain(survival), Lag(sympy.Integer(first)), _histogram(counts), _HALF_STEP])

    def _factor(self, node: Expr) -> Tree:
        """Return one factor of a transform: a part of a family's, or of an opaque one."""
        if isinstance(node, sympy.hyper) and len(node.ap) == len(node.bq) == 1:
            return _binned_beta(node, self.step)
        if (total := as_summation(node)) is not None and total.kind is sympy.Integral:
            return _binned_integral(total, self.step) if node.has(s) else Gain(node)
        tree = recognise(node, CONTINUOUS)
        if not any(isinstance(part, Opaque) for part in tree.walk()):
            return self._replace(timed=False).in_steps(tree)
        raise UndefinedError(
            f"there is no rule for turning {node} into steps. Use the delay elements."
        )

    def _formula(self, node: Expr) -> Expr:
        """Turn an opaque transform into steps, through its sums, products and whole powers."""
        if not node.has(s):
            return node
        if node == s:
            return self._fitted() * (1 - 1 / z) / (1 + 1 / z)
        if node.is_Add or node.is_Mul:
            return node.func(*map(self._formula, node.args))
        if node.is_Pow and node.exp.is_Integer:
            is_stage = node.exp < 0 and node.base != s and not differentiate(node.base, s).has(s)
            if not is_stage:
                return self._formula(node.base) ** node.exp
            slope = differentiate(node.base, s)
            loss = substitute(node.base, {s: ZERO}) / slope
            if loss < 0:  # a pool that grows is no delay
                pool = series([self._pool(loss, 1 / slope), _HALF_STEP])
                return pool.transform(DISCRETE) ** -node.exp
        return self._factor(node).transform(DISCRETE)


def _terms(tree: Tree, mortality: Expr) -> list[_Term]:
    """Multiply a tree out."""
    match tree:
        case Dying(part, more):
            return _terms(part, mortality + more)
        case Unsure(part):
            return _terms(part, mortality)
        case Mixture(parts):
            return [term for part in parts for term in _terms(part, mortality)]
        case Series(parts):
            choices = [_terms(part, mortality) for part in parts]
            if math.prod(map(len, choices)) > max(MAX_ROUTES, *map(len, choices)):
                return [[(Opaque(tree.transform(CONTINUOUS)), mortality)]]
            return [[*itertools.chain(*terms)] for terms in itertools.product(*choices)]
        case Family("histogram_delay"):
            times, counts = tree.given["times"], tree.given["counts"]
            bins = [Family("uniform_delay", ends) for ends in itertools.pairwise(times)]
            leaves = bins if len(times) > len(counts) else list(map(Lag, times))
            pairs, total = zip(counts, leaves, strict=True), sympy.Add(*counts)
            return [[(Gain(n / total), ZERO), (leaf, mortality)] for n, leaf in pairs if n != 0]
    return [[(tree, mortality)]]


def _histogram(counts: Sequence[Expr]) -> Family:
    times = [sympy.Integer(k) for k, count in enumerate(counts) if count != 0]
    return Family("histogram_delay", (tuple(times), tuple(counts[k] for k in times)))


def _with_deaths(tree: Tree, hazard: Expr) -> Tree:
    """Write a survival times the survivors' delay as a delay of all, with deaths at each step.

    If W(z) is that product, all have the delay W(z e^-r), where r is such that W(e^-r) = 1.
    It is near `hazard`, the mortality times the step.
    """
    survival, delay = split_gain(tree)
    if isinstance(delay, Lag):
        return Dying(delay, 1 - survival ** (1 / delay.duration))
    parts = delay.parts if isinstance(delay, Series) else (delay,)
    if not all(isinstance(part, Lag | Family) for part in parts):
        return tree
    transform = tree.transform(DISCRETE)
    waits = [x for x in parts if isinstance(x, Family) and x.name == "negative_binomial_delay"]
    pole = min((-math.log(x.given["beta"]) for x in waits), default=math.inf)
    high = min(100 * float(hazard), pole * (1 - 1000 * _ROUNDING))

    def excess(rate: float) -> float:
        # In balls, which cannot overflow, and have the digits for a logarithm near 0.
        with flint.ctx.workprec(_BITS):
            return float(evaluate(transform, {z: flint.arb(-rate).exp()}, BALL).log())

    if not excess(0) < 0 < excess(high):
        return tree
    from scipy.optimize import brentq  # slow to load, and seldom needed

    rate = brentq(excess, 0, high, xtol=_ROUNDING * float(hazard), rtol=_ROUNDING)
    return Dying(series(_tilted(part, rate) for part in parts), 1 - sympy.exp(-exact(rate)))


def _tilted(part: Tree, rate: float) -> Tree:
    """Weight each duration k of a discrete delay by e^(rate k), and scale the total back to 1."""
    match part:
        case Family("binomial_delay", (k, beta)):
            return Family(part.name, (k, exact(1 / (1 + float(1 / beta - 1) * math.exp(-rate)))))
        case Family("negative_binomial_delay", (k, beta)):
            return Family(part.name, (k, exact(float(beta) * math.exp(rate))))
        case Family("histogram_delay", (times, counts)):
            logs = np.log(np.array(counts, float)) + rate * np.array(times, float)
            return Family(part.name, (times, tuple(map(exact, np.exp(logs - logs.max())))))
    return part


def _binned_beta(node: Expr, step: Expr) -> Tree:
    """Split each duration between the two nearest steps, keeping the mean and the survival."""
    from scipy.special import betainc, betaincc  # slow to load, and seldom needed

    width = -node.argument.diff(s) / step
    if not (width.is_number and 0 < width <= MAX_BINS):
        raise LimitError(f"A beta delay may span at most {MAX_BINS:,} steps. Use a longer step.")
    numbers = (node.ap[0], node.bq[0] - node.ap[0], width, node.argument.subs(s, 0))
    a, b, span, tilt = map(float, numbers)
    x = np.arange(-1, math.ceil(span) + 2) / span
    # The integral of the distribution function is x I(x; a, b) - mean I(x; a + 1, b). Its second
    # difference is the mean of a triangle that peaks at a step, which is that step's share.
    # Above the mean the same is taken from the upper tail, so that small shares keep their digits.
    mean, inside = a / (a + b), x.clip(0, 1)
    lower, upper = (x * f(a, b, inside) - mean * f(a + 1, b, inside) for f in (betainc, betaincc))
    shares = np.where(x[1:-1] < mean, np.diff(lower, 2), -np.diff(upper, 2))
    shares = shares.clip(0) * np.exp(tilt * x[1:-1])
    survival = evaluate(node, {s: 0.0})
    return series([Gain(exact(survival)), _histogram(list(map(exact, shares.tolist())))])


def _binned_integral(total: Summation, step: Expr) -> Tree:
    """Split each duration of a fine rule between the two nearest steps, keeping the survival."""
    if abscissas(total) is None:
        raise UndefinedError("an integral is turned into steps only if it is a mixture of delays.")
    weight = substitute(total.term, {s: sympy.S.Zero})
    duration = -differentiate(total.term, s) / total.term / step
    low, high = (None if x.is_infinite else float(x) for x in total[3:])
    xs, sizes = float_rule(low, high, 14)
    with np.errstate(all="ignore"):
        masses, times = evaluate_all([weight, duration], {total.variable: xs}, ARRAY)
        masses = np.nan_to_num(masses * sizes, posinf=0)
    survival = evaluate(total._replace(term=weight).expression(), {})
    kept = masses > _NEGLIGIBLE * masses.max()
    masses, times = masses[kept], np.broadcast_to(times, xs.shape)[kept]
    if not times.max() < MAX_BINS:
        raise LimitError(f"A delay's tail may span at most {MAX_BINS:,} steps. Use a longer step.")
    early, late = times.astype(int), times % 1
    shares = np.bincount(np.r_[early, early + 1], np.r_[masses * (1 - late), masses * late])
    return series([Gain(exact(survival)), _histogram(list(map(exact, shares.tolist())))])

"""At which points of a sweep the weights are non-negative flows that floats can evaluate.

The test may fail a point that is sound, which only sends it to the slower, general route; it must
never pass one that is not.
"""

import operator
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from lewisnet.algebra.calls import Index
from lewisnet.algebra.expressions import differentiate, postorder, substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate_all
from lewisnet.algebra.sums import as_summation
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO, shift
from lewisnet.model.edges.positivity import Positivity
from lewisnet.model.edges.tree import Dying, Family, Mixture, Opaque, Series, Tree, Unsure
from lewisnet.symbols import s, z

_CLEAR = 1e-12  # two floats that differ by this share do so by more than their rounding
_SMALLEST = 1e-290  # below this a float may have lost digits
_CANCELLED = 1e-4
"""A sum this much smaller than its terms has lost too many digits to be trusted."""

_RELATIONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}


class Unrecognised(Exception):
    """No point can be vouched for."""


class SignTest:
    """The `Positivity` of some weights on arrays. No part may look into the future.

    Attributes
    ----------
    formulas : dict
        For each weight, a form of it that keeps its digits.
    bases : list of sympy.Expr
        Increasing functions of z or s. The transforms converge where all are positive.
    """

    def __init__(self, weights: Iterable[sympy.Expr], variable: sympy.Symbol) -> None:
        flow = Positivity(weights, variable)
        self.variable, self._powers = variable, flow.powers
        self.bases = [variable - pole for pole in flow.poles]
        self._tests: dict[tuple[sympy.Expr, Callable[[Any], Any]], None] = {}
        self._relations: list[tuple[sympy.Expr, sympy.Expr, Callable[[Any, Any], Any]]] = []
        for formula in flow.positive:
            self._require(formula, _is_positive)
        for duration in flow.durations:
            self._require(duration, _is_not_negative)
        # Steps are checked as written: a sum or product that is whole in floats may not be so.
        steps = [*flow.durations, *symbols_of(*flow.durations)] if flow.discrete else []
        for count in *flow.whole, *steps:
            self._require(count, _is_whole)
        for total in flow.sums:
            self._integral(total)
        self.formulas = {weight: weight for weight in flow.trees}
        for weight, tree in flow.trees.items():
            if (steady := _without_differences(tree, flow.time)) != tree:
                self.formulas[weight] = substitute(steady.transform(flow.time), flow.powers)
        sums = (node for node in postorder(*self.formulas.values()) if node.is_Add)
        self._sums = {x: None for x in sums if variable not in symbols_of(x) and not x.has(Index)}

    def add_relation(self, relation: Any) -> None:
        """Require one of an element's conditions, such as that a rate is positive."""
        if relation is sympy.true:  # as at a limit of a sum, where a duration is a number
            return
        left, right = relation.args
        if isinstance(right, sympy.floor):
            self._require(left, _is_whole)
        elif relation.rel_op == "==":
            if sympy.expand(left - right) != 0:
                raise Unrecognised
        else:
            self._relations.append((left, right, _RELATIONS[relation.rel_op]))

    def passes(self, values: dict[Any, Any]) -> Any:
        """Return which points meet every condition."""
        wanted: list[sympy.Expr] = [expression for expression, _ in self._tests]
        wanted += [side for relation in self._relations for side in relation[:2]]
        wanted += [part for total in self._sums for part in (total, *total.args)]
        found = iter(evaluate_all(wanted, values | self._powers, ARRAY))
        passed: Any = True
        for _, test in self._tests:
            value = next(found)
            passed = passed & np.isfinite(value) & np.isreal(value) & test(np.real(value))
        for _, right, holds in self._relations:
            a, b = next(found), next(found)
            # Rounding could decide a close comparison, unless it is with an exact 0 or 1.
            clear = right in (ZERO, ONE) or abs(a - b) > _CLEAR * abs(a)
            passed = passed & holds(a, b) & clear
        for total in self._sums:
            value, *terms = (next(found) for _ in range(len(total.args) + 1))
            passed = passed & (abs(value) >= _CANCELLED * sum(map(abs, terms)))
        return passed

    def _require(self, expression: sympy.Expr, test: Callable[[Any], Any]) -> None:
        if not expression.is_Rational:
            self._tests[expression, test] = None
        elif not test(float(expression)):
            raise Unrecognised

    def _integral(self, node: sympy.Expr) -> None:
        """Check an integral of delays, weighted by exponentials and powers of its variable."""
        total = as_summation(node)
        if total is None or total.kind is not sympy.Integral:
            raise Unrecognised
        _, term, x, low, high = total
        if high.is_infinite:
            self.bases.append(self.variable)  # how much further it converges is not looked into
        elif not low.is_infinite:
            self._require(high - low, _is_positive)
        factors = []
        for factor in sympy.Mul.make_args(term):
            if isinstance(factor, sympy.exp) and self.variable in symbols_of(factor):
                factors += sympy.Mul.make_args(-differentiate(factor.args[0], self.variable))
            else:
                factors.append(factor)
        for factor in factors:
            if factor.has(self.variable) or (low.is_infinite and factor.as_base_exp()[0] == x):
                raise Unrecognised
            if factor.as_base_exp()[0] == x:
                self._require(low, _is_not_negative)
            elif factor.has(x) and not isinstance(factor, sympy.exp):
                raise Unrecognised
        self._require(sympy.Mul(*(factor for factor in factors if not factor.has(x))), _is_positive)


def _without_differences(tree: Tree, time: str) -> Tree:
    """Rewrite each uniform delay, whose transform is 0/0 at r = 0 and loses its digits nearby."""
    match tree:
        case Family("uniform_delay", (low, high)) if time == DISCRETE:
            rate = sympy.log(z)
            return Opaque(shift(low, time) * _spread((high - low + 1) * rate) / _spread(rate))
        case Family("uniform_delay", (low, high)):
            return Opaque(shift(low, time) * _spread((high - low) * s))
        case Series(parts) | Mixture(parts):
            return replace(tree, parts=tuple(_without_differences(x, time) for x in parts))
        case Dying(part) | Unsure(part):
            return replace(tree, part=_without_differences(part, time))
    return tree


def _spread(x: sympy.Expr) -> sympy.Expr:
    """Return (1 - exp(-x))/x, as Kummer's function."""
    return sympy.hyper([1], [2], -x)


def _is_positive(value: Any) -> Any:
    return value > _SMALLEST


def _is_not_negative(value: Any) -> Any:
    return value >= 0


def _is_whole(value: Any) -> Any:
    return value == np.floor(value)

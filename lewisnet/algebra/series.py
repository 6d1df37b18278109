"""Series at s = 0 (z = e^s = 1), where a formula's parts may be infinite.

Integrators, uniform delays and windows all give 0/0 there. Truncated Laurent series take the
limit exactly, and keep the formula's shared parts shared. A formula with square roots, such as the
first-passage time 1/cosh(sqrt(s)), is expanded in sqrt(s), and its odd terms must then cancel.
Powers and exponentials follow the recurrences in Knuth, The Art of Computer Programming, §4.7.
"""

from collections.abc import Callable, Mapping, Sequence
from math import comb, factorial, perm
from typing import NamedTuple, TypeVar

import sympy
from sympy import Expr

from lewisnet.algebra.arithmetic import exponential, power
from lewisnet.algebra.calls import as_call
from lewisnet.algebra.expressions import (
    differentiate,
    fold,
    has_infinity,
    postorder,
    substitute,
    symbols_of,
)
from lewisnet.algebra.numeric.evaluate import is_finite_at, is_zero
from lewisnet.algebra.simplify.tidy import tidy
from lewisnet.algebra.sums import as_summation
from lewisnet.errors import UndefinedError
from lewisnet.symbols import s, z

T = TypeVar("T")

_ZERO, _ONE = sympy.S.Zero, sympy.S.One
_ORIGIN = {s: _ZERO, z: _ONE}
_SPARE_TERMS = (0, 1, 2, 3, 4, 8, 16, 32, 64)
"""Each leading term that cancels costs one at the end. These many extra are tried in turn."""


class LogSeries(NamedTuple):
    """lead x^order exp(k1 x + k2 x^2/2! + ...). With x = -s, the k are a delay's `cumulants`."""

    order: int
    lead: Expr
    cumulants: list[Expr]


class _Truncated(NamedTuple):
    """x^order (terms[0] + terms[1] x + ...), known as far as the terms go."""

    order: int
    terms: list[Expr]

    def term(self, degree: int) -> Expr:
        if degree >= self.order + len(self.terms):
            raise _TooFewTerms
        return self.terms[degree - self.order] if degree >= self.order else _ZERO

    def stripped(self, until: int | None = None) -> "_Truncated":
        """Drop the leading terms that vanish: all, or those of degree below `until`."""
        order, terms = self
        while (until is None or order < until) and is_zero(_Truncated(order, terms).term(order)):
            order, terms = order + 1, terms[1:]
        return _Truncated(order, terms)


class _TooFewTerms(Exception):
    """Cancellation has used up the terms."""


class _NeedsRoot(Exception):
    """A fractional power of s has turned up."""


def taylor(expression: Expr, count: int, variable: sympy.Symbol | None = None) -> list[Expr]:
    """Return the first coefficients of the expansion in s, nested as the expression is.

    `variable` is z or s; by default z if the formula holds it. Beside z, an s is a parameter.

    Raises
    ------
    UndefinedError
        At a pole, or at a branch point that affects these coefficients.
    """
    variable = variable or variable_of(expression)
    origin = {variable: _ORIGIN[variable]}
    if count == 1 and is_finite_at(expression, origin):
        return [substitute(expression, origin)]

    def coefficients(ring: _Laurent) -> list[Expr]:
        series = ring.expand(expression).stripped(0)
        if series.order % ring.step and series.order < 0:
            raise _branch_point()
        if series.order < 0:
            raise UndefinedError(
                "The formula is infinite at r = 0, whatever the parameters: a stage never dies."
            )
        return ring.whole_powers([series.term(n) for n in range(ring.step * (count - 1) + 1)])

    return _with_enough_terms(coefficients, variable, count - 1, _SPARE_TERMS, 1, lambda x: x)


def substitute_or_limit(expression: Expr, values: Mapping[sympy.Symbol, Expr]) -> Expr:
    """Substitute values, and take the limit where they give 0/0, as m = 0 in (1 - e^(-m T))/m."""
    result = substitute(expression, values)
    if not has_infinity(result):
        return result
    divisors = [x.base for x in postorder(expression) if x.is_Pow and x.exp.is_negative]
    culprits = symbols_of(*(x for x in divisors if substitute(x, values) == 0)) & values.keys()
    masks = {s: sympy.Dummy(), z: sympy.Dummy()}
    # Each moves at its own pace, so that a difference of two does not stay 0.
    moved = {x: values[x] + k * s for k, x in enumerate(sorted(culprits, key=str), 1)}
    try:
        (limit,) = taylor(substitute(expression, masks | dict(values) | moved), 1, s)
    except UndefinedError:
        return result
    return substitute(limit, {mask: variable for variable, mask in masks.items()})


def variable_of(expression: Expr) -> sympy.Symbol:
    """Return z if a transform holds it, and otherwise s."""
    return z if z in symbols_of(expression) else s


def log_series(expression: Expr, count: int, variable: sympy.Symbol | None = None) -> LogSeries:
    """Return the leading term and `count` cumulants, each factorised if it is small.

    The derivatives of Lewis (1977, Table 1) follow from these.
    """

    def cumulants(ring: _Laurent) -> LogSeries:
        order, lead, found = ring.log_series(expression)
        if order % ring.step:
            raise _branch_point()
        if len(found) < ring.step * count:
            raise _TooFewTerms
        found = found[: ring.step * count]
        if ring.step == 2:
            # The series was in x = √s. Cumulant 2n in x multiplies s^n / (2n)!, and cumulant n of
            # the delay multiplies (-s)^n / n!.
            terms = enumerate(ring.whole_powers([_ZERO, *found]))
            found = [shortened(k * (-1) ** n / perm(2 * n, n)) for n, k in terms if n]
            order, lead = order // 2, -lead if order % 4 else lead
        return LogSeries(order, lead, found)

    # In -s a transform is a moment generating function. Factorising makes long series dear.
    variable = variable or variable_of(expression)
    return _with_enough_terms(cumulants, variable, count, _SPARE_TERMS[:-2], -1, shortened)


def shortened(expression: Expr) -> Expr:
    """Tidy a formula. A constant can stay nested: it will be read as a number."""
    return tidy(expression) if symbols_of(expression) else expression


def _with_enough_terms(
    read: Callable[["_Laurent"], T],
    variable: sympy.Symbol,
    degree: int,
    spares: Sequence[int],
    sign: int,
    simplify: Callable[[Expr], Expr],
) -> T:
    """Expand to a degree in s, and further for as long as cancellation uses the terms up."""
    for step in (1, 2):
        for spare in spares:
            try:
                return read(_Laurent(variable, step * degree + 1 + spare, sign, step, simplify))
            except _TooFewTerms:
                continue
            except _NeedsRoot:
                break
        else:
            raise UndefinedError(
                "The transform, or a sum in it, is zero to every order tried at s = 0 (z = 1). "
                "Remove the terms that cancel."
            )
    raise _branch_point()


class _Laurent:
    """Arithmetic on series of `length` terms in x, where s = (sign x)^step.

    `step` is 2 for an expansion in √s, and `sign` is -1 for moments, which go with powers of -s.
    """

    def __init__(
        self, variable: Expr, length: int, sign: int, step: int, simplify: Callable[[Expr], Expr]
    ) -> None:
        self.variable, self.length, self.step, self.simplify = variable, length, step, simplify
        self._padding = [_ZERO] * (length - 1)
        self._s = _Truncated(step, [_ONE * sign**step, *self._padding])
        # By identity; None for a part that does not hold the variable.
        self._done: dict[int, _Truncated | None] = {}

    def expand(self, expression: Expr) -> _Truncated:
        """Return the series of a formula, reusing those of the parts that were met before."""
        done = self._done
        for node in postorder(expression, operands=lambda n: () if id(n) in done else _parts(n)):
            if id(node) not in done:
                varies = node.is_Symbol and node == self.variable
                varies = varies or any(done[id(argument)] for argument in _parts(node))
                done[id(node)] = self._combine(node) if varies else None
        return self._of(expression)

    def log_series(self, expression: Expr) -> LogSeries:
        """Return the cumulants in x. Those of factors add, which keeps their formulas short."""

        def factors(node: Expr) -> Sequence[Expr]:
            if node.is_Pow and self.variable not in symbols_of(node.exp):
                return [node.base]
            return node.args if node.is_Mul else ()

        def combine(node: Expr, parts: list[LogSeries]) -> LogSeries:
            if node.is_Mul:
                orders, leads, cumulants = zip(*parts, strict=True)
                sums = [self._add(*column) for column in zip(*cumulants, strict=False)]
                return LogSeries(sum(orders), self.simplify(sympy.Mul(*leads)), sums)
            if parts:
                order = self._order_of_power(parts[0].order, node.exp)
                scaled = [self.simplify(node.exp * k) for k in parts[0].cumulants]
                return LogSeries(order, _raised(parts[0].lead, node.exp), scaled)
            if self.variable not in symbols_of(node):
                return LogSeries(0, node, self._padding)
            if node == z or isinstance(node, sympy.exp):
                start, *rest = self._regular(self._s if node == z else self.expand(node.exp))
                scaled = [self.simplify(factorial(n) * term) for n, term in enumerate(rest, 1)]
                return LogSeries(0, exponential(start), scaled)
            order, terms = self.expand(node).stripped()
            return LogSeries(order, terms[0], self._cumulants(terms))

        return fold([expression], combine, factors)[0]

    def whole_powers(self, terms: list[Expr]) -> list[Expr]:
        """Turn the coefficients of 1, x, x^2, ... into those of 1, s, s^2, ..."""
        if self.step == 2 and not all(map(is_zero, terms[1::2])):
            raise _branch_point()
        return terms[:: self.step]

    def _of(self, node: Expr) -> _Truncated:
        return self._done[id(node)] or _Truncated(0, [node, *self._padding])

    def _add(self, *terms: Expr) -> Expr:
        return self.simplify(sympy.Add(*terms))

    def _combine(self, node: Expr) -> _Truncated:
        """Return the series of a node that varies. `_done` has None for each constant part."""
        if node.is_Symbol:  # s itself, or z = exp(s)
            return self._s if node == s else self._exp(self._s)
        varying = [argument for argument in _parts(node) if self._done[id(argument)]]
        if node.is_Add:
            return self._sum([self._of(argument) for argument in node.args])
        if node.is_Mul:
            constant = sympy.Mul(*(a for a in node.args if not self._done[id(a)]))
            result = _Truncated(0, [constant, *self._padding])
            for argument in varying:
                result = self._product(result, self._of(argument))
            return result
        if node.is_Pow:
            base, exponent = map(self._of, node.args)
            if node.base == z:  # z^e = exp(e s)
                return self._exp(self._product(exponent, self._s))
            if not self._done[id(node.exp)]:
                return self._power(base, node.exp)
            return self._exp(self._product(exponent, self._log(base)))  # b^e = exp(e ln b)
        if isinstance(node, sympy.exp):
            return self._exp(self._of(node.exp))
        if isinstance(node, sympy.log):
            return self._log(self._of(node.args[0]))
        if (total := as_summation(node)) is not None and len(varying) == 1:
            order, terms = self._of(total.term)  # with fixed limits, it goes term by term
            return _Truncated(order, [total._replace(term=term).expression() for term in terms])
        if not (node.is_Function or as_call(node)) or node.is_Piecewise or len(varying) > 1:
            raise _cannot_expand(node)
        return self._function(node, varying[0])

    def _sum(self, parts: list[_Truncated]) -> _Truncated:
        start = min(part.order for part in parts)
        end = min(part.order + len(part.terms) for part in parts)
        terms = [self._add(*(part.term(n) for part in parts)) for n in range(start, end)]
        return _Truncated(start, terms)

    def _product(self, left: _Truncated, right: _Truncated) -> _Truncated:
        a, b = left.terms, right.terms
        degrees = range(min(len(a), len(b)))
        # c[n] = Σ a[k] b[n - k]
        terms = [self._add(*(a[k] * b[n - k] for k in range(n + 1))) for n in degrees]
        return _Truncated(left.order + right.order, terms)

    def _order_of_power(self, order: int, exponent: Expr) -> int:
        if order and not exponent.is_Integer and self.step == 1:
            raise _NeedsRoot  # even in sqrt(s^2): only as a root of s is x sure to be positive
        if not (product := order * exponent).is_Integer:
            raise _branch_point()
        return int(product)

    def _power(self, base: _Truncated, exponent: Expr) -> _Truncated:
        order, a = base.stripped()
        order = self._order_of_power(order, exponent)
        terms = [_raised(a[0], exponent)]
        for n in range(1, len(a)):  # from a f' = exponent a' f
            parts = (((exponent + 1) * k - n) * a[k] * terms[n - k] for k in range(1, n + 1))
            terms.append(self.simplify(sympy.Add(*parts) / (n * a[0])))
        return _Truncated(order, terms)

    def _exp(self, argument: _Truncated) -> _Truncated:
        a = self._regular(argument)
        terms = [exponential(a[0])]
        for n in range(1, len(a)):  # from f' = a' f
            parts = (k * a[k] * terms[n - k] for k in range(1, n + 1))
            terms.append(self.simplify(sympy.Add(*parts) / n))
        return _Truncated(0, terms)

    def _log(self, argument: _Truncated) -> _Truncated:
        order, a = argument.stripped()
        if order:
            raise _branch_point()
        terms = (k / factorial(n) for n, k in enumerate(self._cumulants(a), 1))
        return _Truncated(0, [sympy.log(a[0]), *terms])

    def _cumulants(self, a: list[Expr]) -> list[Expr]:
        moments = [self.simplify(factorial(n) * term / a[0]) for n, term in enumerate(a)]
        cumulants: list[Expr] = []
        for n in range(len(a) - 1):
            # κ[n+1] = m[n+1] - Σ binomial(n, i) κ[i+1] m[n-i], over i < n
            lower = (comb(n, i) * cumulants[i] * moments[n - i] for i in range(n))
            cumulants.append(self.simplify(moments[n + 1] - sympy.Add(*lower)))
        return cumulants

    def _function(self, node: Expr, argument: Expr) -> _Truncated:
        """Compose any differentiable function with the series of its one varying argument."""
        centre, *rest = self._regular(self._of(argument))
        x, zeros = sympy.Dummy(), [_ZERO] * len(rest)
        call, arguments = as_call(node), tuple(x if a is argument else a for a in _parts(node))
        slope = call._replace(arguments=arguments).expression() if call else node.func(*arguments)
        shift, shift_power, parts = _Truncated(1, rest), _Truncated(0, [_ONE, *zeros]), []
        # An unspecified function of the variable is a delay, out of which everybody comes.
        whole = call and not (call.defined or call.marks) and centre == _ORIGIN[self.variable]
        for n in range(len(rest) + 1):
            # Taylor: f(centre + shift) = Σ f⁽ⁿ⁾(centre) shift^n / n!
            value = substitute(slope, {x: centre}) / factorial(n)
            value = _ONE if whole and n == 0 else value
            slope = differentiate(slope, x)
            if call is None and slope.has(sympy.Derivative, sympy.DiracDelta, sympy.Heaviside):
                raise _cannot_expand(node)
            if has_infinity(value):
                raise _branch_point()
            parts.append(_Truncated(n, [value * term for term in shift_power.terms]))
            shift_power = self._product(shift_power, shift)
        return self._sum(parts)

    def _regular(self, argument: _Truncated) -> list[Expr]:
        """Return the coefficients of 1, x, x^2, ... in the argument of a function."""
        argument = argument.stripped(0)
        if argument.order < 0:
            raise _branch_point()
        known = min(self.length, argument.order + len(argument.terms))
        return [argument.term(n) for n in range(max(known, 1))]


def _parts(node: Expr) -> Sequence[Expr]:
    call = None if node.is_Add or node.is_Mul or node.is_Pow else as_call(node)
    return node.args if call is None else call.arguments


def _raised(base: Expr, exponent: Expr) -> Expr:
    """Return a power. It may be imaginary on the way to a real result, as in cos(sqrt(-s))."""
    small = exponent.is_Integer and abs(exponent.p) <= 64
    if small or (base.is_Rational and base.p < 0 and (2 * exponent).is_Integer):
        return base**exponent
    return power(base, exponent)


def _branch_point() -> UndefinedError:
    return UndefinedError(
        "The transform, or a part of it such as sqrt(s), has no Taylor series at s = 0 (z = 1). "
        "That usually means a heavy-tailed delay, some or all of whose moments do not exist."
    )


def _cannot_expand(node: Expr) -> UndefinedError:
    return UndefinedError(
        f"The transform holds {node.func.__name__} of s or z in a way that cannot be expanded. "
        "Write it with powers, exp, log and the delay elements."
    )

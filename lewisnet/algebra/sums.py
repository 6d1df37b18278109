"""Sums and integrals over one variable, and the few that have a closed form worth using.

sympy's `doit` has no bound on its time, and answers with cases. These rules read a term's form.
"""

from typing import Any, NamedTuple

import sympy
from sympy import Expr, oo

from lewisnet.algebra.arithmetic import exponential, power
from lewisnet.algebra.calls import Index
from lewisnet.algebra.special import gamma
from lewisnet.symbols import s, z

_ZERO, _ONE = sympy.S.Zero, sympy.S.One


class _Bound:
    """What our sums and integrals do otherwise than sympy's, whose names they keep."""

    __slots__ = ()

    def __new__(cls, term: Expr, *limits: Any, **_: Any) -> Any:
        # sympy's constructor would merge nested sums into one with several variables.
        node = Expr.__new__(cls, term, *(sympy.Tuple(*limit) for limit in limits))
        node.is_commutative = True
        return node

    def _eval_subs(self: Any, old: Any, new: Any) -> Any:
        if not isinstance(old, sympy.FunctionClass):  # on which sympy's own method fails
            return sympy.Sum._eval_subs(self, old, new)
        return self.func(*(part.subs(old, new) for part in self.args))

    def _xreplace(self: Any, rule: Any) -> Any:
        # A symbol in the place of p^x would pass for a constant, and be taken out of the sum.
        x = self.args[1][0]
        safe = {old: new for old, new in rule.items() if old == self or not _holds(old, x)}
        return Expr._xreplace(self, safe)


def _holds(part: object, variable: Expr) -> bool:
    return isinstance(part, sympy.Basic) and part != variable and bool(part.has(variable))


class Sum(_Bound, sympy.Sum):
    """A sum over an `Index`."""


class Integral(_Bound, sympy.Integral):
    """An integral over an `Index`."""


SUMMATIONS = frozenset([Sum, Integral, sympy.Sum, sympy.Integral])


class Summation(NamedTuple):
    """The `sympy.Sum` or `sympy.Integral` of `term`, as `variable` runs from `low` to `high`."""

    kind: type
    term: Expr
    variable: Index
    low: Expr
    high: Expr

    @property
    def word(self) -> str:
        """Its name in a weight."""
        return "sum" if self.kind is sympy.Sum else "integral"

    @property
    def logarithm(self) -> Expr:
        """The logarithm of the term, in which no exponential is left to overflow."""
        pairs = (factor.as_base_exp() for factor in sympy.Mul.make_args(self.term))
        return sympy.Add(*(exponent * sympy.log(base) for base, exponent in pairs))

    def expression(self) -> Expr:
        """Return it as a part of a formula, with the constant factors in front."""
        if self.term == 0:
            return _ZERO
        constant, term = _separated(self.term, self.variable)
        inner = self._replace(term=term)
        rule, build = (_closed_sum, Sum) if self.kind is sympy.Sum else (_closed_integral, Integral)
        closed = rule(inner)
        return constant * (build(term, self[2:]) if closed is None else closed)


def as_summation(node: sympy.Basic) -> Summation | None:
    """Read a sum or an integral. Return None for anything else."""
    if type(node) not in SUMMATIONS or len(node.args) != 2 or len(node.args[1]) != 3:
        return None
    kind = sympy.Sum if isinstance(node, sympy.Sum) else sympy.Integral
    found = Summation(kind, node.args[0], *node.args[1])
    return found if isinstance(found.variable, Index) else None


def finite_parts(node: sympy.Basic) -> tuple[sympy.Basic, ...]:
    """Return a node's arguments, but for the limits of a sum or integral, which may be infinite."""
    if type(node) not in SUMMATIONS:
        return node.args
    return (node.args[0], *(x for limits in node.args[1:] for x in limits if x not in (oo, -oo)))


def _separated(term: Expr, x: Index) -> tuple[Expr, Expr]:
    """Split a term into what is constant and what is not. z^(-x - 1) gives 1/z and z^-x."""
    constant, varying = [], []
    for factor in sympy.Mul.make_args(term):
        if not factor.has(x):
            constant.append(factor)
        elif factor.is_Pow and factor.exp.is_Add and not factor.base.has(x):
            fixed, moving = factor.exp.as_independent(x, as_Add=True)
            if factor.base.is_Symbol and factor.base != z and not fixed.is_Number:
                fixed, moving = _ZERO, factor.exp  # p^(x - alpha) is best as it was written
            constant.append(power(factor.base, fixed))
            varying.append(factor.base**moving)
        else:
            varying.append(factor)
    return sympy.Mul(*constant), sympy.Mul(*varying)


def _coefficients(exponent: Expr, x: Index) -> list[Expr] | None:
    """Return a, b and c of a + b x + c x^2."""
    found = [_ZERO] * 3
    for term in sympy.Add.make_args(exponent) if exponent != 0 else ():
        scale, rest = term.as_independent(x, as_Add=False)
        if rest in (powers := (_ONE, x, x**2)):
            found[powers.index(rest)] += scale
        elif rest.is_Add and (inner := _coefficients(rest, x)) is not None:
            found = [old + scale * new for old, new in zip(found, inner, strict=True)]
        else:
            return None
    return found


def _closed_sum(total: Summation) -> Expr | None:
    """Return the sum of a constant, or of a geometric series without end."""
    _, term, x, low, high = total
    if high is not oo:
        return high - low + 1 if term == 1 else None
    first = ratio = _ONE
    for factor in sympy.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        line = _coefficients(exponent, x)
        if base.has(x) or line is None or line[2] != 0:
            return None
        first, ratio = first * power(base, line[0] + line[1] * low), ratio * power(base, line[1])
    # As a transform it converges for a growth rate that is large enough.
    converges = ratio.has(s, z) or (ratio.is_number and abs(ratio) < 1)
    return first / (1 - ratio) if converges else None


def _closed_integral(total: Summation) -> Expr | None:
    """Return the integral of a power, of an exponential, or of a gamma or normal density."""
    _, term, x, low, high = total
    if term.is_Add:
        parts = [total._replace(term=part).expression() for part in term.args]
        return None if any(part.has(Integral) for part in parts) else sympy.Add(*parts)
    # The term must be x^degree exp(a + b x + c x²).
    degree = exponent = _ZERO
    for factor in sympy.Mul.make_args(term):
        base, raised = factor.as_base_exp()
        if isinstance(factor, sympy.exp):
            exponent += raised
        elif base == x and not raised.has(x):
            degree += raised
        elif factor != 1:
            return None
    if (found := _coefficients(exponent, x)) is None:
        return None
    a, b, c = found
    if low is -oo or c != 0:
        # Over the whole line, ∫ exp(a + b x + c x²) dx = exp(a - b²/4c) √(-π/c) if c < 0.
        normal = (low, high, degree) == (-oo, oo, 0) and c.is_number and c < 0
        return exponential(a - b**2 / (4 * c)) * sympy.sqrt(-sympy.pi / c) if normal else None
    if high is oo:
        # It converges if b < 0, as a transform's does for a large enough s.
        if not (b.has(s) or (b.is_number and b < 0)):
            return None
        if degree == 0:
            return exponential(a + b * low) / -b
        # From 0, ∫ x^n exp(b x) dx = Γ(n + 1)/(-b)^(n + 1) if n > -1.
        finite = low == 0 and not (degree + 1).is_nonpositive
        return exponential(a) * gamma(degree + 1) * power(-b, -degree - 1) if finite else None
    if b == 0 and (degree + 1).is_positive:  # ∫ x^n dx = x^(n + 1)/(n + 1)
        return exponential(a) * (power(high, degree + 1) - power(low, degree + 1)) / (degree + 1)
    # A rate that is a parameter may be 0, which only a transform or an inner integral is worth.
    if degree == 0 and b != 0 and (b.has(s) or b.is_number or not high.is_number):
        return (exponential(a + b * low) - exponential(a + b * high)) / -b
    return None

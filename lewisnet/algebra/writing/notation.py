"""What text and LaTeX agree on: the order of terms and factors, and which numbers are decimals.

Sums run by falling powers and rising delays, as in ``1 - a/z - b*z^-3``, and begin with a term
that is added. Products run from numbers through parameters to delays.
"""

import re
from collections.abc import Callable
from decimal import Decimal
from enum import IntEnum
from functools import lru_cache, partial
from typing import NamedTuple

import sympy
from sympy import Expr

from lewisnet.algebra.calls import Index
from lewisnet.algebra.expressions import postorder
from lewisnet.symbols import R

# A formula is ordered by the last of these that it holds. The others then count as parameters.
_VARIABLES = {"lambda": 1, "t": 2, "s": 3, "z": 4}
_SHIFTS = ("z", "lambda")
_GENERATION_TIME = sympy.Symbol("T")  # the last of a denominator, as in (λ - p) T
_WORDS_COMPARED = 24
_LONGEST_DENOMINATOR = 1100  # bits; a decimal's power of ten must stay within the parser's limit

_Word = tuple[tuple[str, float], ...]


class StateVariable(sympy.Symbol):  # type: ignore[misc]
    """A variable of a model's equations. It is written after its rates, as in (g + μ) I."""


def as_decimal(numerator: int, denominator: int) -> Decimal | None:
    """Return a positive fraction as a decimal, if that is exact and no harder to read.

    >>> as_decimal(47, 50), as_decimal(1, 128), as_decimal(1, 3)
    (Decimal('0.94'), None, None)
    """
    if denominator.bit_length() > _LONGEST_DENOMINATOR:
        return None
    places = next((n for n in range(denominator.bit_length()) if 10**n % denominator == 0), None)
    if places is None:
        return None
    digits = Decimal(numerator * 10**places // denominator)  # str refuses an int of 4,300 digits
    if digits.adjusted() >= max(3, Decimal(numerator).adjusted() + 1 + len(str(denominator))):
        return None
    return Decimal(f"{digits}e-{places}")


def is_negative(term: Expr) -> bool:
    """Is a term written with a minus sign?"""
    signs = (factor.is_Number and factor.is_extended_negative for factor in _factors(term))
    return sum(map(bool, signs)) % 2 == 1


def shared_divisor(total: Expr) -> int:
    """Return the small number by which every term of a sum is divided, as in (a + b)/2, or 1."""
    numbers = [term.args[0] if term.is_Mul else term for term in total.args]
    divisors = {number.q if number.is_Rational else 1 for number in numbers}
    return divisors.pop() if len(divisors) == 1 and max(divisors) <= 4 else 1


class _Rank(IntEnum):
    """The order of the factors of a product, as in 2 π b (1 - p) exp(-s T)."""

    NUMBER, RATE, CONSTANT, PARAMETER, TIME, POWER, COMPOUND = range(7)
    STATE, VARIABLE, TRANSFORM, LAG = range(7, 11)


class _SortKey(NamedTuple):
    """What decides the place of a subexpression."""

    node: sympy.Basic  # kept alive, so that its id stays its own
    variable: int  # from _VARIABLES, or 0
    degree: float  # in the variable, a delay counting as a negative power
    words: tuple[_Word, ...]  # the first names and numbers, as written
    parts: list[Expr]  # the terms of a sum or the factors of a product, in order


class Notation:
    """Arranges sums and products for a printer. Each shared part is looked at once.

    `stays_above` picks the negative powers that the printer writes as such, like z^-3.
    `decimal` may extend `as_decimal` to the fractions that are too long for the printer's page.
    """

    def __init__(
        self,
        stays_above: Callable[[Expr], bool],
        decimal: Callable[[int, int], object] = as_decimal,
    ) -> None:
        self._stays_above, self._decimal = stays_above, decimal
        self._shapes: dict[int, _SortKey] = {}
        self._gathered: dict[int, tuple[sympy.Basic, sympy.Basic]] = {}

    def terms(self, total: Expr) -> list[Expr]:
        """Return the terms of a sum, with their signs, in writing order."""
        total = self.gathered(total)
        return self._shape(total).parts if total.is_Add else [total]

    def factors(self, term: Expr, in_exponent: bool = False) -> tuple[list[Expr], list[Expr]]:
        """Return the factors above and below the line, in writing order, without the sign.

        A fraction that is left among them is to be written as a decimal.
        """
        term = self.gathered(term)
        shape = self._shape(term)
        factors = shape.parts if term.is_Mul else [term]
        # Beside a line that is there anyway z^-3 goes below it too, unless delays stand there.
        divisors = [factor.base for factor in factors if self.is_divisor(factor)]
        terms = (term for divisor in divisors for term in _terms(divisor))
        divides = bool(divisors) and all(self._degree(x, shape.variable) >= 0 for x in terms)
        if in_exponent or divides:
            place = partial(self._factor_place, variable=shape.variable, in_exponent=in_exponent)
            factors = sorted(factors, key=lambda factor: place(factor, divides=divides))
        above, below = [], []
        for factor in factors:
            if factor.is_Number and factor.is_extended_negative:
                factor = -factor
            if factor is sympy.S.One:
                continue
            if factor.is_Rational and factor.q != 1 and not self._is_decimal(factor, term):
                if factor.p != 1:  # x/3, and not 1*x/3
                    above.append(sympy.Integer(factor.p))
                below.append(sympy.Integer(factor.q))
            elif self.is_divisor(factor) or (divides and _is_whole_divisor(factor)):  # x^-n
                power = sympy.Pow(factor.base, -factor.exp, evaluate=False)
                below.append(factor.base if factor.exp == -1 else power)
            else:
                above.append(factor)
        below.sort(key=lambda factor: factor == _GENERATION_TIME)
        return above, below

    def _is_decimal(self, number: Expr, term: Expr) -> bool:
        """x/2 reads better than 0.5*x, but 0.5/z, which is a rate as it was typed, than 1/(2*z)."""
        others = [factor for factor in _factors(term) if not factor.is_Number]
        rate = len(others) == 1 and self._shape(term).degree < 0 and not others[0].has(sympy.Add)
        simple = number.p == 1 and number.q in ((2, 4, 8) if others else (2,))
        return bool(self._decimal(number.p, number.q)) and (rate or not simple)

    def is_divisor(self, factor: sympy.Basic) -> bool:
        """Is it a power that is written below the line?"""
        if not factor.is_Pow or self._stays_above(factor):
            return False
        if factor.exp.is_Rational:
            return bool(factor.exp.p < 0)
        parameter = factor.base.is_Symbol and factor.base.name not in _VARIABLES
        return bool(parameter and is_negative(factor.exp))

    def gathered(self, node: sympy.Basic) -> sympy.Basic:
        """Return a/2 + b/2 as (a + b)/2, also as a factor, and anything else as it is."""
        if id(node) not in self._gathered:
            parts = []
            for factor in _factors(node):
                divisor = shared_divisor(factor) if factor.is_Add else 1
                if divisor == 1 or any(term.is_Number for term in factor.args):
                    parts.append(factor)
                else:
                    whole = sympy.Add(*(term * divisor for term in factor.args))
                    parts += [sympy.Rational(1, divisor), whole]
            result = node
            if len(parts) > len(_factors(node)):
                number = sympy.Mul(*(part for part in parts if part.is_Number))
                others = (part for part in parts if not part.is_Number)
                result = sympy.Mul(number, *others, evaluate=False)
            self._gathered[id(node)] = node, result
        return self._gathered[id(node)][1]

    def _shape(self, root: sympy.Basic) -> _SortKey:
        known = self._shapes
        if id(root) not in known:
            for node in postorder(root, operands=lambda n: () if id(n) in known else n.args):
                if id(node) not in known:
                    known[id(node)] = self._measure(node)
        return known[id(root)]

    def _measure(self, node: sympy.Basic) -> _SortKey:
        """Return a node's key, from those of its arguments."""
        if node.is_Symbol:
            variable = _VARIABLES.get(node.name, 0)
            return _SortKey(node, variable, float(variable > 0), (_natural(node.name),), [])
        if not node.args:
            word = (("", abs(_rough(node))),) if node.is_Number else _natural(str(node))
            return _SortKey(node, 0, 0.0, (word,), [])
        variable = max(self._shapes[id(argument)].variable for argument in node.args)
        parts, degree, words = list(node.args), 0.0, list[_Word]()
        if node.is_Add:
            parts = sorted(_terms(node), key=lambda term: self._term_place(term, variable))
            # The first term that is added moves to the front: b - a, and not -a + b.
            first = next((i for i, term in enumerate(parts) if not is_negative(term)), 0)
            if len(parts) == 2 and variable == _VARIABLES["s"] and parts[0].is_Mul:
                first = 1 if parts[1] == 1 else first  # 1 + T*s, as in a gamma delay
            parts.insert(0, parts.pop(first))
            degree = max(self._degree(part, variable) for part in parts)
        elif node.is_Mul:
            parts = sorted(_factors(node), key=lambda f: self._factor_place(f, variable, False))
            degree = sum(self._degree(part, variable) for part in parts)
        elif node.is_Pow:
            degree = self._degree(node.base, variable) * _rough(node.exp)
        else:
            words.append(_natural(type(node).__name__))
            if isinstance(node, sympy.exp):  # exp(-3 s) counts as z^-3 does
                rates = (t for t in _terms(node.exp) if self._degree(t, variable))
                degree = sum(map(_rough, rates))
        for part in parts[:_WORDS_COMPARED]:
            if not (node.is_Mul and part.is_Number):
                words += self._shapes[id(part)].words
        return _SortKey(node, variable, degree, tuple(words[:_WORDS_COMPARED]), parts)

    def _degree(self, part: Expr, variable: int) -> float:
        shape = self._shapes[id(part)]
        return shape.degree if shape.variable == variable else 0.0

    def _term_place(self, term: Expr, variable: int) -> tuple[object, ...]:
        """Positive powers first, then the number, then the rest by their delay and length."""
        shape, factors = self._shapes[id(term)], _factors(term)
        degree = self._degree(term, variable)
        leads = term.is_Number or degree > 0 or term == R
        imaginary = any(factor is sympy.I for factor in factors)
        count = sum(not f.is_Number for f in factors) + 0.5 * any(map(_is_whole_divisor, factors))
        count += 0.25 * (term.is_Pow and term.exp is sympy.S.Half)  # a + b + sqrt(...)
        return not leads, imaginary, -degree, shape.variable == variable, count, shape.words

    def _factor_place(
        self, factor: Expr, variable: int, in_exponent: bool, divides: bool = False
    ) -> tuple[object, ...]:
        """Return a factor's rank in a product, and then what orders those of one rank."""
        shape = self._shapes[id(factor)]
        base = factor.base if factor.is_Pow else factor
        varies = variable > 0 and shape.variable == variable
        if factor.is_Number:
            return (_Rank.NUMBER,)
        if type(base) is StateVariable:
            return _Rank.STATE, shape.words
        if base.is_Symbol and varies and base.name in _SHIFTS:
            # A power is a factor like any other, and a delay comes last.
            is_power = factor is base or (factor.exp.is_Integer and (divides or factor.exp.p > 0))
            return _Rank.POWER if is_power else _Rank.LAG, shape.words
        if base.is_Symbol and varies and base.name in _VARIABLES:  # exp(-s*T), but a*s
            return _Rank.RATE if in_exponent and base.name == "s" else _Rank.VARIABLE, shape.words
        if base.is_Atom and not varies:
            # exp(-m*T): a rate comes before a time. So too in the sum of x l(x) exp(-r x).
            is_index = type(base) is Index
            if in_exponent and (is_index or (base.is_Symbol and base.name[:1] in ("T", "τ"))):
                return _Rank.TIME, shape.words
            is_parameter = base.is_Symbol and not is_index
            return _Rank.PARAMETER if is_parameter else _Rank.CONSTANT, shape.words
        # Brackets come before functions, and exp after the other functions.
        kind = isinstance(base, sympy.exp), bool(base.is_Function)
        return _Rank.TRANSFORM if varies else _Rank.COMPOUND, kind, shape.words


def _is_whole_divisor(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Integer and factor.exp.p < 0)


@lru_cache(maxsize=4096)
def _natural(name: str) -> _Word:
    """Return a key that sorts K2 before K10, and Latin before Greek."""
    pieces = re.findall(r"([^0-9]*)([0-9]{0,18})", name)
    return tuple((letters, int(number or -1)) for letters, number in pieces)


def _rough(exponent: Expr) -> float:
    """Return a value with every name taken as 1; it serves only to order terms."""
    numbers = (term.args[0] if term.is_Mul else term for term in _terms(exponent))
    return sum(max(-1e100, min(float(n), 1e100)) if n.is_Number else 1.0 for n in numbers)


def _terms(total: Expr) -> list[Expr]:
    return [t for part in total.args for t in _terms(part)] if total.is_Add else [total]


def _factors(term: Expr) -> list[Expr]:
    return [f for part in term.args for f in _factors(part)] if term.is_Mul else [term]

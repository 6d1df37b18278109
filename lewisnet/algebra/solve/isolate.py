"""Solving small systems for unknowns that are not zero, by steps that a person would take.

Each step solves one equation that is linear or quadratic in an unknown, or in one function of it
that can be undone. sympy's own solver has no bound on its time. A solution may be spurious, as a
root may be on the wrong branch: check each with numbers.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import (
    differentiate,
    fold,
    postorder,
    substitute,
    symbols_of,
    written_size,
)
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.simplify.generators import Generators, base_and_exponent
from lewisnet.algebra.simplify.ratios import as_expression, rational_operands
from lewisnet.algebra.simplify.shorten import shorten, without_minus
from lewisnet.algebra.simplify.tidy import factorise
from lewisnet.algebra.solve.radicals import quadratic_roots
from lewisnet.errors import LewisnetError, LimitError

_LARGEST = 1500  # the written size of an equation
_LARGEST_POLYNOMIAL = 300  # the same, for one that is multiplied out
_HIGHEST_POWER = 12
_MOST_RETRIES = 12  # of another step, after one that led nowhere
_MOST_SOLUTIONS = 8
# The written size of all the equations that one search isolates. The textbook models take under
# 500, while two coupled SEIR groups take 60,000, and half a minute, to find nothing.
_MOST_WORK = 6000
_UNDEFINED = frozenset([sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I])

_INNER = sympy.Dummy("y")
"""Stands for the function of the unknown in which an equation is a polynomial."""

Solution = dict[Symbol, Expr]


def solve(
    equations: Sequence[Expr], unknowns: Sequence[Symbol], hard: Collection[Symbol]
) -> list[Solution]:
    """Return solutions of ``equations = 0``. If it gets stuck, they lack some unknowns, or all.

    The unknowns that are not `hard` occur linearly, and are eliminated first.

    Examples
    --------
    >>> n, R, b = sympy.symbols("n R b")
    >>> solve([R * n * sympy.exp(-b * n) - n], [n], [n])
    [{n: log(R)/b}]
    """
    try:
        return _Substitutions(hard).solve(list(equations), list(unknowns))[:_MOST_SOLUTIONS]
    except LewisnetError:  # a formula, or the search, has outgrown a limit
        return []


def short_size(formula: Expr) -> Expr:
    """Shorten a quantity that is positive: (R - 1)/b, and not -(1 - R)/b."""
    return without_minus(shorten(formula))


def put_in(formula: Expr, values: Mapping[Symbol, Expr]) -> Expr:
    """Substitute and shorten, so that exp(-b n) becomes 1/R where n = ln(R)/b."""

    def rebuild(node: Expr, parts: list[Expr]) -> Expr:
        if not parts:
            return substitute(node, values) if node.args else values.get(node, node)
        if tuple(parts) == node.args:
            return node
        if isinstance(node, sympy.exp):
            exponent = short_size(parts[0])
            if exponent.has(sympy.log):  # term by term, so that exp undoes the logarithms
                exponent = sympy.expand_mul(exponent, deep=False)
            return sympy.exp(exponent)
        if node.is_Pow and not node.exp.is_Integer:
            base, exponent = short_size(parts[0]), parts[1]
            if base.is_Pow:  # of something positive: (x^(1/n))^(n - 1) is x/x^(1/n)
                whole, rest = sympy.expand_mul(base.exp * exponent).as_coeff_Add()
                if whole.is_Integer and whole:
                    return base.base**whole * base.base**rest
            return base**exponent
        return node.func(*parts)

    def operands(node: Expr) -> Sequence[Expr]:
        return node.args if isinstance(node, sympy.Add | sympy.Mul | sympy.Pow | sympy.exp) else ()

    return fold([formula], rebuild, operands)[0]


class _Substitutions:
    """A depth-first search: isolate one unknown, put it into the other equations, and go on."""

    def __init__(self, hard: Collection[Symbol]) -> None:
        self.hard, self.retries, self.work = hard, _MOST_RETRIES, 0

    def solve(self, equations: list[Expr], unknowns: list[Symbol]) -> list[Solution]:
        """Return the solutions that give the most unknowns. One that gives none is {}."""
        best: list[Solution] = [{}]
        if not unknowns or any(written_size(equation) > _LARGEST for equation in equations):
            return best
        for index, unknown, roots in self._steps(equations, unknowns):
            solutions, left = [], [x for x in unknowns if x != unknown]
            for root in roots:
                rest = [put_in(x, {unknown: root}) for i, x in enumerate(equations) if i != index]
                if is_undefined(root, *rest):
                    continue
                # Solve the rest, and put that back into the root. It counts if no unknown is left.
                for solution in self.solve(rest, left):
                    if is_undefined(value := put_in(root, solution)):
                        continue
                    if not symbols_of(value).intersection(left):
                        solution = solution | {unknown: short_size(value)}
                    solutions.append(solution)
            if _depth(solutions) > _depth(best):
                best = solutions
            # Another first step can do better only if this one was not linear.
            if _depth(best) == len(unknowns) or unknown not in self.hard or self.retries <= 0:
                break
            self.retries -= 1
        return best

    def _steps(
        self, equations: list[Expr], unknowns: list[Symbol]
    ) -> Iterator[tuple[int, Symbol, list[Expr]]]:
        """Yield (an equation, an unknown, its roots), the safest step first."""
        present = [symbols_of(equation).intersection(unknowns) for equation in equations]
        pairs = [(i, x) for i, held in enumerate(present) for x in unknowns if x in held]
        # Linear unknowns first; then the equation with the fewest unknowns; then the shortest.
        sizes = list(map(written_size, equations))
        pairs.sort(key=lambda p: (p[1] in self.hard, len(present[p[0]]), sizes[p[0]]))
        factors: dict[int, list[Expr]] = {}
        later = []
        for index, unknown in pairs:
            if present[index] == {unknown} and (root := _plain_root(equations[index], unknown)):
                yield index, unknown, [root]
                continue
            if index not in factors:
                factors[index] = vanishing_factors(equations[index], set(unknowns))
            # A factor without this unknown could be the one that is 0, and its case would be lost.
            if not factors[index] or any(unknown not in symbols_of(x) for x in factors[index]):
                continue
            self.work += sum(map(written_size, factors[index]))
            if self.work > _MOST_WORK:
                raise LimitError("the search for a formula has passed its limit")
            roots = [root for factor in factors[index] for root in isolate(factor, unknown)]
            alone = symbols_of(*roots).isdisjoint(unknowns)
            if len(roots) == 1 and (alone or unknown not in self.hard):
                yield index, unknown, roots
            elif roots:
                # Last come the roots that hold other unknowns, above all where there are two.
                later.append((len(roots) > 1 and not alone, not alone, index, unknown, roots))
        for *_, index, unknown, roots in sorted(later, key=lambda step: step[:2]):
            yield index, unknown, roots


def _plain_root(equation: Expr, unknown: Symbol) -> Expr | None:
    """Solve a x + b = 0, as most balances are, without factoring it. Neither a nor b may be 0."""
    if not is_linear(equation, unknown):
        return None
    a, b = differentiate(equation, unknown), substitute(equation, {unknown: sympy.S.Zero})
    return None if is_zero(a) or is_zero(b) else short_size(-b / a)


def is_undefined(*formulas: Expr) -> bool:
    """Does any of the formulas hold something infinite or imaginary?"""
    return not _UNDEFINED.isdisjoint(node for node in postorder(*formulas) if not node.args)


def is_linear(formula: Expr, unknown: Symbol) -> bool:
    """Is it a x + b in the unknown x, as it stands?"""

    def degree(node: sympy.Basic, inner: list[int]) -> int:
        """Return the degree in the unknown, where 2 stands for anything that is not linear."""
        if node.is_Add or node.is_Mul:
            return min(2, max(inner) if node.is_Add else sum(inner))
        return 2 if any(inner) else int(node == unknown)

    return fold([formula], degree) == [1]


def _depth(solutions: list[Solution]) -> int:
    """Return the most unknowns that any of the solutions gives."""
    return max(map(len, solutions), default=0)


def _masked(formula: Expr, unknowns: set[Symbol], masks: dict[Expr, Symbol]) -> Expr:
    """Put a symbol for each sum or product of known parts, which keeps the polynomial short."""

    def mask(part: Expr) -> Expr:
        if part.is_Rational:
            return part
        number, rest = part.as_coeff_Mul()
        return number * masks.setdefault(rest, sympy.Dummy())

    if symbols_of(formula).isdisjoint(unknowns):
        return mask(formula)
    if formula.is_Add or formula.is_Mul:
        moving = [x for x in formula.args if not symbols_of(x).isdisjoint(unknowns)]
        fixed = formula.func(*(x for x in formula.args if x not in moving))
        return formula.func(mask(fixed), *(_masked(x, unknowns, masks) for x in moving))
    if formula.is_Pow and formula.exp.is_Integer:
        return _masked(formula.base, unknowns, masks) ** formula.exp
    return formula


def vanishing_factors(equation: Expr, unknowns: set[Symbol]) -> list[Expr]:
    """Return the factors of the numerator that hold an unknown, and can be zero."""
    masks: dict[Expr, Symbol] = {}
    masked = _masked(equation, unknowns, masks)
    found = factorise(masked, ())
    if found is None:
        parts = sympy.Mul.make_args(sympy.factor_terms(masked))
        factors = [part for part in parts if not part.is_Pow]
    else:
        factors = [factor for factor, power in found[1].items() if power > 0]
    back = {symbol: part for part, symbol in masks.items()}
    sums = (x for x in factors if x.is_Add or isinstance(x, sympy.log))
    kept = [substitute(x, back) for x in sums if not symbols_of(x).isdisjoint(unknowns)]
    return [x for x in kept if not _zero_only_at_zero(x, unknowns)]


def _zero_only_at_zero(factor: Expr, unknowns: set[Symbol]) -> bool:
    """Is it like 1 - exp(-a n)?"""
    present = symbols_of(factor) & unknowns
    return len(present) == 1 and factor.has(sympy.exp) and _roots(factor, *present) == [0]


def isolate(equation: Expr, unknown: Symbol, lambert: bool = False) -> list[Expr]:
    """Return the roots of ``equation = 0`` other than zero, if they can be written down.

    Roots that need Lambert's W are left out unless asked for, since no edge's weight may hold it.
    They come in pairs, the principal branch first; the other is real only for -1/e ≤ x < 0.

    Examples
    --------
    >>> x, a = sympy.symbols("x a")
    >>> isolate(x * sympy.exp(-x) - a, x, lambert=True)
    [-LambertW(-a), -LambertW(-a, -1)]
    """
    roots = [root for root in _roots(equation, unknown) if root != 0]
    return [root for root in roots if lambert or not root.has(sympy.LambertW)]


def _roots(equation: Expr, unknown: Symbol) -> list[Expr]:
    """Solve for the one function of the unknown in which the equation is rational, and undo it."""

    def gather(node: Expr, below: list[set[Expr]]) -> set[Expr]:
        return set().union(*below) if below else {node} if unknown in symbols_of(node) else set()

    atoms = fold([equation], gather, rational_operands)[0]
    if len(atoms) != 1:
        return _by_logarithms(equation, unknown) or _by_one_exponential(equation, atoms, unknown)
    (atom,) = atoms
    # A power of one sum, as in (1 + b n)^2, is undone as a whole.
    sums = (x for x in equation.atoms(sympy.Pow) if x.base.is_Add and x.has(atom))
    powers = [x for x in sums if abs(x.exp) != 1]
    if len(powers) == 1 and not equation.xreplace({powers[0]: _INNER}).has(unknown):
        atom = powers[0]
    values = _polynomial_roots(equation.xreplace({atom: _INNER}))
    return [root for value in values for root in _undone(atom, value, unknown)]


def _polynomial_roots(equation: Expr) -> list[Expr]:
    """Solve a y^n + c = 0 for its positive root, or a quadratic, once fractions are cleared."""
    masks: dict[Expr, Symbol] = {}
    masked = _masked(equation, {_INNER}, masks)
    too_high = any(abs(x.exp) > _HIGHEST_POWER for x in masked.atoms(sympy.Pow))
    if too_high or written_size(masked) > _LARGEST_POLYNOMIAL:
        return []
    generators = Generators([masked], whole=[_INNER])
    if (ratio := generators.ratio(masked)) is None:
        return []
    # The coefficient of y^n is the n-th derivative at y = 0, over n!.
    back = {symbol: part for part, symbol in masks.items()}
    parts, rest = [back.get(x, x) for x in generators.variables], ratio.top
    terms: list[tuple[int, Expr]] = []
    for n in range(rest.degrees()[0] + 1):
        if not is_zero(coefficient := as_expression(rest.subs({0: 0}), parts)):
            terms.insert(0, (n, coefficient))
        rest = rest.derivative(0) / (n + 1)
    # `terms` has each power n with its coefficient, the highest first.
    if len(terms) == 1:
        return [sympy.S.Zero] if terms[0][0] else []
    if len(terms) == 2:  # a y^high + c y^low = 0
        (high, a), (low, c) = terms
        return [short_size(-c / a) ** sympy.Rational(1, high - low)]
    if len(terms) == 3 and terms[0][0] - terms[2][0] == 2:
        return quadratic_roots(*(x for _, x in terms))
    return []


def _undone(atom: Expr, value: Expr, unknown: Symbol) -> list[Expr]:
    """Solve atom = value, where the atom is the unknown, or a log, an exp or a power of it."""
    if atom == unknown:
        return [value]
    if isinstance(atom, sympy.log):
        return _roots(atom.args[0] - sympy.exp(value), unknown)
    if value.is_number and not value.is_positive:
        return []
    if isinstance(atom, sympy.exp):
        if atom.args[0].could_extract_minus_sign():
            return _roots(atom.args[0] + _logarithm(1 / value), unknown)
        return _roots(atom.args[0] - _logarithm(value), unknown)
    if atom.is_Pow and unknown not in symbols_of(atom.exp):
        exponent = atom.exp
        if exponent.could_extract_minus_sign():
            value, exponent = 1 / value, -exponent
        return _roots(atom.base - short_size(value) ** (1 / exponent), unknown)
    if atom.is_Pow and unknown not in symbols_of(atom.base):
        return _roots(atom.exp * sympy.log(atom.base) - _logarithm(value), unknown)
    return []


def _by_logarithms(equation: Expr, unknown: Symbol) -> list[Expr]:
    """Solve a exp(u) + b exp(v) = 0. One of a and b may be linear in the unknown."""
    sides: dict[Expr, Expr] = {}  # the coefficient of each exponential, by its exponent
    for term in sympy.Add.make_args(equation):
        exponent, coefficient = sympy.S.Zero, sympy.S.One
        for factor in sympy.Mul.make_args(term):
            base, power = base_and_exponent(factor)
            if power.has(unknown) and not base.has(unknown):
                exponent += power * sympy.log(base)
            else:
                coefficient *= factor
        sides[exponent] = sides.get(exponent, sympy.S.Zero) + coefficient
    if len(sides) != 2:
        return []
    (u, a), (v, b) = sorted(sides.items(), key=lambda x: (not x[1].has(unknown), x[0] == 0))
    if b.has(unknown):
        return []
    if a.has(unknown):
        return _by_lambert(a, u - v, -b, unknown)
    return _undone(sympy.exp(u - v, evaluate=False), -b / a, unknown)


def _by_lambert(line: Expr, exponent: Expr, value: Expr, unknown: Symbol) -> list[Expr]:
    """Solve line exp(exponent) = value, where the line and the exponent are linear."""
    slope, rate = differentiate(line, unknown), differentiate(exponent, unknown)
    if slope.has(unknown) or rate.has(unknown) or is_zero(slope * rate):
        return []
    # With line = slope (x - x0), w = rate (x - x0) solves w exp(w) = argument.
    x0 = shorten(-substitute(line, {unknown: sympy.S.Zero}) / slope)
    growth = sympy.exp(shorten(-substitute(exponent, {unknown: x0})))
    argument = shorten(rate * value / slope) * growth
    sign = -1 if rate.could_extract_minus_sign() else 1  # -W/(b + c), and not W/(-b - c)
    return [x0 + sign * lambert_w(argument, k) / shorten(sign * rate) for k in (0, -1)]


def lambert_w(argument: Expr, branch: Expr | int) -> Expr:
    """Return a root w of w exp(w) = argument. The branch may be a symbol.

    It is left as it stands, since sympy's search for special values has no bound on its time.
    """
    if branch == 0:
        return sympy.LambertW(argument, evaluate=False)
    return sympy.LambertW(argument, branch, evaluate=False)


def _by_one_exponential(equation: Expr, atoms: set[Expr], unknown: Symbol) -> list[Expr]:
    """Solve an equation in exp(u), exp(2u), exp(-u) and so on."""
    if not atoms or not all(isinstance(atom, sympy.exp) for atom in atoms):
        return []
    unit = min((atom.exp for atom in atoms), key=lambda u: (abs(u.as_coeff_Mul()[0]), str(u)))
    multiples = {atom: atom.exp / unit for atom in atoms}
    if not all(multiple.is_Integer for multiple in multiples.values()):
        return []
    values = _polynomial_roots(equation.xreplace({x: _INNER**n for x, n in multiples.items()}))
    return [root for value in values for root in _undone(sympy.exp(unit), value, unknown)]


def _logarithm(value: Expr) -> Expr:
    """Return ln(a) + u for a exp(u)."""
    factors = sympy.Mul.make_args(short_size(value))
    exponents = [factor.exp for factor in factors if isinstance(factor, sympy.exp)]
    rest = sympy.Mul(*(factor for factor in factors if not isinstance(factor, sympy.exp)))
    return sympy.log(rest) + sympy.Add(*exponents)

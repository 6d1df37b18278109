"""Operations on sympy expressions that visit each shared subexpression once.

sympy walks an expression as a tree, which takes exponential time on a nested determinant.
"""

import math
import numbers
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from itertools import repeat
from typing import Any, TypeVar

import sympy

from lewisnet.algebra.arithmetic import exponential, is_awkward, power
from lewisnet.algebra.calls import Index, as_call
from lewisnet.algebra.special import (
    JUMPS,
    ON_BALLS,
    Heaviside,
    extreme,
    gamma,
    is_chosen,
    jump_slope,
)
from lewisnet.algebra.sums import Summation, as_summation, finite_parts
from lewisnet.errors import LimitError, ModelError, UndefinedError
from lewisnet.symbols import symbol_named, z

MAX_TERMS = 20_000
"""The most terms of one sum."""
_MOST_TERMS_IN_ALL = 1_000_000  # of one formula; to write them out takes about a minute
_PARTS_OF_A_TERM = 10
_TOO_MANY_TERMS = f"The sums are past the limit of {_MOST_TERMS_IN_ALL:,} terms in all."

_ON_FRACTIONS = {sympy.Add: operator.add, sympy.Mul: operator.mul, sympy.Ge: operator.ge}
"""The commonest nodes once values are put in. sympy's constructors take several times as long."""

T = TypeVar("T")
Operands = Callable[[sympy.Basic], Sequence[sympy.Basic]]


def postorder(*roots: sympy.Basic, operands: Operands | None = None) -> Iterator[sympy.Basic]:
    """Yield each distinct subexpression once, after its arguments, without recursion.

    `operands` picks the arguments to descend into; by default all.
    """
    seen: set[int] = set()
    path: list[sympy.Basic] = []
    pending: list[Iterator[sympy.Basic]] = [iter(roots)]  # the roots, and the path's arguments
    while pending:
        for node in pending[-1]:
            if id(node) not in seen:
                seen.add(id(node))
                if arguments := (node.args if operands is None else operands(node)):
                    path.append(node)
                    pending.append(reversed(arguments))
                    break
                yield node
        else:
            pending.pop()
            if path:
                yield path.pop()


def fold(
    roots: Iterable[sympy.Basic],
    combine: Callable[[sympy.Basic, list[T]], T],
    operands: Operands | None = None,
) -> list[T]:
    """Return a value for each root, made by ``combine(node, the values of its operands)``.

    Each distinct subexpression is combined once. `operands` is as for `postorder`.
    """
    roots, done = list(roots), dict[int, T]()
    # A node waits on the stack, with its operands, until they are done. This is `postorder`'s
    # order, without its generator: no loop in the package runs more often.
    stack: list[tuple[sympy.Basic, Sequence[sympy.Basic]]] = [(root, ()) for root in roots[::-1]]
    while stack:
        node, below = stack.pop()
        if below:
            done[id(node)] = combine(node, [done[id(operand)] for operand in below])
        elif id(node) not in done:
            if below := (node.args if operands is None else operands(node)):
                stack += [(node, below), *zip(below, repeat(()))]
            else:
                done[id(node)] = combine(node, [])
    return [done[id(root)] for root in roots]


def symbols_of(*expressions: sympy.Basic) -> set[sympy.Symbol]:
    """Return the symbols that occur in the expressions, but for the variables of sums."""
    # This is asked more than anything else, and needs no order: so it does without `postorder`.
    found, seen, pending = set(), set(), list(expressions)
    for node in pending:
        if node.is_Symbol and type(node) is not Index:
            found.add(node)
        elif id(node) not in seen:
            seen.add(id(node))
            pending += node.args
    return found


def function_names(*expressions: sympy.Basic) -> set[str]:
    """Return the functions in the expressions that are known only by name."""
    calls = (as_call(node) for node in postorder(*expressions) if node.is_Function)
    return {call.name for call in calls if call is not None}


def sum_limits(*expressions: sympy.Basic) -> set[sympy.Symbol]:
    """Return the symbols that count the terms of a sum."""
    sums = (node for node in postorder(*expressions) if isinstance(node, sympy.Sum))
    return symbols_of(*(limit for node in sums for limit in node.args[1][1:]))


def has_infinity(expression: sympy.Basic) -> bool:
    """Is some part infinite or undefined? The limits of a sum or an integral do not count."""
    parts = postorder(expression, operands=finite_parts)
    return any(part is bad for part in parts if not part.args for bad in _NOT_FINITE)


def symbol_names(*expressions: sympy.Basic) -> set[str]:
    """Return the names of the symbols that occur in the expressions."""
    return {symbol.name for symbol in symbols_of(*expressions)}


def written_size(expression: sympy.Basic, *, operations: bool = True) -> int:
    """Count the names, numbers and `operations` as they would be printed, repeats included."""
    return fold([expression], lambda _, parts: operations + sum(parts) if parts else 1)[0]


def substitute(expression: sympy.Basic, values: Mapping[sympy.Basic, sympy.Basic]) -> sympy.Expr:
    """Replace symbols (or other atoms) by the given sympy expressions."""

    def replaced(node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic:
        return with_parts(node, parts) if parts else values.get(node, node)

    return fold([expression], replaced)[0]


def with_parts(node: sympy.Basic, parts: Sequence[Any]) -> sympy.Basic:
    """Return the node itself if `parts` are its own arguments, and otherwise `rebuilt` of them."""
    return node if all(map(operator.is_, parts, node.args)) else rebuilt(node, parts)


def rebuilt(node: sympy.Basic, arguments: Sequence[Any]) -> sympy.Basic:
    """Build a node with other arguments, guarding the powers of numbers on which sympy would hang.

    A sum whose limits become numbers is written out.
    """
    if type(node) in _ON_FRACTIONS and all(x.is_Rational for x in arguments):
        return reduce(_ON_FRACTIONS[type(node)], arguments)
    if node.is_Add or node.is_Mul:
        return node.func(*arguments)
    if node.is_Pow:
        return _rebuilt_power(*arguments)
    if isinstance(node, sympy.exp) and arguments[0].has(sympy.log):  # exp(k log c) is a power too
        return exponential(arguments[0])
    if isinstance(node, sympy.hyper) and arguments[2] == 0:
        return sympy.S.One  # sympy leaves it unevaluated
    if (old := as_summation(node)) is not None:
        new = Summation(old.kind, arguments[0], *arguments[1])
        same_limits = new[2:] == old[2:]
        return new.expression() if same_limits else written_out(new)
    if isinstance(node, sympy.Derivative) and (call := as_call(node)) is not None:
        return call._replace(arguments=arguments[0].args).expression()
    if isinstance(node, sympy.Min | sympy.Max):
        return extreme(type(node), *arguments)
    return gamma(arguments[0]) if isinstance(node, sympy.gamma) else node.func(*arguments)


def _rebuilt_power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if base.is_Pow and base.base == z:  # sympy leaves (z^12)^-T, not knowing that T is whole
        return z ** (base.exp * exponent)
    if is_awkward(exponent) and base.is_Mul and not base.is_number:
        # A gamma delay's (a/(s + a))^k as (1 + s/a)^-k, so that a^k is never worked out.
        sums = [f for f in base.args if f.is_Pow and f.exp == -1 and f.base.is_Add]
        scale = 1 / sympy.Mul(*(f for f in base.args if f not in sums))
        if len(sums) == 1 and scale.as_coeff_Mul()[0] > 0:
            return sympy.Add(*(scale * term for term in sums[0].base.args)) ** -exponent
    # Only a number that is raised to a large or a fractional power needs the guards of `power`.
    harmless = exponent.is_Integer and abs(exponent.p) <= 64
    if not harmless and base != 0 and any(f.is_number for f in sympy.Mul.make_args(base)):
        return power(base, exponent)
    return base**exponent


def require_few_terms(formula: sympy.Basic, values: Mapping[sympy.Basic, sympy.Basic]) -> None:
    """Refuse sums that have too many terms together, before any of them is written out."""

    def count(node: sympy.Basic, below: list[int]) -> int:
        if (total := as_summation(node)) is not None and total.kind is sympy.Sum:
            steps = substitute(total.high - total.low, values)
            if steps.is_Integer and steps > 0:
                return int(steps) * max(1, below[0])
        return sum(below)

    if fold([formula], count)[0] > _MOST_TERMS_IN_ALL:
        raise LimitError(_TOO_MANY_TERMS)


def written_out(total: Summation) -> sympy.Expr:
    """Return a sum term by term if its limits are numbers, and otherwise as it is."""
    _, term, variable, low, high = total
    if total.kind is sympy.Sum:
        for limit in low, high:
            if limit.is_number and not limit.is_Integer and limit is not sympy.oo:
                raise ModelError("The limits of a sum must be whole numbers.")
    # A sum from 1 to 0 is empty, and allowed.
    if (high - low).is_number and (high - low + (1 if total.kind is sympy.Sum else 0)).is_negative:
        raise ModelError(f"The upper limit of the {total.word} is below the lower one.")
    if total.kind is not sympy.Sum or not (low.is_Integer and high.is_Integer):
        return total.expression()
    # A sum within a sum is taken to have as many terms again for each term.
    nested = [part for node in postorder(term) if (part := as_summation(node))]
    if (high - low) ** (1 + any(part.kind is sympy.Sum for part in nested)) > MAX_TERMS:
        raise LimitError(f"A sum is past the limit of {MAX_TERMS:,} terms.")
    if (high - low) * written_size(term) > _MOST_TERMS_IN_ALL * _PARTS_OF_A_TERM:
        raise LimitError(_TOO_MANY_TERMS)  # the term holds sums that are written out already
    ages = map(sympy.Integer, range(low.p, high.p + 1))
    return sympy.Add(*(substitute(term, {variable: age}) for age in ages))


def summation(
    kind: type, term: sympy.Expr, symbol: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> Summation:
    """Bind `symbol` in `term`, under a name that nothing else in the sum or integral has."""
    taken = {x.name for x in postorder(term) if x.is_Symbol and x != symbol}
    taken |= {x.name for x in postorder(low, high) if x.is_Symbol}
    name = symbol.name
    while name in taken:
        name += "′"
    return Summation(kind, substitute(term, {symbol: Index(name)}), Index(name), low, high)


def differentiate(
    expression: sympy.Expr,
    symbol: sympy.Symbol,
    inside: Callable[[sympy.Basic], sympy.Expr | None] | None = None,
) -> sympy.Expr:
    """Return the derivative, nested as the expression is.

    `inside` gives the slope of a name that stands for a formula, and None for any other node.
    `symbol` may be a function at one age, m(x): a sum then changes by its term at that age.
    """
    zero = sympy.S.Zero
    slope: dict[int, sympy.Expr] = {}
    for node in postorder(expression):
        inner = [slope[id(argument)] for argument in node.args]
        if not node.args:
            result = sympy.S.One if node == symbol else zero
        elif symbol.args and (node == symbol or as_summation(node)):  # by m(x), at one age
            result = sympy.S.One if node == symbol else _slope_at_age(node, symbol)
        elif all(part is zero for part in inner):
            result = zero
        elif node.is_Add:
            result = sympy.Add(*inner)
        elif node.is_Mul:  # (f g)' = f' g + f g'
            factors, moving = node.args, (i for i, part in enumerate(inner) if part is not zero)
            terms = (sympy.Mul(*factors[:i], inner[i], *factors[i + 1 :]) for i in moving)
            result = sympy.Add(*terms)
        elif node.is_Pow:  # (f^g)' = g f^(g - 1) f' + f^g ln(f) g'
            base, exponent = node.args
            result = zero if inner[0] is zero else exponent * base ** (exponent - 1) * inner[0]
            if inner[1] is not zero:
                result += node * sympy.log(base) * inner[1]
        elif isinstance(node, sympy.exp):
            result = node * inner[0]
        elif isinstance(node, sympy.log):
            result = inner[0] / node.args[0]
        elif isinstance(node, sympy.Expr):
            result = _function_slope(node, symbol, lambda part: slope[id(part)])
        else:  # a tuple of limits, or of hypergeometric parameters: its owner reads the parts
            result = sympy.S.One
        if inside is not None and (own := inside(node)) is not None:
            result += own
        slope[id(node)] = result
    return slope[id(expression)]


def _slope_at_age(node: sympy.Expr, schedule: sympy.Expr) -> sympy.Expr:
    total = as_summation(node)
    if total is None or schedule.name not in function_names(total.term):
        return sympy.S.Zero
    return differentiate(substitute(total.term, {total.variable: schedule.args[0]}), schedule)


def _function_slope(
    node: sympy.Expr, symbol: sympy.Symbol, slope: Callable[[sympy.Basic], sympy.Expr]
) -> sympy.Expr:
    """Apply the chain rule, given the `slope` of each part."""
    if (total := as_summation(node)) is not None:
        # Leibniz's rule: (∫ f dx from a to b)' = ∫ f' dx + f(b) b' - f(a) a'.
        result = total._replace(term=slope(total.term)).expression()
        for sign, limit in (1, total.high), (-1, total.low):
            if slope(limit) != 0 and total.kind is sympy.Sum:
                raise UndefinedError(
                    f"There is no derivative with respect to {symbol}, which counts the terms "
                    "of a sum. Compare the model at two values."
                )
            if slope(limit) != 0:
                result += sign * slope(limit) * substitute(total.term, {total.variable: limit})
        return result
    # Otherwise f(g1, g2, ...)' = Σ partial(i) g_i', where partial(i) is f's slope in argument i.
    if (call := as_call(node)) is not None:
        parts, partial = call.arguments, call.slope
    elif isinstance(node, sympy.Min | sympy.Max):
        parts, partial = node.args, lambda position: is_chosen(node, position)
    elif isinstance(node, JUMPS):
        parts, partial = node.args, lambda position: jump_slope(node)
    elif isinstance(node, Heaviside):
        return sympy.S.Zero
    elif isinstance(node, sympy.hyper) and all(slope(x) == 0 for x in node.args[:2]):
        return node.fdiff(3) * slope(node.argument)
    elif type(node) in ON_BALLS:
        parts, partial = node.args, lambda position: node.fdiff(position + 1)
    else:
        return node.diff(symbol)
    return sympy.Add(*(partial(i) * slope(x) for i, x in enumerate(parts) if slope(x) != 0))


def exact(value: object) -> sympy.Expr:
    """Convert a number or a sympy expression to exact form, with plain symbols.

    A float becomes the rational that its decimal text shows: 0.94 is 47/50.
    Text is refused; it goes through the parser.
    """
    if isinstance(value, sympy.Expr):
        return _exact_expression(value)
    if isinstance(value, bool):
        raise ModelError(f"{value} is not a number.")
    if isinstance(value, numbers.Integral):
        return sympy.Integer(int(value))
    if isinstance(value, Fraction):
        return sympy.Rational(value.numerator, value.denominator)
    if isinstance(value, numbers.Real | Decimal):
        decimal = Decimal(str(value))
        if not decimal.is_finite():
            raise ModelError(f"{value} is not a finite number.")
        if abs(decimal.adjusted()) > 5000:
            raise LimitError(f"{value} is outside the limits 1e-5000 and 1e5000.")
        return sympy.Rational(*decimal.as_integer_ratio())
    raise ModelError(f"{value!r:.80} is not a real number or a sympy expression.")


def _exact_expression(expression: sympy.Expr) -> sympy.Expr:
    plain: dict[sympy.Basic, sympy.Expr] = {}
    for node in postorder(expression, operands=finite_parts):
        if node.is_Float:
            # sympy pads a double to 15 digits, which would lose the last two.
            double = node._prec <= 53 and math.isfinite(float(node))
            plain[node] = exact(float(node) if double else Decimal(str(node)))
        elif node.is_Symbol:
            if type(node) is not Index and node != (symbol := symbol_named(node.name)):
                plain[node] = symbol
        elif any(node is bad for bad in (*_NOT_FINITE, sympy.I)):
            raise ModelError(f"{expression} is not finite and real.")
    return substitute(expression, plain) if plain else expression


_NOT_FINITE = (sympy.nan, sympy.oo, sympy.S.NegativeInfinity, sympy.zoo)

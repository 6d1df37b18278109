"""Formulas as text, in the order that a person would write them and in the parser's syntax."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

from lewisnet.algebra.calls import as_call
from lewisnet.algebra.expressions import postorder
from lewisnet.algebra.special import ELEMENTARY, JUMPS, Heaviside
from lewisnet.algebra.sums import as_summation
from lewisnet.algebra.tokens import is_parameter_name
from lewisnet.algebra.writing.notation import Notation, as_decimal, is_negative
from lewisnet.errors import LimitError, ModelError
from lewisnet.symbols import TIME, s, z

MAX_CHARACTERS = 20_000_000

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_READABLE: tuple[type, ...] = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Rational, sympy.Float)
_READABLE += (sympy.exp, sympy.log, sympy.Tuple, sympy.Min, sympy.Max, *ELEMENTARY, *JUMPS)
_ENDLESS = {sympy.oo: "inf", -sympy.oo: "-inf"}


class _Text(NamedTuple):
    text: str
    binding: int  # how tightly the outermost operator binds

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def format_expression(expression: object, *, strict: bool = False) -> str:
    """Write a formula so that `parse_weight` reads back the same expression.

    Parameters
    ----------
    expression
        Any sympy expression. Shared parts are formatted once, and depth is no obstacle.
    strict
        Refuse what the parser could not read back (an arctangent, a name with a
        space) instead of writing it as sympy does. Use it when saving.

    Examples
    --------
    >>> K, T = sympy.Symbol("K"), sympy.Symbol("T")
    >>> format_expression(-K / z**3 + 1 - sympy.Rational(47, 50) / z)
    '1 - 0.94/z - K*z^-3'
    >>> format_expression(K * sympy.exp(-T * s) / (K + s))
    'K*exp(-s*T)/(s + K)'
    """
    if not isinstance(expression, sympy.Basic):
        return str(expression)
    return _Printer(strict).run(expression)


def _is_kummer(node: sympy.Basic) -> bool:
    return isinstance(node, sympy.hyper) and len(node.ap) == len(node.bq) == 1


def _is_readable(node: sympy.Basic) -> bool:
    """Could the parser read this node back? Infinity can only be a limit of a sum or integral."""
    if node in _ENDLESS or node in (sympy.E, sympy.pi, TIME):
        return True
    if node.is_Symbol:
        name = node.name
        return is_parameter_name(name[len("size(") : -1] if name.startswith("size(") else name)
    if (call := as_call(node)) is not None:
        return not (call.marks or call.by)  # but not its derivative
    return isinstance(node, _READABLE) or as_summation(node) is not None or _is_kummer(node)


def _derivative(top: str, counts: Sequence[tuple[object, int]]) -> str:
    below = [f"d{x}" if n == 1 else f"d{x}^{n}" for x, n in counts]
    if (order := sum(n for _, n in counts)) == 1:
        return f"d{top}/{below[0]}"
    joined = below[0] if len(below) == 1 else f"({' '.join(below)})"
    return f"d^{order} {top}/{joined}"


class _Printer:
    def __init__(self, strict: bool) -> None:
        self.strict = strict
        self.notation = Notation(lambda power: power.base == z and power.exp != -1)
        # Keyed by identity, as comparing deep formulas is slow; the value keeps the key alive.
        self.done: dict[int, tuple[sympy.Basic, _Text]] = {}

    def run(self, root: sympy.Basic) -> str:
        for node in postorder(root):
            self.show(node)
        return self.show(root).text

    def show(self, node: sympy.Basic) -> _Text:
        if id(node) not in self.done:
            parts = [self.show(part) for part in node.args]
            if sum(len(part.text) for part in parts) > MAX_CHARACTERS:
                raise LimitError(
                    f"Written out, this formula has more than {MAX_CHARACTERS:,} characters. "
                    "Give values to some parameters, or ask for numbers."
                )
            self.done[id(node)] = node, _Text(*self.write(node))
        return self.done[id(node)][1]

    def write(self, node: sympy.Basic) -> tuple[str, int]:
        """Return a node's text, and how tightly that binds. Its parts have been written."""
        if self.strict and not _is_readable(node):
            name = node.func.__name__ if node.args else str(node)
            raise ModelError(f'"{name}" cannot be written in a model file. Make it a parameter.')
        if node.is_Symbol:
            return node.name, _ATOM
        if node.is_Add and self.notation.gathered(node).is_Add:
            return self.sum(node), _SUM
        if node.is_Add:  # a/2 + b/2 is written (a + b)/2
            return self.product(self.notation.gathered(node))
        if node.is_Mul or node.is_Rational or node.is_Float or self.notation.is_divisor(node):
            return self.product(node)
        if node.is_Pow:
            return self.power(node.base, node.exp)
        return self.function(node)

    def function(self, node: sympy.Basic) -> tuple[str, int]:
        """Write what is not arithmetic: a function, a constant, a derivative or a relation."""
        if node is sympy.E:
            return "exp(1)", _ATOM
        if node is sympy.pi and self.strict:  # pi alone would be read as a parameter
            return "pi()", _ATOM
        if isinstance(node, sympy.exp):
            return f"exp({self.exponent(node.exp).text})", _ATOM
        if _is_kummer(node):
            return self.kummer(node.ap[0], node.bq[0], node.argument), _ATOM
        if isinstance(node, sympy.Tuple):
            return f"({self.listed(*node.args)})", _ATOM
        if (call := as_call(node)) is not None:
            text = f"{call.name}{call.marks}({self.listed(*call.arguments)})"
            if call.by:
                return _derivative(text, [(x, 1) for x in call.by]), _PRODUCT
            return text, _ATOM
        if (total := as_summation(node)) is not None:
            ends = (_ENDLESS.get(x) or self.show(x).text for x in total[3:])
            return f"{total.word}({self.listed(*total[1:3])}, {', '.join(ends)})", _ATOM
        if isinstance(node, sympy.Min | sympy.Max):
            return f"{type(node).__name__.lower()}({self.listed(*node.args)})", _ATOM
        if isinstance(node, Heaviside):
            return f"Heaviside({self.listed(node.args[0])})", _ATOM
        if node.is_Derivative and node.expr.is_Symbol:
            return _derivative(str(node.expr), node.variable_count), _PRODUCT
        if node.is_Relational:
            operator = "=" if node.rel_op == "==" else node.rel_op
            return f"{self.show(node.lhs).text} {operator} {self.show(node.rhs).text}", _SUM
        if node.is_Function and not node.is_Piecewise:
            return f"{node.func.__name__}({self.listed(*node.args)})", _ATOM
        text = sympy.sstr(node).replace("**", "^")
        return text, _SUM if text.startswith("-") else _ATOM

    def listed(self, *parts: sympy.Basic) -> str:
        return ", ".join(self.show(part).text for part in parts)

    def kummer(self, a: Expr, c: Expr, argument: Expr) -> str:
        if argument == -s and not any(x.is_number and not x.is_positive for x in (a, c - a)):
            return f"beta_delay({self.listed(a, c - a)})"
        return f"hyp1f1({self.listed(a, c, argument)})"

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        shown = self.show(base)
        if exponent is sympy.S.Half:
            return f"sqrt({shown.text})", _ATOM
        sign = "-" if all(map(is_negative, sympy.Add.make_args(exponent))) else ""
        raised = self.exponent(-exponent if sign else exponent).within(_ATOM)
        return f"{shown.within(_ATOM)}^{sign}{raised}", _POWER

    def exponent(self, node: Expr) -> _Text:
        if node.is_Add:
            return _Text(self.sum(node, in_exponent=True), _SUM)
        return _Text(*self.product(node, in_exponent=True)) if node.is_Mul else self.show(node)

    def factor(self, node: Expr) -> str:
        if node.is_Float:
            return str(sympy.sstr(node, full_prec=False))
        if node.is_Rational and (decimal := as_decimal(node.p, node.q)) is not None:
            return str(decimal).replace("E", "e")
        return self.show(node).within(_POWER)

    def product(self, node: Expr, in_exponent: bool = False) -> tuple[str, int]:
        sides = self.notation.factors(node, in_exponent)
        above, below = (list(map(self.factor, side)) for side in sides)
        sign = "-" * is_negative(node)
        text = sign + ("*".join(above) or "1")
        if below:
            text += f"/{below[0]}" if len(below) == 1 else f"/({'*'.join(below)})"
        return text, _PRODUCT if sign or below or node.is_Mul else _ATOM

    def sum(self, node: Expr, in_exponent: bool = False) -> str:
        write = self.exponent if in_exponent else self.show
        first, *others = (write(term).text for term in self.notation.terms(node))
        return first + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in others)

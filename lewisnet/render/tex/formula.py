"""One formula as LaTeX, written as population ecologists write it.

The output uses only commands that pdflatex with amsmath, MathJax, KaTeX and (but for matrices
and cases) matplotlib's mathtext share.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import sympy
from mpmath.libmp import prec_to_dps
from sympy.printing.latex import LatexPrinter

from lewisnet.algebra.calls import Call, as_call
from lewisnet.algebra.expressions import symbol_names, written_size
from lewisnet.algebra.sums import Summation, as_summation
from lewisnet.algebra.writing.notation import Notation, is_negative
from lewisnet.errors import LimitError
from lewisnet.render.tex.names import name_latex, typeset_names
from lewisnet.render.tex.numbers import exact_decimal, number_latex
from lewisnet.render.tex.text import math_text
from lewisnet.symbols import LAMBDA, z

_LARGEST = 100_000
_FUNCTIONS = {
    "re": r"\mathrm{Re}",
    "im": r"\mathrm{Im}",
    "Min": r"\min",
    "Max": r"\max",
    "gamma": r"\Gamma",
    "weibull_shape": r"k_{\mathrm{Weibull}}",
    "Heaviside": r"\mathrm{H}",
}


def formula_latex(
    expression: object, names: Mapping[str, str] | None = None, *, unicode: bool = False
) -> str:
    r"""Return a formula as one line of math-mode LaTeX, without dollar signs.

    Parameters
    ----------
    expression
        A sympy expression or matrix, or a number.
    names
        LaTeX for some of the parameters, by name. Anything but plain notation is refused.
    unicode
        Leave accented and non-Latin letters as they are, for matplotlib and browsers.

    Examples
    --------
    >>> import sympy
    >>> from lewisnet.render.tex.formula import formula_latex
    >>> K1, gamma_G = sympy.Symbol("K1"), sympy.Symbol("gamma_G")
    >>> print(formula_latex(1 - K1 * gamma_G / ln.z**3))
    1 - K_{1} \gamma_{G} z^{-3}
    """
    if isinstance(expression, sympy.MatrixBase):
        expression = sympy.ImmutableDenseMatrix(expression)
    if not isinstance(expression, sympy.Basic):
        return number_latex(expression, 15)
    too_large = "This formula is too large for one line. ln.latex gives it through named parts."
    if written_size(expression, operations=False) > _LARGEST:
        raise LimitError(too_large)
    try:
        return FormulaPrinter(symbol_names(expression), names, unicode).write(expression)
    except RecursionError:
        raise LimitError(too_large) from None


class FormulaPrinter(LatexPrinter):
    """Writes formulas in the symbols `used`. What it does not know it leaves to sympy."""

    def __init__(
        self, used: Iterable[str], names: Mapping[str, str] | None = None, unicode: bool = False
    ) -> None:
        self.unicode, self._given = unicode, names or {}
        self.names = typeset_names(used, names, unicode)
        # Upright only where a parameter has taken the letter.
        self.e, self.i = (rf"\mathrm{{{c}}}" if c in self.names.values() else c for c in "ei")
        self._inline = False
        # Delays stay above the line: z^{-3}, and its value at z = lambda.
        self._notation = Notation(lambda power: power.base in (z, LAMBDA), exact_decimal)
        super().__init__({"ln_notation": True})

    def write(self, expression: sympy.Basic) -> str:
        """Return the LaTeX of `expression`."""
        return str(self._print(expression))

    def terms(self, total: sympy.Expr) -> list[tuple[bool, sympy.Expr]]:
        """Return (is it subtracted, term) in writing order."""
        return [(is_negative(term), term) for term in self._notation.terms(total)]

    def factors(self, term: sympy.Expr) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
        """Return the factors above and below the line, in writing order, without the sign."""
        return self._notation.factors(term)

    def unsigned(self, term: sympy.Expr, in_exponent: bool = False) -> str:
        """Write a term of a sum, without its sign."""
        above, below = self._notation.factors(term, in_exponent)
        if not below:
            return self._product(above)
        if self._inline:
            top, divisor = self._product(above, True), self._product(below, True)
            return f"{top}/{_bracket(divisor) if len(below) > 1 else divisor}"
        with self.inline():
            top, bottom = (
                self._product(side) if len(side) != 1 or side[0].is_Number else self.write(side[0])
                for side in (above, below)
            )
        return rf"\frac{{{top}}}{{{bottom}}}"

    def factor(self, factor: sympy.Expr) -> str:
        """Write one factor of a product, in parentheses if it needs them."""
        # A fraction that is left as a factor is a decimal.
        decimal = factor.is_Rational and factor.p > 0 and exact_decimal(factor.p, factor.q)
        tex = decimal or self.write(factor)
        open_ended = isinstance(factor, sympy.Add | sympy.Sum | sympy.Integral | sympy.Product)
        return _bracket(tex) if open_ended else tex

    def exponent(self, exponent: sympy.Expr) -> str:
        """Write a superscript, with its caret."""
        with self.inline():
            compound = exponent.is_Add or exponent.is_Mul
            return f"^{{{self._sum(exponent, True) if compound else self.write(exponent)}}}"

    @staticmethod
    def between(left: str, right: str) -> str:
        """Return what separates two factors, so that words and numbers do not run together."""
        if right[0].isdigit():
            return r" \cdot "
        words = (r"\mathrm", r"\text")
        return r" \, " if left.startswith(words) or right.startswith(words) else " "

    @contextmanager
    def inline(self) -> Iterator[None]:
        """Inside a fraction or an exponent, divide with a slash: fractions never nest."""
        before, self._inline = self._inline, True
        try:
            yield
        finally:
            self._inline = before

    def _product(self, factors: list[sympy.Expr], bounded: bool = False) -> str:
        # One sum or integral goes last, where it needs no parentheses.
        totals = [factor for factor in factors if as_summation(factor)]
        last = totals if len(totals) == 1 and not bounded else []
        written = [self.factor(factor) for factor in factors if factor not in last]
        written = [*written, *map(self.write, last)] or ["1"]
        pairs = zip(written, written[1:], strict=False)
        return written[0] + "".join(self.between(left, right) + right for left, right in pairs)

    def _sum(self, total: sympy.Expr, in_exponent: bool = False) -> str:
        tex = ""
        for negative, term in self.terms(total):
            if tex:
                tex += " - " if negative else " + "
            elif negative:
                tex = "-"
            tex += self.unsigned(term, in_exponent)
        return tex

    def _print_Add(self, total: sympy.Expr, order: Any = None) -> str:
        return self._sum(total)

    _print_Mul = _print_Add

    def _print_Rational(self, number: sympy.Rational) -> str:
        half = abs(number) is sympy.S.Half
        decimal = None if half else exact_decimal(abs(number.p), number.q)
        return ("-" if number.p < 0 else "") + (decimal or self.unsigned(number))

    def _print_Float(self, number: sympy.Float) -> str:
        return number_latex(number.num, prec_to_dps(number._prec))

    def _print_Pow(self, power: sympy.Expr) -> str:
        if self._notation.is_divisor(power):
            return self.unsigned(power)
        base = self.write(power.base)
        if power.exp is sympy.S.Half:
            return rf"\sqrt{{{base}}}"
        if not (power.base.is_Symbol or re.fullmatch(r"[0-9.]+|\\pi", base)):
            base = _bracket(base)
        elif "^" in base or "'" in base:
            base = f"{{{base}}}"
        return base + self.exponent(power.exp)

    def _print_ExpBase(self, function: sympy.Expr, exp: Any = None) -> str:
        return self.e + self.exponent(function.args[0])

    def _print_Exp1(self, constant: sympy.Expr, exp: Any = None) -> str:
        return self.e

    def _print_ImaginaryUnit(self, constant: sympy.Expr) -> str:
        return self.i

    def _print_Symbol(self, symbol: sympy.Symbol, style: str = "plain") -> str:
        return self.names.get(symbol.name) or name_latex(symbol.name, self.unicode)

    _print_Dummy = _print_MatrixSymbol = _print_Symbol

    def _print_Str(self, text: Any) -> str:
        return math_text(text.name, self.unicode)

    def _name(self, name: str) -> str:
        """Typeset any name, such as a function's, which need not be among the symbols."""
        return self.names.get(name) or typeset_names([name], self._given, self.unicode)[name]

    def _call(self, call: Call) -> str:
        name, marks = self._name(call.name), call.marks
        if marks:
            name = f"{{{name}}}" if "^" in name or "'" in name else name
            name += f"^{{{marks[1:]}}}" if marks[0] == "^" else "'" * call.orders[0]
        partials = "".join(rf"\partial_{{{self._name(x)}}} " for x in call.by)
        return partials + name + _bracket(", ".join(map(self.write, call.arguments)))

    def _summation(self, total: Summation) -> str:
        with self.inline():
            variable, low, high = map(self.write, total[2:])
        term = _bracket(self.write(total.term)) if total.term.is_Add else self.write(total.term)
        if total.kind is sympy.Sum:
            return rf"\sum_{{{variable}={low}}}^{{{high}}} {term}"
        return rf"\int_{{{low}}}^{{{high}}} {term} \, d{variable}"

    def _print(self, expression: Any, **options: Any) -> str:
        # sympy finds a method by the class's name, which for f(x) is the user's to choose.
        if (call := as_call(expression)) is not None:
            return self._call(call)
        if (total := as_summation(expression)) is not None:
            return self._summation(total)
        if name := _FUNCTIONS.get(type(expression).__name__):
            # A step's second argument is only its value at 0.
            shown = expression.args[:1] if name == _FUNCTIONS["Heaviside"] else expression.args
            return name + _bracket(", ".join(map(self.write, shown)))
        return str(super()._print(expression, **options))

    def _print_log(self, function: sympy.Expr, exp: Any = None) -> str:
        if len(function.args) > 1:
            return self.write(sympy.log(*function.args))
        return r"\ln" + _bracket(self.write(function.args[0]))

    def _print_Derivative(self, derivative: sympy.Expr) -> str:
        if derivative.expr.is_Symbol and [str(x) for x in derivative.variables] == ["t"]:
            return rf"\frac{{d{self.write(derivative.expr)}}}{{dt}}"
        count = derivative.derivative_count
        top = r"\partial" + ("" if count == 1 else self.exponent(count))
        bottom = r" \, ".join(
            rf"\partial {self.write(variable**order)}"
            for variable, order in derivative.variable_count
        )
        if derivative.expr.is_Symbol:
            return rf"\frac{{{top} {self.write(derivative.expr)}}}{{{bottom}}}"
        return _bracket(rf"\frac{{{top}}}{{{bottom}}} {self.factor(derivative.expr)}")

    def _print_hyper(self, function: sympy.Expr, exp: Any = None) -> str:
        upper, lower = (", ".join(map(self.write, side)) for side in (function.ap, function.bq))
        arguments = _bracket(f"{upper}; {lower}; {self.write(function.argument)}")
        return f"{{}}_{{{len(function.ap)}}}F_{{{len(function.bq)}}}{arguments}"

    def _print_MatrixBase(self, matrix: sympy.MatrixBase) -> str:
        with self.inline():
            rows = r" \\ ".join(" & ".join(map(self._entry, row)) for row in matrix.tolist())
        # pmatrix stops at ten columns.
        columns = "c" * max(1, matrix.cols)
        return rf"\left(\begin{{array}}{{{columns}}} {rows} \end{{array}}\right)"

    def _entry(self, entry: sympy.Expr) -> str:
        tex = self.factor(entry) if entry is sympy.S.Half else self.write(entry)  # among rates
        return f"{{{tex}}}" if tex[0] in "[*" else tex


def _bracket(tex: str) -> str:
    tall = any(command in tex for command in (r"\frac", r"\sum", r"\int", r"\begin"))
    return rf"\left({tex}\right)" if tall else f"({tex})"

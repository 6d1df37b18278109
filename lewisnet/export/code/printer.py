"""Names and formulas in a programming language, through sympy's printers."""

import re
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import chain, count
from typing import Any

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.calls import as_call
from lewisnet.algebra.special import Heaviside
from lewisnet.algebra.sums import as_summation
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.export.code.languages import Language, R
from lewisnet.render.tex.text import GREEK

_LONGEST_NAME = 56  # MATLAB reads 63 characters
_DESCRIPTIONS = {
    "Sum": "a sum of any number of terms",
    "Integral": "an integral",
    "weibull_shape": "the shape of a Weibull delay from its mean and sd",
    "hyper": "a hypergeometric function",
    "Piecewise": "a formula in cases",
    **dict.fromkeys(["re", "im", "arg", "ImaginaryUnit"], "complex numbers"),
}


class Names:
    """Gives out names that a language allows, each once, and as like those asked for as can be."""

    def __init__(self, language: Language, variables: bool = True) -> None:
        self._unsafe = r"[^A-Za-z0-9.]+" if language is R else r"[^A-Za-z0-9]+"
        self._taken = set(language.reserved)
        if variables:  # which would hide the functions that the code calls
            code = " ".join([*language.forms.values(), language.search])
            code = re.sub(r"\{\w+\}|[.$][A-Za-z]\w*", " ", code)
            self._taken |= set(re.findall(r"\b[A-Za-z]\w*", code))

    def _spelled(self, name: str) -> str:
        name = "".join(f"_{GREEK[c]}_" if c in GREEK else c for c in name)
        name = unicodedata.normalize("NFKD", re.sub("['′]", "_prime", name))
        name = "".join(c for c in name if not unicodedata.combining(c))
        name = re.sub(self._unsafe, "_", name).strip("_.")[:_LONGEST_NAME]
        return name if name[:1].isalpha() else f"x{name}"

    def new(self, name: str) -> str:
        """Return a name that has not been given."""
        stem = self._spelled(name)
        choices = chain([stem, f"{stem}_"], (f"{stem}_{number}" for number in count(2)))
        chosen = next(choice for choice in choices if choice not in self._taken)
        self._taken.add(chosen)
        return chosen

    def of(self, symbols: Iterable[Symbol]) -> dict[Symbol, str]:
        """Name symbols. One that can keep its own name does so."""

        def must_change(symbol: Symbol) -> bool:
            return symbol.name in self._taken or self._spelled(symbol.name) != symbol.name

        return {symbol: self.new(symbol.name) for symbol in sorted(symbols, key=must_change)}


def formula_code(expression: Expr, language: Language, names: Mapping[Symbol, str]) -> str:
    """Return a formula on one line, or refuse one that the language cannot express."""
    printer = type("Printer", (_CodePrinter, language.printer), {})()
    printer.target, printer.names = language, names
    try:
        return str(printer._print(expression))
    except RecursionError:
        raise LimitError("This formula is nested too deeply to be written as code.") from None


def _one_exponential(term: Expr) -> Expr:
    """Join a product's exponentials: apart, they may be infinity times 0 in the tail."""
    factors = sympy.Mul.make_args(term)
    exponents = [x.args[0] for x in factors if isinstance(x, sympy.exp)]
    if len(exponents) < 2:
        return term
    others = (x for x in factors if not isinstance(x, sympy.exp))
    return sympy.Mul(*others, sympy.exp(sympy.Add(*exponents), evaluate=False), evaluate=False)


class _CodePrinter:
    """Leaves only arithmetic to sympy, which would write any function, known or not."""

    target: Language
    names: Mapping[Symbol, str]

    def _print(self, node: Any, **options: Any) -> str:
        """Write any part of a formula. sympy calls this for each operand, too."""
        if not isinstance(node, sympy.Basic):
            return str(node)
        # A call may have a name, if its value has been worked out beforehand.
        if node.is_Symbol or (node.is_Function and node in self.names):
            return self.names[node]
        if node.is_Relational:
            operator = self.target.equal if node.rel_op == "==" else node.rel_op
            return f"{self._print(node.lhs)} {operator} {self._print(node.rhs)}"
        # A fraction is written as one only if floats hold both of its integers exactly.
        if node.is_Float or (node.is_Rational and max(abs(node.p), node.q) > 2**53):
            return self._number(node)
        # sympy would name its own square root, which in Python is math's and not numpy's.
        if node.is_Pow and node.exp is sympy.S.Half:
            return self._form("sqrt", node.base)
        if node.is_Pow and "Pow" in self.target.forms:
            return self._form("Pow", *node.args)
        if node.is_Pow and node.exp == -sympy.S.Half:
            return f"(1/{self._form('sqrt', node.base)})"
        if node.is_Add or node.is_Mul or node.is_Pow or node.is_Rational:
            return str(super()._print(node, **options))  # type: ignore[misc]
        if node is sympy.S.NegativeInfinity:
            return "-" + self._form("Infinity")
        return self._function(node)

    def _function(self, node: Any) -> str:
        """Write a function, a sum or a constant in the language's own form, or refuse it."""
        if (call := as_call(node)) is not None:
            raise UndefinedError(
                f'The function "{call.name}" is known only by name, so code cannot work it out. '
                "Define it in the model."
            )
        if (total := as_summation(node)) is not None:
            if total.kind is sympy.Sum and (total.low.is_infinite or total.high.is_infinite):
                raise self._refusal("an infinite sum")
            return self._form(total.kind.__name__, _one_exponential(total.term), *total[2:])
        if isinstance(node, Heaviside):  # the slope of a min or max, which has no value at a tie
            return f"(0.5 + 0.5*({self._print(node.args[0])})/{self._form('Abs', node.args[0])})"
        if isinstance(node, sympy.Heaviside):
            return self._form("step", *node.args)
        if isinstance(node, sympy.Sum | sympy.Integral):
            raise self._refusal("a sum or an integral that is not a model's own")
        if isinstance(node, sympy.log) and len(node.args) > 1:  # to a base: a ratio of two
            return f"({self._print(sympy.log(*node.args))})"
        return self._form(type(node).__name__, *node.args)

    def _number(self, number: Expr) -> str:
        value = float(number)
        if number != 0 and not sys.float_info.min < abs(value) < sys.float_info.max:
            raise self._refusal("a number beyond the range of floating point")
        return repr(value)

    def _form(self, name: str, *arguments: Expr) -> str:
        if name not in self.target.forms:
            raise self._refusal(_DESCRIPTIONS.get(name, f'"{name}"'))
        written = list(map(self._print, arguments))
        return self.target.forms[name].format(*written, all=", ".join(written))

    def _refusal(self, what: str) -> UndefinedError:
        return UndefinedError(
            f"The formula holds {what}, which lewisnet cannot write in {self.target.title}."
        )

"""The one check on a sympy expression that goes into a model: is every part of it understood?"""

import warnings

import sympy
from sympy import Expr

from lewisnet.algebra.calls import Index, applied, as_call
from lewisnet.algebra.expressions import exact, fold, postorder, summation, with_parts
from lewisnet.algebra.special import ELEMENTARY, ON_BALLS
from lewisnet.algebra.sums import SUMMATIONS, as_summation
from lewisnet.errors import ModelError
from lewisnet.model.language.definitions import NO_DEFINITIONS, Definitions

_PLAIN = frozenset([sympy.Add, sympy.Mul, sympy.Pow, sympy.Symbol, sympy.exp])
_KNOWN = (sympy.Symbol, sympy.Number, sympy.log, sympy.hyper, sympy.Tuple, *ELEMENTARY, *ON_BALLS)
_CONSTANTS = (sympy.E, sympy.pi, sympy.I, sympy.zoo)  # `exact` refuses the last two in its words
_CURES = {
    "Piecewise": "Use min and max, or an edge for each case.",
    "Abs": "Write max(x, -x).",
    "Product": "Write it as exp(sum(log(...), ...)).",
    "Indexed": 'Write m(x), and declare functions=["m"].',
    "Derivative": "Work it out first, with doit().",
}


def understood(
    value: object, definitions: Definitions = NO_DEFINITIONS, *, warn: bool = True
) -> Expr:
    """Return a number or a sympy expression in exact form, and in the model's own names.

    Raises
    ------
    ModelError
        If it holds an object whose derivatives, series and values we could get wrong.
    """
    if not isinstance(value, Expr) or value.is_Number:
        return exact(value)
    unusual = [node for node in postorder(value) if not _is_plain(node)]
    for node in reversed(unusual):  # outermost first: a Piecewise is named, not its conditions
        _require_known(node, definitions)
    bound = {limits[0] for node in unusual if type(node) in SUMMATIONS for limits in node.args[1:]}
    for node in dict.fromkeys(unusual) if warn else ():
        if node.is_Symbol and type(node) is not Index and node not in bound:
            warnings.warn(
                f'Formulas will hold the plain sympy.Symbol("{node.name}"), which sympy takes for '
                "another symbol than yours: diff and subs with yours would find nothing. Make "
                "it without assumptions.",
                stacklevel=4,
            )
    formula = exact(value)
    return in_own_terms(formula, definitions) if unusual or definitions.names else formula


def _is_plain(node: sympy.Basic) -> bool:
    if type(node) is sympy.Symbol:
        return bool(node == sympy.Symbol(node.name))
    return type(node) in _PLAIN or bool(node.is_Number)


def _require_known(node: sympy.Basic, definitions: Definitions) -> None:
    if (call := as_call(node)) is not None:
        if call.name not in definitions.names:
            raise ModelError(
                f'There is no function "{call.name}". To leave it unspecified, declare it: '
                f'functions=["{call.name}"].'
            )
        if call.name in definitions.functions or call.defined or not any(call.orders):
            return
    elif type(node) in SUMMATIONS:
        if all(len(limits) == 3 for limits in node.args[1:]):
            return
        raise ModelError("An integral needs a lower and an upper limit.")
    elif isinstance(node, _KNOWN) or any(node is constant for constant in _CONSTANTS):
        return
    name = type(node).__name__
    usual = "Use + - * / **, exp, log, sqrt, Min, Max, Sum, Integral and the model's functions."
    raise ModelError(f"lewisnet does not understand sympy's {name}. {_CURES.get(name, usual)}")


def in_own_terms(formula: Expr, definitions: Definitions = NO_DEFINITIONS) -> Expr:
    """Bind the variables of sympy's sums and integrals, and recognise the model's names."""

    def combine(node: Expr, parts: list[Expr]) -> Expr:
        if type(node) in SUMMATIONS and as_summation(node) is None:
            term, kind = parts[0], sympy.Sum if isinstance(node, sympy.Sum) else sympy.Integral
            for variable, low, high in parts[1:]:
                term = summed(kind, term, variable, low, high, definitions)
            return term
        node = with_parts(node, parts)
        if type(node) is sympy.Symbol and node.name in definitions.names:
            return named(node.name, (), definitions)
        if node.is_Function and (call := as_call(node)) and call.name in definitions.names:
            return node if call.defined else named(call.name, call.arguments, definitions)
        return node

    return fold([formula], combine)[0]


def named(name: str, arguments: tuple[Expr, ...], definitions: Definitions) -> Expr:
    """Return a definition or an unspecified function at its arguments."""
    if (entry := definitions.entries.get(name)) is not None:
        return entry.at(entry.completed(arguments))
    if not arguments:
        raise ModelError(f"{name} is a function. Give its argument, as in {name}(x) or {name}(s).")
    return applied(name, *arguments)


def summed(
    kind: type, term: Expr, variable: Expr, low: Expr, high: Expr, definitions: Definitions
) -> Expr:
    """Return a sum or an integral over a variable that the term holds as a plain symbol."""
    if not variable.is_Symbol or variable.name in {"s", "z", *definitions.names}:
        raise ModelError(f'A sum or an integral cannot run over "{variable}". Use a name like x.')
    if low is sympy.oo or high is -sympy.oo or (kind is sympy.Sum and low is -sympy.oo):
        raise ModelError("Only the upper limit can be inf, and only an integral can begin at -inf.")
    return summation(kind, definitions.exposing(term, variable), variable, low, high).expression()

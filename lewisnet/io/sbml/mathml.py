"""libsbml's trees of MathML as sympy formulas. No text is evaluated.

A condition is a formula that is 1 or 0, made of steps, and a piecewise is a sum of its pieces, each
times its condition. So a simulation finds its switches as it finds those of any step.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import sympy
from sympy import Expr

from lewisnet.algebra.arithmetic import bits, exponential, logarithm, power, require_size
from lewisnet.algebra.expressions import exact, has_infinity, substitute, written_size
from lewisnet.algebra.special import ELEMENTARY, extreme
from lewisnet.errors import LimitError, ModelError, require_extra
from lewisnet.io.sbml.document import unsupported
from lewisnet.model.edges.elements import ONE, ZERO
from lewisnet.model.language.declarations import require_modest
from lewisnet.model.language.grammar import OF_TIME
from lewisnet.symbols import TIME

_MOST_CALLS = 30  # functions that call each other
_LONGEST_FUNCTION = 3_000  # written out, which may double with each that it calls
_AVOGADRO = 602214179 * 10**15  # as Level 3 fixes it
_step, _floor = OF_TIME["step"], OF_TIME["floor"]


def _product(*factors: Expr) -> Expr:
    require_size(sum(bits(factor.as_coeff_Mul()[0]) for factor in factors))
    return sympy.Mul(*factors)


def _equal(a: Expr, b: Expr) -> Expr:
    return _step(a - b) * _step(b - a)


def _quotient(a: Expr, b: Expr) -> Expr:
    """Round a/b towards 0."""
    return _step(a / b) * _floor(a / b) - (1 - _step(a / b)) * _floor(-a / b)


def _chained(holds: Callable[[Expr, Expr], Expr]) -> Callable[..., Expr]:
    return lambda *parts: sympy.Mul(*itertools.starmap(holds, itertools.pairwise(parts)))


def _piecewise(*parts: Expr) -> Expr:
    """The parts are value, condition, ..., and perhaps a value for all other cases."""
    total, left = ZERO, ONE
    for value, condition in zip(parts[::2], parts[1::2], strict=False):
        total, left = total + left * condition * value, left * (1 - condition)
    # With no otherwise, it is 0/0 where no piece holds: undefined, as the standard has it.
    # The square keeps sympy from cancelling the condition of a lone piece.
    return total + left * parts[-1] if len(parts) % 2 else total / (1 - left) ** 2


_OPERATIONS: dict[str, Callable[..., Expr]] = {
    "PLUS": sympy.Add,
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "TIMES": _product,
    "DIVIDE": lambda a, b: _product(a, power(b, -ONE)),
    "POWER": power,
    "FUNCTION_POWER": power,
    "FUNCTION_ROOT": lambda degree, x: power(x, 1 / degree),
    "FUNCTION_EXP": exponential,
    "FUNCTION_LN": logarithm,
    "FUNCTION_LOG": lambda base, x: logarithm(x) / logarithm(base),
    "FUNCTION_ABS": OF_TIME["abs"],
    "FUNCTION_FLOOR": _floor,
    "FUNCTION_CEILING": lambda x: -_floor(-x),
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": lambda a, b: a - b * _quotient(a, b),
    "FUNCTION_MIN": lambda x, *more: extreme(sympy.Min, x, *more) if more else x,
    "FUNCTION_MAX": lambda x, *more: extreme(sympy.Max, x, *more) if more else x,
    "FUNCTION_PIECEWISE": _piecewise,
    **{f"FUNCTION_{kind.__name__.upper()}": OF_TIME[kind.__name__] for kind in ELEMENTARY},
    "RELATIONAL_GEQ": _chained(lambda a, b: _step(a - b)),
    "RELATIONAL_LEQ": _chained(lambda a, b: _step(b - a)),
    "RELATIONAL_GT": _chained(lambda a, b: 1 - _step(b - a)),
    "RELATIONAL_LT": _chained(lambda a, b: 1 - _step(a - b)),
    "RELATIONAL_EQ": _chained(_equal),
    "RELATIONAL_NEQ": lambda a, b: 1 - _equal(a, b),
    "LOGICAL_AND": sympy.Mul,
    "LOGICAL_OR": lambda *parts: 1 - sympy.Mul(*(1 - x for x in parts)),
    "LOGICAL_XOR": lambda *parts: reduce(lambda a, b: a + b - 2 * a * b, parts, ZERO),
    "LOGICAL_NOT": lambda x: 1 - x,
    "LOGICAL_IMPLIES": lambda a, b: 1 - a * (1 - b),
    "CONSTANT_TRUE": lambda: ONE,
    "CONSTANT_FALSE": lambda: ZERO,
    "CONSTANT_E": lambda: sympy.E,
    "CONSTANT_PI": lambda: sympy.pi,
    "NAME_AVOGADRO": lambda: sympy.Integer(_AVOGADRO),
    "NAME_TIME": lambda: TIME,
}
"""By the names of libsbml's kinds of node, without AST_."""


class MathReader:
    """Reads the formulas of one model. Its functions are written out where they are called."""

    def __init__(self, model: Any) -> None:
        self.libsbml = require_extra("libsbml", "sbml")
        self.kinds = {getattr(self.libsbml, f"AST_{name}"): name for name in _OPERATIONS}
        self.model, self.calling = model, list[str]()
        self.functions: dict[str, tuple[list[Expr], Expr]] = {}

    def read(self, node: Any, names: Mapping[str, Expr]) -> Expr:
        """Return a formula, in which each of the `names` stands for its value."""
        if node is None:
            raise ModelError("it has no formula.")
        formula = self._read(node, names)
        if has_infinity(formula):
            raise ModelError("it divides by zero.")
        require_modest(formula)
        return formula

    def _read(self, node: Any, names: Mapping[str, Expr]) -> Expr:
        if node.isNumber():
            return _number(node, self.libsbml)
        if node.getType() == self.libsbml.AST_NAME:
            if node.getName() not in names:
                raise ModelError(f'it uses "{node.getName()}", which the file does not declare.')
            return names[node.getName()]
        kind, children = self.kinds.get(node.getType(), ""), _children(node)
        if not kind and node.getType() != self.libsbml.AST_FUNCTION:
            name = node.getDefinitionURLString().rpartition("/")[2] or node.getName()
            cure = "Write the model as equations, with N(t - tau)." if name == "delay" else ""
            raise unsupported(f'the function "{name}"', cure)
        parts = [self._read(child, names) for child in children]
        # The arguments of and, or and not, and every second one of a piecewise, are conditions.
        for index, child in enumerate(children):
            decides = kind.startswith("LOGICAL") or (kind == "FUNCTION_PIECEWISE" and index % 2)
            if decides and not (child.isRelational() or child.isLogical()):
                parts[index] = 1 - _equal(parts[index], ZERO)  # any number but 0 is true
        if not node.hasCorrectNumberArguments():
            raise ModelError(f"{kind.rpartition('_')[2].lower()} has a wrong number of arguments.")
        formula = _OPERATIONS[kind](*parts) if kind else self._call(node.getName(), parts)
        # A sum or a product can grow only by a little, and is checked once, at the end.
        if kind not in ("PLUS", "MINUS", "TIMES"):
            require_modest(formula)
        return formula

    def _call(self, name: str, arguments: list[Expr]) -> Expr:
        if name not in self.functions:
            if (function := self.model.getFunctionDefinition(name)) is None:
                raise ModelError(f'it calls "{name}", which the file does not define.')
            if name in self.calling:
                raise ModelError(f'the function "{name}" calls itself.')
            if len(self.calling) > _MOST_CALLS:
                raise LimitError(f"its functions are nested past the limit of {_MOST_CALLS}.")
            own = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
            places = [sympy.Dummy() for _ in own]
            self.calling.append(name)
            body = self.read(function.getBody(), dict(zip(own, places, strict=True)))
            if written_size(body) > _LONGEST_FUNCTION:
                raise LimitError(f'"{name}" is past the limit of {_LONGEST_FUNCTION:,} parts.')
            self.functions[self.calling.pop()] = places, body
        places, body = self.functions[name]
        if len(places) != len(arguments):
            raise ModelError(f'"{name}" takes {len(places)} arguments, not {len(arguments)}.')
        return substitute(body, dict(zip(places, arguments, strict=True)))


def _children(node: Any) -> list[Any]:
    """Return the arguments. libsbml makes a + b + c into (a + b) + c, which this undoes."""
    found, pending = [], [node]
    while pending:
        part = pending.pop()
        if part is node or (part.getType() == node.getType() and node.getCharacter() in ("+", "*")):
            pending += map(part.getChild, reversed(range(part.getNumChildren())))
        else:
            found.append(part)
    return found


def _number(node: Any, libsbml: Any) -> Expr:
    if node.isInteger():
        return sympy.Integer(node.getInteger())
    if not math.isfinite(node.getReal()):
        raise unsupported("infinity or notanumber")
    if node.isRational():
        return sympy.Rational(node.getNumerator(), node.getDenominator())
    if node.getType() == libsbml.AST_REAL_E:
        return exact(node.getMantissa()) * power(exact(10), exact(node.getExponent()))
    return exact(node.getReal())

"""Formulas as a flat list of operations, for values and gradients that are wanted many times.

`evaluate` walks a formula afresh at every call, which is too slow inside an integrator. A tape
walks it once. Each operation reads one or two earlier registers, and appends its result. Sweeping
the list backwards then gives the derivatives by all inputs, for the cost of about one evaluation:
the reverse mode of Griewank and Walther (2008, Evaluating Derivatives, 2nd ed., SIAM).

Whatever else `evaluate` knows, such as a sum or a gamma function, is handed to it as a whole.
"""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Add, Max, Min, Mul, Pow, exp, log
from sympy.core.function import AppliedUndef

from lewisnet.algebra.expressions import differentiate, postorder, symbols_of
from lewisnet.algebra.numeric.evaluate import ARRAY
from lewisnet.algebra.numeric.precise import Decreasing, precise_value, to_float, without_cancelling
from lewisnet.algebra.special import ELEMENTARY, JUMPS, ON_ARRAYS, ON_BALLS, expm1, powm1, step
from lewisnet.algebra.sums import SUMMATIONS
from lewisnet.aliases import Array
from lewisnet.errors import ModelError

Functions = dict[Any, Callable[..., Any]]

NUMPY: Functions = {Add: np.add, Mul: np.multiply, Pow: np.power, exp: ARRAY.exp, log: ARRAY.log}
NUMPY |= ON_ARRAYS
"""The operations on arrays, where overflow gives infinity, and an undefined value NaN."""

_PYTHON: Functions = {
    Add: operator.add,
    Mul: operator.mul,
    Pow: math.pow,
    exp: math.exp,
    log: math.log,
    Min: lambda x, y: x if x <= y or math.isnan(x) else y,
    Max: lambda x, y: x if x >= y or math.isnan(x) else y,
    expm1: math.expm1,
    powm1: lambda x, y: math.expm1(y * math.log1p(x)),
    step: lambda x: x if math.isnan(x) else float(x >= 0),
    sympy.floor: lambda x: x // 1,
    **{kind: getattr(math, kind.__name__) for kind in ELEMENTARY},
}
"""The same on single floats. They are several times faster there, but may raise."""

_SLOPES: Functions = {
    exp: np.exp,
    expm1: np.exp,
    log: lambda x: np.divide(1.0, x),
    sympy.sin: np.cos,
    sympy.cos: lambda x: -np.sin(x),
    sympy.tan: lambda x: np.cos(x) ** -2,
    sympy.sinh: np.cosh,
    sympy.cosh: np.sinh,
    sympy.tanh: lambda x: np.cosh(x) ** -2,
    **dict.fromkeys(JUMPS, np.zeros_like),
}

_WHOLE = (Decreasing, sympy.hyper, AppliedUndef, *SUMMATIONS, *(ON_BALLS.keys() - _PYTHON.keys()))


class Recording:
    """The operations of some expressions, for any type of number.

    The registers hold the inputs, the `constants`, the `special` parts that are worked out as a
    whole, and then the results of the `operations`. `outputs` are those of the expressions.
    """

    def __init__(self, expressions: Sequence[sympy.Expr], inputs: Sequence[Any]) -> None:
        self.inputs = inputs
        position = {key: index for index, key in enumerate(inputs)}
        parts = postorder(*expressions, operands=lambda x: () if self.is_special(x) else x.args)
        nodes = list(dict.fromkeys(parts))
        self.constants = [node for node in nodes if not node.args and not node.is_Symbol]
        self.special = {
            node: {symbol: position[self.key(symbol)] for symbol in symbols_of(node)}
            for node in nodes
            if node.args and self.is_special(node)
        }
        self.operations: list[tuple[Any, int, int | None]] = []
        leaves = [*self.constants, *self.special]
        register = {node: len(inputs) + index for index, node in enumerate(leaves)}
        first = len(inputs) + len(leaves)
        for node in nodes:
            if node.is_Symbol:
                register[node] = position[self.key(node)]
            elif node not in register:
                left, *others = (register[argument] for argument in node.args)
                rights: Sequence[int | None] = others
                for right in rights or [None]:  # a + b + c is (a + b) + c
                    self.operations.append((node.func, left, right))
                    left = first + len(self.operations) - 1
                register[node] = left
        self.outputs = [register[expression] for expression in expressions]

    def key(self, symbol: sympy.Symbol) -> Any:
        """Return what stands for a symbol among the inputs."""
        return symbol

    def is_special(self, node: sympy.Basic) -> bool:
        """Is this part worked out as a whole?"""
        return isinstance(node, _WHOLE)

    def forwards(self, registers: list[Any], functions: Functions) -> list[Any]:
        """Append the result of each operation to the registers that come before them."""
        for kind, left, right in self.operations:
            if right is None:
                registers.append(functions[kind](registers[left]))
            else:
                registers.append(functions[kind](registers[left], registers[right]))
        return registers

    def backwards(
        self,
        value: Sequence[Any],
        weights: Iterable[Any],
        slopes_of: Callable[..., tuple[Any, ...]],
        times: Callable[[Any, Any], Any] = operator.mul,
    ) -> list[Any]:
        """Return the derivative of the weighted sum of the outputs by each register.

        `slopes_of` takes an operation's kind, its two arguments and its result.
        """
        adjoint: list[Any] = [0.0] * len(value)
        for index, weight in zip(self.outputs, weights, strict=True):
            adjoint[index] = adjoint[index] + weight
        # For r = f(x, y), the chain rule adds adjoint[r] ∂f/∂x to adjoint[x], and likewise for y.
        for back, (kind, left, right) in enumerate(reversed(self.operations), 1):
            second = None if right is None else value[right]
            slopes = slopes_of(kind, value[left], second, value[-back])
            adjoint[left] = adjoint[left] + times(adjoint[-back], slopes[0])
            if right is not None:
                adjoint[right] = adjoint[right] + times(adjoint[-back], slopes[1])
        return adjoint


class Tape(Recording):
    """Expressions in the named inputs, in floats. `numbers` are the values of the constants."""

    def __init__(self, expressions: Sequence[sympy.Expr], inputs: Sequence[str]) -> None:
        super().__init__(without_cancelling(expressions), inputs)
        self.numbers = [to_float(node) for node in self.constants]
        for kind, _, _ in self.operations:
            if kind not in _PYTHON:
                raise ModelError(
                    f"{kind.__name__} cannot be used in a density-dependent model. Its "
                    "formulas may use + - * / ^, exp, log, sqrt, min, max, sin, cos and step."
                )

    def key(self, symbol: sympy.Symbol) -> str:
        """Return its name."""
        return symbol.name

    def values(self, inputs: list[float]) -> list[float]:
        """Evaluate at one point. Overflow gives infinity, and an undefined value NaN."""
        try:
            registers = self._run(inputs, _PYTHON)
        except (ArithmeticError, ValueError):
            return self.arrays(inputs)
        return [registers[index] for index in self.outputs]

    @np.errstate(all="ignore")
    def arrays(self, inputs: Sequence[Array | float]) -> list[Any]:
        """Evaluate at many points: each input is a number or an array."""
        registers = self._run(inputs, NUMPY)
        return [registers[index] for index in self.outputs]

    def _run(self, inputs: Sequence[Any], functions: Functions) -> list[Any]:
        registers = [*inputs, *self.numbers]
        if self.special:
            registers += [whole_value(x, places, inputs) for x, places in self.special.items()]
        return self.forwards(registers, functions)

    @np.errstate(all="ignore")
    def gradient(
        self, inputs: list[float], weights: Sequence[Any], count: int | None = None
    ) -> list[Any]:
        """Differentiate the weighted sum of the outputs by the first `count` inputs, or by all.

        The weights may be arrays, which gives several sums at once.
        """
        adjoint = self.backwards(self._run(inputs, NUMPY), weights, _slopes, _times)
        count = len(inputs) if count is None else count
        for index, places in enumerate(self.special.values()):
            weight = adjoint[len(inputs) + len(self.numbers) + index]
            for place, formula in self._special_slopes[index].items():
                if place < count:
                    slope = whole_value(formula, places, inputs)
                    adjoint[place] = adjoint[place] + _times(weight, slope)
        return adjoint[:count]

    @cached_property
    def _special_slopes(self) -> list[dict[int, sympy.Expr]]:
        return [
            {place: differentiate(Decreasing.bare(node), x) for x, place in places.items()}
            for node, places in self.special.items()
        ]


def whole_value(node: sympy.Expr, places: dict[sympy.Symbol, int], inputs: Sequence[Any]) -> Any:
    """Evaluate a special part, whose symbols have these places among the inputs."""

    def one(*values: float) -> float:
        return precise_value(Decreasing.bare(node), tuple(zip(places, values, strict=True)))

    arguments = [inputs[place] for place in places.values()]
    if any(isinstance(argument, np.ndarray) for argument in arguments):
        return np.vectorize(one, otypes=[float])(*arguments)
    return one(*arguments)


def _times(weight: Any, slope: float) -> Any:
    """A branch that is not taken counts for nothing, although its slope may be infinite."""
    return weight * slope if math.isfinite(slope) else np.where(weight, weight * slope, 0.0)[()]


def _slopes(kind: type, x: Any, y: Any, result: Any) -> tuple[Any, ...]:
    """Return the derivatives of one operation by its arguments."""
    if kind is Add:
        return 1.0, 1.0
    if kind is Mul:
        return y, x
    if kind is Pow:
        return y * np.power(x, y - 1), result * np.log(x) if result else 0.0
    if kind is powm1:
        return _slopes(Pow, 1 + x, y, np.power(1 + x, y))
    if kind in (Min, Max):
        return (1.0, 0.0) if result == x else (0.0, 1.0)
    return (_SLOPES[kind](x),)

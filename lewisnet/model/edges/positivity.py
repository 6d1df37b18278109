"""When a weight is the transform of a flow that is never negative, and where it is singular.

The answer is read from the weight's tree, as formulas in the parameters. Growth rates evaluate
them in balls, sweeps on arrays, and exported code prints them. Sums and products of such flows
are flows, so it is enough that each leaf is one. That may fail a sound weight, which then takes
a slower, general route; it must never pass one that is not.

>>> a, b, d = sympy.symbols("a b d")
>>> flow = Positivity([a * sympy.exp(-b * s) / (s + d)], s)
>>> list(flow.positive), list(flow.durations), list(flow.poles)
([a], [b], [-d])
"""

import functools
from collections.abc import Iterable, Mapping

import flint
import sympy
from sympy import Expr

from lewisnet.algebra.expressions import differentiate, postorder, substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import BALL, evaluate_all
from lewisnet.algebra.numeric.tails import abscissas
from lewisnet.algebra.sums import as_summation
from lewisnet.model.edges.elements import CONTINUOUS, DISCRETE, ONE, ZERO
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.tree import (
    Dying,
    Family,
    Gain,
    Lag,
    Mixture,
    Opaque,
    Pool,
    Series,
    Tree,
    Unsure,
)
from lewisnet.symbols import s, z

_LARGEST_PLAIN_POWER = 8
_BITS = 128


class Positivity:
    """The conditions under which some weights subtract nothing, and their singular points.

    The formulas are the keys of dicts, which keep their order and drop repeats.

    Attributes
    ----------
    positive, whole
        Formulas that must be above 0, and ones that must be whole numbers. A form that is not
        known to be a flow puts -1 among the first.
    durations
        Formulas that are not negative if no part looks into the future.
    poles
        The poles and branch points, which are real.
    sums
        Sums and integrals, which can be judged only with values. Their poles are not in `poles`.
    powers
        The values of the symbols that stand for awkward exponents in all these.
    trees
        The tree of each weight. It is made from the formula, since that is what proofs evaluate.
    """

    def __init__(self, weights: Iterable[Expr], variable: sympy.Symbol) -> None:
        self.variable, self.discrete = variable, variable == z
        self.time = DISCRETE if self.discrete else CONTINUOUS
        self.positive: dict[Expr, None] = {}
        self.whole: dict[Expr, None] = {}
        self.durations: dict[Expr, None] = {}
        self.poles: dict[Expr, None] = {}
        self.sums: dict[Expr, None] = {}
        self.powers: dict[sympy.Symbol, Expr] = {}
        self.trees = {x: recognise(self._with_named_powers(x), self.time) for x in weights}
        for tree in self.trees.values():
            self._add(tree)

    def singular_points(
        self, values: Mapping[sympy.Symbol, Expr], *, zeros: bool = False
    ) -> list[Expr] | None:
        """Return the singular points at exact values, or None unless the conditions hold there.

        With `zeros` a part may vanish, and its points are listed all the same.
        """
        values = {**values, **self.powers}
        if not all(substitute(count, values).is_Integer for count in self.whole):
            return None
        with flint.ctx.workprec(_BITS):
            if not all(
                x > 0 or zeros and x == 0 for x in evaluate_all(self.positive, values, BALL)
            ):
                return None
        points = [substitute(pole, values) for pole in self.poles]
        for formula in (substitute(total, values) for total in self.sums):
            if (total := as_summation(formula)) is not None:
                found = abscissas(total)
            else:  # it has been written out, or a factor has come out of it
                found = Positivity([formula], self.variable).singular_points({})
            if found is None:
                return None
            points += found
        return points

    def _with_named_powers(self, weight: Expr) -> Expr:
        # To make a gamma delay of (s + 1.7)^-k takes 1.7^k, which for some k sympy never finishes.
        named = {}
        for node in postorder(weight):
            if node.is_Pow and node.exp.is_Rational:
                plain = node.base == z or abs(node.exp) <= _LARGEST_PLAIN_POWER
                if not (plain and node.exp.is_Integer) and self._varies(node):
                    self.powers[name := _name_of(abs(node.exp))] = abs(node.exp)
                    named[node] = node.base ** (name if node.exp > 0 else -name)
        return weight.xreplace(named) if named else weight

    def _varies(self, *formulas: Expr) -> bool:
        return self.variable in symbols_of(*formulas)

    def _require(self, *formulas: Expr) -> None:
        self.positive |= dict.fromkeys(formula for formula in formulas if formula is not ONE)

    def _add(self, tree: Tree, mortality: Expr = ZERO) -> None:
        match tree:
            case Gain(value):
                self._require(value)
            case Lag(duration):
                self.durations[duration] = None
            case Mixture(parts):  # 1 - p + p/z has three terms, but two ways through
                if gains := [part.value for part in parts if isinstance(part, Gain)]:
                    self._require(sympy.Add(*gains))
                for part in parts:
                    if not isinstance(part, Gain):
                        self._add(part, mortality)
            case Series() | Unsure():
                for part in tree.children:
                    self._add(part, mortality)
            case Dying(part, rate) if mortality == 0:
                self._require(1 - rate if self.discrete else sympy.exp(-rate))  # the survival
                self._add(part, rate)
            case Pool(loss, scale):
                self._require(scale)
                self._add_pole(loss, mortality)
            case Family("exponential_delay" | "gamma_delay", (*shape, rate)):
                self._require(*shape, rate)
                self._add_pole(rate, mortality)
            case Family("geometric_delay" | "negative_binomial_delay", (*shape, staying)):
                self._require(*shape, 1 - staying)
                self._add_pole(1 - staying, mortality)
            case Family("uniform_delay", (low, high)):
                self.durations |= dict.fromkeys([low, high - low])
                if self.discrete:
                    self.whole[high - low] = None
            case Opaque(formula) if mortality == 0:
                for factor in sympy.Mul.make_args(formula):
                    self._add_opaque(factor)
            case _:
                self._require(-ONE)

    def _add_pole(self, loss: Expr, mortality: Expr) -> None:
        """Note a stay that ends at the rate `loss`, or with that chance at each step."""
        if self.discrete:
            self._require(1 - loss)
        self.poles[(1 - loss) * (1 - mortality) if self.discrete else -loss - mortality] = None

    def _add_opaque(self, factor: Expr) -> None:
        """Judge a factor that no element stands for: its sign may be plain all the same."""
        base, exponent = factor.as_base_exp()
        if not self._varies(factor):
            self._require(factor)
        elif self._varies(exponent):  # a lag such as 2^-s
            slope = differentiate(exponent, self.variable)
            self._require(-ONE if self.discrete or self._varies(base, slope) else base)
            self.durations[-slope * sympy.log(base)] = None
        elif base == z:
            self.durations[-exponent] = None
        elif exponent.could_extract_minus_sign():  # any positive power of a pool is a flow
            pool = recognise(1 / base, self.time) if base.is_Add or base == s else Opaque(base)
            self._require(-exponent)
            self._add(Gain(-ONE) if any(isinstance(x, Opaque) for x in pool.walk()) else pool)
        elif exponent != 1 or base.is_Add:  # a whole number of any flows in series
            self._require(exponent)
            self.whole[exponent] = None
            self._add(recognise(base, self.time))
        elif as_summation(base) is not None:
            self.sums[base] = None
        elif isinstance(base, sympy.hyper) and len(base.ap) == len(base.bq) == 1:
            # 1F1(a; a + b; -L (s + m)) is a beta delay of up to L, with the mortality m.
            a, b = base.ap[0], base.bq[0] - base.ap[0]
            length = -differentiate(base.argument, self.variable)
            self._require(*([-ONE] if self._varies(a, b, length) else [a, b, length]))
        else:
            self._require(-ONE)


@functools.lru_cache(maxsize=256)
def _name_of(exponent: Expr) -> sympy.Symbol:
    """Return the same symbol for equal exponents, so that z^k cancels against (z - b)^-k."""
    return sympy.Dummy("k")

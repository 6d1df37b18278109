"""The conditions of a maximum, as formulas.

The first-order condition is that the derivative is 0, and so that one of its factors is. The
second-order condition is that the derivative falls there. Parameters are taken to be positive,
unless they are `signed`.
"""

from collections.abc import Callable, Collection, Mapping

import sympy

from lewisnet.algebra.expressions import differentiate, postorder, substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import MP, evaluate
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.simplify.tidy import tidy
from lewisnet.algebra.solve.equation import linear_solution, nonlinear_solution
from lewisnet.algebra.solve.isolate import put_in
from lewisnet.algebra.writing.conditions import Relations, positive, real_parts, signed_part
from lewisnet.demography.sensitivity.parameters import linear_sensitivities
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.errors import UndefinedError
from lewisnet.model.network import Network

_ONE_LINE = 30  # operations


def growth_factors(
    net: Network, symbol: sympy.Symbol, rate: sympy.Symbol
) -> tuple[list[sympy.Expr], sympy.Expr, set[sympy.Expr]]:
    """Return the sensitivity's factors that can be 0, a formula of its sign, and edges' divisors.

    No edge is infinite at the root, so those divisors are positive.
    """
    bare = net.with_parameters({symbol.name: None})
    slope = shorten(linear_sensitivities(bare, "intrinsic_rate", [symbol.name])[symbol].formula)
    if slope == 0:
        raise UndefinedError(f"growth does not depend on {symbol}.", place=net.label)
    powers = (x for x in postorder(*(edge.weight for edge in net.edges)) if x.is_Pow)
    poles = {substitute(x.base, {net.variable: rate}) for x in powers if x.exp.is_negative}
    may_vanish = [symbol] if net.time == "discrete" else [symbol, rate]

    def vanishing(route: sympy.Expr) -> list[sympy.Expr]:
        above = (x.as_base_exp() for x in sympy.Mul.make_args(route))
        bases = [base for base, power in above if not power.could_extract_minus_sign()]
        signed = [x.primitive()[1] for x in bases if not (x.is_Atom or x in poles)]
        return signed or [x for x in bases if x in may_vanish] or [sympy.S.One]

    # A condition without the growth rate can be solved as it stands, as in f′(x) = f(x)/x.
    routes, formulas = [vanishing(slope)], recipes_of(bare, bare).formulas
    if formulas.root.is_small and len(formulas.root.parts) == 1:
        effects = [shorten(effect) for effect in formulas.effects(symbol)]  # times a generation
        slope = min([*effects, slope], key=cost)
        routes += map(vanishing, effects if rate in symbols_of(*routes[0]) else ())
    explicit = [factors for factors in routes if rate not in symbols_of(*factors)]
    shortest = min(explicit, key=lambda factors: sum(map(cost, factors)), default=routes[0])
    return shortest, slope, poles


def imbalance(factor: sympy.Expr, at: Mapping[sympy.Symbol, sympy.Expr]) -> float:
    """Return how far a factor is from 0, as a share of the size of its terms."""
    terms = [evaluate(term, at, MP) for term in sympy.Add.make_args(factor)]
    return float(abs(sum(terms)) / (sum(map(abs, terms)) if len(terms) > 1 else 1))


def _curvature(slope: sympy.Expr, symbol: sympy.Symbol, root: sympy.Expr | None) -> sympy.Expr:
    """Return the slope's derivative at its zero, where a growth rate in it does not move."""
    curvature = differentiate(slope, symbol)
    return shorten(curvature) if root is None else put_in(curvature, {symbol: root})


def best_zero(
    slope: sympy.Expr, symbol: sympy.Symbol, fits: Callable[[sympy.Expr], bool] | None = None
) -> sympy.Expr | None:
    """Return the zero that `fits`; without numbers, the one that may be a positive maximum."""
    core = signed_part(slope)

    def is_minimum(root: sympy.Expr) -> bool:
        return bool(signed_part(_curvature(core, symbol, root)) == 1)

    def may_be_best(root: sympy.Expr) -> bool:
        return signed_part(root) != -1 and not is_minimum(root)

    # Over x, c x^k - x holds x only once.
    for equation in dict.fromkeys((slope, core, sympy.powsimp(sympy.expand_mul(core / symbol)))):
        root = linear_solution(equation, symbol)
        if root is not None and (fits(root) if fits else not is_minimum(root)):
            return root
        if (root := nonlinear_solution(equation, symbol, fits or may_be_best)) is not None:
            return root
    return None


def peak_conditions(
    slope: sympy.Expr,
    symbol: sympy.Symbol,
    root: sympy.Expr | None,
    signed: Collection[sympy.Symbol],
    given: Collection[sympy.Expr] = (),
) -> Relations:
    """Return the conditions under which the zero of a slope is a maximum."""
    # Positive factors of the slope do not bear on the sign of its derivative at a zero.
    if (curvature := _curvature(signed_part(slope, signed, list(given)), symbol, root)) == 0:
        return ()
    own = [] if root is None else [*real_parts(root), *([] if symbol in signed else [root])]
    exists = positive(own, signed, given=given)
    both = positive([*own, -curvature], signed, given=given)
    if both != exists and all(map(symbols_of, both)):
        return both
    # Its sign is settled, but the second derivative is still shown.
    whole = tidy(_curvature(slope, symbol, root))
    shown = whole if cost(whole) <= _ONE_LINE else tidy(curvature)
    return (*exists, sympy.Lt(shown, 0, evaluate=False))

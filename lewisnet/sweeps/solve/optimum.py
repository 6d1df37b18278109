"""The value of a parameter at which growth is fastest, and the condition that it satisfies."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import sympy

from lewisnet.algebra.expressions import exact, postorder, substitute, symbols_of
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.numeric.evaluate import MP, evaluate
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.solve.equation import linear_solution, nonlinear_solution
from lewisnet.aliases import Array
from lewisnet.demography.growth import growth
from lewisnet.demography.sensitivity.parameters import delay_notes, linear_sensitivities
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.display import Block, Formula, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.errors import Advice, Kind, LimitError, ModelError, UndefinedError
from lewisnet.model.network import Network, NetworkLike
from lewisnet.notes import Note, attempt, or_none
from lewisnet.sweeps.points import network_name, with_network
from lewisnet.sweeps.solve.admissible import WITHIN, Range, read_range, reversed_edge
from lewisnet.sweeps.sweep import sweep

_POINTS = 97
_DECADES = 3
_MOST_STEPS = 2000
_ROUNDING = 1e-15  # a few units in a float's last place
_LEVEL = 1e-9  # a slope that has shrunk by less than this has jumped, and not passed through 0


@dataclass(frozen=True)
class Optimum(Result):
    """Where growth is fastest.

    Attributes
    ----------
    value, finite_rate, intrinsic_rate : float or None
        The best value, and the growth there. None if another parameter has no value.
    interior : bool or None
        Is the derivative 0 there? It is not at the end of the range, or at a kink.
    condition : sympy.Expr
        It is 0 wherever the derivative is. It may hold the growth rate, ``lambda`` or ``r``.
    formula : sympy.Expr or None
        The parameter by that condition, if it can be solved.
    """

    parameter: str
    value: float | None
    finite_rate: float | None
    intrinsic_rate: float | None
    interior: bool | None
    condition: sympy.Expr
    formula: sympy.Expr | None
    notes: tuple[Note, ...]
    latex_names: Mapping[str, str] = field(repr=False)

    def blocks(self) -> list[Block]:
        """Show the best value, and the condition."""
        name = sympy.Symbol(self.parameter)
        blocks: list[Block] = [Heading(f"The {self.parameter} of fastest growth")]
        if self.value is not None:
            rates = [("Finite rate λ", self.finite_rate), ("Intrinsic rate r", self.intrinsic_rate)]
            blocks.append(Table((), [(name, self.value), *rates], 12))
        if self.condition == 1:
            blocks.append(Paragraph("The derivative of growth has no zero."))
        elif self.interior is not False:
            solved = (
                (sympy.S.Zero, self.condition) if self.formula is None else (name, self.formula)
            )
            blocks += [Paragraph("The derivative of growth is 0 where"), Formula(*solved)]
        return blocks + note_blocks(self.notes)


def maximize_growth(model: NetworkLike, name: str, *, within: Range | None = None) -> Optimum:
    """Return the value of a parameter that maximises growth, with its condition as a formula.

    It is the best strategy under a trade-off, such as the age at maturity when later breeders are
    more fertile. The range is scanned, and each peak is refined to a zero of the derivative.

    Parameters
    ----------
    model : Network or MatrixModel
    name : str
        The parameter. It need not have a value. If others have none, there is only the condition.
    within : (low, high), optional
        The range, of which an end may be the answer. By default it is a thousandth to a thousand
        times the present value, leaving out what reverses the sign of an edge.

    Returns
    -------
    Optimum
        The `value` with its rates, the `condition`, and the `formula` if that can be solved.

    Raises
    ------
    UndefinedError
        If growth does not depend on the parameter, or without a range has no peak.

    Examples
    --------
    >>> net = ln.Network("continuous", parameters={"m": 0.2, "d": 0.1, "c": 1})
    >>> net.add_edge("egg", "mature", "exp(-m*alpha) * delay(alpha)")
    >>> net.add_edge("mature", "adult", "pool(d)")
    >>> net.add_edge("adult", "egg", "c*alpha", birth=True)
    >>> best = ln.maximize_growth(net, "alpha")
    >>> round(best.value, 6), best.formula
    (1.5184, 1/(m + r))
    """
    model, net = with_network(model)
    symbol = sympy.Symbol(network_name(model, str(name)))
    rate = recipes_of(net, net).root.symbol
    factors, notes = _factors(net, symbol, rate), delay_notes(net, [symbol])
    value = finite = intrinsic = interior = None
    if missing := [other for other in net.unvalued if other != symbol.name]:
        text = f'There are no numbers, because "{missing[0]}" has no value.'
        notes += [Note(text, Kind.MISSING_VALUE, about=("value",))]
        notes += [Note("The condition holds at a minimum too.", Kind.CAUTION)]
    else:
        value, interior, scope = _search(net, symbol, within, whole=bool(notes))
        best = net.with_parameters({symbol.name: value})
        rates = growth(best)
        finite, intrinsic = float(rates.finite_rate), float(rates.intrinsic_rate)
        notes += scope
        if interior and len(factors) > 1:
            at = best.values() | {rate: exact(finite if net.time == "discrete" else intrinsic)}
            factors = [min(factors, key=lambda factor: _imbalance(factor, at))]
    condition = sympy.Mul(*factors)
    formula = linear_solution(condition, symbol)
    if interior and value is not None:
        check = FormulaCheck(
            {**best.values(), rate: finite if net.time == "discrete" else intrinsic}, net.label
        )
        if formula is None:
            formula = nonlinear_solution(condition, symbol, lambda root: check.gives(root, value))
        else:
            check.require(f"The best {name}", formula, value, FLOAT_NOISE)
    elif formula is None:
        formula = nonlinear_solution(condition, symbol)
    found = (value, finite, intrinsic, interior, condition, formula)
    return Optimum(str(name), *found, tuple(notes), dict(net.latex_names))


def _factors(net: Network, symbol: sympy.Symbol, rate: sympy.Symbol) -> list[sympy.Expr]:
    """Return the factors of the sensitivity that can be 0. No edge is infinite at the root."""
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
    if rate in symbols_of(*routes[0]) and formulas.root.is_small and len(formulas.root.parts) == 1:
        routes += [vanishing(shorten(effect)) for effect in formulas.effects(symbol)]
    explicit = [factors for factors in routes if rate not in symbols_of(*factors)]
    return min(explicit, key=lambda factors: sum(map(cost, factors)), default=routes[0])


def _imbalance(factor: sympy.Expr, at: Mapping[sympy.Symbol, sympy.Expr]) -> float:
    terms = [evaluate(term, at, MP) for term in sympy.Add.make_args(factor)]
    return float(abs(sum(terms)) / (sum(map(abs, terms)) if len(terms) > 1 else 1))


def _grid(net: Network, symbol: sympy.Symbol, within: Range | None, whole: bool) -> Array:
    usual = float(net.parameters[symbol.name] or 1)
    if within is not None:
        low, high = map(float, read_range(within))
        if not math.isfinite(high - low):
            raise ModelError("within needs two finite ends here.")
    elif whole:
        low, high = 1, max(100, 10 * usual)
    else:
        return _default_grid(net, symbol, usual)
    if whole:
        if high - low > _MOST_STEPS:
            raise LimitError(f"At most {_MOST_STEPS:,} whole values are tried. Narrow the range.")
        return np.arange(math.ceil(low), math.floor(high) + 1.0)
    ends = np.geomspace(1e-6, 1e-2, 9) * (high - low)
    return np.unique([*np.linspace(low, high, _POINTS), *(low + ends), *(high - ends)])


def _default_grid(net: Network, symbol: sympy.Symbol, usual: float) -> Array:
    others = net.with_parameters({symbol.name: usual}).values()
    wide = usual * np.logspace(-_DECADES, _DECADES, _POINTS)
    grid = np.unique([*wide, *np.linspace(0, 1, 41)[1:-1] * np.sign(usual)])
    return np.array([x for x in grid if not reversed_edge(net, symbol, exact(x), others)])


def _search(
    net: Network, symbol: sympy.Symbol, within: Range | None, whole: bool
) -> tuple[float, bool, list[Note]]:
    """Return the best value, whether the derivative is 0 there, and what was covered."""
    name, grid = symbol.name, _grid(net, symbol, within, whole)
    rates = sweep(net, {name: grid}, of="intrinsic_rate", progress=False).intrinsic_rate
    grid, heights, lost = grid[~rates.mask], rates.compressed(), int(rates.mask.sum())
    if not len(grid) or np.ptp(heights) <= 1e-13 * abs(heights).max():
        raise UndefinedError(
            f"growth is undefined, or the same, at every value of {name} that was tried.",
            place=net.label,
        )

    def height(x: float) -> float:
        found = or_none(lambda: growth(net.with_parameters({name: x})))
        return -math.inf if found is None else float(found.intrinsic_rate)

    def slope(x: float) -> float:
        changed = net.with_parameters({name: x})
        return float(linear_sensitivities(changed, "intrinsic_rate", [name])[name].value)

    best, interior = float(grid[heights.argmax()]), False
    inner = np.arange(1, len(grid) - 1)
    peaks = inner[(heights[inner] > heights[inner - 1]) & (heights[inner] >= heights[inner + 1])]
    for index in sorted(peaks, key=lambda i: -heights[i])[: 0 if whole else 5]:
        top, level = _peak(height, slope, grid[index - 1 : index + 2])
        if height(top) >= height(best):
            best, interior = top, level
    text = (
        f"{name} was scanned at {len(grid)} values from {grid[0]:.6g} to {grid[-1]:.6g}"
        f"{'.' if whole else ', which could miss a narrow peak.'}"
        f"{f' At {lost} more there is no growth rate.' * bool(lost)}"
    )
    notes = [Note(text, Kind.SCOPE)]
    if best in (grid[0], grid[-1]) and not interior:
        if within is None:
            raise UndefinedError(
                f"growth is fastest at the end of the values tried, {name} = {best:.6g}.",
                place=net.label,
                advice=Advice("Give the possible range with {}.", WITHIN),
            )
        notes.append(Note("Growth is fastest at the end of the range.", Kind.CAUTION))
    elif not (interior or whole):
        notes.append(Note("The peak is a kink or a plateau, with no condition.", Kind.CAUTION))
    return best, interior, notes


def _peak(
    height: Callable[[float], float], slope: Callable[[float], float], around: Array
) -> tuple[float, bool]:
    """Return the top of a peak, and whether it is level. Of three points the middle is highest."""
    from scipy.optimize import brentq, elementwise

    low, middle, high = map(float, around)
    closely = {"xatol": _ROUNDING * (high - low), "xrtol": _ROUNDING}

    def zero() -> float:
        rise, fall = slope(low), slope(high)
        if not rise > 0 > fall:
            raise UndefinedError("the derivative does not change its sign.")
        top = brentq(slope, low, high, xtol=closely["xatol"], disp=False)
        if not abs(slope(top)) < _LEVEL * (rise - fall):
            raise UndefinedError("the derivative jumps.")
        return float(top)

    if isinstance(top := attempt(zero), float):
        return top, True
    # At a kink the heights alone give every digit. On a plateau the middle is as good as any.
    depth = np.vectorize(lambda x: -height(float(x)), otypes=[float])
    kink = elementwise.find_minimum(depth, (low, middle, high), tolerances=closely)
    return float(kink.x) if np.isfinite(kink.x) else middle, False

"""The value of a parameter at which growth, or another quantity, is greatest.

The number comes from a scan, whose highest peaks are refined to zeros of the derivative. The
condition comes from the derivative's formula: the factors of it that can be 0.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import sympy

from lewisnet.algebra.expressions import (
    differentiate,
    exact,
    postorder,
    substitute,
    symbol_names,
    symbols_of,
)
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.numeric.evaluate import MP, evaluate
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.simplify.tidy import tidy
from lewisnet.algebra.solve.equation import linear_solution, nonlinear_solution
from lewisnet.algebra.solve.isolate import put_in
from lewisnet.algebra.writing.conditions import (
    Relations,
    condition_blocks,
    positive,
    real_parts,
    signed_in,
    signed_part,
)
from lewisnet.aliases import Array
from lewisnet.catalogue.entry import Case, Derivatives, Entry
from lewisnet.catalogue.slopes import slopes
from lewisnet.catalogue.table import LINEAR, find
from lewisnet.demography.growth import growth
from lewisnet.demography.sensitivity.parameters import (
    Sensitivity,
    delay_notes,
    linear_sensitivities,
)
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.display import Block, Formula, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.errors import Advice, Kind, ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.network import Network, NetworkLike
from lewisnet.model.values import by_symbol
from lewisnet.notes import Note, attempt, or_none
from lewisnet.sweeps.points import network_name
from lewisnet.sweeps.solve.admissible import WITHIN, Range, read_range
from lewisnet.sweeps.solve.scan import Scan

_RATES = ("finite_rate", "intrinsic_rate")
_MOST_PEAKS = 5
_ONE_LINE = 30  # operations
_FLAT = 1e-13  # heights that differ by less than this share differ only by rounding
_ROUNDING = 1e-15  # a few units in a float's last place
_LEVEL = 1e-9  # a slope that has shrunk by less than this has jumped, and not passed through 0
_LEVEL_BY_DIFFERENCES = 1e-5  # the same, for a slope that has fewer digits


@dataclass(frozen=True)
class Optimum(Result):
    """Where growth is fastest, or another quantity is largest.

    Attributes
    ----------
    value, finite_rate, intrinsic_rate : float or None
        The best value, and the growth there. None if another parameter has no value.
    interior : bool or None
        Is the derivative 0 there? It is not at the end of the range, or at a kink.
    condition : sympy.Expr or None
        It is 0 wherever the derivative is. It may hold the growth rate, ``lambda`` or ``r``.
        None if the derivative has no formula.
    formula : sympy.Expr or None
        The parameter by that condition, if it can be solved.
    conditions : tuple of sympy relations
        That `formula` is real and positive, and the second-order condition of a maximum.
    of, maximum : str, and float or None
        The quantity, and its value there. In a crowded model the rates are those when rare.
    """

    parameter: str
    value: float | None
    finite_rate: float | None
    intrinsic_rate: float | None
    interior: bool | None
    condition: sympy.Expr | None
    formula: sympy.Expr | None
    notes: tuple[Note, ...]
    latex_names: Mapping[str, str] = field(repr=False)
    of: str = "intrinsic_rate"
    maximum: float | None = None
    _title: str = field(default="", repr=False)  # of a quantity other than growth
    conditions: Relations = field(default=(), kw_only=True)
    _model: Model = field(kw_only=True, repr=False, compare=False)

    @property
    def model(self) -> Model:
        """The model whose optimum this is."""
        return self._model

    def blocks(self) -> list[Block]:
        """Show the best value, and the condition."""
        name = sympy.Symbol(self.parameter)
        goal = f"largest {self._title}" if self._title else "fastest growth"
        blocks: list[Block] = [Heading(f"The {self.parameter} of {goal}")]
        if self.value is not None:
            rows = [(self._title[0].upper() + self._title[1:], self.maximum)] if self._title else []
            rows += [(LINEAR[x].title, getattr(self, x)) for x in _RATES if not self._title]
            blocks.append(Table((), [(name, self.value), *rows], 12))
        subject = "The derivative" if self._title else "The derivative of growth"
        if self.condition == 1:
            blocks.append(Paragraph(f"{subject} has no zero."))
        elif self.interior is not False and self.condition is not None:
            solved = (
                (sympy.S.Zero, self.condition) if self.formula is None else (name, self.formula)
            )
            blocks += [Paragraph(f"{subject} is 0 where"), Formula(*solved)]
            if self.conditions:
                blocks += condition_blocks(self.conditions, "and that is a maximum provided that")
        return blocks + note_blocks(self.notes)


def maximize_growth(
    model: Model | NetworkLike, name: str, *, of: str | None = None, within: Range | None = None
) -> Optimum:
    """Return the value of a parameter that maximises growth, with its condition as a formula.

    It is the best strategy under a trade-off, such as the age at maturity when later breeders are
    more fertile. The range is scanned, and each peak is refined to a zero of the derivative.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
    name : str
        The parameter. It need not have a value. If others have none, there is only the condition.
    of : str, optional
        Any of the model's `quantities`, in place of growth. A crowded model's growth is that
        when it is rare.
    within : (low, high), optional
        The range, of which an end may be the answer. By default it is a thousandth to a thousand
        times the present value, leaving out what reverses the sign of an edge.

    Returns
    -------
    Optimum
        The `value` with its rates, the `condition`, and the `formula` if that can be solved. The
        `conditions` say when that is a maximum.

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
    case, name = Case(model), str(name)
    entry = find(case, "intrinsic_rate" if of is None else of)
    symbol = sympy.Symbol(network_name(case.model, name))
    if within is not None and not all(end.is_finite for end in read_range(within)):
        raise ModelError("within needs two finite ends here.")
    if entry.name in _RATES and not case.model.crowded:
        best = _fastest(case.net, symbol, within)
        return replace(best, parameter=name, of=entry.name, maximum=getattr(best, entry.name))
    return _largest(case, entry, name, within)


def _largest(case: Case, entry: Entry, name: str, within: Range | None) -> Optimum:
    """Maximise any quantity. It has a condition if its derivative is a formula in parameters."""
    model = case.model
    entry.applies(case)
    symbol, bare = sympy.Symbol(network_name(model, name)), case.at({name: None})
    slope = or_none(lambda: slopes(bare, entry, Derivatives([name]))[name].formula)
    known = {model.network_names.get(x, x) for x in model.parameters}
    if slope is not None and not symbol_names(slope) <= known and entry.formula is not None:
        whole = or_none(partial(entry.formula, bare))  # as for an R0 that stood in it as a symbol
        slope = None if whole is None else differentiate(whole, symbol)
    condition = formula = None
    numbers: tuple[float | None, float | None, float | None, bool | None]
    if slope is not None and slope != 0 and symbol_names(slope) <= known:
        condition = shorten(slope)
        formula = _solved(condition, symbol)
    if missing := [other for other in model.unvalued if other != name]:
        if condition is None:
            raise model.missing_values(missing).prefixed(f"{model.prefix}the model ")
        numbers, maximum, notes = (None, None, None, None), None, _no_numbers(missing[0])
    else:
        value, interior, notes = _search(Scan(case, entry, name, within), within, entry.phrase)
        best = case.at({name: value})
        finite, intrinsic = (or_none(partial(find(best, x).number, best)) for x in _RATES)
        numbers, maximum = (value, finite, intrinsic, interior), entry.number(best)
        if interior and condition is not None:
            named = (best.model if model.crowded else best.net).parameters
            fits = partial(FormulaCheck(by_symbol(named), model.label).gives, number=value)
            formula = _solved(condition, symbol, fits)
    notes += entry.notes
    names, title = dict(model.printed_names), entry.phrase.removeprefix("the ")
    signed = signed_in(model.parameters) | ({symbol} if (numbers[0] or 0) < 0 else set())
    conditions = _peaks(condition, symbol, formula, signed)
    found = name, *numbers, condition, formula, tuple(notes), names, entry.name, maximum, title
    return Optimum(*found, conditions=conditions, _model=model.with_parameters())


def _curvature(slope: sympy.Expr, symbol: sympy.Symbol, root: sympy.Expr | None) -> sympy.Expr:
    """Return the slope's derivative at its zero, where a growth rate in it does not move."""
    curvature = differentiate(slope, symbol)
    return shorten(curvature) if root is None else put_in(curvature, {symbol: root})


def _solved(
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


def _peaks(
    slope: sympy.Expr | None,
    symbol: sympy.Symbol,
    root: sympy.Expr | None,
    signed: Collection[sympy.Symbol],
    given: Collection[sympy.Expr] = (),
) -> Relations:
    """Return the conditions under which the zero of a slope is a maximum."""
    if slope is None:
        return ()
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


def _no_numbers(missing: str) -> list[Note]:
    text = f'There are no numbers, because "{missing}" has no value.'
    return [Note(text, Kind.MISSING_VALUE, about=("value",))]


def _fastest(net: Network, symbol: sympy.Symbol, within: Range | None) -> Optimum:
    """Maximise a linear model's growth, whose condition may hold the growth rate itself."""
    name = symbol.name
    rate = recipes_of(net, net).root.symbol
    (factors, slope, poles), notes = _factors(net, symbol, rate), delay_notes(net, [symbol])
    value = finite = intrinsic = interior = None
    if missing := [other for other in net.unvalued if other != symbol.name]:
        notes += _no_numbers(missing[0])
    else:
        scan = Scan(Case(net), LINEAR["intrinsic_rate"], name, within)
        value, interior, scope = _search(scan, within, "growth")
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
            formula = _solved(condition, symbol, lambda root: check.gives(root, value))
        else:
            check.require(f"The best {name}", formula, value, FLOAT_NOISE)
    elif formula is None:
        formula = nonlinear_solution(condition, symbol) or _solved(slope, symbol)
    found = (value, finite, intrinsic, interior, condition, formula)
    signed = signed_in(net.parameters) | ({rate} if net.time == "continuous" else set())
    signed |= {symbol} if value is not None and value < 0 else set()
    conditions = () if condition == 1 else _peaks(slope, symbol, formula, signed, poles)
    shown = tuple(notes), dict(net.latex_names)
    return Optimum(name, *found, *shown, conditions=conditions, _model=net.with_parameters())


def _factors(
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
    return (
        min(explicit, key=lambda factors: sum(map(cost, factors)), default=routes[0]),
        slope,
        poles,
    )


def _imbalance(factor: sympy.Expr, at: Mapping[sympy.Symbol, sympy.Expr]) -> float:
    terms = [evaluate(term, at, MP) for term in sympy.Add.make_args(factor)]
    return float(abs(sum(terms)) / (sum(map(abs, terms)) if len(terms) > 1 else 1))


def _search(scan: Scan, within: Range | None, what: str) -> tuple[float, bool, list[Note]]:
    """Return the best value, whether the derivative is 0 there, and what was covered."""
    name, label, defined = scan.name, scan.case.model.label, np.isfinite(scan.heights)
    grid, heights = scan.grid[defined], scan.heights[defined]
    if not len(grid) or np.ptp(heights) <= _FLAT * abs(heights).max():
        raise UndefinedError(
            f"{what} is undefined, or the same, at every value of {name} that was tried.",
            place=label,
        )

    def height(x: float) -> float:
        return -math.inf if math.isnan(y := scan.height(x)) else y

    def slope(x: float) -> Sensitivity:
        return slopes(scan.case.at({name: x}), scan.entry, Derivatives([name]))[name]

    best, interior = float(grid[heights.argmax()]), False
    inner = np.arange(1, len(grid) - 1)
    peaks = inner[(heights[inner] > heights[inner - 1]) & (heights[inner] >= heights[inner + 1])]
    if scan.whole:
        peaks = peaks[:0]  # there is nothing between whole values
    for index in sorted(peaks, key=lambda i: -heights[i])[:_MOST_PEAKS]:
        top, level = _peak(height, slope, grid[index - 1 : index + 2])
        if height(top) >= height(best):
            best, interior = top, level
    notes = [scan.scope("a narrow peak")]
    greatest = "growth is fastest" if what == "growth" else f"{what} is largest"
    if best in (grid[0], grid[-1]) and not interior:
        if within is None:
            raise UndefinedError(
                f"{greatest} at the end of the values tried, {name} = {best:.6g}.",
                place=label,
                advice=Advice("Give the possible range with {}.", WITHIN),
            )
        notes.append(
            Note(f"{greatest[0].upper()}{greatest[1:]} at the end of the range.", Kind.CAUTION)
        )
    elif not (interior or scan.whole):
        notes.append(Note("The peak is a kink or a plateau, with no condition.", Kind.CAUTION))
    return best, interior, notes


def _peak(
    height: Callable[[float], float], slope: Callable[[float], Sensitivity], around: Array
) -> tuple[float, bool]:
    """Return the top of a peak, and whether it is level. Of three points the middle is highest."""
    from scipy.optimize import brentq, elementwise

    low, middle, high = map(float, around)
    closely = {"xatol": _ROUNDING * (high - low), "xrtol": _ROUNDING}

    def zero() -> float:
        rise, fall = float(slope(low)), float(slope(high))
        if not rise > 0 > fall:
            raise UndefinedError("the derivative does not change its sign.")
        top = brentq(lambda x: float(slope(x)), low, high, xtol=closely["xatol"], disp=False)
        left = slope(top)
        level = _LEVEL if left.error is None else _LEVEL_BY_DIFFERENCES
        if not abs(float(left)) < level * (rise - fall):
            raise UndefinedError("the derivative jumps.")
        return float(top)

    if isinstance(top := attempt(zero), float):
        return top, True
    # At a kink the heights alone give every digit. On a plateau the middle is as good as any.
    depth = np.vectorize(lambda x: -height(float(x)), otypes=[float])
    kink = elementwise.find_minimum(depth, (low, middle, high), tolerances=closely)
    return float(kink.x) if np.isfinite(kink.x) else middle, False

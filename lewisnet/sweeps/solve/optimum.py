"""The value of a parameter at which growth, or another quantity, is greatest.

The number comes from a scan, whose highest peaks are refined to zeros of the derivative. The
condition comes from the derivative's formula, in `first_order`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import sympy

from lewisnet.algebra.expressions import differentiate, exact, symbol_names
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.solve.equation import linear_solution, nonlinear_solution
from lewisnet.algebra.writing.conditions import Relations, condition_blocks, signed_in
from lewisnet.catalogue.entry import Case, Derivatives, Entry
from lewisnet.catalogue.slopes import slopes
from lewisnet.catalogue.table import LINEAR, find
from lewisnet.demography.sensitivity.result import Sensitivity
from lewisnet.demography.sensitivity.whole_steps import delay_notes
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.display import Block, Formula, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.errors import Advice, Kind, ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.network import Network, NetworkLike
from lewisnet.model.values import by_symbol
from lewisnet.notes import Note, or_none
from lewisnet.sweeps.points import network_name
from lewisnet.sweeps.solve.admissible import WITHIN, Range, no_numbers, read_range
from lewisnet.sweeps.solve.first_order import best_zero, growth_factors, imbalance, peak_conditions
from lewisnet.sweeps.solve.scan import Scan

_RATES = ("finite_rate", "intrinsic_rate")
_MOST_PEAKS = 5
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


def _numbers(case: Case, entry: Entry, name: str, within: Range | None, what: str) -> Optimum:
    """Return the optimum without its formulas. It has numbers if all else has a value."""
    model = case.model.with_parameters()
    value = finite = intrinsic = interior = maximum = None
    if missing := [other for other in model.unvalued if other != name]:
        notes = [no_numbers(missing, "value")]
    else:
        value, interior, notes = _search(Scan(case, entry, name, within), within, what)
        best = case.at({name: value})
        finite, intrinsic = (or_none(partial(find(best, x).number, best)) for x in _RATES)
        maximum = entry.number(best)
    numbers, shown = (value, finite, intrinsic, interior), (*notes, *entry.notes)
    names = dict(model.printed_names)
    return Optimum(name, *numbers, None, None, shown, names, entry.name, maximum, _model=model)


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
    best = _numbers(case, entry, name, within, entry.phrase)
    best = replace(best, _title=entry.phrase.removeprefix("the "))
    if slope is None or slope == 0 or not symbol_names(slope) <= known:
        if missing := [other for other in model.unvalued if other != name]:
            raise model.missing_values(missing).prefixed(f"{model.prefix}the model ")
        return best
    condition, fits = shorten(slope), None
    if best.interior:
        there = case.at({name: best.value})
        named = (there.model if model.crowded else there.net).parameters
        fits = partial(FormulaCheck(by_symbol(named), model.label).gives, number=best.value)
    formula = best_zero(condition, symbol, fits)
    conditions = peak_conditions(condition, symbol, formula, _signed(best, symbol))
    return replace(best, condition=condition, formula=formula, conditions=conditions)


def _fastest(net: Network, symbol: sympy.Symbol, within: Range | None) -> Optimum:
    """Maximise a linear model's growth, whose condition may hold the growth rate itself."""
    rate = recipes_of(net, net).root.symbol
    factors, slope, poles = growth_factors(net, symbol, rate)
    best = _numbers(Case(net), LINEAR["intrinsic_rate"], symbol.name, within, "growth")
    if best.interior:
        at = net.with_parameters({symbol.name: best.value}).values()
        at = at | {rate: exact(best.finite_rate if net.time == "discrete" else best.intrinsic_rate)}
        check = FormulaCheck(at, net.label)
        # Of several factors, the condition is the one that is 0 at this peak.
        condition = min(factors, key=partial(imbalance, at=at)) if factors[1:] else factors[0]
        if (formula := linear_solution(condition, symbol)) is None:
            formula = best_zero(condition, symbol, partial(check.gives, number=best.value))
        else:
            check.require(f"The best {symbol}", formula, best.value, FLOAT_NOISE)
    else:
        condition = sympy.Mul(*factors)
        if (formula := linear_solution(condition, symbol)) is None:
            formula = nonlinear_solution(condition, symbol) or best_zero(slope, symbol)
    signed = _signed(best, symbol) | ({rate} if net.time == "continuous" else set())
    conditions = () if condition == 1 else peak_conditions(slope, symbol, formula, signed, poles)
    notes = (*delay_notes(net, [symbol]), *best.notes)
    return replace(best, condition=condition, formula=formula, conditions=conditions, notes=notes)


def _signed(best: Optimum, symbol: sympy.Symbol) -> set[sympy.Symbol]:
    """Return the parameters that may not be taken to be positive."""
    return signed_in(best.model.parameters) | ({symbol} if (best.value or 0) < 0 else set())


def _search(scan: Scan, within: Range | None, what: str) -> tuple[float, bool, list[Note]]:
    """Return the best value, whether the derivative is 0 there, and what was covered."""
    name, label, defined = scan.name, scan.case.model.label, np.isfinite(scan.heights)
    grid, heights = scan.grid[defined], scan.heights[defined]
    if not len(grid) or np.ptp(heights) <= _FLAT * abs(heights).max():
        raise UndefinedError(
            f"{what} is undefined, or the same, at every value of {name} that was tried.",
            place=label,
        )

    best, interior = float(grid[heights.argmax()]), False
    inner = np.arange(1, len(grid) - 1)
    peaks = inner[(heights[inner] > heights[inner - 1]) & (heights[inner] >= heights[inner + 1])]
    if scan.whole:
        peaks = peaks[:0]  # there is nothing between whole values
    for index in sorted(peaks, key=lambda i: -heights[i])[:_MOST_PEAKS]:
        top, level = _peak(scan, grid[index - 1 : index + 2].tolist())
        if scan.height(top) >= scan.height(best):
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
        text = f"{greatest[0].upper()}{greatest[1:]} at the end of the range."
        notes.append(Note(text, Kind.CAUTION))
    elif not (interior or scan.whole):
        notes.append(Note("The peak is a kink or a plateau, with no condition.", Kind.CAUTION))
    return best, interior, notes


def _peak(scan: Scan, around: list[float]) -> tuple[float, bool]:
    """Return the top of a peak, and whether it is level. Of three points the middle is highest."""
    from scipy.optimize import brentq

    low, _, high = around

    def slope(x: float) -> Sensitivity:
        return slopes(scan.case.at({scan.name: x}), scan.entry, Derivatives([scan.name]))[scan.name]

    def zero() -> float | None:
        """Return where the derivative passes through 0, unless it keeps its sign or jumps."""
        rise, fall = float(slope(low)), float(slope(high))
        if not rise > 0 > fall:
            return None
        closely = _ROUNDING * (high - low)
        top = brentq(lambda x: float(slope(x)), low, high, xtol=closely, disp=False)
        left = slope(top)
        level = _LEVEL if left.error is None else _LEVEL_BY_DIFFERENCES
        return float(top) if abs(float(left)) < level * (rise - fall) else None

    top = or_none(zero)
    return (scan.tip(around, 1), False) if top is None else (top, True)

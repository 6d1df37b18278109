"""Every root of a simple natality cycle as a formula (Lewis 1977, eqs. 19-38).

If each newborn leaves b offspring after a delay whose transform is Q^k, the equation b Q^k = 1 has
a root for each k-th root of unity: Q = b^(-1/k) e^(2πij/k). `natality_cycle` recognises the family
and solves that for s or z. Here its formulas are checked, evaluated and laid out. A narrow delay of
mean T and variance V gives wave j a period of about T/j, and a decay of about 2π² j² V / T³.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import mpmath
import sympy
from sympy import Expr

from lewisnet.algebra.expressions import substitute, symbol_names, symbols_of
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.numeric.evaluate import MP, evaluate, require_digits, rounded
from lewisnet.algebra.writing.conditions import Relations, condition_blocks
from lewisnet.aliases import Complex, Real, Time
from lewisnet.display import Block, Formula, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.errors import Kind, LimitError, ModelError, UndefinedError
from lewisnet.flowgraph.components import looped_edges
from lewisnet.flowgraph.formulas import characteristic_function, determinant_symbol
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.notes import Note, attempt, or_none, unwrap
from lewisnet.spectrum.closed_forms.growth import growth_form, in_named_constants
from lewisnet.spectrum.closed_forms.natality_cycle import (
    Family,
    NatalityCycle,
    forms,
    recognise,
)
from lewisnet.spectrum.dominant import dominant_mode
from lewisnet.spectrum.wellposed import require_well_posed
from lewisnet.symbols import LAMBDA, R, fresh_symbol, s, z

MAX_COUNT = 10_000
_POOL = "delay and pool"


@dataclass(frozen=True)
class ClosedFormRoot:
    """Root number `j`; its conjugate is a root too. A root that does not oscillate has no period.

    `damping` is relative to root 0: w in continuous time, r in discrete time.
    """

    j: int
    value: Complex
    period: Real | None
    approximate_period: Real | None
    damping: Real
    approximate_damping: Real | None


@dataclass(frozen=True, kw_only=True)
class ClosedForms(Result):
    """The roots of a characteristic equation as formulas in the parameters and the index `j`.

    Attributes
    ----------
    family
        "fixed", "gamma", "negative binomial", "binomial", "delay and pool", "linear" or
        "quadratic".
    letters
        The family's b, T, k, alpha, beta or m, in the model's parameters.
    growth, root, period, damping
        Root 0, which is λ or r when b is positive; root j; its period and its damping. The last
        three are None if only the factor that sets growth has been solved.
    approximate_period, approximate_damping
        The limits for a narrow delay and a small j (eqs. 34-38). None for a delay and a pool.
    conditions
        The relations under which `growth` holds, as that its factor of the determinant leads.
    roots
        The first roots as numbers. Empty while a parameter has no value.
    """

    family: Family
    time: Time
    characteristic_function: Expr
    letters: dict[str, Expr] = field(default_factory=dict)
    j: sympy.Symbol
    growth: Expr
    root: Expr | None = None
    period: Expr | None = None
    damping: Expr | None = None
    approximate_period: Expr | None = None
    approximate_damping: Expr | None = None
    roots: tuple[ClosedFormRoot, ...]
    notes: tuple[Note, ...]
    conditions: Relations = ()
    latex_names: dict[str, str] = field(repr=False)
    _digits: int = field(repr=False)
    _net: Network = field(repr=False, compare=False)
    _named: "ClosedForms | None" = field(default=None, repr=False)  # in the model's definitions
    _legend: tuple[Block, ...] = field(default=(), repr=False)

    @property
    def network(self) -> Network:
        """The graph whose roots these are. For lewisnet's own use."""
        return self._net

    def _growth_blocks(self, determinant: Formula) -> list[Block]:
        """Show the growth rate alone, where the waves have no formula."""
        letter = LAMBDA if self.time == "discrete" else R
        rate = fresh_symbol(letter, symbol_names(self.characteristic_function))
        blocks: list[Block] = [Heading("Growth in closed form"), determinant]
        blocks += [Formula(rate, self.growth), *condition_blocks(self.conditions), *self._legend]
        if values := [(rate, root.value) for root in self.roots]:
            blocks.append(Table((), values, self._digits if self._digits > 15 else 9))
        return blocks + note_blocks(self.notes)

    def blocks(self) -> list[Block]:
        """Show the formulas, then the exact values beside the approximate ones."""
        if self._named is not None:
            return replace(self._named, roots=self.roots, notes=self.notes).blocks()
        x = self._net.variable
        determinant = Formula(determinant_symbol(self._net), self.characteristic_function)
        if self.root is None:
            return self._growth_blocks(determinant)
        title = "one delay and one pool" if self.family == _POOL else f"a {self.family} delay"
        blocks: list[Block] = [
            Heading(f"Closed forms for {title}"),
            determinant,
            Paragraph(f"Root {self.j}, with I the imaginary unit:"),
            Formula(sympy.Symbol(f"{x}_0"), self.growth),
            Formula(sympy.Symbol(f"{x}_{self.j}"), self.root),
            Formula("period", self.period),
            Formula("damping", self.damping),
        ]
        # Each heading of the table, with the attribute of a `ClosedFormRoot` that stands under it.
        columns = {str(self.j): "j", f"Root {x}": "value", "Period": "period", "Damping": "damping"}
        if self.approximate_period is not None and self.family != "fixed":
            blocks += [
                Paragraph(f"For a narrow delay and a small {self.j}, approximately:"),
                Formula("period", self.approximate_period),
                Formula("damping", self.approximate_damping),
            ]
            del columns["Damping"]
            columns["Approx. period"] = "approximate_period"
            columns |= {"Damping": "damping", "Approx. damping": "approximate_damping"}
        blocks += self._legend
        if self.roots:
            cells = [[getattr(root, name) for name in columns.values()] for root in self.roots]
            rows = [["" if cell is None else cell for cell in row] for row in cells]
            digits = self._digits if self._digits > 15 else 6
            blocks += [Heading("Values"), Table(list(columns), rows, digits)]
        return blocks + note_blocks(self.notes)


def closed_form_roots(model: NetworkLike, count: int = 6, digits: int = 15) -> ClosedForms:
    """Give the growth rate, and each wave's period and damping, as formulas.

    They show how the spread of the age at breeding damps the waves of a simple natality cycle,
    in which each newborn leaves b offspring after a delay P. The characteristic function must be
    1 - bP, with P a fixed, gamma, negative binomial or binomial delay (mortality included), or
    that of one delay and one pool, s + m - b exp(-sT), which Lambert's W solves.

    Any other model gets `growth` alone, if the factor that sets it is of one of these kinds, or
    is linear or quadratic in r, in λ or in a power of λ.

    Parameters
    ----------
    model : Network or MatrixModel
        Its parameters need no values.
    count : int
        How many roots to give as numbers, a conjugate pair counting as one.
    digits : int
        The precision of the numbers.

    Returns
    -------
    ClosedForms
        `growth` is λ or r. `root`, `period` and `damping` are formulas in the index `j`, and
        `roots` holds the first of them as numbers, if every parameter has a value.

    Raises
    ------
    UndefinedError
        If the model is of none of these kinds.
    ModelError
        If it explodes instantaneously.

    References
    ----------
    Lewis, E. R. 1977. Linear population models with stochastic time delays. Ecology 58:738-749,
    eqs. 19-38. The manual lists the misprints that are corrected here.

    Examples
    --------
    >>> found = ln.closed_form_roots(ln.example("kendall"))
    >>> found.growth
    alpha*(2**(1/k) - 1)
    >>> wave = found.roots[1]
    >>> round(wave.period, 4), wave.approximate_period
    (0.982, 1.0)
    """
    net = as_network(model)
    require_digits(digits)
    if not isinstance(count, int) or count < 1:
        raise ModelError(f"count must be a whole number from 1, not {count!r}.")
    if count > MAX_COUNT:
        raise LimitError(f"count is limited to {MAX_COUNT:,}. The formula gives any other root.")
    found = _closed_forms(net, count, digits)
    named = in_named_constants(net, lambda other: _closed_forms(other, 1, digits))
    if named is None or (named.family, named.j) != (found.family, found.j):
        return found
    legend = tuple(net.definitions.legend(named.characteristic_function))
    return replace(found, _named=replace(named, _legend=legend))


def _closed_forms(net: Network, count: int, digits: int) -> ClosedForms:
    delta, missing = characteristic_function(net), sorted(net.unvalued)
    values = {} if missing else net.values()
    if not missing:
        require_well_posed(net)
    j = fresh_symbol(sympy.Symbol("j"), set(net.parameters))
    result = partial(ClosedForms, time=net.time, characteristic_function=delta, j=j, _digits=digits)
    result = partial(result, latex_names=dict(net.latex_names), _net=net.with_parameters())
    cycle = recognise(delta, net.variable)
    if cycle is None and values:  # a latency of 0, say, or two rates that are equal
        cycle = recognise(delta := substitute(delta, values), net.variable)
    if cycle is None:
        return _growth_alone(result, net, digits)
    numbers = {name: substitute(letter, values) for name, letter in cycle.letters.items()}
    with mpmath.workdps(digits + 30):
        invalid = attempt(_require_valid, net, NatalityCycle(cycle.family, numbers))
    if invalid is not None:
        return or_none(lambda: _growth_alone(result, net, digits)) or unwrap(invalid)
    found = forms(cycle, j, net.variable)
    notes = [_range_note(cycle, j, net)]
    roots: tuple[ClosedFormRoot, ...] = ()
    if missing:
        reason = f"There are no numbers, because {missing[0]} has no value."
        notes.append(Note(reason, Kind.MISSING_VALUE, about=("roots",)))
    else:
        roots = _values(NatalityCycle(cycle.family, numbers), net.variable, count, digits)
        notes += _overtaken(net)
    for root in roots:
        check = FormulaCheck({**values, j: sympy.Integer(root.j)}, net.label)
        check.require(f"Root {root.j}", found.root, root.value, FLOAT_NOISE)
    return result(
        **cycle._asdict(),
        **found._asdict(),
        characteristic_function=delta,
        growth=substitute(found.root, {j: sympy.S.Zero}),
        roots=roots,
        notes=tuple(notes),
    )


def _overtaken(net: Network) -> list[Note]:
    """Warn if the slowest decay is that of an edge on no loop, which Δ does not show."""
    mode = or_none(lambda: dominant_mode(net)) if looped_edges(net.edges)[1] else None
    if mode is None or mode.on_loop:
        return []
    text = f"An edge on no loop sets the growth rate, r = {float(mode.rate):.6g}, and not root 0."
    return [Note(text, Kind.CAUTION)]


def _growth_alone(result: Callable[..., ClosedForms], net: Network, digits: int) -> ClosedForms:
    formula, family, notes, conditions = growth_form(net)
    roots: tuple[ClosedFormRoot, ...] = ()
    if not net.unvalued:
        rate, discrete = dominant_mode(net, digits).rate, net.time == "discrete"
        with mpmath.workdps(digits + 10):
            value = rounded(mpmath.exp(rate) if discrete else rate, digits)
        roots = (ClosedFormRoot(0, value, None, None, float(discrete), None),)
    return result(family=family, growth=formula, roots=roots, notes=notes, conditions=conditions)


def _range_note(cycle: NatalityCycle, j: Expr, net: Network) -> Note:
    if cycle.family == _POOL:
        extent = f"{j} is any whole number: the branch of Lambert's W."
    elif cycle.family != "fixed":
        extent = f"{j} runs from 0 to half the number of stages."
    else:
        extent = f"{j} runs from 0 {'without end' if net.variable == s else 'to half the delay'}."
    return Note(f"{extent} The conjugate of each complex root is a root too.", Kind.REMARK)


def _require_valid(net: Network, cycle: NatalityCycle) -> None:
    """Check the letters that have values against the range in which the formulas hold."""
    finite = {name: not x.has(sympy.zoo, sympy.nan, sympy.I) for name, x in cycle.letters.items()}
    known = {
        name: evaluate(letter, {}, MP) if finite[name] else mpmath.mpf(0)
        for name, letter in cycle.letters.items()
        if not symbols_of(letter)
    }
    for name, value in known.items():
        signed = cycle.family == _POOL and (name == "m" or (name == "b" and value))
        valid = not value.imag and finite[name] and (signed or value > 0)
        if valid and name == "beta":
            valid = value <= 1 if cycle.family == "binomial" else value < 1
        if not valid:
            raise UndefinedError(
                f"the closed forms of the {cycle.family} family do not hold, because "
                f"its {name} is out of range with these values. roots gives the roots as numbers.",
                place=net.label,
            )


def _indices(cycle: NatalityCycle, variable: sympy.Symbol, count: int) -> list[int]:
    if cycle.family == _POOL:
        b, m, delay = (evaluate(cycle.letters[name], {}, MP) for name in ("b", "m", "T"))
        # Branches 0 and -1 are two real roots here, and a conjugate pair for a lower b.
        both_real = -1 - 1000 * mpmath.eps <= b * delay * mpmath.exp(m * delay + 1) < 0
        first = [0, -1] if both_real else [0]
        return [*first, *range(1, count)][:count]
    if cycle.family == "fixed" and variable == s:
        return list(range(count))
    stages = cycle.letters["T" if cycle.family == "fixed" else "k"]
    return list(range(min(count, int(sympy.floor(stages / 2)) + 1)))


def _values(
    cycle: NatalityCycle, variable: sympy.Symbol, count: int, digits: int
) -> tuple[ClosedFormRoot, ...]:
    # The formulas in plain letters are small, whatever the letters stand for.
    symbols, j = {name: sympy.Dummy(name) for name in cycle.letters}, sympy.Dummy("j")
    found = forms(NatalityCycle(cycle.family, symbols), j, variable)
    approximations = found.approximate_period, found.approximate_damping
    roots = []
    # Twice the digits, as Lambert's W loses half of them at its branch point.
    with mpmath.workdps(2 * digits + 30):
        at = {symbols[name]: evaluate(letter, {}, MP) for name, letter in cycle.letters.items()}
        at[sympy.I] = mpmath.j
        noise = mpmath.mpf(10) ** -(digits + 10)
        for index in _indices(cycle, variable, count):
            at[j] = mpmath.mpf(index)
            value = mpmath.mpc(evaluate(found.root, at, MP))
            if variable == s:
                value = mpmath.chop(value, noise**2)
            real = abs(value.imag) <= noise * abs(value)
            waves = not real or (variable == z and value.real < 0)
            period = abs(evaluate(found.period, at, MP)) if waves else None
            near_period, near_damping = (
                evaluate(x, at, MP) if x is not None and waves else None for x in approximations
            )
            if near_damping is not None and near_damping < 0:  # eq. 38 is past its pole
                near_damping = None
            damping = mpmath.chop(evaluate(found.damping, at, MP), noise**2)
            numbers = (value.real if real else value, period, near_period, damping, near_damping)
            shown: list[Any] = [None if x is None else rounded(x, digits) for x in numbers]
            roots.append(ClosedFormRoot(index, *shown))
    return tuple(roots)

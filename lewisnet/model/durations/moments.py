"""The survival, mean, variance and higher moments of any transform (Lewis 1977, Table 1)."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from math import comb
from typing import Any

import flint
import sympy
from sympy import Expr

from lewisnet.algebra.arithmetic import bits
from lewisnet.algebra.expressions import (
    exact,
    function_names,
    substitute,
    symbol_names,
    symbols_of,
    written_size,
)
from lewisnet.algebra.numeric.evaluate import BALL, evaluate, is_zero
from lewisnet.algebra.series import log_series, shortened
from lewisnet.algebra.simplify.tidy import positive_factors, split_root, tidy
from lewisnet.aliases import Value, Values
from lewisnet.display import Block, Formula, Heading, Paragraph, Result, Table, note_blocks, plain
from lewisnet.errors import (
    Advice,
    Kind,
    LimitError,
    ModelError,
    Option,
    UndefinedError,
    located,
    suggest,
)
from lewisnet.model.durations.divergence import FIRST_ARRIVAL, convergence_notes, is_numerical
from lewisnet.model.edges.conditions import require_time
from lewisnet.model.edges.elements import CONTINUOUS, DISCRETE, Condition
from lewisnet.model.edges.weights import DelayLike, is_delay, is_laplace
from lewisnet.model.language.declarations import read_definitions
from lewisnet.model.language.definitions import NO_DEFINITIONS
from lewisnet.model.language.parser import infer_time, parse_weight
from lewisnet.model.language.unspecified import in_moments
from lewisnet.model.language.vocabulary import in_own_terms
from lewisnet.model.values import exact_value
from lewisnet.notes import Note
from lewisnet.symbols import fresh_symbol, s, z

MAX_ORDER = 20
_MAX_ROOT_SIZE = 400

_ALL_ARRIVALS = Note(
    "The survival is above 1, so it counts offspring or repeated visits, and the moments are those "
    f"of all arrivals. {FIRST_ARRIVAL}",
    Kind.CAUTION,
)
_SURVIVORS = Note("The moments are those of the individuals that come out.", Kind.REMARK)
_EITHER_TIME = Note(
    "The text fits both time domains, and is read as continuous.",
    Kind.REMARK,
    Advice("For whole steps, use {}.", Option("time", DISCRETE)),
)


@dataclass(frozen=True)
class Moments(Result):
    """The moments of a delay, as exact sympy expressions; ``float`` makes a number of one.

    Attributes
    ----------
    transform
        The transform, with any values put in.
    time
        "discrete" or "continuous"; None if the transform holds neither z nor s.
    survival
        The share that comes out. The other quantities describe those that do.
    mean, variance, sd
        In time units; `sd` is the standard deviation.
    skewness
        The third central moment over sd cubed. None if the variance is 0.
    """

    transform: Expr
    time: str | None
    survival: Expr
    mean: Expr
    variance: Expr
    sd: Expr
    skewness: Expr | None
    notes: tuple[Note, ...]
    _cumulants: tuple[Expr, ...] = field(repr=False)
    _order: int = field(repr=False)
    _formula: Expr = field(repr=False)
    _values: tuple[tuple[Expr, Expr], ...] = field(repr=False)

    def cumulant(self, order: int) -> Expr:
        """Return a cumulant. The first is the mean, and the second the variance."""
        return self._up_to(order)[-1]

    def raw(self, order: int) -> Expr:
        """Return the mean of T**order."""
        return _raw_moments(self._up_to(order))[-1]

    def central(self, order: int) -> Expr:
        """Return the mean of (T - mean)**order."""
        return _raw_moments([sympy.S.Zero, *self._up_to(order)[1:]])[-1]

    @property
    def _variable(self) -> sympy.Symbol:
        return z if self.time == DISCRETE else s

    @property
    def _letter(self) -> str:
        taken = function_names(self._formula)
        return next((letter for letter in "PHGF" if letter not in taken), "Transform")

    def _up_to(self, order: int) -> list[Expr]:
        _require_order(order)
        if order <= len(self._cumulants):
            return list(self._cumulants[:order])
        return log_series(self.transform, order, self._variable).cumulants

    def formulas_by_name(self) -> dict[str, Expr | None]:
        names = ("survival", "mean", "variance", "sd", "skewness")
        higher = {f"central_moment_{n}": self.central(n) for n in range(4, self._order + 1)}
        return {name: getattr(self, name) for name in names} | higher

    def to_dict(self) -> dict[str, Any]:
        """Return each quantity as a number if it is one, and otherwise as a formula."""
        found = {
            name: plain(
                value if value is None or not is_numerical(value) else float(_number(value))
            )
            for name, value in self.formulas_by_name().items()
        }
        start = {"transform": plain(self.transform), "time": self.time}
        return start | found | {"notes": list(self.notes)}

    def blocks(self) -> list[Block]:
        """Show the transform and its moments."""
        variable = {DISCRETE: "(z)", CONTINUOUS: "(s)"}.get(self.time or "", "")
        blocks: list[Block] = [
            Heading(f"Moments in {self.time} time" if self.time else "Moments"),
            Formula(f"{self._letter}{variable}", self._formula),
        ]
        if self._values:
            given = (f"{name} = {float(value):.9g}" for name, value in self._values)
            blocks.append(Paragraph(f"With {', '.join(given)}:"))
        rows = [
            ("standard deviation" if name == "sd" else name.replace("_", " "), value)
            for name, value in self.formulas_by_name().items()
        ]
        if not is_numerical(self.transform, self._variable):
            where: dict[Expr, Expr] = {}

            def define(name: str, formula: Expr, meaning: str) -> sympy.Symbol:
                symbol = fresh_symbol(sympy.Symbol(name), symbol_names(self._formula))
                where[symbol] = formula
                return symbol

            for label, value in rows:
                named = None if value is None else in_moments(value, self._variable, define)
                blocks.append(Formula(label, named))
            blocks += [Paragraph("where"), *(Formula(*x) for x in where.items())] if where else []
        else:
            numbers = [(label, None if x is None else float(_number(x))) for label, x in rows]
            blocks.append(Table((), numbers, 9))
        return blocks + note_blocks(self.notes)


def moments(
    transform: Value | DelayLike,
    parameters: Values | None = None,
    *,
    time: str | None = None,
    order: int = 3,
    functions: Iterable[str] = (),
) -> Moments:
    """Derive the survival, mean, variance and skewness of a delay from its transform.

    Parameters
    ----------
    transform
        A sympy expression in ``z`` or ``s``, such as a transfer function; a weight as text;
        or a delay from `lewisnet.delays`. Its parameters are taken to be positive.
    parameters
        Values by name, such as a network's ``parameters``. Those left out stay symbols.
    time
        "discrete" or "continuous", for text that fits both, such as ``uniform_delay(a, b)``.
    order
        The highest central moment to display. The result's methods give any order.
    functions
        The unspecified functions in text. ``P(s)`` is any delay, whose mean is ``-P′(0)``.

    Returns
    -------
    Moments
        The ``survival``, which is the share that comes out, and the ``mean``, ``variance``, ``sd``
        and ``skewness`` of the time that those take, as exact sympy expressions.

    Raises
    ------
    UndefinedError
        If the moments do not exist: nothing comes out, the tail is heavy, or a loop returns
        as many as it takes in. The last can be told only when the loop has values.

    References
    ----------
    Lewis, E. R. 1977. Linear population models with stochastic time delays. Ecology 58:738-749,
    Table 1.

    Examples
    --------
    >>> found = ln.moments("gamma_delay(k, alpha)")
    >>> found.mean, found.variance, found.skewness
    (k/alpha, k/alpha**2, 2/sqrt(k))
    >>> found = ln.moments("0.5*z^-2 + 0.25*z^-5")
    >>> found.survival, found.mean, found.raw(4)
    (3/4, 3, 219)
    """
    _require_order(order)
    formula, conditions, notes = _read(transform, time, functions)
    variable = _variable(formula, time, parameters or {})
    values = _values(formula, conditions, parameters or {}, isinstance(transform, str), variable)
    expression, conditions = _with_values(formula, conditions, values)
    symbols = symbols_of(expression)
    found = DISCRETE if z in symbols else CONTINUOUS if variable in symbols else time
    if time not in (None, found):
        raise ModelError(f"The transform is in {found} time, not {time}. Leave time out.")
    # The logarithm of the transform, expanded at r = 0, gives the survival and the cumulants.
    survival, cumulants = _expansion(expression, max(order, 3), variable)
    notes += convergence_notes(expression, conditions, variable)
    positive = {factor for c in conditions for factor in _margins(c.relation)}
    mean, variance, third = (tidy(cumulant, positive) for cumulant in cumulants[:3])
    _require_distribution(survival, mean, variance)
    # sd = √variance, and skewness = third cumulant/sd³.
    if is_zero(variance):
        variance, sd, skewness = sympy.S.Zero, sympy.S.Zero, None
        reason = "The skewness is undefined, because the delay does not vary."
        notes.append(Note(reason, Kind.UNDEFINED, about=("skewness",)))
    elif written_size(variance) > _MAX_ROOT_SIZE or bits(variance.as_coeff_Mul()[0]) > 300:
        # sympy would try to factorise a long number, and to find the sign of a large formula.
        sd = sympy.Pow(variance, sympy.S.Half, evaluate=False)
        cube = sympy.Pow(variance, sympy.Rational(-3, 2), evaluate=False)
        skewness = third if third == 0 else sympy.Mul(third, cube, evaluate=False)
    else:
        outside, inside = split_root(variance, positive, (mean, survival))
        sd = tidy(outside * sympy.sqrt(inside), positive)
        skewness = tidy(third / (outside**3 * inside), positive) / sympy.sqrt(inside)
    if survival != 1 and found:
        above_one = is_numerical(survival) and _number(survival) > 1
        notes.append(_ALL_ARRIVALS if above_one else _SURVIVORS)
    kept = (tuple(cumulants), order, formula, tuple(values.items()))
    return Moments(expression, found, survival, mean, variance, sd, skewness, tuple(notes), *kept)


def _require_order(order: int) -> None:
    if not isinstance(order, int) or order < 1:
        raise ModelError(f"The order of a moment is a whole number from 1, not {order!r}.")
    if order > MAX_ORDER:
        raise LimitError(f"The order of a moment is limited to {MAX_ORDER}.")


def _variable(transform: Expr, time: str | None, parameters: Container[object]) -> sympy.Symbol:
    """Return z or s. Beside z, or if it is given a value in discrete time, s is a parameter."""
    symbols = symbols_of(transform)
    if z not in symbols:
        return z if time == DISCRETE and (s not in symbols or "s" in parameters) else s
    if "s" not in parameters and is_laplace(transform):
        raise ModelError(
            "The transform holds both z and s. Use one, or list s among the parameters."
        )
    return z


def _read(
    transform: object, time: str | None, functions: Iterable[str]
) -> tuple[Expr, tuple[Condition, ...], list[Note]]:
    require_time(time)
    if isinstance(transform, str):
        time = time or infer_time(transform)
        declared = read_definitions(None, functions, time)
        expression, conditions = parse_weight(transform, time or CONTINUOUS, declared)
        guessed = time is None and expression.has(s)
        return expression, conditions, [_EITHER_TIME] if guessed else []
    if is_delay(transform):
        delay = transform.as_weight(time)
        return delay.transform, delay.conditions, []
    if hasattr(transform, "blocks"):
        raise ModelError(
            f"moments needs a transform, not a {type(transform).__name__}. For a model, pass "
            "transfer_function(model, source, target) and model.parameters."
        )
    return NO_DEFINITIONS.expand(in_own_terms(exact(transform))), (), []


def _values(
    expression: Expr,
    conditions: tuple[Condition, ...],
    parameters: Values,
    typed: bool,
    variable: sympy.Symbol,
) -> dict[Expr, Expr]:
    if not isinstance(parameters, Mapping):
        raise ModelError('parameters maps names to values, as in {"k": 20}.')
    used = symbols_of(expression, *(condition.relation for condition in conditions)) - {variable}
    names = sorted(symbol.name for symbol in used)
    values = {}
    for key, value in parameters.items():
        if str(key) in names and value is not None:
            values[sympy.Symbol(str(key))] = exact_value(str(key), value)
        # A model has parameters that one transfer function lacks; typed text should not.
        elif str(key) not in names and typed:
            raise ModelError(f'The transform has no parameter "{key}". {suggest(key, names)}')
    return values


def _with_values(
    expression: Expr, conditions: tuple[Condition, ...], values: dict[Expr, Expr]
) -> tuple[Expr, tuple[Condition, ...]]:
    if not values:
        return expression, conditions
    with located("The values are invalid"):
        valued = [condition.at(values) for condition in conditions]
    expression = substitute(expression, values)
    try:
        return exact(expression), tuple(x for x in valued if x.relation is not sympy.true)
    except ModelError:
        raise ModelError(
            "With these values the transform divides by zero or is not real."
        ) from None


def _expansion(transform: Expr, count: int, variable: sympy.Symbol) -> tuple[Expr, list[Expr]]:
    if transform == 0:
        raise UndefinedError("The transform is 0: nothing comes out, so there are no moments.")
    order, survival, cumulants = log_series(transform, count, variable)
    if order < 0:
        raise UndefinedError(
            "The moments do not exist: the response never dies out, as in a pool without "
            f"mortality or a loop with a gain of 1. {FIRST_ARRIVAL}"
        )
    if order > 0:
        raise UndefinedError(
            "The transform is 0 at s = 0 (z = 1): nothing comes out on balance, so there are "
            "no moments."
        )
    return tidy(survival), cumulants


def _require_distribution(survival: Expr, mean: Expr, variance: Expr) -> None:
    for name, value in ("total", survival), ("mean", mean), ("variance", variance):
        if is_numerical(value) and not is_zero(value) and not _number(value) > 0:
            raise UndefinedError(
                f"This is not the transform of a delay: its {name} is not a positive number. "
                "Look for a negative weight, a negative delay, or a loop with a gain above 1."
            )


def _margins(relation: sympy.Basic) -> set[Expr]:
    """Return the factors that an inequality keeps from being negative."""
    if relation.rel_op in ("==", "!="):
        return set()
    return positive_factors(relation.gts - relation.lts)


def _number(value: Expr) -> flint.arb:
    """Return a constant formula as a ball that is good to a float's precision."""
    for precision in (128, 4096):
        with flint.ctx.workprec(precision):
            try:
                ball = evaluate(value, {}, BALL)
            except ModelError:  # a function that only sympy knows
                number = value.evalf(30)
                return flint.arb(str(number) if number.is_real else "nan")
            if ball.rel_accuracy_bits() > 60:
                break
    return ball


def _raw_moments(cumulants: list[sympy.Expr]) -> list[sympy.Expr]:
    """Return the moments of orders 0, 1, 2, ... that belong to these cumulants."""
    moments = [sympy.S.One]
    for n in range(len(cumulants)):
        # m[n+1] = Σ binomial(n, i) κ[i+1] m[n-i]
        terms = (comb(n, i) * cumulants[i] * moments[n - i] for i in range(n + 1))
        moments.append(shortened(sympy.Add(*terms)))
    return moments

"""The R0 that an observed growth rate implies, as for an epidemic (Wallinga and Lipsitch 2007)."""

from functools import partial

import mpmath
import sympy

from lewisnet.algebra.expressions import postorder, substitute, symbols_of
from lewisnet.algebra.numeric.agreement import FormulaCheck
from lewisnet.algebra.numeric.evaluate import MP, evaluate
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.aliases import Real, Value
from lewisnet.demography.implicit.next_generation import with_births_divided
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.quantity import Quantity, printable, reported
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.errors import Kind, ModelError, UndefinedError
from lewisnet.model.network import Network
from lewisnet.model.values import number_or_symbol
from lewisnet.notes import Outcome
from lewisnet.spectrum.dominant import dominant_mode
from lewisnet.symbols import R, fresh_symbol, z

_SAME_RATE, _NO_RATE = 1e-12, 1e-18
"""With its births scaled, the model must grow at the wanted rate but for rounding: to within the
first as a share, or the second outright where that rate is 0."""


def implied_r0(net: Network, renewal: sympy.Expr, intrinsic_rate: Value, digits: int) -> Quantity:
    """Return R0 when every birth is scaled alike to give the rate: R0 / Φ(r), for one newborn."""
    if len(net.newborn_nodes) > 1 and len({e.source for e in net.edges if e.birth}) > 1:
        raise UndefinedError(
            "R0 for a given r is computed for one kind of newborn, or one kind of parent.",
            place=net.label,
        )
    given = number_or_symbol("intrinsic_rate", intrinsic_rate, net.parameters)
    rate = given if given.is_Symbol else fresh_symbol(R, set(net.parameters))
    bare = net.with_parameters(dict.fromkeys(net.parameters))  # its own growth has no bearing
    recipes = recipes_of(bare, bare)
    # The rate is real, so z^-a is exp(-a r), which sympy would leave as exp(r)^-a.
    powers = [x for x in postorder(renewal) if x.is_Pow and x.base == z and net.time == "discrete"]
    shifts = {x: sympy.exp(rate * x.exp) for x in powers if not x.exp.is_Number}
    discounted = substitute(renewal.xreplace(shifts), {net.variable: _point(net, rate)})
    formula = shorten(recipes.quantity("net_reproductive_rate") / discounted)
    missing = sorted({x.name for x in symbols_of(formula)} & set(net.unvalued))
    missing += net.used_functions
    outcome: Outcome[Real]
    if given.is_Symbol:
        outcome = ModelError(f"There is no number for {given}.", kind=Kind.MISSING_VALUE)
    elif missing:
        outcome = net.missing_values(missing).prefixed("The model ")
    else:
        outcome = _value(net, renewal, given, digits)
    name, recipe = "R0 for the given r", partial(shorten, formula)
    values = {sympy.Symbol(name): x for name, x in net.parameters.items()} | {rate: given}
    shown = printable(net), net.latex_names, digits, recipes.formulas.r0
    return Quantity(name, outcome, recipe, *shown, _check=FormulaCheck(values, net.label).require)


def _point(net: Network, rate: sympy.Expr) -> sympy.Expr:
    return sympy.exp(rate) if net.time == "discrete" else rate


def _value(net: Network, renewal: sympy.Expr, rate: sympy.Expr, digits: int) -> Real:
    """Scale the births, and check that the rate is then the dominant one, and R0 finite."""
    known = net.with_parameters(dict.fromkeys(net.unvalued, 1))  # these cancel from the formula
    with mpmath.workdps(2 * digits + 40):
        # Just beside the rate, since at 0 an integrator is infinite.
        near = _point(net, rate + sympy.Rational(1, 10 ** (digits + 20)))
        births = evaluate(renewal, {**known.values(), net.variable: evaluate(near, {}, MP)}, MP)
        divisor = sympy.Rational(mpmath.nstr(births.real, digits + 15))
    if divisor > 0:
        scaled = with_births_divided(known, net.edges, divisor)
        if mpmath.almosteq(dominant_mode(scaled).rate, float(rate), _SAME_RATE, _NO_RATE):
            return reported(Solver(scaled, digits).lineages[0][0], digits)
    raise UndefinedError(
        f"no number of births gives r = {float(rate):.6g}: even with none, it declines more "
        "slowly than that.",
        place=net.label,
    )

"""The equilibrium total in closed form, where one factor damps all the rates that are damped.

Then M = U + g(n) D, which has the growth rate 1 where g = 1/R, with R the spectral radius of
D (I - U)^-1. R is λ if every rate is damped, and R0 if just the fertilities are. With g = exp(-β N)
the total is N = log(R)/β, as in Smouse and Weiss (1975).

U holds the rates that are not damped, and D the damped ones as they are without crowding. Each term
of the model's `Kernel` is a coefficient times a factor, and `which` gives the factor's number. Only
a matrix model has such a form: a network's kernel is no step in time.
"""

from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import evaluate
from lewisnet.algebra.solve.isolate import isolate, short_size
from lewisnet.aliases import Array
from lewisnet.errors import LewisnetError
from lewisnet.matrices.eigenvectors import spectral_radius
from lewisnet.model.density.kernel import Kernel
from lewisnet.model.density.terms import RateTerm
from lewisnet.nonlinear.continuation import FixedPoint
from lewisnet.nonlinear.system import System, system_of
from lewisnet.symbols import LAMBDA, fresh_symbol

_MOST_TERMS = 60  # in a matrix whose R is written out
_TRIALS = 8  # sets of random values, of which one must give an equilibrium


class AuxiliarySymbol(NamedTuple):
    """A symbol in a closed form that is not a parameter."""

    symbol: sympy.Symbol
    value: float | None
    meaning: str


@np.errstate(all="ignore")
def closed_form(
    system: System, found: FixedPoint
) -> tuple[sympy.Expr | None, list[AuxiliarySymbol]]:
    """Return the total of a unique equilibrium as a formula, if there is one, and its symbols."""
    model, total = system.model, float(found.population.sum())
    if not system.is_step or system.kernel.signed:
        return None, []
    try:
        formula, symbols = _derive(system, found.population / total)
        if formula is None:
            return None, []
        values = {sympy.Symbol(name): value for name, value in model.parameters.items()}
        value = evaluate(formula, values | {item.symbol: item.value for item in symbols})
    except (ArithmeticError, ValueError):
        return None, []
    # The derivation takes D to be positive and each root to be the principal one.
    agrees = abs(value - total) <= found.tolerance * total
    return (formula, symbols) if agrees else (None, [])


@np.errstate(all="ignore")
def general_closed_form(system: System) -> tuple[sympy.Expr | None, list[AuxiliarySymbol]]:
    """Do as `closed_form` without values. Any at which there is one equilibrium give the same."""
    model, rng = system.model, np.random.default_rng(0)
    if not (system.is_step and model.unvalued) or model.used_functions:
        return None, []
    for _ in range(_TRIALS):
        # High enough for a population to grow, and still valid as survivals.
        values = {name: rng.uniform(0.6, 1) for name in model.unvalued}
        try:
            trial = system_of(model.with_parameters(values))
            if trial.search.at_most_one:
                formula, symbols = closed_form(trial, trial.search.solutions()[0])
                return formula, [symbol._replace(value=None) for symbol in symbols]
        except LewisnetError:
            continue
    return None, []


def _derive(system: System, shares: Array) -> tuple[sympy.Expr | None, list[AuxiliarySymbol]]:
    """Solve g = 1/R for the total. `shares` is the structure of the equilibrium."""
    model, kernel = system.model, system.kernel
    # 1. The factors that fall with crowding must be one and the same g.
    damped = kernel.trends() < 0
    used = sorted(set(kernel.which[damped].tolist()))
    damped = np.isin(kernel.which, used)  # with the terms that are zero only at these values
    if kernel.exponential:
        shared = (kernel.weights[used] == kernel.weights[used[0]]).all()
    else:
        shared = len(used) == 1
    if not shared:
        return None, []
    # 2. Find R, and undo g.
    taken = {*model.parameters, *map(str, model.nodes)}
    ratio, symbols = _ratio(kernel, damped, taken)
    if not kernel.exponential:
        formula = _invert(kernel, kernel.terms.formula(kernel.terms.factors[used[0]]), ratio)
        return formula, symbols
    # exp(-β N) = 1/R, where β is a formula if only the total damps, and else a mean over stages.
    weights, factor = kernel.weights[used[0]], kernel.terms.factors[used[0]]
    if len(used) == 1 and all(stage == kernel.size or kernel.size == 1 for stage, _ in factor):
        damping = sympy.Add(*(weight for _, weight in factor))
    else:
        damping = fresh_symbol(sympy.Symbol("beta"), taken)
        meaning = "the damping by one individual, averaged over the equilibrium structure"
        symbols.append(AuxiliarySymbol(damping, float(weights @ shares), meaning))
    return (ratio.args[0] if isinstance(ratio, sympy.exp) else sympy.log(ratio)) / damping, symbols


def _ratio(
    kernel: Kernel, damped: NDArray[np.bool_], taken: set[str]
) -> tuple[sympy.Expr, list[AuxiliarySymbol]]:
    """Return R: written out if it is a short sum over the life cycle, and else as a symbol."""
    terms = kernel.terms
    # U is the `fixed` terms, and D the `moving` ones.
    present = (kernel.coefficients != 0) | np.array([term.factor == () for term in terms.terms])
    fixed = [
        term._replace(coefficient=term.coefficient * terms.formula(term.factor))
        for term, chosen in zip(terms.terms, present & ~damped, strict=True)
        if chosen
    ]
    moving = [term for term, chosen in zip(terms.terms, damped, strict=True) if chosen]
    # If D has one row, R is what one entrant gives back to it. That is a plain sum if nobody goes
    # back to an earlier stage, and U is constant.
    forward = all(term.row >= term.column for term in fixed)
    constant = not symbols_of(*(term.coefficient for term in fixed)) & set(terms.variables)
    one_row = len({term.row for term in moving}) == 1
    if one_row and forward and constant and len(terms.terms) <= _MOST_TERMS:
        return sympy.factor_terms(_lifetime_output(fixed, moving, kernel.size)), []
    # Otherwise R is a number: the spectral radius of (I - U)^-1 D.
    rates = kernel.rates(np.ones(kernel.size))
    undamped = kernel.gather(np.where(damped, 0, rates))
    bare = kernel.gather(np.where(damped, kernel.coefficients, 0))
    value = spectral_radius(np.linalg.solve(np.eye(kernel.size) - undamped, bare))
    if fixed:
        symbol = fresh_symbol(sympy.Symbol("R"), taken)
        meaning = "the number by which the damped rates must be divided to stop growth"
    else:
        symbol, meaning = fresh_symbol(LAMBDA, taken), "the finite rate without damping"
    return symbol, [AuxiliarySymbol(symbol, value, meaning)]


def _lifetime_output(fixed: list[RateTerm], moving: list[RateTerm], size: int) -> sympy.Expr:
    """What one individual entering the damped row returns to it, nested from the last stage."""
    value = [sympy.S.Zero] * size
    for stage in reversed(range(moving[0].row, size)):
        own = [term for term in fixed if term.column == stage]
        stay = sympy.Add(*(term.coefficient for term in own if term.row == stage))
        later = [term.coefficient * value[term.row] for term in own if term.row > stage]
        now = [term.coefficient for term in moving if term.column == stage]
        # v[j] = (D[j] + Σ_i>j U[i, j] v[i])/(1 - U[j, j])
        value[stage] = sympy.Add(*now, *later) / (1 - stay)
    return value[moving[0].row]


def _invert(kernel: Kernel, factor: sympy.Expr, ratio: sympy.Expr) -> sympy.Expr | None:
    """Solve factor = 1/ratio for the total, if the factor depends on nothing else."""
    variables = kernel.terms.variables
    total = variables[-1]
    if kernel.size == 1:
        factor = substitute(factor, {variables[0]: total})
    if symbols_of(factor) & set(variables) != {total}:
        return None
    # R may be long, so a symbol stands for it while the equation is solved.
    mask = sympy.Dummy()
    found = isolate(factor - 1 / mask, total)
    return short_size(substitute(found[0], {mask: ratio})) if found else None

"""The standard error and interval of any quantity q, by the delta method.

To first order, var q = Σ (∂q/∂a)(∂q/∂b) cov(a, b) over all pairs of parameters a and b (Caswell
2001, chapter 12). The interval takes q to be normal.
"""

from collections.abc import Mapping
from functools import partial
from statistics import NormalDist

import mpmath
import sympy

from lewisnet.algebra.expressions import exact
from lewisnet.analyses.intervals.result import Uncertainty
from lewisnet.analyses.intervals.target import Target
from lewisnet.catalogue.entry import Derivatives
from lewisnet.catalogue.slopes import difference_notes
from lewisnet.catalogue.slopes import slopes as slopes_of
from lewisnet.demography.quantity import as_typed, reported, shown_digits
from lewisnet.demography.sensitivity.delta_method import Pairs, assumptions, delta_method
from lewisnet.demography.sensitivity.result import Sensitivities
from lewisnet.display import Table
from lewisnet.errors import Advice, Kind, Option, UndefinedError
from lewisnet.notes import Note


def by_delta_method(
    target: Target, errors: Mapping[str, sympy.Expr], correlated: Pairs, level: float, digits: int
) -> Uncertainty:
    """Return the value, give or take a normal quantile times the standard error."""
    model, entry = target.model, target.entry
    sensitivities = slopes_of(target.case, entry, Derivatives(errors))
    errors = {name: errors[name] for name in errors if name in sensitivities}
    value, slopes = sensitivities.value, {}
    for name in errors:
        if (problem := sensitivities[name].problem) and errors[name] != 0:
            raise UndefinedError(
                f'{target.title} has no derivative with respect to "{name}": {problem.reason}',
                place=model.label,
                advice=Advice("Use {}.", Option("method", "sampling")),
            )
        slopes[name] = None if problem else sensitivities[name].value
    assert value is not None
    error, shares = delta_method({n: x or 0 for n, x in slopes.items()}, errors, correlated, digits)
    with mpmath.workdps(digits + 10):
        reach = mpmath.mpf(error) * NormalDist().inv_cdf((1 + level) / 2)
        low, high = reported(value - reach, digits), reported(value + reach, digits)
    notes = difference_notes(sensitivities.values())
    if entry.positive and low < 0:
        text = "The interval reaches below 0, so the errors are too large for the delta method."
        better = Option("method", "bootstrap" if model.records else "sampling")
        notes.append(Note(text, Kind.CAUTION, Advice("Use {}.", better)))
    shown = shown_digits(digits, 6)
    rows = [(sympy.Symbol(n), as_typed(x, shown), slopes[n], shares[n]) for n, x in errors.items()]
    return Uncertainty(
        target.name,
        value,
        error,
        shares,
        (low, high),
        level,
        "delta",
        notes=tuple(notes),
        latex_names=dict(sensitivities.latex_names),
        title=target.title,
        explanation=assumptions(bool(correlated)),
        _table=Table(("Parameter", "Standard error", "Sensitivity", "Share"), rows, shown),
        _digits=digits,
        _formula=partial(_formula, sensitivities, errors, correlated),
    )


def _formula(slopes: Sensitivities, errors: Mapping[str, sympy.Expr], pairs: Pairs) -> sympy.Expr:
    if any(slopes[name].error is not None or slopes[name].formula is None for name in errors):
        raise UndefinedError("A standard error has a formula only if its sensitivities have.")
    effects = {name: slopes[name].formula * error for name, error in errors.items()}
    joint = (
        2 * exact(float(f"{correlation:.14g}")) * effects[a] * effects[b]
        for (a, b), correlation in pairs.items()
        if a in effects and b in effects
    )
    return sympy.sqrt(sympy.Add(*(effect**2 for effect in effects.values()), *joint))

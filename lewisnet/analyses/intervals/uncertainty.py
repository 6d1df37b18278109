"""``ln.uncertainty``."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral, Real

from lewisnet.algebra.numeric.limits import require_modest_digits
from lewisnet.aliases import Expr, Values
from lewisnet.analyses.intervals.delta import by_delta_method
from lewisnet.analyses.intervals.result import Method, Uncertainty
from lewisnet.analyses.intervals.simulation import RANK_ROUNDING, Draws, exact_rate_notes
from lewisnet.analyses.intervals.target import Target
from lewisnet.catalogue.table import Function
from lewisnet.demography.sensitivity.delta_method import Pairs, correlations
from lewisnet.demography.sensitivity.parameters import require_wave
from lewisnet.errors import Advice, LimitError, ModelError, Option, suggest
from lewisnet.jobs import read_seed
from lewisnet.model.base import Model
from lewisnet.model.network import NetworkLike, as_network
from lewisnet.model.values import exact_errors

METHODS = ("delta", "sampling", "bootstrap")
SAMPLES = 2000
MAX_SAMPLES = 1_000_000


def uncertainty(
    model: Model | NetworkLike,
    of: str | Function | None = None,
    *,
    method: Method = "delta",
    level: float = 0.95,
    standard_errors: Values | None = None,
    covariances: Pairs | None = None,
    distributions: Mapping[str, str] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    wave: int = 1,
    digits: int = 15,
) -> Uncertainty:
    """Return a standard error and a confidence interval for λ, or for any other quantity.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
    of : str or function, optional
        As for `sensitivities`, except that a matrix's "life_expectancy" is from its first stage.
    method : {"delta", "sampling", "bootstrap"}
        The delta method takes the variance to be the sum of sensitivity × covariance ×
        sensitivity, and the quantity to be normal. "sampling" draws the parameters from
        distributions with their values and standard errors. "bootstrap" draws individuals, with
        replacement, from the records of `from_census` or `from_cohort`. Both give percentiles.
    level : float
        The confidence level.
    standard_errors, covariances : mapping, optional
        By name, and by pairs of names. They add to, or replace, those of the model.
    distributions : mapping, optional
        "beta", "gamma", "lognormal" or "normal", by name. By default a probability is drawn
        from a beta distribution, and any other positive parameter from a gamma.
    samples : int, optional
        The number of draws, by default 2,000.
    seed : int, optional
        Repeats the draws. Without it one is chosen, and given in the result.
    progress : bool, optional
        Show a progress bar. By default one appears in a terminal or notebook after two seconds.
    wave, digits
        As for `sensitivities`. More than 15 digits are for the delta method.

    Returns
    -------
    Uncertainty
        The ``value``, ``standard_error`` and ``interval``. The delta method adds the error's
        ``formula`` and each parameter's ``shares`` of the variance, and the others their ``draws``.

    Raises
    ------
    ModelError
        If no parameter has a standard error, or the bootstrap has no records.
    UndefinedError
        If the quantity or a sensitivity does not exist, or the quantity is undefined in so many
        draws that an end of the interval would be among them.

    References
    ----------
    Caswell, H. 2001. Matrix Population Models, 2nd edition. Sinauer. Chapter 12.

    Examples
    --------
    >>> gull, errors = ln.example("herring-gull"), {"K1": 0.05, "K4": 0.01}
    >>> round(ln.uncertainty(gull, standard_errors=errors).standard_error, 5)
    0.0157
    >>> found = ln.uncertainty(gull, method="sampling", standard_errors=errors, seed=1)
    >>> [round(end, 2) for end in found.interval]
    [1.05, 1.12]
    """
    if not isinstance(model, Model):
        model = as_network(model)
    if method not in METHODS:
        raise ModelError(f'There is no method "{method}". {suggest(method, METHODS)}')
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ModelError(f"The level is a probability such as 0.95, not {level!r:.60}.")
    require_wave(wave)
    require_modest_digits(digits)
    target = Target(model.with_parameters(), of, wave, digits)
    if digits > 15 and not (method == "delta" and target.entry.precise):
        raise ModelError("More than 15 digits need the delta method, and exact sensitivities.")
    if method == "bootstrap" and model.records is None:
        raise ModelError(
            "the bootstrap needs the records of individuals, and this model has none.",
            place=model.label,
            advice=Advice("For standard errors alone, use {}.", Option("method", "sampling")),
        )
    errors = _errors(model, standard_errors)
    # Put off, as a bootstrap needs the correlations only if it also samples some parameter.
    correlated = partial(correlations, model, errors, covariances)
    # The delta method needs only sensitivities. The other two differ only in their draws.
    if method == "delta":
        if distributions or samples is not None:
            raise ModelError(
                "The delta method draws nothing at random.",
                advice=Advice("Choose {}, or the bootstrap.", Option("method", "sampling")),
            )
        found = by_delta_method(target, errors, correlated(), float(level), digits)
    else:
        if covariances and method == "bootstrap":
            raise ModelError("The bootstrap takes its covariances from the records.")
        if not isinstance(distributions or {}, Mapping):
            raise ModelError('Give distributions by name, as in {"f": "lognormal"}.')
        count, seed = _read_samples(samples, level), read_seed(seed)
        draws = Draws(target.model, method, errors, correlated, distributions or {}, count, seed)
        found = draws.uncertainty(target, float(level), progress)
    return replace(found, notes=(*found.notes, *target.entry.notes, *exact_rate_notes(model)))


def _errors(model: Model, given: Values | None) -> dict[str, Expr]:
    errors = model.standard_errors | exact_errors(given or {})
    if not errors:
        raise ModelError(
            "no parameter has a standard error.",
            place=model.label,
            advice=Advice(
                "Give one in the model file, as in p = {{ value = 0.94, se = 0.01 }}, or with {}.",
                Option("se", "NAME=VALUE", python="standard_errors"),
            ),
        )
    for name in errors:
        model.require_parameter(name)
    model.require_values()
    errors = {name: error for name, error in errors.items() if model.parameters[name] is not None}
    if not errors:
        raise ModelError("no edge uses a parameter that has a standard error.", place=model.label)
    return errors


def _read_samples(samples: int | None, level: float) -> int:
    count = SAMPLES if samples is None else samples
    least = max(2, math.ceil(2 / (1 - level) - 1 - RANK_ROUNDING))
    if not isinstance(count, Integral) or count < least:
        raise ModelError(
            f"A {100 * level:g}% interval needs a whole number of samples, at least {least:,} and "
            f"better {50 * (least + 1):,}, not {count!r:.60}."
        )
    if count > MAX_SAMPLES:
        raise LimitError(f"{count:,} samples are past the limit of {MAX_SAMPLES:,}.")
    return int(count)

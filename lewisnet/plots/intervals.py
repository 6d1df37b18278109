"""The spread of a quantity's estimate."""

import numpy as np

from lewisnet.analyses.intervals.result import Uncertainty
from lewisnet.errors import UndefinedError
from lewisnet.plots.tools import GUIDE, STATIONARY, Axes, axes, legend, literal, require_result

_NO_SPREAD = 1e-12
"""A relative standard error this small is rounding."""


def uncertainty(result: Uncertainty, *, ax: Axes | None = None) -> Axes:
    """Plot a histogram of the draws, or the delta method's normal curve, with the interval.

    Parameters
    ----------
    result : the result of `lewisnet.uncertainty`
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    UndefinedError
        If the standard error is 0, so that there is nothing to draw.

    Examples
    --------
    >>> found = ln.uncertainty(ln.example("herring-gull"), standard_errors={"K4": 0.01})
    >>> ln.plots.uncertainty(found).get_xlabel()
    'Finite rate λ'
    """
    require_result(result, Uncertainty, "uncertainty")
    value, error = float(result.value), float(result.standard_error)
    if error <= _NO_SPREAD * abs(value):
        raise UndefinedError("The standard error is 0, so there is no spread to plot.")
    low, high = map(float, result.interval)
    ax = axes(ax)
    if result.draws is None:
        scores = np.linspace(-4, 4, 201)
        density = np.exp(-(scores**2) / 2) / (error * np.sqrt(2 * np.pi))
        ax.plot(value + error * scores, density, label="Delta method")
        ax.set_ylim(bottom=0)
    else:
        draws = np.ma.compressed(result.draws)
        # A few draws far out in a long tail would squeeze the rest into one bar.
        width = (high - low) or error
        ends = max(draws.min(), low - width), min(draws.max(), high + width)
        bins = np.linspace(*ends, 41)
        weights = np.full(len(draws), 1 / (len(draws) * (bins[1] - bins[0])))
        label = f"{result.method.capitalize()}, {len(draws):,} draws"
        ax.hist(draws, bins.tolist(), weights=weights, label=label)
    ax.axvspan(low, high, color="0.9", zorder=0, label=literal(f"{100 * result.level:g}% interval"))
    ax.axvline(value, color="black", label="Estimate")
    left, right = ax.get_xlim()
    if left < (level := STATIONARY.get(result.of, np.nan)) < right:
        ax.axvline(level, **GUIDE | {"linestyle": "--", "color": "0.3"}, label="No growth")
    title = result.title.removeprefix("the ")
    ax.set(xlabel=literal(title[0].upper() + title[1:]), ylabel="Density")
    legend(ax)
    return ax

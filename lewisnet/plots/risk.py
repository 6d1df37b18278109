"""The risk of quasi-extinction against time."""

from lewisnet.chance.viability import Viability
from lewisnet.plots.tools import Axes, axes, literal, require_result, whole_ticks, with_unit


def viability(found: Viability, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the chance of having fallen below the threshold, with its 95% band.

    Parameters
    ----------
    found : the result of `lewisnet.viability`
    label : str, optional
        For a legend, to compare scenarios on the same axes.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> years = [ln.MatrixModel([[1.2]]), ln.MatrixModel([[0.8]])]
    >>> ln.plots.viability(ln.viability(years, [50], threshold=10, seed=1)).get_ylabel()
    'Chance of having fallen below 10'
    """
    require_result(found, Viability, "viability")
    ax, steps = axes(ax), range(len(found.probability))
    (line,) = ax.plot(steps, found.probability, label=label and literal(label))
    ax.fill_between(steps, found.lower, found.upper, color=line.get_color(), alpha=0.25, lw=0)
    ax.set_xlabel(with_unit("Time", found.time_unit))
    ax.set_ylabel(f"Chance of having fallen below {found.threshold:g}")
    ax.margins(x=0)
    whole_ticks(ax.xaxis)
    if label:
        ax.legend(fontsize="small")
    return ax

"""The risk of quasi-extinction against time."""

from lewisnet.chance.viability import Viability
from lewisnet.plots.tools import Axes, axes, label_time, legend, literal, require_result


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
    label_time(ax, "Time", found.time_unit, True)
    ax.set_ylabel(f"Chance of having fallen below {found.threshold:g}")
    ax.margins(x=0)
    legend(ax)
    return ax

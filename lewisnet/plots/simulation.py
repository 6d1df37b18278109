"""Time courses of crowded models."""

from collections.abc import Hashable, Iterable

import numpy as np

from lewisnet.errors import ModelError, suggest
from lewisnet.nonlinear.simulation.result import Simulation
from lewisnet.plots.tools import (
    GUIDE,
    Axes,
    axes,
    label_time,
    legend,
    literal,
    require_result,
    with_unit,
)


def simulation(
    run: Simulation,
    sizes: str | Iterable[Hashable] | None = None,
    *,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot sizes against time. If they end in a cycle, the title gives its period.

    Parameters
    ----------
    run : the result of `lewisnet.simulate`
    sizes : names, optional
        The nodes and named edges to show. By default, those that are numbers of individuals.
        With only one, dotted lines mark its range in the cycle.
    log : bool
        Use a logarithmic axis, on which zeros are left out.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> run = ln.simulate(ln.example("larval-competition"), {"adults": 10}, 100)
    >>> [line.get_label() for line in ln.plots.simulation(run).lines]
    ['adults', 'larvae']
    """
    require_result(run, Simulation, "simulate")
    names = list(run.counted if sizes is None else [sizes] if isinstance(sizes, str) else sizes)
    for name in names:
        if name not in run.sizes:
            raise ModelError(f'There is no size "{name}". {suggest(name, run.sizes)}')
    ax = axes(ax, (6.4, 3.7))
    for name in names:
        values = np.ma.masked_less_equal(run.sizes[name], 0) if log else run.sizes[name]
        ax.plot(run.times, values, linewidth=1.2, label=literal(name))
    if run.ranges is not None:
        ax.set_title(with_unit(f"Cycle of period {run.period:.5g}", run.time_unit), size="medium")
        for bound in run.ranges[names[0]] if len(names) == 1 else ():
            ax.axhline(bound, linestyle=":", **GUIDE)
    ax.set(ylabel="Size", yscale="log" if log else "linear")
    label_time(ax, "Time", run.time_unit, run.time == "discrete")
    ax.margins(x=0)
    legend(ax, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax

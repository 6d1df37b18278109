"""Survivorship and fertility by age."""

import numpy as np

from lewisnet.errors import ModelError
from lewisnet.individuals.history import LifeHistory
from lewisnet.individuals.history import life_history as follow
from lewisnet.model.network import NetworkLike
from lewisnet.plots.tools import Axes, axes, label_time, positive

_POINTS = 400
_MOST_MARKED = 40


def life_history(
    life: LifeHistory | NetworkLike,
    until: float | None = None,
    *,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot survivorship lx against age, and fertility mx on a second axis.

    Where births come at exact ages in continuous time, the second axis has their running total.

    Parameters
    ----------
    life : the result of `lewisnet.life_history`, or a model
    until : float, optional
        The last age. By default, that at which 1% are left.
    log : bool
        Give lx a logarithmic axis.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
        Those of lx.

    Examples
    --------
    >>> ln.plots.life_history(ln.example("seaweed"), log=True).get_yscale()
    'log'
    """
    life = life if isinstance(life, LifeHistory) else follow(life)
    if until is None:
        until = float(life.table().ages[-1])
    whole = life.table([0]).ages.dtype.kind == "i"
    ages = np.linspace(0, positive(until, "until"), _POINTS + 1)
    if whole and until < 1:
        raise ModelError(f"until must be at least one step, not {until}.")
    table = life.table(np.unique(ages.astype(int)) if whole else ages)
    ax, marker = axes(ax), "o" if len(table.ages) <= _MOST_MARKED else None
    living = np.where(table.lx > 0, 1, np.nan)
    ax.plot(table.ages, table.lx * (living if log else 1), "C0", marker=marker, ms=4)
    label_time(ax, "Age", life.time_unit, whole)
    ax.set_ylabel("Survivorship, $l_x$", color="C0")
    ax.set_yscale("log") if log else ax.set_ylim(-0.03, 1.03)
    births = table.offspring if table.mx is None else table.mx * living
    if np.nanmax(births, initial=0) > 0:
        right = ax.twinx()
        right.plot(table.ages, births, "C1--", marker=marker and "s", ms=4)
        label = "Offspring so far" if table.mx is None else "Offspring per head, $m_x$"
        right.set_ylabel(label, color="C1")
        right.set_ylim(-0.03 * np.nanmax(births), 1.1 * np.nanmax(births))
    return ax

"""Projections of matrix and density-dependent models, and how they converge."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lewisnet.dynamics.projection import Projection
from lewisnet.errors import UndefinedError
from lewisnet.model.matrix.counts import read_counts
from lewisnet.nonlinear.simulation.result import Simulation
from lewisnet.plots.simulation import simulation
from lewisnet.plots.tools import (
    GUIDE,
    Axes,
    axes,
    label_time,
    legend,
    literal,
    matplotlib,
    require_result,
)

_MOST_NAMED_STAGES = 10
_ROUNDING = 1e-15


def projection(
    projection: Projection,
    *,
    observed: ArrayLike | None = None,
    log: bool = False,
    proportions: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot the abundance of each stage, and their total, against time.

    Parameters
    ----------
    projection : the result of `lewisnet.project`
    observed : rows of numbers, optional
        Counts at steps 0, 1, ... to show as points, with None where one is missing. By default,
        those that the projection was compared with.
    log : bool
        Use a logarithmic axis, on which zeros are left out.
    proportions : bool
        Plot each stage's share of the total.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> ax = ln.plots.projection(ln.project(ln.example("seaweed"), steps=10), log=True)
    >>> ax.get_yscale()
    'log'
    """
    if isinstance(projection, Simulation) and observed is None and not proportions:
        return simulation(projection, log=log, ax=ax)
    require_result(projection, Projection, "project")
    stages, size = projection.stages, len(projection.stages)
    if observed is not None:
        counts = read_counts(observed, stages, "observed")
    else:
        counts = np.array(getattr(projection, "observed", None) or np.empty((0, size)), dtype=float)
    lines = _columns(projection.populations, proportions, log)
    points = _columns(counts[: len(lines)], proportions, log)
    if proportions:
        # Its own structure outlasts abundances too small for floating point.
        lines = _columns(projection.structure, proportions, log)
    ax = axes(ax, (6.4, 3.7))
    shades = matplotlib().colormaps["viridis"](np.linspace(0, 0.95, size))
    named = np.linspace(0, size - 1, size if size <= _MOST_NAMED_STAGES else 6).round()
    for index in range(lines.shape[1]):
        style: dict[str, Any] = {"linewidth": 1.2}
        if index == size:
            style = {"color": "black", "linewidth": 2.4, "label": "total", "zorder": 1.9}
        elif size > _MOST_NAMED_STAGES:
            style["color"] = shades[index]
        if index in named:
            style["label"] = literal(stages[index])
        # A value between two gaps has no line to show it.
        lone = len(lines) == 1 or np.ma.is_masked(lines[1:, index])
        (line,) = ax.plot(lines[:, index], marker="." if lone else "", **style)
        if len(points):
            ax.plot(points[:, index], "o", color=line.get_color(), fillstyle="none")
    if len(points):
        ax.plot([], [], "o", color="0.3", fillstyle="none", label="observed")
    _finish(ax, projection, "Share of the population" if proportions else "Abundance", log)
    legend(ax, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, borderaxespad=0)
    return ax


def _columns(abundances: np.ndarray, proportions: bool, log: bool) -> np.ma.MaskedArray:
    """Return a column for each stage and for the total, masked where there is nothing to show."""
    totals = abundances.sum(axis=1, keepdims=True)
    if proportions:
        columns = abundances / np.where(totals > 0, totals, np.nan)
    else:
        columns = np.hstack([abundances, totals]) if abundances.shape[1] > 1 else abundances
    return np.ma.masked_where(np.isnan(columns) | ((columns <= 0) & log), columns)


def convergence(projection: Projection, *, log: bool = True, ax: Axes | None = None) -> Axes:
    """Plot how a projection approaches its stable structure or its equilibrium.

    For a matrix this is Keyfitz's distance from the stable structure. With density dependence it
    is the two indices of Smouse and Weiss (1975): the relative change in the total, ρ, and the
    angle between successive structures, φ. The dashed line is the level that counts as converged.

    Parameters
    ----------
    projection : the result of `lewisnet.project`
    log : bool
        Use a logarithmic axis, which shows |ρ| and leaves out what is below rounding error.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    UndefinedError
        If there is no one stable structure, as under changing matrices.

    References
    ----------
    Smouse, P. E. and K. M. Weiss. 1975. Discrete demographic models with density-dependent vital
    rates.

    Examples
    --------
    >>> ax = ln.plots.convergence(ln.project(ln.example("seaweed"), steps=40))
    """
    require_result(projection, Projection, "project")
    if projection.mode == "density":
        rho = (r"$|\rho|$", np.abs(projection.rho)) if log else (r"$\rho$", projection.rho)
        series = [(f"{rho[0]}, change in the total", 1, rho[1])]
        if len(projection.stages) > 1:
            series.append((r"$\varphi$, change in the structure", 1, projection.phi))
        title = "Index of convergence"
    elif projection.distances is None:
        reason = "There is no one stable structure for this projection to converge to."
        raise UndefinedError(" ".join([reason, *projection.notes]))
    else:
        series = [(r"Keyfitz's $\Delta$", 0, projection.distances)]
        title = "Distance from the stable structure"
    ax = axes(ax)
    for label, first, values in series:
        shown = np.ma.masked_less(values, _ROUNDING) if log else values
        marker = "." if len(values) <= 60 else ""
        ax.plot(first + np.arange(len(values)), shown, marker=marker, linewidth=1, label=label)
    ax.axhline(projection.tolerance if log else 0, **GUIDE, linestyle="--" if log else "-")
    step = getattr(projection, "stable_step", None)
    if step is not None and step < len(projection.populations):
        ax.axvline(step, **GUIDE, linestyle=":", label=f"stable from step {step}")
    _finish(ax, projection, title, log)
    legend(ax)
    return ax


def _finish(ax: Axes, projection: Projection, title: str, log: bool) -> None:
    if log:
        ax.set_yscale("log")
    ax.set_ylabel(title)
    label_time(ax, "Time" if projection.time_unit else "Step", projection.time_unit, True)

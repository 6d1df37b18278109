"""How results depend on the parameters: elasticities and sweeps."""

import textwrap
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.catalogue.table import AT_EQUILIBRIUM, LINEAR
from lewisnet.demography.sensitivity.loops import LoopElasticities
from lewisnet.demography.sensitivity.result import Sensitivities
from lewisnet.errors import ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.nonlinear.sensitivity import EquilibriumSensitivities
from lewisnet.plots.tools import (
    GUIDE,
    STATIONARY,
    Axes,
    axes,
    legend,
    literal,
    mathtext,
    parameter_labels,
    require_result,
    with_unit,
)
from lewisnet.render.tex.formula import formula_latex
from lewisnet.reports.analyze import analyze
from lewisnet.reports.lines import main_elasticities
from lewisnet.reports.report import Report
from lewisnet.sweeps.result import Sweep

_MOST_BARS = 25
_MOST_NUMBERED_STAGES = 10
_MOST_NAMED_STAGES = 30


def elasticities(
    model: Model | Report[object] | Sensitivities | EquilibriumSensitivities | LoopElasticities,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot elasticities as bars, the largest first; a matrix of numbers gets a shaded matrix.

    Past 25 parameters only the largest are shown, and the axis says so.

    Parameters
    ----------
    model : a model, or the result of `analyze`, `sensitivities` or `loop_elasticities`
        For a model or a report they are the elasticities of λ, or with density dependence those
        of the equilibrium total. If the model names its infected, they are those of R0.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    UndefinedError
        If no value is defined, so that there is nothing to draw.

    Examples
    --------
    >>> ax = ln.plots.elasticities(ln.example("herring-gull"))
    >>> ax.get_yticklabels()[0].get_text()
    '$K_{4}$'
    """
    found = analyze(model) if isinstance(model, Model) else model
    if isinstance(found, Report) and found.model.kind == "matrix" and not found.elasticities:
        return _matrix(found, ax)
    if isinstance(found, LoopElasticities):
        return _bars(_loop_shares(found), "Share of the growth", found, ax)
    title, values = _by_parameter(found)
    labels = parameter_labels(values, getattr(found, "latex_names", {}))
    bars = [(labels[name], value) for name, value in values.items()]
    return _bars(bars, f"Elasticity of {title}", found, ax)


def _loop_shares(loops: LoopElasticities) -> list[tuple[str, Any]]:
    """Name each loop by its nodes, and by its gain too where parallel edges make two alike."""
    repeats = Counter(loop.itinerary for loop in loops)
    shares: list[tuple[str, Any]] = []
    for loop in loops:
        name = literal(textwrap.shorten(loop.itinerary, 50, placeholder=" ..."))
        if repeats[loop.itinerary] > 1 and len(shares) < _MOST_BARS:
            text = format_expression(loop.gain)
            if len(text) <= 60:
                tex = formula_latex(loop.gain, loops.latex_names, unicode=True)
                name += "\n" + mathtext(tex, text)
        shares.append((name, loop.share.value))
    return shares


def _by_parameter(found: Any) -> tuple[str, Mapping[str, Any]]:
    """Return what the elasticities are of, and their values by parameter name."""
    if isinstance(found, Report):
        title, values = next(iter(main_elasticities(found).items()))
        return title, values or {}
    if isinstance(found, EquilibriumSensitivities):
        title = "the equilibrium total" if found.of == "total" else f"{found.of} at equilibrium"
    elif not isinstance(found, Sensitivities):
        raise ModelError(
            "Elasticities are plotted from a model, or from the result of analyze, sensitivities "
            f"or loop_elasticities, not from {type(found).__name__}."
        )
    elif any(isinstance(key, tuple) for key in found):
        raise ModelError("Second derivatives have no bar chart. Ask for sensitivities of order 1.")
    else:
        title = found.title
    # One parameter's derivative may not exist while the others do.
    broken = {name for name in found if getattr(found[name], "problem", None)}
    return title, {name: None if name in broken else found[name].elasticity for name in found}


def _bars(bars: list[tuple[str, Any]], title: str, found: Any, ax: Axes | None) -> Axes:
    if all(value is None for _, value in bars):
        raise UndefinedError(" ".join(["There are no elasticities to plot.", *found.notes]))
    shown = sorted(bars, key=lambda bar: -1 if bar[1] is None else abs(bar[1]), reverse=True)
    shown = shown[:_MOST_BARS]
    if len(shown) < len(bars):
        title += f" (the {len(shown)} largest of {len(bars):,})"
    height = 0.42 if any("\n" in label for label, _ in shown) else 0.26
    ax = axes(ax, (5.6, 1.0 + height * max(len(shown), 4)))
    lengths = [float(value or 0) for _, value in shown]
    drawn = ax.barh(range(len(shown)), lengths, color=["C1" if x < 0 else "C0" for x in lengths])
    # Adding 0 turns -0.0 into 0.0.
    numbers = ["undefined" if value is None else f"{float(value) + 0:.3g}" for _, value in shown]
    ax.bar_label(drawn, [text.replace("-", "−") for text in numbers], padding=3, fontsize="small")
    ax.set_yticks(range(len(shown)), [label for label, _ in shown])
    ax.axvline(0, **GUIDE)
    low, high = min(0, *lengths), max(0, *lengths)
    # Room for the numbers at the ends of the bars.
    room = 0.2 * (high - low) or 1
    ax.set(xlim=(low - room if low < 0 else 0, high + room), ylim=(len(shown) - 0.4, -0.6))
    ax.set_xlabel(literal(title))
    return ax


def _matrix(report: Report[Any], ax: Axes | None) -> Axes:
    """Shade each entry by its elasticity. Entries of 0 stay blank."""
    values = report.elasticity_matrix
    if values is None:
        raise UndefinedError(" ".join(["There are no elasticities to plot.", *report.notes]))
    ax, size = axes(ax, (6.0, 4.6)), len(values)
    shaded, extent = np.ma.masked_equal(values, 0), (0.5, size + 0.5, size + 0.5, 0.5)
    image = ax.imshow(shaded, cmap="Blues", aspect="auto", vmin=0, extent=extent)
    ax.figure.colorbar(image, ax=ax, label=literal("Elasticity of λ"))
    if size <= _MOST_NUMBERED_STAGES:
        for row, column in np.argwhere(values):
            value = values[row, column]
            text = f"{value:.3f}" if value >= 0.0005 else "<.001"
            colour = "white" if value > 0.6 * values.max() else "black"
            font = "small" if size <= 7 else "x-small"
            ax.text(column + 1, row + 1, text, ha="center", va="center", color=colour, size=font)
    if size <= _MOST_NAMED_STAGES:
        names = [literal(name if len(name) <= 30 else f"{name[:27]}...") for name in report.stages]
        slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if sum(map(len, names)) > 30 else {}
        ax.set_xticks(range(1, size + 1), names, fontsize="small", rotation_mode="anchor", **slant)
        ax.set_yticks(range(1, size + 1), names, fontsize="small")
    ax.set(xlabel="From stage", ylabel="To stage")
    return ax


def sweep(
    sweep: Sweep, *, of: str | None = None, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot a quantity against one parameter as a line, or against two as contours.

    A line marks where the population is stationary. Undefined points are left blank.

    Parameters
    ----------
    sweep : the result of `lewisnet.sweep` or `lewisnet.growth_curve`
    of : str, optional
        Which quantity, such as "finite_rate"; by default the first that the sweep holds.
    label : str, optional
        For the legend, when several lines share the axes.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    UndefinedError
        If no value is defined, so that there is nothing to draw.

    Examples
    --------
    >>> found = ln.sweep(ln.example("herring-gull"), K4=[0.8, 0.85, 0.9, 0.95])
    >>> ln.plots.sweep(found).get_xlabel()
    '$K_{4}$'
    """
    require_result(sweep, Sweep, "sweep")
    of = next(iter(sweep.quantities)) if of is None else of
    values = sweep[of]
    varied = {name: x for name, x in sweep.parameters.items() if np.ptp(x) > 0}
    if not 1 <= len(varied) <= 2:
        raise ModelError(f"A plot needs one or two parameters that vary, not {len(varied)}.")
    if not values.count():
        raise UndefinedError(" ".join(["There is nothing to plot.", *sweep.notes]))
    if sweep.grid:
        # Drop the axes of parameters that have a single value.
        values = values[tuple(slice(None) if name in varied else 0 for name in sweep.parameters)]
    names = parameter_labels(sweep.parameters, sweep.latex_names)
    timed = any(entry.timed for entry in (*LINEAR.values(), *AT_EQUILIBRIUM) if entry.name == of)
    unit = sweep.time_unit if timed else None
    title = with_unit(sweep.labels[of], unit, per=of.endswith("_rate"))
    ax = axes(ax)
    if len(varied) == 1:
        _line(ax, next(iter(varied.values())), values, STATIONARY.get(of), label)
        ax.set_ylabel(title)
    else:
        x, y = varied.values()
        if sweep.grid:
            shading = _contours(ax, x, y, values, STATIONARY.get(of))
        else:
            shading = ax.scatter(x, y, c=values)
        ax.figure.colorbar(shading, ax=ax, label=title)
    ax.set(**dict(zip(("xlabel", "ylabel"), (names[name] for name in varied), strict=False)))
    return ax


def _line(ax: Axes, x: np.ndarray, values: Any, level: float | None, label: str | None) -> None:
    order = np.argsort(x, kind="stable")
    style: dict[str, Any] = {} if label is None else {"label": literal(label)}
    ax.plot(x[order], values[order], marker="o" if values.count() <= 15 else "", **style)
    if level is not None and values.min() <= level <= values.max():
        ax.axhline(level, **GUIDE)
    legend(ax)


def _contours(ax: Axes, x: np.ndarray, y: np.ndarray, values: Any, level: float | None) -> Any:
    # Contours need each axis sorted and without repeats.
    (x, columns), (y, rows) = (np.unique(axis, return_index=True) for axis in (x, y))
    heights = values[np.ix_(columns, rows)].T
    shading = ax.contourf(x, y, heights, levels=12)
    if level is not None and heights.min() < level < heights.max():
        line = ax.contour(x, y, heights, levels=[level], colors="white", linewidths=1.5)
        ax.clabel(line, fmt={level: "stationary"}, fontsize="small")
    return shading

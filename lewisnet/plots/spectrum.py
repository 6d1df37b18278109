"""The characteristic roots in the complex plane."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lewisnet.errors import ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.density.model import DensityModel
from lewisnet.model.network import NetworkLike
from lewisnet.nonlinear.equilibrium import equilibrium
from lewisnet.plots.tools import GUIDE, Axes, axes, legend
from lewisnet.spectrum.root_list import Root, Roots
from lewisnet.spectrum.roots import roots as find_roots

_SAME_ROOT = 1e-12
"""The growth rate and the list of roots come from different solvers, which round differently."""


def roots(
    model: NetworkLike | DensityModel | Roots,
    *,
    count: int | None = None,
    region: tuple[float, float, float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the characteristic roots in the z plane or the s plane.

    The grey circle or line parts growth from decay, and the dashed one passes through the growth
    rate: the nearer a root lies to it, the longer its wave persists. Hidden roots are hollow, and
    a repeated root has its multiplicity beside it. The title warns of an uncertified list.

    Parameters
    ----------
    model : a model, or the result of `lewisnet.roots`
        A density-dependent model is linearised at its equilibrium.
    count, region : optional
        Which roots of a model, as in `lewisnet.roots`.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    UndefinedError
        If there are no roots, as in a graph without loops or in an empty region.

    Examples
    --------
    >>> ax = ln.plots.roots(ln.example("herring-gull"))
    >>> sum(len(points.get_offsets()) for points in ax.collections)
    5
    """
    found = _found(model, count, region)
    at_equilibrium = isinstance(model, Model) and model.crowded
    discrete = found.time == "discrete"
    ax = axes(ax, (4.6, 4.9) if discrete else (5.6, 4.2))
    # About an equilibrium the leading root belongs to a disturbance, not to the population.
    growth = None if at_equilibrium else _growth(found, discrete)
    _guides(ax, discrete, growth)
    leading = [root for root in found if growth is not None and _is_growth(root, growth)]
    others = [root for root in found if not root.hidden and root not in leading]
    size = 28 if len(found) <= 60 else 9
    if growth is not None:
        name = rf"$\lambda$ = {growth:.6g}" if discrete else f"$r$ = {growth:.6g}"
        _points(ax, leading, label=name, marker="*", s=120, color="C3", zorder=4)
    _points(ax, others, label="other roots" if leading else "roots", s=size, color="C0")
    hidden = [root for root in found if root.hidden]
    _points(ax, hidden, label="hidden", s=size + 8, facecolors="none", edgecolors="0.25")
    variable = "z" if discrete else "s"
    ax.set(xlabel=f"Re ${variable}$", ylabel=f"Im ${variable}$")
    if not found.certified:
        ax.set_title("Not certified: roots may be missing", fontsize="medium")
    elif at_equilibrium:
        ax.set_title("Linearised at the equilibrium", fontsize="medium")
    # Headroom, so that the legend covers no root.
    low, high = ax.dataLim.intervaly
    if high > low:
        ax.update_datalim([(ax.dataLim.x0, high + 0.14 * (high - low))])
        ax.autoscale_view()
    legend(ax, loc="upper center", ncols=3, columnspacing=1, handletextpad=0.2, framealpha=1)
    return ax


def _found(model: Any, count: int | None, region: Any) -> Roots:
    found: Any = model
    if not isinstance(model, Roots):
        crowded = isinstance(model, Model) and model.crowded
        found = find_roots(equilibrium(model).to_network() if crowded else model, count, region)
    elif count is not None or region is not None:
        raise ModelError("count and region choose among a model's roots. Give them to roots.")
    if not found:
        reasons = ["There are no roots to plot.", *(note.reason for note in found.notes)]
        advice = next((note.advice for note in found.notes if note.advice), None)
        raise UndefinedError(" ".join(reasons), advice=advice)
    return found


def _growth(found: Roots, discrete: bool) -> float | None:
    """Return λ or r, from a root's damping, since the dominant one may be outside the region."""
    for root in found:
        if root.damping is not None:
            value, damping = complex(root.value), float(root.damping)
            return abs(value) * damping if discrete else value.real + damping
    return None


def _is_growth(root: Root, growth: float) -> bool:
    value = complex(root.value)
    is_real_mode = not root.hidden and not value.imag
    return is_real_mode and math.isclose(value.real, growth, rel_tol=_SAME_ROOT)


def _guides(ax: Axes, discrete: bool, growth: float | None) -> None:
    dashed = GUIDE | {"linestyle": "--", "color": "C3"}
    ax.locator_params("x", nbins=6)
    ax.axhline(0, **GUIDE | {"color": "0.85"})
    if discrete:
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 241))
        ax.axvline(0, **GUIDE | {"color": "0.85"})
        ax.plot(circle.real, circle.imag, **GUIDE)
        if growth is not None:
            ax.plot(growth * circle.real, growth * circle.imag, **dashed)
        ax.set_aspect("equal", adjustable="datalim")
    else:
        ax.axvline(0, **GUIDE)
        ax.update_datalim([(0, 0)])
        if growth is not None:
            ax.axvline(growth, **dashed)


def _points(ax: Axes, chosen: Sequence[Root], **style: Any) -> None:
    values = np.array([complex(root.value) for root in chosen])
    if chosen:
        ax.scatter(values.real, values.imag, **{"zorder": 3} | style)
    for root, value in zip(chosen, values, strict=True):
        if root.multiplicity > 1:
            text = rf"$\times{root.multiplicity}$"
            ax.annotate(text, (value.real, value.imag), (4, 4), textcoords="offset points")

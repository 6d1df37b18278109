"""What the plots share: axes, labels that keep users' names as text, and saving."""

import io
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from types import ModuleType
from typing import TYPE_CHECKING, Any

from lewisnet.errors import ModelError, require_extra
from lewisnet.render.tex.names import typeset_names
from lewisnet.render.tex.text import escape

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = object  # matplotlib is optional, and annotations must be readable without it

GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "zorder": 1}
"""The style of a line that marks zero or a threshold."""

STATIONARY = {"finite_rate": 1.0, "intrinsic_rate": 0.0, "net_reproductive_rate": 1.0}
"""The value of each quantity at which a population neither grows nor declines."""


def matplotlib(module: str = "") -> ModuleType:
    """Import matplotlib, or one of its modules, or say how to install it."""
    return require_extra(f"matplotlib.{module}".rstrip("."), "plot")


def axes(ax: Axes | None, size: tuple[float, float] = (5.6, 3.7)) -> Axes:
    """Return `ax`, or the axes of a new figure of `size` inches."""
    if ax is None:
        return matplotlib("pyplot").subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, matplotlib("axes").Axes):
        raise ModelError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def require_result(result: object, kind: type, maker: str) -> None:
    """Refuse anything but the result of the function that is called `maker`."""
    if not isinstance(result, kind):
        raise ModelError(f"This plots the result of ln.{maker}, not {type(result).__name__}.")


def literal(text: object) -> str:
    """Return text that matplotlib shows as it is, in a label, a tick or a legend."""
    if matplotlib().rcParams["text.usetex"]:
        return escape(text)
    shown = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    # A legend skips a label that starts with an underscore.
    return "\N{ZERO WIDTH SPACE}" + shown if shown.startswith("_") else shown


def mathtext(tex: str, otherwise: str) -> str:
    """Return a formula between dollar signs, or plain text if matplotlib cannot typeset it."""
    try:
        matplotlib("mathtext").MathTextParser("path").parse(f"${tex}$")
    except ValueError:
        return literal(otherwise)
    return f"${tex}$"


def parameter_labels(names: Iterable[str], latex_names: Mapping[str, str]) -> dict[str, str]:
    """Return each parameter's name, typeset as in formulas."""
    typeset = typeset_names(names, latex_names, unicode=True)
    return {name: mathtext(tex, name) for name, tex in typeset.items()}


def with_unit(title: str, unit: str | None, per: bool = False) -> str:
    """Return an axis's title, with the model's unit of time if it has one."""
    return literal(f"{title} ({'per ' if per else ''}{unit})" if unit else title)


def label_time(ax: Axes, title: str, unit: str | None, discrete: bool) -> None:
    """Name the axis of time. One of steps shows no fractions."""
    ax.set_xlabel(with_unit(title, unit))
    if discrete:
        ticks = matplotlib("ticker").MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True)
        ax.xaxis.set_major_locator(ticks)


def legend(ax: Axes, **options: Any) -> None:
    """Add a legend, if anything has a label."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", **options)


def positive(value: object, name: str) -> float:
    """Return an argument that must be a positive number."""
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise ModelError(f"{name} must be a positive number, not {value!r:.60}.")
    return float(value)


def image(ax: Axes, kind: str) -> bytes:
    """Return a figure as "png", "svg" or "pdf", and close it."""
    figure, buffer = ax.get_figure(), io.BytesIO()
    # Without dates and random identifiers, the same plot is the same file.
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    try:
        with matplotlib().rc_context({"svg.hashsalt": "lewisnet", "pdf.fonttype": 42}):
            figure.savefig(buffer, format=kind, dpi=200, metadata=metadata)  # type: ignore[union-attr]
    finally:
        matplotlib("pyplot").close(figure)
    return buffer.getvalue()

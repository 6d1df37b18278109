"""Results as the page shows them: blocks as HTML, tables with their CSV, and plots as SVG."""

import base64
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from lewisnet.display import Block, Cell, Table
from lewisnet.errors import LewisnetError
from lewisnet.io.csv_out import write_csv
from lewisnet.plots.tools import Axes, image, matplotlib
from lewisnet.render.html import blocks_html
from lewisnet.render.own_names import in_own_names

# Lines differ by more than colour. The cycles' lengths have no common factor, so 20 lines differ.
_STYLES = {
    "color": ["#1f5f5b", "#b23a14", "#2f6fb0", "#a86a00", "#7a4fa0"] * 4,
    "linestyle": ["-", "--", ":", "-."] * 5,
}


class Chart(NamedTuple):
    """One of the library's plots, the words that stand for it, and all of its numbers."""

    draw: Callable[[], Axes]
    title: str
    header: Sequence[Cell] = ()
    rows: Iterable[Sequence[Cell]] = ()


def sentence(error: LewisnetError) -> str:
    """Return an error's reason, without advice that is for Python or the command line."""
    return error.reason[:1].upper() + error.reason[1:]


def part(item: Block | Chart, latex_names: Mapping[str, str]) -> dict[str, Any]:
    """Return the "html" of a block or the "svg" of a chart, with the "csv" if it has numbers."""
    if isinstance(item, Chart):
        styles = {"axes.prop_cycle": matplotlib().cycler(**_STYLES), "font.size": 11}
        with matplotlib().rc_context(styles):
            picture = base64.b64encode(image(item.draw(), "svg")).decode()
        numbers = _csv(item.header, item.rows) if item.header else None
        return {"svg": picture, "title": item.title, "csv": numbers}
    (block,) = in_own_names([item], latex_names)
    numbers = None
    if isinstance(block, Table):
        numbers = _csv(block.header or ("Quantity", "Value"), block.rows)
    return {"html": blocks_html([item], latex_names), "csv": numbers}


def _csv(header: Sequence[Cell], rows: Iterable[Sequence[Cell]]) -> str:
    write_csv(stream := io.StringIO(), header, rows)
    return stream.getvalue()

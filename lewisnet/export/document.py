"""The report on a model as a file: LaTeX, a web page or a Word document."""

import os
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path

from lewisnet import plots
from lewisnet.display import Block, Paragraph, Title
from lewisnet.errors import Kind, LewisnetError, LimitError, ModelError, require_extra
from lewisnet.export.page import page
from lewisnet.export.word import word
from lewisnet.io.text import write_bytes
from lewisnet.model.base import Model
from lewisnet.plots.tools import Axes, image, matplotlib
from lewisnet.render.mathml import Figure, Piece, pieces, printable
from lewisnet.render.tex.equations import Typesetter
from lewisnet.reports.appendix import appendix
from lewisnet.reports.outline import PAPER_DIGITS, outline, undrawn

FORMATS = {".tex": "tex", ".ltx": "tex", ".html": "html", ".htm": "html", ".docx": "docx"}

_MODULES = {"html": ("latex2mathml",), "docx": ("latex2mathml", "mathml2omml", "docx")}
_WIDTH = 400.0  # of formulas, at 10 pt: the pages are set in larger type
_PLOTS: dict[str, Callable[..., Axes]] = {
    "The roots of the characteristic equation.": plots.roots,
    "The elasticities.": plots.elasticities,
}


def save_report(
    model: Model,
    path: str | os.PathLike[str],
    *,
    transfer: tuple[Hashable, Hashable] | None = None,
    digits: int = PAPER_DIGITS,
) -> None:
    """Write the report on a model as a web page, a Word document or LaTeX.

    All three hold what `appendix` does. The page is one file that needs no network, and the Word
    document has equations that Word can edit. Both add plots of the roots and the elasticities,
    and need the extra "documents".

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
    path
        It ends in .html, .docx or .tex, which sets the format.
    transfer : (source, target), optional
        Also derive the transfer function between these nodes.
    digits : int
        The most significant digits of a result. Parameters keep the digits that they were given.

    Returns
    -------
    None

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "fission.html")
    ...     ln.save_report(ln.example("fission"), path)
    ...     print(path.read_text(encoding="utf-8")[:15])
    <!DOCTYPE html>
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"Expected the name of a file, not a {type(path).__name__}.")
    if (format := FORMATS.get(Path(path).suffix.lower())) is None:
        raise ModelError(
            f'The name "{path}" should end in .tex, .html or .docx, which sets the format. '
            "For a PDF, run pdflatex on the first, or print one of the others."
        )
    write_bytes(path, document(model, format, transfer, digits))


def document(
    model: Model,
    format: str,
    transfer: tuple[Hashable, Hashable] | None = None,
    digits: int = PAPER_DIGITS,
) -> bytes:
    """Return the contents of the report's file. `format` is "tex", "html" or "docx"."""
    if format == "tex":
        return appendix(model, transfer=transfer, digits=digits).encode()
    if format not in _MODULES:
        raise ModelError(f'The format of a report is "tex", "html" or "docx", not {format!r}.')
    for module in (*_MODULES[format], "matplotlib"):
        require_extra(module, "documents")
    write, picture = (page, "svg") if format == "html" else (word, "png")
    parts = list(_parts(model, outline(model, transfer, digits), picture))
    return write(printable(model.title), parts)


def _parts(model: Model, blocks: list[Block], picture: str) -> Iterator[Piece]:
    setter = Typesetter(blocks, model.printed_names, _WIDTH, browser=True)
    yield from pieces(model.introduction(), setter)
    try:
        yield _figure(plots.graph, model, "The life-cycle graph.", picture)
    except LimitError as error:
        yield from pieces([undrawn(error)], setter)
    yield from pieces(blocks, setter)
    if model.unvalued:
        return
    yield Title("Plots")
    for caption, plot in _PLOTS.items():
        try:
            yield _figure(plot, model, caption, picture)
        except LewisnetError as error:
            if error.kind is Kind.FAULT:
                raise
            yield Paragraph(printable(f"{caption[:-1]} are not plotted: {error.reason}"))


def _figure(plot: Callable[..., Axes], model: Model, caption: str, format: str) -> Figure:
    with matplotlib("pyplot").ioff():
        ax = plot(model)
        width, height = ax.get_figure().get_size_inches()  # type: ignore[union-attr]
        return Figure(image(ax, format), float(width), float(height), caption)

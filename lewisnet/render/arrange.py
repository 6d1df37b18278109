"""The one walk over blocks, which LaTeX, notebooks, web pages and Word documents all follow.

It decides what stands where: which formulas are displayed together, where the parts of a very
large one are defined, and which matrices are too large to display. A format has only to write
each item.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from lewisnet.display import Block, Formula, Heading, Paragraph, Table
from lewisnet.notes import Note
from lewisnet.render.tex.equations import Typesetter


class Display(NamedTuple):
    """Formulas that follow one another, each short enough to print."""

    formulas: list[Formula]


class Where(NamedTuple):
    """The definitions of the names that have shortened the formula before them."""

    formulas: list[Formula]


class LargeMatrix(NamedTuple):
    """A matrix that no page can show between brackets, and the left side of its equation."""

    left: Any
    matrix: Any

    @property
    def size(self) -> str:
        """Words for what it is."""
        return f"matrix of {self.matrix.rows} rows and {self.matrix.cols} columns"

    def table(self) -> Table:
        """Return its rows, or if it is sparse its entries."""
        entries = [(i + 1, j + 1, x) for (i, j), x in sorted(self.matrix.todok().items())]
        if 4 * len(entries) < len(self.matrix):
            return Table(("Row", "Column", "Entry (the others are 0)"), entries)
        rows = [(number, *row) for number, row in enumerate(self.matrix.tolist(), 1)]
        return Table(("Row", *range(1, self.matrix.cols + 1)), rows)


Item = Heading | Paragraph | Table | Display | Where | LargeMatrix


def arranged(blocks: Iterable[Block], setter: Typesetter) -> Iterator[Item]:
    """Yield what is to be written, in order."""
    items = (item for block in blocks for item in _shortened(block, setter))
    for is_formula, run in groupby(items, key=lambda item: isinstance(item, Formula)):
        members = list(run)
        yield from [Display(members)] if is_formula else members


def _shortened(block: Block, setter: Typesetter) -> list[Any]:
    if not isinstance(block, Formula):
        return [block]
    right, definitions = setter.shorten(block.right)
    short = (LargeMatrix if setter.is_oversize(right) else Formula)(block.left, right)
    return [short, Where(definitions)] if definitions else [short]


def without_advice(text: str) -> str:
    """Return a paragraph for the reader of a document, who cannot act on advice about options."""
    return text.reason if isinstance(text, Note) else text

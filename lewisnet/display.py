"""How models and results describe themselves, once, for every output format.

An object lists its content as blocks; ``render/`` turns blocks into text or LaTeX.
"""

import dataclasses
import importlib
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from lewisnet.errors import Kind, ModelError

Cell: TypeAlias = object
"""Text, a number, a sympy expression, or None for "undefined"."""


@dataclass(frozen=True)
class Heading:
    """The title of a section."""

    text: str


class Title(Heading):
    """The title of a section of a document, in which a plain `Heading` is one level lower."""


@dataclass(frozen=True)
class Paragraph:
    """Plain prose. It may hold users' names and Greek letters, but no markup."""

    text: str


@dataclass(frozen=True)
class Formula:
    """The equation ``left = right``. `left` is a sympy expression, plain text or None."""

    left: Cell
    right: Cell


@dataclass(frozen=True)
class Table:
    """Rows of cells: text, numbers, sympy expressions, or None for "undefined".

    An empty `header` makes a list of labelled values. Floats show `digits` figures.
    """

    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    digits: int = 6

    def grid(self) -> list[list[Cell]]:
        """Return the header, if there is one, and the rows, filled out to the same length."""
        rows = [self.header, *self.rows] if len(self.header) else self.rows
        count = max(map(len, rows), default=0)
        return [[*row, *[""] * (count - len(row))] for row in rows] if count else []

    def without_empty_columns(self) -> "Table":
        """Return the table without the columns that have a heading and nothing under it."""
        if not (len(self.header) and len(self.rows)):
            return self
        columns = zip(*self.rows, strict=True)
        used = [
            i for i, x in enumerate(columns) if not all(isinstance(y, str) and not y for y in x)
        ]
        rows = [[row[i] for i in used] for row in self.rows]
        return Table([self.header[i] for i in used], rows, self.digits)


Block = Heading | Paragraph | Formula | Table


def _renderer(name: str) -> Any:
    # Bound late: the renderers depend on the models, never the other way round.
    return importlib.import_module(f"lewisnet.render.{name}")


class Displayable:
    """Prints as a readable report, and shows as mathematics in Jupyter."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # IPython prefers a subclass's own __repr__, such as a dataclass's, to an inherited hook.
        cls._repr_pretty_ = cls._repr_pretty_  # type: ignore[method-assign]

    def blocks(self) -> list[Block]:
        """Return the content, free of any output format."""
        raise NotImplementedError

    def __str__(self) -> str:
        return str(_renderer("text").text(self))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_latex_(self) -> str:
        return str(_renderer("latex").notebook_latex(self))


class Result(Displayable):
    """The base of the frozen dataclasses that analyses return.

    A field ``latex_names`` (parameter name -> LaTeX), if present, is used in typesetting.
    """

    def to_dict(self) -> dict[str, Any]:
        """Return the public fields as JSON-ready values."""
        return {
            field.name: plain(getattr(self, field.name))
            for field in dataclasses.fields(self)  # type: ignore[arg-type]
            if not field.name.startswith("_") and field.name != "latex_names"
        }


def plain(value: Any) -> Any:
    """Convert a value to JSON's types: formulas to text, complex numbers to real and imag."""
    return _renderer("plain").plain(value)


def note_blocks(notes: Sequence[str]) -> list[Block]:
    """Return the closing section that explains undefined or doubtful quantities."""
    notes = [note for note in notes if getattr(note, "kind", None) != Kind.UNPRINTED]
    return [Heading("Notes"), *map(Paragraph, notes)] if notes else []


def facts(values: Mapping[str, Cell], digits: int = 9) -> Table:
    """Return a table of labelled values."""
    return Table((), list(values.items()), digits)


def with_digits(blocks: Iterable[Block], digits: int) -> list[Block]:
    """Return the blocks with at most so many significant digits in their tables."""
    if isinstance(digits, bool) or not isinstance(digits, numbers.Integral) or digits < 1:
        raise ModelError(f"digits is a number of significant digits, such as 4, not {digits!r}.")
    return [
        dataclasses.replace(x, digits=min(digits, x.digits)) if isinstance(x, Table) else x
        for x in blocks
    ]

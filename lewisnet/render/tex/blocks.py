"""Headings, paragraphs, equations and tables as the body of a LaTeX document."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from lewisnet.display import Block, Formula, Heading, Paragraph, Table
from lewisnet.notes import Note
from lewisnet.render.tex.equations import Line, Typesetter, matrix_table
from lewisnet.render.tex.tables import prose, table_latex
from lewisnet.render.tex.width import text_width

_LINES_THAT_STAY_TOGETHER = 6
_LINES_IN_ONE_DISPLAY = 300  # amsmath holds a whole display in memory, twice


def blocks_latex(blocks: Iterable[Block], setter: Typesetter, heading: str = "subsection") -> str:
    """Return text-mode LaTeX. `heading` is the sectioning command for headings."""
    parts = []
    for is_formula, group in groupby(blocks, key=lambda block: isinstance(block, Formula)):
        if is_formula:
            # No blank line before a display: TeX would set an empty line of text above it.
            parts.append("\n" + "\n".join(_formulas(list(group), setter)))  # type: ignore[arg-type]
        else:
            parts += ["\n\n" + _block(block, setter, heading) for block in group]
    return "".join(parts).strip()


def alignment(lines: Sequence[Line]) -> str:
    """Return the inside of an ``align*`` or ``aligned`` environment."""
    return " \\\\\n".join(f"{line.left} &{line.right}".strip() for line in lines)


def _block(block: Block, setter: Typesetter, heading: str) -> str:
    if isinstance(block, Heading):
        text = prose(block.text, setter.width / 3)
        ragged = r"\raggedright " if len(text) > 40 else ""
        bold = r"\boldmath " if "$" in text.replace(r"\$", "") else ""
        return rf"\{heading}*{{{ragged}{bold}{text}}}"
    if isinstance(block, Paragraph):
        # The reader of a document cannot act on advice about options.
        said = block.text.reason if isinstance(block.text, Note) else block.text
        text = prose(said, setter.width / 3)
        # A line of a few very long words cannot be justified.
        awkward = any(text_width(word) > setter.width / 5 for word in said.split())
        return rf"{{\raggedright {text}\par}}" if awkward else text
    assert isinstance(block, Table)
    tex, after = table_latex(block, setter)
    if not after:
        return tex
    notes = [block for block in after if not isinstance(block, Formula)]
    definitions = [block for block in after if isinstance(block, Formula)]
    lead = [Paragraph("In this table,")] if definitions else []
    return f"{tex}\n\n{blocks_latex([*lead, *definitions, *notes], setter)}"


def _formulas(formulas: list[Formula], setter: Typesetter) -> Iterator[str]:
    waiting: list[Formula] = []
    for formula in formulas:
        right, definitions = setter.shorten(formula.right)
        if setter.is_oversize(right):
            yield from _display(waiting, setter)
            waiting = []
            name = f"${setter.left_side(formula.left)}$, a" if formula.left is not None else "A"
            yield f"\n{name} matrix of {right.rows} rows and {right.cols} columns:"
            yield _block(matrix_table(right), setter, "")
        else:
            waiting.append(Formula(formula.left, right))
        if definitions:
            yield from _display(waiting, setter)
            waiting = []
            yield "where"
            yield from _display(definitions, setter)
    yield from _display(waiting, setter)


def _display(formulas: list[Formula], setter: Typesetter) -> Iterator[str]:
    for group in setter.groups(formulas):
        yield from _environments(setter.align(group))


def _environments(lines: list[Line]) -> Iterator[str]:
    if len(lines) == 1:
        yield rf"\[ {' '.join(lines[0]).strip()} \]"
        return
    for start in range(0, len(lines), _LINES_IN_ONE_DISPLAY):
        body = alignment(lines[start : start + _LINES_IN_ONE_DISPLAY])
        display = f"\\begin{{align*}}\n{body}\n\\end{{align*}}"
        if len(lines) > _LINES_THAT_STAY_TOGETHER:
            display = f"\\begingroup\\allowdisplaybreaks\n{display}\n\\endgroup"
        yield display

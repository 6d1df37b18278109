"""Headings, paragraphs, equations and tables as the body of a LaTeX document."""

from collections.abc import Iterable, Iterator

from lewisnet.display import Block, Formula, Heading, Paragraph, Table, Title
from lewisnet.render.arrange import Item, LargeMatrix, Where, arranged, without_advice
from lewisnet.render.tex.equations import Line, Typesetter, alignment
from lewisnet.render.tex.tables import prose, table_latex
from lewisnet.render.tex.width import text_width

_LINES_THAT_STAY_TOGETHER = 6
_LINES_IN_ONE_DISPLAY = 300  # amsmath holds a whole display in memory, twice


def blocks_latex(blocks: Iterable[Block], setter: Typesetter) -> str:
    """Return text-mode LaTeX."""
    return "".join(_item(item, setter) for item in arranged(blocks, setter)).strip()


def _item(item: Item, setter: Typesetter) -> str:
    """Return an item, with the line breaks that go before it."""
    match item:
        case Heading():
            text = prose(item.text, setter.width / 3)
            ragged = r"\raggedright " if len(text) > 40 else ""
            bold = r"\boldmath " if "$" in text.replace(r"\$", "") else ""
            level = "section" if isinstance(item, Title) else "subsection"
            return "\n\n" + rf"\{level}*{{{ragged}{bold}{text}}}"
        case Paragraph():
            said = without_advice(item.text)
            text = prose(said, setter.width / 3)
            # A line of a few very long words cannot be justified.
            awkward = any(text_width(word) > setter.width / 5 for word in said.split())
            return "\n\n" + (rf"{{\raggedright {text}\par}}" if awkward else text)
        case Table():
            return "\n\n" + _table(item, setter)
        case LargeMatrix():
            name = "A" if item.left is None else f"${setter.left_side(item.left)}$, a"
            return f"\n\n{name} {item.size}:\n{_table(item.table(), setter)}"
    # No blank line before a display: TeX would set an empty line of text above it.
    lines = (setter.align(group) for group in setter.groups(item.formulas))
    displays = "".join(f"\n{display}" for group in lines for display in _environments(group))
    return f"\nwhere{displays}" if isinstance(item, Where) else displays


def _table(table: Table, setter: Typesetter) -> str:
    tex, after = table_latex(table, setter)
    notes = [block for block in after if not isinstance(block, Formula)]
    definitions = [block for block in after if isinstance(block, Formula)]
    lead = [Paragraph("In this table,")] if definitions else []
    return f"{tex}\n\n{blocks_latex([*lead, *definitions, *notes], setter)}" if after else tex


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

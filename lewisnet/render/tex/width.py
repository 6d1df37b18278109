"""How wide TeX will set a piece of our output, in points at a size of 10 pt.

The estimates come from the widths of Computer Modern and err a little on the wide side.
"""

import re
import string

from lewisnet.render.tex.text import CYRILLIC_FONT, escape

_ROMAN = {
    **dict(zip(string.ascii_lowercase, (
        5.0, 5.6, 4.5, 5.6, 4.5, 3.1, 5.0, 5.6, 2.8, 3.1, 5.3, 2.8, 8.4,
        5.6, 5.1, 5.6, 5.3, 4.0, 4.0, 3.9, 5.6, 5.3, 7.3, 5.3, 5.3, 4.5), strict=True)),
    **dict(zip(string.ascii_uppercase, (
        7.5, 7.1, 7.3, 7.7, 6.9, 6.6, 7.9, 7.5, 3.7, 5.2, 7.8, 6.3, 9.2,
        7.5, 7.8, 6.9, 7.8, 7.4, 5.6, 7.3, 7.5, 7.5, 10.3, 7.5, 7.5, 6.2), strict=True)),
    **dict.fromkeys("0123456789/*?", 5.0),
    **dict.fromkeys(".,:;!'`[]|", 2.8),
    **dict.fromkeys("()", 3.9),
    **dict.fromkeys(" -", 3.4),
}  # fmt: skip
_COMMANDS = {
    r"\,": 1.7, r"\;": 2.8, r"\quad": 10.0, r"\qquad": 20.0, r"\ldots": 13.4, r"\cdots": 13.4,
    r"\cdot": 7.3, r"\times": 12.3, r"\pm": 12.3, r"\left": 4.7, r"\right": 4.7, r"\bigl": 0.8,
    r"\bigr": 0.8, r"\big": 0.8, r"\sqrt": 10.0, r"\sum": 16.2, r"\int": 12.0, r"\infty": 10.0,
    r"\rightarrow": 10.0, r"\%": 8.4, r"\#": 8.4, r"\ln": 10.0, r"\exp": 17.0, r"\cos": 15.1,
    r"\sin": 14.0, r"\max": 20.3, r"\min": 18.4, r"\leq": 13.4, r"\geq": 13.4,
    **dict.fromkeys((r"\displaystyle", r"\relax", r"\hat", r"\bar", r"\tilde", r"\dot"), 0.0),
    **dict.fromkeys(("\\" + accent for accent in "`'^~=u.\"rHvdckb"), 0.0),
}  # fmt: skip
_UPRIGHT = (r"\text", r"\mathrm", r"\operatorname", r"\textrm", r"\textit")
_BROAD = (r"\textbf", r"\mathbf", r"\texttt", r"\mathtt", r"\boldsymbol")
_OTHER = 7.8
_SCRIPT = 0.81
_COLUMN_GAP = 10.0
_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\char\d+|\\[A-Za-z]+|\\.|.", flags=re.DOTALL)


def math_width(tex: str) -> float:
    """Estimate the width of math-mode LaTeX."""
    tex = tex.replace(CYRILLIC_FONT, "").replace(r"\kern0pt", "")
    return _row(_TOKEN.findall(tex)[::-1], upright=False, script=False)


def text_width(text: str) -> float:
    """Estimate the width of plain text, once escaped."""
    return math_width(rf"\text{{{escape(text)}}}")


def _row(tokens: list[str], upright: bool, script: bool) -> float:
    """Measure up to the end of a group or a cell. `tokens` is a stack, the next one last."""
    width = 0.0
    while tokens and tokens[-1] not in ("}", "&", r"\\") and not tokens[-1].startswith(r"\end{"):
        scripts = []
        while tokens and tokens[-1] in ("_", "^"):
            tokens.pop()
            scripts.append(_SCRIPT * _item(tokens, upright, True) + 0.5)
        width += max(scripts) if scripts else _item(tokens, upright, script)
    return width


def _item(tokens: list[str], upright: bool, script: bool) -> float:
    """Measure the next group, command with its arguments, or character, and take it off."""
    token = tokens.pop() if tokens else " "
    if token == "{":
        width = _row(tokens, upright, script)
        del tokens[-1:]  # the closing brace
        return width
    if token == r"\frac":  # the wider of its two parts, and TeX's space on either side
        return max(_item(tokens, upright, script), _item(tokens, upright, script)) + 2.4
    if token in _UPRIGHT or token in _BROAD:
        return _item(tokens, True, script) * (1.3 if token in _BROAD else 1.0)
    if token == r"\ensuremath":  # a lone symbol in text, which has no space around it
        return _item(tokens, False, True)
    if token.startswith(r"\begin{"):
        if token == r"\begin{array}":
            _item(tokens, upright, script)  # its {ll}, which is not printed
        return _grid(tokens) + (10.0 if "cases" in token else 0.0)
    if token.startswith("\\"):  # if it is not listed, one in lower case is a letter like \alpha
        return _COMMANDS.get(token, 6.5 if token[1:].islower() and token[1:5] != "text" else _OTHER)
    return _ROMAN.get(token, _OTHER) if upright else _math_character(token, script)


def _math_character(character: str, script: bool) -> float:
    """Measure a character in math mode, with the space that TeX gives it."""
    width = _ROMAN.get(character, _OTHER)
    if character in "+-=<>":  # only in a script is there no space around a sign
        return _OTHER + (0.0 if script else 4.5 if character in "+-" else 5.6)
    if character.isalpha():  # italics are wider, and f leans furthest
        return width + (1.3 if character.isupper() else 2.9 if character == "f" else 0.7)
    if character in ",;":
        return width + 1.7
    return 0.0 if character.isspace() else width


def _grid(tokens: list[str]) -> float:
    columns: dict[int, float] = {}
    column = 0
    while tokens:
        columns[column] = max(columns.get(column, 0.0), _row(tokens, False, False) + _COLUMN_GAP)
        ending = tokens.pop() if tokens else ""
        if ending not in ("&", r"\\"):
            break
        column = column + 1 if ending == "&" else 0
    return sum(columns.values())

"""Text as statements, and what the left side of each says that it is."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

from lewisnet.algebra.tokens import is_parameter_name
from lewisnet.errors import LimitError, ModelError

MAX_CHARACTERS = 5_000_000
_LONGEST_LEFT = 200

_SAME = {"’": "'", "′": "'", "´": "'", "−": "-", "–": "-", "‐": "-", "∗": "*", "∙": "*"}
_SAME |= {"\N{MICRO SIGN}": "μ", "∂": "d", "←": "=", "\N{ZERO WIDTH SPACE}": "", "\ufeff": ""}
_COMMENT = re.compile(r"#.*|//.*|^\s*%.*")
_SIGN = re.compile(r"<<?-|:?=")
_OPERATORS = tuple("+-*/^×·⋅÷")
_NAME = r"[^\W\d][\w.'\u0300-\u036f]*+"
_INDEX = re.compile(r"_\{([^{}]*+)\}|\[([^][]*+)\]")
_DERIVATIVE = re.compile(rf"(?<![\w.])d({_NAME})(?:\(t\))?\s*+/\s*+dt(?![\w.])")
_RATE = re.compile(rf"d/dt\(?({_NAME})(?:\(t\))?\)?|d\(?({_NAME})(?:\(t\))?\)?/dt|d(.+?)[._]?dt")
_STEP = re.compile(rf"({_NAME})\(([a-z])\+(\d{{1,6}})\)")
_CALL = re.compile(rf"({_NAME})(?:\(([^()]*)\))?")


class Statement(NamedTuple):
    """``name(arguments) = right``. A "step" gives the name at `lead` steps after its argument."""

    place: str
    kind: Literal["rate", "step", "initial", "name"]
    name: str
    right: str
    arguments: tuple[str, ...] = ()
    lead: int = 0
    arrow: bool = False


def plain(text: str) -> str:
    """Return text with one spelling for each character that has several."""
    return unicodedata.normalize("NFC", text).translate({ord(k): x for k, x in _SAME.items()})


def statements(text: str) -> list[Statement]:
    """Return what the text states, in order."""
    if len(text) > MAX_CHARACTERS:
        raise LimitError(f"The equations are past the limit of {MAX_CHARACTERS:,} characters.")
    return [
        _statement(f"line {number}", part.strip())
        for number, line in _lines(plain(text))
        for part in _parts(line)
        if part.strip()
    ]


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines without comments. One goes on if an operator or a bracket says so."""
    start, parts, depth = 0, list[str](), 0
    for number, whole in enumerate(text.splitlines(), 1):
        if not (line := _COMMENT.sub("", whole).strip()):
            continue
        joined = parts and (
            depth > 0 or line.startswith(_OPERATORS) or parts[-1].endswith((*_OPERATORS, "="))
        )
        if not joined or _SIGN.search(line):
            if parts:
                yield start, " ".join(parts)
            start, parts, depth = number, [], 0
        parts.append(line)
        depth += line.count("(") - line.count(")")
    if parts:
        yield start, " ".join(parts)


def _parts(line: str) -> Iterator[str]:
    """Split a line at its semicolons, and at the commas outside brackets."""
    start = depth = 0
    for mark in re.finditer(r"[][(),;]", line):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if mark[0] in ",;" and depth == 0:
            yield line[start : mark.start()]
            start = mark.end()
    yield line[start:]


def _statement(place: str, text: str) -> Statement:
    def refusal(cure: str) -> ModelError:
        return ModelError(f'Cannot read "{text:.80}". {cure}', place=place)

    if (sign := _SIGN.search(text)) is None:
        if text[:1].isdigit():
            raise refusal("Write a number with a decimal point and no commas: 0.5, 1000.")
        raise refusal("It has no = sign. A comment begins with #.")
    # N[t+1] and N_{t+1} are N(t+1).
    left, right = (_INDEX.sub(_timed, x) for x in (text[: sign.start()], text[sign.end() :]))
    right = _DERIVATIVE.sub(r"\1'", right).strip()
    words, left = left.split(), "".join(left.split())[:_LONGEST_LEFT]
    # dX/dt, d/dt(X) or dX_dt. X' and dX could be parameters, so they pass as names for now.
    if (rate := _RATE.fullmatch(left)) and is_parameter_name(name := rate[rate.lastindex or 0]):
        return Statement(place, "rate", name, right)
    # X(t+1)
    if step := _STEP.fullmatch(left):
        return Statement(place, "step", step[1], right, (step[2],), int(step[3]))
    # X(0), b or f(x). Two words with no bracket, as in "birth rate", are no name.
    call = _CALL.fullmatch(left) if len(words) < 2 or "(" in "".join(words[:2]) else None
    if call and is_parameter_name(name := call[1]):
        arguments = () if call[2] is None else tuple(call[2].split(","))
        if name.endswith("''"):
            raise refusal("Write a second derivative as two equations: x' = v, and v' = ...")
        if arguments == ("0",):
            return Statement(place, "initial", name, right)
        if all(map(is_parameter_name, arguments)) and len(set(arguments)) == len(arguments):
            return Statement(place, "name", name, right, arguments, arrow="<" in sign[0])
    raise refusal("The left side is dX/dt, X', X(t+1), X(0), a name, or a function such as f(x).")


def _timed(index: re.Match[str]) -> str:
    inside = index[1] or index[2] or ""
    return f"({inside})" if re.match(r"\s*([tnk]\b|0\s*$)", inside) else index[0]

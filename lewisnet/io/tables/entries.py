"""The text of a cell as people type it, turned into a number or a formula."""

import re
from collections.abc import Collection, Iterable, Mapping

from lewisnet.errors import Advice, ModelError, Option
from lewisnet.model.matrix.cells import MISSING, NUMBER

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‒‐‑﹣－", "-")
    | dict.fromkeys("×∗", "*")
    | dict.fromkeys("⁄∕÷", "/")
    | dict(zip("０１２３４５６７８９．", "0123456789.", strict=True))
)
_DASHES = frozenset({"", "-", "--", ".", "..", "...", "…", "·"})
_SPACED_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:[ '’][0-9]{3})+(?:[.,][0-9]+)?")
_DIGITS = re.compile(r"(?<![\w.,])[.,]?[0-9][0-9.,]*")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = {
    ".": re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?"),
}
_NUMERIC = re.compile(r"[+-]?[.,]?[0-9][0-9.,]*+(?:[eE][+-]?[0-9]+)? ?%?(?:/[0-9.,]+)?")
_FORMULA = re.compile(r"=?[-+( ]*+[\w.,]++[) ]*+(?:[-+*/^(][-+*( ]*+[\w.,]++[) ]*+)*+")

_MONTH = "(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
_DATE = re.compile(
    rf"[0-9]{{1,4}}([-/.])[0-9]{{1,2}}\1[0-9]{{1,4}}(?:[ T][0-9:]+)?|0[0-9]/[0-9]{{2,4}}"
    rf"|[0-9]{{1,2}}[-/. ]+{_MONTH}(?:[-/. ]+[0-9]+)?|{_MONTH}[-/. ]+[0-9]+",
    re.IGNORECASE,
)
# Latin, Greek and Cyrillic letters that pass for 0 or 1, and an exponent that lost its digits.
_LOOKALIKE = re.compile(r"[0-9OoIlΟοОо]+(?:[eE][0-9]*)?")
_BARE_EXPONENT = re.compile(r"[eE][+-][0-9]+")
# Copied from a PDF, 2.1×10⁻³ is 2.1×10−3, and 2.1×10³ is 2.1×103.
_FLAT_POWER = re.compile(r"([0-9.,]+) ?[×x·⋅] ?10 ?[−–-] ?([0-9]{1,2})")
_LOST_POWER = re.compile(r"(?:^|[0-9] ?\* ?)10 ?- ?[0-9]{1,2}(?![0-9.])")
_LOST_WHOLE_POWER = re.compile(r"[0-9] ?[×x·⋅] ?10[1-9](?![0-9.])")
_WORDS = frozenset({"inf", "infinity", "true", "false", "zero", "nil", "nd", "missing", "unknown"})
_MARKS = {"point": ".", "comma": ","}

AS_ZERO = Option("blank", "zero"), Option("na", "zero")
"""The ways to read an empty cell, and NA, as 0."""

UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula that was saved without its result, which must not pass for a blank."""


class Stored(str):
    """A number that a workbook held as a number, so that its decimal mark is not in doubt."""


def clean_formula(text: str) -> str:
    """Return the text with the keyboard's signs for typographic ones."""
    return text.strip() if text.isascii() else text.translate(_TYPOGRAPHY).strip()


def is_blank(text: str) -> bool:
    """Is the cell empty, or filled with a dash or a dot?"""
    return clean_formula(text) in _DASHES


def is_missing(text: str) -> bool:
    """Is it NA, in one of its spellings?"""
    return text.casefold() in MISSING


def is_absent(text: str) -> bool:
    """Is it blank or NA?"""
    return is_blank(text) or is_missing(text)


def is_number(text: str) -> bool:
    """Does it look like a number, with either decimal mark?"""
    if _FLAT_POWER.fullmatch(text):
        return True
    text = clean_formula(text)
    return bool(_NUMERIC.fullmatch(text) or _SPACED_THOUSANDS.fullmatch(text))


def is_text(text: str) -> bool:
    """Is it neither a number nor the lack of one?"""
    return not (is_number(text) or is_absent(text))


def is_value(text: str) -> bool:
    """Could it be an entry? Prose, and cells split in the wrong place, cannot."""
    text = clean_formula(text)
    if not is_text(text):
        return True
    return bool(_FORMULA.fullmatch(text)) and not re.search(r"(?<![0-9]),|,(?![0-9])", text)


def refuse_mistyped(text: str, where: str, declared: Collection[str] = ()) -> None:
    """Refuse a cell that would parse as a formula, but is more likely a damaged number."""
    if _DATE.fullmatch(text):
        raise ModelError(
            f'{where}: "{text}" looks like a date. Spreadsheets turn 1/2 and 1.2 into dates: '
            "format the cell as a number, and type it again."
        )
    if _LOST_POWER.search(text) or _LOST_WHOLE_POWER.search(text):
        raise ModelError(
            f'{where}: "{text:.40}" looks like a power of ten that has lost its superscript. '
            "Write it like 2.1e-3."
        )
    names = re.findall(r"\w*[^\W\d]\w*", text) if len(text) < 100 and "(" not in text else []
    if not names or NUMBER.fullmatch(text) or any(name in declared for name in names):
        return
    lookalike = all(map(_LOOKALIKE.fullmatch, names)) and re.search("[OoIlΟοОо]", text)
    if lookalike or _BARE_EXPONENT.fullmatch(text) or text.casefold().lstrip("+-") in _WORDS:
        cure = "" if re.search(r"(?<!\w)[0-9]|\.", text) else f" If it is a name, write ({text})."
        raise ModelError(f'{where}: "{text}" looks like a mistyped number. Correct it.{cure}')


class NumberFormat:
    """How one file writes its numbers.

    1,234 and 1.234 can each be read in two ways. They are read as the file's other numbers and
    its delimiter show, and refused if those do not settle it.
    """

    def __init__(self, cells: Iterable[str], delimiter: str | None, decimal: str | None) -> None:
        self._given = _MARKS[decimal] if decimal else None
        self._delimiter = delimiter
        self._shown = {
            mark
            for cell in set(cells)
            for digits in _DIGITS.findall(cell)
            if not _EITHER.fullmatch(digits) and (mark := _decimal_mark(digits))
        }

    def entry(self, cell: str, where: str, options: Mapping[str, object]) -> str:
        """Return `read` of a cell that needs a value, or 0 if the options `blank` or `na` say."""
        if is_absent(cell):
            blank = is_blank(cell)
            option = AS_ZERO[0] if blank else AS_ZERO[1]
            if option.name in options:
                return "0"
            state = f'holds only "{cell}"' if blank and cell else f"is {cell or 'blank'}"
            advice = Advice("Fill it in, or read such cells as 0: {}.", option)
            raise ModelError(f"{where} {state}.", advice=advice)
        if cell == UNCALCULATED:
            raise ModelError(
                f"{where} is a formula that was saved without its result. Open the workbook in a "
                "spreadsheet, and save it again."
            )
        return self.read(cell, where)

    def are_counts(self, cells: Iterable[str | None]) -> bool:
        """Are a column's cells all whole numbers, if their commas mark thousands?

        One must be so plainly, and beside a decimal comma's delimiters it must be in the hundreds.
        """
        numbers = {cell for cell in cells if cell}
        plain = {cell for cell in numbers if cell.isdecimal()}
        grouped = all(_GROUPED["."].fullmatch(x) and "." not in x for x in numbers - plain)
        sure = any(len(cell) > 2 or (self._delimiter == "," and cell != "0") for cell in plain)
        return grouped and sure and "," not in self._shown and self._given != ","

    def read(self, cell: str, where: str) -> str:
        """Return the cell with decimal points, and without thousands marks."""
        if isinstance(cell, Stored):
            return cell
        if power := _FLAT_POWER.fullmatch(cell):
            cell = f"{power[1]}e-{power[2]}"
        elif _LOST_WHOLE_POWER.search(cell):
            refuse_mistyped(cell, where)
        text = clean_formula(cell).removeprefix("'").removeprefix("=").strip()
        refuse_mistyped(text, where)
        percent = text.endswith("%") and is_number(text)
        text = text[:-1].strip() if percent else text
        if _SPACED_THOUSANDS.fullmatch(text):
            text = re.sub("[ '’]", "", text)
        text = _DIGITS.sub(lambda found: self._plain(found[0], where), text)
        if percent:
            return f"{text}e-2" if re.fullmatch(r"[-+0-9.]+", text) else f"({text})/100"
        return text

    def _plain(self, digits: str, where: str) -> str:
        if digits.isdigit():
            return digits
        mark = self._settled(digits, where) if _EITHER.fullmatch(digits) else _decimal_mark(digits)
        if mark is None or self._given not in (None, mark):
            reason = f'is not a number with the decimal mark "{self._given}"' if mark else None
            raise ModelError(f'{where}: "{digits:.40}" {reason or "is not a number"}. Correct it.')
        return digits.replace("," if mark == "." else ".", "").replace(",", ".")

    def _settled(self, digits: str, where: str) -> str:
        mark = digits[-4]
        if self._given:
            return self._given
        usual = "," if self._delimiter == ";" else "."
        if self._shown == {mark} or (not self._shown and mark == usual):
            return mark
        if self._shown == {"."} and self._delimiter == ",":
            return "."
        # A mark that the file's other numbers contradict would only be refused in its turn.
        marks = [name for name, sign in _MARKS.items() if self._shown <= {sign}]
        cures = (
            "Use one decimal mark throughout.",
            "If it is the second, say {}; if not, use one decimal mark throughout.",
            "Say which with {} or {}.",
        )
        raise ModelError(
            f'{where}: "{digits}" could be {digits.replace(",", ".")} or '
            f"{digits.replace(mark, '')}.",
            advice=Advice(cures[len(marks)], *(Option("decimal", name) for name in marks)),
        )


def _decimal_mark(digits: str) -> str | None:
    """Return the decimal mark that a run of digits, points and commas must have, if any."""
    marks = [character for character in digits if character in ".,"]
    if len(marks) == 1:
        return None if digits.endswith(",") else marks[0]
    return next((mark for mark, form in _GROUPED.items() if form.fullmatch(digits)), None)

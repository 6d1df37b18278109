"""Data as R's dput writes it, or as a script types it. Nothing is run: only constants are read."""

import re
from typing import Any

from lewisnet.errors import ModelError
from lewisnet.io.databases.r_data import RObject

_START = re.compile(
    r"\s*+(?:[\w.]++\s*+(?:<-|=)\s*+)?(?=(?:structure|matrix|list|data\.frame|rbind|cbind)\()"
)
_TOKEN = re.compile(
    r"""\s*+(?:\#.*+|("(?:[^"\\]|\\.)*+"|'[^']*+'|`[^`]*+`)"""
    r"|(-?\s*+(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)L?|([\w.]++|\S))"
)
_CONSTANTS = {"TRUE": True, "T": True, "FALSE": False, "F": False, "NaN": None, "NA": None}
_OLD_NAMES = {".Dim": "dim", ".Dimnames": "dimnames", ".Names": "names", ".Label": "levels"}
_DEEPEST, _LONGEST_RANGE = 20, 500_000

Arguments = list[tuple[str, RObject]]


def read_r_source(text: str, origin: str) -> RObject | None:
    """Return the object that the text spells out, or None if it is not such R code.

    Examples
    --------
    >>> read_r_source("A <- matrix(c(0, 2, 1/2, NA), 2, byrow = TRUE)", "a.R").items
    [0.0, 0.5, 2.0, None]
    """
    start = _START.match(text := re.sub(r"(?m)^\s*#.*", "", text))
    if start is None:
        return None
    parser = _RParser(text[start.end() :])
    try:
        item = parser.value(0)
        if parser.tokens:
            raise ValueError("more follows the first object")
    except (ValueError, IndexError, KeyError, TypeError, ArithmeticError) as error:
        raise ModelError(
            f"{origin} is R code, but not plain data ({error!s:.60}). In R, save the object with "
            "saveRDS or write.csv."
        ) from None
    return item


class _RParser:
    """`tokens` holds what is left, last first. Each is (string, number, other), with one filled."""

    def __init__(self, text: str) -> None:
        found = _TOKEN.findall(text.rstrip().rstrip(";"))
        self.tokens: list[tuple[str, str, str]] = [token for token in found if any(token)][::-1]

    def _take(self, sign: str) -> bool:
        return bool(self.tokens and self.tokens[-1][2] == sign and self.tokens.pop())

    def _number(self) -> float:
        return float("".join(self.tokens.pop()[1].split()))

    def value(self, depth: int) -> RObject:
        if self.tokens[-1][1]:
            number = self._number()
            if self._take(":"):
                if not 0 <= (last := self._number()) - number < _LONGEST_RANGE:
                    raise ValueError("a range that falls, or is too long")
                return RObject([number + i for i in range(int(last - number) + 1)], {})
            return RObject([number / self._number() if self._take("/") else number], {})
        text, _, word = self.tokens.pop()
        if text:
            return RObject([re.sub(r"\\(.)", r"\1", text[1:-1])], {})
        if self._take("(") and depth < _DEEPEST:
            return _call(word, self._arguments(depth + 1))
        if word in _CONSTANTS or word.startswith("NA_"):
            return RObject([_CONSTANTS.get(word)], {})
        if word == "NULL":
            return RObject([], {})
        raise ValueError(f'it uses "{word}"')

    def _arguments(self, depth: int) -> Arguments:
        arguments: Arguments = []
        while not self._take(")"):
            if arguments and not self._take(","):
                raise ValueError(f'it uses "{"".join(self.tokens[-1])}"')
            name = ""
            if self.tokens[-2][2] == "=":
                name = "".join(self.tokens.pop()).strip("\"'`")
                self.tokens.pop()
            arguments.append((name, self.value(depth)))
        return arguments


def _call(function: str, arguments: Arguments) -> RObject:
    """Return what one of R's few functions for making data would, or refuse any other."""
    names, values = [name for name, _ in arguments], [value for _, value in arguments]
    if function == "c":
        return RObject([item for value in values for item in value.items], {})
    if function in ("list", "data.frame"):
        return RObject(list(values), {"names": RObject(names, {})} if any(names) else {})
    if function == "structure":
        own = {_OLD_NAMES.get(name, name): value for name, value in arguments[1:]}
        return RObject(values[0].items, values[0].attributes | own)
    if function == "matrix":
        # As in R, the arguments without names fill the places that the named ones leave.
        free = [name for name in ("data", "nrow", "ncol", "byrow", "dimnames") if name not in names]
        given = {name or free.pop(0): value for name, value in arguments}
        items, labels = given.pop("data").items, given.pop("dimnames", RObject([], {}))
        settings = {name: value.items[0] for name, value in given.items()}
        if settings.keys() - {"nrow", "ncol", "byrow"}:
            raise ValueError("an unknown argument of matrix")
        # A side that is not given follows from the other. With neither, there is one column.
        rows = int(settings.get("nrow") or len(items) // settings.get("ncol", 1))
        columns = int(settings.get("ncol") or len(items) // rows)
        return _matrix(items, (rows, columns), bool(settings.get("byrow")), labels)
    if function in ("rbind", "cbind") and len({len(value.items) for value in values}) == 1:
        # Each argument is a row or a column, and its name is that row's or that column's.
        items, count, length = _call("c", arguments).items, len(values), len(values[0].items)
        named, unnamed = RObject(names if all(names) else [], {}), RObject([], {})
        if function == "rbind":
            return _matrix(items, (count, length), True, RObject([named, unnamed], {}))
        return _matrix(items, (length, count), False, RObject([unnamed, named], {}))
    raise ValueError(f"it calls {function}")


def _matrix(items: list[Any], shape: tuple[int, int], by_row: bool, labels: RObject) -> RObject:
    """Return a matrix as R keeps it, column by column."""
    if shape[0] * shape[1] != len(items):
        raise ValueError(f"{len(items)} entries for {shape[0]} rows and {shape[1]} columns")
    if by_row:
        items = [item for column in range(shape[1]) for item in items[column :: shape[1]]]
    return RObject(items, {"dim": RObject(list(shape), {}), "dimnames": labels})

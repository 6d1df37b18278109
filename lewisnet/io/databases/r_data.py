"""R's saved objects as plain Python values.

The package rdata parses the file. Its converter to pandas is passed over: on a whole database it
takes longer than the parsing, and it warns once for each record.
"""

import bz2
import gzip
import io
import lzma
import math
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lewisnet.errors import LewisnetError, LimitError, ModelError, require_extra

MAX_UNPACKED = 512 * 2**20

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# An RData file, or an RDS file in either binary order, or in ASCII with the version of R.
_PLAIN = re.compile(rb"RD[XAB][23]\r?\n|X\n\0|B\n[\2\3]\0|A\r?\n[23]\r?\n[0-9]{6}\r?\n")
_LATIN1_FLAG = 1 << 2


class RObject(NamedTuple):
    """A vector or a list as R holds it: its items, and attributes such as dim and names."""

    items: list[Any]
    attributes: dict[str, "RObject"]

    def attribute(self, name: str) -> list[Any]:
        """Return an attribute's items; none if it is not set."""
        return self.attributes[name].items if name in self.attributes else []


def unpacked(data: bytes, origin: str) -> bytes:
    """Return the data, decompressed if it is gzip, bzip2 or xz."""
    for signature, opener in _OPENERS.items():
        if data.startswith(signature):
            try:
                with opener(io.BytesIO(data)) as stream:
                    plain: bytes = stream.read(MAX_UNPACKED + 1)
            except Exception as error:  # each library has errors of its own
                raise ModelError(f"{origin} is damaged or cut short ({error}).") from error
            if len(plain) > MAX_UNPACKED:
                raise LimitError(f"{origin} unpacks to more than {MAX_UNPACKED // 2**20} MB.")
            return plain
    return data


def is_r_data(data: bytes) -> bool:
    """Is it an uncompressed RData or RDS file?"""
    return bool(_PLAIN.match(data))


def read_objects(data: bytes, origin: str) -> dict[str, Any]:
    """Return the saved objects by name.

    A named list or an S4 object is a dict, a matrix an array, any other vector a list, and NA
    is None (NaN in a matrix).
    """
    return _read(data, origin, _value)


def read_attributed(data: bytes, origin: str) -> dict[str, RObject]:
    """Return the saved objects by name, with all their attributes. NA is None or NaN."""
    return _read(data, origin, _attributed)


def _read(data: bytes, origin: str, convert: Callable[[Any], Any]) -> dict[str, Any]:
    rdata = require_extra("rdata", "data")
    if data.startswith((b"RDA", b"A")):  # ASCII, whose strings have their line ends escaped
        data = data.replace(b"\r\n", b"\n")
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            root = rdata.parser.parse_data(data).object
            if data.startswith(b"RD"):
                return _pairs(root, convert=convert)
            return {"the object": convert(root)}
    except LewisnetError:
        raise
    except Exception as error:  # rdata does not check its input, so any error can come out
        if isinstance(error, NotImplementedError) and "RAW" in str(error):
            raise ModelError(
                f"{origin} holds a raw vector, which the package rdata cannot read past. In R, "
                "save the table by itself, with saveRDS."
            ) from error
        raise ModelError(
            f"{origin} cannot be read as RData ({type(error).__name__}: {error!s:.100}). "
            "It may be damaged: download or save it again."
        ) from error


def _resolved(node: Any) -> Any:
    return node if node.referenced_object is None else node.referenced_object


def _pairs(
    node: Any, wanted: tuple[str, ...] | None = None, convert: Callable[[Any], Any] | None = None
) -> dict[str, Any]:
    found = {}
    while node is not None and node.info.type.name == "LIST":
        name = _text(_resolved(node.tag).value) or ""
        if wanted is None or name in wanted:
            found[name] = (convert or _value)(node.value[0])
        node = node.value[1]
    return found


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    if not node.info.gp & _LATIN1_FLAG:
        try:
            return str(node.value.decode("utf-8"))
        except UnicodeDecodeError:
            pass
    return str(node.value.decode("cp1252", errors="replace"))


def _attributed(node: Any) -> RObject:
    kind = node.info.type.name
    if kind in ("VEC", "STR"):
        items = list(map(_attributed if kind == "VEC" else _text, node.value))
    elif kind in ("REAL", "INT", "LGL"):
        items = node.value.tolist()
    else:
        return RObject([], {})
    return RObject(items, _pairs(node.attributes, convert=_attributed))


def _value(node: Any) -> Any:
    kind = node.info.type.name
    if kind == "S4":
        return _pairs(node.attributes)
    attributes = _pairs(node.attributes, ("names", "dim", "levels"))
    if kind == "VEC":
        items = [_value(item) for item in node.value]
        return (
            dict(zip(attributes["names"], items, strict=True)) if "names" in attributes else items
        )
    if kind == "STR":
        items = [_text(item) for item in node.value]
        shape = attributes.get("dim")
        return np.array(items, dtype=object).reshape(shape, order="F") if shape else items
    if kind not in ("REAL", "INT", "LGL"):
        return None
    if "dim" in attributes:
        matrix = np.ma.filled(node.value.astype(float), np.nan)
        # R's NA is a signalling NaN, which makes numpy warn at every later operation.
        return np.where(np.isnan(matrix), np.nan, matrix).reshape(attributes["dim"], order="F")
    items = node.value.tolist()
    if "levels" in attributes:
        return [None if code is None else attributes["levels"][code - 1] for code in items]
    items = [item if item is not None and math.isfinite(item) else None for item in items]
    # R keeps years and counts as doubles, which should not print as 2009.0.
    if kind == "REAL" and all(
        not item or (item.is_integer() and abs(item) < 1e15) for item in items
    ):
        return [item if item is None else int(item) for item in items]
    return items

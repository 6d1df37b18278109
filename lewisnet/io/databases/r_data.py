"""R's saved objects, as vectors and lists with their attributes.

The package rdata parses the file. Its converter to pandas is passed over: on a whole database it
takes longer than the parsing, and it warns once for each record.
"""

import bz2
import gzip
import io
import lzma
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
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

    @property
    def is_list(self) -> bool:
        """Does it hold objects, and not values?"""
        return bool(self.items) and isinstance(self.items[0], RObject)

    def members(self) -> dict[str, "RObject"]:
        """Return what a list holds, by name, or the slots of an S4 object. A vector has none."""
        if not self.items:
            return self.attributes
        return dict(zip(self.attribute("names"), self.items, strict=False)) if self.is_list else {}

    def values(self) -> list[Any]:
        """Return the items, with a factor's labels in place of its codes."""
        labels = dict(enumerate(self.attribute("levels"), 1))
        return list(map(labels.get, self.items)) if labels else self.items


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


def read_objects(data: bytes, origin: str) -> dict[str, RObject]:
    """Return the saved objects by name. That of an RDS file has none. NA is None or NaN."""
    rdata = require_extra("rdata", "data")
    if data.startswith((b"RDA", b"A")):  # ASCII, whose strings have their line ends escaped
        data = data.replace(b"\r\n", b"\n")
    with blamed_on(origin), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        root = rdata.parser.parse_data(data).object
        return _pairs(root) if data.startswith(b"RD") else {"": _object(root)}


@contextmanager
def blamed_on(origin: str) -> Iterator[None]:
    """Report whatever goes wrong in taking R's objects apart as damage to their file."""
    try:
        yield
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


def _pairs(node: Any) -> dict[str, RObject]:
    """Read a linked list of tagged values, which is how R keeps a workspace and attributes."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        tag = node.tag.referenced_object or node.tag  # a name is written out only once
        found[_text(tag.value) or ""] = _object(node.value[0])
        node = node.value[1]
    return found


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    if not node.info.gp & _LATIN1_FLAG:
        with suppress(UnicodeDecodeError):
            return str(node.value.decode("utf-8"))
    return str(node.value.decode("cp1252", errors="replace"))


def _object(node: Any) -> RObject:
    """Convert a vector or a list. An S4 object has no items, and its slots as attributes."""
    kind, items = node.info.type.name, []
    if kind in ("VEC", "STR"):
        items = list(map(_object if kind == "VEC" else _text, node.value))
    elif kind in ("REAL", "INT", "LGL"):
        items = node.value.tolist()
    elif kind != "S4":
        return RObject([], {})
    return RObject(items, _pairs(node.attributes))

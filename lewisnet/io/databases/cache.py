"""Parsed databases, kept on disk under the hash of their content.

An entry is a zip archive of JSON and raw doubles, so reading one runs no code, and its checksums
show any damage. The cache only saves time: whatever goes wrong with it, the file is parsed.
"""

import contextlib
import hashlib
import io
import json
import math
import os
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lewisnet import __version__
from lewisnet.io.text import write_bytes

MOST_ENTRIES = 8
SMALLEST = 100_000
"""The bytes under which a file is parsed too quickly to be worth keeping."""

_LAYOUT = 1
_ARRAY = "\0array"  # R's strings cannot hold a zero byte, so no name can be mistaken for this


def cache_folder() -> Path | None:
    """Return LEWISNET_CACHE, or else the system's place for caches. An empty value means none."""
    if (chosen := os.environ.get("LEWISNET_CACHE")) is not None:
        return Path(os.path.expanduser(chosen)) if chosen else None
    if base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(os.path.expanduser(base), "lewisnet")
    caches = "Library/Caches" if sys.platform == "darwin" else ".cache"
    try:
        return Path.home() / caches / "lewisnet"
    except RuntimeError:
        return None


def cached(data: bytes, parse: Callable[[], Any]) -> Any:
    """Return what `parse` makes of the `data`: lists, dictionaries, arrays and plain values."""
    if len(data) < SMALLEST or (folder := cache_folder()) is None:
        return parse()
    digest = hashlib.sha256(f"{__version__} {_LAYOUT} ".encode())
    digest.update(data)
    path = folder / f"database-{digest.hexdigest()}.zip"
    # zipfile, zlib, json and numpy each have their own errors for a damaged entry.
    with contextlib.suppress(Exception):
        found = _read(path)
        with contextlib.suppress(OSError):
            path.touch()
        return found
    found = parse()
    with contextlib.suppress(OSError, TypeError, ValueError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_bytes(path, _packed(found, path.name))
        entries = sorted(folder.glob(f"database-{'[0-9a-f]' * 64}.zip"), key=os.path.getmtime)
        for old in entries[:-MOST_ENTRIES]:
            old.unlink()
    return found


def _packed(value: Any, name: str) -> bytes:
    numbers = bytearray()

    def reference(array: np.ndarray) -> dict[str, Any]:
        if array.dtype == object:
            return {_ARRAY: array.shape, "items": array.ravel().tolist()}
        start = len(numbers) // 8
        numbers.extend(array.astype("<f8").tobytes())
        return {_ARRAY: array.shape, "start": start}

    text = json.dumps({"name": name, "value": value}, default=reference)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.json", text)
        archive.writestr("numbers", bytes(numbers))
    return buffer.getvalue()


def _read(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        numbers, text = np.frombuffer(archive.read("numbers"), "<f8"), archive.read("content.json")

    def array(entry: dict[str, Any]) -> Any:
        if (shape := entry.get(_ARRAY)) is None:
            return entry
        if "items" in entry:
            return np.array(entry["items"], object).reshape(shape)
        return numbers[entry["start"] :][: math.prod(shape)].reshape(shape).astype(float)

    content = json.loads(text, object_hook=array)
    if content["name"] != path.name:
        raise ValueError("The entry is that of another file.")
    return content["value"]

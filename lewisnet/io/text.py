"""Reading text as people save it, and writing it without risk to an existing file."""

import codecs
import contextlib
import os
import stat
from pathlib import Path

from lewisnet.errors import Advice, FileError, Kind, LimitError, ModelError, Option
from lewisnet.notes import Note

PathLike = str | os.PathLike[str]

MAX_BYTES = 64 * 2**20
"""The largest model or matrix file that is read."""

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_path(path: object) -> None:
    """Refuse what is not the name of a file."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"Expected the name of a file, not a {type(path).__name__}.")


def read_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    """Return a file's content, or refuse one of more than `limit` bytes."""
    require_path(path)
    try:
        with open(path, "rb") as stream:
            data = stream.read(limit + 1)
    except FileNotFoundError:
        raise FileError(f"{path}: there is no such file.") from None
    except IsADirectoryError:
        raise FileError(f"{path} is a folder, not a file.") from None
    except (OSError, ValueError) as error:
        raise FileError(f"{path} cannot be read: {_cause(error)}.") from error
    if len(data) > limit:
        raise LimitError(f"{path} is larger than the limit of {limit // 2**20} MB.")
    return data


def decode(data: bytes, origin: str, encoding: str | None = None) -> tuple[str, Note | None]:
    r"""Return the text, with ``\n`` for every line end, and a note if its encoding is a guess.

    A byte-order mark decides; then `encoding`; then UTF-16 if the zero bytes show it; then
    UTF-8. What is left is read as Windows-1252, a guess that can change letters but no digit.

    Examples
    --------
    >>> decode("Größe\r\n".encode("utf-16"), "sizes.csv")
    ('Größe\n', None)
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen, note = marked or encoding or _unmarked_utf16(data), None
    try:
        text = data.decode(chosen or "utf-8")
    except (LookupError, TypeError):
        raise ModelError(
            f'"{chosen}" is not a known encoding. Try utf-8, cp1252, cp1250 or mac-roman.'
        ) from None
    except ValueError as error:
        if chosen:
            raise ModelError(
                f"{origin} is not valid {chosen} (at byte {getattr(error, 'start', 0) + 1}). "
                "Save it again as UTF-8."
            ) from None
        # Byte by byte, so that one stray byte does not garble a file that is otherwise UTF-8.
        stray = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        text = data.decode("utf-8", errors="surrogateescape").translate(stray)
        note = Note(
            f"{origin} is not UTF-8 and was read as Windows-1252.",
            Kind.CAUTION,
            Advice(
                "If names look wrong, give the code page with {}, or save the file as UTF-8.",
                Option("encoding"),
            ),
        )
    if "\0" in text.rstrip("\0"):
        raise ModelError(f"{origin} is not a text file. Save it as text, in UTF-8.")
    # Tools that prepend a mark do so twice at times; DOS ended a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), note


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text. A failure leaves an existing file as it was."""
    try:
        data = text.encode("utf-8")
    except UnicodeError as error:
        raise FileError(f"{path} cannot be written: {_cause(error)}.") from error
    write_bytes(path, data)


def write_bytes(path: PathLike, data: bytes) -> None:
    """Write a file. A failure leaves an existing one as it was."""
    require_path(path)
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device, such as /dev/stdout, must be written to and not replaced.
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except (OSError, ValueError) as error:
        raise FileError(f"{path} cannot be written: {_cause(error)}.") from error


def _replace(target: Path, data: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    scratch = target.with_name(f".lewisnet-{os.urandom(6).hex()}.tmp")
    try:
        with open(scratch, "xb") as stream:
            stream.write(data)
        if target.exists():
            scratch.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(scratch, target)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 by the zero that accompanies each digit or Latin letter."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if len(data) % 2 or max(even, odd) <= max(len(head) // 8, 8 * min(even, odd)):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()

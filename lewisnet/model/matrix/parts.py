"""A = U + F + C: which of these a caller may give, and the part that follows from the others."""

from collections.abc import Iterable

from lewisnet.errors import ModelError
from lewisnet.model.matrix.cells import Cells, Reader, fraction, read_cells

_ROUNDED_SUM = 1e-15
"""A caller's own sum U + F was rounded, and taking F from it must not leave a ghost entry."""


def complete_parts(parts: dict[str, Cells], reader: Reader) -> None:
    """Check the matrices that were given. If A comes with only some parts, replace it by the rest.

    That leaves A alone, or its parts, or both. Both are kept since they may disagree.
    """
    if "A" not in parts and ("U" not in parts or len(parts) < 2):
        raise ModelError("Give the matrix A, or its parts U and F (and C for clones).")
    if len(parts) == 1:
        return
    sizes = {label: len(cells.numbers) for label, cells in parts.items()}
    if len(set(sizes.values())) > 1:
        each = ", ".join(f"{label} has {size}" for label, size in sizes.items())
        raise ModelError(f"The matrices must have the same stages, but {each}.")
    if "A" in parts and not {"U", "F"} <= parts.keys():
        whole = parts.pop("A")
        rest = _remainder(whole, parts.values(), " - ".join(["A", *parts]), reader)
        parts["F" if "U" in parts else "U"] = rest


def _remainder(whole: Cells, parts: Iterable[Cells], label: str, reader: Reader) -> Cells:
    """Return `whole` less the parts, exactly: 0.3 - 0.1 is 0.2."""
    rows = whole.rows()
    for part in parts:
        for (i, j), entry in part.entries().items():
            if isinstance(entry, float) and isinstance(rows[i][j], float):
                rest = float(fraction(rows[i][j]) - fraction(entry))
                rows[i][j] = 0.0 if abs(rest) <= _ROUNDED_SUM * entry else rest
            else:
                from lewisnet.algebra.expressions import exact

                rows[i][j] = exact(rows[i][j]) - exact(entry)
    return read_cells(rows, label, reader=reader)

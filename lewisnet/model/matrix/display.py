"""Matrices as tables."""

from collections.abc import Sequence

import numpy as np

from lewisnet.display import Block, Cell, Heading, Table
from lewisnet.model.matrix.cells import Cells

MAX_GRID = 12
"""A larger matrix would run off the page, and is shown as a list of its non-zero entries."""

_TITLES = {
    "A": "Projection matrix A",
    "U": "Survival U",
    "F": "Sexual reproduction F",
    "C": "Clonal reproduction C",
}


def matrix_table(stages: Sequence[str], rows: Sequence[Sequence[Cell]]) -> Table:
    """Return a matrix with the stages' names on both sides."""
    if len(stages) <= MAX_GRID:
        return Table(("To \\ from", *stages), [(s, *r) for s, r in zip(stages, rows, strict=True)])
    entries = [
        (source, target, rows[i][j])
        for j, source in enumerate(stages)
        for i, target in enumerate(stages)
        if rows[i][j] != 0
    ]
    return Table(("From", "To", "Entry"), entries)


def part_blocks(part: str, stages: Sequence[str], terms: Sequence[Cells]) -> list[Block]:
    """Show A, U, F or C, which is the sum of `terms`. A part that is all zeros is left out."""
    if part != "A" and not any(cells.entries() for cells in terms):
        return []
    if any(cells.formulas for cells in terms):
        from lewisnet.model.matrix.symbolic import sympy_matrix

        rows = sympy_matrix(len(stages), *terms).tolist()
        rows = [[float(entry) if entry.is_Rational else entry for entry in row] for row in rows]
    else:
        rows = np.sum([cells.numbers for cells in terms], axis=0).tolist()
    return [Heading(_TITLES[part]), matrix_table(stages, rows)]

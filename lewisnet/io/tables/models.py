"""The model that a table holds, by the reader of its kind."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lewisnet.errors import Advice, ModelError, Option
from lewisnet.io.tables.grid import Grid
from lewisnet.io.tables.margins import refuse_stacked_matrices
from lewisnet.io.tables.matrix import read_matrix
from lewisnet.io.tables.options import checked
from lewisnet.io.tables.several import read_several
from lewisnet.io.tables.sources import Source, is_typed, read_grids
from lewisnet.io.tables.table import read_table
from lewisnet.model.data.headings import KINDS
from lewisnet.model.data.labels import quoted

# The other readers are imported on demand: a matrix of numbers must not load sympy.
if TYPE_CHECKING:
    from lewisnet.model.matrix.model import MatrixModel
    from lewisnet.model.network import Network


def load_table(source: Source, **options: object) -> "Network | MatrixModel":
    """Return `lewisnet.load` of anything but a model file."""
    given = checked(options)
    grids = read_grids(source, given)
    if is_typed(source) and given.setdefault("kind", "matrix") == "matrix":
        return read_matrix(read_table(*grids.values(), **given), typed=True)
    return read_model(grids, given)


def read_model(grids: Mapping[str, Grid], options: Mapping[str, Any]) -> "Network | MatrixModel":
    """Return the model in a table, or the one that several matrices make together."""
    if len(grids) > 1:
        return read_several(grids, options)
    table = read_table(*grids.values(), **options)
    if table.kind == "matrix":
        return read_matrix(table)
    if table.kind == "life-table":
        from lewisnet.io.tables.life_table import read_life_table

        return read_life_table(table)
    if table.kind == "edge-list":
        from lewisnet.io.tables.edge_list import read_edge_list

        return read_edge_list(table)
    if table.kind == "census":
        from lewisnet.io.records.census import read_census

        return read_census(table)
    if table.kind == "cohort":
        from lewisnet.io.records.cohort import read_cohort

        return read_cohort(table)
    refuse_stacked_matrices(table.grid)
    headings = quoted([heading for heading in table.headings if heading] or ["none"])
    raise ModelError(
        f"{table.origin} is {KINDS[table.kind]}, by its headings {headings}, and not a model.",
        advice=Advice(
            "Compare a projection with counts by {}. If it is a matrix, write the stages' names "
            "both above it and beside it.",
            Option("observed", "FILE", python="project(model, observed=...)"),
        ),
    )

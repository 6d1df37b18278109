"""A model for each population, year or other group of a stacked table, or of a list of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from lewisnet.errors import LewisnetError
from lewisnet.io.tables.grid import Grid
from lewisnet.io.tables.groups import picking
from lewisnet.io.tables.models import read_model
from lewisnet.io.tables.options import with_option
from lewisnet.io.tables.several import by_model
from lewisnet.io.tables.table import read_table
from lewisnet.model.base import Model
from lewisnet.model.data.headings import CENSUS_PLACES, GROUPS


class TableGroup(NamedTuple):
    """What tells one group from the others, and its model, or else why it has none."""

    metadata: dict[str, Any]
    model: Model | None
    problem: str | None = None


def read_each(grids: Mapping[str, Grid], options: Mapping[str, Any]) -> list[TableGroup]:
    """Return a model for each table of a list, or for each list of the parts of one matrix."""
    groups = []
    for name, parts in by_model(grids).items():
        try:
            model = read_model(parts, options)
            model.require_values()
            groups.append(TableGroup({"object": name}, model))
        except LewisnetError as error:
            groups.append(TableGroup({"object": name}, None, error.reason))
    return groups


def read_groups_of(grid: Grid, by: Sequence[str], options: Mapping[str, Any]) -> list[TableGroup]:
    """Return a record for each group, or none if the table has no groups.

    The groups are the values of the columns `by`, and of those that the table's reader asks for.
    Records of individuals, which it would pool, are parted by a column such as "site".
    """
    options = with_option(options)
    records = list(_each(grid, by, options))
    if len(records) == 1 and not records[0].metadata:
        by = [x.heading for x in read_table(grid, **options).having(GROUPS | CENSUS_PLACES)[:1]]
        return list(_each(grid, by, options)) if by else []
    return records


def _each(grid: Grid, by: Sequence[str], options: Mapping[str, Any]) -> Iterator[TableGroup]:
    """Part the table by each of `by`, and then by whatever its reader's refusal offers to pick."""
    group = options.get("where", {})
    if by:
        column = read_table(grid, kind="counts", where=group).named(by[0])  # any headed table
        choices = picking(column.heading, filter(None, column.cells())).choices
    else:
        try:
            model = read_model({"": grid}, options)
            model.require_values()
            yield TableGroup(dict(group), model)
            return
        except LewisnetError as error:
            advised = error.advice.options if error.advice else ()
            choices = next((option.choices for option in advised if option.name == "where"), ())
            if not choices:
                yield TableGroup(dict(group), None, str(error))
    for choice in choices:
        yield from _each(grid, by[1:], with_option(options, "where", choice))

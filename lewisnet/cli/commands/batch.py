"""``lewisnet batch``."""

import io
import sys
from contextlib import suppress
from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.matrix_options import matrix_options
from lewisnet.cli.options import (
    check_destination,
    progress_option,
    quantities_option,
    rescale_option,
)
from lewisnet.errors import LewisnetError, ModelError
from lewisnet.io.csv_out import write_csv


@click.command("batch")
@click.argument("file")
@click.option("-o", "--output", metavar="FILE", help="Write the CSV here instead of printing it.")
@click.option("--by", multiple=True, metavar="COLUMN", help="Tables: a row for each of its values.")
@progress_option
@click.option("--life-history", is_flag=True, help="Add lifespans, maturity and extinction.")
@click.option("--transients", is_flag=True, help="Add maximal sizes and Kreiss bounds.")
@quantities_option("Add any.")
@rescale_option
@matrix_options
def command(
    file: str,
    output: str | None,
    by: tuple[str, ...],
    progress: bool | None,
    options: dict[str, Any],
    **more: Any,
) -> None:
    """Analyse each matrix of COMPADRE or COMADRE, or each group of a table, as CSV.

    FILE is the database's RData file or its flat CSV, a list of matrices saved from R, or tables
    of any kind that are stacked by population or year. A bad record keeps its row, with the reason
    in the column "problem".
    """
    from tqdm import tqdm

    from lewisnet.io.databases.compadre import Record
    from lewisnet.io.tables.each_group import TableGroup, read_each, read_groups_of
    from lewisnet.io.tables.sources import read_grids
    from lewisnet.io.text import write_text
    from lewisnet.reports.batch import batch_table

    if output is not None:
        check_destination(output, [file])
    shown = sys.stderr.isatty() if progress is None else progress
    if shown:
        click.echo(f"Reading {file} ...", err=True)
    records: list[Record] | list[TableGroup]
    try:
        records = ln.load_compadre(file, options.get("encoding"))
        if by or options.keys() - {"encoding"}:
            raise click.UsageError("The flags for tables do not apply to a database.")
    except ModelError:
        # It is no database. If it is no set of tables either, this first refusal is the one shown.
        grids, records = {}, []
        with suppress(LewisnetError):
            grids = read_grids(file, options)
        if len(grids) > 1 and not by:  # such as a list of matrices from R
            records = read_each(grids, options)
        elif len(grids) == 1:  # one table, with its groups stacked
            records = read_groups_of(next(iter(grids.values())), by, options)
        if not records:
            raise
    header, rows = batch_table(records, **more)
    table = io.StringIO()  # nothing is written until every row is there
    write_csv(table, header, tqdm(rows, total=len(records), unit=" records", disable=not shown))
    if output is None:
        sys.stdout.write(table.getvalue())
    else:
        write_text(output, table.getvalue())
    if bad := sum(record.model is None for record in records):
        click.echo(f'{bad:,} of {len(records):,} records are unusable: see "problem".', err=True)

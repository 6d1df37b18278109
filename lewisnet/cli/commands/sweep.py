"""``lewisnet sweep``."""

import contextlib
import sys
from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.advice import second_file
from lewisnet.cli.common import model_argument, notation
from lewisnet.cli.options import check_destination, progress_option, quantities_option
from lewisnet.cli.output import chosen_format, emit, mention, output_options
from lewisnet.io.csv_out import write_csv


@click.command("sweep")
@model_argument
@click.argument("axes", nargs=-1, metavar="[NAME=FIRST:LAST:COUNT | NAME=A,B,C]...")
@click.option("--sets", metavar="FILE", help="A table of parameter sets, instead of a grid.")
@quantities_option("Any that lewisnet quantities lists (default: the first three).")
@click.option("-o", "--output", "path", metavar="FILE", help="Write the CSV to this file.")
@click.option("--jobs", type=click.IntRange(1, 256), default=1, help="The number of processes.")
@progress_option
@output_options
def command(
    model: Any, axes: tuple[str, ...], sets: str | None, path: str | None, jobs: int, **options: Any
) -> None:
    """Print growth over a grid of parameter values, as CSV.

    For example: lewisnet sweep herring-gull K4=0.8:0.98:10 g=0.3,0.5
    """
    from concurrent.futures import ProcessPoolExecutor

    from lewisnet.io.tables.sweep_points import read_axes, read_sets

    if bool(axes) == (sets is not None):
        raise click.UsageError("Give either ranges such as K4=0.8:0.98:10, or --sets FILE.")
    if path is not None:
        if (chosen := chosen_format()) != "text":
            raise click.UsageError(f"--output writes CSV, and cannot be combined with --{chosen}.")
        check_destination(path, [sets, model.origin])
    if not options["of"]:
        del options["of"]
    if sets is not None:
        with second_file("--decimal"):
            options["sets"] = read_sets(sets, model.parameters, **notation())
    with ProcessPoolExecutor(jobs) if jobs > 1 else contextlib.nullcontext() as executor:
        result = ln.sweep(model, read_axes(axes), executor=executor, **options)
    mention(result.notes)  # which a CSV file cannot hold
    if path is not None:
        ln.save(result, path)
    elif chosen_format() == "text":
        write_csv(sys.stdout, result.header, result.rows())
    else:
        emit(result)

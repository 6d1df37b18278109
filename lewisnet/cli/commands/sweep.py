"""``lewisnet sweep``."""

import contextlib
import os
import sys
from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.advice import second_file
from lewisnet.cli.common import emit, model_argument, notation, output_options


@click.command("sweep")
@model_argument
@click.argument("axes", nargs=-1, metavar="[NAME=FIRST:LAST:COUNT | NAME=A,B,C]...")
@click.option("--sets", metavar="FILE", help="A table of parameter sets, instead of a grid.")
@click.option(
    "--of",
    multiple=True,
    metavar="QUANTITY",
    help="Any that lewisnet quantities lists (default: the first three). Repeat, or use commas.",
)
@click.option("-o", "--output", "path", metavar="FILE", help="Write the CSV to this file.")
@click.option("--jobs", type=click.IntRange(1, 256), default=1, help="The number of processes.")
@click.option("--progress/--no-progress", default=None, help="Show a progress bar, or never.")
@output_options
def command(
    model: "ln.Network | ln.MatrixModel",
    axes: tuple[str, ...],
    sets: str | None,
    of: tuple[str, ...],
    path: str | None,
    jobs: int,
    progress: bool | None,
    output: str,
) -> None:
    """Print growth over a grid of parameter values, as CSV.

    For example: lewisnet sweep herring-gull K4=0.8:0.98:10 g=0.3,0.5
    """
    from concurrent.futures import ProcessPoolExecutor

    from lewisnet.io.csv_out import write_csv
    from lewisnet.io.tables.sweep_points import read_axes, read_sets

    if bool(axes) == (sets is not None):
        raise click.UsageError("Give either ranges such as K4=0.8:0.98:10, or --sets FILE.")
    if path is not None:
        _check_destination(path, output, [sets, model.origin])
    options: dict[str, Any] = {"progress": progress}
    if of:
        options["of"] = [name.strip() for names in of for name in names.split(",")]
    if sets is not None:
        with second_file("--decimal"):
            options["sets"] = read_sets(sets, model.parameters, **notation())
    with ProcessPoolExecutor(jobs) if jobs > 1 else contextlib.nullcontext() as executor:
        result = ln.sweep(model, read_axes(axes), executor=executor, **options)
    if path is not None:
        ln.save(result, path)
    elif output == "text":
        write_csv(sys.stdout, result.header, result.rows())
    else:
        emit(result, output)


def _check_destination(path: str, output: str, inputs: list[str | None]) -> None:
    """Ask before the work, which may be long."""
    if output != "text":
        raise click.UsageError(f"--output writes CSV, and cannot be combined with --{output}.")
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise ln.FileError(f"{path} cannot be written: there is no such folder.")
    for name in inputs:
        if name and os.path.exists(name) and os.path.exists(path) and os.path.samefile(name, path):
            raise ln.ModelError(f"{path} is one of the inputs. Choose another name for the output.")

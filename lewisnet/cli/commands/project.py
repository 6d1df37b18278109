"""``lewisnet project``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.advice import second_file
from lewisnet.cli.common import emit, mention, notation, output_options, require_one_format
from lewisnet.cli.environments import (
    emit_table,
    environments_argument,
    initial_option,
    read_numbers,
)


@click.command("project")
@environments_argument
@initial_option
@click.option("--steps", type=int, default=20, show_default=True, help="How far to project.")
@click.option(
    "--mode",
    type=click.Choice(["fixed", "sequence", "mean", "random", "uniform"]),
    help="How to use several matrices, or a model's environments: in turn, as their mean, one "
    "drawn for each step, or each entry drawn within its range.",
)
@click.option("--observed", metavar="FILE", help="Counts to compare with, one row for each step.")
@click.option(
    "--tolerance",
    type=float,
    default=0.001,
    show_default=True,
    help="The share of the population by which a stable structure may be off.",
)
@click.option("--csv", "as_csv", is_flag=True, help="Print every step as CSV.")
@output_options
def command(
    models: Any,
    initial: str | None,
    observed: str | None,
    as_csv: bool,
    output: str,
    **options: Any,
) -> None:
    """Project a population with a matrix, several, or density dependence.

    Each MODEL is a matrix file, a model file, a matrix like "[0 2; 0.5 0]" or an example's name.
    A crowded network is simulated to the time --steps, with --initial as its history.
    """
    require_one_format(as_csv, output)
    from lewisnet.matrices.inputs import as_list

    first = as_list(models)[0]
    if observed is not None and first.kind != "network":
        from lewisnet.io.tables.counts import load_counts

        with second_file("--decimal"):
            counts, notes = load_counts(observed, first.stages, first.time_unit, **notation())
        options["observed"] = counts
        first.remarks += tuple(notes)
        mention(notes)
    result = ln.project(models, read_numbers(initial, "--initial"), **options)
    if as_csv:
        emit_table(result)
    else:
        emit(result, output)

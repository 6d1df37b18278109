"""``lewisnet project``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.advice import second_file
from lewisnet.cli.common import notation
from lewisnet.cli.environments import environments_argument, initial_option, steps_as_csv
from lewisnet.cli.options import read_numbers
from lewisnet.cli.output import emit, mention, output_options


@click.command("project")
@environments_argument
@initial_option
@click.option("--steps", type=int, default=20, help="How far to project.")
@click.option(
    "--mode",
    type=click.Choice(["fixed", "sequence", "mean", "random", "uniform"]),
    help="How to use several matrices, or a model's environments: in turn, as their mean, one "
    "drawn for each step, or each entry drawn within its range.",
)
@click.option("--observed", metavar="FILE", help="Counts to compare with, one row for each step.")
@click.option(
    "--tolerance",
    default=0.001,
    help="The share of the population by which a stable structure may be off.",
)
@steps_as_csv
@output_options
def command(environments: Any, initial: str | None, observed: str | None, **options: Any) -> None:
    """Project a population with a matrix, several, or density dependence.

    Each MODEL is a matrix file, a model file, a matrix like "[0 2; 0.5 0]" or an example's name.
    A crowded network is simulated to the time --steps, with --initial as its history.
    """
    from lewisnet.matrices.inputs import as_list

    models = environments.pop("models")
    first = as_list(models)[0]
    if observed is not None and first.kind != "network":
        from lewisnet.io.tables.counts import load_counts

        with second_file("--decimal"):
            counts, notes = load_counts(observed, first.stages, first.time_unit, **notation())
        options["observed"] = counts
        first.remarks += tuple(notes)
        mention(notes)
    emit(ln.project(models, read_numbers(initial, "--initial"), **environments, **options))

"""``lewisnet viability``."""

import functools
from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.common import Command, emit, output_options, require_one_format
from lewisnet.cli.environments import (
    emit_table,
    environments_argument,
    initial_option,
    read_numbers,
)

_OWN = ("threshold", "steps", "runs", "ignore", "demographic", "ceiling", "fecundity")


def simulated(function: Command) -> Command:
    """Add the options of a viability analysis. The command gets its result as `found`."""

    @functools.wraps(function)
    def simulating(models: Any, initial: str | None, **arguments: Any) -> Any:
        names = (*_OWN, "seed", "probabilities", "transitions")
        options = {name: arguments.pop(name, None) for name in names}
        found = ln.viability(models, read_numbers(initial, "--initial"), **options)
        return function(found=found, **arguments)

    for option in (
        click.option("--ceiling", type=float, help="Thin a larger total to this."),
        click.option("--demographic", is_flag=True, help="Draw each one's fate and offspring."),
        click.option("--ignore", multiple=True, metavar="STAGE", help="Leave it out of the total."),
        click.option("--runs", default=10_000, show_default=True, help="How many to simulate."),
        click.option("--steps", default=50, show_default=True, help="How far to look."),
        click.option("--threshold", default=1.0, show_default=True, help="The least safe total."),
        initial_option,
    ):
        simulating = option(simulating)
    return environments_argument(simulating)


@click.command("viability")
@click.option("--csv", "as_csv", is_flag=True, help="Print every step as CSV.")
@output_options
@simulated
def command(found: Any, as_csv: bool, output: str) -> None:
    """The chance of falling below a threshold in random environments.

    Each MODEL is one environment, unless it has environments of its own.
    """
    require_one_format(as_csv, output)
    if as_csv:
        emit_table(found)
    else:
        emit(found, output)

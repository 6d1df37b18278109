"""``lewisnet viability``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.environments import environments_argument, initial_option, steps_as_csv
from lewisnet.cli.options import provides, read_numbers
from lewisnet.cli.output import emit, output_options


@provides(
    "found",
    environments_argument,
    initial_option,
    click.option("--threshold", default=1.0, help="The least safe total."),
    click.option("--steps", default=50, help="How far to look."),
    click.option("--runs", default=10_000, help="How many to simulate."),
    click.option("--ignore", multiple=True, metavar="STAGE", help="Leave it out of the total."),
    click.option("--demographic", is_flag=True, help="Draw each one's fate and offspring."),
    click.option("--ceiling", type=float, help="Thin a larger total to this."),
)
def simulated(environments: dict[str, Any], initial: str | None, **options: Any) -> Any:
    """Return the result of a viability analysis."""
    return ln.viability(initial=read_numbers(initial, "--initial"), **environments, **options)


@click.command("viability")
@steps_as_csv
@output_options
@simulated
def command(found: Any) -> None:
    """The chance of falling below a threshold in random environments.

    Each MODEL is one environment, unless it has environments of its own.
    """
    emit(found)

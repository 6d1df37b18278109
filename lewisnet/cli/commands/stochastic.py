"""``lewisnet stochastic``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.environments import environments_argument
from lewisnet.cli.output import emit, output_options


@click.command("stochastic")
@environments_argument
@click.option("--runs", type=int, help="Four times as many halve the standard error.")
@output_options
def command(environments: dict[str, Any], runs: int | None) -> None:
    """Long-run growth and its sensitivities in random environments.

    Each MODEL is one environment, unless it has environments of its own.
    """
    emit(ln.stochastic_growth(**environments, runs=runs))

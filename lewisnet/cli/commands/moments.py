"""``lewisnet moments``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.common import open_model
from lewisnet.cli.options import parse_settings, set_option, time_option
from lewisnet.cli.output import emit, formula_options


@click.command()
@click.argument("transform")
@click.argument("nodes", nargs=-1, metavar="[SOURCE TARGET]")
@set_option
@time_option
@click.option("--order", default=3, help="The highest moment to print.")
@click.option("--symbolic", is_flag=True, help="Keep a model's parameters as symbols.")
@formula_options
def command(
    transform: str,
    nodes: tuple[str, ...],
    settings: tuple[str, ...],
    symbolic: bool,
    **options: Any,
) -> None:
    """Print the survival, mean, variance and skewness of a delay.

    TRANSFORM is a weight, such as "gamma_delay(k, alpha)". With SOURCE and TARGET it is a model
    instead, and the delay is the time from SOURCE to the first arrival at TARGET, without births.
    """
    if len(nodes) not in (0, 2):
        raise click.UsageError("Give one transform in quotes, or MODEL SOURCE TARGET.")
    if not nodes:
        return emit(ln.moments(transform, parse_settings(settings), **options))
    from lewisnet.flowgraph.first_arrival import first_arrival_moments

    model = open_model(transform, settings)
    given = parse_settings(settings) if symbolic else model.parameters
    emit(first_arrival_moments(model, nodes[0], nodes[1], given, **options))

"""``lewisnet convert``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.advice import Group
from lewisnet.cli.common import (
    AnyModel,
    Ends,
    NetworkLike,
    find_node,
    linear_argument,
    model_argument,
    transfer_arguments,
)
from lewisnet.cli.options import parse_settings
from lewisnet.cli.output import chosen_format, emit, emit_json, output_options

_save_option = click.option(
    "--save", metavar="FILE.toml", help="Write the new model to a file instead of showing it."
)
_symbolic_option = click.option("--symbolic", is_flag=True, help="Keep parameters as symbols.")


@click.group("convert", cls=Group)
def command() -> None:
    """Turn a model into another form or another time unit."""


@command.command("leslie")
@linear_argument
@click.option("--ages", type=int, help="The most age classes.")
@click.option("--tolerance", default=1e-12, help="The share of births to leave out.")
@_symbolic_option
@_save_option
@output_options
def leslie(model: NetworkLike, save: str | None, **options: Any) -> None:
    """Give the Leslie equivalent, by cutting the birth edges."""
    result = ln.leslie_equivalent(model, **options)
    if save is None:
        emit(result)
    else:
        _deliver(result.to_matrix(), save)


@command.command("state")
@linear_argument
@click.option("--node", help="The flow to follow; the births by default.")
@_symbolic_option
@output_options
def state(model: NetworkLike, node: str | None, symbolic: bool) -> None:
    """Give the state matrix of a discrete network."""
    from lewisnet.convert.state_space import StateMatrix

    matrix = ln.state_matrix(model, node and find_node(model, node), symbolic=symbolic)
    emit(StateMatrix(matrix.tolist()))


@command.command("coefficients")
@transfer_arguments
def coefficients(ends: Ends) -> None:
    """Give a transfer function's coefficients, as JSON.

    They are in the order that scipy.signal and python-control take.
    """
    emit_json(ln.transfer_coefficients(*ends))


@command.command("unit")
@linear_argument
@click.argument("unit")
@click.option("--factor", help="New units in one old unit, such as 12 or 1/12.")
@_save_option
def change_unit(model: NetworkLike, unit: str, factor: str | None, save: str | None) -> None:
    """Count time in another UNIT, and print the model file."""
    _deliver(ln.change_time_unit(model, unit, factor), save)


@command.command("discrete")
@linear_argument
@click.option("--step", default="1", help="The length of a step.")
@click.option("--tolerance", default=0.01, help="The largest relative change in the growth rate.")
@_save_option
def discrete(model: NetworkLike, step: str, tolerance: float, save: str | None) -> None:
    """Approximate a continuous model in steps, and print the model file."""
    _deliver(ln.discretize(model, step, tolerance=tolerance), save)


@command.command("collapse")
@model_argument
@click.option(
    "--group",
    "groups",
    multiple=True,
    required=True,
    metavar="NAME=STAGE,...",
    help="A new stage and the old ones in it, by name or number. Give one for each, in order.",
)
@_save_option
def collapse(model: AnyModel, groups: tuple[str, ...], save: str | None) -> None:
    """Merge a matrix's stages, keeping λ and the stable structure, and print the model file."""
    members = {name: stages.split(",") for name, stages in parse_settings(groups).items()}
    _deliver(ln.collapse(model, members), save)


def _deliver(model: AnyModel, save: str | None) -> None:
    from lewisnet.io.model_file import dumps

    if chosen_format() != "text":
        raise click.UsageError(f"Choose --save or --{chosen_format()}, not both.")
    if save is None:
        click.echo(dumps(model), nl=False)
    else:
        ln.save(model, save)
        click.echo(f"Wrote {save}")

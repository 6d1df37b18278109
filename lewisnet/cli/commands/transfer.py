"""``lewisnet transfer``."""

import click

import lewisnet as ln
from lewisnet.cli.common import (
    Ends,
    NetworkLike,
    emit,
    formula_options,
    transfer_arguments,
)


@click.command("transfer")
@transfer_arguments
@click.option("--steps", is_flag=True, help="Show the loops, paths and cofactors.")
@click.option("--limit", default=500, show_default=True, help="The most loops that --steps lists.")
@click.option("--values", is_flag=True, help="Put the parameters' values into the formula.")
@formula_options
def command(
    model: NetworkLike, ends: Ends, steps: bool, limit: int, values: bool, output: str
) -> None:
    """Print the transfer function from node SOURCE to node TARGET."""
    from lewisnet.flowgraph.transfer import named_transfer_function

    if steps and values:
        raise click.UsageError("Choose --steps or --values, not both.")
    if steps:
        emit(ln.mason(model, *ends, limit=limit), output, model)
    else:
        emit(named_transfer_function(model, *ends, values), output, model)

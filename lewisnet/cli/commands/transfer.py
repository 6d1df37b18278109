"""``lewisnet transfer``."""

import click

import lewisnet as ln
from lewisnet.cli.common import Ends, transfer_arguments
from lewisnet.cli.options import at_most_one
from lewisnet.cli.output import emit, formula_options


@click.command("transfer")
@transfer_arguments
@click.option("--steps", is_flag=True, help="Show the loops, paths and cofactors.")
@click.option("--limit", default=500, help="The most loops that --steps lists.")
@click.option("--values", is_flag=True, help="Put the parameters' values into the formula.")
@formula_options
def command(ends: Ends, steps: bool, limit: int, values: bool) -> None:
    """Print the transfer function from node SOURCE to node TARGET."""
    from lewisnet.flowgraph.transfer import named_transfer_function

    at_most_one(steps=steps, values=values)
    emit(ln.mason(*ends, limit=limit) if steps else named_transfer_function(*ends, values), ends[0])

"""``lewisnet transients``."""

import click

import lewisnet as ln
from lewisnet.cli.commands.life_history import start_option
from lewisnet.cli.common import AnyModel, model_argument
from lewisnet.cli.output import emit, output_options


@click.command("transients")
@model_argument
@start_option
@output_options
def command(model: AnyModel, start: str | None) -> None:
    """Give maximal amplification and attenuation, Kreiss bounds and momentum.

    MODEL is a matrix, as a file or typed. Without --start the sizes are bounds over all starts.
    """
    emit(ln.transients(model, start))

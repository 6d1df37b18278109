"""``lewisnet compare``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.advice import second_file
from lewisnet.cli.commands.sensitivities import of_option, wave_option
from lewisnet.cli.common import AnyModel, model_argument, open_model
from lewisnet.cli.options import digits_option, parse_settings
from lewisnet.cli.output import emit, output_options


@click.command("compare")
@model_argument
@click.option("--against", "second", metavar="MODEL", help="The same life cycle with other values.")
@click.option("--change", multiple=True, metavar="NAME=VALUE", help="A value of the second set.")
@of_option
@wave_option
@digits_option
@output_options
def command(model: AnyModel, second: str | None, change: tuple[str, ...], **options: Any) -> None:
    """Split a difference in a quantity among the parameters (LTRE).

    MODEL, after any --set, is the reference. The second set of values comes from --against,
    from --change, or from both.
    """
    if second is None and not change:
        raise click.UsageError("Give the second set of values: --against MODEL or --change K4=0.9.")
    with second_file():
        other = parse_settings(change) if second is None else open_model(second, change)
    emit(ln.compare(model, other, **options))

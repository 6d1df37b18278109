"""``lewisnet roots``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.common import NetworkLike, linear_argument
from lewisnet.cli.options import digits_option
from lewisnet.cli.output import emit, output_options

count_option = click.option(
    "--count", type=int, help="How many leading roots. [default: all, or 10]"
)
region_option = click.option(
    "--region",
    type=float,
    nargs=4,
    metavar="RE_MIN RE_MAX IM_MIN IM_MAX",
    help="Only the roots in this rectangle.",
)


@click.command("roots")
@linear_argument
@count_option
@region_option
@click.option("--closed-form", is_flag=True, help="Give formulas for the roots, where they exist.")
@digits_option
@output_options
def command(model: NetworkLike, closed_form: bool, **options: Any) -> None:
    """List the characteristic roots, with a certificate that none is missing."""
    if closed_form and options["region"]:
        raise click.UsageError("--closed-form does not take --region.")
    find = ln.closed_form_roots if closed_form else ln.roots
    emit(find(model, **{name: x for name, x in options.items() if x is not None}))

"""``lewisnet sensitivities``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.common import AnyModel, linear_argument
from lewisnet.cli.options import digits_option
from lewisnet.cli.output import emit, formula_options

of_option = click.option(
    "--of",
    metavar="QUANTITY",
    help="One that lewisnet quantities lists.  [default: finite_rate, or a crowded model's total]",
)
wave_option = click.option("--wave", default=1, help="The wave whose period or damping is meant.")
reference_option = click.option(
    "--reference",
    metavar="NODE",
    help="The node at which stable flows and reproductive values are 1.",
)


@click.command("sensitivities")
@linear_argument
@of_option
@click.option("--parameter", "chosen", multiple=True, metavar="NAME", help="Only this parameter.")
@click.option("--order", default=1, help="2 gives second derivatives.")
@wave_option
@reference_option
@digits_option
@formula_options
def command(model: AnyModel, chosen: tuple[str, ...], **options: Any) -> None:
    """Give sensitivities and elasticities, as numbers and formulas.

    MODEL is a model file, a matrix file or an example's name. Formulas need no values.
    """
    emit(ln.sensitivities(model, parameters=chosen or None, **options))

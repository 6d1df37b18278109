"""``lewisnet sensitivities``."""

import click

import lewisnet as ln
from lewisnet.cli.common import AnyModel, digits_option, emit, formula_options, linear_argument

of_option = click.option(
    "--of",
    metavar="QUANTITY",
    help="One that lewisnet quantities lists.  [default: finite_rate, or a crowded model's total]",
)
wave_option = click.option(
    "--wave", default=1, show_default=True, help="The wave whose period or damping is meant."
)
reference_option = click.option(
    "--reference",
    metavar="NODE",
    help="The node at which stable flows and reproductive values are 1.",
)


@click.command("sensitivities")
@linear_argument
@of_option
@click.option("--parameter", "chosen", multiple=True, metavar="NAME", help="Only this parameter.")
@click.option("--order", default=1, show_default=True, help="2 gives second derivatives.")
@wave_option
@reference_option
@digits_option
@formula_options
def command(
    model: AnyModel,
    of: str | None,
    chosen: tuple[str, ...],
    order: int,
    wave: int,
    reference: str | None,
    digits: int,
    output: str,
) -> None:
    """Give sensitivities and elasticities, as numbers and formulas.

    MODEL is a model file, a matrix file or an example's name. Formulas need no values.
    """
    names = chosen or None
    result = ln.sensitivities(
        model, of, parameters=names, order=order, wave=wave, digits=digits, reference=reference
    )
    emit(result, output)

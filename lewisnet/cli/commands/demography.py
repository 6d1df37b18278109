"""``lewisnet demography``."""

import click

import lewisnet as ln
from lewisnet.cli.commands.sensitivities import reference_option
from lewisnet.cli.common import NetworkLike, linear_argument
from lewisnet.cli.options import at_most_one, digits_option
from lewisnet.cli.output import emit, formula_options


@click.command("demography")
@linear_argument
@click.option("--loops", is_flag=True, help="Give each loop's share of the growth instead.")
@click.option("--type", "stage", metavar="STAGE", help="Give its type reproduction number instead.")
@reference_option
@digits_option
@formula_options
def command(
    model: NetworkLike, loops: bool, stage: str | None, reference: str | None, digits: int
) -> None:
    """Give R0, generation times, stable flows and reproductive values, with formulas.

    MODEL is a model file, a matrix file or an example's name. Formulas need no values.
    """
    from lewisnet.reports.summary import summarize

    at_most_one(loops=loops, type=stage)
    if stage:
        emit(ln.net_reproductive_rate(model, digits, newborn=stage))
    elif loops:
        emit(ln.loop_elasticities(model, digits=digits))
    else:
        emit(summarize(model, digits, reference))

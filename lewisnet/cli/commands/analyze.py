"""``lewisnet analyze``."""

import click

import lewisnet as ln
from lewisnet.cli.common import AnyModel, linear_argument
from lewisnet.cli.options import digits_option
from lewisnet.cli.output import emit, formula_options


@click.command("analyze")
@linear_argument
@digits_option
@formula_options
def command(model: AnyModel, digits: int) -> None:
    """Report growth, waves, demography and sensitivities.

    MODEL is a model file, a matrix file, a matrix like "[0 2; 0.5 0]" or an example's name.
    """
    emit(ln.analyze(model, digits=digits))

"""``lewisnet vital-rates``."""

import click

import lewisnet as ln
from lewisnet.cli.common import AnyModel, model_argument
from lewisnet.cli.output import emit, output_options


@click.command("vital-rates")
@model_argument
@output_options
def command(model: AnyModel) -> None:
    """Give survival, growth and fecundity by stage, and the elasticities of λ by kind.

    MODEL is a matrix that says which entries are births, with its stages in order.
    """
    emit(ln.vital_rates(model))

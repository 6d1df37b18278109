"""``lewisnet quantities``."""

import click

import lewisnet as ln
from lewisnet.cli.common import AnyModel, model_argument
from lewisnet.cli.output import chosen_format, emit_json, emit_titles, json_option


@click.command("quantities")
@model_argument
@json_option
def command(model: AnyModel) -> None:
    """List the names that --of takes for a model."""
    show = emit_json if chosen_format() == "json" else emit_titles
    show(ln.quantities(model))

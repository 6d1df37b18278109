"""``lewisnet quantities``."""

import click

import lewisnet as ln
from lewisnet.cli.common import AnyModel, emit_json, model_argument


@click.command("quantities")
@model_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(model: AnyModel, as_json: bool) -> None:
    """List the names that --of takes for a model."""
    titles = ln.quantities(model)
    if as_json:
        emit_json(titles)
        return
    width = max(map(len, titles))
    for name, title in titles.items():
        click.echo(f"{name:{width}}  {title}")

"""``lewisnet seasons``."""

import click

import lewisnet as ln
from lewisnet.cli.common import open_model
from lewisnet.cli.options import parse_settings, set_option
from lewisnet.cli.output import emit, output_options


@click.command("seasons")
@click.argument("sources", nargs=-1, required=True, metavar="MODEL | MATRIX...")
@set_option
@output_options
def command(sources: tuple[str, ...], settings: tuple[str, ...]) -> None:
    """Give the growth, structure and sensitivities of a cycle of seasons.

    Give a model file that has seasons, or one matrix for each season in order of time. A typed
    matrix, such as "[0 0 0.5; 0.7 0.8 0]", may be rectangular.
    """
    given = [text if text.lstrip().startswith("[") else open_model(text) for text in sources]
    model = given[0]
    if len(given) > 1 or not getattr(model, "seasons", None):
        model = ln.MatrixModel.seasonal(given)  # type: ignore[arg-type]
    emit(ln.seasons(model.with_parameters(parse_settings(settings))))  # type: ignore[union-attr, arg-type]

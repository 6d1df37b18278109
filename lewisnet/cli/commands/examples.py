"""``lewisnet examples``."""

import click

from lewisnet.cli.output import emit_titles


@click.command("examples")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the shipped models, or print the file of one as a start for your own."""
    from lewisnet.io.examples import example_text, example_titles

    if name is None:
        emit_titles(example_titles())
    else:
        click.echo(example_text(name), nl=False)

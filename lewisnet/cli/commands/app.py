"""``lewisnet app``."""

import contextlib
import webbrowser
from typing import Any

import click

from lewisnet.cli.common import open_model
from lewisnet.cli.matrix_options import matrix_options
from lewisnet.errors import require_extra


@click.command("app")
@click.argument("model", required=False)
@click.option("--port", type=click.IntRange(0, 65535), help="By default 8765, or any that is free.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@matrix_options
def command(model: str | None, port: int | None, no_browser: bool, options: Any) -> None:
    """Draw a life cycle in the browser, with its formulas and numbers beside it.

    The page is served on this computer alone, and needs no internet.
    """
    for module in "starlette", "uvicorn", "latex2mathml":
        require_extra(module, "app")
    from lewisnet.app.drawing import drawing_of
    from lewisnet.app.server import App

    start = model and drawing_of(open_model(model, **options))
    app = App(start or None, port)
    click.echo(f"lewisnet is at {app.address}\nPress Ctrl-C to stop it.")
    if not no_browser:
        webbrowser.open(app.address)
    with contextlib.suppress(KeyboardInterrupt):
        app.run()

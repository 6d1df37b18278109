"""The options that choose a format, and printing a result in it."""

import json
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.advice import spelling
from lewisnet.cli.options import Decorator, at_most_one, together, typed
from lewisnet.display import plain
from lewisnet.io.csv_out import write_csv
from lewisnet.notes import Note

_UNSAID = "lewisnet.unsaid"
_FORMATS = "lewisnet.formats"


def _formats() -> dict[str, Any]:
    return click.get_current_context().meta.setdefault(_FORMATS, {})


def format_option(name: str, help: str, **settings: Any) -> Decorator:
    """Return an option that chooses a format. It is `emit` that reads it, and not the command."""

    def choose(context: click.Context, option: click.Parameter, value: object) -> None:
        if value:
            _formats()[name] = value
            at_most_one(**{x: _formats().get(x) for x in ("csv", "code", "json", "latex")})

    settings = settings or {"is_flag": True}
    return click.option(f"--{name}", callback=choose, expose_value=False, help=help, **settings)


_LANGUAGES = click.Choice(["r", "python", "julia", "matlab", "excel"], case_sensitive=False)

json_option = format_option("json", "Print JSON.")
output_options = together(json_option, format_option("latex", "Print LaTeX."))
formula_options = together(
    output_options, format_option("code", "Print the formulas as code.", type=_LANGUAGES)
)


def chosen_format() -> str:
    """Return "csv", "code", "json" or "latex", or "text" if none was chosen."""
    return next(iter(_formats()), "text")


def emit(result: Any, model: Any = None) -> None:
    """Print a result in the chosen format. Code takes its default values from `model`."""
    chosen = chosen_format()
    if chosen not in ("csv", "code"):
        mentioned(lambda: getattr(result, "notes", ()))
    match chosen:
        case "csv":
            write_csv(sys.stdout, *result.table())
            mention_seed(result)
        case "code":
            click.echo(ln.code(result, _formats()["code"], model=model), nl=False)
        case "json":
            emit_json(result)
        case "latex":
            click.echo(ln.latex(result))
        case _:
            from lewisnet.render.text import text

            context = click.get_current_context()
            click.echo(text(result, spelling(context, context.command)))


def emit_json(value: object) -> None:
    """Print a result, or plain data, as JSON."""
    click.echo(json.dumps(plain(value), indent=2, allow_nan=False))


def emit_titles(titles: Mapping[str, str]) -> None:
    """Print names, each with its title."""
    width = max(map(len, titles))
    for name, title in titles.items():
        click.echo(f"{name:{width}}  {title}")


def mention_seed(result: object) -> None:
    """Give the seed on standard error, if it was chosen here."""
    seed = getattr(result, "seed", None)
    if seed is not None and typed("seed") is None:
        click.echo(f"To repeat this run, add --seed {seed}", err=True)


def mention(remarks: Iterable[Note]) -> None:
    """See that the user learns how a file was read, on standard error if no result says it."""
    context = click.get_current_context()
    spell, unsaid = spelling(context, context.command), context.meta.setdefault(_UNSAID, [])
    unsaid += remarks

    @context.call_on_close
    def say() -> None:
        for note in dict.fromkeys(unsaid):
            click.echo(f"Note: {note.spelled(spell)}", err=True)
        unsaid.clear()


def mentioned(notes: Callable[[], Collection[Note]]) -> None:
    """Leave out of `mention` the notes that the output holds."""
    if unsaid := click.get_current_context().meta.get(_UNSAID):
        said = notes()
        unsaid[:] = [note for note in unsaid if note not in said]

"""Arguments and output that the subcommands share."""

import functools
import json
from collections.abc import Callable, Collection, Hashable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

import lewisnet as ln
from lewisnet.cli.advice import spelling
from lewisnet.cli.matrix_options import matrix_options, take_matrix_options
from lewisnet.display import Displayable, plain
from lewisnet.errors import ModelError
from lewisnet.notes import Note

if TYPE_CHECKING:
    from lewisnet.io.model_file import AnyModel as AnyModel
    from lewisnet.model.network import Network
    from lewisnet.model.network import NetworkLike as NetworkLike
else:
    AnyModel = NetworkLike = object  # `--help` imports every command, and must stay quick

Command = Callable[..., Any]

Ends = tuple[Hashable, Hashable]
_UNSAID = "lewisnet.unsaid"

set_option = click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Change a parameter."
)


time_option = click.option(
    "--time",
    type=click.Choice(["discrete", "continuous"]),
    help="The time domain, for a weight that fits both.",
)


def parse_settings(settings: Iterable[str]) -> dict[str, str]:
    """Split NAME=VALUE pairs."""
    pairs = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise ModelError(f'"{setting}" is not NAME=VALUE. Write it like K4=0.9.')
        pairs[name] = value
    return pairs


def open_model(source: str, settings: Iterable[str] = (), **options: object) -> AnyModel:
    """Load a file, a typed matrix or an example, and apply the --set values."""
    typed = click.get_current_context().params
    if (typed.get("observed") or typed.get("sets")) and not takes_matrix_options(source):
        options.pop("decimal", None)  # it is meant for the other file
    if not _is_example(source):
        model = ln.load(source, **options)
    elif flags := [name for name in options if name != "infected"]:
        flag = flags[0].replace("_", "-")
        raise ModelError(f'--{flag} is for tables, and "{source}" is not a file.')
    else:
        model = ln.example(source)
        if options:
            from lewisnet.io.model_file import with_infected

            model = with_infected(model, options["infected"])
    if typed.get("at_time") is not None:
        model = ln.at_time(model, typed["at_time"])
    mention(model.remarks)
    values = parse_settings(settings)
    return model.with_parameters(**values) if values else model


def notation() -> dict[str, object]:
    """Return the flags for MODEL that hold for a second table too."""
    typed = click.get_current_context().params
    return {name: typed[name] for name in ("encoding", "decimal")}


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


def _is_example(source: str) -> bool:
    if source.lstrip().startswith("[") or any(c in source for c in "./\\"):
        return False
    try:
        return not Path(source).is_file()
    except OSError:
        return True


def takes_matrix_options(source: str) -> bool:
    """Is MODEL a matrix file or a typed matrix?"""
    from lewisnet.io.model_file import is_model_file

    return not (_is_example(source) or is_model_file(source))


def find_node(net: "Network", name: str) -> Hashable:
    """Return the node of that name: a file's nodes may be numbers, but arguments are text."""
    return name if name in net.graph else {str(node): node for node in net.nodes}.get(name, name)


def require_one_format(as_csv: bool, output: str) -> None:
    """Refuse --csv together with another format."""
    if as_csv and output != "text":
        raise click.UsageError(f"Choose --csv or --{output}, not both.")


def model_argument(function: Command) -> Command:
    """Add MODEL, --set and the matrix-file flags. The command gets the loaded `model`."""

    @functools.wraps(function)
    def loading(model: str, settings: tuple[str, ...], **arguments: Any) -> Any:
        options = take_matrix_options(arguments)
        del arguments["at_time"]  # which `open_model` applies, to a second model too
        return function(model=open_model(model, settings, **options), **arguments)

    when = click.option("--at-time", metavar="T", help="Hold rates as they are at the time T.")
    return click.argument("model")(set_option(when(matrix_options(loading))))


def _when_rare(model: Any, state: str) -> "Network":
    """Read --state as rare, an invader, the residents' sizes, or both of those: I,S=600."""
    if "=" not in state:
        return ln.when_rare(model, None if state == "rare" else state)
    items = state.split(",")
    invader = None if "=" in items[0] else items.pop(0).strip()
    return ln.when_rare(model, invader, at=parse_settings(items))


def linear_argument(function: Command) -> Command:
    """Do as `model_argument`, and add --state, at which a crowded model is made linear."""

    @functools.wraps(function)
    def linearising(model: AnyModel, state: str | None, **arguments: Any) -> Any:
        if state is not None:
            crowded: Any = model
            if state == "equilibrium":
                model = ln.equilibrium(crowded).to_network()
            else:
                model = _when_rare(crowded, state)
            mention(model.remarks)
        return function(model=model, **arguments)

    state_option = click.option(
        "--state",
        metavar="equilibrium|rare|NODE|S=600,...",
        help="Linearise a crowded model: at its equilibrium, when rare, as NODE invades, or with "
        "the residents at these sizes.",
    )
    return model_argument(state_option(linearising))


def transfer_arguments(function: Command) -> Command:
    """Do as `linear_argument`, and add SOURCE and TARGET. The command gets the nodes as `ends`."""

    @functools.wraps(function)
    def finding(model: NetworkLike, source: str, target: str, **arguments: Any) -> Any:
        from lewisnet.model.network import as_network

        net = as_network(model)
        ends = find_node(net, source), find_node(net, target)
        return function(model=model, ends=ends, **arguments)

    return linear_argument(click.argument("source")(click.argument("target")(finding)))


def output_options(function: Command) -> Command:
    """Add --json and --latex. The command gets `output`: "text", "json" or "latex"."""

    @functools.wraps(function)
    def choosing(as_json: bool, as_latex: bool, **arguments: Any) -> Any:
        if as_json and as_latex:
            raise click.UsageError("Choose --json or --latex, not both.")
        return function(output="json" if as_json else "latex" if as_latex else "text", **arguments)

    json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
    latex_option = click.option("--latex", "as_latex", is_flag=True, help="Print LaTeX.")
    return json_option(latex_option(choosing))


def formula_options(function: Command) -> Command:
    """Do as `output_options`, and add --code, with which `output` is "code r" and so on."""

    @functools.wraps(function)
    def choosing(language: str | None, output: str, **arguments: Any) -> Any:
        if language and output != "text":
            raise click.UsageError(f"Choose --code or --{output}, not both.")
        return function(output=f"code {language}" if language else output, **arguments)

    languages = click.Choice(["r", "python", "julia", "matlab", "excel"], case_sensitive=False)
    option = click.option("--code", "language", type=languages, help="Print the formulas as code.")
    return output_options(option(choosing))


digits_option = click.option(
    "--digits", type=int, default=15, show_default=True, help="Precision of the calculation."
)


def emit_json(value: object) -> None:
    """Print a result, or plain data, as JSON."""
    click.echo(json.dumps(plain(value), indent=2, allow_nan=False))


def emit(result: Displayable, output: str, model: object = None) -> None:
    """Print a result in the chosen format. Code takes its default values from `model`."""
    if output.startswith("code "):
        click.echo(ln.code(result, output.split()[1], model=cast(Any, model)), nl=False)
        return
    mentioned(lambda: getattr(result, "notes", ()))
    if output == "json":
        emit_json(result)
    elif output == "latex":
        click.echo(ln.latex(result))
    else:
        from lewisnet.render.text import text

        context = click.get_current_context()
        click.echo(text(result, spelling(context, context.command)))

"""The arguments by which a subcommand is given its model."""

from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import lewisnet as ln
from lewisnet.cli.matrix_options import matrix_options
from lewisnet.cli.options import parse_settings, provides, rescale_option, set_option, typed
from lewisnet.cli.output import mention
from lewisnet.errors import ModelError

if TYPE_CHECKING:
    from lewisnet.io.model_file import AnyModel as AnyModel
    from lewisnet.model.network import NetworkLike as NetworkLike
else:
    AnyModel = NetworkLike = object  # `--help` imports every command, and must stay quick

Ends = tuple[NetworkLike, Hashable, Hashable]
"""A model, and the source and the target of a transfer in it."""


def open_model(source: str, settings: Iterable[str] = (), **options: object) -> AnyModel:
    """Load a file, a typed matrix or an example, and apply the --set values."""
    from lewisnet.io.model_file import is_model_file, with_infected

    if (typed("observed") or typed("sets")) and (_is_example(source) or is_model_file(source)):
        options.pop("decimal", None)  # it is meant for the other file
    if not _is_example(source):
        model = ln.load(source, **options)
    elif flags := [name for name in options if name != "infected"]:
        flag = flags[0].replace("_", "-")
        raise ModelError(f'--{flag} is for tables, and "{source}" is not a file.')
    else:
        model = ln.example(source)
        if options:
            model = with_infected(model, options["infected"])
    if typed("at_time") is not None:
        model = ln.at_time(model, typed("at_time"))
    if values := parse_settings(settings):
        model = model.with_parameters(**values)
    if typed("rescale"):
        if model.kind != "matrix":
            raise ModelError("Only a matrix can be rescaled. In a network, correct the branches.")
        model = model.rescaled()
    mention(model.remarks)
    return model


def notation() -> dict[str, object]:
    """Return the flags for MODEL that hold for a second table too."""
    return {name: typed(name) for name in ("encoding", "decimal")}


def _is_example(source: str) -> bool:
    if source.lstrip().startswith("[") or any(c in source for c in "./\\"):
        return False
    try:
        return not Path(source).is_file()
    except OSError:
        return True


def find_node(model: NetworkLike, name: str) -> Hashable:
    """Return the node of that name: a file's nodes may be numbers, but arguments are text."""
    from lewisnet.model.network import as_network

    net = as_network(model)
    return name if name in net.graph else {str(node): node for node in net.nodes}.get(name, name)


_at_time = click.option("--at-time", metavar="T", help="Hold rates as they are at the time T.")
_state = click.option(
    "--state",
    metavar="equilibrium|rare|NODE|S=600,...",
    help="Linearise a crowded model: at its equilibrium, when rare, as NODE invades, or with "
    "the residents at these sizes.",
)


@provides("model", click.argument("model"), set_option, _at_time, rescale_option, matrix_options)
def model_argument(model: str, settings: tuple[str, ...], options: Any, **later: Any) -> AnyModel:
    """Load MODEL. `open_model` applies --at-time and --rescale, so that a second model has them."""
    return open_model(model, settings, **options)


@provides("model", model_argument, _state)
def linear_argument(model: Any, state: str | None) -> AnyModel:
    """Load MODEL, and make it linear at --state."""
    if state is None:
        return model
    if state == "equilibrium":
        model = ln.equilibrium(model).to_network()
    elif "=" not in state:
        model = ln.when_rare(model, None if state == "rare" else state)
    else:  # the residents' sizes, perhaps after an invader: I,S=600
        items = state.split(",")
        invader = None if "=" in items[0] else items.pop(0).strip()
        model = ln.when_rare(model, invader, at=parse_settings(items))
    mention(model.remarks)
    return model


@provides("ends", linear_argument, click.argument("source"), click.argument("target"))
def transfer_arguments(model: NetworkLike, source: str, target: str) -> Ends:
    """Load a linear MODEL, and find its nodes SOURCE and TARGET."""
    return model, find_node(model, source), find_node(model, target)

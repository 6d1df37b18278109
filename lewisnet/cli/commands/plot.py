"""``lewisnet plot``: one subcommand for each kind of figure."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import lewisnet as ln
from lewisnet.cli.advice import Group
from lewisnet.cli.commands.life_history import start_option
from lewisnet.cli.commands.roots import Region, count_option, region_option
from lewisnet.cli.commands.stability import read_ranges, resolution_option
from lewisnet.cli.commands.uncertainty import uncertainty_options
from lewisnet.cli.commands.viability import simulated
from lewisnet.cli.common import (
    AnyModel,
    Command,
    Ends,
    NetworkLike,
    linear_argument,
    model_argument,
    open_model,
    parse_settings,
    set_option,
    time_option,
    transfer_arguments,
)
from lewisnet.cli.environments import mention_seed, read_numbers
from lewisnet.errors import ModelError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IMAGES = (".png", ".svg", ".pdf")


def _output_option(*suffixes: str) -> Callable[[Command], Command]:
    listed = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"

    def check(context: click.Context, option: click.Parameter, path: Path) -> Path:
        if path.suffix.lower() not in suffixes:
            raise ModelError(f'The name "{path}" must end in {listed}, which sets the format.')
        return path

    kind = click.Path(path_type=Path)
    return click.option(
        "-o", "--output", required=True, type=kind, callback=check, help=f"A {listed} file."
    )


def _save(draw: Callable[[], "Axes"], path: Path) -> None:
    from lewisnet.plots import tools as plot_tools

    plot_tools.matplotlib().use("agg")  # a file needs no display
    plot_tools.save(draw(), path)


def _saved(function: Command) -> Command:
    """Add -o, and save the Axes that the command returns."""

    @functools.wraps(function)
    def saving(output: Path, **arguments: Any) -> None:
        _save(lambda: function(**arguments), output)

    return _output_option(*_IMAGES)(saving)


@click.group("plot", cls=Group)
def command() -> None:
    """Save a figure as PNG, SVG or PDF.

    For example: lewisnet plot graph herring-gull -o gull.png
    """


@command.command()
@model_argument
@_output_option(*_IMAGES, ".tex", ".dot")
def graph(model: AnyModel, output: Path) -> None:
    """The life-cycle graph; also as TikZ or DOT."""
    from lewisnet.io.text import write_text

    if output.suffix.lower() in _IMAGES:
        _save(lambda: ln.plots.graph(model), output)
    else:
        write_text(output, (ln.tikz if output.suffix.lower() == ".tex" else ln.dot)(model) + "\n")


@command.command()
@linear_argument
@count_option
@region_option
@_saved
def roots(model: AnyModel, count: int | None, region: Region | None) -> "Axes":
    """The characteristic roots in the complex plane."""
    return ln.plots.roots(model, count=count, region=region)


@command.command()
@transfer_arguments
@click.option("--until", type=float, required=True, help="The last time.")
@click.option("--stimulus", help='For example step or "sinusoid(12)". [default: a unit cohort]')
@click.option("--cumulative", is_flag=True, help="Plot the count so far.")
@_saved
def response(
    model: NetworkLike, ends: Ends, until: float, stimulus: str | None, cumulative: bool
) -> "Axes":
    """The course of TARGET after a stimulus at SOURCE."""
    return ln.plots.response(ln.response(model, *ends, stimulus), until, cumulative=cumulative)


@command.command()
@model_argument
@click.option("--of", metavar="QUANTITY", help="For example doubling_time. [default: finite_rate]")
@_saved
def elasticities(model: AnyModel, of: str | None) -> "Axes":
    """Elasticities to the parameters, or to a matrix's entries."""
    return ln.plots.elasticities(model if of is None else ln.sensitivities(model, of))


@command.command()
@click.argument("source", metavar="WEIGHT_OR_MODEL")
@set_option
@time_option
@click.option("--until", type=float, help="The last time.")
@_saved
def delay(source: str, settings: tuple[str, ...], time: str | None, until: float | None) -> "Axes":
    """The distribution of a delay, or of a model's delays.

    A weight is written as in a model file: "gamma_delay(4, 0.5)".
    """
    is_weight = any(sign in source for sign in "(^*") and not source.lower().endswith(".toml")
    if is_weight:
        return ln.plots.delay(source, parameters=parse_settings(settings), time=time, until=until)
    return ln.plots.delay(open_model(source, settings), time=time, until=until)


@command.command()
@model_argument
@click.argument("ranges", nargs=-1, required=True, metavar="NAME=FIRST:LAST:COUNT...")
@click.option("--of", metavar="QUANTITY", help="[default: finite_rate, or an equilibrium's total]")
@_saved
def sweep(model: NetworkLike, ranges: tuple[str, ...], of: str | None) -> "Axes":
    """A quantity against one or two parameters."""
    from lewisnet.io.tables.sweep_points import read_axes

    if len(ranges) > 2:
        raise ModelError(f"A plot needs one or two parameters that vary, not {len(ranges)}.")
    of = of or ("total" if getattr(model, "crowded", False) else "finite_rate")
    return ln.plots.sweep(ln.sweep(model, read_axes(ranges), of=of))


@command.command()
@model_argument
@click.argument("ranges", nargs=-1, required=True, metavar="NAME=LOW:HIGH NAME=LOW:HIGH")
@resolution_option
@_saved
def stability(model: AnyModel, ranges: tuple[str, ...], resolution: int) -> "Axes":
    """The stable and unstable regions of two parameters."""
    return ln.plots.stability(ln.stability_chart(model, read_ranges(ranges), resolution))


def _projected(function: Command) -> Command:
    """Add the options of a projection. The command gets its result as `found`."""

    @functools.wraps(function)
    def projecting(model: AnyModel, initial: str | None, steps: int, **arguments: Any) -> Any:
        options = {name: arguments.pop(name) for name in ("mode", "seed")}
        found = ln.project(model, read_numbers(initial, "--initial"), steps, **options)
        mention_seed(found)
        return function(found=found, **arguments)

    for option in (
        click.option("--seed", type=int, help="The seed for random draws."),
        click.option("--mode", help="How to use a model's environments, as in lewisnet project."),
        click.option("--steps", default=20, show_default=True, help="How far to project."),
        click.option(
            "--initial",
            metavar="N1,N2,...",
            help="The abundance in each stage. By default, the first observed counts.",
        ),
    ):
        projecting = option(projecting)
    return projecting


@command.command()
@model_argument
@_projected
@click.option("--log", is_flag=True, help="Use a logarithmic axis.")
@click.option("--proportions", is_flag=True, help="Plot each stage's share of the total.")
@_saved
def projection(found: Any, log: bool, proportions: bool) -> "Axes":
    """The abundance of each stage in time."""
    return ln.plots.projection(found, log=log, proportions=proportions)


@command.command()
@model_argument
@_projected
@click.option("--log/--linear", default=True, show_default=True, help="The vertical axis.")
@_saved
def convergence(found: Any, log: bool) -> "Axes":
    """The approach to the stable structure or the equilibrium."""
    return ln.plots.convergence(found, log=log)


@command.command()
@simulated
@_saved
def viability(found: Any) -> "Axes":
    """The chance of having fallen below a threshold."""
    mention_seed(found)
    return ln.plots.viability(found)


@command.command()
@model_argument
@uncertainty_options
@_saved
def uncertainty(found: Any) -> "Axes":
    """The spread of an estimate, and its interval."""
    return ln.plots.uncertainty(found)


@command.command("life-history")
@model_argument
@start_option
@click.option("--until", type=float, help="The last age. [default: that at which 1% are left]")
@click.option("--log", is_flag=True, help="Give survivorship a logarithmic axis.")
@_saved
def life_history(model: NetworkLike, start: str | None, until: float | None, log: bool) -> "Axes":
    """Survivorship and fertility by age."""
    return ln.plots.life_history(ln.life_history(model, start), until, log=log)

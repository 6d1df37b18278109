"""``lewisnet plot``: one subcommand for each kind of figure."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import lewisnet as ln
from lewisnet.cli.advice import Group
from lewisnet.cli.commands.life_history import start_option
from lewisnet.cli.commands.roots import count_option, region_option
from lewisnet.cli.commands.stability import read_ranges, resolution_option
from lewisnet.cli.commands.uncertainty import estimated
from lewisnet.cli.commands.viability import simulated
from lewisnet.cli.common import (
    AnyModel,
    Ends,
    NetworkLike,
    linear_argument,
    model_argument,
    open_model,
    transfer_arguments,
)
from lewisnet.cli.environments import initial_option
from lewisnet.cli.options import (
    Command,
    Decorator,
    parse_settings,
    provides,
    read_numbers,
    reading,
    seed_option,
    set_option,
    time_option,
)
from lewisnet.cli.output import mention_seed
from lewisnet.errors import ModelError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IMAGES = (".png", ".svg", ".pdf")


def _output_option(*suffixes: str) -> Decorator:
    listed = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"

    def check(path: Path) -> Path:
        if path.suffix.lower() not in suffixes:
            raise ModelError(f'The name "{path}" must end in {listed}, which sets the format.')
        return path

    kind = click.Path(path_type=Path)
    return click.option(
        "-o",
        "--output",
        required=True,
        type=kind,
        callback=reading(check),
        help=f"A {listed} file.",
    )


def _save(draw: Callable[[], "Axes"], path: Path) -> None:
    from lewisnet.io.text import write_bytes
    from lewisnet.plots.tools import image, matplotlib

    matplotlib().use("agg")  # a file needs no display
    write_bytes(path, image(draw(), path.suffix[1:].lower()))


@click.group("plot", cls=Group)
def command() -> None:
    """Save a figure as PNG, SVG or PDF.

    For example: lewisnet plot graph herring-gull -o gull.png
    """


def _figure(function: Command) -> Command:
    """Make a subcommand that has -o, and saves there the Axes that `function` returns."""

    @functools.wraps(function)
    def saving(output: Path, **arguments: Any) -> None:
        _save(lambda: function(**arguments), output)

    return _output_option(*_IMAGES)(command.command()(saving))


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


@_figure
@linear_argument
@count_option
@region_option
def roots(model: AnyModel, **which: Any) -> "Axes":
    """The characteristic roots in the complex plane."""
    return ln.plots.roots(model, **which)


@_figure
@transfer_arguments
@click.option("--until", type=float, required=True, help="The last time.")
@click.option("--stimulus", help='For example step or "sinusoid(12)". [default: a unit cohort]')
@click.option("--cumulative", is_flag=True, help="Plot the count so far.")
def response(ends: Ends, until: float, stimulus: str | None, cumulative: bool) -> "Axes":
    """The course of TARGET after a stimulus at SOURCE."""
    return ln.plots.response(ln.response(*ends, stimulus), until, cumulative=cumulative)


@_figure
@model_argument
@click.option("--of", metavar="QUANTITY", help="For example doubling_time. [default: finite_rate]")
def elasticities(model: AnyModel, of: str | None) -> "Axes":
    """Elasticities to the parameters, or to a matrix's entries."""
    return ln.plots.elasticities(model if of is None else ln.sensitivities(model, of))


@_figure
@click.argument("source", metavar="WEIGHT_OR_MODEL")
@set_option
@time_option
@click.option("--until", type=float, help="The last time.")
def delay(source: str, settings: tuple[str, ...], **options: Any) -> "Axes":
    """The distribution of a delay, or of a model's delays.

    A weight is written as in a model file: "gamma_delay(4, 0.5)".
    """
    is_weight = any(sign in source for sign in "(^*") and not source.lower().endswith(".toml")
    if is_weight:
        return ln.plots.delay(source, parameters=parse_settings(settings), **options)
    return ln.plots.delay(open_model(source, settings), **options)


@_figure
@model_argument
@click.argument("ranges", nargs=-1, required=True, metavar="NAME=FIRST:LAST:COUNT...")
@click.option("--of", metavar="QUANTITY", help="[default: finite_rate, or an equilibrium's total]")
def sweep(model: NetworkLike, ranges: tuple[str, ...], of: str | None) -> "Axes":
    """A quantity against one or two parameters."""
    from lewisnet.io.tables.sweep_points import read_axes

    if len(ranges) > 2:
        raise ModelError(f"A plot needs one or two parameters that vary, not {len(ranges)}.")
    of = of or ("total" if getattr(model, "crowded", False) else "finite_rate")
    return ln.plots.sweep(ln.sweep(model, read_axes(ranges), of=of))


@_figure
@model_argument
@click.argument("ranges", nargs=-1, required=True, metavar="NAME=LOW:HIGH NAME=LOW:HIGH")
@resolution_option
def stability(model: AnyModel, ranges: tuple[str, ...], resolution: int) -> "Axes":
    """The stable and unstable regions of two parameters."""
    return ln.plots.stability(ln.stability_chart(model, read_ranges(ranges), resolution))


@provides(
    "found",
    model_argument,
    initial_option,
    click.option("--steps", default=20, help="How far to project."),
    click.option("--mode", help="How to use a model's environments, as in lewisnet project."),
    seed_option,
)
def _projected(model: AnyModel, initial: str | None, **options: Any) -> Any:
    found = ln.project(model, read_numbers(initial, "--initial"), **options)
    mention_seed(found)
    return found


@_figure
@_projected
@click.option("--log", is_flag=True, help="Use a logarithmic axis.")
@click.option("--proportions", is_flag=True, help="Plot each stage's share of the total.")
def projection(found: Any, log: bool, proportions: bool) -> "Axes":
    """The abundance of each stage in time."""
    return ln.plots.projection(found, log=log, proportions=proportions)


@_figure
@_projected
@click.option("--log/--linear", default=True, help="The vertical axis.")
def convergence(found: Any, log: bool) -> "Axes":
    """The approach to the stable structure or the equilibrium."""
    return ln.plots.convergence(found, log=log)


@_figure
@simulated
def viability(found: Any) -> "Axes":
    """The chance of having fallen below a threshold."""
    mention_seed(found)
    return ln.plots.viability(found)


@_figure
@estimated
def uncertainty(found: Any) -> "Axes":
    """The spread of an estimate, and its interval."""
    return ln.plots.uncertainty(found)


@_figure
@model_argument
@start_option
@click.option("--until", type=float, help="The last age. [default: that at which 1% are left]")
@click.option("--log", is_flag=True, help="Give survivorship a logarithmic axis.")
def life_history(model: NetworkLike, start: str | None, until: float | None, log: bool) -> "Axes":
    """Survivorship and fertility by age."""
    return ln.plots.life_history(ln.life_history(model, start), until, log=log)

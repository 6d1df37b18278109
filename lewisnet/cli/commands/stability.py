"""``lewisnet stability``"""

import sys
from pathlib import Path

import click

import lewisnet as ln
from lewisnet.cli.common import AnyModel, model_argument
from lewisnet.cli.options import parse_settings
from lewisnet.cli.output import chosen_format, emit, format_option, formula_options
from lewisnet.errors import ModelError
from lewisnet.io.csv_out import write_csv

resolution_option = click.option("--resolution", default=50, help="A chart's lines each way.")


def read_ranges(ranges: tuple[str, ...]) -> dict[str, list[str]]:
    """Read the two NAME=LOW:HIGH of a chart."""
    found = {name: text.split(":") for name, text in parse_settings(ranges).items()}
    if len(ranges) != 2 or len(found) != 2 or any(len(ends) != 2 for ends in found.values()):
        raise ModelError("A chart needs two parameters with ranges, like tau=0:20 P=1:30.")
    return found


@click.command()
@model_argument
@click.argument("parameter", nargs=-1, metavar="[PARAMETER | NAME=LOW:HIGH NAME=LOW:HIGH]")
@click.option(
    "--between",
    nargs=2,
    metavar="LOW HIGH",
    help="The range to search. The default is a factor of 10,000 each way.",
)
@click.option("--all", "every", is_flag=True, help="Give every switch --between two values.")
@resolution_option
@format_option("csv", "Print a chart's points as CSV.")
@click.option("-o", "--output", "path", type=Path, help="Write that CSV to this file.")
@formula_options
def command(
    model: AnyModel,
    parameter: tuple[str, ...],
    between: tuple[str, str] | None,
    every: bool,
    resolution: int,
    path: Path | None,
) -> None:
    """Test stability, and find where it changes.

    \b
    lewisnet stability MODEL                           is it stable?
    lewisnet stability MODEL tau                       the nearest boundary
    lewisnet stability MODEL tau --between 0 70 --all  every switch
    lewisnet stability MODEL tau=0:20 P=1:30           a chart

    To draw a chart, use lewisnet plot stability.
    """
    is_chart = len(parameter) > 1 or any("=" in word for word in parameter)
    # Each of the four uses has flags that the others refuse.
    if (between or every) and (is_chart or not parameter):
        raise click.UsageError("--between and --all go with one PARAMETER.")
    if every and not between:
        raise click.UsageError("--all needs a range: --between LOW HIGH.")
    _check_csv(is_chart, path)
    if not parameter:
        emit(ln.stability(model))
    elif between and every:
        emit(ln.stability_switches(model, parameter[0], between), model)
    elif not is_chart:
        emit(ln.stability_boundary(model, parameter[0], between), model)
    else:
        chart = ln.stability_chart(model, read_ranges(parameter), resolution)
        if path:
            ln.save(chart, path)
        elif chosen_format() == "csv":
            write_csv(sys.stdout, chart.header, chart.rows())
        else:
            emit(chart)


def _check_csv(is_chart: bool, path: Path | None) -> None:
    """Refuse --csv and --output where there is no table to write."""
    chosen = chosen_format()
    if (chosen == "csv" or path) and not (is_chart and chosen in ("csv", "text")):
        raise click.UsageError("CSV is for a chart, and cannot be combined with --json or --latex.")
    if path and path.suffix.lower() != ".csv":
        raise click.UsageError(
            "--output writes a .csv file. For a figure: lewisnet plot stability."
        )

"""``lewisnet response``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.common import Ends, transfer_arguments
from lewisnet.cli.options import at_most_one, digits_option
from lewisnet.cli.output import chosen_format, emit, format_option, output_options

_SAME_TIME = 1e-12
"""The grid's times have 14 digits, so one that is this near to --until is that time."""


@click.command("response")
@transfer_arguments
@click.option("--until", metavar="TIME", help="Tabulate from time 0 to this time.")
@click.option("--every", metavar="TIME", help="The interval between the rows of --until.")
@click.option("--at", metavar="T1,T2,...", help="Tabulate at these times.")
@click.option(
    "--stimulus",
    help="step, ramp, exponential(rate), sinusoid(period), a transform or a formula in t. "
    "A unit cohort by default.",
)
@click.option("--observed", metavar="V1,V2,...", help="A stimulus given as a sequence of values.")
@click.option("--spacing", default="1", help="The time between the values of --observed.")
@click.option("--cumulative", is_flag=True, help="Give the running total.")
@click.option("--exact", is_flag=True, help="Give exact terms, or the exact piecewise solution.")
@click.option("--symbolic", is_flag=True, help="Keep the parameters as symbols in formulas.")
@click.option("--modes", type=int, metavar="COUNT", help="Give the long-run form.")
@click.option("--periods", metavar="P1,P2,...", help="Give the gain and phase of such waves.")
@format_option("csv", "Print the table as CSV.")
@digits_option
@output_options
def command(ends: Ends, **given: Any) -> None:
    """Follow node TARGET in time after a stimulus at node SOURCE.

    Without options, print the closed form.
    """
    from lewisnet.dynamics.response_table import grid, read_times, response_table
    from lewisnet.model.values import exact_value

    _check(given)
    if given["periods"] is not None:
        return emit(ln.frequency_response(*ends, period=read_times(given["periods"])))
    stimulus = given["stimulus"]
    if given["observed"] is not None:
        stimulus = [exact_value("--observed", part) for part in given["observed"].split(",")]
    spacing = exact_value("--spacing", given["spacing"])
    response = ln.response(*ends, stimulus, spacing=spacing, symbolic=given["symbolic"])
    times = None if given["at"] is None else read_times(given["at"])
    if given["until"] is not None:
        every = None if given["every"] is None else read_times(given["every"])[0]
        until = read_times(given["until"])[0]
        times = grid(response, until, every)
        # The last row is at --until, even if that is no multiple of --every.
        if response.time == "continuous" and times[-1] < until * (1 - _SAME_TIME):
            times.append(until)
    # A table of numbers adds up by itself. A formula must be that of the accumulated response.
    cumulative = given["cumulative"]
    if cumulative and (given["exact"] or given["modes"] is not None or times is None):
        response, cumulative = response.accumulated, False
    if times is None and given["modes"] is None:
        return emit(response)
    options = {name: given[name] for name in ("exact", "modes", "digits")}
    emit(response_table(response, times, cumulative=cumulative, **options))


def _check(given: dict[str, Any]) -> None:
    used = {name for name, value in given.items() if value is not None and value is not False}
    if chosen_format() == "csv":
        used.add("csv")
    at_most_one(until=given["until"], at=given["at"])
    at_most_one(stimulus=given["stimulus"], observed=given["observed"])
    at_most_one(csv="csv" in used, modes="modes" in used)
    if "periods" in used and used - {"periods", "spacing", "digits"}:
        raise click.UsageError("--periods cannot be combined with the options for a time course.")
    if "every" in used and "until" not in used:
        raise click.UsageError("--every needs --until.")
    if used & {"exact", "csv"} and not used & {"until", "at"}:
        raise click.UsageError("--exact and --csv need --until or --at.")

"""``lewisnet life-history``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.common import NetworkLike, model_argument
from lewisnet.cli.options import read_numbers, reading
from lewisnet.cli.output import chosen_format, emit, format_option, formula_options


def _read_start(text: str) -> object:
    """Read a mix such as "seed=3,adult=1" or "3,1". Anything else is a name."""
    try:
        [float(item.rpartition("=")[2]) for item in text.strip("[] ").split(",")]
    except ValueError:
        return text
    return read_numbers(text, "--start") if "," in text or "=" in text else text


start_option = click.option(
    "--start",
    callback=reading(_read_start),
    metavar="STAGE",
    help='A stage or node, or a mix such as "seed=3,adult=1".',
)


@click.command("life-history")
@model_argument
@start_option
@click.option(
    "--offspring",
    default="poisson",
    metavar="KIND",
    help="The broods: poisson, bernoulli, fixed or negative_binomial.",
)
@click.option("--dispersion", type=float, help="The k of negative binomial broods.")
@click.option("--of", metavar="QUANTITY", help="Give its sensitivities, such as life_expectancy's.")
@click.option("--table", is_flag=True, help="Give the life table instead.")
@click.option("--ages", metavar="LIST", help='The table\'s ages, as "0,1,5"; or its last age.')
@format_option("csv", "Print the table as CSV.")
@formula_options
def command(
    model: NetworkLike, of: str | None, table: bool, ages: str | None, **options: Any
) -> None:
    """Follow one individual: lifespan, maturity, offspring and extinction.

    MODEL is a model file, a matrix file or an example's name. Without --start the individual is a
    newborn. Formulas need no values.
    """
    table = table or chosen_format() == "csv" or ages is not None
    if table and of is not None:
        raise click.UsageError("Choose --of or a table, not both.")
    life = ln.life_history(model, **options)
    if not table:
        return emit(life if of is None else life.quantity(of).sensitivities, model)
    at = read_numbers(ages, "--ages")
    emit(life.table(at[0] if isinstance(at, list) and len(at) == 1 else at))

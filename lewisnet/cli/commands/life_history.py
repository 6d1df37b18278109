"""``lewisnet life-history``."""

import click

import lewisnet as ln
from lewisnet.cli.common import (
    NetworkLike,
    emit,
    formula_options,
    model_argument,
    require_one_format,
)
from lewisnet.cli.environments import emit_table, read_numbers


def _read_start(context: click.Context, option: click.Parameter, text: str | None) -> object:
    """Read a mix such as "seed=3,adult=1" or "3,1". Anything else is a name."""
    if text is None:
        return None
    try:
        [float(item.rpartition("=")[2]) for item in text.strip("[] ").split(",")]
    except ValueError:
        return text
    return read_numbers(text, "--start") if "," in text or "=" in text else text


start_option = click.option(
    "--start",
    callback=_read_start,
    metavar="STAGE",
    help='A stage or node, or a mix such as "seed=3,adult=1".',
)


@click.command("life-history")
@model_argument
@start_option
@click.option(
    "--offspring",
    default="poisson",
    show_default=True,
    metavar="KIND",
    help="The broods: poisson, bernoulli, fixed or negative_binomial.",
)
@click.option("--dispersion", type=float, help="The k of negative binomial broods.")
@click.option("--rescale", is_flag=True, help="Scale a matrix's survivals above 1 down to 1.")
@click.option("--of", metavar="QUANTITY", help="Give its sensitivities, such as life_expectancy's.")
@click.option("--table", is_flag=True, help="Give the life table instead.")
@click.option("--ages", metavar="LIST", help='The table\'s ages, as "0,1,5"; or its last age.')
@click.option("--csv", "as_csv", is_flag=True, help="Print the table as CSV.")
@formula_options
def command(
    model: NetworkLike,
    start: str | None,
    offspring: str,
    dispersion: float | None,
    rescale: bool,
    of: str | None,
    table: bool,
    ages: str | None,
    as_csv: bool,
    output: str,
) -> None:
    """Follow one individual: lifespan, maturity, offspring and extinction.

    MODEL is a model file, a matrix file or an example's name. Without --start the individual is a
    newborn. Formulas need no values.
    """
    table = table or as_csv or ages is not None
    if table and of is not None:
        raise click.UsageError("Choose --of or a table, not both.")
    require_one_format(as_csv, output)
    life = ln.life_history(model, start, offspring, dispersion=dispersion, rescale=rescale)
    if not table:
        emit(life if of is None else life.quantity(of).sensitivities, output, model)
        return
    at = read_numbers(ages, "--ages")
    found = life.table(at[0] if isinstance(at, list) and len(at) == 1 else at)  # type: ignore[arg-type]
    if as_csv:
        emit_table(found)
    else:
        emit(found, output)

"""``lewisnet solve``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.common import NetworkLike, linear_argument
from lewisnet.cli.options import digits_option
from lewisnet.cli.output import emit, formula_options


@click.command("solve")
@linear_argument
@click.argument("parameter")
@click.option("--finite-rate", metavar="NUMBER", help="The wanted λ.")
@click.option("--intrinsic-rate", metavar="NUMBER", help="The wanted r.")
@click.option("--net-reproductive-rate", metavar="NUMBER", help="The wanted R0.")
@click.option("--doubling-time", metavar="NUMBER", help="The wanted doubling time.")
@click.option("--of", metavar="QUANTITY", help="One that lewisnet quantities lists.")
@click.option("--target", metavar="NUMBER", help="The wanted value of that quantity.")
@click.option("--maximum", is_flag=True, help="Find the value of fastest growth, or largest --of.")
@click.option("--within", nargs=2, metavar="LOW HIGH", help="Accept only values in this range.")
@digits_option
@formula_options
def command(model: NetworkLike, parameter: str, maximum: bool, digits: int, **targets: Any) -> None:
    """Find the values of PARAMETER that give a wanted quantity, or the largest."""
    from lewisnet.sweeps.solve.solutions import parameter_solutions

    options = {name: targets.pop(name) for name in ("of", "within")}
    if sum(value is not None for value in targets.values()) + maximum != 1:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in sorted(targets))
        raise click.UsageError(f"Give exactly one of {flags}, --maximum.")
    if maximum:
        return emit(ln.maximize_growth(model, parameter, **options))
    found = parameter_solutions(model, parameter, digits=digits, **options, **targets)
    if found.values == ():
        # This raises, with the reasons.
        ln.solve_parameter(model, parameter, **options, **targets)
    emit(found, model)

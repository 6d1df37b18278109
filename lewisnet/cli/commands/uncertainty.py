"""``lewisnet uncertainty``."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.commands.sensitivities import of_option, wave_option
from lewisnet.cli.common import AnyModel, model_argument
from lewisnet.cli.options import (
    digits_option,
    parse_settings,
    progress_option,
    provides,
    seed_option,
)
from lewisnet.cli.output import emit, output_options
from lewisnet.errors import ModelError


@provides(
    "found",
    model_argument,
    of_option,
    click.option(
        "--method",
        type=click.Choice(["delta", "sampling", "bootstrap"]),
        default="delta",
        help="The bootstrap needs census or cohort records.",
    ),
    click.option("--level", default=0.95, help="The confidence level."),
    click.option("--se", multiple=True, metavar="NAME=VALUE", help="A standard error."),
    click.option("--covariance", multiple=True, metavar="NAME,NAME=VALUE", help="A covariance."),
    click.option(
        "--distribution",
        multiple=True,
        metavar="NAME=FAMILY",
        help="Sample a parameter from a beta, gamma, lognormal or normal distribution.",
    ),
    click.option("--samples", type=int, help="The number of draws.  [default: 2000]"),
    seed_option,
    progress_option,
    wave_option,
    digits_option,
)
def estimated(model: AnyModel, se: Any, covariance: Any, distribution: Any, **options: Any) -> Any:
    """Return the uncertainty of a quantity of MODEL."""
    options["standard_errors"] = parse_settings(se)
    options["covariances"] = _covariances(covariance)
    return ln.uncertainty(model, distributions=parse_settings(distribution), **options)


def _covariances(settings: tuple[str, ...]) -> dict[tuple[str, str], float]:
    found = {}
    for names, value in parse_settings(settings).items():
        try:
            first, second = map(str.strip, names.split(","))
            found[first, second] = float(value)
        except ValueError:
            raise ModelError(
                f'Write a covariance like K1,K4=0.0002, not "{names}={value}".'
            ) from None
    return found


@click.command("uncertainty")
@estimated
@output_options
def command(found: Any) -> None:
    """Give a standard error and a confidence interval.

    MODEL is a table of census or cohort records, or a model whose parameters have standard errors.
    """
    emit(found)

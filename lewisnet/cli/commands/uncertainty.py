"""``lewisnet uncertainty``."""

import functools
from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.commands.sensitivities import of_option, wave_option
from lewisnet.cli.common import (
    AnyModel,
    Command,
    digits_option,
    emit,
    model_argument,
    output_options,
    parse_settings,
)
from lewisnet.errors import ModelError

_OPTIONS = (
    of_option,
    click.option(
        "--method",
        type=click.Choice(["delta", "sampling", "bootstrap"]),
        default="delta",
        show_default=True,
        help="The bootstrap needs census or cohort records.",
    ),
    click.option("--level", default=0.95, show_default=True, help="The confidence level."),
    click.option("--se", multiple=True, metavar="NAME=VALUE", help="A standard error."),
    click.option("--covariance", multiple=True, metavar="NAME,NAME=VALUE", help="A covariance."),
    click.option(
        "--distribution",
        multiple=True,
        metavar="NAME=FAMILY",
        help="Sample a parameter from a beta, gamma, lognormal or normal distribution.",
    ),
    click.option("--samples", type=int, help="The number of draws.  [default: 2000]"),
    click.option("--seed", type=int, help="The seed for random draws."),
    click.option("--progress/--no-progress", default=None, help="Show a progress bar, or never."),
    wave_option,
    digits_option,
)
_PASSED_ON = ("of", "method", "level", "samples", "seed", "progress", "wave", "digits")


def uncertainty_options(function: Command) -> Command:
    """Add the flags of `uncertainty`. The command gets its result as `found`, and no model."""

    @functools.wraps(function)
    def finding(model: AnyModel, **arguments: Any) -> Any:
        found = ln.uncertainty(
            model,
            standard_errors=parse_settings(arguments.pop("se")),
            covariances=_covariances(arguments.pop("covariance")),
            distributions=parse_settings(arguments.pop("distribution")),
            **{name: arguments.pop(name) for name in _PASSED_ON},
        )
        return function(found=found, **arguments)

    for option in reversed(_OPTIONS):
        finding = option(finding)
    return finding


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
@model_argument
@uncertainty_options
@output_options
def command(found: Any, output: str) -> None:
    """Give a standard error and a confidence interval.

    MODEL is a table of census or cohort records, or a model whose parameters have standard errors.
    """
    emit(found, output)

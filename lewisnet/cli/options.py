"""Ways to declare the options of subcommands once, and to read what is typed."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable
from typing import Any

import click

from lewisnet.errors import FileError, ModelError

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def together(*options: Decorator) -> Decorator:
    """Return one decorator that does as several would, if they were written in this order."""
    return lambda function: functools.reduce(lambda f, add: add(f), reversed(options), function)


def provides(name: str, *options: Decorator) -> Callable[[Command], Decorator]:
    """Turn a function of some options into a decorator that gives a command its result as `name`.

    The command gains the options, but does not see their values. So commands can share a step,
    such as loading a model, and one step can be among the options of the next.
    """
    # The step takes its options, and whatever it names of the results of earlier steps.
    flags = [x.name for x in click.command(name)(together(*options)(lambda: None)).params]

    def with_step(step: Command, function: Command) -> Command:
        own = {*flags, *inspect.getfullargspec(step).args}

        @functools.wraps(function)
        def run(**arguments: Any) -> Any:
            taken = {key: arguments.pop(key) for key in list(arguments) if key in own}
            return function(**{name: step(**taken)}, **arguments)

        return together(*options)(run)

    return lambda step: functools.partial(with_step, step)


def reading(read: Callable[[Any], object]) -> Callable[..., object]:
    """Return the callback for an option whose value, if it has one, is to go through `read`."""
    return lambda context, option, value: None if value is None else read(value)


def typed(name: str) -> Any:
    """Return the value of any option of the running command, or None if it has no such option."""
    return click.get_current_context().params.get(name)


def at_most_one(**flags: object) -> None:
    """Refuse if two of these flags were given."""
    if len(given := [name for name, value in flags.items() if value not in (None, False)]) > 1:
        raise click.UsageError(f"Choose --{given[0]} or --{given[1]}, not both.")


def check_destination(path: str, inputs: Iterable[str | None]) -> None:
    """Refuse a file that cannot or must not be written, before work that may be long."""
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise FileError(f"{path} cannot be written: there is no such folder.")
    for name in inputs:
        if name and os.path.exists(name) and os.path.exists(path) and os.path.samefile(name, path):
            raise ModelError(f"{path} is one of the inputs. Choose another name for the output.")


def parse_settings(settings: Iterable[str]) -> dict[str, str]:
    """Split NAME=VALUE pairs."""
    pairs = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise ModelError(f'"{setting}" is not NAME=VALUE. Write it like K4=0.9.')
        pairs[name] = value
    return pairs


def quantities_option(help: str) -> Decorator:
    """Return an --of that takes a list of names."""
    split = reading(lambda lists: [name.strip() for names in lists for name in names.split(",")])
    help += " Repeat, or use commas."
    return click.option("--of", multiple=True, metavar="QUANTITY", callback=split, help=help)


def read_numbers(text: str | None, flag: str) -> Any:
    """Read "500,45,27" as a list, or "seed=500,adult=27" as a dict."""
    if text is None:
        return None
    body = text.strip().strip("[]")
    items = body.split(",") if "," in body or "=" in body else body.split()
    try:
        if "=" in body:
            pairs = [item.rpartition("=") for item in items]
            return {name.strip(): float(value) for name, _, value in pairs}
        return [float(item) for item in items]
    except ValueError:
        raise ModelError(f'{flag} takes numbers between commas, not "{text:.60}".') from None


set_option = click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Change a parameter."
)
time_option = click.option(
    "--time",
    type=click.Choice(["discrete", "continuous"]),
    help="The time domain, for a weight that fits both.",
)
rescale_option = click.option(
    "--rescale", is_flag=True, help="Scale a matrix's survivals above 1 down to 1."
)
digits_option = click.option("--digits", default=15, help="Precision of the calculation.")
seed_option = click.option("--seed", type=int, help="The seed for random draws.")
progress_option = click.option(
    "--progress/--no-progress", default=None, help="Show a progress bar, or never."
)

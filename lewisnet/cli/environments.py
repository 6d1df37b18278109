"""The arguments of the commands that take several matrices as environments."""

from typing import Any

import click

import lewisnet as ln
from lewisnet.cli.advice import second_file
from lewisnet.cli.common import open_model
from lewisnet.cli.matrix_options import matrix_options
from lewisnet.cli.options import (
    provides,
    read_numbers,
    rescale_option,
    seed_option,
    set_option,
    typed,
)
from lewisnet.cli.output import format_option
from lewisnet.errors import ModelError

initial_option = click.option(
    "--initial",
    metavar="N1,N2,...",
    help="The abundance in each stage, or STAGE=N,... By default, the first observed counts.",
)
steps_as_csv = format_option("csv", "Print every step as CSV.")


@provides(
    "environments",
    click.argument("sources", nargs=-1, required=True, metavar="MODEL..."),
    seed_option,
    click.option("--probabilities", metavar="P1,P2,...", help="The weights of the matrices."),
    click.option(
        "--transitions",
        metavar="MATRIX",
        help="A Markov chain of the environments: column j gives what follows j.",
    ),
    set_option,
    rescale_option,
    matrix_options,
)
def environments_argument(
    sources: tuple[str, ...], settings: tuple[str, ...], options: dict[str, Any], **law: Any
) -> dict[str, Any]:
    """Return the `models` and the law by which they are drawn, as keywords for the library."""
    del law["rescale"]  # which `open_model` applies
    if typed("demographic"):  # any kind of model may need to be told its births
        law["fecundity"] = options.pop("fecundity", None)
    loaded = [open_model(source, settings, **options) for source in sources]
    # The same file may come twice in a sequence, and then only positions tell them apart.
    distinct = len(set(sources)) == len(sources)
    several = dict(zip(sources, loaded, strict=True)) if distinct else loaded
    law["probabilities"] = read_numbers(law["probabilities"], "--probabilities")
    if isinstance(law["probabilities"], dict):
        raise ModelError(
            "--probabilities takes numbers between commas, in the order of the matrices."
        )
    if law["transitions"] is not None:
        with second_file():
            law["transitions"] = ln.load(law["transitions"])
    return {"models": loaded[0] if len(loaded) == 1 else several, **law}

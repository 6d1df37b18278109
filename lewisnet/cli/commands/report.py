"""``lewisnet report``."""

import os

import click

import lewisnet as ln
from lewisnet.cli.common import AnyModel, model_argument
from lewisnet.cli.output import mentioned


@click.command("report")
@model_argument
@click.option(
    "-o", "--output", metavar="FILE", help="A .tex, .html or .docx file. [default: print LaTeX]"
)
@click.option(
    "--transfer",
    nargs=2,
    metavar="SOURCE TARGET",
    help="Also derive the transfer function between two nodes.",
)
@click.option("--digits", type=int, default=4, help="The most significant digits to print.")
def command(
    model: AnyModel, output: str | None, transfer: tuple[str, str] | None, digits: int
) -> None:
    """Write a report on a model: LaTeX, a web page or Word.

    It opens with the graph, R0, growth and their largest elasticities. Parameters and derivations
    follow. The ending of FILE sets the format. The LaTeX compiles with pdflatex.
    """
    if output is None or output == "-":
        click.echo(ln.appendix(model, transfer=transfer, digits=digits), nl=False)
    else:
        os.environ["MPLBACKEND"] = "agg"  # a file needs no display
        ln.save_report(model, output, transfer=transfer, digits=digits)
    mentioned(lambda: model.remarks)

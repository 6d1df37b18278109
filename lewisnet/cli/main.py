"""The ``lewisnet`` command. Each subcommand is the module of its name in ``commands``."""

import atexit
import gc
import importlib
import io
import sys
from pkgutil import iter_modules

import click

from lewisnet import __version__
from lewisnet.cli import commands
from lewisnet.cli.advice import Group

COMMANDS = tuple(module.name.replace("_", "-") for module in iter_modules(commands.__path__))

_SETTINGS = {"help_option_names": ["-h", "--help"], "show_default": True}
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # some megabytes; Python's own figure is 700


class _Commands(Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = cmd_name.replace("-", "_")
        return importlib.import_module(f"lewisnet.cli.commands.{module}").command


@click.group(cls=_Commands, context_settings=_SETTINGS)
@click.version_option(__version__, prog_name="lewisnet")
def main() -> None:
    """Exact formulas, growth rates and sensitivities of life cycles.

    Start with: lewisnet analyze herring-gull
    """
    # Importing sympy, numpy and networkx makes objects that last as long as the command does.
    # Left as it is, the collector would search them over and over, and once more at the exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # Reports hold Greek letters, which a Windows pipe's code page lacks.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(encoding="utf-8")

"""Build the manual as a site in ``build/docs``. No example is run, and a broken link fails.

The README is the first page, and its table of pages is the navigation. The reference is made
from the docstrings and from the commands' help.
"""

import inspect
import re
import shutil
import sys
import tempfile
import typing
from pathlib import Path

import click
from sphinx.cmd.build import build_main

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.dynamics.projection import Projection
from lewisnet.dynamics.response import Response

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
SITE = ROOT / "build" / "docs"
# Such as to a notebook, which the site does not hold. tests/test_docs.py checks these links.
OUTSIDE_LINK = re.compile(r"\[([^\]]+)\]\(\.\./[^)]*\)")


def toctree(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", f":caption: {caption}", ":hidden:", *pages, "```", ""])


def navigation(readme: str) -> str:
    """Return a part of the sidebar for each bold row of the README's table of pages."""
    _, *parts = re.split(r"^\| \*\*(.+?)\*\* \|", readme, flags=re.M)
    return "".join(
        toctree(caption, re.findall(r"\(([\w-]+)\.md\)", rows.partition("\n\n")[0]))
        for caption, rows in zip(parts[::2], parts[1::2], strict=True)
    )


def heading(title: str) -> str:
    return f"{title}\n{'=' * len(title)}\n\n"


def described(module: str, name: str, item: object) -> str:
    if not inspect.isclass(item):
        return f".. autofunction:: {module}.{name}\n\n"
    inherited = "BaseException, dict, tuple, list, Mapping, Sequence"
    if name not in ln.__all__:
        name += "()"  # users do not construct it, so its arguments are not shown
    return f".. autoclass:: {module}.{name}\n   :members:\n   :inherited-members: {inherited}\n\n"


def listing(title: str, module: str, items: dict[str, object]) -> str:
    """Return a page that sums up each item in a line, and then describes it."""
    summary = f".. currentmodule:: {module}\n\n.. autosummary::\n   :nosignatures:\n\n"
    summary += "".join(f"   {name}\n" for name in items) + "\n"
    return heading(title) + summary + "".join(described(module, *pair) for pair in items.items())


def classes_in(annotation: object) -> set[type]:
    """Return lewisnet's own classes in the annotation of a function's result."""
    inner = {kind for part in typing.get_args(annotation) for kind in classes_in(part)}
    kind = typing.get_origin(annotation) or annotation
    ours = inspect.isclass(kind) and kind.__module__.startswith("lewisnet.")
    return inner | {kind} if ours else inner


def results(functions: dict[str, object]) -> str:
    returned = [function.__annotations__["return"] for function in functions.values()]
    # Some annotations are quoted, to spare an import, so their classes are named here.
    kinds = {Projection, Response}.union(*map(classes_in, returned))
    ordered = sorted(kinds, key=lambda kind: kind.__name__)
    return heading("Results") + "".join(
        described(kind.__module__, kind.__name__, kind)
        for kind in ordered
        if kind.__name__ not in ln.__all__
    )


def command_help(command: click.Command, name: str, parent: click.Context | None = None) -> str:
    context = click.Context(command, parent, name, terminal_width=88)
    level = "#" * len(context.command_path.split())
    title = context.command_path.removeprefix("lewisnet ") if parent else "Commands"
    page = f"{level} {title}\n\n```text\n{command.get_help(context)}\n```\n\n"
    if isinstance(command, click.Group):
        for inner in command.list_commands(context):
            page += command_help(command.get_command(context, inner), inner, context)
    return page


def reference() -> dict[str, str]:
    public = {name: getattr(ln, name) for name in ln.__all__}
    functions = {name: item for name, item in public.items() if inspect.isfunction(item)}
    classes = {name: item for name, item in public.items() if inspect.isclass(item)}
    errors = {name: item for name, item in classes.items() if issubclass(item, Exception)}
    models = {name: item for name, item in classes.items() if name not in errors}
    pages = {
        "reference-models.rst": listing("Models", "lewisnet", models),
        "reference-functions.rst": listing("Functions", "lewisnet", functions),
        "reference-results.rst": results(functions),
    }
    for title, module in ("Delays", ln.delays), ("Plots", ln.plots):
        items = {name: getattr(module, name) for name in module.__all__}
        path = f"lewisnet.{title.lower()}"
        pages[f"reference-{title.lower()}.rst"] = listing(title, path, items)
    pages["reference-errors.rst"] = listing("Errors", "lewisnet", errors)
    pages["reference-commands.md"] = command_help(main, "lewisnet")
    return pages


def gather(folder: Path) -> None:
    shutil.copytree(HERE.parent, folder, ignore=shutil.ignore_patterns("site"))
    shutil.copy(ROOT / "LICENSE", folder)
    pages = reference()
    sidebar = toctree("Reference", [Path(name).stem for name in pages])
    for source, name in ("README.md", "index.md"), ("CONTRIBUTING.md", "CONTRIBUTING.md"):
        pages[name] = (ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
    for page in folder.glob("*.md"):
        text = page.read_text(encoding="utf-8").replace("](../README.md", "](index.md")
        pages[page.name] = OUTSIDE_LINK.sub(r"\1", text)
    pages["index.md"] += navigation(pages["index.md"]) + sidebar
    for name, text in pages.items():
        (folder / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    shutil.rmtree(SITE, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        source, cache = Path(scratch, "pages"), Path(scratch, "cache")
        gather(source)
        arguments = ["--quiet", "--fail-on-warning", "-c", HERE, "-d", cache, source, SITE]
        if status := build_main([str(word) for word in arguments]):
            sys.exit(status)
    print(f"Open {SITE / 'index.html'}")

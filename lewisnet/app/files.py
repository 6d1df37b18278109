"""Models into the page, and files out of it. They travel in the request: it names no path."""

import base64
import contextlib
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lewisnet.app.drawing import Drawing, drawing_of, network
from lewisnet.errors import LewisnetError, ModelError, Option, advised
from lewisnet.export.document import document as model_document
from lewisnet.io.examples import example, example_titles
from lewisnet.io.model_file import dumps, load
from lewisnet.io.tables.options import CHOICES, with_option
from lewisnet.model.base import Model
from lewisnet.model.equations.text import from_equations
from lewisnet.notes import Note

_SUFFIX = re.compile(r"(\.toml\.txt|\.[a-z0-9]{1,8})?$")


def examples() -> dict[str, Any]:
    """Return the name and the title of each example that can be drawn."""
    titles = example_titles()
    del titles["age-and-pregnancy"]  # thousands of arrows
    drawn = (name for name in titles if example(name).kind != "density")
    return {"examples": sorted(([name, titles[name]] for name in drawn), key=lambda x: x[1])}


def open_example(name: str) -> dict[str, Any]:
    """Return the drawing of an example."""
    return {"drawing": drawing_of(example(name)), "notes": []}


def open_equations(text: str) -> dict[str, Any]:
    """Return the drawing of differential or difference equations."""
    net = from_equations(text)
    return {"drawing": drawing_of(net), "notes": [{"message": x.reason} for x in net.remarks]}


def open_file(name: str, content: str, answers: Sequence[Sequence[Any]] = ()) -> dict[str, Any]:
    """Return the drawing of a dropped file, whose name gives only its kind and a title.

    A refusal or a note may ask `questions`. `answers` has the option and the value of each so far.
    """
    stem, suffix, *_ = _SUFFIX.split(name.lower(), maxsplit=1)
    options: dict[str, Any] = {}
    # From inside the folder, so that messages hold no path.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        (path := Path(f"file{suffix or '.txt'}")).write_bytes(base64.b64decode(content))
        try:
            for option, value in answers:
                options = with_option(options, option, value)
            model: Model = load(path, **options)
        except LewisnetError as error:
            return {"error": _asking(error, path.name, name)}
    model.name = model.name or name[: len(stem)]
    notes = [_asking(note, path.name, name) for note in model.remarks]
    if getattr(model, "environment_values", None):
        notes.append({"message": "The model's environments are left out."})
    return {"drawing": drawing_of(model), "notes": notes}


def _asking(said: LewisnetError | Note, stored: str, name: str) -> dict[str, Any]:
    """Return a message, with a menu for each option that its advice names."""
    advice = getattr(said, "advice", None)
    menus: dict[str, list[object]] = {}
    for option in advice.options if advice else ():
        # What has no values and only a spelling for Python is no keyword of `load`.
        if not option.command and (option.values or str(option).startswith(f"{option.name}=")):
            menu = menus.setdefault(option.name, [])
            values = option.values or (() if option.python else CHOICES.get(option.name, ()))
            menu += [value for value in values if value not in menu]
    place = getattr(said, "place", None)
    message = advised(f"{place}: {said.reason}" if place else said.reason, advice, _spelled)
    return {"message": message.replace(stored, name), "questions": list(menus.items())}


def _spelled(option: Option) -> str:
    if option.command:
        return f"the command lewisnet {option.name}"
    return f"“{option.name}: {option.values[0]}”" if len(option.values) == 1 else f"“{option.name}”"


def save(drawing: Drawing) -> dict[str, Any]:
    """Return the model file."""
    net = network(drawing)
    if not net.edges:
        raise ModelError("Draw an arrow first: a model file needs one.")
    return {"content": base64.b64encode(dumps(net).encode()).decode()}


def document(drawing: Drawing, form: str) -> dict[str, Any]:
    """Return the appendix as "tex", "html" or "docx"."""
    return {"content": base64.b64encode(model_document(network(drawing), form)).decode()}

"""The page's tasks that open a model or write a file.

A file travels in the request or the reply, in base64. A request names no path, so the page can
neither read nor write anything on the disk.
"""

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

# The ending of a name, which may be empty. A text editor often adds .txt to a model file.
_SUFFIX = re.compile(r"(\.toml\.txt|\.[a-z0-9]{1,8})?$")


def examples() -> dict[str, Any]:
    """Return the name and the title of each example that can be drawn."""
    titles = example_titles()
    del titles["age-and-pregnancy"]  # thousands of arrows
    drawn = [[name, title] for name, title in titles.items() if example(name).kind != "density"]
    return {"examples": sorted(drawn, key=lambda pair: pair[1])}


def open_example(name: str) -> dict[str, Any]:
    """Return the drawing of an example."""
    return {"drawing": drawing_of(example(name)), "notes": []}


def open_equations(text: str) -> dict[str, Any]:
    """Return the drawing of differential or difference equations."""
    net = from_equations(text)
    return {"drawing": drawing_of(net), "notes": [{"message": x.reason} for x in net.remarks]}


def open_file(name: str, content: str, answers: Sequence[Sequence[Any]] = ()) -> dict[str, Any]:
    """Return the drawing of a dropped file, whose name gives only its kind and a title.

    Where a table leaves something open, the refusal or the note has `questions`. The page then
    sends the file again, with all the `answers` so far: [["blank", "zero"], ["census", "pre"]].
    """
    stem, suffix, *_ = _SUFFIX.split(name.lower(), maxsplit=1)
    options: dict[str, Any] = {}
    # `load` needs a file. It is read from inside its folder, so that messages hold no path.
    # Changing folder is safe, because a worker process does one task at a time.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        path = Path(f"file{suffix or '.txt'}")
        path.write_bytes(base64.b64decode(content))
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
    """Return a message, with a question for each keyword of `load` that its advice names.

    A question is the keyword and a menu of its values: ("census", ["pre", "post"]). With an empty
    menu the user types the answer. The file that was `stored` gets its own `name` back.
    """
    advice = getattr(said, "advice", None)
    menus: dict[str, list[object]] = {}
    for option in filter(_is_keyword, advice.options if advice else ()):
        menu = menus.setdefault(option.name, [])
        values = option.values or (() if option.python else CHOICES.get(option.name, ()))
        menu += [value for value in values if value not in menu]
    place = getattr(said, "place", None)
    message = advised(f"{place}: {said.reason}" if place else said.reason, advice, _spelled)
    return {"message": message.replace(stored, name), "questions": list(menus.items())}


def _is_keyword(option: Option) -> bool:
    """Advice may also name another analysis, or Python code that is no `name=...`."""
    return not option.command and bool(option.values or str(option).startswith(f"{option.name}="))


def _spelled(option: Option) -> str:
    """Write an option as the page's menus do: “blank: zero”."""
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

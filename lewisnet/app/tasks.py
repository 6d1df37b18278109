"""What the page may ask for, by name, and how a failure is answered."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from lewisnet.app import copying, editing, files, panels, results
from lewisnet.app.drawing import Mistake
from lewisnet.app.parts import sentence
from lewisnet.errors import LewisnetError

_TASKS: dict[str, Callable[..., dict[str, Any]]] = {
    "numbers": results.numbers,
    "dynamics": results.dynamics,
    "panel": panels.panel,
    "formulas": copying.formulas,
    "copy": copying.copy,
    "examples": files.examples,
    "example": files.open_example,
    "open": files.open_file,
    "equations": files.open_equations,
    "edit": editing.edit,
    "save": files.save,
    "document": files.document,
}


def perform(task: str, request: Mapping[str, Any]) -> dict[str, Any]:
    """Return a task's answer, or ``{"error": ...}`` with the message and the place that has it."""
    try:
        return _TASKS[task](**request)
    except Mistake as mistake:
        return {"error": {"message": sentence(mistake.error), **mistake.place}}
    except LewisnetError as error:
        return {"error": {"message": sentence(error)}}
    except Exception:
        logging.getLogger(__name__).exception("The task %s failed.", task)
        return {"error": {"message": "This could not be done. The terminal has the details."}}

"""What the page may ask for, by name, and how a failure is answered."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from lewisnet.app import copying, files, panels, results
from lewisnet.app.drawing import Mistake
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
    "save": files.save,
    "document": files.document,
}


def perform(task: str, request: Mapping[str, Any]) -> dict[str, Any]:
    """Return a task's answer, or ``{"error": ...}`` with the message and the place that has it."""
    try:
        return _TASKS[task](**request)
    except Mistake as mistake:
        return {"error": {"message": results.sentence(mistake.error), **mistake.place}}
    except LewisnetError as error:
        advised = error.advice.options if error.advice and task == "open" else ()
        options = [[x.name, x.value] for x in advised if x.name in files.READING_OPTIONS]
        message = str(error) if task == "open" else results.sentence(error)
        return {"error": {"message": message, "options": [[k, str(x or "")] for k, x in options]}}
    except Exception:
        logging.getLogger(__name__).exception("The task %s failed.", task)
        return {"error": {"message": "This could not be done. The terminal has the details."}}

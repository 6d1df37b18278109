"""The exceptions that lewisnet raises, and the parts of their messages.

A message is for people. Code asks for its `Kind`, and never reads its words.
"""

import difflib
import importlib
from collections.abc import Callable, Iterable
from enum import StrEnum
from types import ModuleType
from typing import NamedTuple, Self


class Kind(StrEnum):
    """What an error or a note is about. Each member equals its name in lower case."""

    INVALID = "invalid"  # a model, a file's content or an argument
    MISSING_VALUE = "missing_value"  # a number was wanted, and a parameter has no value
    UNDEFINED = "undefined"  # the quantity does not exist, or cannot be computed reliably
    LIMIT = "limit"  # the request is past a stated limit of size or time
    FILE = "file"
    MISSING_EXTRA = "missing_extra"
    FAULT = "fault"  # lewisnet has contradicted itself, which is never passed over as a note
    CAUTION = "caution"  # the result stands, but is doubtful or easily misread
    REMARK = "remark"  # a convention, or a fact about the model
    SCOPE = "scope"  # what a search has covered
    OMITTED = "omitted"  # it exists, but is too long to print
    UNPRINTED = "unprinted"  # true of the objects in Python, but not of what is printed


class Option(NamedTuple):
    """A choice that a user can make, which each front end spells in its own way.

    In Python it is the keyword ``name=value``, unless `python` gives another spelling.
    With `command`, the choice is another analysis, and not a setting of this one.
    `choices` are the values to pick from, if `value` is None or only shows their form.
    """

    name: str
    value: object = None
    python: str | None = None
    command: bool = False
    choices: tuple[object, ...] = ()

    @property
    def values(self) -> tuple[object, ...]:
        """The values that a menu can offer. If there are none, the user has to type one."""
        return self.choices or (() if self.value is None or self.python else (self.value,))

    def __str__(self) -> str:
        value = f'"{self.value}"' if isinstance(self.value, str) else self.value
        return self.python or f"{self.name}={'' if value is None else value}"


Spelling = Callable[[Option], str]


class Advice:
    """Sentences on what to try next. The `template` is constant, with ``{}`` for each option.

    Examples
    --------
    >>> Advice("Read such cells as 0, with {}.", Option("blank", "zero")).spelled()
    'Read such cells as 0, with blank="zero".'
    """

    def __init__(self, template: str, *options: Option) -> None:
        self.template, self.options = template, options

    def spelled(self, spell: Spelling = str) -> str:
        """Return the sentences; by default for a user of Python."""
        return self.template.format(*map(spell, self.options))


def advised(reason: str, advice: Advice | None, spell: Spelling = str) -> str:
    """Return a reason, followed by any advice."""
    return reason if advice is None else f"{reason} {advice.spelled(spell)}"


class LewisnetError(Exception):
    """The root of every error that lewisnet raises. It reads ``place: reason advice``.

    Attributes
    ----------
    kind : str
        What went wrong, for programs to test: "invalid", "missing_value", "undefined", "limit",
        "file", "missing_extra", or "fault" if a number and its formula disagree.
    reason : str
        The message without the model's name and without advice on options.
    """

    kind = Kind.INVALID

    def __init__(
        self,
        reason: str = "",
        *,
        place: str | None = None,
        kind: Kind | None = None,
        advice: Advice | None = None,
    ) -> None:
        self.reason, self.place, self.advice = str(reason), place, advice
        self.kind = kind or self.kind
        super().__init__(self.spelled())

    def spelled(self, spell: Spelling = str) -> str:
        """Return the whole message, with the options in a front end's own spelling."""
        text = advised(self.reason, self.advice, spell)
        return f"{self.place}: {text}" if self.place else text

    def prefixed(self, lead: str = "") -> Self:
        """Return a new error of the same kind, whose message begins with `lead`."""
        reason, place = self.reason, self.place
        if lead and place:  # the lead goes before the place too
            reason, place = f"{place}: {reason}", None
        return type(self)(lead + reason, place=place, kind=self.kind, advice=self.advice)


class ModelError(LewisnetError, ValueError):
    """A model, a file's content or an argument is invalid."""


class FileError(LewisnetError, OSError):
    """A file cannot be opened or written."""

    kind = Kind.FILE


class UndefinedError(LewisnetError, ValueError):
    """The quantity does not exist for this model, or cannot be computed reliably."""

    kind = Kind.UNDEFINED


class LimitError(LewisnetError, ValueError):
    """The request is past a stated limit of size."""

    kind = Kind.LIMIT


class MissingExtraError(LewisnetError, ImportError):
    """An optional dependency is not installed."""

    kind = Kind.MISSING_EXTRA


class located:
    """Begin the message of any error inside with the place, if there is one.

    A class, since ``contextmanager`` would cost a tenth of the time of analysing a small matrix.
    """

    def __init__(self, place: str | None) -> None:
        self._place = place

    def __enter__(self) -> None:
        """There is nothing to do until an error comes."""

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, LewisnetError):
            raise error.prefixed(f"{self._place}: " if self._place else "") from None


def nearest(word: object, known: Iterable[object]) -> str | None:
    """Return the known name of which `word` may be a misspelling."""
    folded = {str(name).casefold(): str(name) for name in known}
    close = difflib.get_close_matches(str(word).casefold(), folded, n=1, cutoff=0.5)
    return folded[close[0]] if close else None


def suggest(word: object, known: Iterable[object]) -> str:
    """Return a sentence that offers the nearest known name, or else lists the names."""
    names = [str(name) for name in known]
    if (close := nearest(word, names)) is not None:
        return f'Did you mean "{close}"?'
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def require_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("libsbml", "python-libsbml")
        raise MissingExtraError(
            f'This needs {package}, from the extra "{extra}". In a clone of lewisnet, run: '
            f'pip install ".[{extra}]" (or anywhere: pip install {package})'
        ) from error

"""The notes of a result, and the one way in which a failure becomes one."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import ParamSpec, Self, TypeAlias, TypeVar

from lewisnet.errors import Advice, Kind, LewisnetError, Spelling, advised

T = TypeVar("T")
P = ParamSpec("P")

Outcome: TypeAlias = T | LewisnetError
"""A value, or the error that says why there is none."""

Subject: TypeAlias = Callable[[Sequence[str]], str]
"""Turns the names of quantities into the start of a sentence."""

_REFUSALS = (Kind.UNDEFINED, Kind.LIMIT, Kind.MISSING_VALUE)
_AT_EDGE = re.compile(r'^edge \d+ \(.*?\), ".*?", ')
"""Begins a reason that many edges may share. Their one note names the first."""


class Note(str):
    """A remark on a result. It is text, with a `kind` for programs to test.

    `about` names the quantities whose absence it explains.
    """

    kind: Kind
    reason: str
    advice: Advice | None
    about: tuple[str, ...]

    def __new__(
        cls,
        reason: str,
        kind: Kind,
        advice: Advice | None = None,
        about: tuple[str, ...] = (),
    ) -> Self:
        note = super().__new__(cls, advised(reason, advice))
        note.reason, note.kind, note.advice, note.about = str(reason), kind, advice, about
        return note

    def __getnewargs__(self) -> tuple[str, Kind, Advice | None]:  # type: ignore[override]
        return self.reason, self.kind, self.advice

    @classmethod
    def of(cls, error: LewisnetError, *about: str, subject: Subject | None = None) -> "Note":
        """Return a failure as a note, which says that the quantities `about` are undefined."""
        if error.kind is Kind.FAULT:  # it casts doubt on the whole result
            raise error
        reason = error.reason if error.reason[-1:] in ".?" else f"{error.reason}."
        if about:
            names = subject(about) if subject else listed(about, 40)
            reason = f"{names} {'are' if len(about) > 1 else 'is'} undefined: {reason}"
        elif error.place:  # the reason goes on from the model's name, in lower case
            reason = f"{error.place}: {reason}"
        return cls(reason, error.kind, error.advice, about)

    def spelled(self, spell: Spelling = str) -> str:
        """Return the text, with the options in a front end's own spelling."""
        return advised(self.reason, self.advice, spell)


def listed(names: Sequence[str], most: int = 8) -> str:
    """Join names as "a, b and c", counting those past `most`."""
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def attempt(compute: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> Outcome[T]:
    """Return the result, or the refusal: undefined, past a limit, or short of a value.

    Any other error is the caller's mistake, and is raised.
    """
    try:
        return compute(*arguments, **options)
    except LewisnetError as error:
        return refusal(error)


def refusal(error: LewisnetError) -> LewisnetError:
    """Return an error to be kept in place of a value, or raise it if it is no refusal."""
    if error.kind not in _REFUSALS:
        raise error
    return error.prefixed()  # a copy, which keeps no frames alive


def or_none(compute: Callable[[], T]) -> T | None:
    """Return the result, or None if it is refused, where the reason is given elsewhere."""
    outcome = attempt(compute)
    return None if isinstance(outcome, LewisnetError) else outcome


def unwrap(outcome: Outcome[T]) -> T:
    """Return a value, or raise the error that stands in its place."""
    if isinstance(outcome, LewisnetError):
        raise outcome.prefixed()
    return outcome


class Notes:
    """Collects notes, each once. Quantities that fail for one reason share a note."""

    def __init__(self) -> None:
        self._remarks: dict[Note, None] = {}
        self._failures: dict[str, LewisnetError] = {}

    def add(self, *notes: Note) -> None:
        """Keep the notes that are new."""
        self._remarks.update(dict.fromkeys(notes))

    def value(self, name: str, outcome: Outcome[T]) -> T | None:
        """Return a quantity's value, or None, having kept the reason."""
        if isinstance(outcome, LewisnetError):
            self._failures[name] = outcome
            return None
        return outcome

    def gathered(
        self, order: Sequence[str] | None = None, subject: Subject | None = None
    ) -> tuple[Note, ...]:
        """Return the remarks, then the reasons.

        `order` picks and sorts the quantities. Each stands for its parts too, such as
        ``name.part`` and ``name[item]``. `subject` may put words for their names.
        """
        names: Collection[str] = self._failures
        if order is not None:
            names = [name for key in order for name in names if key in _wholes(name)]
        groups: dict[str, list[str]] = {}
        for name in names:
            groups.setdefault(_AT_EDGE.sub("", self._failures[name].reason), []).append(name)
        reasons = (Note.of(self._failures[g[0]], *g, subject=subject) for g in groups.values())
        return (*self._remarks, *reasons)


def _wholes(name: str) -> tuple[str, str]:
    return name, name.partition("[")[0].partition(".")[0]

"""Results whose quantities are computed when they are first read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, NoReturn, Self, TypeVar, overload

from lewisnet.display import Result, plain
from lewisnet.errors import LewisnetError
from lewisnet.notes import Note, Notes, Subject, attempt, refusal, unwrap

T = TypeVar("T")


class Findings:
    """What one method of calculation finds. Each of its `KEYS` is an attribute that may refuse."""

    KEYS: ClassVar[tuple[str, ...]]

    def remarks(self) -> Iterable[Note]:
        """Return the notes other than the reasons for refusals."""
        return ()


class remembered(Generic[T]):
    """A cached property that remembers a refusal too, so that a failed search is made once."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, holder: object, owner: type) -> T:
        if holder is None:
            return self  # type: ignore[return-value]
        known, name = vars(holder), self._compute.__name__
        if (key := f"{name} outcome") not in known:
            known[key] = attempt(self._compute, holder)
        value = known[name] = unwrap(known[key])  # from now on it is read as a plain attribute
        return value


class Parts(dict[Any, Any]):
    """A quantity by node or by parameter, of which each part is a value or a refusal."""


class quantity(Generic[T]):
    """An attribute of a `LazyResult`. If it is undefined it is None, and the reason is kept."""

    def __init__(self, meaning: str) -> None:
        self.__doc__ = meaning

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, result: None, owner: type) -> Self: ...

    @overload
    def __get__(self, result: "LazyResult", owner: type) -> T: ...

    def __get__(self, result: "LazyResult | None", owner: type) -> Any:
        if result is None:
            return self
        # This descriptor is a part of `LazyResult`, whose users are not to see the method.
        value = result.__dict__[self._name] = result._compute(self._name)  # noqa: SLF001
        return value


def declared(result: type) -> tuple[str, ...]:
    """Return the names of the quantities that a class of results declares, in their order."""
    return tuple(name for name, item in vars(result).items() if isinstance(item, quantity))


class LazyResult(Result):
    """A frozen result that takes each `quantity` from the first of its findings to offer it.

    A quantity that none of them offers is not an attribute.
    """

    _FIELDS: ClassVar[tuple[str, ...]]
    """The plain attributes, which come first in ``to_dict()``."""

    _findings: Any
    """The model's own findings."""

    def _sources(self) -> Iterator[Findings]:
        """Yield all the findings, the model's own first. Later ones are made on demand."""
        yield self._findings

    @cached_property
    def _notes(self) -> Notes:
        return Notes()

    def _compute(self, name: str) -> Any:
        source = self._findings if name in self._findings.KEYS else self._later_source(name)
        try:
            outcome = getattr(source, name)
        except LewisnetError as error:
            outcome = refusal(error)
        if isinstance(outcome, Parts):
            return {k: self._notes.value(f"{name}[{k}]", x) for k, x in outcome.items()}
        return self._notes.value(name, outcome) if isinstance(outcome, LewisnetError) else outcome

    def _later_source(self, name: str) -> Findings:
        for source in self._sources():
            if name in source.KEYS:
                return source
        raise AttributeError(f"For this kind of model there is no {name}.")

    def _keys(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(key for found in self._sources() for key in found.KEYS))

    def _gathered(self, keys: Sequence[str], subject: Subject | None = None) -> tuple[Note, ...]:
        for key in keys:
            getattr(self, key.partition(".")[0])
        return (
            *dict.fromkeys(self._findings.remarks()),
            *self._notes.gathered(keys, subject),
        )

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What is doubtful, and why each undefined quantity is so. Reading it computes them all."""
        return self._gathered(self._keys())

    def to_dict(self) -> dict[str, Any]:
        """Return every quantity as JSON-ready values."""
        return {key: self._plain(key) for key in (*self._FIELDS, *self._keys(), "notes")}

    def _plain(self, key: str) -> Any:
        return plain(getattr(self, key))

    def __dir__(self) -> list[str]:
        every = {name for owner in type(self).__mro__ for name in declared(owner)}
        return sorted(set(super().__dir__()) - (every - set(self._keys())))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A result cannot be changed, so {name} cannot be set.")

"""The dictionary of a model's values, which users may edit in place."""

from collections.abc import Callable, Mapping
from typing import Any, Self


class CheckedDict(dict[str, Any]):
    """A dictionary that passes whatever is put into it through its model's check.

    `accept` returns entries in exact form, or refuses them. `other_name` gives a name's alias.
    """

    __slots__ = ("_accept", "_other_name")  # every copy of a model makes two of these

    def __init__(
        self,
        accept: Callable[[object], Mapping[str, Any]],
        items: Mapping[str, Any],
        other_name: Callable[[str], str] = str,
    ) -> None:
        super().__init__(items)
        self._accept, self._other_name = accept, other_name

    def __missing__(self, name: str) -> Any:
        if isinstance(name, str) and (other := self._other_name(name)) in self:
            return self[other]
        raise KeyError(name)

    def update(self, items: Any = (), /, **named: Any) -> None:  # type: ignore[override]
        super().update(self._accept(dict(items, **named)))

    def __setitem__(self, name: str, value: Any) -> None:
        self.update({name: value})

    def __ior__(self, items: Any) -> Self:  # type: ignore[override, misc]
        self.update(items)
        return self

    def setdefault(self, name: str, value: Any = None) -> Any:
        if str(name) not in self:
            self[name] = value
        return self[str(name)]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # a copy belongs to no model

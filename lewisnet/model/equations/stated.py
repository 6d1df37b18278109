"""What a network says besides its edges: where it starts, and who is infected."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from sympy import Expr

from lewisnet.algebra.expressions import substitute, symbol_names
from lewisnet.errors import Kind, ModelError, located
from lewisnet.model.base import Model
from lewisnet.model.values import by_symbol, exact_formula
from lewisnet.notes import Note, listed


def name_list(names: Iterable[Any] | str | None, what: str) -> tuple[Any, ...]:
    """Return names that were given as a list, or as text with commas."""
    if isinstance(names, str):
        names = names.replace(",", " ").split() if "," in names else [names.strip()]
    if not isinstance(names, Iterable | None):
        raise ModelError(f'{what} is a list of names, as in ["E", "I"], not {names!r:.60}.')
    return tuple(dict.fromkeys(names or ()))


class Stated(Model):
    """A base of `Network`.

    Attributes
    ----------
    signed : bool
        May sizes be negative? They may in a network that was made from equations.
    """

    signed = False
    _events: tuple[str, ...] = ()
    _initial: dict[Hashable, Expr]
    _infected: tuple[Hashable, ...]

    @property
    def initial(self) -> dict[Hashable, Expr]:
        """The sizes at time 0, as numbers or formulas in the parameters. Any other is 0."""
        return self._initial

    @initial.setter
    def initial(self, sizes: Mapping[Any, Any]) -> None:
        if not isinstance(sizes, Mapping):
            raise ModelError(f'Give initial sizes by name, as in {{"S": 999}}, not {sizes!r:.60}.')
        exact = {}
        for name, size in sizes.items():
            with located(f'The initial size of "{name}"'):
                exact[name] = exact_formula(size, self.definitions)
        self._declare(sorted(symbol_names(*exact.values())))
        self._initial = exact

    @property
    def infected(self) -> tuple[Hashable, ...]:
        """The stages or nodes that are infected, or that invade."""
        return self._infected

    @infected.setter
    def infected(self, names: Iterable[Hashable] | str | None) -> None:
        if self.signed:
            raise ModelError(
                "Its terms were sorted when its equations were read. Give infected= then.",
                place=self.label,
            )
        self._infected = name_list(names, "infected")

    @property
    def events(self) -> tuple[str, ...]:
        """The events of an SBML file. They are not applied, and a caution in `remarks` says so."""
        return self._events

    @events.setter
    def events(self, names: Iterable[str]) -> None:
        self._events = tuple(names)
        self.remarks = tuple(
            note for note in self.remarks if getattr(note, "about", ()) != ("events",)
        )
        if self._events:
            text = f"These events are not applied: {listed(self._events, 40)}. Results are for "
            text += "the model as it is before any of them."
            self.remarks += (Note(text, Kind.CAUTION, about=("events",)),)

    def initial_sizes(self) -> dict[Hashable, float]:
        """Return `initial` at the parameters' values."""
        values = by_symbol(self.parameters)
        sizes = {k: substitute(exact_formula(x), values) for k, x in self._initial.items()}
        if missing := sorted(symbol_names(*sizes.values())):
            raise self.missing_values(missing).prefixed(f"{self.prefix}an initial size ")
        return {name: float(size) for name, size in sizes.items()}

    @property
    def printed_names(self) -> dict[str, str]:
        """`latex_names`. A parameter s cannot print as s, beside the transform variable."""
        return dict(self.latex_names)

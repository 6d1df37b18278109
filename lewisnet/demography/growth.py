"""Long-run growth."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import mpmath

from lewisnet.algebra.numeric.evaluate import rounded
from lewisnet.aliases import Real
from lewisnet.demography.life_cycle import as_life_cycle
from lewisnet.demography.slips import slips_later
from lewisnet.display import Block, Heading, Result, facts, note_blocks
from lewisnet.errors import Kind
from lewisnet.model.network import NetworkLike, as_network
from lewisnet.notes import Note
from lewisnet.spectrum.dominant import DominantMode, dominant_mode
from lewisnet.titles import TITLES


@dataclass(frozen=True)
class Growth(Result):
    """r, λ = e^r, and the time to double or to halve, whichever applies (the other is None)."""

    intrinsic_rate: Real
    finite_rate: Real
    doubling_time: Real | None
    halving_time: Real | None
    _notes: tuple[Note, ...] = ()
    _digits: int = 15
    _slips: Callable[[], tuple[Note, ...]] = field(default=tuple, compare=False, repr=False)

    @property
    def notes(self) -> tuple[Note, ...]:
        """The model's slips, what is doubtful, and why there is no doubling time."""
        return (*self._slips(), *self._notes)

    def to_dict(self) -> dict[str, Any]:
        """Return the rates and the notes as JSON-ready values."""
        return super().to_dict() | {"notes": list(self.notes)}

    def blocks(self) -> list[Block]:
        """List the rates."""
        values = {TITLES[x]: getattr(self, x) for x in ("finite_rate", "intrinsic_rate")}
        if self.halving_time is None:
            values[TITLES["doubling_time"]] = self.doubling_time
        else:
            values["Halving time"] = self.halving_time
        digits = self._digits if self._digits > 15 else 9
        return [Heading("Growth"), facts(values, digits), *note_blocks(self.notes)]


def growth(model: NetworkLike, digits: int = 15) -> Growth:
    """Return the rate at which the population grows in the long run, per time unit.

    It is the dominant root of the characteristic equation, leaving out hidden modes. A network in
    which no edge subtracts needs no formula, and may have thousands of nodes.

    Parameters
    ----------
    model : Network or MatrixModel
        If it names `infected`, this is the growth of cases at the infection-free state.
    digits : int
        Above 15, the numbers are mpmath's, as they are where a float cannot hold them.

    Returns
    -------
    Growth
        ``finite_rate`` λ, ``intrinsic_rate`` r = ln λ, and ``doubling_time`` or ``halving_time``.

    Raises
    ------
    UndefinedError
        If there is no loop, or if the dominant mode oscillates.

    References
    ----------
    Lewis, E. R. 1976. Applications of discrete and continuous network theory to linear population
    models. Ecology 57:33-47.

    Examples
    --------
    >>> round(ln.growth(ln.example("herring-gull")).doubling_time, 6)
    8.163576
    """
    model = as_life_cycle(model)
    return growth_of(dominant_mode(as_network(model), digits), digits, slips_later(model))


def growth_of(
    mode: DominantMode, digits: int, slips: Callable[[], tuple[Note, ...]] = tuple
) -> Growth:
    """Return the rates of a dominant mode. `slips` gives the cautions that lead its notes."""
    rate, notes = mode.rate, mode.notes
    if rate <= 0:
        trend = "neither grows nor declines" if rate == 0 else "declines"
        text = f"There is no doubling time: the population {trend}."
        notes += (Note(text, Kind.UNDEFINED, about=("doubling_time",)),)
    with mpmath.workdps(max(digits, 15) + 10):
        time = rounded(mpmath.ln2 / abs(rate), digits) if rate else None
        return Growth(
            intrinsic_rate=rounded(rate, digits),
            finite_rate=rounded(mpmath.exp(rate), digits if abs(rate) < 700 else max(digits, 16)),
            doubling_time=time if rate > 0 else None,
            halving_time=time if rate < 0 else None,
            _notes=notes,
            _digits=digits,
            _slips=slips,
        )

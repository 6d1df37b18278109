"""What a report says of intervals, and of a cohort's spread of development times."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lewisnet.display import Block, Paragraph, Table
from lewisnet.errors import LewisnetError, ModelError, UndefinedError
from lewisnet.lazy import Findings, Parts, remembered
from lewisnet.model.base import Model
from lewisnet.notes import Note, Outcome, attempt

# A matrix of plain numbers has no errors, and must not load sympy.
if TYPE_CHECKING:
    from lewisnet.analyses.intervals.result import Method, Uncertainty
    from lewisnet.analyses.spread import Spread

SEED = 1
_SHOWN = ("finite_rate", "intrinsic_rate", "net_reproductive_rate", "mean_parent_age")
"""The last two need births."""


class IntervalFindings(Findings):
    """95% intervals: by a seeded bootstrap where there are records, else by the delta method."""

    def __init__(self, model: Model, has_births: bool) -> None:
        self.model = model
        self._names: tuple[str, ...] = _SHOWN[: 4 if has_births else 2]
        self.KEYS = ("intervals",)  # type: ignore[misc]
        if model.standard_errors:
            self.KEYS += ("interval_method",)  # type: ignore[misc]
        if has_births and model.records and model.records.study != "census":
            self._names += ("replacement",)  # the entomologists' T, ln R0 / r
        if model.records and model.records.study == "cohort":
            self.KEYS += ("development_spread",)  # type: ignore[misc]

    @property
    def interval_method(self) -> "Method":
        return "bootstrap" if self.model.records else "delta"

    @remembered
    def _found(self) -> dict[str, Outcome["Uncertainty"]]:
        if not self.model.standard_errors:
            return {}
        from lewisnet.analyses.intervals.uncertainty import uncertainty

        def find(name: str) -> "Uncertainty":
            try:
                return uncertainty(self.model, name, method=self.interval_method, seed=SEED)
            except ModelError as error:  # such as an error that no probability can have
                raise UndefinedError(error.reason) from None

        return {name: attempt(find, name) for name in self._names}

    @property
    def intervals(self) -> Parts:
        return Parts(self._found | {name: x.interval for name, x in self._defined().items()})

    @property
    def development_spread(self) -> "Spread":
        from lewisnet.analyses.spread import development_spread

        return development_spread(self.model)  # type: ignore[arg-type]

    def _defined(self) -> dict[str, "Uncertainty"]:
        return {n: x for n, x in self._found.items() if not isinstance(x, LewisnetError)}

    def remarks(self) -> Iterator[Note]:
        """Yield the cautions on the intervals."""
        for found in self._defined().values():
            yield from found.notes

    def blocks(self) -> Iterator[Block]:
        """Yield the table of intervals, and how they were found."""
        if defined := self._defined():
            from lewisnet.catalogue.table import LINEAR

            rows = [
                (LINEAR[n].title, x.value, x.standard_error, *x.interval)
                for n, x in defined.items()
            ]
            yield Table(("Quantity", "Value", "Standard error", "95% from", "to"), rows, 4)
            if self.interval_method == "bootstrap":
                yield Paragraph(next(iter(defined.values())).explanation)

"""What networks and matrices have in common in their results. This loads no sympy."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from lewisnet.display import Block, Heading, Result, facts, note_blocks, plain
from lewisnet.notes import Note
from lewisnet.spectrum.root_list import Root

if TYPE_CHECKING:
    from lewisnet.algebra.writing.conditions import Relations
    from lewisnet.demography.quantity import Quantity

T = TypeVar("T")

LINEAR_KEYS = (
    "finite_rate",
    "intrinsic_rate",
    "doubling_time",
    "characteristic_function",
    "roots",
    "damping_ratio",
    "net_reproductive_rate",
    "generation_time",
    "reproductive_value",
    "reference",
    "sensitivities",
    "elasticities",
    "standard_error",
    "variance_shares",
)
"""What a report gives for every linear model."""

FIRST_STAGE, NEWBORN_MIX = "cohort_first_stage", "cohort_newborn_mix"
GENERATION_LABELS = {
    "mean_parent_age": "Mean age of parents, in the stable population",
    "cohort": "Mean age at childbearing, in a cohort",
    "replacement": "Replacement time, ln R0 / r",
    FIRST_STAGE: "Mean age at childbearing, from the first stage",
    NEWBORN_MIX: "Mean age at childbearing, from the newborns' mix",
}
ONE_COHORT = ("mean_parent_age", "cohort", "replacement")
TWO_COHORTS = ("mean_parent_age", FIRST_STAGE, NEWBORN_MIX, "replacement")


def waves(roots: Sequence[Root]) -> list[Root]:
    """Return one root for each wave that is not hidden, in the order given."""
    return [root for root in roots if root.period and root.value.imag >= 0 and not root.hidden]


class GenerationTimes(Result, dict[str, T], Generic[T]):
    """The generation times, by key or as attributes.

    In a report each is a number or None. From `generation_time` each has a ``.value`` and a
    ``.formula``.
    """

    def __init__(
        self,
        times: Mapping[str, T],
        notes: tuple[Note, ...] = (),
        shown: tuple[str, ...] = ONE_COHORT,
        latex_names: Mapping[str, str] | None = None,
    ) -> None:
        dict.__init__(self, times)
        self.notes, self.shown, self.latex_names = notes, shown, dict(latex_names or {})

    @property
    def mean_parent_age(self) -> T:
        """The mean age of the parents of newborns in the stable population."""
        return self["mean_parent_age"]

    @property
    def cohort_first_stage(self) -> T:
        """The mean age at childbearing of a cohort that starts in the first stage or node."""
        return self[FIRST_STAGE]

    @property
    def cohort_newborn_mix(self) -> T:
        """The mean age at childbearing of newborns, in the mix that generations settle to.

        Each offspring counts by its own lifetime contribution to later generations.
        """
        return self[NEWBORN_MIX]

    @property
    def cohort(self) -> T:
        """`cohort_first_stage` in the report on a matrix, and otherwise `cohort_newborn_mix`."""
        return self["cohort"]

    @property
    def replacement(self) -> T:
        """The time in which the population grows by R0: ln R0 / r, or its limit at r = 0."""
        return self["replacement"]

    def labelled(self) -> dict[str, T]:
        """Return the times that are printed, by their titles."""
        return {getattr(self[x], "name", GENERATION_LABELS[x]): self[x] for x in self.shown}

    def to_dict(self) -> dict[str, Any]:
        """Return the times and the notes as JSON-ready values."""
        return plain({**self, "notes": self.notes})

    def _quantities(self) -> list["Quantity"]:
        from lewisnet.demography.quantity import Quantity

        return [time for time in self.labelled().values() if isinstance(time, Quantity)]

    @property
    def conditions(self) -> "Relations":
        """The sympy relations under which the formulas hold."""
        from lewisnet.demography.quantity import conditions_of

        return conditions_of(self._quantities())

    def body(self) -> list[Block]:
        """Return the values and any formulas, without the notes."""
        from lewisnet.demography.quantity import formula_blocks, shown_digits

        exact = self._quantities()
        values = {**self.labelled(), **{time.name: time.number() for time in exact}}
        numbers = [facts(values, shown_digits(exact[0].digits if exact else 15))]
        if exact and all(time.lacks_values for time in exact):
            numbers = []
        return [Heading("Generation time"), *numbers, *formula_blocks(exact)]

    def printed_notes(self) -> list[Note]:
        """Return the notes on the times that are printed."""
        from lewisnet.demography.quantity import omissions, problems

        notes = [note for note in self.notes if not note.about or {*note.about} & {*self.shown}]
        if exact := [time for time in self._quantities() if time.lacks_values]:
            notes = [note for note in notes if not note.about] + problems(exact)
        return notes + omissions(self._quantities())

    def blocks(self) -> list[Block]:
        """Show the values, then any formulas."""
        return self.body() + note_blocks(self.printed_notes())

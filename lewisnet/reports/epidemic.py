"""What a report says of a model that names its infected compartments."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.aliases import Real
from lewisnet.catalogue.entry import Case, Derivatives
from lewisnet.catalogue.slopes import difference_notes, slopes
from lewisnet.catalogue.table import find
from lewisnet.demography.findings import NetworkFindings
from lewisnet.demography.life_cycle import as_life_cycle
from lewisnet.demography.renewal import next_generation
from lewisnet.demography.results import GENERATION_LABELS, ONE_COHORT
from lewisnet.demography.sensitivity.result import Sensitivities
from lewisnet.display import Block, Heading, Paragraph
from lewisnet.errors import LewisnetError, UndefinedError
from lewisnet.lazy import Findings, Parts, remembered
from lewisnet.model.network import Network, as_network
from lewisnet.nonlinear.equilibrium import Equilibrium, equilibrium
from lewisnet.nonlinear.infection import InfectionFree, infection_free
from lewisnet.nonlinear.system import system_of
from lewisnet.notes import Note, Outcome, attempt, or_none

_MOST_KINDS = 12  # of new case, for which the routes are printed
MEASURES = {
    "net_reproductive_rate": "R0",
    "intrinsic_rate": "r",
    "cohort": "the mean generation interval",
}
"""The quantities whose sensitivities are given, each with its name in a sentence."""


class EpidemicFindings(Findings):
    """The infection's life cycle at the infection-free state, and the endemic equilibrium."""

    KEYS = (
        *("stages", "infected", "infection_free_state", "new_infections"),
        *("net_reproductive_rate", "finite_rate", "intrinsic_rate", "doubling_time"),
        *("generation_time", "infection_sensitivities", "infection_elasticities", "equilibrium"),
    )
    cohorts = ONE_COHORT

    def __init__(self, net: Network) -> None:
        self.model, self._case, system = net, Case(net), system_of(net)
        system.require_valid()
        self.stages, self.infected = tuple(map(str, system.names)), tuple(map(str, net.infected))

    @remembered
    def state(self) -> InfectionFree:
        return infection_free(self.model)

    @remembered
    def _rare(self) -> NetworkFindings:
        return NetworkFindings(self._case.rare.net, 15)

    @property
    def infection_free_state(self) -> dict[str, float]:
        return {str(name): size for name, size in self.state.sizes.items()}

    @property
    def new_infections(self) -> dict[str, list[str]]:
        terms = self.state.new_infections
        return {str(name): [format_expression(x) for x in each] for name, each in terms.items()}

    net_reproductive_rate = property(lambda self: self._rare.net_reproductive_rate)
    finite_rate = property(lambda self: self._rare.finite_rate)
    intrinsic_rate = property(lambda self: self._rare.intrinsic_rate)

    @property
    def doubling_time(self) -> Real:
        if self.intrinsic_rate <= 0:
            raise UndefinedError("cases do not grow.")
        return self._rare.doubling_time

    @property
    def generation_time(self) -> dict[str, Outcome[Real]]:
        rare = attempt(getattr, self, "_rare")
        if isinstance(rare, LewisnetError):
            return dict.fromkeys(GENERATION_LABELS, rare)
        return rare.generation_time

    @remembered
    def _slopes(self) -> dict[str, Outcome[Sensitivities]]:
        case, _ = self._case, self.state
        return {name: attempt(slopes, case, find(case, name), Derivatives()) for name in MEASURES}

    def _each(self, field: str) -> Parts:
        def numbers(found: Sensitivities) -> dict[Any, Real | None]:
            return {k: or_none(partial(getattr, x, field)) for k, x in found.items()}

        found = self._slopes.items()
        return Parts({k: x if isinstance(x, LewisnetError) else numbers(x) for k, x in found})

    infection_sensitivities = property(lambda self: self._each("value"))
    infection_elasticities = property(lambda self: self._each("elasticity"))

    @remembered
    def equilibrium(self) -> Equilibrium:
        return endemic(self.model, or_none(lambda: self.net_reproductive_rate))

    def summary(self) -> str:
        """Return a sentence on the model."""
        return self.model.summary()

    def remarks(self) -> Iterator[Note]:
        """Yield the cautions of each calculation that succeeds."""
        yield from self.model.remarks
        if state := or_none(lambda: self.state):
            yield from state.network.setting[1:]  # the first names the state, as a section does
        for found in (or_none(lambda: self._slopes) or {}).values():
            if not isinstance(found, LewisnetError):
                yield from difference_notes(found.values())
        yield from getattr(attempt(getattr, self, "equilibrium"), "notes", ())


def route_blocks(net: Any) -> Iterator[Block]:
    """Yield the next-generation matrix, and R0 by route."""
    title = Heading("The next generation, and R0 by route")
    kinds = or_none(lambda: as_network(as_life_cycle(net)).newborn_nodes) or ()
    if len(kinds) > _MOST_KINDS:
        new = "new case" if getattr(net, "infected", ()) else "newborn"
        text = f"There are {len(kinds)} kinds of {new}, too many to print."
        yield from (title, Paragraph(f"{text} In Python: ln.next_generation."))
    elif blocks := or_none(lambda: next_generation(net).body()):
        yield from (title, *blocks)


def endemic(net: Network, r0: Real | None = None) -> Equilibrium:
    """Return the equilibrium that holds infected, or say why none was found."""
    if not net.crowded:
        raise UndefinedError("the model is linear, so cases grow or decline without limit.")
    found = attempt(equilibrium, net)
    every = [] if isinstance(found, LewisnetError) else [found, *found.others]
    for state in every:
        if net.unvalued or any(state.sizes[name] > 0 for name in net.infected):
            return replace(state, others=tuple(x for x in every if x is not state))
    if r0 is not None and r0 <= 1:
        raise UndefinedError("none was found, and as R0 ≤ 1 a few cases die out.")
    if isinstance(found, LewisnetError):
        raise found
    raise UndefinedError("no equilibrium that holds infected was found.")

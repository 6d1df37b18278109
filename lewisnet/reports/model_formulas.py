"""A model's results as formulas, for the report on a model without values and for the appendix."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn, cast

import sympy

from lewisnet.algebra.writing.compact import defined_once
from lewisnet.demography.findings import MAX_FORMULA_EDGES
from lewisnet.demography.generation_time import generation_time
from lewisnet.demography.life_cycle import as_life_cycle
from lewisnet.demography.quantity import Quantity, formula_blocks, omissions
from lewisnet.demography.renewal import net_reproductive_rate
from lewisnet.demography.results import GENERATION_LABELS, ONE_COHORT, GenerationTimes
from lewisnet.demography.sensitivity.parameters import linear_sensitivities
from lewisnet.demography.sensitivity.result import Sensitivities
from lewisnet.demography.slips import slips
from lewisnet.demography.stable import NodeQuantities, reproductive_value, stable_flow
from lewisnet.display import Block, Formula, Heading, Paragraph, note_blocks
from lewisnet.errors import ModelError
from lewisnet.flowgraph.formulas import characteristic_function
from lewisnet.lazy import Findings, LazyResult, quantity
from lewisnet.model.base import Model
from lewisnet.model.network import NetworkLike, as_network
from lewisnet.nonlinear.equilibrium import Equilibrium, equilibrium
from lewisnet.notes import Note, Subject, attempt, listed, or_none
from lewisnet.reports.epidemic import endemic, route_blocks
from lewisnet.spectrum.closed_forms.growth import GrowthForm, growth_form, in_named_constants
from lewisnet.symbols import LAMBDA, R, fresh_symbol

_MOST_EDGES_FOR_GROWTH = 40

_RENEWAL = ("growth", "net_reproductive_rate", "generation_time")
_OF_LIFE_CYCLE = (*_RENEWAL, "stable_flow", "reproductive_value", "sensitivities")
_OF_INFECTION = (*_RENEWAL, "sensitivities", "equilibrium")
_OF_CROWDING = ("equilibrium",)


class UnvaluedFindings(Findings):
    """A network or a crowded model that lacks a value: every number is refused."""

    defers_function = True

    def __init__(self, model: Model, keys: tuple[str, ...]) -> None:
        self.model, self.KEYS = model, keys  # type: ignore[misc]
        self.stages, self.cohorts = model.places, ONE_COHORT
        self.has_births = bool(getattr(model, "newborn_nodes", ()))
        self.prints_function = (
            "characteristic_function" in keys
            and len(getattr(model, "edges", ())) <= MAX_FORMULA_EDGES
        )
        attempt(getattr(model, "checked_values", model.check_values))  # an invalid value raises

    @property
    def characteristic_function(self) -> sympy.Expr:
        return characteristic_function(cast(NetworkLike, self.model))

    @property
    def generation_time(self) -> dict[str, ModelError]:
        return dict.fromkeys(GENERATION_LABELS, self._refusal())

    def _refusal(self) -> ModelError:
        return self.model.missing_values(self.model.unvalued).prefixed("the model ")

    def __getattr__(self, name: str) -> NoReturn:
        raise self._refusal() if name in vars(self).get("KEYS", ()) else AttributeError(name)

    def summary(self) -> str:
        """Return a sentence on the model."""
        return self.model.summary()

    def remarks(self) -> Iterator[Note]:
        """Yield the remarks on how the model was read."""
        yield from self.model.remarks


class _FormulaFindings(Findings):
    """The results that have formulas. Those of an infection are of its life cycle while rare."""

    def __init__(self, model: Any) -> None:
        self._given, self.infected = model, bool(getattr(model, "infected", ()))
        keys = _OF_CROWDING if model.crowded else _OF_LIFE_CYCLE
        self.KEYS = _OF_INFECTION if self.infected else keys  # type: ignore[misc]

    _model = property(lambda self: as_life_cycle(self._given))
    net = property(lambda self: as_network(self._model))

    @cached_property
    def form(self) -> GrowthForm | None:
        small = len(self.net.edges) <= _MOST_EDGES_FOR_GROWTH
        return or_none(lambda: growth_form(self.net)) if small else None

    growth = property(lambda self: self.form and self.form.formula)
    net_reproductive_rate = property(lambda self: net_reproductive_rate(self._model))
    generation_time = property(lambda self: generation_time(self._model))
    stable_flow = property(lambda self: stable_flow(self._model))
    reproductive_value = property(lambda self: reproductive_value(self._model))

    @property
    def sensitivities(self) -> Sensitivities:
        of = "net_reproductive_rate" if self.infected else "finite_rate"
        return linear_sensitivities(self._model, of)

    @property
    def equilibrium(self) -> Equilibrium:
        return endemic(self._given) if self.infected else equilibrium(self._given)


class ModelFormulas(LazyResult):
    """The results that have formulas. Each is what the function of its name returns, or None."""

    _FIELDS = ()
    _model: Model
    _findings: _FormulaFindings

    growth = quantity[sympy.Expr | None]("λ, or in continuous time r, if it has a closed form.")
    net_reproductive_rate = quantity[Quantity | None]("R0.")
    generation_time = quantity[GenerationTimes[Quantity] | None]("Each kind, by name.")
    stable_flow = quantity[NodeQuantities | None]("By node.")
    reproductive_value = quantity[NodeQuantities | None]("By node.")
    sensitivities = quantity[Sensitivities | None]("Those of λ, or of an infection's R0.")
    equilibrium = quantity[Equilibrium | None]("With crowding, the steady state.")

    def __init__(self, model: Model) -> None:
        vars(self).update(_model=model, _findings=_FormulaFindings(model))

    @property
    def latex_names(self) -> dict[str, str]:
        """The LaTeX of the parameters."""
        return self._model.printed_names

    def _gathered(self, keys: Sequence[str], subject: Subject | None = None) -> tuple[Note, ...]:
        return (*slips(self._model), *super()._gathered(keys, subject))

    def notes_in(self, words: Subject) -> tuple[Note, ...]:
        """Return the notes, with words in place of the attributes' names."""
        return self._gathered(self._keys(), words)

    def sections(self) -> dict[str, list[Block]]:
        """Return the formulas by topic, with what is missing from each."""
        if self._findings.infected:
            return self._of_infection()
        if self._model.crowded:
            found = self.equilibrium
            return {"equilibrium": [] if found is None else found.summary()}
        times = {} if self.generation_time is None else self.generation_time.labelled()
        renewal = [x for x in (self.net_reproductive_rate, *times.values()) if x is not None]
        return {
            "growth": _titled("Growth in closed form", self._growth()),
            "stable population": _titled("The stable population as formulas", self._stable()),
            "reproduction": _titled("R0 and generation time as formulas", _printed(renewal)),
            "sensitivities": _titled("Sensitivities as formulas", self._slopes()),
        }

    def _of_infection(self) -> dict[str, list[Block]]:
        times, slopes, found = self.generation_time, self.sensitivities, self.equilibrium
        interval = formula_blocks([times.cohort] if times else [])
        return {
            "reproduction": list(route_blocks(self._model)),
            "growth": _titled("Growth of cases in closed form", self._growth()),
            "interval": _titled("The generation interval as a formula", interval),
            "sensitivities": _titled("Sensitivities of R0 as formulas", _of_r0(slopes or {})),
            "equilibrium": _titled("Endemic equilibrium", found.summary()[1:] if found else []),
        }

    def _growth(self) -> list[Block]:
        if self.growth is None or not self.growth.free_symbols:
            return []
        net = self._findings.net
        form: Any = in_named_constants(net, growth_form) or self._findings.form
        taken = net.definitions.names.union(net.parameters)
        rate = fresh_symbol(LAMBDA if net.time == "discrete" else R, taken)
        legend = net.definitions.legend(form.formula)
        return [Formula(rate, form.formula), *legend, *map(Paragraph, form.notes)]

    def _stable(self) -> list[Block]:
        sides = [side for side in (self.stable_flow, self.reproductive_value) if side is not None]
        return [block for side in sides for block in side.formula_blocks()]

    def _slopes(self) -> list[Block]:
        found, lead = self.sensitivities, []
        if not found:
            return []
        if self._model.time == "continuous":
            found = linear_sensitivities(cast(NetworkLike, self._model), "intrinsic_rate")
            lead = [Paragraph("Multiplied by λ, these sensitivities of r are those of λ.")]
        blocks = found.formula_blocks(elasticities=self.sensitivities)
        return [*lead, *blocks, *map(Paragraph, omissions(found.values()))]

    def blocks(self) -> list[Block]:
        """Show the formulas, with each name defined once."""
        blocks = [block for section in self.sections().values() for block in section]
        return defined_once(blocks) + note_blocks(self.notes)


def _titled(title: str, blocks: list[Block]) -> list[Block]:
    return [Heading(title), *blocks] if blocks else []


def _of_r0(slopes: Mapping[Any, Any]) -> list[Block]:
    """Return the derivatives of an infection's R0, with those that are 0 in one sentence."""
    printed = {str(name): x.printed() for name, x in slopes.items()}
    idle = [name for name, x in printed.items() if x and x.expression == 0 and not x.conditions]
    blocks = formula_blocks(x for name, x in slopes.items() if str(name) not in idle)
    return blocks + ([Paragraph(f"The derivative is 0 for {listed(idle, 20)}.")] if idle else [])


def _printed(items: list[Any]) -> list[Block]:
    names = [item.name[0].lower() + item.name[1:] for item in items if item.printed()]
    lead = [Paragraph(f"In order: the {'; the '.join(names)}.")] if names else []
    return [*lead, *formula_blocks(items), *map(Paragraph, omissions(items))]

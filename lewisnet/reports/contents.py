"""The quantities in a report, and the method by which each kind of model finds them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from lewisnet.aliases import Array, Expr, Node, Real, Time
from lewisnet.analyses.intervals.findings import IntervalFindings
from lewisnet.demography.results import GenerationTimes
from lewisnet.demography.slips import slips
from lewisnet.display import plain
from lewisnet.errors import Kind
from lewisnet.lazy import Findings, LazyResult, quantity
from lewisnet.model.base import Model
from lewisnet.notes import Note, Subject
from lewisnet.spectrum.root_list import Root

if TYPE_CHECKING:
    from lewisnet.analyses.spread import Spread
    from lewisnet.nonlinear.equilibrium import Equilibrium
    from lewisnet.reports.model_formulas import ModelFormulas

ByName = dict[str, Real | None]
ByQuantity = dict[str, ByName | None]
ByNode = dict[Node, Real | None]
V = TypeVar("V", covariant=True)


class Contents(LazyResult, Generic[V]):
    """The data of a `Report`. `V` is the type of its reproductive values."""

    _FIELDS = ("name", "time_unit", "time", "parameters")

    # What the report is made from. These are for lewisnet's own use, as are the findings.
    model: Any
    digits: int
    findings = property(attrgetter("_findings"))

    # Every model. With density dependence these are at zero density.
    finite_rate = quantity[Real | None]("λ, the factor by which it grows in a time unit.")
    intrinsic_rate = quantity[Real | None]("r = ln λ.")
    doubling_time = quantity[Real | None]("ln 2 / r, for a growing population.")
    net_reproductive_rate = quantity[Real | None]("R0, the growth per generation.")

    # Networks and matrices.
    characteristic_function = quantity[Expr | None]("Mason's determinant, det(I - W).")
    roots = quantity[Sequence[Root] | None]("The modes, dominant first.")
    damping_ratio = quantity[Real | None]("How much faster the dominant mode grows than the next.")
    generation_time = quantity[GenerationTimes[Real | None]]("Each kind, by name.")
    reproductive_value = quantity[V | None]("By node; for a matrix, an array. 1 at `reference`.")
    reference = quantity[Node]("The node or stage whose reproductive value is 1.")
    sensitivities = quantity[ByName | None]("dλ/dp by parameter name.")
    elasticities = quantity[ByName | None]("(p/λ) dλ/dp by parameter name.")
    standard_error = quantity[Real | None]("That of λ, if parameters have standard errors.")
    variance_shares = quantity[ByName | None]("Each such parameter's share of the variance of λ.")
    intervals = quantity[dict[str, tuple[Real, Real] | None]]("At 95%, by quantity.")
    interval_method = quantity[str]('"bootstrap" for a model from records, else "delta".')

    # Networks from cohort records.
    development_spread: "quantity[Spread | None]" = quantity("Its part in r.")

    # Networks.
    stable_flow = quantity[ByNode | None]("The steady flow through each node. 1 at `reference`.")
    stable_population = quantity[ByName | None]("The number in each stage, for that same flow.")
    stage_shares = quantity[dict[str, Real] | None]("Those numbers as shares of their total.")

    # Matrices, and networks in which every edge takes one step.
    stages = quantity[tuple[str, ...]]("The stages' names. Density models have them too.")
    sustainable_harvest = quantity[float | None]("The percentage that can be taken each step.")
    irreducible = quantity[bool | None]("Does every stage lead to every stage?")
    primitive = quantity[bool | None]("Is it irreducible and not periodic?")
    period = quantity[int | None]("The cycle into which the structure settles; 1 for rest.")
    stable_structure = quantity[Array | None]("The right eigenvector w, with sum 1.")
    sensitivity_matrix = quantity[Array | None]("dλ/da[i, j], also for the entries that are 0.")
    elasticity_matrix = quantity[Array | None]("(a[i, j]/λ) dλ/da[i, j]. The entries sum to 1.")
    life_expectancy = quantity[float | None]("The steps lived from the first stage, it included.")
    reactivity = quantity[float | None]("The most that one step can amplify beyond λ.")
    first_step_attenuation = quantity[float | None]("The least that it can.")
    inertia_upper = quantity[float | None]("The largest long-run size, relative to a stable start.")
    inertia_lower = quantity[float | None]("The smallest.")

    # Density-dependent models.
    equilibrium: "quantity[Equilibrium | None]" = quantity("The steady state, and its stability.")
    equilibrium_sensitivities = quantity[ByName | None]("Those of its total, by parameter name.")
    equilibrium_elasticities = quantity[ByName | None]("Those of its total, by parameter name.")

    # Models that name their infected. Growth, R0 and generation times are then the infection's,
    # and the equilibrium is the endemic one.
    infected = quantity[tuple[str, ...]]("The infected compartments.")
    infection_free_state = quantity[dict[str, float] | None]("The other compartments' sizes.")
    new_infections = quantity[dict[str, list[str]] | None]("The terms, by where they enter.")
    infection_sensitivities = quantity[ByQuantity | None]("Those of R0, r and the interval.")
    infection_elasticities = quantity[ByQuantity | None]("Likewise by quantity, then parameter.")

    def __init__(self, model: Model, digits: int = 15) -> None:
        """Take a model that nobody else holds, and refuse it now if its values are invalid."""
        vars(self).update(model=model, digits=digits)
        _ = self._findings

    @cached_property
    def _findings(self) -> Any:
        """The method by which this kind of model finds its quantities."""
        # Each kind's machinery loads only when it is needed, which keeps the command quick.
        method: Any
        match self.subject:
            case "infection":
                from lewisnet.reports.epidemic import EpidemicFindings as method
            case "network":
                from lewisnet.demography.findings import NetworkFindings as method
            case "density":
                from lewisnet.nonlinear.findings import DensityFindings as method
            case "matrix":
                from lewisnet.matrices.findings import MatrixFindings

                return MatrixFindings(self.model)  # some of whose quantities need no values
        if self.model.unvalued:
            from lewisnet.reports.model_formulas import UnvaluedFindings

            return UnvaluedFindings(self.model, method.KEYS)
        return method(self.model, self.digits) if self.subject == "network" else method(self.model)

    @cached_property
    def formulas(self) -> "ModelFormulas":
        """The results as formulas, which need no values. Without values they are what prints."""
        from lewisnet.reports.model_formulas import ModelFormulas

        return ModelFormulas(self.model)

    def to_dict(self) -> dict[str, Any]:
        """Return every quantity as JSON-ready values, and if a value is missing, the formulas."""
        values = super().to_dict()
        return values | {"formulas": self.formulas.to_dict()} if self.model.unvalued else values

    @cached_property
    def _stage_findings(self) -> list[Findings]:
        if self.subject != "network" or self.model.unvalued:
            return []
        from lewisnet.convert.one_step import one_step_matrix
        from lewisnet.matrices.findings import MatrixFindings

        matrix = one_step_matrix(self._findings.model)
        return [] if matrix is None else [MatrixFindings(matrix)]

    @cached_property
    def interval_findings(self) -> IntervalFindings:
        """The intervals, which come from other analyses of the same model."""
        return IntervalFindings(self.model, getattr(self._findings, "has_births", False))

    def _sources(self) -> Iterator[Findings]:
        yield self._findings
        if "standard_error" in self._findings.KEYS:
            yield self.interval_findings
        yield from self._stage_findings

    @property
    def subject(self) -> str:
        """What it is a report on: a "network", a "matrix", "density" or an "infection"."""
        if getattr(self.model, "infected", ()):
            return "infection"
        return "density" if self.model.crowded else self.model.kind

    @property
    def name(self) -> str | None:
        """The model's name."""
        return self.model.name

    @property
    def time(self) -> Time:
        """Whether time is "discrete" or "continuous"."""
        return self.model.time

    @property
    def time_unit(self) -> str | None:
        """The unit of every rate and time, if the model gives it."""
        return self.model.time_unit

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The values for which the numbers hold."""
        return {name: float(x) for name, x in self.model.parameters.items() if x is not None}

    @property
    def latex_names(self) -> Mapping[str, str]:
        """How the parameters are typeset."""
        return self.model.printed_names

    def _compute(self, name: str) -> Any:
        outcomes = super()._compute(name)
        if name != "generation_time":
            return outcomes
        times = {k: self._notes.value(f"generation_time.{k}", x) for k, x in outcomes.items()}
        return GenerationTimes(times, shown=self._findings.cohorts)

    def notes_on(self, keys: Sequence[str], subject: Subject | None = None) -> tuple[Note, ...]:
        """Return the notes, computing only these quantities. `subject` puts keys into words."""
        # A formula that is sure to exist, or that would not be printed, need not be built.
        if "characteristic_function" in keys and self._findings.defers_function:
            keys = [key for key in keys if key != "characteristic_function"]
        cautions = self.interval_findings.remarks() if "intervals" in keys else ()
        notes = [*slips(self.model), *super()._gathered(keys, subject), *cautions]
        if "roots" in keys and getattr(self._findings, "leading_roots", None):
            # The findings' remarks are on the leading roots alone.
            notes += [x for x in getattr(self.roots, "notes", ()) if x.kind is not Kind.SCOPE]
        return tuple(dict.fromkeys(notes))

    _gathered = notes_on  # which is where `notes` comes from

    def printed_function(self) -> Expr | None:
        """Return the characteristic function if it is short, once it has been checked."""
        if not self._findings.prints_function or self.characteristic_function is None:
            return None
        if not self.model.unvalued and self.finite_rate:
            from lewisnet.reports.checks import check_equation  # loads sympy

            check_equation(self)
        return self.characteristic_function

    def _plain(self, key: str) -> Any:
        if key == "characteristic_function":
            return plain(self.printed_function())
        value = getattr(self, key)
        if key == "roots" and value is not None:
            return plain(list(value))
        return plain(dict(value) if key == "generation_time" else value)

    def __getstate__(self) -> dict[str, Any]:
        # Balls do not pickle, and a deeply nested formula would exhaust pickle's recursion.
        rebuilt = "_findings", "_stage_findings", "interval_findings", "formulas"
        dropped = {*rebuilt, "characteristic_function"}
        return {key: value for key, value in vars(self).items() if key not in dropped}

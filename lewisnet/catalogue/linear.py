"""The kinds of entry of a linear model: from its graph, its matrix, or an individual's life."""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import Any

from lewisnet import titles
from lewisnet.aliases import Expr, Real
from lewisnet.catalogue.entry import Case, Derivatives, Entry
from lewisnet.catalogue.vectorised import GROWTH, vectorise
from lewisnet.demography.findings import NetworkFindings
from lewisnet.demography.generation_time import generation_value
from lewisnet.demography.growth import growth
from lewisnet.demography.implicit.next_generation import require_births
from lewisnet.demography.renewal import r0_value
from lewisnet.demography.results import GENERATION_LABELS, NEWBORN_MIX, waves
from lewisnet.demography.sensitivity.parameters import linear_sensitivities
from lewisnet.demography.sensitivity.result import Sensitivities
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.errors import UndefinedError
from lewisnet.individuals.ages import BY_AGE
from lewisnet.individuals.history import TITLES, life_history
from lewisnet.individuals.quantity import NOT_ONE, LifeQuantity
from lewisnet.matrices.findings import MatrixFindings
from lewisnet.notes import unwrap

DECLINES = UndefinedError("The population does not grow, so it has no doubling time.")


def of_graph(name: str, **fields: Any) -> Entry:
    """Return the entry of a root of the characteristic equation, or of a slope there."""

    def value(case: Case) -> Real:
        if case.model.kind == "matrix" and case.digits <= 15:
            return _from_eigenvectors(case.matrix, name, case.wave)
        if name in GROWTH:
            rate = getattr(growth(case.net, case.digits), name)
            return unwrap(DECLINES if rate is None else rate)
        if name == "net_reproductive_rate":
            return r0_value(case.solver)
        return generation_value(case.solver, name)

    def formula(case: Case) -> Expr:
        return recipes_of(case.given, case.net, None, case.wave).quantity(name)

    def gradient(case: Case, wanted: Derivatives) -> Sensitivities:
        parameters, order, reference = wanted
        return linear_sensitivities(
            case.given, name, parameters, order, case.wave, case.digits, reference
        )

    usual: dict[str, Any] = {"arrays": vectorise, "precise": True, "positive": True, "timed": True}
    return Entry(
        name, titles.TITLES[name], value, formula=formula, gradient=gradient, **usual | fields
    )


def _from_eigenvectors(matrix: MatrixFindings, name: str, wave: int) -> float:
    if name in GENERATION_LABELS:
        return unwrap(matrix.generation_time[NEWBORN_MIX if name == "cohort" else name])
    if name in ("period", "damping"):
        roots = waves(matrix.roots)
        if len(roots) < wave:
            raise UndefinedError(f"there is no wave {wave}.")
        return float(getattr(roots[wave - 1], name))
    return float(getattr(matrix, name))


def require_marked_births(case: Case) -> None:
    """Refuse a model that does not say which of its edges or entries are births."""
    require_births(case.net)


def damping_ratio(case: Case) -> Real:
    """Return how much faster the dominant mode grows than the next."""
    findings = case.matrix if case.model.kind == "matrix" else NetworkFindings(case.net, 15)
    return findings.damping_ratio


def of_matrix(name: str, findings: str = "matrix") -> Entry:
    """Return the entry of the attribute `name` of the case's "matrix" or its "transients"."""
    return Entry(name, titles.TITLES[name], attrgetter(f"{findings}.{name}"), _require_matrix)


def _require_matrix(case: Case) -> object:
    # Without values it cannot yet be told whether every delay is of one step.
    return case.model.time == "discrete" and case.model.unvalued or case.matrix


def elasticity_to(kind: str) -> Entry:
    """Return the entry of the elasticity of λ to one vital rate, or one kind of transition."""

    def applies(case: Case) -> None:
        _require_matrix(case)
        require_marked_births(case)

    title = f"Elasticity of λ to {kind}"
    return Entry(f"{kind}_elasticity", title, lambda case: case.by_kind[kind], applies)


def of_life(quantity: str, /, **fields: Any) -> Entry:
    """Return the entry of a quantity of the newborns' `life_history`."""
    entry = _of_life(quantity, TITLES[quantity][0], lambda case: case.life.quantity(quantity))
    if quantity in BY_AGE and quantity != "longevity":  # from any formula, or by differences
        entry = replace(entry, gradient=None)
    if quantity == "keyfitz_entropy":
        entry = replace(entry, convention=str(NOT_ONE))
    if quantity == "reproduction_shape":
        entry = replace(entry, applies=_require_steps)
    return replace(entry, **fields)


def _require_steps(case: Case) -> None:
    if case.model.time != "discrete":
        raise UndefinedError("this is a quantity of models in whole steps.")
    _ = case.life


def _of_life(name: str, title: str, read: Callable[[Case], LifeQuantity]) -> Entry:
    return Entry(
        name,
        title,
        lambda case: read(case).value,
        applies=lambda case: case.life,
        formula=lambda case: read(case).formula,
        gradient=lambda case, wanted: read(case).sensitivities_to(wanted.parameters),
    )


def from_first_stage(name: str, title: str) -> Entry:
    """Return the life expectancy of a matrix's report.

    It needs only the powers of U to die away, so it exists where a column of U that is rounded to
    just over 1 leaves no life history. Its derivatives are then by differences.
    """

    def read(case: Case) -> LifeQuantity:
        return life_history(case.given, {case.model.places[0]: 1}).life_expectancy

    def value(case: Case) -> Real:
        return case.matrix.life_expectancy if case.model.kind == "matrix" else read(case).value

    def gradient(case: Case, wanted: Derivatives) -> Sensitivities | None:
        life = read(case)
        if life.problem and not case.model.unvalued:
            return None
        return life.sensitivities_to(wanted.parameters)

    return replace(_of_life(name, title, read), value=value, gradient=gradient)

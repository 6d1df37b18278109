"""The table of quantities: to add one, add an `Entry` to `LINEAR` or to `AT_EQUILIBRIUM`.

A crowded model has the quantities of its equilibrium, and those of `LINEAR` that describe a life
cycle, taken when it is rare.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, SupportsFloat, TypeAlias

from lewisnet import titles
from lewisnet.catalogue import crowded, linear
from lewisnet.catalogue.entry import Case, Entry
from lewisnet.catalogue.linear import of_graph, of_life, of_matrix
from lewisnet.demography.life_cycle import CASE_LABELS
from lewisnet.demography.results import FIRST_STAGE, GENERATION_LABELS, NEWBORN_MIX
from lewisnet.errors import ModelError, nearest
from lewisnet.individuals.history import TITLES
from lewisnet.matrices import gradients
from lewisnet.matrices.vital_rates import RATES, TRANSITIONS
from lewisnet.model.base import Model
from lewisnet.model.density.terms import TOTAL
from lewisnet.model.network import NetworkLike
from lewisnet.notes import or_none

Function: TypeAlias = Callable[[Model], SupportsFloat]
"""A quantity of the user's own."""

LIFE_FIRST_STAGE, LIFE_NEWBORN_MIX = "life_expectancy_first_stage", "life_expectancy_newborn_mix"
_MEANING = "Here {} is {}, from {}. In a matrix's report it is {}, from the first stage."
_MIX = "the newborns' mix"

GROWTH = (
    of_graph("finite_rate", dense=gradients.finite_rate),
    of_graph("intrinsic_rate", dense=gradients.intrinsic_rate, positive=False),
    of_graph("doubling_time", dense=gradients.doubling_time),
)
_of_births = partial(of_graph, applies=linear.require_marked_births)
GENERATIONS = (
    _of_births("net_reproductive_rate", dense=gradients.r0, timed=False),
    _of_births("mean_parent_age", dense=gradients.parent_age),
    _of_births(
        "cohort",
        dense=gradients.cohort_time,
        convention=_MEANING.format("cohort", NEWBORN_MIX, _MIX, FIRST_STAGE),
    ),
    _of_births(FIRST_STAGE),
    _of_births(NEWBORN_MIX, dense=gradients.cohort_time),
    _of_births("replacement", dense=gradients.replacement_time),
)
LIVES = (
    of_life(
        "life_expectancy",
        convention=_MEANING.format("life_expectancy", LIFE_NEWBORN_MIX, _MIX, LIFE_FIRST_STAGE),
    ),
    of_life("life_expectancy", name=LIFE_NEWBORN_MIX, title=f"Life expectancy of {_MIX}"),
    linear.from_first_stage(LIFE_FIRST_STAGE, "Life expectancy from the first stage"),
    *(of_life(name) for name in TITLES if name != "life_expectancy"),
)
TRANSIENTS = (
    of_graph("period", arrays=None),
    of_graph("damping", arrays=None, positive=False, timed=False),
    Entry("damping_ratio", titles.TITLES["damping_ratio"], linear.damping_ratio),
    of_matrix("sustainable_harvest"),
    of_matrix("reactivity"),
    of_matrix("first_step_attenuation"),
    of_matrix("inertia_upper"),
    of_matrix("inertia_lower"),
    of_matrix("maximal_amplification", "transients"),
    of_matrix("maximal_attenuation", "transients"),
    of_matrix("kreiss_upper", "transients"),
    of_matrix("kreiss_lower", "transients"),
)
BY_KIND = tuple(map(linear.elasticity_to, dict.fromkeys(RATES + TRANSITIONS)))
LINEAR = {entry.name: entry for entry in (*GROWTH, *GENERATIONS, *LIVES, *TRANSIENTS, *BY_KIND)}

AT_EQUILIBRIUM = (
    crowded.abundance(TOTAL, "Equilibrium total"),
    crowded.of_stability("stable", "Stable (1) or not (0)", gradient=crowded.no_gradient),
    crowded.of_stability("spectral_radius", "Spectral radius"),
    crowded.of_stability("return_time", "Return time", timed=True),
    crowded.of_stability("period", "Period of oscillation", timed=True),
)
WHEN_RARE = tuple(map(crowded.while_rare, (*GROWTH, *GENERATIONS, *LIVES)))
OF_INFECTION = tuple(
    crowded.while_rare(
        replace(x, title=CASE_LABELS.get(x.name, x.title)), "{} at the infection-free state"
    )
    for x in (*GROWTH, *GENERATIONS, *LIVES)
)


def entries(case: Case) -> dict[str, Entry]:
    """Return the table for this kind of model. A stage's name hides a quantity of that name."""
    if not case.model.crowded:
        return LINEAR | {x.name: x for x in OF_INFECTION} if case.infected else LINEAR
    listed = (*OF_INFECTION, *AT_EQUILIBRIUM) if case.infected else (*AT_EQUILIBRIUM, *WHEN_RARE)
    table = {entry.name: entry for entry in listed}
    stages = (name for name in crowded.stage_names(case) if name != TOTAL)
    return table | {name: crowded.abundance(name, f"{name} at equilibrium") for name in stages}


def find(case: Case, of: str | Function | None) -> Entry:
    """Return the entry that ``of=`` means. By default that is λ, or a crowded model's total."""
    if callable(of):
        name = getattr(of, "__name__", "")
        name = name if name.isidentifier() else "function"
        return Entry(name, name, lambda case: of(case.model))
    table = entries(case)
    if of is None:
        return next(iter(table.values()))
    if of == "generation_time" and of not in table:
        kinds = ", ".join(GENERATION_LABELS)
        raise ModelError(f"There are several generation times. Name one: {kinds}.")
    if not isinstance(of, str) or of not in table:
        close = nearest(of, table)
        hint = f' Did you mean "{close}"?' if close else ""
        raise ModelError(
            f'This model has no quantity "{of}".{hint} Choose from: {", ".join(table)}.'
        )
    entry = table[of]
    if of in ("period", "damping") and not case.model.crowded:
        return replace(entry, title=f"{entry.title} of wave {case.wave}")
    return entry


def quantities(model: Model | NetworkLike) -> dict[str, str]:
    """Return the names that ``of=`` takes for this model, each with its title.

    They serve in `sensitivities`, `sweep`, `uncertainty`, `compare`, `solve_parameter` and
    `maximize_growth`. One may still be undefined at some values, as a doubling time is in a
    population that declines.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel

    Returns
    -------
    dict
        Titles by name.

    Examples
    --------
    >>> ln.quantities(ln.example("herring-gull"))["net_reproductive_rate"]
    'Net reproductive rate R0'
    >>> ln.quantities(ln.example("smouse-weiss-survival"))["finite_rate"]
    'Finite rate λ when rare'
    """
    case = Case(model)

    def title(entry: Entry) -> Any:
        entry.applies(case)
        return entry.title

    titles = {name: or_none(partial(title, entry)) for name, entry in entries(case).items()}
    return {name: text for name, text in titles.items() if text}

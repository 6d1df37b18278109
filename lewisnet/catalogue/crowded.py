"""The kinds of entry of a crowded model: at its equilibrium, or while it is rare."""

from dataclasses import replace
from typing import Any, NoReturn, SupportsFloat

from lewisnet.algebra.expressions import substitute
from lewisnet.aliases import Expr
from lewisnet.catalogue.entry import Case, Derivatives, Entry
from lewisnet.catalogue.slopes import by_differences, chosen
from lewisnet.catalogue.vectorised import GROWTH
from lewisnet.demography.implicit.next_generation import require_births
from lewisnet.demography.sensitivity.result import Sensitivities
from lewisnet.errors import UndefinedError
from lewisnet.model.values import by_symbol
from lewisnet.nonlinear.equilibrium import equilibrium
from lewisnet.nonlinear.findings import DensityFindings
from lewisnet.nonlinear.sensitivity import equilibrium_sensitivities, size_at, size_formula
from lewisnet.nonlinear.system import system_of
from lewisnet.notes import or_none


def stage_names(case: Case) -> list[str]:
    """Return the stages, nodes and named edges that have a size."""
    return list(map(str, system_of(case.model).names))


def abundance(name: str, title: str) -> Entry:
    """Return the entry of the total at equilibrium, or of one stage."""

    def value(case: Case) -> float:
        return size_at(case.crowding.equilibrium, name)

    def formula(case: Case) -> Expr | None:
        return size_formula(equilibrium(case.model), name)

    def gradient(case: Case, wanted: Derivatives) -> Sensitivities:
        every = equilibrium_sensitivities(case.model, name)
        return replace(every, sensitivities={x: every[x] for x in chosen(case, wanted)})

    return Entry(name, title, value, formula=formula, gradient=gradient)


def of_stability(name: str, title: str, **fields: Any) -> Entry:
    """Return the entry of an attribute of the equilibrium that its notes explain if it is None."""

    def value(case: Case) -> float:
        state = case.crowding.equilibrium
        if (number := getattr(state, name)) is None:
            note = next(note for note in state.state.modes.notes() if name in note.about)
            raise UndefinedError(note.reason, kind=note.kind, advice=note.advice)
        return float(number)

    return Entry(name, title, value, **fields)


def no_gradient(case: Case, wanted: Derivatives) -> NoReturn:
    """Refuse to differentiate a verdict."""
    raise UndefinedError("A verdict is 1 or 0, and has no derivative. Take spectral_radius.")


def while_rare(entry: Entry, title: str = "{} when rare") -> Entry:
    """Return a linear model's entry as that of a crowded population while it is rare."""

    def applies(case: Case) -> None:
        if entry.name not in GROWTH:  # a life history would read unmarked births as survival
            require_births(case.rare.net)
        entry.applies(case.rare)

    def value(case: Case) -> SupportsFloat | None:
        # A large matrix need not become a graph for these.
        if entry.name in DensityFindings.KEYS and not case.infected:
            return getattr(case.crowding, entry.name)
        applies(case)
        return entry.value(case.rare)

    def formula(case: Case) -> Expr | None:
        found = entry.formula(case.rare) if entry.formula and _follows(case) else None
        # The sizes of a closed population are no parameters of the model.
        values = by_symbol(case.rare.model.parameters).items()
        sizes = {size: x for size, x in values if size.name not in case.model.parameters}
        return None if found is None else substitute(found, sizes)

    def gradient(case: Case, wanted: Derivatives) -> Sensitivities | None:
        if entry.gradient is None or not or_none(lambda: _follows(case)):
            return None
        applies(case)
        names = chosen(case, wanted)
        kept = [name for name in names if name in case.rare.model.parameters]
        exact = entry.gradient(case.rare, Derivatives(kept))
        if exact is None or len(kept) == len(names) or case.model.unvalued:
            return exact
        # A parameter that has left the formulas, as one of crowding does, is tried as a number.
        rest = by_differences(case, rare, [name for name in names if name not in kept])
        both = {**exact, **rest}
        notes = (*exact.notes, *rest.notes)
        return replace(exact, sensitivities={name: both[name] for name in names}, notes=notes)

    # The routes for arrays and for more digits are those of a linear model.
    rare = replace(entry, title=title.format(entry.title), arrays=None, dense=None, precise=False)
    own = formula if entry.formula else None
    rare = replace(rare, value=value, applies=applies, formula=own, gradient=gradient)
    return rare  # bound to a name, as `gradient` needs the finished entry


def _follows(case: Case) -> bool:
    """Is the rare network written in the model's own parameters?

    A resident's size that has no formula is a further one, and hides the effects that pass
    through it.
    """
    if case.infected:
        return not case.rare.model.held
    return set(case.rare.model.parameters) <= set(case.model.parameters)

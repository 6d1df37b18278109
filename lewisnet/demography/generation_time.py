"""The generation times."""

from functools import partial

from lewisnet.algebra.numeric.limits import require_modest_digits
from lewisnet.aliases import Node, Real
from lewisnet.demography.from_recipes import fields_from
from lewisnet.demography.implicit.measures import derivatives
from lewisnet.demography.implicit.next_generation import require_births
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.life_cycle import CASE_LABELS, as_life_cycle
from lewisnet.demography.quantity import Quantity, missing_value, reported
from lewisnet.demography.results import (
    FIRST_STAGE,
    GENERATION_LABELS,
    NEWBORN_MIX,
    ONE_COHORT,
    TWO_COHORTS,
    GenerationTimes,
)
from lewisnet.demography.stable import require_reference
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.errors import Kind, LewisnetError
from lewisnet.model.network import NetworkLike, as_network
from lewisnet.notes import Note, Notes, Outcome, attempt, unwrap

_TWO_COHORTS = Note(
    "Newborns do not all enter the first stage, so the two cohorts differ. Here cohort is "
    f"{NEWBORN_MIX}; in a matrix's report it is {FIRST_STAGE}, as in R.",
    Kind.REMARK,
)


def generation_value(solver: Solver, kind: str) -> Real:
    """Return one generation time as users get it."""
    return reported(derivatives(solver, kind)[()], solver.digits)


def generation_outcomes(solver: Solver) -> dict[str, Outcome[Real]]:
    """Return each generation time, or why there is none."""
    found = {kind: attempt(generation_value, solver, kind) for kind in ONE_COHORT}
    same = solver.net.newborn_nodes in ((), solver.net.nodes[:1])
    first = found["cohort"] if same else attempt(generation_value, solver, FIRST_STAGE)
    return found | {FIRST_STAGE: first, NEWBORN_MIX: found["cohort"]}


def generation_time(
    model: NetworkLike, digits: int = 15, *, reference: Node | None = None
) -> GenerationTimes[Quantity]:
    """Return the generation times, in the model's time unit.

    Parameters
    ----------
    model : Network or MatrixModel
    digits : int
        Above 15, the numbers are mpmath's.
    reference : node, optional
        The node that the stable flows and reproductive values in compact formulas are relative to.

    Returns
    -------
    GenerationTimes
        Each of these has a ``.value`` and a ``.formula``, which raise if it alone is undefined.

        mean_parent_age
            The mean age of the parents of newborns, once the population is stable.
        cohort_first_stage
            The mean age at which a cohort bears its offspring, if it starts in the first stage
            or node.
        cohort_newborn_mix, or cohort
            The same for a cohort of newborns, in the mix to which generations settle. The two
            are equal if all newborns enter the first stage.
        replacement
            The time in which the population grows by the factor R0: ln R0 / r.

    Raises
    ------
    UndefinedError
        If no edge is a birth, or no generation time exists.

    References
    ----------
    Caswell, H. 2001. Matrix Population Models, 2nd edition. Sinauer.

    Examples
    --------
    >>> times = ln.generation_time(ln.example("herring-gull"))
    >>> round(times.mean_parent_age.value, 4), round(times.cohort.value, 4)
    (10.1477, 19.5396)
    """
    require_modest_digits(digits)
    model = as_life_cycle(model)
    net = as_network(model)
    setting = getattr(net, "setting", ())
    require_births(net)
    if reference is not None:
        require_reference(net, reference)
    # A network's first node is merely the first that was named, so its cohort is not printed.
    both = getattr(model, "kind", None) == "matrix" and net.newborn_nodes != net.nodes[:1]
    shown = TWO_COHORTS if both else ONE_COHORT
    outcomes: dict[str, Outcome[Real]]
    if missing := missing_value(net):
        outcomes = dict.fromkeys(GENERATION_LABELS, missing)
    else:
        outcomes = generation_outcomes(Solver(net, digits))
        if all(isinstance(outcomes[kind], LewisnetError) for kind in shown):
            unwrap(outcomes["cohort"])
    recipes, notes, times = recipes_of(model, net, reference), Notes(), {}
    for kind, label in GENERATION_LABELS.items():
        times[kind] = Quantity(
            CASE_LABELS[kind] if setting else label,
            outcomes[kind],
            partial(recipes.quantity, kind),
            left=recipes.symbol(kind),
            _compact_recipe=partial(recipes.compact_quantity, kind),
            **fields_from(recipes, digits),
        )
        notes.value(kind, outcomes[kind])
    notes.add(*setting, *[_TWO_COHORTS] * both, *recipes.root.assumptions())
    return GenerationTimes(times, notes.gathered(), shown, recipes.latex_names)

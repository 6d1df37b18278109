"""The refusals that are right although another spelling is answered. No wrong number is exempt."""

from collections.abc import Callable
from dataclasses import dataclass

from crossing.by_stage_and_age import BY_AGE
from crossing.quantities import QUANTITIES


@dataclass(frozen=True)
class Exemption:
    """It covers some quantities, wherever `applies` holds of a `Combination`."""

    reason: str
    quantities: tuple[str, ...]
    applies: Callable


FATES = ("life expectancy", "no offspring", "extinction", *BY_AGE)

WRITTEN_OUT = ("factored", "multiplied out", "sympy weights")


def has_wait(combination, wait):
    return any(stage.wait == wait for stage in combination.cycle.stages)


def counts_untimed_deaths(combination):
    cycle, spelling = combination.cycle, combination.spelling
    wait = cycle.crowding and cycle[cycle.crowding.by].wait
    if wait == "binomial":
        return spelling in WRITTEN_OUT
    return (wait, spelling) == ("uniform", "multiplied out")


EXEMPTIONS = [
    Exemption(
        "An edge that subtracts does not say who is lost. The members of the pool may die, or "
        "they may eat as many newcomers: the numbers are the same, and the lives are not.",
        FATES,
        lambda x: x.spelling == "subtraction",
    ),
    Exemption(
        "Births during a wait become a birth edge that takes time. That may hold offspring on "
        "their way, and does not say that the births stop when the parent dies.",
        (*FATES, "stable population"),
        lambda x: x.cycle["A"].bears_throughout,
    ),
    Exemption(
        "Written out, a binomial wait is a polynomial in 1/z. That gives the survivors' times, "
        "and not the times at which the others die.",
        ("life expectancy", "stable population", *BY_AGE),
        lambda x: x.spelling in WRITTEN_OUT and has_wait(x, "binomial"),
    ),
    Exemption(
        "Multiplied out, a uniform wait with deaths has the transform of a stay that has an end, "
        "times a gain. Its target may be a flow, or a number of individuals.",
        (*FATES, "stable population"),
        lambda x: x.spelling == "multiplied out" and has_wait(x, "uniform"),
    ),
    Exemption(
        "Crowding reads the number in a written-out wait that does not say when its deaths occur.",
        tuple(QUANTITIES),
        counts_untimed_deaths,
    ),
]

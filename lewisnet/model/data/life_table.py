"""Survival and births by age as a network, or as a Leslie matrix, with a name for each rate."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple, Unpack

import sympy

from lewisnet.aliases import Expr
from lewisnet.errors import LimitError, ModelError
from lewisnet.model.base import ModelOptions
from lewisnet.model.matrix.builders import census_rates
from lewisnet.model.matrix.cells import MAX_STAGES
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network
from lewisnet.symbols import s, z


class AgeSchedule(NamedTuple):
    """Vital rates at `ages` that rise from 0.

    `survivals` lead from each age to the next. If the last age is open-ended, one more keeps its
    survivors there, for each further interval as long as the one before. The `births` to each
    individual alive at an age occur `lags` later.
    """

    ages: list[Fraction]
    survivals: list[Fraction]
    births: list[Fraction]
    lags: list[Fraction]

    @property
    def is_open(self) -> bool:
        """Do the oldest live on?"""
        return len(self.survivals) == len(self.ages)

    @property
    def step(self) -> Fraction:
        """The longest time of which every age is a multiple."""
        common = math.lcm(*(age.denominator for age in self.ages))
        return Fraction(math.gcd(*(int(age * common) for age in self.ages)), common)

    def intervals(self) -> list[Fraction]:
        """Return the time that each survival spans."""
        spans = spans_of(self.ages)
        return spans + spans[-1:] if self.is_open else spans


def spans_of(ages: list[Fraction]) -> list[Fraction]:
    """Return the time from each age to the next."""
    return [later - age for age, later in itertools.pairwise(ages)]


def age_text(age: Fraction) -> str:
    """Write an age as a table would."""
    return f"{float(age):.10g}"


def life_table_network(schedule: AgeSchedule, **options: Unpack[ModelOptions]) -> Network:
    """Return a chain of ages. It is in discrete time if every age and lag is a whole number."""
    whole = all(time.denominator == 1 for time in (*schedule.ages, *schedule.lags))

    def after(time: Fraction) -> Expr:
        return z ** -sympy.Rational(time) if whole else sympy.exp(-s * sympy.Rational(time))

    values, options["descriptions"] = _named_rates(schedule)
    net = Network("discrete" if whole else "continuous", parameters=values, **options)
    nodes = _classes(schedule.ages, schedule.is_open)
    for i, span in enumerate(schedule.intervals()):
        survival = age_symbol("p", schedule.ages[i]) * after(span)
        net.add_edge(nodes[i], nodes[min(i + 1, len(nodes) - 1)], survival)
    for i, age in enumerate(schedule.ages):
        if schedule.births[i]:
            births = age_symbol("m", age) * after(schedule.lags[i])
            net.add_edge(nodes[i], nodes[0], births, birth=True)
    return net


def life_table_matrix(
    schedule: AgeSchedule, census: str, **options: Unpack[ModelOptions]
) -> MatrixModel:
    """Return the Leslie matrix of a "pre" or "post" breeding census, whose step is `step`.

    Survival over several steps is shared evenly among them, which changes neither λ nor R0.
    """
    step, ages = schedule.step, schedule.ages
    if census == "flow":
        raise ModelError('Births come in a pulse here, so the census is "pre" or "post".')
    if any(schedule.lags) or schedule.births[0]:
        raise ModelError(
            "A census before or after breeding needs births in a pulse at each exact age, and "
            "none at age 0."
        )
    if ages[-1] / step >= MAX_STAGES:
        raise LimitError(
            f"The ages have no common step longer than {age_text(step)}, so the matrix would be "
            f"past the limit of {MAX_STAGES:,} stages."
        )
    if schedule.is_open and schedule.intervals()[-1] != step:
        raise ModelError("An open-ended last age needs evenly spaced ages, to make a matrix.")
    # A span of k steps with survival p becomes k steps of p^(1/k), with no births between.
    survivals: list[Expr] = []
    for age, span in zip(ages, schedule.intervals(), strict=False):
        steps = int(span / step)
        survivals += [age_symbol("p", age) ** sympy.Rational(1, steps)] * steps
    grid = [step * i for i in range(int(ages[-1] / step) + 1)]
    breeding = {age for age, born in zip(ages, schedule.births, strict=True) if born}
    births = [age_symbol("m", age) if age in breeding else sympy.S.Zero for age in grid]
    values, options["descriptions"] = _named_rates(schedule)
    if step != 1:
        unit = options.get("time_unit")
        options["time_unit"] = f"{age_text(step)} {f'{unit}s' if unit else 'units of age'}"
    stages = _classes(grid[1:] if census == "pre" else grid, schedule.is_open)
    rates = census_rates(survivals, births, census)
    return MatrixModel.leslie(*rates, stages=stages, parameters=values, **options)


def _classes(ages: list[Fraction], is_open: bool) -> list[str]:
    return [f"age {age_text(age)}{'+' if is_open and age == ages[-1] else ''}" for age in ages]


def age_symbol(letter: str, age: Fraction) -> sympy.Symbol:
    """Name a rate at an age, as p4_5 at 4.5."""
    return sympy.Symbol(letter + f"{float(age):.10f}".rstrip("0").rstrip(".").replace(".", "_"))


def _named_rates(schedule: AgeSchedule) -> tuple[dict[str, Fraction], dict[str, str]]:
    """Return the parameters' values and meanings."""
    ages, values, meanings = schedule.ages, {}, {}
    for age, span, survival in zip(ages, schedule.intervals(), schedule.survivals, strict=False):
        end = "on, per interval" if age == ages[-1] else f"to {age_text(age + span)}"
        name = age_symbol("p", age).name
        values[name], meanings[name] = survival, f"survival from age {age_text(age)} {end}"
    for age, born in zip(ages, schedule.births, strict=True):
        if born:
            name = age_symbol("m", age).name
            values[name], meanings[name] = born, f"births per head at age {age_text(age)}"
    return values, meanings

"""A demographer's age groups, in which births flow all year, as a network or a Leslie matrix.

With nLx the years that a newborn lives in a group and f its yearly births per head, Lotka's
equation is taken at the middle of each group: Σ nLx f exp(-r (x + n/2)) = 1.

References
----------
Preston, S. H., P. Heuveline and M. Guillot. 2001. Demography: Measuring and Modeling Population
Processes, chapters 3, 6 and 7.
"""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple, Unpack

import sympy

from lewisnet.aliases import Expr
from lewisnet.errors import ModelError
from lewisnet.model.base import ModelOptions
from lewisnet.model.data.life_table import age_symbol, age_text
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network
from lewisnet.symbols import s

_FIRST, _DAUGHTERS = sympy.symbols("p_birth daughters")


class AgeGroup(NamedTuple):
    """Ages from `start` for `width`: the time that a newborn `lived` in them, and the birth rate.

    Only the last group may be open. Its width is then that of the one before.
    """

    start: Fraction
    width: Fraction
    lived: float
    fertility: float
    is_open: bool = False

    @property
    def name(self) -> str:
        """What the group is called as a node or a stage."""
        end = self.start + self.width
        if self.is_open or self.width == 1:
            return f"age {age_text(self.start)}{'+' if self.is_open else ''}"
        return f"age {age_text(self.start)}-{age_text(end - (end.denominator == 1))}"


def with_infants_joined(groups: list[AgeGroup]) -> list[AgeGroup]:
    """Make one group of the first few, such as 0 and 1-4, if that is as wide as the next."""
    for count in range(2, len(groups)):
        young, later = groups[:count], groups[count]
        if any(group.fertility for group in young):
            break
        if later.start - young[0].start == later.width:
            lived = sum(group.lived for group in young)
            return [AgeGroup(young[0].start, later.width, lived, 0), *groups[count:]]
    return groups


def age_group_network(
    groups: list[AgeGroup], daughters: float | None, **options: Unpack[ModelOptions]
) -> Network:
    """Return a chain from birth through the middle of each group, in continuous time."""
    values, options["descriptions"] = _named_rates(groups, daughters)
    net = Network("continuous", parameters=values, **options)
    first = groups[0]
    net.add_edge("birth", first.name, _FIRST * _after(first.start + first.width / 2))
    for group, later in pairwise(groups):
        weight = age_symbol("p", group.start) * _after((group.width + later.width) / 2)
        net.add_edge(group.name, later.name, weight)
        if later.is_open:
            net.add_edge(later.name, later.name, weight)
    for group in groups:
        if group.fertility:
            net.add_edge(group.name, "birth", _births(group, daughters), birth=True)
    return net


def age_group_matrix(
    groups: list[AgeGroup], daughters: float | None, **options: Unpack[ModelOptions]
) -> MatrixModel:
    """Return the Leslie matrix with P = L(x+n)/L(x) and F = L(0) (f(x) + P f(x+n)) / 2.

    If the table begins later than birth, survival up to it is shared evenly among the steps.
    """
    step = groups[0].width
    if {group.width for group in groups} != {step} or groups[0].start % step:
        raise ModelError("A Leslie matrix needs age groups of one width, apart from the infants'.")
    values, options["descriptions"] = _named_rates(groups, daughters)
    young = [AgeGroup(step * i, step, 0, 0) for i in range(int(groups[0].start / step))]
    first = _FIRST ** sympy.Rational(1, len(young) + 1)
    survivals = [first] * len(young) + [age_symbol("p", group.start) for group in groups[:-1]]
    births = [_births(group, daughters) for group in (*young, *groups)]
    if births[0]:
        raise ModelError("A Leslie matrix needs a first age group that has no births.")
    # `first` is L(0) / n, and each of `births` is n f.
    onward = [*(p * born for p, born in zip(survivals, births[1:], strict=True)), 0]
    row = [first * (born + later) / 2 for born, later in zip(births, onward, strict=True)]
    if step != 1:
        options["time_unit"] = f"{age_text(step)} {options.get('time_unit') or 'unit'}s"
    survivals += survivals[-1:] if groups[-1].is_open else []  # an open group keeps its survivors
    stages = [group.name for group in (*young, *groups)]
    return MatrixModel.leslie(row, survivals, stages=stages, parameters=values, **options)


def _after(time: Fraction) -> Expr:
    return sympy.exp(-s * sympy.Rational(time))


def _births(group: AgeGroup, daughters: float | None) -> Expr:
    """Return the daughters of one who lives through the group."""
    rate = age_symbol("f", group.start) if group.fertility else sympy.S.Zero
    return sympy.Rational(group.width) * rate * (_DAUGHTERS if daughters else 1)


def _named_rates(
    groups: list[AgeGroup], daughters: float | None
) -> tuple[dict[str, float], dict[str, str]]:
    """Return the parameters' values and meanings."""
    first = groups[0]
    rates = [(_FIRST, first.lived / first.width, f"survival from birth to {first.name}")]
    for group, later in pairwise(groups):
        # The years lived for each year of width are the share alive at a group's middle.
        ratio = (later.lived / later.width) / (group.lived / group.width)
        if later.is_open:  # T(x+n)/T(x), for the last two groups alike
            ratio = later.lived / (group.lived + later.lived)
        text = f"survival from {group.name} to {later.name}{', and on' if later.is_open else ''}"
        rates.append((age_symbol("p", group.start), ratio, text))
    for group in groups:
        if group.fertility:
            text = f"birth rate at {group.name}"
            rates.append((age_symbol("f", group.start), group.fertility, text))
    if daughters:
        rates.append((_DAUGHTERS, daughters, "share of births that are daughters"))
    values = {symbol.name: float(f"{value:.12g}") for symbol, value, _ in rates}
    return values, {symbol.name: text for symbol, _, text in rates}

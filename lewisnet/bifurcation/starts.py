"""Reading the arguments of a search, and finding values at which it can begin."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import cast

import numpy as np
import sympy

from lewisnet.algebra.expressions import sum_limits
from lewisnet.algebra.numeric.precise import to_float
from lewisnet.bifurcation.families import (
    MOST_FORMULA_STAGES,
    DensityFamily,
    ModelFamily,
    Ranges,
)
from lewisnet.bifurcation.network_family import NetworkFamily
from lewisnet.errors import Kind, LewisnetError, ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.density.arguments import as_list, read_cell
from lewisnet.model.density.model import DensityModel
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.nonlinear.equilibrium import equilibrium
from lewisnet.nonlinear.steady_state import Equations

_TRIES_ON_A_LINE, _TRIES_EACH_WAY = 21, 6  # each may cost a search for an equilibrium


def own_model(model: NetworkLike | Model) -> Model:
    """Return a copy of a model, which no later edit can reach. A result stands for its graph."""
    return (model if isinstance(model, Model) else as_network(model)).with_parameters()


def read_name(model: Model, parameter: str | sympy.Symbol) -> str:
    """Return the name of a parameter, having checked that the model has it."""
    name = parameter.name if isinstance(parameter, sympy.Symbol) else parameter
    model.require_parameter(name)
    return name


def read_range(given: object, what: str) -> tuple[float, float]:
    """Return two numbers, the lower first."""
    cells = [read_cell(end, what) for end in as_list(given) or ()]
    ends = [to_float(cell) for cell in cells if cell.is_number]
    if len(cells) != 2 or len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise ModelError(f"{what} must be two numbers, the lower first, not {given}.")
    return ends[0], ends[1]


def family_at(model: Model, ranges: Ranges, values: Mapping[str, float]) -> ModelFamily:
    """Return the linear model at these values, or the equilibrium that `equilibrium` gives."""
    model = model.with_parameters(values)
    if not model.crowded:
        net = as_network(model)
        net.values()
        nothing = Equations({}, [], {}, sympy.S.Zero, {}, net, [], model.network_names)
        return NetworkFamily(model, ranges, None, nothing)
    model.require_values(map(str, model.nodes))
    steady = equilibrium(cast(Network | DensityModel, model))
    system = steady.state.system
    if system.is_step and (not ranges or system.is_large or len(model.nodes) > MOST_FORMULA_STAGES):
        return DensityFamily(cast(DensityModel, model), ranges, steady)
    return NetworkFamily(model, ranges, steady, steady.equations())


def spread(low: float, high: float, count: int) -> list[float]:
    """Return values across a range, evenly or, if it holds no zero, in even ratios."""
    values = (np.geomspace if low * high > 0 else np.linspace)(low, high, count).tolist()
    return cast(list[float], values)


def first_family(model: Model, ranges: Ranges, search: bool = True) -> ModelFamily:
    """Start at the model's own values, or else at the nearest in the ranges that will do."""
    lows, highs = np.array(list(ranges.values())).T
    present = np.array([model.parameters[name] for name in ranges], float)  # None becomes NaN
    aim = np.where(np.isnan(present), (lows + highs) / 2, present)
    count = _TRIES_ON_A_LINE if len(ranges) == 1 else _TRIES_EACH_WAY
    lattice = itertools.product(*(spread(*ends, count) for ends in ranges.values()))
    tries = [tuple(aim.tolist())]
    if search:
        tries += sorted(lattice, key=lambda values: np.abs((values - aim) / (highs - lows)).sum())
    if search and _may_be_whole(model):
        tries += [tuple(float(round(x)) for x in values) for values in tries]
    inside = [x for x in dict.fromkeys(tries) if (lows <= x).all() and (x <= highs).all()]
    return first_of(model, ranges, inside)


def _may_be_whole(model: Model) -> bool:
    """Might a parameter take whole numbers only, as a delay in steps or a sum's limit does?"""
    if model.time == "discrete":
        return True
    return bool(sum_limits(*(edge.weight for edge in cast(Network, model).edges)))


def first_of(model: Model, ranges: Ranges, tries: Iterable[tuple[float, ...]]) -> ModelFamily:
    """Return the family at the first values that have one, or raise the first reason."""
    failures: list[tuple[dict[str, float], LewisnetError]] = []
    for values in (dict(zip(ranges, row, strict=True)) for row in tries):
        try:
            return family_at(model, ranges, values)
        except (UndefinedError, ModelError) as error:
            failures.append((values, error))
            if error.kind == Kind.MISSING_VALUE:
                break
    values, first = failures[0]
    if not model.crowded:
        raise first
    place = ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
    others = " Nor was one found elsewhere in the range." if len(failures) > 1 else ""
    raise type(first)(
        f"there is no equilibrium to follow. At {place}, {first.reason}{others}",
        place=model.label,
        kind=first.kind,
        advice=first.advice,
    )

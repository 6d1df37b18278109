"""Following one equilibrium along a parameter, to the end of a range or of the equilibrium.

Callers silence numpy's warnings.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, NamedTuple, cast

import numpy as np
import sympy

from lewisnet.aliases import Array
from lewisnet.bifurcation.families import (
    MOST_FORMULA_STAGES,
    DensityFamily,
    ModelFamily,
    NetworkFamily,
    Ranges,
)
from lewisnet.errors import Kind, LewisnetError, ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.density.arguments import as_list, read_cell
from lewisnet.model.density.model import DensityModel
from lewisnet.model.density.tape import to_float
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.nonlinear.equilibrium import equilibrium
from lewisnet.nonlinear.steady_state import Equations

STEPS = 101.3719
"""The least number of steps in a range. It is no round number, so that no step ends on one."""

MARGIN = 1e-7
"""The share of a step that is left out at each end, where a root may lie on the boundary."""

_MOST_TRIALS = 400

Ending = Literal["lost", "fold", "transcritical", "extinction", "border-collision"]


class Path(NamedTuple):
    """The points from a start onwards, why they end before the range does, and where."""

    points: Array
    ending: Ending | None
    end: Array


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
    found = equilibrium(cast(Network | DensityModel, model))
    if model.kind == "density" and (
        not ranges or found._state.is_large or len(model.nodes) > MOST_FORMULA_STAGES
    ):
        return DensityFamily(cast(DensityModel, model), ranges, found)
    return NetworkFamily(model, ranges, found, found.equations())


def spread(low: float, high: float, count: int) -> list[float]:
    """Return values across a range, evenly or, if it holds no zero, in even ratios."""
    values = (np.geomspace if low * high > 0 else np.linspace)(low, high, count).tolist()
    return cast(list[float], values)


def first_family(model: Model, ranges: Ranges, search: bool = True) -> ModelFamily:
    """Start at the model's own values, or else at the nearest in the ranges that will do."""
    present = [model.parameters[name] for name in ranges]
    aims = [
        (low + high) / 2 if value is None else float(value)
        for value, (low, high) in zip(present, ranges.values(), strict=True)
    ]
    axes = [spread(*ends, 21 if len(ranges) == 1 else 6) for ends in ranges.values()]
    widths = [high - low for low, high in ranges.values()]
    tries = list(itertools.product(*axes)) if search else []
    tries.sort(key=lambda values: np.abs(np.subtract(values, aims) / widths).sum())
    if all(low <= x <= high for x, (low, high) in zip(aims, ranges.values(), strict=True)):
        tries.insert(0, tuple(aims))
    if model.time == "discrete" and search:  # a delay takes whole numbers only
        rounded = dict.fromkeys(tuple(float(round(x)) for x in values) for values in tries)
        tries += [
            values
            for values in rounded
            if all(a <= x <= b for x, (a, b) in zip(values, ranges.values(), strict=True))
        ]
    return first_of(model, ranges, tries)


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


def advance(family: ModelFamily, points: Array, targets: Array, least: float) -> Iterator[Array]:
    """Move each point towards its target's parameters, and yield them all whenever any moves.

    A step is halved where Newton's method fails, or leaps as if to another equilibrium. That closes
    in on whatever is in the way, until the step is less than the share `least` of the whole way.
    """
    k = len(family.names)
    origins, targets, points = points[:, :k], targets[:, :k], points.copy()
    covered, step, successes = np.zeros(len(points)), np.ones(len(points)), np.zeros(len(points))
    for _ in range(_MOST_TRIALS):
        if not len(rows := np.flatnonzero((covered < 1) & (step >= min(least, 1)))):
            return
        share, guesses = np.minimum(covered + step, 1)[rows, None], points[rows]
        part_way = origins[rows] + share * (targets - origins)[rows]
        guesses[:, :k] = np.where(share == 1, targets[rows], part_way)
        new = family.solve(guesses)
        good = np.isfinite(new).all(axis=1) & (_leap(family, guesses, new) <= 0.5)
        points[rows[good]], covered[rows[good]] = new[good], share[good, 0]
        successes[rows] = (successes[rows] + 1) * good
        step[rows] *= np.where(good, 1 + (successes[rows] > 2), 0.5)
        if good.any():
            yield points.copy()


def _leap(family: ModelFamily, one: Array, other: Array) -> Array:
    """Return the change in the total and the structure, which rare stages hardly count towards."""
    a, b = np.exp(family.logs(one)), np.exp(family.logs(other))
    least = np.maximum(np.minimum(a.sum(axis=-1), b.sum(axis=-1)), 1e-300)
    return np.asarray(np.abs(a - b).sum(axis=-1) / least / 2)


class Continuation:
    """Steps along one parameter of a family, by Newton's method from each point to the next."""

    def __init__(self, family: ModelFamily, axis: int = 0) -> None:
        self.family, self.axis = family, axis
        self.low, self.high = family.ranges[family.names[axis]]

    def stride(self, value: float) -> float:
        """Return the longest step from a value."""
        stride = (self.high - self.low) / STEPS
        return min(stride, abs(value) * 10 / STEPS) if self.low * self.high > 0 else stride

    def rounded(self, value: float, digits: int) -> float:
        """Return a value without the digits that rounding errors have made."""
        return 0.0 if abs(value) < 1e-9 * self.stride(value) else float(f"{value:.{digits}g}")

    def step(self, point: Array, value: float) -> Array | None:
        """Return the equilibrium at a value, if Newton's method finds it from a point."""
        guess = point.copy()
        guess[self.axis] = value
        (new,) = self.family.solve(guess[None])
        return new if np.isfinite(new).all() else None

    def follow(self, point: Array, end: float) -> Path:
        """Follow the equilibrium from a point towards the value `end`."""
        points = [point]
        while (value := float(point[self.axis])) != end:
            stride, target = self.stride(value), point.copy()
            near = abs(end - value) <= stride
            target[self.axis] = end if near else value + math.copysign(stride, end - value)
            least = 1e-15 * max(abs(value), stride) / abs(target[self.axis] - value)
            moves = [new[0] for new in advance(self.family, point[None], target[None], least)]
            points += moves
            # A closed form may change so fast that the trials run out, with nothing in the way.
            steep = self.family.explicit and len(moves) > _MOST_TRIALS / 2
            if (point := points[-1])[self.axis] != target[self.axis] and not steep:
                return self._ended(np.array(points))
        return Path(self._short_of(np.array(points)), None, point)

    def _distances(self, points: Array) -> Array:
        """Return how many steps each point lies from the last."""
        last = points[-1, self.axis]
        return np.asarray(np.abs(points[:, self.axis] - last) / self.stride(last))

    def _short_of(self, points: Array) -> Array:
        """End a path one `MARGIN` before its last point."""
        distances = self._distances(points)
        kept = points[distances > 2 * MARGIN]
        if not len(kept):
            return points[:1]
        share = MARGIN / distances[len(kept) - 1]
        value = points[-1, self.axis] + share * (kept[-1] - points[-1])[self.axis]
        for guess in points[np.abs(np.log(distances / MARGIN + 1e-9)).argmin()], kept[-1]:
            if (last := self.step(guess, value)) is not None:
                return np.vstack([kept, last])
        return np.asarray(kept)

    def _ended(self, points: Array) -> Path:
        """Tell from the last points why the equilibrium could be followed no further."""
        family, last, distances = self.family, points[-1], self._distances(points)
        earlier = points[max(int((distances > 1e-4).sum()) - 1, 0)]
        change = family.logs(last - earlier)
        ending: Ending = "lost"
        if not change.size or np.abs(family.logs(last)).max() > 690:  # the limit of floating point
            return Path(self._short_of(points), ending, last)
        if change.max() < -3:
            ending = "extinction"
        elif family.is_at_corner(earlier, last):
            ending = "border-collision"
        elif change.min() > -3 and (fold := self._fold(earlier, last)) is not None:
            ending, last = "fold", fold
        elif change.max() < -0.3:  # a size may vanish as slowly as (R - 1)^(1/20)
            ending = "extinction"
        elif change.min() < -0.3 and change.max() < 0.1:
            ending = "transcritical"
        return Path(self._short_of(points), ending, last)

    def _fold(self, earlier: Array, last: Array) -> Array | None:
        """Return the point at which the equilibrium meets another, if that is why it ends.

        The two part as the square root of the distance, so their mean locates it far better.
        """
        if (twin := self._twin(earlier, last)) is None:
            return None
        gap = (earlier - last)[self.axis]
        share = min(1e-5 * self.stride(last[self.axis]) / abs(gap), 0.1)
        close = self.step(last + (earlier - last) * math.sqrt(share), last[self.axis] + share * gap)
        if close is None or (other := self._twin(close, last)) is None:
            return last
        return np.asarray((close + other - share * (earlier + twin)) / (2 * (1 - share)))

    def _twin(self, point: Array, fold: Array) -> Array | None:
        """Return the second equilibrium that a fold has just before it, the mirror of the first."""
        mirror = point.copy()
        self.family.logs(mirror)[:] = self.family.logs(2 * fold - point)
        (twin,) = self.family.newton(mirror[None])
        logs = self.family.logs
        apart = np.abs(logs(point - fold)).max()
        return twin if np.abs(logs(twin + point - 2 * fold)).max() < apart / 2 else None

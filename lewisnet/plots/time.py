"""Responses and delay distributions, against time."""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from lewisnet.algebra.expressions import symbols_of
from lewisnet.aliases import Expr, Values
from lewisnet.dynamics.response import Response
from lewisnet.dynamics.response import response as find_response
from lewisnet.errors import Advice, Kind, LimitError, ModelError, Option, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.delays import Delay
from lewisnet.model.durations.moments import Moments
from lewisnet.model.durations.moments import moments as find_moments
from lewisnet.model.edges.roles import End, Entrance, visited
from lewisnet.model.network import Network
from lewisnet.plots.tools import (
    Axes,
    axes,
    label_time,
    legend,
    literal,
    positive,
    require_result,
)
from lewisnet.symbols import s, z

MAX_STEPS = 1_000_000

_POINTS = 400
_MOST_MARKERS = 80
_MOST_DELAYS = 10


def response(
    response: Response,
    times: ArrayLike,
    *,
    cumulative: bool = False,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the flow through a node against time, after a cohort or another stimulus.

    Impulses are stems, as tall as the cohorts they stand for.

    Parameters
    ----------
    response : the result of `lewisnet.response`
    times : number or array
        The last time (for every step, or 400 points in continuous time), or all the times.
    cumulative : bool
        Plot the count that has passed the node so far.
    label : str, optional
        For the legend, when several responses share the axes.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    LimitError
        Past 1,000,000 steps. Give chosen times instead.

    Examples
    --------
    >>> cells = ln.response(ln.example("fission-continuous"), "B", "M")
    >>> ax = ln.plots.response(cells, 5, cumulative=True)
    """
    require_result(response, Response, "response")
    course = _TimeCourse(response, _times(times, response.time == "discrete"), cumulative)
    ax = axes(ax)
    course.draw(ax, label)
    title = f"Cumulative count at {response.target}" if cumulative else str(response.target)
    ax.set_ylabel(literal(f"{title} (stems: impulses)" if course.is_mixed else title))
    label_time(ax, "Time", response.time_unit, course.discrete)
    if label is None:
        ax.set_title(literal(response.title()), fontsize="medium", wrap=True)
    return ax


def delay(
    delay: Delay | str | Expr | Model,
    *,
    parameters: Values | None = None,
    time: str | None = None,
    until: float | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the distribution of a delay among the individuals that come out of it.

    Parameters
    ----------
    delay : a delay from `lewisnet.delays`, a weight as text or sympy, or a Network
        Of a network, every edge whose delay varies is plotted.
    parameters : mapping, optional
        Values by name.
    time : {"discrete", "continuous"}, optional
        For a delay that fits both.
    until : float, optional
        The last time; by default five standard deviations past the mean.
    label : str, optional
        For the legend, when several delays share the axes.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    UndefinedError
        For a model in which no delay varies, such as a matrix.
    ModelError
        If a parameter has no value.
    LimitError
        If more than 10 edges have delays that vary.

    Examples
    --------
    >>> ax = ln.plots.delay(ln.delays.gamma(mean=8, sd=2), label="gestation")
    >>> ax = ln.plots.delay("exponential_delay(1/8)", label="memoryless", ax=ax)
    """
    # `delays` has the label and the moments of each curve.
    if not isinstance(delay, Model):
        delays, unit = [(label, _numeric(find_moments(delay, parameters, time=time)))], None
    elif delay.kind != "network":
        raise UndefinedError("In a matrix model every delay is one step, so there is none to plot.")
    elif time not in (None, delay.time):
        raise ModelError(f"the model is in {delay.time} time. Leave time out.", place=delay.label)
    else:
        net = cast(Network, delay).with_parameters(parameters)
        delays, unit = _random_delays(net, label), net.time_unit
    if until is None:
        spreads = [(float(x.mean), float(x.sd)) for _, x in delays]
        # A fixed delay has no spread, and gets a quarter of its length as a margin.
        until = max(mean + (5 * sd or 0.25 * mean or 1) for mean, sd in spreads)
    discrete = delays[0][1].time == "discrete"
    times = _times(math.ceil(positive(until, "until")) if discrete else until, discrete)
    courses = [
        (name, _TimeCourse(_arrivals(x), times if discrete else _gathered(times, x), False))
        for name, x in delays
    ]
    ax = axes(ax)
    for name, course in courses:
        course.draw(ax, name)
    # In continuous time a curve is a density, but the share that comes at one instant is a stem.
    smooth = not discrete and any(course.values is not None for _, course in courses)
    stems = smooth and any(len(course.sizes) for _, course in courses)
    title = "Probability density" if smooth else "Probability"
    ax.set_ylabel(f"{title} (stems: probability)" if stems else title)
    label_time(ax, "Delay", unit, discrete)
    return ax


def _numeric(moments: Moments) -> Moments:
    if missing := symbols_of(moments.transform) - {z, s}:
        name = min(symbol.name for symbol in missing)
        option = Option("set", f"{name}=VALUE", python=f'parameters={{"{name}": VALUE}}')
        raise ModelError(
            f'A plot needs a value for "{name}".',
            kind=Kind.MISSING_VALUE,
            advice=Advice("Give it with {}.", option),
        )
    return moments


def _random_delays(net: Network, label: str | None) -> list[tuple[str | None, Moments]]:
    found: list[tuple[str | None, Moments]] = []
    values = net.values()
    for edge in net.edges:
        if isinstance(edge.source, Entrance) and not isinstance(edge.target, End):
            continue
        used = {x.name: values[x] for x in symbols_of(edge.weight) - {net.variable}}
        try:
            moments = find_moments(edge.weight, used, time=net.time)
        except UndefinedError:  # an integrator, or a weight of 0
            continue
        if float(moments.variance) > 0:
            route = " → ".join(map(str, visited(edge[1:3])))
            found.append((f"{label}: {route}" if label else route, moments))
        if len(found) > _MOST_DELAYS:
            raise LimitError(
                f"more than {_MOST_DELAYS} edges have random delays, which is the "
                "limit for one plot. Give one edge's weight instead.",
                place=net.label,
            )
    if not found:
        raise UndefinedError(
            "no edge has a random delay, so there is none to plot.", place=net.label
        )
    return found


def _arrivals(moments: Moments) -> Response:
    net = Network(moments.time or "continuous")
    net.add_edge("start", "end", moments.transform / moments.survival)
    return find_response(net, "start", "end")


def _gathered(times: np.ndarray, moments: Moments) -> np.ndarray:
    """Move half of the times to where the delay's mass is, so that a narrow peak is not missed."""
    mean, reach = float(moments.mean), 5 * float(moments.sd)
    low, high = max(mean - reach, 0), min(mean + reach, times[-1])
    if not 0 < high - low < times[-1] / 2:
        return times
    return np.unique([*times[:-1:2], *(low + (high - low) * times[::2] / times[-1]), times[-1]])


def _times(times: object, discrete: bool) -> np.ndarray:
    if np.isscalar(times) or times is None:
        last = positive(times, "The last time")
        if not discrete:
            # Numerical inversion refuses a time on a jump, so this grid avoids round numbers.
            return last * (np.arange(_POINTS) + 1 / math.pi) / (_POINTS - 1 + 1 / math.pi)
        if last > MAX_STEPS:
            raise LimitError(f"The limit for a plot is {MAX_STEPS:,} steps. Give chosen times.")
        return np.arange(int(last) + 1)
    try:
        given = np.array(times, dtype=float)
    except (TypeError, ValueError):
        given = np.empty(0)
    if given.ndim != 1 or not given.size or not np.isfinite(given).all():
        raise ModelError(f"times is the last time, or a list of finite times, not {times!r:.60}.")
    return np.sort(given)


class _TimeCourse:
    """A response's numbers, all computed before anything is drawn."""

    def __init__(self, response: Response, times: np.ndarray, cumulative: bool) -> None:
        self.discrete, self.times = response.time == "discrete", times
        self.values: np.ndarray | None = None
        self.arrivals, self.sizes = np.empty(0), np.empty(0)
        self.start = 0 if 0 < times[0] < times[-1] / _POINTS else times[0]
        if not self.discrete:
            impulses = response.impulses(max(times[-1], 0))
            self.arrivals, self.sizes = np.array([impulses.times, impulses.sizes], dtype=float)
        self.staircase = cumulative and response.kind == "impulses"
        if self.staircase:
            later = self.arrivals >= self.start
            self.times = np.concatenate([[self.start], self.arrivals[later], times[-1:]])
            self.values = np.cumsum([self.sizes[~later].sum(), *self.sizes[later], 0])
        elif cumulative:
            self.values = response.cumulative(times)
        elif response.kind != "impulses":
            self.values = response(times)
        stems = (self.arrivals >= self.start) & (not cumulative)
        self.arrivals, self.sizes = self.arrivals[stems], self.sizes[stems]
        self.is_mixed = self.values is not None and len(self.sizes) > 0

    def draw(self, ax: Axes, label: str | None) -> None:
        style: dict[str, Any] = {} if label is None else {"label": literal(label)}
        if self.staircase:
            style["drawstyle"] = "steps-post"
        elif self.discrete and len(self.times) <= _MOST_MARKERS:
            style |= {"marker": "o", "markersize": 3.5, "linewidth": 0.7}
        elif self.discrete:
            style |= {"drawstyle": "steps-mid", "linewidth": 1.0}
        if self.values is None:  # there are only impulses, which stand on a baseline
            (line,) = ax.plot([self.start, self.times[-1]], [0, 0], **style)
        else:
            (line,) = ax.plot(self.times, self.values, **style)
        if len(self.sizes):
            width, dot = (1.2, 4) if len(self.sizes) <= _MOST_MARKERS else (0.6, 1)
            ax.vlines(self.arrivals, 0, self.sizes, color=line.get_color(), linewidth=width)
            ax.plot(self.arrivals, self.sizes, "o", color=line.get_color(), markersize=dot)
        legend(ax)

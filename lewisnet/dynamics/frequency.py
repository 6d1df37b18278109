"""The gain and phase with which a network passes a wave."""

import cmath
import math
from dataclasses import dataclass
from fractions import Fraction

import flint
import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from lewisnet.algebra.numeric.balls import ball, transform_at
from lewisnet.aliases import Array, Node
from lewisnet.display import Block, Heading, Result, Table, note_blocks
from lewisnet.dynamics.arguments import read_reals
from lewisnet.dynamics.transforms.method_of_steps import exact_times
from lewisnet.dynamics.transforms.transform import Transform, entered_at
from lewisnet.errors import Kind, ModelError, UndefinedError
from lewisnet.model.network import NetworkLike, as_network
from lewisnet.notes import Note
from lewisnet.spectrum.dominant import dominant_mode
from lewisnet.symbols import z

# A gain may be 0/0 at the frequency itself, so it is taken 2^-150 and 2^-200 to the right of it.
_VANISHING = 1e-3
"""If the nearer value is smaller by this factor, the limit is 0."""
_SETTLED = 1e-17
"""If the two agree to every digit of a float, they are the limit. Otherwise it is infinite."""
_LEFT_BY_NUDGE = 1e-40
"""A real or imaginary part of this relative size comes from the nudge alone."""


@dataclass(frozen=True, eq=False)
class FrequencyResponse(Result):
    """The wave e^(rate t) cos(frequency t) comes out as gain e^(rate t) cos(frequency t + phase).

    Each of `frequency`, `gain` and `phase` is a float, or an array if an array was asked for.
    The phase is in radians, from -π to π; a lag is negative.
    """

    frequency: float | Array
    gain: float | Array
    phase: float | Array
    rate: float
    notes: tuple[Note, ...] = ()

    def blocks(self) -> list[Block]:
        """Tabulate gain and phase."""
        columns = (np.ravel(column).tolist() for column in (self.frequency, self.gain, self.phase))
        rows = [(w, math.tau / w if w else "", *rest) for w, *rest in zip(*columns, strict=True)]
        table = Table(("Frequency", "Period", "Gain", "Phase"), rows, 9)
        return [Heading("Frequency response"), table, *note_blocks(self.notes)]


def frequency_response(
    model: NetworkLike,
    source: Node,
    target: Node,
    frequency: ArrayLike | None = None,
    *,
    period: ArrayLike | None = None,
    rate: float = 0.0,
) -> FrequencyResponse:
    """Return the gain and phase of a wave that enters at `source`, as seen at `target`.

    If recruitment swings with the seasons, the gain says how much a later stage swings, and the
    phase how far it lags. They are the modulus and the angle of the transfer function at
    s = rate + i frequency, or at z = e^s.

    Parameters
    ----------
    model : Network or MatrixModel
    source, target
        Nodes.
    frequency, period : number or array
        One of the two: radians for each unit of time, or the length of a cycle.
    rate : float
        The rate at which the wave itself grows.

    Returns
    -------
    FrequencyResponse
        With `frequency`, `gain` and `phase`: floats, or arrays if an array was given.

    Raises
    ------
    UndefinedError
        If the wave coincides with one of the network's own modes, so that the gain is infinite.

    References
    ----------
    Lewis, E. R. 1972. Delay-line models of population growth. Ecology 53:797-807.
    Eq. 29 is the case of a pool 1/(s + δ).

    Examples
    --------
    >>> net = ln.Network("continuous")
    >>> net.add_edge("recruits", "adults", "pool(0.3)")
    >>> wave = ln.frequency_response(net, "recruits", "adults", 0.4)
    >>> wave.gain, round(wave.phase, 6)
    (2.0, -0.927295)
    """
    if (frequency is None) == (period is None):
        raise ModelError("Give the wave's frequency or its period, and not both.")
    given = read_reals(period if frequency is None else frequency, "Frequencies and periods")
    growth = read_reals(rate, "Rates")
    if growth.ndim or (given < 0).any() or (frequency is None and not given.all()):
        raise ModelError("A period is above 0, a frequency is 0 or more, and rate is one number.")
    net = as_network(model)
    transform = Transform(net, net.entry(source), target)
    values = [
        _value(transform, exact_times([rate])[0], number, frequency is None)
        for number in exact_times(given.ravel())
    ]
    at = np.reshape(values, given.shape)
    columns = (math.tau / given if frequency is None else given, np.abs(at), np.angle(at))
    w, gain, phase = (column if given.ndim else float(column) for column in columns)
    return FrequencyResponse(w, gain, phase, float(rate), _notes(transform, float(rate)))


def _value(transform: Transform, rate: Fraction, number: Fraction, is_period: bool) -> complex:
    """Approach from the right, as a form like (1 - e^-s)/s has only a limit at some points."""
    values = []
    with flint.ctx.workprec(1500):
        frequency = 2 * flint.arb.pi() / ball(number) if is_period else ball(number)
        for nudge in (-150, -200):
            point = flint.acb(ball(rate) + flint.arb((1, nudge)), frequency)
            point = point.exp() if transform.variable == z else point
            values.append(transform_at(transform.evaluable, transform.variable, point))
    near, nearer = values
    if abs(nearer) < _VANISHING * abs(near) or near.is_zero():
        return 0j
    if not abs(near - nearer) < _SETTLED * abs(near) or not cmath.isfinite(complex(nearer)):
        raise UndefinedError(
            f"At frequency {float(frequency):.9g} the gain is infinite: the wave coincides with "
            "one of the network's own modes. Ask for the response to a sinusoid instead."
        )
    value = complex(nearer)
    return complex(
        *(x if abs(x) > _LEFT_BY_NUDGE * abs(value) else 0.0 for x in (value.real, value.imag))
    )


def _notes(transform: Transform, rate: float) -> tuple[Note, ...]:
    net = transform.route
    if nx.is_directed_acyclic_graph(net.graph):
        return ()
    try:
        own = float(dominant_mode(entered_at(net, transform.source)).rate)
    except UndefinedError:
        text = "The network's own modes were not found. The wave shows only if they fade."
        return (Note(text, Kind.CAUTION),)
    if own < rate:
        return ()
    text = (
        f"The network's own growth, at rate {own:.6g}, is at least the wave's. The wave is in "
        "the response with this gain and phase, but never comes to dominate it."
    )
    return (Note(text, Kind.CAUTION),)

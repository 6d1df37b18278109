"""How small disturbances of an equilibrium fare: its leading modes, and what they mean.

A disturbance is a sum of terms z^t or exp(s t), with z an eigenvalue of a step's Jacobian, or s or
z a root of the linearised network. The equilibrium is stable if they all decay. The leading one
gives the return time, -1/Re s, and the period, 2π/|Im s|, where s = log z.
"""

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from lewisnet.algebra.numeric.tape import Tape
from lewisnet.aliases import Array
from lewisnet.errors import Kind, UndefinedError
from lewisnet.model.density.kernel import Kernel
from lewisnet.model.edges.elements import ONE
from lewisnet.model.network import Network
from lewisnet.nonlinear.continuation import NOISE, FixedPoint
from lewisnet.nonlinear.flows import Flows
from lewisnet.notes import Note, or_none
from lewisnet.spectrum.roots import roots, roots_beyond
from lewisnet.symbols import z

_ROOTS_LISTED = 4
_REAL = 1e-6  # an angle: rounding splits a repeated real root into a pair about 1e-8 off the axis
_ZERO = 1e-7  # a modulus: it likewise moves a repeated root at z = 0
_LARGEST_LOG = 709  # of a float

_NEUTRAL = "The leading root neither grows nor decays, within rounding, so the linearisation"


@dataclass(frozen=True)
class Disturbances:
    """Modes in z or s, the leading one first. `doubt` says why stability is undecided, if it is."""

    values: NDArray[np.complex128]
    discrete: bool
    doubt: str | None = None
    cautions: tuple[Note, ...] = ()

    @property
    def rate(self) -> float:
        """The intrinsic rate of the leading mode. If disturbances vanish outright, it is -inf."""
        if self.discrete:
            return math.log(self.radius) if self.radius else -math.inf
        return float(self.values[0].real) if len(self.values) else -math.inf

    @property
    def radius(self) -> float:
        """The factor by which the leading mode grows in one step, or in one unit of time."""
        if self.discrete:
            return float(abs(self.values[0])) if len(self.values) else 0.0
        return math.exp(min(self.rate, _LARGEST_LOG))

    @property
    def stable(self) -> bool | None:
        return None if self.doubt else self.rate < 0

    @property
    def return_time(self) -> float | None:
        return -1 / self.rate if self.stable else None

    @property
    def period(self) -> float | None:
        leading = complex(self.values[0]) if len(self.values) else 0j
        if self.discrete:
            frequency = abs(cmath.phase(leading))
            oscillates = frequency > _REAL and self.radius > _ZERO
        else:
            frequency = abs(leading.imag)
            oscillates = frequency > _REAL * abs(leading)
        return 2 * math.pi / frequency if oscillates else None

    def notes(self) -> list[Note]:
        """Say why there is no verdict, return time or period."""
        notes = list(self.cautions)
        if self.doubt:
            text = f"{self.doubt} cannot decide stability, and there is no return time."
            notes.append(Note(text, Kind.UNDEFINED, about=("stable", "return_time")))
        elif not self.stable:
            text = "The equilibrium is unstable, so there is no return time."
            notes.append(Note(text, Kind.UNDEFINED, about=("return_time",)))
        if self.period is None:
            text = "The leading mode does not oscillate, so there is no period."
            notes.append(Note(text, Kind.UNDEFINED, about=("period",)))
        return notes


@np.errstate(all="ignore")
def matrix_modes(kernel: Kernel, solution: FixedPoint, label: str) -> Disturbances:
    """Return the eigenvalues of a step's Jacobian."""
    population = solution.population
    jacobian = kernel.jacobian(population)
    if not np.isfinite(jacobian).all():
        raise UndefinedError(
            f"there is an equilibrium with the total {population.sum():.9g}, but the rates "
            "have no derivative there, so its stability is undefined. Use smooth formulas.",
            place=label,
        )
    values = _eigenvalues(jacobian, discrete=True)
    # At a fold the Jacobian moves with the solution's error; near extinction it does not.
    feedback = float(np.abs(jacobian - kernel.matrix(population)).max())
    close = abs(abs(values[0]) - 1) <= NOISE + 10 * solution.error * min(feedback, 100)
    doubt = "The spectral radius is 1 within rounding, so the Jacobian"
    return Disturbances(values, True, doubt if close else None)


def network_modes(net: Network, error: float) -> Disturbances:
    """Return the leading roots of a linearisation, whose equilibrium has this relative error."""
    found, discrete = roots(net, _ROOTS_LISTED), net.time == "discrete"
    # A hidden root is a pole that cancels, as in (1 - exp(-m L) delay(L)) pool(m), so no
    # disturbance decays at its rate. One that does not decay still casts doubt, and is kept.
    rates = (abs(x.value) - 1 if discrete else x.value.real for x in found)
    shown = [x for x, rate in zip(found, rates, strict=True) if not x.hidden or rate > -NOISE]
    values = np.array([root.value for root in shown or found], dtype=complex)
    values = values[np.argsort(-(np.abs(values) if discrete else values.real), kind="stable")]
    modes = _judged(values, discrete, error)
    if modes.stable and not found.are_leading and not _none_grows(net):
        doubt = "The roots that were found decay, but others may not, so the search"
        modes = replace(modes, doubt=doubt)
    return replace(modes, cautions=tuple(x for x in found.notes if x.kind is Kind.CAUTION))


def gap_from_one(jacobian: Array) -> float:
    """Return how near 1 an eigenvalue of a kernel's Jacobian is. At 0 its fixed point may move."""
    return float(np.abs(np.linalg.eigvals(np.nan_to_num(jacobian)) - 1).min())


def has_jacobian(flows: Flows) -> bool:
    """Tell whether the flows are differential equations, or difference equations of one step."""
    return all(flow.passage in (1, 1 / z) and flow.mortality == 0 for flow in flows.flows)


def jacobian_modes(flows: Flows, values: Mapping[Symbol, float], error: float) -> Disturbances:
    """Return the leading eigenvalues of such equations, at the sizes among the `values`."""
    sizes, discrete = list(flows.names), flows.time == "discrete"
    inputs = [*sizes, *(x for x in values if x not in flows.names)]

    def slopes(passage: Expr, kept: Callable[[Symbol], Expr]) -> Array:
        rows = [
            sympy.Add(*(x.entering for x in flows.into[size] if x.passage == passage), kept(size))
            for size in sizes
        ]
        tape, count = Tape(rows, [x.name for x in inputs]), len(sizes)
        columns = tape.gradient([values[x] for x in inputs], list(np.eye(count)), count)
        found = np.array([np.broadcast_to(column, count) for column in columns]).T
        if not np.isfinite(found).all():
            raise UndefinedError("the rates have no derivative at the equilibrium.")
        return found

    if discrete:  # n(t) = A n(t) + B n(t - 1)
        at_once = slopes(ONE, lambda size: -size)
        later = slopes(1 / z, lambda size: (1 - flows.pools.get(size, ONE)) * size)
        jacobian = np.linalg.solve(-at_once, later)
    else:  # the sizes that are no pools follow the pools at once, and are eliminated
        whole = slopes(ONE, lambda size: -flows.pools.get(size, ONE) * size)
        pools = np.array([size in flows.pools for size in sizes])
        following = np.linalg.solve(whole[~pools][:, ~pools], -whole[~pools][:, pools])
        jacobian = whole[pools][:, pools] + whole[pools][:, ~pools] @ following
    modes = _judged(_eigenvalues(jacobian, discrete), discrete, error)
    return replace(modes, values=modes.values[:_ROOTS_LISTED])


def _eigenvalues(jacobian: NDArray[np.floating], discrete: bool) -> NDArray[np.complex128]:
    """Return them by falling growth."""
    values = np.linalg.eigvals(jacobian).astype(complex)
    growth = np.abs(values) if discrete else values.real
    return values[np.lexsort((-values.imag, -values.real, -growth))]


def _judged(values: NDArray[np.complex128], discrete: bool, error: float) -> Disturbances:
    """Return the modes, in doubt if the equilibrium's error could change the sign of the rate."""
    modes = Disturbances(values, discrete)
    scale = 1.0 if discrete else float(np.abs(values).max(initial=0))
    is_neutral = abs(modes.rate) <= (NOISE + 10 * error) * scale
    return replace(modes, doubt=_NEUTRAL) if is_neutral else modes


def _none_grows(net: Network) -> bool:
    """Pure delays have no leading root, but it may be proved that all their roots decay."""
    growing = or_none(lambda: roots_beyond(net, 0))
    return growing is not None and growing.certified and not growing

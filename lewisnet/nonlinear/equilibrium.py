"""The equilibrium of a crowded model: its sizes, its formulas and its stability.

steady_state.py finds it, solved_state.py has its sizes and formulas, and state_blocks.py shows it.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import cast

import numpy as np
from numpy.typing import NDArray

from lewisnet.aliases import Abundances, Array
from lewisnet.display import Block, Result, note_blocks, plain
from lewisnet.errors import UndefinedError
from lewisnet.model.density.model import DensityModel
from lewisnet.model.network import Network
from lewisnet.nonlinear import reduction
from lewisnet.nonlinear.solved_state import SolvedState
from lewisnet.nonlinear.state_blocks import equilibrium_blocks, equilibrium_notes
from lewisnet.nonlinear.steady_state import Equations, steady_states
from lewisnet.nonlinear.system import require_crowded
from lewisnet.notes import Note, or_none

_NUMBERS = ("population", "total", "structure", "sizes")
_STABILITY = ("stable", "spectral_radius", "return_time", "period", "eigenvalues")


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(SolvedState, Result):
    """A population that stays as it is, and how disturbances of it fare.

    If a parameter has no value, the formulas and the linearisation are there, and asking for a
    number raises an error.

    Attributes
    ----------
    unique : bool or None
        True if proved the only one besides zero, False if others were found, else None.
    others : tuple of Equilibrium
        The other equilibria that were found.
    """

    others: tuple["Equilibrium", ...] = ()

    @property
    def stable(self) -> bool | None:
        """Whether small disturbances die away. None on the boundary, within rounding."""
        return self.state.modes.stable

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """Those of `jacobian` by falling modulus; for a network, its leading roots in z or s."""
        return self.state.modes.values.copy()

    @property
    def spectral_radius(self) -> float:
        """The factor by which a small disturbance grows in a step, or in a unit of time."""
        return self.state.modes.radius

    @property
    def return_time(self) -> float | None:
        """The time in which a small disturbance shrinks by a factor of e; None unless stable."""
        return self.state.modes.return_time

    @property
    def period(self) -> float | None:
        """That of an oscillation about the equilibrium; None if the leading mode has none."""
        return self.state.modes.period

    @property
    def _matrix_model(self) -> DensityModel:
        if not self.state.system.is_step:
            raise UndefinedError(
                "this needs a DensityModel. A network has no one matrix: use to_network().",
                place=self.model.label,
            )
        return cast(DensityModel, self.model)

    @property
    def matrix(self) -> Array:
        """The projection matrix of a `DensityModel` here."""
        with np.errstate(all="ignore"):
            return self._matrix_model.typed_kernel().matrix(self.population)

    @property
    def jacobian(self) -> Array:
        """The derivative of n(t+1) by n(t), in a `DensityModel`."""
        with np.errstate(all="ignore"):
            return self._matrix_model.kernel().jacobian(self.population)

    @property
    def latex_names(self) -> dict[str, str]:
        """How the parameters are typeset."""
        return dict(self.model.latex_names)

    def to_network(self) -> Network:
        """Return the linearised model: its nodes carry departures from the equilibrium.

        Its weights are formulas in the model's own parameters, and follow the equilibrium as
        they change. A size that has no formula is a parameter such as ``adults_star``, and the
        network then refuses changes that would move it. A large matrix gives plain numbers.

        Examples
        --------
        >>> ricker = ln.DensityModel([["R * exp(-b*total)"]])
        >>> ln.equilibrium(ricker).to_network().edges[0].weight
        (1 - log(R))/z
        """
        return self.state.network()

    def equations(self) -> Equations:
        """Return the equations that the sizes satisfy, in the parameters and starred unknowns."""
        return self.state.equations()

    def reduced(self) -> DensityModel:
        """Return the model whose rates see only the total (Smouse and Weiss 1975, eq. 17).

        It has the same equilibrium, but not always the same stability. For exponential damping
        its parameters are the paper's F1..FK, P0..P(K-1), q1..qK and s0..s(K-1).
        """
        return reduction.reduced_model(self._matrix_model, self.structure)

    def logistic(self) -> DensityModel:
        """Return the one-stage model N(t+1) = V(N) N (Smouse and Weiss 1975, eqs. 18 and 19).

        Examples
        --------
        >>> ln.equilibrium(ln.example("smouse-weiss-survival")).logistic().matrix
        Matrix([[r*exp(-N*beta)]])
        """
        return reduction.logistic_model(self._matrix_model, self.structure)

    def approximations(self, initial: Abundances, steps: int) -> reduction.Approximations:
        """Project the reduced and logistic models, and measure their errors against the full."""
        return reduction.approximations(self._matrix_model, self.structure, initial, steps)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What is doubtful, and why each undefined quantity is so."""
        return equilibrium_notes(self)

    def to_dict(self) -> dict[str, object]:
        """Return the numbers and the formulas as JSON-ready values; None for what is undefined."""
        keys = ["stages", *_NUMBERS, *_STABILITY, "unique", "others"]
        keys += ["matrix", "jacobian"] if self.state.system.is_step else ["counted"]
        keys += ["notes", "formula", "formula_values", "formulas", "conditions"]
        return {key: plain(or_none(partial(getattr, self, key))) for key in keys}

    def summary(self) -> list[Block]:
        """Return the blocks without the notes."""
        return equilibrium_blocks(self, self.others)

    def blocks(self) -> list[Block]:
        """Give the sizes, their formulas and the stability."""
        return self.summary() + note_blocks(self.notes)

    def __repr__(self) -> str:
        state = self.state
        return f"<Equilibrium: {f'total {state.total:.9g}' if state.has_values else 'no values'}>"


def equilibrium(
    model: DensityModel | Network,
    near: Abundances | None = None,
    *,
    without: str | Iterable[Hashable] = (),
) -> Equilibrium:
    """Find the population at which crowding makes births just balance deaths.

    It is a state other than zero that stays as it is, stable or not. Of several, the result is a
    stable one if possible, then the one with the most stages occupied, then the largest.

    Parameters
    ----------
    model : DensityModel, or a Network with ``size(...)`` or an inflow
        If a parameter has no value, the result has formulas only.
    near : abundances, optional
        Solve from this guess alone: a number for each stage, in order or by name.
    without : names, optional
        Take an equilibrium in which these are empty, such as one without the predator.

    Returns
    -------
    Equilibrium
        The `sizes` and their `formulas` by name, whether it is `stable`, and the `return_time`
        and `period` of a small disturbance. ``to_network()`` is the linearisation, and `others`
        holds any other equilibria that were found.

    Raises
    ------
    UndefinedError
        If there is none (R0 ≤ 1, or too little is damped), or none is found. It says which.

    References
    ----------
    Smouse, P. E. and K. M. Weiss. 1975. Discrete demographic models with density-dependent vital
    rates.

    Gurney, W. S. C., R. M. Nisbet and J. H. Lawton. 1983. J. Anim. Ecol. 52:479-495.

    Examples
    --------
    >>> found = ln.equilibrium(ln.example("smouse-weiss-survival"))
    >>> round(found.total, 4), found.stable, found.formula
    (665.9244, True, log(lambda)/b)
    >>> flies = ln.Network("continuous")
    >>> flies.add_edge("adults", "recruits", "P * exp(-size(adults)/N0) * delay(tau)", birth=True)
    >>> flies.add_edge("recruits", "adults", "pool(delta)")
    >>> ln.equilibrium(flies).formulas["adults"]
    N0*log(P/delta)
    """
    require_crowded(model, "An equilibrium")
    model = model.with_parameters()  # the result reads it later, so it must not change
    absent = [without] if isinstance(without, str) else list(without)
    states, unique = steady_states(model, near, absent)
    found = [Equilibrium(state, unique) for state in states]
    if len(found) > 1 and not model.unvalued:
        found.sort(key=lambda x: (x.state.is_stable, x.state.fullness()), reverse=True)
    return Equilibrium(found[0].state, unique, tuple(found[1:]))

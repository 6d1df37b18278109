"""Whether a model is stable, and how many of its roots are not."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from lewisnet.aliases import Time
from lewisnet.bifurcation.count import count_unstable, leading_rate
from lewisnet.bifurcation.starts import family_at, own_model
from lewisnet.display import Block, Cell, Heading, Paragraph, Result, facts, note_blocks
from lewisnet.errors import Kind
from lewisnet.model.base import Model
from lewisnet.model.network import NetworkLike
from lewisnet.notes import Note, listed


@dataclass(frozen=True)
class Stability(Result):
    """How small disturbances fare.

    Attributes
    ----------
    stable : bool or None
        Whether every mode decays. None if the leading root lies on the boundary, as far as its
        error bound shows.
    unstable_roots : int or None
        The roots with Re s > 0, or |z| > 1, with their multiplicities. None if they cannot be
        counted, as when pure delays give roots of every frequency.
    leading_root : complex or None
        s in continuous time, z in discrete time.
    rate, period : float or None
        The leading mode's amplitude changes as exp(rate t). It has a period if it oscillates.
    certified : bool
        Whether ball arithmetic has proved the count.
    sizes : dict
        The equilibrium whose stability this is. Empty for a linear model.
    """

    stable: bool | None
    unstable_roots: int | None
    leading_root: complex | None
    rate: float | None
    period: float | None
    certified: bool
    time: Time
    sizes: dict[str, float]
    notes: tuple[Note, ...]

    def blocks(self) -> list[Block]:
        """Give the verdict and the leading mode."""
        verdicts = {True: "stable", False: "unstable", None: "on the boundary of stability"}
        values: dict[str, Cell] = {
            "Equilibrium" if self.sizes else "Model": verdicts[self.stable],
            "Unstable roots": self.unstable_roots,
            f"Leading root {'z' if self.time == 'discrete' else 's'}": self.leading_root,
            "Its growth rate": self.rate,
        }
        if self.period is not None:
            values["Its period"] = self.period
        proof = Paragraph(f"This is {'' if self.certified else 'not '}certified.")
        return [Heading("Stability"), facts(values), proof, *note_blocks(self.notes)]


def stability(model: NetworkLike | Model) -> Stability:
    """Tell whether small disturbances die away, and count the roots for which they do not.

    A linear model is stable if its population declines to zero. For a crowded model the question
    is asked of the equilibrium that `equilibrium` returns. Hidden modes do not count.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel

    Returns
    -------
    Stability
        `stable`, the number of `unstable_roots`, and the `rate` and `period` of the leading mode.

    Raises
    ------
    UndefinedError
        If there is no equilibrium, or neither the roots nor the growth rate can be found.

    References
    ----------
    Hayes, N. D. 1950. Roots of the transcendental equation associated with a certain
    difference-differential equation. Journal of the London Mathematical Society 25:226-232.

    Examples
    --------
    >>> net = ln.Network("continuous")
    >>> net.add_edge("x", "x", "-0.9 * delay(2) / s")
    >>> verdict = ln.stability(net)
    >>> verdict.stable, verdict.unstable_roots, verdict.certified
    (False, 2, True)
    """
    with np.errstate(all="ignore"):
        family = family_at(own_model(model), {}, {})
        net = family.network(family.start)
        count, sizes = count_unstable(net), family.sizes(family.start)
        lead = leading_rate(net)
    notes, stable, unstable = [], count.stable, count.unstable
    if sizes:  # the model is crowded
        state = listed([f"{name} = {size:.6g}" for name, size in sizes.items()])
        notes.append(Note(f"This is for the equilibrium {state}.", Kind.SCOPE))
    # The count is exact for the sizes in floats, but their rounding may have decided it.
    steady = None if family.explicit else family.equilibrium
    if steady and lead is not None and steady.stable is None:
        stable, unstable = None, 0
    # Each field that is None gets a note with the reason.
    if stable is None:
        text = "The leading root lies on the boundary, so it neither grows nor decays."
        notes.append(Note(text, Kind.UNDEFINED, about=("stable",)))
    if unstable is None:
        text = (
            "The unstable roots cannot be counted: pure delays give roots of every frequency, "
            "and some delay distributions have no bound on theirs."
        )
        notes.append(Note(text, Kind.UNDEFINED, about=("unstable_roots",)))
    if lead is None:
        text = "No mode is known to lead: disturbances may vanish outright, "
        text += "or have every frequency."
        notes.append(Note(text, Kind.UNDEFINED, about=("leading_root", "rate", "period")))
    elif not lead.imag:
        text = "The leading mode does not oscillate, so there is no period."
        notes.append(Note(text, Kind.UNDEFINED, about=("period",)))
    if count.hidden:
        text = "A hidden mode does not decay. It is not counted, since no newborn excites it."
        notes.append(Note(text, Kind.CAUTION))
    root = lead  # as s; or as z = exp(s), which at the angle π must come out exactly real
    if lead is not None and family.discrete:
        root = complex(-math.exp(lead.real)) if lead.imag == math.pi else cmath.exp(lead)
    return Stability(
        stable=stable,
        unstable_roots=unstable,
        leading_root=root,
        rate=None if lead is None else lead.real,
        period=2 * math.pi / abs(lead.imag) if lead and lead.imag else None,
        certified=count.certified,
        time=family.model.time,
        sizes=sizes,
        notes=tuple(notes),
    )

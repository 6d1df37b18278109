"""Whether a course in steps has lost a population to underflow, which would have recovered.

A Ricker map with r = 8 falls from 137 to 1e-470 in one step, and floating point then keeps it at
0. So a course that underflows is run again, with a trickle into the sizes that vanished. If any
grows from that, the zeros were false.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Basic, Rational

from lewisnet.algebra.expressions import symbols_of
from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate_all
from lewisnet.aliases import Array
from lewisnet.dynamics.convergence import VANISHED
from lewisnet.model.edges.elements import ZERO
from lewisnet.nonlinear.flows import Flow, Flows
from lewisnet.nonlinear.simulation.checks import underflow
from lewisnet.nonlinear.system import System

_RECOVERED = 1e12 * VANISHED  # more than a trickle piles up to, unless the population grows

Mask = NDArray[np.bool_]


def require_no_recovery(system: System, course: Array, again: Callable[[Mask], Array]) -> None:
    """Refuse false zeros. `course` has a row for each step, and `again` gives it with a trickle."""
    gone = np.abs(course) < VANISHED
    lost = np.asarray((gone[1:] & ~gone[:-1]).any(axis=0))
    if lost.any() and _underflows(system, course):
        for time, column in np.argwhere(gone & (again(lost) > _RECOVERED)):
            raise underflow(system.names[column], time)


def with_trickle(flows: Flows, lost: Mask) -> Flows:
    """Return the flows with next to nothing entering each of the shown sizes that was lost."""
    sizes = (size for size, is_lost in zip(flows.shown, lost, strict=True) if is_lost)
    trickles = [Flow(size, size, ZERO, Rational(VANISHED)) for size in sizes]
    return replace(flows, flows=[*flows.flows, *trickles])


def trickled_steps(step: Callable[[Array], Array], course: Array, lost: Mask) -> Array:
    """Return a map's course from the same start, with that trickle."""
    found = course.copy()
    with np.errstate(all="ignore"):
        for time in range(1, len(found)):
            found[time] = step(found[time - 1]) + VANISHED * lost
    return found


def _underflows(system: System, course: Array) -> bool:
    """A size may well be exactly 0, as between two cohorts or after max(0, ...)."""
    if ((course > 0) & (course < VANISHED)).any():
        return True
    flows = system.flows
    known: dict[Basic, Any] = {x: np.float64(y) for x, y in system.known_values().items()}
    known |= zip(flows.shown, course.T, strict=True)
    known |= {total: sum(known[x] for x in parts.args) for total, parts in flows.sums.items()}
    amounts = [x.entering for x in flows.flows if symbols_of(x.entering) <= known.keys()]
    try:
        with np.errstate(all="ignore", under="raise"):
            evaluate_all(amounts, known, ARRAY)
    except FloatingPointError:
        return True
    return False

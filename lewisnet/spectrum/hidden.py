"""Which modes a newborn cohort excites.

A mode is hidden if no node's response to newborns has a pole there. Where the newborn node's
cofactor is provably not zero, the pole is proved. Otherwise the responses are compared at two
distances from the mode, both tiny shares of its own size: at a pole of order k they grow as the
k-th power of the nearness. If none grows, `cancellation` tries to prove that the mode is hidden.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import flint
import sympy
from flint import acb, acb_poly, arb, arb_poly

from lewisnet.algebra.arithmetic import bits as height
from lewisnet.algebra.numeric.precision import digits_for
from lewisnet.errors import Kind, UndefinedError
from lewisnet.flowgraph.components import ends, reached
from lewisnet.flowgraph.elimination import Elimination
from lewisnet.model.network import Network
from lewisnet.notes import Note
from lewisnet.spectrum.cancellation import Cancellation
from lewisnet.spectrum.deadline import require_time
from lewisnet.spectrum.equation.characteristic import Characteristic
from lewisnet.spectrum.equation.gains import (
    EdgeGain,
    edge_values,
    gains_of,
    nodes_of,
    upstream,
)
from lewisnet.spectrum.search.enclosure import Enclosure, target_radius, working_precision
from lewisnet.symbols import z

Locator = Callable[[int], Enclosure]
"""Encloses one mode in the u plane, to a number of bits if it can."""

_CLOSE, _CLOSEST = 256, 3_400  # the further bits to which a mode is located: first, and at last
_NEAR, _FAR = 12, 32  # the two distances, as powers of two times the mode's error
_TOLERANCE = 0.01  # a measured order this near to a whole number is that number
_TRUSTED_BITS = 12  # a ratio of responses that is vaguer than this gives no order

_DOUBTFUL = (
    "Whether a mode is hidden could not be told from rounding error. Ask for more digits, or "
    "change a parameter slightly."
)
_NOT_PROVED = Note(
    f"A hidden mode cancels to {digits_for(_CLOSEST) // 100 * 100:,} digits, but algebra could "
    "not prove that it cancels exactly.",
    Kind.CAUTION,
)


class HiddenModeTest:
    """Tests the modes of one network. `notes` gathers what could not be proved."""

    def __init__(self, net: Network, bits: int) -> None:
        self.variable, self.bits = net.variable, bits
        self.notes: set[Note] = set()
        gains = gains_of(net)
        self._nodes = set(nodes := nodes_of(gains))
        newborn = [node for node in net.newborn_nodes if node in self._nodes]
        filled = set(reached(ends(gains), newborn))
        # The modes of a part that no newborn reaches are not hidden. It gets a cohort of its own,
        # and its outflow is led aside, so as not to stir what is hidden downstream.
        self.sources = [*newborn, *(node for node in nodes if node not in filled)]
        self._gains = [
            g._replace(target=object()) if g.source not in filled and g.target in filled else g
            for g in gains
        ]
        self._responses = functools.cache(self._responses_of)
        self._cofactor = functools.cache(self._cofactor_of)
        self._shared_factor = functools.cache(self._shared_factor_of)

    def is_surely_visible(self, characteristic: Characteristic, disc: Enclosure) -> bool:
        """Is it proved that a cohort within the mode's own component excites it?"""
        cofactor = self._cofactor(characteristic)
        if cofactor is None:
            return False
        if not cofactor.function(working_precision(self.bits))(disc.ball).contains(0):
            return True
        # Where roots crowd, the cofactor's terms cancel beyond what the ball can follow. But it
        # can vanish at a root only through the factor that the two polynomials share.
        shared = self._shared_factor(characteristic, cofactor)
        return shared is not None and not acb_poly(arb_poly(shared))(disc.ball).contains(0)

    def _shared_factor_of(self, characteristic: Characteristic, cofactor: Characteristic) -> Any:
        if characteristic.known or not characteristic.exact:
            return None
        whole, part = characteristic.quasi(0).polynomial, cofactor.quasi(0).polynomial
        return None if whole is None or part is None else whole.gcd(part)

    def pole_order(self, part: Sequence[EdgeGain], locate: Locator, most: int) -> int:
        """Return the highest order, up to `most`, of the responses' poles at a mode of a part."""
        responses = self._responses(frozenset(nodes_of(part)))
        disc = locate(bits := self.bits + _CLOSE)
        # An order that is not whole belongs to a branch point, or to another mode very close by.
        if _is_whole(order := max(responses.orders(disc, bits).values())) and round(order):
            return min(round(order), most)
        if responses.is_proved(disc):
            return 0
        disc = locate(bits := self.bits + _CLOSEST)
        if (order := max(responses.orders(disc, bits).values())) > _TOLERANCE:
            return min(math.ceil(order - _TOLERANCE), most)
        if not disc.radius < responses.error(disc.center, bits // 2):
            raise UndefinedError(_DOUBTFUL)
        self.notes.add(_NOT_PROVED)
        return 0

    def exciting_nodes(self, part: Sequence[EdgeGain], locate: Locator) -> set[Hashable]:
        """Return the part's nodes at which a cohort would excite the mode."""
        turned = [gain._replace(source=gain.target, target=gain.source) for gain in part]
        nodes, bits = nodes_of(part), self.bits + _CLOSE
        orders = _Responses(turned, self.variable, nodes, nodes).orders(locate(bits), bits)
        return {node for node, order in orders.items() if order > _TOLERANCE}

    def _cofactor_of(self, characteristic: Characteristic) -> Characteristic | None:
        nodes = set(nodes_of(characteristic.gains))
        node = next((source for source in self.sources if source in nodes), None)
        if node is None or not characteristic.has_loops:
            return None
        return characteristic.cofactor(node)

    def _responses_of(self, nodes: frozenset[Hashable]) -> "_Responses":
        aside = {g.target for g in self._gains if g.source in nodes} - self._nodes
        watched = nodes | aside
        gains = upstream(self._gains, watched)
        present = dict.fromkeys(nodes_of(gains))
        sources = [node for node in self.sources if node in present]
        return _Responses(gains, self.variable, sources, [n for n in present if n in watched])


class _Responses(Cancellation):
    """The same responses as numbers, next to a mode."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.plan = Elimination(nodes_of(self.gains), ends(self.gains))
        self.values = edge_values(self.gains, self.variable)

    def error(self, center: acb, bits: int) -> arb:
        """Return `bits` bits of a mode's size. For one at 0, the model's numbers set the size."""
        if not center.is_zero():
            return target_radius(center, bits)
        parts = (part for gain in self.gains for part in (*gain.constants, gain.kernel))
        numbers = set().union(*(part.atoms(sympy.Rational) for part in parts))
        return arb((1, -bits - 2 * max(map(height, numbers), default=0)))

    def orders(self, disc: Enclosure, bits: int) -> dict[Hashable, float]:
        """Return the order of each target's pole at the mode."""
        error = disc.radius.max(self.error(disc.center, bits)).upper()
        for attempt in range(5):
            with flint.ctx.workprec(working_precision(bits) * 3**attempt):
                # Off the real axis, and so on one side of any branch cut.
                step = error * acb(0.6, 0.8)
                near, far = (self._at(disc.center + step * 2**power) for power in (_NEAR, _FAR))
                nothing = max(abs(x).mid() for x in far.values()) * arb((1, -4 * bits))
                orders = {node: _order(near[node], far[node], nothing) for node in self.targets}
            if None not in orders.values():
                return orders  # type: ignore[return-value]
        raise UndefinedError(_DOUBTFUL)

    def _at(self, u: acb) -> dict[Hashable, acb]:
        require_time()
        factors = self.plan.factor(self.values(-1 / u if self.variable == z else u))
        # Logarithms as cohort sizes, so that the cohorts' responses do not cancel each other.
        sizes = {node: arb(2 * i + 3).log() + 1 / arb.pi() for i, node in enumerate(self.sources)}
        return {node: acb(x) for node, x in factors.solve(sizes).items()}


def _order(near: acb, far: acb, nothing: arb) -> float | None:
    """Return the order of a pole from a response at two distances, or None if it is too vague."""
    if near.contains(0) and far.contains(0):
        return 0 if abs(near) <= nothing else None
    if near.contains(0) or far.contains(0) or (near / far).rel_accuracy_bits() < _TRUSTED_BITS:
        return None
    # At a pole of order k, |near / far| = 2^(k (_FAR - _NEAR)).
    return max(float(abs(near / far).log()) / ((_FAR - _NEAR) * math.log(2)), 0)


def _is_whole(order: float) -> bool:
    return abs(order - round(order)) < _TOLERANCE

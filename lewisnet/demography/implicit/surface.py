"""The surface det(I - U - F e^-u) = 0, on which the growth rate, the waves and R0 all lie.

F holds the birth edges and U the rest. A mode is a point (s, u = 0), and R0 is the point
(s = 0, u = ln R0). Every derivative is a slope of the surface, so it follows from the normal.

With G = (I - W)^-1, a response g = c'G b has a simple pole on the surface. Close to it the
gradient of g, which is y' dW x with x = G b and y = G' c, points along the normal. So one forward
and one adjoint solve serve all parameters. Unlike the eigenvectors at the root itself, the ratios
of this gradient stay analytic where an edge has a pole or a hidden mode meets the root.

That needs a residue that is neither 0 nor infinite. The flow through a node will not always do:
the net flow into a pool holds the factor s. At s = ε, and ε off the surface, that factor adds as
much to the gradient as the pole does, and the two limits give a finite, wrong slope. The births
of one kind to a newborn of that kind are L/(1 - L), where L is the kind's own renewal function,
however the pools are written. L is regular wherever R0 exists, so only one limit is left.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import flint
import sympy

from lewisnet.demography.implicit.gradients import Coordinates, Gradient, Weights
from lewisnet.flowgraph.components import ends
from lewisnet.flowgraph.elimination import Elimination
from lewisnet.model.network import Edge

U = sympy.Dummy("u")
"""The logarithm of the number by which births are divided."""


class Probe(NamedTuple):
    """A response: the `amounts` that are put in at some nodes, which also weigh what is read there.

    With `births` only the births into those nodes are read, and otherwise their whole flow.
    """

    amounts: Mapping[Hashable, Any]
    births: bool


class Component:
    """Some nodes of a network and the edges among them, ready to be solved at any place."""

    def __init__(self, nodes: Iterable[Hashable], edges: Iterable[Edge]) -> None:
        self.nodes = list(nodes)
        inside = set(self.nodes)
        self.edges = [edge for edge in edges if edge.source in inside and edge.target in inside]
        self.newborn = list(dict.fromkeys(edge.target for edge in self.edges if edge.birth))

    @cached_property
    def weights(self) -> Weights:
        """The weights of the edges."""
        return Weights([edge.weight for edge in self.edges])

    @cached_property
    def plan(self) -> Elimination:
        """The elimination of the nodes."""
        return Elimination(self.nodes, ends(self.edges))

    @cached_property
    def survival_plan(self) -> Elimination:
        """The same without the births, which is sparse however densely the kinds mix."""
        return Elimination(self.nodes, ends(edge for edge in self.edges if not edge.birth))

    def probes(self, unknown: sympy.Symbol) -> Iterator[Probe]:
        """Yield responses to try: each kind's births and then, for a mode, flows at nodes."""
        for kind in self.newborn:
            yield Probe({kind: flint.arb(1)}, births=True)
        if unknown == U:
            return
        # Newborns come first, since they excite no hidden mode.
        for nodes in filter(None, (self.newborn, self.nodes)):
            # Unequal amounts, so that a symmetry of the graph cannot cancel the mode.
            amounts = {node: flint.arb(1009 + i * i * 389 % 1009) for i, node in enumerate(nodes)}
            yield Probe(amounts, births=False)

    def normal(self, place: Coordinates, probe: Probe) -> tuple[Any, Gradient]:
        """Return the response g to the probe, and the gradient of g."""
        scale = (-place[U]).exp()
        weighted = zip(self.edges, self.weights.at(place), strict=True)
        gains = [weight * scale if edge.birth else weight for edge, weight in weighted]
        factors = self.plan.factor(gains)
        # The births into a node are F x, so then c = F' b, and the gradient gains b' dF x.
        counted = probe.amounts if probe.births else {}
        read = {} if probe.births else dict(probe.amounts)
        for edge, gain in zip(self.edges, gains, strict=True):
            if edge.birth and edge.target in counted:
                read[edge.source] = read.get(edge.source, 0) + counted[edge.target] * gain
        # x = G b and y = G' c. Then dg = y' dW x, edge by edge, and dW/du = -F e^-u.
        x, y = factors.solve(probe.amounts), factors.solve_transposed(read)
        by_weight, by_u = [], flint.arb(0)
        for edge, gain in zip(self.edges, gains, strict=True):
            through = x[edge.source] * y[edge.target]
            if edge.birth:
                through += x[edge.source] * counted.get(edge.target, 0)
                by_u -= through * gain
                through *= scale
            by_weight.append(through)
        gradient = self.weights.gradient(place, by_weight) | {U: by_u}
        return sum(amount * x[node] for node, amount in read.items()), gradient


@dataclass(frozen=True)
class RegularPoint:
    """A point one step off the surface, at which the implicit function theorem holds.

    There `unknown` (s or U) is a function of all the other coordinates, with these `slopes`.
    """

    component: Component
    probe: Probe
    place: Coordinates
    unknown: sympy.Symbol
    slopes: Gradient

    @classmethod
    def find(
        cls, components: Sequence[Component], place: Coordinates, unknown: sympy.Symbol, step: Any
    ) -> "RegularPoint | None":
        """Step off the surface at `place`. Return None unless the pole there is simple."""
        place = {**place, unknown: place[unknown] + step}
        for component in components:
            for probe in component.probes(unknown):
                response, normal = component.normal(place, probe)
                # Newton's step is -step at a simple pole, and -step/m at one of order m.
                if abs(response / normal[unknown] + step) < step / 100:
                    return cls(component, probe, place, unknown, _slopes(normal, unknown))
        return None

    def moved(self, symbol: sympy.Symbol, distance: Any) -> "RegularPoint":
        """Change one coordinate by a tiny distance, and follow the surface."""
        place = dict(self.place)
        place[symbol] += distance
        place[self.unknown] += (distance * self.slopes[symbol]).mid()
        if not self.slopes[symbol].is_finite():
            place[self.unknown] = flint.arb.nan()
        normal = self.component.normal(place, self.probe)[1]
        return replace(self, place=place, slopes=_slopes(normal, self.unknown))

    def curvatures(self, symbol: sympy.Symbol, distance: Any) -> Gradient:
        """Return the derivative of every slope with respect to one coordinate."""
        there = self.moved(symbol, distance).slopes
        return {key: (there[key] - slope) / distance for key, slope in self.slopes.items()}


def _slopes(normal: Gradient, unknown: sympy.Symbol) -> Gradient:
    # The implicit function theorem: d(unknown)/dp = -(∂g/∂p) / (∂g/∂unknown).
    scale = -1 / normal[unknown]
    return {symbol: part * scale for symbol, part in normal.items()}

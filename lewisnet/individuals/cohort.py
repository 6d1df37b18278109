"""A network's cohort by age, as responses of the graph without its births.

A pulse at the node "age 0" is spread over the start. Each state then feeds two counters: the
response of "survivorship" is lx, and that of "births" is lx mx.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import sympy

from lewisnet.algebra.expressions import exact, substitute
from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate
from lewisnet.aliases import Array
from lewisnet.demography.growth import growth
from lewisnet.demography.renewal import net_reproductive_rate
from lewisnet.dynamics.response import Response, response
from lewisnet.errors import UndefinedError
from lewisnet.individuals.ages import MAX_AGE, Ages, DenseAges
from lewisnet.individuals.fates import Fates
from lewisnet.individuals.graph import Graph
from lewisnet.model.network import Network
from lewisnet.symbols import s, z

_CIRCLE_NOISE = 1e-14  # the rounding of a Fourier transform of numbers up to 1
_INVERSION_NOISE = 1e-11  # the error of a numerical inversion of lx


class Cohort(Ages):
    """The cohort of a network in discrete time. With a `discount` r, age x counts exp(-r x)."""

    faintest = 1e-6  # responses have absolute errors, which a smaller lx would magnify

    def __init__(self, fates: Fates, graph: Graph, discount: float = 0) -> None:
        super().__init__(fates)
        self.graph, self._discount = graph, discount

    def _network(self) -> Network:
        graph, fates, old = self.graph, self.fates, self.graph.net
        net = Network(old.time, parameters=old.parameters, time_unit=old.time_unit, name=old.name)
        shift = {s: s + exact(self._discount), z: z * exact(math.exp(self._discount))}
        net.graph.add_nodes_from(["age 0", "survivorship", "births"])
        for j in np.flatnonzero(fates.reached).tolist():
            stay = graph.stay(j)
            weights = [
                ("age 0", j, exact(float(fates.start[j]))),
                (j, "survivorship", graph.alive(j)),
            ]
            weights.append((j, "births", stay * graph.fertility(j)))
            for way in graph.ways[j]:
                if fates.chain.links[way.target, j]:
                    weights.append((j, way.target, way.route.share * graph.passage(j, way)))
            for source, target, weight in weights:
                if weight != 0:
                    shifted = substitute(weight, shift) if self._discount else weight
                    net.add_edge(source, target, shifted)
        return net

    @cached_property
    def survivorship(self) -> Response:
        """The chance of being alive, by age."""
        return response(self._network(), "age 0", "survivorship", symbolic=True)

    @cached_property
    def _births(self) -> Response:
        return response(self._network(), "age 0", "births")

    def alive(self, ages: Array) -> Array:
        """Return lx."""
        return self.survivorship(ages).clip(0, 1)

    def births(self, ages: Array) -> Array:
        """Return lx mx."""
        return self._births(ages).clip(0)

    def born(self, ages: Array) -> Array:
        """Return the offspring of all ages up to and including each."""
        return self._births.cumulative(ages)

    def time_left(self, ages: Array) -> Array:
        """Return Tx: the life expectancy, less the time lived before each age."""
        lived = self.survivorship.cumulative(ages)
        if self.fates.chain.discrete:  # the running total includes the age itself
            lived = lived - self.alive(ages)
        return (self.fates.life_expectancy - lived).clip(0)

    def discounted(self) -> "Cohort":
        """Return the cohort whose births at age x are those of this one times exp(-r x)."""
        return type(self)(self.fates, self.graph, float(growth(self.graph.net).intrinsic_rate))

    def offspring(self) -> float:
        """Return Σ lx mx. With a discount, that is R0 once the births are fed back to age 0."""
        if not self._discount:
            return super().offspring()
        net = self._network()
        net.add_edge("births", "age 0", 1, birth=True)
        return float(net_reproductive_rate(net).value)

    def _stretches(self) -> Iterator[Array]:
        low, high = 0, 256
        while high <= MAX_AGE:
            yield np.array([self._terms(x, low, high) for x in (self.survivorship, self._births)])
            low, high = high, 2 * high

    def _terms(self, course: Response, low: int, high: int) -> Array:
        """Return a stretch of a response. Long series are slow, so they come from a circle.

        On a circle just outside |z| = 1, the transform is the Fourier series of the terms, each
        shrunk by the radius to the power of its age. The inverse transform gives them back.
        """
        if high <= 2048 or course.kind != "series":
            return course(np.arange(low, high, dtype=float)).clip(0)
        count, values = 8 * high, self.graph.net.values()
        shrink = 30 / count  # terms `count` steps on are folded in with the weight exp(-30)
        points = np.exp(shrink + 2j * np.pi * np.arange(count // 2 + 1) / count)
        transform, parts = course.transform, np.array_split(points, 1 + count // 2**15)
        found = [evaluate(transform, values | {z: part}, ARRAY) + 0 * part for part in parts]
        terms = np.fft.irfft(np.concatenate(found))[low:high] * np.exp(
            shrink * np.arange(low, high)
        )
        return terms * (terms > _CIRCLE_NOISE)


class DenseCohort(Cohort, DenseAges):
    """The cohort of a network in continuous time."""

    @cached_property
    def _in_pulses(self) -> bool:
        """Can an individual come to a brood by fixed delays alone?"""
        graph, chain = self.graph, self.fates.chain
        seen = np.flatnonzero((self.fates.start > 0) & ~chain.pooled).tolist()
        for j in seen:
            for _, route, i in graph.ways[j]:
                pulses = _is_fixed(route.delay) and (j not in graph.timed or route.delay != 1)
                if pulses and chain.links[i, j] and not chain.pooled[i] and i not in seen:
                    seen.append(i)
        return any(chain.breeding[j] and j not in graph.timed for j in seen)

    def alive(self, ages: Array) -> Array:
        """Return lx. From a numerical inversion, what is below its error counts as 0."""
        found = super().alive(ages)
        return (
            found * (found > _INVERSION_NOISE) if self.survivorship.kind == "numerical" else found
        )

    def births(self, ages: Array) -> Array:
        """Return lx mx, the rate of births to the cohort."""
        if self._in_pulses:
            raise UndefinedError(
                "births come at exact ages, so they have no rate. Their running total is defined."
            )
        return super().births(ages)


def _is_fixed(delay: sympy.Expr) -> bool:
    """Is it one exact time or several, with s only in exponents and outside any integral?"""
    bare = delay.replace(sympy.exp, lambda _: sympy.Dummy())
    return not (bare.has(s) or delay.has(sympy.Integral))

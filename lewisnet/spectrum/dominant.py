"""The mode that sets long-run growth: the dominant one that is not hidden.

The determinant is a product over strong components, and an edge on no loop adds only its own
poles. So each part puts up one candidate, and the fastest wins:

- where no edge subtracts, the part's Perron rate, which is real and needs no search of the plane;
- elsewhere the first visible root from the right, sought only down to the best rate so far;
- for the edges on no loop, their slowest pole.

If the winner oscillates, or a part cannot be shown to be slower, there is no growth rate.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import flint
import mpmath
import sympy
from flint import acb, arb
from sympy import Expr

from lewisnet.algebra.numeric.evaluate import BALL, ball_to_mp, evaluate, evaluate_all
from lewisnet.algebra.sums import SUMMATIONS
from lewisnet.aliases import Node
from lewisnet.errors import Advice, Kind, LewisnetError, Option, UndefinedError
from lewisnet.flowgraph.components import ends, looped_edges, reached
from lewisnet.model.network import Network
from lewisnet.notes import Note, attempt, unwrap
from lewisnet.spectrum.deadline import time_limit
from lewisnet.spectrum.doubts import Cause
from lewisnet.spectrum.equation.characteristic import LONG_SHAPE, Characteristic
from lewisnet.spectrum.equation.conversion import QuotientConverter
from lewisnet.spectrum.equation.gains import (
    EdgeGain,
    gains_of,
    in_longest_steps,
    nodes_of,
    parts_of,
    singularities,
    upstream,
    with_pools_folded,
)
from lewisnet.spectrum.hidden import HiddenModeTest, Locator
from lewisnet.spectrum.perron import ZERO_BITS, PerronRate, grows_slower, perron_rates
from lewisnet.spectrum.search.enclosure import (
    Enclosed,
    Enclosure,
    enclosure_bits,
    target_radius,
    working_precision,
)
from lewisnet.spectrum.search.regions import RootFinder
from lewisnet.spectrum.wellposed import require_well_posed

_MAX_PERIOD_ROOTS = 3_000
_TIE_RADII = 16  # rates that differ by no more than this many error bounds are equal
_PAST_HALF_PERIOD = 1.013 * math.pi  # a little over, since roots often lie just at π

_NO_LAST_WAVE = (
    "with pure delays and subtraction, waves of ever higher frequency cannot be shown to grow "
    "more slowly. Round the delays to a common unit, or ask for the roots in a region"
)
_HEAVY_TAIL = (
    "a delay has a tail that falls more slowly than any exponential that the population could "
    "follow, so it has no steady rate of change. R0 says whether it replaces itself"
)
TO_STABILITY = Advice(
    "For whether a wave grows, and the value of a parameter at which it begins to, use {}.",
    Option("stability", python="stability and stability_boundary", command=True),
)

_BY_QUADRATURE = Note(
    "The growth rate is not certified: it rests on numerical integration or summation, whose "
    "error is estimated and not proved.",
    Kind.REMARK,
)
_SET_BY_BRIDGE = Note(
    "The growth rate is that of a pool or a random delay which lies on no loop, and "
    "which empties more slowly than the breeding population changes.",
    Kind.CAUTION,
)


@dataclass(frozen=True)
class DominantMode:
    """The intrinsic rate as an mpmath number, and the nodes of the loops that set it."""

    rate: mpmath.mpf
    multiplicity: int
    nodes: tuple[Node, ...]
    notes: tuple[Note, ...]
    on_loop: bool = True


_Part = Sequence[EdgeGain]


class _Candidate(NamedTuple):
    rate: arb
    angle: arb  # radians per time unit; zero unless the mode oscillates
    multiplicity: int
    gains: _Part


class _Obstacle(NamedTuple):
    """A part whose slower modes could not be sorted out. It has none that is faster than `rate`."""

    rate: float
    error: LewisnetError


_Outcome = _Candidate | _Obstacle


def dominant_mode(net: Network, digits: int = 15) -> DominantMode:
    """Find the growth rate, or raise UndefinedError with the reason why there is none."""
    bits = enclosure_bits(digits)

    def find() -> DominantMode:
        with time_limit():
            return _DominantSearch(net, bits).find()

    # A refusal is remembered too: it may have taken a minute, and a report asks many times.
    # It names the model, so the name is part of the key.
    return unwrap(net.cached(("dominant mode", bits, net.label), lambda: attempt(find)))


class _DominantSearch:
    """Takes the strong components one by one: the determinant is the product of theirs."""

    def __init__(self, net: Network, bits: int) -> None:
        require_well_posed(net)
        net, self.step = in_longest_steps(net)
        self.net, self.bits = net, bits
        self.discrete = net.time == "discrete"
        self.gains, self.newborn = gains_of(net), net.newborn_nodes

    @functools.cached_property
    def hidden_modes(self) -> HiddenModeTest:
        return HiddenModeTest(self.net, self.bits)

    def refuse(self, reason: str, advice: Advice | None = None) -> UndefinedError:
        reason = f"there is no growth rate: {reason}."
        return UndefinedError(reason, place=self.net.label, advice=advice)

    def find(self) -> DominantMode:
        components, bridges = parts_of(self.net)
        if not components:
            raise self.refuse("the graph has no loops, so a cohort just passes through")
        with flint.ctx.workprec(working_precision(self.bits)):
            candidates = self._candidates(components, bridges)
            top = max(candidate.rate for candidate in candidates)
            tied = [c for c in candidates if self._tie(c.rate, top)]
            steady = [candidate for candidate in tied if candidate.angle == 0]
            if not steady:
                period = 2 * math.pi * self.step / float(tied[0].angle)
                rate = float(top) / self.step
                raise self.refuse(
                    f"the dominant mode oscillates, with period {period:.6g} "
                    f"and an amplitude that changes at the rate {rate:.6g}, which only "
                    "edges that subtract can cause. Look at the roots instead",
                    TO_STABILITY,
                )
            top /= self.step
        multiplicity = sum(candidate.multiplicity for candidate in steady)
        leader, on_loop = steady[0].gains, steady[0].gains is not bridges
        notes = self._notes(leader, on_loop, multiplicity)
        return DominantMode(ball_to_mp(top), multiplicity, nodes_of(leader), notes, on_loop)

    def _candidates(self, components: Sequence[_Part], bridges: _Part) -> list[_Candidate]:
        """Return the leading mode of each part that could set the growth rate."""
        outcomes, unsettled = self._without_search(components, bridges)
        for part in unsettled:
            rates = [each.rate for each in outcomes if isinstance(each, _Candidate)]
            # Search down to the best rate so far, and a little lower, so that a tie is found.
            floor = (max(rates) - abs(max(rates)) / 2**30).mid() if rates else arb.neg_inf()
            if not (rates and grows_slower(part, self.net.variable, floor, self.bits)):
                outcomes += self._searched(part, float(floor))
                outcomes += self._tail(part) if part is bridges else []
        # A part that could not be sorted out does no harm if another is faster than all its modes.
        candidates = [each for each in outcomes if isinstance(each, _Candidate)]
        for each in outcomes:
            if isinstance(each, _Obstacle) and not any(c.rate > each.rate for c in candidates):
                raise each.error
        if not candidates:
            raise self.refuse("no mode lasts, as every loop is hidden or has no delay")
        return candidates

    def _without_search(
        self, components: Sequence[_Part], bridges: _Part
    ) -> tuple[list[_Outcome], list[_Part]]:
        """Return the outcomes of the parts where nothing subtracts, and the parts that are left."""
        outcomes, unsettled = [], []
        for part, rate in zip(components, perron_rates(self.net), strict=True):
            if rate is not None and all(gain.kernel == 1 for gain in part):
                continue  # loops without any delay have no mode
            # Only a subtraction upstream can keep newborns from exciting a Perron root.
            if rate is None or (self._meets_subtraction(part) and self._is_hidden(rate, part)):
                unsettled.append(part)
            else:
                outcomes.append(self._unless_heavy_tailed(rate(self.bits), part, rate.singular))
        # The edges on no loop: None if one may subtract, and empty if none has a pole.
        singular = singularities(bridges)
        if singular is None or (singular and self._meets_subtraction(bridges, on_loop=False)):
            unsettled.append(bridges)
        elif singular:
            slowest = max(ball.mid() for ball in evaluate_all(singular, {}, BALL))
            outcomes.append(self._unless_heavy_tailed(self._rate_at(slowest), bridges, singular))
        return outcomes, unsettled

    def _meets_subtraction(self, part: _Part, on_loop: bool = True) -> bool:
        """Can a cohort pass an edge that subtracts on its way into a part where none does?"""
        if len(part) == len(self.gains):
            return False
        nodes, newborn = set(nodes_of(part)), set(self.newborn)
        if newborn & nodes and on_loop:
            return False
        before = upstream(self.gains, nodes)
        return singularities(before if self.discrete else with_pools_folded(before)) is None

    def _is_hidden(self, rate: PerronRate, part: _Part) -> bool:
        """Does the part's Perron root cancel from the newborns' responses?"""

        def locate(bits: int) -> Enclosure:
            r = rate(bits)
            with flint.ctx.workprec(working_precision(bits) + ZERO_BITS):
                error = arb((1, -bits - ZERO_BITS)) if r.is_zero() else abs(r) * arb((1, -bits))
                point = -(-r - arb(0, error)).exp() if self.discrete else r + arb(0, error)
                return Enclosure(acb(point.mid()), point.rad())

        return self.hidden_modes.pole_order(part, locate, 1) == 0

    def _rate_at(self, point: arb) -> arb:
        """Return the rate of growth that a real s or z stands for."""
        return (point.log() if self.discrete else point).mid()

    def _unless_heavy_tailed(self, rate: arb, gains: _Part, singular: Sequence[Expr]) -> _Outcome:
        """Refuse a rate that is only where a transform given as an integral diverges."""
        parts = (x for gain in gains if singular for x in gain.kernel.atoms(*SUMMATIONS))
        tails = (x for x in parts if x.has(self.net.variable))
        limits = [x for tail in tails for x in singularities([EdgeGain(0, 0, (), tail)]) or ()]
        for limit in map(self._rate_at, evaluate_all(limits, {}, BALL)):
            if self._tie(limit, rate) and self._tie(rate, limit):
                return _Obstacle(float(limit), self.refuse(_HEAVY_TAIL))
        return _Candidate(rate, arb(0), 1, gains)

    def _tie(self, rate: arb, top: arb) -> bool:
        return bool(top - rate <= _TIE_RADII * target_radius(top, self.bits, 1))

    def _notes(self, gains: _Part, on_loop: bool, repeats: int) -> tuple[Note, ...]:
        notes = []
        newborn, nodes = self.newborn, nodes_of(gains)
        names = ", ".join(map(str, nodes[:6])) + (", ..." if len(nodes) > 6 else "")
        if not on_loop:
            notes.append(_SET_BY_BRIDGE)
        elif newborn and not set(newborn) & set(nodes):
            is_reached = nodes[0] in reached(ends(self.gains), newborn)
            why = "holds no birth edge" if is_reached else "no newborn reaches"
            caution = f"The growth rate is set by a part of the graph ({names}) that {why}."
            notes.append(Note(caution, Kind.CAUTION))
        parts = {x for gain in gains for x in (gain.kernel, *gain.constants) if x.args}
        if any(part.has(*SUMMATIONS) for part in parts):
            notes.append(_BY_QUADRATURE)
        if repeats > 1:
            notes.append(Note(f"The dominant root is repeated ({repeats} times).", Kind.REMARK))
        if "hidden_modes" in vars(self):
            notes += self.hidden_modes.notes
        return tuple(notes)

    def _tail(self, bridges: _Part) -> list[_Candidate]:
        """Return the slowest tail of a fractional shape on no loop, which no root stands for."""
        converter = QuotientConverter(self.net.variable, exact=False)
        shapes = [shape for value in converter.gains(bridges) for shape in value.numerator.terms]
        if not (offsets := [a for shape in shapes for a, _ in shape.powers]):
            return []
        offset = evaluate(min(offsets), {}, BALL)
        return [_Candidate((-offset.log() if self.discrete else -offset).mid(), arb(0), 1, bridges)]

    def _searched(self, gains: _Part, floor: float, longest: float = LONG_SHAPE) -> list[_Outcome]:
        """Find the leading mode of edges among which some may subtract, if it is above `floor`."""
        characteristic = Characteristic(gains, self.net.variable, longest=longest)
        # In discrete time r = ln z has fewer good digits than z where z is near 1.
        finder = RootFinder(characteristic, self.bits + (ZERO_BITS if self.discrete else 0))
        limit = -math.inf  # the rate of the slowest tail, where a branch cut ends
        if (cut := characteristic.cut) is not None:
            limit = -math.log(-cut) if self.discrete else cut
        best: _Candidate | None = None

        def has_visible(discs: list[Enclosure]) -> bool:
            nonlocal best
            best = self._first_visible(discs, finder)
            return best is not None

        result = finder.leading(1, floor=max(floor, limit), enough=has_visible)
        if result.stalled:  # at a vertical chain of roots, as pure delays give
            if (period := self._one_period(finder)) is None:
                return [_Obstacle(result.cover.left, self.refuse(_NO_LAST_WAVE))]
            result = period
        # Coefficients too small to tell from zero stand for roots at a vast |u|, or for none.
        # In discrete time those lie next to z = 0, and cannot lead.
        if (doubt := result.doubt) and doubt.cause is not Cause.DEGREE:
            raise self.refuse(f"it could not be proved, because {doubt.reason}")
        if best is None:
            has_visible([d for d in result.enclosures if finder.rate(d) > result.cover.left])
        if best is not None and best.rate > max(limit, finder.horizon):
            return [best]
        if finder.horizon > max(floor, limit) and longest < math.inf:
            # The mode may lie behind a long gamma delay's pole, so multiply that delay out.
            return self._searched(gains, floor, math.inf)
        tail = _Obstacle(limit, self.refuse("a delay's own tail outlasts every mode"))
        return [] if cut is None else [tail]

    def _one_period(self, finder: RootFinder) -> Enclosed | None:
        """Pure delays with a common divisor d repeat their roots every 2 pi / d."""
        terms = finder.characteristic.quasi(working_precision(self.bits)).terms
        for (delay, powers, kummers), poly in terms.items():
            if poly.degree() or powers or kummers or not delay.is_Rational:
                return None
        divisor = float(sympy.gcd_list([shape.delay for shape in terms]))
        if finder.span / divisor > _MAX_PERIOD_ROOTS:
            return None
        return finder.slowest(_PAST_HALF_PERIOD / divisor, math.inf, 1, math.inf)

    def _first_visible(self, discs: list[Enclosure], finder: RootFinder) -> _Candidate | None:
        """Return the fastest mode that is not hidden; of several that tie, the slowest wave."""
        gains = finder.characteristic.gains
        modes = [(*self._rate_and_angle(disc), disc) for disc in discs]
        modes.sort(key=lambda mode: mode[0], reverse=True)
        while modes:
            tied = [mode for mode in modes if self._tie(mode[0], modes[0][0])]
            modes = modes[len(tied) :]
            for rate, angle, disc in sorted(tied, key=lambda mode: mode[1]):
                locate = functools.partial(finder.sharpened, disc)
                test = self.hidden_modes
                proved = disc.count == 1 and test.is_surely_visible(finder.characteristic, disc)
                order = 1 if proved else test.pole_order(gains, locate, disc.count)
                if order:
                    self._require_births(locate, gains)
                    single = len(self.hidden_modes.sources) == 1 and self.newborn
                    return _Candidate(rate, angle, order if single else disc.count, gains)
        return None

    def _require_births(self, locate: Locator, gains: _Part) -> None:
        """Without birth edges, refuse a mode that is hidden from some nodes and not from others."""
        if self.newborn or not looped_edges(gains)[0]:
            return
        if not set(nodes_of(gains)) <= self.hidden_modes.exciting_nodes(gains, locate):
            raise self.refuse(
                "the largest root cancels from some nodes' cohorts, so the answer depends on "
                "where newborns enter. Mark the birth edges"
            )

    def _rate_and_angle(self, disc: Enclosure) -> tuple[arb, arb]:
        if not self.discrete:
            return disc.center.real, disc.center.imag
        with flint.ctx.workprec(working_precision(self.bits + ZERO_BITS)):
            rate = -abs(disc.center).log().mid()
            if abs(rate) <= 4 * disc.radius + arb(2) ** -(self.bits + ZERO_BITS):
                rate = arb(0)
            return rate, abs((-disc.center).arg().mid())

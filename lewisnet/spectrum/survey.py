"""The roots of a whole network, gathered from its strong components, each on its own time scale.

The characteristic function is the product of the components' own, so their roots are pooled, and
enclosures that meet become one repeated root. Each search says which box of rates and frequencies
it has covered. The list is complete in the box that they all cover.

If every delay is a multiple of k steps the function is f(z^k), and a fractional shape would give it
k branch cuts. It is then searched in steps of k, and each root w gives the k roots of z^k = w.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import flint
from flint import acb, acb_poly, arb, arb_poly

from lewisnet.errors import LimitError, UndefinedError
from lewisnet.model.network import Network
from lewisnet.spectrum.doubts import Doubt
from lewisnet.spectrum.equation.characteristic import LONG_SHAPE, Characteristic
from lewisnet.spectrum.equation.conversion import MAX_POWER
from lewisnet.spectrum.equation.gains import has_branch_cut, in_longest_steps, parts_of
from lewisnet.spectrum.perron import perron_rates
from lewisnet.spectrum.root_list import Region
from lewisnet.spectrum.search.enclosure import (
    FLOAT_NEAR,
    Box,
    Enclosed,
    Enclosure,
    hull,
    working_precision,
)
from lewisnet.spectrum.search.polynomial import roots_of
from lewisnet.spectrum.search.regions import LONG_POLYNOMIAL, MANY_ROOTS, RootFinder

DEFAULT_COUNT = 10
_NEAR_ZERO = 1e-30  # only a disc whose centre is within this of 0 can meet one at 0

_Group = list[tuple[RootFinder, Enclosure]]


class EnclosedMode(NamedTuple):
    """One root in the user's plane.

    `disc` is its enclosure, or its mirror's, in the u plane. `sources` are the finders whose root
    it is, each with its own enclosure.
    """

    ball: acb
    disc: Enclosure
    rate: arb
    angle: arb
    sources: _Group


class Survey(NamedTuple):
    """Roots and their conjugates, in the order in which they are listed.

    Attributes
    ----------
    number : how many roots were counted; see `Enclosed`.
    wanted : how many are to be listed, if not all.
    cover : every root whose rate and angle are in this box is among the modes.
    boxes : those that were searched in the s plane.
    """

    modes: list[EnclosedMode]
    number: int | None
    wanted: int | None
    cover: Box
    boxes: list[Box]
    by_frequency: bool
    doubts: list[Doubt]

    @property
    def covered(self) -> list[EnclosedMode]:
        """The modes within the cover."""
        left, right, bottom, top = self.cover
        across = (mode for mode in self.modes if left < float(mode.rate) < right)
        return [mode for mode in across if bottom <= float(mode.angle) < top]


class Surveyor:
    """The searches of one network, with its roots enclosed to `bits` bits.

    Attributes
    ----------
    net, step : the network that is searched, and the length of its steps.
    finders : one for each strong component, and one for the edges on no loop.
    neutral : whether a loop of pure delays gives waves of every frequency.
    horizon : the rate left of which some finder lacks modes.
    """

    def __init__(self, net: Network, bits: int) -> None:
        coarse, step = in_longest_steps(net)
        self.net, self.step = (coarse, step) if step > 1 and has_branch_cut(coarse) else (net, 1)
        self.bits, self.discrete = bits, net.time == "discrete"
        self._make_finders(LONG_SHAPE)

    def _make_finders(self, longest: float) -> None:
        """Keep the gamma delays of a shape above `longest` as powers; see `Characteristic`."""
        (components, bridges), variable = parts_of(self.net), self.net.variable
        self.finders = [
            RootFinder(Characteristic(part, variable, longest=longest), self.bits, rate, self.step)
            for part, rate in zip(components, perron_rates(self.net), strict=True)
        ]
        if any(gain.kernel != 1 for gain in bridges):
            factor = Characteristic(bridges, variable, components, longest)
            self.finders.append(RootFinder(factor, self.bits, step=self.step))
        self.neutral = any(finder.neutral for finder in self.finders)
        self.horizon = max((finder.horizon for finder in self.finders), default=-math.inf)
        if longest == math.inf and self.horizon > -math.inf:
            raise LimitError(f"The shapes of some delays add up past the limit of {MAX_POWER:,}.")

    def within(self, region: Region, count: int | None) -> Survey:
        """Find the roots in a region, of which `count` are to be listed."""
        if region[0] <= self.horizon and not self.discrete:
            self._make_finders(math.inf)
        results = [x.within(region) if self.step == 1 else x.everything() for x in self.finders]
        return self._joined(results, count, self.neutral)

    def beyond(self, rate: float) -> Survey:
        """Find every root that grows at `rate` or faster."""
        if rate * self.step <= self.horizon:
            self._make_finders(math.inf)
        results = [finder.leading(math.inf, floor=rate * self.step) for finder in self.finders]
        if any(result.stalled for result in results):
            raise UndefinedError(
                "With a loop of pure delays, waves of ever higher frequency cannot be shown to "
                f"grow more slowly than at the rate {rate:.6g}."
            )
        return self._joined(results, None, False)

    def first(self, count: int | None, growth: float, few: int | None) -> Survey:
        """Find the first `count` roots, and go on to the rate `growth` in any case.

        Without a `count`, a polynomial gives all its roots, or `few` of them if it has very many.
        """
        wanted = count
        if any(finder.span or finder.order > MANY_ROOTS for finder in self.finders):
            wanted = count or DEFAULT_COUNT
        elif self.discrete and any(finder.degree > LONG_POLYNOMIAL for finder in self.finders):
            wanted = count or few
        if wanted is not None:
            search = self._slowest if self.neutral else self._leading
            found = search(wanted, growth * self.step)
            if self.horizon == -math.inf or len(found.covered) >= wanted:
                return found
        elif self.horizon == -math.inf:
            return self._joined([finder.everything() for finder in self.finders], None, False)
        self._make_finders(math.inf)  # some of the roots lie behind a long gamma delay's pole
        return self.first(count, growth, few)

    def _leading(self, count: int, past: float) -> Survey:
        """Search the slowest parts first: their roots crowd, and spare the others a long search."""
        results, rates, seen = {}, list[float](), dict[complex, list[float]]()
        for finder in sorted(self.finders, key=lambda finder: -finder.pace or -math.inf):
            floor = min(rates[count - 1], past) if len(rates) >= count else -math.inf
            results[finder] = result = finder.leading(count, past, floor)
            for disc in result.enclosures:  # a repeated root is listed once
                seen[complex(disc.center)] = [finder.rate(disc)] * disc.points
            rates = sorted(itertools.chain(*seen.values()), reverse=True)
        return self._joined([results[finder] for finder in self.finders], count, False)

    def _slowest(self, count: int, past: float) -> Survey:
        """Raise a top that all parts share, and widen each part's box, until enough are in."""
        # Delays of total length T have a root in every π / T of frequency, counting conjugates. The
        # odd fraction keeps the top from running through one.
        top = (count + 1.37) * math.pi / sum(finder.pace for finder in self.finders)
        fixed = {finder: finder.everything() for finder in self.finders if not finder.pace}
        enough = count + 8
        for turn in range(30):
            results = [fixed.get(f) or f.slowest(top, past, 2**turn, enough) for f in self.finders]
            found = self._joined(results, count, True)
            at_horizon = found.cover.left <= self.horizon > -math.inf
            if found.doubts or at_horizon or len(found.covered) >= count:
                break
            enough *= 2 if found.cover.top < top else 1  # repeated roots took up the places
            # A chain that a box has yet to reach will bring every root up to the top at once.
            top *= 1.7 if found.cover.left == -math.inf else 1.25
        return found

    def _joined(self, results: list[Enclosed], count: int | None, by_frequency: bool) -> Survey:
        """Pool the parts' roots, and intersect their covers."""
        covers = [Box(self.horizon), *(result.cover for result in results)]
        lefts, rights, bottoms, tops = zip(*covers, strict=True)
        cover = Box(max(lefts) / self.step, min(rights), max(bottoms), min(tops))
        numbers = [result.number for result in results]
        number = None if None in numbers else self.step * sum(filter(None, numbers))
        doubts = list(dict.fromkeys(result.doubt for result in results if result.doubt))
        with flint.ctx.workprec(working_precision(self.bits)):
            groups = _grouped(self.finders, results)
            upper = [x for group in groups for x in self._modes(_merged(group), group)]
            modes = _ordered(upper, by_frequency)
        boxes = [result.box for result in results if result.box is not None]
        return Survey(modes, number, count, cover, boxes, by_frequency, doubts)

    def at_rate(self, rate: arb) -> tuple[list[EnclosedMode], bool]:
        """Return the modes of a real rate, and whether they lie in the strip along a branch cut."""
        u = -(-rate * self.step).exp() if self.discrete else rate
        modes = _ordered(list(self._modes(Enclosure(acb(u.mid()), u.rad()), [])), False)
        return modes, any(finder.is_cut_out(float(u)) for finder in self.finders)

    def _modes(self, root: Enclosure, group: _Group) -> Iterator[EnclosedMode]:
        """Map one root to the upper half of the user's plane."""
        discs = [root]
        if self.step > 1:  # -u is 1/z, and its k-th power is the -u of the long steps
            discs = [_mirrored(disc) for disc in roots_of(_mirrored(root), self.step)]
        for disc in discs:
            if self.discrete:
                z = -1 / disc.ball
                yield EnclosedMode(z, disc, abs(z).log(), abs(z.mid().arg().mid()), group)
            else:
                yield EnclosedMode(disc.ball, disc, disc.ball.real, disc.ball.imag, group)


def _mirrored(disc: Enclosure) -> Enclosure:
    """Return the disc of -u, in the upper half-plane."""
    return disc._replace(center=-disc.center.conjugate())


def _grouped(finders: list[RootFinder], results: list[Enclosed]) -> list[_Group]:
    """Put together the enclosures of different parts that meet."""
    groups: list[_Group] = []
    for finder, result in zip(finders, results, strict=True):
        earlier = [(complex(group[0][1].center), group) for group in groups]
        for disc in result.enclosures:
            point = complex(disc.center) if earlier else 0
            reach = FLOAT_NEAR * abs(point) if point else _NEAR_ZERO
            near = (group for other, group in earlier if abs(other - point) <= reach)
            if group := next((group for group in near if group[0][1].meets(disc)), None):
                group.append((finder, disc))
            else:
                groups.append([(finder, disc)])
    return groups


def _merged(group: _Group) -> Enclosure:
    if len(group) == 1:
        return group[0][1]
    disc = hull([disc for _, disc in group])
    pairs = itertools.pairwise(finder.characteristic for finder, _ in group)
    coincide = all(own.coincide for _, own in group) and all(_share(*p, disc) for p in pairs)
    return disc._replace(coincide=coincide)


def _share(first: Characteristic, second: Characteristic, disc: Enclosure) -> bool:
    """Is it proved that two functions, each with one root in the disc, have the same one?"""
    for point in (*first.known, *second.known):
        shared = (point in f.known or f.vanishes_at(point) for f in (first, second))
        if disc.holds(point) and all(shared):
            return True
    if not (first.exact and second.exact):
        return False
    p, q = first.quasi(0).polynomial, second.quasi(0).polynomial
    if p is None or q is None:
        return first.quasi(0) == second.quasi(0)
    # The first function's root is no root of the factor that the second lacks.
    own = p // p.gcd(p.derivative())
    whole, unshared = (acb_poly(arb_poly(poly))(disc.ball) for poly in (own, own // own.gcd(q)))
    return whole.contains(0) and not unshared.contains(0)


def _ordered(upper: list[EnclosedMode], by_frequency: bool) -> list[EnclosedMode]:
    """Sort the modes of the upper half-plane, and put each conjugate after its root."""

    def compare(a: EnclosedMode, b: EnclosedMode) -> int:
        if a.rate.overlaps(b.rate) or (by_frequency and not a.angle.overlaps(b.angle)):
            return -1 if a.angle < b.angle else 1
        return -1 if a.rate > b.rate else 1

    # Floats give nearly the right order, which leaves few comparisons to the balls.
    upper.sort(key=lambda mode: float(mode.angle) if by_frequency else -float(mode.rate))
    modes = []
    for mode in sorted(upper, key=functools.cmp_to_key(compare)):
        modes.append(mode)
        if not mode.disc.is_real:
            modes.append(EnclosedMode(mode.ball.conjugate(), *mode[1:]))
    return modes

"""The roots of a whole network, gathered from its strong components, each on its own time scale.

The characteristic function is the product of the components' own, so their roots are pooled, and
enclosures that meet become one repeated root. Each search says which box of rates and frequencies
it has covered. The list is complete in the box that they all cover.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import flint
from flint import acb, acb_poly, arb, arb_poly

from lewisnet.errors import UndefinedError
from lewisnet.model.network import Network
from lewisnet.spectrum.doubts import Doubt
from lewisnet.spectrum.equation.characteristic import LONG_SHAPE, Characteristic
from lewisnet.spectrum.equation.gains import parts_of
from lewisnet.spectrum.perron import perron_rates
from lewisnet.spectrum.root_list import Region
from lewisnet.spectrum.search.contour import Box
from lewisnet.spectrum.search.enclosure import FLOAT_NEAR, Enclosure, hull, working_precision
from lewisnet.spectrum.search.regions import MANY_ROOTS, RootFinder, SearchResult

DEFAULT_COUNT = 10
_NEAR_ZERO = 1e-30  # only a disc whose centre is within this of 0 can meet one at 0


class EnclosedMode(NamedTuple):
    """One root in the user's plane.

    `disc` is its enclosure, or its mirror's, in the u plane. `sources` are the finders whose root
    it is, each with its own enclosure.
    """

    ball: acb
    disc: Enclosure
    rate: arb
    angle: arb
    sources: tuple[tuple[RootFinder, Enclosure], ...]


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
    finders: list[RootFinder]

    @property
    def covered(self) -> list[EnclosedMode]:
        """The modes within the cover."""
        left, right, bottom, top = self.cover
        return [
            mode
            for mode in self.modes
            if left < float(mode.rate) < right and bottom <= float(mode.angle) < top
        ]


def survey(
    net: Network,
    bits: int,
    count: int | None,
    region: Region | None,
    growth: float | None,
    few: int | None = None,
) -> Survey:
    """Find the roots in a region; or else the first `count`, the growth rate among them.

    Without a `count`, a polynomial gives all its roots, or `few` of them if it has very many.
    """

    def search(finders: list[RootFinder]) -> Survey | None:
        wanted, horizon = count, _horizon(finders)
        neutral = any(finder.neutral for finder in finders)
        if region is not None:
            if region[0] <= horizon and net.time == "continuous":
                return None
            return _joined(finders, [finder.within(region) for finder in finders], count, neutral)
        if any(finder.span or finder.order > MANY_ROOTS for finder in finders):
            wanted = count or DEFAULT_COUNT
        elif net.time == "discrete" and any(finder.degree > MANY_ROOTS for finder in finders):
            wanted = count or few
        if wanted is None:
            if horizon > -math.inf:
                return None
            return _joined(finders, [finder.everything() for finder in finders], None, False)
        results = (_slowest if neutral else _leading)(finders, wanted, growth)
        found = _joined(finders, results, wanted, neutral)
        short = len(found.covered) < wanted
        return None if horizon > -math.inf and short else found

    return _with_finders(net, bits, search)


def survey_beyond(net: Network, bits: int, rate: float) -> Survey:
    """Find every root that grows at `rate` or faster."""

    def search(finders: list[RootFinder]) -> Survey | None:
        if rate <= _horizon(finders):
            return None
        results = [finder.leading(math.inf, floor=rate) for finder in finders]
        if any(result.stalled for result in results):
            raise UndefinedError(
                "With a loop of pure delays, waves of ever higher frequency cannot be shown to "
                f"grow more slowly than at the rate {rate:.6g}."
            )
        return _joined(finders, results, None, False)

    return _with_finders(net, bits, search)


def _with_finders(
    net: Network, bits: int, search: Callable[[list[RootFinder]], Survey | None]
) -> Survey:
    """Search with long gamma delays kept as powers, and multiply them out only if need be."""
    components, bridges = parts_of(net)

    def finders(longest: float) -> list[RootFinder]:
        found = [
            RootFinder(Characteristic(part, net.variable, longest=longest), bits, rate)
            for part, rate in zip(components, perron_rates(net), strict=True)
        ]
        if any(gain.kernel != 1 for gain in bridges):
            factor = Characteristic(bridges, net.variable, components, longest)
            found.append(RootFinder(factor, bits))
        return found

    found = search(finders(LONG_SHAPE)) or search(finders(math.inf))
    assert found is not None
    return found


def _horizon(finders: Sequence[RootFinder]) -> float:
    """Return the rate left of which some function lacks modes; see `Characteristic`."""
    return max((finder.horizon for finder in finders), default=-math.inf)


def _leading(finders: list[RootFinder], count: int, growth: float | None) -> list[SearchResult]:
    """Search the slowest parts first: their roots crowd, and spare the others a long search."""
    results, rates, seen = {}, list[float](), dict[complex, list[float]]()
    for finder in sorted(finders, key=lambda finder: -finder.pace or -math.inf):
        past = math.inf if growth is None else growth
        floor = min(rates[count - 1], past) if len(rates) >= count else -math.inf
        results[finder] = result = finder.leading(count, past, floor)
        for disc in result.found.enclosures:  # a repeated root is listed once
            seen[complex(disc.center)] = [finder.rate(disc)] * disc.points
        rates = sorted(itertools.chain(*seen.values()), reverse=True)
    return [results[finder] for finder in finders]


def _slowest(finders: list[RootFinder], count: int, growth: float | None) -> list[SearchResult]:
    """Raise a top that all parts share, and widen each part's box, until enough roots are in."""
    # Delays of total length T have a root in every π / T of frequency, counting conjugates. The
    # odd fraction keeps the top from running through one.
    top = (count + 1.37) * math.pi / sum(finder.pace for finder in finders)
    fixed = {finder: finder.everything() for finder in finders if not finder.pace}
    enough = count + 8
    for turn in range(30):
        results = [fixed.get(f) or f.slowest(top, growth, 2**turn, enough) for f in finders]
        found = _joined(finders, results, count, True)
        at_horizon = found.cover.left <= _horizon(finders) > -math.inf
        if found.doubts or at_horizon or len(found.covered) >= count:
            break
        enough *= 2 if found.cover.top < top else 1  # repeated roots took up the places
        # A chain that a box has yet to reach will bring every root up to the top at once.
        top *= 1.7 if found.cover.left == -math.inf else 1.25
    return results


def _joined(
    finders: list[RootFinder], results: list[SearchResult], count: int | None, by_frequency: bool
) -> Survey:
    """Pool the parts' roots, and intersect their covers."""
    covers = [Box(_horizon(finders), math.inf, 0, math.inf), *(result.cover for result in results)]
    lefts, rights, bottoms, tops = zip(*covers, strict=True)
    cover = Box(max(lefts), min(rights), max(bottoms), min(tops))
    numbers = [result.found.number for result in results]
    number = None if None in numbers else sum(filter(None, numbers))
    doubts = list(dict.fromkeys(result.found.doubt for result in results if result.found.doubt))
    with flint.ctx.workprec(working_precision(finders[0].bits) if finders else 53):
        modes = _ordered(_grouped(finders, results), by_frequency)
    boxes = [result.box for result in results if result.box is not None]
    return Survey(modes, number, count, cover, boxes, by_frequency, doubts, finders)


_Group = list[tuple[RootFinder, Enclosure]]


def _grouped(finders: list[RootFinder], results: list[SearchResult]) -> list[_Group]:
    """Put together the enclosures of different parts that meet."""
    groups: list[_Group] = []
    for finder, result in zip(finders, results, strict=True):
        earlier = [(complex(group[0][1].center), group) for group in groups]
        for disc in result.found.enclosures:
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


def _ordered(groups: list[_Group], by_frequency: bool) -> list[EnclosedMode]:
    """Map the enclosures to the user's plane and sort them, each conjugate after its root."""
    upper = []
    for group in groups:
        disc, sources = _merged(group), tuple(group)
        root = disc.ball
        if group[0][0].discrete:
            root = -1 / root
            upper.append(
                EnclosedMode(root, disc, abs(root).log(), abs(root.mid().arg().mid()), sources)
            )
        else:
            upper.append(EnclosedMode(root, disc, root.real, root.imag, sources))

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

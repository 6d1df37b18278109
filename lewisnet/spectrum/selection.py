"""Which of the roots found are listed, and a region that holds just those."""

import math
from typing import NamedTuple

from flint import arb

from lewisnet.spectrum.root_list import Region
from lewisnet.spectrum.survey import EnclosedMode, Survey

_MARGIN = 2e-15  # relative: an edge that is a float keeps this far from a root
_SAME_RATE = 1e-14  # no circle whose radius is a float fits between roots as close in ln |z|


class Selection(NamedTuple):
    """The modes to list, and the others that lie in the region, outside `inner_radius`."""

    kept: list[EnclosedMode]
    unlisted: list[EnclosedMode]
    region: Region
    inner_radius: float = 0.0


def select(
    found: Survey, discrete: bool, region: Region | None, growth_mode: EnclosedMode | None
) -> Selection:
    """Take the first modes: with each conjugate, and as far as the growth rate."""
    modes = found.covered if region is None else within(found.modes, region)
    # `size` is the length of the list. It grows until a boundary can pass behind its last mode.
    size = min(found.wanted or len(modes), len(modes))
    size = max([size, *(i + 1 for i, mode in enumerate(modes) if mode is growth_mode)])
    outer = region or extent(found, modes, discrete)
    while size < len(modes):
        # A conjugate pair has one source, and so has the circle of a root in long steps.
        if modes[size].sources is not modes[size - 1].sources:
            kept, dropped = modes[:size], modes[size:]
            if discrete or region is not None:  # a region that was asked for stays as it is
                break
            if inner := _drawn_in(outer, kept, dropped, found.by_frequency):
                return Selection(kept, [], inner)
        size += 1  # no rectangle can part the two
    inner_radius = 0.0
    if discrete and region is None and found.cover.left > -math.inf:
        # Leave out the disc that was not searched, and as many unlisted roots as can be.
        last = float(modes[size - 1].rate) if modes else found.cover.left
        below = (rate for mode in modes[size:] if (rate := float(mode.rate)) < last - _SAME_RATE)
        edge = (last + next(below, found.cover.left)) / 2
        modes, inner_radius = [mode for mode in modes if float(mode.rate) > edge], math.exp(edge)
    return Selection(modes[:size], modes[size:], outer, inner_radius)


def within(modes: list[EnclosedMode], region: Region) -> list[EnclosedMode]:
    """Return the modes that are not surely outside a region, whose edges may have been rounded."""
    left, right, bottom, top = (arb(edge, math.ulp(edge) if edge else 0) for edge in region)
    points = ((mode, mode.ball.real, mode.ball.imag) for mode in modes)
    return [mode for mode, x, y in points if not (y < bottom or y > top or x < left or x > right)]


def extent(found: Survey, modes: list[EnclosedMode], discrete: bool) -> Region:
    """Return a finite region within the survey's cover that holds the modes."""
    points = [complex(mode.ball) for mode in modes]
    if discrete or not (found.boxes or found.cover.left > -math.inf):
        # No line bounded the search, so any square round the roots will do.
        size = 1.01 * max(map(abs, points), default=0) or 1.0
        return -size, size, -size, size
    # A side is the cover's where that is finite. Elsewhere it takes in the boxes that were
    # searched, and each root with a hundredth of its size to spare.
    lefts = [p.real - abs(p) / 100 for p in points] + [box.left for box in found.boxes]
    rights = [p.real + abs(p) / 100 for p in points] + [box.right for box in found.boxes]
    tops = [p.imag + abs(p) / 100 for p in points] + sorted(box.top for box in found.boxes)[:1]
    left = found.cover.left if found.cover.left > -math.inf else min(lefts)
    right = max([*rights, left + abs(left)])
    top = found.cover.top if found.cover.top < math.inf else max(tops, default=0) or right - left
    return left, right, -top, top


def _drawn_in(
    region: Region, kept: list[EnclosedMode], dropped: list[EnclosedMode], by_frequency: bool
) -> Region | None:
    """Move the left edge and the top between the kept and the dropped, if that is possible."""

    def corner(mode: EnclosedMode, side: int) -> tuple[float, float]:
        margin = side * (_MARGIN * abs(complex(mode.ball)) + 2 * float(mode.disc.radius))
        return float(mode.rate) - margin, float(mode.angle) + margin

    rates, angles = zip(*(corner(mode, 1) for mode in kept), strict=True)
    lowest, highest = min(rates), max(angles)
    left, right, bottom, top = region
    for rate, angle in (corner(mode, -1) for mode in dropped):
        if angle > highest and (by_frequency or rate >= lowest):
            top, bottom = min(top, (highest + angle) / 2), max(bottom, -(highest + angle) / 2)
        elif rate < lowest:
            left = max(left, (lowest + rate) / 2)
        else:
            return None
    return left, right, bottom, top

"""The last word on `certified`. It looks at the result as the user gets it, and trusts no search.

What it takes as given was proved in balls: that each enclosure holds its roots, and how many roots
there are in all. Whatever ordered, trimmed or rounded them since then is checked here.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import mpmath
from flint import acb, arb

from lewisnet.algebra.numeric.evaluate import mp_to_ball
from lewisnet.spectrum.doubts import Cause, Doubt
from lewisnet.spectrum.root_list import Region, Root

_NOT_COUNTED = Doubt(Cause.NOT_COUNTED, "the roots in the region could not be counted")
_NOT_SEARCHED = Doubt(Cause.NOT_SEARCHED, "the region reaches beyond the part that was searched")
_NOT_ENCLOSED = Doubt(Cause.NOT_ENCLOSED, "a listed value is not proved to be within its error")
_ON_THE_EDGE = Doubt(
    Cause.MEMBERSHIP, "a listed root lies on the region's edge, as far as its error bound shows"
)
_OVERLAPPING = Doubt(
    Cause.MULTIPLICITY, "the error bounds of two roots overlap. Ask for more digits"
)


class Claim(NamedTuple):
    """The `roots` and `unlisted` others are all those in the region, with |z| ≥ `inner_radius`."""

    roots: Sequence[Root]
    region: Region
    inner_radius: float
    unlisted: int


class Evidence(NamedTuple):
    """What the search proved.

    Attributes
    ----------
    listed, others : enclosures with their multiplicities: one for each listed root, and the rest.
    number : how many roots were counted, by degrees and by the argument principle.
    region, inner_radius : every root in this part of the plane is among those counted.
    """

    listed: Sequence[tuple[acb, int]]
    others: Sequence[tuple[acb, int]]
    number: int | None
    region: Region
    inner_radius: float


def objection(claim: Claim, evidence: Evidence) -> Doubt | None:
    """Return the reason why a claim is not proved, or None if it is."""
    # 1. The roots were counted, in a part of the plane that takes in the one claimed.
    if evidence.number is None:
        return _NOT_COUNTED
    stated, searched = claim.region, evidence.region
    is_within = all(searched[i] <= stated[i] <= stated[i + 1] <= searched[i + 1] for i in (0, 2))
    if claim.inner_radius < evidence.inner_radius or not is_within:
        return _NOT_SEARCHED
    # An edge may be read as the float or as the decimal that prints like it.
    left, right, bottom, top, inner = (
        arb(x, math.ulp(x) if x and math.isfinite(x) else 0) for x in (*stated, claim.inner_radius)
    )

    # 2. Each listed value with its error is a disc that covers its enclosure, lies inside the
    # region, and meets no other. A comparison of balls is true only if it surely holds.
    discs = [(_exactly(root.value), _exactly(root.error).real) for root in claim.roots]
    for root, disc, (ball, count) in zip(claim.roots, discs, evidence.listed, strict=True):
        value, error = disc
        if not (error.is_finite() and abs(ball - value) <= error and count == root.multiplicity):
            return _NOT_ENCLOSED
        spread = arb(0, error)  # a root that is proved real may lie on an edge along the axis
        x, y = value.real + spread, value.imag + (0 if ball.imag.is_zero() else spread)
        if not (left <= x <= right and bottom <= y <= top):
            return _ON_THE_EDGE
        if claim.inner_radius and not abs(value) - error >= inner:
            return _ON_THE_EDGE
    if not _are_disjoint(discs):
        return _OVERLAPPING

    # 3. The count, less the roots that are surely outside the region, is the number claimed.
    inside = evidence.number
    for ball, count in evidence.others:
        x, y = ball.real, ball.imag
        if y < bottom or y > top or x < left or x > right or abs(ball) < inner:
            inside -= count
    claimed = sum(root.multiplicity for root in claim.roots) + claim.unlisted
    if claimed != inside:
        return Doubt(Cause.NOT_ENCLOSED, f"the region may hold {inside} roots, not {claimed}")
    return None


def _exactly(number: Any) -> acb:
    return acb(mp_to_ball(number) if isinstance(number, mpmath.mpf | mpmath.mpc) else number)


def _are_disjoint(discs: list[tuple[acb, arb]]) -> bool:
    """Sweep upwards, comparing each disc with the earlier ones that reach its height."""
    reaching: list[tuple[acb, arb, arb]] = []
    spans = [((center.imag - radius).lower(), center, radius) for center, radius in discs]
    for low, center, radius in sorted(spans, key=lambda span: span[0]):
        reaching = [disc for disc in reaching if not disc[2] < low]
        if not all(abs(center - other) > radius + size for other, size, _ in reaching):
            return False
        reaching.append((center, radius, center.imag + radius))
    return True

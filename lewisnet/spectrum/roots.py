"""Characteristic roots, with a proof that none is missing.

This is the last stage of the search: it rounds the enclosures that `survey` found, measures each
one's period and damping against the growth rate (Lewis 1977), and says what is not proved.
"""

import math
import numbers
from typing import Any

import flint
from flint import acb, arb

from lewisnet.algebra.expressions import exact
from lewisnet.algebra.numeric.evaluate import ball_to_mp, mp_to_ball, require_digits, rounded
from lewisnet.errors import Kind, LimitError, ModelError, UndefinedError
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.notes import Note
from lewisnet.spectrum.certificate import Claim, Evidence, objection
from lewisnet.spectrum.deadline import time_limit
from lewisnet.spectrum.dominant import DominantMode, dominant_mode
from lewisnet.spectrum.doubts import Cause, Doubt
from lewisnet.spectrum.hidden import HiddenModeTest
from lewisnet.spectrum.perron import ZERO_BITS
from lewisnet.spectrum.root_list import Region, Root, Roots
from lewisnet.spectrum.search.enclosure import (
    FLOAT_RANGE,
    Enclosure,
    enclosure_bits,
    hull,
    working_precision,
)
from lewisnet.spectrum.search.subdivision import require_few
from lewisnet.spectrum.selection import Selection, extent, select, within
from lewisnet.spectrum.survey import EnclosedMode, Survey, Surveyor
from lewisnet.spectrum.wellposed import require_well_posed

_ROUNDED_UP = 1.001  # so that an error bound is still one after it is rounded

_NONE_OUTSIDE = Note("No root lies outside the region.", Kind.SCOPE)
_NONE_FURTHER_RIGHT = Note("No other root lies further right.", Kind.SCOPE)
_NONE_FURTHER_OUT = Note("No other root is larger.", Kind.SCOPE)
_BY_FREQUENCY = Note(
    "Pure delays give waves of every frequency that need not die out faster as they "
    "quicken, so these are listed by frequency, and more lie outside the region.",
    Kind.REMARK,
)
_IN_THE_SLIT = Doubt(
    Cause.NOT_SEARCHED, "the dominant mode lies in the strip left out along the branch cut"
)
_WITHOUT_GROWTH = Doubt(Cause.NOT_ENCLOSED, "the growth rate is not among the roots found")
_CLUSTERED = Doubt(
    Cause.MULTIPLICITY,
    "several roots are proved to lie within one error bound and are listed as one "
    "repeated root, but they are not proved to be equal",
)
_UNSORTED = Note(
    "Whether roots within one error bound of each other are hidden could not be told, and they "
    "are not flagged. Ask for more digits.",
    Kind.CAUTION,
)


def roots(
    model: NetworkLike, count: int | None = None, region: Region | None = None, digits: int = 15
) -> Roots:
    """Find the population's modes: its long-run growth, and the waves that ride on it.

    Each root of the characteristic equation is a part of the population that changes at one
    rate. A complex pair is a wave, such as the echo of a baby boom, with a period and a damping.
    The roots are the zeros of Mason's determinant, cleared of the edges' denominators.

    Parameters
    ----------
    model : Network or MatrixModel
    count : int, optional
        How many of the leading roots to give. There may be more: to complete a conjugate pair, to
        reach the growth rate behind a hidden mode, or where roots tie. By default all, or ten if
        there is no end to them.
    region : (re_min, re_max, im_min, im_max), optional
        Give the roots in this closed rectangle of the z plane or the s plane.
    digits : int
        Above 15, numbers are mpmath's.

    Returns
    -------
    Roots
        Dominant first. Pure delays in continuous time need not have leading roots, so theirs
        come by frequency. z = 0 is no mode: it only stands for a finite delay. `certified`
        says whether it is proved that none is missing; if not, `notes` says why.

    Raises
    ------
    ModelError
        If a parameter has no value, or a loop without delay returns one or more for each.
    UndefinedError
        If the roots cannot be bounded for the form of some weight.
    LimitError
        Past 20,000 roots, a polynomial of degree 5,000, or 50 seconds of processor time.

    References
    ----------
    Lewis, E. R. 1972. Delay-line models of population growth. Ecology 53:797-807.

    Lewis, E. R. 1977. Linear population models with stochastic time delays. Ecology 58:738-749.

    Examples
    --------
    >>> found = ln.roots(ln.example("insect"), count=3)
    >>> found.certified, [round(root.period or 0, 3) for root in found]
    (True, [0, 141.698, 141.698])
    """
    net = as_network(model)
    require_digits(digits)
    if count is not None:
        if not isinstance(count, numbers.Integral) or count < 1:
            raise ModelError(f"count must be a whole number of 1 or more, not {count}.")
        require_few(count)
    bounds = None if region is None else _checked_region(region)
    return _roots(net, count, bounds, digits)[0]


def roots_or_first(net: Network, few: int, digits: int) -> tuple[Roots, bool]:
    """Return what `roots` does, but of many hundreds only the first `few`, and if it was so."""
    return _roots(net, None, None, digits, few)


def _roots(
    net: Network, count: int | None, region: Region | None, digits: int, few: int | None = None
) -> tuple[Roots, bool]:
    bits = enclosure_bits(digits)
    require_well_posed(net)
    with time_limit(), flint.ctx.workprec(working_precision(bits)):
        try:
            growth, no_growth = dominant_mode(net, digits), []
        except UndefinedError as error:
            lead = "Damping is relative to growth, and so"
            growth, no_growth = None, [Note.of(error, "damping", subject=lambda _: lead)]
        surveyor, rate, growth_mode = Surveyor(net, bits), None, None
        if region is None:
            found = surveyor.first(count, math.inf if growth is None else float(growth.rate), few)
        else:
            found = surveyor.within(region, count)
        if growth is not None:
            rate = _rate_of(growth, bits)
            steady = (mode for mode in found.modes if mode.angle.contains(0))
            growth_mode = next((mode for mode in steady if mode.rate.overlaps(rate)), None)
            if growth.on_loop and growth_mode is None:
                growth_mode = _add_missing(rate, found, surveyor, region)
        chosen = select(found, surveyor.discrete, region, growth_mode)
        notes = no_growth if chosen.kept else []
        result = _result(surveyor, found, chosen, digits, rate, notes, region is None)
    return result, few is not None and found.wanted == few


def roots_beyond(net: Network, rate: float) -> Roots:
    """Return every root with Re s ≥ `rate`, or ln |z| ≥ `rate`, without its damping.

    A root that may lie on either side is listed, and the list is then not certified.
    UndefinedError is raised if pure delays may have roots of every frequency there.
    """
    bits, discrete = enclosure_bits(15), net.time == "discrete"
    require_well_posed(net)
    with time_limit(), flint.ctx.workprec(working_precision(bits)):
        surveyor = Surveyor(net, bits)
        found = surveyor.beyond(rate)
        modes = [mode for mode in found.modes if not mode.rate < rate]
        left, right, bottom, top = extent(found, modes, discrete)
        region = (left if discrete else rate, max(right, rate), bottom, top)
        chosen = Selection(modes, [], region, math.exp(rate) if discrete else 0.0)
        return _result(surveyor, found, chosen, 15, None, [], True)


def _result(
    surveyor: Surveyor,
    found: Survey,
    chosen: Selection,
    digits: int,
    growth: arb | None,
    remarks: list[Note],
    from_the_top: bool,
) -> Roots:
    """Round the chosen modes, say what is known about the rest, and have the whole certified."""
    net, discrete = surveyor.net, surveyor.discrete
    hidden_modes = HiddenModeTest(net, surveyor.bits)
    listed = _described(chosen.kept, discrete, digits, growth, hidden_modes)
    unlisted = sum(mode.disc.count for mode in chosen.unlisted)
    doubts = list(found.doubts)
    if not all(mode.disc.coincide for mode in chosen.kept):
        doubts.append(_CLUSTERED)
    # A doubt of the search explains more than the certificate's objection, which it would cause.
    claim = Claim(listed, chosen.region, chosen.inner_radius, unlisted)
    if (doubt := objection(claim, _evidence(found, chosen, discrete))) and not doubts:
        doubts.append(doubt)

    leading = from_the_top and not (found.doubts or found.by_frequency)
    notes = []
    if unlisted:
        number = sum(root.multiplicity for root in listed)
        text = f"These are the first {number} of the {number + unlisted} roots in the region."
        notes.append(Note(text, Kind.REMARK))
    if leading:
        notes.append(_beyond_region(found, chosen, discrete))
    notes += [*remarks, *sorted(hidden_modes.notes)]
    if found.by_frequency:
        notes.append(_BY_FREQUENCY)
    notes += _cut_notes(surveyor)
    notes += [Note(f"Not certified: {doubt.reason}.", Kind.CAUTION) for doubt in doubts]
    region, inner = claim.region, claim.inner_radius
    return Roots(listed, not doubts, region, net.time, tuple(notes), digits, leading, inner)


def _beyond_region(found: Survey, chosen: Selection, discrete: bool) -> Note:
    """Say what is proved of the plane outside a region that holds the leading roots."""
    searched_everywhere = found.cover.left == -math.inf and not chosen.inner_radius
    if searched_everywhere and len(chosen.kept) + len(chosen.unlisted) == len(found.modes):
        return _NONE_OUTSIDE
    return _NONE_FURTHER_OUT if discrete else _NONE_FURTHER_RIGHT


def _evidence(found: Survey, chosen: Selection, discrete: bool) -> Evidence:
    """Restate what the search covered in the user's plane, for the certificate."""
    kept = set(map(id, chosen.kept))
    listed = [(mode.ball, mode.disc.count) for mode in chosen.kept]
    others = [(mode.ball, mode.disc.count) for mode in found.modes if id(mode) not in kept]
    left, right, bottom, top = found.cover
    if discrete:
        # A rectangle that keeps away from z = 0 has an inner radius of its own.
        x0, x1, y0, y1 = chosen.region
        clear = math.hypot(max(x0, -x1, 0), max(y0, -y1, 0)) > math.exp(left)
        inner = 0.0 if clear else math.exp(left)
        return Evidence(listed, others, found.number, (-math.inf, math.inf) * 2, inner)
    if bottom > 0:  # a box and its mirror image
        bottom, top = (bottom, top) if chosen.region[2] > 0 else (-top, -bottom)
    return Evidence(listed, others, found.number, (left, right, bottom or -top, top), 0.0)


def _cut_notes(surveyor: Surveyor) -> list[Note]:
    ends = [f.characteristic.cut for f in surveyor.finders if f.characteristic.cut is not None]
    if not ends:
        return []
    z = "z" if surveyor.step == 1 else f"z^{surveyor.step}"
    cut = f"0 ≤ {z} ≤ {-1 / max(ends):.6g}" if surveyor.discrete else f"s ≤ {max(ends):.6g}"
    remark = (
        f"A delay of non-integer shape has a branch cut on the real axis at {cut}. The region "
        "leaves out a strip along it, of relative half-width 1e-9."
    )
    return [Note(remark, Kind.REMARK)]


def _rate_of(growth: DominantMode, bits: int) -> arb:
    """Return the growth rate as a ball, with room for its error."""
    rate = mp_to_ball(growth.rate)
    if not growth.rate:
        return arb(0, arb((1, 1 - bits - ZERO_BITS)))
    return rate + arb(0, abs(rate) * arb((1, 4 - bits)))


def _add_missing(
    rate: arb, found: Survey, surveyor: Surveyor, region: Region | None
) -> EnclosedMode | None:
    """List the growth rate although the search did not find it, and record the doubt."""
    modes, is_cut_out = surveyor.at_rate(rate)
    if region is not None and not within(modes, region):
        return None
    found.doubts.append(_IN_THE_SLIT if is_cut_out else _WITHOUT_GROWTH)
    # Before it come the faster modes; in a list by frequency, only those that do not oscillate.
    faster = (mode for mode in found.modes if mode.rate > rate)
    place = sum(mode.angle.contains(0) or not found.by_frequency for mode in faster)
    found.modes[place:place] = modes
    return modes[0]


def _checked_region(region: Region) -> Region:
    try:
        left, right, bottom, top = (float(exact(bound)) for bound in region)
    except (TypeError, ValueError):
        left = right = bottom = top = math.nan
    if not (left <= right and bottom <= top and math.isfinite(right - left + top - bottom)):
        raise ModelError(
            f"region must be four finite numbers, (re_min, re_max, im_min, im_max), not {region}."
        )
    return left, right, bottom, top


def _described(
    modes: list[EnclosedMode],
    discrete: bool,
    digits: int,
    growth: arb | None,
    hidden_modes: HiddenModeTest,
) -> tuple[Root, ...]:
    def number(ball: Any) -> Any:
        if digits > 15:
            return rounded(ball_to_mp(ball), digits)
        return complex(ball) if isinstance(ball, acb) else float(ball)

    listed: list[Root] = []
    turn, previous = 2 * arb.pi(), None
    for mode in modes:
        value = number(mode.ball)
        fits = 1 / FLOAT_RANGE < abs(value) < FLOAT_RANGE or mode.disc.center.is_zero()
        if digits <= 15 and not fits:
            raise LimitError("A root is past the range of floats. Ask for 16 digits or more.")
        if mode.disc is not previous:  # else it is the conjugate, and the rest is the same
            previous, damping = mode.disc, None
            if growth is not None:
                # The damping is r - Re s, or λ / |z| = exp(r - ln |z|).
                lag = growth - mode.rate
                if lag.contains(0):
                    lag = arb(0)
                damping = number(lag.exp() if discrete else lag)
            shown = acb(value) if digits <= 15 else mp_to_ball(value)
            error = number((mode.ball - shown).abs_upper() * _ROUNDED_UP)
            period = number(turn / mode.angle) if mode.angle > 0 else None
            hidden = bool(mode.sources) and _is_hidden(mode, hidden_modes)
        listed.append(Root(value, mode.disc.count, error, period, damping, hidden))
    return tuple(listed)


def _is_hidden(mode: EnclosedMode, test: HiddenModeTest) -> bool:
    """Try the cheap proof that the mode is visible, and then the responses near it."""
    if any(test.is_surely_visible(x.characteristic, disc) for x, disc in mode.sources):
        return False

    def locate(bits: int) -> Enclosure:
        discs = [finder.sharpened(disc, bits) for finder, disc in mode.sources]
        with flint.ctx.workprec(working_precision(bits)):
            return hull(discs)

    part = [gain for finder, _ in mode.sources for gain in finder.characteristic.gains]
    try:
        return not test.pole_order(part, locate, 1)
    except UndefinedError as error:
        if mode.disc.coincide or error.kind is Kind.LIMIT:
            raise
        test.notes.add(_UNSORTED)  # the list is not certified in any case
        return False

"""The values of a parameter at which a model gains or loses its stability."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import sympy

from lewisnet.aliases import Value
from lewisnet.bifurcation.boundary_results import StabilityBoundary, StabilitySwitches, described
from lewisnet.bifurcation.path_search import Change
from lewisnet.bifurcation.range_search import RangeSearch
from lewisnet.bifurcation.starts import first_family, own_model, read_name, read_range
from lewisnet.bifurcation.without_values import general_boundary, trials
from lewisnet.errors import Advice, Kind, ModelError, Option, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.network import NetworkLike
from lewisnet.notes import Note, or_none

_REACH = 1e4  # by default, the factor by which the parameter is raised and lowered
_HOPELESS = 16  # this many more unstable roots than at the start end a search without a range


def stability_boundary(
    model: NetworkLike | Model,
    parameter: str | sympy.Symbol,
    between: Sequence[Value] | None = None,
) -> StabilityBoundary:
    """Find the value of a parameter at which a steady population begins to cycle, or collapses.

    The model's equilibrium, or a linear model itself, is followed up and down from the present
    value to where its stability changes. Of the two boundaries the nearer is returned, but
    extinction only if the other is missing or needs a survival above 1. The one passed over is in
    the notes. `stability_switches` gives them all.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
        If other parameters have no values, the result has the formula and its conditions only.
    parameter : str
    between : (low, high), optional
        The range to search. The default is a factor of 10,000 each way.

    Returns
    -------
    StabilityBoundary
        The `value` and its `formula`, the `kind` of bifurcation, the `stable_side`, the `period`
        of any oscillation that begins, and the number of unstable roots on each side. `complete`
        says whether it is proved that no nearer boundary was missed.

    Raises
    ------
    UndefinedError
        If there is no equilibrium, or no change is found. The message says how far it was followed.
    ModelError
        If the parameter is zero, and no range is given.

    References
    ----------
    Hayes, N. D. 1950. Roots of the transcendental equation associated with a certain
    difference-differential equation. Journal of the London Mathematical Society 25:226-232.

    Examples
    --------
    >>> ricker = ln.DensityModel([["exp(r - total)"]], parameters={"r": 1.5})
    >>> boundary = ln.stability_boundary(ricker, "r")
    >>> round(boundary.value, 9), boundary.kind, boundary.period
    (2.0, 'flip', 2.0)
    >>> net = ln.Network("continuous", parameters={"d": 0.2, "b": 0.5, "tau": 1})
    >>> net.add_edge("x", "x", "-b * delay(tau) * pool(d)")
    >>> ln.stability_boundary(net, "tau").formula
    acos(-d/b)/sqrt(b**2 - d**2)
    """
    model = own_model(model)
    name = read_name(model, parameter)
    ends = None if between is None else read_range(between, "between")
    if set(model.unvalued) - {name}:
        return general_boundary(model, name, lambda valued: _nearest(valued, name, ends))
    if ends is None and model.parameters[name] is None:
        each = (or_none(partial(_nearest, valued, name, None)) for valued in trials(model))
        if (found := next(filter(None, each), None)) is not None:
            return replace(found, complete=False)  # there is no present value to be nearest to
    return _nearest(model, name, ends)


def _nearest(model: Model, name: str, between: tuple[float, float] | None) -> StabilityBoundary:
    low, high = between or _default_range(model, name)
    with np.errstate(all="ignore"):
        family = first_family(model, {name: (low, high)}, search=between is not None)
        if family.whole and between is None:  # every whole number down to 0 is in reach
            low = 0
            family.ranges = {name: (low, high)}
        search = RangeSearch(family, others=False, may_stop=between is None)
        changes = [_first_switch(search, end) for end in (low, high)]

        def distance(value: float) -> float:
            start = search.start.value
            return abs(math.log(value / start) if low * high > 0 else value - start)

        # A boundary is proved the nearest if every stretch without a proof lies further off.
        doubts = [min(distance(x.low), distance(x.high)) for x in search.stretches if not x.proved]
        proved = min(doubts, default=math.inf)
        boundaries = [described(x, distance(x.value) < proved) for x in changes if x]
    if not boundaries:
        raise _no_boundary(search, model)
    boundaries.sort(key=lambda x: (_is_doubtful(x), x.kind == "extinction", distance(x.value)))
    notes = []
    for other in boundaries[1:]:
        text = f"In the other direction, stability changes at {name} = {other.value:.8g} "
        text += f"({other.kind})." + "".join(f" There: {note}" for note in other.notes)
        notes.append(Note(text, Kind.REMARK))
    if not boundaries[0].complete:
        notes += [note for note in search.notes if note.kind == Kind.CAUTION]
    return replace(boundaries[0], notes=(*boundaries[0].notes, *notes))


def _is_doubtful(boundary: StabilityBoundary) -> bool:
    return any(note.kind == Kind.CAUTION for note in boundary.notes)


def _default_range(model: Model, name: str) -> tuple[float, float]:
    if not (present := model.parameters[name]):
        option = Option("between", "LOW HIGH", python="between=(low, high)")
        reason = f'"{name}" is zero or has no value, which gives no scale to search on.'
        raise ModelError(reason, place=model.label, advice=Advice("Give a range: {}.", option))
    low, high = sorted((float(present) / _REACH, float(present) * _REACH))
    return low, high


def _first_switch(search: RangeSearch, end: float) -> Change | None:
    most, first = (search.start.roots.unstable or 0) + _HOPELESS, len(search.stretches)
    for change in search.towards(end):
        if change.stable_side:
            return change
        unstable = change.below.unstable if change.below else None
        if search.may_stop and unstable is not None and unstable > most:
            search.stop(change.value, end, first, f"By then over {most} roots are unstable.")
            break
    return None


def _no_boundary(search: RangeSearch, model: Model) -> UndefinedError:
    first, last = search.covered()
    state = search.start.roots.verdict
    proved = search.stretches and all(x.proved for x in search.stretches if x.low < x.high)
    reasons = [
        f"no change of stability was found: the {'model' if search.linear else 'equilibrium'} is "
        f"{state} at every value of {search.name} tried from {first:.6g} to {last:.6g}."
    ]
    if search.lost or ((first, last) != (search.low, search.high) and not search.notes):
        reasons.append(
            "It could not be followed further: it ends, grows without bound, or a rate becomes "
            "invalid."
        )
    else:
        reasons += search.notes
    if proved:
        reasons.append("It is proved that none lies between those values.")
    reasons.append("Try another range or another parameter.")
    return UndefinedError(" ".join(reasons), place=model.label)


def stability_switches(
    model: NetworkLike | Model, parameter: str | sympy.Symbol, between: Sequence[Value]
) -> StabilitySwitches:
    """Find every value of a parameter, within a range, at which stability is lost or gained.

    A longer delay may destabilise a population and then, as fewer survive it, steady it again.
    The unstable roots are counted, with a certificate, between each two crossings. Where an
    equilibrium ends or is invaded, the search goes on with the one that takes over.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
    parameter : str
        It need not have a value.
    between : (low, high)
        The ends themselves are left out.

    Returns
    -------
    StabilitySwitches
        A sequence of `StabilityBoundary` in rising order, which may be empty. `crossings` also
        holds the changes between two unstable counts. `complete` says whether it is proved that
        none was missed, which needs a linear model or an equilibrium in closed form.

    Raises
    ------
    UndefinedError
        If there is no equilibrium in the range, or the roots cannot be counted somewhere in it.

    References
    ----------
    Beretta, E. and Y. Kuang. 2002. Geometric stability switch criteria in delay differential
    systems with delay dependent parameters. SIAM Journal on Mathematical Analysis 33:1144-1165.

    Examples
    --------
    >>> net = ln.Network("continuous", parameters={"d": 0.2, "m": 0.05})
    >>> net.add_edge("x", "x", "d * (1 - log(40) + m*tau) * delay(tau) * pool(d)")
    >>> switches = ln.stability_switches(net, "tau", between=(0, 70))
    >>> [(round(x.value, 6), x.stable_side) for x in switches], switches.complete
    ([(4.403562, 'below'), (32.027475, 'above')], True)
    """
    model = own_model(model)
    name = read_name(model, parameter)
    low, high = read_range(between, "between")
    with np.errstate(all="ignore"):
        search = RangeSearch(first_family(model, {name: (low, high)}), others=True)
        changes = [*search.towards(low), *search.towards(high)]
        complete = not search.lost and all(stretch.proved for stretch in search.stretches)
        complete &= bool(search.stretches)
        boundaries = [described(x, complete) for x in sorted(changes, key=lambda x: x.value)]
    # An equilibrium that is reached from both sides is searched twice.
    crossings = tuple({(f"{x.value:.8g}", x.kind, x.sides): x for x in boundaries}.values())
    notes = dict.fromkeys([*search.notes, *(note for x in crossings for note in x.notes)])
    if search.start.roots.stable is None:
        text = "A root stays on the boundary: it neither grows nor decays, and is not counted."
        notes[Note(text, Kind.CAUTION)] = None
    return StabilitySwitches(
        parameter=name,
        switches=tuple(crossing for crossing in crossings if crossing.stable_side),
        crossings=crossings,
        between=search.covered(),
        unstable_roots=search.start.roots.unstable,
        certified=search.start.roots.certified and all(x.certified for x in crossings),
        complete=complete,
        unproved=search.unproved(),
        notes=tuple(notes),
        latex_names=dict(model.latex_names),
        _verdict=search.start.roots.verdict,
    )

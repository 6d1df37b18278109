"""A life table response experiment (LTRE): which parameters make two populations differ.

q(b) - q(a) ≈ Σ (b[i] - a[i]) ∂q/∂p[i], with each derivative taken at (a + b)/2 (Caswell 2001,
chapter 10). Each term is a parameter's contribution. Matrices of plain numbers are first given a
parameter for each entry, unless they are so large that eigenvectors alone must serve.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import methodcaller
from typing import Any

import mpmath
import numpy as np
import sympy

from lewisnet.algebra.numeric.evaluate import MP, evaluate
from lewisnet.algebra.numeric.limits import require_modest_digits
from lewisnet.aliases import Array, Real, Values
from lewisnet.catalogue.entry import Case, Derivatives, Entry
from lewisnet.catalogue.slopes import difference_notes, slopes
from lewisnet.catalogue.table import GROWTH, LINEAR, find
from lewisnet.demography.quantity import as_typed, reported, shown_digits
from lewisnet.demography.sensitivity.parameters import require_wave
from lewisnet.demography.sensitivity.whole_steps import delay_notes
from lewisnet.display import Block, Heading, Result, Table, facts, note_blocks
from lewisnet.errors import Kind, LimitError, ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.notes import Note, attempt

MAX_CHANGES = 1_000_000
MAX_GRAPH_ENTRIES = 1600
"""Past this a pair of matrices is compared by their eigenvectors, or not at all."""

_FEW_ENTRIES = 100
_MOST_ROWS = 100
_ROUNDING = 1e-13
"""A residual below this share of the quantity is only the rounding of floats."""

_SAME_VALUE = 1e-8
"""Two ways of writing one model give a quantity at least this nearly alike."""

_LARGE_RESIDUAL = 0.05


@dataclass(frozen=True)
class Comparison(Result):
    """The difference in a quantity between two parameter sets, split among the parameters.

    Attributes
    ----------
    reference, other
        The quantity under each set.
    difference
        ``other - reference``.
    contributions : mapping
        For each parameter that differs, its change times the sensitivity to it.
    residual
        The part of the difference that the contributions, being linear, leave out.
    parameters : mapping
        The two values of each parameter that differs.
    """

    of: str
    reference: Real
    other: Real
    difference: Real
    contributions: Mapping[str, Real]
    residual: Real
    parameters: Mapping[str, tuple[float, float]]
    notes: tuple[Note, ...] = ()
    latex_names: Mapping[str, str] = field(default_factory=dict, repr=False)
    _digits: int = field(default=15, repr=False)
    _title: str = field(default="", repr=False)

    def blocks(self) -> list[Block]:
        """Show the difference, then the contributions, the largest first."""
        totals = {"Reference": self.reference, "Other": self.other, "Difference": self.difference}
        ranked = sorted(self.contributions.items(), key=lambda item: -abs(item[1]))
        rows = [
            (_label(name), *(as_typed(x, self._digits) for x in self.parameters[name]), part)
            for name, part in ranked[:_MOST_ROWS]
        ]
        if rest := ranked[_MOST_ROWS:]:
            rows.append((f"({len(rest):,} others)", "", "", sum(part for _, part in rest)))
        rows.append(("(residual)", "", "", self.residual))
        header = ("Parameter", "Reference", "Other", "Contribution")
        return [
            Heading(f"Comparison of {self._title}"),
            facts(totals, shown_digits(self._digits)),
            Table(header, rows, shown_digits(self._digits, 6)),
            *note_blocks(self.notes),
        ]


def _label(name: str) -> sympy.Symbol | str:
    return sympy.Symbol(name) if name.isidentifier() else name


def compare(
    reference: Model,
    other: Model | NetworkLike | Values,
    of: str | None = None,
    *,
    wave: int = 1,
    digits: int = 15,
) -> Comparison:
    """Split the difference in λ, or in another quantity, among the parameters that differ.

    Each contribution is the parameter's change times the sensitivity midway between the two sets
    (a fixed-design LTRE). The residual is of third order in the changes.

    Parameters
    ----------
    reference : Network, MatrixModel or DensityModel
    other : model or mapping
        The same life cycle with other values, or just the values that differ. Two matrices of
        plain numbers are compared entry by entry, as are censuses that saw different transitions.
    of, wave, digits
        As for `sensitivities`.

    Returns
    -------
    Comparison
        The ``difference``, the ``contributions`` by parameter, and the ``residual``.

    Raises
    ------
    ModelError
        If the two differ in their life cycles, and not only in their values.
    UndefinedError
        If the quantity or a sensitivity does not exist.
    LimitError
        For the waves of large matrices, or more than 15 digits of them.

    References
    ----------
    Caswell, H. 2001. Matrix Population Models, 2nd edition. Sinauer.

    Examples
    --------
    >>> change = ln.compare(ln.example("herring-gull"), {"K4": 0.9, "g": 0.6})
    >>> {name: round(part, 4) for name, part in change.contributions.items()}
    {'K4': -0.0322, 'g': 0.0208}
    """
    require_wave(wave)
    require_modest_digits(digits)
    case = Case(reference, wave)
    entry = find(case, of)
    if digits > 15 and not entry.precise:
        raise ModelError(f"{entry.title} is computed in double precision, so digits is at most 15.")
    if isinstance(other, Mapping):
        other = case.model.with_parameters(other)
    pair: tuple[Any, Any] = reference, other
    if _are_unlike_censuses(*pair):
        plain = (MatrixModel(U=x.U, F=x.F, stages=x.stages, time_unit=x.time_unit) for x in pair)
        found = compare(next(plain), next(plain), of, wave=wave, digits=digits)
        text = "The censuses saw different transitions, so they are compared entry by entry."
        return replace(found, notes=(Note(text, Kind.REMARK), *found.notes))
    if entries := _many_entries(reference, other):
        fast = digits <= 15 and entry.dense
        outcome = attempt(_by_entry, reference, other, entry, digits) if fast else None
        if isinstance(outcome, Comparison):
            return outcome
        if entries > MAX_GRAPH_ENTRIES:
            offered = (x.name for x in LINEAR.values() if x.dense)
            raise outcome or LimitError(
                f"With more than {MAX_GRAPH_ENTRIES:,} entries, matrices are compared to 15 "
                f"digits, and in these only: {', '.join(offered)}."
            )
    return _by_parameter(case, Case(other, wave), entry, digits)


def _by_parameter(reference: Case, other: Case, entry: Entry, digits: int) -> Comparison:
    """Split the difference in q among the parameters: each has its change times dq/dp midway."""
    # Spare digits, where they are to be had, keep the small residual accurate.
    working = digits + 5 if entry.precise else 15
    ends = [Case(model, reference.wave, working) for model in _paired(reference, other, entry)]
    first, (before, after) = ends[0].model, (end.model.parameters for end in ends)
    values = [entry.value(end) if entry.precise else entry.number(end) for end in ends]
    changed = [p for p, x in before.items() if None not in (x, after.get(p)) and x != after[p]]
    notes = [] if first.crowded else delay_notes(ends[0].net, map(sympy.Symbol, changed))
    # The sensitivities, at one place or at two.
    try:
        places = [ends[0].at({p: (before[p] + after[p]) / 2 for p in changed})]
        if not first.crowded:
            places[0].net.values()  # refuses values that are not valid
    except ModelError:
        places = ends
        text = (
            "The values midway are not a valid model (half a step of delay, for example), so "
            "each sensitivity is the mean of those at the two ends."
        )
        notes.append(Note(text, Kind.CAUTION))
    gradients = [slopes(place, entry, Derivatives(changed)) for place in places]
    notes += difference_notes(gradients[0].values())
    with mpmath.workdps(digits + 10):
        parts = {}
        for p in changed:
            for problem in filter(None, (gradient[p].problem for gradient in gradients)):
                reason = f"the sensitivity to {p} is infinite or undefined: {problem.reason}"
                raise UndefinedError(reason, place=first.label)
            mean = mpmath.fsum(gradient[p].value for gradient in gradients) / len(gradients)
            parts[p] = mean * evaluate(after[p] - before[p], {}, MP)
        start, end = map(mpmath.mpf, values)
        # The residual is what the straight-line approximation leaves out.
        residual = end - start - mpmath.fsum(parts.values())
        noise = mpmath.mpf(10) ** -digits if entry.precise else _ROUNDING
        if abs(residual) < max(abs(start), abs(end)) * noise:
            residual = mpmath.mpf(0)
        notes += _doubts(residual, mpmath.fsum(parts.values(), absolute=True))
        difference = end - start
    own = reference.model.own_names
    return Comparison(
        entry.name,
        reported(start, digits),
        reported(end, digits),
        reported(difference, digits),
        {own.get(p, p): reported(part, digits) for p, part in parts.items()},
        reported(residual, digits),
        {own.get(p, p): (float(before[p]), float(after[p])) for p in changed},
        (*notes, *entry.notes),
        dict(first.latex_names),
        digits,
        entry.phrase,
    )


def _paired(reference: Case, other: Case, entry: Entry) -> tuple[Model, Model]:
    """Return the two as one model with two sets of values."""
    first, second = reference.model, other.model
    if first.crowded:
        _require_same_time(first, second)
        shape = _summed if first.kind == "network" else methodcaller("structure_blocks")
        if first.kind != second.kind or shape(first) != shape(second):
            raise ModelError(
                "The two models differ in their formulas, not only in their values. A comparison "
                "needs one life cycle: write what differs as a parameter."
            )
    else:
        nets = _same_life_cycle(reference.net, other.net)
        if entry.precise:  # these are quantities of the graph alone
            return nets
    if first.parameters:
        values = {p: x for p, x in second.parameters.items() if p in first.parameters}
        pair = first, first.with_parameters(values)
    else:
        pair = (first, second) if first.crowded else nets
    # A life history can depend on what the weights do not show, such as where deaths occur.
    for case, model in zip((reference, other), pair, strict=True):
        if not math.isclose(entry.number(case), entry.number(Case(model)), rel_tol=_SAME_VALUE):
            raise ModelError(
                f"The two models differ in more than their values, in a way that changes "
                f"{entry.phrase}. Write them as one model, with what differs as a parameter."
            )
    return pair


def _doubts(residual: Real, total: Real) -> list[Note]:
    text = (
        f"The residual is more than {_LARGE_RESIDUAL:.0%} of the contributions: the two sets are "
        "too far apart for a linear split to be more than a guide."
    )
    return [Note(text, Kind.CAUTION)] if abs(residual) > _LARGE_RESIDUAL * total else []


def _are_unlike_censuses(first: Any, second: Any) -> bool:
    """Are they estimates for the same stages, in which different moves were seen?"""
    if not all(getattr(x, "records", None) and x.kind == "matrix" for x in (first, second)):
        return False
    same = _summed(as_network(first)) == _summed(as_network(second))
    return not same and set(first.stages) == set(second.stages)


def _many_entries(*models: Any) -> int:
    """Count the entries of large matrices of plain numbers, with the same stages; else give 0."""
    if any(getattr(x, "kind", None) != "matrix" or x.parameters for x in models):
        return 0
    first, second = models
    _require_same_time(first, second)
    entries = max(np.count_nonzero(x.A) for x in models)
    if entries <= _FEW_ENTRIES:
        return 0
    if unshared := sorted(set(first.nodes) ^ set(second.nodes)):
        raise ModelError(f'Only one of the two matrices has the stage "{unshared[0]}".')
    return int(entries)


def _parts(model: Any, nodes: Sequence[str]) -> Array:
    """Return survival and births, with the stages in this order."""
    parts = [model.U, model.F + model.C] if model.parts_agree else [model.A, 0 * model.A]
    position = {node: i for i, node in enumerate(model.nodes)}
    order = [position[node] for node in nodes]
    return np.array(parts)[:, order][:, :, order]


def _by_entry(reference: Any, other: Any, entry: Entry, digits: int) -> Comparison:
    """Compare two matrices through their eigenvectors, with no graph and no symbols."""
    assert entry.dense is not None
    nodes = reference.nodes
    before, after = _parts(reference, nodes), _parts(other, nodes)
    if entry not in GROWTH and not (before[1].any() and after[1].any()):
        raise UndefinedError(f"{entry.phrase} needs both matrices split into U and F.")
    changed = np.nonzero((before != after).transpose(0, 2, 1))
    if len(changed[0]) > MAX_CHANGES:
        raise LimitError(f"The matrices differ in more than {MAX_CHANGES:,} entries.")
    start, end, middle = (entry.dense(u, f) for u, f in (before, after, (before + after) / 2))
    old, new, midway = (x.transpose(0, 2, 1)[changed] for x in (before, after, middle.slopes))
    parts, difference = (new - old) * midway, end.value - start.value
    residual = difference - math.fsum(parts.tolist())
    if abs(residual) < _ROUNDING * max(abs(start.value), abs(end.value), 1):
        residual = 0.0
    names = [
        f"{nodes[j]} -> {nodes[i]}{' (birth)' if birth else ''}"
        for birth, j, i in zip(*(x.tolist() for x in changed), strict=True)
    ]
    if len(set(names)) < len(names):
        raise ModelError('Two entries have one name. Take "->" and "(birth)" out of the stages\'.')
    return Comparison(
        entry.name,
        start.value,
        end.value,
        difference,
        dict(zip(names, parts.tolist(), strict=True)),
        residual,
        dict(zip(names, zip(old.tolist(), new.tolist(), strict=True), strict=True)),
        (*_doubts(residual, float(abs(parts).sum())), *entry.notes),
        _digits=digits,
        _title=entry.phrase,
    )


def _require_same_time(first: Model, second: Model) -> None:
    units = {first.time_unit, second.time_unit} - {None}
    if first.time != second.time or len(units) > 1:
        raise ModelError("The two models have different kinds or units of time. Convert one.")


def _summed(net: Network) -> dict[tuple[Any, ...], sympy.Expr]:
    """Return the number that multiplies each distinct edge."""
    rates: dict[tuple[Any, ...], sympy.Expr] = {}
    for edge in net.edges:
        rate, shape = edge.weight.as_independent(net.variable, as_Add=False)
        if not rate.is_number:
            rate, shape = edge.weight.as_coeff_Mul()
        key = (edge.source, edge.target, edge.birth, shape)
        rates[key] = rates.get(key, 0) + rate
    return rates


def _same_life_cycle(first: Network, second: Network) -> tuple[Network, Network]:
    _require_same_time(first, second)
    rates = _summed(first), _summed(second)
    if rates[0] == rates[1]:
        return first, second
    if first.parameters or second.parameters or set(first.nodes) != set(second.nodes):
        source, target, *_ = next(
            key for key in rates[0] | rates[1] if rates[0].get(key) != rates[1].get(key)
        )
        raise ModelError(
            f"The two models differ in the edge {source} -> {target}, not only in their values. "
            "A comparison needs one life cycle: write what differs as a parameter."
        )
    # Plain numbers, as in two matrices: each edge's rate becomes a parameter.
    net = Network(first.time, time_unit=first.time_unit, name=first.name, origin=first.origin)
    names: dict[str, tuple[Any, ...]] = {}
    # The first node stays the first, as some quantities start from it.
    for key in sorted(rates[0] | rates[1], key=lambda key: key[0] != first.nodes[0]):
        source, target, birth, shape = key
        name = f"{source} -> {target}{' (birth)' if birth else ''}"
        while name in names:
            name += "'"
        names[name] = key
        net.add_edge(source, target, sympy.Symbol(name) * shape, birth)
    one, two = (net.with_parameters({n: r.get(key, 0) for n, key in names.items()}) for r in rates)
    return one, two

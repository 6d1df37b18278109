"""A life table response experiment (LTRE): which parameters make two populations differ."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mpmath
import numpy as np
import sympy

from lewisnet.algebra.numeric.evaluate import MP, evaluate
from lewisnet.algebra.numeric.limits import require_modest_digits
from lewisnet.aliases import Array, Real, Values
from lewisnet.catalogue.table import GROWTH, LINEAR
from lewisnet.demography.implicit.measures import derivatives, measure_value, require_measure
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.quantity import as_typed, reported, shown_digits
from lewisnet.demography.renewal import r0_value
from lewisnet.demography.sensitivity.parameters import delay_notes, require_wave
from lewisnet.display import Block, Heading, Result, Table, facts, note_blocks
from lewisnet.errors import Kind, LimitError, ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network, NetworkLike, as_network, network_names
from lewisnet.notes import Note, attempt

MAX_CHANGES = 1_000_000
MAX_GRAPH_ENTRIES = 1600
"""Past this a pair of matrices is compared by their eigenvectors, or not at all."""

_FEW_ENTRIES = 100
_MOST_ROWS = 100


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
            Heading(f"Comparison of {require_measure(self.of).title}"),
            facts(totals, shown_digits(self._digits)),
            Table(header, rows, shown_digits(self._digits, 6)),
            *note_blocks(self.notes),
        ]


def _label(name: str) -> sympy.Symbol | str:
    return sympy.Symbol(name) if name.isidentifier() else name


def compare(
    reference: Model,
    other: Model | NetworkLike | Values,
    of: str = "finite_rate",
    *,
    wave: int = 1,
    digits: int = 15,
) -> Comparison:
    """Split the difference in λ, or in another quantity, among the parameters that differ.

    Each contribution is the parameter's change times the sensitivity midway between the two sets
    (a fixed-design LTRE). The residual is of third order in the changes.

    Parameters
    ----------
    reference : Network or MatrixModel
    other : Network, MatrixModel or mapping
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
    require_measure(of)
    require_wave(wave)
    require_modest_digits(digits)
    if isinstance(other, Mapping):
        as_network(reference)
        other = reference.with_parameters(other)
    pair: tuple[Any, Any] = reference, other
    if _are_unlike_censuses(*pair):
        plain = (MatrixModel(U=x.U, F=x.F, stages=x.stages, time_unit=x.time_unit) for x in pair)
        found = compare(next(plain), next(plain), of, wave=wave, digits=digits)
        text = "The censuses saw different transitions, so they are compared entry by entry."
        return replace(found, notes=(Note(text, Kind.REMARK), *found.notes))
    if entries := _many_entries(reference, other):
        fast = digits <= 15 and LINEAR[of].dense
        outcome = attempt(_by_entry, reference, other, of, digits) if fast else None
        if isinstance(outcome, Comparison):
            return outcome
        if entries > MAX_GRAPH_ENTRIES:
            raise outcome or LimitError(
                f"With more than {MAX_GRAPH_ENTRIES:,} entries, matrices are compared to 15 "
                f"digits, and in these only: {', '.join(x for x in LINEAR if LINEAR[x].dense)}."
            )
    first, second = _same_life_cycle(as_network(reference), as_network(other))
    before, after = first.values(), second.values()
    changed = [p for p in before if p in after and before[p] != after[p]]
    ends = [Solver(net, digits + 5, wave) for net in (first, second)]
    values = [r0_value(x) if of == "net_reproductive_rate" else measure_value(x, of) for x in ends]
    notes = delay_notes(first, changed)
    try:
        middle = first.with_parameters({p.name: (before[p] + after[p]) / 2 for p in changed})
        places = [Solver(middle, digits + 5, wave)]
    except ModelError:
        places = ends
        notes.append(
            Note(
                "The values midway are not a valid model (half a step of delay, for example), so "
                "each sensitivity is the mean of those at the two ends.",
                Kind.CAUTION,
            )
        )
    slopes = [derivatives(solver, of, [(p,) for p in changed]) for solver in places]
    with mpmath.workdps(digits + 10):
        parts = {}
        for p in changed:
            if any(slope[(p,)] is None for slope in slopes):
                raise UndefinedError(f"the sensitivity to {p.name} is infinite.", place=first.label)
            mean = mpmath.fsum(slope[(p,)] for slope in slopes) / len(slopes)
            parts[p.name] = mean * evaluate(after[p] - before[p], {}, MP)
        difference = values[1] - values[0]
        residual = difference - mpmath.fsum(parts.values())
        if abs(residual) < max(map(abs, values)) * mpmath.mpf(10) ** -digits:
            residual = mpmath.mpf(0)
        notes += _doubts(residual, mpmath.fsum(parts.values(), absolute=True))
    own = {new: old for old, new in network_names(reference).items()}
    return Comparison(
        of,
        reported(values[0], digits),
        reported(values[1], digits),
        reported(difference, digits),
        {own.get(name, name): reported(part, digits) for name, part in parts.items()},
        reported(residual, digits),
        {own.get(p.name, p.name): (float(before[p]), float(after[p])) for p in changed},
        tuple(notes),
        dict(first.latex_names),
        digits,
    )


def _doubts(residual: Real, total: Real) -> list[Note]:
    text = (
        "The residual is more than 5% of the contributions: the two sets are too far apart for a "
        "linear split to be more than a guide."
    )
    return [Note(text, Kind.CAUTION)] if abs(residual) > 0.05 * total else []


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


def _by_entry(reference: Any, other: Any, of: str, digits: int) -> Comparison:
    """Compare two matrices through their eigenvectors, with no graph and no symbols."""
    nodes = reference.nodes
    before, after = _parts(reference, nodes), _parts(other, nodes)
    if LINEAR[of] not in GROWTH and not (before[1].any() and after[1].any()):
        raise UndefinedError(f"{require_measure(of).title} needs both matrices split into U and F.")
    changed = np.nonzero((before != after).transpose(0, 2, 1))
    if len(changed[0]) > MAX_CHANGES:
        raise LimitError(f"The matrices differ in more than {MAX_CHANGES:,} entries.")
    start, end, middle = (LINEAR[of].dense(u, f) for u, f in (before, after, (before + after) / 2))
    old, new, slopes = (x.transpose(0, 2, 1)[changed] for x in (before, after, middle.slopes))
    parts, difference = (new - old) * slopes, end.value - start.value
    residual = difference - math.fsum(parts.tolist())
    if abs(residual) < 1e-13 * max(abs(start.value), abs(end.value), 1):
        residual = 0.0
    names = [
        f"{nodes[j]} -> {nodes[i]}{' (birth)' if birth else ''}"
        for birth, j, i in zip(*(x.tolist() for x in changed), strict=True)
    ]
    if len(set(names)) < len(names):
        raise ModelError('Two entries have one name. Take "->" and "(birth)" out of the stages\'.')
    return Comparison(
        of,
        start.value,
        end.value,
        difference,
        dict(zip(names, parts.tolist(), strict=True)),
        residual,
        dict(zip(names, zip(old.tolist(), new.tolist(), strict=True), strict=True)),
        tuple(_doubts(residual, float(abs(parts).sum()))),
        _digits=digits,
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
    for key in rates[0] | rates[1]:
        source, target, birth, shape = key
        name = f"{source} -> {target}{' (birth)' if birth else ''}"
        while name in names:
            name += "'"
        names[name] = key
        net.add_edge(source, target, sympy.Symbol(name) * shape, birth)
    one, two = (net.with_parameters({n: r.get(key, 0) for n, key in names.items()}) for r in rates)
    return one, two

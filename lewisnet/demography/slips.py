"""Slips in a model: what can be analysed, but is unlikely to be what was meant.

A matrix of plain numbers is checked without loading sympy.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from lewisnet.demography.excess import ROUNDING
from lewisnet.errors import Kind
from lewisnet.model.base import Model
from lewisnet.notes import Note, listed

if TYPE_CHECKING:
    from lewisnet.model.density.model import DensityModel
    from lewisnet.model.matrix.model import MatrixModel

_MOST_CAUTIONS = 8


def slips(model: object) -> tuple[Note, ...]:
    """Return a caution for each slip. Every report shows them, with values or without.

    A result that stands in for a model, such as an equilibrium, has none. The life cycle of an
    infection first names the state at which it holds.
    """
    if not isinstance(model, Model):
        return ()

    def check() -> tuple[Note, ...]:
        kinds: dict[str, Any] = {"network": _network, "matrix": _matrix, "density": _density}
        texts = list(dict.fromkeys(kinds[model.kind](model)))
        if len(texts) > _MOST_CAUTIONS + 1:
            texts[_MOST_CAUTIONS:] = [f"There are {len(texts) - _MOST_CAUTIONS:,} more like these."]
        return (*getattr(model, "setting", ()), *(Note(text, Kind.CAUTION) for text in texts))

    return model.cached("slips", check)


def slips_later(model: object) -> Callable[[], tuple[Note, ...]]:
    """Put off `slips` of the model as it is now, since a sweep reads only a result's numbers."""
    if not isinstance(model, Model):
        return tuple
    return model.cached("slips later", lambda: partial(slips, model.with_parameters()))


def _network(net: Any) -> Iterator[str]:
    from lewisnet.demography.branches import Branches

    # Where no edge is marked as a birth, any edge may be one. Equations type no rate twice, and
    # may have gains that are neither births nor moves, such as the shedding of virus.
    return Branches(net).slips() if net.newborn_nodes and not net.signed else iter(())


def _matrix(model: "MatrixModel") -> Iterator[str]:
    if model.unvalued:
        yield from _matrix_of_formulas(model)
    elif model.U is not None and (survival := model.U.sum(axis=0)).max() > 1 + ROUNDING:
        stages = [node for node, x in zip(model.nodes, survival, strict=True) if x > 1 + ROUNDING]
        yield _above_one(stages, f"up to {survival.max():.10g}")


def _matrix_of_formulas(model: "MatrixModel") -> Iterator[str]:
    """With values, a negative entry is refused. Without, it can only be suspected."""
    from lewisnet.demography.branches import Amounts

    amounts = Amounts(model)
    negative = [
        f"{part}[{i + 1}, {j + 1}] = {entry}"
        for part in ("UFC" if model.is_split else "A")
        for cells in model.cells(part)
        for (i, j), entry in sorted(cells.formulas.items())
        if amounts.exceeds(0, entry)
    ]
    if negative:
        yield (
            f"Entries are negative for any positive parameters ({listed(negative, 4)}), so the "
            "formulas are not those of a population. A projection matrix holds chances and "
            "offspring per step. Write rates in continuous time as a network, with pool(d)."
        )
    if model.is_split:
        totals = zip(model.nodes, map(sum, model.symbolic("U").T.tolist()), strict=True)
        if stages := [node for node, total in totals if amounts.exceeds(total, 1)]:
            yield _above_one(stages, "for any positive parameters")


def _above_one(stages: list[str], extent: str) -> str:
    names = listed([f'"{stage}"' for stage in stages])
    return (
        f"Survival out of stage{'s' * (len(stages) > 1)} {names} is above 1 ({extent}). "
        "Check for rounding, or for births counted as survival: both inflate life expectancy."
    )


def _density(model: "DensityModel") -> Iterator[str]:
    from lewisnet.demography.branches import Amounts

    if not model.unvalued:
        yield from model.warnings()
    elif model.schedule:
        amounts, survivals = Amounts(model), enumerate(model.schedule.survival)
        if wrong := [
            f"P{age} = {amounts.text(x)}" for age, x in survivals if amounts.exceeds(x, 1)
        ]:
            yield f"Not every survival is a probability ({listed(wrong, 4)})."

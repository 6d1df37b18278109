"""The notes of a matrix report: what the structure implies, and what is doubtful."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from lewisnet.errors import Kind
from lewisnet.matrices.eigenvectors import Perron, closure
from lewisnet.matrices.life_cycle import LifeCycle
from lewisnet.model.base import renaming_notes
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note, listed


def _stages(model: MatrixModel, chosen: ArrayLike) -> str:
    nodes = model.nodes
    names = [f'"{nodes[i]}"' for i in np.flatnonzero(chosen)]
    return f"stage{'s' * (len(names) > 1)} {listed(names)}"


def structure_notes(model: MatrixModel, found: Perron | None, period: int | None) -> Iterator[Note]:
    """Remark on names, reducibility and periodicity."""
    if repeated := [f'"{name}"' for name, count in Counter(model.stages).items() if count > 1]:
        yield Note(
            f"Stage names are repeated ({listed(repeated)}). The stages are kept separate, and "
            "are told apart by their positions.",
            Kind.CAUTION,
        )
    yield from renaming_notes(model.network_names)
    if found is None:
        return
    if found.labels.any() and found.leaders:
        yield Note(_reducible(model, found), Kind.REMARK)
    if period is not None and period > 1:
        yield Note(
            f"The matrix is periodic, with period {period}: the structure cycles for ever instead "
            "of converging. λ is the mean growth per step over a cycle, and the damping ratio "
            "is 1.",
            Kind.REMARK,
        )


def _reducible(model: MatrixModel, found: Perron) -> str:
    leading, reach = np.isin(found.labels, found.leaders), closure(model.A)
    note = (
        "The matrix is reducible: not every stage leads to every other. "
        f"λ is set by {_stages(model, leading)}."
    )
    if (apart := ~reach[leading].any(axis=0)).any():
        note += (
            f" A population that starts only in {_stages(model, apart)} does not grow at that "
            "rate; the reproductive value there is 0."
        )
    if (unreached := ~reach[:, leading].any(axis=1)).any():
        note += f" In the long run the share of {_stages(model, unreached)} falls to 0."
    return note


def split_notes(model: MatrixModel, life: LifeCycle, replaces: bool) -> Iterator[Note]:
    """Remark on U, F and C."""
    assert model.U is not None
    if not model.parts_agree:
        gap = np.abs(model.A - model.U - model.F - model.C).max()
        yield Note(
            f"A differs from U + F + C by up to {gap:.3g}. R0, life expectancy and generation "
            "times come from U, F and C; everything else comes from A.",
            Kind.CAUTION,
        )
    if life.newborn.any() and not life.newborn[0]:
        yield Note(
            "Life expectancy and the generation time named cohort start from the first stage, "
            f"although newborns enter {_stages(model, life.newborn)} and not that one.",
            Kind.CAUTION,
        )
    elif life.newborn.sum() > 1:
        yield Note(
            f"Newborns enter {_stages(model, life.newborn)}. R0 counts them all; life expectancy "
            "and the generation time named cohort are those of the first stage.",
            Kind.REMARK,
        )
    if replaces and not life.births_set_rate():
        yield Note(
            "λ is the survival of stages that births do not renew, so the replacement time "
            "ln R0 / r does not describe the breeding cycle.",
            Kind.CAUTION,
        )
    elif replaces and not life.one_lineage():
        yield Note(
            "R0 and λ belong to separate parts of the life cycle, so the replacement time "
            "ln R0 / r is the generation time of neither.",
            Kind.CAUTION,
        )

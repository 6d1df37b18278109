"""One row of results for each record of a database."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lewisnet.catalogue.entry import Case, Entry
from lewisnet.catalogue.table import find
from lewisnet.demography.results import GENERATION_LABELS
from lewisnet.display import Cell
from lewisnet.errors import Kind
from lewisnet.individuals.ages import BY_AGE, Ages
from lewisnet.individuals.fates import LABELS, matrix_fates
from lewisnet.io.databases.compadre import Record
from lewisnet.io.tables.each_group import TableGroup
from lewisnet.matrices.transients import TransientFindings
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note, Notes, Outcome, attempt, unwrap
from lewisnet.reports.analyze import analyze_many
from lewisnet.reports.report import Report

_QUANTITIES = (
    "finite_rate",
    "intrinsic_rate",
    "doubling_time",
    "sustainable_harvest",
    "damping_ratio",
    "net_reproductive_rate",
    "life_expectancy",
    "reactivity",
    "first_step_attenuation",
    "inertia_upper",
    "inertia_lower",
    "irreducible",
    "primitive",
    "period",
)
_TIMES = [f"generation_time_{kind}" for kind in GENERATION_LABELS]
# By column. The report's own life expectancy is that of the first stage.
_LIFE_HISTORY = {f"newborn_{x}" if x == "life_expectancy" else x: x for x in (*LABELS, *BY_AGE)}
_TRANSIENTS = (
    "maximal_amplification",
    "amplification_step",
    "maximal_attenuation",
    "attenuation_step",
    "kreiss_upper",
    "kreiss_lower",
    "stationary_momentum",
)
_CHUNK = 250
_ONLY_MATRICES = Note("These columns are for matrices, and the model is a network.", Kind.UNDEFINED)


def batch_table(
    records: Sequence[Record | TableGroup],
    life_history: bool = False,
    transients: bool = False,
    of: Sequence[str] = (),
    rescale: bool = False,
) -> tuple[list[str], Iterator[list[Cell]]]:
    """Return a header, and rows that are computed as they are taken.

    `of` adds columns from the table of quantities. One whose name is taken begins with "of_".
    With `rescale`, each matrix that has survivals is `rescaled` first.
    """
    keys = list(dict.fromkeys(key for record in records for key in record.metadata))
    # The columns of results, in the order in which `row` fills them. Each group ends in its notes.
    results = ["dimension", *_QUANTITIES, *_TIMES, "notes"]
    results += [*_LIFE_HISTORY, "life_history_notes"] if life_history else []
    results += [*_TRANSIENTS, "transient_notes"] if transients else []
    # Names are looked up for any matrix, so that a misspelt one is refused before the work.
    added = [find(Case(MatrixModel([[1]])), name) for name in dict.fromkeys(of)]
    results += [f"of_{x.name}" if x.name in results else x.name for x in added]
    results += ["quantity_notes"] if added else []
    own = ("record", *results, "problem")
    header = ["record", *(f"metadata_{key}" if key in own else key for key in keys), *own[1:]]

    def row(report: Report[Any]) -> list[Cell]:
        cells = _results(report)
        cells += life_history_cells(report.model) if life_history else []
        cells += _transient_cells(report) if transients else []
        return cells + (_table_cells(Case(report.model), added) if added else [])

    def rows() -> Iterator[list[Cell]]:
        # The matrices of a chunk are solved together. A record without a model keeps a blank row.
        for start in range(0, len(records), _CHUNK):
            chunk = records[start : start + _CHUNK]
            models = (record.model for record in chunk if record.model)
            reports = iter(analyze_many(map(_rescaled, models) if rescale else models))
            for number, record in enumerate(chunk, start + 1):
                cells = row(next(reports)) if record.model else [None] * len(results)
                yield [number, *map(record.metadata.get, keys), *cells, record.problem]

    return header, rows()


def _rescaled(model: Any) -> Any:
    has_survivals = model.kind == "matrix" and model.is_split and not model.unvalued
    return model.rescaled() if has_survivals else model


def _results(report: Report[Any]) -> list[Cell]:
    return [
        # The network of a life table lacks what only a matrix has.
        len(report.stages) if report.model.kind == "matrix" else None,
        *(getattr(report, name, None) for name in _QUANTITIES),
        *(getattr(report.generation_time, kind, None) for kind in GENERATION_LABELS),
        " ".join(report.notes),
    ]


def _cells(outcomes: Mapping[str, Outcome[Cell]], *remarks: Note) -> list[Cell]:
    """Return a cell for each column, and one more for the remarks and the reasons for blanks."""
    notes = Notes()
    notes.add(*remarks)
    return [*map(notes.value, outcomes, outcomes.values()), " ".join(notes.gathered())]


def life_history_cells(model: Any) -> list[Cell]:
    """Return a matrix's life history, for its newborns and Poisson broods, and the notes."""
    if model.kind != "matrix":
        return _cells(dict.fromkeys(_LIFE_HISTORY), _ONLY_MATRICES)
    fates = attempt(matrix_fates, model)
    ages = attempt(lambda: Ages(unwrap(fates)))

    def read(name: str) -> float:
        found = getattr(unwrap(ages if name in BY_AGE else fates), name)
        return float(found(0.01) if name == "longevity" else found)

    return _cells({column: attempt(read, name) for column, name in _LIFE_HISTORY.items()})


def _transient_cells(report: Report[Any]) -> list[Cell]:
    if report.model.kind != "matrix":
        return _cells(dict.fromkeys(_TRANSIENTS), _ONLY_MATRICES)
    found = TransientFindings(report.findings)
    return _cells({name: attempt(getattr, found, name) for name in _TRANSIENTS})


def _table_cells(case: Case, entries: Sequence[Entry]) -> list[Cell]:
    conventions = (note for entry in entries for note in entry.notes)
    return _cells({entry.name: attempt(entry.number, case) for entry in entries}, *conventions)

"""Smouse and Weiss's exponentially damped Leslie matrix (1975, eqs. 4 to 6)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import sympy

from lewisnet.algebra.expressions import symbol_names
from lewisnet.errors import ModelError, suggest
from lewisnet.model.density.arguments import as_list, read_cell, read_rate, require_size
from lewisnet.model.density.terms import Damping, RateTerm

STRATEGIES = ("fertility", "survival", "post-infant")

Row = tuple[sympy.Expr, ...]


@dataclass(frozen=True)
class DampedSchedule:
    """F1..FK, P0..P(K-1), and the rows A1..AK and B0..B(K-1), as formulas in parameters."""

    fertility: Row
    survival: Row
    fertility_damping: tuple[Row, ...]
    survival_damping: tuple[Row, ...]

    def terms(self) -> Iterator[RateTerm]:
        """Yield the first row and the subdiagonal."""
        infants = _damping(self.survival_damping[0])
        for age, fertility in enumerate(self.fertility):
            damping = _damping(self.fertility_damping[age]) + infants
            if fertility != 0:
                yield RateTerm(0, age, self.survival[0] * fertility, damping)
        for age, survival in enumerate(self.survival):
            if age and survival != 0:
                yield RateTerm(age, age - 1, survival, _damping(self.survival_damping[age]))

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> "DampedSchedule":
        """Return the schedule with each formula changed."""
        new = {cell: change(cell) for cell in self.cells()}
        arrays = [self.fertility], [self.survival], self.fertility_damping, self.survival_damping
        f, p, a, b = (tuple(tuple(new[cell] for cell in row) for row in rows) for rows in arrays)
        return DampedSchedule(f[0], p[0], a, b)

    def cells(self) -> list[sympy.Expr]:
        """List the distinct formulas, the rates first."""
        rows = (self.fertility, self.survival, *self.fertility_damping, *self.survival_damping)
        return list(dict.fromkeys(cell for row in rows for cell in row))


def _damping(row: Row) -> Damping:
    if len(set(row)) == 1:
        return () if row[0] is sympy.S.Zero else ((len(row), row[0]),)
    return tuple((stage, cell) for stage, cell in enumerate(row) if cell is not sympy.S.Zero)


def read_rates(value: object, name: str) -> list[object]:
    """Return a list of one rate for each age class."""
    rates = as_list(value)
    if not rates:
        raise ModelError(f"{name} must be a list with one rate for each age class.")
    require_size(len(rates))
    return rates


def read_schedule(
    fertility: object,
    survival: object,
    fertility_damping: object,
    survival_damping: object,
    taken: set[str],
) -> tuple[DampedSchedule, dict[str, sympy.Expr]]:
    """Check the four arrays, and make a parameter of each number that is not zero.

    The new parameters, returned with their values, avoid the names in `taken` and in formulas.
    """
    fertility, survival = read_rates(fertility, "fertility"), read_rates(survival, "survival")
    size = len(fertility)
    if len(survival) != size:
        raise ModelError(
            f"There are {size} fertilities (F1 to F{size}), so survival needs {size} rates (P0 to "
            f"P{size - 1}), not {len(survival)}. P0 is the survival of infants into the first "
            "class: make it 1 if the fertilities include it."
        )
    cells: dict[str, sympy.Expr] = {}
    # A damping array has K² cells, but few different values. Each of those is read once.
    seen: dict[tuple[type, object], sympy.Expr] = {}

    def read(value: object, name: str, place: str) -> str:
        key = type(value), value
        cell = seen.get(key) if isinstance(value, float | int | str | sympy.Expr) else None
        if cell is None:
            cell = seen[key] = read_rate(value, place)
        cells[name] = cell
        return name

    def read_array(array: object, label: str, letter: str, first: int) -> list[list[str]]:
        rows = as_list(array)
        if rows is None:
            # One number damps every rate alike, and becomes one parameter.
            return [[read(0 if array is None else array, letter, label)] * size] * size
        return [
            [
                read(value, f"{letter}{i + first}_{j + 1}", f"{label}, row {i + 1}, column {j + 1}")
                for j, value in enumerate(row)
            ]
            for i, row in enumerate(_square(rows, size, label))
        ]

    # Each array holds the names of its cells, until the numbers among them have become parameters.
    names = [
        [[read(x, f"F{i}", f"fertility F{i}") for i, x in enumerate(fertility, 1)]],
        [[read(x, f"P{i}", f"survival P{i}") for i, x in enumerate(survival)]],
        read_array(fertility_damping, "fertility_damping", "a", 1),
        read_array(survival_damping, "survival_damping", "b", 0),
    ]
    for name, given in zip(names[1][0], survival, strict=True):
        if cells[name].is_number and cells[name] > 1:
            raise ModelError(f"survival {name} is {given}, but a probability cannot be above 1.")
    values = _name_numbers(cells, taken)
    f, p, a, b = (tuple(tuple(cells[name] for name in row) for row in rows) for rows in names)
    return DampedSchedule(f[0], p[0], a, b), values


def _square(rows: Sequence[object], size: int, label: str) -> list[list[object]]:
    lists = [as_list(row) for row in rows]
    wrong = next((i for i, row in enumerate(lists) if row is None or len(row) != size), None)
    if wrong is None and len(rows) == size:
        return [row or [] for row in lists]
    if wrong is None:
        found = f"its shape is {len(rows)} × {size}"
    elif lists[wrong] is None:
        found = f"its item {wrong + 1} is not a row"
    else:
        found = f"its row {wrong + 1} has length {len(lists[wrong] or [])}"
    raise ModelError(
        f"{label} must have the shape {size} × {size} (a row for each damped rate, a column for "
        f"each class that crowds it), but {found}. One number damps every rate by the total."
    )


def _name_numbers(cells: dict[str, sympy.Expr], taken: set[str]) -> dict[str, sympy.Expr]:
    taken = taken | symbol_names(*cells.values())
    values = {}
    for key, cell in cells.items():
        if cell.is_number and cell is not sympy.S.Zero:
            name = key
            while name in taken:
                name += "_"
            values[name], cells[key] = cell, sympy.Symbol(name)
    return values


def read_strategy(
    strategy: object,
    fertility: list[object],
    survival: list[object],
    damping: object,
    taken: set[str],
) -> tuple[tuple[object, object], dict[str, sympy.Expr]]:
    """Return a strategy's two arrays of damping, and the parameters made of its numbers."""
    if not isinstance(strategy, str) or strategy not in STRATEGIES:
        raise ModelError(f'There is no strategy "{strategy}". {suggest(strategy, STRATEGIES)}')
    size, given = len(fertility), as_list(damping)
    if given is not None and len(given) != size:
        raise ModelError(
            f"damping is one number, or one for each of the {size} classes, but its length is "
            f"{len(given)}."
        )
    named = {f"b{i}": cell for i, cell in enumerate(given, 1)} if given else {"b": damping}
    cells = {name: read_rate(cell, "damping") for name, cell in named.items()}
    rates = [read_cell(rate, "fertility or survival") for rate in fertility + survival]
    values = _name_numbers(cells, taken | symbol_names(*rates))
    rows = [list(cells.values()) * (1 if given else size)] * size
    if strategy == "post-infant":
        rows[0] = [0] * size
    return ((rows, None) if strategy == "fertility" else (None, rows)), values

"""Survival and fecundity matrices from vital rates by age."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from lewisnet.aliases import Expr, Value
from lewisnet.errors import ModelError, located
from lewisnet.model.data.labels import labels_of, match_labels, quoted
from lewisnet.model.matrix.cells import MAX_STAGES, NUMBER, read_entry

Rows = list[list[Value]]


def leslie_parts(fecundities: object, survivals: object, stages: object) -> tuple[Rows, Rows]:
    """Return U and F. A survival for the last class keeps its survivors in that class."""
    fecundities, survivals = by_class(stages, fecundities, survivals)
    births, moves = _listed(fecundities, "fecundities"), _listed(survivals, "survivals")
    size = len(births)
    if not size or len(moves) not in (size - 1, size):
        raise ModelError(
            f"There are {size} fecundities and {len(moves)} survivals. Give one survival fewer "
            "than fecundities, or as many if the last age class is open-ended."
        )
    survival: Rows = [[0] * size for _ in range(size)]
    for age, rate in enumerate(moves):
        survival[min(age + 1, size - 1)][age] = rate
    barren: Rows = [[0] * size for _ in range(size - 1)]
    return survival, [births, *barren]


def life_table_rates(lx: object, mx: object, census: str) -> tuple[list[Expr], list[Expr]]:
    """Return Leslie fecundities and survivals for births in a pulse at whole ages."""
    if census not in ("pre", "post"):
        raise ModelError(f'census is "pre" or "post" (before or after breeding), not "{census}".')
    lx, mx = _in_order(lx, None, "lx"), _in_order(mx, labels_of(lx), "mx")
    alive, born = _exact_column(lx, "lx"), _exact_column(mx, "mx")
    if _starts_at_one(lx, mx, alive):
        alive, born = _exact_column([1, *alive], "lx"), _exact_column([0, *born], "mx")
    if len(alive) != len(born):
        raise ModelError(f"lx has {len(alive)} values and mx {len(born)}. Give both at each age.")
    for age in range(1, len(alive)):
        if (alive[age] - alive[age - 1]).is_positive:
            raise ModelError(f"lx rises at age {age}. It is survivorship from birth, not per age.")
    while alive and alive[-1] == 0:
        alive.pop()
    if len(alive) < 2:
        raise ModelError("A life table needs survivors at ages 0 and 1 at least.")
    if born[0] != 0:
        raise ModelError(
            "mx must be 0 at age 0: newborns cannot breed at the moment of their birth. If the "
            "table starts at age 1, put age 0 before it; if it holds the first row of a Leslie "
            "matrix, use MatrixModel.leslie."
        )
    survivals = [alive[age] / alive[age - 1] for age in range(1, len(alive))]
    return census_rates(survivals, born[: len(alive)], census)


def census_rates(
    survivals: list[Expr], born: list[Expr], census: str
) -> tuple[list[Expr], list[Expr]]:
    """Return Leslie fecundities and survivals, from those at the exact ages 0, 1, 2, ...

    With as many survivals as ages, the last age is open-ended.
    """
    if census == "pre":
        return [survivals[0] * births for births in born[1:]], survivals[1:]
    a_step_on = [*born[1:], born[-1]]
    fecundities = [p * births for p, births in zip(survivals, a_step_on, strict=False)]
    return fecundities + [0] * (len(born) - len(survivals)), survivals


def by_class(stages: object, *rates: Any) -> list[Any]:
    """Return lists of rates, with each Series in the order of `stages`, or else of the first."""
    order = list(map(str, stages)) if isinstance(stages, Collection) else labels_of(rates[0])
    return [_in_order(values, order, "A Series of rates") for values in rates]


def _in_order(values: Any, order: list[str] | None, label: str) -> Any:
    """Sort a Series by its ages, or by the classes `order` if it names those."""
    labels = labels_of(values)
    if labels is None:
        return values
    if all(map(NUMBER.fullmatch, labels)):
        return values.iloc[sorted(range(len(labels)), key=lambda i: float(labels[i]))]
    positions = match_labels(labels, order or [])
    if set(positions) == {None}:
        return values
    if set(positions) == set(range(len(labels))):
        return values.iloc[[positions.index(i) for i in range(len(labels))]]
    raise ModelError(f"{label} has the labels {quoted(labels)}, not {quoted(order or [])}.")


def _starts_at_one(lx: Any, mx: Any, alive: list[Expr]) -> bool:
    """Tell from the index of a Series whether the first age is 0 or 1, and refuse any other."""
    indexes = [list(series.index) for series in (lx, mx) if hasattr(series, "iloc")]
    if indexes[1:] and indexes[0] != indexes[1]:
        raise ModelError("lx and mx are Series whose labels differ. Give both the same ages.")
    labels = labels_of(lx) or labels_of(mx) or []
    ages = [found[0] if (found := NUMBER.search(label)) else None for label in labels]
    if None in ages or ages == [str(age) for age in range(len(ages))]:
        return False
    if ages == [str(age + 1) for age in range(len(ages))] and (alive[0] - 1).is_negative:
        return True
    raise ModelError(
        f"The labels {quoted(labels)} are neither the ages 0, 1, 2, ..., nor 1, 2, 3, ... with lx "
        "below 1. If they are ages, give lewisnet.from_life_table a column of them; if they only "
        "number the rows, give lists."
    )


def _listed(values: Any, label: str) -> list[Value]:
    if 1 in getattr(values, "shape", ())[:2] and len(values.shape) == 2:  # a row or a column
        values = [value for row in values.tolist() for value in row]
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise ModelError(f"{label} must be a list with one value for each age.")
    listed = list(values)
    if len(listed) > MAX_STAGES + 1:
        raise ModelError(f"{label} is longer than the limit of {MAX_STAGES:,} stages.")
    return listed


def _exact_column(values: object, label: str) -> list[Expr]:
    from lewisnet.algebra.expressions import exact

    column = []
    for age, value in enumerate(_listed(values, label)):
        with located(f"{label} at age {age}"):
            column.append(exact(read_entry(value)))
        if column[-1].is_negative:
            raise ModelError(f"{label} at age {age} is {value}, but cannot be negative.")
    return column

"""Every sensitivity of a large life cycle, as compact formulas and in LaTeX."""

from bench_mason import life_cycle
from harness import Row, best_time

import lewisnet as ln
from lewisnet.algebra.expressions import written_size


def dense(n: int) -> ln.MatrixModel:
    return ln.MatrixModel([[f"a{i}_{j}" for j in range(1, n + 1)] for i in range(1, n + 1)])


def typeset(model: ln.Network | ln.MatrixModel) -> None:
    found = ln.sensitivities(model)
    compacts = [item.compact for item in found.values()]
    if ln.latex(found).count(r"\frac{\partial") != len(compacts):
        raise AssertionError("Some formulas are not printed.")


def total_size(model: ln.Network) -> int:
    """Count the names, numbers and operations of all the formulas, and of each definition once."""
    compacts = [item.compact for item in ln.sensitivities(model).values()]
    where = {name: value for compact in compacts for name, value in compact.where.items()}
    return sum(map(written_size, [*(x.expression for x in compacts), *where.values()]))


def run() -> list[Row]:
    from bench_demography import stages

    determinant = best_time(ln.characteristic_function, lambda: life_cycle(100))
    rows = [
        Row(
            f"{name} in LaTeX, against the determinant of 100 stages",
            best_time(typeset, build),
            determinant,
            limit,
        )
        for name, build, limit in [
            ("299 compact sensitivities of 100 stages", lambda: life_cycle(100), 5),
            ("The same with births, values and their table", lambda: stages(100), 8),
            ("100 compact sensitivities of a dense 10 x 10 matrix", lambda: dense(10), 3),
        ]
    ]
    for kind, shrinkage in ("stages", False), ("stages with shrinkage", True):
        small, large = (total_size(life_cycle(n, shrinkage)) for n in (50, 200))
        name = f"Size of all sensitivities of 200 {kind}, against 4 times that of 50"
        rows.append(Row(name, large, 4 * small, 1.05, "parts"))
    return rows

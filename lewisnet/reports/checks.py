"""Whether a report's numbers agree with the formulas that are printed beside them.

A `Quantity` checks its formula against its own value. A report finds its numbers afresh, those of
a matrix by another method altogether.
"""

from collections.abc import Iterator
from typing import Any

import sympy

from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck, require_root
from lewisnet.demography.results import FIRST_STAGE, NEWBORN_MIX
from lewisnet.symbols import s, z


def check_equation(report: Any) -> None:
    """Refuse a characteristic function that is not 0 at the growth rate. The report has both."""
    model, function = report.model, report.characteristic_function
    variable = z if model.time == "discrete" else s
    root = report.finite_rate if model.time == "discrete" else report.intrinsic_rate
    if model.kind == "network":
        values = report.findings.values
    else:
        names = model.network_names
        values = {sympy.Symbol(names.get(name, name)): x for name, x in model.parameters.items()}

    def weights() -> Iterator[sympy.Expr]:
        """An edge's own pole may set the growth rate. They are read only if there is no zero."""
        for edge in getattr(model, "edges", ()):
            yield edge.weight

    require_root("The characteristic function", function, variable, root, values, weights())


def check_formulas(report: Any, model: Any) -> None:
    """Refuse if R0, a generation time or a sensitivity differs from that of `report.formulas`."""
    if model.kind == "matrix" and not model.parts_agree:  # they are then of different matrices
        return
    formulas, check = report.formulas, FormulaCheck({}, model.label)
    pairs = [(formulas.net_reproductive_rate, report.net_reproductive_rate)]
    if (times := formulas.generation_time) is not None:
        kinds = "mean_parent_age", FIRST_STAGE, NEWBORN_MIX
        pairs += [(times[kind], report.generation_time[kind]) for kind in kinds]
    slopes = report.sensitivities or {}
    pairs += [(x, slopes.get(str(name))) for name, x in (formulas.sensitivities or {}).items()]
    for exact, number in pairs:
        if exact is not None and number is not None and not exact.problem:
            check.require(exact.name, sympy.Float(exact.value), number, FLOAT_NOISE)

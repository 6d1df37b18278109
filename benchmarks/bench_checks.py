"""The cost of checking each formula against its number, beside that of deriving the formula."""

import time
from collections.abc import Callable, Iterable
from typing import Any
from unittest import mock

from bench_demography import stages
from harness import Row
from sympy.core.cache import clear_cache

import lewisnet as ln
from lewisnet.algebra.numeric.agreement import FormulaCheck
from lewisnet.reports.checks import check_equation

EXAMPLES = ("herring-gull", "seir", "insect", "spotted-owl", "two-hosts", "teasel", "fin-whale")
CROWDED = ("blowflies", "nicholson", "larval-competition", "smouse-weiss-survival")


def demography(model: Any) -> list[Any]:
    groups = ln.generation_time(model).labelled(), ln.reproductive_value(model)
    return [ln.net_reproductive_rate(model), *(x for group in groups for x in group.values())]


def slopes(model: Any) -> list[Any]:
    return list(ln.sensitivities(model).values())


def life(model: Any) -> list[Any]:
    found = ln.life_history(model)
    return [found.life_expectancy, found.lifespan_variance, found.extinction_probability]


def row(
    name: str, models: Iterable[Any], results: Callable[[Any], list[Any]], form: str, limit: float
) -> Row:
    """Read every formula of results whose numbers are known, and split the processor's time."""
    checking, require = 0.0, FormulaCheck.require

    def timed(*arguments: Any) -> None:
        nonlocal checking
        start = time.process_time()
        require(*arguments)
        checking += time.process_time() - start

    quantities = [x for model in models for x in results(model) if not getattr(x, "problem", None)]
    clear_cache()
    with mock.patch.object(FormulaCheck, "require", timed):
        start = time.process_time()
        for quantity in quantities:
            getattr(quantity, form)
        total = time.process_time() - start
    title = f"Checking {name} (.{form}), against deriving them"
    return Row(title, checking, total - checking, limit)


def equations() -> Row:
    """Time the check that a report's characteristic function is 0 at its growth rate."""
    # It takes milliseconds, which is near the grain of the clock, so many runs are added up.
    checking, deriving = map(sum, zip(*(equation_times() for _ in range(10)), strict=True))
    return Row("Checking characteristic functions, against deriving them", checking, deriving, 0.1)


def equation_times() -> tuple[float, float]:
    models = [*map(ln.example, EXAMPLES), *map(stages, (3, 10, 20))]
    reports = [report for report in map(ln.analyze, models) if report.finite_rate]
    clear_cache()
    start = time.process_time()
    for report in reports:
        _ = report.characteristic_function
    derived = time.process_time()
    for report in reports:
        check_equation(report)
    return time.process_time() - derived, derived - start


def run() -> list[Row]:
    families: dict[str, Callable[[], Iterable[Any]]] = {
        f"{len(EXAMPLES)} examples": lambda: map(ln.example, EXAMPLES),
        "3, 10 and 30 stages": lambda: map(stages, (3, 10, 30)),
    }
    topics = {
        "R0, times and values": (demography, 0.075),
        "sensitivities": (slopes, 0.01),
        "life histories": (life, 0.02),
    }
    rows = [
        row(f"{topic} of {family}", models(), results, form, limit)
        for family, models in families.items()
        for topic, (results, limit) in topics.items()
        for form in ("formula", "compact")
    ]
    return [
        *rows,
        row("sensitivities of 100 stages", [stages(100)], slopes, "compact", 0.1),
        row("equilibria", map(ln.example, CROWDED), lambda x: [ln.equilibrium(x)], "formula", 0.02),
        row("their sensitivities", map(ln.example, CROWDED), slopes, "formula", 0.02),
        equations(),
    ]

"""The lines and tables that the reports on all kinds of model have in common."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import mpmath
import sympy

from lewisnet.aliases import Real
from lewisnet.demography.quantity import as_typed, reported, shown_digits
from lewisnet.display import Block, Cell, Heading, Paragraph, Table
from lewisnet.errors import Kind
from lewisnet.model.base import Model
from lewisnet.notes import Note, listed
from lewisnet.reports.contents import Contents
from lewisnet.titles import TITLES

AnyReport = Contents[Any]
Section = Callable[[AnyReport], Iterator[Block]]

MOST_ROWS = 30
_COUNTABLE = ("second", "minute", "hour", "day", "week", "month", "year", "step", "unit")
_LABELS = {
    "finite_rate": "{title}, per {unit}",
    "intrinsic_rate": "{title}, per {unit}",
    "doubling_time": "{title}, {units}",
    "life_expectancy": "{title}, {units}",
    "sustainable_harvest": "{title} (%)",
    "inertia_upper": "Inertia, upper bound",
    "inertia_lower": "Inertia, lower bound",
}
"""The labels that are more than a quantity's title."""


def unit(report: AnyReport) -> str:
    """Return the unit of time, as in "per year"."""
    return report.time_unit or ("step" if report.time == "discrete" else "time unit")


def units(report: AnyReport) -> str:
    """Return its plural, if it is a word whose plural is known."""
    one = unit(report)
    return f"{one}s" if one.split()[-1] in _COUNTABLE and not one[0].isdigit() else one


def lines(report: AnyReport, *names: str) -> dict[str, Cell]:
    """Return the label and the value of each of these quantities that this kind of model has."""

    def label(name: str) -> str:
        form = _LABELS.get(name, "{title}")
        return form.format(title=TITLES[name], unit=unit(report), units=units(report))

    return {label(name): getattr(report, name) for name in names if name in report.findings.KEYS}


def rates(report: AnyReport) -> dict[str, Cell]:
    """Return the lines on λ, r, and the doubling time or the halving time."""
    values, rate = lines(report, "finite_rate", "intrinsic_rate"), report.intrinsic_rate
    if rate is None or rate >= 0:
        return values | lines(report, "doubling_time")
    with mpmath.workdps(report.digits + 10):
        halving = reported(-mpmath.ln2 / rate, report.digits)
    return values | {f"Halving time, {units(report)}": halving}


def percent_change(report: AnyReport, up: str, down: str) -> str | None:
    """Return words like "grows by 9% per year", unless the change is 0 or too large to read so."""
    if not (rate := report.intrinsic_rate) or abs(rate) >= 2:
        return None
    return f"{up if rate > 0 else down} by {abs(100 * math.expm1(rate)):.3g}% per {unit(report)}"


def by_parameter(
    report: AnyReport,
    of: str,
    slopes: Mapping[str, Real | None] | None,
    elasticities: Mapping[str, Real | None] | None,
) -> Iterator[Block]:
    """Yield the section on the sensitivity of the quantity that is called `of`."""
    if not slopes or not elasticities:
        return
    names, meanings = [n for n in slopes if n in report.parameters], report.model.descriptions
    yield Heading(f"Sensitivity of {of}")
    if len(names) > MOST_ROWS:
        yield Paragraph(f"The {MOST_ROWS} largest elasticities, of {len(names):,}.")
        names = sorted(names, key=lambda name: -abs(elasticities[name] or 0))[:MOST_ROWS]
    values = {name: as_typed(report.parameters[name], report.digits) for name in names}
    rows = [
        (sympy.Symbol(n), values[n], slopes[n], elasticities[n], meanings.get(n, "")) for n in names
    ]
    header = ("Parameter", "Value", "Sensitivity", "Elasticity", "Meaning")
    yield Table(header, rows, shown_digits(report.digits, 6)).without_empty_columns()
    yield Paragraph(
        f"The sensitivity is the change in {of} per unit change in the parameter. The elasticity "
        f"is the percentage change in {of} per 1% change in the parameter."
    )


def main_elasticities(report: AnyReport) -> dict[str, Mapping[str, Real | None] | None]:
    """Return the elasticities by parameter, under what they are of. The first matter most."""
    if report.subject == "infection":
        each = report.infection_elasticities or {}
        return {"R0": each.get("net_reproductive_rate"), "r": each.get("intrinsic_rate")}
    if report.subject == "density":
        return {"the equilibrium total": report.equilibrium_elasticities}
    return {"λ": report.elasticities}


def no_numbers(model: Model) -> Note:
    """Say which values are missing. The advice is not typeset."""
    names = model.unvalued
    wanted = "values" if names[1:] else "a value"
    text = f"There are no numbers without {wanted} for {listed(names, 12)}."
    return Note(text, Kind.MISSING_VALUE, model.missing_values(names).advice)

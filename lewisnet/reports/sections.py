"""A report as sections that a biologist can read.

Each function yields the blocks of one section, and `_LAYOUTS` orders them for each kind of model.
A quantity is computed when it is first read, so a section reads only what it prints.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import mpmath
import sympy

from lewisnet.aliases import Real
from lewisnet.demography.findings import MOST_WAVES
from lewisnet.demography.life_cycle import CASE_LABELS
from lewisnet.demography.quantity import as_typed, reported, shown_digits
from lewisnet.demography.results import waves
from lewisnet.demography.sensitivity.delta_method import assumptions
from lewisnet.demography.stages import stage_table
from lewisnet.display import Block, Formula, Heading, Paragraph, Table, facts, note_blocks
from lewisnet.notes import listed
from lewisnet.reports.contents import Contents
from lewisnet.reports.epidemic import MEASURES, route_blocks, state_blocks
from lewisnet.reports.model_formulas import no_numbers
from lewisnet.spectrum.root_list import Root

MOST_ROOTS = 12
MOST_ROWS = 30
_COUNTABLE = ("second", "minute", "hour", "day", "week", "month", "year", "step", "unit")
_WORDS = {
    "net_reproductive_rate": "R0",
    "stage_shares": "the split by stage",
    "roots": "the list of roots",
    "sensitivities": "the sensitivity",
    "elasticities": "the elasticity",
    "equilibrium_sensitivities": "the equilibrium's sensitivity",
    "equilibrium_elasticities": "the equilibrium's elasticity",
    "intervals": "the interval",
    "variance_shares": "the split of the variance",
    "irreducible": "irreducibility",
    "primitive": "primitivity",
    "inertia_upper": "the upper inertia",
    "inertia_lower": "the lower inertia",
    "generation_time.mean_parent_age": "the mean age of parents",
    "generation_time.cohort": "the cohort generation time",
    "generation_time.cohort_first_stage": "the cohort time from the first stage",
    "generation_time.cohort_newborn_mix": "the cohort time from the newborns' mix",
    "generation_time.replacement": "the replacement time",
}
_INTERVALS = ("cohort", "mean_parent_age")
_CASE_WORDS = _WORDS | {
    "equilibrium": "the endemic equilibrium",
    "infection_free_state": "the infection-free state",
    "infection_sensitivities": "the sensitivity",
    "infection_elasticities": "the elasticity",
    "generation_time.cohort": "the generation interval",
    "generation_time.mean_parent_age": "the backward generation interval",
}

AnyReport = Contents[Any]
_Layout = Callable[[AnyReport], Iterator[Block]]


def _unit(report: AnyReport) -> str:
    return report.time_unit or ("step" if report.time == "discrete" else "time unit")


def _units(report: AnyReport) -> str:
    unit = _unit(report)
    return f"{unit}s" if unit.split()[-1] in _COUNTABLE and not unit[0].isdigit() else unit


def _opening(report: AnyReport) -> Iterator[Block]:
    yield Heading(report.model.title)
    yield Paragraph(f"{report.findings.summary()} {report.model.citation or ''}".strip())


def _equation(report: AnyReport) -> Iterator[Block]:
    if (function := report.printed_function()) is not None:
        yield Heading("Characteristic equation")
        net: Any = report.model
        if net.kind == "network" and net.in_names() is not net:
            from lewisnet.flowgraph.formulas import characteristic_function

            function = characteristic_function(net.in_names())
        yield Formula(sympy.S.Zero, function)
        yield from net.definitions.legend(function)


def _rates(report: AnyReport) -> dict[str, Real | None]:
    unit, rate = _unit(report), report.intrinsic_rate
    values = {
        f"Finite rate λ, per {unit}": report.finite_rate,
        f"Intrinsic rate r, per {unit}": rate,
    }
    if rate is None or rate >= 0:
        return values | {f"Doubling time, {_units(report)}": report.doubling_time}
    with mpmath.workdps(report.digits + 10):
        halving = reported(-mpmath.ln2 / rate, report.digits)
    return values | {f"Halving time, {_units(report)}": halving}


def _growth(report: AnyReport) -> Iterator[Block]:
    values, rate = _rates(report), report.intrinsic_rate
    if "sustainable_harvest" in report.findings.KEYS:
        values["Sustainable harvest (%)"] = report.sustainable_harvest
    yield Heading("Growth")
    yield facts(values, shown_digits(report.digits))
    if rate == 0:
        yield Paragraph("In the long run the population neither grows nor declines.")
    elif rate is not None and abs(rate) < 2:
        change = f"{'grows' if rate > 0 else 'declines'} by {abs(100 * math.expm1(rate)):.3g}%"
        yield Paragraph(f"In the long run the population {change} per {_unit(report)}.")


def _uncrowded_growth(report: AnyReport) -> Iterator[Block]:
    values = _rates(report) | {"Net reproductive rate R0": report.net_reproductive_rate}
    yield Heading("Growth without crowding")
    yield facts(values, shown_digits(report.digits))


def _leading_roots(report: AnyReport) -> Sequence[Root] | None:
    """Return the roots that are printed, if they can be had without all the rest."""
    return getattr(report.findings, "leading_roots", None)


def _waves(report: AnyReport) -> Iterator[Block]:
    if (roots := _leading_roots(report) or report.roots) is None:
        return
    found, digits = waves(roots), shown_digits(report.digits, 6)
    discrete = report.time == "discrete"
    yield Heading("Waves")
    if found:
        root = f"Root {'z' if discrete else 's'}"
        rows = [(i, x.period, x.damping, x.value) for i, x in enumerate(found[:MOST_WAVES], 1)]
        yield Table(("Wave", f"Period, {_units(report)}", "Damping", root), rows, digits)
        more = f" These are the first {MOST_WAVES} waves." if len(found) > MOST_WAVES else ""
        factor = "its damping, λ/|z|" if discrete else "exp(damping), where the damping is r - Re s"
        yield Paragraph(
            f"Each {_unit(report)}, a wave's size relative to the population is divided by "
            f"{factor}.{more}"
        )
    else:
        yield Paragraph("None of the roots found is a wave.")
    hidden = [("Hidden mode, which cancels", x.value) for x in roots if x.hidden]
    yield Table((), [("Damping ratio", report.damping_ratio), *hidden[:MOST_WAVES]], digits)


def _transients(report: AnyReport) -> Iterator[Block]:
    if not report.roots:
        return
    values = {
        "Damping ratio": report.damping_ratio,
        "Reactivity": report.reactivity,
        "First-step attenuation": report.first_step_attenuation,
        "Inertia, upper bound": report.inertia_upper,
        "Inertia, lower bound": report.inertia_lower,
    }
    yield Heading("Transients")
    yield facts(values, shown_digits(report.digits, 6))
    rows = [
        (root.value, abs(root.value), root.multiplicity, root.period or "", root.damping)
        for root in report.roots[:MOST_ROOTS]
    ]
    more = f" (the first {MOST_ROOTS} of {len(report.roots)})" if report.roots[MOST_ROOTS:] else ""
    yield Heading(f"Non-zero eigenvalues{more}")
    yield Table(("Eigenvalue", "Modulus", "Multiplicity", "Period", "Damping"), rows)


def _reproduction(report: AnyReport) -> Iterator[Block]:
    if not report.findings.has_births:
        return
    values = {"Net reproductive rate R0": report.net_reproductive_rate}
    times = report.generation_time.labelled()
    if "life_expectancy" in report.findings.KEYS:
        times["Life expectancy"] = report.life_expectancy
    values |= {f"{label}, {_units(report)}": time for label, time in times.items()}
    yield Heading("Reproduction and generation time")
    yield facts(values, shown_digits(report.digits, 6))


def _by_entry(report: AnyReport) -> Iterator[Block]:
    import numpy as np

    from lewisnet.model.matrix.display import MAX_GRID, matrix_table

    slopes, shares = report.sensitivity_matrix, report.elasticity_matrix
    if slopes is None or shares is None:
        return
    model = report.findings.model
    nodes = model.places
    if len(nodes) <= MAX_GRID:
        for title, matrix in ("Sensitivity", slopes), ("Elasticity", shares):
            yield Heading(f"{title} of λ to each entry")
            yield matrix_table(nodes, matrix.tolist())
        return
    order = np.argsort(-shares, axis=None, kind="stable")[:MOST_ROWS]
    largest = [at for at in (divmod(k, len(nodes)) for k in order.tolist()) if shares[at]]
    rows = [(nodes[j], nodes[i], model.A[i, j], slopes[i, j], shares[i, j]) for i, j in largest]
    yield Heading("The entries with the largest elasticities")
    yield Table(("From", "To", "Entry", "Sensitivity", "Elasticity"), rows)


def _by_parameter(
    report: AnyReport,
    of: str,
    slopes: Mapping[str, Real | None] | None,
    elasticities: Mapping[str, Real | None] | None,
) -> Iterator[Block]:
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


def _sensitivities(report: AnyReport) -> Iterator[Block]:
    return _by_parameter(report, "λ", report.sensitivities, report.elasticities)


def _equilibrium_sensitivities(report: AnyReport) -> Iterator[Block]:
    slopes, elasticities = report.equilibrium_sensitivities, report.equilibrium_elasticities
    return _by_parameter(report, "the equilibrium total", slopes, elasticities)


def _uncertainty(report: AnyReport) -> Iterator[Block]:
    intervals = list(report.interval_findings.blocks())
    if intervals or report.variance_shares is not None:
        yield from (Heading("Uncertainty"), *intervals)
    if report.variance_shares is None:
        return
    digits, errors = shown_digits(report.digits, 6), report.model.standard_errors
    ranked = sorted(report.variance_shares.items(), key=lambda item: -(item[1] or 0))[:MOST_ROWS]
    rows = [(sympy.Symbol(name), as_typed(errors[name], digits), share) for name, share in ranked]
    yield facts({"Standard error of λ": report.standard_error}, digits)
    yield Table(("Parameter", "Standard error", "Share of the variance"), rows, digits)
    yield Paragraph(assumptions(bool(report.model.covariances)))


def _spread(report: AnyReport) -> Iterator[Block]:
    if "development_spread" in report.interval_findings.KEYS and report.development_spread:
        yield from report.development_spread.blocks()


def _stable_flow(report: AnyReport) -> Iterator[Block]:
    flows, values = report.stable_flow, report.reproductive_value
    if not flows or not values:
        return
    rows = [(str(node), flows[node], values[node]) for node in flows]
    more = f" These are the first {MOST_ROWS} nodes." if len(rows) > MOST_ROWS else ""
    header = ("Node", "Stable flow", "Reproductive value")
    yield Heading("Stable population")
    yield Table(header, rows[:MOST_ROWS], shown_digits(report.digits, 6))
    yield Paragraph(f"Both are relative to {report.reference}.{more}")
    if _shows_stages(report) and (numbers := report.stable_population):
        shown = dict(list(numbers.items())[:MOST_ROWS])
        yield stage_table(shown, report.stage_shares, shown_digits(report.digits, 6))


def _shows_stages(report: AnyReport) -> bool:
    """Has the model named its stages, or does it say when all of its deaths occur?"""
    if "stage_shares" not in report.findings.KEYS:
        return False
    if report.model.places != report.model.nodes or any(
        x.name for x in report.findings.model.edges
    ):
        return True
    return not set(report.stage_shares or ()) <= set(map(str, report.model.nodes))


def _stable_structure(report: AnyReport) -> Iterator[Block]:
    shares, values = report.stable_structure, report.reproductive_value
    if shares is None:
        return
    column = [None] * len(shares) if values is None else values.tolist()
    rows = list(zip(report.model.places, shares.tolist(), column, strict=True))
    yield Heading("Stable population")
    yield Table(("Stage", "Stable structure", "Reproductive value"), rows)


def _equilibrium(report: AnyReport) -> Iterator[Block]:
    if report.equilibrium is None:
        yield from (Heading("Equilibrium"), Paragraph("None: see the notes."))
    else:
        yield from report.equilibrium.summary()


def _infection_free(report: AnyReport) -> Iterator[Block]:
    return state_blocks(report.model)


def _invasion(report: AnyReport) -> Iterator[Block]:
    values = {CASE_LABELS["net_reproductive_rate"]: report.net_reproductive_rate} | _rates(report)
    times = report.generation_time
    values |= {f"{CASE_LABELS[kind]}, {_units(report)}": times[kind] for kind in _INTERVALS}
    yield from (Heading("Invasion, at the infection-free state"), facts(values, 9))
    if (rate := report.intrinsic_rate) is not None and 0 < abs(rate) < 2:
        change = f"{'grow' if rate > 0 else 'decline'} by {abs(100 * math.expm1(rate)):.3g}%"
        yield Paragraph(f"While they are few, cases {change} per {_unit(report)}.")


def _next_generation(report: AnyReport) -> Iterator[Block]:
    return route_blocks(report.model)


def _infection_sensitivities(report: AnyReport) -> Iterator[Block]:
    slopes, shares = report.infection_sensitivities or {}, report.infection_elasticities or {}
    for name, words in MEASURES.items():
        blocks = list(_by_parameter(report, words, slopes.get(name), shares.get(name)))
        yield from blocks if name == "net_reproductive_rate" else blocks[:-1]  # explain it once


def _endemic(report: AnyReport) -> Iterator[Block]:
    yield Heading("Endemic equilibrium")
    found = report.equilibrium
    yield from found.summary()[1:] if found else [Paragraph("None: see the notes.")]


def _notes(report: AnyReport) -> Iterator[Block]:
    """Explain what is printed as undefined, with words in place of the attributes' names."""
    keys = [key for key in report.findings.KEYS if key not in ("generation_time", "reference")]
    if not _shows_stages(report):
        keys = [key for key in keys if key not in ("stable_population", "stage_shares")]
    if _leading_roots(report):
        keys.remove("roots")
    if "standard_error" in keys:
        keys += report.interval_findings.KEYS
    if "generation_time" in report.findings.KEYS:
        keys += [f"generation_time.{kind}" for kind in report.findings.cohorts]
    if report.intrinsic_rate is not None and report.intrinsic_rate < 0:
        keys.remove("doubling_time")
    words = _CASE_WORDS if report.subject == "infection" else _WORDS
    yield from note_blocks(report.notes_on(keys, partial(_in_words, known=words)))


def _in_words(keys: Sequence[str], known: Mapping[str, str] = _WORDS) -> str:
    names = []
    for key in keys:
        name, _, item = key.partition("[")
        words = known.get(name, f"the {name.replace('_', ' ')}")
        names.append(f"{words} for {item[:-1]}" if item else words)
    subject = listed(names)
    return subject[0].upper() + subject[1:]


_LAYOUTS: dict[str, dict[str, _Layout]] = {
    "network": {
        "equation": _equation,
        "growth": _growth,
        "spread": _spread,
        "waves": _waves,
        "reproduction": _reproduction,
        "sensitivities": _sensitivities,
        "uncertainty": _uncertainty,
        "stable population": _stable_flow,
    },
    "matrix": {
        "equation": _equation,
        "growth": _growth,
        "stable population": _stable_structure,
        "reproduction": _reproduction,
        "transients": _transients,
        "entries": _by_entry,
        "sensitivities": _sensitivities,
        "uncertainty": _uncertainty,
    },
    "infection": {
        "state": _infection_free,
        "growth": _invasion,
        "reproduction": _next_generation,
        "sensitivities": _infection_sensitivities,
        "equilibrium": _endemic,
    },
    "density": {
        "growth": _uncrowded_growth,
        "equilibrium": _equilibrium,
        "sensitivities": _equilibrium_sensitivities,
    },
}


def report_sections(report: AnyReport) -> dict[str, list[Block]]:
    """Return the sections of a report by topic, from its "opening" to its "notes"."""
    if report.model.unvalued:
        return _without_values(report)
    layout = {"opening": _opening, **_LAYOUTS[report.subject], "notes": _notes}
    return {topic: list(section(report)) for topic, section in layout.items()}


def _without_values(report: AnyReport) -> dict[str, list[Block]]:
    model, formulas = report.model, report.formulas
    sections = {"opening": list(_opening(report)), "equation": list(_equation(report))}
    reasons = formulas.notes_in(_in_words)
    if report.subject == "infection":
        sections["state"] = list(state_blocks(model))
    notes = [no_numbers(model), *model.remarks, *reasons]
    return sections | formulas.sections() | {"notes": note_blocks(notes)}

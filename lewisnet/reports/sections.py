"""A report as sections that a biologist can read.

Each function yields the blocks of one section, and `_LAYOUTS` orders them for each kind of model.
A quantity is computed when it is first read, so a section reads only what it prints.
An infection's sections are in epidemic_sections.py.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import sympy

from lewisnet.demography.findings import MOST_WAVES
from lewisnet.demography.quantity import as_typed, shown_digits
from lewisnet.demography.results import ONE_COHORT, waves
from lewisnet.demography.sensitivity.delta_method import assumptions
from lewisnet.demography.stages import stage_table
from lewisnet.display import Block, Formula, Heading, Paragraph, Table, facts, note_blocks
from lewisnet.flowgraph.formulas import characteristic_function
from lewisnet.notes import listed
from lewisnet.reports.lines import (
    MOST_ROWS,
    AnyReport,
    Section,
    by_parameter,
    lines,
    no_numbers,
    percent_change,
    rates,
    unit,
    units,
)
from lewisnet.spectrum.root_list import Root
from lewisnet.titles import phrase

MOST_ROOTS = 12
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
    "generation_time.cohort_first_stage": "the cohort time from the first stage",
    "generation_time.cohort_newborn_mix": "the cohort time from the newborns' mix",
    **{name: phrase(name) for name in ("inertia_upper", "inertia_lower")},
    **{f"generation_time.{kind}": phrase(kind) for kind in ONE_COHORT},
}
"""What a note calls a quantity, where its name would not do."""

_CASE_WORDS = _WORDS | {
    "equilibrium": "the endemic equilibrium",
    "infection_free_state": "the infection-free state",
    "infection_sensitivities": "the sensitivity",
    "infection_elasticities": "the elasticity",
    "generation_time.cohort": "the generation interval",
    "generation_time.mean_parent_age": "the backward generation interval",
}


def _opening(report: AnyReport) -> Iterator[Block]:
    yield Heading(report.model.title)
    yield Paragraph(f"{report.findings.summary()} {report.model.citation or ''}".strip())


def _equation(report: AnyReport) -> Iterator[Block]:
    if (function := report.printed_function()) is not None:
        yield Heading("Characteristic equation")
        net = report.model
        if net.kind == "network" and net.in_names() is not net:
            function = characteristic_function(net.in_names())
        yield Formula(sympy.S.Zero, function)
        yield from net.definitions.legend(function)


def _growth(report: AnyReport) -> Iterator[Block]:
    values, rate = rates(report) | lines(report, "sustainable_harvest"), report.intrinsic_rate
    yield Heading("Growth")
    yield facts(values, shown_digits(report.digits))
    if rate == 0:
        yield Paragraph("In the long run the population neither grows nor declines.")
    elif change := percent_change(report, "grows", "declines"):
        yield Paragraph(f"In the long run the population {change}.")


def _uncrowded_growth(report: AnyReport) -> Iterator[Block]:
    yield Heading("Growth without crowding")
    yield facts(rates(report) | lines(report, "net_reproductive_rate"), shown_digits(report.digits))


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
        yield Table(("Wave", f"Period, {units(report)}", "Damping", root), rows, digits)
        more = f" These are the first {MOST_WAVES} waves." if len(found) > MOST_WAVES else ""
        factor = "its damping, λ/|z|" if discrete else "exp(damping), where the damping is r - Re s"
        yield Paragraph(
            f"Each {unit(report)}, a wave's size relative to the population is divided by "
            f"{factor}.{more}"
        )
    else:
        yield Paragraph("None of the roots found is a wave.")
    hidden = [("Hidden mode, which cancels", x.value) for x in roots if x.hidden]
    yield Table((), [*lines(report, "damping_ratio").items(), *hidden[:MOST_WAVES]], digits)


def _transients(report: AnyReport) -> Iterator[Block]:
    if not report.roots:
        return
    bounds = "reactivity", "first_step_attenuation", "inertia_upper", "inertia_lower"
    yield Heading("Transients")
    yield facts(lines(report, "damping_ratio", *bounds), shown_digits(report.digits, 6))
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
    values = lines(report, "net_reproductive_rate")
    values |= {f"{k}, {units(report)}": x for k, x in report.generation_time.labelled().items()}
    values |= lines(report, "life_expectancy")
    yield Heading("Reproduction and generation time")
    yield facts(values, shown_digits(report.digits, 6))


def _by_entry(report: AnyReport) -> Iterator[Block]:
    import numpy as np

    from lewisnet.model.matrix.display import MAX_GRID, matrix_table

    slopes, shares = report.sensitivity_matrix, report.elasticity_matrix
    if slopes is None or shares is None:
        return
    nodes, entries = report.model.places, report.model.A
    if len(nodes) <= MAX_GRID:
        for title, matrix in ("Sensitivity", slopes), ("Elasticity", shares):
            yield Heading(f"{title} of λ to each entry")
            yield matrix_table(nodes, matrix.tolist())
        return
    order = np.argsort(-shares, axis=None, kind="stable")[:MOST_ROWS]
    largest = [at for at in (divmod(k, len(nodes)) for k in order.tolist()) if shares[at]]
    rows = [(nodes[j], nodes[i], entries[i, j], slopes[i, j], shares[i, j]) for i, j in largest]
    yield Heading("The entries with the largest elasticities")
    yield Table(("From", "To", "Entry", "Sensitivity", "Elasticity"), rows)


def _sensitivities(report: AnyReport) -> Iterator[Block]:
    return by_parameter(report, "λ", report.sensitivities, report.elasticities)


def _equilibrium_sensitivities(report: AnyReport) -> Iterator[Block]:
    slopes, elasticities = report.equilibrium_sensitivities, report.equilibrium_elasticities
    return by_parameter(report, "the equilibrium total", slopes, elasticities)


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
    net = report.model
    if net.places != net.nodes or any(edge.name for edge in net.edges):
        return True
    return not set(report.stage_shares or ()) <= set(map(str, net.nodes))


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


def _notes(report: AnyReport) -> Iterator[Block]:
    """Explain what is printed as undefined, with words in place of the attributes' names."""
    unprinted = ["generation_time", "reference"]
    if not _shows_stages(report):
        unprinted += ["stable_population", "stage_shares"]
    if _leading_roots(report):
        unprinted.append("roots")
    keys = [key for key in report.findings.KEYS if key not in unprinted]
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


_LAYOUTS: dict[str, dict[str, Section]] = {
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
    "density": {
        "growth": _uncrowded_growth,
        "equilibrium": _equilibrium,
        "sensitivities": _equilibrium_sensitivities,
    },
}


def report_sections(report: AnyReport) -> dict[str, list[Block]]:
    """Return the sections of a report by topic, from its "opening" to its "notes"."""
    if report.subject == "infection":
        # Only an infection's report needs the table of quantities, which loads every analysis.
        from lewisnet.reports.epidemic_sections import LAYOUT as middle
    else:
        middle = _LAYOUTS[report.subject]
    layout = {"opening": _opening, **middle, "notes": _notes}
    if not report.model.unvalued:
        return {topic: list(section(report)) for topic, section in layout.items()}
    # Without values, formulas take the place of every section that has numbers.
    kept = {k: list(x(report)) for k, x in layout.items() if k in ("opening", "equation", "state")}
    reasons = report.formulas.notes_in(_in_words)
    notes = [no_numbers(report.model), *report.model.remarks, *reasons]
    return kept | report.formulas.sections() | {"notes": note_blocks(notes)}

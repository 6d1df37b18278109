"""The sections of the report on an infection."""

from collections.abc import Iterator

from lewisnet.algebra.expressions import written_size
from lewisnet.demography.life_cycle import CASE_LABELS
from lewisnet.display import Block, Heading, Paragraph, Table, facts
from lewisnet.nonlinear.infection import infection_free
from lewisnet.notes import listed, or_none
from lewisnet.reports.epidemic import MEASURES, route_blocks
from lewisnet.reports.lines import AnyReport, Section, by_parameter, percent_change, rates, units

_LONGEST_TERM = 150  # names, numbers and operations


def _state(report: AnyReport) -> Iterator[Block]:
    """Yield the infection-free state, and the terms that are taken as new infections."""
    if (state := or_none(lambda: infection_free(report.model))) is None:
        return
    if formulas := state.formulas.items():  # a size may lack its number or its formula
        rows = [(str(k), state.sizes.get(k, ""), "" if x is None else x) for k, x in formulas]
        yield Heading("Infection-free state")
        yield Table(("Compartment", "Size", "Formula"), rows, 9).without_empty_columns()
    # In a model of many groups a term sums over them all, and is then only named.
    terms = [(str(name), x) for name, each in state.new_infections.items() for x in each]
    short = [row for row in terms if written_size(row[1]) <= _LONGEST_TERM]
    if terms:
        yield Heading("New infections")
    if short:
        yield Table(("Into", "Term"), short)
    if long := [name for name, x in terms if (name, x) not in short]:
        yield Paragraph(
            f"The terms that enter {listed(list(dict.fromkeys(long)), 8)} are too long to print. "
            "In Python they are the report's new_infections."
        )


def _invasion(report: AnyReport) -> Iterator[Block]:
    values = {CASE_LABELS["net_reproductive_rate"]: report.net_reproductive_rate} | rates(report)
    for kind in "cohort", "mean_parent_age":
        values[f"{CASE_LABELS[kind]}, {units(report)}"] = report.generation_time[kind]
    yield from (Heading("Invasion, at the infection-free state"), facts(values))
    if change := percent_change(report, "grow", "decline"):
        yield Paragraph(f"While they are few, cases {change}.")


def _sensitivities(report: AnyReport) -> Iterator[Block]:
    slopes, shares = report.infection_sensitivities or {}, report.infection_elasticities or {}
    for name, words in MEASURES.items():
        blocks = list(by_parameter(report, words, slopes.get(name), shares.get(name)))
        yield from blocks if name == "net_reproductive_rate" else blocks[:-1]  # explain it once


def _endemic(report: AnyReport) -> Iterator[Block]:
    yield Heading("Endemic equilibrium")
    found = report.equilibrium
    yield from found.summary()[1:] if found else [Paragraph("None: see the notes.")]


LAYOUT: dict[str, Section] = {
    "state": _state,
    "growth": _invasion,
    "reproduction": lambda report: route_blocks(report.model),
    "sensitivities": _sensitivities,
    "equilibrium": _endemic,
}

"""The sections of the report on a model, free of any format."""

import dataclasses
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple, cast

import sympy

from lewisnet.algebra.expressions import postorder
from lewisnet.algebra.writing.compact import defined_once
from lewisnet.display import Block, Formula, Heading, Paragraph, Table, note_blocks
from lewisnet.errors import (
    Advice,
    LewisnetError,
    LimitError,
    ModelError,
    Option,
    located,
)
from lewisnet.flowgraph.derivation import mason, transfer_name
from lewisnet.flowgraph.formulas import (
    characteristic_function,
    determinant_symbol,
    transfer_function,
)
from lewisnet.model.base import Model, kind_of, renaming_notes
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.nonlinear.as_equations import equation_blocks
from lewisnet.nonlinear.equilibrium import equilibrium
from lewisnet.notes import attempt, or_none
from lewisnet.render.own_names import in_own_names
from lewisnet.render.tex.names import typeset_names
from lewisnet.reports.analyze import analyze
from lewisnet.reports.checks import check_formulas

MOST_LOOPS = 60
MOST_ROWS = 400
MOST_EQUATIONS = 100
SAMPLE_ROWS = 40
MOST_EDGES_FOR_FORMULAS = 400
LONGEST_FORMULA = 10_000

_RULE = (
    "The characteristic function is the determinant Δ of the graph: 1, minus the gains of the "
    "loops, plus the products of pairs of loops that do not touch, and so on."
)
_NOT_LISTED = (
    f"There are more than {MOST_LOOPS} loops, paths or non-touching sets, too many to list."
)


class Section(NamedTuple):
    """Blocks under a title. If it `has_graph`, the drawing of the life cycle comes first."""

    title: str
    blocks: list[Block]
    has_graph: bool = False


def outline(model: Model, transfer: tuple[Hashable, Hashable] | None = None) -> list[Section]:
    """Return the description, the derivation and the results. Very long tables are cut."""
    kind, linear = kind_of(model, "A report"), not model.crowded
    with located(model.origin):
        typeset_names(model.latex_names, model.latex_names)
    if transfer and not linear:
        raise ModelError(
            "A density-dependent model has no transfer function. Linearise it at its "
            "equilibrium first.",
            advice=Advice("Or leave out {}.", Option("transfer")),
        )
    sections, results = list(_description(model)), _results(model)
    if linear:
        net = as_network(cast(NetworkLike, model))
        sections.append(_derivation(model, net, transfer))
    sections += results
    if kind == "network" and not linear:
        sections += _linearisation(cast(Network, model))
    names = model.printed_names
    return _defined_once([x._replace(blocks=in_own_names(_cut(x.blocks), names)) for x in sections])


def undrawn(error: LimitError) -> Paragraph:
    """Return what stands in the place of a graph that is too large."""
    return _reason("The graph is not drawn", error)


def _description(model: Model) -> Iterator[Section]:
    yield Section("", model.introduction())
    structure, closing = model.structure_blocks(), model.closing_blocks()
    yield Section("The model", structure + ([] if model.parameters else closing), True)
    small = model.kind == "network" and len(model.places) <= MOST_EQUATIONS
    if small and (equations := equation_blocks(cast(Network, model))):
        yield Section("Equations", equations)
    if model.parameters:  # with digits enough for a reader to repeat the calculation
        yield Section("Parameters", [model.parameter_table(12), *closing])


def _linearisation(model: Network) -> Iterator[Section]:
    # If there is none, the report's notes say why.
    if (net := or_none(lambda: equilibrium(model).to_network())) is not None:
        text = [Paragraph(x) for x in (net.description, *net.remarks[:-1]) if x]
        yield Section("The linearised model", [*text, *net.structure_blocks()])
        yield _derivation(net, net, None)


def _derivation(model: Model, net: Network, transfer: tuple[Hashable, Hashable] | None) -> Section:
    blocks: list[Block] = [Paragraph(_RULE)]
    blocks += note_blocks(renaming_notes(model.network_names))[1:]
    try:
        blocks += mason(net, *(transfer or ()), limit=MOST_LOOPS).blocks()
    except LimitError:
        blocks.append(Paragraph(_NOT_LISTED))
        # Multiplied out, the determinant of a matrix of numbers is far shorter than nested.
        numeric = model.kind == "matrix" and not model.parameters
        if numeric and (polynomial := analyze(model).characteristic_function) is not None:
            blocks.append(Formula("Δ", polynomial))
        else:
            blocks.append(
                _formula(determinant_symbol(net).name, lambda: characteristic_function(net), net)
            )
        if transfer:
            name = transfer_name(*transfer)
            blocks.append(_formula(name, lambda: transfer_function(net, *transfer), net))
    return Section("Derivation by Mason's rule", blocks)


def _formula(name: str, build: Callable[[], sympy.Expr], net: Network) -> Block:
    if net.graph.number_of_edges() <= MOST_EDGES_FOR_FORMULAS:
        try:
            formula = build()
        except LimitError as error:
            return _reason(f"{name} is not given", error)
        if sum(len(part.args) for part in postorder(formula)) <= LONGEST_FORMULA:
            return Formula(name, formula)
    return Paragraph(f"The formula for {name} is too long to print.")


def _results(model: Model) -> list[Section]:
    """Return the report's sections, each topic's numbers followed by its formulas."""
    report = attempt(analyze, model)
    if isinstance(report, LewisnetError):
        return [Section("Results", [_reason("There are no numbers", report)])]
    # The title and the derivation have given the first two already.
    parts = {k: x for k, x in report.sections().items() if k not in ("opening", "equation")}
    if model.parameters and not model.unvalued and report.subject in ("network", "matrix"):
        check_formulas(report, model)
        for topic, blocks in report.formulas.sections().items():
            parts[topic] = [*parts.get(topic, ()), *blocks]
    # The generation time and the sensitivities are written in the stable population's names.
    topics = [topic for topic in parts if topic != "stable population"]
    if len(topics) < len(parts):
        topics.insert(topics.index("reproduction"), "stable population")
    return _sections([block for topic in topics for block in parts[topic]])


def _defined_once(sections: list[Section]) -> list[Section]:
    """Define each name only where it first occurs, or is a result."""
    start = Heading("")
    blocks = defined_once([block for section in sections for block in (start, *section.blocks)])
    ends = [i for i, block in enumerate(blocks) if block is start]
    spans = zip(sections, ends, [*ends[1:], len(blocks)], strict=True)
    return [section._replace(blocks=blocks[i + 1 : j]) for section, i, j in spans]


def _sections(blocks: list[Block]) -> list[Section]:
    """Split blocks at their headings."""
    sections: list[Section] = []
    for block in blocks:
        if isinstance(block, Heading):
            sections.append(Section(block.text, []))
        else:
            sections[-1].blocks.append(block)
    return sections


def _reason(lead: str, error: LewisnetError) -> Paragraph:
    return Paragraph(f"{lead}: {error.reason}")


def _cut(blocks: list[Block]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Table) and len(block.rows) > MOST_ROWS:
            yield Paragraph(f"The first {SAMPLE_ROWS} of {len(block.rows):,} rows:")
            block = dataclasses.replace(block, rows=block.rows[:SAMPLE_ROWS])
        yield block

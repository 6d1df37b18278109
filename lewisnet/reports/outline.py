"""The sections of the report on a model, free of any format."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple, cast

import sympy

from lewisnet.algebra.expressions import postorder, written_size
from lewisnet.algebra.writing.compact import defined_once
from lewisnet.algebra.writing.notation import StateVariable
from lewisnet.display import (
    Block,
    Cell,
    Formula,
    Heading,
    Paragraph,
    Table,
    note_blocks,
    with_digits,
)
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
from lewisnet.model.edges.sizes import size_symbol
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.nonlinear.as_equations import equation_blocks
from lewisnet.nonlinear.equilibrium import equilibrium
from lewisnet.nonlinear.infection import infection_free
from lewisnet.notes import attempt, or_none
from lewisnet.render.own_names import in_own_names, rewritten, with_symbols
from lewisnet.render.tex.names import typeset_names
from lewisnet.reports.analyze import analyze
from lewisnet.reports.checks import check_formulas
from lewisnet.reports.overview import leaving_rates, overview

MOST_LOOPS = 60
MOST_ROWS = 400
MOST_EQUATIONS = 100
SAMPLE_ROWS = 40
MOST_EDGES_FOR_FORMULAS = 400
LONGEST_FORMULA = 10_000
LONGEST_RESTATED = 250  # names, numbers and operations: about five lines
PAPER_DIGITS = 4

_TYPED_DIGITS = 12
_LARGEST_DIVISOR = 100_000  # enough for a rate per day of one in a lifetime

_RULE = (
    "The characteristic function is the determinant Δ of the graph: 1, minus the gains of the "
    "loops, plus the products of pairs of loops that do not touch, and so on. Its dominant root "
    "gives the growth rate."
)
_NOT_LISTED = (
    f"There are more than {MOST_LOOPS} loops, paths or non-touching sets, too many to list."
)


class Section(NamedTuple):
    """Blocks under a title. If it `has_graph`, the drawing of the life cycle follows them."""

    title: str
    blocks: list[Block]
    has_graph: bool = False


def outline(
    model: Model, transfer: tuple[Hashable, Hashable] | None = None, digits: int = PAPER_DIGITS
) -> list[Section]:
    """Return the main results, the model in full, the derivation and the other results.

    Results have `digits` significant digits, and what the user gave keeps its own.
    """
    kind, linear = kind_of(model, "A report"), not model.crowded
    with located(model.origin):
        typeset_names(model.latex_names, model.latex_names)
    if transfer and not linear:
        raise ModelError(
            "A density-dependent model has no transfer function. Linearise it at its "
            "equilibrium first.",
            advice=Advice("Or leave out {}.", Option("transfer")),
        )
    first, state, results = (_sections(with_digits(x, digits)) for x in _results(model))
    sections = [Section("", model.introduction(), True), *first, *_description(model), *state]
    given = len(sections)
    if linear:
        sections.append(_derivation(model, as_network(cast(NetworkLike, model)), transfer))
    elif getattr(model, "infected", ()):
        free = or_none(lambda: infection_free(cast(Network, model)))  # if none, a note says why
        sections += _linearisation("The infection when rare", free.network) if free else []
    sections += results
    if kind == "network" and not linear and not cast(Network, model).infected:
        near = or_none(lambda: equilibrium(cast(Network, model)).to_network())
        sections += (
            [] if near is None else _linearisation("The linearised model", near, near.remarks[:-1])
        )
    sections = _defined_once([x._replace(blocks=list(_cut(x.blocks))) for x in sections])
    rename = leaving_rates([block for section in first for block in section.blocks], model)
    sections[given:] = [x._replace(blocks=rewritten(x.blocks, rename)) for x in sections[given:]]
    return [x._replace(blocks=in_own_names(x.blocks, model.printed_names)) for x in sections]


def undrawn(error: LimitError) -> Paragraph:
    """Return what stands in the place of a graph that is too large."""
    return _reason("The graph is not drawn", error)


def _description(model: Model) -> Iterator[Section]:
    net, closing = cast(Network, model), model.closing_blocks()
    small = model.kind == "network" and len(model.places) <= MOST_EQUATIONS
    equations = equation_blocks(net) if small else []
    if equations and net.signed:  # it was given as these, and its stages would only restate them
        used = (x.right for x in equations if isinstance(x, Formula))
        equations += net.definitions.legend(*cast(Iterator[sympy.Expr], used))
    else:
        yield Section("The model", model.structure_blocks() + ([] if model.parameters else closing))
    if equations:
        yield Section("Equations", _in_variables(equations, model))
    if model.parameters:
        table = model.parameter_table(_TYPED_DIGITS)
        rows = [list(map(_as_given, row)) for row in table.rows]
        known = [dataclasses.replace(table, rows=rows)] if table.header[1:] else []
        if known or closing:
            yield Section("Parameters", [*known, *closing])


def _in_variables(blocks: list[Block], model: Model) -> list[Block]:
    """Write each size as a variable of its stage's name, after the rates that multiply it."""
    names = [str(x) for x in model.places if str(x) not in model.parameters]
    variables = {make(x): StateVariable(x) for x in names for make in (sympy.Symbol, size_symbol)}
    return with_symbols(blocks, variables)


def _as_given(value: Cell) -> Cell:
    """Keep a typed decimal whole, for a reader to repeat the calculation. A third is 1/3."""
    if not isinstance(value, float) or float(f"{value:.{_TYPED_DIGITS}g}") == value:
        return value
    fraction = Fraction(value).limit_denominator(_LARGEST_DIVISOR)
    return str(fraction) if float(fraction) == value else float(f"{value:.6g}")


def _linearisation(title: str, net: Network, remarks: Iterable[str] = ()) -> Iterator[Section]:
    text: list[Block] = [Paragraph(net.description)] if net.description else []
    text += map(Paragraph, remarks)
    if max((written_size(edge.named) for edge in net.edges), default=0) > LONGEST_RESTATED:
        yield Section(title, [*text, Paragraph("Its weights are too long to print.")])
    else:
        yield Section(title, [*text, *net.structure_blocks()])
        yield _derivation(net, net, None)


def _derivation(model: Model, net: Network, transfer: tuple[Hashable, Hashable] | None) -> Section:
    blocks: list[Block] = [Paragraph(_RULE)]
    blocks += note_blocks(renaming_notes(model.network_names))[1:]
    try:
        steps = mason(net, *(transfer or ()), limit=MOST_LOOPS).blocks()
        pairs = zip([None, *steps], steps, strict=False)
        blocks += steps if transfer else [x for before, x in pairs if not _restates(x, before)]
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


def _restates(block: Block, before: Block | None) -> bool:
    """Is it the determinant written out at length, after the same in the names of the loops?"""
    if not (isinstance(block, Formula) and isinstance(before, Formula)):
        return False
    return block.left == before.left and written_size(block.right) > LONGEST_RESTATED


def _formula(name: str, build: Callable[[], sympy.Expr], net: Network) -> Block:
    if net.graph.number_of_edges() <= MOST_EDGES_FOR_FORMULAS:
        try:
            formula = build()
        except LimitError as error:
            return _reason(f"{name} is not given", error)
        if sum(len(part.args) for part in postorder(formula)) <= LONGEST_FORMULA:
            return Formula(name, formula)
    return Paragraph(f"The formula for {name} is too long to print.")


def _results(model: Model) -> tuple[list[Block], list[Block], list[Block]]:
    """Return the main results, any infection-free state, and the rest with their formulas."""
    report = attempt(analyze, model)
    if isinstance(report, LewisnetError):
        return [Heading("Results"), _reason("There are no numbers", report)], [], []
    # The title and the derivation give the first two.
    parts = {k: x for k, x in report.sections().items() if k not in ("opening", "equation")}
    topics = list(parts)
    first, state = overview(report, parts), _in_variables(parts.pop("state", []), model)
    if model.parameters and not model.unvalued and report.subject != "density":
        formulas = report.formulas.sections()
        if report.subject == "infection":
            topics.insert(topics.index("sensitivities"), "interval")
            del formulas["reproduction"], formulas["equilibrium"]  # they came with their numbers
        else:
            check_formulas(report, model)
        for topic, blocks in formulas.items():
            parts[topic] = [*parts.get(topic, ()), *blocks]
    # The generation time and the sensitivities are written in the stable population's names.
    if "stable population" in topics:
        topics.remove("stable population")
        topics.insert(topics.index("reproduction"), "stable population")
    return first, state, [block for topic in topics for block in parts.get(topic, ())]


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
        yield block.without_empty_columns() if isinstance(block, Table) else block

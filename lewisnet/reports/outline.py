"""The report on a model as a document, free of any format.

Every format opens with the model's introduction and its graph. What follows is listed here.
"""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Iterator
from fractions import Fraction
from typing import Any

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
    Title,
    note_blocks,
    with_digits,
)
from lewisnet.errors import Advice, LewisnetError, LimitError, ModelError, Option, located
from lewisnet.flowgraph.derivation import mason, transfer_name
from lewisnet.flowgraph.formulas import (
    characteristic_function,
    determinant_symbol,
    transfer_function,
)
from lewisnet.model.base import Model, kind_of, renaming_notes
from lewisnet.model.edges.sizes import size_symbol
from lewisnet.model.network import Network, as_network
from lewisnet.nonlinear.as_equations import equation_blocks
from lewisnet.nonlinear.equilibrium import equilibrium
from lewisnet.nonlinear.infection import infection_free
from lewisnet.notes import attempt, or_none
from lewisnet.render.own_names import in_own_names, rewritten, with_symbols
from lewisnet.render.tex.names import typeset_names
from lewisnet.reports.analyze import analyze
from lewisnet.reports.checks import check_formulas
from lewisnet.reports.overview import leaving_rates, overview

Ends = tuple[Hashable, Hashable]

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


def outline(model: Any, transfer: Ends | None = None, digits: int = PAPER_DIGITS) -> list[Block]:
    """Return the main results, the model in full, the derivation and the other results.

    Results have `digits` significant digits, and what the user gave keeps its own.
    """
    kind_of(model, "A report")
    with located(model.origin):
        typeset_names(model.latex_names, model.latex_names)
    if transfer and model.crowded:
        raise ModelError(
            "A density-dependent model has no transfer function. Linearise it at its "
            "equilibrium first.",
            advice=Advice("Or leave out {}.", Option("transfer")),
        )
    first, state, results = (_as_sections(with_digits(x, digits)) for x in _results(model))
    given = [*first, *_description(model), *state]
    if not model.crowded:
        derived = [*_derivation(model, as_network(model), transfer), *results]
    elif getattr(model, "infected", ()):
        free = or_none(lambda: infection_free(model))  # if none, a note says why
        rare = _linearisation("The infection when rare", free.network) if free else ()
        derived = [*rare, *results]
    elif model.kind == "network" and (near := or_none(lambda: equilibrium(model).to_network())):
        derived = [*results, *_linearisation("The linearised model", near, near.remarks[:-1])]
    else:
        derived = results
    blocks = defined_once(list(_cut(given + derived)))
    # What is derived is then written in the rates that the main results have named.
    start = next((i for i, x in enumerate(blocks) if derived and x is derived[0]), len(blocks))
    blocks[start:] = rewritten(blocks[start:], leaving_rates(first, model))
    return in_own_names(blocks, model.printed_names)


def undrawn(error: LimitError) -> Paragraph:
    """Return what stands in the place of a graph that is too large."""
    return _reason("The graph is not drawn", error)


def _description(model: Any) -> Iterator[Block]:
    closing = model.closing_blocks()
    small = model.kind == "network" and len(model.places) <= MOST_EQUATIONS
    equations: list[Any] = equation_blocks(model) if small else []
    if equations and model.signed:  # it was given as these, and its stages would only restate them
        used = [x.right for x in equations if isinstance(x, Formula)]
        equations += model.definitions.legend(*used)
    else:
        yield from (Title("The model"), *model.structure_blocks())
        yield from [] if model.parameters else closing
    if equations:
        yield from (Title("Equations"), *_in_variables(equations, model))
    if model.parameters:
        table = model.parameter_table(_TYPED_DIGITS)
        rows = [list(map(_as_given, row)) for row in table.rows]
        known = [dataclasses.replace(table, rows=rows)] if table.header[1:] else []
        if known or closing:
            yield from (Title("Parameters"), *known, *closing)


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


def _linearisation(title: str, net: Network, remarks: Iterable[str] = ()) -> Iterator[Block]:
    yield Title(title)
    yield from map(Paragraph, filter(None, [net.description, *remarks]))
    if max((written_size(edge.named) for edge in net.edges), default=0) > LONGEST_RESTATED:
        yield Paragraph("Its weights are too long to print.")
    else:
        yield from (*net.structure_blocks(), *_derivation(net, net))


def _derivation(model: Model, net: Network, transfer: Ends | None = None) -> Iterator[Block]:
    yield from (Title("Derivation by Mason's rule"), Paragraph(_RULE))
    yield from note_blocks(renaming_notes(model.network_names))[1:]
    try:
        steps = mason(net, *(transfer or ()), limit=MOST_LOOPS).blocks()
        pairs = zip([None, *steps], steps, strict=False)
        yield from steps if transfer else [x for before, x in pairs if not _restates(x, before)]
    except LimitError:
        yield Paragraph(_NOT_LISTED)
        # Multiplied out, the determinant of a matrix of numbers is far shorter than nested.
        numeric = model.kind == "matrix" and not model.parameters
        if numeric and (polynomial := analyze(model).characteristic_function) is not None:
            yield Formula("Δ", polynomial)
        else:
            yield _formula(determinant_symbol(net).name, characteristic_function, net)
        if transfer:
            yield _formula(transfer_name(*transfer), transfer_function, net, *transfer)


def _restates(block: Block, before: Block | None) -> bool:
    """Is it the determinant written out at length, after the same in the names of the loops?"""
    if not (isinstance(block, Formula) and isinstance(before, Formula)):
        return False
    return block.left == before.left and written_size(block.right) > LONGEST_RESTATED


def _formula(name: str, build: Callable[..., sympy.Expr], net: Network, *ends: Hashable) -> Block:
    if net.graph.number_of_edges() <= MOST_EDGES_FOR_FORMULAS:
        try:
            formula = build(net, *ends)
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


def _as_sections(blocks: list[Block]) -> list[Block]:
    """Give each heading of a report a section of the document."""
    return [Title(x.text) if isinstance(x, Heading) else x for x in blocks]


def _reason(lead: str, error: LewisnetError) -> Paragraph:
    return Paragraph(f"{lead}: {error.reason}")


def _cut(blocks: list[Block]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Table) and len(block.rows) > MOST_ROWS:
            yield Paragraph(f"The first {SAMPLE_ROWS} of {len(block.rows):,} rows:")
            block = dataclasses.replace(block, rows=block.rows[:SAMPLE_ROWS])
        yield block.without_empty_columns() if isinstance(block, Table) else block

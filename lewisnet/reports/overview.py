"""The results with which a document opens: R0, growth, and what they are most sensitive to."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import fold, symbols_of, with_parts, written_size
from lewisnet.aliases import Real
from lewisnet.demography.sensitivity.parameters import linear_sensitivities
from lewisnet.display import Block, Cell, Formula, Heading, Paragraph, Table
from lewisnet.errors import Kind
from lewisnet.model.base import Model
from lewisnet.notes import or_none
from lewisnet.reports.epidemic import route_blocks
from lewisnet.reports.lines import AnyReport, lines, main_elasticities, no_numbers
from lewisnet.symbols import R, s

_MOST_SHOWN = 6  # elasticities in a row
_LONGEST_RATE = 80  # names, numbers and operations in a sum that is multiplied out to compare it

_Elasticities = Mapping[Cell, Real | None]


def overview(report: AnyReport, parts: dict[str, list[Block]]) -> list[Block]:
    """Return the main results. What they hold of the report's `parts` is taken out of those."""
    blocks: list[Block] = [Heading("Results")]
    if not report.model.unvalued:
        blocks += _numbers(report, parts.pop("growth")[1:])
    # Whoever reads only this page must not miss a caution, or why there are no numbers.
    notes = parts["notes"]
    endemic = report.equilibrium if report.subject == "infection" else None
    cautions = [x for x in notes if isinstance(x, Paragraph) and _is_urgent(x.text, report.model)]
    cautions = [x for x in cautions if not endemic or x.text not in endemic.notes]
    others = [x for x in notes if x not in cautions]
    parts["notes"] = others if others[1:] else []
    blocks += [*cautions, *_largest(_elasticities(report))]
    if report.subject == "density":
        return blocks + parts.pop("equilibrium")
    if report.subject == "infection":
        return blocks + parts.pop("reproduction")
    if report.model.parameters and report.formulas.net_reproductive_rate is not None:
        blocks += route_blocks(report.model)
    return blocks


def _is_urgent(note: str, model: Model) -> bool:
    is_caution = getattr(note, "kind", None) is Kind.CAUTION
    return is_caution or (bool(model.unvalued) and note == no_numbers(model))


def _numbers(report: AnyReport, growth: list[Block]) -> Iterator[Block]:
    """Yield the section on growth with R0 in its table, and the state at which they hold."""
    table, *rest = growth
    assert isinstance(table, Table)
    if report.subject == "infection":
        if state := or_none(lambda: report.findings.state):
            starred = any(name.endswith("_star") for name in state.network.parameters)
            star = " A star marks a size there." if starred else ""
            yield Paragraph(f"{state.network.description}{star}")
    elif report.subject == "density":
        yield Paragraph("Growth without crowding:")
    elif report.findings.has_births:
        table = replace(table, rows=[*lines(report, "net_reproductive_rate").items(), *table.rows])
    yield from (table, *rest)


def _elasticities(report: AnyReport) -> dict[str, _Elasticities]:
    """Return those of each main result: by parameter, or by entry for a matrix of numbers."""
    model = report.model
    if model.unvalued or not (model.parameters or report.subject == "matrix"):
        return {}
    if not model.parameters:
        if (matrix := report.elasticity_matrix) is None:
            return {}
        names, entries = model.places, zip(*matrix.nonzero(), strict=True)
        return {"λ": {f"{names[j]} → {names[i]}": matrix[i, j] for i, j in entries}}
    found = main_elasticities(report)
    if "λ" in found:
        found = {"R0": or_none(lambda: _of_r0(report)), **found}
    return {
        title: {sympy.Symbol(k): x for k, x in values.items() if k in report.parameters}
        for title, values in found.items()
        if values
    }


def _of_r0(report: AnyReport) -> dict[str, Real | None]:
    slopes = linear_sensitivities(report.model, "net_reproductive_rate")
    return {str(k): x.relative and x.relative.number() for k, x in slopes.items()}


def _largest(elasticities: Mapping[str, _Elasticities]) -> Iterator[Block]:
    """Yield a table of whatever ranks highest for any of the results."""
    ranks: dict[Cell, int] = {}
    for row in elasticities.values():
        sizes = {key: abs(x) for key, x in row.items() if x}
        for rank, key in enumerate(sorted(sizes, key=sizes.__getitem__, reverse=True)):
            ranks[key] = min(rank, ranks.get(key, rank))
    if keys := sorted(ranks, key=ranks.__getitem__)[:_MOST_SHOWN]:
        which = "The largest elasticities" if len(ranks) > len(keys) else "The elasticities"
        yield Paragraph(f"{which} (the percentage change in a result per 1% change in each):")
        rows = [(f"Elasticity of {k}", *map(row.get, keys)) for k, row in elasticities.items()]
        yield Table(("", *keys), rows)


def leaving_rates(opening: list[Block], model: Model) -> Callable[[Cell], Cell]:
    """Return a function that writes a formula in the rates of leaving that `opening` has named."""
    parameters, rates = set(map(sympy.Symbol, model.parameters)), dict[sympy.Symbol, Expr]()
    for block in opening:
        if isinstance(block, Formula) and isinstance(block.right, sympy.Add):
            is_rate = isinstance(block.left, sympy.Symbol) and block.left.name.startswith("r_")
            if is_rate and symbols_of(block.right) <= parameters:
                rates[block.left] = block.right

    def named(node: Expr, parts: list[Expr]) -> Expr:
        if node.is_Add and written_size(node) <= _LONGEST_RATE:
            shift = sympy.Add(*({s, R} & set(node.args)))  # as in 1/(s + r_I)
            for name, rate in rates.items():
                alike = symbols_of(node - shift) == symbols_of(rate)
                if alike and sympy.expand_mul(node - shift - rate) == 0:
                    return shift + name
        return with_parts(node, parts)

    def cell(value: Cell) -> Cell:
        is_formula = isinstance(value, sympy.Add | sympy.Mul | sympy.Pow)
        return fold([value], named)[0] if rates and is_formula else value

    return cell

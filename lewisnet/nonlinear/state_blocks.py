"""An equilibrium's sizes and equations, for display."""

import sympy

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.solve.isolate import short_size
from lewisnet.display import Block, Cell, Formula, Paragraph, Table
from lewisnet.nonlinear.linearisation import starred
from lewisnet.nonlinear.steady_state import SteadyState


def size_blocks(found: SteadyState) -> list[Block]:
    """Tabulate the numbers of individuals with their total, and below it the flows."""
    total, sizes = found.total, found.solution.population.tolist()
    rows = list(zip(map(str, found.names), sizes, found.counted, strict=False))
    counts: list[tuple[Cell, ...]] = [(k, x, x / (total or 1)) for k, x, part in rows if part]
    counts.append(("Total", total, ""))
    if found.system.is_step:
        return [Table(("Stage", "Abundance", "Share"), counts, 8)]
    rest = [(name, size, "") for name, size, part in rows if not part]
    table = Table(("Node or edge", "Size", "Share"), [*counts, *rest], 9)
    return [table, Paragraph("Those below the total are no part of it.")] if rest else [table]


def equation_blocks(found: SteadyState, has_total: bool) -> list[Block]:
    """Give the equations that were not solved, and the side that is taken of each min or max."""
    state, stars, blocks = found.state, starred(found.model, found.flows), list[Block]()
    if not (state.is_solved or has_total):
        blocks.append(Paragraph("No formula was found for every size. The starred ones satisfy:"))
        blocks += [Formula(sympy.S.Zero, substitute(x, stars)) for x in state.balances.values()]
    for condition in state.conditions:
        margin = short_size(substitute(substitute(condition, state.formulas()), stars))
        blocks += [Paragraph("It holds while this is not negative:"), Formula(None, margin)]
    return blocks

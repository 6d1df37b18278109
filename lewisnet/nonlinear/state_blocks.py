"""An equilibrium's sizes and equations, for display."""

from collections.abc import Iterable

import sympy

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.solve.isolate import short_size
from lewisnet.algebra.writing.conditions import Relations, positive, real_parts, signed_in
from lewisnet.display import Block, Cell, Formula, Paragraph, Table
from lewisnet.nonlinear.linearisation import starred
from lewisnet.nonlinear.steady_state import SteadyState


def size_blocks(found: SteadyState) -> list[Block]:
    """Tabulate the numbers of individuals with their total, and below it the flows."""
    total, sizes = found.total, found.solution.population.tolist()
    rows = list(zip(map(str, found.system.names), sizes, found.system.counted, strict=False))
    counts: list[tuple[Cell, ...]] = [(k, x, x / (total or 1)) for k, x, part in rows if part]
    counts.append(("Total", total, ""))
    if found.system.is_step:
        return [Table(("Stage", "Abundance", "Share"), counts, 8)]
    rest = [(name, size, "") for name, size, part in rows if not part]
    heading = "Compartment" if getattr(found.model, "infected", ()) else "Node or edge"
    table = Table((heading, "Size", "Share"), [*counts, *rest], 9)
    return [table, Paragraph("Those below the total are no part of it.")] if rest else [table]


def equation_blocks(found: SteadyState, has_total: bool) -> list[Block]:
    """Give the equations that were not solved."""
    state, stars, blocks = found.state, starred(found.model, found.flows), list[Block]()
    if not (state.is_solved or has_total):
        blocks.append(Paragraph("No formula was found for every size. The starred ones satisfy:"))
        blocks += [Formula(sympy.S.Zero, substitute(x, stars)) for x in state.balances.values()]
    return blocks


def existence(found: SteadyState, formulas: Iterable[sympy.Expr]) -> Relations:
    """Return when some sizes are real and positive, and each min or max is on the same side."""
    state, stars, back = found.state, starred(found.model, found.flows), found.flows.own_names
    sizes = [substitute(x, back) for x in formulas if x != 0]
    known, signed = state.formulas(), signed_in(found.model.parameters)
    sides = [short_size(substitute(substitute(x, known), stars | back)) for x in state.conditions]
    return (
        *(sympy.Eq(back.get(x, x), 0, evaluate=False) for x in state.vanishing),
        *positive([*real_parts(*sizes), *sizes], signed),
        *positive(sides, signed, strict=False),
    )

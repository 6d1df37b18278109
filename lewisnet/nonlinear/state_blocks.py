"""How an equilibrium is shown: its sizes, its formulas, its stability and its notes."""

from collections.abc import Sequence
from typing import cast

import sympy

from lewisnet.algebra.expressions import substitute, written_size
from lewisnet.algebra.writing.conditions import condition_blocks
from lewisnet.display import Block, Cell, Formula, Heading, Paragraph, Table, facts
from lewisnet.errors import Kind, LewisnetError
from lewisnet.nonlinear.continuation import ACCURATE
from lewisnet.nonlinear.linearisation import starred
from lewisnet.nonlinear.solved_state import SolvedState
from lewisnet.nonlinear.steady_state import SteadyState
from lewisnet.notes import Note, attempt, listed, or_none

_MOST_COLUMNS = 8  # of sizes, in the table of other equilibria
_LONGEST_PRINTED = 1000  # names, numbers and operations in all the sizes: about a page
_VERDICT = {True: "stable", False: "unstable", None: "on the boundary of stability"}
_OTHERS = Note("There may be other equilibria.", Kind.REMARK)
_UNIQUENESS = {
    True: "There is no other positive equilibrium: rates only fall, all with one measure of "
    "crowding.",
    False: "There are several equilibria, and there may be more than were found.",
    None: "Uniqueness is not proved: there may be other positive equilibria.",
}


def equilibrium_blocks(found: SolvedState, others: Sequence[SolvedState]) -> list[Block]:
    """Describe an equilibrium, and more briefly the others. Without values there are formulas."""
    if not found.state.has_values:
        blocks = [Heading("Equilibrium"), *_formula_blocks(found)]
        for other in others:
            blocks += [Heading("Another equilibrium"), *_formula_blocks(other)]
        return blocks
    blocks = [Heading("Equilibrium"), *_size_blocks(found.state), *_formula_blocks(found)]
    blocks += [Heading("Stability"), facts(_stability(found.state), 6)]
    return [*blocks, Heading("Other equilibria"), _table_of(others)] if others else blocks


def _stability(state: SteadyState) -> dict[str, Cell]:
    is_matrix, modes = state.system.is_step, or_none(lambda: state.modes)
    unit = "steps" if state.model.time == "discrete" else "time units"
    if state.model.time_unit and not is_matrix:
        unit = state.model.time_unit
    values = {"Equilibrium": _verdict(state)}
    if is_matrix:
        values["Spectral radius of the Jacobian"] = _radius(state)
    elif modes is not None and len(modes.values):
        values[f"Leading root {state.flows.variable}"] = complex(modes.values[0])
    values[f"Return time ({unit})"] = modes.return_time if modes else None
    values[f"Period of oscillation ({unit})"] = modes.period if modes else None
    return values


def _table_of(others: Sequence[SolvedState]) -> Table:
    if others[0].state.system.is_step:
        totals = [(x.total, _verdict(x.state), _radius(x.state)) for x in others]
        return Table(("Total", "Stability", "Spectral radius"), totals)
    stages, counted = others[0].stages, others[0].counted[:_MOST_COLUMNS]
    shown = [stages.index(name) for name in counted]
    rows = [(*x.population[shown].tolist(), _verdict(x.state)) for x in others]
    return Table((*counted, "Stability"), rows)


def _verdict(state: SteadyState) -> Cell:
    return or_none(lambda: _VERDICT[state.modes.stable])


def _radius(state: SteadyState) -> Cell:
    return or_none(lambda: state.modes.radius)


def _formula_blocks(found: SolvedState) -> list[Block]:
    """Give the formulas of those who are counted, and the conditions under which they hold."""
    known = {str(name): x for name, x in found.formulas.items() if x is not None}
    known = {name: known[name] for name in found.counted if name in known} or known
    blocks: list[Block] = []
    # A matrix leads with its total. If it has one stage, that is all there is to say.
    if found.state.system.is_step and found.formula is not None:
        blocks.append(Formula("Total", found.formula))
        for symbol, value, meaning in found.auxiliaries:
            name = symbol.name.replace("lambda", "λ").replace("beta", "β")
            number = "" if value is None else f" = {value:.9g}"
            blocks.append(Paragraph(f"Here {name}{number} is {meaning}."))
        known = known if len(found.stages) > 1 else {}
    blocks += [Formula(name, formula) for name, formula in known.items()]
    if found.state.has_values and sum(map(written_size, known.values())) > _LONGEST_PRINTED:
        return [Paragraph("The sizes have formulas, which are too long to print.")]
    blocks += condition_blocks(found.conditions if blocks else ())
    # With neither numbers nor formulas, the equations are what is known.
    if not (found.state.has_values or found.state.state.is_solved) and found.formula is None:
        stars, balances = starred(found.model, found.state.flows), found.state.state.balances
        blocks.append(Paragraph("No formula was found for every size. The starred ones satisfy:"))
        blocks += [Formula(sympy.S.Zero, substitute(x, stars)) for x in balances.values()]
    return blocks


def _size_blocks(found: SteadyState) -> list[Block]:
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


def equilibrium_notes(found: SolvedState) -> tuple[Note, ...]:
    """Say what is doubtful, and why each undefined quantity is so."""
    state = found.state
    notes = [] if state.system.is_large else list(state.flows.notes)
    if any(found.formulas.values()) and (zeros := state.state.vanishing):
        text = f"The formulas hold only with {listed([f'{x} = 0' for x in zeros])}."
        notes.append(Note(text, Kind.CAUTION))
    if not state.has_values:
        missing = cast(LewisnetError, attempt(getattr, state, "solution"))
        reason = Note.of(missing, "sizes", "stable", subject=lambda _: "Sizes and stability")
        return (*notes, _OTHERS, reason)
    notes += state.system.warnings()
    of_modes = attempt(lambda: state.modes.notes())
    notes += [Note.of(of_modes, "stability")] if isinstance(of_modes, LewisnetError) else of_modes
    if state.solution.error > ACCURATE:
        size = f"its relative error may be {state.solution.error:.0e}"
        notes.append(Note(f"This equilibrium is ill-conditioned: {size}.", Kind.CAUTION))
    return *notes, Note(_UNIQUENESS[found.unique], Kind.REMARK if found.unique else Kind.CAUTION)

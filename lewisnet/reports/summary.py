"""The renewal function and all that follows from it, together, for the command line."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy

from lewisnet.algebra.expressions import written_size
from lewisnet.algebra.writing.compact import Compact, defined_once, equations
from lewisnet.aliases import Node
from lewisnet.demography.generation_time import generation_time
from lewisnet.demography.life_cycle import as_life_cycle
from lewisnet.demography.quantity import MAX_PRINTED_SIZE, Quantity, printable
from lewisnet.demography.renewal import net_reproductive_rate, renewal_function
from lewisnet.demography.results import GenerationTimes
from lewisnet.demography.slips import slips
from lewisnet.demography.stable import (
    NodeQuantities,
    reproductive_value,
    require_reference,
    stable_flow,
)
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.display import Block, Heading, Result, note_blocks
from lewisnet.errors import Kind
from lewisnet.model.network import NetworkLike, as_network
from lewisnet.notes import Note, Notes, attempt

_TOO_LONG = Note(
    "The renewal function is too long to print. In Python: ln.renewal_function.", Kind.OMITTED
)
_AT_REFERENCE: tuple[Any, ...] = (generation_time, stable_flow, reproductive_value)


@dataclass(frozen=True)
class Summary(Result):
    """Each part is None if it is undefined, with the reason in `notes`."""

    renewal_function: sympy.Expr | None
    net_reproductive_rate: Quantity | None
    generation_time: GenerationTimes[Quantity] | None
    stable_flow: NodeQuantities | None
    reproductive_value: NodeQuantities | None
    notes: tuple[Note, ...]
    latex_names: Mapping[str, str] = field(repr=False)
    _renewal: Compact | None = field(default=None, repr=False)

    def blocks(self) -> list[Block]:
        """Show each part, and every note once, at the end."""
        blocks: list[Block] = []
        if self._renewal is not None:
            blocks += [Heading("Renewal equation"), *equations([(sympy.S.One, self._renewal)])]
        notes = list(self.notes)
        parts = self.stable_flow, self.reproductive_value, self.generation_time
        if self.net_reproductive_rate is not None:
            blocks.append(Heading("Net reproductive rate"))
        for part in (self.net_reproductive_rate, *parts):
            if part is not None:
                blocks += part.body()
                notes += part.printed_notes()
        return defined_once(blocks) + note_blocks(list(dict.fromkeys(notes)))


def summarize(model: NetworkLike, digits: int = 15, reference: Node | None = None) -> Summary:
    """Return the renewal function, R0, generation times, stable flows and reproductive values."""
    model = as_life_cycle(model)
    net, notes = as_network(model), Notes()
    notes.add(*slips(model))
    if reference is not None:
        require_reference(net, reference)
    r0 = notes.value("net_reproductive_rate", attempt(net_reproductive_rate, model, digits))
    times, flow, value = (
        notes.value(find.__name__, attempt(find, model, digits, reference=reference))
        for find in _AT_REFERENCE
    )
    renewal = None
    if printable(net):
        renewal = notes.value("renewal_function", attempt(renewal_function, model))
    if not printable(net) or (renewal is not None and written_size(renewal) > MAX_PRINTED_SIZE):
        renewal = None
        notes.add(_TOO_LONG)
    recipes = recipes_of(model, net)
    printed = None if renewal is None else recipes.compact_renewal()
    return Summary(renewal, r0, times, flow, value, notes.gathered(), recipes.latex_names, printed)

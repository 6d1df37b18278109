"""``size(x)`` in a weight: the value at the node x, or the number in transit on the edge x.

It is a plain symbol whose name no parameter can have, so every routine for formulas takes it.
``time()`` counts as a size here: it too is a part of the state, and is read on entry.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from lewisnet.algebra.expressions import symbols_of
from lewisnet.display import Block, Table
from lewisnet.errors import Advice, ModelError, Option
from lewisnet.symbols import TIME, symbol_named


def size_symbol(name: object) -> sympy.Symbol:
    """Return the symbol for the size of a node or of a named edge."""
    return symbol_named(f"size({name})")


def is_size(symbol: sympy.Symbol) -> bool:
    """Tell a size, or time, from a parameter."""
    return bool(symbol.name.startswith(("size(", TIME.name)))


def sizes_in(*formulas: sympy.Basic) -> set[sympy.Symbol]:
    """Return the sizes on which the formulas depend."""
    return set(filter(is_size, symbols_of(*formulas)))


def size_name(symbol: sympy.Symbol) -> str:
    """Return the name of the node or the edge."""
    return str(symbol.name[len("size(") : -1])


def require_fixed_duration(durations: Iterable[object]) -> None:
    """Refuse a delay whose length depends on the state. An item may be a list of formulas."""
    parts = [x for item in durations for x in (item if isinstance(item, list | tuple) else [item])]
    for symbol in sorted(sizes_in(*(x for x in parts if isinstance(x, sympy.Basic))), key=str):
        raise ModelError(
            f"The length of a delay cannot depend on {symbol}: when an individual came out would "
            "then depend on the sizes throughout its stay, and the edge would have no transform. "
            "A size may stand in a gain, or in the mortality of pool or with_mortality."
        )


def inflow_blocks(inflows: Mapping[Any, sympy.Expr]) -> list[Block]:
    """List a model's inflows, if it has any."""
    rows = [(str(node), amount) for node, amount in inflows.items()]
    return [Table(("To", "Inflow"), rows)] if rows else []


def not_constant(label: str) -> ModelError:
    """Return the error for any analysis but a simulation, of a network with time in it."""
    return ModelError(
        "its rates depend on time, so it has no one growth rate, R0 or equilibrium.",
        place=label,
        advice=Advice(
            "Simulate it, or hold the rates as they are at one time, with {}.",
            Option("at_time", 0, python="ln.at_time(model, 0)"),
        ),
    )


def not_linear(label: str) -> ModelError:
    """Return the error for a linear analysis of a crowded network."""
    return ModelError(
        "this analysis is of a linear network, but here weights depend on size(...) or there is "
        "an inflow, so the answer depends on the state.",
        place=label,
        advice=Advice(
            "Say which, with {} or {}.",
            Option("state", "equilibrium", python="ln.equilibrium(model).to_network()"),
            Option("state", "rare", python="ln.when_rare(model)"),
        ),
    )

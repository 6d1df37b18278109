"""The caution that a derivative treats a whole number of steps as continuous."""

from collections.abc import Iterable

import sympy

from lewisnet.algebra.expressions import postorder, symbols_of
from lewisnet.errors import Kind
from lewisnet.model.edges.tree import Family, Lag, Opaque, Stretched, Tree
from lewisnet.model.network import Network
from lewisnet.notes import Note
from lewisnet.symbols import z


def _whole_numbers(node: Tree) -> list[sympy.Expr]:
    """Return the numbers of steps that a node of a tree in discrete time counts."""
    match node:
        case Lag(steps) | Stretched(_, steps) | Family("binomial_delay", (steps, *_)):
            return [steps]
        case Family("uniform_delay"):
            return list(node.given.values())
        case Family("histogram_delay"):
            return list(node.given["times"])
        case Opaque(formula):
            return [x.exp for x in postorder(formula) if x.is_Pow and x.base.has(z)]
    return []


def delay_notes(net: Network, symbols: Iterable[sympy.Symbol]) -> list[Note]:
    """Say that a whole number of steps has been treated as continuous, if one has."""
    if net.time != "discrete":
        return []
    nodes = (node for tree in net.trees for node in tree.walk())
    delays = symbols_of(*(count for node in nodes for count in _whole_numbers(node)))
    names = [symbol.name for symbol in symbols if symbol in delays]
    if not names:
        return []
    return [
        Note(
            f"Delays in discrete time ({', '.join(names)}) are whole numbers of steps. Their "
            "derivatives treat z^-T as smooth in T, so they only approximate a change of one step.",
            Kind.CAUTION,
        )
    ]

"""A weight in which the elements are still calls, as the parser and `ln.delays` hand it on.

It is a sympy expression, so products, sums over an index and definitions treat it as any other.
"""

from typing import Any

import sympy
from sympy import Expr
from sympy.core.symbol import Str

from lewisnet.algebra.expressions import fold, substitute, with_parts
from lewisnet.model.edges.elements import DOMAINS, Elements, variable_of
from lewisnet.model.edges.tree import Family

MARKED = frozenset(DOMAINS) - {"delay", "mixture", "with_latency"}
"""The elements that say more than their transforms do."""

_WRAPPERS = ("with_mortality", "stretched")
_OWN = sympy.Symbol("(variable)")
"""Stands for s or z inside a wrapper, so that a named delay's argument acts on the whole only."""


class Mark(Expr):
    """The call of an element: its name, arguments and keywords, and what stands for s or z."""

    is_commutative = True

    def call(self, time: str) -> Family:
        """Return the call. For a pool or a wrapper it is no node of a tree yet."""
        arguments, keywords = (substitute(x, {_OWN: variable_of(time)}) for x in self.args[1:3])
        pairs = tuple((key.name, _plain(value)) for key, value in keywords)
        return Family(self.args[0].name, _plain(arguments), pairs)


def _plain(item: Any) -> Any:
    return tuple(map(_plain, item)) if isinstance(item, sympy.Tuple) else item


def _symbolic(item: Any) -> Any:
    return sympy.Tuple(*map(_symbolic, item)) if isinstance(item, list | tuple) else item


class Marker(Elements):
    """Builds marks in the place of transforms. It leaves the checking to `Elements`."""

    def build(self, name: str, *arguments: object, **keywords: object) -> Expr:
        if name not in MARKED:
            return getattr(self, name)(*arguments, **keywords)
        pairs = [(Str(key), value) for key, value in keywords.items()]
        given, variable = _symbolic([arguments, pairs]), variable_of(self.time)
        if name in _WRAPPERS:
            given = substitute(given, {variable: _OWN})
        return Mark(Str(name), *given, variable)


def unmarked(formula: Expr, time: str) -> Expr:
    """Return a formula with each mark's transform in its place."""

    def combine(node: Expr, parts: list[Expr]) -> Expr:
        node = with_parts(node, parts)
        if not isinstance(node, Mark):
            return node
        return substitute(node.call(time).transform(time), {variable_of(time): node.args[-1]})

    return fold([formula], combine)[0]

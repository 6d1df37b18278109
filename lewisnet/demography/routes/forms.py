"""Sums and names that leave the user's own groupings as they were typed."""

import re
from collections.abc import Hashable, Iterable, Sequence

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import postorder
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.compact import Glossary
from lewisnet.algebra.writing.notation import is_negative
from lewisnet.model.edges.roles import stage_of

_MAY_CANCEL = 40
"""The operations in the longest formula that is searched for a cancellation."""


def common_factor(terms: Sequence[Expr]) -> Expr:
    """Return the product of the factors that all the terms have."""
    return sympy.Mul(*set.intersection(*(set(sympy.Mul.make_args(x)) for x in terms)))


def over(term: Expr, divisor: Expr) -> Expr:
    """Divide factor by factor. sympy turns 1/(-1/(a + b)) into -a - b, which does not cancel."""
    above, below = sympy.Mul.make_args(term), sympy.Mul.make_args(divisor)
    kept = (factor for factor in above if factor not in below)
    return sympy.Mul(*kept, *(1 / factor for factor in below if factor not in above))


def total(terms: Iterable[Expr]) -> Expr:
    """Return a sum with its common factor outside, and nothing multiplied out."""
    kept = [term for term in terms if term != 0]
    if len(kept) < 2:
        return sympy.Add(*kept)
    common = common_factor(kept)
    return common * sympy.Add(*(over(term, common) for term in kept))


def plainer(formula: Expr) -> Expr:
    """Return a shorter form, unless it has more subtractions, which would hide a sign."""
    if not 1 < cost(formula) <= _MAY_CANCEL:
        return formula
    short = shorten(formula)
    better = cost(short) < cost(formula) and subtractions(short) <= subtractions(formula)
    return short if better else formula


def subtractions(formula: Expr) -> int:
    """Count the terms that are taken away."""
    return sum(is_negative(x) for node in postorder(formula) if node.is_Add for x in node.args)


def subscript(node: Hashable, joint: str = "_") -> str:
    """Return a node's stage as a part of a name."""
    text = re.sub("['′]", " prime", str(stage_of(node)))
    return joint.join(re.findall(r"[^\W_]+", text)) or "x"


class Namer:
    """Defines names such as R_I in a glossary, under the first letter that is free."""

    def __init__(self, glossary: Glossary) -> None:
        self.glossary = glossary
        self._shared: dict[Expr, Symbol] = {}

    def define(self, letters: str, label: str, definition: Expr, meaning: str = "") -> Symbol:
        """Give a new name. `meaning` is a sentence, in which {} stands for the letter."""
        # The route through a stage called 0 must not look like R0.
        choices = [f"{letter}_{label}" for letter in letters if (letter, label) != ("R", "0")]
        name = self.glossary.free_symbol(*choices)
        return self.glossary.define(name, definition, meaning.replace("{}", name.name[0]))

    def shared(self, letters: str, label: str, definition: Expr, meaning: str) -> Symbol:
        """Give a name, unless the same formula has one."""
        if definition not in self._shared:
            self._shared[definition] = self.define(letters, label, definition, meaning)
        return self._shared[definition]

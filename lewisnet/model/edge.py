"""An edge of a network."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import sympy

from lewisnet.algebra.expressions import substitute
from lewisnet.model.elements import CONTINUOUS, DISCRETE, Condition
from lewisnet.model.recognise import recognise
from lewisnet.model.tree import Opaque, Tree
from lewisnet.symbols import z


class Meaning(NamedTuple):
    """What is known of a weight beyond its formula: its tree, or the marks to make that from.

    It names the weight that it is true of, so an edge that is given another cannot keep it.
    """

    weight: sympy.Expr
    form: Tree | sympy.Expr


class Edge(NamedTuple):
    """One edge. `number` counts from 1; `text` is the weight as it was typed, if it was.

    `weight` has the model's definitions written out, and `named` keeps their names.
    `tree` says what the weight is made of. The text is only for showing and saving.
    """

    number: int
    source: Hashable
    target: Hashable
    weight: sympy.Expr
    birth: bool
    text: str | None
    conditions: tuple[Condition, ...]
    name: str | None = None
    in_names: sympy.Expr | None = None
    time: str | None = None
    meaning: Meaning | None = None

    @property
    def named(self) -> sympy.Expr:
        """The weight as it was written, with the names of definitions and the sums left in."""
        return self.weight if self.in_names is None else self.in_names

    @property
    def form(self) -> Tree | sympy.Expr | None:
        """The tree or the marks that came with this weight, if any did."""
        return self.meaning.form if self.meaning and self.meaning.weight == self.weight else None

    @property
    def tree(self) -> Tree:
        """The gains, delays, mortalities and pools that the weight is made of."""
        if isinstance(form := self.form, Tree):
            return form
        return recognise(self.weight if form is None else form, self._domain)

    def valued_tree(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Tree:
        """Return the tree with values in, and the sums read whose limits that makes numbers."""
        tree = self.tree
        opaque = (node.formula for node in tree.walk() if isinstance(node, Opaque))
        if isinstance(self.form, Tree) or not any(x.has(sympy.Sum) for x in opaque):
            return tree.substituted(values)
        formula = self.weight if self.form is None else self.form
        return recognise(substitute(formula, values), self._domain)

    @property
    def _domain(self) -> str:
        return self.time or (DISCRETE if self.weight.has(z) else CONTINUOUS)

    def as_text(self) -> str | None:
        """Return text that is read back as this edge, or None if `named` says all there is."""
        if self.text is not None or self.form is None:
            return self.text
        by_names = self.in_names is not None and not isinstance(self.form, Tree)
        if by_names or self.tree == recognise(self.weight, self._domain):
            return None
        return self.tree.text(self._domain)

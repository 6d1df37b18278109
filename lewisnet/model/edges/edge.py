"""An edge of a network."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

import sympy

from lewisnet.algebra.expressions import substitute
from lewisnet.model.edges.elements import CONTINUOUS, DISCRETE, Condition
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.roles import Stage, Transfer
from lewisnet.model.edges.tree import Opaque, Tree
from lewisnet.symbols import z

Form: TypeAlias = Tree | sympy.Expr | None


class Meaning:
    """What is known of a weight beyond its formula: its tree, or the marks to make that from.

    It names the weight that it is true of, so an edge that is given another cannot keep it.
    Marks are made when they are first asked for, so that a large network is built without them.
    """

    def __init__(self, weight: sympy.Expr, source: Form | Callable[[], Form]) -> None:
        self.weight, self._source = weight, source

    @cached_property
    def form(self) -> Form:
        """The tree or the marks; None if the formula says as much."""
        source = self._source
        return source if isinstance(source, Tree | sympy.Expr | None) else source()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Meaning) and (self.weight, self.form) == (other.weight, other.form)

    def __hash__(self) -> int:
        return hash(self.weight)


class Edge(NamedTuple):
    """One edge. `number` counts from 1; `text` is the weight as it was typed, if it was.

    `weight` has the model's definitions written out, and `named` keeps their names.
    `tree` says what the weight is made of. The text is only for showing and saving.
    `role` is the stage, the flow or the birth that it was made for, if any.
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
    role: Stage | Transfer | None = None

    @property
    def named(self) -> sympy.Expr:
        """The weight as it was written, with the names of definitions and the sums left in."""
        return self.weight if self.in_names is None else self.in_names

    @property
    def form(self) -> Form:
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

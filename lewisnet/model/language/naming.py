"""The part of every model that keeps its definitions and its unspecified functions.

sympy is imported only when they are asked for, since a matrix of plain numbers has none.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from lewisnet.aliases import Expr
from lewisnet.display import Block, Paragraph
from lewisnet.errors import ModelError
from lewisnet.notes import listed

if TYPE_CHECKING:
    from lewisnet.model.language.definitions import Definitions


class Naming:
    """A base of `Model`."""

    _definitions: "Definitions | None" = None
    _named: dict[Expr, Expr]  # entries as they were written, by their full form

    def _define(self, definitions: object, functions: object, time: str | None) -> None:
        self._named = {}
        if definitions is not None or functions is not None:
            from lewisnet.model.language.declarations import read_definitions

            self._definitions = read_definitions(definitions, functions, time)

    def _weights(self) -> Iterable[Expr]:
        """Return the weights, or the entries that are formulas."""
        raise NotImplementedError

    @property
    def definitions(self) -> "Definitions":
        """The formula of each name that the model defines."""
        from lewisnet.model.language.definitions import NO_DEFINITIONS

        return NO_DEFINITIONS if self._definitions is None else self._definitions

    @property
    def functions(self) -> tuple[str, ...]:
        """The functions that the model declares, and leaves unspecified."""
        return () if self._definitions is None else self._definitions.functions

    @property
    def used_functions(self) -> tuple[str, ...]:
        """The unspecified functions that occur in a weight or an entry."""
        if not self.functions:
            return ()
        from lewisnet.algebra.expressions import function_names

        used = function_names(*self._weights())
        return tuple(name for name in self.functions if name in used)

    def read_formula(self, value: object) -> Expr:
        """Return an entry with its names written out, and remember them. For lewisnet's own use."""
        from lewisnet.model.values import exact_formula, named_formula

        formula = exact_formula(value, self.definitions)
        if self._definitions is not None:
            self._named.setdefault(formula, named_formula(value, self.definitions))
        return formula

    def as_written(self, entry: Expr) -> Expr:
        """Return an entry in the model's own names. For lewisnet's own use."""
        return self._named.get(entry, entry)

    def definition_blocks(self) -> list[Block]:
        """Return an equation for each definition, and a sentence on the unspecified functions."""
        if self._definitions is None:
            return []
        blocks = self._definitions.legend()
        if self.functions:
            blocks.append(Paragraph(f"Left unspecified: {listed(self.functions, 20)}."))
        return blocks

    def _require_undefined(self, name: str) -> None:
        if name in self.functions:
            raise ModelError(f'"{name}" is an unspecified function, and cannot be a parameter too.')
        if self._definitions is not None and name in self._definitions:
            from lewisnet.algebra.expressions import symbol_names

            entry = self._definitions.entries[name]
            beneath = sorted(symbol_names(entry.full) - symbol_names(*entry.arguments))
            raise ModelError(
                f'"{name}" is defined by a formula, so it is not a parameter. '
                + (f"Use those beneath it: {listed(beneath, 12)}." if beneath else "Make it one.")
            )

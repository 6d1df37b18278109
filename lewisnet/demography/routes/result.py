"""The next-generation matrix and R0's routes, as users ask for them."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import mpmath
import numpy as np
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import has_infinity, written_size
from lewisnet.algebra.numeric.evaluate import MP, evaluate
from lewisnet.algebra.numeric.limits import Perturbation, limits
from lewisnet.algebra.series import substitute_or_limit
from lewisnet.algebra.writing.compact import Compact, defined_once, equations
from lewisnet.aliases import Node, Real
from lewisnet.demography.implicit.next_generation import offspring_columns
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.implicit.surface import Component
from lewisnet.demography.quantity import (
    MAX_PRINTED_SIZE,
    Quantity,
    formula_blocks,
    printable_in_names,
    reported,
)
from lewisnet.demography.routes.radius import as_array, kinds_of
from lewisnet.demography.routes.structure import MOST_ENTRIES, Routes, matrix_of
from lewisnet.demography.symbolic.recipes import Recipes
from lewisnet.display import Block, Formula, Heading, Paragraph, Result, Table, note_blocks, plain
from lewisnet.errors import LewisnetError, UndefinedError
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.values import by_symbol
from lewisnet.notes import Note, Outcome, attempt, listed, or_none

_MOST_ROWS = 40
_WIDEST_MATRIX = 6


@dataclass(frozen=True, eq=False, repr=False)
class ReproductiveRate(Quantity):
    """R0, which is printed by its routes however large the graph, as long as they are short."""

    recipes: Recipes = field(kw_only=True)

    def _attempted(self) -> Outcome[Compact] | None:
        tried = printable_in_names(self.recipes.net)
        is_long = tried and or_none(lambda: self.recipes.names.routes.is_long)
        return attempt(getattr, self, "compact") if tried and not is_long else None

    def body(self) -> list[Block]:
        """Return the value and the formula, and the table of the routes that this names."""
        if self.printed() is None or self.recipes.names.routes.is_plain:
            return super().body()
        return [*super().body(), *NextGeneration(self).table()]


@dataclass(frozen=True, eq=False, repr=False)
class NextGeneration(Result):
    """The next-generation matrix, and the routes by which one individual makes another.

    Attributes
    ----------
    net_reproductive_rate : Quantity
        R0, whose ``.compact`` is in the names of the `routes`.
    """

    net_reproductive_rate: ReproductiveRate

    @property
    def _recipes(self) -> Recipes:
        return self.net_reproductive_rate.recipes

    @property
    def _routes(self) -> Routes:
        return self._recipes.names.routes

    @property
    def latex_names(self) -> Mapping[str, str]:
        """The LaTeX of the parameters."""
        return self._recipes.latex_names

    @property
    def notes(self) -> tuple[Note, ...]:
        """The cautions on the model, and why anything is left out."""
        return tuple(self.net_reproductive_rate.printed_notes())

    @property
    def newborns(self) -> tuple[Node, ...]:
        """The stages that births enter, in the order of the matrix's rows and columns."""
        return tuple(map(stage_of, self._recipes.net.newborn_nodes))

    @cached_property
    def matrix(self) -> sympy.ImmutableMatrix:
        """Entry (i, j) is the lifetime offspring of kind i of one newborn of kind j."""
        routes, kinds = self._routes, self._recipes.net.newborn_nodes
        entries = matrix_of(routes.lives, routes.kinds(routes.lives))
        full = {ends: routes.glossary.expand(entry) for ends, entry in entries.items()}
        if (values := self.values) is not None:
            for (a, b), entry in full.items():
                number = values[kinds.index(b), kinds.index(a)]
                self._recipes.check("A next generation", entry, number)
        return sympy.ImmutableMatrix([[full.get((a, b), 0) for a in kinds] for b in kinds])

    @cached_property
    def values(self) -> np.ndarray | None:
        """`matrix` as numbers, or None if a parameter has no value."""
        if self.net_reproductive_rate.lacks_values:
            return None
        net = self._recipes.net
        solver, whole = Solver(net, 15), Component(net.nodes, net.edges)

        def entries(epsilon: Perturbation) -> dict[tuple[Hashable, Hashable], Any]:
            columns = offspring_columns(whole, solver.place(epsilon.step))
            pairs = zip(whole.newborn, columns, strict=True)
            return {(a, b): x for a, c in pairs for b, x in zip(whole.newborn, c, strict=True)}

        found, kinds = limits(entries, 15), net.newborn_nodes
        if any(x is None or x < 0 for x in found.values()):
            raise UndefinedError(
                "a newborn's offspring of another kind are infinite or negative.", place=net.label
            )
        units = np.array([float(self._number(self._routes.unit(kind))) for kind in kinds])
        array = np.array([[float(found[a, b] or 0) for a in kinds] for b in kinds])
        return array * units / units[:, None]

    def _number(self, formula: Expr) -> Real:
        net, digits = self._recipes.net, self.net_reproductive_rate.digits
        full, values = self._routes.glossary.expand(formula), by_symbol(net.parameters)
        with mpmath.workdps(2 * max(digits, 15) + 10):
            try:
                return reported(evaluate(full, values, MP), digits)
            except ZeroDivisionError:
                if has_infinity(limit := substitute_or_limit(full, values)):
                    raise UndefinedError(f"{formula} is 0/0 at these values.") from None
                return reported(evaluate(limit, {}, MP), digits)

    @cached_property
    def routes(self) -> dict[str, Quantity]:
        """Each route by its name, such as R_I. With one kind of newborn they add up to R0."""
        r0, recipes = self.net_reproductive_rate, self._recipes
        or_none(r0.printed)  # which checks the routes against R0's number
        names = [name for lineage in self._routes.lineages for name in lineage.names]
        return {
            name.name: named_quantity(
                recipes,
                name.name,
                name,
                r0.outcome if r0.lacks_values else attempt(self._number, name),
                partial(recipes.compact, recipes.names.glossary.definitions[name]),
                r0.digits,
            )
            for name in names
        }

    @cached_property
    def shares(self) -> dict[str, float] | None:
        """R0's elasticity to each route, which add up to 1. None unless one part sets R0."""
        leader, r0 = self._routes.leader, self.net_reproductive_rate.number()
        if not r0 or leader is None or any(self.routes[x.name].problem for x in leader.names):
            return None
        values = {name: float(self.routes[name.name]) for name in leader.names}
        shares = dict.fromkeys(self.routes, 0.0)
        if not leader.entries:
            return shares | {name.name: value / float(r0) for name, value in values.items()}
        # Entries of 0 may split the lineage into parts that tie.
        if not all(values.values()) and not or_none(Solver(self._recipes.net, 15).leading_lineage):
            return None
        # v_i K_ij w_j / (R0 v·w), where v and w span the two null spaces of K - R0.
        array, kinds = as_array(leader.entries, values), kinds_of(leader.entries)
        left, _, right = np.linalg.svd(array - float(r0) * np.eye(len(kinds)))
        parts = abs(np.outer(left[:, -1], right[-1])) * array
        return shares | {
            name.name: float(parts[kinds.index(b), kinds.index(a)] / parts.sum())
            for (a, b), name in leader.entries.items()
        }

    def __repr__(self) -> str:
        return f"<NextGeneration of {listed(list(map(str, self.newborns)))}>"

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers, and the formulas that are short enough to print."""
        shares = self.shares or {}
        return {
            "newborns": plain(self.newborns),
            "values": plain(self.values),
            "routes": {k: x.to_dict() | {"share": shares.get(k)} for k, x in self.routes.items()},
            "notes": list(self.notes),
        }

    def table(self) -> list[Block]:
        """Return each route's value and share, if there are several and they have values."""
        names = {x: ends for part in self._routes.lineages for x, ends in part.names.items()}
        if self.net_reproductive_rate.problem or not 1 < len(names) <= _MOST_ROWS:
            return []
        columns: dict[str, list[Any]] = {
            "Route": list(names),
            "From": [str(stage_of(a)) for a, _ in names.values()],
            "To": ["" if b is None else str(stage_of(b)) for _, b in names.values()],
            "Value": [route.number() for route in self.routes.values()],
            "Share": list((self.shares or {}).values()),
        }
        if not any(columns["To"]):  # R0 is a sum, with a route for each stage
            columns = {"Stage" if x == "From" else x: cells for x, cells in columns.items()}
        # Empty columns go: a matrix has no shares, and a sum no "To".
        kept = {x: cells for x, cells in columns.items() if any(y != "" for y in cells)}
        return [Table(tuple(kept), list(zip(*kept.values(), strict=True)))]

    def _matrices(self) -> list[Block]:
        blocks: list[Block] = []
        for lineage in self._routes.lineages:
            entries, kinds = lineage.entries, kinds_of(lineage.entries)
            if 0 < len(kinds) <= _WIDEST_MATRIX:
                rows = [[entries.get((a, b), 0) for a in kinds] for b in kinds]
                order = listed([str(stage_of(kind)) for kind in kinds], _WIDEST_MATRIX)
                made = "cases caused by" if self._routes.of_cases else "offspring of"
                text = f"The next-generation matrix has a column for the {made} {order}:"
                blocks += [Paragraph(text), Formula(None, sympy.ImmutableMatrix(rows))]
        return blocks

    def body(self) -> list[Block]:
        """Return the matrix, R0 in its names and the table of routes, without the notes."""
        r0, routes = self.net_reproductive_rate, self._routes
        if not printable_in_names(self._recipes.net):
            return self.table()
        compacts = {x.left: x.compact for x in self.routes.values()}
        where = {x: y for compact in compacts.values() for x, y in compact.where.items()}
        size = sum(map(written_size, [*(x.expression for x in compacts.values()), *where.values()]))
        many = any(x.contact is not None and len(x.names) > MOST_ENTRIES for x in routes.lineages)
        if size > MAX_PRINTED_SIZE or many or len(compacts) < 2:
            return [*formula_blocks([r0]), *self.table()]
        printed = r0.printed()
        rows = [*([] if printed is None else [(r0.left, printed)]), *compacts.items()]
        return defined_once([*self._matrices(), *equations(rows), *self.table()])

    def blocks(self) -> list[Block]:
        """Show R0's value, and then its structure."""
        r0 = self.net_reproductive_rate
        value = [] if r0.problem else [Table((), [(r0.name, r0.value)], 9)]
        return [Heading("Next generation"), *value, *self.body(), *note_blocks(self.notes)]


def named_quantity(
    recipes: Recipes,
    title: str,
    name: Symbol,
    outcome: Real | LewisnetError,
    compact: Callable[[], Compact],
    digits: int,
    **fields: Any,
) -> Quantity:
    """Return a quantity whose formula is its compact form, written out."""
    return Quantity(
        title,
        outcome,
        partial(_written_out, compact),
        printable_in_names(recipes.net),
        recipes.latex_names,
        digits,
        name,
        _compact_recipe=compact,
        _check=recipes.check,
        **fields,
    )


def _written_out(recipe: Callable[[], Compact]) -> Expr:
    compact = recipe()
    return compact.glossary.expand(compact.stored)

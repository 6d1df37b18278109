"""The fates of an individual as formulas, and the equation for the extinction of its lineage."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Expr

from lewisnet.algebra.expressions import (
    differentiate,
    substitute,
    symbols_of,
    written_size,
)
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.solve.fixed_points import by_lambert, by_radicals, in_terms_of
from lewisnet.algebra.writing.compact import Glossary
from lewisnet.algebra.writing.conditions import Relations, positive
from lewisnet.aliases import Node
from lewisnet.demography.renewal import net_reproductive_rate
from lewisnet.demography.sensitivity.parameters import linear_sensitivities
from lewisnet.display import Block, Formula, Paragraph, Result, plain
from lewisnet.errors import UndefinedError
from lewisnet.individuals.broods import Broods
from lewisnet.individuals.by_stage import maturity_by_stage
from lewisnet.individuals.chain import by_elimination
from lewisnet.individuals.entropies import IN_CLOSED_FORM, entropy_formula
from lewisnet.individuals.fates import GIVE_A_START, Fates
from lewisnet.individuals.graph import Graph
from lewisnet.lazy import remembered
from lewisnet.matrices.eigenvectors import closure
from lewisnet.model.edges.roles import stage_of
from lewisnet.notes import listed, or_none
from lewisnet.symbols import fresh_symbol

_MOST_SOLVED = 400
"""The size of the largest equation for which a closed form is sought."""

_SAME_PROBABILITY = 1e-9
"""A root's formula must give the probability that was found in floats, to within its rounding."""


@dataclass(frozen=True)
class ExtinctionEquation(Result):
    """The equations q = G(q), whose least solution from 0 to 1 is the chance of extinction.

    There is one for each kind of newborn that can breed. Each mapping is by its symbol q.
    """

    right_sides: Mapping[sympy.Symbol, Expr]
    newborn: Mapping[sympy.Symbol, Node]
    values: Mapping[sympy.Symbol, float | None]
    latex_names: Mapping[str, str]

    def to_dict(self) -> dict[str, Any]:
        """Return, for each symbol, the kind of newborn, its value, and the right side."""
        return {
            q.name: {"newborn": plain(self.newborn[q]), "value": self.values[q]}
            | {"equals": plain(right) if written_size(right) <= 1000 else None}
            for q, right in self.right_sides.items()
        }

    def legend(self) -> str:
        """Say what the symbols mean."""
        names = [f'{q} at "{node}"' for q, node in self.newborn.items()]
        return f"A newborn's lineage dies out with the chance {listed(names, 20)}." if names else ""

    def blocks(self) -> list[Block]:
        """Show the equations."""
        if not self.right_sides:
            return []
        text = f"{self.legend()} It is the least solution of"
        return [Paragraph(text), *(Formula(q, right) for q, right in self.right_sides.items())]


class FormulaFates(Fates):
    """The fates of the chain of formulas. `numbers` are those at the values, if any."""

    def __init__(self, graph: Graph, start: Any, broods: Broods, numbers: Fates | None) -> None:
        super().__init__(graph.formulas, start, broods)
        self.graph, self.numbers = graph, numbers
        self.latex_names: Mapping[str, str] = {}
        self.r0 = self.symbol("R0")

    def symbol(self, name: str) -> sympy.Symbol:
        """Return a symbol that no parameter has."""
        net = self.graph.net
        return fresh_symbol(sympy.Symbol(name), {*net.parameters, *net.definitions.names})

    def implicit_values(self) -> dict[sympy.Symbol, Callable[[], Any]]:
        """Return the way to the value of each symbol that is not a parameter: R0, and each q."""
        unknowns = or_none(lambda: self._unknowns) or {}
        chances = {q: partial(self._extinction_from, state) for q, state in unknowns.items()}
        return {self.r0: lambda: net_reproductive_rate(self.graph.net).value, **chances}

    def _settled_mix(self, offspring: Any) -> Any:
        """Solve K x = R0 x with one kind, which must lead the growth, held at 1."""
        kinds, size = np.flatnonzero(self.chain.newborn), len(offspring)
        rate = net_reproductive_rate(self.graph.net).formula
        rate = self.r0 if self.r0 in symbols_of(rate) else rate
        links = np.array([[not is_zero(sympy.S.One * x) for x in row] for row in offspring])
        reach = closure(links)
        renewing = (reach & links.T).any(axis=0)
        if self.numbers is not None:
            present = self.numbers.start[kinds] > 0
            renewing &= present & reach[present].all(axis=0)
        elif renewing.any() and not reach[renewing][:, renewing].all():
            raise UndefinedError(
                "it depends on which part has the greatest R0", advice=GIVE_A_START
            )
        if not renewing.any():
            raise UndefinedError("R0 is 0")
        others = np.arange(size) != (first := renewing.argmax())
        mix = by_elimination(offspring / rate, others, links).forward(offspring[:, first] / rate)
        mix[first] = sympy.S.One
        return mix / mix.sum()

    def formula(self, name: str, *node: Node) -> Expr:
        """Return a quantity, or the part of one that belongs to a node."""
        if name == "extinction_probability":
            return self._extinction(bounded=True)
        if name in IN_CLOSED_FORM:
            return entropy_formula(name, self, self.graph.net.values() if self.numbers else {})
        fates: Fates = self
        if "maturity" in name and self.numbers is not None:  # a birth rate of 0 is no breeding
            bears = np.isin(self.chain.parent, np.flatnonzero(self.numbers.chain.breeding))
            fates = Fates(replace(self.chain, bears=bears), self.start, self.broods)
        found = getattr(fates, name)
        if name.startswith("age_at_maturity"):
            by_stage = maturity_by_stage(fates, name.endswith("variance"))
            if by_stage is not None:
                return by_stage
        return shorten(sympy.S.One * (found(*node) if node else found))

    def with_named_start(self, glossary: Glossary) -> "FormulaFates":
        """Return the same fates, with a name for each share of a mix that has a formula."""
        start = self.start.copy()
        for number, state in enumerate(np.flatnonzero(start != 0), 1):
            if symbols_of(share := shorten(sympy.S.One * start[state])):
                name = glossary.free_symbol(f"pi_{number}", f"share_{number}")
                meaning = f"{name} is the share of newborns at {stage_of(self.chain.nodes[state])}."
                start[state] = glossary.define(name, share, meaning)
        return FormulaFates(self.graph, start, self.broods, self.numbers)

    def derivative(self, name: str, node: tuple[Node, ...], parameter: sympy.Symbol) -> Expr:
        """Return the derivative of a quantity."""
        if name != "extinction_probability":
            return shorten(self._along_r0(self.formula(name, *node), parameter))
        if self.numbers is not None and self.numbers.extinction_probability == 1:
            return sympy.S.Zero
        formula = self._extinction(bounded=False)
        total = self._along_r0(formula, parameter)
        if self.closed_form is None and (sides := self.equation.right_sides):
            by_q = np.array([[differentiate(g, q) for q in sides] for g in sides.values()], object)
            direct = [differentiate(g, parameter) for g in sides.values()]
            slopes = by_elimination(by_q, np.ones(len(sides), bool), by_q != 0).forward(direct)
            total += sum(differentiate(formula, q) * x for q, x in zip(sides, slopes, strict=True))
            if formula in sides.values():  # it is q itself
                total = slopes[list(sides.values()).index(formula)]
        return shorten(total)

    def _along_r0(self, formula: Expr, parameter: sympy.Symbol) -> Expr:
        slope = differentiate(formula, parameter)
        if self.r0 in symbols_of(formula):
            found = linear_sensitivities(self.graph.net, "net_reproductive_rate", [parameter.name])
            slope += differentiate(formula, self.r0) * found[parameter.name].formula
        return slope

    # Extinction.

    @remembered
    def _unknowns(self) -> dict[sympy.Symbol, int]:
        kinds = np.flatnonzero(self.chain.newborn & self.lineage).tolist()
        names = ["q"] if len(kinds) == 1 else [f"q_{i}" for i in range(1, len(kinds) + 1)]
        return dict(zip(map(self.symbol, names), kinds, strict=True))

    @remembered
    def _generating(self) -> Any:
        """The generating function of the lifetime offspring, from each state."""
        lost = np.full(self.chain.size, sympy.S.One, object)
        lost[list(self._unknowns.values())] = list(self._unknowns)
        return self.failures(self.lineage, self.broods.formulas(self.chain, lost))

    def _extinction_from(self, state: int) -> float:
        assert self.numbers is not None
        start = 1.0 * (np.arange(self.chain.size) == state)
        return float(Fates(self.numbers.chain, start, self.broods).extinction_probability)

    @remembered
    def equation(self) -> ExtinctionEquation:
        states = self._unknowns
        return ExtinctionEquation(
            {q: shorten(self._generating[i]) for q, i in states.items()},
            {q: stage_of(self.chain.nodes[i]) for q, i in states.items()},
            {
                q: None if self.numbers is None else or_none(partial(self._extinction_from, i))
                for q, i in states.items()
            },
            self.latex_names,
        )

    @remembered
    def closed_form(self) -> "_Solution | None":
        """The solution, if one kind of newborn lies on every cycle and its equation is simple."""
        return next(filter(None, map(self._solved_for, self._unknowns)), None)

    def _solved_for(self, q: sympy.Symbol) -> "_Solution | None":
        sides = {x: self._generating[state] for x, state in self._unknowns.items()}
        if sum(map(written_size, sides.values())) > _MOST_SOLVED:
            return None
        if (others := in_terms_of(q, sides)) is None:
            return None
        right = substitute(sides[q], others)
        if (root := by_lambert(right, q)) is not None:
            return _Solution(q, root, False, others)
        root = by_radicals(right, q, None if self.numbers is None else self.graph.net.values())
        agrees = root is not None and self._agrees(root, self.equation.values[q])
        return _Solution(q, root, True, others) if agrees else None

    def _agrees(self, root: Expr, value: float | None) -> bool:
        """Special values may make a root 0/0."""
        if value is None:
            return True
        found = substitute(root, self.graph.net.values()).evalf(30)
        return bool(found.is_real and abs(min(found, 1) - value) < _SAME_PROBABILITY)

    def _extinction(self, bounded: bool) -> Expr:
        by_state, solution = self._generating.copy(), self.closed_form
        if solution is None:
            for q, state in self._unknowns.items():
                by_state[state] = self.equation.right_sides[q]
            formula = sympy.S.One * (by_state @ self.start)
            return formula if formula in self.equation.right_sides.values() else shorten(formula)
        unknowns = {self._generating[state]: q for q, state in self._unknowns.items()}
        formula = sympy.S.One * (np.array([unknowns.get(x, x) for x in by_state]) @ self.start)

        def root(q: sympy.Symbol) -> Expr:
            # Solved for directly, each kind's chance is as short as the first's.
            own = solution if q == solution.unknown else self._solved_for(q)
            if own is None or not (own.passes or own is solution):
                other = shorten(solution.others[q])
                return substitute(other, {solution.unknown: root(solution.unknown)})
            return sympy.Min(1, own.root) if own.passes and bounded else own.root

        wanted = symbols_of(formula) & self._unknowns.keys()
        return substitute(shorten(formula), {q: root(q) for q in wanted})

    def extinction_side(self) -> Relations:
        """Return the side of the threshold on which the extinction's derivatives are taken."""
        solution = self.closed_form
        if solution is not None and solution.passes:
            margin = 1 - solution.root
        else:
            margin = net_reproductive_rate(self.graph.net).formula - 1
        certain = self.numbers is not None and self.numbers.extinction_probability == 1
        numbers = {} if self.numbers is None else self.graph.net.values()
        found = positive([-margin if certain else margin], strict=not certain)
        # R0 may be that of a part which this lineage never reaches.
        return tuple(x for x in found if substitute(x, numbers) is not sympy.false)


class _Solution(NamedTuple):
    """The `root` other than 1 for one `unknown`, and the `others` in terms of that one."""

    unknown: sympy.Symbol
    root: Expr
    passes: bool  # whether the root is above 1, and not 1, where extinction is certain
    others: dict[sympy.Symbol, Expr]

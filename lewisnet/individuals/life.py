"""One model, start and kind of brood: its numbers, formulas and derivatives, made on demand.

Numbers come from `Fates`, or from `Ages` if they need lx and mx; formulas from `FormulaFates`. A
derivative is the imaginary part of the same number in a chain whose parameter has had an imaginary
step (Squire and Trapp 1998, SIAM Review 40:110-112), or for `Ages` a finite difference.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from lewisnet.algebra.expressions import exact, symbols_of
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.compact import Compact, Glossary
from lewisnet.algebra.writing.conditions import Relations
from lewisnet.aliases import Node, Real
from lewisnet.demography.quantity import missing_value
from lewisnet.demography.renewal import net_reproductive_rate
from lewisnet.demography.sensitivity.differences import TOLERANCE, derivative
from lewisnet.demography.sensitivity.parameters import linear_sensitivities
from lewisnet.errors import Kind, LimitError, ModelError, UndefinedError
from lewisnet.individuals.ages import BY_AGE, Ages
from lewisnet.individuals.broods import Broods
from lewisnet.individuals.by_stage import lifespan_variance_in_names
from lewisnet.individuals.chain import Flaw, matrix_chain
from lewisnet.individuals.cohort import Cohort, DenseCohort
from lewisnet.individuals.entropies import IN_CLOSED_FORM, require_age_classes
from lewisnet.individuals.exact_fates import FormulaFates
from lewisnet.individuals.fates import Fates, matrix_start
from lewisnet.individuals.graph import STEP, Graph
from lewisnet.lazy import remembered
from lewisnet.matrices.life_cycle import require_split
from lewisnet.matrices.mix import read_mix
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.matrix.symbolic import build_network
from lewisnet.model.network import Network, as_network
from lewisnet.notes import Note, Outcome, attempt, listed, or_none, unwrap

MOST_FORMULA_EDGES = 500
_ONE_LINE = 32  # operations
_JUMP, _NOISE = 1e-8, 1e-14  # relative and absolute: rounding explains no greater change
_MEANS = {
    "lifespan_variance": "life_expectancy",
    "age_at_maturity_variance": "age_at_maturity",
    "lifetime_offspring_variance": "lifetime_offspring",
}


class Life:
    """The work that the quantities of a life history share. A quantity is a name and arguments."""

    def __init__(self, model: Any, start: object, broods: Broods) -> None:
        self.model, self.given, self.broods = model, start, broods
        self.is_matrix = model.kind == "matrix"
        self.mix = None if start is None else read_mix(start, model)
        if self.is_matrix:
            require_split(model)
        elif self.mix is not None:
            self._start(False)  # a start that names no one state is the caller's mistake
        self.missing = attempt(model.require_values) if self.is_matrix else missing_value(model)

    def __reduce__(self) -> tuple[Any, ...]:
        return Life, (self.model, self.given, self.broods)

    @cached_property
    def net(self) -> Network:
        """The graph; of a matrix, that of U, F and C even if A is not their sum."""
        if not self.is_matrix:
            return as_network(self.model)
        parts = [(cells, part != "U") for part in "UFC" for cells in self.model.cells(part)]
        return build_network(self.model, parts, None)

    @cached_property
    def edge_count(self) -> int:
        """The size of the graph, which need not be built for it."""
        if not self.is_matrix:
            return len(self.net.edges)
        parts = (cells for part in "UFC" for cells in self.model.cells(part))
        return sum(int(np.count_nonzero(cells.numbers)) + len(cells.formulas) for cells in parts)

    @remembered
    def graph(self) -> Graph:
        # Within `cached`, reading one edge does not walk through all the others for changes.
        return self.net.cached("states of a life", lambda: Graph(self.net))

    def _start(self, symbolic: bool) -> Any:
        """Return the share that starts in each state, or None for the newborns' mix."""
        mix = matrix_start(self.model, self.mix) if self.is_matrix else self.mix
        if mix is None:
            return None
        start = mix
        if not self.is_matrix:
            start = np.zeros(len(self.graph.states))
            for i in np.flatnonzero(mix):
                start[self.graph.state_at(self.net.entry(self.net.places[i]))] = mix[i]
        start = np.array([exact(x) for x in start.tolist()], object) if symbolic else start
        return start / start.sum()

    @remembered
    def fates(self) -> Fates:
        unwrap(self.missing)
        chain = matrix_chain(self.model) if self.is_matrix else self.graph.numbers
        return Fates(chain, self._start(False), self.broods)

    @remembered
    def formulas(self) -> FormulaFates:
        if self.edge_count > MOST_FORMULA_EDGES:
            raise LimitError(
                f"Formulas are limited to {MOST_FORMULA_EDGES:,} edges. The values need none."
            )
        numbers = None if self.missing else self.fates
        found = FormulaFates(self.graph, self._start(True), self.broods, numbers)
        found.latex_names = self.model.printed_names
        return found

    @remembered
    def cohort(self) -> Cohort:
        return (Cohort if self.net.time == "discrete" else DenseCohort)(self.fates, self.graph)

    @remembered
    def ages(self) -> Ages:
        return Ages(self.fates) if self.is_matrix else self.cohort

    def _is_r0(self, name: str) -> bool:
        """Is it the mean offspring of a graph that subtracts? That needs no chances."""
        if name != "lifetime_offspring" or self.mix is not None or self.is_matrix:
            return False
        chain = self.graph.formulas if self.missing else self.graph.numbers
        return any(flaw in (Flaw.MEANS, Flaw.END) for flaw, _ in chain.flaws)

    def value(self, name: str, *arguments: Any) -> float:
        """Return a quantity's number."""
        if self._is_r0(name):
            return float(net_reproductive_rate(self.net).value)
        found = getattr(self.ages if name in BY_AGE else self.fates, name)
        return float(found(*arguments) if arguments else found)

    def outcome(self, name: str, *arguments: Any) -> Outcome[float]:
        """Return the number, or why there is none: first of all, why there never could be."""
        found = attempt(self.value, name, *arguments)
        if self.missing and name not in BY_AGE:
            formula = attempt(self.formula, name, *arguments)
            found = formula if isinstance(formula, UndefinedError) else found
        return found

    def formula(self, name: str, *arguments: Any) -> Expr:
        """Return a quantity's formula."""
        if name in BY_AGE and name not in IN_CLOSED_FORM:
            raise UndefinedError("It is read from lx and mx age by age, and has no closed form.")
        if name in BY_AGE and not self.missing:
            require_age_classes(self.fates)  # the numbers tell far sooner than the formulas
        if self._is_r0(name) or self._is_mixed_r0(name):
            return net_reproductive_rate(self.net).formula
        return self.formulas.formula(name, *arguments)

    def _is_mixed_r0(self, name: str) -> bool:
        """R0 has a shorter formula than a sum over the kinds of newborn."""
        if name != "lifetime_offspring" or self.mix is not None:
            return False
        return bool(self.formulas.reached.any() and self.formulas.chain.newborn.sum() > 1)

    @cached_property
    def glossary(self) -> Glossary:
        """The names that the printed formulas share."""
        names = self.model.network_names.items()
        own = {sympy.Symbol(new): sympy.Symbol(old) for old, new in names if old != "z"}
        return Glossary([*self.net.parameters, *self.net.definitions.names], own)

    @remembered
    def _named(self) -> FormulaFates:
        return self.formulas.with_named_start(self.glossary)

    @remembered
    def _lifespan_variance(self) -> Expr:
        return lifespan_variance_in_names(self._named, self.glossary)

    def compact(self, formula: Callable[[], Expr]) -> Compact:
        """Return a formula as it is printed."""
        return self.glossary.compact(formula(), self.model.printed_names)

    def named_formula(self, name: str, *arguments: Any) -> Expr:
        """Return a quantity's formula, with names for the newborns' shares, or stages' times."""
        if name == "lifespan_variance" and cost(self.formula(name)) > _ONE_LINE:
            return self._lifespan_variance
        plain = name in BY_AGE or name == "lifetime_offspring" or self.mix is not None
        if plain or not symbols_of(*(sympy.S.One * self.formulas.start)):
            return self.formula(name, *arguments)
        return self._named.formula(name, *arguments)

    def check(
        self, key: tuple[Any, ...], title: str, formula: Expr | Compact, number: Real
    ) -> None:
        """Refuse a formula that does not give its number.

        The `key` is a quantity's name and arguments; then, for a derivative, the parameter and
        whether it is an elasticity.
        """
        name, arguments, *by = key
        # Floats leave an error in proportion to what cancels: in a variance, the mean's square.
        value = abs(self.value(name, *arguments))
        mean = or_none(lambda: self.value(_MEANS[name])) if name in _MEANS else None
        scale = max(1, value, (mean or 0) ** 2)
        if by:
            parameter, relative = by
            scale /= value if relative else abs(float(self.net.parameters[parameter] or 1))
        noise = TOLERANCE * (scale + abs(number)) if by and name in BY_AGE else FLOAT_NOISE * scale
        self._check.require(title, formula, number, noise)

    @cached_property
    def _check(self) -> FormulaCheck:
        roots = or_none(lambda: self.formulas.implicit_values()) or {}
        return FormulaCheck({**self.net.values(), **roots}, self.model.label)

    def elasticity_formula(self, name: str, arguments: tuple[Any, ...], parameter: str) -> Expr:
        """Return the formula of a derivative, relative to the parameter and to the quantity."""
        slope = self.slope_formula(name, arguments, parameter)
        return shorten(sympy.Symbol(parameter) * slope / self.formula(name, *arguments))

    def slope(self, name: str, arguments: tuple[Any, ...], parameter: str) -> float:
        """Return the derivative of a quantity by a parameter, named as in the graph."""
        value = self.value(name, *arguments)
        if self._is_r0(name):
            return float(self._r0_slope(parameter).value)
        if name in BY_AGE:
            return self._by_differences(name, arguments, parameter)
        chain = self.graph.moved(sympy.Symbol(parameter))
        found = getattr(Fates(chain, self._start(False), self.broods), name)
        moved = complex(found(*arguments) if arguments else found)
        if abs(moved.real - value) > _JUMP * abs(value) + _NOISE:
            raise UndefinedError("the quantity jumps as soon as the parameter changes.")
        return moved.imag / STEP

    def slope_formula(self, name: str, arguments: tuple[Any, ...], parameter: str) -> Expr:
        """Return that derivative's formula."""
        if name in BY_AGE:
            self.formula(name)  # refuses if there is none
        if self._is_r0(name) or self._is_mixed_r0(name):
            return self._r0_slope(parameter).formula
        return self.formulas.derivative(name, arguments, sympy.Symbol(parameter))

    def conditions_of_slopes(self, name: str) -> Relations:
        """Return the relations under which a quantity's derivatives hold."""
        return self.formulas.extinction_side() if name == "extinction_probability" else ()

    def _r0_slope(self, parameter: str) -> Any:
        return linear_sensitivities(self.net, "net_reproductive_rate", [parameter])[parameter]

    def _by_differences(self, name: str, arguments: tuple[Any, ...], parameter: str) -> float:
        """Return a derivative of what is read from lx and mx, to six figures."""
        if name == "longevity" and self.net.time == "discrete":
            raise UndefinedError("longevity is a whole number of steps, and changes by jumps.")
        own = self.model.own_name(parameter)

        def at(x: Expr) -> float:
            moved = self.model.with_parameters({own: x})
            return Life(moved, self.given, self.broods).value(name, *arguments)

        slope, _ = derivative(at, self.model.parameters[own], self.value(name, *arguments))
        return float(f"{slope:.6g}")

    def assumptions(self) -> Iterator[Note]:
        """Yield what the results take for granted."""
        chain = or_none(lambda: self.graph.formulas if self.missing else self.fates.chain)
        texts = [
            "Individuals are independent, and a fate depends only on the node or stage last "
            "reached. Ages count from the start.",
            f"Broods are {self.broods}: one for each birth edge at each visit, with the edge's "
            "gain as its mean, independent of each other and of the parent's survival.",
            "To breed is to reach a node that gives births, even if the brood is empty. The age at "
            "first breeding includes the birth edge's delay (in a matrix, one step); mx does not.",
            "A lineage dies out when its births come to an end.",
        ]
        if self.model.time == "discrete":
            steps = "A lifespan counts the steps at which one is alive, the first included."
            texts.insert(1, steps)
        if not self.is_matrix:
            texts.append("Time and deaths on an edge belong to the node that it leaves.")
        if chain is not None and chain.pooled.any():
            nodes = dict.fromkeys(chain.nodes[i] for i in np.flatnonzero(chain.pooled))
            pools = listed([f'"{node}"' for node in nodes])
            texts.append(
                f"Read as a pool: {pools}. Its births come singly at a constant rate, and its "
                "deaths are what is left of its loss after the other edges that leave it."
            )
        if self.mix is None and chain is not None and chain.newborn.sum() > 1:
            texts.append("Newborns start in the mix that they settle to over the generations.")
        yield from (Note(text, Kind.REMARK) for text in texts)
        yield from (Note(text, Kind.CAUTION) for text in self._cautions(chain))

    def _cautions(self, chain: Any) -> Iterator[str]:
        """Yield where the model may be read otherwise than it was meant. `chain` may be None."""
        if self.is_matrix and not self.model.parts_agree:
            yield "A differs from U + F + C. The life history comes from U, F and C."
        if chain is not None and not chain.newborn.any():
            guessed = self.is_matrix and self.mix is None
            first = " The individual starts in the first stage." if guessed else ""
            yield f"There are no births, so every edge is read as survival.{first}"
        # A fixed brood of 2.5 is no number of individuals, but its moments can still be had.
        if self.broods.kind == "fixed" and not self.missing and chain is not None:
            try:
                self.broods.require(chain, ~chain.pooled, whole=True)
            except UndefinedError:
                yield "Some fixed broods are not whole numbers. They count as exact amounts."
        if self.is_matrix or (graph := or_none(lambda: self.graph)) is None:
            return
        # In f p z^-3, do the offspring take three steps to mature, or the parent to breed?
        slow = {e.number for ways in graph.births for e, r, _ in ways if e and not r.is_brief}
        if slow:
            yield (
                f"The delay and the losses on birth edge {listed(list(map(str, sorted(slow))))} "
                "are taken to be each offspring's own, before its life is counted. If they are "
                "the parent's, give them an edge of their own."
            )

    def start_shares(self) -> dict[Node, float]:
        """Return the share that starts at each node."""
        fates, shares = self.fates, dict[Hashable, float]()
        for i in np.flatnonzero(fates.start):
            node = stage_of(fates.chain.nodes[i])
            shares[node] = shares.get(node, 0) + float(fates.start[i])
        return shares


def require_share(share: object) -> float:
    """Return a share of a cohort, which is above 0 and below 1."""
    if not isinstance(share, float | np.floating) or not 0 < share < 1:
        raise ModelError(f"share must be above 0 and below 1, not {share!r:.60}.")
    return float(share)

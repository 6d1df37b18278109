"""Growth, structure and sensitivities of a cycle of seasons.

A year's matrix is the product of its seasons', B_m ... B_1. Carry its stable structure w forward to
the start of season k, and its reproductive values v back to that season's end: then v[i] w[j] is
the derivative of λ by B_k[i, j] (Caswell 2001, Matrix Population Models, chapter 13). Formulas come
from a graph with a node for each stage of each season, in which only the last season takes time.
Throughout, k is a season, j a stage at its start, and i one at its end, unless i stands alone.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy

from lewisnet.algebra.expressions import exact, substitute
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.compact import Compact
from lewisnet.aliases import Array, Real
from lewisnet.demography.quantity import Quantity, formula_blocks
from lewisnet.demography.sensitivity.parameters import linear_sensitivities
from lewisnet.demography.sensitivity.result import Sensitivity
from lewisnet.demography.stable import stable_flow
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.display import Block, Heading, Paragraph, Result, Table, facts, note_blocks, plain
from lewisnet.errors import ModelError, suggest
from lewisnet.flowgraph.formulas import characteristic_function
from lewisnet.lazy import remembered
from lewisnet.matrices.findings import MatrixFindings
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.matrix.seasons import season_table
from lewisnet.model.matrix.stage_names import stage_index
from lewisnet.model.matrix.symbolic import build_network, exact_entries
from lewisnet.model.network import Network
from lewisnet.notes import Note, Notes, attempt, or_none
from lewisnet.spectrum.closed_forms.roots import closed_form_roots
from lewisnet.symbols import LAMBDA, fresh_symbol, z

_MOST_PRINTED_ENTRIES = 14


class _SeasonalFindings:
    """The numbers, from the eigenvectors of the product; and the formulas, from the graph."""

    def __init__(self, model: MatrixModel) -> None:
        self.model, self.seasons, self.annual = model, model.seasons, MatrixFindings(model)
        self.rate = fresh_symbol(LAMBDA, set(model.parameters))

    def __reduce__(self) -> tuple[Any, ...]:
        return _SeasonalFindings, (self.model,)

    def after(self, k: int) -> int:
        return (k + 1) % len(self.seasons)

    def share(self, k: int, i: int) -> float:
        populations, _ = self.annual.seasonal_vectors
        return float(populations[k][i] / populations[k].sum())

    def change(self, k: int) -> float:
        populations, _ = self.annual.seasonal_vectors
        return float(populations[k + 1].sum() / populations[k].sum())

    def slopes(self, k: int) -> Array:
        populations, values = self.annual.seasonal_vectors
        return np.outer(values[k], populations[k])

    def elasticities(self, k: int) -> Array:
        slopes = self.slopes(k)
        return slopes * self.seasons[k].array(self.model.parameters) / self.annual.finite_rate

    def node(self, k: int, i: int) -> str:
        stages = self.seasons[k].stages
        number = f" ({i + 1})" if stages.count(stages[i]) > 1 else ""
        return f"{self.seasons[k].name}: {stages[i]}{number}"

    def add(self, net: Network, k: int, i: int, j: int, entry: Any, birth: bool = False) -> None:
        weight = entry if self.after(k) else entry / z
        net.add_edge(self.node(k, j), self.node(self.after(k), i), weight, birth)

    @cached_property
    def net(self) -> Network:
        net = build_network(self.model, [], None)
        net.graph.clear()
        for k, season in enumerate(self.seasons):
            net.graph.add_nodes_from(self.node(k, i) for i in range(len(season.stages)))
        names = {sympy.Symbol(a): sympy.Symbol(b) for a, b in self.model.network_names.items()}
        for k, season in enumerate(self.seasons):
            for part, cells in season.parts.items():
                for (i, j), entry in sorted(exact_entries(cells).items()):
                    self.add(net, k, i, j, substitute(entry, names), part in "FC")
        return net

    @cached_property
    def equation(self) -> sympy.Expr:
        return substitute(characteristic_function(self.net), {z: self.rate})

    def _short(self, formula: sympy.Expr) -> sympy.Expr:
        return shorten(formula, equation=self.equation, root=self.rate)

    @remembered
    def flows(self) -> list[list[sympy.Expr]]:
        found = stable_flow(self.net)
        return [
            [found[self.node(k, i)].formula for i in range(len(season.stages))]
            for k, season in enumerate(self.seasons)
        ]

    def compact(self, formula: Callable[[], sympy.Expr]) -> Compact:
        """Print in the names that the graph's sensitivities use, so that none has two meanings."""
        glossary = recipes_of(self.net, self.net).names.glossary
        return glossary.compact(formula(), self.model.printed_names)

    def check(self, name: str, formula: sympy.Expr | Compact, number: Real) -> None:
        """Refuse a formula that does not give its number, which comes from arrays of floats."""
        self._check.require(name, formula, number, FLOAT_NOISE)

    @cached_property
    def _check(self) -> FormulaCheck:
        values = {**self.net.values(), self.rate: lambda: self.annual.finite_rate}
        return FormulaCheck(values, self.model.label)

    def rate_formula(self) -> sympy.Expr:
        closed = or_none(lambda: closed_form_roots(self.net).growth)
        return shorten(self.rate * (1 - self.equation)) if closed is None else closed

    def share_formula(self, k: int, i: int) -> sympy.Expr:
        return self._short(self.flows[k][i] / sympy.Add(*self.flows[k]))

    def change_formula(self, k: int) -> sympy.Expr:
        ratio = sympy.Add(*self.flows[self.after(k)]) / sympy.Add(*self.flows[k])
        return self._short(ratio if self.after(k) else ratio * self.rate)

    def slope_formula(self, k: int, i: int, j: int) -> sympy.Expr:
        """Differentiate by the gain of one more edge, which is 0."""
        net = self.net.with_parameters()
        extra = fresh_symbol(sympy.Symbol("extra"), set(net.parameters))
        self.add(net, k, i, j, extra)
        net.parameters[extra.name] = exact(0)
        formula = linear_sensitivities(net, parameters=[extra.name])[extra.name].formula
        return self._short(substitute(formula, {extra: sympy.S.Zero}))

    def elasticity_formula(self, k: int, i: int, j: int) -> sympy.Expr:
        ends = self.node(k, j), self.node(self.after(k), i)
        entry = sympy.Add(*(e.weight for e in self.net.edges if (e.source, e.target) == ends))
        return self._short(entry.subs(z, 1) * self.slope_formula(k, i, j) / self.rate)


@dataclass(frozen=True, eq=False, repr=False)
class Seasons(Result):
    """What `seasons` finds. The mappings are by the season's name, in order of time."""

    _cycle: _SeasonalFindings = field(repr=False)

    @property
    def latex_names(self) -> dict[str, str]:
        """How the parameters are typeset."""
        return dict(self._cycle.model.printed_names)

    @cached_property
    def _printable(self) -> bool:
        cycle = self._cycle
        count = sum(len(x.entries()) for season in cycle.seasons for x in season.parts.values())
        return bool(cycle.model.used_parameters) and count <= _MOST_PRINTED_ENTRIES

    def _quantity(
        self, name: str, left: str, number: Callable[..., float], formula: Any, *at: int
    ) -> Quantity:
        symbol = fresh_symbol(sympy.Symbol(left), set(self._cycle.model.parameters))
        recipe = partial(formula, *at)
        found = name, attempt(number, *at), recipe, self._printable, self.latex_names
        compact = partial(self._cycle.compact, recipe)
        return Quantity(*found, left=symbol, _compact_recipe=compact, _check=self._cycle.check)

    @cached_property
    def finite_rate(self) -> Quantity:
        """λ, over a whole cycle. If its formula holds ``lambda``, λ is the largest solution."""
        cycle = self._cycle
        number = partial(getattr, cycle.annual, "finite_rate")
        return self._quantity("Finite rate λ, per cycle", "lambda", number, cycle.rate_formula)

    @cached_property
    def structure(self) -> Mapping[str, Mapping[str, Quantity]]:
        """Each stage's share of the stable population, at the start of each season."""
        cycle = self._cycle
        return {
            season.name: {
                cycle.node(k, i).removeprefix(f"{season.name}: "): self._quantity(
                    f"Share of {cycle.node(k, i)}",
                    f"x{i + 1}_{k + 1}",
                    *(cycle.share, cycle.share_formula, k, i),
                )
                for i in range(len(season.stages))
            }
            for k, season in enumerate(cycle.seasons)
        }

    @cached_property
    def growth(self) -> Mapping[str, Quantity]:
        """The factor by which the stable population changes in each season. Their product is λ."""
        cycle = self._cycle
        return {
            season.name: self._quantity(
                f"Growth in {season.name}", f"G_{k + 1}", cycle.change, cycle.change_formula, k
            )
            for k, season in enumerate(cycle.seasons)
        }

    @property
    def sensitivity_matrices(self) -> dict[str, Array]:
        """The derivative of λ by each entry of each season, those that are 0 included."""
        return {x.name: self._cycle.slopes(k) for k, x in enumerate(self._cycle.seasons)}

    @property
    def elasticity_matrices(self) -> dict[str, Array]:
        """The elasticities of λ to the same. Each season's add up to 1."""
        return {x.name: self._cycle.elasticities(k) for k, x in enumerate(self._cycle.seasons)}

    def sensitivity(self, season: str | int, row: str | int, column: str | int) -> Sensitivity:
        """Return the derivative of λ by one entry, with its ``.elasticity`` and ``.formula``.

        The season, and the stages at its end and at its start, are names or numbers from 1.
        """
        cycle, names = self._cycle, [each.name for each in self._cycle.seasons]
        numbers = [str(k) for k in range(1, len(names) + 1)]
        if str(season) not in names + numbers:
            raise ModelError(f'There is no season "{season}". {suggest(season, names)}')
        k = (names + numbers).index(str(season)) % len(names)
        i = stage_index(row, cycle.seasons[cycle.after(k)].stages)
        j = stage_index(column, cycle.seasons[k].stages)
        if isinstance(i, slice) or isinstance(j, slice):
            raise ModelError("Name one entry. sensitivity_matrices has them all.")
        entry = sympy.Symbol(f"a{i + 1}_{j + 1}_{k + 1}")
        slope = attempt(lambda: float(cycle.slopes(k)[i, j]))
        elasticity = attempt(lambda: float(cycle.elasticities(k)[i, j]))
        recipe = partial(cycle.elasticity_formula, k, i, j)
        relative = Quantity("Elasticity", elasticity, recipe, False, _check=cycle.check)
        return Sensitivity(
            f"dλ/d{entry}",
            slope,
            partial(cycle.slope_formula, k, i, j),
            self._printable,
            self.latex_names,
            left=sympy.Derivative(cycle.rate, entry, evaluate=False),
            _elasticity=relative.number(),
            relative=relative,
            _check=cycle.check,
        )

    def to_network(self) -> Network:
        """Return the graph with a node for each stage of each season. A cycle takes one step."""
        return self._cycle.net.with_parameters()

    @property
    def notes(self) -> tuple[Note, ...]:
        """Why any number is missing."""
        notes = Notes()
        notes.value("finite_rate", self.finite_rate.outcome)
        for name in ("structure", "growth", "sensitivity_matrices", "elasticity_matrices"):
            notes.value(name, attempt(self._cycle.change, 0))
        return notes.gathered()

    def to_dict(self) -> dict[str, Any]:
        """Return every quantity as JSON-ready values."""
        keys = ("finite_rate", "structure", "growth", "sensitivity_matrices", "elasticity_matrices")
        return {key: plain(or_none(partial(getattr, self, key))) for key in (*keys, "notes")}

    def blocks(self) -> list[Block]:
        """Show the numbers season by season, then the formulas."""
        cycle, rate = self._cycle, self.finite_rate
        blocks: list[Block] = [Heading(f"Seasons: {cycle.model.title}")]
        if not cycle.model.unvalued:
            blocks.append(facts({rate.name: rate.number()}))
        for k, season in enumerate(
            cycle.seasons if or_none(lambda: cycle.annual.seasonal_vectors) else ()
        ):
            shares = self.structure[season.name]
            blocks += [
                Heading(f"Season {season.name}"),
                facts({"Growth of the stable population": cycle.change(k)}),
                Table(("Stage at the start", "Share"), [(n, x.value) for n, x in shares.items()]),
            ]
            for title, found in ("Sensitivity", cycle.slopes), ("Elasticity", cycle.elasticities):
                table = season_table(season, cycle.seasons[cycle.after(k)], found(k).tolist())
                blocks.append(Table((f"{title}: to \\ from", *table.header[1:]), table.rows))
        if self._printable:
            every_share = [x for each in self.structure.values() for x in each.values()]
            slopes = or_none(lambda: list(linear_sensitivities(cycle.net).values())) or []
            blocks += [
                Heading("Formulas"),
                Paragraph("x is the share of a stage (first index) at the start of a season."),
                *formula_blocks([rate, *every_share, *slopes]),
            ]
        return blocks + note_blocks(self.notes)

    def __repr__(self) -> str:
        return f"<Seasons of {self._cycle.model.title}>"


def seasons(model: MatrixModel) -> Seasons:
    """Return the growth of a seasonal model, its structure in each season, and sensitivities.

    Parameters
    ----------
    model : MatrixModel
        From `MatrixModel.seasonal`. `sensitivities` of it gives those to its named rates.

    Returns
    -------
    Seasons
        With ``.value`` and ``.formula``: ``finite_rate``, ``structure[season][stage]``,
        ``growth[season]`` and ``sensitivity(season, row, column)``. A formula may hold ``lambda``.
        ``sensitivity_matrices`` and ``elasticity_matrices`` are arrays, by season. All but λ
        need it to be simple and positive.

    References
    ----------
    Caswell, H. 2001. Matrix Population Models, 2nd edition. Sinauer. Chapter 13.

    Examples
    --------
    >>> model = ln.MatrixModel.seasonal({"summer": [["p"], ["f"]], "winter": [["a", "j"]]})
    >>> found = ln.seasons(model)
    >>> found.finite_rate.formula, found.structure["winter"]["2"].formula
    (a*p + f*j, f/(f + p))
    >>> found.sensitivity("winter", 1, 2).formula
    f
    """
    if not getattr(model, "seasons", None):
        raise ModelError("This needs a model with seasons. Build one with MatrixModel.seasonal.")
    return Seasons(_SeasonalFindings(model.with_parameters()))

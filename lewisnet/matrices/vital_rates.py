"""The vital rates behind a matrix's entries, and the elasticities of λ to each kind.

Each entry of column j is read as the survival s[j], which is the column's sum in U, times a rate
among the survivors: of moving to a later stage (growth), to an earlier one (shrinkage), of staying,
or of reproducing (Franco and Silvertown 2004, Ecology 85:531-538).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.aliases import Array, Expr
from lewisnet.convert.one_step import as_matrix
from lewisnet.demography.excess import ROUNDING, excess_reason
from lewisnet.demography.sensitivity.parameters import linear_sensitivities
from lewisnet.display import Block, Heading, Paragraph, Result, Table, facts, note_blocks
from lewisnet.errors import Kind, ModelError, suggest
from lewisnet.matrices.findings import MatrixFindings
from lewisnet.matrices.life_cycle import require_split
from lewisnet.model.base import Model
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note, Notes, attempt, listed
from lewisnet.symbols import fresh_symbol

RATES = ("survival", "growth", "shrinkage", "fecundity", "clonality")
"""The vital rates that have an elasticity. Stasis is what growth and shrinkage leave."""

TRANSITIONS = ("stasis", "retrogression", "progression", "fecundity", "clonality")
"""The kinds of entry."""

_BY_STAGE = ("survival", "growth", "shrinkage", "stasis", "fecundity", "clonality")
ByStage = Mapping[str, float | None]


@dataclass(frozen=True, eq=False)
class VitalRates(Result):
    """What `vital_rates` finds.

    Attributes
    ----------
    survival : mapping
        By stage, the chance of being alive one step later.
    growth, shrinkage, stasis, fecundity, clonality : mapping
        By stage, per survivor. None where the stage has no such transition.
    elasticities : mapping or None
        Of λ to survival, growth, shrinkage, fecundity and clonality, each in all stages at once.
    transition_elasticities : mapping or None
        The elasticities of λ to the entries, added up by kind. They sum to 1.
    formulas : mapping
        If the matrix has parameters, ``formulas["growth"][stage]`` and so on. They need no values.
    """

    survival: ByStage
    growth: ByStage
    shrinkage: ByStage
    stasis: ByStage
    fecundity: ByStage
    clonality: ByStage
    elasticities: Mapping[str, float] | None
    transition_elasticities: Mapping[str, float] | None
    formulas: Mapping[str, Mapping[str, Expr | None]]
    notes: tuple[Note, ...]
    latex_names: Mapping[str, str] = field(repr=False)
    _model: MatrixModel = field(repr=False)

    def elasticity_formula(self, kind: str) -> Expr:
        """Return the formula of one of `elasticities` or `transition_elasticities`.

        It needs no values, and may hold the symbol ``lambda``.

        Examples
        --------
        >>> model = ln.MatrixModel(U=[["p"]], F=[["f"]])
        >>> ln.vital_rates(model).elasticity_formula("fecundity")
        f/lambda
        """
        model = self._model
        U, F, C = (np.array(model.symbolic(part)) for part in "UFC")
        changes = _changes(U, F, C, np.array(U if model.unvalued else model.U) != 0)
        if kind not in changes:
            raise ModelError(f'There is no elasticity to "{kind}". {suggest(kind, changes)}')
        # It is the elasticity to the factor k, at k = 1.
        k = fresh_symbol(sympy.Symbol("k"), set(model.parameters))
        scaled = MatrixModel(
            sympy.Matrix(U + F + C + changes[kind] * (k - 1)),
            parameters={**model.parameters, k.name: 1},
        )
        if k.name not in scaled.used_parameters:
            return sympy.S.Zero
        slope = linear_sensitivities(scaled, parameters=[k.name])[k.name]
        own = {sympy.Symbol(new): sympy.Symbol(old) for old, new in scaled.network_names.items()}
        return shorten(substitute(slope.elasticity_formula, {k: sympy.S.One, **own}))

    def blocks(self) -> list[Block]:
        """Show the rates by stage, their formulas, and the elasticities."""
        blocks: list[Block] = [
            Heading("Vital rates"),
            Paragraph("All but survival are per survivor. Growth is a move to a later stage."),
        ]
        for rates in {name: getattr(self, name) for name in _BY_STAGE}, self.formulas:
            shown = {name: x for name, x in rates.items() if set(x.values()) != {None}}
            rows = [
                [stage, *("" if x[stage] is None else x[stage] for x in shown.values())]
                for stage in self.survival
            ]
            blocks += [Table(["Stage", *map(str.capitalize, shown)], rows)] if shown else []
        if self.elasticities and self.transition_elasticities:
            blocks += [Heading("Elasticity of λ by vital rate"), facts(self.elasticities, 6)]
            blocks += [Heading("By kind of transition"), facts(self.transition_elasticities, 6)]
        return blocks + note_blocks(self.notes)


def vital_rates(model: Model) -> VitalRates:
    """Return each stage's survival, growth, shrinkage and fecundity, and the elasticities of λ.

    Parameters
    ----------
    model : MatrixModel, or a Network all of whose edges take one step
        Its stages must be in order, from the least developed.

    Returns
    -------
    VitalRates

    Raises
    ------
    UndefinedError
        If the model does not say which entries are births.

    Examples
    --------
    >>> rates = ln.vital_rates(ln.MatrixModel(U=[[0.3, 0], [0.2, 0.8]], F=[[0, 2], [0, 0]]))
    >>> rates.survival["1"], rates.growth["1"], rates.fecundity["2"]
    (0.5, 0.4, 2.5)
    >>> round(rates.elasticities["growth"], 3)
    0.188
    """
    matrix, notes = as_matrix(model, "vital_rates"), Notes()
    require_split(matrix)
    notes.add(*matrix.remarks)
    stages, formulas = matrix.nodes, dict[str, Any]()
    if matrix.used_parameters:
        written = _by_stage(stages, *(np.array(matrix.symbolic(part)) for part in "UFC"))
        for name, rates in written.items():
            formulas[name] = {stage: x and shorten(x) for stage, x in rates.items()}
    if matrix.unvalued:
        numbers = {name: dict.fromkeys(stages) for name in _BY_STAGE}
    else:
        numbers = _by_stage(stages, matrix.U, matrix.F, matrix.C)
        notes.add(*_cautions(matrix, numbers))
    both = notes.value("elasticities", attempt(elasticities_by_kind, matrix)) or (None, None)
    return VitalRates(
        **numbers,
        elasticities=both[0],
        transition_elasticities=both[1],
        formulas=formulas,
        notes=notes.gathered(),
        latex_names=matrix.printed_names,
        _model=matrix,
    )


def _by_stage(stages: tuple[str, ...], U: Any, F: Any, C: Any) -> dict[str, dict[str, Any]]:
    """Return each rate by stage, from arrays of numbers or of formulas."""
    survival = U.sum(axis=0).tolist()
    parts = np.tril(U, -1), np.triu(U, 1), np.diag(U.diagonal()), F, C
    rates = {"survival": dict(zip(stages, survival, strict=True))}
    for name, part in zip(_BY_STAGE[1:], parts, strict=True):
        columns = zip(stages, part.sum(axis=0).tolist(), survival, strict=True)
        # Where none survive, reproduction cannot be per survivor, and is left as it is.
        rates[name] = {stage: x / (alive or 1) if x else None for stage, x, alive in columns}
    return rates


def _cautions(model: MatrixModel, rates: dict[str, dict[str, Any]]) -> list[Note]:
    survival = rates["survival"]
    texts = [
        f"Survival is above 1: {excess_reason(stage, f'{alive:.10g}')}"
        for stage, alive in survival.items()
        if alive > 1 + ROUNDING
    ]
    breeding = [x for x in survival if rates["fecundity"][x] or rates["clonality"][x]]
    if last := [f'"{stage}"' for stage in breeding if not survival[stage]]:
        texts.append(f"None survive in {listed(last)}, so reproduction there is per head.")
    if not model.parts_agree:
        texts.append("A differs from U + F + C. Everything here comes from U, F and C.")
    return [Note(text, Kind.CAUTION) for text in texts]


def elasticities_by_kind(model: MatrixModel) -> tuple[dict[str, float], dict[str, float]]:
    """Return the elasticities of λ by each of `RATES`, and by each of `TRANSITIONS`."""
    require_split(model)
    U, F, C = model.U, model.F, model.C
    assert U is not None and F is not None and C is not None
    found = MatrixFindings(model if model.parts_agree else MatrixModel(U + F + C))
    slopes: Array = found.sensitivity_matrix / found.nonzero_rate  # d ln λ / d a[i, j]
    totals = {kind: float((slopes * x).sum()) for kind, x in _changes(U, F, C, U != 0).items()}
    return {kind: totals[kind] for kind in RATES}, {kind: totals[kind] for kind in TRANSITIONS}


def _changes(U: Any, F: Any, C: Any, moves: np.ndarray) -> dict[str, Any]:
    """Return dA / d ln k for a factor k on each kind of rate, from numbers or from formulas.

    `moves` says which entries of U are not 0.
    """
    # Those who move from j to i would otherwise have stayed: u[i, j] rises as u[j, j] falls. A
    # stage with only one way on is a class of age, in which nobody can stay instead.
    chosen = np.where(moves.sum(axis=0) > 1, U, 0)
    later, earlier = np.tril(chosen, -1), np.triu(chosen, 1)
    return {
        "survival": np.where(moves.any(axis=0), U + F + C, 0),  # a factor of all, unless it is 0
        "growth": later - np.diag(later.sum(axis=0)),
        "shrinkage": earlier - np.diag(earlier.sum(axis=0)),
        "stasis": np.diag(U.diagonal()),
        "retrogression": np.triu(U, 1),
        "progression": np.tril(U, -1),
        "fecundity": F,
        "clonality": C,
    }

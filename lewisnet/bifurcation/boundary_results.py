"""A boundary of stability, and all the boundaries in a range."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, overload

import numpy as np
import sympy

from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.writing.conditions import Relations, condition_blocks
from lewisnet.aliases import Array, Time
from lewisnet.bifurcation.boundary_formulas import BoundaryPoint, boundary_formula, boundary_point
from lewisnet.bifurcation.count import Count
from lewisnet.bifurcation.path_search import Bifurcation, Change
from lewisnet.bifurcation.paths import Continuation
from lewisnet.display import (
    Block,
    Cell,
    Formula,
    Heading,
    Paragraph,
    Result,
    Table,
    note_blocks,
    plain,
)
from lewisnet.errors import Kind
from lewisnet.model.base import Model
from lewisnet.notes import Note, listed

_KINDS: dict[Bifurcation, str] = {
    "hopf": "A pair of complex roots crosses the imaginary axis (Hopf): past it, oscillations "
    "grow.",
    "flip": "An eigenvalue passes through -1 (period doubling): past it, disturbances alternate "
    "and grow.",
    "neimark-sacker": "A pair of complex eigenvalues leaves the unit circle (Neimark-Sacker): past "
    "it, oscillations grow.",
    "fold": "The equilibrium meets another and both vanish (a fold), so the population jumps.",
    "transcritical": "A mode that does not oscillate turns from decay to growth, as when a "
    "population or a stage invades or dies out.",
    "extinction": "The equilibrium shrinks to zero: past it, the population cannot persist.",
    "border-collision": "The linearisation changes abruptly, as where a ceiling begins to bind.",
}


@dataclass(frozen=True, eq=False)
class StabilityBoundary(Result):
    """Where and how stability changes.

    Attributes
    ----------
    value : float
        The parameter's value there. Like every number, it is None if the model lacks values.
    kind : str
        "hopf", "flip", "neimark-sacker", "fold", "transcritical", "extinction" or
        "border-collision".
    stable_side : {"below", "above"} or None
        None only among the `crossings` of `StabilitySwitches`, where both sides are unstable.
    eigenvalue : complex or None
        The root on the boundary: z in discrete time, s in continuous time. None at a border
        collision, where no root crosses.
    period : float or None
        Of the oscillation that begins to grow, in time units; None if there is none.
    speed : float or None
        The derivative of that root's growth rate by the parameter: positive if raising the
        parameter destabilises. None where the equilibrium ends, or the root is not followed.
    unstable_below, unstable_above : int or None
        The number of unstable roots on each side. None where the equilibrium does not exist,
        or its unstable roots cannot be counted.
    certified : bool
        Whether ball arithmetic has proved those counts.
    complete : bool
        Whether it is proved that the search missed no boundary: for `stability_boundary`,
        none that is nearer.
    stages, population, total
        The equilibrium there, and its number of individuals. A linear model has none.
    """

    parameter: str
    value: float
    kind: Bifurcation
    stable_side: Literal["below", "above"] | None
    eigenvalue: complex | None
    period: float | None
    speed: float | None
    unstable_below: int | None
    unstable_above: int | None
    certified: bool
    complete: bool
    time: Time
    stages: tuple[str, ...]
    population: Array | None
    total: float | None
    notes: tuple[Note, ...]
    latex_names: Mapping[str, str]
    _point: BoundaryPoint | None = field(repr=False)
    _sides: tuple[Cell, Cell] = field(repr=False)
    _model: Model = field(repr=False)

    def __float__(self) -> float:
        if self.value is None:
            self._model.require_values()
        return self.value

    @property
    def model(self) -> Model:
        """The model whose boundary this is."""
        return self._model

    @property
    def sizes(self) -> dict[str, float]:
        """The equilibrium there, by stage, node or edge."""
        numbers = [] if self.population is None else self.population.tolist()
        return dict(zip(self.stages, numbers, strict=True))

    @property
    def sides(self) -> tuple[Cell, Cell]:
        """The unstable roots below and above, with words in place of a count that is missing."""
        return self._sides

    @cached_property
    def _formulas(self) -> tuple[sympy.Expr | None, sympy.Eq | None, Relations]:
        if not self._point:
            return None, None, ()
        symbol, values = self._point.symbols[0], self._point.values
        found = boundary_formula(self._point, symbol)
        if found[0] is not None:
            name = f"The boundary in {self.parameter}"
            FormulaCheck(values).require(name, found[0], values[symbol], FLOAT_NOISE)
        return found

    @property
    def conditions(self) -> Relations:
        """The sympy relations under which `formula` holds."""
        return self._formulas[2]

    @property
    def formula(self) -> sympy.Expr | None:
        """The value in terms of the other parameters, or None if no closed form is known."""
        return self._formulas[0]

    @property
    def equation(self) -> sympy.Eq | None:
        """An equation in the parameters that holds on the boundary, where it cannot be solved."""
        return self._formulas[1]

    def to_dict(self) -> dict[str, object]:
        """Return the public fields and the formulas as JSON-ready values."""
        equation = None if self.equation is None else plain(self.equation.args)
        formulas = {"formula": self.formula, "equation": equation, "conditions": self.conditions}
        return super().to_dict() | plain(formulas)

    def formula_blocks(self) -> list[Block]:
        """Return the formula, or else the equation."""
        if self._point and self.formula is not None:
            value = Formula(self._point.symbols[0], self.formula)
            return [value, *condition_blocks(self.conditions)]
        return [] if self.equation is None else [Formula(*self.equation.args)]

    def blocks(self) -> list[Block]:
        """Give the value, say what happens there, and say what is proved."""
        rows: list[tuple[Cell, Cell]] = [
            (sympy.Symbol(self.parameter), self.value),
            ("Kind", self.kind),
            ("Stable", f"{self.stable_side} this value" if self.stable_side else "on neither side"),
        ]
        heading, kind = Heading("Boundary of stability"), Paragraph(_KINDS[self.kind])
        formulas, notes = self.formula_blocks(), note_blocks(self.notes)
        if self.value is None:
            return [heading, *formulas, Table((), rows[1:]), kind, *notes]
        if self.total is not None:
            rows.append(("Equilibrium total", self.total))
        if self.period is not None:
            rows.append(("Period (steps)" if self.time == "discrete" else "Period", self.period))
        rows += zip(("Unstable roots below", "Unstable roots above"), self._sides, strict=True)
        search = "The search is not proved complete: it could miss a narrow window."
        if self.complete:
            search = "It is proved that the search missed no nearer boundary."
        proof = _proof(self.certified, search)
        return [heading, Table((), rows, 8), *formulas, kind, proof, *notes]


def _proof(certified: bool, search: str) -> Paragraph:
    """Say whether the counts of unstable roots are proved, and then what is so of the search."""
    return Paragraph(f"The counts are {'' if certified else 'not '}certified. {search}")


def _side(count: Count | None) -> int | str:
    if count is None:
        return "it ends"
    return "not countable" if count.unstable is None else count.unstable


def described(change: Change, complete: bool) -> StabilityBoundary:
    """Return a change as users see it."""
    family, frequency = change.family, change.frequency
    # Where the equilibrium ends, its equations are too ill-conditioned to give all the digits.
    value = Continuation(family).rounded(change.value, 10 if change.speed is None else 12)
    root = None if frequency is None else complex(0, frequency)
    if root is not None and family.discrete:
        root = -1 + 0j if frequency == math.pi else cmath.exp(root)
    sizes = family.sizes(change.point, empty=change.kind == "extinction")
    counts = [count for count in (change.below, change.above) if count is not None]
    notes = family.warnings(change.point)
    if family.whole:
        text = f"{family.names[0]} is a whole number: this is the first on the less stable side."
        notes.append(Note(text, Kind.REMARK))
    if any(count.marginal for count in counts):
        text = "A root stays on the boundary beside this value, and is not counted as unstable."
        notes.append(Note(text, Kind.CAUTION))
    return StabilityBoundary(
        parameter=family.names[0],
        value=value,
        kind=change.kind,
        stable_side=change.stable_side,
        eigenvalue=root,
        period=2 * math.pi / frequency if frequency else None,
        speed=change.speed,
        unstable_below=None if change.below is None else change.below.unstable,
        unstable_above=None if change.above is None else change.above.unstable,
        certified=all(count.certified for count in counts),
        complete=complete,
        time=family.model.time,
        stages=tuple(sizes),
        population=None if family.linear else np.array(list(sizes.values())),
        total=family.total(sizes),
        notes=tuple(notes),
        latex_names=dict(family.model.latex_names),
        _point=None if frequency is None else boundary_point(family, change.point, frequency),
        _sides=(_side(change.below), _side(change.above)),
        _model=family.model,
    )


@dataclass(frozen=True, eq=False)
class StabilitySwitches(Result, Sequence[StabilityBoundary]):
    """A sequence of the boundaries at which stability is lost or gained, in rising order.

    Attributes
    ----------
    crossings : tuple of StabilityBoundary
        The switches, and also the values at which an unstable model gains or loses unstable roots.
    between : (low, high)
        The range that was searched: less than was asked for if the equilibrium ends within it.
    unstable_roots : int or None
        The count where the search began, which holds throughout if there is no crossing.
    certified : bool
        Whether ball arithmetic has proved the count on each side of each crossing.
    complete : bool
        Whether it is proved that no crossing was missed, on the equilibria that were followed.
    unproved : tuple of (low, high)
        The parts of the range for which that is not proved.
    """

    parameter: str
    switches: tuple[StabilityBoundary, ...]
    crossings: tuple[StabilityBoundary, ...]
    between: tuple[float, float]
    unstable_roots: int | None
    certified: bool
    complete: bool
    unproved: tuple[tuple[float, float], ...]
    notes: tuple[Note, ...]
    latex_names: Mapping[str, str]
    _verdict: str = field(repr=False)

    @overload
    def __getitem__(self, index: int) -> StabilityBoundary: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[StabilityBoundary]: ...
    def __getitem__(self, index: int | slice) -> StabilityBoundary | Sequence[StabilityBoundary]:
        return self.switches[index]

    def __len__(self) -> int:
        return len(self.switches)

    def blocks(self) -> list[Block]:
        """Tabulate the crossings, give the switches' formulas, and say what is proved."""
        span = f"from {self.parameter} = {self.between[0]:.8g} to {self.between[1]:.8g}"
        blocks: list[Block] = [Heading("Switches of stability")]
        words = {"below": "lost", "above": "gained", None: ""}
        rows = [
            (x.value, x.kind, words[x.stable_side], x.period or "", *x.sides)
            for x in self.crossings
        ]
        if rows:
            header = ("Kind", "Stability", "Period", "Unstable below", "Unstable above")
            blocks.append(Table((sympy.Symbol(self.parameter), *header), rows, 10))
        else:
            blocks.append(Paragraph(f"None was found: the model is {self._verdict} {span}."))
        formulas: dict[tuple[Block, ...], list[str]] = {}
        for switch in self.switches:
            if lines := tuple(switch.formula_blocks()):
                formulas.setdefault(lines, []).append(f"{switch.value:.8g}")
        for lines, values in formulas.items():
            blocks += [Paragraph(f"At {self.parameter} = {' and '.join(values)}:"), *lines]
        search = f"The search {span} is not proved complete: it could miss a narrow window."
        if self.complete:
            search = f"It is proved that there is no other crossing {span}."
        if self.unproved and self.unproved != (self.between,):
            parts = listed([f"from {low:.6g} to {high:.6g}" for low, high in self.unproved])
            search += f" That is so only {parts}: for the rest there is a proof."
        return [*blocks, _proof(self.certified, search), *note_blocks(self.notes)]

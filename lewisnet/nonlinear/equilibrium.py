"""The equilibrium of a crowded model: its sizes, its formulas and its stability."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar, cast

import numpy as np
import sympy
from numpy.typing import NDArray

from lewisnet.algebra.expressions import written_size
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.solve.isolate import short_size
from lewisnet.algebra.writing.conditions import Relations, condition_blocks, positive
from lewisnet.aliases import Abundances, Array
from lewisnet.display import (
    Block,
    Cell,
    Formula,
    Heading,
    Paragraph,
    Result,
    Table,
    facts,
    note_blocks,
    plain,
)
from lewisnet.errors import Kind, LewisnetError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.density.model import DensityModel
from lewisnet.model.network import Network
from lewisnet.nonlinear import reduction
from lewisnet.nonlinear.closed_form import AuxiliarySymbol, closed_form, general_closed_form
from lewisnet.nonlinear.continuation import ACCURATE, MARGIN
from lewisnet.nonlinear.state_blocks import equation_blocks, existence, size_blocks
from lewisnet.nonlinear.steady_state import Equations, SteadyState, steady_states
from lewisnet.nonlinear.system import require_crowded
from lewisnet.notes import Note, attempt, listed, or_none

F = TypeVar("F", bound=sympy.Expr | None)

_NUMBERS = ("population", "total", "structure", "sizes")
_STABILITY = ("stable", "spectral_radius", "return_time", "period", "eigenvalues")


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Result):
    """A population that stays as it is, and how disturbances of it fare.

    If a parameter has no value, the formulas and the linearisation are there, and asking for a
    number raises an error.

    Attributes
    ----------
    unique : bool or None
        True if proved the only one besides zero, False if others were found, else None.
    others : tuple of Equilibrium
        The other equilibria that were found.
    """

    state: SteadyState = field(repr=False)  # for lewisnet's own use
    unique: bool | None
    others: tuple["Equilibrium", ...] = ()

    @property
    def model(self) -> Model:
        """The model whose equilibrium this is."""
        return self.state.model

    @property
    def stages(self) -> tuple[str, ...]:
        """The names of the stages; in a network, of the nodes and then of the named edges."""
        return tuple(map(str, self.state.system.names))

    @property
    def population(self) -> Array:
        """The size of each of the `stages`."""
        return self.state.solution.population[: len(self.stages)].copy()

    @property
    def sizes(self) -> dict[Hashable, float]:
        """The value at each node or stage, and the number in transit on each named edge."""
        return dict(zip(self.state.system.names, self.population.tolist(), strict=True))

    @property
    def counted(self) -> tuple[str, ...]:
        """The `stages` that are numbers of individuals and not flows, and make up the total."""
        return tuple(x for x, on in zip(self.stages, self.state.system.counted, strict=False) if on)

    @property
    def total(self) -> float:
        """The number of individuals."""
        return self.state.total

    @property
    def structure(self) -> Array:
        """Each stage's share of the total; 0 for a flow."""
        return self.population * self.state.system.counted[: len(self.stages)] / (self.total or 1)

    def checked(
        self,
        name: str,
        formula: F,
        number: float | None,
        per: float = 1,
        implicit: Mapping[str, float] | None = None,
    ) -> F:
        """Return a formula, unless it does not give the number. For lewisnet's own use.

        The number is a size, or a size divided by `per`. `implicit` is as `formula_values`.
        """
        if formula is not None and number is not None:
            named = {**self.model.parameters, **(implicit or {})}
            check = FormulaCheck({sympy.Symbol(k): x for k, x in named.items()}, self.model.label)
            error = FLOAT_NOISE + MARGIN * self.state.solution.error
            check.require(name, formula, number, error * float(abs(self.population).max()) / per)
        return formula

    @property
    def formulas(self) -> dict[Hashable, sympy.Expr | None]:
        """The `sizes` in terms of the parameters; None for one that could not be solved for."""
        return dict(self._formulas)

    @cached_property
    def _formulas(self) -> dict[Hashable, sympy.Expr | None]:
        sizes = self.sizes if self.state.has_values else {}
        return {
            name: self.checked(f"The equilibrium of {name}", formula, sizes.get(name))
            for name, formula in self.state.formulas.items()
        }

    @cached_property
    def _closed_form(self) -> tuple[sympy.Expr | None, list[AuxiliarySymbol]]:
        formula, symbols = self._total_formula()
        total = self.total if self.state.has_values else None
        implicit = {x.symbol.name: x.value for x in symbols if x.value is not None}
        return self.checked("The equilibrium total", formula, total, 1, implicit), symbols

    def _total_formula(self) -> tuple[sympy.Expr | None, list[AuxiliarySymbol]]:
        system = self.state.system
        parts = [x for name, x in self.formulas.items() if str(name) in self.counted]
        formula, symbols = closed_form(system, self.state.solution) if self.unique else (None, [])
        # One in the parameters alone is worth more than one that holds lambda.
        if formula is not None and (None in parts or not symbols):
            return formula, symbols
        if None not in parts:
            return short_size(sympy.Add(*parts)), []
        return general_closed_form(system)

    @property
    def auxiliaries(self) -> list[AuxiliarySymbol]:
        """The symbols in `formula` that are not parameters. For lewisnet's own use."""
        return self._closed_form[1]

    @property
    def formula(self) -> sympy.Expr | None:
        """The total in closed form, or None if none is known."""
        return self._closed_form[0]

    @cached_property
    def conditions(self) -> Relations:
        """The sympy relations under which the formulas are an equilibrium, such as P > delta."""
        if not any(self.formulas.values()):
            return positive([] if self.formula is None else [self.formula])
        solved = self.state.state.solved or {}
        total = [] if self.state.state.is_solved or self.formula is None else [self.formula]
        return existence(self.state, [*solved.values(), *total])

    @property
    def formula_values(self) -> dict[str, float]:
        """The values of the symbols in `formula` that are not parameters, such as lambda."""
        return {x.symbol.name: x.value for x in self.auxiliaries if x.value is not None}

    @property
    def stable(self) -> bool | None:
        """Whether small disturbances die away. None on the boundary, within rounding."""
        return self.state.modes.stable

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """Those of `jacobian` by falling modulus; for a network, its leading roots in z or s."""
        return self.state.modes.values.copy()

    @property
    def spectral_radius(self) -> float:
        """The factor by which a small disturbance grows in a step, or in a unit of time."""
        return self.state.modes.radius

    @property
    def return_time(self) -> float | None:
        """The time in which a small disturbance shrinks by a factor of e; None unless stable."""
        return self.state.modes.return_time

    @property
    def period(self) -> float | None:
        """That of an oscillation about the equilibrium; None if the leading mode has none."""
        return self.state.modes.period

    @property
    def _matrix_model(self) -> DensityModel:
        if not self.state.system.is_step:
            raise UndefinedError(
                "this needs a DensityModel. A network has no one matrix: use to_network().",
                place=self.model.label,
            )
        return cast(DensityModel, self.model)

    @property
    def matrix(self) -> Array:
        """The projection matrix of a `DensityModel` here."""
        with np.errstate(all="ignore"):
            return self._matrix_model.typed_kernel().matrix(self.population)

    @property
    def jacobian(self) -> Array:
        """The derivative of n(t+1) by n(t), in a `DensityModel`."""
        with np.errstate(all="ignore"):
            return self._matrix_model.kernel().jacobian(self.population)

    @property
    def latex_names(self) -> dict[str, str]:
        """How the parameters are typeset."""
        return dict(self.model.latex_names)

    def to_network(self) -> Network:
        """Return the linearised model: its nodes carry departures from the equilibrium.

        Its weights are formulas in the model's own parameters, and follow the equilibrium as
        they change. A size that has no formula is a parameter such as ``adults_star``, and the
        network then refuses changes that would move it. A large matrix gives plain numbers.

        Examples
        --------
        >>> ricker = ln.DensityModel([["R * exp(-b*total)"]])
        >>> ln.equilibrium(ricker).to_network().edges[0].weight
        (1 - log(R))/z
        """
        return self.state.network()

    def equations(self) -> Equations:
        """Return the equations that the sizes satisfy, in the parameters and starred unknowns."""
        return self.state.equations()

    def reduced(self) -> DensityModel:
        """Return the model whose rates see only the total (Smouse and Weiss 1975, eq. 17).

        It has the same equilibrium, but not always the same stability. For exponential damping
        its parameters are the paper's F1..FK, P0..P(K-1), q1..qK and s0..s(K-1).
        """
        return reduction.reduced_model(self._matrix_model, self.structure)

    def logistic(self) -> DensityModel:
        """Return the one-stage model N(t+1) = V(N) N (Smouse and Weiss 1975, eqs. 18 and 19).

        Examples
        --------
        >>> ln.equilibrium(ln.example("smouse-weiss-survival")).logistic().matrix
        Matrix([[r*exp(-N*beta)]])
        """
        return reduction.logistic_model(self._matrix_model, self.structure)

    def approximations(self, initial: Abundances, steps: int) -> reduction.Approximations:
        """Project the reduced and logistic models, and measure their errors against the full."""
        return reduction.approximations(self._matrix_model, self.structure, initial, steps)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What is doubtful, and why each undefined quantity is so."""
        state, notes = self.state, list[Note]()
        if not state.system.is_large:
            notes += state.flows.notes
        if any(self.formulas.values()) and (zeros := state.state.vanishing):
            text = f"The formulas hold only with {listed([f'{x} = 0' for x in zeros])}."
            notes.append(Note(text, Kind.CAUTION))
        if not state.has_values:
            missing = cast(LewisnetError, attempt(getattr, state, "solution"))
            reason = Note.of(missing, "sizes", "stable", subject=lambda _: "Sizes and stability")
            return (*notes, _OTHERS, reason)
        notes += state.system.warnings()
        found = attempt(lambda: state.modes.notes())
        notes += [Note.of(found, "stability")] if isinstance(found, LewisnetError) else found
        if state.solution.error > ACCURATE:
            size = f"its relative error may be {state.solution.error:.0e}"
            notes.append(Note(f"This equilibrium is ill-conditioned: {size}.", Kind.CAUTION))
        return (
            *notes,
            Note(_UNIQUENESS[self.unique], Kind.REMARK if self.unique else Kind.CAUTION),
        )

    def to_dict(self) -> dict[str, object]:
        """Return the numbers and the formulas as JSON-ready values; None for what is undefined."""
        keys = ["stages", *_NUMBERS, *_STABILITY, "unique", "others"]
        keys += ["matrix", "jacobian"] if self.state.system.is_step else ["counted"]
        keys += ["notes", "formula", "formula_values", "formulas", "conditions"]
        return {key: plain(_known(self, key)) for key in keys}

    def summary(self) -> list[Block]:
        """Return the blocks without the notes."""
        if not self.state.has_values:
            blocks = [Heading("Equilibrium"), *_formula_blocks(self)]
            for other in self.others:
                blocks += [Heading("Another equilibrium"), *_formula_blocks(other)]
            return blocks
        blocks = [Heading("Equilibrium"), *size_blocks(self.state), *_formula_blocks(self)]
        is_matrix, modes = self.state.system.is_step, or_none(lambda: self.state.modes)
        unit = "steps" if self.model.time == "discrete" else "time units"
        if self.model.time_unit and not is_matrix:
            unit = self.model.time_unit
        values = {"Equilibrium": _verdict(self)}
        if is_matrix:
            values["Spectral radius of the Jacobian"] = _known(self, "spectral_radius")
        elif modes is not None and len(modes.values):
            values[f"Leading root {self.state.flows.variable}"] = complex(modes.values[0])
        values[f"Return time ({unit})"] = _known(self, "return_time")
        values[f"Period of oscillation ({unit})"] = _known(self, "period")
        blocks += [Heading("Stability"), facts(values, 6)]
        if self.others and is_matrix:
            others = [(x.total, _verdict(x), _known(x, "spectral_radius")) for x in self.others]
            header = ("Total", "Stability", "Spectral radius")
            blocks += [Heading("Other equilibria"), Table(header, others)]
        elif self.others:
            shown = [i for i, name in enumerate(self.stages) if name in self.counted][:8]
            rows = [(*x.population[shown].tolist(), _verdict(x)) for x in self.others]
            blocks += [Heading("Other equilibria"), Table((*self.counted[:8], "Stability"), rows)]
        return blocks

    def blocks(self) -> list[Block]:
        """Give the sizes, their formulas and the stability."""
        return self.summary() + note_blocks(self.notes)

    def __repr__(self) -> str:
        state = self.state
        return f"<Equilibrium: {f'total {state.total:.9g}' if state.has_values else 'no values'}>"


def equilibrium(
    model: DensityModel | Network,
    near: Abundances | None = None,
    *,
    without: str | Iterable[Hashable] = (),
) -> Equilibrium:
    """Find the population at which crowding makes births just balance deaths.

    It is a state other than zero that stays as it is, stable or not. Of several, the result is a
    stable one if possible, then the one with the most stages occupied, then the largest.

    Parameters
    ----------
    model : DensityModel, or a Network with ``size(...)`` or an inflow
        If a parameter has no value, the result has formulas only.
    near : abundances, optional
        Solve from this guess alone: a number for each stage, in order or by name.
    without : names, optional
        Take an equilibrium in which these are empty, such as one without the predator.

    Returns
    -------
    Equilibrium
        The `sizes` and their `formulas` by name, whether it is `stable`, and the `return_time`
        and `period` of a small disturbance. ``to_network()`` is the linearisation, and `others`
        holds any other equilibria that were found.

    Raises
    ------
    UndefinedError
        If there is none (R0 ≤ 1, or too little is damped), or none is found. It says which.

    References
    ----------
    Smouse, P. E. and K. M. Weiss. 1975. Discrete demographic models with density-dependent vital
    rates.

    Gurney, W. S. C., R. M. Nisbet and J. H. Lawton. 1983. J. Anim. Ecol. 52:479-495.

    Examples
    --------
    >>> found = ln.equilibrium(ln.example("smouse-weiss-survival"))
    >>> round(found.total, 4), found.stable, found.formula
    (665.9244, True, log(lambda)/b)
    >>> flies = ln.Network("continuous")
    >>> flies.add_edge("adults", "recruits", "P * exp(-size(adults)/N0) * delay(tau)", birth=True)
    >>> flies.add_edge("recruits", "adults", "pool(delta)")
    >>> ln.equilibrium(flies).formulas["adults"]
    N0*log(P/delta)
    """
    require_crowded(model, "An equilibrium")
    model = model.with_parameters()  # the result reads it later, so it must not change
    absent = [without] if isinstance(without, str) else list(without)
    states, unique = steady_states(model, near, absent)
    found = [Equilibrium(state, unique) for state in states]
    if len(found) > 1 and not model.unvalued:
        found.sort(key=lambda x: (x.state.is_stable, x.state.fullness()), reverse=True)
    return Equilibrium(found[0].state, unique, tuple(found[1:]))


def _known(found: Equilibrium, key: str) -> Cell:
    return or_none(lambda: getattr(found, key))


def _verdict(found: Equilibrium) -> Cell:
    return or_none(lambda: _VERDICT[found.stable])


def _formula_blocks(found: Equilibrium) -> list[Block]:
    known = {str(name): x for name, x in found.formulas.items() if x is not None}
    known = {name: known[name] for name in found.counted if name in known} or known
    blocks: list[Block] = []
    if found.state.system.is_step and found.formula is not None:
        blocks.append(Formula("Total", found.formula))
        for symbol, value, meaning in found.auxiliaries:
            name = symbol.name.replace("lambda", "λ").replace("beta", "β")
            number = "" if value is None else f" = {value:.9g}"
            blocks.append(Paragraph(f"Here {name}{number} is {meaning}."))
        known = known if len(found.stages) > 1 else {}
    blocks += [Formula(name, formula) for name, formula in known.items()]
    if found.state.has_values and sum(map(written_size, known.values())) > _LONGEST_PRINTED:
        return [Paragraph("The sizes have formulas, which are too long to print.")]
    blocks += condition_blocks(found.conditions if blocks else ())
    if found.state.has_values:
        return blocks
    return blocks + equation_blocks(found.state, found.formula is not None)


_LONGEST_PRINTED = 1000  # names, numbers and operations in all the sizes: about a page
_VERDICT = {True: "stable", False: "unstable", None: "on the boundary of stability"}
_OTHERS = Note("There may be other equilibria.", Kind.REMARK)
_UNIQUENESS = {
    True: "There is no other positive equilibrium: rates only fall, all with one measure of "
    "crowding.",
    False: "There are several equilibria, and there may be more than were found.",
    None: "Uniqueness is not proved: there may be other positive equilibria.",
}

"""What the table holds for a quantity, and the model as the table sees it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, SupportsFloat

from lewisnet.aliases import Array, Expr, Node, Values
from lewisnet.catalogue.vectorised import VectorisedNetwork
from lewisnet.convert.one_step import MAX_NODES, one_step_matrix
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.sensitivity.result import Sensitivities
from lewisnet.errors import Kind, ModelError, UndefinedError
from lewisnet.individuals.history import LifeHistory, life_history
from lewisnet.lazy import remembered
from lewisnet.matrices.findings import MatrixFindings
from lewisnet.matrices.gradients import Gradient
from lewisnet.matrices.transients import TransientFindings
from lewisnet.matrices.vital_rates import elasticities_by_kind
from lewisnet.model.base import Model
from lewisnet.model.network import Network, as_network
from lewisnet.nonlinear.findings import DensityFindings
from lewisnet.nonlinear.invasion import when_rare
from lewisnet.notes import Note


class Case:
    """One model at one set of values, with the work that its quantities share.

    Each part is made when it is first read, and refuses if the model has none. `given` is what
    the user passed, and `model` the same, or its network if it was a result with a graph.
    """

    def __init__(self, given: Any, wave: int = 1, digits: int = 15) -> None:
        self.given, self.wave, self.digits = given, wave, digits
        self.model: Any = given if isinstance(given, Model) else as_network(given)

    @property
    def infected(self) -> bool:
        """Does the model name infected compartments, whose life cycle is then the one meant?"""
        return bool(getattr(self.model, "infected", ()))

    def at(self, values: Values) -> "Case":
        """Return the case with other values of some parameters."""
        return Case(self.model.with_parameters(values), self.wave, self.digits)

    @remembered
    def net(self) -> Network:
        """The graph of a linear model."""
        return as_network(self.model)

    @remembered
    def solver(self) -> Solver:
        """The graph's growth, R0 and waves, in balls."""
        return Solver(self.net, self.digits, self.wave)

    @remembered
    def matrix(self) -> MatrixFindings:
        """The eigenvectors of a matrix, or of a network in which every edge takes one step."""
        matrix = self.model if self.model.kind == "matrix" else one_step_matrix(self.net)
        if matrix is None:
            raise UndefinedError(
                f"this is a quantity of matrix models, and of networks of up to {MAX_NODES} nodes "
                "in which every edge takes one step and none subtracts.",
                place=self.model.label,
            )
        return MatrixFindings(matrix)

    @remembered
    def transients(self) -> TransientFindings:
        """The bounds on that matrix's transients."""
        return TransientFindings(self.matrix)

    @remembered
    def by_kind(self) -> dict[str, float]:
        """The elasticities of that matrix's λ, by vital rate and by kind of transition."""
        by_rate, by_transition = elasticities_by_kind(self.matrix.model)
        return by_rate | by_transition  # they share fecundity and clonality, which are equal

    @remembered
    def life(self) -> LifeHistory:
        """The life of a newborn, with Poisson broods."""
        return life_history(self.given)

    @remembered
    def crowding(self) -> DensityFindings:
        """The equilibrium of a crowded model, and its growth at zero density."""
        return DensityFindings(self.model)

    @remembered
    def rare(self) -> "Case":
        """The linear model that a crowded one follows while it is rare."""
        return Case(when_rare(self.model), self.wave, self.digits)


class Derivatives(NamedTuple):
    """Which derivatives are wanted. The fields are the options of `lewisnet.sensitivities`."""

    parameters: Iterable[str] | None = None
    order: int = 1
    reference: Node | None = None


@dataclass(frozen=True)
class Entry:
    """One quantity. The first three fields are enough for every analysis to offer it.

    Attributes
    ----------
    name, title
        What ``of=`` calls it, and its label in print.
    value
        Its number. It raises UndefinedError, with the reason, where there is none.
    applies
        Raises UndefinedError if the model could not have it at any values.
    formula
        Its formula in the parameters, or None.
    gradient
        Its exact sensitivities. Without one, or if it gives None, they come from the formula, or
        else from differences.
    arrays
        Compiles a network for arrays of some parameters. Without it, points are taken one by one.
    dense
        Its derivatives by every entry of U and F, for comparing large matrices.
    convention
        The sentence with which results say what is meant, if the name has two meanings.
    precise
        Do `value` and `gradient` give any number of digits, and second derivatives?
    positive, timed
        Is it never negative? Is it a time, or a rate per unit of time?
    """

    name: str
    title: str
    value: Callable[[Case], SupportsFloat | None]
    applies: Callable[[Case], object] = lambda case: None
    formula: Callable[[Case], Expr | None] | None = None
    gradient: Callable[[Case, Derivatives], Sensitivities | None] | None = None
    arrays: Callable[[Network, Sequence[str]], VectorisedNetwork | None] | None = None
    dense: Callable[[Array, Array], Gradient] | None = None
    convention: str = ""
    precise: bool = False
    positive: bool = False
    timed: bool = False

    @property
    def phrase(self) -> str:
        """The title within a sentence. One that has a person's name in it stays as it is."""
        if "'s " in self.title:
            return self.title
        return f"the {self.title[0].lower()}{self.title[1:]}"

    @property
    def notes(self) -> tuple[Note, ...]:
        """The convention, for a result's notes."""
        return (Note(self.convention, Kind.REMARK),) if self.convention else ()

    def number(self, case: Case) -> float:
        """Return the value as a finite float, or refuse."""
        value = self.value(case)
        if value is None:
            raise UndefinedError(f"{self.phrase} gives None.")
        try:
            number = float(value)
        except TypeError:
            raise ModelError(
                f"The function must give one real number, not {value!r:.60}."
            ) from None
        if not math.isfinite(number) or (number == 0 and value != 0 and self.precise):
            raise UndefinedError(f"{self.phrase} is beyond the range of floating point ({number}).")
        return number

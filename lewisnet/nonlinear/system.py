"""A crowded model as the analyses see it, whatever its kind.

A `System` has the model's `flows`, which are its equations in symbols, and a `kernel`, a map in
floating point whose fixed points are its equilibria. All of it follows from the flows, so a new
kind of model needs only a way to read those. `MatrixSystem` overrides what a matrix can do faster
or can say more about. A large one so never has its flows written out.
"""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import cast

import numpy as np
from sympy import Expr, Symbol

from lewisnet.algebra.numeric.precise import to_float
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.aliases import Abundances, Array
from lewisnet.errors import Kind, ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.density.arguments import as_list, read_abundance
from lewisnet.model.density.kernel import Kernel
from lewisnet.model.density.model import DensityModel
from lewisnet.model.edges.elements import DISCRETE
from lewisnet.model.edges.sizes import not_constant
from lewisnet.model.network import Network
from lewisnet.nonlinear.continuation import FixedPoint
from lewisnet.nonlinear.flows import Flows
from lewisnet.nonlinear.reading import NetworkReader, matrix_flows
from lewisnet.nonlinear.search import EquilibriumSearch
from lewisnet.nonlinear.steady_map import SteadyMap
from lewisnet.notes import Note

_MOST_SYMBOLIC_TERMS = 150
_LESLIE = Note("This is read as a Leslie matrix, whose first row is births.", Kind.REMARK)


class System:
    """A view of a model, which must not change while the view is in use."""

    is_step = False
    """Whether the kernel is also the step in time, so that its Jacobian decides stability."""
    is_large = False
    """Whether it has too many terms to work on in symbols."""
    marks_births = True
    birth_notes: tuple[Note, ...] = ()
    """How births were told, if the user did not mark them."""

    def __init__(self, model: Model, flows: Flows | None = None, takes_time: bool = False) -> None:
        """Other `flows` than the model's own make it `is_derived`. They may hold any parameter.

        Only a simulation `takes_time`: all else is about rates that stay as they are.
        """
        self.model, self.takes_time, self.is_derived = model, takes_time, flows is not None
        if flows is not None:
            self.flows = flows

    @cached_property
    def flows(self) -> Flows:
        net = cast(Network, self.model)
        if net.timed and not self.takes_time:
            raise not_constant(net.label)
        return net.cached("flows", lambda: NetworkReader(net).read())

    @cached_property
    def names(self) -> tuple[Hashable, ...]:
        """The nodes, stages and named edges. They are the first rows of the kernel."""
        return tuple(self.flows.names[size] for size in self.flows.shown)

    @cached_property
    def counted(self) -> Array:
        """1 for each row of the kernel that is a part of the total, and 0 for the rest."""
        return np.array([size in self.flows.counted for size in self.flows.names], dtype=float)

    @property
    def held(self) -> frozenset[str]:
        """The parameters whose change would upset a conserved total in a way the flows miss."""
        return frozenset()

    def warnings(self) -> list[Note]:
        """Return notes on values that are allowed but doubtful."""
        return []

    def known_values(self) -> dict[Symbol, float]:
        """Return the parameters that have values, by the symbols that they have in the flows."""
        renamed, values = self.flows.renamed, self.model.parameters
        return {Symbol(renamed.get(k, k)): to_float(x) for k, x in values.items() if x is not None}

    def require_valid(self) -> None:
        """Refuse if a parameter has no value, or one that is not allowed."""
        self.model.require_values(map(str, self.model.nodes))
        self.model.cached("checked values", cast(Network, self.model).checked_values)

    def read_sizes(self, given: Abundances) -> dict[Symbol, float]:
        """Check sizes that are given by name, or for all nodes in order."""
        nodes, label = self.model.nodes, self.model.label
        if not hasattr(given, "items"):  # which a pandas Series has too
            items = as_list(given) or [given]
            if len(items) != len(nodes):
                raise ModelError(
                    f"give the sizes by name, or one for each of the {len(nodes)} nodes.",
                    place=label,
                )
            given = dict(zip(nodes, items, strict=True))  # type: ignore[arg-type]
        return {
            self.flows.find(name, label): read_abundance(value, f'{label}: the size of "{name}"')
            for name, value in cast(Mapping[Hashable, object], given).items()
        }

    def rates(self) -> list[Expr]:
        """Return the formulas that cannot be negative: the chances of surviving a step."""
        deaths = [*self.flows.pools.values(), *(flow.mortality for flow in self.flows.flows)]
        return [1 - death for death in deaths] if self.flows.time == DISCRETE else []

    def allows(self, sizes: Array) -> bool:
        """Tell whether none of the `rates` is negative at these sizes."""
        tape = Tape(self.rates(), self.steady.inputs)
        return all(rate >= 0 for rate in tape.values(sizes.tolist() + self.kernel.values))

    @cached_property
    @np.errstate(all="ignore")
    def steady(self) -> SteadyMap:
        """The steady flows in numbers."""
        self.require_valid()
        return SteadyMap(self.flows, {x.name: value for x, value in self.known_values().items()})

    @cached_property
    def kernel(self) -> Kernel:
        """It has a row for each size of the flows."""
        return self.steady.kernel

    @cached_property
    def search(self) -> EquilibriumSearch:
        return EquilibriumSearch(self.steady.positive_kernel, self.model.label)

    def _fixed_points(self, near: Array | None) -> list[FixedPoint]:
        found = self.search.solutions(None if near is None else self.steady.guess(near))
        return list(map(self.steady.completed, found))

    @np.errstate(all="ignore")
    def equilibria(self, near: Array | None = None) -> tuple[list[FixedPoint], bool | None]:
        """Return those that are found, or the one near a guess, and whether one is all."""
        if found := [x for x in self._fixed_points(near) if self.allows(x.population)]:
            return found, False if len(found) > 1 else self.search.at_most_one or None
        raise UndefinedError(
            "the only equilibria that were found need a negative rate, or a mortality above 1 in "
            "a step. Check the parameters, or use forms that stay within bounds.",
            place=self.model.label,
        )


class MatrixSystem(System):
    """A `DensityModel`, which has a kernel of its own: its step in time."""

    is_step = True
    model: DensityModel

    def __init__(self, model: DensityModel) -> None:
        super().__init__(model)
        self.names, self.counted = model.stages, np.ones(len(model.stages))
        self.is_large = model.term_count > _MOST_SYMBOLIC_TERMS
        self.marks_births = model.first_row_is_births
        if self.marks_births and not model.schedule:
            self.birth_notes = (_LESLIE,)

    @cached_property
    def flows(self) -> Flows:
        return self.model.cached("flows", lambda: matrix_flows(self.model))

    def warnings(self) -> list[Note]:
        return self.model.warnings()

    def require_valid(self) -> None:
        with np.errstate(all="ignore"):
            rates = self.kernel.matrix(np.zeros(len(self.names)))
        if np.isfinite(rates).all() and not self.kernel.signed:
            self.model.require_rates(rates, "at zero density")

    def read_sizes(self, given: Abundances) -> dict[Symbol, float]:
        return dict(zip(self.flows.names, self.model.read_population(given).tolist(), strict=True))

    def rates(self) -> list[Expr]:
        """Return the entries."""
        return [flow.rate for flow in self.flows.flows]

    def allows(self, sizes: Array) -> bool:
        return not self.model.turns_negative(sizes[None]).any()

    @cached_property
    def kernel(self) -> Kernel:
        return self.model.kernel()

    @cached_property
    def search(self) -> EquilibriumSearch:
        return EquilibriumSearch(self.kernel, self.model.label, self.model.require_rates)

    def _fixed_points(self, near: Array | None) -> list[FixedPoint]:
        return self.search.solutions(near)


def system_of(model: Model) -> System:
    """Return the view of a network or of a density-dependent matrix."""
    return MatrixSystem(cast(DensityModel, model)) if model.kind == "density" else System(model)


def flows_of(model: Model) -> Flows:
    """Return the flows of either."""
    return system_of(model).flows


def require_crowded(model: object, purpose: str) -> None:
    """Refuse a model that has neither density dependence nor an inflow."""
    if not (isinstance(model, Model) and model.crowded):
        raise ModelError(
            f"{purpose} needs a density-dependent model (a DensityModel, or a Network with "
            f"size(...) or an inflow), not a linear {type(model).__name__}. Without density "
            "dependence, ask for the growth rate."
        )

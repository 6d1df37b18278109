"""One equilibrium as the analyses see it: its numbers, symbols and modes, each on demand."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import exact, substitute, symbol_names
from lewisnet.aliases import Abundances
from lewisnet.errors import Advice, UndefinedError, located
from lewisnet.lazy import remembered
from lewisnet.model.base import Model
from lewisnet.model.network import Network
from lewisnet.model.values import by_symbol
from lewisnet.nonlinear.continuation import FixedPoint
from lewisnet.nonlinear.equations import (
    MOST_FLOWS,
    SymbolicState,
    general_states,
    solved_at,
    state_at,
)
from lewisnet.nonlinear.flows import Flows
from lewisnet.nonlinear.linearisation import linearised, starred, state_note, titled
from lewisnet.nonlinear.modes import (
    Disturbances,
    has_jacobian,
    jacobian_modes,
    matrix_modes,
    network_modes,
)
from lewisnet.nonlinear.system import System, flows_of, system_of
from lewisnet.nonlinear.totals import conserved, with_totals
from lewisnet.notes import or_none
from lewisnet.symbols import z

_GIVE_INITIAL = Advice("A total is conserved here: give the model initial sizes, which fix it.")


@dataclass(frozen=True)
class Equations:
    """An equilibrium as a function of the parameters, for following it as they change.

    Attributes
    ----------
    unknowns : the positive sizes that must be solved for, with their values if there are any.
    residuals : as many formulas, per head, that are zero at the equilibrium.
    sizes : every node, stage and named edge, in terms of the unknowns.
    total : the number of individuals, in terms of the unknowns.
    solved : the unknowns in terms of the parameters, or nothing.
    network : the linearisation, in which the unknowns are parameters unless they are `solved`.
    conditions : formulas that must not turn negative: the side taken of each min and max.
    rates : the crowded rates and chances of survival, which must not turn negative either.
    renamed : the other names that the parameters z and s of a matrix have in all of these.
    """

    unknowns: dict[Symbol, float | None]
    residuals: list[Expr]
    sizes: dict[Hashable, Expr]
    total: Expr
    solved: dict[Symbol, Expr]
    network: Network
    conditions: list[Expr]
    renamed: dict[str, str]
    rates: Sequence[Expr] = ()


class SteadyState:
    """An equilibrium of a model that nobody else holds, `found` as numbers or as formulas."""

    def __init__(self, system: System, found: FixedPoint | SymbolicState) -> None:
        self.model, self.system, self._found = system.model, system, found
        self.has_values = isinstance(found, FixedPoint)

    @property
    def solution(self) -> FixedPoint:
        if not self.has_values:
            self.model.require_values(map(str, self.model.nodes))
        return cast(FixedPoint, self._found)

    @property
    def flows(self) -> Flows:
        return self.system.flows

    @property
    def total(self) -> float:
        return float((self.system.counted * self.solution.population).sum())

    def fullness(self) -> tuple[int, float]:
        """Rank it among others: by the number of sizes that it fills, and then by its total."""
        return len(self.solution.support), self.total

    @cached_property
    def sizes(self) -> dict[Symbol, float]:
        """The value of each symbol of the flows that is not a parameter; none without values."""
        if not self.has_values:
            return {}
        sizes = dict(zip(self.flows.names, self.solution.population.tolist(), strict=True))
        return sizes | dict.fromkeys(self.flows.sums, self.total)

    @property
    def _values(self) -> dict[Symbol, float]:
        return self.system.known_values() | self.sizes

    @remembered
    def unsolved(self) -> SymbolicState:
        """The equations of this equilibrium, without their solution."""
        if isinstance(self._found, SymbolicState):
            return replace(self._found, solved=None, vanishing=())
        flows = self.flows
        free = flows.names.keys() - flows.essential
        # A net flow may be zero although its source is not.
        empty = {x for x in flows.names if self.sizes[x] == 0}
        net_flows = self.system.steady.net_flows if empty & free else []
        empty -= {list(flows.names)[index] for index in net_flows}
        with located(self.model.label):
            return state_at(flows, self._values, empty)

    @remembered
    def state(self) -> SymbolicState:
        """The same, with the formulas that could be found."""
        if isinstance(self._found, SymbolicState):
            return self._found
        return solved_at(self.unsolved, self._values, self.solution.tolerance)

    @cached_property
    def formulas(self) -> dict[Hashable, Expr | None]:
        few = not self.system.is_large and len(self.flows.flows) <= MOST_FLOWS
        state = or_none(lambda: self.state) if few else None
        formulas = dict.fromkeys(self.system.names)
        for size, formula in state.formulas().items() if state else ():
            if size in self.flows.shown:
                formulas[self.flows.names[size]] = substitute(formula, self.flows.own_names)
        return formulas

    def require_smooth(self) -> None:
        """Refuse an equilibrium that lies on the corner of a min or a max."""
        if not self.system.is_step or self.system.kernel.terms.has_corners():
            _ = self.unsolved

    @remembered
    def modes(self) -> Disturbances:
        solution = self.solution
        self.require_smooth()
        if self.system.is_step:
            return matrix_modes(self.system.kernel, solution, self.model.label)
        # The roots of a small network are proved. That would be slow for many, and is not
        # needed where they are the eigenvalues of a matrix.
        is_many = self.system.is_derived or len(self.flows.flows) > MOST_FLOWS
        if is_many and has_jacobian(self.flows):
            return jacobian_modes(self.unsolved.flows, self._values, solution.error)
        return self._modes_in(self.flows.names)

    def _modes_in(self, sizes: Collection[Symbol]) -> Disturbances:
        state = self.unsolved
        net = linearised(self.model, state, self.sizes, only=sizes, guarded=False, rounded=True)
        return network_modes(net, self.solution.error)

    @property
    def is_stable(self) -> bool:
        """Whether it is known to be."""
        return bool(or_none(lambda: self.modes.stable))

    def is_stable_in(self, sizes: Collection[Symbol]) -> bool:
        """Tell whether it is known to be stable against disturbances of just these sizes."""
        return bool(or_none(lambda: self._modes_in(sizes).stable))

    def network(self) -> Network:
        """Return the linearisation, in the model's own parameters as far as it can be."""
        if self.system.is_large and self.has_values:
            net, precision = self._jacobian_network(), ", with weights in double precision"
        else:
            net, precision = linearised(self.model, self.state, self.sizes), ""
        net.description = f"Departures from {self.place}{precision}."
        net.remarks += (state_note(self.place),)
        return net

    def _jacobian_network(self) -> Network:
        model, names = self.model, self.system.names
        jacobian = self.system.kernel.jacobian(self.solution.population)
        net = Network("discrete", time_unit=model.time_unit, name=titled(model, "linearised"))
        net.graph.add_nodes_from(names)
        for column, row in np.argwhere(jacobian.T):
            net.add_edge(names[column], names[row], exact(float(jacobian[row, column])) / z)
        return net

    @property
    def place(self) -> str:
        """Which equilibrium this is, in words."""
        if not self.has_values:
            return "the equilibrium"
        if self.system.is_step:
            return f"the equilibrium with the total {self.total:.6g}"
        sizes = [f"{self.flows.names[x]} {self.sizes[x]:.6g}" for x in self.flows.counted[:6]]
        return f"the equilibrium with {', '.join(sizes)}"

    def equations(self) -> Equations:
        """Return the equilibrium as a function of the parameters."""
        state, flows = self.unsolved, self.flows
        general = self.state.is_solved and not self.state.vanishing
        network = linearised(
            self.model, self.state if general else state, self.sizes, guarded=False
        )
        stars = starred(self.model, flows)
        sizes = {x: substitute(state.explicit.get(x, x), stars) for x in flows.names}
        total = sympy.Add(*(sizes[x] for x in flows.counted))
        point = sizes | dict.fromkeys(flows.sums, total)
        return Equations(
            unknowns={stars[x]: self.sizes.get(x) for x in state.balances},
            residuals=[
                substitute(sympy.Add(*(term / x for term in sympy.Add.make_args(balance))), stars)
                for x, balance in state.balances.items()
            ],
            sizes={flows.names[x]: sizes[x] for x in flows.shown},
            total=total,
            solved={stars[k]: x for k, x in (self.state.solved or {}).items()} if general else {},
            network=network,
            conditions=[substitute(x, stars) for x in state.conditions],
            renamed=dict(flows.renamed),
            rates=[substitute(rate, point) for rate in self.system.rates()],
        )


def steady_states(
    model: Model, near: Abundances | None = None, without: Collection[Hashable] = ()
) -> tuple[list[SteadyState], bool | None]:
    """Return the equilibria in which the sizes `without` are empty, and whether one is all."""
    if model.kind != "network" or model.used_functions:
        return states_of(system_of(model), near, without)
    if (net := cast(Network, model)).initial:
        return states_of(with_totals(net), near, without)
    try:
        return states_of(system_of(model), near, without)
    except UndefinedError as error:
        if not or_none(lambda: conserved(flows_of(model), by_symbol(model.parameters))):
            raise
        raise UndefinedError(error.reason, place=error.place, advice=_GIVE_INITIAL) from None


def states_of(
    system: System, near: Abundances | None = None, without: Collection[Hashable] = ()
) -> tuple[list[SteadyState], bool | None]:
    """Do as `steady_states` for a system."""
    model, guess = system.model, None
    absent = [system.flows.find(name, model.label) for name in without]
    # A parameter that only an initial size holds is in the flows once that fixes a total.
    blank = {name for name, value in model.parameters.items() if value is None}
    lacking = model.unvalued or (blank and blank & symbol_names(*system.flows.formulas()))
    # Without values, there are only the states that have formulas or equations.
    if lacking and near is None:
        states = []
        if not system.is_large:
            states = general_states(system.flows, system.known_values(), absent)
        if not (states and states[0].balances):
            model.require_values(map(str, model.nodes))
        return [SteadyState(system, state) for state in states], None
    if near is not None:
        given = system.read_sizes(near)
        guess = np.array([given.get(size, 0.0) for size in system.flows.names])
    solutions, unique = system.equilibria(guess)
    found = [SteadyState(system, solution) for solution in solutions]
    found = [state for state in found if not any(state.sizes[size] for size in absent)]
    if not found:
        names = ", ".join(map(str, without))
        raise UndefinedError(f"no equilibrium was found without {names}.", place=model.label)
    return found, unique

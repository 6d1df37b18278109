"""A life cycle as an absorbing semi-Markov chain, whose entries are numbers or formulas.

A state is a node, or a pool at a node. A visit lasts from the arrival at a state to the arrival at
the next, or to death. Arrays hold floats, sympy expressions, or complex numbers whose imaginary
parts are tiny multiples of a derivative.
"""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from lewisnet.aliases import Node
from lewisnet.demography.excess import RESCALE, ROUNDING, excess_reason
from lewisnet.errors import Advice, UndefinedError
from lewisnet.flowgraph.elimination import Elimination
from lewisnet.matrices.eigenvectors import Entries, closure
from lewisnet.matrices.occupancy import occupancy
from lewisnet.model.matrix.model import MatrixModel

_NO_DEATH = 1e-15  # 1 less a sum of floats that should be 1
_FEW_DIGITS = 1e-6  # 1 less a sum that is this near 1 keeps under ten digits


class Flaw(Enum):
    """What a model may fail to say about the visits to a state."""

    MEANS = auto()  # even the mean numbers that go each way
    CHANCES = auto()  # the weights are not probabilities
    SCHEDULE = auto()  # the parent's survival is part of its birth edges
    BROODS = auto()  # the chances of the numbers born in a visit
    DEATHS = auto()  # when deaths occur
    END = auto()  # a visit never ends
    BREEDING_AGE = auto()  # when the first offspring appear


class Rates(NamedTuple):
    """What happens in a visit. As in a projection matrix, column j is about state j."""

    moves: Any  # the chance of each next state
    moves_time: Any  # that times the mean length of such a visit
    moves_square: Any  # that times its mean square
    death: Any
    alive: Any  # the integral of the chance of being alive and still in the visit
    alive_time: Any  # its first moment
    wait: Any  # the mean delay of the births
    wait_square: Any
    brood: Any  # for each birth edge, its mean offspring in a visit
    brood_survival: Any  # the share that is left of them after deaths along the edge


class Visits(NamedTuple):
    """Products with the fundamental matrix N."""

    forward: Callable[[Any], Any]  # x -> N x
    backward: Callable[[Any], Any]  # y -> y N


@dataclass(frozen=True)
class Chain:
    """The states of a life, with their `rates`.

    `links` and `bears` say which moves and which birth edges count as existing. A value goes by
    those that are not 0; a formula or a derivative goes by all that the model has.
    """

    nodes: tuple[Node, ...]  # of each state
    discrete: bool
    rates: Rates
    parent: np.ndarray  # for each birth edge, the states at its two ends
    child: np.ndarray
    links: np.ndarray
    bears: np.ndarray
    pooled: np.ndarray  # whether a visit is a stay in a pool, in continuous time
    flaws: Mapping[tuple[Flaw, int], str]
    exact: Callable[[], Entries] | None = None  # the moves as fractions
    advice: Advice | None = None  # for any of the flaws

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.nodes)

    @property
    def symbolic(self) -> bool:
        """Are the rates formulas?"""
        return bool(self.rates.moves.dtype == object)

    @cached_property
    def reach(self) -> np.ndarray:
        """Whether one individual can get from state j to state i, at [i, j]."""
        return closure(self.links)

    @cached_property
    def breeding(self) -> np.ndarray:
        """Whether each state gives births."""
        return np.bincount(self.parent[self.bears], minlength=self.size) > 0

    @cached_property
    def newborn(self) -> np.ndarray:
        """Whether births enter each state."""
        return np.bincount(self.child[self.bears], minlength=self.size) > 0

    @cached_property
    def may_breed(self) -> np.ndarray:
        """Whether each state leads to one that gives births."""
        return self.breeding @ self.reach

    @cached_property
    def births(self) -> Any:
        """The mean offspring into state i of a visit to state j, at [i, j]."""
        total = np.zeros_like(self.rates.moves)
        np.add.at(total, (self.child, self.parent), self.rates.brood)
        return total

    def discounted(self, rate: float) -> "Chain":
        """Return the chain with each move divided by `rate`, and none from a state past breeding.

        Those states might outgrow the discount. The links and births stand, so they are shared.
        """
        moves, chain = self.rates.moves * self.may_breed / rate, copy(self)
        vars(chain).update(rates=self.rates._replace(moves=moves), exact=None)
        return chain

    def by_parent(self, values: Any) -> Any:
        """Add up something of each birth edge by the state that it leaves."""
        total = np.zeros(self.size, np.result_type(values, self.rates.moves))
        np.add.at(total, self.parent, values)
        return total

    def require(self, among: np.ndarray, *needs: Flaw) -> None:
        """Refuse if any of these states has one of these flaws."""
        for need in needs if self.flaws else ():
            for (flaw, state), reason in self.flaws.items():
                if flaw is need and among[state]:
                    raise UndefinedError(reason, advice=self.advice)

    def visits(self, among: np.ndarray, kept: Any = None) -> Visits:
        """Return the fundamental matrix of some states. Only a share `kept` of each may move on."""
        moves = self.rates.moves if kept is None else self.rates.moves * kept
        if self.symbolic:
            return by_elimination(moves, among, self.links)
        exact = self.exact if kept is None else None
        times = occupancy(moves.real, among, self.nodes.__getitem__, exact)
        if moves.dtype == complex:  # dN = N dU N
            times = times + 1j * (times @ moves.imag @ times)
        return Visits(times.__matmul__, times.__rmatmul__)


def by_elimination(moves: Any, among: np.ndarray, links: np.ndarray) -> Visits:
    """Return the fundamental matrix of formulas, by eliminating one state after another."""
    states = np.flatnonzero(among).tolist()
    pairs = [(j, i) for i, j in np.argwhere(links & among & among[:, None]).tolist()]
    factors = Elimination(states, pairs).factor(moves[i, j] for j, i in pairs)
    if any(pivot == 0 for pivot in factors.pivots):
        raise UndefinedError("some individuals never die, whatever the parameters.")

    def product(solve: Callable[[Any], Any], vector: Any) -> Any:
        found = solve(dict(enumerate(vector)))
        return np.array([found.get(state, 0) for state in range(len(among))], dtype=object)

    return Visits(partial(product, factors.solve), partial(product, factors.solve_transposed))


def matrix_chain(model: MatrixModel) -> Chain:
    """Return the chain of a matrix that is split, from its arrays. Every visit takes one step."""
    assert model.U is not None
    moves, births = model.U, np.array([model.F, model.C])
    part, child, parent = np.nonzero(births)
    ones, nodes = np.ones(len(moves)), model.nodes
    death = 1 - moves.sum(axis=0)
    flaws = {
        (Flaw.CHANCES, j): excess_reason(nodes[j], f"{1 - death[j]:.10g}")
        for j in np.flatnonzero(death < -ROUNDING).tolist()
    }
    death[death < _NO_DEATH] = 0
    for j in np.flatnonzero((death > 0) & (death < _FEW_DIGITS)):
        death[j] = 1 - sum(x for at, x in model.fractions("U").items() if at[1] == j)
    brood = births[part, child, parent]
    rates = Rates(
        moves=moves,
        moves_time=moves,
        moves_square=moves,
        death=death,
        alive=ones,
        alive_time=0 * ones,
        wait=ones,
        wait_square=ones,
        brood=brood,
        brood_survival=np.ones(len(brood)),
    )
    links, bears, pooled = moves != 0, brood != 0, np.zeros(len(moves), bool)
    exact = partial(model.fractions, "U")
    return Chain(nodes, True, rates, parent, child, links, bears, pooled, flaws, exact, RESCALE)

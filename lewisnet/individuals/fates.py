"""What becomes of one individual. The same steps give a number, a derivative or a formula.

With P the chances of moving between states, N = (I - P)^-1 holds the mean visits to each state
from each other. Whatever adds up over a life, such as time or offspring, has the mean x N n, for x
in one visit and the start n. Its second moment is such a sum too, since
(now + later)² = now² + 2 now later + later² (Caswell 2001, Matrix Population Models, chapter 5).
"""

from functools import cached_property
from typing import Any

import numpy as np

from lewisnet.errors import Advice, Option, UndefinedError
from lewisnet.individuals.broods import Broods
from lewisnet.individuals.chain import Chain, Flaw, Visits, matrix_chain
from lewisnet.individuals.lineage import extinction
from lewisnet.lazy import remembered
from lewisnet.matrices.eigenvectors import closure, perron, spectral_radius
from lewisnet.matrices.life_cycle import require_split
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.matrix.model import MatrixModel

LABELS = {
    "life_expectancy": ("Life expectancy", "L"),
    "lifespan_variance": ("Variance of the lifespan", "V_L"),
    "maturity_probability": ("Chance of ever breeding", "P_m"),
    "age_at_maturity": ("Mean age at first breeding", "a_m"),
    "age_at_maturity_variance": ("Variance of that age", "V_a"),
    "lifetime_offspring": ("Mean lifetime offspring", "R"),
    "lifetime_offspring_variance": ("Variance of lifetime offspring", "V_R"),
    "no_offspring_probability": ("Chance of no offspring", "P_0"),
    "extinction_probability": ("Chance that the lineage dies out", "Q"),
}
"""The single quantities, each with its title and its symbol."""

_CANCELLED = 1e-13  # a variance this small a share of the mean square is only rounding

GIVE_A_START = Advice("Say where the individual starts, with {}.", Option("start"))


class Fates:
    """The life of one who starts in the mix of states `start`; None is the newborns' mix.

    Each quantity is an attribute that may refuse, and looks only at the states that bear on it.
    """

    def __init__(self, chain: Chain, start: Any, broods: Broods) -> None:
        self.chain, self.rates, self.broods, self._start = chain, chain.rates, broods, start
        self._known: dict[bytes, Visits] = {}

    def visits(self, among: np.ndarray) -> Visits:
        """Return the fundamental matrix of some states."""
        if (key := among.tobytes()) not in self._known:
            self._known[key] = self.chain.visits(among)
        return self._known[key]

    # Newborns.

    def next_generation(self, kinds: np.ndarray) -> Any:
        """Return the lifetime offspring of kind i of a newborn of kind j, at [i, j]."""
        chain = self.chain
        among = (chain.reach @ kinds) & chain.may_breed
        chain.require(among, Flaw.MEANS, Flaw.END)
        backward = self.visits(among).backward
        return np.array([backward(row)[kinds] for row in chain.births[kinds]])

    @remembered
    def start(self) -> Any:
        """The share that starts in each state."""
        chain, kinds = self.chain, self.chain.newborn
        if self._start is not None:
            return self._start
        if not kinds.any():
            raise UndefinedError("there are no births, and so no newborns.", advice=GIVE_A_START)
        start = np.zeros(chain.size, self.rates.moves.dtype)
        if kinds.sum() == 1:
            start[kinds] = 1
        elif chain.breeding.sum() == 1:  # every generation has the mix that this state bears
            chain.require(chain.breeding, Flaw.MEANS)
            born = chain.births.sum(axis=1)
            start = born / born.sum()
        else:
            try:
                start[kinds] = self._settled_mix(self.next_generation(kinds))
            except UndefinedError as error:
                reason = (
                    f"there are several kinds of newborn, whose mix is not known: {error.reason}"
                )
                raise UndefinedError(f"{reason.rstrip('.')}.", advice=GIVE_A_START) from None
        return start

    def _settled_mix(self, offspring: Any) -> Any:
        """Return the dominant eigenvector of the next-generation matrix K."""
        found = perron(offspring.real)
        if found.right is None or found.rate is None:
            raise UndefinedError("R0 is 0" if found.rate == 0 else "R0 is a repeated root")
        if offspring.dtype != complex:
            return found.right
        # The first-order change of the eigenvector, whose sum stays 1:
        # (R0 I - K) dx + x dR0 = dK x, and Σ dx = 0.
        mix, size = found.right, len(offspring)
        bordered = np.block(
            [[found.rate * np.eye(size) - offspring.real, mix[:, None]], [0 * mix + 1, 0]]
        )
        return mix + 1j * np.linalg.solve(bordered, np.append(offspring.imag @ mix, 0))[:size]

    @remembered
    def reached(self) -> np.ndarray:
        """Whether the individual can come to each state."""
        return self.chain.reach @ (self.start != 0)

    # Lifespan.

    @remembered
    def _visited(self) -> Any:
        self.chain.require(self.reached, Flaw.MEANS, Flaw.CHANCES, Flaw.END)
        return self.visits(self.reached).forward(self.start)

    def require_lifespan(self) -> None:
        """Refuse unless the model says who is alive at each age."""
        self.chain.require(self.reached, Flaw.MEANS, Flaw.CHANCES, Flaw.DEATHS)

    @remembered
    def life_expectancy(self) -> Any:
        self.require_lifespan()
        return self.rates.alive @ self._visited

    @remembered
    def lifespan_variance(self) -> Any:
        mean = self.life_expectancy
        # E[T²] = 2 ∫ t lx dt. Each visit adds the first moment of the time alive in it, and its
        # length times the life that is left after it. In steps, Σ (2 t + 1) lx takes its place.
        left = self.visits(self.reached).backward(self.rates.alive)
        moment = (self.rates.alive_time + left @ self.rates.moves_time) @ self._visited
        return self._variance(2 * moment + (mean if self.chain.discrete else 0), mean)

    def _variance(self, square: Any, mean: Any) -> Any:
        variance = square - mean * mean
        if not self.chain.symbolic and variance.real < _CANCELLED * square.real:
            return variance - variance.real  # 0, with any derivative kept
        return variance

    def _at(self, node: object, *needs: Flaw) -> tuple[np.ndarray, Any]:
        """Return a node's states, and the visits to them."""
        chain = self.chain
        states = np.array([stage_of(each) == node for each in chain.nodes]) & self.reached
        among = (states @ chain.reach) & self.reached
        chain.require(among, Flaw.MEANS, Flaw.CHANCES)
        chain.require(states, *needs)
        # If all of the states can be used, their one solution serves every node.
        try:
            return states, self._visited[states]
        except UndefinedError:
            return states, self.visits(among).forward(self.start)[states]

    def time_in_stage(self, node: object) -> Any:
        """Return the mean time spent at a node, and on the edges that leave it."""
        states, visits = self._at(node, Flaw.DEATHS, Flaw.END)
        return (self.rates.alive[states] * visits).sum()

    def stage_at_death(self, node: object) -> Any:
        """Return the chance that a node is the last one reached."""
        states, visits = self._at(node, Flaw.SCHEDULE)
        return (self.rates.death[states] * visits).sum()

    # Maturity.

    @remembered
    def _young(self) -> np.ndarray:
        """Whether each state can come before the first breeding, and lead on to it."""
        chain = self.chain
        before = closure(chain.links & ~chain.breeding) @ (self.start != 0)
        young = before & chain.may_breed & ~chain.breeding
        chain.require(young, Flaw.MEANS, Flaw.CHANCES, Flaw.END)
        return young

    @remembered
    def _first_arrivals(self) -> list[Any]:
        """The chance of breeding first in each state, times 1, the age there, and its square."""
        young, rates = self._young, self.rates
        forward = self.visits(young).forward
        # Of the arrivals at young states: count = N n, age = N P1 count, and the square is
        # N (P2 count + 2 P1 age), where P1 and P2 are P times a visit's length and its square.
        count = forward(self.start)
        first = rates.moves_time @ count
        age = forward(first)
        second = rates.moves_square @ count + 2 * (rates.moves_time @ age)
        # One more move takes each to the states that breed.
        pairs = (self.start, count), (first, age), (second, forward(second))
        breeding = self.chain.breeding.astype(int)
        return [(x + rates.moves @ y) * breeding for x, y in pairs]

    @remembered
    def maturity_probability(self) -> Any:
        chance = self._first_arrivals[0]
        self.chain.require(self.chain.breeding & (chance != 0), Flaw.MEANS, Flaw.SCHEDULE)
        return chance.sum()

    @remembered
    def age_at_maturity(self) -> Any:
        chance, age, _ = self._first_arrivals
        total = self.maturity_probability
        if (total if self.chain.symbolic else total.real) == 0:
            raise UndefinedError("no individual from this start ever breeds.")
        self.chain.require(chance != 0, Flaw.BREEDING_AGE)
        return (age + chance * self.rates.wait).sum() / total

    @remembered
    def age_at_maturity_variance(self) -> Any:
        mean, (chance, age, square) = self.age_at_maturity, self._first_arrivals
        square = square + 2 * age * self.rates.wait + chance * self.rates.wait_square
        return self._variance(square.sum() / self.maturity_probability, mean)

    # Offspring.

    @cached_property
    def _fertile(self) -> np.ndarray:
        return self.reached & self.chain.may_breed

    @remembered
    def _offspring(self) -> Any:
        """The mean offspring still to come, from each state."""
        self.chain.require(self._fertile, Flaw.MEANS, Flaw.END)
        return self.visits(self._fertile).backward(self.chain.births.sum(axis=0))

    @remembered
    def lifetime_offspring(self) -> Any:
        return self._offspring @ self.start

    def require_broods(self, among: np.ndarray, whole: bool) -> None:
        """Refuse unless the model gives the chances of the offspring of these states."""
        self.chain.require(among, Flaw.MEANS, Flaw.SCHEDULE, Flaw.CHANCES, Flaw.BROODS)
        self.broods.require(self.chain, among, whole)

    @remembered
    def lifetime_offspring_variance(self) -> Any:
        self.require_broods(self._fertile, whole=False)
        # A visit adds E[B²] + 2 E[B] E[later] to the mean square, for its own offspring B.
        now, later = self.chain.births.sum(axis=0), self._offspring @ self.rates.moves
        square = self.broods.variances(self.chain) + now * (now + 2 * later)
        total = self.visits(self._fertile).backward(square) @ self.start
        return self._variance(total, self.lifetime_offspring)

    def failures(self, among: np.ndarray, kept: Any) -> Any:
        """Return each state's chance that no offspring succeeds. `kept` is that of one visit."""
        # f = kept (ends + f P): the visit fails, and then life ends or all later visits fail.
        ends = self.rates.death + self.rates.moves[~among].sum(axis=0)
        return np.where(among, self.chain.visits(among, kept).backward(ends * kept), 1)

    @remembered
    def no_offspring_probability(self) -> Any:
        chain = self.chain
        self.require_broods(self._fertile, whole=True)
        if chain.symbolic:
            kept = self.broods.formulas(chain, np.zeros(chain.size, object))
        else:
            kept = self.broods.none_succeeds(chain, np.ones(chain.size))
        return self.failures(self._fertile, kept) @ self.start

    @remembered
    def lineage(self) -> np.ndarray:
        """Whether the individual or a descendant can be in each state, and breed later."""
        chain = self.chain
        links = chain.links.copy()
        links[chain.child[chain.bears], chain.parent[chain.bears]] = True
        among = (closure(links) @ (self.start != 0)) & chain.may_breed
        self.require_broods(among, whole=True)
        return among

    @remembered
    def extinction_probability(self) -> Any:
        chain, among = self.chain, self.lineage
        wins = extinction(chain, among, self.broods, self._generation_growth())
        lasting = wins @ self.start
        if lasting.real < 0.9:
            return 1 - lasting
        # A small chance keeps its digits if it is found as a sum, and not as a difference.
        return self.failures(among, self.broods.none_succeeds(chain, wins)) @ self.start

    def _generation_growth(self) -> float:
        """Return the R0 of the lineage, or infinity."""
        kinds = self.chain.newborn & self.lineage
        try:
            self.visits(self.lineage)
            offspring = self.next_generation(kinds).real if kinds.any() else np.zeros((1, 1))
        except UndefinedError:
            return np.inf
        return float(offspring[0, 0] if len(offspring) == 1 else spectral_radius(offspring))


def matrix_start(model: MatrixModel, mix: Any = None) -> Any:
    """Return the start of a matrix's individual: the first stage, if there are no newborns."""
    births = (cells for part in "FC" for cells in model.cells(part))
    if mix is not None or any(cells.formulas or cells.numbers.any() for cells in births):
        return mix
    return 1.0 * (np.arange(len(model.stages)) == 0)


def matrix_fates(model: MatrixModel) -> Fates:
    """Return the fates of a matrix's newborns, with Poisson broods."""
    require_split(model)
    return Fates(matrix_chain(model), matrix_start(model), Broods("poisson"))

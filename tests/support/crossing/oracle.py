"""The quantities of a drawn life cycle, from its stages alone. Nothing here uses lewisnet.

One who enters stage i later enters stage j, or bears a newborn who does. Discounted at the rate r,
the expected numbers are moves[j, i] and births[j, i]. The next-generation matrix is
births (I - moves)^-1, and the growth rate is where moves + births has the spectral radius 1.
"""

from functools import cached_property

import mpmath
import numpy as np
from scipy.optimize import brentq, root

mp = mpmath.mp.clone()
mp.dps = 70
OFF_ZERO = mp.mpf("1e-22")
"""Added to each rate of discount, since several transforms are 0/0 at 0."""
STEP = 2e-4
"""Of a difference quotient of the fourth order. Two of them, nested, keep eight figures."""


def slope(function, at):
    near, far = (function(at + k * STEP) - function(at - k * STEP) for k in (1, 2))
    return (8 * near - far) / (12 * STEP)


def radius(matrix):
    return max(np.linalg.eigvals(matrix).real)


def perron_vector(matrix):
    roots, vectors = np.linalg.eig(matrix)
    vector = vectors[:, np.argmax(roots.real)].real
    return vector / vector.sum()


def mean_discount(wait, discrete, x, T, a, n):
    """Return the mean of exp(-x t) over a stage's durations t."""
    step = mp.exp(-x)
    match wait:
        case "fixed":
            return mp.exp(-x * T)
        case "uniform" if discrete:  # from 1 to T
            return step * (1 - step**T) / (T * (1 - step))
        case "uniform":  # from T to 2 T
            return (mp.exp(-x * T) - mp.exp(-2 * x * T)) / (x * T)
        case "exponential" | "erlang" | "gamma":
            return (1 + x / a) ** -{"exponential": 1, "erlang": 3, "gamma": n}[wait]
        case "weibull":  # of shape 2 and scale T
            half = x * T / 2
            return 1 - mp.sqrt(mp.pi) * half * mp.exp(half**2) * mp.erfc(half)
        case "geometric":  # each step is followed by another with the chance a
            return (1 - a) * step / (1 - a * step)
        case "negative binomial":  # two geometric waits
            return ((1 - a) * step / (1 - a * step)) ** 2
        case "binomial":  # a step, and two more that each have the chance a
            return step * (1 - a + a * step) ** 2
    raise ValueError(wait)


class Oracle:
    """A cycle at some values, and, if it is crowded, with the crowding stage held at `size`."""

    def __init__(self, cycle, values, size=0.0):
        self.cycle, self.size = cycle, size
        self.values = {name: float(x) for name, x in values.items()}
        self.names = [stage.name for stage in cycle.stages]
        self.relief = 1 / (1 + values["c"] * size) if size else 1.0

    def by_stage(self, vector):
        return dict(zip(self.names, map(float, vector), strict=True))

    # The rates of one stage.

    def value(self, stage, letter, default=None):
        return self.values.get(stage.parameter(letter), default)

    def mortality(self, stage):
        crowded = self.size and self.cycle.crowding.kills == stage.name
        return self.value(stage, "m") + (self.values["e"] * (1 - self.relief) if crowded else 0)

    def exits(self, stage):
        if stage.is_pool:
            found = {x: self.values[stage.parameter("k", x)] for x in stage.exits}
        else:
            branch = self.value(stage, "p", 0)
            found = dict(zip(stage.exits, (1 - branch, branch), strict=False))
        return np.array([found.get(name, 0.0) for name in self.names])

    def fertility(self, stage):
        rates = [self.values.get(stage.parameter("b", name), 0.0) for name in self.names]
        return self.relief * np.array(rates)

    def visit(self, stage, r):
        """Return the discounted time in a stage, and the same of the flow out of a wait."""
        discrete, entering = self.cycle.discrete, self.value(stage, "g", 1)
        loss = self.mortality(stage) + (self.exits(stage).sum() if stage.is_pool else 0)
        x = mp.mpf(r) + OFF_ZERO + (-mp.log(1 - mp.mpf(loss)) if discrete else loss)
        endless = 1 / (1 - mp.exp(-x)) if discrete else 1 / x
        if stage.is_pool:
            return entering * float(endless), entering * float(endless)
        law = (mp.mpf(self.value(stage, letter, 1)) for letter in "Tan")
        out = mean_discount(stage.wait, discrete, x, *law)
        return entering * float((1 - out) * endless), entering * float(out)

    # The population.

    def matrices(self, r):
        moves, births = [], []
        for stage in self.cycle.stages:
            inside, out = self.visit(stage, r)
            lag = np.exp(-r) if self.cycle.discrete and stage.is_pool else 1
            moves.append(self.exits(stage) * out * lag)
            births.append(self.fertility(stage) * (inside if stage.bears_throughout else out) * lag)
        return np.array(moves).T, np.array(births).T

    def next_generation(self, r):
        moves, births = self.matrices(r)
        return births @ np.linalg.inv(np.eye(len(moves)) - moves)

    @cached_property
    def r0(self):
        return radius(self.next_generation(0))

    @cached_property
    def r(self):
        def excess(r):
            return radius(sum(self.matrices(r))) - 1

        # Go down in steps so small that none passes both the root and the pole below it.
        low = 0.0
        while excess(low) < 0:
            low -= 0.01
        return brentq(excess, low, 10, xtol=1e-15, rtol=1e-15)

    @property
    def is_steady(self):
        return abs(self.r0 - 1) < 1e-12

    def parents_age(self, r):
        return -slope(lambda x: np.log(radius(self.next_generation(x))), r)

    @cached_property
    def generation_times(self):
        return {
            "mean_parent_age": self.parents_age(self.r),
            "cohort_newborn_mix": self.parents_age(0),
            "replacement": self.parents_age(0) if self.is_steady else np.log(self.r0) / self.r,
        }

    def _stable(self, part):
        entering = perron_vector(sum(self.matrices(self.r)))
        return self.by_stage(entering * [self.visit(x, self.r)[part] for x in self.cycle.stages])

    @property
    def stable_numbers(self):
        return self._stable(0)

    @property
    def stable_flows(self):
        """The size of each pool, and the flow out of each other stage."""
        return self._stable(1)

    @property
    def reproductive_values(self):
        return self.by_stage(perron_vector(sum(self.matrices(self.r)).T))

    def sensitivities(self, quantity):
        """Differentiate a function of an oracle by each parameter."""

        def by(name):
            return lambda x: quantity(Oracle(self.cycle, self.values | {name: x}))

        return {name: slope(by(name), x) for name, x in self.values.items()}

    @cached_property
    def equilibrium(self):
        """The number in each stage where crowding has brought R0 down to 1."""
        size = brentq(lambda x: Oracle(self.cycle, self.values, x).r0 - 1, 0, 1e6, xtol=1e-12)
        numbers = Oracle(self.cycle, self.values, size).stable_numbers
        return {name: x * size / numbers[self.cycle.crowding.by] for name, x in numbers.items()}

    # One newborn, of the mix that the generations settle to.

    @cached_property
    def newborn_mix(self):
        return perron_vector(self.next_generation(0))

    @property
    def life_expectancy(self):
        moves, times = self.matrices(0)[0], []
        for stage in self.cycle.stages:
            inside, out = self.visit(stage, 0)
            if self.cycle.discrete:  # one who dies on entry or at the end is alive at that step
                inside += 1 - self.value(stage, "g", 1)
                inside += 0 if stage.is_pool or stage.exits else out
            times.append(inside)
        return times @ np.linalg.solve(np.eye(len(moves)) - moves, self.newborn_mix)

    def _no_line(self, own, young):
        """Return, by stage entered, the chance of founding no lasting line.

        `own` is that chance after the next move, and `young` that of a newborn.
        """
        chances = []
        for stage in self.cycle.stages:
            lasting, exits = self.fertility(stage) @ (1 - young), self.exits(stage)
            if stage.is_pool:
                death, entering = self.mortality(stage), self.value(stage, "g", 1)
                pressure = np.expm1(lasting) if self.cycle.discrete else lasting
                member = (death + exits @ own) / (death + exits.sum() + pressure)
                chances.append(1 - entering + entering * member)
            elif stage.bears_throughout:  # a lasting birth ends the chance, as a discount does
                inside, out = self.visit(stage, lasting)
                dying = 1 - self.value(stage, "g", 1) + self.mortality(stage) * inside
                chances.append(dying + out * (1 - exits @ (1 - own)))
            else:
                out = self.visit(stage, 0)[1]
                chances.append(1 - out + out * np.exp(-lasting) * (1 - exits @ (1 - own)))
        return np.array(chances)

    def _least_solution(self, function):
        chances = np.zeros(len(self.names))
        for _ in range(60):  # from below, so that the solver does not find the solution at 1
            chances = function(chances)
        chances = root(lambda q: function(q) - q, chances, tol=1e-11).x
        assert np.allclose(function(chances), chances, rtol=0, atol=1e-10)
        return self.newborn_mix @ chances

    @property
    def no_offspring(self):
        return self._least_solution(lambda q: self._no_line(q, np.zeros(len(q))))

    @property
    def extinction(self):
        if self.r0 < 1 or self.is_steady:
            return 1.0
        return self._least_solution(lambda q: self._no_line(q, q))

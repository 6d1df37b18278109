"""A life cycle as plain data, which knows nothing of graphs, and the drawing of a random one."""

import random
from dataclasses import dataclass, field, replace
from fractions import Fraction

from crossing.oracle import Oracle

POOL = "pool"
WAITS = {
    "continuous": ("fixed", "erlang", "uniform", "gamma", "exponential", "weibull"),
    "discrete": ("fixed", "geometric", "negative binomial", "uniform", "binomial"),
}
"""The laws of a stage's duration. In discrete time each lasts at least a step."""


@dataclass(frozen=True)
class Stage:
    """A place in which individuals stay. Every rate is the name of a parameter.

    A pool is left by death and by its `exits`, which are rates per head, as its `births` are. In
    discrete time both arrive a step later. Any other stage lasts a time whose law is `wait`, with
    deaths throughout. The survivors then bear a Poisson brood, and a share `branch` of them takes
    the second of two exits. With `bears_throughout` its births are rates per head instead.
    """

    name: str
    wait: str
    exits: tuple[str, ...] = ()
    births: tuple[str, ...] = ()
    loses_on_entry: bool = False
    bears_throughout: bool = False

    @property
    def is_pool(self):
        return self.wait == POOL

    def parameter(self, letter, target=""):
        """Name a rate: m deaths, k moves, b births, g entry, p branch; T, a, n of the wait."""
        return f"{letter}{self.name}{target}"


@dataclass(frozen=True)
class Crowding:
    """The size x of stage `by` divides all births by 1 + c x.

    It adds e c x/(1 + c x) to the mortality of stage `kills`, if there is one.
    """

    by: str
    kills: str | None = None


@dataclass(frozen=True)
class Cycle:
    """Stages, the values of their parameters, and `other` values at which to try formulas."""

    seed: int
    time: str
    stages: tuple[Stage, ...]
    values: dict = field(compare=False)
    other: dict = field(compare=False)
    crowding: Crowding | None = None

    @property
    def discrete(self):
        return self.time == "discrete"

    @property
    def newborns(self):
        return sorted({target for stage in self.stages for target in stage.births})

    def __getitem__(self, name):
        return next(stage for stage in self.stages if stage.name == name)

    def __str__(self):
        stages = ", ".join(stage.wait for stage in self.stages)
        return f"cycle {self.seed} ({'crowded, ' * bool(self.crowding)}{self.time}: {stages})"


def draw(seed):
    """Return a life cycle of two to four stages.

    Time, crowding and the first stage's wait go round with the seed, so that a few seeds in a row
    hold them all. The rest is random.
    """
    rng = random.Random(seed)
    time = ("continuous", "discrete")[seed % 2]
    crowded = seed % 4 >= 2
    waits = (POOL, *WAITS[time])
    stages = _stages(rng, time, waits[(seed // 4 + crowded) % len(waits)])
    values = {}
    for stage in stages:
        values |= _values(rng, time, stage)
    crowding = None
    if crowded:
        # Not a stage after breeding, whose effect on the rest comes too late to be stable.
        names = [stage.name for stage in stages if stage.exits or stage.births]
        # A wait's brood arrives within the step, so it cannot depend on the stage that it joins.
        joined = {x for stage in stages if not stage.is_pool for x in stage.births}
        crowds = [x for x in (*names, "B", "B") if time == "continuous" or x not in joined]
        crowding = Crowding(rng.choice(crowds), rng.choice([None, *names]))
        values |= {"c": 0.01} | ({"e": 0.1} if crowding.kills else {})
    cycle = Cycle(seed, time, stages, values, {}, crowding)

    # Scale the births to a chosen R0. A stage after breeding could outlast a decline.
    may_decline = not crowded and all(stage.exits or stage.births for stage in stages)
    r0, wanted = Oracle(cycle, values).r0, rng.choice([1.8, 3, 0.6] if may_decline else [1.8, 3])
    births = {name: x for name, x in values.items() if name[0] == "b"}
    exact = Fraction(r0).limit_denominator(10_000)
    if wanted < 1 and abs(exact - r0) < 1e-14 and seed // 8 % 2:  # r = 0, where much is 0/0
        values = values | {name: Fraction(str(x)) / exact for name, x in births.items()}
    else:
        values = values | {name: float(f"{x * wanted / r0:.2g}") for name, x in births.items()}
    other = {name: _another(rng, time, name, x) for name, x in values.items()}
    return replace(cycle, values=values, other=other)


def _stages(rng, time, first_wait):
    """A is young, B is a breeding pool, and C and D, if they are there, come after it."""

    def sometimes(chance):
        return rng.random() < chance

    later = rng.choice([[], [], [POOL], [rng.choice(WAITS[time][:3])]])
    young = Stage("A", first_wait, ("B",), loses_on_entry=sometimes(0.2))
    adult = Stage("B", POOL, births=("A",), loses_on_entry=sometimes(0.3))
    if sometimes(0.4):  # a second kind of newborn, which skips the first stage
        adult = replace(adult, births=("A", "B"))
    if time == "continuous" and first_wait != "weibull" and sometimes(0.3):
        young = replace(young, births=("A",), bears_throughout=not young.is_pool)
    if not later:
        return young, adult
    adult = replace(adult, exits=("C",))
    if sometimes(0.3):
        young = replace(young, exits=("B", "C"))
    third = Stage("C", later[0], rng.choice([(), ("B",)]), rng.choice([(), ("A",), ("B",)]))
    if not third.exits and third.births and sometimes(0.3):
        return young, adult, replace(third, exits=("D",)), Stage("D", POOL)
    if not (third.exits or third.births or third.is_pool):
        third = replace(third, exits=("B",))
    return young, adult, third


def _values(rng, time, stage):
    """Values come from short lists, so that rates coincide, and some mortalities are 0."""
    name, discrete = stage.parameter, time == "discrete"
    values = {name("m"): rng.choice([0.2, 0.25, 0.5] if stage.is_pool else [0, 0.1, 0.2])}
    if stage.loses_on_entry:
        values[name("g")] = rng.choice([0.5, 0.8])
    if stage.wait in ("fixed", "uniform", "weibull"):
        values[name("T")] = rng.choice([2, 3] if discrete else [1, 1.5, 2])
    elif not stage.is_pool:
        values[name("a")] = rng.choice([0.25, 0.4, 0.5] if discrete else [0.5, 1, 2])
    if stage.wait == "gamma":
        values[name("n")] = rng.choice([1.5, 2.5])
    if stage.is_pool:
        values |= {name("k", target): rng.choice([0.1, 0.25]) for target in stage.exits}
    elif len(stage.exits) == 2:
        values[name("p")] = rng.choice([0.3, 0.5])
    return values | {name("b", target): rng.choice([0.3, 1]) for target in stage.births}


def _another(rng, time, name, value):
    if name[0] == "T" and time == "discrete":
        return value + 1
    return round(value * rng.uniform(0.88, 1.12), 4) if value else 0.03

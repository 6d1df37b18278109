"""A model, with what is needed to read its answers as those of the cycle that it was made from."""

from dataclasses import dataclass
from functools import cached_property

import lewisnet as ln
from crossing.cycles import Cycle


class NotApplicable(Exception):
    """This cycle cannot be put that way, as continuous time cannot be a matrix. No refusal."""


def require(condition):
    if not condition:
        raise NotApplicable


@dataclass(frozen=True, eq=False)
class Written:
    """A cycle as a model of lewisnet. A stage that has no such node is left out of a mapping."""

    cycle: Cycle
    model: object
    entries: dict  # by stage, the node at which it is entered
    ends: dict  # by stage, the node of its pool, or of the flow out of its wait
    owners: dict  # the stage to which each node and each named edge belongs
    counters: tuple = ()  # the nodes and edges that count the first stage, if a rate reads it
    clock: float = 1  # the model's units of time in one of the cycle's
    invader: object = None  # a node of the cycle, if the model holds residents too
    keeps: tuple | None = None  # the only quantities that it shares with the cycle
    has_waits: bool = True  # compartments start a simulation empty, and waits do not
    counts_twice: bool = False  # some individuals are on two edges at once

    @property
    def is_crowded(self):
        return self.model.kind == "density" or getattr(self.model, "crowded", False)

    def has(self, quantity):
        return self.keeps is None or quantity in self.keeps

    @cached_property
    def linear(self):
        return ln.when_rare(self.model, self.invader) if self.is_crowded else self.model

    @property
    def other(self):
        """The cycle's other values, for the parameters that the model has."""
        return {k: x for k, x in self.cycle.other.items() if k in self.model.parameters}

    @property
    def pools(self):
        return {name: node for name, node in self.ends.items() if self.cycle[name].is_pool}

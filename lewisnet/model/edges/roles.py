"""Stages, flows and births as the user gave them, and the inner nodes that a stage takes.

A stage X is the node X, whose value is the number in it, and one or two inner nodes::

    into X  ── pool(L) ──▶  X                  without a duration; L is the mortality and the rates
    into X  ── staying ──▶  X                  with the duration D, of which `Staying` is the rest
    into X  ── with_mortality(D, L) ──▶  end of X

Flows at a rate and births leave X, shares leave its end, and whatever enters comes by ``into X``.
Results name an inner node by its stage: see `stage_of`.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple, TypeAlias

from sympy import Expr, S

Given: TypeAlias = str | Expr
"""A formula as it was typed, or a number."""


class Stage(NamedTuple):
    """A place in which individuals stay, as given to `Network.add_stage`."""

    name: str
    mortality: Given = S.Zero
    duration: Given | None = None


class Transfer(NamedTuple):
    """A flow, which has a `rate` or a `share`, or else a `birth`, which has a `rate`."""

    source: str
    target: Hashable
    rate: Given | None = None
    share: Given | None = None
    birth: bool = False

    def __str__(self) -> str:
        return f"{'birth' if self.birth else 'flow'} {self.source} -> {self.target}"


Role: TypeAlias = Stage | Transfer


class Inner(str):
    """A node inside a stage. Its type says so in any network that is made from the first."""

    PREFIX = ""

    @property
    def stage(self) -> str:
        """The name of its stage."""
        return self[len(self.PREFIX) :]


class Entrance(Inner):
    """The flow into a stage. One who is put here is a new member of it."""

    PREFIX = "into "


class End(Inner):
    """The flow of those who complete a stage's duration."""

    PREFIX = "end of "


def entrance(stage: str) -> Entrance:
    """Return the node by which a stage is entered."""
    return Entrance(Entrance.PREFIX + stage)


def end_of(stage: str) -> End:
    """Return the node at which a stage's duration ends."""
    return End(End.PREFIX + stage)


def visited(nodes: Iterable[Hashable]) -> list[Hashable]:
    """Return the stages and the other nodes along a path, without the steps inside a stage."""
    found: list[Hashable] = []
    before = None
    for node in nodes:
        if not (isinstance(before, Entrance) and stage_of(node) == before.stage):
            found.append(stage_of(node))
        before = node
    return found


def ends_in_words(source: Hashable, target: Hashable) -> tuple[str, str]:
    """Name the two ends of an edge for a table, by their stages."""
    if isinstance(source, Entrance) and stage_of(target) == source.stage:
        return source.stage, "(to its end)" if isinstance(target, End) else "(staying)"
    start, end = (f"{x.stage}, at its end" if isinstance(x, End) else x for x in (source, target))
    return str(stage_of(start)), str(stage_of(end))


def stage_of(node: Hashable) -> Hashable:
    """Return the name by which results call a node: its stage's if it is inner, or else its own."""
    return node.stage if isinstance(node, Inner) else node

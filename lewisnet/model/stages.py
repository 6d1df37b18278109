"""Stages, flows and births: the part of `Network` that writes them as edges.

edges/roles.py shows the edges. Each carries what the user gave as its `role`, and nothing else
is kept, so a stage goes wherever its edges go and cannot outlive them.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import cast

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.aliases import Value
from lewisnet.display import Block, Table
from lewisnet.errors import ModelError, located, suggest
from lewisnet.model.edge_store import EdgeStore
from lewisnet.model.edges.conditions import required
from lewisnet.model.edges.edge import Edge
from lewisnet.model.edges.elements import DISCRETE, ONE, discounted
from lewisnet.model.edges.roles import (
    Entrance,
    Given,
    Inner,
    Role,
    Stage,
    Transfer,
    end_of,
    entrance,
    stage_of,
)
from lewisnet.model.edges.sizes import require_fixed_duration
from lewisnet.model.edges.tree import (
    Dying,
    Gain,
    Lag,
    Opaque,
    Pool,
    Staying,
    Tree,
    Unsure,
    dying,
    series,
)
from lewisnet.model.edges.weights import DelayLike, Weight
from lewisnet.notes import or_none


class Staged(EdgeStore):
    """The methods of a network that deal with stages."""

    inflows: dict[Hashable, Expr]
    _waiting: tuple[Transfer, ...] = ()  # those with an end that does not exist yet

    def add_stage(
        self, name: str, *, mortality: Value = 0, duration: Value | DelayLike | None = None
    ) -> None:
        """Add a place in which individuals stay, until they die, flow out or reach its end.

        Parameters
        ----------
        name : str
            What every result calls it. ``size(name)`` is the number in it.
        mortality : number or formula
            Deaths per head throughout the stay: a rate, or in discrete time a chance per step.
        duration : number, formula or delay, optional
            A fixed time such as ``5`` or ``"T"``, or a distribution such as
            ``"gamma_delay(mean=14, sd=3)"``. Those who reach its end leave by the flows that
            have a share, or else are lost.

        Examples
        --------
        >>> net = ln.Network("continuous")
        >>> net.add_stage("E")
        >>> net.add_stage("I", duration="gamma_delay(mean=5, sd=2)")
        >>> net.add_flow("E", "I", rate=0.25)
        >>> net.add_birth("I", "E", 0.5)
        >>> round(ln.growth(net).intrinsic_rate, 6)
        0.161663
        """
        if not isinstance(name, str) or not name.strip() or isinstance(name, Inner):
            raise ModelError(f"A stage's name is text, not {name!r:.60}.", place=self.origin)
        with located(self._role_place(Stage(name))):
            if self._stage(name):
                raise ModelError("There is a stage of this name already.")
            for node in entrance(name), end_of(name):
                if node in self.graph and self.graph.out_degree(node):
                    raise ModelError(f'It needs the name "{node}", which a node has. Rename one.')
            stage = Stage(name, self._given_rate(mortality, "The mortality"))
            if duration is not None:
                stage = stage._replace(duration=self._given_duration(duration))
            edges = self._inner_edges(stage, [])
        entering = list(self.graph.in_edges([name], keys=True, data=True))
        for edge in edges:
            self._put(edge)
        for source, _, key, data in entering:  # they were added first, and now enter the stage
            self.graph.remove_edge(source, name, key)
            self.graph.add_edge(source, entrance(name), **data)
        self._connect_waiting()

    def add_flow(
        self,
        source: str,
        target: Hashable,
        *,
        rate: Value | None = None,
        share: Value | None = None,
    ) -> None:
        """Move individuals from a stage to another, or to a node. They leave the `source`.

        Parameters
        ----------
        rate : number or formula, optional
            Per head, throughout the stay. In discrete time it is a chance per step, which adds
            to the mortality and the other rates, and those who move are counted at the next step.
        share : number or formula, optional
            Of those who reach the end of the source's duration. With neither, it is 1.
        """
        self.add_role(Transfer(source, target, rate, share))

    def add_birth(self, source: str, target: Hashable, rate: Value) -> None:
        """Let each one in a stage add newborns to a stage or a node, throughout its stay.

        Nobody leaves the `source`. In discrete time the newborns are counted at the next step.
        """
        self.add_role(Transfer(source, target, rate, birth=True))

    @property
    def stages(self) -> dict[str, Stage]:
        """Each stage by its name, with its `mortality` and `duration` as they were given."""
        return {x.role.name: x.role for x in self.edges if isinstance(x.role, Stage)}

    @property
    def transfers(self) -> tuple[Transfer, ...]:
        """The flows and the births, as they were given."""
        return tuple(x.role for x in self.edges if isinstance(x.role, Transfer))

    @property
    def places(self) -> tuple[Hashable, ...]:
        """The stages, and the nodes that are inside none."""
        return tuple(dict.fromkeys(map(stage_of, self.graph)))

    def entry(self, place: Hashable) -> Hashable:
        """Return the node at which one enters a stage. Any other node is its own."""
        # An invader's life cycle leaves out the node of a stage whose number nothing reads.
        before = self.graph.pred[place] if place in self.graph else self.graph
        return next((x for x in before if isinstance(x, Entrance) and x.stage == place), place)

    def add_role(self, role: Role) -> None:
        """Add a stage, a flow or a birth, as `stages` and `transfers` list them."""
        if isinstance(role, Stage):
            self.add_stage(role.name, mortality=role.mortality, duration=role.duration)
            return
        with located(self._role_place(role)):
            if not all(isinstance(x, Hashable) and x is not None for x in role[:2]):
                raise ModelError("A stage's name is text.")
            if role.rate is not None and role.share is not None:
                raise ModelError(
                    "Give a rate, which acts throughout the stay, or a share, which acts at its "
                    "end. For both, add two flows."
                )
            if role.birth or role.rate is not None:
                role = role._replace(rate=self._given_rate(role.rate, "The rate"))
            else:
                share = 1 if role.share is None else role.share
                role = role._replace(share=self._given_rate(share, "The share"))
        self._transfer(role)

    def changed_role(self, role: Role, values: Mapping[sympy.Symbol, Expr]) -> Role:
        """Return a stage, a flow or a birth with values for sizes in its mortality or its rate."""
        changes = {}
        for key in "mortality", "rate", "share":
            if (given := getattr(role, key, None)) is not None:
                edge = self._read(given)
                if used := symbols_of(edge.weight) & values.keys():
                    is_named = symbols_of(edge.named) >= used
                    changes[key] = substitute(edge.named if is_named else edge.weight, values)
        return role._replace(**changes)

    def formula_of(self, given: Given) -> Expr:
        """Return a rate, a share or a duration as a formula, with the model's names left in."""
        return self._read(given).named

    def missing_values(self, names: Sequence[str], others: Iterable[str] = ()) -> ModelError:
        """Point out a stage's name that stands in a rate as if it were its size."""
        error = super().missing_values(names, others)
        if not (stage := next(filter(self._stage, names), None)):
            return error
        reason = f'{error.reason} For the number in the stage "{stage}", write size({stage}).'
        return ModelError(reason, kind=error.kind, advice=error.advice)

    # Reading what was given.

    def _given_rate(self, given: object, what: str) -> Given:
        """Check a formula that must take no time and not be negative."""
        edge = self._read(given)
        if not isinstance(edge.tree, Gain):
            raise ModelError(
                f"{what} cannot hold a delay or a pool. Time passes in stages: give one a duration."
            )
        if edge.weight.is_number and edge.weight.is_negative:
            raise ModelError(f"{what} cannot be negative, as {given} is.")
        return _as_given(given, edge)

    def _given_duration(self, given: object) -> Given:
        edge = self._read(given)
        if isinstance(edge.tree, Gain):
            if edge.weight.is_number and not edge.weight.is_positive:
                raise ModelError(f"The duration must be positive, and {given} is not.")
        elif not self._lets_all_out(edge):
            raise ModelError(
                "A duration is a time, or a delay out of which everybody comes, such as "
                "gamma_delay(mean=14, sd=3). Give deaths as the mortality, or as a flow's share."
            )
        require_fixed_duration([edge.weight])
        return _as_given(given, edge)

    def _lets_all_out(self, edge: Edge) -> bool:
        tree = edge.tree
        mortal = any(isinstance(x, Dying | Pool | Unsure | Opaque) for x in tree.walk())
        routes = [] if mortal else or_none(lambda: tree.routes(self.time)) or []
        # The shares of a mixture add up to 1 by a condition, which is checked with the values.
        equalities = (x.relation for x in edge.conditions if isinstance(x.relation, sympy.Eq))
        mixed = any(relation.rhs == 1 for relation in equalities)
        return bool(routes) and (mixed or is_zero(1 - sympy.Add(*(x.share for x in routes))))

    # Writing the edges.

    def _stage(self, name: Hashable) -> Stage | None:
        if not isinstance(name, str):
            return None
        for data in (self.graph.get_edge_data(entrance(name), name) or {}).values():
            if "_edge" in data and isinstance(role := data["_edge"].role, Stage):
                return role
        return None

    def _leaving(self, node: Hashable) -> list[Edge]:
        found = (edge for *_, edge in self.graph.out_edges(node, "_edge") if edge)
        return [edge for edge in found if isinstance(edge.role, Transfer) and not edge.birth]

    def _read_edges(self) -> tuple[Edge, ...]:
        self.require_connected()
        return super()._read_edges()

    def _transfer(self, transfer: Transfer) -> None:
        if self._stage(transfer.source) and transfer.target in self.graph:
            self._connect(transfer)
        else:
            self._waiting += (transfer,)

    def _connect_waiting(self) -> None:
        waiting, self._waiting = list(self._waiting), ()
        try:
            while waiting:
                self._transfer(waiting.pop(0))
        finally:
            self._waiting += tuple(waiting)

    def require_connected(self) -> None:
        """Refuse a flow, a birth or an inflow at what was never added, as after a misspelling."""
        for node in (x for x in self.inflows if x not in self.graph):
            reason = f'there is no node "{node}" for its inflow. {suggest(node, self.places)}'
            raise ModelError(reason, place=self.origin)
        for transfer in self._waiting:
            name = transfer.target if self._stage(transfer.source) else transfer.source
            cure = "" if name in self.graph else suggest(name, self.places)
            raise ModelError(
                f'"{name}" is not a stage. {cure} If it is meant to be one, add it as a stage.',
                place=self._role_place(transfer),
            )

    def _connect(self, transfer: Transfer) -> None:
        stage = cast(Stage, self._stage(transfer.source))
        target = entrance(str(transfer.target)) if self._stage(transfer.target) else transfer.target
        with located(self._role_place(transfer)):
            if transfer.rate is None and stage.duration is None:
                raise ModelError(
                    f'"{stage.name}" has no duration, so there is no end at which a share could '
                    "leave. Give the flow a rate, or the stage a duration."
                )
            at_end = transfer.rate is None
            source = end_of(stage.name) if at_end else stage.name
            gain = self._read(transfer.share if at_end else transfer.rate)
            conditions = [
                *gain.conditions,
                *required(gain.weight, ">=", 0, "It cannot be negative."),
            ]
            if at_end:
                total = sympy.Add(gain.weight, *(x.weight for x in self._leaving(source)))
                message = f'The shares at the end of "{stage.name}" cannot add up to more than 1.'
                conditions += required(
                    ONE, ">=", total, message + " A share that is left out is 1."
                )
            wait = Lag(ONE) if self.time == DISCRETE and not at_end else Gain(ONE)
            tree = series([Gain(gain.weight), wait])
            weight = Weight(gain.named * wait.transform(self.time), tuple(conditions), tree)
            edge = self._read(weight)
            edge = edge._replace(source=source, target=target, birth=transfer.birth, role=transfer)
            changes_loss = not (at_end or transfer.birth)
            inner = self._inner_edges(stage, [*self._leaving(source), edge]) if changes_loss else []
        self._put(edge)
        for new in inner:
            (key, old), *_ = self.graph[new.source][new.target].items()
            self.graph.remove_edge(new.source, new.target, key)
            self._put(new._replace(number=old["_edge"].number))

    def _inner_edges(self, stage: Stage, flows: list[Edge]) -> list[Edge]:
        """Return the edges inside a stage, which loses its dead and those who take the `flows`."""
        time, mortality = self.time, self._read(stage.mortality)
        step = Lag(ONE).transform(time) if time == DISCRETE else ONE
        loss = sympy.Add(mortality.weight, *(edge.weight / step for edge in flows))
        named = sympy.Add(mortality.named, *(edge.named / step for edge in flows))
        conditions = [*mortality.conditions]
        conditions += required(mortality.weight, ">=", 0, "The mortality cannot be negative.")
        if time == DISCRETE:
            message = (
                f'In discrete time the mortality of "{stage.name}" and the rates of its flows are '
                "chances per step, so they cannot add up to more than 1."
            )
            conditions += required(ONE, ">=", loss, message)
        parts: dict[Hashable, tuple[Expr, Tree]]
        if stage.duration is None:
            parts = {stage.name: (Pool(named).transform(time), Pool(loss))}
        else:
            given = self._read(stage.duration)
            is_fixed = isinstance(given.tree, Gain)
            delay = Lag(given.weight) if is_fixed else given.tree
            formula = Lag(given.named).transform(time) if is_fixed else given.named
            conditions += (*given.conditions, *Dying(delay, loss).conditions(time))
            passage = discounted(formula, named, time)
            inside = Staying.of(delay)
            parts = {
                stage.name: ((1 - passage) * Pool(named).transform(time), dying(inside, loss)),
                end_of(stage.name): (passage, dying(delay, loss)),
            }
        source, kept = entrance(stage.name), tuple(dict.fromkeys(conditions))
        return [
            self._read(Weight(x, kept, tree))._replace(source=source, target=target, role=stage)
            for target, (x, tree) in parts.items()
        ]

    def stage_blocks(self) -> list[Block]:
        """List the stages, and their flows and births."""

        def cell(given: Given | None) -> Expr | str:
            return "" if given is None else self.formula_of(given)

        stages = [
            (x.name, cell(x.mortality), "" if x.duration is None else str(x.duration))
            for x in self.stages.values()
        ]
        moves = [
            (x.source, str(x.target), cell(x.rate), cell(x.share), "yes" if x.birth else "")
            for x in self.transfers
        ]
        tables = (
            (("Stage", "Mortality", "Duration"), stages),
            (("From", "To", "Rate", "Share at the end", "Birth"), moves),
        )
        return [Table(header, rows).without_empty_columns() for header, rows in tables if rows]


def _as_given(given: object, edge: Edge) -> Given:
    """Return text as it was typed, a delay as text, and a number or a formula in exact form."""
    return given if isinstance(given, str) else edge.as_text() or edge.named

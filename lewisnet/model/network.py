"""A life cycle as a signal-flow graph.

`Network` is put together from bases with one job each: base.py has the parameters and the cache,
edge_store.py the graph and `edges`, stages.py `add_stage` and its kin, and equations/stated.py the
initial sizes and the infected. Here are the ways to add edges and inflows, and to copy them.
"""

import copy
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Protocol, Unpack, cast

import networkx as nx
import sympy

from lewisnet.algebra.expressions import symbols_of
from lewisnet.aliases import Time, Value, Values
from lewisnet.display import Block, Cell, Table
from lewisnet.errors import LimitError, ModelError, located, suggest
from lewisnet.model.base import Model, ModelOptions
from lewisnet.model.edge_store import edges_in_order
from lewisnet.model.edges.edge import Edge as Edge
from lewisnet.model.edges.edge import Meaning
from lewisnet.model.edges.roles import Inner, Role, Stage, ends_in_words, entrance
from lewisnet.model.edges.sizes import inflow_blocks, not_constant, not_linear, sizes_in
from lewisnet.model.edges.tree import Tree
from lewisnet.model.edges.weights import DelayLike, Weight, infer_time, read_weight, require_domain
from lewisnet.model.equations.stated import Stated
from lewisnet.model.stages import Staged
from lewisnet.notes import listed
from lewisnet.symbols import TIME

MAX_NODES = 100_000


class Network(Staged, Stated):
    """A life cycle: nodes are flows or pools, and edge weights are their transforms.

    Parameters
    ----------
    time : {"discrete", "continuous"}
        Weights are functions of ``z`` in discrete time and of ``s`` in continuous time.
    time_unit : str, optional
        A label for reports. It converts nothing.
    parameters : mapping, optional
        Values by name. Any may be missing or None: formulas still work.
    standard_errors, latex_names, descriptions : mapping, optional
        More about the parameters, by name.
    definitions : mapping, optional
        Names for formulas: a parameter in terms of others (``"tau": "D/(temp - T0)"``), a delay
        (``"P1": "gamma_delay(mean=T1, sd=sd1)"``) or a function (``"l(x)": "exp(-mu*x)"``).
    functions : sequence of str, optional
        Functions that weights may use and that are left unspecified, such as ``b(alpha)``.
        One of the transform variable, ``P(s)``, is any delay out of which everybody comes.
    initial : mapping, optional
        The sizes from which a simulation starts, as numbers or formulas.
    infected : sequence, optional
        The infected stages. R0 and growth are then those at the infection-free state.

    Attributes
    ----------
    positions : dict
        (x, y) by node, on any scale, with y upwards. If every node has one, drawings use them.

    Examples
    --------
    >>> net = ln.Network("discrete", parameters={"n": 0.5, "g": 0.4, "p": 0.94})
    >>> net.add_edge("fledged", "nesting", "g * z^-3")
    >>> net.add_edge("nesting", "nesting", "p / z")
    >>> net.add_edge("nesting", "fledged", "n", birth=True)
    >>> round(ln.growth(net).finite_rate, 6)
    1.104072
    """

    kind = "network"
    _TITLE = "Network"

    def __init__(
        self,
        time: str = "discrete",
        *,
        time_unit: str | None = None,
        parameters: Values | None = None,
        name: str | None = None,
        citation: str | None = None,
        description: str | None = None,
        standard_errors: Values | None = None,
        latex_names: Mapping[str, str] | None = None,
        descriptions: Mapping[str, str] | None = None,
        definitions: Mapping[str, object] | None = None,
        functions: Iterable[str] | None = None,
        origin: str | None = None,
        initial: Mapping[Hashable, Value] | Mapping[str, Value] | None = None,
        infected: Iterable[Hashable] | str | None = None,
    ) -> None:
        with located(origin):
            if time not in ("discrete", "continuous"):
                cure = suggest(time, ["discrete", "continuous"])
                raise ModelError(f'time is "discrete" or "continuous", not "{time}". {cure}')
        self.time = cast(Time, time)
        super().__init__(
            name=name,
            citation=citation,
            description=description,
            time_unit=time_unit,
            parameters=parameters,
            standard_errors=standard_errors,
            latex_names=latex_names,
            descriptions=descriptions,
            definitions=definitions,
            functions=functions,
            origin=origin,
        )
        self.graph = nx.MultiDiGraph()
        self.inflows: dict[Hashable, sympy.Expr] = {}
        self.positions: dict[Hashable, tuple[float, float]] = {}
        self._names: set[str] = set()  # all that edges have had, here or in a copy
        self.initial, self.infected = initial or {}, infected

    def _require_free(self, names: Iterable[str]) -> None:
        """Refuse z as a parameter, and s in continuous time. In steps, s may be a survival."""
        for name in sorted({"z", self.variable.name}.intersection(names)):
            raise ModelError(
                f'"{name}" is a transform variable and cannot be a parameter. '
                f'Rename it, for example to "{name}1".'
            )

    def _structure(self) -> object:
        """Return all that results depend on besides the parameters. A change clears the cache."""
        edges: list[object] = []  # flat, since a tuple for each would keep the collector busy
        for source, targets in self.graph.adjacency():
            for target, parallel in targets.items():
                for data in parallel.values():
                    edges += source, target, data.get("weight"), data.get("birth")
                    edges.append(data.get("_edge"))  # one formula may have two meanings
        stated = dict(self.initial), self.infected, self.signed, self.events
        return self.time, self.nodes, edges, dict(self.inflows), self._waiting, stated

    def _detach(self) -> None:
        """Give a shallow copy its own graph and tables, so that edits do not reach the original."""
        graph = self.graph = self.graph.copy()
        self.inflows, self.positions = dict(self.inflows), dict(self.positions)
        self._initial = dict(self._initial)
        on_edges = (data for *_, data in graph.edges(data=True))
        # Attributes of the user's own, such as a node's position.
        for data in graph.graph, *graph.nodes.values(), *on_edges:
            for key in data.keys() - {"weight", "birth", "_edge"}:
                data[key] = copy.deepcopy(data[key])

    @classmethod
    def from_networkx(
        cls,
        graph: nx.DiGraph,
        time: str | None = None,
        *,
        parameters: Values | None = None,
        **options: Unpack[ModelOptions],
    ) -> "Network":
        """Copy a DiGraph or MultiDiGraph whose edges have a ``weight``, and maybe ``birth``.

        The time domain is read from z or s in the weights unless `time` is given.
        Other keywords are those of `Network`.
        """
        if not isinstance(graph, nx.DiGraph):
            raise ModelError("A life cycle needs a networkx DiGraph or MultiDiGraph.")
        require_few_nodes(len(graph))
        edges, weights = edges_in_order(graph), []
        for source, target, data in edges:
            if "weight" not in data:
                raise ModelError(f'The edge {source} -> {target} has no attribute "weight".')
            # An edge that a network made keeps its meaning, if it still has its weight.
            is_unchanged = "_edge" in data and data["_edge"].weight == data["weight"]
            weights.append(data["_edge" if is_unchanged else "weight"])
        # The time domain is as given, or that of the network that made every edge, or read from z
        # or s.
        known = {x.time if isinstance(x, Edge) else None for x in weights}
        time = time or (known.pop() if len(known) == 1 else None)
        defined = options.get("definitions") or {}
        time = time or infer_time([*(data["weight"] for *_, data in edges), *defined.values()])
        net = cls(time, parameters=parameters, **options)
        net.graph.add_nodes_from(graph)
        originals = [data.get("_edge") for *_, data in edges]
        for (source, target, data), weight, old in zip(edges, weights, originals, strict=True):
            net.add_edge(source, target, weight, data.get("birth", False), name=old and old.name)
        return net._with_roles(originals)

    def _with_roles(self, originals: list[Edge | None]) -> "Network":
        """Return a copy with the stages of the edges that it was made from, if they are intact."""
        roles = [edge and edge.role for edge in originals]
        if not any(roles):
            return self
        net = self.with_parameters()
        net.graph.clear_edges()
        try:
            net.add_edges_of(
                x._replace(role=role) for x, role in zip(self.edges, roles, strict=True)
            )
            made = Counter((x.source, x.target, x.weight, x.birth) for x in net.edges)
        except ModelError:
            return self
        given = Counter((x.source, x.target, x.weight, x.birth) for x in self.edges)
        return net if made == given else self  # else the user has edited a stage's edges

    def add_edges_of(
        self,
        edges: Iterable[Edge],
        weight: Callable[[Edge], Weight | Edge] = lambda edge: edge,
        role: Callable[[Role], Role] = lambda role: role,
    ) -> None:
        """Add another network's edges with a new `weight`, and its stages with a new `role`."""
        # A stage with a duration has a second edge, to its end. Adding the stage makes both.
        for edge in edges:
            if edge.role is None:
                self.add_edge(edge.source, edge.target, weight(edge), edge.birth, name=edge.name)
            elif not (isinstance(edge.role, Stage) and isinstance(edge.target, Inner)):
                self.add_role(role(edge.role))

    def add_edge(
        self,
        source: Hashable,
        target: Hashable,
        weight: Value | DelayLike | Weight | Tree | Edge,
        birth: bool = False,
        *,
        name: str | None = None,
    ) -> None:
        """Add an edge. Parallel edges and self-loops add up.

        `weight` is a string, a number, a sympy expression or a delay from `lewisnet.delays`.
        It may also be an edge of another network, or its tree, which keep their meaning.
        Birth edges define R0, generation times and which modes are hidden.
        A weight may depend on ``size(x)``: the value at the node x, or the number in transit on
        the edge that has the `name` x, and on ``time()``. Both are read on entry.
        An edge into a stage enters it. One out of a stage is per head, and takes nobody from it.
        """
        with located(self._place(self._added + 1, source, target)):
            if any(node is None or not isinstance(node, Hashable) for node in (source, target)):
                raise ModelError("A node's name is text, a number or a tuple.")
            if birth not in (True, False):
                raise ModelError(f"birth is true or false, not {birth!r}.")
            if name is not None:
                self._require_new_name(name, source, target)
            require_few_nodes(len(self.graph) + sum(n not in self.graph for n in {source, target}))
            target = entrance(str(target)) if self._stage(target) else target
            edge, birth = self._read(weight), bool(birth)
        self._put(edge._replace(source=source, target=target, birth=birth, name=name))
        self._connect_waiting()

    def _weights(self) -> list[sympy.Expr]:
        return [*(edge.weight for edge in self.edges), *self.inflows.values()]

    def in_names(self) -> "Network":
        """Return the network with its weights as they were written, to build formulas from.

        `definitions` writes out and differentiates such formulas. For lewisnet's own use.
        """

        def build() -> Network:
            net = self.with_parameters()
            net.graph.clear_edges()
            for edge in self.edges:
                meaning = Meaning(edge.named, edge.weight if edge.form is None else edge.form)
                named = edge._replace(weight=edge.named, in_names=None, meaning=meaning)
                ends = edge.source, edge.target
                net.graph.add_edge(*ends, weight=edge.named, birth=edge.birth, _edge=named)
            return net

        if all(edge.in_names is None for edge in self.edges):
            return self
        return self.cached("in names", build)

    def _require_new_name(self, name: str, *ends: Hashable) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"An edge's name is text, not {name!r:.60}.")
        # `_names` spares most edges the walk through all the others.
        is_taken = name in self._names and any(name == edge.name for edge in self.edges)
        if is_taken or name in self.graph or name in ends:
            raise ModelError(f'"{name}" already names a node or an edge. Choose another name.')
        self._names.add(name)

    def add_inflow(self, node: Hashable, amount: Value) -> None:
        """Add immigrants to a node, or with a negative `amount` take a quota from it.

        The amount is per step or per unit of time. If the node is a pool, they join the pool.
        The node may be added later.
        """
        with located(f'The inflow to "{node}"'):
            expression = read_weight(amount, self.time, self.definitions)[0]
            if self.variable in (symbols := symbols_of(expression)):
                raise ModelError("It cannot hold a delay. Let it enter a node before the delay.")
            require_domain(expression, symbols, self.time, self.parameters)
        self._declare(self._parameters_among(symbols))
        self.inflows[node] = self.inflows.get(node, 0) + expression

    @property
    def crowded(self) -> bool:
        """Does a weight depend on a size, or is there an inflow?"""
        # `_sized` spares a large linear network the walk through its weights.
        return bool(self.inflows or self._sized and sizes_in(*(e.weight for e in self.edges)))

    @property
    def timed(self) -> bool:
        """Does a weight or an inflow depend on ``time()``?"""
        return self.crowded and self.cached("timed", lambda: TIME in symbols_of(*self._weights()))

    @property
    def newborn_nodes(self) -> tuple[Hashable, ...]:
        """The nodes at which birth edges end."""
        return tuple(dict.fromkeys(edge.target for edge in self.edges if edge.birth))

    @property
    def used_parameters(self) -> list[str]:
        """The parameters that occur in a weight."""
        used = self.cached("symbols", lambda: symbols_of(*self._weights()))
        return self._parameters_among(used)

    def to_network(self) -> "Network":
        """Return this network, so that whatever has a graph can be asked for it in one way.

        A crowded network refuses: it is linear only at a given state.
        """
        if self.crowded:
            raise (not_constant if self.timed else not_linear)(self.label)
        return self

    def values(self) -> dict[sympy.Symbol, sympy.Expr]:
        """Return every parameter's exact value, having checked each edge with them."""
        return dict(self.cached("values", lambda: self.to_network().checked_values()))

    def require_node(self, node: Hashable) -> None:
        """Raise an error that suggests the nearest name, unless the node exists."""
        if node not in self.graph:
            raise ModelError(
                f'there is no node "{node}". {suggest(node, self.places)}', place=self.label
            )

    def summary(self) -> str:
        """Return a sentence that says what kind of model this is."""
        unit = f" (unit: {self.time_unit})" if self.time_unit else ""
        if self.infected:
            rates = ", whose rates depend on time" if self.timed else ""
            infected = listed(list(map(str, self.infected)), 8)
            return f"An infection in {self.time} time{unit}{rates}. The infected are in {infected}."
        if self.timed:
            return f"A life cycle in {self.time} time{unit}, whose rates depend on time."
        return f"A {'crowded ' if self.crowded else ''}life cycle in {self.time} time{unit}."

    def structure_blocks(self) -> list[Block]:
        """List the stages and the edges."""
        edges = [edge for edge in self.edges if edge.role is None]
        header = ["From", "To", "Weight", "Birth"]
        rows: list[tuple[Cell, ...]]
        rows = [(*ends_in_words(x.source, x.target), x.named, "yes" * x.birth) for x in edges]
        if any(edge.name for edge in edges):
            header.append("Name")
            rows = [(*row, edge.name or "") for row, edge in zip(rows, edges, strict=True)]
        staged = self.stage_blocks()
        plain = [Table(header, rows)] if edges or not staged else []
        return [*staged, *plain, *inflow_blocks(self.inflows), *self.definition_blocks()]

    def __repr__(self) -> str:
        sizes = f"{len(self.graph)} nodes, {self.graph.number_of_edges()} edges"
        if count := sum(self._stage(node) is not None for node in self.graph):
            sizes = f"{count} stages"
        return f"<Network{f' {self.name!r}' if self.name else ''}: {self.time} time, {sizes}>"


class NetworkLike(Protocol):
    """What a linear analysis takes: a `Network`, a `MatrixModel`, or a result with a graph."""

    def to_network(self) -> Network:
        """Return the life-cycle graph."""


def as_network(model: NetworkLike | Model) -> Network:
    """Return a network as it is, and a matrix model as its network."""
    if hasattr(model, "to_network"):
        return model.to_network()
    raise ModelError(
        f"This needs a Network or a MatrixModel, not {type(model).__name__}. Build one with "
        "Network, load or example; linearise a density-dependent model at its equilibrium first."
    )


def network_names(model: NetworkLike | Model) -> dict[str, str]:
    """Return the other names that some of a model's parameters have in its network."""
    return model.network_names if isinstance(model, Model) else {}


def own_names(model: NetworkLike | Model) -> dict[str, str]:
    """Return the inverse of `network_names`."""
    return model.own_names if isinstance(model, Model) else {}


def require_few_nodes(count: int, place: str | None = None) -> None:
    """Refuse a network that is too large. A reader asks before it parses any weight."""
    if count > MAX_NODES:
        raise LimitError(f"The network is past the limit of {MAX_NODES:,} nodes.", place=place)

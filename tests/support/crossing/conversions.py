"""What can be done to a model without changing its life cycle: `Written` in, `Written` out."""

import pickle
import random
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import lewisnet as ln
from crossing.written import require


def time_unit(written):
    """A crowded model has no such conversion, so this is of its life cycle when rare."""
    factor = 2 if written.cycle.discrete else 7
    model = ln.change_time_unit(written.linear, "tick", factor)
    return replace(written, model=model, clock=written.clock * factor, invader=None)


def saved(written):
    with tempfile.TemporaryDirectory() as folder:
        ln.save(written.model, path := Path(folder) / "model.toml")
        return replace(written, model=ln.load(path))


def in_turn(*conversions):
    def convert(written):
        for conversion in conversions:
            written = conversion(written)
        return written

    return convert


def linearised(written):
    require(written.is_crowded)
    return replace(written, model=written.linear, invader=None)


def pickled(written):
    return replace(written, model=pickle.loads(pickle.dumps(written.model)))


def revalued(written):
    """Go to other values, leave a result there to be remembered, and come back."""
    require(written.other)
    elsewhere = replace(written, model=written.model.with_parameters(**written.other))
    ln.growth(elsewhere.linear)
    return replace(written, model=elsewhere.model.with_parameters(**written.model.parameters))


def _network(written):
    require(written.model.kind != "density")
    return written.model.to_network() if written.model.kind == "matrix" else written.model


def networkx_graph(written):
    net = _network(written)
    copy = ln.Network.from_networkx(net.graph, net.time, parameters=net.parameters)
    for node, amount in net.inflows.items():
        copy.add_inflow(node, amount)
    return replace(written, model=copy)


def _edges(net):
    require(not net.stages)  # their edges are not the user's to rearrange
    return [(x.source, x.target, x.text or x.weight, x.birth, x.name) for x in net.edges]


def _rebuilt(net, edges, inflows):
    copy = ln.Network(net.time, parameters=net.parameters, definitions=net.definitions)
    for *edge, name in edges:
        copy.add_edge(*edge, name=name)
    for node, amount in inflows.items():
        copy.add_inflow(node, amount)
    return copy


def renamed(written):
    """Give the nodes and the edges other names, and add the edges in another order."""
    net, rng = _network(written), random.Random(written.cycle.seed)
    old = [*net.nodes, *(edge.name for edge in net.edges if edge.name)]
    new = {name: f"x{i}" for i, name in enumerate(rng.sample(old, len(old)))}

    def sizes(weight):
        if "size(" not in str(weight):
            return weight
        return re.sub(r"size\((\w+)\)", lambda x: f"size({new[x[1]]})", str(weight))

    edges = [(new[a], new[b], sizes(w), born, new.get(x)) for a, b, w, born, x in _edges(net)]
    rng.shuffle(edges)
    return replace(
        written,
        model=_rebuilt(net, edges, {new[node]: sizes(x) for node, x in net.inflows.items()}),
        entries={stage: new[node] for stage, node in written.entries.items()},
        ends={stage: new[node] for stage, node in written.ends.items()},
        owners={new[name]: stage for name, stage in written.owners.items() if name in new},
        counters=tuple(new[name] for name in written.counters),
        invader=new.get(written.invader),
    )


def split_in_series(written):
    """Put a node in a birth edge, and in the edge by which the first stage is entered."""
    net = _network(written)
    edges, owners, inflows = _edges(net), dict(written.owners), dict(net.inflows)
    for i in [i for i, edge in enumerate(edges) if edge[3]][-1:]:
        source, target, *rest = edges[i]
        edges[i : i + 1] = [(source, "laid", *rest), ("laid", target, "1", False, None)]
        if target in inflows:  # an inflow is births only where a birth edge ends
            inflows["laid"] = inflows.pop(target)
    if written.model.kind == "network":  # in a matrix the node is the stage itself
        start = written.entries["A"]
        edges = [("begun", *x[1:]) if x[0] == start else x for x in edges]
        edges.append((start, "begun", "1", False, None))
        owners |= {"begun": "A"} if owners else {}
    return replace(written, model=_rebuilt(net, edges, inflows), owners=owners)


def split_in_parallel(written):
    """Send a quarter along a second edge, for about half of the edges that have no name."""
    net, rng, edges = _network(written), random.Random(written.cycle.seed), []
    for i, (source, target, weight, birth, name) in enumerate(_edges(net)):
        if name or (i and rng.random() < 0.5):
            edges.append((source, target, weight, birth, name))
            continue
        for quarters in (1, 3):
            part = (
                f"{quarters}/4 * ({weight})" if isinstance(weight, str) else weight * quarters / 4
            )
            edges.append((source, target, part, birth, None))
    return replace(written, model=_rebuilt(net, edges, net.inflows))


def keeping(*quantities):
    """Mark a conversion that is exact for these quantities only."""

    def marked(conversion):
        conversion.keeps = quantities
        return conversion

    return marked


@keeping("R0", "lifetime offspring")
def discretized(written):
    require(not written.cycle.discrete)
    model = ln.discretize(written.linear, "1/4", tolerance=None)
    return replace(written, model=model, clock=4, invader=None)


@keeping("growth")
def leslie(written):
    require(written.cycle.discrete and len(written.cycle.newborns) == 1 and written.has("R0"))
    model = ln.leslie_equivalent(written.linear).to_network()
    return replace(written, model=model, invader=None)


CONVERSIONS = {
    "as written": lambda written: written,
    "time unit": time_unit,
    "saved": saved,
    "time unit, saved": in_turn(time_unit, saved),
    "when rare, saved": in_turn(linearised, saved),
    "networkx graph": networkx_graph,
    "pickled": pickled,
    "revalued": revalued,
    "renamed": renamed,
    "split in series": split_in_series,
    "split in parallel": split_in_parallel,
    "discretized": discretized,
    "Leslie equivalent": leslie,
}

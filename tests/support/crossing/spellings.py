"""The ways to write a cycle. Each takes a `Cycle` and returns it `Written`."""

import random
import re
from dataclasses import replace
from fractions import Fraction
from functools import partial

import sympy

import lewisnet as ln
from crossing.as_sbml import write_sbml
from crossing.cycles import Crowding
from crossing.quantities import QUANTITIES
from crossing.written import Written, require

# Each wait as an element, and as its transform with deaths at the rate {m}.
CONTINUOUS = {
    "fixed": ("delay({T})", "exp(-{m}*{T}) * exp(-s*{T})"),
    "uniform": (
        "uniform_delay({T}, 2*{T})",
        "(exp(-(s + {m})*{T}) - exp(-2*(s + {m})*{T}))/({T}*(s + {m}))",
    ),
    "exponential": ("exponential_delay({a})", "{a}/(s + {a} + {m})"),
    "erlang": ("gamma_delay(3, {a})", "({a}/(s + {a} + {m}))^3"),
    "gamma": ("gamma_delay({n}, {a})", "({a}/(s + {a} + {m}))^{n}"),
    "weibull": ("weibull_delay(2, {T})", None),
}
DISCRETE = {
    "fixed": ("delay({T})", "(1 - {m})^{T} * z^-{T}"),
    "uniform": (
        "uniform_delay(1, {T})",
        "(1 - {m}) * (1 - (1 - {m})^{T} * z^-{T})/({T}*(z - 1 + {m}))",
    ),
    "geometric": ("delay(1) * geometric_delay({a})", "(1 - {a})*(1 - {m})/(z - {a}*(1 - {m}))"),
    "negative binomial": (
        "with_latency(negative_binomial_delay(2, {a}), 2)",
        "((1 - {a})*(1 - {m})/(z - {a}*(1 - {m})))^2",
    ),
    "binomial": (
        "delay(1) * binomial_delay(2, {a})",
        "(1 - {m})/z * (1 - {a} + {a}*(1 - {m})/z)^2",
    ),
}

WITHOUT_BIRTHS = (
    *("growth", "stable flows", "stable population", "reproductive values", "sensitivities of r"),
    *("equilibrium", "swept equilibrium", "end of a course", "growth from almost nothing"),
)
"""What a model has that does not tell its births from its moves."""


class Elements:
    """Writes a network with `pool` and the delay elements. Other spellings change a part of it.

    Stage A is entered at the node to_A and ends at the node A. Its edge, if named, is in_A.
    """

    names_every_stage = False
    has_waits = True

    def __init__(self, cycle):
        self.cycle, self.crowding = cycle, cycle.crowding
        self.values, self.definitions = dict(cycle.values), {}
        self.edges, self.inflows, self.owners = [], [], {}

    @classmethod
    def write(cls, cycle):
        return cls(cycle).written()

    def written(self):
        for stage in self.cycle.stages:
            self.stage(stage)
        net = ln.Network(self.cycle.time, parameters=self.values, definitions=self.definitions)
        for source, target, weight, birth, name in self.edges:
            net.add_edge(source, target, self.weight(weight), birth, name=name)
        for node, amount in self.inflows:
            net.add_inflow(node, amount)
        names = [stage.name for stage in self.cycle.stages]
        entries = {name: f"to_{name}" for name in names if f"to_{name}" in net.nodes}
        ends = {name: name for name in names if name in net.nodes}
        counters = ("in_A",) if self.is_counted(self.cycle["A"]) else ()
        places = entries, ends, self.owners, counters
        return Written(self.cycle, net, *places, has_waits=self.has_waits)

    def edge(self, stage, source, target, weight, birth=False, name=None):
        self.edges.append((source, target, weight, birth, name))
        self.owners |= dict.fromkeys([source, name, stage.name], stage.name)

    def weight(self, text):
        return text

    # Rates.

    def size(self, stage):
        return f"size({stage.name})" if stage.is_pool else f"size(in_{stage.name})"

    def is_counted(self, stage):
        """Does a rate read the stage's size from its edge?"""
        if stage.is_pool or not self.crowding:
            return False
        return stage.bears_throughout or self.crowding.by == stage.name

    def edge_name(self, stage):
        return f"in_{stage.name}" if self.names_every_stage or self.is_counted(stage) else None

    def is_killed(self, stage):
        return self.crowding and self.crowding.kills == stage.name

    def mortality(self, stage):
        if not self.is_killed(stage):
            return stage.parameter("m")
        crowd = f"c*{self.size(self.cycle[self.crowding.by])}"
        return f"({stage.parameter('m')} + e*{crowd}/(1 + {crowd}))"

    def loss(self, stage):
        return " + ".join([self.mortality(stage), *self.exits(stage).values()])

    def exits(self, stage):
        if stage.is_pool:
            return {target: stage.parameter("k", target) for target in stage.exits}
        branch = stage.parameter("p")
        shares = [f"(1 - {branch})", branch] if len(stage.exits) == 2 else ["1"]
        return dict(zip(stage.exits, shares, strict=False))

    def fertility(self, stage, target):
        rate = stage.parameter("b", target)
        if self.crowding:
            return f"{rate}/(1 + c*{self.size(self.cycle[self.crowding.by])})"
        return rate

    def wait_text(self, stage, written_out=False):
        text = (DISCRETE if self.cycle.discrete else CONTINUOUS)[stage.wait][written_out]
        require(text)
        return text.format(m=self.mortality(stage), **{x: stage.parameter(x) for x in "Tan"})

    def passage(self, stage):
        return f"with_mortality({self.wait_text(stage)}, {self.mortality(stage)})"

    def stay(self, stage):
        return f"pool({self.loss(stage)})"

    # Edges.

    def stage(self, stage):
        start, share = f"to_{stage.name}", stage.parameter("g")
        if stage.is_pool:
            self.pool(stage, start, f"{share} * " * stage.loses_on_entry)
        else:
            if stage.loses_on_entry:  # on the delay's edge, these deaths would have no time
                self.edge(stage, start, start := f"{stage.name}_0", share)
            self.wait(stage, start)
        lag = "/z" * (self.cycle.discrete and stage.is_pool)
        for target, rate in self.exits(stage).items():
            self.edge(stage, stage.name, f"to_{target}", rate + lag)
        for target in stage.births:
            if stage.bears_throughout:
                self.births_throughout(stage, start, target)
            else:
                self.births(stage, target, lag)

    def pool(self, stage, start, share):
        self.edge(stage, start, stage.name, share + self.stay(stage), name=self.edge_name(stage))

    def wait(self, stage, start):
        self.edge(stage, start, stage.name, self.passage(stage), name=self.edge_name(stage))

    def births(self, stage, target, lag):
        self.edge(stage, stage.name, f"to_{target}", self.fertility(stage, target) + lag, True)

    def births_throughout(self, stage, start, target):
        rate = self.fertility(stage, target)
        if self.is_counted(stage):
            self.inflows.append((f"to_{target}", f"{rate}*{self.size(stage)}"))
        else:
            self.edge(stage, start, f"to_{target}", f"{rate}*{self.present(stage)}", True)

    def present(self, stage):
        return f"(1 - {self.passage(stage)})/(s + {self.mortality(stage)})"


class NamedEdges(Elements):
    """Every stage's edge has a name, and crowding reads a pool's size from its edge."""

    names_every_stage = True

    def size(self, stage):
        return f"size(in_{stage.name})"


class Subtraction(Elements):
    """A pool sums its net inflow, from which an edge subtracts the losses."""

    def pool(self, stage, start, share):
        total, lag = ("1/(1 - 1/z)", "/z") if self.cycle.discrete else ("1/s", "")
        if share:
            self.edge(stage, start, start := f"{stage.name}_0", stage.parameter("g"))
        self.edge(stage, start, stage.name, total)
        self.edge(stage, stage.name, start, f"-({self.loss(stage)}){lag}")


class Factored(Elements):
    """No elements: the transforms, as a paper would print them."""

    def stay(self, stage):
        loss = self.loss(stage)
        return f"1/(1 - (1 - ({loss}))/z)" if self.cycle.discrete else f"1/(s + {loss})"

    def passage(self, stage):
        # In a bare transform a size is a gain, read on entry, which is another model.
        require(not self.is_killed(stage))
        if stage.wait == "binomial":  # a term of one step makes a stage, which starts empty
            self.has_waits = False
        return self.wait_text(stage, written_out=True)


class SympyWeights(Factored):
    def weight(self, text):
        if "size" in text:
            return text
        symbols = {name: sympy.Symbol(name) for name in self.values}
        return sympy.sympify(text, locals=symbols | {"s": ln.s, "z": ln.z})


class MultipliedOut(SympyWeights):
    def weight(self, text):
        weight = super().weight(text)
        if isinstance(weight, str):
            return weight
        top, bottom = (sympy.expand(x, power_base=False) for x in weight.as_numer_denom())
        return str(top / bottom)


class Numbers(Elements):
    """No parameters. With numbers, a pool and a share of a delay can be the same formula."""

    def __init__(self, cycle):
        super().__init__(cycle)
        self.values = {}

    def weight(self, text):
        values = {name: f"({x})" for name, x in self.cycle.values.items()}
        return re.sub(r"\w+", lambda x: values.get(x[0], x[0]), text)


class Definitions(Elements):
    def wait_text(self, stage, written_out=False):
        self.definitions[f"wait{stage.name}"] = super().wait_text(stage)
        return f"wait{stage.name}"

    def loss(self, stage):
        if self.is_killed(stage):
            return super().loss(stage)
        self.definitions[f"loss{stage.name}"] = super().loss(stage)
        return f"loss{stage.name}"


class DelayObjects(Elements):
    """The waits come from `ln.delays`, a gamma by its mean and standard deviation."""

    def wait(self, stage, start):
        require(not self.is_killed(stage))
        T, a, n = map(stage.parameter, "Tan")
        delays = ln.delays
        uniform = (delays.discrete_uniform, 1, T) if self.cycle.discrete else None
        build, *arguments = {
            "fixed": (delays.fixed, T),
            "uniform": uniform or (delays.uniform, T, f"2*{T}"),
            "exponential": (partial(delays.exponential, mean=f"1/{a}"),),
            "erlang": (delays.gamma, 3, a),
            "gamma": (partial(delays.gamma, mean=f"{n}/{a}", sd=f"sqrt({n})/{a}"),),
            "weibull": (delays.weibull, 2, T),
            "geometric": (delays.geometric, a),
            "negative binomial": (delays.negative_binomial, 2, a),
            "binomial": (delays.binomial, 2, a),
        }[stage.wait]
        delay = build(*arguments)
        if latency := {"geometric": 1, "negative binomial": 2, "binomial": 1}.get(stage.wait):
            delay = delay.with_latency(latency)
        delay = delay.with_mortality(stage.parameter("m"))
        self.edge(stage, start, stage.name, delay, name=self.edge_name(stage))


class OneEdge(Elements):
    """The first stage and the pool that follows it share an edge."""

    def written(self):
        young, adult, *later = self.cycle.stages
        require(young.exits == ("B",) and not (young.births or young.is_pool))
        require(not adult.loses_on_entry)
        require("B" not in [*self.cycle.newborns, *(x for stage in later for x in stage.exits)])
        require(not (self.is_counted(young) or self.is_killed(young) or self.is_killed(adult)))
        return replace(super().written(), owners={})

    def stage(self, stage):
        super().stage(stage)
        if stage.name == "B":
            first = next(i for i, edge in enumerate(self.edges) if edge[1] == "A")
            wait, _, pool = self.edges[first : first + 3]
            self.edges[first : first + 3] = [(wait[0], "B", f"{wait[2]} * {pool[2]}", False, None)]


class Compartments(Elements):
    """Only pools in continuous time, and only single steps and self-loops in discrete time."""

    has_waits = False

    def pool(self, stage, start, share):
        if not self.cycle.discrete:
            return super().pool(stage, start, share)
        self.edge(stage, start, stage.name, share + "1")
        self.edge(stage, stage.name, stage.name, f"(1 - ({self.loss(stage)}))/z")

    def phases(self, stage):
        """Return the number of compartments, and the chance that a step ends the stay in one."""
        counts = {"exponential": 1, "erlang": 3, "geometric": 1, "negative binomial": 2}
        if stage.wait == "fixed" and self.cycle.discrete:
            return self.values.pop(stage.parameter("T")), "1"
        require(stage.wait in counts)
        return counts[stage.wait], f"(1 - {stage.parameter('a')})"

    def wait(self, stage, start):
        require(not self.is_counted(stage))
        (count, moving), m, a = self.phases(stage), self.mortality(stage), stage.parameter("a")
        nodes = [f"{stage.name}_{i + 1}" for i in range(count)]
        if self.cycle.discrete:
            self.edge(stage, start, nodes[0], "1")
            for node, following in zip(nodes, [*nodes[1:], stage.name], strict=True):
                self.edge(stage, node, following, f"(1 - {m})*{moving}/z")
                if moving != "1":
                    self.edge(stage, node, node, f"(1 - {m})*{a}/z")
            return
        for node in nodes:
            self.edge(stage, start, node, f"pool({a} + {m})")
            start = stage.name if node == nodes[-1] else f"past_{node}"
            self.edge(stage, node, start, a)


class Matrix(Compartments):
    """U and F, or with crowding a `DensityModel`."""

    def size(self, stage):
        return stage.name

    def written(self):
        cycle = self.cycle
        require(cycle.discrete)
        for stage in cycle.stages:  # a matrix has no instant between two steps
            require(not (stage.loses_on_entry or self.is_counted(stage)))
            require(stage.is_pool or not stage.births)
        phases = {x.name: (1, None) if x.is_pool else self.phases(x) for x in cycle.stages}
        rows = {x: [x + "_" * i for i in range(count)] for x, (count, _) in phases.items()}
        moves, births = {}, {}
        for stage in cycle.stages:
            name, exits = stage.name, self.exits(stage)
            if stage.is_pool:
                moves[name, name] = f"1 - ({self.loss(stage)})"
                moves |= {(target, name): rate for target, rate in exits.items()}
                births |= {(x, name): self.fertility(stage, x) for x in stage.births}
                continue
            alive, moving = f"(1 - {self.mortality(stage)})", phases[name][1]
            for row in rows[name]:
                moves[row, row] = f"{alive}*(1 - {moving})"
                onward = exits if row == rows[name][-1] else {row + "_": "1"}
                moves |= {(x, row): f"{alive}*{moving}*{share}" for x, share in onward.items()}
        owners = {row: name for name in rows for row in rows[name]}
        U, F = ([[x.get((i, j), 0) for j in owners] for i in owners] for x in (moves, births))
        if self.crowding:
            A = [[f"{u} + {f}" for u, f in zip(*x, strict=True)] for x in zip(U, F, strict=True)]
            model, keeps = ln.DensityModel(A, list(owners), self.values), WITHOUT_BIRTHS
        else:
            model = ln.MatrixModel(U=U, F=F, stages=list(owners), parameters=self.values)
            keeps = None
        pools = {stage.name: stage.name for stage in cycle.stages if stage.is_pool}
        entries = {name: name for name in rows}
        return Written(cycle, model, entries, pools, owners, keeps=keeps, has_waits=False)


def life_table(cycle):
    """Survival and births by age, if the young wait a fixed time and the adults never change."""
    young, adult, *later = cycle.stages
    require(cycle.discrete and not (cycle.crowding or later))
    require(young.wait == "fixed" and adult.births == ("A",))
    value = {name: Fraction(str(x)) for name, x in cycle.values.items()}
    wait = int(value["TA"])
    survivals = [1 - value["mA"]] * wait + [1 - value["mB"]] * 2
    survivals[0] *= value.get("gA", 1) * value.get("gB", 1)
    # An adult's offspring arrive a step later, whether or not it is still alive.
    columns = {
        "age": [*range(wait + 1), f"{wait + 1}+"],
        "px": list(map(str, survivals)),
        "mx": [0] * wait + [str(value["bBA"])] * 2,
    }
    model = ln.from_life_table(columns, births="end")
    keeps = "growth", "R0", "generation times"
    return Written(cycle, model, {"A": "age 0"}, {}, {}, keeps=keeps)


class ZeroCrowding(Elements):
    """The first stage crowds itself and the births, with a strength of 0."""

    def __init__(self, cycle):
        require(not cycle.crowding)
        super().__init__(cycle)
        self.crowding = Crowding(by="A", kills="A")
        self.values |= {"c": 0, "e": 0.1}


class Inflows(Elements):
    """Births during a wait are an inflow in proportion to its size, even without crowding."""

    def is_counted(self, stage):
        return stage.bears_throughout

    def written(self):
        require(self.cycle["A"].bears_throughout and not self.crowding)
        return super().written()


class Window(Elements):
    """The number in the first stage is a node of its own: all who entered, less all who left."""

    def size(self, stage):
        return "size(all_A)" if stage.name == "A" else super().size(stage)

    def stage(self, stage):
        super().stage(stage)
        if stage.name == "A":
            start = "A_0" if stage.loses_on_entry else "to_A"
            self.edge(stage, start, "all_A", self.present(stage))

    def births_throughout(self, stage, start, target):
        self.edge(stage, "all_A", f"to_{target}", self.fertility(stage, target), True)

    def written(self):
        young = self.cycle["A"]
        require(not self.cycle.discrete and not self.is_killed(young))
        require(young.bears_throughout or self.is_counted(young))
        # Beside a fixed window the wait has no size, and so cannot be given the same past.
        written = replace(super().written(), has_waits=young.wait != "fixed")
        return replace(written, counters=(*written.counters, "all_A"), counts_twice=True)


class Infection(Elements):
    """The cycle invades susceptibles, S, who rest at 1 without it. Its births use them up."""

    def __init__(self, cycle):
        require(not cycle.crowding)
        super().__init__(cycle)
        self.forces = []

    def is_counted(self, stage):
        return stage.bears_throughout

    def written(self):
        require(all(x.is_pool or x.bears_throughout or not x.births for x in self.cycle.stages))
        # A stage after breeding is the recovered, who are no part of an invader's life cycle.
        require(all(stage.exits or stage.births for stage in self.cycle.stages))
        self.inflows.append(("S", "0.1"))
        return replace(super().written(), invader="B")

    def stage(self, stage):
        super().stage(stage)
        if stage is self.cycle.stages[-1]:
            loss = " + ".join(["0.1", *self.forces])
            self.edges.append(("born", "S", f"pool({loss})", False, None))

    def births(self, stage, target, lag):
        self.forces.append(f"{stage.parameter('b', target)}*{self.size(stage)}")
        self.edges.append(("S", f"to_{target}", self.forces[-1] + lag, True, None))

    def births_throughout(self, stage, start, target):
        self.births(stage, target, "")


class Stages(Elements):
    """Stages, flows and births, in a random order. Losses on entry and broods are plain edges."""

    def size(self, stage):
        return f"size({stage.name})"

    def entry(self, name):
        return f"to_{name}" if self.cycle[name].loses_on_entry else name

    def calls(self, net, stage):
        name, exits = stage.name, self.exits(stage)
        duration = None if stage.is_pool else self.wait_text(stage)
        yield partial(net.add_stage, name, mortality=self.mortality(stage), duration=duration)
        if stage.loses_on_entry:
            yield partial(net.add_edge, self.entry(name), name, stage.parameter("g"))
        births = {self.entry(x): self.fertility(stage, x) for x in stage.births}
        if stage.is_pool or stage.bears_throughout or not births:
            yield from (partial(net.add_birth, name, *x) for x in births.items())
            for target, x in exits.items():
                amount = {"rate" if stage.is_pool else "share": x}
                yield partial(net.add_flow, name, self.entry(target), **amount)
            return
        yield partial(net.add_flow, name, past := f"past_{name}")
        yield from (partial(net.add_edge, past, *x, birth=True) for x in births.items())
        yield from (partial(net.add_edge, past, self.entry(x), p) for x, p in exits.items())

    def written(self):
        cycle = self.cycle
        net = ln.Network(cycle.time, parameters=self.values)
        calls = [call for stage in cycle.stages for call in self.calls(net, stage)]
        for call in random.Random(cycle.seed).sample(calls, len(calls)):
            call()
        entries = {stage.name: self.entry(stage.name) for stage in cycle.stages}
        pools = {stage.name: stage.name for stage in cycle.stages if stage.is_pool}
        # A stage's stable flow is the flow into it, and a stage that is not given starts empty.
        keeps = tuple(name for name in QUANTITIES if name != "stable flows")
        owners, has_waits = {name: name for name in entries}, len(pools) == len(entries)
        return Written(cycle, net, entries, pools, owners, keeps=keeps, has_waits=has_waits)


class Equations(Compartments):
    """Differential or difference equations as text, with a variable for each compartment."""

    def size(self, stage):
        return stage.name

    def written(self):
        cycle, births, owners, chances = self.cycle, [], {}, {}
        for stage in cycle.stages:
            require(not (stage.loses_on_entry or self.is_counted(stage)))
            require(stage.is_pool or not (cycle.discrete and stage.births))
            count, chances[stage] = (1, "1") if stage.is_pool else self.phases(stage)
            owners |= {stage.name + "_" * i: stage.name for i in range(count)}
        terms = {name: [] for name in owners}
        for stage in cycle.stages:
            rows = [name for name, owner in owners.items() if owner == stage.name]
            loss, moving, m = self.loss(stage), "1", self.mortality(stage)
            if not stage.is_pool:
                moving = stage.parameter("a")
                if cycle.discrete:
                    moving = f"(1 - {m})*{chances[stage]}"
                loss = f"{m} + {moving}"
            for row, following in zip(rows, [*rows[1:], None], strict=True):
                terms[row].append(
                    f"{row} - ({loss})*{row}" if cycle.discrete else f"-({loss})*{row}"
                )
                for target, share in ({following: "1"} if following else self.exits(stage)).items():
                    terms[target].append(f"{moving}*{share}*{row}")
            for target in stage.births:
                births.append(f"{self.fertility(stage, target)}*{moving}*{rows[-1]}")
                terms[target].append(births[-1])
        left = "{}(t+1)" if cycle.discrete else "d{}/dt"
        text = "\n".join(f"{left.format(name)} = {' + '.join(x)}" for name, x in terms.items())
        net = ln.from_equations(text, parameters=self.values, births=births)
        entries = {stage.name: stage.name for stage in cycle.stages}
        pools = {stage.name: stage.name for stage in cycle.stages if stage.is_pool}
        keeps = tuple(x for x in QUANTITIES if cycle.discrete or x != "stable flows")
        return Written(cycle, net, entries, pools, owners, keeps=keeps, has_waits=False)


SPELLINGS = {
    "pools": Elements.write,
    "subtraction": Subtraction.write,
    "matrix": Matrix.write,
    "life table": life_table,
    "compartments": Compartments.write,
    "factored": Factored.write,
    "multiplied out": MultipliedOut.write,
    "sympy weights": SympyWeights.write,
    "numbers": Numbers.write,
    "definitions": Definitions.write,
    "delay objects": DelayObjects.write,
    "two stages on one edge": OneEdge.write,
    "named edges": NamedEdges.write,
    "zero crowding": ZeroCrowding.write,
    "births as inflows": Inflows.write,
    "window": Window.write,
    "infection": Infection.write,
    "equations": Equations.write,
    "stages": Stages.write,
    "SBML": lambda cycle: write_sbml(Elements(cycle)),
}

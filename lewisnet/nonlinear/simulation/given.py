"""The history as a user gives it: numbers, formulas, functions of time, or an earlier run.

It is read here as {size: its past}. start.py makes of that the `Start` from which a run goes on.
A network is `signed` if it came from equations, whose variables may be negative.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias, cast

from sympy import Expr, Symbol

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.algebra.numeric.precise import to_float
from lewisnet.errors import Advice, ModelError, Option, located
from lewisnet.model.edges.sizes import size_symbol
from lewisnet.model.edges.tree import Family, Pool, Tree, Unsure
from lewisnet.model.edges.weights import read_weight
from lewisnet.model.network import Network
from lewisnet.model.values import by_symbol
from lewisnet.nonlinear.flows import Flows
from lewisnet.nonlinear.simulation.result import Simulation
from lewisnet.nonlinear.simulation.start import Past, Start, continued, from_history, is_delayed
from lewisnet.nonlinear.system import System
from lewisnet.symbols import TIME

GivenSizes: TypeAlias = Mapping[Symbol, float | Expr | Past]


def read_history(system: System, history: Any) -> GivenSizes:
    """Return each size that is given as a float, a formula in time alone, or a function."""
    net = cast(Network, system.model)
    if history is None and not (history := net.initial):
        advice = Advice("Give them, with {}.", Option("initial", "NAME=N,...", "history={name: n}"))
        raise ModelError("it has no initial sizes.", place=net.label, advice=advice)
    if not hasattr(history, "items"):  # numbers, in the order of the sizes
        return system.read_sizes(history)
    given: dict[Symbol, float | Expr | Past] = {}
    for name, value in history.items():
        size = system.flows.find(name, net.label)
        if callable(value) and not isinstance(value, Expr):
            given[size] = value
            continue
        # A formula, such as "K/2" or "10*exp(r*time())", takes the parameters' values.
        if isinstance(value, str | Expr) or net.signed:
            with located(f'{net.label}: the size of "{name}"'):
                formula = read_weight(value, net.time, net.definitions)[0]
                value = substitute(formula, by_symbol(net.parameters))
                if missing := sorted(map(str, symbols_of(value) - {TIME})):
                    raise net.missing_values(missing).prefixed("it ")
            if net.signed or not value.is_number:
                given[size] = to_float(value) if value.is_number else value
                continue
        # What is left is a number of individuals, which must not be negative.
        given |= system.read_sizes({name: value})
    return given


def start_of(net: Network, flows: Flows, given: GivenSizes | Simulation) -> Start:
    """Return the start of a network's flows, which have the parameters' values in them.

    Its `date` is the value of time() there: 0, or where an earlier run ended.
    """
    if not isinstance(given, Simulation):
        start, date = from_history(flows, given, _unsure_pools(net), net.signed), 0.0
    elif (earlier := given.sequel()) is None or given.time != net.time:
        raise ModelError("the earlier run is of another kind of model. Give the history as sizes.")
    # Some may be in a delay, so the earlier run goes on with all that it remembers.
    elif flows.parts or any(map(is_delayed, flows.flows)) or given.time == "discrete":
        start, date = continued(earlier, flows, net.signed), earlier.date or 0.0
    else:  # with no delay, the present is all that matters
        for name in given.counted:  # refuse a run whose individuals have no place in this model
            flows.find(name, "the earlier run")
        last = {size_symbol(name): float(course[-1]) for name, course in given.sizes.items()}
        sizes, date = {x: last[x] for x in flows.pools if x in last}, earlier.date or 0.0
        start = from_history(flows, sizes, set(), net.signed, date)
    return replace(start, date=date if net.timed else None)


def _unsure_pools(net: Network) -> set[Symbol]:
    """Return the nodes that only written-out chains of stages lead to, such as 6/(s² + 5s + 6).

    Nothing says that the last stage is a pool, so it is no emptier at the start than the others.
    """

    def is_chain(tree: Tree) -> bool:
        nodes = list(tree.walk())
        stages = sum(isinstance(node, Pool | Family) for node in nodes)
        return stages > 1 and any(isinstance(node, Unsure) for node in nodes)

    others = {edge.target for edge in net.edges if not is_chain(edge.tree)}
    return {size_symbol(edge.target) for edge in net.edges if edge.target not in others}

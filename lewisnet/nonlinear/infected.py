"""Which sizes of a network are infected, and which of its flows are new infections.

The user names the infected compartments. All the rest is read from the formulas of the flows: what
else is empty without the infection, whether anything would bring it in, and, for a model that
names none, which compartments look infected.
"""

from collections.abc import Collection, Hashable
from dataclasses import replace

from sympy import Symbol

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.errors import Advice, LewisnetError, Option, UndefinedError
from lewisnet.flowgraph.components import reached
from lewisnet.model.edges.elements import ZERO
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.network import Network
from lewisnet.model.values import by_symbol
from lewisnet.nonlinear.flows import Flow, Flows
from lewisnet.nonlinear.presence import ancestry, runs, sizes_of, without_sizes
from lewisnet.nonlinear.system import flows_of
from lewisnet.notes import or_none


def infected_sizes(net: Network) -> set[Symbol]:
    """Return the sizes that the model names as infected."""
    flows = flows_of(net)
    return {flows.find(name, net.label) for name in net.infected}


def hosts_of(flows: Flows) -> set[Symbol]:
    """Return the pools that lose by meeting others."""
    return {size for size, loss in flows.pools.items() if sizes_of(flows, loss) - {size}}


def without_infection(net: Network) -> set[Symbol]:
    """Return the infected, and the flows and inner nodes that are empty while they are.

    Raises
    ------
    UndefinedError
        If anything enters one of them even so.
    """
    flows, empty = flows_of(net), infected_sizes(net)
    helpers = {x for x in flows.names if x in flows.tallies or x not in flows.compartments}
    while True:
        # A helper is empty if nothing enters it, and must be if it feeds what is empty.
        idle = {
            x
            for x in helpers - empty
            if flows.into[x] and not any(runs(flows, flow, empty) for flow in flows.into[x])
        }
        feeding = [x for size in empty for x in flows.into[size] if runs(flows, x, empty)]
        # A named edge that is a pool is fed by its own node.
        named_pools = [x for x in feeding if x.target in flows.edges and x.edge is None]
        sources = {x.source for x in feeding if x.source in helpers or x in named_pools}
        if not (more := idle or sources - empty):
            break
        empty |= more
    for flow in feeding:
        _require_no_cases(net, flow, empty)
    return empty


def _require_no_cases(net: Network, flow: Flow, empty: set[Symbol]) -> None:
    """Refuse a flow that runs into the infected while there are none, unless its value is 0."""
    flows, cure = flows_of(net), None
    target, source = (stage_of(flows.names[x]) for x in (flow.target, flow.source))
    from_host = flow.birth and flow.source in hosts_of(flows)
    met = sizes_of(flows, flow.entering) - empty - {flow.source}
    agents = [x for x in flows.shown if x in met and not runs(flows, flow, empty | {x})]
    if flow.source in empty or runs(flows, flow._replace(rate=ZERO), empty):
        imports = without_sizes(flows, flow.amount, empty)
        if is_zero(substitute(imports, by_symbol(net.parameters))):
            return
        reason = f'"{target}" gains cases while nobody is infected, as from imports'
        cure = Advice("Set that inflow to 0.")
    elif from_host and not agents:
        reason = f'the rate from "{source}" to "{target}" is not seen to be 0 without the infected'
    else:
        # Blame the reservoir or the vector that the hosts meet, and not the hosts.
        source = flows.names[agents[0]] if from_host else source
        reason = f'"{source}" leads to "{target}" without any contact with the infected'
        cure = Advice("If it is infected too, use {}.", _option([*net.infected, source]))
    verdict = "there is no infection-free state" if cure else "no infection-free state was found"
    raise UndefinedError(f"{reason}, so {verdict}.", place=net.label, advice=cure)


def with_new_infections(flows: Flows, rare: set[Symbol], empty: set[Symbol]) -> Flows:
    """Mark as births the gains of the `rare` that need an uninfected size, one not in `empty`."""

    def is_new(flow: Flow) -> bool:
        met = sizes_of(flows, flow.entering) - empty
        hosts = (x for x in met if without_sizes(flows, flow.entering, {x}) == 0)
        return flow.birth or (flow.target in rare and any(hosts))

    return replace(flows, flows=[x._replace(birth=is_new(x)) for x in flows.flows])


def _option(names: Collection[Hashable]) -> Option:
    """Return the way to name the infected, for advice."""
    python = ", ".join(f'"{name}"' for name in names)
    return Option("infected", ",".join(map(str, names)), f"infected=[{python}]")


def _likely_infected(flows: Flows) -> list[Hashable]:
    """Return the compartments that look infected: from a meeting with hosts to the next one."""
    hosts = hosts_of(flows)
    cases = {
        flow.target
        for flow in flows.flows
        if len(met := sizes_of(flows, flow.entering)) > 1
        and any(without_sizes(flows, flow.entering, {x}) == 0 for x in met & hosts)
    }
    onward = ((x.source, x.target) for x in flows.flows if x.target not in hosts - cases)
    found = ancestry(flows, cases, flows.names.keys() - reached(onward, cases))
    return [flows.names[x] for x in flows.compartments if x in found]


def advice_on_infected(net: Network) -> Advice | None:
    """Suggest the infected compartments, if the model has a meeting that may be an infection."""
    names = or_none(lambda: _likely_infected(flows_of(net)))
    template = "For the R0 of an infection, name its compartments: perhaps {}."
    return Advice(template, _option(names)) if names else None


def suggesting_infected(net: Network, error: LewisnetError) -> LewisnetError:
    """Return an error whose advice ends with the compartments that look infected, if any do."""
    if (added := advice_on_infected(net)) is None:
        return error
    rest = error.advice or Advice("")
    advice = Advice(f"{rest.template} {added.template}".strip(), *rest.options, *added.options)
    return type(error)(error.reason, place=error.place, kind=error.kind, advice=advice)

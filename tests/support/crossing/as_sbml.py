"""A cycle of pools and of chains of them, as the reactions of an SBML file."""

import tempfile
from pathlib import Path

import libsbml

import lewisnet as ln
from crossing.written import Written, require

PHASES = {"pool": 1, "exponential": 1, "erlang": 3}
KEEPS = ("growth", "sensitivities of r", "equilibrium", "swept equilibrium")
"""A file does not mark its births."""


def _transfers(elements, stage, names):
    """Yield the source, the target and the rate per head of each move, death and birth."""
    own, pace = names[stage.name], "1" if stage.is_pool else stage.parameter("a")

    def arrival(target, rate):
        entered = elements.cycle[target]
        return names[target][0], rate + f" * {entered.parameter('g')}" * entered.loses_on_entry

    for name, following in zip(own, [*own[1:], None], strict=True):
        yield name, None, elements.loss(stage) if stage.is_pool else elements.mortality(stage)
        if not stage.is_pool:
            yield name, following, pace
    for target, rate in elements.exits(stage).items():
        yield None, *arrival(target, f"{pace} * {rate} * {own[-1]}")
    for target in stage.births:
        yield None, *arrival(target, f"{pace} * {elements.fertility(stage, target)} * {own[-1]}")


def write_sbml(elements):
    """Return the cycle `Written`, in a compartment of size 2. `elements` gives its rates."""
    cycle = elements.cycle
    require(not cycle.discrete and all(stage.wait in PHASES for stage in cycle.stages))
    require(not any(elements.is_counted(x) or x.bears_throughout for x in cycle.stages))
    names = {
        x.name: [x.name] if x.is_pool else [f"{x.name}_{i}" for i in range(PHASES[x.wait])]
        for x in cycle.stages
    }
    owners = {name: stage for stage, own in names.items() for name in own}
    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel()
    (space := model.createCompartment()).setId("space")
    space.setSize(2)
    for name in owners:
        (species := model.createSpecies()).setId(name)
        species.setCompartment("space")
        species.setInitialAmount(0)
    for name, value in cycle.values.items():
        (parameter := model.createParameter()).setId(name)
        parameter.setValue(float(value))
    transfers = (x for stage in cycle.stages for x in _transfers(elements, stage, names))
    for number, (source, target, rate) in enumerate(transfers):
        (reaction := model.createReaction()).setId(f"reaction{number}")
        for name, add in (source, reaction.createReactant), (target, reaction.createProduct):
            if name:
                add().setSpecies(name)
        law = f"space * ({rate}) * {source or 1}".replace("size(", "(")
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cycle.xml")
        path.write_text(libsbml.writeSBMLToString(document), encoding="utf-8")
        net = ln.load(path)
    pools = {stage.name: stage.name for stage in cycle.stages if stage.is_pool}
    return Written(cycle, net, {}, pools, owners, keeps=KEEPS, has_waits=False)

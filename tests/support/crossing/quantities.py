"""What a model is asked, and what the oracle says that it should answer."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

import lewisnet as ln
from crossing.by_stage_and_age import BY_AGE, by_age, by_kind, perturbed, share_of_births
from crossing.oracle import Oracle
from crossing.written import require


@dataclass(frozen=True)
class Question:
    """`ask` takes a `Written` and `truth` an `Oracle`. Each gives a number, or several by label.

    With `formula`, what `ask` gives has a ``.value`` and a ``.formula``, and both are checked.
    With no `truth`, the answer must be that of the first spelling which gives one.
    """

    ask: Callable
    truth: Callable | None
    time: int = 0  # the power of time in its unit
    formula: bool = False
    relative: bool = False  # only the ratios between the labels are defined
    elsewhere: bool = False  # it is asked at the cycle's other values
    tolerance: float = 1e-6  # as a share of the largest number; the oracle has eight figures


TIMES = ("mean_parent_age", "cohort_newborn_mix", "replacement")


def generation_times(written):
    times = ln.generation_time(written.linear)
    return {name: times[name] for name in TIMES}


def at_nodes(function, place):
    def ask(written):
        found = function(written.linear)
        return {stage: found[node] for stage, node in getattr(written, place).items()}

    return ask


def stable_population(written):
    """A stage may lie on several edges, so each label has a list, which is summed."""
    require(written.owners and not written.counts_twice)
    parts = {stage.name: [] for stage in written.cycle.stages}
    for label, number in ln.stable_population(written.linear).items():
        parts[written.owners[label.split(" -> ")[0]]].append(number)
    return parts


def sensitivities(of, truth, **options):
    def ask(written):
        require(written.other)
        found = ln.sensitivities(written.linear, of=of)
        # A parameter of crowding may have gone from the model when rare, and no other may.
        return {name: found[name] for name in written.other if name not in ("c", "e")}

    return Question(ask, lambda oracle: oracle.sensitivities(truth), **options)


def life(name):
    def ask(written):
        require(name == "lifetime_offspring" or not written.counts_twice)
        return getattr(ln.life_history(written.linear), name)

    return ask


def growth_summary(oracle):
    return {"r": oracle.r, "R0": oracle.r0, "T": oracle.generation_times["mean_parent_age"]}


def report(written):
    found = ln.analyze(written.linear)
    numbers = found.intrinsic_rate, found.net_reproductive_rate, found.generation_time
    if None in numbers or (age := numbers[2].mean_parent_age) is None:
        raise ln.UndefinedError(" ".join(found.notes))
    return {"r": numbers[0] * written.clock, "R0": numbers[1], "T": age / written.clock}


def swept(model, written, names):
    """Yield each named result at the other values, from a sweep that starts at the model's own."""
    require(written.other)
    point = {name: x for name, x in written.other.items() if name in model.parameters}
    own = {name: float(model.parameters[name]) for name in point}
    found = ln.sweep(model, sets=[own, point], of=names)
    for name in names:
        if np.ma.is_masked(getattr(found, name)[1]):
            raise ln.UndefinedError(found.reasons[name][1])
        yield float(getattr(found, name)[1])


# The entries of the table that the oracle knows, each with the power of time in its unit.
KNOWN = {
    "intrinsic_rate": (attrgetter("r"), -1),
    "net_reproductive_rate": (attrgetter("r0"), 0),
    **{name: (lambda oracle, name=name: oracle.generation_times[name], 1) for name in TIMES},
}


def sweep(written):
    names = [name for name in ln.quantities(written.linear) if name in KNOWN]
    numbers = zip(names, swept(written.linear, written, names), strict=True)
    return {name: x / written.clock ** KNOWN[name][1] for name, x in numbers}


def known(oracle):
    return {name: truth(oracle) for name, (truth, _) in KNOWN.items()}


def solved_mortality(written):
    """The mortality of the adults that gives the cycle's own R0, sought from another value."""
    require("mB" in written.other)
    elsewhere = written.linear.with_parameters(mB=written.other["mB"])
    wanted = round(Oracle(written.cycle, written.cycle.values).r0, 12)
    return ln.solve_parameter(elsewhere, "mB", net_reproductive_rate=wanted, within=(0.1, 0.7))


# Crowded cycles.


def crowded(written):
    require(written.cycle.crowding and written.is_crowded)
    return written.model


def equilibrium(written):
    sizes = ln.equilibrium(crowded(written)).sizes
    return {stage: sizes[node] for stage, node in written.pools.items()}


def swept_equilibrium(written):
    return {"B": next(swept(crowded(written), written, [written.pools["B"]]))}


def growth_from_almost_nothing(written):
    """The slope of the logarithm of a simulation, once its waves have died down."""
    model, adults = crowded(written), written.pools["B"]
    oracle = Oracle(written.cycle, written.cycle.values)
    end = round(16 * oracle.generation_times["mean_parent_age"])
    times = np.arange(end + 1)
    start = 1e-4 * np.exp(-oracle.r * end)
    sizes = ln.simulate(model, {adults: start}, times).sizes[adults]
    late = slice(end // 2, None)
    return np.polyfit(times[late], np.log(sizes[late]), 1, w=np.hanning(len(times[late])))[0]


def course(written):
    """The adults, from a past in which there were 20, and 30 young if a rate reads their number."""
    model, adults = crowded(written), written.pools["B"]
    require(written.has_waits)
    times = [0, 1, 2, 5, 10]
    run = ln.simulate(model, {adults: 20} | dict.fromkeys(written.counters, 30), times)
    return dict(zip(times, run.sizes[adults], strict=True))


def end_of_course(written):
    """Births that level off, as they do here, make the equilibrium stable."""
    model, oracle = crowded(written), Oracle(written.cycle, written.cycle.values)
    end = round(40 * oracle.generation_times["cohort_newborn_mix"])
    sizes = ln.simulate(model, {written.pools["B"]: 20}, [end]).sizes
    return {stage: sizes[node][-1] for stage, node in written.pools.items()}


r, r0 = attrgetter("r"), attrgetter("r0")
QUANTITIES = {
    "growth": Question(lambda x: ln.growth(x.linear).intrinsic_rate, r, time=-1),
    "R0": Question(lambda x: ln.net_reproductive_rate(x.linear), r0, formula=True),
    "generation times": Question(
        generation_times, attrgetter("generation_times"), time=1, formula=True
    ),
    "stable flows": Question(
        at_nodes(ln.stable_flow, "ends"), attrgetter("stable_flows"), formula=True, relative=True
    ),
    "stable population": Question(
        stable_population, attrgetter("stable_numbers"), formula=True, relative=True
    ),
    "reproductive values": Question(
        at_nodes(ln.reproductive_value, "entries"),
        attrgetter("reproductive_values"),
        formula=True,
        relative=True,
    ),
    "sensitivities of r": sensitivities("intrinsic_rate", r, time=-1, formula=True),
    "sensitivities of R0": sensitivities("net_reproductive_rate", r0, formula=True),
    "sensitivities of the cohort time": sensitivities(
        "cohort_newborn_mix", lambda oracle: oracle.parents_age(0), time=1
    ),
    "life expectancy": Question(
        life("life_expectancy"), attrgetter("life_expectancy"), time=1, formula=True
    ),
    "lifetime offspring": Question(life("lifetime_offspring"), r0, formula=True),
    "no offspring": Question(
        life("no_offspring_probability"), attrgetter("no_offspring"), formula=True
    ),
    "extinction": Question(life("extinction_probability"), attrgetter("extinction"), formula=True),
    # In continuous time lx may come from a numerical inversion.
    **{name: Question(by_age(name), None, tolerance=1e-5) for name in BY_AGE},
    "elasticities by kind": Question(by_kind, perturbed),
    "elasticity to fecundity": Question(
        share_of_births, lambda oracle: 1 / oracle.generation_times["mean_parent_age"]
    ),
    "report": Question(report, growth_summary),
    "sweep": Question(sweep, known, elsewhere=True),
    "solved parameter": Question(solved_mortality, lambda oracle: oracle.values["mB"]),
    "equilibrium": Question(equilibrium, attrgetter("equilibrium")),
    "swept equilibrium": Question(swept_equilibrium, attrgetter("equilibrium"), elsewhere=True),
    # What is left of the waves limits the first two, and the integrator's tolerance the last.
    "end of a course": Question(end_of_course, attrgetter("equilibrium"), tolerance=1e-4),
    "growth from almost nothing": Question(growth_from_almost_nothing, r, tolerance=1e-3),
    "course": Question(course, None, tolerance=1e-4),
}

"""Questions about what is read from lx and mx, and about the elasticities by kind."""

import math

import numpy as np

import lewisnet as ln
from crossing.oracle import radius, slope
from crossing.written import require

BY_AGE = (
    "keyfitz_entropy_discrete",
    "demetrius_entropy_discounted",
    "survival_shape",
    "reproduction_shape",
)


def by_age(name):
    """The oracle has no lx, so the spellings are held to each other."""

    def ask(written):
        # Sums over whole steps depend on the length of the step.
        require(not written.counts_twice and (written.clock == 1 or not written.cycle.discrete))
        require(written.cycle.discrete or name != "reproduction_shape")
        require(all(stage.wait != "weibull" for stage in written.cycle.stages))  # it has no lx
        value = ln.life_history(written.linear).quantity(name).value
        return value - math.log(written.clock) if name.startswith("demetrius") else value

    return ask


def share_of_births(written):
    require(written.clock == 1 and "fecundity_elasticity" in ln.quantities(written.linear))
    return ln.vital_rates(written.linear).elasticities["fecundity"]


def by_kind(written):
    """The other kinds depend on the stages and their order, which must be the cycle's own."""
    cycle, model = written.cycle, written.linear
    require(cycle.discrete and written.clock == 1 and len(written.pools) == len(cycle.stages))
    require(list(model.nodes) == [written.pools[stage.name] for stage in cycle.stages])
    rates = ln.vital_rates(model)
    return rates.elasticities | rates.transition_elasticities


def perturbed(oracle):
    """Return the elasticity of λ to each kind, by changing the matrix of a cycle of pools."""
    stages = oracle.cycle.stages
    entering = np.array([[oracle.value(stage, "g", 1)] for stage in stages])
    staying = [1 - oracle.mortality(stage) - oracle.exits(stage).sum() for stage in stages]
    U = entering * np.array([oracle.exits(stage) for stage in stages]).T + np.diag(staying)
    F = entering * np.array([oracle.fertility(stage) for stage in stages]).T
    on, back = np.tril(U, -1), np.triu(U, 1)
    changes = {
        "survival": U + F,
        "growth": on - np.diag(on.sum(axis=0)),
        "shrinkage": back - np.diag(back.sum(axis=0)),
        "fecundity": F,
        "clonality": 0 * F,
        "stasis": np.diag(staying),
        "retrogression": back,
        "progression": on,
    }
    return {
        kind: slope(lambda x, change=change: np.log(radius(U + F + x * change)), 0)
        for kind, change in changes.items()
    }

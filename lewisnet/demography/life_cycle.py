"""The linear life cycle that growth, R0 and generation times are asked of."""

import importlib
from typing import Any

from lewisnet.demography.results import FIRST_STAGE, NEWBORN_MIX
from lewisnet.model.network import NetworkLike

CASE_LABELS = {
    "net_reproductive_rate": "Basic reproduction number R0",
    "mean_parent_age": "Mean generation interval, looking back from new cases",
    "cohort": "Mean generation interval",
    "replacement": "Time in which cases grow by R0, ln R0 / r",
    FIRST_STAGE: "Mean generation interval, from the first compartment",
    NEWBORN_MIX: "Mean generation interval, from the mix of new cases",
}
"""What the quantities of a life cycle are called if it is an infection's."""


def as_life_cycle(model: Any) -> NetworkLike:
    """Return a model as it is or, if it names `infected`, as the infection invades.

    Any other crowded network is refused, with the compartments that look infected.
    """
    if getattr(model, "kind", None) != "network" or not (model.infected or model.crowded):
        return model
    # Bound late: finding that state takes an equilibrium, whose own analyses rest on this layer.
    return importlib.import_module("lewisnet.nonlinear.infection").life_cycle(model)

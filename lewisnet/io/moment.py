"""``ln.at_time``: a model with time in it, as it is at one time.

The model is rewritten as its file would be, so stages, definitions and inflows keep their form.
"""

import re
from typing import Any, TypeVar, cast

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.aliases import Value
from lewisnet.errors import Kind, ModelError, located
from lewisnet.io.toml.network import from_table, to_table
from lewisnet.model.base import Model, kind_of
from lewisnet.model.network import Network
from lewisnet.model.values import exact_formula
from lewisnet.notes import Note

M = TypeVar("M", bound=Model)
_TIME = re.compile(r"(?<![\w.])time\s*\(\s*\)")


def at_time(model: M, time: Value) -> M:
    """Return the model with its rates held as they are at one time, so that any analysis takes it.

    What follows from it is what would happen if those rates lasted. It is not the long-run growth
    or the R0 of a seasonal model, and neither is its mean over the year.

    Parameters
    ----------
    model : Network
        A model without ``time()`` is returned as it is.
    time : number or str
        A name, such as "t0", becomes a parameter, which formulas keep and `sweep` can vary.

    Returns
    -------
    Network

    Raises
    ------
    ModelError
        If a rate is invalid at that time.

    Examples
    --------
    >>> net = ln.Network("continuous")
    >>> net.add_edge("N", "N", "(2 + cos(pi()*time())) * pool(0.5)", birth=True)
    >>> ln.net_reproductive_rate(ln.at_time(net, 1)).value
    2.0
    """
    net = cast(Network, model)
    if kind_of(model, "at_time") != "network" or not net.timed:
        return model
    with located("The time"):
        if (moment := exact_formula(time)).is_number and net.time == "discrete" and moment % 1:
            raise ModelError("in discrete time it is a whole number of steps.")
    text = format_expression(moment)

    def fixed(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: fixed(part) for key, part in item.items()}
        if isinstance(item, list):
            return list(map(fixed, item))
        return _TIME.sub(f"({text})", item) if isinstance(item, str) else item

    held = from_table(fixed(to_table(net)), net.label)
    held.origin = net.origin
    held.take_sampling(net)
    note = Note(f"Rates that depend on time are held as they are at time {text}.", Kind.CAUTION)
    held.remarks = (*net.remarks, note)
    return cast(M, held)

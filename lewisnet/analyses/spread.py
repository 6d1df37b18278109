"""How much of the growth rate is due to the spread of development times."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy

from lewisnet.algebra.expressions import substitute
from lewisnet.demography.growth import growth
from lewisnet.display import Block, Heading, Paragraph, Result, Table, facts, note_blocks
from lewisnet.errors import Advice, Kind, Option, UndefinedError
from lewisnet.model.durations.moments import moments
from lewisnet.model.edges.roles import visited
from lewisnet.model.network import Edge, Network, NetworkLike, as_network
from lewisnet.model.transit import is_counter
from lewisnet.notes import Note
from lewisnet.symbols import s, z


@dataclass(frozen=True)
class StageSpread:
    """One delay's `mean` and `sd`, and the `gain` in r from its spread alone."""

    mean: float
    sd: float
    gain: float


@dataclass(frozen=True)
class Spread(Result):
    """The intrinsic rate, beside what it would be if everyone developed in the mean time.

    Attributes
    ----------
    intrinsic_rate, without_spread
        r as it is, and with each delay fixed at its mean.
    gain, share
        Their difference, and that over the size of r. The share is None if r is 0.
    stages : mapping
        For each edge that has a spread, as "larva -> pupa", its ``mean``, ``sd`` and ``gain``.
    """

    intrinsic_rate: float
    without_spread: float
    gain: float
    share: float | None
    stages: Mapping[str, StageSpread]
    notes: tuple[Note, ...] = ()
    _unit: str = field(default="time unit", repr=False)

    def blocks(self) -> list[Block]:
        """Show the two rates, and each stage's part in their difference."""
        numbers = {
            f"Intrinsic rate r, per {self._unit}": self.intrinsic_rate,
            "r with each time fixed at its mean": self.without_spread,
            "Gain from the spread": self.gain,
            "Share of r (%)": None if self.share is None else 100 * self.share,
        }
        rows = [(name, x.mean, x.sd, x.gain) for name, x in self.stages.items()]
        return [
            Heading("Spread of development times"),
            facts(numbers, 6),
            *([Table(("Stage", "Mean", "SD", "Gain in r"), rows, 4)] if rows else []),
            Paragraph(
                "With the same survival and births, a spread never lowers r: in a growing "
                "population the early gain more than the late lose."
            ),
            *note_blocks(self.notes),
        ]


def development_spread(model: NetworkLike) -> Spread:
    """Find how much of r is due to the spread of the times that development takes.

    Each delay on an edge that is not a birth is replaced by a fixed one with the same survival
    and the same mean, which in discrete time need not be a whole number. R0 stays as it was. For
    narrow delays the gain is about r² × (the sum of their variances) / (2 × generation time).

    Parameters
    ----------
    model : Network
        Such as one from `from_cohort`. Put the adults' life on the birth edge, if its spread is
        to stay.

    Returns
    -------
    Spread
        The ``gain`` in r, its ``share`` of r, and the gain from each of the ``stages``.

    Raises
    ------
    UndefinedError
        If there is no growth rate, or an edge has no mean delay.

    References
    ----------
    Lewis, E. R. 1977. Linear population models with stochastic time delays. Ecology 58:738-749.

    Examples
    --------
    >>> net = ln.Network("continuous")
    >>> net.add_edge("egg", "adult", "0.5 * gamma_delay(mean=20, sd=5)")
    >>> net.add_edge("adult", "egg", 100, birth=True)
    >>> found = ln.development_spread(net)
    >>> round(found.intrinsic_rate, 4), round(found.without_spread, 4), round(found.share, 3)
    (0.2216, 0.1956, 0.117)
    """
    net = as_network(model)
    if net.records and net.records.study == "joint cohort":
        raise UndefinedError(
            "a joint model does not keep development apart from laying.",
            place=net.label,
            advice=Advice("Read the records without {}.", Option("joint", True)),
        )
    rate, values = float(growth(net).intrinsic_rate), net.values()
    # For each delay with a spread: its fixed twin, survival × e^(-s mean), and its mean and sd.
    fixed: dict[Edge, sympy.Expr] = {}
    shapes = {}
    for edge in net.edges:
        weight = substitute(edge.weight, values)
        # An edge that only counts a stage's members has no effect on growth.
        is_idle = is_counter(net, edge) and not net.graph.out_degree(edge.target)
        if not (edge.birth or is_idle) and weight.has(net.variable):
            try:
                delay = moments(weight)
                if delay.variance != 0:
                    fixed[edge] = delay.survival * sympy.exp(-s * delay.mean)
                    shapes[edge] = float(delay.mean), float(delay.sd)
            except UndefinedError as error:
                raise error.prefixed(f"{net.where(edge)}: ") from None

    def rate_with(changed: Mapping[Edge, sympy.Expr]) -> float:
        # In continuous time, where a mean can be any number: z is e^s.
        twin = Network("continuous", name=net.name, origin=net.origin)
        for edge in net.edges:
            weight = substitute(substitute(edge.weight, values), {z: sympy.exp(s)})
            twin.add_edge(edge.source, edge.target, changed.get(edge, weight), edge.birth)
        return float(growth(twin).intrinsic_rate)

    # The whole gain is from fixing every delay, and a stage's from fixing that one alone.
    without = rate_with(fixed) if fixed else rate
    stages: dict[str, StageSpread] = {}
    for edge, weight in fixed.items():
        name = " -> ".join(map(str, visited((edge.source, edge.target))))
        name += ", throughout" if is_counter(net, edge) else ""
        alone = rate_with({edge: weight}) if len(fixed) > 1 else without
        name += f" (edge {edge.number})" if name in stages else ""
        stages[name] = StageSpread(*shapes[edge], rate - alone)
    notes = () if rate else (Note("The spread has no share of r, which is 0.", Kind.UNDEFINED),)
    gain = rate - without
    share = gain / abs(rate) if rate else None
    return Spread(rate, without, gain, share, stages, notes, net.time_unit or "time unit")

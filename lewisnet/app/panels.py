"""The analyses that the page offers. To add one, add a `Panel` to `PANELS`.

A panel asks its `Fields` for what it needs, and yields the blocks and charts of a result. The page
builds the fields from what was asked, so neither it nor the server knows of any one analysis.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy

from lewisnet import plots
from lewisnet.analyses.intervals.findings import SEED
from lewisnet.analyses.intervals.uncertainty import uncertainty
from lewisnet.analyses.sensitivities import sensitivities
from lewisnet.app.course import horizon
from lewisnet.app.drawing import Drawing, network
from lewisnet.app.parts import Chart, part, sentence
from lewisnet.bifurcation.boundaries import stability_boundary
from lewisnet.bifurcation.chart import stability_chart
from lewisnet.catalogue.table import quantities
from lewisnet.demography.life_cycle import as_life_cycle
from lewisnet.demography.stable import reproductive_value
from lewisnet.demography.stages import stable_population, stage_table
from lewisnet.display import Block, Heading, Paragraph, Table, note_blocks
from lewisnet.errors import LewisnetError, ModelError
from lewisnet.individuals.history import life_history
from lewisnet.model.network import Network
from lewisnet.nonlinear.equilibrium import equilibrium
from lewisnet.nonlinear.invasion import when_rare
from lewisnet.nonlinear.simulation.simulate import simulate
from lewisnet.nonlinear.system import System
from lewisnet.notes import attempt
from lewisnet.plots.tools import STATIONARY
from lewisnet.reports.analyze import analyze
from lewisnet.sweeps.solve.solutions import parameter_solutions
from lewisnet.sweeps.sweep import sweep
from lewisnet.symbols import z

_POINTS = 41
_MOST_LINES = 12
_CHART_LINES = 25

_Shown: TypeAlias = Iterator[Block | Chart]


def whole_parameters(net: Network) -> set[str]:
    """Return the parameters that count steps."""
    powers = (x for edge in net.edges for x in edge.weight.atoms(sympy.Pow) if x.base == z)
    return {symbol.name for x in powers for symbol in x.exp.free_symbols}


class Fields:
    """The user's answers, by label. Each question is kept in `asked`, for the page to show."""

    def __init__(self, net: Network, answers: Mapping[str, str]) -> None:
        self.net, self.answers = net, answers
        self.asked: list[dict[str, Any]] = []
        self._mistakes: list[str] = []

    def choice(self, label: str, titles: Mapping[str, str]) -> str:
        """Return one of the keys of `titles`, by default the first."""
        if not titles:
            raise ModelError("This needs more parameters. Write names in place of some numbers.")
        chosen = self.answers[label] if self.answers.get(label) in titles else next(iter(titles))
        self.asked.append({"label": label, "choices": list(titles.items()), "value": chosen})
        return chosen

    def number(self, label: str, default: float | None = None) -> Any:
        """Return a number, or the default if the field is blank."""
        self.asked.append({"label": label, "default": default})
        if not (text := str(self.answers.get(label, "")).strip()):
            return default
        try:
            value = float(text.replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            self._mistakes.append(f'{label}: "{text}" is not a number such as 0.25.')
        return value

    def check(self) -> None:
        """Refuse a bad number. This comes after the last question, so that every field is shown."""
        if self._mistakes:
            raise ModelError(self._mistakes[0])

    def quantity(self) -> tuple[str, str]:
        """Return the name and the title of one of the model's quantities."""
        titles = quantities(self.net)
        if self.net.infected and "net_reproductive_rate" in titles:
            titles = {"net_reproductive_rate": ""} | titles  # it comes first
        name = self.choice("Quantity", titles)
        return name, titles[name]

    def parameter(self, label: str = "Parameter", but: str = "") -> str:
        """Return a parameter that the model uses."""
        meanings, names = self.net.descriptions, self.net.used_parameters
        titles = {x: f"{x}: {meanings[x]}" if meanings.get(x) else x for x in names if x != but}
        return self.choice(label, titles)

    def span(self, name: str) -> tuple[float, float]:
        """Return a parameter's range, by default around its value. A chance stays at most 1."""
        value = float(self.net.parameters[name] or 0)
        low, high = sorted((value / 2, value * 2)) if value else (0, 1)
        if self.net.time == "discrete" and 0 < value < 1:
            high = min(high, 1)
        low = self.number(f"{name} from", float(f"{low:.2g}"))
        high = self.number(f"{name} to", float(f"{high:.2g}"))
        if low >= high:
            self._mistakes.append(f"The range of {name} must rise.")
        return low, high


def _report(net: Network, form: Fields) -> _Shown:
    yield from analyze(net).blocks()[1:]


def _structure(net: Network, form: Fields) -> _Shown:
    life = _life_cycle(net)
    found, values = stable_population(life), reproductive_value(life)
    numbers = {str(name): x.number() for name, x in found.items()}
    yield from (Heading("Stable structure"), stage_table(numbers, found.shares, 6))
    yield Paragraph(f"The numbers are for a flow of 1 through {found.reference}.")
    rows = [(str(name), x.number()) for name, x in values.items()]
    yield from (Heading("Reproductive values"), Table(("Stage", "Reproductive value"), rows))
    yield Paragraph(f"They are relative to {values.reference}.")
    yield from note_blocks(list(dict.fromkeys([*found.notes, *values.notes])))


def _interval(net: Network, form: Fields) -> _Shown:
    of, _ = form.quantity()
    methods = {"delta": "Delta method", "sampling": "Sampling the parameters"}
    bootstrap = {"bootstrap": "Bootstrap of the individuals"} if net.records else {}
    method: Any = form.choice("Method", bootstrap | methods)
    level = form.number("Level (%)", 95)
    asked = [] if net.standard_errors else net.used_parameters
    errors = {x: error for x in asked if (error := form.number(f"Standard error of {x}"))}
    form.check()
    if not (errors or net.standard_errors):
        raise ModelError("Give the standard error of at least one parameter.")
    if not 0 < level < 100:
        raise ModelError("The level is a percentage between 0 and 100.")
    found = uncertainty(
        net, of, method=method, level=level / 100, standard_errors=errors, seed=SEED, progress=False
    )
    yield from found.blocks()
    yield Chart(partial(plots.uncertainty, found), f"The spread of {found.title}")


def _sensitivities(net: Network, form: Fields) -> _Shown:
    yield from sensitivities(net, form.quantity()[0]).blocks()


def _course(net: Network, form: Fields) -> _Shown:
    flows, initial = System(net, takes_time=True).flows, net.initial_sizes()
    names = dict.fromkeys([*(flows.names[x] for x in flows.counted or flows.shown), *initial])
    label = "{} at the start" if flows.counted else "The flow at {} up to time 0"
    counts = {x: form.number(label.format(x), initial.get(x)) for x in names}
    until = form.number("Until", horizon(net, partial(equilibrium, net)))
    form.check()
    if not (start := {name: x for name, x in counts.items() if x is not None}):
        raise ModelError("Give the number in at least one stage.")
    run = simulate(net, start, until, progress=False)
    drawn = (run.counted or tuple(run.sizes))[:_MOST_LINES]
    yield Chart(partial(plots.simulation, run, drawn), "The numbers through time", *run.table())
    yield Paragraph("Where there are delays, these numbers are taken to have held up to time 0.")
    yield from run.blocks()[1:]


def _curve(net: Network, form: Fields) -> _Shown:
    (of, title), name = form.quantity(), form.parameter()
    values = np.linspace(*form.span(name), _POINTS)
    form.check()
    values = np.unique(values.round()) if name in whole_parameters(net) else values
    found = sweep(net, {name: values.tolist()}, of=of, progress=False)
    yield Chart(partial(plots.sweep, found), f"{title} against {name}", found.header, found.rows())
    yield from note_blocks(found.notes)


def _target(net: Network, form: Fields) -> _Shown:
    (of, _), name = form.quantity(), form.parameter()
    target = form.number("Target", STATIONARY.get(of))
    form.check()
    if target is None:
        raise ModelError("Give the value that the quantity should reach.")
    yield from parameter_solutions(net, name, of=of, target=target).blocks()


def _life(net: Network, form: Fields) -> _Shown:
    life = life_history(_life_cycle(net))
    table = attempt(life.table)
    if isinstance(table, LewisnetError):
        yield Paragraph(f"There is no survivorship curve. {sentence(table)}")
    else:
        title = "Survivorship and fertility by age"
        yield Chart(partial(plots.life_history, life), title, *table.table())
    yield from life.blocks()


def _critical(net: Network, form: Fields) -> _Shown:
    name, ends = form.parameter(), (form.number("Search from"), form.number("Search to"))
    form.check()
    if ends.count(None) == 1:
        raise ModelError("Give both ends of the range to search, or neither.")
    yield from stability_boundary(net, name, None if None in ends else ends).blocks()


def _stability(net: Network, form: Fields) -> _Shown:
    across = form.parameter("Across")
    ranges = {across: form.span(across)}
    up = form.parameter("Up", but=across)
    ranges[up] = form.span(up)
    form.check()
    found = stability_chart(net, ranges, _CHART_LINES)
    title = f"Stability by {across} and {up}"
    yield Chart(partial(plots.stability, found), title, found.header, found.rows())
    yield from found.blocks()[1:]


def _life_cycle(net: Network) -> Any:
    return when_rare(net) if net.crowded and not net.infected else as_life_cycle(net)


class Panel(NamedTuple):
    """An analysis. For a crowded model, one that is `of_life_cycle` is taken while it is rare."""

    title: str
    show: Callable[[Network, Fields], _Shown]
    needs_crowding: bool = False
    of_life_cycle: bool = False


PANELS = {
    "report": Panel("The full report, with generation times", _report),
    "structure": Panel("Stable structure and reproductive values", _structure, of_life_cycle=True),
    "interval": Panel("A confidence interval", _interval),
    "course": Panel("The course from your own counts", _course),
    "curve": Panel("A quantity against a parameter", _curve),
    "target": Panel("The value that reaches a target", _target),
    "sensitivities": Panel("Sensitivities of any quantity", _sensitivities),
    "life": Panel("Life history and survivorship", _life, of_life_cycle=True),
    "critical": Panel("The critical value for stability", _critical, needs_crowding=True),
    "stability": Panel("A stability chart", _stability, needs_crowding=True),
}


def offered(net: Network) -> list[tuple[str, str]]:
    """Return the name and the title of each panel that suits a model."""
    if not net.edges:
        return []
    if net.timed:
        return [("course", PANELS["course"].title)]
    return [
        (name, x.title + (", while rare" if net.crowded and x.of_life_cycle else ""))
        for name, x in PANELS.items()
        if net.crowded or not x.needs_crowding
    ]


def panel(drawing: Drawing, name: str, answers: Mapping[str, str]) -> dict[str, Any]:
    """Return a panel's fields, and its result as far as it goes, with the reason if it stops."""
    net = network(drawing)
    form, parts, reason = Fields(net, answers), [], None
    try:
        for item in PANELS[name].show(net, form):
            parts.append(part(item, net.latex_names))
    except LewisnetError as error:
        reason = sentence(error)
    return {"fields": form.asked, "parts": parts, "reason": reason}

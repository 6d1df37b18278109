"""Edge lists: a life cycle kept in a spreadsheet, with a row for each arrow."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from lewisnet.algebra.expressions import symbols_of
from lewisnet.aliases import Expr, Time
from lewisnet.errors import Advice, LewisnetError, ModelError, Option, suggest
from lewisnet.io.tables.columns import DataColumn, DataTable, Found, renaming
from lewisnet.io.tables.entries import clean_formula, is_blank, is_number
from lewisnet.io.tables.groups import several_tables
from lewisnet.io.tables.table import death_notes
from lewisnet.model.data.headings import EDGE_LIST, EDGE_LIST_STAGES, RECORDS
from lewisnet.model.data.labels import plain_name, quoted
from lewisnet.model.edges.roles import Stage, Transfer
from lewisnet.model.loose_ends import likely_typo
from lewisnet.model.network import Network, require_few_nodes
from lewisnet.symbols import s, z

_YEAR = re.compile(r"(?:19|20)[0-9]{2}")
_BIRTHS = "true t yes y 1 x ✓ wahr vrai birth births fecundity fertility reproduction clonal"
_OTHERS = "false no n 0 falsch faux survival growth stasis transition retrogression shrinkage"
_TIMES: dict[Time, Expr] = {"discrete": z, "continuous": s}
_DISCRETE, _CONTINUOUS = Option("time", "discrete"), Option("time", "continuous")


def read_edge_list(table: DataTable) -> Network:
    """Return the network with the columns from, to and weight, and perhaps delay and birth.

    With a mortality or a share, and no weights but under the heading rate, its nodes are stages.
    """
    found = table.meanings(EDGE_LIST)
    has_rates = "weight" not in found or found["weight"] is table.find("rate")
    if has_rates and {"from", "to"} <= found.keys() and table.having(EDGE_LIST_STAGES):
        found |= table.meanings(EDGE_LIST_STAGES)
        read = _read_stages
    else:
        read = _read_edges
    table.used.update(found.values())
    net = read(table, found)
    net.origin = table.origin  # while a row was read, it named the cell
    net.remarks = table.notes([*net.places, *net.parameters])
    return net


def _read_edges(table: DataTable, found: Found) -> Network:
    for name, what in ("from", "sources"), ("to", "targets"), ("weight", "weights"):
        if name not in found:
            raise table.lacks(f"{what} ({name})", name)
    sources, targets = _nodes(found["from"]), _nodes(found["to"])
    require_few_nodes(len({*sources, *targets}), table.origin)
    _require_one_spelling({found["from"]: sources, found["to"]: targets})
    gains = [_formula(found["weight"], index) for index in range(len(table))]
    delays = _delays(table, found.get("delay"), gains)
    births = _births(table, found.get("birth"))
    _require_one_life_cycle(table, found, [*zip(sources, targets, births, strict=True)])
    net = Network(table.options.get("time") or _time(table, gains, delays), origin=table.origin)
    for index, (gain, delay) in enumerate(zip(gains, delays, strict=True)):
        weight = f"{gain if is_number(gain) else f'({gain})'} * {delay}" if delay else gain
        net.origin = found["weight"].where(index)
        net.add_edge(sources[index], targets[index], weight, birth=births[index])
    if typo := likely_typo(net):
        column, nodes = (found["from"], sources) if typo[0] in sources else (found["to"], targets)
        reason = f'the node "{typo[0]}" is a loose end. Did you mean "{typo[1]}"?'
        cure = "If both are meant, give them names that differ more."
        raise column.error_at(nodes.index(str(typo[0])), f"{reason} {cure}")
    if loose := sorted(set(sources) ^ set(targets)):
        text = f"Nothing enters, or nothing leaves, {quoted(loose)}. Look for a missing edge."
        table.caution(text)
    rows = Counter(zip(sources, targets, gains, delays, births, strict=True))
    (source, target, *_), count = rows.most_common(1)[0]
    if count > 1:
        text = f"The edge {source} -> {target} is listed {count} times, and the copies add up."
        table.caution(text)
    table.remarks += death_notes(dict.fromkeys(targets))
    return net


def _read_stages(table: DataTable, found: Found) -> Network:
    """Read each name as a stage, and each row as a flow, a birth or, without a target, neither."""

    def formulas(name: str) -> list[str | None]:
        cells = found[name].texts() if name in found else [None] * len(table)
        return [cell and _formula(found[name], i) for i, cell in enumerate(cells)]

    sources, targets = _nodes(found["from"]), found["to"].texts()
    stages: dict[str, dict[str, str]] = {name: {} for name in [*sources, *filter(None, targets)]}
    require_few_nodes(len(stages), table.origin)
    # A mortality and a duration belong to the stage, and any of its rows may give them.
    for key, name in ("mortality", "mortality"), ("duration", "delay"):
        for index, given in enumerate(formulas(name)):
            if given and stages[sources[index]].setdefault(key, given) != given:
                reason = f'an earlier row gives "{sources[index]}" another {key}.'
                cure = "A stage has one, so leave this cell empty."
                raise found[name].error_at(index, f"{reason} {cure}")
    # A duration that fits only one kind of time decides it.
    fits = [_times(stage["duration"]) for stage in stages.values() if "duration" in stage]
    time = table.options.get("time") or next((x for x in _TIMES if {x} in fits), None)
    if time is None:
        advice = Advice("If they are chances per step, say {}.", _DISCRETE)
        table.caution("The rates were taken as rates in continuous time.", advice)
    net = Network(time or "continuous", origin=table.origin)
    for name, own in stages.items():
        net.add_role(Stage(name, **own))
    births = _births(table, found.get("birth"))
    rows = list(zip(sources, targets, formulas("weight"), formulas("share"), births, strict=True))
    _require_one_life_cycle(table, found, [*zip(sources, targets, births, strict=True)])
    # A rate and a share belong to the row. Any error in one is named by its cell.
    for index, (source, target, rate, share, birth) in enumerate(rows):
        net.origin = found["to"].where(index)
        if birth and (share or not rate):
            raise ModelError(f"{net.origin}: a birth has a rate, and no share.")
        if target:
            net.add_role(Transfer(source, target, rate, share, birth))
        elif rate or share:
            raise ModelError(f"{net.origin} names no stage. Deaths go under mortality.")
    # A stage that is only a target is misspelt, or else would never die.
    for name in (name for name in stages if name not in sources):
        cure = f"{suggest(name, sources)} If it is a last stage, give it a row with its mortality."
        raise found["to"].error_at(targets.index(name), f'no row is from "{name}". {cure}')
    return net


def _nodes(column: DataColumn) -> list[str]:
    return [re.sub(r"^([0-9]+)\.0+$", r"\1", name) for name in column.complete("names no node.")]


def _require_one_spelling(nodes: dict[DataColumn, list[str]]) -> None:
    """Refuse "adult." beside "adult". As two nodes they can make a valid graph, and a wrong λ."""
    spelt: dict[str, str] = {}
    for column, names in nodes.items():
        for index, name in enumerate(names):
            if (other := spelt.setdefault(plain_name(name), name)) != name:
                cure = "Spell it one way, or give the two names that differ more."
                raise column.error_at(index, f'is "{name}" the node "{other}"? {cure}')


def _require_one_life_cycle(table: DataTable, found: Found, arrows: Sequence[object]) -> None:
    """Refuse the edges of several years or sites, which would add up."""
    others = [column for column in table.columns if column not in table.used]
    if delay := found.get("delay"):
        if delay.means(RECORDS) == "year" and all(map(_YEAR.fullmatch, delay.cells())):
            others.append(delay)
        else:
            arrows = [*zip(arrows, delay.cells(), strict=True)]
    copies = Counter(arrows)
    if sum(count > 1 for count in copies.values()) <= max(len(copies) / 2, 1):
        return
    for column in sorted(others, key=lambda column: len(set(column.cells()))):
        cells = column.cells()
        if len(copies) < len({*zip(arrows, cells, strict=True)}) and len(set(cells)) < len(cells):
            raise several_tables(table.origin, {column.written: cells})


def _formula(column: DataColumn, index: int) -> str:
    """Return a cell in plain notation. In a call such as f(2,3), a comma parts the arguments."""
    cell = column.cell(index)
    return clean_formula(cell) if "(" in cell else column.entry(index)


@lru_cache(maxsize=1024)
def _times(text: str) -> frozenset[str]:
    """Return the kinds of time in which a formula takes time. A bare s is a parameter."""
    found = set()
    for time, variable in _TIMES.items():
        if "(" in text or variable.name in text:
            try:
                trial = Network(time)
                trial.add_edge(0, 1, text)
            except LewisnetError:
                continue
            if variable in symbols_of(trial.edges[0].weight):
                found.add(time)
    return frozenset(found)


def _delays(table: DataTable, column: DataColumn | None, gains: list[str]) -> list[str | None]:
    """Return each edge's delay as a factor of its weight, or None if it needs none."""
    timed = [bool(_times(gain)) for gain in gains]
    if column is None and not any(timed):
        advice = Advice("If a column holds them, say {}.", renaming([], "delay"))
        table.remark("There is no column of delays, so each edge takes one step.", advice)
        return ["delay(1)"] * len(gains)
    if column is None:
        if not all(timed):
            table.caution("Some weights hold their own delays, so the other edges take no time.")
        return [None] * len(gains)
    delays: list[str | None] = []
    for index, cell in enumerate(column.texts()):
        text = "0" if cell is None and timed[index] else _formula(column, index)
        if text == "0":
            delays.append(None)
        else:
            delays.append(f"({text})" if _times(text) else f"delay({text})")
    return delays


def _time(table: DataTable, gains: list[str], delays: list[str | None]) -> str:
    """Return the only kind of time that fits. Whole delays mean the same in both."""
    factors = [text for text in dict.fromkeys([*gains, *delays]) if text and _times(text)]
    fitting = set(_TIMES).intersection(*map(_times, factors))
    if not fitting:
        reason = f"{table.origin} mixes delays in steps with delays in continuous time."
        cure = "Say which is meant, with {} or {}, to see the edge at fault."
        raise ModelError(reason, advice=Advice(cure, _DISCRETE, _CONTINUOUS))
    if len(fitting) == 1:
        return fitting.pop()
    if any(not text.removeprefix("delay(").removesuffix(")").isdigit() for text in factors):
        advice = Advice("Otherwise say {}.", _CONTINUOUS)
        table.caution("The delays fit either kind of time, and were taken as whole steps.", advice)
    return "discrete"


def _births(table: DataTable, column: DataColumn | None) -> list[bool]:
    if column is None:
        return [False] * len(table)
    cells = [cell.casefold() for cell in column.cells()]
    # F is FALSE beside T, but fecundity beside U.
    matrix_parts = "u" in cells and set(cells) <= {"u", "f", "c"}
    yes = {"f", "c"} if matrix_parts else set(_BIRTHS.split())
    no = {"u"} if matrix_parts else {*_OTHERS.split(), "na"}
    if "t" in cells:
        no.add("f")
    for index, cell in enumerate(cells):
        if cell not in yes | no and not is_blank(cell):
            reason = f'"{cell:.40}" does not say whether the edge is a birth. Write yes or no.'
            raise column.error_at(index, reason)
    return [cell in yes for cell in cells]

"""Edge lists: a life cycle kept in a spreadsheet, with a row for each arrow."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from lewisnet.algebra.expressions import symbols_of
from lewisnet.errors import Advice, Kind, LewisnetError, ModelError, Option, suggest
from lewisnet.io.tables.entries import clean_formula, is_blank, is_number
from lewisnet.io.tables.groups import several_tables
from lewisnet.io.tables.table import DataTable, death_notes, renaming
from lewisnet.model.data.headings import EDGE_LIST, RECORDS, meaning
from lewisnet.model.data.labels import plain_name, quoted
from lewisnet.model.edges.roles import Stage, Transfer
from lewisnet.model.loose_ends import likely_typo
from lewisnet.model.network import Network, require_few_nodes
from lewisnet.notes import Note
from lewisnet.symbols import s, z

_YEAR = re.compile(r"(?:19|20)[0-9]{2}")
_STAGE_COLUMNS = {"mortality": "deathrate mortalityrate", "share": "fraction"}
_BIRTHS = "true t yes y 1 x ✓ wahr vrai birth births fecundity fertility reproduction clonal"
_OTHERS = "false no n 0 falsch faux survival growth stasis transition retrogression shrinkage"


def read_edge_list(table: DataTable) -> Network:
    """Return the network with the columns from, to and weight, and perhaps delay and birth."""
    found = table.meanings(EDGE_LIST)
    if _lists_stages(table, found):
        return _read_stages(table, found | table.meanings(_STAGE_COLUMNS))
    for name, what in ("from", "sources"), ("to", "targets"), ("weight", "weights"):
        if name not in found:
            raise table.lacks(f"{what} ({name})", name)
    sources, targets = _nodes(table, found["from"]), _nodes(table, found["to"])
    require_few_nodes(len({*sources, *targets}), table.origin)
    _require_one_spelling(table, {found["from"]: sources, found["to"]: targets})
    gains = [_formula(table, found["weight"], index) for index in range(len(table))]
    delays = _delays(table, found.get("delay"), gains)
    births = _births(table, found.get("birth"))
    _require_one_life_cycle(table, found, [*zip(sources, targets, births, strict=True)])
    time = table.options.get("time") or _time(table, gains, delays)
    net = Network(time, origin=table.origin)
    for index, (gain, delay) in enumerate(zip(gains, delays, strict=True)):
        weight = f"{gain if is_number(gain) else f'({gain})'} * {delay}" if delay else gain
        net.origin = table.where(found["weight"], index)
        net.add_edge(sources[index], targets[index], weight, birth=births[index])
    net.origin = table.origin
    if typo := likely_typo(net):
        heading, nodes = (found["from"], sources) if typo[0] in sources else (found["to"], targets)
        raise ModelError(
            f'{table.where(heading, nodes.index(str(typo[0])))}: the node "{typo[0]}" is a loose '
            f'end. Did you mean "{typo[1]}"? If both are meant, give them names that differ more.'
        )
    if loose := sorted(set(sources) ^ set(targets)):
        text = f"Nothing enters, or nothing leaves, {quoted(loose)}. Look for a missing edge."
        table.remarks.append(Note(text, Kind.CAUTION))
    rows = Counter(zip(sources, targets, gains, delays, births, strict=True))
    for (source, target, *_), count in rows.most_common(1):
        if count > 1:
            text = f"The edge {source} -> {target} is listed {count} times, and the copies add up."
            table.remarks.append(Note(text, Kind.CAUTION))
    table.remarks += death_notes(dict.fromkeys(targets))
    net.remarks = table.notes(found.values(), [*net.nodes, *net.parameters])
    return net


def _lists_stages(table: DataTable, found: dict[str, str]) -> bool:
    """Has it a mortality or a share, and no weights but under the heading rate?"""
    has_rates = "weight" not in found or found["weight"] == table.find("rate")
    return has_rates and {"from", "to"} <= found.keys() and bool(table.meanings(_STAGE_COLUMNS))


def _read_stages(table: DataTable, found: dict[str, str]) -> Network:
    """Read each name as a stage, and each row as a flow, a birth or, without a target, neither."""

    def column(name: str) -> list[str | None]:
        cells = table.texts(found[name]) if name in found else [None] * len(table)
        return [cell and _formula(table, found[name], i) for i, cell in enumerate(cells)]

    sources, targets = _nodes(table, found["from"]), table.texts(found["to"])
    stages: dict[str, dict[str, str]] = {name: {} for name in [*sources, *filter(None, targets)]}
    require_few_nodes(len(stages), table.origin)
    for key, name in ("mortality", "mortality"), ("duration", "delay"):
        for index, given in enumerate(column(name)):
            if given and stages[sources[index]].setdefault(key, given) != given:
                raise ModelError(
                    f'{table.where(found[name], index)}: an earlier row gives "{sources[index]}" '
                    f"another {key}. A stage has one, so leave this cell empty."
                )
    durations = [x["duration"] for x in stages.values() if "duration" in x]
    time = table.options.get("time")
    if not time and frozenset(["discrete"]) in map(_times, durations):
        time = "discrete"
    elif not (time or frozenset(["continuous"]) in map(_times, durations)):
        text = "The rates were taken as rates in continuous time."
        advice = Advice("If they are chances per step, say {}.", Option("time", "discrete"))
        table.remarks.append(Note(text, Kind.CAUTION, advice))
    net = Network(time or "continuous", origin=table.origin)
    for name, formulas in stages.items():
        net.add_role(Stage(name, **formulas))
    births = _births(table, found.get("birth"))
    rows = list(zip(sources, targets, column("weight"), column("share"), births, strict=True))
    _require_one_life_cycle(table, found, [(a, b, born) for a, b, *_, born in rows])
    for index, (source, target, rate, share, birth) in enumerate(rows):
        net.origin = table.where(found["to"], index)
        if birth and (share or not rate):
            raise ModelError(f"{net.origin}: a birth has a rate, and no share.")
        if target:
            net.add_role(Transfer(source, target, rate, share, birth))
        elif rate or share:
            raise ModelError(f"{net.origin} names no stage. Deaths go under mortality.")
    net.origin = table.origin
    for name in (name for name in stages if name not in sources):
        raise ModelError(
            f'{table.where(found["to"], targets.index(name))}: no row is from "{name}". '
            f"{suggest(name, sources)} If it is a last stage, give it a row with its mortality."
        )
    net.remarks = table.notes(found.values(), [*stages, *net.parameters])
    return net


def _nodes(table: DataTable, heading: str) -> list[str]:
    names = table.texts(heading)
    if None in names:
        raise ModelError(f"{table.where(heading, names.index(None))} names no node.")
    return [re.sub(r"^([0-9]+)\.0+$", r"\1", str(name)) for name in names]


def _require_one_spelling(table: DataTable, columns: dict[str, list[str]]) -> None:
    """Refuse "adult." beside "adult". As two nodes they can make a valid graph, and a wrong λ."""
    spelt: dict[str, str] = {}
    for heading, names in columns.items():
        for index, name in enumerate(names):
            if (other := spelt.setdefault(plain_name(name), name)) != name:
                raise ModelError(
                    f'{table.where(heading, index)}: is "{name}" the node "{other}"? Spell it one '
                    "way, or give the two names that differ more."
                )


def _require_one_life_cycle(
    table: DataTable, found: dict[str, str], arrows: Sequence[tuple[object, ...]]
) -> None:
    """Refuse the edges of several years or sites, which would add up."""
    others = [heading for heading in table.columns if heading not in found.values()]
    if heading := found.get("delay"):
        cells = table.cells(heading)
        if meaning(heading, RECORDS) == "year" and all(map(_YEAR.fullmatch, cells)):
            others.append(heading)
        else:
            arrows = [*zip(arrows, cells, strict=True)]
    copies = Counter(arrows)
    if sum(count > 1 for count in copies.values()) <= max(len(copies) / 2, 1):
        return
    for heading in sorted(others, key=lambda heading: len(set(table.cells(heading)))):
        cells = table.cells(heading)
        if len(copies) < len({*zip(arrows, cells, strict=True)}) and len(set(cells)) < len(cells):
            raise several_tables(table.origin, {table.written(heading): cells})


def _formula(table: DataTable, heading: str, index: int) -> str:
    """Return a cell in plain notation. In a call such as f(2,3), a comma parts the arguments."""
    cell = table.cell(heading, index)
    return clean_formula(cell) if "(" in cell else table.entry(heading, index)


@lru_cache(maxsize=1024)
def _times(text: str) -> frozenset[str]:
    """Return the kinds of time in which a formula takes time. A bare s is a parameter."""
    found = set()
    for time, variable in ("discrete", z), ("continuous", s):
        if "(" in text or variable.name in text:
            try:
                trial = Network(time)
                trial.add_edge(0, 1, text)
            except LewisnetError:
                continue
            if variable in symbols_of(trial.edges[0].weight):
                found.add(time)
    return frozenset(found)


def _delays(table: DataTable, heading: str | None, gains: list[str]) -> list[str | None]:
    """Return each edge's delay as a factor of its weight, or None if it needs none."""
    timed = [bool(_times(gain)) for gain in gains]
    if heading is None and not any(timed):
        text = "There is no column of delays, so each edge takes one step."
        advice = Advice("If a column holds them, say {}.", renaming("HEADING", "delay"))
        table.remarks.append(Note(text, Kind.REMARK, advice))
        return ["delay(1)"] * len(gains)
    if heading is None:
        if not all(timed):
            text = "Some weights hold their own delays, so the other edges take no time."
            table.remarks.append(Note(text, Kind.CAUTION))
        return [None] * len(gains)
    delays: list[str | None] = []
    for index, cell in enumerate(table.texts(heading)):
        text = "0" if cell is None and timed[index] else _formula(table, heading, index)
        if text == "0":
            delays.append(None)
        else:
            delays.append(f"({text})" if _times(text) else f"delay({text})")
    return delays


def _time(table: DataTable, gains: list[str], delays: list[str | None]) -> str:
    """Return the only kind of time that fits. Whole delays mean the same in both."""
    factors = [text for text in dict.fromkeys([*gains, *delays]) if text and _times(text)]
    fitting = {"discrete", "continuous"}.intersection(*map(_times, factors))
    if not fitting:
        raise ModelError(
            f"{table.origin} mixes delays in steps with delays in continuous time.",
            advice=Advice(
                "Say which is meant, with {} or {}, to see the edge at fault.",
                Option("time", "discrete"),
                Option("time", "continuous"),
            ),
        )
    if len(fitting) == 1:
        return fitting.pop()
    text = "The delays fit either kind of time, and were taken as whole steps."
    advice = Advice("Otherwise say {}.", Option("time", "continuous"))
    if any(not text.removeprefix("delay(").removesuffix(")").isdigit() for text in factors):
        table.remarks.append(Note(text, Kind.CAUTION, advice))
    return "discrete"


def _births(table: DataTable, heading: str | None) -> list[bool]:
    if heading is None:
        return [False] * len(table)
    cells = [cell.casefold() for cell in table.cells(heading)]
    # F is FALSE beside T, but fecundity beside U.
    matrix_parts = "u" in cells and set(cells) <= {"u", "f", "c"}
    yes = {"f", "c"} if matrix_parts else set(_BIRTHS.split())
    no = {"u"} if matrix_parts else {*_OTHERS.split(), "na"}
    if "t" in cells:
        no.add("f")
    for index, cell in enumerate(cells):
        if cell not in yes | no and not is_blank(cell):
            raise ModelError(
                f'{table.where(heading, index)}: "{cell:.40}" does not say whether the edge is a '
                "birth. Write yes or no."
            )
    return [cell in yes for cell in cells]

"""Stages with durations, such as Crouse, Crowder and Caswell's (1987) table of loggerheads."""

import re
from fractions import Fraction
from typing import NamedTuple, Unpack

from lewisnet.errors import Advice, Kind, LimitError, ModelError, located
from lewisnet.io.tables.entries import clean_formula
from lewisnet.io.tables.life_columns import SCALE, exact_number, survival_values
from lewisnet.io.tables.table import DataTable
from lewisnet.model.base import ModelOptions
from lewisnet.model.data.life_table import AgeSchedule, life_table_matrix
from lewisnet.model.matrix.cells import MAX_STAGES
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network
from lewisnet.notes import Note

_ENDLESS = re.compile(r"\+?inf(?:inity|inite)?|∞|[>≥].*|.*\+|open|indefinite", re.IGNORECASE)
_PER_STEP = re.compile(r"(?:per|/)[ _]?(?:hour|day|week|month)|^[pqm]_?x$", re.IGNORECASE)
_SURVIVAL = ("stagesurvival", "annual", "px", "sx", "qx")


class TimedStage(NamedTuple):
    """A stage's survival and births in one step, and its duration, which is None if endless."""

    name: str
    survival: Fraction
    births: Fraction
    duration: Fraction | None


def read_durations(
    table: DataTable,
    found: dict[str, str],
    durations: list[Fraction | None] | None = None,
    **options: Unpack[ModelOptions],
) -> Network | MatrixModel:
    """Return a chain of fixed delays. `durations` stand in for a column of them."""
    meaning = next((name for name in _SURVIVAL if name in found), None)
    if meaning is None:
        raise table.lacks("survival in each step", "px")
    born = next((found[name] for name in ("mx", "fx", "nbx") if name in found), None)
    if born is None or SCALE.search(born):
        raise table.lacks("births per head in each step", "mx")
    if "births" in table.options:
        raise ModelError(f'{table.origin}: the option "births" is for ages, and not for stages.')
    heading, label = found[meaning], found.get("stage") or found.get("age")
    _require_known_step(table, meaning, heading, born, options.get("time_unit"))
    names = table.cells(label) if label else [str(i + 1) for i in range(len(table))]
    if len(set(names)) < len(names) or not all(names):
        raise ModelError(f'{table.origin}: each row needs a name of its own in "{label}".')
    stages: list[TimedStage] = []
    for index, share in enumerate(survival_values(table, heading)):
        if share > 1:
            raise ModelError(f"{table.where(heading, index)}: a chance cannot be above 1.")
        duration = durations[index] if durations else _duration(table, found["duration"], index)
        if meaning == "stagesurvival" and duration:
            share = Fraction(f"{float(share) ** float(1 / duration):.15g}")
        immature = table.texts(born)[index] is None and not any(x.births for x in stages)
        births = Fraction(0) if immature else exact_number(table, born, index)
        stages.append(
            TimedStage(names[index], 1 - share if meaning == "qx" else share, births, duration)
        )
    with located(table.origin):
        _check(stages)
        daughters = table.options.get("daughters")
        if census := table.options.get("census"):
            model: Network | MatrixModel = life_table_matrix(
                _by_age(stages, daughters), census, **options
            )
        else:
            model = _network(stages, daughters, **options)
    table.remarks.append(_conventions(table, meaning, heading, born))
    model.remarks = table.notes([heading, born, label or "", found.get("duration", "")], names)
    return model


def _require_known_step(
    table: DataTable, meaning: str, heading: str, born: str, unit: str | None
) -> None:
    """Entomologists give survival and eggs for a whole stage as often as for a day of it."""
    if unit in (None, "year"):
        return
    if meaning == "annual":
        raise ModelError(
            f'{table.origin}: "{heading}" is for a year, but the times are in {unit}s. Give times, '
            "survival and births in one unit."
        )
    unclear = [h for h in (heading, born) if h not in table.said and not _PER_STEP.search(h)]
    if heading in unclear and meaning in ("px", "sx"):
        raise table.either(heading, px=f"survival for one {unit}", stagesurvival="for the stage")
    if meaning == "qx" and heading in unclear:
        raise ModelError(
            f'{table.origin}: "{heading}" could be for one {unit}, or for the stage. If it is for '
            'the stage, give 1 minus it, headed "stage survival".',
            advice=Advice(f"If it is for one {unit}, say {{}}.", table.renaming(heading, "qx")),
        )
    if born in unclear:
        raise ModelError(
            f'{table.origin}: "{born}" could be the births of one {unit}, or of the whole stage. '
            "If it is their total, divide it by the mean time lived in that stage.",
            advice=Advice(f"If it is for one {unit}, say {{}}.", table.renaming(born, "mx")),
        )


def _conventions(table: DataTable, meaning: str, heading: str, born: str) -> Note:
    whole = meaning == "stagesurvival"
    text = (
        f'Each stage lasts exactly its duration. "{heading}" is for '
        f'{"the whole of a stage that ends" if whole else "one step"}, and "{born}" are the births '
        "on entering a stage and at each later step in it."
    )
    if whole or meaning == "annual" or heading in table.said:
        return Note(text, Kind.REMARK)
    advice = Advice(
        "If it is survival through the whole stage, say {}.",
        table.renaming(heading, "stagesurvival"),
    )
    return Note(text, Kind.CAUTION, None if meaning == "qx" else advice)


def _duration(table: DataTable, heading: str, index: int) -> Fraction | None:
    if _ENDLESS.fullmatch(clean_formula(table.cell(heading, index))):
        return None
    if table.texts(heading)[index] is None or not (time := exact_number(table, heading, index)):
        raise ModelError(f"{table.where(heading, index)}: give a duration, or Inf for no end.")
    return time


def _check(stages: list[TimedStage]) -> None:
    if not any(stage.births for stage in stages):
        raise ModelError("no stage has births.")
    if stages[0].births:
        raise ModelError(f'"{stages[0].name}" would breed at birth. Add the stage before it.')
    for stage in stages:
        if stage.duration is None and stage is not stages[-1]:
            raise ModelError(f'"{stage.name}" has no end, so it must be the last stage.')
        if stage.births and stage.duration and stage.duration.denominator != 1:
            raise ModelError(f'"{stage.name}" breeds at each step, so it must last whole steps.')
    if sum(stage.duration or 1 for stage in stages if stage.births) > MAX_STAGES:
        raise LimitError(f"the stages that breed may last {MAX_STAGES:,} steps in all.")


def _network(
    stages: list[TimedStage], daughters: float | None, **options: Unpack[ModelOptions]
) -> Network:
    """Return a node for the entry to each stage, and for each further step at which it breeds."""
    whole = all((stage.duration or 1).denominator == 1 for stage in stages)
    keys = [re.sub(r"[^0-9A-Za-z]+", "_", stage.name).strip("_") for stage in stages]
    if len(set(keys)) < len(keys) or not all(keys):
        keys = [str(i + 1) for i in range(len(stages))]
    rates: dict[str, tuple[Fraction | float, str]] = {}
    edges: list[tuple[str, str, str, bool]] = []
    for stage, key, later in zip(stages, keys, [*stages[1:], None], strict=True):
        p, m, steps = f"p_{key}", f"m_{key}", "1"
        nodes = [stage.name]
        if stage.births:
            rates[m] = stage.births, f"births per step of {stage.name}"
            nodes += [f"{stage.name}, step {i + 1}" for i in range(1, int(stage.duration or 1))]
            edges += [
                (x, stages[0].name, m + " * daughters" * bool(daughters), True) for x in nodes
            ]
        elif stage.duration and stage.duration != 1 and later:
            steps = f"T_{key}"
            rates[steps] = stage.duration, f"duration of {stage.name}"
        ends = [later.name] if later else [] if stage.duration else nodes
        if steps == "1" or not stage.survival:
            weight = f"{p} * delay({steps})"
        else:
            weight = f"with_mortality(delay({steps}), {f'1 - {p}' if whole else f'-log({p})'})"
        for source, target in zip(nodes, [*nodes[1:], *ends], strict=False):
            rates[p] = stage.survival, f"survival per step of {stage.name}"
            edges.append((source, target, weight, False))
    if daughters:
        rates["daughters"] = daughters, "share of births that are daughters"
    options["descriptions"] = {name: text for name, (_, text) in rates.items()}
    values = {name: value for name, (value, _) in rates.items()}
    net = Network("discrete" if whole else "continuous", parameters=values, **options)
    for source, target, weight, birth in edges:
        net.add_edge(source, target, weight, birth=birth)
    return net


def _by_age(stages: list[TimedStage], daughters: float | None) -> AgeSchedule:
    """Return the same life, one step of age at a time."""
    steps = [stage.duration or Fraction(1) for stage in stages]
    if any(count.denominator != 1 for count in steps) or sum(steps) > MAX_STAGES:
        raise ModelError(f"a matrix needs durations of whole steps, and at most {MAX_STAGES:,}.")
    life = [stage for stage, count in zip(stages, steps, strict=True) for _ in range(int(count))]
    survivals = [stage.survival for stage in (life[:-1] if life[-1].duration else life)]
    births = [stage.births * Fraction(str(daughters or 1)) for stage in life]
    return AgeSchedule(
        list(map(Fraction, range(len(life)))), survivals, births, [Fraction(0)] * len(life)
    )

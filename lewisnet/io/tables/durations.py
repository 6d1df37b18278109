"""Stages with durations, such as Crouse, Crowder and Caswell's (1987) table of loggerheads."""

import re
from fractions import Fraction
from typing import NamedTuple, Unpack

from lewisnet.errors import LimitError, ModelError, located
from lewisnet.io.tables.columns import DataColumn, DataTable, Found
from lewisnet.io.tables.entries import clean_formula, is_absent
from lewisnet.io.tables.life_columns import SCALE, survival_values
from lewisnet.model.base import ModelOptions
from lewisnet.model.data.life_table import AgeSchedule, life_table_matrix
from lewisnet.model.matrix.cells import MAX_STAGES
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network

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
    table: DataTable, found: Found, durations: list[Fraction | None], options: ModelOptions
) -> Network | MatrixModel:
    """Return a chain of fixed delays. Any `durations` stand in for a column of them."""
    meaning = next((name for name in _SURVIVAL if name in found), None)
    if meaning is None:
        raise table.lacks("survival in each step", "px")
    born = next((found[name] for name in ("mx", "fx", "nbx") if name in found), None)
    if born is None or SCALE.search(born.heading):
        raise table.lacks("births per head in each step", "mx")
    if "births" in table.options:
        raise table.error('the option "births" is for ages, and not for stages.')
    survival, label = found[meaning], found.get("stage") or found.get("age")
    # A table in years is taken to give yearly rates. Shorter steps leave that in doubt.
    if (unit := options["time_unit"]) and unit != "year":
        _require_known_step(meaning, survival, born, unit)
    names = label.cells() if label else [str(i + 1) for i in range(len(table))]
    if len(set(names)) < len(names) or not all(names):
        raise table.error(f'each row needs a name of its own in "{label}".')
    stages: list[TimedStage] = []
    for index, share in enumerate(survival_values(survival)):
        if share > 1:
            raise survival.error_at(index, "a chance cannot be above 1.")
        duration = durations[index] if durations else _duration(found["duration"], index)
        # Survival for one step is S^(1/T), if S is for all T steps of the stage, or else 1 - qx.
        if meaning == "stagesurvival" and duration:
            share = Fraction(f"{float(share) ** float(1 / duration):.15g}")
        elif meaning == "qx":
            share = 1 - share
        # Printed tables leave the births empty until the first stage that breeds.
        immature = is_absent(born.cell(index)) and not any(x.births for x in stages)
        births = Fraction(0) if immature else born.exact(index)
        stages.append(TimedStage(names[index], share, births, duration))
    daughters, census = table.options.get("daughters"), table.options.get("census")
    model: Network | MatrixModel
    with located(table.origin):
        _check(stages)
        if census:
            model = life_table_matrix(_by_age(stages, daughters), census, **options)
        else:
            model = _network(stages, daughters, **options)
    _state_conventions(meaning, survival, born)
    table.used.update(filter(None, [survival, born, label, found.get("duration")]))
    model.remarks = table.notes(names)
    return model


def _require_known_step(meaning: str, survival: DataColumn, born: DataColumn, unit: str) -> None:
    """Entomologists give survival and eggs for a whole stage as often as for a day of it."""
    if meaning == "annual":
        cure = "Give times, survival and births in one unit."
        raise survival.error(f"is for a year, but the times are in {unit}s. {cure}")
    unclear = [x for x in (survival, born) if not x.said and not _PER_STEP.search(x.heading)]
    if_per_step = f"If it is for one {unit}, say {{}}."
    if survival in unclear and meaning in ("px", "sx"):
        raise survival.either(px=f"survival for one {unit}", stagesurvival="for the stage")
    if survival in unclear and meaning == "qx":
        raise survival.error(
            f"could be for one {unit}, or for the stage. If it is for the stage, give 1 minus it, "
            'headed "stage survival".',
            survival.advice(if_per_step, "qx"),
        )
    if born in unclear:
        raise born.error(
            f"could be the births of one {unit}, or of the whole stage. If it is their total, "
            "divide it by the mean time lived in that stage.",
            born.advice(if_per_step, "mx"),
        )


def _state_conventions(meaning: str, survival: DataColumn, born: DataColumn) -> None:
    span = "the whole of a stage that ends" if meaning == "stagesurvival" else "one step"
    text = (
        f'Each stage lasts exactly its duration. "{survival}" is for {span}, and "{born}" are the '
        "births on entering a stage and at each later step in it."
    )
    if meaning in ("stagesurvival", "annual") or survival.said:
        survival.table.remark(text)
    else:
        cure = "If it is survival through the whole stage, say {}."
        advice = None if meaning == "qx" else survival.advice(cure, "stagesurvival")
        survival.table.caution(text, advice)


def _duration(column: DataColumn, index: int) -> Fraction | None:
    if _ENDLESS.fullmatch(clean_formula(column.cell(index))):
        return None
    if is_absent(column.cell(index)) or not (time := column.exact(index)):
        raise column.error_at(index, "give a duration, or Inf for no end.")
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
    """Return a node for the entry to each stage, and for each further step at which it breeds.

    A stage that does not breed is one edge, p^T delay(T). One that does is a chain of edges
    p delay(1), and each of its nodes has a birth edge m, without delay, to the first stage.
    """
    whole = all((stage.duration or 1).denominator == 1 for stage in stages)
    # The parameters are named after the stages, as p_small_juveniles, or else numbered.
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
            born = f"{m} * daughters" if daughters else m
            edges += [(node, stages[0].name, born, True) for node in nodes]
        elif stage.duration and stage.duration != 1 and later:
            steps = f"T_{key}"
            rates[steps] = stage.duration, f"duration of {stage.name}"
        # Survivors move on to the next stage. In the last they stay, if it is endless, or die.
        targets = nodes[1:]
        if later or not stage.duration:
            targets.append(later.name if later else stage.name)
        if steps == "1" or not stage.survival:
            weight = f"{p} * delay({steps})"
        else:  # p^T is (1 - mortality)^T in discrete time, and exp(-mortality T) in continuous
            weight = f"with_mortality(delay({steps}), {f'1 - {p}' if whole else f'-log({p})'})"
        for source, target in zip(nodes, targets, strict=False):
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
    ages = list(map(Fraction, range(len(life))))
    return AgeSchedule(ages, survivals, births, [Fraction(0)] * len(life))

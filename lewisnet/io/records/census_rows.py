"""The rows of a census, each as an individual's stage and its fate one step later."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from lewisnet.errors import Advice, Kind, LimitError, ModelError, Option, suggest
from lewisnet.io.records.census_layouts import SizeClasses, find_stages, needs_breaks, refuse_code
from lewisnet.io.records.estimates import DEAD, amounts, counted, read_names, word
from lewisnet.io.tables.entries import is_number, is_text
from lewisnet.io.tables.groups import refuse_stacked
from lewisnet.io.tables.table import DataTable
from lewisnet.model.data.headings import (
    CENSUS,
    CENSUS_PLACES,
    CENSUS_SURVIVAL,
    GROUPS,
    meaning,
)
from lewisnet.model.data.labels import quoted
from lewisnet.notes import Note, listed

MAX_STAGES = 100
MAX_COUNT = 10**9

DEATH = ""
"""The stage or fate of one that has died. No stage has this name."""

_WORDS = re.compile(r"(?!inf(?:inity)?$)[^\W\d]\w*(?:[ -][^\W\d]\w*)*", re.IGNORECASE)
_FLAGS = {"alive": {"0", "false", "no", "n"}, "dead": {"1", "true", "yes", "y"}}


@dataclass(slots=True)
class Sighting:
    """One row. `step` counts censuses from 0, and `fate` is None if it is not known."""

    row: int
    individual: Hashable
    plot: tuple[str, ...]
    step: int
    stage: str | None
    count: int
    fate: str | None = None


class Census:
    """The sightings in a table, in either of its two layouts.

    Attributes
    ----------
    sightings : list of Sighting
        Every row, by step.
    living : list of Sighting
        Those of live individuals in the steps that are wanted, with a census to follow.
    """

    def __init__(self, table: DataTable) -> None:
        self.table, self.headings = table, table.meanings(CENSUS)
        self.headings.pop("sex", None)
        breaks = table.options.get("breaks")
        self.classes = None if breaks is None else SizeClasses(breaks)
        self._dead = DEAD | set(map(_key, read_names(table.options.get("dead"), "dead")))
        find_stages(table, self.headings, self.classes is not None)
        self.has_fates = "fate" in self.headings
        if not self.has_fates and not {"id", "year"} <= self.headings.keys():
            what = "sizes at the next census" if self.classes else "fates"
            name = "nextsize" if self.classes else "fate"
            raise table.lacks(f"{what}, nor one each of individuals and years", name)
        self.places = [heading for heading in table.columns if meaning(heading, CENSUS_PLACES)]
        self.used = [*self.headings.values(), *self.places]
        self._spelled: dict[str, str] = {}
        self.years: dict[int, float] = {}
        self.time_unit: str | None = None
        self.sightings = sorted(self._read(), key=lambda sighting: sighting.step)
        self._read_deaths_elsewhere()
        self._check_sizes_of_zero()
        self.seen = self._by_individual()
        self._censused = {(x.plot, x.step) for x in self.sightings}
        self.living = self._with_fates()

    def note(self, text: str, kind: Kind = Kind.REMARK, advice: Advice | None = None) -> None:
        """Add a remark for the model."""
        self.table.remarks.append(Note(text, kind, advice))

    def stage_named(self, name: str) -> str | None:
        """Return the stage that a name spells, in any case."""
        return self._spelled.get(_key(name))

    def require_stage(self, name: str) -> str:
        """Return the stage that an option names."""
        if (stage := self.stage_named(name)) is None:
            raise ModelError(
                f'{self.table.origin} has no observations of a stage "{name}". '
                f"{suggest(name, self._spelled.values())}"
            )
        return stage

    def labels(self, heading: str) -> list[str | None]:
        """Return a column of names, in which 7 and 7.0 are the same."""
        return [text and _plain(text) for text in self.table.texts(heading)]

    def _stages(self, heading: str) -> list[str | None]:
        labels = self.labels(heading)
        if self.classes:
            # Anything but a plain word may be a mistyped size, and must not become a stage.
            words = self._dead | {
                *map(_key, read_names(self.table.options.get("stages"), "stages"))
            }
            sizes = [
                i
                for i, x in enumerate(labels)
                if x and _key(x) not in words and not _WORDS.fullmatch(x)
            ]
            if not sizes:
                raise ModelError(f'{self.table.origin}: "{heading}" has no sizes for the breaks.')
            refuse_code(self.table, heading, {i: str(labels[i]) for i in sizes})
            for i in sizes:
                labels[i] = self.classes.of(self.table, heading, i)
        stages: dict[str | None, str | None] = {None: None}
        for label, _ in Counter(filter(None, labels)).most_common():
            key = _key(label)
            stages[label] = DEATH if key in self._dead else self._spelled.setdefault(key, label)
        if len(self._spelled) > MAX_STAGES:
            raise needs_breaks(
                LimitError,
                f'{self.table.origin}: the column "{heading}" holds {len(self._spelled):,} stages, '
                f"and the limit is {MAX_STAGES}.",
            )
        return [stages[label] for label in labels]

    def _complete(self, heading: str) -> list[str]:
        labels = self.labels(heading)
        if None in labels:
            raise ModelError(f"{self.table.where(heading, labels.index(None))} is empty.")
        return labels  # type: ignore[return-value]

    def _read(self) -> list[Sighting]:
        table, headings, rows = self.table, self.headings, range(len(self.table))
        plots = [*zip(*map(self._complete, self.places), strict=True)] or [()] * len(table)
        names = self._complete(headings["id"]) if "id" in headings else rows
        stages, steps, counts = self._stages(headings["stage"]), self._steps(), self._counts()
        fates = self._stages(headings["fate"]) if self.has_fates else [None] * len(table)
        return [
            Sighting(i, (plots[i], names[i]), plots[i], steps[i], stages[i], counts[i], fates[i])
            for i in rows
            if counts[i]
        ]

    def _counts(self) -> list[int]:
        if (heading := self.headings.get("count")) is None:
            return [1] * len(self.table)
        if "id" in self.headings:  # then it counts something else, such as leaves
            self.used.remove(heading)
            return [1] * len(self.table)
        counts = amounts(self.table, heading)
        for index, count in enumerate(counts):
            if count is None or not count.is_integer() or count > MAX_COUNT:
                where = self.table.where(heading, index)
                raise ModelError(f"{where} must be a whole number of individuals.")
        self.note(f'Each row stands for "{heading}" individuals, and any offspring are per head.')
        return [int(count or 0) for count in counts]

    def _steps(self) -> list[int]:
        if (heading := self.headings.get("year")) is None:
            return [0] * len(self.table)
        for index, label in enumerate(self._complete(heading)):
            if not is_number(label):
                raise ModelError(
                    f'{self.table.where(heading, index)}: "{label:.40}" does not say which census '
                    "this is. Give its year or its number, the same in all of its rows."
                )
        times = [time or 0.0 for time in self.table.numbers(heading)]
        years = sorted(set(times))
        length = min((b - a for a, b in pairwise(years)), default=1.0)
        steps = {year: round((year - years[0]) / length) for year in years}
        if not all(math.isclose(year - years[0], steps[year] * length) for year in years):
            raise ModelError(
                f"{self.table.origin}: the censuses ({listed([f'{x:g}' for x in years])}) are not "
                "evenly spaced, so their fates are not those of one step."
            )
        self.years = {step: year for year, step in steps.items()}
        # With fates in the rows, censuses two years apart do not show how long a step is.
        if word(heading) in ("year", "yr") and (length == 1 or not self.has_fates):
            self.time_unit = "year" if length == 1 else f"{length:g} years"
        gaps = [f"{a:g} to {b:g}" for a, b in pairwise(years) if steps[b] - steps[a] > 1]
        if gaps and not self.has_fates:
            self.note(f"Left out, as more than one step: {listed(gaps)}.", Kind.CAUTION)
        return [steps[time] for time in times]

    def _read_deaths_elsewhere(self) -> None:
        """Take a death from a column such as "alive" where the fate is empty. Else refuse it."""
        for heading in [h for h in self.table.columns if h not in self.used]:
            words = {name for name in self._dead if not is_number(name)}  # 0 may count fruits
            words |= _FLAGS.get(meaning(heading, CENSUS_SURVIVAL) or "", set())
            cells = self.table.cells(heading)
            marks = {cell for cell in set(cells) if _key(cell) in words}
            dead = [x for x in self.sightings if x.stage and cells[x.row] in marks]
            for x in (x for x in dead if x.fate or not self.has_fates):
                # A fate that all of these share, and that nobody lives in, may be the word.
                coded = {y.fate for y in dead if y.fate} - {y.stage for y in self.sightings}
                option = Option("dead", x.fate)
                advice = Advice("Or, if that fate means death, say {}.", option)
                raise ModelError(
                    f'{self.table.where(heading, x.row)} seems to record a death. Write "dead" '
                    f"as the {'fate' if self.has_fates else 'stage at the next census'}, and "
                    "remove this column.",
                    advice=advice if coded == {x.fate} else None,
                )
            if not self.has_fates:
                self._mark_deaths(heading, [x for x in self.sightings if cells[x.row] in marks])
            if unfated := [x for x in dead if x.fate is None]:
                for x in unfated:
                    x.fate = DEATH
                self.used.append(heading)
                number = counted(sum(x.count for x in unfated), "record")
                self.note(f'Counted as dead, by "{heading}": {number} with no fate.')

    def _mark_deaths(self, heading: str, marked: list[Sighting]) -> None:
        """Rows with no stage that are marked as dead are deaths, unless they come before a life."""
        born = {x.individual: x.step for x in reversed(self.sightings) if x.stage}
        if dead := [x for x in marked if x.stage is None and born.get(x.individual, 0) < x.step]:
            for x in dead:
                x.stage = DEATH
            self.used.append(heading)
            self.note(f'Counted as dead, by "{heading}": {counted(len(dead), "record")}.')

    def _check_sizes_of_zero(self) -> None:
        """Many write 0 as the size of the dead. It is so if nobody is seen to grow from it."""
        if self.classes is None:
            return
        self.note("A size that equals a break is in the class above it, if there is one.")
        now, later = (
            self.labels(self.headings.get(name, self.headings["stage"]))
            for name in ("stage", "fate")
        )
        zeros = [
            x for x in self.sightings if later[x.row] == "0" and DEATH not in (x.stage, x.fate)
        ]
        if not zeros:
            return
        since = {x.individual: x.step for x in reversed(self.sightings) if now[x.row] == "0"}
        grew = any(
            since.get(x.individual, math.inf) <= x.step
            and (x.fate if self.has_fates else x.stage)
            and later[x.row] != "0"
            for x in self.sightings
        )
        advice = Advice("If it means death, say {}.", Option("dead", "0"))
        if not grew and not any(DEATH in (x.stage, x.fate) for x in self.sightings):
            text = "nobody is recorded as dead, and nobody grows from a size of 0."
            raise ModelError(f"{self.table.origin}: {text}", advice=advice)
        self.note("A size of 0 is read as alive.", Kind.CAUTION, advice)

    def _by_individual(self) -> dict[tuple[Hashable, int], Sighting]:
        seen: dict[tuple[Hashable, int], Sighting] = {}
        died: set[Hashable] = set()
        revised = []
        for x in self.sightings if self.years else ():
            if seen.setdefault((x.individual, x.step), x) is not x:
                table, rows = self.table, self.sightings
                left = [h for h in table.columns if h not in self.used]
                left = [h for h in left if meaning(h, GROUPS) or all(map(is_text, table.cells(h)))]
                labels = {table.written(h): [table.cell(h, y.row) for y in rows] for h in left}
                refuse_stacked(table.origin, [(y.individual, y.step) for y in rows], labels)
                raise self._contradiction(x, "has a second row for the same census")
            if x.stage and x.individual in died:
                raise self._contradiction(x, "is alive, but was recorded as dead before")
            before = seen.get((x.individual, x.step - 1))
            if before and None not in (before.fate, x.stage) and before.fate != x.stage:
                revised.append(x)
            if DEATH in (x.stage, x.fate):
                died.add(x.individual)
        if revised:
            self.note(
                f"The stage differs from the fate one census earlier in "
                f"{counted(len(revised), 'record')}, first at "
                f"{self.table.where(self.headings['stage'], revised[0].row)}. Each row is used as "
                "it stands.",
                Kind.CAUTION,
            )
        return seen

    def _contradiction(self, sighting: Sighting, problem: str) -> ModelError:
        return ModelError(
            f"{self.table.where(self.headings['id'], sighting.row)}: this individual {problem}. "
            'Correct it, give each individual its own name, or add a column "plot".'
        )

    def is_followed(self, sighting: Sighting) -> bool:
        """Was its plot censused one step later? One in which all had died leaves no rows."""
        later = sighting.step + 1
        if (sighting.plot, later) in self._censused:
            return True
        return later in self.years and (sighting.plot, sighting.step) in self._emptied

    def is_new(self, sighting: Sighting) -> bool:
        """Is it the first sighting of one that the census before would have found?"""
        return (
            sighting.step - 1 in self.years
            and self._began[sighting.plot] < sighting.step
            and self._first[sighting.individual] is sighting
        )

    def _with_fates(self) -> list[Sighting]:
        self._began = {x.plot: x.step for x in reversed(self.sightings)}
        self._first = {x.individual: x for x in reversed(self.sightings) if x.stage}
        living = [x for x in self.sightings if x.stage]
        for x in () if self.has_fates else living:
            later = self.seen.get((x.individual, x.step + 1))
            x.fate = later.stage if later else None
        self._emptied = self._censused - {(x.plot, x.step) for x in living if x.fate != DEATH}
        if not self.has_fates:
            dead = self.table.options.get("missing") == "dead"
            living = [
                x for x in living if self.is_followed(x) or (dead and x.step + 1 in self.years)
            ]
        living = [x for x in living if x.step in self._chosen_steps]
        if not living:
            raise ModelError(f"{self.table.origin} follows nobody from one census to the next.")
        self._settle_missing(living)
        return living

    @cached_property
    def _chosen_steps(self) -> set[int]:
        if (wanted := self.table.options.get("year")) is None:
            return set(self.years) or {0}
        if not self.years:
            raise self.table.lacks("years", "year")
        steps = {f"{year:.15g}": step for step, year in self.years.items()}
        for name in (names := list(map(_plain, read_names(wanted, "year")))):
            if name not in steps:
                raise ModelError(
                    f"{self.table.origin} has no year {name}: only {listed([*steps])}."
                )
        return {steps[name] for name in names}

    def _settle_missing(self, living: list[Sighting]) -> None:
        """Decide what it means that an individual has no fate."""
        lost, choice = [x for x in living if x.fate is None], self.table.options.get("missing")
        any_died = any(DEATH in (x.stage, x.fate) for x in self.sightings)
        as_dead = Option("missing", "dead")
        if self.has_fates and (unstaged := sum(x.count for x in self.sightings if x.stage is None)):
            self.note(f"Left out of the transitions: {counted(unstaged, 'record')} with no stage.")
        if lost and not any_died and choice is None:
            raise ModelError(
                f"{self.table.where(self.headings['stage'], lost[0].row)}: this individual has no "
                "fate, and the table records no deaths.",
                advice=Advice(
                    "Count such individuals as dead with {}, leave them out with {}, or give the "
                    "word for death with {}.",
                    as_dead,
                    Option("missing", "omit"),
                    Option("dead"),
                ),
            )
        if choice == "dead":
            last = {x.individual: x.step for x in self.sightings if x.stage}
            for x in lost:
                x.fate = DEATH if last[x.individual] == x.step else None
            lost = [x for x in lost if x.fate is None]
        if lost:
            stages = quoted(list(dict.fromkeys(str(x.stage) for x in lost)))
            self.note(
                f"Left out of survival and growth: {counted(sum(x.count for x in lost), 'record')} "
                f"of {stages} with an unknown fate.",
                Kind.CAUTION,
                None
                if choice
                else Advice("Count those never seen again as dead with {}.", as_dead),
            )


def _plain(label: str) -> str:
    label = (
        unicodedata.normalize("NFKC", label) if not label.isascii() and label.isalnum() else label
    )
    whole, point, zeros = label.replace(",", ".").partition(".")
    return whole if point and whole.isdigit() and not zeros.strip("0") else label


def _key(label: str) -> str:
    # Signs stay, since "<5" and ">5" are different stages.
    return " ".join(_plain(label).casefold().replace("_", " ").rstrip(".").split())

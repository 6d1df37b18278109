"""The rows of a census, each as an individual's stage and its fate one step later."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from lewisnet.errors import Advice, LimitError, ModelError, Option, suggest
from lewisnet.io.records.census_layouts import (
    GROUP_SIZES,
    SizeClasses,
    find_stages,
    if_death,
    refuse_code,
)
from lewisnet.io.records.estimates import DEAD, counted, option_names, word
from lewisnet.io.tables.columns import DataColumn, DataTable
from lewisnet.io.tables.entries import is_number, is_text
from lewisnet.io.tables.groups import refuse_stacked
from lewisnet.model.data.headings import (
    CENSUS,
    CENSUS_PLACES,
    CENSUS_SURVIVAL,
    GROUPS,
)
from lewisnet.model.data.labels import quoted
from lewisnet.notes import listed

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

    @property
    def is_death(self) -> bool:
        """Is the individual dead, now or one step later?"""
        return DEATH in (self.stage, self.fate)


class Census:
    """The sightings in a table, in either of its two layouts.

    Attributes
    ----------
    sightings : list of Sighting
        Every row, by step.
    living : list of Sighting
        Those of live individuals in the steps that are wanted, with a census to follow.
    years : dict
        The time of each step. It is empty if the table has no column of them.
    seen : dict
        The sighting of each individual at each step.
    """

    def __init__(self, table: DataTable) -> None:
        self.table, self.found = table, table.meanings(CENSUS)
        self.found.pop("sex", None)
        self.classes = SizeClasses(table) if "breaks" in table.options else None
        self._dead = DEAD | set(map(_key, option_names(table, "dead")))
        find_stages(table, self.found, self.classes is not None)
        self.has_fates = "fate" in self.found
        if not self.has_fates and not {"id", "year"} <= self.found.keys():
            what = "sizes at the next census" if self.classes else "fates"
            name = "nextsize" if self.classes else "fate"
            raise table.lacks(f"{what}, nor one each of individuals and years", name)
        table.used.update(self.found.values(), table.having(CENSUS_PLACES))
        self._spelled: dict[str, str] = {}
        self.years: dict[int, float] = {}
        self.time_unit: str | None = None
        self.sightings = sorted(self._read(), key=lambda sighting: sighting.step)
        for column in [column for column in table.columns if column not in table.used]:
            self._read_deaths(column)
        if self.classes:
            table.remark("A size that equals a break is in the class above it, if there is one.")
            self._check_sizes_of_zero()
        self.seen = self._by_individual()
        self._censused = {(x.plot, x.step) for x in self.sightings}
        self.living = self._with_fates()

    def stage_named(self, name: str) -> str | None:
        """Return the stage that a name spells, in any case."""
        return self._spelled.get(_key(name))

    def stages_in(self, option: str) -> list[str]:
        """Return the stages that an option names."""
        names = option_names(self.table, option)
        for name in (name for name in names if self.stage_named(name) is None):
            cure = suggest(name, self._spelled.values())
            raise ModelError(f'{self.table.origin} has no observations of a stage "{name}". {cure}')
        return [self._spelled[_key(name)] for name in names]

    def _stages(self, column: DataColumn) -> list[str | None]:
        labels = labels_in(column)
        if self.classes:
            # Anything but a plain word may be a mistyped size, and must not become a stage.
            words = self._dead | set(map(_key, option_names(self.table, "stages")))
            given = {i: x for i, x in enumerate(labels) if x and _key(x) not in words}
            sizes = {i: x for i, x in given.items() if not _WORDS.fullmatch(x)}
            if not sizes:
                raise column.error("has no sizes for the breaks.")
            refuse_code(column, sizes)
            for i in sizes:
                labels[i] = self.classes.of(column, i)
        # A stage is called by the commonest of its spellings.
        stages: dict[str | None, str | None] = {None: None}
        for label, _ in Counter(filter(None, labels)).most_common():
            key = _key(label)
            stages[label] = DEATH if key in self._dead else self._spelled.setdefault(key, label)
        if len(self._spelled) > MAX_STAGES:
            raise LimitError(
                f'{self.table.origin}: the column "{column}" holds {len(self._spelled):,} stages, '
                f"and the limit is {MAX_STAGES}.",
                advice=GROUP_SIZES,
            )
        return [stages[label] for label in labels]

    def _read(self) -> list[Sighting]:
        table, found, rows = self.table, self.found, range(len(self.table))
        places = map(_names_in, table.having(CENSUS_PLACES))
        plots = [*zip(*places, strict=True)] or [()] * len(table)
        names = _names_in(found["id"]) if "id" in found else rows
        stages, steps, counts = self._stages(found["stage"]), self._steps(), self._counts()
        fates = self._stages(found["fate"]) if self.has_fates else [None] * len(table)
        return [
            Sighting(i, (plots[i], names[i]), plots[i], steps[i], stages[i], counts[i], fates[i])
            for i in rows
            if counts[i]
        ]

    def _counts(self) -> list[int]:
        column = self.found.get("count")
        if column is None or "id" in self.found:  # then it counts something else, such as leaves
            self.table.used.discard(column)
            return [1] * len(self.table)
        counts = column.counts()
        for index, count in enumerate(counts):
            if count is None or not count.is_integer() or count > MAX_COUNT:
                raise ModelError(f"{column.where(index)} must be a whole number of individuals.")
        text = f'Each row stands for "{column}" individuals, and any offspring are per head.'
        self.table.remark(text)
        return [int(count or 0) for count in counts]

    def _steps(self) -> list[int]:
        """Return each row's step from 0, and set `years` and `time_unit`."""
        if (column := self.found.get("year")) is None:
            return [0] * len(self.table)
        for index, label in enumerate(_names_in(column)):
            if not is_number(label):
                reason = f'"{label:.40}" does not say which census this is.'
                cure = "Give its year or its number, the same in all of its rows."
                raise column.error_at(index, f"{reason} {cure}")
        times = [time or 0.0 for time in column.numbers()]
        years = sorted(set(times))
        # A step is the shortest gap, so 2001, 2002, 2004 are the steps 0, 1 and 3.
        length = min((b - a for a, b in pairwise(years)), default=1.0)
        steps = {year: round((year - years[0]) / length) for year in years}
        if not all(math.isclose(year - years[0], steps[year] * length) for year in years):
            raise self.table.error(
                f"the censuses ({listed([f'{x:g}' for x in years])}) are not evenly spaced, so "
                "their fates are not those of one step."
            )
        self.years = {step: year for year, step in steps.items()}
        # With fates in the rows, censuses two years apart do not show how long a step is.
        if word(column.heading) in ("year", "yr") and (length == 1 or not self.has_fates):
            self.time_unit = "year" if length == 1 else f"{length:g} years"
        gaps = [f"{a:g} to {b:g}" for a, b in pairwise(years) if steps[b] - steps[a] > 1]
        if gaps and not self.has_fates:
            self.table.caution(f"Left out, as more than one step: {listed(gaps)}.")
        return [steps[time] for time in times]

    def _read_deaths(self, column: DataColumn) -> None:
        """Take a death from a column such as "alive" where the fate is empty. Else refuse it."""
        words = {name for name in self._dead if not is_number(name)}  # 0 may count fruits
        words |= _FLAGS.get(column.means(CENSUS_SURVIVAL) or "", set())
        cells = column.cells()
        marks = {cell for cell in set(cells) if _key(cell) in words}
        marked = [x for x in self.sightings if cells[x.row] in marks]
        staged = [x for x in marked if x.stage]
        for x in (x for x in staged if x.fate or not self.has_fates):
            # A fate that all of these share, and that nobody lives in, may be the word.
            coded = {y.fate for y in staged if y.fate} - {y.stage for y in self.sightings}
            advice = Advice("Or, if that fate means death, say {}.", Option("dead", x.fate))
            raise ModelError(
                f'{column.where(x.row)} seems to record a death. Write "dead" as the '
                f"{'fate' if self.has_fates else 'stage at the next census'}, and remove this "
                "column.",
                advice=advice if coded == {x.fate} else None,
            )
        if self.has_fates:
            dead = [x for x in staged if x.fate is None]
            number = counted(sum(x.count for x in dead), "record") + " with no fate"
            for x in dead:
                x.fate = DEATH
        else:  # a row with no stage is a death, unless it comes before the life
            born = {x.individual: x.step for x in reversed(self.sightings) if x.stage}
            dead = [x for x in marked if x.stage is None and born.get(x.individual, 0) < x.step]
            number = counted(len(dead), "record")
            for x in dead:
                x.stage = DEATH
        if dead:
            self.table.used.add(column)
            self.table.remark(f'Counted as dead, by "{column}": {number}.')

    def _check_sizes_of_zero(self) -> None:
        """Many write 0 as the size of the dead. It is so if nobody is seen to grow from it."""
        now = labels_in(self.found["stage"])
        later = labels_in(self.found["fate"]) if self.has_fates else now
        if not any(later[x.row] == "0" and not x.is_death for x in self.sightings):
            return
        since = {x.individual: x.step for x in reversed(self.sightings) if now[x.row] == "0"}
        grew = any(
            since.get(x.individual, math.inf) <= x.step
            and (x.fate if self.has_fates else x.stage)
            and later[x.row] != "0"
            for x in self.sightings
        )
        if not grew and not any(x.is_death for x in self.sightings):
            reason = "nobody is recorded as dead, and nobody grows from a size of 0."
            raise self.table.error(reason, if_death("0"))
        self.table.caution("A size of 0 is read as alive.", if_death("0"))

    def _by_individual(self) -> dict[tuple[Hashable, int], Sighting]:
        """Return the sightings by individual and step, if each one's history holds together."""
        seen: dict[tuple[Hashable, int], Sighting] = {}
        died: set[Hashable] = set()
        revised = []
        for x in self.sightings if self.years else ():
            if seen.setdefault((x.individual, x.step), x) is not x:
                self._refuse_several_studies()
                raise self._contradiction(x, "has a second row for the same census")
            if x.stage and x.individual in died:
                raise self._contradiction(x, "is alive, but was recorded as dead before")
            before = seen.get((x.individual, x.step - 1))
            if before and None not in (before.fate, x.stage) and before.fate != x.stage:
                revised.append(x)
            if x.is_death:
                died.add(x.individual)
        if revised:
            number = counted(len(revised), "record")
            first = self.found["stage"].where(revised[0].row)
            self.table.caution(
                f"The stage differs from the fate one census earlier in {number}, first at "
                f"{first}. Each row is used as it stands."
            )
        return seen

    def _refuse_several_studies(self) -> None:
        """Names may repeat because another column, such as a treatment, parts the rows."""
        table, rows = self.table, self.sightings
        left = [x for x in table.unused() if x.means(GROUPS) or all(map(is_text, x.cells()))]
        labels = {column.written: [column.cell(x.row) for x in rows] for column in left}
        refuse_stacked(table.origin, [(x.individual, x.step) for x in rows], labels)

    def _contradiction(self, sighting: Sighting, problem: str) -> ModelError:
        cure = 'Correct it, give each individual its own name, or add a column "plot".'
        return self.found["id"].error_at(sighting.row, f"this individual {problem}. {cure}")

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
            # If the missing are dead, so are those of a plot that has no rows a step later.
            censused = self.years if self.table.options.get("missing") == "dead" else {}
            living = [x for x in living if self.is_followed(x) or x.step + 1 in censused]
        living = [x for x in living if x.step in self._chosen_steps]
        if not living:
            raise ModelError(f"{self.table.origin} follows nobody from one census to the next.")
        self._settle_missing(living)
        return living

    @cached_property
    def _chosen_steps(self) -> set[int]:
        if "year" not in self.table.options:
            return set(self.years) or {0}
        if not self.years:
            raise self.table.lacks("years", "year")
        steps = {f"{year:.15g}": step for step, year in self.years.items()}
        names = list(map(_plain, option_names(self.table, "year")))
        for name in (name for name in names if name not in steps):
            raise ModelError(f"{self.table.origin} has no year {name}: only {listed([*steps])}.")
        return {steps[name] for name in names}

    def _settle_missing(self, living: list[Sighting]) -> None:
        """Decide what it means that an individual has no fate."""
        table, as_dead = self.table, Option("missing", "dead")
        lost, choice = [x for x in living if x.fate is None], table.options.get("missing")
        if self.has_fates and (unstaged := sum(x.count for x in self.sightings if x.stage is None)):
            number = counted(unstaged, "record")
            table.remark(f"Left out of the transitions: {number} with no stage.")
        # With no death on record the lost are probably the dead, and without them survival is 1.
        if lost and choice is None and not any(x.is_death for x in self.sightings):
            cures = (
                "Count such individuals as dead with {}, leave them out with {}, or give the word "
                "for death with {}."
            )
            advice = Advice(cures, as_dead, Option("missing", "omit"), Option("dead"))
            reason = "this individual has no fate, and the table records no deaths."
            raise self.found["stage"].error_at(lost[0].row, reason, advice)
        if choice == "dead":  # but one that is seen again later was only overlooked
            last = {x.individual: x.step for x in self.sightings if x.stage}
            for x in lost:
                x.fate = DEATH if last[x.individual] == x.step else None
            lost = [x for x in lost if x.fate is None]
        if lost:
            number = counted(sum(x.count for x in lost), "record")
            stages = quoted(dict.fromkeys(x.stage for x in lost))
            text = f"Left out of survival and growth: {number} of {stages} with an unknown fate."
            advice = Advice("Count those never seen again as dead with {}.", as_dead)
            table.caution(text, None if choice else advice)


def labels_in(column: DataColumn) -> list[str | None]:
    """Return a column of names, in which 7 and 7.0 are the same."""
    return [text and _plain(text) for text in column.texts()]


def _names_in(column: DataColumn) -> list[str]:
    return list(map(_plain, column.complete()))


def _plain(label: str) -> str:
    if not label.isascii() and label.isalnum():
        label = unicodedata.normalize("NFKC", label)
    whole, point, zeros = label.replace(",", ".").partition(".")
    return whole if point and whole.isdigit() and not zeros.strip("0") else label


def _key(label: str) -> str:
    # Signs stay, since "<5" and ">5" are different stages.
    return " ".join(_plain(label).casefold().replace("_", " ").rstrip(".").split())

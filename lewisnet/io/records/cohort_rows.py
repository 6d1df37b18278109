"""The rows of a cohort study, each as one individual's life."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from lewisnet.errors import Advice, Kind, ModelError, Option, suggest
from lewisnet.io.records.estimates import DEAD, amounts, read_names, word
from lewisnet.io.records.preadult import ASK_DAYS, given_shares, preadult_days
from lewisnet.io.tables.entries import is_number
from lewisnet.io.tables.groups import several_tables
from lewisnet.io.tables.table import DataTable
from lewisnet.model.data.headings import (
    COHORT,
    COHORT_MOTHERS,
    COHORT_SHARES,
    COHORT_UNUSED,
    GROUPS,
    LIFE_TABLE,
    UNHEADED,
    egg_day,
    has_females_across,
    is_immature_stage,
    is_summary,
    meaning,
)
from lewisnet.model.data.labels import quoted
from lewisnet.notes import Note

_SEXES = {
    **dict.fromkeys(["f", "female", "fem", "♀", "false"], "female"),  # R reads F as FALSE
    **dict.fromkeys(["m", "male", "♂"], "male"),
    **dict.fromkeys([*DEAD, "n", "d"], "dead"),
}
_NOT_DAYS = re.compile(r"(?<![a-z])(?:h|(?:hr|hour|wk|week|month|year)s?)(?![a-z])", re.IGNORECASE)
_RANKS = {"egg": -1, "embryo": -1, "prepupa": 1, "pupa": 2}


@dataclass
class LifeRecord:
    """The time in each stage that was completed, and a female's eggs by day of adult life."""

    row: int
    durations: list[float]
    sex: str
    eggs: dict[float, float]


def _rank(heading: str) -> int:
    """Put eggs first and pupae last, whatever the order of the columns."""
    return next((rank for start, rank in _RANKS.items() if word(heading).startswith(start)), 0)


class CohortRecords:
    """The immature `stages` of a table, by their headings, and the `lives` in it.

    A table of adults has no stages, and everyone took the same `preadult` time. `shares` are those
    of `given_shares`.
    """

    def __init__(self, table: DataTable) -> None:
        self.table, self.headings = table, table.meanings(COHORT)
        named = [self._column(name) for name in read_names(table.options.get("stages"), "stages")]
        self.headings = {name: h for name, h in self.headings.items() if h not in named}
        self._require_one_group(named)
        self._mothers = [] if named else self._females_across()
        days = {h: egg_day(h) for h in table.columns if h not in named and not self._mothers}
        self._days = {heading: day for heading, day in days.items() if day is not None}
        if len(set(self._days.values())) < len(self._days):
            raise ModelError(f"{table.origin} has two columns of eggs for one day.")
        # Beside stages and days of laying, "female" may be how long she lived.
        if not (self._days and any(map(is_immature_stage, table.columns))):
            mother = table.meanings(COHORT_MOTHERS).get("female")
            self.headings = ({"id": mother} if mother else {}) | self.headings
        if not (self._days or self._mothers or {"id", "day", "eggs"} <= self.headings.keys()):
            raise self._no_layout()
        self.used = [*self.headings.values(), *self._days, *self._mothers, *named]
        self._check_unheaded_days()
        self.preadult = preadult_days(table)
        self.stages = named or self._find_stages()
        if self.stages and self.preadult is not None:
            raise ModelError(f"{table.origin} times the stages itself. Leave out preadult_days.")
        for heading in filter(_NOT_DAYS.search, [*self.stages, self.headings.get("day", "")]):
            raise ModelError(f'{table.origin}: give "{heading}" in days.')
        self._times = [table.numbers(stage) for stage in self.stages]
        self._sexes = table.texts(self.headings["sex"]) if "sex" in self.headings else None
        read = self._by_ages if self._mothers else self._by_columns if self._days else self._by_rows
        schedules = read()
        if not self.stages and self.preadult is None:
            if table.options.get("days") != "age":
                raise self._no_stages()
            self.preadult = 0.0
        self.lives = [self._life(row, eggs) for row, eggs in schedules.items()]
        self._count_from_emergence()
        self._require_living_mothers()
        self._require_wait_before_laying()
        self.shares = given_shares(table, {life.sex for life in self.lives}, self.preadult)
        columns = table.meanings(COHORT_SHARES)
        self.used += [columns[n] for n in self.shares if n in columns.keys() - table.options]

    def _check_unheaded_days(self) -> None:
        """A total taken for the first day, or the first day for a total, would change R0."""
        if not (days := [heading for heading in self._days if heading.endswith(UNHEADED)]):
            return
        table, total = self.table, self.headings.get("eggs")
        if total and not self._is_total(total):
            raise ModelError(
                f'{table.origin}: "{table.written(total)}" is not the sum of the columns without '
                "headings. If it is the first day of laying, remove its heading."
            )
        if not total and self._adds_up(days[0], days[1:], range(len(table))):
            raise ModelError(
                f"{table.origin}: the first column without a heading is the sum of the rest. Head "
                'it "total eggs", or else head the days day1, day2, ....'
            )
        self.note("The columns without headings are read as the eggs of day 1, day 2 and so on.")

    def _no_layout(self) -> ModelError:
        table = self.table
        if len(lacking := {"id", "day", "eggs"} - self.headings.keys()) == 1:
            name = lacking.pop()
            return table.lacks({"id": "individuals", "day": "days"}.get(name, name), name)
        return ModelError(
            f"{table.origin} is read as cohort records, but has no column of eggs for each day "
            "(day1, day2, ...), nor the columns id, day and eggs, nor ages down the page and a "
            f"column for each female. Its headings are {quoted([*table.columns] or ['missing'])}.",
            advice=Advice("If it is another kind of table, say {}.", Option("kind")),
        )

    def _no_stages(self) -> ModelError:
        shape = "ages down the page and females across it" if self._mothers else "adults' eggs"
        return ModelError(
            f"{self.table.origin} is read as {shape}, and does not show how long they took to "
            "become adults.",
            advice=Advice(
                ASK_DAYS.template + " If it is another kind of table, say {}.",
                *ASK_DAYS.options,
                Option("kind"),
            ),
        )

    def _females_across(self) -> list[str]:
        """Return the columns of the females, if the ages run down the first."""
        table = self.table
        first, *others = [heading for heading in table.columns if heading] or [""]
        if not others or self.headings.keys() & {"id", "sex", "eggs"}:
            return []
        aged = meaning(first, LIFE_TABLE) == "age"
        if not aged and not has_females_across([first, *others], table.cells(first)):
            return []
        others = [heading for heading in others if not is_summary(heading)]
        # A lone n is the number alive, unless the females are lettered as far.
        lettered = "m" in map(word, others)
        others = [h for h in others if not meaning(h, COHORT_UNUSED)]
        others = [h for h in others if word(h) != "n" or lettered]
        females = [h for h in others if any(map(str.isdigit, h))] or others
        unlike = len({h.rstrip("0123456789") for h in females if h[-1].isdigit()}) > 1
        if unlike or any(len(h) > 1 and meaning(h, LIFE_TABLE | COHORT) for h in females):
            return []
        self.headings = {"day": first}
        return females

    def _column(self, name: str) -> str:
        if (heading := self.table.find(name)) is None:
            cure = suggest(name, self.table.columns)
            raise ModelError(f'{self.table.origin} has no column "{name}". {cure}')
        return heading

    def _find_stages(self) -> list[str]:
        """Take stages by their names. Any other column of numbers might be one too."""
        table = self.table
        left = [h for h in table.columns if h and h not in self.used and not self._mothers]
        stages = [heading for heading in left if is_immature_stage(heading)]
        if not stages and (self.preadult is not None or table.options.get("days") == "age"):
            return []
        others = (COHORT_UNUSED if stages else GROUPS) | COHORT_SHARES
        left = [h for h in left if not meaning(h, others)]
        stages = [heading for heading in stages if heading in left]
        doubtful = [h for h in left if h not in stages and any(map(is_number, table.cells(h)))]
        if "eggs" in self.headings and self._days and not self._is_total(self.headings["eggs"]):
            doubtful.append(self.headings["eggs"])
        # "larva" beside "L1" and "L2" is their sum, and would be counted twice.
        doubtful += [h for h in stages if self._is_sum(h, stages)]
        if doubtful:
            asked = "List those that are, in order, with {}."
            sure = ",".join(h for h in stages if h not in doubtful)
            every = ",".join(h for h in left if h in stages or h in doubtful)
            choices = (sure,) if set(doubtful) & set(stages) else (sure, every) if sure else ()
            option = Option("stages", choices=choices)
            raise ModelError(
                f"{table.origin}: is {' or '.join(quoted([h]) for h in doubtful[:20])} the time "
                f"spent in an immature stage{f', as are {sure}' if sure else ''}?",
                advice=Advice(asked, option)
                if stages
                else Advice(f"{asked} Or: {ASK_DAYS.template}", option, *ASK_DAYS.options),
            )
        self.used += stages
        return sorted(stages, key=_rank)

    def _is_total(self, heading: str) -> bool:
        return self._adds_up(heading, list(self._days), range(len(self.table)))

    def _is_sum(self, heading: str, stages: list[str]) -> bool:
        rows = [i for i, x in enumerate(self.table.numbers(heading)) if x and x > 0]
        runs = (stages[a:b] for b in range(len(stages) + 1) for a in range(b - 1))
        return len(rows) > 3 and any(
            heading not in run and self._adds_up(heading, run, rows) for run in runs
        )

    def _adds_up(self, heading: str, parts: list[str], rows: Sequence[int]) -> bool:
        total, *columns = map(self.table.numbers, [heading, *parts])
        return all(math.isclose(total[i] or 0, sum(c[i] or 0 for c in columns)) for i in rows)

    def _require_one_group(self, stages: list[str]) -> None:
        for heading in self.table.columns:
            if heading in stages or not meaning(heading, GROUPS):
                continue
            groups = list(dict.fromkeys(filter(None, self.table.texts(heading))))
            if len(groups) > 1:
                raise several_tables(self.table.origin, {self.table.written(heading): groups})

    def _laid(self, cells: list[tuple[float, float | None, str, int]]) -> dict[float, float]:
        """Return a female's eggs by day, from each day, its count, and the count's place."""
        laid = [i for i, (_, count, *_) in enumerate(cells) if count]
        for _, count, heading, row in cells[laid[0] : laid[-1]] if laid else ():
            if count is None:
                raise self._uncounted(heading, row)
        return {float(day): count for day, count, *_ in cells if count}

    def _by_ages(self) -> dict[int, dict[float, float]]:
        table, heading = self.table, self.headings["day"]
        ages = [age for age in amounts(table, heading) if age is not None]
        if len(set(ages)) < len(table):
            raise ModelError(f'{table.origin}: each row needs an age of its own, in "{heading}".')
        rows, schedules = sorted(range(len(table)), key=ages.__getitem__), {}
        table.rows = [
            row._replace(cells=["" if word(cell) in DEAD else cell for cell in row.cells])
            for row in table.rows
        ]
        for number, female in enumerate(self._mothers):
            counts = amounts(table, female)
            if all(count is None for count in counts):
                raise ModelError(f"{self._where(number)} is empty. Write 0 in it, or remove it.")
            for row in (row for row in rows if (counts[row] or 0) % 1):
                raise ModelError(f"{table.where(female, row)} must be a whole number of eggs.")
            schedules[number] = self._laid([(ages[i], counts[i], female, i) for i in rows])
        return schedules

    def _by_columns(self) -> dict[int, dict[float, float]]:
        table, headings = self.table, sorted(self._days, key=self._days.__getitem__)
        columns = [amounts(table, heading) for heading in headings]
        names = table.texts(self.headings["id"]) if "id" in self.headings else [""] * len(table)
        schedules = {}
        for row, counts in enumerate(zip(*columns, strict=True)):
            if names[row] is None and not any(counts):
                self._require_individual(row)
            schedules[row] = self._laid(
                [(self._days[h], n, h, row) for h, n in zip(headings, counts, strict=True)]
            )
        return schedules

    def _require_individual(self, row: int) -> None:
        """A row of units or dashes would otherwise count as an egg that died."""
        if not (any(column[row] for column in self._times) or (self._sexes and self._sexes[row])):
            where = self.table.where(self.headings["id"], row)
            raise ModelError(f"{where} is empty, as is its row. Name the individual, or remove it.")

    def _uncounted(self, heading: str, row: int) -> ModelError:
        return ModelError(
            f"{self.table.where(heading, row)} has no count of eggs, on a day when she was alive.",
            advice=Advice(
                "Read such cells as 0 with {} or {}.", Option("blank", "zero"), Option("na", "zero")
            ),
        )

    def _by_rows(self) -> dict[int, dict[float, float]]:
        """Gather a row for each day. An individual's first row gives its stages and sex."""
        table, (names, days, eggs) = self.table, (self.headings[n] for n in ("id", "day", "eggs"))
        first: dict[str, int] = {}
        schedules: dict[int, dict[float, float]] = {}
        columns = zip(table.texts(names), amounts(table, days), amounts(table, eggs), strict=True)
        repeated: list[Sequence[object]] = [*self._times, self._sexes or [None] * len(table)]
        for row, (name, day, count) in enumerate(columns):
            if name is None or (count and day is None):
                raise ModelError(f"{table.where(days if name else names, row)} is empty.")
            head = first.setdefault(name, row)
            own = schedules.setdefault(head, {})
            if day in own or any(c[row] not in (None, c[head]) for c in repeated):
                raise ModelError(f"{table.where(names, row)} contradicts an earlier row for it.")
            if day is not None:
                if count is None:
                    raise self._uncounted(eggs, row)
                own[day] = count
        if not self.stages and len(set(table.cells(days))) == len(table) > 1 < len(first):
            raise ModelError(
                f'{table.origin}: no day has two rows. Is "{table.written(names)}" the number of '
                "females alive, and not the name of one?",
                advice=Advice("If so, say {}.", table.renaming(names, "nx")),
            )
        return {row: {d: n for d, n in own.items() if n} for row, own in schedules.items()}

    def _life(self, row: int, eggs: dict[float, float]) -> LifeRecord:
        table, times = self.table, [column[row] for column in self._times]
        # A negative time is how long it lived in the stage in which it died.
        ended = next((i for i, x in enumerate(times) if x is None or x < 0), len(times))
        if any(times[ended + 1 :]):
            raise ModelError(
                f"{table.where(self.stages[ended], row)}: this stage was not completed, but a "
                "later one has a time. Write 0 for a stage that was skipped."
            )
        sex = self._sex(row, ended == len(times))
        if sex != "dead" and ended < len(times):
            where = table.where(self.stages[ended], row)
            raise ModelError(f"{where} needs a time, since this {sex} became an adult.")
        if eggs and sex != "female":
            raise ModelError(f"{self._where(row)}: this individual has eggs, but is {sex}.")
        durations = [x or 0.0 for x in times[:ended]]
        if self.preadult is not None:
            durations = [] if sex == "dead" else [self.preadult]
        elif sex == "dead":
            while durations and not durations[-1]:  # zeros fill the stages it never reached
                durations.pop()
        elif not any(durations):
            raise ModelError(f"{self._where(row)}: an adult cannot have developed in no time.")
        return LifeRecord(row, durations, sex, eggs)

    def _where(self, row: int) -> str:
        if self._mothers:
            return f'{self.table.origin}, column "{self._mothers[row]}"'
        return self.table.where(self.headings.get("sex", [*self.used, *self.stages][-1]), row)

    def _sex(self, row: int, completed: bool) -> str:
        adult = completed and (not self._times or self._times[-1][row])
        if self._sexes is None:
            return "female" if adult else "dead"
        text = self._sexes[row]
        if text is None and not adult:
            return "dead"
        if text is None or text.casefold().rstrip(".") not in _SEXES:
            raise ModelError(
                f"{self._where(row)} is {quoted([text]) if text else 'empty'}. Write F, M, or "
                "dead for one that did not become an adult."
            )
        return _SEXES[text.casefold().rstrip(".")]

    def _count_from_emergence(self) -> None:
        mothers = [life for life in self.lives if life.eggs]
        choice = self.table.options.get("days")
        fits = [min(x.eggs) >= sum(x.durations) for x in mothers]
        # A time that is given for all is a mean, and the quickest lay before it.
        late = bool(self.preadult) and all(2 * min(x.eggs) > sum(x.durations) for x in mothers)
        if choice == "age" and late and not all(fits):
            for life in self.lives:
                life.durations = [0.0] * len(life.durations)
            return
        if choice is None and mothers and self.preadult != 0 and (late or fmean(fits) > 0.5):
            raise ModelError(
                f"{self.table.origin}: laying begins about when the mothers emerged, or later. "
                "Are the days her age, or those of her adult life?",
                advice=Advice("Say {} or {}.", Option("days", "age"), Option("days", "adult")),
            )
        for life, fit in zip(mothers, fits, strict=True) if choice == "age" else ():
            if not fit:
                raise ModelError(f"{self._where(life.row)}: she lays eggs before she is an adult.")
            age = sum(life.durations)
            life.eggs = {round(day - age, 9): count for day, count in life.eggs.items()}

    def _require_living_mothers(self) -> None:
        if heading := self.headings.get("adult"):
            spans = self.table.numbers(heading)
            for life in self.lives:
                if life.eggs and (span := spans[life.row]) and max(life.eggs) > abs(span) + 1:
                    raise ModelError(
                        f"{self.table.where(heading, life.row)}: she lived {span:g} days as an "
                        f"adult, but has eggs on day {max(life.eggs):g}."
                    )

    def _require_wait_before_laying(self) -> None:
        """Days that count from the first egg would leave out the wait, and overstate r."""
        if heading := self.headings.get("preoviposition"):
            waits = self.table.numbers(heading)
            for life in self.lives:
                if life.eggs and min(life.eggs) + 1 <= (wait := waits[life.row] or 0):
                    raise ModelError(
                        f"{self.table.where(heading, life.row)}: she waited {wait:g} days to lay, "
                        f"but has eggs on day {min(life.eggs):g}. Count the days from emergence."
                    )

    def marks_death(self, life: LifeRecord) -> bool:
        """Does a negative time show the stage in which it died?"""
        return any((column[life.row] or 0) < 0 for column in self._times)

    def note(self, text: str, kind: Kind = Kind.REMARK, advice: Advice | None = None) -> None:
        """Add a remark for the model."""
        self.table.remarks.append(Note(text, kind, advice))

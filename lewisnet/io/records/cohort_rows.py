"""The rows of a cohort study, each as one individual's life."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from lewisnet.errors import Advice, ModelError, Option
from lewisnet.io.records.cohort_columns import CohortColumns
from lewisnet.io.records.estimates import DEAD, word
from lewisnet.io.records.preadult import ASK_DAYS, given_shares
from lewisnet.io.tables.columns import OTHER_KIND, DataColumn, DataTable
from lewisnet.io.tables.entries import AS_ZERO
from lewisnet.model.data.labels import quoted

_SEXES = {
    **dict.fromkeys(["f", "female", "fem", "♀", "false"], "female"),  # R reads F as FALSE
    **dict.fromkeys(["m", "male", "♂"], "male"),
    **dict.fromkeys([*DEAD, "n", "d"], "dead"),
}

Eggs = dict[float, float]
"""A female's eggs by day, without the days on which she laid none."""


@dataclass
class LifeRecord:
    """The time in each stage that was completed, and a female's eggs by day of adult life.

    It `marks_death` if a negative time shows the stage in which it died.
    """

    row: int
    durations: list[float]
    sex: str
    eggs: Eggs
    marks_death: bool


class CohortRecords(CohortColumns):
    """The `lives` in a table.

    A table of adults has no stages, and everyone took the same `preadult` time. `shares` are those
    of `given_shares`.
    """

    def __init__(self, table: DataTable) -> None:
        super().__init__(table)
        self._times = [stage.numbers() for stage in self.stages]
        self._sexes = self.found["sex"].texts() if "sex" in self.found else [None] * len(table)
        read = self._by_ages if self.mothers else self._by_columns if self.days else self._by_rows
        schedules = read()
        self.preadult = None if self.stages else self._preadult_days()
        self.lives = [self._life(row, eggs) for row, eggs in schedules.items()]
        self._count_from_emergence()
        self._require_laying_within_life()
        self.shares = given_shares(table, {life.sex for life in self.lives}, self.preadult)

    def _preadult_days(self) -> float:
        table = self.table
        if "preadult_days" in table.options or table.options.get("days") == "age":
            return float(table.options.get("preadult_days", 0))
        shape = "ages down the page and females across it" if self.mothers else "adults' eggs"
        raise ModelError(
            f"{table.origin} is read as {shape}, and does not show how long they took to become "
            "adults.",
            advice=Advice(f"{ASK_DAYS.template} {OTHER_KIND}", *ASK_DAYS.options, Option("kind")),
        )

    # The three layouts. Each gives the eggs of every individual, by its row or its column.

    def _by_ages(self) -> dict[int, Eggs]:
        table, column = self.table, self.found["day"]
        ages = [age for age in column.counts() if age is not None]
        if len(set(ages)) < len(table):
            raise table.error(f'each row needs an age of its own, in "{column}".')
        rows, schedules = sorted(range(len(table)), key=ages.__getitem__), {}
        table.rows = [
            row._replace(cells=["" if word(cell) in DEAD else cell for cell in row.cells])
            for row in table.rows
        ]
        for number, female in enumerate(self.mothers):
            counts = female.counts()
            if all(count is None for count in counts):
                raise ModelError(f"{self._where(number)} is empty. Write 0 in it, or remove it.")
            for row in (row for row in rows if (counts[row] or 0) % 1):
                raise ModelError(f"{female.where(row)} must be a whole number of eggs.")
            schedules[number] = _laid([(ages[i], counts[i], female, i) for i in rows])
        return schedules

    def _by_columns(self) -> dict[int, Eggs]:
        days = {column: column.counts() for column in sorted(self.days, key=self.days.__getitem__)}
        names = self.found["id"].texts() if "id" in self.found else [""] * len(self.table)
        columns: list[Sequence[object]] = [*days.values(), *self._times, self._sexes]
        schedules = {}
        for row, name in enumerate(names):
            # A row of units or dashes would otherwise count as an egg that died.
            if name is None and not any(cells[row] for cells in columns):
                cure = "Name the individual, or remove it."
                raise ModelError(f"{self.found['id'].where(row)} is empty, as is its row. {cure}")
            schedules[row] = _laid([(self.days[x], eggs[row], x, row) for x, eggs in days.items()])
        return schedules

    def _by_rows(self) -> dict[int, Eggs]:
        """Gather a row for each day. An individual's first row gives its stages and sex."""
        table, (names, days, eggs) = self.table, (self.found[n] for n in ("id", "day", "eggs"))
        first: dict[str, int] = {}
        schedules: dict[int, Eggs] = {}
        columns = zip(names.texts(), days.counts(), eggs.counts(), strict=True)
        repeated: list[Sequence[object]] = [*self._times, self._sexes]
        for row, (name, day, count) in enumerate(columns):
            if name is None or (count and day is None):
                raise ModelError(f"{(days if name else names).where(row)} is empty.")
            # Its later rows may repeat the stages and the sex, or leave them empty, but not differ.
            head = first.setdefault(name, row)
            own = schedules.setdefault(head, {})
            if day in own or any(c[row] not in (None, c[head]) for c in repeated):
                raise ModelError(f"{names.where(row)} contradicts an earlier row for it.")
            if day is not None:
                if count is None:
                    raise _uncounted(eggs, row)
                own[day] = count
        # With one row to a day, "female" may be the number alive, as in a life table.
        if not self.stages and len(set(days.cells())) == len(table) > 1 < len(first):
            raise table.error(
                f'no day has two rows. Is "{names}" the number of females alive, and not the name '
                "of one?",
                names.advice("If so, say {}.", "nx"),
            )
        return {row: {d: n for d, n in own.items() if n} for row, own in schedules.items()}

    def _life(self, row: int, eggs: Eggs) -> LifeRecord:
        times = [column[row] for column in self._times]
        # A negative time is how long it lived in the stage in which it died.
        ended = next((i for i, x in enumerate(times) if x is None or x < 0), len(times))
        if any(times[ended + 1 :]):
            reason = "this stage was not completed, but a later one has a time."
            cure = "Write 0 for a stage that was skipped."
            raise self.stages[ended].error_at(row, f"{reason} {cure}")
        sex = self._sex(row, ended == len(times))
        if sex != "dead" and ended < len(times):
            where = self.stages[ended].where(row)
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
        return LifeRecord(row, durations, sex, eggs, any(x and x < 0 for x in times))

    def _where(self, row: int) -> str:
        """Name an individual, by its column or by a cell of its row."""
        if self.mothers:
            return f'{self.table.origin}, column "{self.mothers[row]}"'
        last = [*self.found.values(), *self.days, *self.stages][-1]
        return self.found.get("sex", last).where(row)

    def _sex(self, row: int, completed: bool) -> str:
        adult = completed and (not self._times or self._times[-1][row])
        if "sex" not in self.found:
            return "female" if adult else "dead"
        text = self._sexes[row]
        if text is None and not adult:
            return "dead"
        if sex := _SEXES.get((text or "").casefold().rstrip(".")):
            return sex
        cure = "Write F, M, or dead for one that did not become an adult."
        raise ModelError(f"{self._where(row)} is {quoted([text]) if text else 'empty'}. {cure}")

    def _count_from_emergence(self) -> None:
        """Turn days of age into days of adult life, or refuse if they could be either."""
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
            raise self.table.error(
                "laying begins about when the mothers emerged, or later. Are the days her age, or "
                "those of her adult life?",
                Advice("Say {} or {}.", Option("days", "age"), Option("days", "adult")),
            )
        for life, fit in zip(mothers, fits, strict=True) if choice == "age" else ():
            if not fit:
                raise ModelError(f"{self._where(life.row)}: she lays eggs before she is an adult.")
            age = sum(life.durations)
            life.eggs = {round(day - age, 9): count for day, count in life.eggs.items()}

    def _require_laying_within_life(self) -> None:
        """Hold the days of laying against any columns of longevity and of the wait before it."""
        mothers = [life for life in self.lives if life.eggs]
        if column := self.found.get("adult"):
            spans = column.numbers()
            for life in mothers:
                if (span := spans[life.row]) and (last := max(life.eggs)) > abs(span) + 1:
                    reason = f"she lived {span:g} days as an adult, but has eggs on day {last:g}."
                    raise column.error_at(life.row, reason)
        # Days that count from the first egg would leave out the wait, and overstate r.
        if column := self.found.get("preoviposition"):
            waits = column.numbers()
            for life in mothers:
                wait, first = waits[life.row] or 0, min(life.eggs)
                if first + 1 <= wait:
                    reason = f"she waited {wait:g} days to lay, but has eggs on day {first:g}."
                    raise column.error_at(life.row, f"{reason} Count the days from emergence.")


def _laid(cells: list[tuple[float, float | None, DataColumn, int]]) -> Eggs:
    """Return a female's eggs, from each day, its count, and the count's column and row."""
    laid = [i for i, (_, count, *_) in enumerate(cells) if count]
    for _, count, column, row in cells[laid[0] : laid[-1]] if laid else ():
        if count is None:
            raise _uncounted(column, row)
    return {float(day): count for day, count, *_ in cells if count}


def _uncounted(column: DataColumn, row: int) -> ModelError:
    reason = f"{column.where(row)} has no count of eggs, on a day when she was alive."
    return ModelError(reason, advice=Advice("Read such cells as 0 with {} or {}.", *AS_ZERO))

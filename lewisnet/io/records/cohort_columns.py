"""Which columns of a cohort study hold the eggs, and which the times in immature stages.

The eggs come in one of three layouts: a column for each day, a row for each day of each female, or
a column for each female with the ages down the page.
"""

import math
import re
from collections.abc import Sequence

from lewisnet.errors import Advice, ModelError, Option
from lewisnet.io.records.estimates import option_names, word
from lewisnet.io.records.preadult import ASK_DAYS
from lewisnet.io.tables.columns import OTHER_KIND, DataColumn, DataTable
from lewisnet.io.tables.groups import several_tables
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
)
from lewisnet.model.data.labels import quoted

_NOT_DAYS = re.compile(r"(?<![a-z])(?:h|(?:hr|hour|wk|week|month|year)s?)(?![a-z])", re.IGNORECASE)
_RANKS = {"egg": -1, "embryo": -1, "prepupa": 1, "pupa": 2}


class CohortColumns:
    """The columns of a cohort's table, by what they hold.

    Attributes
    ----------
    found : dict
        The column for each meaning in `COHORT`.
    stages : list
        The immature stages, in order. A table of adults has none.
    days : dict
        The day that each column of eggs counts, if the days run across the page.
    mothers : list
        The column of each female, if the ages run down the page.
    """

    def __init__(self, table: DataTable) -> None:
        self.table, found = table, table.meanings(COHORT)
        # The stages that the user lists are taken for nothing else.
        named = list(map(table.named, option_names(table, "stages")))
        self.found = {name: column for name, column in found.items() if column not in named}
        # Treatments must not be pooled into one life cycle.
        for column in table.having(GROUPS):
            if column not in named and len(column.distinct()) > 1:
                raise several_tables(table.origin, {column.written: column.distinct()})
        # The layouts are tried in turn: females across, days across, and a row for each day.
        self.mothers = [] if named else self._females_across()
        days = {x: egg_day(x.heading) for x in table.columns if x not in named and not self.mothers}
        self.days = {column: day for column, day in days.items() if day is not None}
        if len(set(self.days.values())) < len(self.days):
            raise ModelError(f"{table.origin} has two columns of eggs for one day.")
        # Beside stages and days of laying, "female" may be how long she lived.
        if not (self.days and any(map(is_immature_stage, table.headings))):
            mother = table.meanings(COHORT_MOTHERS).get("female")
            self.found = ({"id": mother} if mother else {}) | self.found
        if not (self.days or self.mothers):
            self._require_rows_of_days()
        table.used.update(self.found.values(), self.days, self.mothers)
        self._check_unheaded_days()
        self.stages = named or self._find_stages()
        table.used.update(self.stages)
        if self.stages and "preadult_days" in table.options:
            raise ModelError(f"{table.origin} times the stages itself. Leave out preadult_days.")
        # Stages and laying must be in one unit, and a heading such as "egg (h)" shows another.
        for timed in [*self.stages, self.found.get("day")]:
            if timed and _NOT_DAYS.search(timed.heading):
                raise table.error(f'give "{timed}" in days.')

    def _require_rows_of_days(self) -> None:
        table, lacking = self.table, {"id", "day", "eggs"} - self.found.keys()
        if len(lacking) == 1:
            name = lacking.pop()
            raise table.lacks({"id": "individuals", "day": "days"}.get(name, name), name)
        if lacking:
            headings = quoted(table.columns or ["missing"])
            raise ModelError(
                f"{table.origin} is read as cohort records, but has no column of eggs for each day "
                "(day1, day2, ...), nor the columns id, day and eggs, nor ages down the page and a "
                f"column for each female. Its headings are {headings}.",
                advice=Advice(OTHER_KIND, Option("kind")),
            )

    def _females_across(self) -> list[DataColumn]:
        """Return the columns of the females, if the ages run down the first."""
        headed = self.table.unused()
        if len(headed) < 2 or self.found.keys() & {"id", "sex", "eggs"}:
            return []
        first, *others = headed
        aged = first.means(LIFE_TABLE) == "age"
        if not aged and not has_females_across([x.heading for x in headed], first.cells()):
            return []
        others = [x for x in others if not (is_summary(x.heading) or x.means(COHORT_UNUSED))]
        # A lone n is the number alive, unless the females are lettered as far.
        if not any(word(x.heading) == "m" for x in others):
            others = [x for x in others if word(x.heading) != "n"]
        # Females are numbered alike, as F1, F2. Beside lx, or with n1 and m1, it is a life table.
        females = [x for x in others if any(map(str.isdigit, x.heading))] or others
        stems = {x.heading.rstrip("0123456789") for x in females if x.heading[-1].isdigit()}
        known = any(len(x.heading) > 1 and x.means(LIFE_TABLE | COHORT) for x in females)
        if known or len(stems) > 1:
            return []
        self.found = {"day": first}
        return females

    def _check_unheaded_days(self) -> None:
        """A total taken for the first day, or the first day for a total, would change R0."""
        if not (days := [column for column in self.days if column.heading.endswith(UNHEADED)]):
            return
        table, total = self.table, self.found.get("eggs")
        if total and not _adds_up(total, list(self.days)):
            cure = "If it is the first day of laying, remove its heading."
            raise total.error(f"is not the sum of the columns without headings. {cure}")
        if not total and _adds_up(days[0], days[1:]):
            cure = 'Head it "total eggs", or else head the days day1, day2, ....'
            raise table.error(f"the first column without a heading is the sum of the rest. {cure}")
        table.remark("The columns without headings are read as the eggs of day 1, day 2 and so on.")

    def _find_stages(self) -> list[DataColumn]:
        """Take stages by their names. Any other column of numbers might be one too."""
        table, total = self.table, self.found.get("eggs")
        left = [] if self.mothers else table.unused()
        stages = [column for column in left if is_immature_stage(column.heading)]
        # Records of adults need no stages, if the options give the time before them.
        if not stages and ("preadult_days" in table.options or table.options.get("days") == "age"):
            return []
        others = (COHORT_UNUSED if stages else GROUPS) | COHORT_SHARES
        left = [column for column in left if not column.means(others)]
        stages = [column for column in stages if column in left]
        doubtful = [column for column in left if column not in stages and column.has_numbers()]
        # "eggs" that is not the total laid may be the time spent as an egg.
        if total and self.days and not _adds_up(total, list(self.days)):
            doubtful.append(total)
        # "larva" beside "L1" and "L2" is their sum, and would be counted twice.
        sums = [column for column in stages if _is_sum(column, stages)]
        doubtful += sums
        if not doubtful:
            return sorted(stages, key=_rank)
        # A stage left out, or counted twice, would change r. So ask, and offer the likely lists.
        sure = ",".join(x.heading for x in stages if x not in sums)
        every = ",".join(x.heading for x in left if x in stages or x in doubtful)
        choices = (sure,) if sums else (sure, every) if sure else ()
        cures = "List those that are, in order, with {}."
        options = [Option("stages", choices=choices)]
        if not stages:
            cures += f" Or: {ASK_DAYS.template}"
            options += ASK_DAYS.options
        raise table.error(
            f"is {' or '.join(quoted([x]) for x in doubtful[:20])} the time spent in an immature "
            f"stage{f', as are {sure}' if sure else ''}?",
            Advice(cures, *options),
        )


def _rank(column: DataColumn) -> int:
    """Put eggs first and pupae last, whatever the order of the columns."""
    return next((n for start, n in _RANKS.items() if word(column.heading).startswith(start)), 0)


def _is_sum(column: DataColumn, stages: list[DataColumn]) -> bool:
    """Is it the sum of some other stages that follow one another, for all who completed it?"""
    rows = [i for i, x in enumerate(column.numbers()) if x and x > 0]
    runs = (stages[a:b] for b in range(len(stages) + 1) for a in range(b - 1))
    return len(rows) > 3 and any(column not in run and _adds_up(column, run, rows) for run in runs)


def _adds_up(column: DataColumn, parts: list[DataColumn], rows: Sequence[int] = ()) -> bool:
    """Is it the sum of the parts in these rows, or in all?"""
    total, *terms = (each.numbers() for each in (column, *parts))
    rows = rows or range(len(total))
    return all(math.isclose(total[i] or 0, sum(x[i] or 0 for x in terms)) for i in rows)

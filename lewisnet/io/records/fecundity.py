"""Reproduction in a census: offspring counted by parent, or recruits shared out by seeds."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator

from lewisnet.errors import Advice, ModelError, Option
from lewisnet.io.records.census_rows import Census, Sighting, labels_in
from lewisnet.io.records.estimates import Estimates, counted, word
from lewisnet.io.tables.columns import DataColumn, Found, renaming
from lewisnet.io.tables.entries import AS_ZERO, is_number
from lewisnet.model.data.headings import (
    CENSUS_OFFSPRING,
    CENSUS_SEEDS,
    CENSUS_SIZES,
    CENSUS_SURVIVAL,
    GROUPS,
)
from lewisnet.model.data.labels import quoted
from lewisnet.notes import listed

Tallies = defaultdict[Hashable, Counter[str]]
"""What each individual adds to each tally."""

_MOST = 0.75
"""The share of new individuals that a list of newborn stages must hold, to be offered."""
_WHO_OR_WHEN = re.compile("(?<![a-z])(?:id|ind|tag|year|date|age)(?![a-z])", re.IGNORECASE)
_PLACE = re.compile("plot|patch|site|pop|quad", re.IGNORECASE)


class Fecundity:
    """Finds the entries of F, as formulas by (newborn's stage, parent's stage)."""

    def __init__(
        self, census: Census, stages: list[str], rates: Estimates, tallies: Tallies
    ) -> None:
        self.census, self.table, self.stages = census, census.table, stages
        self.rates, self.tallies = rates, tallies
        self.entries: dict[tuple[str, str], str] = {}
        self.unnamed_recruits = 0
        table = census.table
        # A column that the user has named comes before any that only its heading suggests.
        said = {*table.said.values()} & {"offspring", "seeds"}
        if not said and (named := self._columns_of_stages()):
            self._by_parent(named)
        elif not said and "parent" in census.found:
            self._by_pedigree()
        elif said != {"seeds"} and (column := table.meanings(CENSUS_OFFSPRING).get("offspring")):
            self._by_parent({self._one_newborn_stage(column): column})
        elif column := table.meanings(CENSUS_SEEDS).get("seeds"):
            self._shared(column)
        elif table.options.get("recruits") != 0:
            counts = self._candidates()
            cures = "Name the column with {} or {}. For survival and growth alone, say {}."
            options = renaming(counts, "offspring"), renaming(counts, "seeds")
            raise ModelError(
                f"{table.origin} has no column of offspring, seeds or fruits, and without "
                "reproduction λ would be too low."
                + (f" Its other columns of counts: {quoted(counts)}." if counts else ""),
                advice=Advice(cures, *options, Option("recruits", 0)),
            )
        if not self.entries:
            table.caution("No offspring were recorded, so λ is that of survival alone.")

    def _candidates(self) -> list[DataColumn]:
        """Return the unused columns of amounts that have no other meaning."""
        left = [x for x in self.table.unused() if not _PLACE.search(x.heading)]
        left = [x for x in left if not _WHO_OR_WHEN.search(x.heading)]
        left = [x for x in left if x.means(CENSUS_OFFSPRING)] or left
        others = CENSUS_SIZES | CENSUS_SURVIVAL | GROUPS
        left = [x for x in left if x.distinct() and not x.means(others)]
        return [x for x in left if all(is_number(cell) and cell[0] != "-" for cell in x.distinct())]

    def _require_own(self, column: DataColumn) -> None:
        """Refuse a plot's total, repeated in each row, as the offspring of each individual."""
        numbers = column.counts()
        named = [x for x in self.table.columns if x.means(GROUPS) or _PLACE.search(x.heading)]
        places = [place.cells() for place in named]
        plots: defaultdict[Hashable, list[Sighting]] = defaultdict(list)
        for x in self.census.living:
            if numbers[x.row] is not None:
                plots[x.plot, x.step, *(cells[x.row] for cells in places)].append(x)
        if any(len({numbers[x.row] for x in rows}) > 1 for rows in plots.values()):
            return
        # Within one stage, equal numbers may be the recruits shared among the breeders.
        # One count for all in a plot is suspect only if they are several, and of different stages.
        mixed = [rows for rows in plots.values() if len({x.stage for x in rows}) > 1]
        if not (totals := [n for rows in mixed if len(rows) > 2 and (n := numbers[rows[0].row])]):
            return
        claim = "is the same for everyone in a plot and year"
        # A fraction is the total already shared out per head, which may be what was meant.
        if not all(total.is_integer() for total in totals):
            column.caution(f"{claim}, so that even the youngest have offspring.")
            return
        counts = self._candidates()
        raise column.error(
            f"{claim}, whatever their stage. It looks like the plot's total, and each one's own "
            "offspring are needed."
            + (f" The other columns of counts: {quoted(counts)}." if counts else ""),
            Advice("If a column has them, say {}.", renaming(counts, "offspring")),
        )

    def _columns_of_stages(self) -> Found:
        """Find columns headed by a stage. "flower" may count flowers, and not offspring."""
        census, table = self.census, self.table
        named = {stage: x for x in table.unused() if (stage := census.stage_named(x.heading))}
        if "newborn" in table.options:
            return {stage: named[stage] for stage in census.stages_in("newborn") if stage in named}
        grown = {x.fate for x in census.living if x.fate != x.stage} - {self.stages[0]}
        if named and named.keys() <= grown:
            stage, column = next(iter(named.items()))
            option = Option("newborn", choices=tuple(self.stages))
            raise table.error(
                f'others grow into the stage "{stage}". Does the column "{column}" count offspring '
                "that begin in it?",
                Advice("Name the stage in which they begin, with {}.", option),
            )
        return named

    def _newborn_stages(self, several: bool = False) -> list[str]:
        """Return those named, or the one in which individuals first appear, or nobody arrives."""
        census = self.census
        if named := census.stages_in("newborn"):
            return named
        fates = {x.fate for x in census.sightings if x.stage}
        unreached = [stage for stage in self.stages if stage not in fates]
        new = Counter(stage for _, stage in self._arrivals() if self._shows_arrivals())
        entered = [stage for stage in self.stages if stage in new]
        # Rows with only a later size are there to give the sizes of the recruits.
        if len(new) == 1 or (new and census.classes and not census.years):
            return entered
        if len(unreached) == 1 and (not new or unreached[0] in new):
            return unreached
        choices, shown = self.stages, f"Its stages are {quoted(self.stages)}."
        if new:
            seen = [f'"{stage}" ({number:,})' for stage, number in new.most_common()]
            choices, shown = entered, f"New individuals appear in {listed(seen)}."
        if several and new:
            # Each recruit left out lowers λ, so only lists that hold most of them are offered.
            ranked, numbers = zip(*new.most_common(), strict=True)
            ends = [i for i in range(len(new)) if sum(numbers[: i + 1]) >= _MOST * new.total()]
            choices = [",".join(ranked[: i + 1]) for i in ends]
        option = Option("newborn", choices=tuple(choices))
        reason = f"{self.table.origin} does not show in which stage offspring begin. {shown}"
        raise ModelError(reason, advice=Advice("Name every stage of newborn, with {}.", option))

    def _one_newborn_stage(self, column: DataColumn) -> str:
        stage = self.census.stage_named(column.heading.removesuffix("s"))
        if stage and "newborn" not in self.table.options:
            return stage
        stage, *others = self._newborn_stages()
        if others:
            raise self.table.error(
                "for several kinds of newborn, give each a column of offspring that is headed by "
                "its stage."
            )
        return stage

    def _shows_arrivals(self) -> bool:
        return not self.census.years or "id" in self.census.found

    def _arrivals(self) -> Iterator[tuple[Sighting, str]]:
        """Yield the individuals that appeared in the steps that are used, with their stages."""
        census, steps = self.census, {x.step for x in self.census.living}
        for x in census.sightings:
            if x.stage and x.step - 1 in steps and census.is_new(x):
                yield x, x.stage
            elif x.stage is None and x.fate and not census.years:
                yield x, x.fate

    def _means(self, what: str, numbers: dict[int, float | None]) -> dict[str, float]:
        """Tally an amount by row, and return its mean in each stage that has any."""
        totals: Counter[str] = Counter()
        sizes: Counter[str] = Counter()
        parents = [x for x in self.census.living if x.row in numbers]
        for x in parents:
            if (number := numbers[x.row]) is not None:
                own = self.tallies[x.individual]
                own[f"{what} of {x.stage}"] += number  # type: ignore[assignment]
                own[f"{x.stage} with {what} counted"] += 1
                totals[str(x.stage)] += number * x.count  # type: ignore[assignment]
                sizes[str(x.stage)] += x.count
        if blank := [stage for stage in self.stages if not sizes[stage]]:
            text = f"There is no count of {what} for {quoted(blank)}, taken not to reproduce."
            self.table.caution(text)
        uncounted = [x for x in parents if numbers[x.row] is None and totals[str(x.stage)]]
        if unknown := sum(x.count for x in uncounted):
            text = f"Left out of the mean of {what}: {counted(unknown, 'record')} with no count."
            self.table.caution(text, Advice("Read those as 0 with {} or {}.", *AS_ZERO))
        return {stage: totals[stage] / sizes[stage] for stage in self.stages if totals[stage]}

    def _per_head(self, name: list[str], what: str, stage: str, text: str) -> str:
        return self.rates.add(name, f"{what} of {stage}", f"{stage} with {what} counted", text)

    def _offspring(self, numbers: dict[str, dict[int, float | None]]) -> None:
        """Make the entries from each parent's offspring, by their stage and the parent's row."""
        if "recruits" in self.table.options:
            raise ModelError(f"{self.table.origin} counts its own recruits. Leave that option out.")
        for newborn, by_row in numbers.items():
            what = f"{newborn} offspring"
            for stage in self._means(what, by_row):
                name = ["f", stage, *([newborn] if len(numbers) > 1 else [])]
                text = f"offspring in {newborn}, per {stage}"
                self.entries[newborn, stage] = self._per_head(name, what, stage, text)

    def _by_parent(self, columns: Found) -> None:
        for column in columns.values():
            self.table.used.add(column)
            self._require_own(column)
        numbers = {stage: column.counts() for stage, column in columns.items()}
        self._offspring({stage: dict(enumerate(counts)) for stage, counts in numbers.items()})
        for stage, column in columns.items():
            column.remark(
                f'is read as the offspring of that row\'s individual that are alive in "{stage}" '
                "at the next census."
            )
        if any(x and not x.is_integer() for counts in numbers.values() for x in counts):
            self.table.caution(
                "Some numbers of offspring are fractions. If recruits were shared out to get them, "
                "the intervals leave out the error in the number of recruits."
            )

    def _by_pedigree(self) -> None:
        census, column = self.census, self.census.found["parent"]
        if not {"id", "year"} <= census.found.keys():
            raise self.table.lacks("individuals and years, in which to find the parents", "id")
        names = labels_in(column)
        stages = census.stages_in("newborn") or [s for x, s in self._arrivals() if names[x.row]]
        followed = [x.row for x in census.living if census.is_followed(x)]
        numbers = {stage: Counter(dict.fromkeys(followed, 0)) for stage in stages}
        for x, stage in self._recruits(list(numbers)):
            parent = census.seen.get(((x.plot, names[x.row]), x.step - 1))
            if parent is None or parent.row not in numbers[stage]:
                raise ModelError(
                    f"{column.where(x.row)} must name an individual that was alive in this plot at "
                    "the census before."
                )
            numbers[stage][parent.row] += 1
        self._offspring({stage: dict(by_row) for stage, by_row in numbers.items()})

    def _recruits(self, newborn: list[str]) -> list[tuple[Sighting, str]]:
        arrivals = list(self._arrivals())
        others = [(x, stage) for x, stage in arrivals if stage not in newborn]
        if others and self._shows_arrivals():
            number = counted(sum(x.count for x, _ in others), "individual")
            stages = quoted(dict.fromkeys(stage for _, stage in others))
            advice = Advice("Name every stage of newborn with {}.", Option("newborn"))
            text = f"Not counted as offspring: {number} first seen in {stages}."
            self.table.caution(text, advice)
        return [(x, stage) for x, stage in arrivals if stage in newborn]

    def _shared(self, column: DataColumn) -> None:
        """Share the recruits out by seeds: an entry is seeds per head × recruits per seed."""
        census, table, given = self.census, self.table, self.table.options.get("recruits")
        table.used.add(column)
        what, seeds = word(column.heading), column.counts()
        parents = [x for x in census.living if census.is_followed(x)]
        if given is None:
            born = self._counted_recruits(column, bool(parents))
        else:
            self.unnamed_recruits = int(given)
            born = {self._one_newborn_stage(column): int(given)} if given else {}
        if given is not None or not census.years:
            parents = census.living
        if not born:
            return
        means = self._means(what, {x.row: seeds[x.row] for x in parents})
        if not means:
            raise ModelError(f'{table.origin} has recruits, but no "{column}" to share them by.')
        for x in parents:
            number = means.get(str(x.stage), 0) if seeds[x.row] is None else seeds[x.row]
            self.tallies[x.individual][f"all {what}"] += number  # type: ignore[assignment, operator]
        output = {s: self._per_head([what, s], what, s, f"{what} per {s}") for s in means}
        for newborn in born:
            text = f"new {newborn} at the next census, for each of the {what}"
            rate = self.rates.add(["e", newborn], f"new {newborn}", f"all {what}", text)
            self.entries |= {(newborn, stage): f"{name} * {rate}" for stage, name in output.items()}
        total = counted(sum(born.values()), "recruit")
        table.remark(f'Shared out by "{column}": {total} in {quoted(born)}.')

    def _counted_recruits(self, column: DataColumn, any_followed: bool) -> dict[str, int]:
        census = self.census
        if not (any_followed if census.years else any(self._arrivals())):
            cures = (
                "Give the number of new individuals at the next census with {}. If the column "
                "counts them itself, say {}."
            )
            advice = Advice(cures, Option("recruits"), column.renaming("offspring"))
            reason = f'{self.table.origin} does not show how many recruits came of the "{column}".'
            raise ModelError(reason, advice=advice)
        newborn = self._newborn_stages(several=True) if any(self._arrivals()) else []
        if not self._shows_arrivals() and {x.fate for x in census.sightings} & set(newborn):
            raise self.table.lacks("individuals, by which to tell recruits from survivors", "id")
        born: Counter[str] = Counter()
        for x, stage in self._recruits(newborn):
            self.tallies[x.individual][f"new {stage}"] += 1
            born[stage] += x.count
        return {stage: born[stage] for stage in newborn if born[stage]}

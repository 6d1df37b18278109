"""Reproduction in a census: offspring counted by parent, or recruits shared out by seeds."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator
from numbers import Integral

from lewisnet.errors import Advice, Kind, ModelError, Option
from lewisnet.io.records.census_rows import Census, Sighting
from lewisnet.io.records.estimates import Estimates, amounts, counted, read_names, word
from lewisnet.io.tables.entries import is_number
from lewisnet.model.data.headings import (
    CENSUS_OFFSPRING,
    CENSUS_SEEDS,
    CENSUS_SIZES,
    CENSUS_SURVIVAL,
    GROUPS,
    meaning,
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
        table = self.table
        # A column that the user has named comes before any that only its heading suggests.
        said = {*table.options.get("columns", {}).values()} & {"offspring", "seeds"}
        if not said and (named := self._columns_of_stages()):
            self._by_parent(named)
        elif not said and "parent" in census.headings:
            self._by_pedigree()
        elif said != {"seeds"} and (heading := table.meanings(CENSUS_OFFSPRING).get("offspring")):
            self._by_parent({self._one_newborn_stage(heading): heading})
        elif heading := table.meanings(CENSUS_SEEDS).get("seeds"):
            self._shared(heading)
        elif table.options.get("recruits") != 0:
            counts = self._candidates()
            raise ModelError(
                f"{table.origin} has no column of offspring, seeds or fruits, and without "
                "reproduction λ would be too low."
                + (f" Its other columns of counts: {quoted(counts)}." if counts else ""),
                advice=Advice(
                    "Name the column with {} or {}. For survival and growth alone, say {}.",
                    table.renaming(counts, "offspring"),
                    table.renaming(counts, "seeds"),
                    Option("recruits", 0),
                ),
            )
        if not self.entries:
            census.note("No offspring were recorded, so λ is that of survival alone.", Kind.CAUTION)

    def _candidates(self, *excluded: str) -> list[str]:
        """Return the columns of amounts that have no other meaning."""
        table, others = self.table, CENSUS_SIZES | CENSUS_SURVIVAL | GROUPS
        left = [h for h in table.columns if h and h not in (*self.census.used, *excluded)]
        left = [h for h in left if not (_PLACE.search(h) or _WHO_OR_WHEN.search(h))]
        left = [h for h in left if meaning(h, CENSUS_OFFSPRING)] or left
        cells = {h: {*filter(None, table.texts(h))} for h in left if not meaning(h, others)}
        return [h for h, x in cells.items() if x and all(is_number(c) and c[0] != "-" for c in x)]

    def _require_own(self, heading: str) -> None:
        """Refuse a plot's total, repeated in each row, as the offspring of each individual."""
        table, numbers = self.table, amounts(self.table, heading)
        named = [h for h in table.columns if meaning(h, GROUPS) or _PLACE.search(h)]
        places = [table.cells(h) for h in named]
        plots: defaultdict[Hashable, list[Sighting]] = defaultdict(list)
        for x in self.census.living:
            if numbers[x.row] is not None:
                plots[x.plot, x.step, *(cells[x.row] for cells in places)].append(x)
        if any(len({numbers[x.row] for x in rows}) > 1 for rows in plots.values()):
            return
        # Within one stage, equal numbers may be the recruits shared among the breeders.
        mixed = [rows for rows in plots.values() if len({x.stage for x in rows}) > 1]
        if not (totals := [n for rows in mixed if len(rows) > 2 and (n := numbers[rows[0].row])]):
            return
        text = f'"{table.written(heading)}" is the same for everyone in a plot and year'
        if not all(total.is_integer() for total in totals):
            self.census.note(f"{text}, so that even the youngest have offspring.", Kind.CAUTION)
            return
        counts = self._candidates(heading)
        raise ModelError(
            f"{table.origin}: {text}, whatever their stage. It looks like the plot's total, and "
            "each one's own offspring are needed."
            + (f" The other columns of counts: {quoted(counts)}." if counts else ""),
            advice=Advice("If a column has them, say {}.", table.renaming(counts, "offspring")),
        )

    def _columns_of_stages(self) -> dict[str, str]:
        """Find columns headed by a stage. "flower" may count flowers, and not offspring."""
        census, table = self.census, self.table
        own = [heading for heading in table.columns if heading not in census.used]
        named = {stage: h for h in own if (stage := census.stage_named(h))}
        if "newborn" in table.options:
            return {stage: named[stage] for stage in self._newborn_stages() if stage in named}
        grown = {x.fate for x in census.living if x.fate != x.stage} - {self.stages[0]}
        if named and named.keys() <= grown:
            stage, heading = next(iter(named.items()))
            raise ModelError(
                f'{table.origin}: others grow into the stage "{stage}". Does the column '
                f'"{heading}" count offspring that begin in it?',
                advice=Advice("Name the stage in which they begin, with {}.", self._newborn()),
            )
        return named

    def _refuse_recruits(self) -> None:
        if "recruits" in self.table.options:
            raise ModelError(f"{self.table.origin} counts its own recruits. Leave that option out.")

    def _newborn_stages(self, several: bool = False) -> list[str]:
        """Return those named, or the one in which individuals first appear, or nobody arrives."""
        census = self.census
        if names := read_names(self.table.options.get("newborn"), "newborn"):
            return [census.require_stage(name) for name in names]
        fates = {x.fate for x in census.sightings if x.stage}
        unreached = [stage for stage in self.stages if stage not in fates]
        entered = [*{stage for _, stage in self._arrivals()}] if self._shows_arrivals() else []
        # Rows with only a later size are there to give the sizes of the recruits.
        if len(entered) == 1 or (entered and census.classes and not census.years):
            return [stage for stage in self.stages if stage in entered]
        if len(unreached) == 1 and (not entered or unreached[0] in entered):
            return unreached
        new = Counter(stage for _, stage in self._arrivals()) if entered else Counter()
        seen = [f'"{stage}" ({number:,})' for stage, number in new.most_common()]
        option = self._newborn(entered)
        if several and new:
            # Each recruit left out lowers λ, so only lists that hold most of them are offered.
            ranked, numbers = zip(*new.most_common(), strict=True)
            ends = [i for i in range(len(new)) if sum(numbers[: i + 1]) >= _MOST * new.total()]
            option = Option("newborn", choices=tuple(",".join(ranked[: i + 1]) for i in ends))
        raise ModelError(
            f"{self.table.origin} does not show in which stage offspring begin. "
            + (f"New individuals appear in {listed(seen)}." if seen else "")
            + ("" if seen else f"Its stages are {quoted(self.stages)}."),
            advice=Advice("Name every stage of newborn, with {}.", option),
        )

    def _newborn(self, among: Collection[str] = ()) -> Option:
        return Option("newborn", choices=tuple(x for x in self.stages if x in among or not among))

    def _one_newborn_stage(self, heading: str) -> str:
        if "newborn" not in self.table.options and (
            stage := self.census.stage_named(heading.removesuffix("s"))
        ):
            return stage
        stage, *others = self._newborn_stages()
        if others:
            raise ModelError(
                f"{self.table.origin}: for several kinds of newborn, give each a column of "
                "offspring that is headed by its stage."
            )
        return stage

    def _shows_arrivals(self) -> bool:
        return not self.census.years or "id" in self.census.headings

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
            self.census.note(
                f"There is no count of {what} for {quoted(blank)}, taken not to reproduce.",
                Kind.CAUTION,
            )
        uncounted = [x for x in parents if numbers[x.row] is None and totals[str(x.stage)]]
        if unknown := sum(x.count for x in uncounted):
            self.census.note(
                f"Left out of the mean of {what}: {counted(unknown, 'record')} with no count.",
                Kind.CAUTION,
                Advice(
                    "Read those as 0 with {} or {}.", Option("blank", "zero"), Option("na", "zero")
                ),
            )
        return {stage: totals[stage] / sizes[stage] for stage in self.stages if totals[stage]}

    def _per_head(self, name: list[str], what: str, stage: str, description: str) -> str:
        return self.rates.add(
            name, f"{what} of {stage}", f"{stage} with {what} counted", description
        )

    def _offspring(self, numbers: dict[str, dict[int, float | None]]) -> None:
        self._refuse_recruits()
        for newborn, by_row in numbers.items():
            what = f"{newborn} offspring"
            for stage in self._means(what, by_row):
                name = ["f", stage, *([newborn] if len(numbers) > 1 else [])]
                text = f"offspring in {newborn}, per {stage}"
                self.entries[newborn, stage] = self._per_head(name, what, stage, text)

    def _by_parent(self, headings: dict[str, str]) -> None:
        for heading in headings.values():
            self._require_own(heading)
        numbers = {stage: amounts(self.table, heading) for stage, heading in headings.items()}
        self._offspring({stage: dict(enumerate(column)) for stage, column in numbers.items()})
        self.census.used += headings.values()
        for stage, heading in headings.items():
            self.census.note(
                f'"{self.table.written(heading)}" is read as the offspring of that row\'s '
                f'individual that are alive in "{stage}" at the next census.'
            )
        if any(x and not x.is_integer() for column in numbers.values() for x in column):
            self.census.note(
                "Some numbers of offspring are fractions. If recruits were shared out to get them, "
                "the intervals leave out the error in the number of recruits.",
                Kind.CAUTION,
            )

    def _by_pedigree(self) -> None:
        census, heading = self.census, self.census.headings["parent"]
        if not {"id", "year"} <= census.headings.keys():
            raise self.table.lacks("individuals and years, in which to find the parents", "id")
        names, arrivals = census.labels(heading), list(self._arrivals())
        chosen = read_names(self.table.options.get("newborn"), "newborn")
        stages = [*map(census.require_stage, chosen)] or [s for x, s in arrivals if names[x.row]]
        followed = [x.row for x in census.living if census.is_followed(x)]
        numbers = {stage: Counter(dict.fromkeys(followed, 0)) for stage in stages}
        for x, stage in self._recruits(list(numbers)):
            parent = census.seen.get(((x.plot, names[x.row]), x.step - 1))
            if parent is None or parent.row not in numbers[stage]:
                raise ModelError(
                    f"{self.table.where(heading, x.row)} must name an individual that was alive "
                    "in this plot at the census before."
                )
            numbers[stage][parent.row] += 1
        self._offspring({stage: dict(by_row) for stage, by_row in numbers.items()})

    def _recruits(self, newborn: list[str]) -> list[tuple[Sighting, str]]:
        arrivals = list(self._arrivals())
        others = [(x, stage) for x, stage in arrivals if stage not in newborn]
        if others and self._shows_arrivals():
            number = counted(sum(x.count for x, _ in others), "individual")
            self.census.note(
                f"Not counted as offspring: {number} "
                f"first seen in {quoted(list(dict.fromkeys(stage for _, stage in others)))}.",
                Kind.CAUTION,
                Advice("Name every stage of newborn with {}.", Option("newborn")),
            )
        return [(x, stage) for x, stage in arrivals if stage in newborn]

    def _shared(self, heading: str) -> None:
        census, given = self.census, self.table.options.get("recruits")
        census.used.append(heading)
        what, column = word(heading), amounts(self.table, heading)
        parents = [x for x in census.living if census.is_followed(x)]
        if given is None:
            born = self._counted_recruits(heading, bool(parents))
        else:
            if isinstance(given, bool) or not isinstance(given, Integral) or given < 0:
                raise ModelError(f"recruits is a whole number, 0 or more, not {given!r:.60}.")
            self.unnamed_recruits = int(given)
            born = {self._one_newborn_stage(heading): int(given)} if given else {}
        if given is not None or not census.years:
            parents = census.living
        if not born:
            return
        means = self._means(what, {x.row: column[x.row] for x in parents})
        if not means:
            raise ModelError(
                f'{self.table.origin} has recruits, but no "{heading}" to share them by.'
            )
        for x in parents:
            number = means.get(str(x.stage), 0) if column[x.row] is None else column[x.row]
            self.tallies[x.individual][f"all {what}"] += number  # type: ignore[assignment, operator]
        output = {s: self._per_head([what, s], what, s, f"{what} per {s}") for s in means}
        for newborn in born:
            text = f"new {newborn} at the next census, for each of the {what}"
            rate = self.rates.add(["e", newborn], f"new {newborn}", f"all {what}", text)
            self.entries |= {(newborn, stage): f"{name} * {rate}" for stage, name in output.items()}
        total = counted(sum(born.values()), "recruit")
        by = self.table.written(heading)
        census.note(f'Shared out by "{by}": {total} in {quoted(list(born))}.')

    def _counted_recruits(self, heading: str, any_followed: bool) -> dict[str, int]:
        census = self.census
        if not (any_followed if census.years else any(self._arrivals())):
            raise ModelError(
                f'{self.table.origin} does not show how many recruits came of the "{heading}".',
                advice=Advice(
                    "Give the number of new individuals at the next census with {}. If the column "
                    "counts them itself, say {}.",
                    Option("recruits"),
                    self.table.renaming(heading, "offspring"),
                ),
            )
        newborn = self._newborn_stages(several=True) if any(self._arrivals()) else []
        if not self._shows_arrivals() and {x.fate for x in census.sightings} & set(newborn):
            raise self.table.lacks("individuals, by which to tell recruits from survivors", "id")
        born: Counter[str] = Counter()
        for x, stage in self._recruits(newborn):
            self.tallies[x.individual][f"new {stage}"] += 1
            born[stage] += x.count
        return {stage: born[stage] for stage in newborn if born[stage]}

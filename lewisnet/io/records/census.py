"""``ln.from_census``: a projection matrix from the fates of marked individuals."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Literal

from lewisnet.errors import Advice, ModelError, Option
from lewisnet.io.records.census_layouts import by_year, if_death
from lewisnet.io.records.census_rows import DEATH, Census
from lewisnet.io.records.estimates import Estimates, counted
from lewisnet.io.records.fecundity import Fecundity, Tallies
from lewisnet.io.tables.columns import DataTable
from lewisnet.io.tables.sources import Source
from lewisnet.io.tables.table import read_table
from lewisnet.model.data.headings import GROUPS, RECORDS
from lewisnet.model.data.labels import are_positions, quoted
from lewisnet.model.matrix.cells import NUMBER
from lewisnet.model.matrix.model import MatrixModel

Fates = Mapping[str, Counter[str]]
"""For each stage, the numbers that met each fate."""


def from_census(
    table: Source,
    *,
    stages: str | Iterable[str] | None = None,
    newborn: str | Iterable[str] | None = None,
    recruits: int | None = None,
    year: int | Iterable[int] | None = None,
    dead: str | Iterable[str] | None = None,
    missing: Literal["dead", "omit"] | None = None,
    breaks: str | Iterable[float] | None = None,
    **options: object,
) -> MatrixModel:
    """Estimate a projection matrix from the stages and fates of individuals.

    The parameters are the vital rates: ``s_small`` is the survival of a stage, ``g_small_large``
    the share of its survivors that move to another, and ``f_large`` the offspring per head. If
    recruits are shared out, a fecundity is a product such as ``fruits_large * e_seedling``. Years
    and plots are pooled.

    Parameters
    ----------
    table : path, data frame or mapping of columns
        With the columns stage and fate, with id, year and stage, or with a stage for each year.
        Reproduction is a column of offspring (headed so, or by their stage), of each recruit's
        parent, or of seeds or fruits.
    stages : list of str, optional
        The order of the stages. By default it follows the commonest moves.
    newborn : str or list of str, optional
        The stage in which offspring begin, if the records do not show it.
    recruits : int, optional
        The number of new individuals to share out by seeds, if the table has no rows for them.
    year : int or list of int, optional
        Use only the steps that begin in these years.
    dead : str or list of str, optional
        The table's word for death, if it is not "dead".
    missing : {"dead", "omit"}, optional
        What it means that an individual is never seen again. By default it is left out, with a
        note, unless the table records no deaths at all.
    breaks : list of float, optional
        Make stages from sizes: ``[0, 5, 20]`` gives "0-5", and "5-20" with both 5 and 20 in it.
    **options
        Those of `load`, such as ``columns={"class": "stage"}`` and ``sheet``.

    Returns
    -------
    MatrixModel
        With ``standard_errors``, ``covariances``, ``sample_sizes``, and the ``records`` for the
        bootstrap of `uncertainty`. Its ``remarks`` say how the table was read.

    Raises
    ------
    ModelError
        If the records contradict each other, or leave a stage's fates or the reproduction unknown.

    References
    ----------
    Caswell, H. 2001. Matrix Population Models, 2nd edition. Sinauer. Chapter 6.

    Examples
    --------
    >>> model = ln.from_census({
    ...     "stage": ["young", "young", "adult", "adult", "adult", "adult"],
    ...     "fate": ["dead", "adult", "adult", "adult", "adult", "dead"],
    ...     "offspring": [0, 0, 2, 0, 1, 1],
    ... })
    >>> model.A.tolist(), model.sample_sizes["s_adult"]
    ([[0.0, 1.0], [0.5, 0.75]], 4)
    """
    own = {"stages": stages, "newborn": newborn, "recruits": recruits, "year": year, "dead": dead}
    more = {"missing": missing, "breaks": breaks, "kind": "census"}
    return read_census(read_table(table, **options | own | more))


def read_census(table: DataTable) -> MatrixModel:
    """Return the model of a table of census records.

    Each rate is a ratio of two tallies: s_small is "small survived" over "small at risk". The
    tallies are kept by individual, since the intervals resample individuals.
    """
    table = by_year(table)
    census, rates = Census(table), Estimates(table)
    tallies: Tallies = defaultdict(Counter)
    fates: dict[str, Counter[str]] = {str(x.stage): Counter() for x in census.living}
    for x in census.living:
        if x.fate is not None:
            fates[str(x.stage)][x.fate] += x.count
            own = tallies[x.individual]
            own[f"{x.stage} at risk"] += 1
            if x.fate != DEATH:
                own[f"{x.stage} survived"] += 1
                own[f"{x.stage} -> {x.fate}"] += 1
    _require_observations(census, fates)
    stages = _in_order(census, fates)
    survival = _survival(stages, fates, rates)
    births = Fecundity(census, stages, rates, tallies)
    # Signs of a misread table that show only once the births are known.
    _check_unused(census)
    _require_observations(census, fates, [newborn for newborn, _ in births.entries])
    _check_entrances(table, fates, [*survival, *births.entries])
    if not any(DEATH in counts for counts in fates.values()):
        _check_immortals(table, fates, {stage for _, stage in births.entries})

    size = sum(x.count for x in census.living)
    model = MatrixModel(
        U=[[survival.get((to, stage), "0") for stage in stages] for to in stages],
        F=[[births.entries.get((to, stage), "0") for stage in stages] for to in stages],
        stages=stages,
        time_unit=census.time_unit,
        description=f"Estimated from {counted(size, 'census record')}.",
    )
    counts = {x.individual: x.count for x in census.sightings}
    individuals = [(own, counts[name]) for name, own in tallies.items()]
    # Recruits that are given as a number have no rows, but are resampled like the others.
    for newborn in {newborn for newborn, _ in births.entries}:
        individuals.append((Counter([f"new {newborn}"]), births.unnamed_recruits))
    rates.estimate(model, "census", individuals)
    if len({(x.plot, x.step) for x in census.living}) > 1:
        table.remark(
            "Years and plots are pooled. Intervals allow for the sampling of individuals, and not "
            "for differences among years or plots."
        )
    model.remarks = table.notes(stages)
    return model


def _require_observations(census: Census, fates: Fates, others: Iterable[str] = ()) -> None:
    reached = [*fates, *(fate for counts in fates.values() for fate in counts if fate), *others]
    sizes = census.classes.names if census.classes else []
    if empty := [name for name in sizes if not fates.get(name)]:
        reason = f"{census.table.origin} follows nobody of the sizes {quoted(empty)}."
        raise ModelError(reason, advice=Advice("Choose other {}.", Option("breaks")))
    if unseen := [stage for stage in dict.fromkeys(reached) if not fates.get(stage)]:
        raise ModelError(
            f"{census.table.origin} has no observations of what becomes of {quoted(unseen)}, so "
            "the matrix would lack a column. Correct a misspelling, join it to another stage, or "
            "use more years.",
            advice=if_death(*unseen),
        )


def _check_immortals(table: DataTable, fates: Fates, breeding: set[str]) -> None:
    """Where nobody dies, a stage in which nothing happens may be the table's word for death."""
    for stage in sorted(fates.keys() - breeding):
        if breeding and "stages" not in table.options and fates[stage].keys() == {stage}:
            cures = "If it means death, say {}. If not, list the stages with {}."
            advice = Advice(cures, Option("dead", stage), Option("stages"))
            raise table.error(f'nobody dies, and nobody leaves "{stage}" or breeds in it.', advice)
    table.caution("Nobody died in these records. If the dead have no rows, survival is overstated.")


def _check_unused(census: Census) -> None:
    """Look among the other columns for the numbers that rows stand for, and for groups."""
    table, rows = census.table, census.sightings
    # Rows of individuals would repeat a stage and a fate.
    histories = {(x.plot, x.step, x.stage, x.fate) for x in rows}
    tallied = len(histories) == len(rows) and not census.found.keys() & {"id", "count"}
    for column in table.unused():
        cells = [*filter(None, column.texts())]
        if column.means(GROUPS | {"sex": RECORDS["sex"]}):
            if len(groups := column.distinct()) > 1:
                text = f'Rows count alike whatever their "{column}": {quoted(groups)} are pooled.'
                table.caution(text)
        elif tallied and cells and all(map(str.isdigit, cells)) and not are_positions(cells):
            raise ModelError(
                f'{table.origin} has one row for each stage and fate. Is "{column}" the number of '
                "individuals?",
                advice=column.advice("If so, say {}. If not, remove it.", "count"),
            )


def _check_entrances(table: DataTable, fates: Fates, entries: list[tuple[str, str]]) -> None:
    """A misspelt stage takes records from the right one, and nobody ever enters it."""
    entered = {to for to, stage in entries if to != stage}
    closed = [stage for stage in fates if stage not in entered]
    if "stages" in table.options or not closed or len(fates) == 1:
        return
    for stage in sorted(closed, key=lambda name: fates[name].total()):
        for other in get_close_matches(stage, fates.keys() - {stage}, cutoff=0.8):
            if re.sub(r"\D", "", stage) == re.sub(r"\D", "", other) and fates[stage].total() < 3:
                advice = Advice("If both are meant, list the stages with {}.", Option("stages"))
                raise table.error(f'nobody enters the stage "{stage}". Is it "{other}"?', advice)
    table.caution(f"Nobody is born into {quoted(closed)}, or moves there. Check the spelling.")


def _in_order(census: Census, fates: Fates) -> list[str]:
    """Return the stages as they are given, by size, or else each after those that lead to it."""
    if stages := list(dict.fromkeys(census.stages_in("stages"))):
        _require_observations(census, fates, stages)
        if left := [stage for stage in fates if stage not in stages]:
            raise ModelError(f"{census.table.origin} has more stages than those: {quoted(left)}.")
        return stages
    if census.classes:
        return [*sorted(fates.keys() - census.classes.names), *census.classes.names]
    if all(NUMBER.fullmatch(stage) for stage in fates):
        return sorted(fates, key=float)

    def arrivals(stage: str, sources: Iterable[str]) -> float:
        return sum(fates[s][stage] / fates[s].total() for s in sources if s != stage)

    stages = [stage for stage in census.stages_in("newborn") if stage in fates]
    stages = stages or [min(sorted(fates), key=lambda stage: arrivals(stage, fates))]
    while left := sorted(fates.keys() - stages):
        stages.append(max(left, key=lambda stage: arrivals(stage, stages)))
    return stages


def _survival(stages: list[str], fates: Fates, rates: Estimates) -> dict[tuple[str, str], str]:
    """Return U's entries. Staying, or else the commonest move, takes what the others leave."""
    entries: dict[tuple[str, str], str] = {}
    for stage in stages:
        survived = f"{stage} survived"
        rate = rates.add(["s", stage], survived, f"{stage} at risk", f"survival of {stage}")
        reached = [to for to in stages if fates[stage][to]]
        # With no survivors the rate still needs an entry, in which it can be changed.
        rest = stage if stage in reached else max(reached or [stage], key=fates[stage].__getitem__)
        moves = []
        for to in (to for to in reached if to != rest):
            text = f"{stage} to {to}, if it survives"
            moves.append(rates.add(["g", stage, to], f"{stage} -> {to}", survived, text))
            entries[to, stage] = f"{rate} * {moves[-1]}"
        entries[rest, stage] = f"{rate} * ({' - '.join(['1', *moves])})"
    return entries

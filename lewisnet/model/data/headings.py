"""What the headings of a table's columns mean, and so what kind of table it is.

The readers' vocabularies are all here. To teach lewisnet another heading, add it to its meaning, in
lower case and without spaces or punctuation.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypeAlias

TableKind: TypeAlias = Literal["matrix", "life-table", "edge-list", "census", "cohort", "counts"]

KINDS: dict[TableKind, str] = {
    "matrix": "a projection matrix",
    "life-table": "a life table",
    "edge-list": "an edge list",
    "census": "census records",
    "cohort": "cohort records",
    "counts": "a series of counts",
}
"""Each kind, and what messages call it."""

# Each meaning, with its other spellings as `spellings` gives them.
LIFE_TABLE = {
    "age": "x ages agex xage ageclass agegroup pivotalage exactage edad alter idade day days week "
    "weeks month months years",
    "lx": "l survivorship proportionsurviving proportionalive cumulativesurvival "
    "survivalfrombirth propsurviving",
    "nx": "n ax alive numberalive noalive nalive numalive survivors numbersurviving nosurviving "
    "numberofsurvivors living numberliving",
    "px": "p gx npx survivalrate survivalprobability probabilityofsurvival agespecificsurvival "
    "periodsurvival",
    "annual": "annualsurvival annualsurvivorship annualsurvivalrate yearlysurvival survivalperyear",
    "arrival": "survivalfrompreviousage",
    "qx": "q nqx 5qx mortality mortalityrate probabilityofdying",
    "sx": "s survival surv surviving",
    "mx": "m bx b fecundity fec maternity birthrate agespecificfecundity daughtersperfemale "
    "offspringperfemale femaleoffspringperfemale offspringperindividual eggsperfemale "
    "birthsperfemale meanfecundity",
    "fx": "f fertility fertilityrate agespecificfertility agespecificfertilityrate "
    "births offspring eggs seeds",
    "lxmx": "lxbx lxfx netmaternity netfecundity",
    "brood": "totaloffspring totalbirths totaleggs totalseeds",
    "nlx": "5lx 1lx personyears personyearslived yearslived",
    "nmx": "5mx 1mx deathrate centraldeathrate asdr asmr agespecificdeathrate",
    "asfr": "nfx 5fx 1fx",
}
DEMOGRAPHY = {
    "population": "pop nkx 5kx kx nnx 5nx women females exposure exposures midyearpopulation "
    "femalepopulation",
    "deaths": "ndx 5dx dx d femaledeaths",
    "nbx": "5bx livebirths femalebirths daughters",
    "nax": "5ax",
    "derived": "ex tx ntx hx hazard cx vx xlxmx lifeexpectancy offspringsofar birthdelay",
}
"""More columns of a life table, which do not show that a table is one."""
DURATIONS = {
    "stage": "stages class stageclass stagename lifestage name",
    "duration": "stageduration stagelength timeinstage yearsinstage",
    "stagesurvival": "survivalthroughstage survivalofstage survivalinstage",
}
REMARKS = {
    "remarks": "remark note notes comment comments description source reference ref bemerkung"
}
EDGE_LIST = {
    "from": "source fromstage fromnode stagefrom origin",
    "to": "target tostage tonode stageto destination",
    "weight": "gain rate value probability prob p coefficient transition",
    "delay": "lag duration time steps timelag days weeks months years",
    "birth": "births isbirth reproduction fecundity type",
}
EDGE_LIST_STAGES = {"mortality": "deathrate mortalityrate", "share": "fraction"}
"""These show that the nodes are stages, and the weights rates."""
RECORDS = {
    "id": "individual ind indiv plant animal tag plantid individualid animalid tree treeid",
    "stage": "state stage0 staget stage1",
    "fate": "nextstage stagenext nextstatus statusnext stage2 staget1",
    "year": "step t time date census yr",
    "sex": "gender",
}
TIMES = {"year": f"{RECORDS['year']} month week day timestep"}
"""In a series of counts, where a day or a month cannot be anything but the time."""
SEX_RATIO = {"sexratio": "proportionfemale proportionoffemales propfemale femaleratio"}
GROUPS = {"treatment": "temperature temp host diet strain population group cohort dose line"}

CENSUS = RECORDS | {
    "count": "n counts freq frequency number individuals nindividuals numberofindividuals",
    "parent": "mother dam parentid motherid",
}
CENSUS_SIZES = {
    "size": "sizet size0 dbh height diameter length area mass weight",
    "nextsize": "sizenext sizet1 dbhnext heightnext diameternext lengthnext areanext",
}
CENSUS_STATUS = {"status": ""}
"""The stage, unless another column is."""
CENSUS_SURVIVAL = {"alive": "surv survival survived live", "dead": "died death"}
CENSUS_PLACES = {"plot": "site population pop quadrat transect subplot plotid siteid block"}
CENSUS_OFFSPRING = {
    "offspring": "recruits young births daughters fecundity fertility newborns babies seedlings "
    "noffspring"
}
CENSUS_SEEDS = {
    "seeds": "seed fruits fruit flowers cones pods capsules eggs inflorescences nseeds nfruits "
    "pod flowern nflowers"
}

COHORT = {
    "id": f"{RECORDS['id']} no number insect",
    "sex": "gender fate sexordeath sexfate",
    "adult": "adults longevity adultlongevity adultlifespan adultlife",
    "preoviposition": "apop preovipositionperiod",
    "day": "adultday age",
    "eggs": "offspring fecundity totaleggs",
}
COHORT_MOTHERS = {"female": "femaleid femaleno femalenumber mother"}
COHORT_SHARES = {
    "preadult_survival": "survival preadultsurvival immaturesurvival",
    "daughters": f"sexrate sexratio {SEX_RATIO['sexratio']}",
}
"""What a table of adults may repeat in each row, by the option that gives it too."""
COHORT_UNUSED = GROUPS | {
    "other": "rep replicate block total preadult development developmenttime immature lifespan "
    "oviposition postoviposition tpop"
}

UNHEADED = " (no heading)"
"""Ends the names that `with_egg_days` gives."""

_UNITS = {"year", "years", "yr", "yrs", "y", "month", "months", "week", "weeks", "day", "days", "d"}
_FILLERS = _UNITS | {"in", "class", "group", "interval"}
_AT_AGE = re.compile(r" (?:at|to) (?:the )?(?:start|beginning|age|each)\b(?!.*(?:next|1)).*")
_AVERAGE = re.compile(r"^(?:(?:average|mean) )?(?:(?:number|no) of )?")
_SYMBOL = re.compile(r"[lnpqsmbfg]x|[n5][lqmf]x")
_DERIVED = {"log", "log10", "ln", "se", "sd", "var", "variance", "error", "sum", "lower", "upper"}
_EGG_DAY = re.compile(
    r"(?:eggs|egg(?=[ _.]*d)|fec|fecundity|offspring)?[ _.]*(?:day|d|x)?[ _.]*([0-9]{1,5})(?:\.0)?",
    re.IGNORECASE,
)
_IMMATURE = re.compile(
    r"(?:egg|embryo|(?:pre)?pupa[el]?|cocoon|juvenile|[ln][1-9]|(?:[1-9](?:st|nd|rd|th))?"
    r"(?:larva[el]?|(?:proto|deuto|trito)?nymph(?:al)?|instar)(?:[1-9]|i{1,3}|iv|vi{0,2})?)"
    r"(?:stage|period|duration|time|days)?"
)
# What R, pandas and readr call a column that has no heading.
_NO_NAME = re.compile(r"|X(?:\.[0-9]+)?|Unnamed: [0-9]+|\.\.\.[0-9]+")
_FEMALE = re.compile(r"(?:f|fem|female|♀|ind|individual)[ _.#]*[0-9]+", re.IGNORECASE)
_YEAR_LAST = re.compile(
    r"(?P<name>.*?)[ _.(-]*(?<![0-9])(?P<year>[0-9]{1,2}|[12][0-9]{3})\)?(?: ?\((?:[cm]?m|k?g)\))?"
)
_YEAR_FIRST = re.compile(r"X?(?P<year>[12][0-9]{3})[ _.-]*(?P<name>[^\W\d].*)")
_SUMMARY = re.compile(
    r"(?:grand |row |col(?:umn)? ?|overall )?(?:totals?|sums?|means?|averages?|avg"
    r"|summe|gesamt|[Σ∑])\b[ .:=]*(?:\(.*\))?|∑",
    re.IGNORECASE,
)


def spellings(heading: str) -> list[str]:
    """Return a heading in lower case without punctuation, and then what it may stand for.

    Examples
    --------
    >>> spellings("l(x)"), spellings("Age (years)"), spellings("Survival, l_x")
    (['lx'], ['ageyears', 'age'], ['survivallx', 'lx'])
    """
    text = unicodedata.normalize("NFKD", heading[:200]).casefold()
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = re.sub(r"(?<![a-z])([a-z])[ _.(\[{]+x(?![a-z])", r"\1x", text)
    words = re.findall(r"[^\W_]+", text)
    found = ["".join(words)]
    if len(words) > 1:
        symbols = [word for word in words if _SYMBOL.fullmatch(word)]
        worded = any(len(word) > 3 for word in words) and not _DERIVED.intersection(words)
        if len(symbols) == 1 and worded and symbols[0] in (words[0], words[-1]):
            found.append(symbols[0])
        else:
            found.append("".join([words[0], *(w for w in words[1:] if w not in _FILLERS)]))
    if len(words) > 3 and not any(map(_SYMBOL.fullmatch, words)):
        # "Number alive at start of year", "Average number of daughters per female"
        phrase = " ".join(words)
        short = _AVERAGE.sub("", phrase) if " per " in phrase else _AT_AGE.sub("", phrase)
        found.append(short.replace(" ", ""))
    return list(dict.fromkeys(found))


def meaning(heading: str, meanings: Mapping[str, str]) -> str | None:
    """Return which of the `meanings` a heading has, if any."""
    for spelling in spellings(heading):
        for name, others in meanings.items():
            if spelling == name or spelling in others.split():
                return name
    return None


def is_known(heading: str, kind: TableKind) -> bool:
    """Does a heading have a meaning in this kind of table?"""
    vocabulary = {
        "life-table": LIFE_TABLE | DEMOGRAPHY | DURATIONS | SEX_RATIO | RECORDS,
        "edge-list": EDGE_LIST,
        "census": CENSUS | CENSUS_SURVIVAL | CENSUS_PLACES | CENSUS_OFFSPRING | CENSUS_SEEDS,
        "cohort": COHORT | COHORT_UNUSED | COHORT_SHARES,
    }
    return meaning(heading, vocabulary.get(kind, {}) | REMARKS) is not None


def egg_day(heading: str) -> int | None:
    """Return the day whose eggs a column of cohort records counts, if it is such a column."""
    found = _EGG_DAY.fullmatch(heading.removesuffix(UNHEADED))
    return int(found[1]) if found else None


def with_egg_days(headings: list[str], width: int) -> list[str]:
    """Name the days of laying that follow a cohort's stages and sex unheaded, as in TWOSEX."""
    named = list(headings)
    while named and _NO_NAME.fullmatch(named[-1]):
        named.pop()
    if width < len(named) + 2 or not any(map(is_immature_stage, named[:200])):
        return headings
    adults = {meaning(heading, COHORT) for heading in named} & {"sex", "adult"}
    if not adults or any(egg_day(h) is not None for h in named):
        return headings
    return [*named, *(f"day {day + 1}{UNHEADED}" for day in range(width - len(named)))]


def dated(headings: Iterable[str]) -> dict[str, dict[str, str]]:
    """Return the headings of what has a column for each of several censuses, by name and year.

    Examples
    --------
    >>> dated(["plant", "size.04", "size.05", "pods.04"])["size"]
    {'04': 'size.04', '05': 'size.05'}
    """
    found: dict[str, dict[str, str]] = {}
    for heading in headings:
        if parts := _YEAR_LAST.fullmatch(heading[:200]) or _YEAR_FIRST.fullmatch(heading[:200]):
            name = "" if parts["name"].casefold() in ("x", "y", "yr", "year") else parts["name"]
            found.setdefault(name, {})[parts["year"]] = heading
    return found if any(len(years) > 1 for years in found.values()) else {}


def has_females_across(headings: Sequence[str], labels: Sequence[str]) -> bool:
    """Are ages down the first column, whose first cells are `labels`, and females across?"""
    numbers = [int(label) for label in labels if label.isdecimal() and len(label) < 6]
    rising = len(numbers) > 2 and numbers == list(range(numbers[0], numbers[0] + len(labels)))
    if meaning(headings[0], LIFE_TABLE) == "age":
        numbered = rising and "age" in spellings(headings[0]) and headings[1].isdecimal()
        return numbered or sum(bool(_FEMALE.fullmatch(h)) for h in headings[1:200]) > 1
    return rising and all(re.fullmatch(f"[XV]{i}", h) for i, h in enumerate(headings, 1))


def is_immature_stage(heading: str) -> bool:
    """Is it a usual name for a stage in the development of an insect or a mite?"""
    return any(_IMMATURE.fullmatch(spelling) for spelling in spellings(heading))


def is_summary(label: str) -> bool:
    """Does the label announce a total or a mean, which is not data?"""
    return bool(_SUMMARY.fullmatch(label))


def _meanings(headings: list[str], meanings: Mapping[str, str]) -> set[str]:
    return {name for heading in headings[:200] if (name := meaning(heading, meanings))}


def _kind_of_records(named: list[str], labels: list[str], has_survival: bool) -> TableKind | None:
    """Recognise the layouts of censuses and cohorts."""
    census = _meanings(named, RECORDS | CENSUS_SIZES | CENSUS_STATUS)
    cohort = _meanings(named, COHORT | COHORT_MOTHERS)
    # A census has a stage or a size, and either its fate or the same individuals in other years.
    followed = {"id", "year"} <= census
    if "stage" in census and ("fate" in census or followed):
        return "census"
    # egg, larva, day1, day2 is a cohort, even if it also has a weight and a fate.
    days = sum(egg_day(heading) is not None for heading in named)
    if days > 1 and any(map(is_immature_stage, named)):
        return "cohort"
    if census & {"size", "status"} and (census & {"fate", "nextsize"} or followed):
        return "census"
    # Or it has a column for each year, which the days of a cohort's laying must not pass for.
    for name, years in dated(named).items():
        in_full = all(len(year) == 4 for year in years)
        staged = meaning(name, {"stage": "state"} | CENSUS_SIZES | CENSUS_STATUS)
        yearly = (staged or in_full or days < 2) if "id" in census else (staged and in_full)
        if len(years) > 1 and yearly:
            return None if any(map(is_immature_stage, named)) else "census"
    # Adults alone: id, day, eggs; or id, day1, day2; or age, F1, F2.
    by_day = ("female" in cohort or "id" in census) and ({"day", "eggs"} <= cohort or days > 1)
    return "cohort" if (by_day or has_females_across(named, labels)) and not has_survival else None


def kind_of_headings(headings: Sequence[str], labels: Iterable[str] = ()) -> TableKind | None:
    """Return the kind of table that these headings announce, unless it may be a matrix.

    `labels` are the cells that begin the rows. A matrix repeats its headings there, whatever its
    stages are called. Kinds share words, so the tests go from the surest sign to the weakest.

    Examples
    --------
    >>> kind_of_headings(["age", "lx", "mx"]), kind_of_headings(["stage", "fate", "seeds"])
    ('life-table', 'census')
    >>> kind_of_headings(["", "egg", "adult"], ["egg", "adult"]) is None
    True
    """
    named, labels = [heading for heading in headings if heading], list(labels)
    if len(named) < 2 or set(named[1:]) <= set(labels):
        return None
    # What the headings would mean in each kind of table.
    life, edges, records = (_meanings(named, x) for x in (LIFE_TABLE, EDGE_LIST, RECORDS))
    # Single letters, and words such as "seeds", are also stages and the entries of a matrix.
    plain = {spelling for heading in named[:200] for spelling in spellings(heading)}
    rates = {meaning(word, LIFE_TABLE) for word in plain - {"seeds", "eggs"} if len(word) > 1}
    rates -= {None, "age"}
    if {"from", "to"} <= edges:
        # Rows of individuals have nothing else, or say who, when or how many.
        counted = plain & {"count", "n", "freq", "frequency", "number", "individuals"}
        individuals = len(named) == 2 or counted or ("year" in records and "delay" not in edges)
        # An id may number the edges, if no column is left to hold the offspring of individuals.
        who = "id" in records and ("weight" not in edges or len(named) > len(edges) + 1)
        return "census" if who or (individuals and "weight" not in edges) else "edge-list"
    # Stages with durations, and then individuals, come before a life table by age.
    timed = "duration" in _meanings(named, DURATIONS)
    survives = rates & {"sx", "px", "qx", "annual"} or "stagesurvival" in plain
    if timed and survives and not records & {"id", "fate", "sex"}:
        return "life-table"
    if kind := _kind_of_records(named[:200], labels, bool(rates & {"lx", "px", "nx", "qx"})):
        return kind
    # Records in no known layout go to the reader of cohorts, which says what they lack.
    if "sex" in records and len(named) > 2 and not ("age" in life and rates):
        return "cohort"
    if "id" in records and not rates & {"lx", "px", "nx", "sx"} and "id" in plain:
        return "cohort"
    # "age" beside 1, 2, 3 may be the corner of a Leslie matrix.
    numbered = any(c.isdigit() for heading in named for c in heading)
    if ("age" in life and rates) or ("age" in plain and not numbered):
        return "life-table"
    # A life table without its ages, which its reader will ask for.
    survival = rates & {"lx", "nx", "px", "sx", "qx", "annual", "nlx"}
    by_stage = "stage" in plain and plain & {"lx", "qx"}
    if by_stage or (survival and rates & {"mx", "fx", "lxmx", "asfr"}):
        return "life-table"
    return "counts" if "year" in records and plain & {"year", "step", "time", "date"} else None

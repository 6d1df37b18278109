"""What records of adults leave out: the time and survival before adulthood, and the sex ratio."""

from lewisnet.errors import Advice, ModelError, Option
from lewisnet.io.tables.columns import DataColumn, DataTable
from lewisnet.model.data.headings import COHORT_SHARES

ASK_DAYS = Advice(
    "Give the days from egg to adult with {} (0 if the table's days count from birth), and the "
    "share that survive them with {}.",
    Option("preadult_days"),
    Option("preadult_survival"),
)
_SHOWN_BY = {"preadult_survival": "dead", "daughters": "male"}
_OPTIONS = {"preadult_survival": Option("preadult_survival"), "daughters": Option("daughters")}


def given_shares(table: DataTable, sexes: set[str], days: float | None) -> dict[str, float]:
    """Return the survival to adulthood and the share of daughters, if the rows do not show them.

    `sexes` are those of the individuals, or "dead". `days` is None if the table times the stages.
    """
    columns = table.meanings(COHORT_SHARES)
    shares = {}
    for name, sex in _SHOWN_BY.items():
        if sex in sexes and name in table.options:
            raise ModelError(
                f"{table.origin} has rows for {sex} individuals, so {name} would count them twice. "
                "Leave that option out."
            )
        if sex in sexes:
            continue
        if name in table.options:
            shares[name] = float(table.options[name])
        elif name in columns:
            shares[name] = _constant(columns[name], name)
        elif name == "preadult_survival" and days:
            reason = f"{table.origin} does not show how many eggs survive to be adults."
            raise ModelError(reason, advice=Advice("Give that share with {}.", _OPTIONS[name]))
        elif days is not None:
            shares[name] = 1.0
            text = "is a daughter" if name == "daughters" else "lives to join these records"
            advice = Advice("If not, give the share with {}.", _OPTIONS[name])
            table.caution(f"It is assumed that every egg {text}.", advice)
    return shares


def _constant(column: DataColumn, name: str) -> float:
    values = {x for x in column.numbers() if x is not None}
    if len(values) != 1 or not 0 < min(values) <= 1:
        advice = Advice("Give it with {}.", _OPTIONS[name])
        raise column.error("is not one share, the same in every row.", advice)
    what = "the share of daughters" if name == "daughters" else "survival from egg to adult"
    column.remark(f"is read as {what}.")
    column.table.used.add(column)
    return values.pop()

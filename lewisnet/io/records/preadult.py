"""What records of adults leave out: the time and survival before adulthood, and the sex ratio."""

import math
from numbers import Real

from lewisnet.errors import Advice, Kind, ModelError, Option
from lewisnet.io.tables.table import DataTable
from lewisnet.model.data.headings import COHORT_SHARES
from lewisnet.notes import Note

ASK_DAYS = Advice(
    "Give the days from egg to adult with {} (0 if the table's days count from birth), and the "
    "share that survive them with {}.",
    Option("preadult_days"),
    Option("preadult_survival"),
)
_OPTIONS = {"preadult_survival": Option("preadult_survival"), "daughters": Option("daughters")}
_SHOWN_BY = {"preadult_survival": "dead", "daughters": "male"}


def preadult_days(table: DataTable) -> float | None:
    """Return the time from egg to adult, if the options give it."""
    days = table.options.get("preadult_days")
    if days is not None and not (_is_real(days) and 0 <= days < math.inf):
        raise ModelError(f"preadult_days is a number, 0 or more, not {days!r:.60}.")
    return None if days is None else float(days)


def given_shares(table: DataTable, sexes: set[str], days: float | None) -> dict[str, float]:
    """Return the survival to adulthood and the share of daughters, if the rows do not show them.

    `sexes` are those of the individuals, or "dead". `days` is None if the table times the stages.
    """
    columns = table.meanings(COHORT_SHARES)
    shares = {}
    for name, sex in _SHOWN_BY.items():
        share = table.options.get(name)
        if sex in sexes:
            if share is not None:
                raise ModelError(
                    f"{table.origin} has rows for {sex} individuals, so {name} would count them "
                    "twice. Leave that option out."
                )
        elif share is not None:
            if not (_is_real(share) and 0 < share <= 1):
                raise ModelError(f"{name} is a share above 0 and at most 1, not {share!r:.60}.")
            shares[name] = float(share)
        elif name in columns:
            shares[name] = _constant(table, columns[name], name)
        elif name == "preadult_survival" and days:
            raise ModelError(
                f"{table.origin} does not show how many eggs survive to be adults.",
                advice=Advice("Give that share with {}.", _OPTIONS[name]),
            )
        elif days is not None:
            shares[name] = 1.0
            text = "is a daughter" if name == "daughters" else "lives to join these records"
            advice = Advice("If not, give the share with {}.", _OPTIONS[name])
            table.remarks.append(
                Note(f"It is assumed that every egg {text}.", Kind.CAUTION, advice)
            )
    return shares


def _constant(table: DataTable, heading: str, name: str) -> float:
    values = {x for x in table.numbers(heading) if x is not None}
    if len(values) != 1 or not 0 < min(values) <= 1:
        raise ModelError(
            f'{table.origin}: "{table.written(heading)}" is not one share, the same in every row.',
            advice=Advice("Give it with {}.", _OPTIONS[name]),
        )
    what = "the share of daughters" if name == "daughters" else "survival from egg to adult"
    table.remarks.append(Note(f'"{table.written(heading)}" is read as {what}.', Kind.REMARK))
    return values.pop()


def _is_real(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)

"""The flags that settle what a table leaves open."""

from typing import Any

import click

from lewisnet.cli.options import Decorator, provides


def _flag(name: str, takes: str | list[str] | type, help: str, **settings: Any) -> Decorator:
    """Return an option that `takes` text of a form, one of a list, a number or nothing (bool)."""
    if isinstance(takes, str):
        settings["metavar"] = takes
    elif takes is bool:
        settings["is_flag"] = True
    else:
        settings["type"] = click.Choice(takes) if isinstance(takes, list) else takes
    return click.option(f"--{name}", default=None, help=help, **settings)


_FLAGS = (
    _flag(
        "kind",
        ["matrix", "life-table", "edge-list", "census", "cohort"],
        "Tables: what the table is. By default its headings decide.",
    ),
    _flag(
        "where",
        "COLUMN=VALUE",
        "Tables: read only these rows, such as one population or year. Repeat for more.",
        multiple=True,
    ),
    _flag(
        "columns",
        "HEADING=MEANING,...",
        "Tables: what columns hold, if their headings do not say, as Sx=px,eggs=mx.",
        multiple=True,
    ),
    _flag(
        "census",
        ["pre", "post", "flow"],
        "Life tables: make the Leslie matrix for a census before or after breeding, or for "
        "births that flow all year.",
    ),
    _flag(
        "births",
        "start|middle|end|TERM;...",
        "Life tables: when in each interval of age births occur; by default its start. "
        "Equations: the terms that are births or new infections. Repeat for more.",
        multiple=True,
    ),
    _flag("infected", "E,I,...", "Networks and equations: who is infected."),
    _flag(
        "daughters",
        "SHARE",
        "Life tables and cohorts: the share of births that are daughters, such as 0.488.",
        type=float,
    ),
    _flag(
        "time",
        ["discrete", "continuous"],
        "Edge lists: the kind of time, if the delays do not show it.",
    ),
    _flag("stages", "A,B,...", "Records: the stages, in order."),
    _flag("newborn", "STAGE,...", "Census records: where offspring begin."),
    _flag("recruits", int, "Census records: the new individuals to share by seeds."),
    _flag("year", "YEAR,...", "Census records: only the steps that begin then."),
    _flag("dead", "WORD,...", "Census records: the word for death."),
    _flag("missing", ["dead", "omit"], "Census records: what became of those never seen again."),
    _flag(
        "days",
        ["adult", "age"],
        "Cohort records: whether days of laying count from emergence or from birth.",
    ),
    _flag("breaks", "0,5,20,...", "Census records: make stages from sizes."),
    _flag("joint", bool, "Cohort records: use each female's own ages at laying."),
    _flag("preadult-days", float, "Records of adults: the days from egg to adult."),
    _flag("preadult-survival", float, "Records of adults: survival from egg to adult."),
    _flag(
        "fecundity",
        "ENTRIES",
        "Matrix files: the entries that are births, as first-row, or ROW:COLUMN,... by name or "
        "number (* for all).",
    ),
    _flag("blank", ["zero"], "Tables: read blank cells as 0."),
    _flag("na", ["zero"], "Tables: read NA as 0."),
    _flag(
        "names",
        ["both", "rows", "columns", "none"],
        "Matrix files: where the file has stage names.",
    ),
    _flag(
        "trust",
        ["rows", "columns", "match"],
        "Matrix files: if row and column names disagree, keep the names of the rows or of the "
        "columns, or reorder the rows to match the columns.",
    ),
    _flag("cells", "RANGE", "Tables: read only this range, such as B2:F6."),
    _flag("sheet", "NAME", "Tables: the sheet of a workbook."),
    _flag("object", "NAME", "R files: the object, or the member of a list."),
    _flag("decimal", ["point", "comma"], "Tables: the decimal mark."),
    _flag("transpose", bool, "Matrix files: rows, not columns, are the stages moved from."),
    _flag("encoding", "NAME", "The file's encoding, such as cp1250."),
)


@provides("options", *_FLAGS)
def matrix_options(**values: Any) -> dict[str, Any]:
    """Return the flags that were given, as keywords for `load`."""
    values["births"] = ";".join(dict.fromkeys(values["births"] or ())) or None
    return {name: x for name, x in values.items() if x not in (None, ()) and x is not False}

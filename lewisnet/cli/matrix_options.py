"""The flags that settle what a table leaves open."""

from typing import Any

import click

from lewisnet.cli.options import provides

_OPTIONS: dict[str, dict[str, Any]] = {
    "kind": {
        "type": click.Choice(["matrix", "life-table", "edge-list", "census", "cohort"]),
        "help": "Tables: what the table is. By default its headings decide.",
    },
    "where": {
        "multiple": True,
        "metavar": "COLUMN=VALUE",
        "help": "Tables: read only these rows, such as one population or year. Repeat for more.",
    },
    "columns": {
        "multiple": True,
        "metavar": "HEADING=MEANING,...",
        "help": "Tables: what columns hold, if their headings do not say, as Sx=px,eggs=mx.",
    },
    "census": {
        "type": click.Choice(["pre", "post", "flow"]),
        "help": "Life tables: make the Leslie matrix for a census before or after breeding, "
        "or for births that flow all year.",
    },
    "births": {
        "multiple": True,
        "metavar": "start|middle|end|TERM;...",
        "help": "Life tables: when in each interval of age births occur; by default its start. "
        "Equations: the terms that are births or new infections. Repeat for more.",
    },
    "infected": {"metavar": "E,I,...", "help": "Networks and equations: who is infected."},
    "daughters": {
        "type": float,
        "metavar": "SHARE",
        "help": "Life tables and cohorts: the share of births that are daughters, such as 0.488.",
    },
    "time": {
        "type": click.Choice(["discrete", "continuous"]),
        "help": "Edge lists: the kind of time, if the delays do not show it.",
    },
    "stages": {"metavar": "A,B,...", "help": "Records: the stages, in order."},
    "newborn": {"metavar": "STAGE,...", "help": "Census records: where offspring begin."},
    "recruits": {"type": int, "help": "Census records: the new individuals to share by seeds."},
    "year": {"metavar": "YEAR,...", "help": "Census records: only the steps that begin then."},
    "dead": {"metavar": "WORD,...", "help": "Census records: the word for death."},
    "missing": {
        "type": click.Choice(["dead", "omit"]),
        "help": "Census records: what became of those never seen again.",
    },
    "days": {
        "type": click.Choice(["adult", "age"]),
        "help": "Cohort records: whether days of laying count from emergence or from birth.",
    },
    "breaks": {"metavar": "0,5,20,...", "help": "Census records: make stages from sizes."},
    "joint": {"is_flag": True, "help": "Cohort records: use each female's own ages at laying."},
    "preadult_days": {"type": float, "help": "Records of adults: the days from egg to adult."},
    "preadult_survival": {"type": float, "help": "Records of adults: survival from egg to adult."},
    "fecundity": {
        "metavar": "ENTRIES",
        "help": "Matrix files: the entries that are births, as first-row, "
        "or ROW:COLUMN,... by name or number (* for all).",
    },
    "blank": {"type": click.Choice(["zero"]), "help": "Tables: read blank cells as 0."},
    "na": {"type": click.Choice(["zero"]), "help": "Tables: read NA as 0."},
    "names": {
        "type": click.Choice(["both", "rows", "columns", "none"]),
        "help": "Matrix files: where the file has stage names.",
    },
    "trust": {
        "type": click.Choice(["rows", "columns", "match"]),
        "help": "Matrix files: if row and column names disagree, keep the names of the rows "
        "or of the columns, or reorder the rows to match the columns.",
    },
    "cells": {"metavar": "RANGE", "help": "Tables: read only this range, such as B2:F6."},
    "sheet": {"metavar": "NAME", "help": "Tables: the sheet of a workbook."},
    "object": {"metavar": "NAME", "help": "R files: the object, or the member of a list."},
    "decimal": {"type": click.Choice(["point", "comma"]), "help": "Tables: the decimal mark."},
    "transpose": {
        "is_flag": True,
        "help": "Matrix files: rows, not columns, are the stages moved from.",
    },
    "encoding": {"metavar": "NAME", "help": "The file's encoding, such as cp1250."},
}
_FLAGS = [click.option(f"--{k.replace('_', '-')}", default=None, **x) for k, x in _OPTIONS.items()]


@provides("options", *_FLAGS)
def matrix_options(**values: Any) -> dict[str, Any]:
    """Return the flags that were given, as keywords for `load`."""
    values["births"] = ";".join(dict.fromkeys(values["births"] or ())) or None
    return {name: x for name, x in values.items() if x not in (None, ()) and x is not False}

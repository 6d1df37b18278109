"""What the readers of records share: names for the rates, and the estimates on a model."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from fractions import Fraction

from lewisnet.errors import LimitError, ModelError
from lewisnet.io.tables.columns import DataTable
from lewisnet.model.base import Model
from lewisnet.model.data.headings import spellings
from lewisnet.model.data.records import Records, Study

MAX_RATES = 1000

DEAD = frozenset(["dead", "died", "death", "deceased", "mort", "muerto", "muerta", "tot"])


class Estimates:
    """The parameters of a model that is being built, each a ratio of two tallies."""

    def __init__(self, table: DataTable) -> None:
        self._table = table
        self.ratios: dict[str, tuple[str, str]] = {}
        self.descriptions: dict[str, str] = {}
        self._given: dict[str, Fraction] = {}

    def give(self, name: str, value: float, description: str) -> str:
        """Return the name of a parameter whose value does not come from the records."""
        self._given[name], self.descriptions[name] = Fraction(str(value)), description
        return name

    def add(self, parts: Iterable[object], top: str, bottom: str, description: str) -> str:
        """Return the name, made from the `parts`, of a new parameter."""
        text = unicodedata.normalize("NFKD", "_".join(map(str, parts)))
        text = "".join(c for c in text if not unicodedata.combining(c))
        name = stem = "_".join(re.findall(r"[^\W_]+", text))[:80]
        copies = 1
        while name in self.ratios or name == "s" or not name.isidentifier():
            copies += 1
            name = f"{stem if stem.isidentifier() else stem[0]}_{copies}"
        if len(self.ratios) == MAX_RATES:
            raise LimitError(
                f"{self._table.origin} would need more than {MAX_RATES:,} rates. Group the "
                "stages, or round the times."
            )
        self.ratios[name], self.descriptions[name] = (top, bottom), description
        return name

    def estimate(
        self, model: Model, study: Study, individuals: Iterable[tuple[Mapping[str, float], int]]
    ) -> None:
        """Give the model the estimates, their sampling distribution and the records."""
        records = model.records = Records.of(study, individuals, self.ratios)
        model.parameters = records.estimates | self._given
        model.standard_errors = records.standard_errors()
        model.covariances = records.covariances()
        model.descriptions = dict(self.descriptions)
        model.origin = self._table.origin
        model.check_values()


def option_names(table: DataTable, option: str) -> list[str]:
    """Return the names in an option: a list, or text with commas."""
    if (given := table.options.get(option)) is None:
        return []
    if isinstance(given, str):
        given = given.split(",")
    names = [str(name).strip() for name in (given if isinstance(given, Iterable) else [given])]
    if not names or not all(names) or len(set(names)) < len(names):
        raise ModelError(f"Give {option} as a list of different names.")
    return names


def word(text: str) -> str:
    """Return a heading or a label without case and punctuation."""
    return spellings(text)[0]


def counted(number: float, noun: str) -> str:
    """Return "1 record" or "2 records"."""
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"

"""The records of individuals from which a model's parameters were estimated.

Every estimate is a ratio of two sums over individuals, such as survivors over those at risk. So
one table of tallies gives the estimates, their covariances and the bootstrap, for a census and
for a cohort alike.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np

from lewisnet.aliases import Array
from lewisnet.errors import LimitError

MAX_TALLIES = 5_000_000
"""The most cells in the table: different histories times the things that are counted."""

Study = Literal["census", "cohort", "joint cohort"]
"""The model of a joint cohort has each female's own ages at laying, and no stages."""

_ROUNDING = 1e-13
"""A tally this near to its expectation equals it: a rate that never varies has an error of 0."""
_NO_CORRELATION = 1e-12
"""A smaller correlation is what rounding leaves of 0."""


@dataclass(frozen=True, eq=False)
class Records:
    """What each individual adds to the numerator and denominator of each parameter.

    Attributes
    ----------
    study : {"census", "cohort", "joint cohort"}
    tallies : tuple of str
        The names of the things that are counted.
    table : array
        A column for each tally, and a row for each different history.
    counts : array
        The number of individuals with each history.
    ratios : mapping
        For each parameter, the names of its numerator and denominator.
    """

    study: Study
    tallies: tuple[str, ...]
    table: Array
    counts: np.ndarray
    ratios: Mapping[str, tuple[str, str]]

    @classmethod
    def of(
        cls,
        study: Study,
        individuals: Iterable[tuple[Mapping[str, float], int]],
        ratios: Mapping[str, tuple[str, str]],
    ) -> "Records":
        """Collect histories, each given as its tallies and the number who share it."""
        tallies = tuple(dict.fromkeys(name for pair in ratios.values() for name in pair))
        column = {name: i for i, name in enumerate(tallies)}
        histories: Counter[tuple[tuple[int, float], ...]] = Counter()
        for own, count in individuals:
            used = sorted((column[name], x) for name, x in own.items() if x and name in column)
            if used and count:
                histories[tuple(used)] += count
        if len(histories) * len(tallies) > MAX_TALLIES:
            raise LimitError(
                f"{len(histories):,} different histories with {len(tallies):,} things to count "
                f"are past the limit of {MAX_TALLIES:,} in all. Use fewer stages."
            )
        # Sorted, so that a seed gives the same resamples whatever the order of the rows.
        ordered = sorted(histories)
        table = np.zeros((len(ordered), len(tallies)))
        for row, history in zip(table, ordered, strict=True):
            for i, x in history:
                row[i] = x
        return cls(study, tallies, table, np.array([histories[h] for h in ordered]), dict(ratios))

    @property
    def individuals(self) -> int:
        """The number of individuals."""
        return int(self.counts.sum())

    @cached_property
    def columns(self) -> tuple[list[int], list[int]]:
        """The columns of `table` that hold the parameters' numerators, and their denominators."""
        column = {name: i for i, name in enumerate(self.tallies)}
        pairs = self.ratios.values()
        return [column[top] for top, _ in pairs], [column[bottom] for _, bottom in pairs]

    @cached_property
    def totals(self) -> dict[str, float]:
        """Each tally, summed over individuals."""
        sums = map(math.fsum, (self.table * self.counts[:, None]).T.tolist())
        return dict(zip(self.tallies, sums, strict=True))

    @cached_property
    def estimates(self) -> dict[str, Fraction]:
        """Each parameter's value."""
        # Fourteen figures drop the noise of shares that were printed as 0.666666666666667.
        exact = {name: Fraction(f"{total:.14g}") for name, total in self.totals.items()}
        return {name: exact[top] / exact[bottom] for name, (top, bottom) in self.ratios.items()}

    @property
    def sample_sizes(self) -> dict[str, float]:
        """Each parameter's denominator."""
        sizes = {name: self.totals[bottom] for name, (_, bottom) in self.ratios.items()}
        return {name: int(n) if n.is_integer() else n for name, n in sizes.items()}

    @cached_property
    def covariance(self) -> Array:
        """The covariance matrix of the estimates, from each individual's influence on them.

        For a proportion among n individuals seen once each, the variance is p (1 - p) / n.
        """
        tops, bottoms = (self.table[:, columns] for columns in self.columns)
        sizes = self.counts @ bottoms
        expected = bottoms * (self.counts @ tops / sizes)
        residuals = np.where(np.isclose(tops, expected, rtol=_ROUNDING, atol=0), 0, tops - expected)
        influence = residuals / sizes
        return influence.T @ (influence * self.counts[:, None])

    def standard_errors(self) -> dict[str, float]:
        """Return each estimate's standard error."""
        errors = np.sqrt(self.covariance.diagonal()).tolist()
        return {name: float(f"{x:.13g}") for name, x in zip(self.ratios, errors, strict=True)}

    def covariances(self) -> dict[tuple[str, str], float]:
        """Return the covariance of each pair of estimates that has one."""
        names, matrix = list(self.ratios), self.covariance
        errors = np.sqrt(matrix.diagonal())
        pairs = np.argwhere(np.triu(abs(matrix) > _NO_CORRELATION * np.outer(errors, errors), 1))
        return {(names[i], names[j]): float(matrix[i, j]) for i, j in pairs.tolist()}

    def is_proportion(self, name: str) -> bool:
        """Is the parameter at most 1 in any sample of these individuals?"""
        top, bottom = (self.table[:, self.tallies.index(tally)] for tally in self.ratios[name])
        return bool((top <= bottom).all())

"""Life expectancy, R0 and generation times from survival U and reproduction R = F + C.

N = (I - U)^-1 holds the mean visits to each stage, so R N holds the lifetime offspring, and R0 is
its spectral radius. R N² counts each offspring by its parent's age (Caswell 2001, Matrix Population
Models, chapter 5). Only the stages that bear on a quantity enter its N.
"""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from lewisnet.errors import Advice, Option, UndefinedError
from lewisnet.matrices.eigenvectors import Entries, Perron, closure, perron
from lewisnet.matrices.occupancy import occupancy
from lewisnet.model.matrix.model import MatrixModel

_NEAR_REPLACEMENT = 1e-5  # below this in ln R0, a midpoint has more digits than ln R0 / r
_NAME_THE_BIRTHS = Advice(
    "Name them with {} or {}, or give U and F.",
    Option("fecundity", "first-row", python='with_fecundity("first-row")'),
    Option("fecundity", "ROW:COLUMN,...", python="with_fecundity([(row, column), ...])"),
)


def require_split(model: MatrixModel) -> None:
    """Refuse a matrix that does not say which entries are births."""
    if not model.is_split:
        reason = "A alone does not say which entries are births."
        raise UndefinedError(reason, advice=_NAME_THE_BIRTHS)


class LifeCycle:
    """What follows from the split of a matrix. Each method may raise UndefinedError."""

    def __init__(self, model: MatrixModel, dominant: Perron) -> None:
        require_split(model)
        assert model.U is not None and model.F is not None
        self._model = model
        self._survival, self._births = model.U, model.F + model.C
        if not model.parts_agree:
            dominant = perron(self._survival + self._births, lambda: model.fractions(*"UFC"))
        self._dominant = dominant
        self._generations: dict[float, tuple[Perron, np.ndarray]] = {}
        self._reach = closure(self._survival)
        self.newborn = self._births.any(axis=1)
        self._may_breed = self._reach[self._births.any(axis=0)].any(axis=0)

    def _occupancy(self, among: np.ndarray, discount: float = 1.0) -> np.ndarray:
        """Return (discount I - U)^-1 on some stages, with zeros for the others."""

        def exact() -> Entries:
            return {at: x / Fraction(discount) for at, x in self._model.fractions("U").items()}

        stage = self._model.stages.__getitem__
        return occupancy(self._survival / discount, among, stage, exact) / discount

    def life_expectancy(self) -> float:
        """Return the mean number of censuses at which one from the first stage is alive."""
        return float(self._occupancy(self._reach[:, 0])[:, 0].sum())

    def _generation(self, discount: float = 1.0) -> tuple[Perron, np.ndarray]:
        """Return the dominant root of R N among the newborns, and N; both with a discount."""
        if discount not in self._generations:
            among = self._reach[:, self.newborn].any(axis=1) & self._may_breed
            times = self._occupancy(among, discount)
            offspring = self._births[self.newborn] @ times[:, self.newborn]
            self._generations[discount] = perron(offspring), times
        return self._generations[discount]

    @cached_property
    def net_reproductive_rate(self) -> float:
        """The spectral radius of the next-generation matrix R N."""
        return self._generation()[0].require_rate() if self.newborn.any() else 0.0

    def cohort_first_stage(self) -> float:
        """Return the mean age at childbearing, from the first stage."""
        times = self._occupancy(self._reach[:, 0] & self._may_breed)
        lifetime = self._births.sum(axis=0) @ times
        if lifetime[0] == 0:
            raise UndefinedError("no individual from the first stage ever reproduces")
        return float(lifetime @ times[:, 0] / lifetime[0])

    def cohort_newborn_mix(self) -> float:
        """Return the mean age at childbearing of the mix of newborns that generations settle to."""
        if self.net_reproductive_rate == 0:
            raise UndefinedError("R0 is 0")
        return self._discounted_age(1.0)

    def mean_parent_age(self) -> float:
        """Return the inverse of the summed elasticities of λ to the births."""
        rate, right, left = self._dominant.require_vectors()
        if not self.births_set_rate():
            raise UndefinedError("λ is set by survival alone, in stages that births do not renew")
        # T = λ v w / (v R w), and v w = 1 (Bienvenu and Legendre 2015).
        return float(rate / (left @ self._births @ right))

    def births_set_rate(self) -> bool:
        """Does a birth lie on a loop among the stages that grow at λ?"""
        groups = (self._dominant.labels == label for label in self._dominant.leaders)
        return any(self._births[np.ix_(members, members)].any() for members in groups)

    def one_lineage(self) -> bool:
        """Do the newborns that set R0 belong to the stages that grow at λ?"""
        found = self._generation()[0]
        leading = np.flatnonzero(self.newborn)[np.isin(found.labels, found.leaders)]
        return bool(np.isin(self._dominant.labels[leading], self._dominant.leaders).any())

    def replacement(self) -> float:
        """Return ln R0 / r."""
        reproduction, rate = self.net_reproductive_rate, self._dominant.rate
        if reproduction == 0:
            raise UndefinedError("R0 is 0")
        if not rate:
            raise UndefinedError(self._dominant.problem)
        if not self.births_set_rate():
            if rate >= 1:
                raise UndefinedError(
                    "λ is set by stages that never die and that births don't renew"
                )
        elif abs(math.log(reproduction)) < _NEAR_REPLACEMENT:
            # ln R0 is the integral, from 0 to r, of the mean age of parents at that discount
            # rate. Its midpoint value spares us the 0/0.
            return self._discounted_age(math.sqrt(rate))
        if rate == 1:
            raise UndefinedError("r cannot be told from 0, although R0 is not 1")
        return math.log(reproduction) / math.log(rate)

    def _discounted_age(self, discount: float) -> float:
        """Return -d ln R0(x) / d ln x at the discount x: x v R N² w / R0(x), as dN/dx = -N²."""
        found, times = self._generation(discount)
        if found.right is None or found.left is None:
            raise UndefinedError("several separate life cycles have the same R0")
        weighted = self._births[self.newborn] @ times @ times[:, self.newborn]
        return float(discount * found.left @ weighted @ found.right / found.rate)

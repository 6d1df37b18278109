"""How many offspring one visit gives along a birth edge, whose weight is only their mean.

If each offspring succeeds with the chance u, none of a brood does with the chance G(1 - u), for its
generating function G. That is exp(-b u) for a Poisson brood of mean b, 1/(1 + b u) for the births
from a pool, and (1 - c u)^n for the other kinds.
"""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lewisnet.demography.excess import ROUNDING
from lewisnet.errors import Advice, ModelError, Option, UndefinedError, suggest
from lewisnet.individuals.chain import Chain

KINDS = {
    "poisson": "Poisson",
    "bernoulli": "one offspring or none",
    "fixed": "fixed in size",
    "negative_binomial": "negative binomial",
}
_BELOW_ONE = 1 - 2.0**-53  # the greatest float that is less than 1


class Broods(NamedTuple):
    """A kind of brood. A negative binomial of mean b has the variance b + b²/`dispersion`."""

    kind: str
    dispersion: float | None = None

    def require(self, chain: Chain, among: np.ndarray, whole: bool = False) -> None:
        """Refuse broods that these states cannot have, if need be as `whole` numbers."""
        if self.kind == "poisson":
            return
        for edge in np.flatnonzero(among[chain.parent] & chain.bears):
            state, mean = chain.parent[edge], chain.rates.brood[edge]
            node = chain.nodes[state]
            if chain.pooled[state]:
                if self.kind != "bernoulli":
                    raise UndefinedError(
                        f'"{node}" is a pool, whose births come singly at a rate, so they are not '
                        f"{KINDS[self.kind]}. For broods, lead the pool to a node of its own."
                    )
            elif chain.symbolic:
                continue
            elif self.kind == "bernoulli" and mean.real > 1 + ROUNDING:
                raise UndefinedError(
                    f'a brood from "{node}" has the mean {mean.real:.10g}, so it cannot be one '
                    "offspring or none."
                )
            elif self.kind == "fixed" and whole:
                size = (mean / chain.rates.brood_survival[edge]).real
                if abs(size - round(size)) > ROUNDING:
                    raise UndefinedError(
                        f'a fixed brood from "{node}" would be {size:.10g} offspring, which is '
                        "not a whole number."
                    )

    def variances(self, chain: Chain) -> Any:
        """Return the variance of each state's offspring in one visit."""
        mean = chain.rates.brood
        each = mean
        if self.kind == "bernoulli":
            each = mean * (1 - mean)
        elif self.kind == "fixed":  # binomial, once some have died along the edge
            each = mean * (1 - chain.rates.brood_survival)
        elif self.kind == "negative_binomial":
            each = mean + mean * mean / self._dispersion(chain)
        total = chain.by_parent(mean)
        # Births at a constant rate, over a stay of exponential length, are geometric.
        return np.where(chain.pooled, total + total * total, chain.by_parent(each))

    def _dispersion(self, chain: Chain) -> Any:
        if not chain.symbolic:
            return self.dispersion
        from lewisnet.algebra.expressions import exact  # loads sympy

        return exact(self.dispersion)

    def _form(self, chain: Chain) -> tuple[Any, Any]:
        """Return c and n for each edge, whose generating function is (1 - c u)^n at 1 - u."""
        mean = chain.rates.brood
        if self.kind == "bernoulli":
            return mean, np.ones(len(mean), int)
        if self.kind == "fixed":
            survival = chain.rates.brood_survival
            return survival, mean / np.where(survival == 0, 1, survival)
        dispersion = self._dispersion(chain)
        return -mean / dispersion, np.full(len(mean), -dispersion)

    def formulas(self, chain: Chain, lost: Any) -> Any:
        """Return the chance that no offspring of a visit succeeds, if each fails with `lost`."""
        import sympy

        wins = (1 - lost)[chain.child]
        total = chain.by_parent(chain.rates.brood * wins)
        if self.kind == "poisson":
            found = np.array([sympy.exp(-term) for term in total], object)
        else:
            chance, count = self._form(chain)
            found = np.full(chain.size, sympy.S.One, object)
            np.multiply.at(
                found, chain.parent, (sympy.S.One - chance * wins) ** count.astype(object)
            )
        return np.where(chain.pooled, sympy.S.One / (1 + total), found)

    def logarithms(self, chain: Chain, wins: Any) -> tuple[Any, Any]:
        """Return the log of that chance, if each succeeds with `wins`, and minus its Jacobian."""
        total, slopes = wins @ chain.births, chain.births
        logs = -total
        if self.kind != "poisson":
            chance, count = self._form(chain)
            # A certain birth would make the logarithm infinite, and its slope 0/0.
            hit = chance * wins[chain.child]
            hit = hit - np.maximum(hit.real - _BELOW_ONE, 0)
            hit = np.where(chain.pooled[chain.parent], 0, hit)
            logs, slopes = chain.by_parent(count * _log1p(-hit)), np.zeros_like(slopes)
            np.add.at(slopes, (chain.child, chain.parent), count * chance / (1 - hit))
        if chain.pooled.any():
            logs = np.where(chain.pooled, -_log1p(total), logs)
            slopes = np.where(chain.pooled, chain.births / (1 + total), slopes)
        return logs, slopes

    def none_succeeds(self, chain: Chain, wins: Any) -> Any:
        """Return that chance as a number."""
        found = np.exp(self.logarithms(chain, wins)[0])
        sure = chain.parent[self.certain(chain) & (wins[chain.child].real == 1)]
        found[sure] -= found[sure].real
        return found

    def certain(self, chain: Chain) -> np.ndarray:
        """Return whether each birth edge gives offspring at every visit."""
        if self.kind in ("poisson", "negative_binomial"):
            return np.zeros(len(chain.parent), bool)
        return (self._form(chain)[0].real >= 1) & chain.bears & ~chain.pooled[chain.parent]

    def __str__(self) -> str:
        spread = f" with dispersion {self.dispersion:g}" if self.dispersion else ""
        return KINDS[self.kind] + spread


def _log1p(x: Any) -> Any:
    """numpy's own loses the real part of a small complex number."""
    return np.log1p(x.real) + 1j * x.imag / (1 + x.real) if x.dtype == complex else np.log1p(x)


def read_broods(offspring: object, dispersion: object) -> Broods:
    """Check a user's choice of brood."""
    kind = str(offspring).strip().lower().replace("-", "_").replace(" ", "_")
    if kind not in KINDS:
        raise ModelError(f'There is no kind of brood "{offspring}". {suggest(kind, KINDS)}')
    if kind != "negative_binomial":
        if dispersion is not None:
            raise ModelError(
                "Only negative binomial broods have a dispersion.",
                advice=Advice("Choose them with {}.", Option("offspring", "negative_binomial")),
            )
        return Broods(kind)
    if (
        not isinstance(dispersion, Real)
        or isinstance(dispersion, bool)
        or not 0 < float(dispersion) < math.inf
    ):
        raise ModelError(
            "Negative binomial broods need a positive dispersion k: a brood of mean b then has "
            "the variance b + b^2/k.",
            advice=Advice("Give it with {}.", Option("dispersion")),
        )
    return Broods(kind, float(dispersion))

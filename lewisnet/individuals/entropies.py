"""Formulas for the entropies of a life that is classified by age.

An entropy takes the logarithm or the ratio of lx = 1' U^x n. Where a cohort spreads over several
stages that is a sum of powers, and the series over x has no closed form. But in classes of age,
the last of which may be open, the whole cohort is in one state j at each age. Then lx is a product
of survivals p, and each sum over ages is one over the states, weighted by the visits N n:

    Σ dx ex    = Σ visits (1 - p) e,    where e = 1' N is the life that is left
    Σ lx ln lx = Σ visits ln p (e U),   as a step's ln p is in ln lx at every later age

The matrix form of the first (de Vries, Bernard and Salguero-Gómez 2023) can be written down for
stages too, but it is then the life that is lost given the stage at death, and not the age.
"""

from collections.abc import Mapping

import numpy as np
import sympy
from sympy import Expr

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.errors import UndefinedError
from lewisnet.individuals.fates import Fates

IN_CLOSED_FORM = ("keyfitz_entropy", "keyfitz_entropy_discrete", "demetrius_entropy")

_MOST_CLASSES = 12  # each has a logarithm times a sum over the later ones
_NOT_BY_AGE = (
    f"An entropy has a formula only for up to {_MOST_CLASSES} classes of age, as in a Leslie "
    "matrix: all start in one, and each takes one step and leads to one other."
)


def entropy_formula(name: str, fates: Fates, values: Mapping[sympy.Symbol, Expr]) -> Expr:
    """Return one of `IN_CLOSED_FORM`, from the fates of a chain of formulas."""
    require_age_classes(fates)
    rates, reached = fates.rates, fates.reached

    def log(factors: np.ndarray) -> np.ndarray:
        """Return logarithms, with 0 where there is no factor: 0 ln 0 is 0."""
        present = [sympy.S.One * x or sympy.S.One for x in np.where(reached, factors, 0)]
        if any(substitute(x, values) == 0 for x in present):
            raise UndefinedError("The formula holds the logarithm of a rate that is 0.")
        return np.array([sympy.log(x) for x in present])

    forward, backward = fates.visits(reached)
    visits, survival = forward(fates.start), rates.moves.sum(axis=0)
    if name == "demetrius_entropy":
        # -Σ q ln q with q = lx mx / R is ln R - Σ lx mx (ln mx + ln lx) / R.
        births, total = fates.chain.births.sum(axis=0), shorten(fates.lifetime_offspring)
        terms = births * log(births) + (backward(births) @ rates.moves) * log(survival)
        return shorten(sympy.log(total) - visits @ terms / total)
    left = backward(rates.alive)
    if name == "keyfitz_entropy":
        return shorten(-visits @ ((left @ rates.moves) * log(survival)) / fates.life_expectancy)
    return shorten(visits @ ((1 - survival) * left) / fates.life_expectancy)


def require_age_classes(fates: Fates) -> None:
    """Refuse unless the whole cohort is in one state at each age."""
    chain, rates = fates.chain, fates.rates
    if chain.discrete and fates.reached.sum() <= _MOST_CLASSES and (fates.start != 0).sum() == 1:
        fates.require_lifespan()
        one_step = (rates.alive == 1) & (rates.moves_time == rates.moves).all(axis=0)
        if (one_step & (chain.links.sum(axis=0) <= 1))[fates.reached].all():
            return
    raise UndefinedError(_NOT_BY_AGE)

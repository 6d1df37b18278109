"""One step of many populations at once, with or without crowding and demographic chance.

With demographic chance the step is that of a multitype branching process (Caswell 2001, Matrix
Population Models, 2nd ed., chapter 15). With A = U + F, the n[j] individuals of stage j share out
multinomially by column j of U, the rest dying, and the births are Poisson with the mean F n.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.random import Generator

from lewisnet.aliases import Array
from lewisnet.chance.environments import EnvironmentLaw, Positions
from lewisnet.chance.stepping import MatrixStep
from lewisnet.demography.excess import RESCALE, ROUNDING
from lewisnet.errors import Advice, ModelError, Option, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.matrix.stage_names import birth_mask

if TYPE_CHECKING:
    from lewisnet.model.density.model import DensityModel

_MOST_DRAWN = 1e12
"""A larger number is drawn as this many, and scaled up: its chance is a millionth of it."""

_RARE = 1e-3
"""The few of a larger number who meet so rare a fate are Poisson, with a variance right to this."""


class Populations:
    """Moves rows of abundances one step, each in its own environment."""

    def __init__(
        self, models: Sequence[Model], draws: EnvironmentLaw, demographic: bool, fecundity: object
    ) -> None:
        self.draws, self.demographic, self._models = draws, demographic, models
        self.crowded = models[0].kind == "density"
        if fecundity is not None and not demographic:
            raise ModelError("The entries that are births matter only for demographic chance.")
        if not self.crowded:
            self._random = MatrixStep([cast(MatrixModel, m).A for m in models], draws)
        if demographic:
            self._born = [_share_born(model, fecundity) for model in models]

    def advance(self, populations: Array, chosen: Positions, stream: Generator) -> Array:
        """Return the next abundances."""
        if not (self.crowded or self.demographic):
            return self._random.advance(populations, chosen, stream)
        moved = np.empty_like(populations)
        for position in np.unique(chosen):
            here = populations[chosen == position]
            matrices = self._matrices(position, here)
            if self.demographic:
                after = self._drawn(position, matrices, here, stream)
            else:
                after = (matrices @ here[..., None])[..., 0]
            if self.crowded:
                after = (after + self._inflow(position, here, stream)).clip(0)
            moved[chosen == position] = after
        return moved

    def _inflow(self, position: int, populations: Array, stream: Generator) -> Array:
        """Return the immigrants, less the quota, which takes all there are if they are fewer."""
        model = cast("DensityModel", self._models[position])
        inflow = model.kernel().inflows(populations)
        if not np.isfinite(inflow).all():
            raise UndefinedError("an inflow divides by zero or is not real.", place=model.label)
        if not (self.demographic and inflow.any()):
            return inflow
        quota = np.floor(stream.random(inflow.shape) - inflow.clip(max=0))  # whole, and unbiased
        return _poisson(inflow.clip(0), stream) - quota

    def _matrices(self, position: int, populations: Array) -> Array:
        """Return the matrix of each population, or one for them all."""
        if not self.crowded:
            return self._random.matrices[position][None]
        model = cast("DensityModel", self._models[position])
        with np.errstate(all="ignore"):
            matrices = model.kernel().matrices(populations)
        for run in np.flatnonzero(~(np.isfinite(matrices) & (matrices >= 0)).all(axis=(1, 2))):
            model.require_rates(matrices[run], f"when the total is {populations[run].sum():.6g}")
        return matrices

    def _drawn(self, position: int, matrices: Array, counts: Array, stream: Generator) -> Array:
        """Give each individual one fate, and a Poisson number of offspring."""
        births = matrices * self._born[position]
        fates = (matrices - births).transpose(0, 2, 1)
        staying = fates.sum(axis=2, keepdims=True)
        if staying.max() > 1 + ROUNDING:
            model, stage = self._models[position], staying.max(axis=0).argmax()
            raise UndefinedError(
                f'the survivals of "{model.nodes[stage]}" add up to {staying.max():.6g}, so they '
                "are not probabilities, and there can be no demographic chance.",
                place=model.label,
                advice=RESCALE if getattr(model, "is_split", False) else None,
            )
        # Death is the last fate.
        fates = np.concatenate([fates / staying.clip(1), (1 - staying).clip(0)], axis=2)
        drawn = counts.clip(max=_MOST_DRAWN)
        survivors = stream.multinomial(drawn.astype(np.int64), fates)[..., :-1]
        born = _poisson((births @ counts[..., None])[..., 0], stream)
        living = _scaled_up(survivors, counts[..., None], fates[..., :-1], stream)
        return np.rint(living.sum(axis=1) + born)

    def thinned(self, populations: Array, kept: Array, stream: Generator) -> Array:
        """Keep a share of each population, the same in every stage."""
        if not self.demographic:
            return populations * kept[:, None]
        drawn = populations.clip(max=_MOST_DRAWN).astype(np.int64)
        left = stream.binomial(drawn, kept[:, None])
        return np.rint(_scaled_up(left, populations, kept[:, None], stream))


def _poisson(means: Array, stream: Generator) -> Array:
    """Draw Poisson numbers, even past the greatest mean that numpy takes."""
    return np.rint(stream.poisson(means.clip(max=_MOST_DRAWN)) * _excess(means))


def _scaled_up(drawn: np.ndarray, counts: Array, chances: Array, stream: Generator) -> Array:
    """Return how many of `counts` meet a fate, given how many of `_MOST_DRAWN` at most did.

    Scaling up a handful would magnify its chance too, so a rare fate is drawn afresh.
    """
    numbers = drawn * _excess(counts)
    rare = (counts > _MOST_DRAWN) & (chances > 0) & (chances < _RARE)
    numbers[rare] = _poisson((counts * chances)[rare], stream)
    return numbers


def _excess(numbers: Array) -> Array:
    """Return the factor by which to scale up what was drawn for these numbers."""
    return (numbers / _MOST_DRAWN).clip(1)


def _share_born(model: Model, fecundity: object) -> Array:
    """Return the share of each entry that is births."""
    if model.kind == "matrix":
        matrix = cast(MatrixModel, model)
        if fecundity is not None:
            matrix = matrix.with_fecundity(fecundity)  # type: ignore[arg-type]
        if matrix.parts_agree and matrix.U is not None:
            return 1 - matrix.U / np.where(matrix.A > 0, matrix.A, 1)
    elif fecundity is not None:
        return birth_mask(fecundity, list(map(str, model.nodes))) * 1.0
    elif cast("DensityModel", model).schedule:
        return np.eye(len(model.nodes), 1)  # the first row, in every column
    raise UndefinedError(
        "demographic chance needs to know which entries are births, with A = U + F + C.",
        place=model.label,
        advice=Advice("Name them, as with {}.", Option("fecundity", "first-row")),
    )

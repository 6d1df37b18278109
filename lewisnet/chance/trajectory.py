"""The course of one population in random environments."""

import math
from collections.abc import Iterator

import numpy as np

from lewisnet.chance.environments import EnvironmentLaw, RandomMatrices
from lewisnet.chance.long_run import Estimate, long_run
from lewisnet.errors import Kind
from lewisnet.lazy import remembered
from lewisnet.matrices.trajectory import MatrixTrajectory, Setting
from lewisnet.notes import Note


class AtRandom(MatrixTrajectory):
    """A whole matrix drawn for each step, or with `uniform` each entry within its range."""

    def __init__(self, setting: Setting, draws: EnvironmentLaw, uniform: bool, seed: int) -> None:
        labels, matrices = list(setting.models), [each.A for each in setting.models.values()]
        # Two streams, so that the estimate does not depend on the number of steps shown.
        for_path, self._for_rate = np.random.default_rng(seed).spawn(2)
        random = self._random = RandomMatrices(matrices, draws, uniform)
        self.seed, self.numpy_version = seed, np.__version__
        if uniform:
            unused = np.zeros(1, int)
            super().__init__(setting, lambda _, x: random.advance(x[None], unused, for_path)[0])
        else:
            chosen = draws.sequence(setting.steps, for_path)
            super().__init__(setting, lambda step, x: matrices[chosen[step]] @ x)
            self.sequence = tuple(labels[index] for index in chosen)

    @remembered
    def _estimate(self) -> Estimate:
        return long_run(self._random, self._setting.start, self._for_rate).rate

    @property
    def finite_rate(self) -> float:
        return math.exp(self._estimate.value)

    @property
    def standard_error(self) -> float:
        return self._estimate.error

    def remarks(self) -> Iterator[Note]:
        """Say too how a Markov chain was read."""
        yield from super().remarks()
        if self._random.draws.transitions is not None:
            yield Note(self._random.draws.describe(), Kind.REMARK)

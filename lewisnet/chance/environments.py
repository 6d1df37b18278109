"""Random environments: which of them comes next."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from lewisnet.aliases import Array
from lewisnet.errors import ModelError
from lewisnet.matrices.eigenvectors import closure
from lewisnet.matrices.inputs import read_weights
from lewisnet.model.data.labels import match_labels, quoted
from lewisnet.model.matrix.frames import aligned

Positions: TypeAlias = NDArray[Any]
"""For each run, the position of its environment among the models."""

_ADDS_UP = 1e-6  # chances that are typed to six decimals may miss 1 by this


@dataclass(frozen=True)
class EnvironmentLaw:
    """The law of a sequence of `count` environments: independent, or a Markov chain.

    `probabilities` are the long-run shares, or None if they are equal. ``transitions[i, j]`` is
    the chance that i follows j.
    """

    count: int
    probabilities: Array | None = None
    transitions: Array | None = None

    @property
    def shares(self) -> Array:
        """The share of each environment in the long run."""
        equal = np.full(self.count, 1 / self.count)
        return equal if self.probabilities is None else self.probabilities

    def first(self, runs: int, generator: Generator) -> Positions:
        """Draw an environment for each run, by the long-run shares."""
        if self.probabilities is None:
            return generator.integers(self.count, size=runs)
        return generator.choice(self.count, runs, p=self.probabilities)

    def after(self, previous: Positions, generator: Generator) -> Positions:
        """Draw each run's next environment."""
        if self.transitions is None:
            return self.first(len(previous), generator)
        # Count how many of its column's cumulative chances a uniform number has passed.
        limits = self.transitions.cumsum(axis=0)
        return (generator.random(len(previous)) >= (limits / limits[-1])[:, previous]).sum(axis=0)

    def sequence(self, steps: int, generator: Generator) -> list[int]:
        """Draw the environments of one run."""
        if self.transitions is None or not steps:
            return self.first(steps, generator).tolist()
        drawn = [self.first(1, generator)]
        while len(drawn) < steps:
            drawn.append(self.after(drawn[-1], generator))
        return np.concatenate(drawn).tolist()

    def describe(self) -> str:
        """Return a sentence that states the law."""
        if self.count == 1:
            return "The environment is constant."
        shares = ", ".join(f"{share:.4g}" for share in self.shares)
        if self.transitions is not None:
            return (
                f"The {self.count} environments follow a Markov chain, whose column j gives what "
                f"follows environment j. The first is drawn by their long-run shares: {shares}."
            )
        odds = "equal probabilities" if self.probabilities is None else f"probabilities {shares}"
        return f"At each step one of {self.count} environments is drawn independently, with {odds}."


def read_draws(names: Sequence[str], probabilities: object, transitions: object) -> EnvironmentLaw:
    """Check a user's probabilities or Markov chain, for the environments of these names."""
    count = len(names)
    if transitions is None:
        return EnvironmentLaw(count, read_weights(probabilities, names))
    if probabilities is not None:
        raise ModelError("Give probabilities or transitions, not both: a chain sets the shares.")
    transitions = aligned({"transitions": transitions}, names)[0]["transitions"]
    try:
        chain = np.array(getattr(transitions, "A", transitions), dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError("transitions must be a square table of numbers.") from None
    if chain.shape != (count, count) or not ((chain >= 0) & (chain <= 1)).all():
        raise ModelError(f"transitions needs {count} rows of {count} probabilities.")
    if (order := _labelled_order(getattr(transitions, "stages", ()), names)) is not None:
        chain = chain[np.ix_(order, order)]
    if not np.allclose(chain.sum(axis=0), 1, rtol=0, atol=_ADDS_UP):
        by_rows = np.allclose(chain.sum(axis=1), 1, rtol=0, atol=_ADDS_UP)
        raise ModelError(
            "Each column of transitions must add up to 1: column j gives what follows environment "
            f"j.{' Here the rows do, so transpose it.' if by_rows else ''}"
        )
    if not closure(chain).all():
        raise ModelError("In transitions every environment must lead, in time, to every other.")
    chain /= chain.sum(axis=0)
    # P π = π and Σ π = 1 together are (I - P + 1 1') π = 1.
    shares = np.linalg.solve(np.eye(count) - chain + 1, np.ones(count)).clip(0)
    return EnvironmentLaw(count, shares / shares.sum(), chain)


def _labelled_order(labels: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Return where each environment stands in a labelled chain, or None if no label names one."""
    if list(labels) == [str(i + 1) for i in range(len(labels))]:
        return None
    whole = match_labels(names, labels)
    stems = match_labels([PurePath(name).stem for name in names], labels)  # of files
    fits = (stem if at is None else at for at, stem in zip(whole, stems, strict=True))
    order = [at for at in fits if at is not None]
    if order and len(set(order)) != len(names):
        raise ModelError(
            f"transitions has the labels {quoted(labels)}, but the environments are "
            f"{quoted(names)}. Give them the same names."
        )
    return order or None

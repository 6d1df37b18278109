"""``ln.stochastic_growth``: ln λs = lim ln N(t) / t, when each step's matrix is drawn at random.

The rate is simulated in `long_run`, and approximated for small noise in `small_noise`. Its
derivatives come from the gradients of ln λs by each environment's matrix A_e (Tuljapurkar 1990):

    dλs/da = λs Σ_e d ln λs/dA_e,        d ln λs/d ln a = Σ_e A_e d ln λs/dA_e,

and for a parameter by the chain rule. Independent samples of the gradients give standard errors.
"""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lewisnet.aliases import Abundances, Array
from lewisnet.chance.environments import EnvironmentLaw, read_draws
from lewisnet.chance.long_run import Estimate, LongRun, long_run
from lewisnet.chance.sensitivity import forgets_start, gradients, parameter_slopes
from lewisnet.chance.small_noise import SmallNoise
from lewisnet.chance.stepping import MatrixStep
from lewisnet.display import Block, Cell, Heading, Paragraph, Table, facts, note_blocks
from lewisnet.dynamics.arguments import read_whole
from lewisnet.errors import Kind, ModelError, UndefinedError
from lewisnet.jobs import read_seed
from lewisnet.lazy import Findings, LazyResult, declared, quantity, remembered
from lewisnet.matrices.inputs import Matrices, kinds_given, named_models, start_and_counts
from lewisnet.model.matrix.display import MAX_GRID, matrix_table
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note, or_none

if TYPE_CHECKING:
    from lewisnet.demography.quantity import Quantity

ByName = dict[str, float]
_UNMIXED = (
    "the population holds lines of descent that never mix, or does not reach its fastest stages, "
    "so an entry that is 0 may have no derivative"
)


@dataclass(frozen=True, eq=False, repr=False)
class StochasticGrowth(LazyResult):
    """Long-run growth in random environments. Each quantity is computed when it is first read.

    What is undefined is None, with the reason in `notes`. Every standard error is that of the
    simulation alone, and takes the matrices as exact.
    """

    _FIELDS = ("stages", "seed", "numpy_version")
    stages: tuple[str, ...]
    seed: int
    _findings: "_RandomFindings"
    numpy_version: str = np.__version__

    intrinsic_rate = quantity[float | None]("ln λs, the limit of ln N(t) / t.")
    standard_error = quantity[float | None]("That of `intrinsic_rate`.")
    finite_rate = quantity[float | None]("λs.")
    mean_finite_rate = quantity[float | None]("λ of the mean matrix.")
    small_noise = quantity["Quantity | None"]("Tuljapurkar's approximation of ln λs.")
    sample_small_noise = quantity[float | None]("The same, with covariances divided by n - 1.")
    sensitivity_matrix = quantity[Array | None]("dλs/da[i, j], the change being in every year.")
    sensitivity_errors = quantity[Array | None]("The standard errors of that.")
    elasticity_matrix = quantity[Array | None]("d ln λs / d ln a[i, j]. The entries sum to 1.")
    elasticity_errors = quantity[Array | None]("The standard errors of that.")
    sensitivities = quantity[ByName | None]("dλs/dp by parameter name.")
    elasticities = quantity[ByName | None]("d ln λs / d ln p by parameter name.")
    parameter_errors = quantity[dict[str, tuple[float, float]] | None]("Those of these two.")

    @property
    def small_noise_values(self) -> ByName:
        """The value of each symbol in ``small_noise.formula``: means, variances, λ and θ."""
        return self._findings.approximation.values()

    def blocks(self) -> list[Block]:
        """Show the rates, the approximation, and the derivatives."""
        near, error = self.small_noise, self.standard_error
        values: dict[str, Cell] = {
            "Stochastic growth rate ln λs": self.intrinsic_rate,
            "Its standard error": error and float(f"{error:.2g}"),
            "Finite rate λs": self.finite_rate,
            "λ of the mean matrix": self.mean_finite_rate,
        }
        seed = f"The seed is {self.seed} (numpy {self.numpy_version})."
        law = f"{self._findings.draws.describe()} {seed}"
        blocks: list[Block] = [Heading("Stochastic growth"), Paragraph(law), facts(values, 5)]
        if near is not None:
            blocks += [Heading("Small noise"), *near.body()]
        blocks += self._derivatives()
        shown = ("intrinsic_rate", "small_noise", "sensitivity_matrix", "elasticity_matrix")
        return blocks + note_blocks(self._gathered((*shown, "sensitivities")))

    def _derivatives(self) -> Iterator[Block]:
        for title in ("sensitivity", "elasticity") if len(self.stages) <= MAX_GRID else ():
            if (matrix := getattr(self, f"{title}_matrix")) is not None:
                worst = getattr(self, f"{title}_errors").max()
                yield Heading(f"{title.capitalize()} of λs to each entry")
                table = matrix_table(self.stages, matrix.tolist())
                yield Table(table.header, table.rows, 3)
                yield Paragraph(f"The largest standard error is {worst:.2g}.")
        if self.sensitivities and self.elasticities and (errors := self.parameter_errors):
            rows = [
                (name, slope, errors[name][0], self.elasticities[name], errors[name][1])
                for name, slope in self.sensitivities.items()
            ]
            yield Heading("Sensitivity of λs to each parameter")
            yield Table(("Parameter", "Sensitivity", "Error", "Elasticity", "Error"), rows, 3)

    def __repr__(self) -> str:
        return f"<StochasticGrowth: intrinsic_rate {self.intrinsic_rate}>"


class _RandomFindings(Findings):
    KEYS = declared(StochasticGrowth)

    def __init__(
        self,
        models: list[MatrixModel],
        draws: EnvironmentLaw,
        start: Array,
        seed: int,
        runs: int | None,
    ) -> None:
        self.models, self.draws, self._start, self._runs = models, draws, start, runs
        self._random = MatrixStep([model.A for model in models], draws)
        # `project` also takes the second stream for its rate, so one seed gives both one rate.
        _, self._for_rate, self._for_slopes = np.random.default_rng(seed).spawn(3)

    @remembered
    def _long_run(self) -> LongRun:
        return long_run(self._random, self._start, self._for_rate, self._runs)

    @property
    def intrinsic_rate(self) -> float:
        return self._long_run.rate.value

    @property
    def standard_error(self) -> float:
        return self._long_run.rate.error

    @property
    def finite_rate(self) -> float:
        return math.exp(self.intrinsic_rate)

    @remembered
    def approximation(self) -> SmallNoise:
        return SmallNoise(self.models, self.draws)

    @property
    def mean_finite_rate(self) -> float:
        return self.approximation.rate

    @property
    def small_noise(self) -> "Quantity":
        return self.approximation.quantity()

    @property
    def sample_small_noise(self) -> float:
        if self.draws.probabilities is not None:
            raise UndefinedError("the environments have given weights, so they are no sample.")
        return self.approximation.value(self.draws.count / (self.draws.count - 1))

    @remembered
    def _mixes(self) -> bool:
        """Does the population forget its start? If not, an entry of 0 may have no derivative."""
        return forgets_start(self._random, self._long_run, copy.deepcopy(self._for_slopes))

    @cached_property
    def _slopes(self) -> Mapping[str, tuple[Array, Array]]:
        return parameter_slopes(self.models)

    @remembered
    def _estimates(self) -> dict[str, Estimate]:
        """The sensitivities and elasticities, to entries and to parameters."""
        found, matrices = self._long_run, self._random.matrices
        inside = found.inside | self._mixes
        slopes = list((or_none(lambda: self._slopes) or {}).values())
        # G = d ln λs/dA, by sample and by environment. For a parameter it is Σ G dA/dp.
        stream = copy.deepcopy(self._for_slopes)
        samples: dict[str, list[Array]] = defaultdict(list)
        for each in gradients(self._random, found, inside, stream):
            shares = [(each * slope).sum(axis=(1, 2)) for slope, _ in slopes]
            scaled = [x @ values for x, (_, values) in zip(shares, slopes, strict=True)]
            samples["sensitivity_matrix"].append(each.sum(axis=0) * self.finite_rate)
            samples["elasticity_matrix"].append((each * matrices).sum(axis=0))
            samples["sensitivities"].append(np.array([x.sum() for x in shares]) * self.finite_rate)
            samples["elasticities"].append(np.array(scaled))
        means = {name: Estimate.of(x) for name, x in samples.items()}
        for name in ("sensitivity_matrix", "sensitivities"):  # λs has an error of its own
            mean, error = means[name]
            means[name] = Estimate(mean, np.hypot(error, mean * self.standard_error))
        return means

    def _by_entry(self) -> Estimate:
        estimate = self._estimates["sensitivity_matrix"]
        if not self._mixes:
            raise UndefinedError(_UNMIXED)
        return estimate

    def _by_name(self, numbers: Array) -> ByName:
        zero = self._random.matrices == 0
        if not self._mixes and any(slope[zero].any() for slope, _ in self._slopes.values()):
            raise UndefinedError(_UNMIXED)
        return dict(zip(self._slopes, numbers.tolist(), strict=True))

    sensitivity_matrix = property(lambda self: self._by_entry().value)
    sensitivity_errors = property(lambda self: self._by_entry().error)
    elasticity_matrix = property(lambda self: self._estimates["elasticity_matrix"].value)
    elasticity_errors = property(lambda self: self._estimates["elasticity_matrix"].error)
    sensitivities = property(lambda self: self._by_name(self._estimates["sensitivities"].value))
    elasticities = property(lambda self: self._by_name(self._estimates["elasticities"].value))

    @property
    def parameter_errors(self) -> dict[str, tuple[float, float]]:
        first = self._by_name(self._estimates["sensitivities"].error)
        second = self._by_name(self._estimates["elasticities"].error)
        return {name: (first[name], second[name]) for name in first}

    def remarks(self) -> Iterator[Note]:
        """Say if the approximation is poor."""
        yield from (note for model in self.models for note in model.remarks)
        both = or_none(lambda: (self.approximation.value(), self._long_run.rate))
        if both is not None:
            near, (rate, error) = both
            # Poor is beyond four standard errors, plus a quarter of the effect of the noise.
            if abs(near - rate) > 4 * error + abs(math.log(self.mean_finite_rate) - rate) / 4:
                yield Note(
                    "The small-noise approximation is far from the simulated rate. Do not rely on "
                    "it for these matrices.",
                    Kind.CAUTION,
                )


def stochastic_growth(
    models: Matrices,
    initial: Abundances | None = None,
    *,
    probabilities: ArrayLike | None = None,
    transitions: ArrayLike | None = None,
    seed: int | None = None,
    runs: int | None = None,
) -> StochasticGrowth:
    """Return the long-run growth rate when each step's matrix is drawn at random.

    Almost every run grows at the same rate, ln λs, which is simulated. Its approximation for
    small noise is ln λ - Var(Σ a dλ/da)/(2λ²) + θ/λ², where λ is that of the mean matrix and θ is
    0 for independent years.

    Parameters
    ----------
    models : matrix models in a list or a dict, or one model with environments
    initial : sequence or mapping, optional
        Only which stages are occupied matters. By default all are.
    probabilities : sequence, optional
        The weights of independent environments. They are equal by default.
    transitions : square matrix, optional
        A Markov chain in their place: entry [i, j] is the chance that i follows j.
    seed : int, optional
        Without it one is chosen, and reported.
    runs : int, optional
        Four times as many halve the standard error. By default 24 to 400, by the matrices' size.

    Returns
    -------
    StochasticGrowth
        ``intrinsic_rate`` with its ``standard_error``; ``small_noise`` with ``.value`` and
        ``.formula``; and sensitivities and elasticities to entries and parameters.

    Raises
    ------
    ModelError
        If there are fewer than two environments, or their stages differ.

    References
    ----------
    Tuljapurkar, S. 1990. Population Dynamics in Variable Environments. Springer.

    Examples
    --------
    >>> years = {"good": {"R": 1.5}, "bad": {"R": 0.7}}
    >>> found = ln.stochastic_growth(ln.MatrixModel([["R"]], environments=years), seed=1)
    >>> round(found.intrinsic_rate, 2), found.small_noise.compact.expression
    (0.02, -S_R**2*Var_R/(2*lambda**2) + log(lambda))
    """
    if kinds_given(models) != {"matrix"} or len(by_name := named_models(models)) < 2:
        raise ModelError(
            "The stochastic growth rate needs several matrix models, or one with environments."
        )
    named = list(by_name.values())
    start = np.ones(len(named[0].stages))
    if initial is not None:
        start = start_and_counts(named[0], initial, None)[0]
    draws, seed = read_draws(list(by_name), probabilities, transitions), read_seed(seed)
    runs = None if runs is None else read_whole(runs, "runs", 24, 100_000)
    return StochasticGrowth(named[0].nodes, seed, _RandomFindings(named, draws, start, seed, runs))

"""What a report says of a density-dependent matrix or a crowded network."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from lewisnet.demography.findings import NetworkFindings
from lewisnet.errors import Kind, UndefinedError
from lewisnet.lazy import Findings, remembered
from lewisnet.matrices.findings import MatrixFindings
from lewisnet.model.base import Model
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network
from lewisnet.nonlinear.equilibrium import Equilibrium, equilibrium
from lewisnet.nonlinear.infected import advice_on_infected
from lewisnet.nonlinear.invasion import no_rate_per_head, require_open, when_rare
from lewisnet.nonlinear.sensitivity import EquilibriumSensitivities, equilibrium_sensitivities
from lewisnet.nonlinear.system import system_of
from lewisnet.notes import Note, attempt, or_none

_FEW, _FEWER = 1e-60, 1e-90  # two totals, at which a rate that is 0/0 must have reached its limit
_SAME, _NOTHING = 1e-12, 1e-20  # how nearly: a relative difference, and an absolute one


class DensityFindings(Findings):
    """Growth at zero density, the equilibrium, and the sensitivities of its total."""

    KEYS = (
        "stages",
        "finite_rate",
        "intrinsic_rate",
        "doubling_time",
        "net_reproductive_rate",
        "equilibrium",
        "equilibrium_sensitivities",
        "equilibrium_elasticities",
    )

    def __init__(self, model: Model) -> None:
        self.model, self._system = model, system_of(model)
        self._system.require_valid()
        self.stages = tuple(map(str, self._system.names))

    @remembered
    def _uncrowded(self) -> MatrixFindings | NetworkFindings:
        if not self._system.is_step:
            return NetworkFindings(when_rare(cast(Network, self.model)), 15)
        # A step needs no symbols, and has a limit also where its rates depend on proportions.
        kernel = self._system.kernel
        if not self._system.is_large:
            require_open(self.model)
        with np.errstate(all="ignore"):
            if kernel.inflow(np.zeros(kernel.size)).any():
                raise no_rate_per_head(self.model.label)
            if kernel.signed:  # an inflow that shrinks with the population is a rate too
                rates = kernel.jacobian(np.zeros(kernel.size))
            elif not np.isfinite(rates := kernel.matrix(np.zeros(kernel.size))).all():
                rates, closer = kernel.rare_matrix(_FEW), kernel.rare_matrix(_FEWER)
                rates = np.where(np.isclose(rates, closer, _SAME, _NOTHING), closer, np.nan)
        if not (np.isfinite(rates) & (rates >= 0)).all():
            raise UndefinedError("a rate is undefined at zero density.")
        births = np.zeros_like(rates)
        births[0] = rates[0]  # as in a Leslie matrix; otherwise R0 is not asked for
        return MatrixFindings(MatrixModel(U=rates - births, F=births))

    @property
    def finite_rate(self) -> float:
        return self._uncrowded.finite_rate

    @property
    def intrinsic_rate(self) -> float:
        return self._uncrowded.intrinsic_rate

    @property
    def doubling_time(self) -> float:
        return self._uncrowded.doubling_time

    @property
    def net_reproductive_rate(self) -> float:
        if not self._system.marks_births:
            raise UndefinedError(
                "a matrix of formulas does not mark its births, and this is no Leslie matrix."
            )
        return self._uncrowded.net_reproductive_rate

    @remembered
    def equilibrium(self) -> Equilibrium:
        return equilibrium(cast(Network, self.model))

    @remembered
    def _slopes(self) -> EquilibriumSensitivities:
        return equilibrium_sensitivities(self.equilibrium)

    @property
    def equilibrium_sensitivities(self) -> dict[str, float | None]:
        return {str(name): item.value for name, item in self._slopes.items()}

    @property
    def equilibrium_elasticities(self) -> dict[str, float | None]:
        return {str(name): item.elasticity for name, item in self._slopes.items()}

    def summary(self) -> str:
        """Return a sentence on the model's size."""
        if not self._system.is_step:
            return self.model.summary()
        size = len(self.stages)
        return f"A density-dependent model with {size} stage{'s' if size > 1 else ''}."

    def remarks(self) -> Iterator[Note]:
        """Yield the cautions of each calculation that succeeds."""
        yield from self.model.remarks
        yield from self._system.birth_notes
        # If growth when rare is refused, the refusal gives this advice.
        net: Any = self.model
        has_growth = getattr(net, "signed", False) and or_none(lambda: self._uncrowded)
        if has_growth and (advice := advice_on_infected(net)):
            yield Note("Growth here is that of everybody, at zero density.", Kind.CAUTION, advice)
        for name in "equilibrium", "_slopes":
            yield from getattr(attempt(getattr, self, name), "notes", ())
        if self.model.standard_errors:
            text = "The parameters' standard errors are not carried through to the equilibrium."
            yield Note(text, Kind.REMARK)

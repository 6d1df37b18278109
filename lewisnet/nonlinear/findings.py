"""What a report says of a density-dependent matrix or a crowded network."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from lewisnet.demography.findings import NetworkFindings
from lewisnet.errors import Kind, UndefinedError
from lewisnet.lazy import Findings, remembered
from lewisnet.matrices.findings import MatrixFindings
from lewisnet.model.base import Model
from lewisnet.model.density.model import DensityModel
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network
from lewisnet.nonlinear.equilibrium import Equilibrium, equilibrium
from lewisnet.nonlinear.fixed_points import parameter_values
from lewisnet.nonlinear.invasion import no_rate_per_head, require_open, when_rare
from lewisnet.nonlinear.sensitivity import EquilibriumSensitivities, equilibrium_sensitivities
from lewisnet.nonlinear.steady_state import SteadyState
from lewisnet.notes import Note, attempt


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
        self.model, self._matrix = model, cast(DensityModel, model)
        if model.kind == "network":
            parameter_values(model)  # an invalid value is refused at once
        else:
            with np.errstate(all="ignore"):
                rates = self._matrix.kernel().matrix(np.zeros(len(model.nodes)))
            if np.isfinite(rates).all() and not self._matrix.kernel().signed:
                self._matrix.require_rates(rates, "at zero density")
        self.stages = tuple(map(str, SteadyState(model).names))

    @remembered
    def _uncrowded(self) -> MatrixFindings | NetworkFindings:
        if self.model.kind == "network":
            return NetworkFindings(when_rare(cast(Network, self.model)), 15)
        kernel = self._matrix.kernel()
        if not SteadyState(self.model).is_large:
            require_open(self.model)
        with np.errstate(all="ignore"):
            if kernel.inflow(np.zeros(kernel.size)).any():
                raise no_rate_per_head(self.model.label)
            if kernel.signed:  # an inflow that shrinks with the population is a rate too
                rates = kernel.jacobian(np.zeros(kernel.size))
            elif not np.isfinite(rates := kernel.matrix(np.zeros(kernel.size))).all():
                rates, closer = kernel.rare_matrix(1e-60), kernel.rare_matrix(1e-90)
                rates = np.where(np.isclose(rates, closer, 1e-12, 1e-20), closer, np.nan)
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
        if self.model.kind == "density" and not self._matrix.schedule:
            raise UndefinedError("a matrix of formulas does not mark its births.")
        return self._uncrowded.net_reproductive_rate

    @remembered
    def equilibrium(self) -> Equilibrium:
        return equilibrium(self._matrix)

    @remembered
    def _slopes(self) -> EquilibriumSensitivities:
        return equilibrium_sensitivities(self.equilibrium)

    @property
    def equilibrium_sensitivities(self) -> dict[str, float | None]:
        return {name: item.value for name, item in self._slopes.items()}

    @property
    def equilibrium_elasticities(self) -> dict[str, float | None]:
        return {name: item.elasticity for name, item in self._slopes.items()}

    def summary(self) -> str:
        """Return a sentence on the model's size."""
        if self.model.kind == "network":
            return self.model.summary()
        size = len(self.stages)
        return f"A density-dependent model with {size} stage{'s' * (size > 1)}."

    def remarks(self) -> Iterator[Note]:
        """Yield the cautions of each calculation that succeeds."""
        yield from self.model.remarks
        for name in "equilibrium", "_slopes":
            yield from getattr(attempt(getattr, self, name), "notes", ())
        if self.model.standard_errors:
            text = "The parameters' standard errors are not carried through to the equilibrium."
            yield Note(text, Kind.REMARK)

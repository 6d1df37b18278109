"""The exact curve of the growth rate against one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import sympy

from lewisnet.algebra.expressions import postorder, substitute, symbols_of
from lewisnet.aliases import Array, Value
from lewisnet.catalogue.entry import Case
from lewisnet.demography.growth import growth
from lewisnet.display import Block, Formula, Heading, Paragraph, note_blocks, plain
from lewisnet.errors import Kind, ModelError
from lewisnet.flowgraph.formulas import characteristic_function
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.sweeps.points import Axis, network_name
from lewisnet.sweeps.result import Sweep
from lewisnet.sweeps.solve.closed_form import closed_form
from lewisnet.sweeps.sweep import sweep
from lewisnet.symbols import LAMBDA, R, fresh_symbol, z

_POINTS = 21


@dataclass(frozen=True, eq=False, repr=False)
class GrowthCurve(Sweep):
    """A sweep over one parameter, with the equation that its points satisfy.

    Call it with a value of the parameter, or an array, to get λ there.
    """

    parameter: str
    symbol: sympy.Symbol
    """What stands for the rate in the formulas: λ in discrete time and r in continuous time."""
    _model: Any

    @property
    def values(self) -> np.ndarray:
        """The parameter's values at the points."""
        return self.parameters[self.parameter]

    @property
    def equation(self) -> sympy.Expr:
        """The characteristic function at `symbol`. It is 0 along the curve, its dominant branch."""
        net = as_network(self._model)
        return substitute(characteristic_function(net), {net.variable: self.symbol})

    @property
    def inverse(self) -> sympy.Expr | None:
        """The parameter as a formula in `symbol`, or None if it does not enter linearly."""
        net = as_network(self._model)
        symbol = sympy.Symbol(network_name(self._model, self.parameter))
        return closed_form(net.edges, symbol, net.variable, self.symbol)

    @overload
    def __call__(self, value: Sequence[float] | Array) -> np.ma.MaskedArray: ...

    @overload
    def __call__(self, value: Value) -> float: ...

    def __call__(self, value: Any) -> float | np.ma.MaskedArray:
        if np.ndim(value):
            return sweep(self._model, {self.parameter: value}, of="finite_rate").finite_rate
        return growth(self._model.with_parameters({self.parameter: value})).finite_rate

    def to_dict(self) -> dict[str, Any]:
        """Return the formulas as text, and the points."""
        names = ("parameter", "symbol", "equation", "inverse")
        return {name: plain(getattr(self, name)) for name in names} | super().to_dict()

    def blocks(self) -> list[Block]:
        """Show the equation, the inverse if there is one, and the points."""
        blocks: list[Block] = [
            Heading(f"Growth against {self.parameter}"),
            Paragraph("The curve is the dominant branch of"),
            Formula(sympy.S.Zero, self.equation),
        ]
        if (inverse := self.inverse) is not None:
            blocks += [Paragraph("that is,"), Formula(sympy.Symbol(self.parameter), inverse)]
        return [*blocks, *self._table(), *note_blocks(self.notes)]


def growth_curve(model: NetworkLike, name: str, values: Axis | None = None) -> GrowthCurve:
    """Return λ and r against one parameter: the whole curve, where a sensitivity is its tangent.

    Parameters
    ----------
    model : Network or MatrixModel
    name : str
        The parameter. The others keep their values.
    values : list or array, optional
        Where to tabulate the curve. By default from half to one and a half times the parameter's
        value; not beyond 1 if that is below 1, and in whole steps for a discrete delay.

    Returns
    -------
    GrowthCurve
        A `Sweep` that also has the curve's `equation` and its `inverse`, and can be called for λ
        at any value. Points without a growth rate are masked. Later edits to the model do not
        change it.

    Raises
    ------
    ModelError
        If another parameter has no value, or this one has none and `values` is not given.

    Examples
    --------
    >>> curve = ln.growth_curve(ln.example("insect-daily"), "K2")
    >>> curve.inverse
    lambda**119*(-K3 + lambda)/K1
    >>> round(curve(0.2), 12)
    1.0
    """
    net, own, name = as_network(model), Case(model).model, str(name)
    inner = network_name(own, name)
    values = _around(net, inner) if values is None else values
    points = sweep(own, {name: values}, of=("finite_rate", "intrinsic_rate"))
    symbol = fresh_symbol(LAMBDA if net.variable == z else R, set(net.parameters))
    # A copy, so that later edits to the model do not part the formulas from the points.
    return GrowthCurve(**vars(points), parameter=name, symbol=symbol, _model=own.with_parameters())


def _around(net: Network, name: str) -> list[sympy.Expr]:
    value = net.parameters[name]
    if value is None:
        raise ModelError(
            f'"{name}" has no value, so give the values for the curve.',
            place=net.label,
            kind=Kind.MISSING_VALUE,
        )
    low, high = sorted((value / 2, 3 * value / 2)) if value else (sympy.S.Zero, sympy.S.One)
    if 0 < value < 1:
        high = min(high, sympy.S.One)
    values = [low + (high - low) * i / (_POINTS - 1) for i in range(_POINTS)]
    nodes = postorder(*(edge.weight for edge in net.edges))
    delays = (node.exp for node in nodes if node.is_Pow and z in symbols_of(node.base))
    if value.is_Integer and sympy.Symbol(name) in symbols_of(*delays):
        return sorted({sympy.ceiling(point) for point in values})
    return values

"""``ln.sensitivities``."""

from collections.abc import Iterable

from lewisnet.algebra.numeric.limits import require_modest_digits
from lewisnet.aliases import Node
from lewisnet.catalogue.entry import Case, Derivatives
from lewisnet.catalogue.slopes import slopes
from lewisnet.catalogue.table import Function, find
from lewisnet.demography.sensitivity.parameters import require_wave
from lewisnet.demography.sensitivity.result import Sensitivities
from lewisnet.model.base import Model
from lewisnet.model.network import NetworkLike


def sensitivities(
    model: Model | NetworkLike,
    of: str | Function | None = None,
    *,
    parameters: Iterable[str] | None = None,
    order: int = 1,
    wave: int = 1,
    digits: int = 15,
    reference: Node | None = None,
) -> Sensitivities:
    """Return how much growth, or another quantity, changes with each parameter, delays included.

    The sensitivity is the derivative: the change per unit change in the parameter. The elasticity
    is the percentage change per 1% change.

    For growth, all the numbers come from one forward and one adjoint solve of the graph. A formula
    is built only when it is used, and needs no values. A quantity that has no exact gradient is
    differentiated by finite differences: each then has an ``.error``, and the notes say so.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
    of : str or function, optional
        Any of the model's `quantities`, or a function that takes a model and gives a number. By
        default "finite_rate", or with density dependence the "total" at equilibrium.
    parameters : names, optional
        Only these.
    order : {1, 2}
        With 2, the keys are pairs of names. That, and more digits, are for the growth, R0,
        generation times and waves of a linear model.
    wave : int
        Which wave, counting from the most persistent.
    digits : int
        Above 15, the numbers are mpmath's.
    reference : node, optional
        The node that the stable flows and reproductive values in compact formulas are relative to.

    Returns
    -------
    Sensitivities
        A mapping from name to ``.value``, ``.elasticity`` and ``.formula``. A formula may hold
        ``lambda`` (discrete time) or ``r`` (continuous time), ``R0``, or a root ``z_1``, ``s_1``.
        ``.elasticity_formula`` is the elasticity's. ``.compact`` and ``.elasticity_compact`` are
        the printed forms, in the generation time, stable flows and reproductive values.

    Raises
    ------
    UndefinedError
        If the quantity is undefined, or is a repeated root, which has no derivative.

    References
    ----------
    Caswell, H. 2001. Matrix Population Models, 2nd edition. Sinauer.

    Examples
    --------
    >>> survival = ln.sensitivities(ln.example("herring-gull"))["K4"]
    >>> round(survival.value, 6), round(survival.elasticity, 6)
    (0.815729, 0.704367)
    """
    require_wave(wave)
    require_modest_digits(digits)
    case = Case(model, wave, digits)
    return slopes(case, find(case, of), Derivatives(parameters, order, reference))

"""``ln.analyze`` and ``ln.analyze_many``."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, overload

from lewisnet.aliases import Array
from lewisnet.errors import ModelError, located
from lewisnet.model.base import Model, kind_of
from lewisnet.reports.contents import ByNode
from lewisnet.reports.report import Report

if TYPE_CHECKING:
    from lewisnet.model.matrix.model import MatrixModel
    from lewisnet.model.network import Network


@overload
def analyze(model: "Network", digits: int = 15) -> Report[ByNode]: ...


@overload
def analyze(model: "MatrixModel", digits: int = 15) -> Report[Array]: ...


@overload
def analyze(model: Model, digits: int = 15) -> Report[Any]: ...


def analyze(model: Model, digits: int = 15) -> Report[ByNode | Array]:
    """Report on growth, waves, reproduction and sensitivities, or on an equilibrium.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
    digits : int
        Above 15, which is for networks only, the numbers are mpmath's.

    Returns
    -------
    Report
        It prints as text and shows as mathematics in Jupyter. Its attributes are the keys of
        ``to_dict()``, each computed when it is first read. What is undefined is None, with the
        reason in ``notes``. ``formulas`` has the results as formulas, and is what prints if a
        parameter has no value.

    Raises
    ------
    ModelError
        If a value is invalid.

    Examples
    --------
    >>> round(ln.analyze(ln.example("herring-gull")).finite_rate, 8)
    1.08861615
    """
    kind = kind_of(model, "analyze")
    from lewisnet.algebra.numeric.evaluate import require_digits

    require_digits(digits)
    if digits > 15 and kind == "network" and model.crowded:
        raise ModelError("An equilibrium is found in double precision, so digits is at most 15.")
    if digits > 15 and kind != "network":
        raise ModelError(
            "Matrix reports are worked in double precision. For more digits, analyze the "
            "model's network (to_network), or ask for its roots."
        )
    return Report(model.with_parameters(), digits)


def analyze_many(models: Iterable[Model]) -> list[Report[ByNode | Array]]:
    """Report on many models. Matrices are solved together, which is much faster than one by one.

    Parameters
    ----------
    models : iterable of Network, MatrixModel or DensityModel

    Returns
    -------
    list of Report
        What `analyze` gives for each, in order.

    Raises
    ------
    ModelError
        If an item is not a valid model. The message gives its position.

    Examples
    --------
    >>> models = [ln.MatrixModel([[0, f], [0.5, 0]]) for f in (2, 8)]
    >>> [round(report.finite_rate, 9) for report in ln.analyze_many(models)]
    [1.0, 2.0]
    """
    from lewisnet.matrices.findings import solve_together

    if isinstance(models, str) or not isinstance(models, Iterable):
        raise ModelError("analyze_many needs a list of models. For one model, use analyze.")
    reports: list[Report[ByNode | Array]] = []
    for number, model in enumerate(models, 1):
        if model is None or hasattr(model, "problem"):
            raise ModelError(
                f"Item {number} is not a model. From a database, take "
                "[record.model for record in records if record.model]."
            )
        with located(f"Item {number}"):
            kind_of(model, "analyze")
            reports.append(Report(model.with_parameters()))
    solve_together([report.findings for report in reports if report.model.kind == "matrix"])
    return reports

"""``ln.code``: a formula, or all those of a result, as a function."""

from lewisnet import __version__
from lewisnet.errors import ModelError, suggest
from lewisnet.export.code.function import Function
from lewisnet.export.code.languages import EXCEL, LANGUAGES
from lewisnet.export.code.program import program
from lewisnet.export.code.spreadsheet import spreadsheet
from lewisnet.model.base import Model


def code(
    item: object, language: str, *, model: Model | None = None, name: str | None = None
) -> str:
    """Return the formulas of a model or a result as a function in another language.

    Its arguments are the parameters, with the model's values as defaults, and each named part of
    a formula has a line. If a formula needs λ, r or R0, the function finds it by bisection. It
    stops where the formulas' conditions fail.

    Parameters
    ----------
    item
        A model; a result that has formulas, such as `sensitivities` or `net_reproductive_rate`;
        a sympy expression or matrix; or a dictionary of quantities and expressions by name.
    language : {"r", "python", "julia", "matlab", "excel"}
    model : optional
        The model of an item that does not know its own, such as a bare expression. It gives the
        defaults, and the equation for ``lambda``, which is otherwise an argument.
    name : optional
        What the function is called.

    Returns
    -------
    str
        The source of a function that returns one number, or several by name. For Excel, rows to
        paste at the cell A1.

    Raises
    ------
    UndefinedError
        If there is no formula, or the language cannot express it.

    Examples
    --------
    >>> owl = ln.Network("discrete")
    >>> owl.add_edge("young", "adult", "l * z^-alpha")
    >>> owl.add_edge("adult", "adult", "p / z")
    >>> owl.add_edge("adult", "young", "b", birth=True)
    >>> print(ln.code(ln.net_reproductive_rate(owl), "r", name="R0"))
    # Written by lewisnet ...
    R0 <- function(l, p, b) {
      if (!isTRUE(p < 1)) stop("the formulas do not hold at these values: they need p < 1")
      b*l/(1 - p)
    }
    """
    target = LANGUAGES.get(language.lower()) if isinstance(language, str) else None
    if target is None:
        raise ModelError(f'There is no code in "{language}". {suggest(language, LANGUAGES)}')
    found = program(item, model)
    found.remarks.insert(0, f"Written by lewisnet {__version__}.")
    found.name = found.name if name is None else str(name)
    return spreadsheet(found) if target is EXCEL else Function(found, target).text()

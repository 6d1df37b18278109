"""Loading and saving models."""

import io
import os
import re
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from lewisnet.display import Result
from lewisnet.errors import Advice, ModelError, suggest
from lewisnet.io.csv_out import write_csv
from lewisnet.io.equation_file import has_equations, read_equations
from lewisnet.io.text import PathLike, decode, read_bytes, require_path, write_text
from lewisnet.io.toml.dotted_names import join_dotted_names
from lewisnet.io.toml.keys import describe, misfits
from lewisnet.io.toml.syntax import format_toml, parse_toml
from lewisnet.model.base import Model, kind_of

# The kinds are imported on demand, so that a file of one does not pay for the others.
if TYPE_CHECKING:
    from lewisnet.bifurcation.chart_results import StabilityChart
    from lewisnet.io.tables.sources import Source
    from lewisnet.model.density.model import DensityModel
    from lewisnet.model.matrix.model import MatrixModel
    from lewisnet.model.network import Network
    from lewisnet.sweeps.result import Sweep

    AnyModel: TypeAlias = Network | MatrixModel | DensityModel
else:
    AnyModel, Source, Sweep = Model, PathLike | Mapping, Result
    StabilityChart = Result

FORMAT = 3
"""The newest version of the file format that is understood."""

_FIRST_ROW = re.compile(r"^(A|U|F|C|matrix) *= *\[\s*+\[([-+0-9.eE, ]*+)\]", re.MULTILINE)
_KINDS = ("network", "matrix", "density")


def load(path: Source, **options: object) -> AnyModel:
    """Read a model file (``.toml``), a text file of equations, SBML, or a table of any kind.

    A table's headings tell whether it is a projection matrix, a life table, an edge list, or
    census or cohort records, and the model's ``remarks`` say how it was read. One that could be
    read in two ways is refused, and the message names the option that settles it. A model file
    takes only `encoding` and `infected`, and equations the keywords of `from_equations` too.
    SBML takes those two and `births`, and needs the extra "sbml".
    `from_life_table`, `from_census` and `from_cohort` have more options.

    Parameters
    ----------
    path : str, path, data frame or dict of columns
        A model file; a CSV, TSV, text, xlsx, RData or RDS file; or a matrix itself, as
        ``"[0 1; 0.5 0]"``.
    infected : sequence of str, optional
        The infected stages or variables of a network, in place of those that the file names.
    kind : {"matrix", "life-table", "edge-list", "census", "cohort"}, optional
        What the table is, whatever its headings.
    columns : mapping, optional
        The meaning of headings that are ambiguous or unknown, as ``{"Sx": "px"}``.
    where : mapping, optional
        Read only the rows with these values, as ``{"Population": "north"}``.
    encoding : str, optional
        The code page of a file that is not Unicode, such as "cp1250".
    fecundity : optional
        The entries that are births, as in `MatrixModel.with_fecundity`.
    blank, na : {"zero"}, optional
        Read blank cells, or NA, as 0. Otherwise they are refused.
    names : {"both", "rows", "columns", "none"}, optional
        Where the file has stage names, if its shape does not show it.
    trust : {"rows", "columns", "match"}, optional
        If the names disagree, whose to keep; "match" reorders the rows to suit the columns.
    cells : str, optional
        The range to read, such as "B2:F6".
    sheet : str, optional
        The sheet of a workbook in which several hold numbers, or one that is hidden.
    object : str, optional
        The object in an R file that holds several, or the member of a list.
    time : {"discrete", "continuous"}, optional
        The time of an edge list, if its delays fit both.
    decimal : {"point", "comma"}, optional
        The decimal mark, which decides what 1,234 means.
    transpose : bool, optional
        The file's rows, not its columns, are the stages moved from.

    Returns
    -------
    Network, MatrixModel or DensityModel
        The kind that a model file states. A life table, an edge list and cohort records give a
        Network, and other tables a MatrixModel.

    Raises
    ------
    FileError
        If the file cannot be opened.
    ModelError
        If its content is invalid or ambiguous. The message names the line, edge or cell.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "gull.toml"
    >>> ln.save(ln.example("herring-gull"), path)
    >>> ln.load(path).parameters["K4"]
    47/50
    >>> ln.load("[0 3; 1/4 NA]", na="zero").A.tolist()
    [[0.0, 3.0], [0.25, 0.0]]
    """
    if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in (".xml", ".sbml"):
        from lewisnet.io.sbml.reader import load_sbml

        return load_sbml(path, **options)
    if "kind" not in options and has_equations(path, options.get("encoding")):
        return read_equations(cast(PathLike, path), **options)
    infected = options.pop("infected", None)
    model = _load(path, options)
    return model if infected is None else with_infected(model, infected)


def with_infected(model: AnyModel, infected: Any) -> AnyModel:
    """Return a model as `load` gives it with ``infected=``."""
    from lewisnet.nonlinear.as_equations import infected_copy

    if model.kind != "network":
        raise ModelError(
            "only a network has infected stages, and this is a matrix.", place=model.label
        )
    return infected_copy(model, infected)


def _load(path: Source, options: dict[str, object]) -> AnyModel:
    if not isinstance(path, str | os.PathLike) or not is_model_file(path):
        from lewisnet.io.tables.models import load_table

        return load_table(path, **options)
    for option in sorted(options.keys() - {"encoding"}):
        raise ModelError(f'{path}: the option "{option}" is for matrix files, not model files.')
    origin = os.fspath(path)
    encoding = options.get("encoding")
    text, guess = decode(read_bytes(path), origin, str(encoding) if encoding else None)
    try:
        model = loads(text, origin)
    except ModelError as error:
        if guess is None:
            raise
        both = [advice for advice in (error.advice, guess.advice) if advice]
        advice = Advice(" ".join(a.template for a in both), *(o for a in both for o in a.options))
        reason = f"{error.reason} {guess.reason}"
        raise ModelError(reason, place=error.place, kind=error.kind, advice=advice) from None
    # A wrong code page changes only letters, so it matters only outside the comments.
    if guess and not str(parse_toml(text, origin)).isascii():
        model.remarks += (guess,)
    return model


def loads(text: str, origin: str = "model") -> AnyModel:
    """Read a model from the text of a model file. `origin` names it in messages."""
    from lewisnet.io.toml.sampling import read_sampling

    # Parsing millions of entries takes long, and the first row already shows that it is in vain.
    for part, row in _FIRST_ROW.findall(text) if len(text) > 10**6 else ():
        from lewisnet.model.matrix.cells import require_few_stages

        require_few_stages(row.rstrip(", ").count(",") + 1, f"{origin}: {part}")
    table = parse_toml(text, origin)
    _check_format(table, origin)
    join_dotted_names(table)
    kind = table.get("kind", "network")
    if kind not in _KINDS:
        raise ModelError(
            f"{origin}: unknown kind {describe(kind)}. {suggest(str(kind)[:60], _KINDS)}"
        )
    # A matrix lists the names of its stages, and a network has a table for each.
    lists_names = "stages" in table and not misfits(table["stages"], list[str | int])
    is_matrix = lists_names or table.keys() & {"matrix", "A", "U"}
    if is_matrix and not table.keys() & {"kind", "edges"}:
        raise ModelError(f'{origin}: begin with kind = "matrix" or kind = "density".')
    model: AnyModel = _converter(kind).from_table(table, origin)
    read_sampling(model, table, origin)
    return model


def save(model: "Model | Sweep | StabilityChart", path: PathLike) -> None:
    """Write a model file from which `load` gives the same model, exactly.

    If anything fails, a file that was there before is left as it was.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
        Or the result of `sweep`, `growth_curve` or `stability_chart`, which is written as CSV.
    path : str or path
        For a model, a name that ends in ``.toml``.

    Returns
    -------
    None

    Raises
    ------
    FileError
        If the file cannot be written.
    ModelError
        If the name has the wrong ending, or the model could not be read back as it is.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "gull.toml"
    >>> ln.save(ln.example("herring-gull").with_parameters(K4="11/12"), path)
    >>> ln.load(path).parameters["K4"]
    11/12
    """
    if isinstance(model, Result) and hasattr(model, "header") and hasattr(model, "rows"):
        if is_model_file(path):
            raise ModelError(f"{path}: a result is saved as CSV. Give a name that ends in .csv.")
        write_csv(stream := io.StringIO(), model.header, model.rows())
        write_text(path, stream.getvalue())
    elif is_model_file(path):
        write_text(path, dumps(cast(Model, model)))
    else:
        raise ModelError(f"{path}: the name of a model file must end in .toml.")


def dumps(model: Model) -> str:
    """Return the text of a model's file."""
    from lewisnet.io.toml.formats import lowest_format
    from lewisnet.io.toml.sampling import sampling_table

    kind = kind_of(model, "save")
    table = _converter(kind).to_table(model) | sampling_table(model)
    head = {"format": lowest_format(model, table)} | ({} if kind == "network" else {"kind": kind})
    text = format_toml(head | table)
    if kind == "network":
        from lewisnet.io.toml.network import require_faithful

        require_faithful(cast("Network", model), parse_toml(text, "the file"))
    return text


def is_model_file(path: PathLike) -> bool:
    """Is this the name of a model file, as against a table?"""
    require_path(path)
    # Notepad adds .txt to a name without showing it.
    return Path(path).name.lower().endswith((".toml", ".toml.txt"))


def _check_format(table: Mapping[str, Any], origin: str) -> None:
    version = table.get("format", FORMAT)
    if misfits(version, int) or version < 1:
        raise ModelError(f"{origin}: write format = 1 to {FORMAT}, not {describe(version)}.")
    if version > FORMAT:
        raise ModelError(
            f"{origin} is in format {version}, and this version of lewisnet reads format "
            f"{FORMAT}. Upgrade lewisnet."
        )


def _converter(kind: str) -> ModuleType:
    """Return the module whose `to_table` and `from_table` convert one kind of model."""
    return import_module(f"lewisnet.io.toml.{kind}")

"""Projection matrices, numeric or symbolic in their vital rates.

A model keeps `Cells` under the letters A, U, F and C, and makes arrays of them when it is asked.
This file holds that state and the public methods. The other files of the folder read what a caller
passes, and `symbolic` does whatever needs sympy.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from types import ModuleType
from typing import TYPE_CHECKING, Unpack

import numpy as np

from lewisnet.aliases import Array, Expr, Matrix, Values, Vector
from lewisnet.display import Block, Heading, Table
from lewisnet.errors import Kind, ModelError, located, suggest
from lewisnet.model.base import Model, ModelOptions
from lewisnet.model.matrix.builders import leslie_parts, life_table_rates
from lewisnet.model.matrix.cells import (
    Cells,
    Counts,
    fraction,
    place_in,
    read_cells,
)
from lewisnet.model.matrix.counts import read_counts
from lewisnet.model.matrix.display import part_blocks
from lewisnet.model.matrix.frames import aligned
from lewisnet.model.matrix.parts import complete_parts
from lewisnet.model.matrix.seasons import (
    Season,
    annual_parts,
    named_entries,
    named_numbers,
    read_seasons,
    season_blocks,
)
from lewisnet.model.matrix.stage_names import Entries, birth_mask, read_stages
from lewisnet.notes import Note, listed

if TYPE_CHECKING:
    import sympy

    from lewisnet.model.network import Network

_PARTS_AGREE = 1e-12
"""The relative difference between A and U + F + C that rounding can explain."""

_SURVIVAL_DECIMALS = 9
"""A survival that is 1 to so many decimals differs from it only through floating point."""


class MatrixOptions(ModelOptions, total=False):
    """The keywords that the builders pass on to `MatrixModel`."""

    stages: Iterable[Hashable] | None
    parameters: Values | None
    environments: Mapping[str, Values] | Mapping[int, Values] | None
    counts: Counts | None


def _symbolic() -> ModuleType:
    # Importing sympy takes longer than analysing a thousand numeric matrices.
    from lewisnet.model.matrix import symbolic

    return symbolic


class MatrixModel(Model):
    """The model n(t + 1) = A n(t). Column j holds what one individual in stage j becomes.

    Parameters
    ----------
    A : square matrix, optional
        Rows as lists, an array, a data frame, a sympy matrix, or text like ``"[0 1; 0.5 0]"``.
        An entry is a number, a sympy expression, or text such as ``"1/3"`` or ``"s * (1 - g)"``.
    stages : sequence of str, optional
        The stages' names; "1", "2", ... by default.
    U, F, C : square matrices, optional
        Survival, sexual and clonal reproduction. A is their sum unless it is given too; with
        A, a missing U or F is the remainder. R0 and generation times need this split.
    fecundity : optional
        The entries of A that are births, instead of U and F. See `with_fecundity`.
    parameters : mapping, optional
        Values by name. Any may be missing or None: formulas still work.
    environments : mapping, optional
        For each year or site, by its name, the parameters' values that differ there.
    counts : rows of numbers, optional
        Observed abundances at steps 0, 1, ..., to start a projection and to compare it with.
    standard_errors, latex_names, descriptions : mapping, optional
        More about the parameters, by name.
    definitions, functions : optional
        Names for formulas, and functions that are left unspecified, as in `Network`.

    Examples
    --------
    >>> model = ln.MatrixModel(U=[[0, 0], ["p", 0]], F=[[1, 4], [0, 0]], parameters={"p": 0.5})
    >>> model.A.tolist()
    [[1.0, 4.0], [0.5, 0.0]]
    >>> round(ln.analyze(model).finite_rate, 9)
    2.0
    """

    kind = "matrix"
    _TITLE = "Matrix model"
    seasons: tuple[Season, ...] = ()

    def __init__(
        self,
        A: Matrix | Cells | None = None,
        stages: Iterable[Hashable] | None = None,
        *,
        U: Matrix | Cells | None = None,
        F: Matrix | Cells | None = None,
        C: Matrix | Cells | None = None,
        fecundity: Entries | None = None,
        parameters: Values | None = None,
        environments: Mapping[str, Values] | Mapping[int, Values] | None = None,
        counts: Counts | None = None,
        name: str | None = None,
        citation: str | None = None,
        description: str | None = None,
        time_unit: str | None = None,
        standard_errors: Values | None = None,
        latex_names: Mapping[str, str] | None = None,
        descriptions: Mapping[str, str] | None = None,
        definitions: Mapping[str, object] | None = None,
        functions: Iterable[str] | None = None,
        origin: str | None = None,
    ) -> None:
        self.environment_values: dict[str, dict[str, Expr | None]] = {}
        super().__init__(
            name=name,
            citation=citation,
            description=description,
            time_unit=time_unit,
            parameters=parameters,
            standard_errors=standard_errors,
            latex_names=latex_names,
            descriptions=descriptions,
            definitions=definitions,
            functions=functions,
            origin=origin,
        )
        with located(origin):
            given = {k: m for k, m in zip("AUFC", (A, U, F, C), strict=True) if m is not None}
            given, stages = aligned(given, stages)
            self._parts = {k: read_cells(m, k, reader=self.read_formula) for k, m in given.items()}
            complete_parts(self._parts, self.read_formula)
            size = len(next(iter(self._parts.values())).numbers)
            self.stages = read_stages(stages, size)
            if fecundity is not None:
                self._split(fecundity)
            self._find_parameters()
            notes: list[Note] = []
            self.counts = None
            if counts is not None:
                self.counts = read_counts(counts, self.stages, "counts", notes, time_unit)
            self.remarks += tuple(notes)
            if self._has_formulas:  # plain numbers were checked as they were read
                self._arrays()
        for key in self.standard_errors:
            self.require_parameter(key)
        for label, values in dict(environments or {}).items():
            with located(origin):
                self.environment_values[str(label)] = _symbolic().exact_values(values)
                self._in_environment(str(label))

    @classmethod
    def leslie(
        cls, fecundities: Vector, survivals: Vector, **options: Unpack[MatrixOptions]
    ) -> "MatrixModel":
        """Build a Leslie matrix from its first row and its subdiagonal.

        With as many survivals as fecundities, the last age class is open-ended.

        Examples
        --------
        >>> ln.MatrixModel.leslie([0, 2], [0.5, 0.8]).A.tolist()
        [[0.0, 2.0], [0.5, 0.8]]
        """
        survival, births = leslie_parts(fecundities, survivals, options.get("stages"))
        return cls(U=survival, F=births, **options)

    @classmethod
    def from_life_table(
        cls, lx: Vector, mx: Vector, census: str = "post", **options: Unpack[MatrixOptions]
    ) -> "MatrixModel":
        """Build a Leslie matrix from survivorship and births per head at ages 0, 1, 2, ...

        Births come in a pulse, so λ solves sum(lx mx λ^-x) = 1. A "post" census, just after
        the pulse, has the age classes 0, 1, ...; a "pre" census has 1, 2, .... `lx` may start
        from any radix. Nobody outlives the table. The index of a Series gives the ages, which
        may then start at 1. `lewisnet.from_life_table` takes any other table.

        Examples
        --------
        >>> ln.MatrixModel.from_life_table([1000, 500, 250], [0, 1, 4]).A.tolist()
        [[0.5, 2.0, 0.0], [0.5, 0.0, 0.0], [0.0, 0.5, 0.0]]
        """
        fecundities, survivals = life_table_rates(lx, mx, census)
        first = int(census == "pre")
        if options.get("stages") is None:
            options["stages"] = [f"age {first + i}" for i in range(len(fecundities))]
        return cls.leslie(fecundities, survivals, **options)

    @classmethod
    def seasonal(
        cls,
        seasons: Iterable["Matrix | Mapping[str, Matrix] | MatrixModel"] | Mapping[str, object],
        **options: Unpack[MatrixOptions],
    ) -> "MatrixModel":
        """Build the model of a whole cycle from its seasons' matrices, in order of time.

        They may be rectangular, and named by a dict. One step is a cycle, from the start of the
        first season. A season is a matrix, a `MatrixModel`, or its parts ``{"U": ..., "F": ...}``;
        births are known if all are split. `stages` is the first season's, or a list for each.
        `lewisnet.seasons` gives the structure and sensitivities in each season.

        Examples
        --------
        >>> ln.MatrixModel.seasonal([[["p"], ["f"]], [[0.8, 0.5]]]).symbolic()
        Matrix([[f/2 + 4*p/5]])
        """
        # An empty model with the same definitions reads the seasons' entries.
        definitions, functions = options.get("definitions"), options.get("functions")
        names = cls([[0]], definitions=definitions, functions=functions)
        values = {str(name): x for name, x in (options.pop("parameters", None) or {}).items()}
        found = read_seasons(seasons, options.pop("stages", None), values, names.read_formula)
        errors = options.pop("standard_errors", None)
        options["stages"], options["parameters"] = found[0].stages, values
        model = cls(**annual_parts(found), **options)
        model._named |= names._named
        model._set_seasons(found)
        for name in errors or {}:
            model.require_parameter(str(name))
        model.standard_errors = errors or {}
        return model

    def _set_seasons(self, seasons: tuple[Season, ...]) -> None:
        self.seasons = seasons
        self._find_parameters()
        self._cache.clear()
        self.check_values()

    def _split(self, entries: Entries) -> None:
        """Replace A by F, which has these entries, and U."""
        if self.is_split:
            raise ModelError("U and F are given already, so the fecundity entries are known.")
        whole, mask = self._parts["A"], birth_mask(entries, self.stages)
        births = whole.masked(mask)
        if not births.entries():
            raise ModelError("Every entry named as fecundity is 0. Name them as ROW:COLUMN.")
        self._parts = {"U": whole.masked(~mask), "F": births}

    def _find_parameters(self) -> None:
        """Declare the names in the entries, and in any seasons, whose product may lose some."""
        every = [x for season in self.seasons for x in season.parts.values()]
        names: list[str] = []
        self._has_formulas = False
        for cells in (*every, *self._parts.values()):
            if cells.formulas:
                self._has_formulas = True
                names += _symbolic().names_in(cells)
        self._used = tuple(dict.fromkeys(names))
        self._declare(self._used)

    @property
    def used_parameters(self) -> tuple[str, ...]:
        """The parameters that occur in an entry, in reading order."""
        return self._used

    def _weights(self) -> list[Expr]:
        return [formula for cells in self._parts.values() for formula in cells.formulas.values()]

    def _override(self, names: Iterable[str]) -> None:
        for name in names:
            for values in self.environment_values.values():
                values.pop(name, None)

    def _detach(self) -> None:
        self.environment_values = {k: dict(own) for k, own in self.environment_values.items()}
        if self.counts is not None:
            self.counts = read_counts(self.counts, self.stages, "counts")

    def check_values(self) -> None:
        """Refuse values that make an entry negative or not real."""
        with located(self.origin):
            self._arrays()

    def _arrays(self) -> dict[str, Array]:
        """Return each part in floats, with 0 for a formula that lacks a value."""
        return self.cached("arrays", self._evaluate)

    def _evaluate(self) -> dict[str, Array]:
        arrays: dict[str, Array] = {}
        for season in self.seasons:  # two negative rates would pass in the product
            season.array(self.parameters)
        for label, cells in self._parts.items():
            arrays[label] = cells.numbers
            if cells.formulas:
                arrays[label] = _symbolic().numbers_of(cells, self.parameters, place_in(label))
        if "A" not in arrays:
            arrays["A"] = sum(arrays.values(), np.zeros(()))
        return arrays

    def _array(self, label: str) -> Array:
        """Return a part in floats, if every parameter has a value. One that is not stored is 0."""
        if self._has_formulas:
            self.require_values()
            self.check_values()
        if label in self._parts and not self._has_formulas:
            array = self._parts[label].numbers
        else:
            arrays = self._arrays()
            array = arrays[label] if label in arrays else np.zeros_like(arrays["A"])
        array.setflags(write=False)
        return array

    @property
    def A(self) -> np.ndarray:
        """The projection matrix, as read-only floats."""
        return self._array("A")

    @property
    def U(self) -> np.ndarray | None:
        """Survival and growth; None if only A is known."""
        return self._array("U") if self.is_split else None

    @property
    def F(self) -> np.ndarray | None:
        """Sexual reproduction; None if only A is known."""
        return self._array("F") if self.is_split else None

    @property
    def C(self) -> np.ndarray | None:
        """Clonal reproduction; None if only A is known."""
        return self._array("C") if self.is_split else None

    @property
    def is_split(self) -> bool:
        """Is it known which part of A is reproduction?"""
        return "U" in self._parts

    @property
    def parts_agree(self) -> bool:
        """Is A split, and equal to U + F + C? In databases it is not always."""
        if not self.is_split or "A" not in self._parts:
            return self.is_split
        if self.unvalued:
            return bool(self.symbolic() == sum(map(self.symbolic, "FC"), self.symbolic("U")))
        total = sum(map(self._array, "UFC"))
        return bool((abs(total - self.A) <= _PARTS_AGREE * self.A).all())

    @property
    def nodes(self) -> tuple[str, ...]:
        """The stages' names, with its position added to each that is repeated."""
        names = self.stages
        while len(repeats := Counter(names)) < len(names):
            names = tuple(f"{n} ({i})" if repeats[n] > 1 else n for i, n in enumerate(names, 1))
        return names

    @property
    def environments(self) -> dict[str, "MatrixModel"]:
        """The model in each of its years or sites, by name."""
        return {label: self._in_environment(label) for label in self.environment_values}

    def _in_environment(self, label: str) -> "MatrixModel":
        model: MatrixModel = self.with_parameters()
        model.environment_values = {}
        with located(f'In the environment "{label}"'):
            for name, value in self.environment_values[label].items():
                if name not in self.parameters:
                    cure = suggest(name, self.parameters)
                    raise ModelError(f'There is no parameter "{name}". {cure}')
                model.parameters[name] = value
            model._arrays()
        return model

    def cells(self, part: str = "A") -> list[Cells]:
        """Return the stored matrices that add up to `part`. For lewisnet's own use."""
        if part not in ("A", "U", "F", "C"):
            raise ModelError(f'The part is "A", "U", "F" or "C", not "{part}".')
        if part in self._parts:
            return [self._parts[part]]
        if not self.is_split:
            raise ModelError("Only A is known. Name its fecundity entries with with_fecundity.")
        return list(self._parts.values()) if part == "A" else []

    def fractions(self, *parts: str) -> dict[tuple[int, int], Fraction]:
        """Return the non-zero entries of a sum of parts, exactly. For lewisnet's own use."""
        self._array("A")
        total: dict[tuple[int, int], Fraction] = {}
        values = _symbolic().by_symbol(self.parameters) if self.parameters else {}
        for cells in (cells for part in parts for cells in self.cells(part)):
            for at, entry in cells.entries().items():
                plain = isinstance(entry, float)
                term = fraction(entry) if plain else _symbolic().rational_value(entry, values)
                total[at] = total[at] + term if at in total else term
        return {at: value for at, value in total.items() if value}

    def symbolic(self, part: str = "A") -> "sympy.MatrixBase":
        """Return A, U, F or C as an exact sympy matrix, with its parameters as symbols."""
        return _symbolic().sympy_matrix(len(self.stages), *self.cells(part))

    def with_fecundity(self, entries: Entries) -> "MatrixModel":
        """Return a new model in which the named entries of A are F, and the rest are U.

        `entries` is "first-row", or (row, column) pairs, or text like ``"seed:adult, 2:*"``.
        A stage is given by name or by its number from 1, as in R; ``*`` means all.

        Examples
        --------
        >>> ln.MatrixModel([[0.2, 3], [0.5, 0.8]]).with_fecundity([(1, 2)]).F.tolist()
        [[0.0, 3.0], [0.0, 0.0]]
        """
        model: MatrixModel = self.with_parameters()
        with located(self.origin):
            model._split(entries)
        return model

    def rescaled(self) -> "MatrixModel":
        """Return a model in which each column of U that adds up to more than 1 adds up to 1.

        Published entries are rounded, and such a column leaves no life history. It is divided by
        its sum at the present values, so parameters keep their meanings. A becomes U + F + C, and
        a caution names the stages. If there are none, the model is returned as it is.

        Examples
        --------
        >>> ln.MatrixModel(U=[[1.0001]], F=[[2]]).rescaled().A.tolist()
        [[3.0]]
        """
        sums = [Fraction(0)] * len(self.stages)
        for (_, j), entry in self.fractions("U").items():
            sums[j] += entry
        if not (over := [j for j, x in enumerate(sums) if round(x, _SURVIVAL_DECIMALS) > 1]):
            return self
        survival = self.symbolic("U").as_mutable()
        for j in over:
            survival[:, j] /= sums[j]
        model: MatrixModel = self.with_parameters()
        births = {label: cells for label, cells in self._parts.items() if label in "FC"}
        model._parts = {"U": read_cells(survival, "U", reader=model.read_formula), **births}
        model._set_seasons(())  # whose product it no longer is
        stages = listed([f'"{self.nodes[j]}" ({float(sums[j]):.10g})' for j in over])
        model.remarks += (Note(f"Survival was scaled down to 1 in {stages}.", Kind.CAUTION),)
        return model

    def with_symbols(self) -> "MatrixModel":
        """Return a new model in which each non-zero number is a parameter with that value.

        The entry of A in row 2, column 1 becomes ``a2_1``; those of U, F and C begin u, f, c.
        In the third season of a cycle it becomes ``a2_1_3``.

        Examples
        --------
        >>> ln.MatrixModel([[0, 3], [0.5, 0]]).with_symbols().symbolic().tolist()
        [[0, a1_2], [a2_1, 0]]
        """
        model: MatrixModel = self.with_parameters()
        values, seasons = dict(self.parameters), self.seasons
        if seasons:
            stages = [season.stages for season in seasons]
            named = named_entries(seasons, values)
            seasons = read_seasons(named, stages, values, model.read_formula)
            parts = annual_parts(seasons)
        else:
            labels = "UFC" if self.parts_agree else "A"
            parts = {x: named_numbers(m.rows(), x, values) for x in labels for m in self.cells(x)}
        model._parts = {x: read_cells(m, x, reader=model.read_formula) for x, m in parts.items()}
        # Seasons have only A if the births were named in their product. Name them again.
        if self.parts_agree and not model.is_split:
            model._split([(i + 1, j + 1) for i, j in self.cells("F")[0].entries()])
        model.parameters = values
        model._set_seasons(seasons)
        return model

    def to_network(self) -> "Network":
        """Return the life-cycle graph: an edge a/z for each entry a, with F and C as births.

        A network reserves z, s and t, so parameters with those names become z_0, s_0 and t_0.

        Examples
        --------
        >>> net = ln.MatrixModel.leslie([0, "f"], ["p"]).to_network()
        >>> [(edge.source, edge.target, edge.weight, edge.birth) for edge in net.edges]
        [('1', '2', p/z, False), ('2', '1', f/z, True)]
        """
        names = self.network_names
        remarks = [self.description] if self.description else []
        remarks += [f"The matrix's parameter {a} is called {b} here." for a, b in names.items()]
        parts = [(cells, False) for cells in self.cells()]
        if self.parts_agree:
            parts = [(cells, part != "U") for part in "UFC" for cells in self.cells(part)]
        elif self.is_split:
            remarks.append(
                "A differs from U + F + C, so this is the graph of A, without birth edges."
            )
        self.check_values()
        return _symbolic().build_network(self, parts, " ".join(remarks) or None)

    @property
    def network_names(self) -> dict[str, str]:
        """New names for the parameters that are called like a transform variable or time."""
        reserved = [name for name in "zst" if name in self.parameters]
        return {name: _symbolic().other_name(name, self.parameters) for name in reserved}

    def summary(self) -> str:
        """Return a sentence that says what kind of model this is."""
        unit = f" (one step: {self.time_unit})" if self.time_unit else ""
        cycle = f", over a cycle of {len(self.seasons)} seasons" if self.seasons else ""
        return f"A matrix model of {len(self.stages)} stages{unit}{cycle}."

    def structure_blocks(self) -> list[Block]:
        """Show the matrix and its parts."""
        parts = "AUFC" if self.is_split else "A"
        named = {p: [cells.mapped(self.as_written) for cells in self.cells(p)] for p in parts}
        blocks = [block for p in parts for block in part_blocks(p, self.nodes, named[p])]
        return season_blocks(self.seasons, self.as_written) + blocks + self.definition_blocks()

    def _value_columns(self) -> list[tuple[str, Mapping[str, Expr | None]]]:
        others = [(label, self.parameters | own) for label, own in self.environment_values.items()]
        return [*super()._value_columns(), *others]

    def closing_blocks(self) -> list[Block]:
        """Show any counts."""
        if self.counts is None:
            return []
        counts = [[n if n == n else None for n in row] for row in self.counts.tolist()]
        rows = [(step, *row) for step, row in enumerate(counts)]
        return [Heading("Observed counts"), Table(("Step", *self.nodes), rows)]

    def __repr__(self) -> str:
        return f"<MatrixModel{f' {self.name!r}' if self.name else ''}: {len(self.stages)} stages>"

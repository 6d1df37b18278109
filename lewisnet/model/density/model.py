"""Projection matrices whose entries depend on the abundances."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import starmap
from typing import Unpack

import numpy as np
import sympy
from numpy.typing import NDArray

from lewisnet.algebra.expressions import differentiate, symbol_names
from lewisnet.algebra.numeric.precise import to_float
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.aliases import Abundances, Array, Matrix, Value, Values, Vector
from lewisnet.display import Block, Table
from lewisnet.errors import Kind, ModelError, UndefinedError, located
from lewisnet.model.base import Model, ModelOptions
from lewisnet.model.data.labels import by_name
from lewisnet.model.density.arguments import (
    as_list,
    read_abundance,
    read_inflows,
    read_matrix,
    read_stages,
)
from lewisnet.model.density.kernel import Kernel
from lewisnet.model.density.schedule import DampedSchedule, read_rates, read_schedule, read_strategy
from lewisnet.model.density.terms import TOTAL, Terms, split_entries, split_inflows
from lewisnet.model.edges.sizes import inflow_blocks
from lewisnet.model.matrix.builders import by_class
from lewisnet.model.values import exact_values
from lewisnet.notes import Note


class DensityModel(Model):
    """A projection matrix whose entries are formulas in the abundances: n(t+1) = M(n(t)) n(t).

    Parameters
    ----------
    matrix : square array
        Numbers, formulas in text or sympy expressions. A formula may use each stage's name for
        its abundance, and ``total`` for their sum. Every other name is a parameter.
    stages : sequence of str, optional
        The default is n1, n2, ...
    parameters : mapping, optional
        Values by name. Any may be missing or None: formulas still work.
    inflows : mapping, optional
        By stage, what is added after each step: immigrants, or if negative a quota.
    standard_errors, latex_names, descriptions : mapping, optional
        More about the parameters, by name.
    definitions, functions : optional
        Names for formulas, and functions that are left unspecified, as in `Network`.

    Examples
    --------
    >>> model = ln.DensityModel(
    ...     [[0, "f / (1 + total/k)"], [0.5, 0.8]], ["young", "adult"], {"f": 2, "k": 100}
    ... )
    >>> round(ln.equilibrium(model).total, 6)
    400.0
    """

    kind = "density"
    _TITLE = "Density-dependent model"

    def __init__(
        self,
        matrix: Matrix | DampedSchedule,
        stages: Sequence[str] | None = None,
        parameters: Values | None = None,
        *,
        inflows: Mapping[str, Value] | None = None,
        time_unit: str | None = None,
        name: str | None = None,
        citation: str | None = None,
        description: str | None = None,
        standard_errors: Values | None = None,
        latex_names: Mapping[str, str] | None = None,
        descriptions: Mapping[str, str] | None = None,
        definitions: Mapping[str, object] | None = None,
        functions: Iterable[str] | None = None,
        origin: str | None = None,
    ) -> None:
        self.stages: tuple[str, ...] = ()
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
        self.schedule = matrix if isinstance(matrix, DampedSchedule) else None
        if self.schedule and self.definitions:
            self.schedule = self.schedule.mapped(self.read_formula)
        self._entries: dict[tuple[int, int], sympy.Expr] | None = None
        with located(origin):
            if self.schedule:
                size, cells = len(self.schedule.fertility), self.schedule.cells()
            else:
                size, self._entries = read_matrix(matrix, self.read_formula)
                cells = list(self._entries.values())
            self.stages = read_stages(stages, size)
            self._inflows = read_inflows(inflows or {}, self.stages, self.read_formula)
            self._find_parameters(cells)
            rates, amounts = split_inflows(self._entries or {}, self._inflows, self.stages)
            terms = self.schedule.terms() if self.schedule else split_entries(rates, self.stages)
            self._terms = Terms(terms, self.stages, self.used_parameters, amounts)
            if not self.used_functions:  # report what cannot be evaluated now, and not later
                _ = self._terms.formulas, self._terms.constants

        for key in self.standard_errors:
            self.require_parameter(key)

    def _require_free(self, names: Iterable[str]) -> None:
        for name in sorted({*self.stages, TOTAL}.intersection(names)):
            raise ModelError(f'"{name}" is an abundance, and cannot be a parameter too. Rename it.')

    def _find_parameters(self, cells: list[sympy.Expr]) -> None:
        names = symbol_names(*cells)
        abundances = {*self.stages, TOTAL}
        self._require_free([*self.parameters, *self.definitions.names])
        for name in sorted(abundances & names) if self.schedule else ():
            raise ModelError(
                f'"{name}" is an abundance, but these rates and coefficients are constants. For '
                "other forms of damping, write the matrix out as formulas."
            )
        names |= symbol_names(*self._inflows.values())
        self._used = tuple(sorted(names - abundances))
        self._declare(self._used)

    @property
    def used_parameters(self) -> list[str]:
        """The parameters that occur in an entry, in alphabetical order."""
        return list(self._used)

    def _weights(self) -> list[sympy.Expr]:
        rates = self.schedule.cells() if self.schedule else self.entries.values()
        return [*rates, *self._inflows.values()]

    @property
    def nodes(self) -> tuple[str, ...]:
        """The stages."""
        return self.stages

    @classmethod
    def exponential(
        cls,
        fertility: Vector,
        survival: Vector,
        fertility_damping: Matrix | Value | None = None,
        survival_damping: Matrix | Value | None = None,
        *,
        stages: Sequence[str] | None = None,
        parameters: Values | None = None,
        **options: Unpack[ModelOptions],
    ) -> "DensityModel":
        """Build the Leslie matrix of Smouse and Weiss (1975), each rate damped exponentially.

        The first row is P0 Fi exp(-(Ai + B0) · n), and the subdiagonal Pi exp(-Bi · n). Any
        cell may be a formula in `parameters`. Each number but zero becomes a parameter: F1, P0,
        a1_2 (the effect of class 2 on F1), b0_3 and so on.

        Parameters
        ----------
        fertility, survival : sequences of length K
            F1..FK and P0..P(K-1). P0 is the survival of infants into the first class.
        fertility_damping, survival_damping : K × K arrays, optional
            The rows are A1..AK and B0..B(K-1). One number, the parameter a or b, fills an array.
        **options
            The other keywords of `DensityModel`.

        Examples
        --------
        >>> model = ln.DensityModel.exponential([0, 3], [1, 0.5], [[0, 0], [0, 0.01]])
        >>> model.matrix
        Matrix([
        [ 0, F2*P0*exp(-a2_2*n2)],
        [P1,                   0]])
        """
        taken = {*exact_values(parameters or {}), *map(str, as_list(stages) or ())}
        with located(options.get("origin")):
            fertility, survival = by_class(stages, fertility, survival)
            schedule, values = read_schedule(
                fertility, survival, fertility_damping, survival_damping, taken
            )
        return cls(schedule, stages, {**(parameters or {}), **values}, **options)

    @classmethod
    def damped(
        cls,
        strategy: str,
        fertility: Vector,
        survival: Vector,
        damping: Vector | Value,
        *,
        stages: Sequence[str] | None = None,
        parameters: Values | None = None,
        **options: Unpack[ModelOptions],
    ) -> "DensityModel":
        """Build one of the three strategies of Smouse and Weiss (1975, eqs. 10 to 12).

        Parameters
        ----------
        strategy : {"fertility", "survival", "post-infant"}
            What is damped: every Fi, every Pi, or every Pi but P0.
        fertility, survival, stages, parameters, **options
            As in `exponential`.
        damping : number, formula, or a sequence of K of them
            The effect of one individual, or of one in each class. Numbers become the
            parameters b, or b1..bK.

        Examples
        --------
        >>> model = ln.DensityModel.damped("survival", [0.99] * 5, [1] + [0.99] * 4, 0.001)
        >>> ln.equilibrium(model).formula
        log(lambda)/b
        """
        with located(options.get("origin")):
            given = exact_values(parameters or {})
            taken = {*given, *map(str, as_list(stages) or ())}
            fertility, survival, damping = by_class(stages, fertility, survival, damping)
            fertility = read_rates(fertility, "fertility")
            survival = read_rates(survival, "survival")
            arrays, values = read_strategy(strategy, fertility, survival, damping, taken)
        return cls.exponential(
            fertility, survival, *arrays, stages=stages, parameters=given | values, **options
        )

    @property
    def entries(self) -> dict[tuple[int, int], sympy.Expr]:
        """The formulas that are not zero, by (row, column), counted from 0."""
        if self._entries is None:
            self._entries = self._terms.entries()
        return dict(self._entries)

    @property
    def inflows(self) -> dict[str, sympy.Expr]:
        """What is added to some stages at the end of each step."""
        return dict(self._inflows)

    def rates_and_inflows(self) -> tuple[dict[tuple[int, int], sympy.Expr], dict[int, sympy.Expr]]:
        """Return the entries without any inflow that is typed as a rate, and all inflows by row."""
        return split_inflows(self.entries, self._inflows, self.stages)

    @property
    def term_count(self) -> int:
        """A measure of the length of the formulas. For lewisnet's own use."""
        return len(self._terms.terms) + len(self._terms.weight_factors)

    @property
    def has_corners(self) -> bool:
        """Does a formula hold a min or a max?"""
        return self._terms.has_corners()

    @property
    def first_row_is_births(self) -> bool:
        """Whether it is a Leslie matrix, in which births can be told. For lewisnet's own use.

        One of formulas is so if nobody stays in the first stage, and all move on by one stage or
        return to the first. The last may keep its own, at a rate that cannot hide births: a single
        gain, which shares no parameter with the first row.
        """
        if self.schedule:
            return True
        entries, last = self.entries, len(self.stages) - 1
        stay = entries.pop((last, last), sympy.S.Zero)
        births = [entry for (row, column), entry in entries.items() if row == 0 < column]
        moves = [entry for (row, column), entry in entries.items() if row == column + 1]
        if not births or self._terms.inflows or len(births) + len(moves) < len(entries):
            return False
        sums = (factor.args for factor in sympy.Mul.make_args(stay) if factor.is_Add)
        if any(sum(not x.could_extract_minus_sign() for x in terms) > 1 for terms in sums):
            return False
        return not symbol_names(stay) & symbol_names(*births) & set(self._used)

    @property
    def matrix(self) -> sympy.ImmutableMatrix:
        """The matrix of formulas."""
        entries, size = self.entries, len(self.stages)
        return sympy.ImmutableMatrix(size, size, lambda i, j: entries.get((i, j), 0))

    def matrix_at(self, population: Abundances) -> Array:
        """Return the numerical matrix at the abundances, given in order or by stage name."""
        abundances = self.read_population(population)
        with np.errstate(all="ignore"):
            matrix = self.typed_kernel().matrix(abundances)
        self.require_rates(matrix, "at these abundances")
        return matrix

    def jacobian(self) -> sympy.ImmutableMatrix:
        """Return the exact derivative of n(t+1) by n(t), as formulas.

        Examples
        --------
        >>> ln.DensityModel([["R * exp(-N)"]], ["N"]).jacobian()
        Matrix([[-N*R*exp(-N) + R*exp(-N)]])
        """
        *stages, total = self._terms.variables
        rows = [[self._inflows.get(name, sympy.S.Zero)] for name in self.stages]
        for (row, column), entry in self.entries.items():
            rows[row].append(entry * stages[column])
        # Each stage acts on a row of M n + b directly, and through the total.
        steps = [(step, differentiate(step, total)) for step in starmap(sympy.Add, rows)]
        slopes = [[differentiate(step, x) + common for x in stages] for step, common in steps]
        return sympy.ImmutableMatrix(slopes)

    def require_rates(self, matrix: Array, when: str, negative: bool = False) -> None:
        """Refuse a matrix with an entry that is undefined or, unless allowed, negative."""
        for row, column in np.argwhere(~np.isfinite(matrix) | ((matrix < 0) & (not negative))):
            value = matrix[row, column]
            place = self._place(row, column)
            if np.isfinite(value):
                raise ModelError(
                    f"{place} is {value:.6g} {when}, but a rate cannot be negative. Check the "
                    "parameters, or use a form that stays positive, such as exp(-b*total).",
                    place=self.label,
                )
            raise UndefinedError(
                f"{place} overflows, divides by zero or is not real {when}. Check its formula "
                "and the parameters.",
                place=self.label,
            )

    def _place(self, row: int, column: int) -> str:
        return f"row {row + 1}, column {column + 1} ({self.stages[column]} -> {self.stages[row]})"

    def read_population(self, population: Abundances) -> Array:
        """Check abundances given in order, or by stage name (missing stages are empty)."""
        with located(self.label):
            population = by_name(population, self.stages)
        given = as_list(population)
        given = [population] if given is None else given
        if len(given) != len(self.stages):
            raise ModelError(
                f"a population needs one abundance for each of the "
                f"{len(self.stages)} stages, not {len(given)}.",
                place=self.label,
            )
        places = (f'{self.label}: the abundance of "{stage}"' for stage in self.stages)
        return np.array(list(map(read_abundance, given, places)))

    def kernel(self) -> Kernel:
        """Return the model in floating point, with its values checked. For lewisnet's own use."""
        return self.cached("kernel", self._build_kernel)

    def typed_kernel(self) -> Kernel:
        """Return the entries as they were typed, with any inflow that is written as a rate."""

        def build() -> Kernel:
            terms = Terms(split_entries(self.entries, self.stages), self.stages, self._used)
            return Kernel(terms, self.kernel().values)

        return self.cached("typed kernel", build) if self._terms.inflows else self.kernel()

    def turns_negative(self, populations: Array) -> NDArray[np.bool_]:
        """Tell for each population whether a rate is negative, other than by a quota."""
        return self.kernel().negative_with(self.typed_kernel(), populations)

    def _build_kernel(self) -> Kernel:
        """Refuse what is undefined or negative whatever the abundances."""
        self.require_values([*self.stages, TOTAL])
        kernel = Kernel(self._terms, [to_float(self.parameters[name]) for name in self._used])
        when = "with the parameters' values"
        broken = ~np.isfinite(kernel.weights[kernel.which]).all(axis=1)
        bare = kernel.gather(np.where(broken, np.nan, kernel.coefficients))
        self.require_rates(bare, when, negative=True)
        if self.schedule:
            lowest = kernel.weights[kernel.which].min(axis=1)
            for part, numbers in ("", kernel.coefficients), ("the damping of ", lowest):
                for index in np.flatnonzero(numbers < 0):
                    place = part + self._place(kernel.rows[index], kernel.columns[index])
                    raise ModelError(f"{place} is negative {when}. Change them.", place=self.label)
        elif not kernel.signed:  # an inflow may make up for a negative term
            fixed = kernel.gather(np.abs(kernel.trends())) == 0
            with np.errstate(all="ignore"):
                self.require_rates(np.where(fixed, kernel.matrix(np.ones(kernel.size)), 0), when)
        return kernel

    def warnings(self) -> list[Note]:
        """Return notes on values that are allowed but doubtful."""
        if not self.schedule:
            return []
        survival = Tape(self.schedule.survival, self.used_parameters).values(self.kernel().values)
        wrong = [f"P{age} = {x:.6g}" for age, x in enumerate(survival) if not 0 <= x <= 1]
        listed = ", ".join(wrong[:3]) + (", ..." if len(wrong) > 3 else "")
        note = Note(f"Not every survival is a probability ({listed}).", Kind.CAUTION)
        return [note] if wrong else []

    def summary(self) -> str:
        """Return a sentence that says what kind of model this is."""
        unit = f" (one step: {self.time_unit})" if self.time_unit else ""
        return f"A density-dependent projection matrix{unit}."

    def structure_blocks(self) -> list[Block]:
        """List the entries."""
        entries = sorted(self.entries.items())
        rows = [(self.stages[j], self.stages[i], self.as_written(x)) for (i, j), x in entries]
        below = [*inflow_blocks(self._inflows), *self.definition_blocks()]
        return [Table(("From", "To", "Rate"), rows), *below]

    def __repr__(self) -> str:
        return f"<DensityModel{f' {self.name!r}' if self.name else ''}: {len(self.stages)} stages>"

"""What every route to a sensitivity returns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import sympy

from lewisnet.algebra.expressions import symbol_names
from lewisnet.algebra.writing.compact import Compact, Glossary
from lewisnet.algebra.writing.conditions import Relations
from lewisnet.aliases import Real
from lewisnet.demography.quantity import (
    Quantity,
    conditions_of,
    formula_blocks,
    omissions,
    shown_digits,
)
from lewisnet.display import (
    Block,
    Heading,
    Paragraph,
    Result,
    Table,
    facts,
    note_blocks,
    plain,
)
from lewisnet.errors import LewisnetError, suggest
from lewisnet.model.base import Model
from lewisnet.notes import Note, Outcome, or_none, unwrap

Name = str | tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Quantity):
    """A derivative dq/dp: its ``.value``, ``.formula`` and ``.compact``, and its elasticity's.

    Attributes
    ----------
    parameter : str, or a pair of them
    error : float or None
        The estimated error of a derivative by finite differences. None if it is exact.
    equilibrium : Equilibrium or None
        The state of which q is an abundance. For these, a value or a formula that does not exist
        is None. For any other, it raises with the reason.
    """

    _elasticity: Real | None = None
    relative: Quantity | None = None  # the elasticity, unless q is 0
    parameter: Name = field(default="", kw_only=True)
    error: float | None = field(default=None, kw_only=True)
    equilibrium: Any = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls,
        quantity: str,
        value: float | None,
        model: Model,
        parameter: str,
        slope: Outcome[float],
        recipe: Callable[[], sympy.Expr],
        relative: Callable[[], sympy.Expr] | None = None,
        **fields: Any,
    ) -> "Sensitivity":
        """Make one from a quantity's value and slope, and recipes that check their own formulas."""
        elasticity = elasticity_of(value, slope, model.parameters[parameter])
        name, names = f"d{quantity}/d{parameter}", dict(model.latex_names)
        left = sympy.Derivative(sympy.Symbol(quantity), sympy.Symbol(parameter), evaluate=False)
        shared: dict[str, Any] = {"latex_names": names, "_check": _checked_already}
        shared["_conditions"] = fields.pop("conditions", tuple)
        proportional = None
        if relative and value != 0:
            outcome = slope if elasticity is None else elasticity
            proportional = Quantity(f"Elasticity, from {name}", outcome, relative, False, **shared)
        return cls(
            name,
            slope,
            recipe,
            fields.get("error") is None,
            left=left,
            _elasticity=elasticity,
            relative=proportional,
            _compact_recipe=partial(_compact, recipe, names),
            parameter=parameter,
            **shared | fields,
        )

    def _offered(self, read: Callable[[], Any]) -> Any:
        return read() if self.equilibrium is None else or_none(read)

    @property
    def value(self) -> Real:
        """A float, or an mpmath number if more than 15 digits were asked for."""
        return self._offered(partial(unwrap, self.outcome))

    @property
    def formula(self) -> sympy.Expr:  # type: ignore[override]
        """The exact expression. It may hold the symbol ``lambda``, ``r`` or ``R0``."""
        return self._offered(partial(getattr, super(), "formula"))

    @property
    def elasticity(self) -> Real | None:
        """(p/q) dq/dp, or (p1 p2/q) times a second derivative. None if q is 0."""
        return None if self.value is None else self._elasticity

    @property
    def elasticity_formula(self) -> sympy.Expr | None:
        """The elasticity as an exact expression, in the same symbols as `formula`."""
        if self.relative is None:
            return None
        return self._offered(partial(getattr, self.relative, "formula"))

    def __float__(self) -> float:
        return float(unwrap(self.outcome))

    @property
    def elasticity_compact(self) -> Compact | None:
        """The elasticity as it is printed, in the same names as `compact`."""
        return None if self.relative is None else self.relative.compact

    def omission(self) -> Note | None:
        """Say why no formula is printed. One by differences has none, as its result says."""
        return super().omission() if self.error is None else None

    def to_dict(self) -> dict[str, Any]:
        """Return the value, the elasticity, and the formula if it is short enough to print."""
        elasticity = {"elasticity": plain(self._elasticity)}
        if self.equilibrium is None:
            error = {} if self.error is None else {"error": self.error}
            return super().to_dict() | elasticity | error
        # An equilibrium's closed form is dear, so it is sought only in place of a number.
        formula = {"formula": plain(self.formula)} if self.lacks_values else {}
        return {"parameter": self.parameter, "value": plain(self.value)} | elasticity | formula


def elasticity_of(value: Real | None, slope: Outcome[float], size: Any) -> float | None:
    """Return (p/q) dq/dp, for the `value` q and the parameter's `size` p, if there is one."""
    if not value or isinstance(slope, LewisnetError):
        return None
    return slope * float(size or 0) / value + 0.0  # never -0.0


def _checked_already(name: str, formula: object, number: Real) -> None:
    """Stand in for the check of a formula against its number."""


def _compact(recipe: Callable[[], sympy.Expr], latex_names: Mapping[str, str]) -> Compact:
    formula = recipe()
    return Glossary(symbol_names(formula)).compact(formula, latex_names)


@dataclass(frozen=True, eq=False)
class Sensitivities(Result, Mapping[Name, Sensitivity]):
    """A mapping from a parameter's name, or a pair of names, to its `Sensitivity`.

    `value` is the quantity itself, or None if a parameter has no value.
    """

    of: str
    title: str
    value: Real | None
    sensitivities: Mapping[Name, Sensitivity]
    notes: tuple[Note, ...] = ()
    latex_names: Mapping[str, str] = field(default_factory=dict, repr=False)
    _legend: str = field(default="", repr=False)

    def __getitem__(self, key: object) -> Sensitivity:
        names = tuple(map(str, key)) if isinstance(key, tuple) else str(key)
        # A parameter that equations called s or z is s_0 or z_0.
        other = f"{names}_0" if names in ("s", "z") else names
        for candidate in names, names[::-1] if isinstance(names, tuple) else other:
            if candidate in self.sensitivities:
                return self.sensitivities[candidate]
        raise KeyError(f'No sensitivity to "{key}". {suggest(key, self.sensitivities)}')

    def __iter__(self) -> Iterator[Name]:
        return iter(self.sensitivities)

    def __len__(self) -> int:
        return len(self.sensitivities)

    @property
    def conditions(self) -> Relations:
        """The sympy relations under which the formulas hold."""
        return conditions_of(self.values())

    def to_dict(self) -> dict[str, Any]:
        """Return JSON-ready values. A pair of names becomes the key "a,b"."""
        entries = {",".join(_names(key)): item.to_dict() for key, item in self.items()}
        head = {"of": self.of, "value": plain(self.value)}
        return {**head, "sensitivities": entries, "notes": list(self.notes)}

    def blocks(self) -> list[Block]:
        """Show the numbers as a table, then the formulas."""
        by = {key: [sympy.Symbol(name) for name in _names(key)] for key in self}
        kind, header = "Sensitivities", ["Parameter", "Sensitivity", "Elasticity"]
        if any(len(symbols) == 2 for symbols in by.values()):
            kind = "Second derivatives"
            header = ["Parameter", "Parameter", "Derivative", "Relative"]
        blocks: list[Block] = [Heading(f"{kind} of {self.title}")]
        if self.value is not None and self:
            digits = shown_digits(next(iter(self.values())).digits)
            rows = [
                (*by[key], x.number(), None if x.problem else x.elasticity)
                for key, x in self.items()
            ]
            blocks.append(facts({self.title[0].upper() + self.title[1:]: self.value}, digits))
            blocks.append(Table(tuple(header), rows, digits))
        notes = [*self.notes, *omissions(self.values())]
        return blocks + self.formula_blocks() + note_blocks(notes)

    def formula_blocks(self, elasticities: "Sensitivities | None" = None) -> list[Block]:
        """Return the formulas that are short enough to print, and the names that they use.

        The `elasticities` may be those of another quantity.
        """
        other = elasticities or self
        relative = [x.relative for x in other.values() if x.relative and x.printed() is not None]
        relative = [item for item in relative if item.printed() is not None]
        blocks = formula_blocks([*self.values(), *relative])
        legend = self._legend
        if relative and (left := relative[0].left) is not None:
            legend += f" {left.func}(x) is the elasticity of {other.title} to x."
        return [*blocks, Paragraph(legend.strip())] if blocks and legend else blocks


def _names(key: Name) -> tuple[str, ...]:
    return key if isinstance(key, tuple) else (key,)

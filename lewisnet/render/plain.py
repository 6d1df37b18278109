"""Results as the types that JSON has."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from lewisnet.render.text import formula_text


def plain(value: Any) -> Any:
    """Convert a value: formulas to text, and complex numbers to ``real`` and ``imag``.

    JSON has no infinity, so an infinite number becomes None.
    """
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, sympy.Expr | sympy.Rel):
        return formula_text(value)
    if hasattr(value, "to_dict"):  # a result, which chooses its own keys
        return value.to_dict()
    if hasattr(value, "tolist"):  # numpy's arrays and numbers, and sympy's matrices
        return plain(value.tolist())
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, numbers.Complex):
        return {"real": plain(value.real), "imag": plain(value.imag)}
    if dataclasses.is_dataclass(value):
        fields = [f.name for f in dataclasses.fields(value) if not f.name.startswith("_")]
        return {name: plain(getattr(value, name)) for name in fields}
    if hasattr(value, "_asdict"):  # a named tuple, which as a list would lose its names
        return plain(value._asdict())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Iterable):
        return [plain(item) for item in value]
    return str(value)

"""The counts, levels and times that courses in time are given."""

import math
import numbers

import numpy as np

from lewisnet.errors import Advice, ModelError, Option


def read_whole(value: object, name: str, least: int = 0, most: float = math.inf) -> int:
    """Return a whole number, such as one of steps or of runs."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (is_whole and least <= value <= most):  # type: ignore[operator]
        span = f", {least} or more" if most == math.inf else f" from {least} to {most:,}"
        raise ModelError(f"{name} must be a whole number{span}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def read_positive(value: object, name: str) -> float:
    """Return a finite number above 0."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ModelError(f"The {name} must be a positive number, not {value!r:.60}.")
    return float(value)


def read_reals(values: object, names: str) -> np.ndarray:
    """Return one finite number, or an array of them, in floats."""
    try:
        given = np.asarray(values)
        if given.dtype.kind in "iufO" and np.isfinite(floats := given.astype(float)).all():
            return floats
    except (TypeError, ValueError, OverflowError):
        pass
    raise ModelError(f"{names} must be finite real numbers, not {values!r:.60}.")


def no_start() -> ModelError:
    """Return the error for a projection that has nowhere to start."""
    example = Option("initial", "500,45,27", python="initial=[500, 45, 27]")
    return ModelError(
        "Give the initial abundance of each stage.", advice=Advice("For example: {}.", example)
    )

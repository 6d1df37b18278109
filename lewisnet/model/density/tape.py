"""Moved to algebra/numeric."""

from lewisnet.algebra.numeric.precise import to_float

__all__ = ["to_float"]

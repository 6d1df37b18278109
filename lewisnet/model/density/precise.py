"""Moved to algebra/numeric."""

from lewisnet.algebra.numeric.precise import without_cancelling

__all__ = ["without_cancelling"]

"""Decimal digits and binary bits."""

import math

_BITS_PER_DIGIT = math.log2(10)


def bits_for(digits: float) -> int:
    """Return the fewest bits that hold this many decimal digits."""
    return math.ceil(digits * _BITS_PER_DIGIT)


def digits_for(bits: float) -> int:
    """Return the fewest decimal digits that hold this many bits."""
    return math.ceil(bits / _BITS_PER_DIGIT)

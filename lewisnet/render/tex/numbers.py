"""Numbers in LaTeX's math mode."""

from decimal import Context, Decimal
from typing import Any

import mpmath

from lewisnet.algebra.numeric.precision import bits_for
from lewisnet.algebra.writing.notation import as_decimal

_MOST_FIGURES = 30
_FIGURES_OF_A_LONG_NUMBER = 15


def exact_decimal(numerator: int, denominator: int) -> str | None:
    """Write a positive fraction as a decimal, or return None if it reads better as a fraction.

    One too long for either form is cut short, with dots to say so.
    """
    fits = (numerator * denominator).bit_length() < bits_for(_MOST_FIGURES) + 2
    if fits and as_decimal(numerator, denominator) is None:
        return None
    # First try to write it exactly. `fits` was judged in bits, and so may need two figures more.
    context = _context(_MOST_FIGURES + 2 if fits else _MOST_FIGURES)
    value = context.divide(Decimal(numerator), Decimal(denominator)).normalize(context)
    # `adjusted` is the power of ten. Beyond these powers the zeros would be hard to count.
    if value.as_integer_ratio() == (numerator, denominator):
        return _scientific(f"{value:f}" if -7 < value.adjusted() < 16 else f"{value:e}")
    value = _context(_FIGURES_OF_A_LONG_NUMBER).divide(Decimal(numerator), Decimal(denominator))
    return _scientific(f"{value:f}" if -5 < value.adjusted() < 9 else f"{value:e}", r"\ldots")


def _context(figures: int) -> Context:
    """Return arithmetic that never overflows, and cuts, so that each figure shown is a true one."""
    return Context(figures, "ROUND_DOWN", Emax=10**9, Emin=-(10**9), traps=[])


def number_latex(value: Any, digits: int = 6) -> str:
    """Write a Python, numpy or mpmath number, real or complex, to `digits` figures."""
    if hasattr(value, "__index__"):
        whole = int(value)
        return ("-" if whole < 0 else "") + str(exact_decimal(abs(whole), 1))
    if value.imag:
        # Not abs(), which would round an mpmath number to the current precision.
        imaginary = number_latex(value.imag, digits).lstrip("-")
        sign = "-" if value.imag < 0 else "+"
        return rf"{number_latex(value.real, digits)} {sign} {imaginary}\,i"
    value = value.real
    if value != value:  # NaN, of whatever type
        return r"\text{undefined}"
    if value in (mpmath.inf, -mpmath.inf):
        return r"\infty" if value > 0 else r"-\infty"
    if hasattr(value, "_mpf_"):  # mpmath writes 2.0 and 2.0e+9 where Python writes 2 and 2e+09
        text = mpmath.nstr(value, digits, min_fixed=-5)
        return _scientific(text.replace(".0e", "e").removesuffix(".0"))
    # Adding 0.0 turns -0.0 into 0.0.
    return _scientific(f"{float(value) + 0.0:.{digits}g}")


def _scientific(text: str, dots: str = "") -> str:
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return mantissa + dots
    power = f"10^{{{int(exponent)}}}"
    return power if mantissa == "1" and not dots else rf"{mantissa}{dots} \times {power}"

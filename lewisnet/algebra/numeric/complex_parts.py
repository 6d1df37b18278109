"""Real and imaginary parts that stay as they are written.

sympy's own multiply their argument out whenever anything is substituted, which takes minutes on
a wave's sensitivity. These keep sympy's names, so that printers and `lambdify` know them.
"""

from typing import Any

import sympy


class re(sympy.re):
    """The real part."""

    @classmethod
    def eval(cls, argument: sympy.Expr) -> Any:
        return argument if argument.is_Number else None

    def _eval_evalf(self, bits: int) -> Any:
        return _numerical_part(self.args[0], bits, 0)


class im(sympy.im):
    """The imaginary part."""

    @classmethod
    def eval(cls, argument: sympy.Expr) -> Any:
        return sympy.S.Zero if argument.is_Number else None

    def _eval_evalf(self, bits: int) -> Any:
        return _numerical_part(self.args[0], bits, 1)


def _numerical_part(argument: sympy.Expr, bits: int, index: int) -> Any:
    # Not `is_number`, which sympy denies to a hypergeometric function of numbers.
    return None if argument.free_symbols else argument.evalf(bits // 3 + 5).as_real_imag()[index]

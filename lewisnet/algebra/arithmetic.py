"""Powers, exponentials and logarithms that never hang and never leave the real numbers.

sympy evaluates powers of numbers at once and exactly, so ``9^9^9``, and even
``0.94^0.123456789``, would run for hours. These functions look before they build.
"""

import math

import flint
import sympy

from lewisnet.errors import LimitError, ModelError
from lewisnet.symbols import s, z

MAX_EXPONENT = 1_000_000
"""The largest magnitude of a numerical exponent, and of a numerical argument of exp."""

MAX_DIGITS = 60_000
"""The most digits that the exact numbers in one power, product or sum may have."""

MAX_BITS = MAX_DIGITS * 10 // 3
_MAX_ROOT_BITS = 335  # sympy tries to factorise whatever it takes a root of
_SIMPLE_DENOMINATOR = 12
_READ_BITS = 10  # of a number that is taken in at a glance


class ExpressionLimitError(ModelError, LimitError):
    """A formula is past a stated limit of size."""


def bits(number: sympy.Rational) -> int:
    """Return the size of a fraction: the binary digits of its longer part, less one."""
    return int(max(abs(number.p), number.q)).bit_length() - 1


def require_size(size: float) -> None:
    """Refuse exact arithmetic whose result would have more than `MAX_DIGITS` digits."""
    if size > MAX_BITS:
        raise ExpressionLimitError(
            f"It makes an exact number of more than {MAX_DIGITS:,} digits, which is the limit. "
            "Write the rounded value instead."
        )


def is_awkward(exponent: sympy.Expr) -> bool:
    """Tell whether sympy would build huge integers to raise a number to this exponent."""
    constant = exponent.as_coeff_Add()[0]
    return bool(constant.is_Rational and constant.q > _SIMPLE_DENOMINATOR)


def _require_moderate(exponent: sympy.Expr) -> None:
    constant = exponent if exponent.is_number else exponent.as_coeff_Add()[0]
    if abs(constant if constant.is_Rational else constant.evalf(8)) > MAX_EXPONENT:
        raise ExpressionLimitError(f"An exponent is larger than {MAX_EXPONENT:,}, the limit.")


def _require_easy_root(base: sympy.Rational, exponent: sympy.Rational) -> None:
    for part in map(abs, (base.p, base.q)):
        # Powers of ten come apart at once, however long they are.
        rough = part // math.gcd(part, 10 ** min(part.bit_length(), 1000))
        if rough.bit_length() > _MAX_ROOT_BITS:
            raise ExpressionLimitError(
                "It takes a root of a number of more than 100 digits, which is the limit. "
                "Write the rounded value instead."
            )
    if exponent != 0 and abs(exponent) * 10**30 < 1:
        raise ExpressionLimitError("A number's exponent is nearer to 0 than 1e-30, the limit.")


def _require_low_degree(expression: sympy.Expr) -> None:
    # sympy multiplies out a compound exponent, and its base if the exponent divides by a sum.
    if any(part.exp.is_Rational and abs(part.exp) > 10 for part in expression.atoms(sympy.Pow)):
        raise ExpressionLimitError(
            "A power with a compound exponent cannot hold powers above 10, which is the limit. "
            "Make the exponent a parameter."
        )


def _power_by_primes(base: sympy.Rational, exponent: sympy.Expr) -> sympy.Expr:
    # sympy writes 50^(p/q) as the q-th root of one integer of about q digits; a prime is safe.
    above, below = (flint.fmpz(part).factor_smooth(16) for part in (base.p, base.q))
    primes = [*above, *((prime, -count) for prime, count in below)]
    return sympy.Mul(*(sympy.Integer(int(prime)) ** (count * exponent) for prime, count in primes))


def _absorbed(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr | None:
    """Write (c/(s + a))^k as (s/c + a/c)^-k if c^k would be long or slow to work out."""
    number, rest = base.as_coeff_Mul()
    if not (exponent.is_Rational and number.is_Rational and number.p > 0):
        return None
    size = bits(number)
    hard_root = not exponent.is_Integer and (is_awkward(exponent) or size > 30)
    # A delay is there to be read: (1 + s/5)^-25, and not 298023223876953125/(s + 5)^25.
    long = size * abs(exponent) > _READ_BITS * (1 if rest.has(s) else 4)  # a chance is a decimal
    unreadable = rest.has(s, z) and (long or not exponent.is_Integer)
    if size == 0 or not (hard_root or unreadable or size * abs(exponent) > MAX_BITS // 20):
        return None
    for factor in sympy.Mul.make_args(rest):
        if factor.is_Pow and factor.exp == -1 and factor.base.is_Add:
            below, above = factor.base / number, rest / factor
            return below**-exponent if above == 1 else (above / below) ** exponent
    return None


def _require_feasible(base: sympy.Expr, exponent: sympy.Expr) -> None:
    """Refuse a power of one factor that is too large, or too slow, to work out."""
    _require_moderate(exponent)
    if base.is_Rational and base != 0:
        constant = exponent.as_coeff_Add()[0]  # sympy works out the 2^5 of 2^(k + 5)
        require_size(bits(base) * abs(constant))
        if not exponent.is_Integer:
            _require_easy_root(base, constant)
    if base.is_number and exponent.is_number and not exponent.is_Rational and not base.is_zero:
        _require_moderate(exponent.evalf(8) * sympy.log(abs(base.evalf(8))))  # b^e = exp(e ln b)


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Return ``base**exponent``, or refuse one that is infinite, complex or too large."""
    _require_moderate(exponent)
    if base.is_number:
        if base.is_zero and (exponent.could_extract_minus_sign() or exponent.is_negative):
            raise ModelError("It divides by zero.")
        if exponent.is_number and not exponent.is_Integer and base.is_negative:
            raise ModelError("A root of a negative number is not a real number.")
    if isinstance(base, sympy.exp) and base.args[0].is_Rational:  # exp(a)^e = exp(a e)
        return exponential(base.args[0] * exponent)
    if exponent.has(sympy.Pow):
        _require_low_degree(exponent)
        if any(part.is_Pow and part.base.is_Add for part in sympy.Mul.make_args(exponent)):
            _require_low_degree(base)
    if (absorbed := _absorbed(base, exponent)) is not None:
        return absorbed
    # (x^old)^exponent = x^new. A fraction whose new power sympy would labour over goes by primes.
    numbers, others = [], []
    for factor in sympy.Mul.make_args(base):
        inner, old = factor.as_base_exp()
        new = old * exponent
        _require_feasible(inner, new)
        if inner.is_Rational and inner != 0 and old.is_Rational and is_awkward(new):
            numbers.append(_power_by_primes(abs(inner), new))
            others.append(sympy.sign(inner))
        else:
            others.append(factor)
    if not numbers:
        return base**exponent
    return sympy.Mul(*numbers, sympy.Mul(*others) ** exponent)


def exponential(argument: sympy.Expr) -> sympy.Expr:
    """Return ``exp(argument)``, within the limits."""
    _require_moderate(argument)
    powers, plain = [], []
    for term in sympy.Add.make_args(argument):
        # sympy turns exp(c*log(x)) into x**c, so that has to pass the checks on powers.
        logs = [factor for factor in sympy.Mul.make_args(term) if isinstance(factor, sympy.log)]
        if len(logs) == 1 and (term / logs[0]).is_number:
            powers.append(power(logs[0].args[0], term / logs[0]))
            continue
        for factor in sympy.Mul.make_args(term):
            if factor not in logs and factor.has(sympy.log) and _has_long_multiple_of_log(factor):
                raise ExpressionLimitError(
                    "A logarithm is nested inside exp together with long numbers. "
                    "Write exp(a*log(x)) as x^a."
                )
        plain.append(term)
    return sympy.Mul(*powers, sympy.exp(sympy.Add(*plain)))


def _has_long_multiple_of_log(expression: sympy.Expr) -> bool:
    for product in expression.atoms(sympy.Mul):
        holders = (f for f in product.args if isinstance(f, sympy.log | sympy.Add))
        logs = [f for f in holders if f.has(sympy.log)]
        others = (f for f in product.args if f not in logs or len(logs) > 1)
        if logs and any(bits(n) > 9 for f in others for n in f.atoms(sympy.Rational)):
            return True
    return False


def logarithm(argument: sympy.Expr) -> sympy.Expr:
    """Return the natural logarithm, or refuse a number that has no real one."""
    if argument.is_number and not argument.is_positive:
        raise ModelError("log needs a positive number.")
    return sympy.log(argument)


def square_root(argument: sympy.Expr) -> sympy.Expr:
    """Return the square root, or refuse a negative number."""
    return power(argument, sympy.S.Half)


def confluent(a: sympy.Expr, c: sympy.Expr, argument: sympy.Expr) -> sympy.Expr:
    """Return Kummer's function 1F1(a; c; argument), the transform of a beta distribution."""
    if c.is_Integer and c <= 0:
        raise ModelError("The second argument of hyp1f1 cannot be 0 or a negative whole number.")
    for value in (a, c, argument):
        if value.is_number and abs(value.evalf(8)) > 10_000:
            raise ExpressionLimitError(
                "The numbers in a beta delay or in hyp1f1 are limited to 10,000."
            )
    if argument == 0:
        return sympy.S.One
    return exponential(argument) if a == c else sympy.hyper([a], [c], argument)

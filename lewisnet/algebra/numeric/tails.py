"""Where a transform that is written as an integral, or as a sum without end, converges.

The term is f(x) exp(-s h(x)), with the weight f and the duration h. It converges for s above the
limit of log f / h. Formulas in exp, log and powers end up monotonic, so that limit is read from
two points that are further out than any scale in a model.
"""

import flint
import sympy
from flint import arb
from sympy import Expr

from lewisnet.algebra.expressions import differentiate, substitute
from lewisnet.algebra.numeric.evaluate import BALL, FAR_BITS, evaluate, integrand
from lewisnet.algebra.numeric.quadrature import sample_points
from lewisnet.algebra.sums import Summation
from lewisnet.symbols import s, z

_SAMPLED_TERMS = 256
_SAME_LIMIT = 1e-30  # two far points that agree so well have reached a limit other than 0 or ∞


def abscissas(total: Summation) -> list[Expr] | None:
    """Return the s or z below which it diverges: nothing for a light tail, 0 for a heavy one.

    All values must be in. None means that it is not a mixture of delays with weights that are
    never negative, as far as a few hundred points show.
    """
    variable, x = z if total.term.has(z) else s, total.variable
    # The logarithm of the term is ln f - s h. In discrete time s stands for ln z.
    exponent = total.logarithm.xreplace({sympy.log(z): s})
    duration = -differentiate(exponent, s)
    if duration.has(s, z) or exponent.has(z):
        return None
    weight = substitute(total.term, {variable: sympy.Integer(variable == z)})
    with flint.ctx.workprec(128):  # look for a negative weight or duration
        low, high = (None if end.is_infinite else evaluate(end, {}, BALL) for end in total[3:])
        if total.kind is sympy.Sum:
            points = [evaluate(total.low, {}, BALL) + k for k in range(_SAMPLED_TERMS)]
        else:
            points = sample_points(low, high)
        if any(y < 0 for part in (weight, duration) for y in integrand(part, x, {})(points)):
            return None
    log_weight, rates = substitute(exponent, {s: sympy.S.Zero}), []
    for sign in (sign for sign, end in ((1, high), (-1, low)) if end is None):  # each endless side
        with flint.ctx.workprec(FAR_BITS + 200):
            far = [sign * arb((1, bits)) for bits in (FAR_BITS // 2, FAR_BITS)]
            logs, times = (integrand(part, x, {})(far) for part in (log_weight, duration))
            if not times[1] > 1000:  # the delays stay short at this end
                continue
            if not logs[1].is_finite() and integrand(weight, x, {})(far)[1].contains(0):
                continue  # nobody takes so long
            near, limit = (a / b for a, b in zip(logs, times, strict=True))  # ln f / h
            if abs(limit - near) < abs(limit) * _SAME_LIMIT:  # it settles: an exponential tail
                rates.append(sympy.Rational(limit.mid().str(28, radius=False)))
            elif abs(limit) < abs(near):  # it falls to 0: a heavy tail, as a lognormal's
                rates.append(sympy.S.Zero)
            elif not limit < 0:  # it runs off to +∞. A light tail's runs to -∞, and sets no limit
                return None
    return [sympy.exp(rate) if variable == z else rate for rate in rates]

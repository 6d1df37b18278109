"""The one reader of formulas: from a weight, with or without marks, to its tree.

A mark says what it is. What is written out is read by these rules, and by no others:

============================  =====================================================
p^T z^-T, exp(-m T - s T)     a lag with deaths throughout; any other factor is a gain
a/(s + a + m), and powers     an exponential or gamma delay, with the mortality m
g/(s + d), g/(1 - p/z)        a pool
(1 - b)/(1 - b p/z), powers   a geometric or negative binomial delay, with the survival p
(1 - exp(-s L))/s             a window: L times a uniform delay, but `Unsure`
0.3/(s + 0.5)                 `Unsure`, since numbers do not show what they were made of
============================  =====================================================

A denominator that is multiplied out is factored first (see `factors` and `windows`). Whatever
is left is `Opaque`.
"""

import functools
from collections.abc import Sequence

import sympy
from sympy import Expr

from lewisnet.algebra.calls import as_call
from lewisnet.algebra.expressions import differentiate, substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO, variable_of
from lewisnet.model.edges.factors import as_lag, as_pole, as_powers, in_factors, is_advance, varies
from lewisnet.model.edges.marks import Mark, unmarked
from lewisnet.model.edges.sizes import sizes_in
from lewisnet.model.edges.tree import (
    Dying,
    Family,
    Gain,
    Lag,
    Mixture,
    Opaque,
    Pool,
    Series,
    Tree,
    Unspecified,
    Unsure,
    dying,
    series,
    split_gain,
)
from lewisnet.model.edges.windows import split_windows
from lewisnet.symbols import s, z

_MOST_REPEATS = 2000


@functools.lru_cache(maxsize=4096)
def recognise(weight: Expr, time: str) -> Tree:
    """Return the tree of a weight.

    >>> a, m = sympy.symbols("a m")
    >>> recognise(a / (s + a + m), "continuous").text("continuous")
    'with_mortality(exponential_delay(a), m)'
    """
    if not varies(weight, time):
        return Gain(weight)
    if (plain := _gain_and_lag(weight, time)) is not None:
        return plain
    if not weight.is_Add:
        return _product(list(sympy.Mul.make_args(weight)), time)
    if len(weight.args) == 2:  # perhaps a window, multiplied out
        first, second = (set(sympy.Mul.make_args(term)) for term in weight.args)
        common = sorted(first & second, key=sympy.default_sort_key)
        factors = [*common, sympy.Mul(*(first - second)) + sympy.Mul(*(second - first))]
        if split_windows(factors, time)[1]:
            return _product(factors, time)
    terms = tuple(recognise(term, time) for term in _gathered(weight, time))
    return Mixture(terms) if len(terms) > 1 else terms[0]


def _gain_and_lag(weight: Expr, time: str) -> Tree | None:
    """Read a gain times a lag without any algebra: a life table has thousands of them."""
    factors = sympy.Mul.make_args(weight)
    lags = [factor for factor in factors if varies(factor, time)]
    if len(lags) > 1 or (duration := _plain_duration(lags[0], time)) is None:
        return None
    shares = [factor for factor in factors if factor is not lags[0]]
    for factor in shares:
        if factor.is_Add and factors[0].is_Number:  # sympy would multiply these out
            return None
        if factor.is_Pow or isinstance(factor, sympy.exp):
            coefficient, rest = factor.args[-1].as_coeff_Mul()
            if rest.is_Add or abs(coefficient) == duration:  # `_fixed` may read it as deaths
                return None
    if not shares:
        return Lag(duration)
    return Series((Gain(sympy.Mul(*shares, evaluate=False)), Lag(duration)))


def _plain_duration(factor: Expr, time: str) -> Expr | None:
    """Return the number T of z^-T or exp(-s T)."""
    base, exponent = factor.as_base_exp()
    slope, unit = exponent.as_coeff_Mul()
    plain = (base, unit) == ((z, ONE) if time == DISCRETE else (sympy.E, s))
    return -slope if plain and slope < 0 else None


def _gathered(total: Expr, time: str) -> list[Expr]:
    """Return the terms of a sum, with the shares that were multiplied out put together again.

    Those are the numerators over one pole, and the shares of a lag of which some subtract: in
    z^-2 - 2 m z^-2 + m^2 z^-2, the last term is no lag with the survival m.
    """
    split = {term: _share_and_rest(term, time) for term in total.args}
    subtracted = {
        rest
        for share, rest in split.values()
        if share.could_extract_minus_sign() and _plain_duration(rest, time) is not None
    }
    terms, numerators = [], dict[Expr, list[Expr]]()
    for term, (share, rest) in split.items():
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(rest))
        poles = (x.is_Add and exponent.is_negative for x, exponent in powers)
        if any(poles) or (rest in subtracted and not sizes_in(share)):
            numerators.setdefault(rest, []).append(share)
        else:
            terms.append(term)
    return terms + [sympy.Add(*shares) * rest for rest, shares in numerators.items()]


def _share_and_rest(term: Expr, time: str) -> tuple[Expr, Expr]:
    number, rest = term.as_coeff_Mul()
    if _plain_duration(rest, time) is not None:
        return number, rest
    return term.as_independent(variable_of(time), as_Add=False)


def _product(factors: list[Expr], time: str) -> Tree:
    """Read a product as a share, one lag, a stage for each pole, and whatever else it holds.

    Each stage takes from the share what it needs, as a/(s + a + m) takes the a.
    """
    # 1. A window's pole cancels, so it is set apart before the poles are read.
    factors = _without_advances(factors, time)
    others, windows = split_windows(factors, time)
    if windows:
        gain, rest = split_gain(series([_product(others, time), *(x.tree for x in windows)]))
        # As a delay all come out. With another gain it may as well be a stay that has an end.
        return rest if is_zero(gain - 1) else Unsure(series([Gain(gain), rest]))
    # 2. Sort the factors. `poles` counts each denominator, and `in_z` says if one was z - p.
    share, duration, in_z = ONE, ZERO, False
    parts: list[Tree] = []
    poles: dict[Expr, Expr] = {}
    for base, exponent in (power for factor in factors for power in as_powers(factor, time)):
        if not varies(factor := base**exponent, time):
            share *= factor
        elif lag := as_lag(factor, time):
            share, duration = share * lag[0], duration + lag[1]
        elif _is_negative(exponent, time) and (pole := as_pole(base, time)):
            if time == DISCRETE:  # the base is scale z^lead (1 - staying/z)
                scale, lead, base = pole
                share, duration = share * scale**exponent, duration - lead * exponent
                in_z |= lead == 1
            poles[base] = poles.get(base, ZERO) - exponent
        else:
            parts += _repeated(base, exponent, time)
    advances = [term.could_extract_minus_sign() for term in sympy.Add.make_args(duration)]
    unknown = any(isinstance(node, Opaque) for part in parts for node in part.walk())
    if is_advance(duration) or (unknown and any(advances)):
        # An advance, which something else must make up for, is no lag.
        return Opaque(unmarked(sympy.Mul(*factors), time))
    # 3. Read each pole as a stage. One beside a sum may be anything, such as a continuous pool by
    # the trapezoidal rule.
    sure = not (time == DISCRETE and poles and any(isinstance(x, Mixture) for x in parts))
    for base, count in poles.items():
        share, stage = (_steps if time == DISCRETE else _stages)(share, base, count)
        if time == DISCRETE and isinstance(stage, Dying) and duration != 0:
            rest = _divided(share, survival := (1 - stage.mortality) ** duration)
            if rest == 1 or symbols_of(survival) - symbols_of(rest):  # the lag has those deaths too
                share, stage = rest, Dying(series([Lag(duration), stage.part]), stage.mortality)
                duration = ZERO
        # Pools are written c/(1 - p/z). In numbers, c/(z - p) may as well be a delay with deaths.
        numbers = in_z and share.is_number and share != 1 and symbols_of(base) == {z}
        sure &= not (isinstance(stage, Unsure) or (numbers and isinstance(stage, Pool)))
        parts.append(stage.part if isinstance(stage, Unsure) else stage)
    if duration != 0:
        # 4. The lag takes any survival that is left in the share, such as exp(-m T).
        share, fixed = _fixed(share, duration, time)
        parts.insert(0, fixed)
    tree = series([Gain(share), *parts])
    if sure:
        return tree
    # Another reading would take a size at another time, and so have other dynamics.
    return Opaque(tree.transform(time)) if time == DISCRETE and sizes_in(*poles) else Unsure(tree)


def _without_advances(factors: list[Expr], time: str) -> list[Expr]:
    """Undo a common denominator: (z + a)/z^3 is (1 + a/z)/z^2, whose sum looks only back."""

    def advance(term: Expr) -> Expr:
        lags = ((x, as_lag(x, time)) for x in sympy.Mul.make_args(term) if varies(x, time))
        return sympy.Mul(*(x for x, lag in lags if lag and lag[1].could_extract_minus_sign()))

    def is_furthest(lead: Expr, terms: Sequence[Expr]) -> bool:
        return all(advance(term / lead) == 1 for term in terms)

    # Take the furthest advance out of one sum, let it cancel against the rest, and begin again.
    for index, total in enumerate(factors):
        terms = total.args if total.is_Add else ()
        leads = dict.fromkeys(x for term in terms if (x := advance(term)) != 1)
        if lead := next((x for x in leads if is_furthest(x, terms)), None):
            rest = (y for x in factors[:index] + factors[index + 1 :] for y in as_powers(x, time))
            behind = sympy.Add(*(term / lead for term in terms))
            whole = sympy.Mul(lead, behind, *(x**exponent for x, exponent in rest))
            return _without_advances(list(sympy.Mul.make_args(whole)), time)
    return factors


def _is_negative(exponent: Expr, time: str) -> bool:
    return not varies(exponent, time) and bool(exponent.could_extract_minus_sign())


def _repeated(base: Expr, exponent: Expr, time: str) -> list[Tree]:
    """Read a power of a mark, of a sum or of an unspecified delay."""
    if exponent.is_Integer and 0 < exponent < _MOST_REPEATS:
        if base.is_Add:
            return [recognise(base, time)] * int(exponent)
        if isinstance(base, Mark):
            return [_marked(base, time)] * int(exponent)
        call = as_call(base)
        is_delay = call is not None and call.orders == (0,) and not call.by
        if call and is_delay and (change := _clock(call.arguments[0], time)):
            plain = call._replace(arguments=(variable_of(time),)).expression()
            return [_on_clock(Unspecified(plain), *change, time)] * int(exponent)
    return [Opaque(unmarked(base**exponent, time))]


def _marked(mark: Mark, time: str) -> Tree:
    if (change := _clock(mark.args[-1], time)) is None:
        return Opaque(unmarked(mark, time))
    call = mark.call(time)
    given = call.given
    tree: Tree = call
    if call.name == "with_mortality":
        tree = Dying(recognise(given["delay"], time), given["mortality"])
    elif call.name == "stretched":
        tree = recognise(given["delay"], time).rescaled(given["factor"], time)
    elif call.name == "pool":
        tree = Pool(given["mortality"], given.get("scale", ONE))
    return _on_clock(tree, *change, time)


def _clock(argument: Expr, time: str) -> tuple[Expr, Expr] | None:
    """Return k and m of what a delay is called at: k (s + m), or z^k."""
    if time == DISCRETE:
        base, exponent = argument.as_base_exp()
        return (exponent, ZERO) if base == z and exponent.is_Rational and exponent > 0 else None
    if argument.has(Mark):
        return None
    slope = differentiate(argument, s)
    is_fixed = slope.is_number and slope > 0
    return (slope, substitute(argument, {s: ZERO}) / slope) if is_fixed else None


def _on_clock(tree: Tree, factor: Expr, mortality: Expr, time: str) -> Tree:
    return dying(tree.rescaled(factor, time), mortality)


def _fixed(share: Expr, duration: Expr, time: str) -> tuple[Expr, Tree]:
    """Take p^T or exp(-m T) out of the share of a delay of T, as deaths throughout."""
    rest, rate = ONE, ZERO
    for factor in sympy.Mul.make_args(share):
        base, exponent = factor.as_base_exp()
        ratio = exponent / duration
        if isinstance(factor, sympy.exp):
            timed = duration.is_number and (-ratio).as_coeff_Mul()[0] == 1
            timed |= not (duration.is_number or symbols_of(ratio) & symbols_of(duration))
        else:
            timed = ratio == 1 and duration != 1  # any factor is its own first power
        timed &= not sizes_in(factor)  # a crowded gain is read once, on entry
        if timed and duration != (1 if time == DISCRETE else None):
            rate -= ratio * sympy.log(base)
        else:
            rest *= factor
    if rate.is_negative:  # a gain above 1 is no survival
        return share, Lag(duration)
    return rest, dying(Lag(duration), 1 - sympy.exp(-rate) if time == DISCRETE else rate)


def _divided(top: Expr, bottom: Expr) -> Expr:
    """Return a quotient, factored if that cancels a symbol."""
    plain = top / bottom
    if not (plain.has(sympy.Add) and symbols_of(top) & symbols_of(bottom)):
        return plain
    return short if symbols_of(short := in_factors(plain)) != symbols_of(plain) else plain


def _stages(share: Expr, base: Expr, count: Expr) -> tuple[Expr, Tree]:
    """Read share/(slope s + loss)^count, and return what is left of the share."""
    slope, loss = differentiate(base, s), substitute(base, {s: ZERO})

    def delay(rate: Expr) -> Tree:
        own = ("exponential_delay", ()) if count == 1 else ("gamma_delay", (count,))
        return dying(Family(own[0], (*own[1], rate / slope)), (loss - rate) / slope)

    if sizes_in(slope):
        return share, Opaque(base**-count)
    if slope == 1 and count == 1 and share == 1 and not loss.is_negative:
        return ONE, Pool(loss)
    # With numbers alone, it may be a pool that was written for another unit of time.
    rescaled = slope.is_number and slope != 1 and count == 1
    # It is a delay if the share holds the loss, or a term of it: in a/(s + a + m) they leave at the
    # rate a and die at the rate m.
    for rate in (loss, *sympy.Add.make_args(loss)):
        if rate == 0 or rate.could_extract_minus_sign() or sizes_in(rate):
            continue
        rest = _divided(share, rate**count)
        by_mean = rate == 1 and not (slope.is_number and count == 1)  # (1 + s T)^-k
        if (rest == 1 and not (rescaled and rate.is_number)) or by_mean:
            return rest, delay(rate)
        if symbols_of(rate) - symbols_of(rest):
            return rest, delay(rate)
    if count == 1:
        # It is a pool, and surely so unless bare numbers could hide a delay, as in 0.3/(s + 0.5).
        named = slope == 1 and not (share.is_Rational and loss.is_number and loss != 0)
        pool = Pool(loss / slope)
        return share / slope, pool if named and not loss.is_negative else Unsure(pool)
    # A repeated pole has the transform of a gamma delay, if its rate is positive and constant.
    if loss == 0 or (loss / slope).is_negative or sizes_in(base):
        return share, Opaque(base**-count)
    return share * loss**-count, Unsure(delay(loss))


def _steps(share: Expr, base: Expr, count: Expr) -> tuple[Expr, Tree]:
    """Read share/(1 - staying/z)^count, and return what is left of the share."""
    staying = sympy.expand_mul((1 - base) * z, deep=False)
    leaving, rest = 1 - staying, share * (1 - staying) ** -count
    if staying.is_negative or (count != 1 and (leaving.is_nonpositive or sizes_in(base))):
        return share, Opaque(base**-count)

    def delay(beta: Expr) -> Tree:
        own = ("geometric_delay", ()) if count == 1 else ("negative_binomial_delay", (count,))
        return Family(own[0], (*own[1], beta))

    is_delay = rest == 1 or leaving**count in sympy.Mul.make_args(share)
    if is_delay and staying != 0 and not sizes_in(base):
        return rest, delay(staying)
    # staying may be the chance b of waiting times a survival, if the share holds 1 - b.
    factors = sympy.Mul.make_args(in_factors(staying))
    for beta in (staying, *factors, *(-x for x in factors if x.is_Add)):
        left = _divided(share, (1 - beta) ** count)
        if not sizes_in(beta) and symbols_of(beta) - symbols_of(left):
            return left, dying(delay(beta), 1 - _divided(staying, beta))
    if count != 1:
        return rest, Unsure(delay(staying))
    return share, Unsure(Pool(leaving)) if leaving.is_negative else Pool(leaving)

"""The routes that keep the report on a large life cycle quick."""

import gc

import flint
import pytest
import sympy

from lewisnet.demography.implicit.gradients import RATE, Weights
from lewisnet.flowgraph.determinant import determinant
from lewisnet.reports.collector import collector_paused
from lewisnet.spectrum.equation.conversion import QuotientConverter
from lewisnet.spectrum.equation.pure_lags import quotient_determinant
from lewisnet.symbols import z


@pytest.mark.parametrize("last", [z**-70, 1 / (1 - 1 / (2 * z)), 1 - z**-2])
def test_lags_kept_apart_give_the_same_determinant(last):
    weights = {"ab": 2 * z**-30, "bb": z**-1 / 2, "bc": z**-3 + z**-9, "ca": last, "ba": -(z**-5)}
    converter = QuotientConverter(z, exact=True)
    gains = {tuple(pair): converter.expand(weight) for pair, weight in weights.items()}
    quick, plain = (f("abc", gains, converter.one) for f in (quotient_determinant, determinant))
    assert (quick.numerator.terms, quick.orders) == (plain.numerator.terms, plain.orders)


def test_the_gradient_of_weights_is_sympys():
    a, b, x = sympy.symbols("a b x")
    weights = [a * z**-b + sympy.log(a + b), a**b * sympy.gamma(b) / (1 - sympy.exp(-a) / z)]
    total = (2 * weights[0] - 3 * weights[1]).subs(z, sympy.exp(x))
    recorded = Weights(weights)
    for first in 0.5, 0.75, 0.5:  # a place is remembered, and not taken for another
        place = {a: flint.arb(first), b: flint.arb(2.5), RATE: flint.arb(0.25)}
        found = recorded.gradient(place, [2, -3])
        for symbol, own in (a, a), (b, b), (x, RATE):
            exact = total.diff(symbol).subs({a: first, b: 2.5, x: 0.25})
            assert float(found[own]) == pytest.approx(float(exact))


def test_the_collector_is_left_as_it_was():
    with pytest.raises(KeyError), collector_paused():
        with collector_paused():
            pass
        assert not gc.isenabled()
        raise KeyError
    assert gc.isenabled()

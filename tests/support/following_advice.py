"""Follow the advice of a refusal as a user would, and check where it leads."""

from functools import partial

import pytest

import lewisnet as ln
from lewisnet.io.tables.options import with_option
from lewisnet.notes import or_none

_MOST_STEPS = 4


def finite_rate(model):
    return ln.growth(model).finite_rate


def outcomes(source, options, steps=_MOST_STEPS, load=ln.load):
    """Yield the options and the model at the end of each chain of advice that ends in one."""
    try:
        yield options, load(source, **options)
    except ln.LewisnetError as error:
        for option in error.advice.options if error.advice and steps else ():
            for value in () if option.command else option.values:
                further = with_option(options, option.name, value)
                assert further != with_option(options), f"Advised what was given: {error}"
                yield from outcomes(source, further, steps - 1, load)


def assert_safe_advice(source, *right, measure=finite_rate, rel=1e-6, load=ln.load, **options):
    """Every value of every option advised must lead to a `right` result, or to a refusal.

    Give one result for each honest reading of the table: each must be reached. Give none for a
    table that nothing should make readable.
    """
    with pytest.raises(ln.LewisnetError):
        load(source, **options)
    # A model of symbols, which has no number to give, is no wrong result.
    results = [
        (given, or_none(partial(measure, model)))
        for given, model in outcomes(source, options, load=load)
    ]
    results = [(given, result) for given, result in results if result is not None]
    for given, result in results:
        assert any(result == pytest.approx(x, rel=rel) for x in right), f"{given} gives {result}"
    for x in right:
        assert any(result == pytest.approx(x, rel=rel) for _, result in results), f"No way to {x}"

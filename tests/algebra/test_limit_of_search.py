"""The search for a formula gives up at its limit, and then claims nothing."""

import sympy

from lewisnet.algebra.solve import isolate


def test_a_search_past_its_limit_gives_no_solution(monkeypatch):
    n, R, b = sympy.symbols("n R b")
    ricker = [R * n * sympy.exp(-b * n) - n], [n], [n]
    assert isolate.solve(*ricker) == [{n: sympy.log(R) / b}]
    monkeypatch.setattr(isolate, "_MOST_WORK", 1)
    assert isolate.solve(*ricker) == []

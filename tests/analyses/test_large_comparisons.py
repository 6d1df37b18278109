"""Comparisons of large matrices, by their eigenvectors."""

import numpy as np
import pytest
from pytest import approx

import lewisnet as ln
from lewisnet.analyses import compare
from lewisnet.catalogue.table import LINEAR


def kernel(size, seed, order=None):
    random, order = np.random.default_rng(seed), order or range(size)
    survival, births = (random.random((2, size, size)) / size + 0.2 / size).round(6)
    births[2:] = 0
    at = np.ix_(order, order)
    return ln.MatrixModel(U=survival[at], F=size * births[at], stages=[f"x{i}" for i in order])


@pytest.mark.parametrize("of", [name for name, entry in LINEAR.items() if entry.dense])
def test_both_routes_agree(of, monkeypatch):
    pair = kernel(3, 1), kernel(3, 2, [2, 0, 1])
    graph = ln.compare(*pair, of)
    monkeypatch.setattr(compare, "_FEW_ENTRIES", 0)
    monkeypatch.setattr(compare, "MAX_GRAPH_ENTRIES", 0)
    arrays = ln.compare(*pair, of)
    assert arrays.contributions == approx(graph.contributions, rel=1e-9)
    assert (arrays.difference, arrays.residual) == approx((graph.difference, graph.residual))
    assert (arrays.parameters, arrays.notes) == (graph.parameters, graph.notes)


def test_kernels():
    first, second = kernel(100, 1), kernel(100, 2)
    found = ln.compare(first, second)
    rates = [np.linalg.eigvals(x.A).real.max() for x in (first, second)]
    assert (found.reference, found.other) == approx(rates)
    assert sum(found.contributions.values()) == approx(rates[1] - rates[0], abs=1e-3)
    assert "others)" in str(found) and len(str(found).splitlines()) < 120


def test_what_would_not_finish_is_refused():
    with pytest.raises(ln.LimitError):
        ln.compare(kernel(100, 1), kernel(100, 2), "period")
    with pytest.raises(ln.ModelError, match='"x100"'):
        ln.compare(kernel(100, 1), kernel(101, 2))
    with pytest.raises(ln.UndefinedError, match="U and F"):
        ln.compare(*(ln.MatrixModel(kernel(100, i).A) for i in (1, 2)), "net_reproductive_rate")

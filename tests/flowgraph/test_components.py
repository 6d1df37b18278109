"""Strong components, against reachability by powers of the adjacency matrix."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lewisnet.flowgraph.components import looped_edges, looped_nodes
from lewisnet.spectrum.equation.gains import EdgeGain

SIZE = 7
LINKS = st.lists(st.tuples(*[st.integers(0, SIZE - 1)] * 2), max_size=14)


def reach(links):
    """Whether one or more steps lead from i to j."""
    step = np.zeros((SIZE, SIZE), dtype=int)
    for link in links:
        step[link] = 1
    return sum(np.linalg.matrix_power(step, k) for k in range(1, SIZE + 1)) > 0


@given(LINKS)
def test_looped_nodes_lead_to_each_other_and_come_in_order(links):
    mutual = reach(links) & reach(links).T
    expected = {tuple(np.flatnonzero(row)) for row in mutual if row.any()}
    assert list(map(tuple, looped_nodes(range(SIZE), links))) == sorted(expected)


@given(LINKS)
def test_an_edge_is_on_a_loop_if_there_is_a_way_back(links):
    edges = [EdgeGain(*link, (), 1) for link in links]
    parts, bridges = looped_edges(edges)
    assert bridges == [edge for edge in edges if not reach(links)[edge.target, edge.source]]
    assert sorted(sum(parts, bridges)) == sorted(edges)

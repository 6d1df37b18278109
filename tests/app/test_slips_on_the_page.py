"""The page's notes hold a model's slips, with values or without, and with crowding."""

import pytest

import lewisnet as ln
from lewisnet.app.drawing import drawing_of
from lewisnet.app.tasks import perform


@pytest.mark.parametrize("birth", ["3", "b", "3*exp(-size(I))"])
def test_the_notes_name_an_overdrawn_pool(birth):
    net = ln.Network("continuous", parameters={"k": 0.25, "mu": 0.05})
    net.add_edge("case", "E", "pool(mu)")
    net.add_edge("E", "I", "k * pool(0.2)")
    net.add_edge("I", "case", birth, birth=True)
    notes = perform("numbers", {"drawing": drawing_of(net)})["notes"]
    assert sum('the pool "E"' in note for note in notes) == 1

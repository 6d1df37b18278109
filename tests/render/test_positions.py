"""Positions that the user has given: in files, and in drawings."""

import pytest

import lewisnet as ln
from lewisnet.render.diagram.layout import node_centres

PLACES = {"J0": (0, 0), "J1": (0, 200), "W": (260, 200.5), "J6": (260, 0)}


def gull(scale=1):
    net = ln.example("herring-gull")
    net.positions = {node: (scale * x, scale * y) for node, (x, y) in PLACES.items()}
    return net


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_a_drawing_keeps_their_shape(scale):
    net = gull(scale)
    centres = dict(zip(net.nodes, node_centres(net), strict=True))
    zooms = [(centres[n] - centres["J0"]) / complex(*PLACES[n]) for n in ("J1", "W", "J6")]
    assert zooms == pytest.approx([abs(zooms[0])] * 3, rel=1e-4)
    assert ln.tikz(net) != ln.tikz(ln.example("herring-gull"))


def test_they_are_saved_in_the_second_format(tmp_path):
    ln.save(gull(), tmp_path / "gull.toml")
    text = (tmp_path / "gull.toml").read_text(encoding="utf-8")
    assert text.startswith("format = 2") and "J1 = [0, 200]" in text
    assert ln.load(tmp_path / "gull.toml").positions == PLACES


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("J9 = [0, 0]", "no such node"),
        ("J1 = [0]", "two numbers"),
        ("J1 = [nan, 1]", "two numbers"),
    ],
)
def test_bad_ones_are_refused(tmp_path, line, message):
    ln.save(path=(path := tmp_path / "gull.toml"), model=gull())
    path.write_text(
        path.read_text(encoding="utf-8").replace("J1 = [0, 200]", line), encoding="utf-8"
    )
    with pytest.raises(ln.ModelError, match=message):
        ln.load(path)


def test_nodes_in_one_place_are_refused():
    net = gull()
    net.positions["W"] = net.positions["J6"]
    with pytest.raises(ln.LimitError, match="too close"):
        ln.tikz(net)

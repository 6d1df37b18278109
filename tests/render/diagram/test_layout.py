"""The layout of graphs, checked by plain geometry, and its TikZ and DOT forms."""

import functools
import itertools
import re
import shutil
import subprocess
from importlib import resources
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.render.diagram.layout import PAGE, layout
from lewisnet.render.diagram.tikz import PREAMBLE

EXAMPLES = sorted(
    file.name.removesuffix(".toml")
    for file in resources.files("lewisnet.io.examples").iterdir()
    if file.name.endswith(".toml")
)
ODD_NAME = '50% of $J_1$ & "#{x}" \\N'


def network(*edges, time="discrete", **options):
    net = ln.Network(time, **options)
    for edge in edges:
        net.add_edge(*edge)
    return net


def awkward():
    long_name = "a stage whose name is far too long for any box"
    return network(
        *((ODD_NAME, "año λ", weight) for weight in ("a/z", "b/z^2", "c/z^3", "d")),
        *(("año λ", "año λ", weight) for weight in ("p/z", "q/z^2", "r/z^3")),
        ("año λ", long_name, "K1/z"),
        (long_name, "año λ", "K_1/z"),
        (long_name, ODD_NAME, "+".join(f"survival{i}*z^-{i}" for i in range(1, 20)), True),
    )


@functools.cache
def drawn(name):
    return layout(awkward() if name == "awkward" else ln.example(name))


def along(curve):
    points = [np.full(200, point) for point in curve]
    share = np.linspace(0, 1, 200)
    while len(points) > 1:
        points = [a + share * (b - a) for a, b in itertools.pairwise(points)]
    return points[0]


def inside(points, centre, size):
    offsets = np.asarray(points) - centre
    return (abs(offsets.real) < size.real) & (abs(offsets.imag) < size.imag)


def outside_node(points, node):
    """The distance from a box with corners of radius 10."""
    offsets = np.asarray(points) - node.centre
    x = np.maximum(abs(offsets.real) - node.size.real + 10, 0)
    y = np.maximum(abs(offsets.imag) - node.size.imag + 10, 0)
    return np.hypot(x, y) - 10


def assert_legible(drawing, strictly):
    labels = [(item.centre, item.label.size) for item in (*drawing.arrows, *drawing.key)]
    for (a, a_size), (b, b_size) in itertools.combinations(labels, 2):
        assert not inside(a, b, a_size + b_size)
    middle, half = (drawing.high + drawing.low) / 2, (drawing.high - drawing.low) / 2
    grid = np.linspace(-1, 1, 15)
    for centre, size in labels:
        box = centre + grid[:, None] * size.real + 1j * grid * size.imag
        assert inside(box, middle, half).all()
        assert all(outside_node(box, node).min() > 0 for node in drawing.nodes)
    for arrow in drawing.arrows:
        points = along(arrow.curve)
        assert inside(points, middle, half).all()
        assert all(outside_node(points, node).min() > 0 for node in drawing.nodes)
        assert inside(points, arrow.centre, arrow.label.size + 5 + 5j).any()
        for other in drawing.arrows:
            if other is not arrow:
                assert not (strictly and inside(points, other.centre, other.label.size).any())
    assert 2 * half.real * drawing.scale <= PAGE.real + 1e-9
    assert 2 * half.imag * drawing.scale <= PAGE.imag + 1e-9


def connections(drawing):
    """Read the graph back from the picture: which node does each end of an arrow touch?"""

    def touched(point):
        (node,) = [node for node in drawing.nodes if outside_node(point, node) < 2]
        return " ".join(node.label.lines)

    return [(touched(a.curve[0]), touched(a.curve[-1]), a.birth) for a in drawing.arrows]


@pytest.mark.parametrize("name", [*EXAMPLES, "awkward"])
def test_nothing_collides_and_nothing_is_small(name):
    assert_legible(drawn(name), strictly=True)
    assert drawn(name).scale >= 0.75


@settings(max_examples=12)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["A", "B", "C", "young adult", "E", "F"]),
            st.sampled_from(["A", "B", "C", "young adult", "E", "F"]),
            st.sampled_from(["p", "0.25/z", "K1*(1 - K2)*z^-30", "a/(1 - b/z)"]),
            st.booleans(),
        ),
        min_size=1,
        max_size=11,
    )
)
def test_the_picture_of_a_random_multigraph_is_that_graph(edges):
    drawing = layout(network(*edges))
    assert_legible(drawing, strictly=False)
    assert connections(drawing) == [(source, target, birth) for source, target, _, birth in edges]


def test_the_gull_is_a_row_in_the_order_of_life_with_its_weights_on_the_edges():
    drawing = drawn("herring-gull")
    nodes = sorted(drawing.nodes, key=lambda node: node.centre.real)
    assert [node.label.lines for node in nodes] == [("J0",), ("J1",), ("W",), ("J6",)]
    assert len({node.centre.imag for node in nodes}) == 1
    assert drawing.arrows[0].label.math == "K_{1} z^{-3}"
    assert drawing == layout(ln.example("herring-gull"))


def test_matrix_arrows_run_from_column_to_row_and_carry_the_entries():
    model = ln.MatrixModel(U=[[0.1, 0], [1 / 3, 0]], F=[[2, "f"], [0, 0]], stages=["egg", "hen"])
    drawing = layout(model)
    weights = [arrow.label.lines[0] for arrow in drawing.arrows]
    assert set(zip(connections(drawing), weights, strict=True)) == {
        (("egg", "egg", False), "0.1"),
        (("egg", "hen", False), "0.3333"),
        (("egg", "egg", True), "2"),
        (("hen", "egg", True), "f"),
    }
    assert "rounded to 4 figures" in " ".join(drawing.key[-1].label.lines)


def test_a_density_model_carries_its_formulas():
    drawing = layout(ln.DensityModel([[0, "f*exp(-b*A)"], ["p", 0]], ["J", "A"]))
    assert connections(drawing) == [("A", "J", False), ("J", "A", False)]
    assert [arrow.label.lines[0] for arrow in drawing.arrows][1] == "p"


def test_a_long_weight_gets_an_unused_letter_and_its_whole_formula_in_the_key():
    drawing = drawn("awkward")
    assert drawing.arrows[-1].label.math == "f"  # a to d are parameters, and e is Euler's
    key = " ".join(entry.label.math for entry in drawing.key if entry.label.math)
    assert key.startswith("f = ")
    assert re.findall(r"z\^\{-(\d+)\}", key) == [str(i) for i in range(1, 20)]
    assert any(entry.label.lines[0].startswith("[3] a stage whose") for entry in drawing.key)


def test_a_weight_that_cannot_break_is_spelled_out():
    exponent = "+".join(f"damping{i}*crowd{i}" for i in range(14))
    net = network(("A", "A", f"exp({exponent})/z"))
    drawing = layout(net)
    assert_legible(drawing, strictly=True)
    letter, _, text = " ".join(drawing.key[0].label.lines).partition(" = ")
    assert letter == drawing.arrows[0].label.math
    assert network(("A", "A", text)).edges[0].weight == net.edges[0].weight


def test_names_that_typeset_alike_stay_apart_on_different_edges():
    first, second = drawn("awkward").arrows[7:9]
    assert first.label.math != second.label.math


def test_graphs_that_cannot_be_drawn_are_refused_but_written_as_dot():
    chain = network(*((i, i + 1, "p/z") for i in range(45)))
    with pytest.raises(ln.LimitError, match="46 nodes.*40 nodes and 90.*ln.dot"):
        ln.tikz(chain)
    assert ln.dot(chain).count("->") == 45
    with pytest.raises(ln.LimitError, match="64 edges is past"):
        ln.tikz(ln.MatrixModel(np.ones((8, 8))))
    with pytest.raises(ln.LimitError, match="too crowded"):
        ln.tikz(network(*(("A", "A", f"{i}.123/z") for i in range(20))))
    with pytest.raises(ln.ModelError, match="nothing to draw"):
        ln.tikz(ln.Network())
    with pytest.raises(ln.ModelError, match="not str"):
        ln.dot("herring-gull")


def test_dot_quotes_names_and_typesets_weights():
    net = network((ODD_NAME, 2, "gamma_G * exp(-s*T1) * (a/(s + a))^k", True), time="continuous")
    text = ln.dot(net)
    assert r'n0 [label="50% of $J_1$ &amp; \"#{x}\" \\N"];' in text
    label = re.search(r"n0 -> n1 \[label=<(.*)>, tooltip=.*style=dashed", text)[1]
    tree = ElementTree.fromstring(f"<label>{label}</label>")
    assert {"".join(part.itertext()) for part in tree.findall("sup")} == {"k", "−s T1"}
    assert "<i>γ</i><sub>G</sub>" in label
    net = network(("A", "A", "K1*K_1*adult/z"), latex_names={"adult": r"\phi_{2}'"})
    factors = re.search(r"label=<(.*)/<i>z</i>>", ln.dot(net))[1].split()
    assert set(factors) == {"<i>K</i><sub>1</sub>", "K_1", "<i>ϕ</i><sub>2</sub>′"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_tikz_compiles_in_a_narrow_column_and_tex_needs_no_more_room_than_was_left(tmp_path):
    names = ["awkward", "herring-gull", "insect-two-pools", "fin-whale-nulliparous"]
    body = [ln.tikz(awkward() if name == "awkward" else ln.example(name)) for name in names]
    labels = {a.label for name in EXAMPLES for a in drawn(name).arrows}
    labels |= {k.label for name in EXAMPLES for k in drawn(name).key if k.label.math}
    labels = list(labels)
    for label in labels:
        body.append(rf"\sbox0{{$\displaystyle {label.math}$}}")
        body.append(r"\typeout{BOX \the\wd0 \the\ht0 \the\dp0}")
    (tmp_path / "graphs.tex").write_text(
        rf"\documentclass{{article}}{PREAMBLE}\textwidth=240pt \parindent=0pt \begin{{document}}"
        + "\n\n".join(body)
        + r"\end{document}",
        encoding="ascii",
    )
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "-halt-on-error", "graphs"]
    run = subprocess.run(
        command, cwd=tmp_path, capture_output=True, encoding="utf-8", errors="replace"
    )
    assert run.returncode == 0, run.stdout[-2000:]
    assert "Overfull" not in run.stdout
    boxes = re.findall(r"BOX ([\d.]+)pt([\d.]+)pt([\d.]+)pt", run.stdout)
    for label, (width, height, depth) in zip(labels, boxes, strict=True):
        assert float(width) <= label.width, label.math
        assert float(height) + float(depth) <= 2 * label.size.imag, label.math

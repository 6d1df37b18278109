"""Model files: exact round trips, and one clear message for each slip."""

import os
import random
from fractions import Fraction

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.io.examples import example_names, example_text
from lewisnet.io.model_file import dumps, loads

GULL = """format = 1
name = "Mouette à Zoë"
time = "discrete"

[parameters]
n = 0.5
g = "2/5"
p = { value = 0.94, se = 0.01, latex = '\\phi', description = "survival" }

[[edges]]
from = "fledged"
to = "nesting"
weight = "g * z^-3"

[[edges]]
from = "nesting"
to = "nesting"
weight = "p / z"

[[edges]]
from = "nesting"
to = "fledged"
weight = "n"
birth = true
"""


def content(net):
    edges = [(edge.source, edge.target, edge.weight, edge.birth) for edge in net.edges]
    header = net.time, net.time_unit, net.name, net.citation, net.description
    about = net.standard_errors, net.latex_names, net.descriptions
    return header, net.nodes, edges, list(net.parameters.items()), about


def test_each_form_of_a_parameter():
    net = loads(GULL)
    half, two_fifths, survival = (sympy.Rational(p, 100) for p in (50, 40, 94))
    assert net.parameters == {"n": half, "g": two_fifths, "p": survival}
    assert net.standard_errors == {"p": sympy.Rational(1, 100)}
    assert (net.latex_names, net.descriptions) == ({"p": r"\phi"}, {"p": "survival"})
    assert dumps(net) == GULL.replace('"2/5"', "0.4")


def test_decimals_never_pass_through_a_float():
    net = loads(GULL.replace("0.5", "0.1000000000000000000000000001"))
    assert loads(dumps(net)).parameters["n"] == sympy.Rational(10**27 + 1, 10**28)


@pytest.mark.parametrize("line", ["", "n = {}", 'n = { description = "brood" }'])
def test_a_missing_value_matters_only_for_numbers(line):
    net = loads(GULL.replace("n = 0.5", line), "gull.toml")
    assert ln.characteristic_function(net).has(sympy.Symbol("n"))
    with pytest.raises(ln.ModelError, match=r'gull.toml, edge 3 \(nesting -> fledged\).*"n"'):
        ln.growth(net)


@pytest.mark.parametrize("name", [name for name in example_names() if name != "age-and-pregnancy"])
def test_examples_are_cited_and_survive_a_round_trip(name):
    model = ln.example(name)
    copy = loads(dumps(model))
    assert model.citation and dumps(copy) == dumps(model)
    if isinstance(model, ln.Network):
        assert content(copy) == content(model)


texts = st.text(st.characters(codec="utf-8"), max_size=8)
nodes = st.one_of(
    texts.filter(str.strip),
    st.sampled_from(["adult", "adults", "1", 1]),
    st.tuples(st.integers(0, 2), st.just("a")),
)
numbers = st.one_of(st.none(), st.fractions(), st.floats(allow_nan=False, allow_infinity=False))
K, GAMMA = sympy.symbols("K γ")
weights = st.sampled_from(
    ["K / z", 0.25, Fraction(1, 3), -2, GAMMA * ln.z**-K, sympy.exp(-K) * (1 - GAMMA) / (ln.z - K)]
)


@given(
    st.lists(st.tuples(nodes, nodes, weights, st.booleans()), max_size=6),
    st.lists(nodes, max_size=2),
    st.dictionaries(st.sampled_from(["K", "k", "γ", "lambda", "time"]), numbers),
    texts,
)
def test_any_network_survives_a_round_trip(edges, isolated, values, text):
    notes = dict.fromkeys(values, text)
    net = ln.Network(parameters=values, name=text, description=text, descriptions=notes)
    net.graph.add_nodes_from(isolated)
    for edge in edges:
        net.add_edge(*edge)
    assert content(loads(dumps(net))) == content(net)


def test_an_irrational_value_survives():
    net = loads(GULL).with_parameters(p="exp(-1/20)", n="sqrt(2)")
    assert loads(dumps(net)).parameters == net.parameters


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows(tmp_path, encoding):
    path = tmp_path / "GULL.TOML"
    path.write_bytes(GULL.replace("\n", "\r\n").encode(encoding))
    assert content(ln.load(path)) == content(loads(GULL))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 4\nnovelty = 1", "format 4.*Upgrade"),
        ("format = 1", 'format = "1"', "write format = 1"),
        ("format = 1", 'kind = "matirx"', 'Did you mean "matrix"'),
        ("name =", "nmae =", 'unknown key "nmae". Did you mean "name"'),
        ('time = "discrete"', "", 'begin with time = "discrete"'),
        ('"discrete"', '"descrete"', 'Did you mean "discrete"'),
        (
            'time = "discrete"\n\n[parameters]',
            '[parameters]\ntime = "discrete"',
            "must come before",
        ),
        ("[parameters]", "[parameter]", 'Did you mean "parameters"'),
        ("value =", "valeu =", 'parameter "p": unknown key "valeu". Did you mean "value"'),
        ("se = 0.01", "se = -0.01", "0 or more"),
        ("'\\phi'", '"\\beta"', "single quotes"),
        ("'\\phi'", '"\\phi"', "(?s)line 8.*single quotes"),
        ("n = 0.5", "n = 0,5", "(?s)line 6.*with a point"),
        ("n = 0.5", "n = .5", "digit on each side"),
        ("n = 0.5", "n = 1/2", "in quotes"),
        ("n = 0.5", "n = nan", "finite"),
        ("n = 0.5", "n = true", "must be a number"),
        ("n = 0.5", "n = 2024-01-02", "must be a number"),
        ("n = 0.5", 'n = "2*g"', "real number"),
        ("n = 0.5", "n = 0.5\nn = 0.6", "given before"),
        ("n = 0.5", "N = 0.5", 'nothing uses the parameter "N", while "n" is used'),
        ("n = 0.5", "γ = 0.5", "in quotes"),
        ('"p / z"', "“p / z”", "straight quotes"),
        ('"p / z"', "p / z", "in quotes"),
        ('"p / z"', "[1]", r"edge 2 \(nesting -> nesting\): weight must be"),
        ('"p / z"', '"z^3"', r"edge 2 \(nesting -> nesting\).*z\^-3"),
        ('"p / z"', '"z^-2.5"', "edge 2.*whole"),
        ('"p / z"', '"exp(-s) / z"', "edge 2.*(mix|both)"),
        ('"p / z"', "\"__import__('os')\"", "edge 2"),
        ('weight = "p / z"', "", 'edge 2: the key "weight" is missing'),
        ('weight = "p / z"', 'gain = "p / z"', 'edge 2.*Did you mean "weight"'),
        ("birth = true", "brith = true", 'edge 3.*Did you mean "birth"'),
        ("birth = true", 'birth = "no"', "edge 3.*true or false"),
        ("birth = true", "birth = True", "lower case"),
        ("birth = true", 'time_unit = "year"', "top of the file"),
        ('to = "fledged"', 'to = "fleged"', 'loose end. Did you mean "fled?ged"'),
        ('to = "fledged"', 'to = "Fledged "', "loose end"),
        ('to = "nesting"\nweight = "p', 'to = "nestnig"\nweight = "p', 'edge 2.*mean "nesting"'),
        ('to = "fledged"', "to = 1.5", "edge 3: a node is"),
        (
            "format = 1",
            'nodes = ["fledged", "nest"]',
            'edge 1.*not among nodes. Did you mean "nest"',
        ),
    ],
)
def test_a_slip_is_named(old, new, message):
    assert old in GULL
    with pytest.raises(ln.ModelError, match=message) as caught:
        loads(GULL.replace(old, new), "gull.toml")
    assert str(caught.value).startswith("gull.toml")


def test_a_wrong_guess_of_code_page_is_mentioned(tmp_path):
    path = tmp_path / "gull.toml"
    path.write_bytes(GULL.replace("Mouette à Zoë", "ソ").encode("cp932"))  # ends in a backslash
    with pytest.raises(ln.ModelError, match="not UTF-8"):
        ln.load(path)
    assert ln.load(path, encoding="cp932").name == "ソ"


def test_a_delay_into_the_future_in_continuous_time():
    with pytest.raises(ln.ModelError, match=r"edge 1 \(B -> M\).*exp\(-s"):
        ln.growth(loads(example_text("fission-continuous").replace("-s * T", "s * T")))


@pytest.mark.parametrize(
    "names", [("stage1", "stage2"), ("adult_f", "adult_m"), ("male", "female")]
)
def test_a_deliberate_loose_end_is_accepted(names):
    text = GULL.replace("nesting", names[0])
    text += f'[[edges]]\nfrom = "fledged"\nto = "{names[1]}"\nweight = 1\n'
    assert loads(text).nodes == ("fledged", *names)


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a = " + "[" * 30 + "]" * 30,
        "a" + ".a" * 100_000 + " = 1",
        "a = " + "9" * 5000,
        "a = 0x" + "f" * 5000,
        "a = 1e999999999",
        "a = 1e" + "9" * 30,
        "#" * 16_000_001,
    ],
    ids=lambda text: text[:12],
)
def test_limits(text):
    with pytest.raises(ln.LimitError, match="gull.toml"):
        loads(text, "gull.toml")


def test_damaged_files_raise_only_our_errors():
    rng = random.Random(0)
    scraps = [*"\"'[]{}=,.#\n\\-^()0zs", "1e400", "true", "[]", "{}", '""', "inf", "07:32:00"]
    outcomes = set()
    for _ in range(600):
        lines = GULL.split("\n")
        for _ in range(rng.randint(1, 2)):
            i, scrap = rng.randrange(len(lines)), rng.choice(scraps)
            line, cut = lines[i], rng.randint(0, len(lines[i]))
            lines[i] = rng.choice(
                [
                    line[:cut] + scrap + line[cut + rng.randint(0, 2) :],
                    f"{line.partition('=')[0]}= {scrap}",
                    rng.choice(lines),
                ]
            )
        try:
            net = loads("\n".join(lines))
        except ln.LewisnetError:
            outcomes.add("refused")
        else:
            assert content(loads(dumps(net))) == content(net)
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "gull.toml"
    ln.save(loads(GULL), path)
    before = path.read_bytes()
    for node, weight in (1.5, 1), ("a", sympy.Symbol("a + b")), ("a", sympy.Symbol("exp")):
        net = loads(GULL)
        net.add_edge(node, "nesting", weight)
        with pytest.raises(ln.ModelError, match="saved"):
            ln.save(net, path)

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full_disk)
    with pytest.raises(ln.FileError, match="no space"):
        ln.save(ln.example("insect"), path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_wrong_arguments(tmp_path):
    with pytest.raises(ln.FileError, match="no such file"):
        ln.load(tmp_path / "absent.toml")
    with pytest.raises(ln.ModelError, match="must end in .toml"):
        ln.save(loads(GULL), tmp_path / "gull.csv")
    with pytest.raises(ln.ModelError, match="for matrix files"):
        ln.load(tmp_path / "gull.toml", transpose=True)
    with pytest.raises(ln.ModelError, match="not int"):
        ln.save(3, tmp_path / "gull.toml")

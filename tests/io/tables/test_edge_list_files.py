"""Edge lists, against the same life cycles as matrices or in closed form."""

import math

import networkx as nx
import pytest
from following_advice import assert_safe_advice

import lewisnet as ln
from lewisnet.model import network


@pytest.fixture
def load(tmp_path):
    def from_text(text, **options):
        (tmp_path / "e.csv").write_text(text, "utf-8")
        return ln.load(tmp_path / "e.csv", **options)

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        "from,to,weight\n1,2,0.5\n2,2,0.8\n2,1,2",
        "from,to,weight\n1,2,0.5\n2.0,2.0,0.8\n2,1,2",
        "id,from,to,weight\n1,j,a,0.5\n2,a,a,0.8\n3,a,j,2",
        "from,to,weight,process\nj,a,0.5,lives\na,a,0.6,lives\na,a,0.2,buds\na,j,2,buds",
        '"","To","From","Rate"\n"1","a","j",1/2\n"2","a","a",80%\n"3","j","a",2',
        "Source;Target;Value;Note\nj;a;0,5;grows\na;a;0,8;\na;j;2;",
        "from\tto\tp\n\t\t(per year)\nno 1\tno 2\t.5\nno 2\tno 2\t.8\nno 2\tno 1\t2",
        "from,to,weight\nSD,mean,.5\nmean,mean,.8\nmean,SD,2\nTotal,,3.3",
        "from to weight delay birth\nj a 0.5 1 F\na a 0.8 1 F\na j 2 1 T",
        "from,to,weight\nj,a,0.5/z\na,a,0.8*delay(1)\na,j,2*z^-1",
    ],
)
def test_each_edge_is_an_entry_of_the_matrix(load, text):
    assert ln.growth(load(text)).finite_rate == pytest.approx(0.4 + math.sqrt(1.16))


def test_delays_births_and_parameters(load):
    net = load("from,to,weight,delay,birth\nf,n,g,3,\nn,n,p,1,no\nn,f,0.5,0,yes")
    report = ln.analyze(net.with_parameters(g=0.4, p=0.94))
    assert report.finite_rate**2 * (report.finite_rate - 0.94) == pytest.approx(0.2)
    assert report.net_reproductive_rate == pytest.approx(10 / 3)


@pytest.mark.parametrize(
    ("delay", "options", "r"),
    [
        ("2.5", {}, math.log(4) / 2.5),
        ("2", {"time": "continuous"}, math.log(2)),
        ('"gamma_delay(2,1)"', {}, 1),
    ],
)
def test_continuous_time(load, delay, options, r):
    net = load(f"from,to,weight,delay\na,a,4,{delay}", **options)
    assert (net.time, math.log(ln.growth(net).finite_rate)) == ("continuous", pytest.approx(r))


def test_it_says_what_it_assumed_and_left_out(load):
    notes = " ".join(load("from,to,weight,wait\na,a,2,3\na,a,2,3").remarks)
    assert all(words in notes for words in ("edge list", "one step", '"wait"', "2 times"))
    assert 'leaves, "b"' in " ".join(load("from,to,weight\na,a,2\na,b,1").remarks)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,weight\nyoung,adult,0.5\nadult,young,2\nadult,adutl,0.8", 'B4.*mean "adult"'),
        ("from,to,strength\na,a,2", "no column of weights"),
        ("from,to,weight\na,,0.5", "B2.* names no node"),
        ("from,to,weight\na,a,O.5", "C2.* mistyped"),
        ("from,to,weight,delay\na,b,0.5,1\nb,a,3,", "D3.* blank"),
        ("from,to,weight,delay\na,a,0.5,-1", "row 2|[CD]2"),
        ("from,to,weight,birth\na,a,2,perhaps", "D2.* yes or no"),
        ("from,to,weight,delay\na,b,0.5/z,\nb,a,3,1.5", "mixes"),
    ],
)
def test_slips_name_their_cell(load, file, text, message):
    with pytest.raises(ln.ModelError, match=message):
        load(text)
    # A blank delay may mean none, and then the loop 0.5 * 3 takes one step.
    right = {"D3.* blank": [1.5], "no column of weights": [2]}
    assert_safe_advice(file(text), *right.get(message, []))


def test_too_many_nodes_are_refused_before_any_weight_is_read(load, tmp_path, monkeypatch):
    monkeypatch.setattr(network, "MAX_NODES", 3)
    assert len(load("from,to,weight\n1,2,1\n2,3,1\n3,1,1").nodes) == 3
    edges = "".join(f'[[edges]]\nfrom = {i}\nto = {i + 1}\nweight = "?"\n' for i in range(3))
    (tmp_path / "m.toml").write_text(f'time = "discrete"\n{edges}', encoding="utf-8")
    for read in (
        lambda: load("from,to,weight\n1,2,?\n3,4,?"),
        lambda: ln.load(tmp_path / "m.toml"),
        lambda: ln.Network.from_networkx(nx.path_graph(4, nx.DiGraph)),
    ):
        with pytest.raises(ln.LimitError, match="nodes"):
            read()


@pytest.mark.parametrize("heading", ["year", "site", "time"])
def test_the_edges_of_several_years_do_not_add_up(load, heading):
    rows = "j,a,.5,2001\na,a,.8,2001\na,j,1,2001\nj,a,.4,2002\na,a,.7,2002\na,j,2,2002"
    with pytest.raises(ln.ModelError, match=f'several tables.*"{heading}"'):
        load(f"from,to,value,{heading}\n{rows}")


def test_a_column_of_days_holds_delays(load):
    assert ln.growth(load("from,to,weight,days\na,a,8,3")).finite_rate == pytest.approx(2)


@pytest.mark.parametrize(
    "text", ["from,to,p\na,a,.8\na,dead,.2\ndead,dead,1", ",a,dead\na,.8,0\ndead,.2,1"]
)
def test_a_stage_for_the_dead_gets_a_caution(load, text):
    assert any("living stage" in note for note in load(text).remarks)


@pytest.mark.parametrize("name", ["adult.", "Adult", "ａｄｕｌｔ", "adult_"])
def test_one_node_spelt_in_two_ways_is_refused(file, name):
    with pytest.raises(ln.ModelError, match="Spell it one way"):
        ln.load(file(f"from,to,weight\nyoung,adult,0.5\n{name},adult,0.8\nadult,young,1"))

import json
import math
import pickle

import pytest
from click.testing import CliRunner
from demography_oracle import network
from pytest import approx

import lewisnet as ln
from lewisnet.cli.main import main

KEYS = {
    "finite_rate",
    "intrinsic_rate",
    "doubling_time",
    "characteristic_function",
    "roots",
    "damping_ratio",
    "net_reproductive_rate",
    "generation_time",
    "sensitivities",
    "elasticities",
    "notes",
}


def run(line):
    return CliRunner().invoke(main, line.split())


def as_json(line):
    result = run(f"{line} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_gull():
    report = pickle.loads(pickle.dumps(ln.analyze(ln.example("herring-gull"))))
    values = report.to_dict()
    assert values.keys() >= KEYS
    assert all(hasattr(report, key) for key in values)
    assert report.generation_time.cohort == values["generation_time"]["cohort"]
    assert report.generation_time["cohort"] == approx(19.5395828402)
    assert report.damping_ratio == approx(1.08861615 / 0.535840, rel=1e-5)
    assert len(values["roots"]) == 5
    # The first edge does not say when its deaths occur, so those on it cannot be counted.
    assert [note.about[-1] for note in report.notes] == ["stage_shares"]
    for figure in "1.08861615", "8.16357", "5.53798", "2.54132", "0.815729", "0.704367", "- K4/z":
        assert figure in str(report)


def test_hidden_modes_are_left_out_of_the_damping_ratio():
    report = ln.analyze(ln.example("gull-longevity").with_parameters(g=0.1))
    wave = next(root for root in report.roots if root.period)
    assert report.damping_ratio == approx(0.810227631873 / abs(wave.value))
    assert "Hidden mode" in str(report)


def test_pure_delays_have_waves_but_no_damping_ratio():
    report = ln.analyze(ln.example("fin-whale"))
    assert report.damping_ratio is None
    assert any(root.period for root in report.roots)


@pytest.mark.parametrize(
    "edges, undefined, reason",
    [
        ([(0, 1, "a/z")], "finite_rate", "no loops"),
        ([(0, 0, "a/z")], "net_reproductive_rate", "birth = true"),
        ([(0, 0, "a/z"), (0, 1, "1/z"), (1, 1, "2/z")], "sensitivities", "does not exist"),
        ([(0, 0, "-a/z")], "finite_rate", "oscillates"),
        ([(0, 1, "1/z"), (1, 1, "1/z"), (1, 0, "a", "birth")], "net_reproductive_rate", "never"),
    ],
)
def test_what_is_undefined_is_none_with_a_reason(edges, undefined, reason):
    report = ln.analyze(network("discrete", *edges, a=2))
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))[undefined] is None
    assert any(reason in note for note in report.notes)
    assert "Notes" in str(report)
    assert "Notes" in ln.latex(report)


def test_a_failure_to_find_roots_is_a_note(monkeypatch):
    def refuse(*arguments, **options):
        raise ln.LimitError("too many roots")

    monkeypatch.setattr("lewisnet.demography.findings.roots_or_first", refuse)
    report = ln.analyze(ln.example("herring-gull"))
    assert (report.roots, report.damping_ratio) == (None, None)
    assert "too many roots" in str(report)
    assert report.net_reproductive_rate == approx(3.15445333333)


def test_bad_values_are_errors():
    with pytest.raises(ln.ModelError, match="explosion"):
        ln.analyze(network("discrete", (0, 0, "2"), (0, 0, "1/z")))


def test_a_large_graph_prints_without_its_formula():
    edges = [(i, i + 1, f"p{i}/z") for i in range(39)] + [(i, 0, "1/z", "birth") for i in range(40)]
    report = ln.analyze(network("discrete", *edges, **{f"p{i}": 0.5 for i in range(39)}))
    assert report.to_dict()["characteristic_function"] is None
    assert "30 largest" in str(report)
    assert report.characteristic_function.has(ln.z)


def test_standard_errors_in_a_file(tmp_path):
    gull = ln.example("herring-gull")
    gull = ln.Network.from_networkx(
        gull.graph, parameters=gull.parameters, standard_errors={"K1": 0.05, "K4": 0.01}
    )
    ln.save(gull, tmp_path / "gull.toml")
    values = as_json(f"analyze {tmp_path / 'gull.toml'}")
    assert values["standard_error"] == approx(math.hypot(0.2681926525 * 0.05, 0.008157286876))
    assert values["variance_shares"]["K1"] == approx(0.729902, abs=1e-5)
    assert "Share of the variance" in str(ln.analyze(gull))


def test_the_commands():
    found = as_json("sensitivities herring-gull --of net_reproductive_rate --parameter g")
    assert found["sensitivities"]["g"]["elasticity"] == 1
    second = as_json("sensitivities herring-gull --order 2 --parameter g --parameter K1")
    assert list(second["sensitivities"]) == ["g,g", "g,K1", "K1,K1"]
    summary = as_json("demography insect")
    assert summary["net_reproductive_rate"] == {"value": 10, "formula": "K1*beta/delta"}
    assert len(as_json("demography herring-gull --loops")["loops"]) == 4
    change = as_json("compare herring-gull --set K4=0.9 --against herring-gull")
    assert change["other"] == approx(1.08861615)
    assert list(change["contributions"]) == ["K4"]


@pytest.mark.parametrize(
    "line",
    [
        "sensitivities herring-gull --of damping",
        "demography gull-longevity",
        "demography insect --loops",
        "compare herring-gull --change g=0.6",
    ],
)
@pytest.mark.parametrize("flag", ["", "--latex"])
def test_the_commands_print(line, flag):
    result = run(f"{line} {flag}")
    assert result.exit_code == 0, result.output
    assert ("\\" in result.stdout) == bool(flag)


@pytest.mark.parametrize(
    "line, message",
    [
        ("compare herring-gull", "--against"),
        ("compare herring-gull --change k4=1", "K4"),
        ("sensitivities herring-gull --of growth", "Choose from"),
    ],
)
def test_bad_commands(line, message):
    result = run(line)
    assert result.exit_code == 2
    assert message in result.stderr

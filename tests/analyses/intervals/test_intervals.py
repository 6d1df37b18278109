"""Intervals by the delta method, sampling and the bootstrap."""

import json
import math
import pickle

import made_up_records as made_up
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx
from scipy import stats

import lewisnet as ln
from lewisnet.analyses.intervals.bootstrap import resampled
from lewisnet.analyses.intervals.target import Target
from lewisnet.cli.main import main
from lewisnet.matrices.eigenvectors import perron_many
from lewisnet.model.data.records import Records


@pytest.fixture(scope="module")
def plants():
    return ln.from_census(made_up.census(np.random.default_rng(1)))


@pytest.fixture(scope="module")
def insects():
    return ln.from_cohort(made_up.cohort(np.random.default_rng(1), 30))


def one_stage(p=0.8, f=0.5):
    """λ = p + f."""
    return ln.MatrixModel(U=[["p"]], F=[["f"]], parameters={"p": p, "f": f})


def sample(model, of="finite_rate", **options):
    return ln.uncertainty(model, of, method="sampling", seed=1, **options)


def bootstrap(model, of="finite_rate", **options):
    return ln.uncertainty(model, of, method="bootstrap", **{"seed": 1} | options)


def test_the_delta_method_takes_covariances():
    model = one_stage()
    found = ln.uncertainty(
        model, standard_errors={"p": 0.03, "f": 0.04}, covariances={("p", "f"): -0.0006}, level=0.9
    )
    error = math.sqrt(0.03**2 + 0.04**2 - 0.0012)
    assert found.interval == approx(stats.norm(1.3, error).interval(0.9))
    assert found.shares == approx({"p": 3 / 13, "f": 10 / 13})
    at_values = found.formula.subs({"p": 0.8, "f": 0.5, "lambda": 1.3})
    assert float(at_values) == approx(error)


def test_covariances_follow_a_model_into_its_network_and_its_file(tmp_path):
    model = ln.MatrixModel([["s + f"]], parameters={"s": 0.8, "f": 0.5})
    model.standard_errors, model.covariances = {"s": 0.03, "f": 0.04}, {("s", "f"): 0.0012}
    ln.save(model, tmp_path / "m.toml")
    assert "format = 2" in (tmp_path / "m.toml").read_text(encoding="utf-8")
    for same in model, model.to_network(), ln.load(tmp_path / "m.toml"):
        assert ln.analyze(same).standard_error == approx(0.07)
    assert ln.uncertainty(ln.change_time_unit(model, "step", 1)).standard_error == approx(0.07)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariances": {("a", "b"): 0.02}}, "cannot be larger"),
        ({"covariances": {("a", "x"): 0}}, "no standard error"),
        ({"covariances": {"a": 0}}, "pairs of names"),
        ({"covariances": {("a", "b"): math.nan}}, "cannot be larger"),
        ({"covariances": dict.fromkeys([("a", "b"), ("b", "c"), ("a", "c")], -0.009)}, "negative"),
        ({"method": "bootstrap"}, "needs the records"),
        ({"method": "boot"}, "bootstrap"),
        ({"level": 95}, "such as 0.95"),
        ({"samples": 100}, "draws nothing"),
        ({"method": "sampling", "samples": 20}, "at least 39"),
        ({"method": "sampling", "samples": 10**9}, "limit"),
        ({"method": "sampling", "seed": -1}, "seed"),
        ({"method": "sampling", "distributions": {"a": "cauchy"}}, "no distribution"),
        ({"of": lambda model: [1, 2]}, "one real number"),
    ],
)
def test_what_is_refused(options, message):
    model = ln.MatrixModel([["a + b + c"]], parameters=dict.fromkeys("abc", 0.5))
    with pytest.raises(ln.LewisnetError, match=message):
        ln.uncertainty(model, standard_errors=dict.fromkeys("abc", 0.1), **options)


def test_a_probability_stays_in_range_with_its_mean_and_error():
    found = sample(one_stage(0.95, 0), standard_errors={"p": 0.08}, samples=20_000)
    size = 0.95 * 0.05 / 0.08**2 - 1
    assert stats.kstest(found.draws, stats.beta(0.95 * size, 0.05 * size).cdf).pvalue > 0.01
    assert found.draws.max() <= 1 + 1e-11
    assert (found.draws.mean(), found.standard_error) == approx((0.95, 0.08), rel=0.03)
    with pytest.raises(ln.ModelError, match="between 0 and 1"):
        sample(one_stage(), standard_errors={"p": 0.5})


@pytest.mark.parametrize("family", [None, "lognormal", "normal"])
def test_a_fecundity_below_one_is_no_probability(family):
    chosen = {"f": family} if family else None
    found = sample(one_stage(0, 0.9), standard_errors={"f": 0.2}, distributions=chosen)
    assert found.distributions == {"f": family or "gamma"} and found.interval[1] > 1.2
    assert (found.draws.mean(), found.standard_error) == approx((0.9, 0.2), rel=0.05)


def test_sampling_keeps_correlations():
    errors, pair = {"p": 0.03, "f": 0.04}, {("p", "f"): -0.0009}
    found = sample(one_stage(), standard_errors=errors, covariances=pair, samples=10_000)
    assert found.standard_error == approx(math.sqrt(0.0025 - 0.0018), rel=0.03)


def test_no_draw_lets_more_survive_than_there_were():
    values = {"stay": 0.5, "grow": 0.45}
    model = ln.MatrixModel(U=[["stay", 0], ["grow", 0]], F=[[0, 2], [0, 0]], parameters=values)
    errors = dict.fromkeys(values, 0.05)
    found = sample(model, lambda m: m.U[:, 0].sum(), standard_errors=errors, samples=100)
    assert found.draws.max() <= 1 and "were replaced" in found.notes[0]


def test_a_whole_number_of_steps_is_not_sampled():
    net = ln.Network(parameters={"T": 3}, standard_errors={"T": 0.5})
    net.add_edge(1, 1, "2 * z^-T", birth=True)
    with pytest.raises(ln.ModelError, match="whole number of steps"):
        sample(net)


def test_a_rate_in_continuous_time_is_sampled_from_a_gamma():
    net = ln.Network("continuous", parameters={"d": 0.5}, standard_errors={"d": 0.2})
    net.add_edge(1, 1, "3 * pool(d)", birth=True)
    expected = 3 - np.array(stats.gamma(6.25, scale=0.08).interval(0.95))[::-1]
    assert sample(net, "intrinsic_rate", samples=20_000).interval == approx(expected, abs=0.02)


def test_undefined_draws_are_never_just_dropped():
    with pytest.raises(ln.UndefinedError, match="does not grow"):
        sample(one_stage(0.6, 0.45), "doubling_time", standard_errors={"p": 0.05})
    found = sample(one_stage(0.6, 0.52), "doubling_time", standard_errors={"p": 0.05})
    rates = sample(one_stage(0.6, 0.52), standard_errors={"p": 0.05})
    assert found.draws.mask.tolist() == (rates.draws <= 1).tolist() and found.draws.mask.any()
    assert found.interval[1] == approx(math.log(2) / math.log(rates.interval[0]), rel=0.01)


def test_any_function_of_a_model_has_an_interval():
    model = one_stage()
    found = ln.uncertainty(model, "life_expectancy", standard_errors={"p": 0.01})
    assert (found.value, found.standard_error) == approx((5, 0.25))
    found = ln.uncertainty(model, "lifespan_variance", standard_errors={"p": 0.01})
    assert (found.value, found.standard_error) == approx((0.8 / 0.2**2, 0.01 * 1.8 / 0.2**3))
    logistic = ln.DensityModel([["R/(1 + n/100)"]], ["n"], parameters={"R": 3})
    total = ln.uncertainty(logistic, "total", standard_errors={"R": 0.1})
    assert (total.value, total.standard_error) == approx((200, 10))


def spectral_radii(matrices):
    found = perron_many(list(matrices))
    return np.array([each.rate for each in found], float)


@given(arrays(float, (3, 4, 4), elements=st.sampled_from([0, 0, 0, 1e-4, 0.3, 0.9, 500])))
def test_spectral_radii(matrices):
    expected = [ln.analyze(ln.MatrixModel(matrix)).finite_rate for matrix in matrices]
    assert spectral_radii(matrices) == approx(expected, rel=1e-10)


def test_spectral_radii_of_larger_matrices():
    matrices = np.random.default_rng(1).random((5, 12, 12)) ** 8
    assert spectral_radii(matrices) == approx([*map(made_up.radius, matrices)], rel=1e-10)


@pytest.mark.parametrize("of", ["intrinsic_rate", "net_reproductive_rate", "cohort", "replacement"])
@pytest.mark.parametrize("study", ["plants", "insects"])
def test_draws_in_arrays_equal_the_graphs_own_numbers(study, of, request):
    model = request.getfixturevalue(study)
    draws = resampled(model.records, 3, np.random.default_rng(5))
    if study == "insects":
        draws[list(model.records.ratios).index("p_larva_5"), 0] = 0
    columns = dict(zip(model.records.ratios, draws, strict=True))
    found = Target(model, of, 1).values(columns, lambda count: None)
    for i, value in enumerate(found):
        net = model.with_parameters({name: x[i] for name, x in columns.items()}).to_network()
        assert value == approx(ln.sensitivities(net, of, parameters=[]).value, rel=1e-8)


@pytest.mark.parametrize("scale", [1, 0.3, 1e9])
def test_resamples_have_the_moments_of_drawing_individuals(scale):
    sizes = np.array([0] * 70 + [1] * 35 + [*range(2, 30)] * 2) * scale
    individuals = [({"n": 1, "x": x, "xx": x * x, "odd": i % 2}, 1) for i, x in enumerate(sizes)]
    individuals += [({"n": 1}, 40)]
    ratios = {name: (name, "n") for name in ("x", "xx", "odd")}
    records = Records.of("census", individuals, ratios)
    rows = np.array(
        [[own.get(name, 0) for name in ratios] for own, n in individuals for _ in range(n)]
    )
    draws, spread = resampled(records, 20_000, np.random.default_rng(1)), np.cov(rows.T, ddof=0)
    assert draws.mean(axis=1) == approx(rows.mean(axis=0), rel=0.005)
    assert draws.var(axis=1) == approx(spread.diagonal() / len(rows), rel=0.04)
    assert records.covariance == approx(spread / len(rows))


def test_the_bootstrap_agrees_with_resampling_the_rows(plants):
    table, random = made_up.census(np.random.default_rng(1)), np.random.default_rng(2)
    index = {name: i for i, name in enumerate([*made_up.STAGES, "dead"])}
    stage, fate = (np.array([index[x] for x in table[name]]) for name in ("stage", "fate"))
    rates = []
    for rows in random.integers(len(stage), size=(2000, len(stage))):
        counts = np.zeros((4, 3))
        np.add.at(counts, (fate[rows], stage[rows]), 1)
        np.add.at(counts, (0, stage[rows]), np.array(table["offspring"])[rows])
        rates.append(made_up.radius(counts[:3] / np.bincount(stage[rows])))
    assert stats.ks_2samp(bootstrap(plants).draws, rates).pvalue > 0.01


def test_coverage_in_censuses():
    random, truth, hits = np.random.default_rng(7), made_up.radius(made_up.A), []
    for seed in range(120):
        model = ln.from_census(made_up.census(random))
        report, options = ln.analyze(model), {"samples": 399, "seed": seed, "level": 0.8}
        found = [ln.uncertainty(model, method=m, **options) for m in ("bootstrap", "sampling")]
        near = abs(report.finite_rate - truth) < 1.2816 * report.standard_error
        hits.append([near, *(x.interval[0] < truth < x.interval[1] for x in found)])
    # At 80% the test can fail on either side. The band is 2.5 standard errors.
    assert np.mean(hits, axis=0) == approx([0.8] * 3, abs=0.09)


def test_coverage_in_cohorts():
    random, truth, hits = np.random.default_rng(7), made_up.cohort_rate(), []
    for seed in range(60):
        net = ln.from_cohort(made_up.cohort(random))
        low, high = bootstrap(net, "intrinsic_rate", samples=199, seed=seed, level=0.8).interval
        hits.append(low < truth < high)
    assert np.mean(hits) == approx(0.8, abs=0.13)


def test_a_seed_repeats_the_result_and_is_reported(plants, capsys):
    first = bootstrap(plants, seed=None, progress=True)
    assert "2000/2000" in capsys.readouterr().err
    assert bootstrap(plants, seed=first.seed) == first == pickle.loads(pickle.dumps(first))
    assert bootstrap(plants, seed=first.seed + 1).interval != first.interval


def test_the_bootstrap_holds_a_changed_rate_and_samples_a_new_one(plants, insects):
    changed = plants.with_parameters(s_seedling=0.9)
    found = bootstrap(changed, lambda m: m.parameters["s_seedling"], samples=40)
    assert found.interval == (0.9, 0.9) and "s_seedling" in found.notes[0]
    net = insects.with_parameters()
    net.add_edge("egg", "egg", "b / z", birth=True)
    net.parameters["b"], net.standard_errors["b"] = 10, 3
    found = bootstrap(net, "net_reproductive_rate")
    alone = bootstrap(insects, "net_reproductive_rate")
    assert found.standard_error == approx(math.hypot(3, alone.standard_error), rel=0.06)


def test_the_report_has_intervals(plants):
    report = ln.analyze(plants)
    assert report.interval_method == "bootstrap"
    assert report.intervals["finite_rate"] == bootstrap(plants).interval
    assert report.standard_error == approx(ln.uncertainty(plants).standard_error)
    assert "2,000 bootstrap resamples of 180 individuals" in " ".join(str(report).split())
    assert pickle.loads(pickle.dumps(report)).to_dict() == report.to_dict()
    model = one_stage()
    assert ln.analyze(model).intervals == {}
    model.standard_errors = {"p": 0.1}
    assert ln.analyze(model).intervals["finite_rate"] == approx((1.3 - 0.196, 1.3 + 0.196), 1e-4)


def test_the_plot_shows_the_interval(plants):
    pytest.importorskip("matplotlib")
    for found in bootstrap(plants), ln.uncertainty(plants):
        band = ln.plots.uncertainty(found).patches[-1]
        assert (band.get_x(), band.get_x() + band.get_width()) == approx(found.interval)


def test_the_command():
    flags = "herring-gull --se K1=0.05 --se K4=0.01 --covariance K1,K4=0.0002 --method sampling"
    result = CliRunner().invoke(main, ["uncertainty", *flags.split(), "--seed", "1", "--json"])
    errors, pair = {"K1": 0.05, "K4": 0.01}, {("K1", "K4"): 0.0002}
    expected = sample(ln.example("herring-gull"), standard_errors=errors, covariances=pair)
    assert json.loads(result.stdout) == expected.to_dict()
    result = CliRunner().invoke(main, ["uncertainty", "herring-gull"])
    assert result.exit_code == 2 and "--se NAME=VALUE" in result.output

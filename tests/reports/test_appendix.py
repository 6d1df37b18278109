"""``lewisnet report``: what the document says, and that it compiles with nothing off the page."""

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from paper_models import MODELS
from tex_tools import compile_tex, needs_tex

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.io.examples import example_names
from lewisnet.reports.appendix import appendix


def run(*arguments):
    return CliRunner().invoke(main, ["report", *map(str, arguments)])


def without_values():
    return ln.example("herring-gull").with_parameters(K1=None, g=None)


def without_loops():
    net = ln.Network("continuous", parameters={"T": 2})
    net.add_edge("egg", "adult", "delay(T)")
    return net


def many_loops():
    net = ln.Network("discrete", parameters={"a": 0.1})
    for source in range(4):
        for delay in (1, 2, 3):
            net.add_edge(source, (source + 1) % 4, f"a * z^-{delay}", birth=source == 3)
    return net


def hostile_names():
    names = ["a_b%c&d#e", "\\input{other}", "}{~^$<>|", "[año γ чайка 鷗]"]
    net = ln.Network("discrete", name=names[0], time_unit=names[1], citation=names[2])
    for source, target in zip(names, [*names[1:], names[0]], strict=True):
        net.add_edge(source, target, sympy.Symbol(source) / ln.z, birth=target == names[0])
    net.add_edge(names[1], names[1], "0.5 / z")
    return net.with_parameters(dict.fromkeys(names, 1))


AWKWARD = {
    "no values": without_values,
    "no loops": without_loops,
    "many loops": many_loops,
    "hostile names": hostile_names,
    "dense matrix": lambda: ln.MatrixModel(np.random.default_rng(0).random((12, 12)) / 1e5),
    "matrix of symbols": lambda: ln.MatrixModel([["0", "f"], ["s", "lambda"]]),
    "density without values": lambda: ln.DensityModel([["R * exp(-b * n)"]], ["n"], {"R": 3}),
}


@needs_tex
@pytest.mark.parametrize("name", example_names())
def test_every_examples_report_fits_its_pages(name, tmp_path):
    compile_tex(appendix(ln.example(name)), tmp_path)


@needs_tex
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_models_fit_too(case, tmp_path):
    compile_tex(appendix(AWKWARD[case]()), tmp_path)


def test_the_gulls_report_has_each_part_in_order(tmp_path):
    assert run("herring-gull", "-o", tmp_path / "gull.tex").exit_code == 0
    document = (tmp_path / "gull.tex").read_text(encoding="ascii")
    parts = [
        r"\documentclass",
        r"\begin{tikzpicture}",
        r"Finite rate \ensuremath{\lambda}, per year & $1.089$",
        "Elasticity of $R_{0}$",
        "R_{0} ",
        "$K_{4}$ & $0.94$",
        r"\Delta &= 1 - L_{1} - L_{2} - L_{3} - L_{4}",
        "1 - K_{4} z^{-1} - K_{1} K_{2} g z^{-3}",
        "$5.538$",
        "$0.8157$",
        r"\frac{\partial \lambda}{\partial K_{4}}",
        r"\end{document}",
    ]
    places = [document.index(part) for part in parts]
    assert places == sorted(places)


@pytest.fixture(scope="module")
def ebola():
    return appendix(MODELS["Ebola"].build())


@needs_tex
def test_an_epidemics_first_page_has_its_results(ebola, tmp_path):
    marked = ebola.replace(r"\section*{Equations}", r"\par\typeout{ENDS ON \thepage}\section*{E}")
    compile_tex(marked, tmp_path)
    assert "ENDS ON 1" in next(tmp_path.glob("*.log")).read_text(encoding="latin-1")
    first = ebola.partition(r"\section*{Equations}")[0]
    assert f"number $R_{{0}}$ & ${MODELS['Ebola'].r0_by_hand():.4g}$" in first
    assert "R_{F} + R_{H} + R_{I}" in first and "Elasticity of $r$" in first


def test_an_epidemic_is_derived_in_its_own_terms(ebola):
    assert r"\alpha E" in ebola and "s + r_{H}" in ebola
    for foreign in ("into ", "size", "childbearing", "R0", "Mortality"):
        assert foreign not in ebola.partition(r"\section*{Equations}")[2].replace("fontsize", "")


def test_digits_round_results_and_leave_what_was_given():
    net = ln.Network("continuous", parameters={"b": 1.23456789, "mu": 1 / 3})
    net.add_edge("born", "born", "b * pool(mu)", birth=True)
    for digits, r0 in (2, "3.7"), (4, "3.704"), (6, "3.7037"):
        document = appendix(net, digits=digits)
        assert f"$R_{{0}}$ & ${r0}$" in document
        assert "$1.23456789$" in document and "& 1/3" in document
    assert "$0.9$" in ln.latex(ln.growth(net), digits=2)
    assert "1.08861615" in run("herring-gull", "--digits", 9).stdout


def test_a_caution_is_on_the_first_page():
    net = ln.Network("discrete", parameters={"p": 1.2})
    net.add_edge("young", "adult", "p / z")
    net.add_edge("adult", "young", "3", birth=True)
    document = appendix(net)
    assert document.count("add up to 1.2") == 1
    assert document.index("add up to 1.2") < document.index(r"\section*{The model}")


def test_no_column_is_empty():
    document = appendix(ln.MatrixModel([["0", "f"], ["p", "q"]], descriptions={"f": "eggs"}))
    assert "Meaning" in document and "Value" not in document


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("betaF", r"\beta_{F}"),
        ("tauM", r"\tau_{M}"),
        ("bA_F", "b_{A,F}"),
        ("Tmax", r"T_{\mathrm{max}}"),
        ("S_star", "S^{*}"),
        ("pig", r"\mathrm{pig}"),
    ],
)
def test_subscripts_may_be_run_on(name, tex):
    assert ln.latex(sympy.Symbol(name)) == tex


def test_notation_in_sentences_is_mathematics():
    net = ln.Network("continuous")
    net.add_edge("cell", "cell", "2 * delay(1)", birth=True)
    assert r"damping is $r - \mathrm{Re}\,s$." in appendix(net)


def test_options():
    result = run("herring-gull", "--set", "K4=0.87394166509", "--transfer", "J0", "J1")
    assert "$0.87394166509$" in result.stdout
    assert "Doubling time, years & $20$" in result.stdout
    assert r"\Delta_{1} = 1 - L_{1}" in result.stdout


def test_missing_values_leave_the_formulas():
    document = appendix(without_values())
    assert "without values for K1 and g" in document
    assert r"\frac{\partial \lambda}{\partial K_{1}}" in document


def test_too_many_loops_leave_the_determinant():
    document = appendix(many_loops(), transfer=(0, 1))
    assert "too many to list" in document
    assert r"\Delta " in document and r"P(\text{0, 1})" in document


def test_a_dense_matrix_gives_its_polynomial():
    # This matrix has the single non-zero eigenvalue 6.
    assert r"\Delta = 1 - 6 z^{-1} \]" in appendix(ln.MatrixModel(np.ones((10, 10)) * 0.6))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["herring-gull", "-o", "gull.pdf"], "should end in .tex"),
        (["herring-gull", "-o", "no-folder/gull.tex"], "cannot be written"),
        (["herring-gull", "--transfer", "J0", "J9"], 'no node "J9"'),
        (["fission", "--digits", "0"], "significant digits"),
        (["fission", "--set", "T=-1"], "edge 1"),
        (["smouse-weiss-survival", "--transfer", "n1", "n2"], "no transfer function"),
    ],
)
def test_bad_input(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(*arguments)
    assert result.exit_code == 2 and message in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_model_files_latex_name_cannot_hold_commands(tmp_path):
    (tmp_path / "model.toml").write_text(
        "format = 1\ntime = 'discrete'\n[parameters]\np = { value = 2, latex = '\\input{other}' }\n"
        "[[edges]]\nfrom = 'a'\nto = 'a'\nweight = 'p / z'\n",
        encoding="utf-8",
    )
    result = run(tmp_path / "model.toml")
    assert result.exit_code == 2 and not result.stdout
    assert 'model.toml: The latex name of the parameter "p"' in result.stderr
    assert r"uses \input, which is not allowed" in result.stderr

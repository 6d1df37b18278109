"""A formula that does not give its number is refused as a fault, and nothing else is."""

import math
import pickle
import pkgutil

import pytest
import sympy
from click.testing import CliRunner

import lewisnet as ln
from lewisnet.algebra.numeric.agreement import FormulaCheck
from lewisnet.algebra.writing.compact import Glossary
from lewisnet.catalogue.entry import Entry
from lewisnet.catalogue.table import LINEAR
from lewisnet.cli.main import main

a, b, m = sympy.symbols("a b m")
HALF = sympy.Rational(1, 2)


def refused():
    return pytest.raises(ln.LewisnetError, match="fault in lewisnet.*Please report it")


@pytest.mark.parametrize(
    ("formula", "values", "number"),
    [
        (a / b, {a: HALF, b: 0.1}, 5),
        ((1 - sympy.exp(-3 * m)) / m, {m: sympy.S.Zero}, 3),  # 0/0
        ((a**2 - b**2) / (a - b), {a: HALF, b: HALF}, 1),
        (sympy.Min(1, a / b), {a: HALF, b: HALF}, 1),  # a tie
        (sympy.LambertW(a), {a: sympy.E}, 1),
        (sympy.sqrt(-a), {a: sympy.Integer(4)}, 2j),
        (sympy.gamma(a) * b, {a: HALF, b: lambda: 1e-200}, 1e-200 * math.sqrt(math.pi)),
    ],
)
def test_only_the_right_number_passes(formula, values, number):
    FormulaCheck(values).require("x", formula, number)
    with refused():
        FormulaCheck(values).require("x", formula, number * 1.00001)


@pytest.mark.parametrize(
    ("formula", "values", "number"),
    [
        ((a - 1) * 10**15, {a: 1 + 1.2e-15}, 1.2),  # the input's rounding is all that is left
        (a / (a + b), {a: sympy.S.Zero, b: sympy.S.Zero}, 1),  # the limit depends on the direction
        (a * b, {a: HALF}, 7),
    ],
)
def test_what_cannot_be_evaluated_is_no_fault(formula, values, number):
    assert FormulaCheck(values).require("x", formula, number) is None


def test_noise_is_absolute():
    FormulaCheck({a: HALF}).require("x", 2 * a - 1, 1e-16, noise=1e-12)
    with refused():
        FormulaCheck({a: HALF}).require("x", 2 * a - 1, 1e-10, noise=1e-12)


def test_the_definitions_of_a_compact_formula_count():
    glossary = Glossary(["a"])
    compact = glossary.compact(2 * glossary.define(b, a + 1), {})
    FormulaCheck({a: HALF}).require("x", compact, 3)
    with refused():
        FormulaCheck({a: HALF}).require("x", compact, 2)


def owl():
    net = ln.Network("discrete", parameters={"p": 0.8, "q": 0.5, "f": 0.9})
    net.add_edge("young", "adult", "q / z")
    net.add_edge("adult", "adult", "p / z")
    net.add_edge("adult", "young", "f", birth=True)
    return net


def maturing():
    net = ln.Network("continuous", parameters={"m": 0.2, "d": 0.1, "c": 1})
    net.add_edge("egg", "mature", "exp(-m*alpha) * delay(alpha)")
    net.add_edge("mature", "adult", "pool(d)")
    net.add_edge("adult", "egg", "c*alpha", birth=True)
    return net


def ricker():
    return ln.DensityModel([["R * exp(-b*total)"]], parameters={"R": 3, "b": 0.1})


def doubled(value):
    if isinstance(value, dict):
        return {key: 2 * x for key, x in value.items()}
    return (2 * value[0], *value[1:]) if isinstance(value, tuple) else 2 * value


# What is doubled, and a result that shows it.
INJECTIONS = [
    ("demography.renewal.r0_value", lambda: ln.net_reproductive_rate(owl())),
    ("demography.renewal.r0_value", lambda: ln.net_reproductive_rate(owl()).to_dict()),
    ("demography.renewal.r0_value", lambda: ln.appendix(owl())),
    ("demography.findings.r0_value", lambda: ln.appendix(owl())),
    ("demography.growth.rounded", lambda: ln.analyze(owl())),
    ("demography.growth.rounded", lambda: ln.analyze(ln.example("seir")).to_dict()),
    ("demography.implied._value", lambda: ln.net_reproductive_rate(owl(), intrinsic_rate=0.1)),
    ("demography.generation_time.generation_value", lambda: ln.generation_time(owl())),
    ("demography.symbolic.names.NamedFormulas.derivative", lambda: ln.sensitivities(owl())),
    ("demography.implicit.residues.reported", lambda: ln.reproductive_value(owl())),
    ("demography.implicit.residues.reported", lambda: ln.stable_flow(owl())),
    ("demography.stages._formula", lambda: ln.stable_population(owl())),
    (
        "demography.sensitivity.loops.reported",
        lambda: ln.loop_elasticities(owl()).loops[0].share.formula,
    ),
    ("individuals.life.Life.value", lambda: ln.life_history(owl())),
    ("individuals.life.Life.slope", lambda: ln.life_history(owl()).life_expectancy.sensitivities),
    ("nonlinear.equations.SymbolicState.formulas", lambda: ln.analyze(ricker())),
    ("nonlinear.solved_state.closed_form", lambda: ln.equilibrium(ricker())),
    ("nonlinear.sensitivity.differentiate", lambda: ln.sensitivities(ricker())["b"]),
    ("bifurcation.boundary_results.boundary_formula", lambda: ln.stability_boundary(ricker(), "R")),
    (
        "sweeps.solve.problems.closed_form",
        lambda: ln.parameter_solutions(owl(), "p", finite_rate=1),
    ),
    (
        "sweeps.solve.optimum.linear_solution",
        lambda: ln.maximize_growth(maturing(), "alpha", within=(1, 2)),
    ),
    ("spectrum.closed_forms.roots.rounded", lambda: ln.closed_form_roots(ln.example("fission"))),
]


def inject(monkeypatch, target):
    original = pkgutil.resolve_name(f"lewisnet.{target}")
    monkeypatch.setattr(f"lewisnet.{target}", lambda *args: doubled(original(*args)))


@pytest.mark.parametrize(("target", "result"), INJECTIONS)
def test_an_injected_error_is_refused(monkeypatch, target, result):
    inject(monkeypatch, target)
    with refused() as caught:
        str(result())
    assert caught.value.kind == "fault"


def test_a_report_on_a_matrix_is_checked(monkeypatch):
    monkeypatch.setattr("lewisnet.matrices.polynomial.characteristic", lambda *_: 1 - 3 / ln.z)
    with refused():
        str(ln.analyze(ln.MatrixModel([[0, 2], [0.5, 0.5]])))


def test_a_growth_rate_that_is_no_zero_of_the_determinant_is_no_fault():
    net = owl().with_parameters(f=0.01)
    net.add_edge("adult", "old", "0.1 * pool(0.01)")
    assert ln.analyze(net).to_dict()["finite_rate"] == pytest.approx(0.99)


def test_a_stage_that_is_empty_at_one_value_gives_no_formula_for_its_slope():
    net = ln.Network("continuous", parameters={"b": 3, "d": 0.3, "T": 0})
    net.add_edge("egg", "recruit", "with_mortality(delay(T), 0.1)", name="young")
    net.add_edge("recruit", "adult", "pool(d)")
    net.add_edge("adult", "egg", "b / (1 + size(adult))", birth=True)
    slopes = ln.sensitivities(net)
    # There are 9 adults. T costs 0.1 b/d = 1 of them, and holds the 9 d young of a unit of time.
    assert (slopes["T"].value, slopes["T"].formula) == (pytest.approx(2.7 - 1), None)
    assert slopes["b"].formula is not None


def test_a_sweep_does_not_pass_over_a_fault(monkeypatch):
    inject(monkeypatch, "demography.renewal.r0_value")
    entry = Entry("size", "Size", lambda case: len(ln.net_reproductive_rate(case.net).formula.args))
    monkeypatch.setitem(LINEAR, "size", entry)
    with refused():
        ln.sweep(ln.example("herring-gull"), K4=[0.9], of="size")


def test_the_command_stops_at_a_fault(monkeypatch):
    inject(monkeypatch, "demography.renewal.r0_value")
    run = CliRunner().invoke(main, ["demography", "seir"])
    assert run.exit_code == 2 and "Please report it" in run.output


def test_a_pickled_quantity_is_still_checked(monkeypatch):
    inject(monkeypatch, "demography.implied._value")
    found = pickle.loads(pickle.dumps(ln.net_reproductive_rate(owl(), intrinsic_rate=0.1)))
    with refused():
        _ = found.formula

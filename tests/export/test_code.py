"""Formulas as code: the R, the Python and the MATLAB are run, and give lewisnet's own numbers."""

import ast
import functools
import math
import operator
import re
import shutil
import subprocess

import pytest
import sympy
from click.testing import CliRunner

import lewisnet as ln
from lewisnet.cli.main import main

AWKWARD = ["lambda", "gamma", "T", "if", "s.ad", "s_ad", "β", "np", "upper", "sum", "list"]
OPERATIONS = {
    name: getattr(operator, own)
    for name, own in zip(
        ["Add", "Sub", "Mult", "Div", "USub", "Gt", "Lt", "GtE", "LtE"],
        ["add", "sub", "mul", "truediv", "neg", "gt", "lt", "ge", "le"],
        strict=True,
    )
}


def network(time, edges, **values):
    net = ln.Network(time)
    for source, target, weight, *birth in edges:
        net.add_edge(source, target, weight, birth=bool(birth))
    return net.with_parameters(**values)


def cycle(time, weight, **values):
    return network(time, [("young", "adult", weight), ("adult", "young", "b", True)], **values)


def patches():
    values = {"p": 0.5, "m": 0.1, "q": 0.4, "f": 0.7, "g": 0.3}
    return ln.MatrixModel(U=[["p", 0], ["m", "q"]], F=[["f", 0], [0, "g"]], parameters=values)


def ceiling():
    return ln.DensityModel([["min(R, K/total)"]], parameters={"R": 2, "K": 10})


def awkward():
    net = ln.Network("discrete")
    weight = sympy.Mul(*map(sympy.Symbol, AWKWARD[1:-2])) / ln.z**2
    net.add_edge("young", "adult", weight)
    net.add_edge("adult", "adult", sympy.Symbol("lambda") / ln.z)
    net.add_edge("adult", "young", sympy.Symbol("list"), birth=True)
    return net.with_parameters({x: 0.9 - i / 50 for i, x in enumerate(net.parameters)})


MODELS = {
    "gull": lambda: ln.example("herring-gull"),
    "declining gull": lambda: ln.example("herring-gull").with_parameters(K1=0.001),
    "declining insect": lambda: ln.example("insect").with_parameters(K1=0.0001),
    "two hosts": lambda: ln.example("two-hosts"),
    "awkward names": awkward,
    "window": lambda: cycle("continuous", "uniform_delay(a, c)", a=2, c=5, b=0.5),
    "gamma": lambda: cycle("continuous", "gamma_delay(k, a)", k=2.5, a=0.4, b=0.2),
    "weibull": lambda: cycle("continuous", "weibull_delay(mean=m, sd=d)", m=9, d=2, b=3),
    "lognormal": lambda: cycle("continuous", "lognormal_delay(m, d)", m=2, d=0.3, b=3),
    "sum": lambda: cycle("discrete", "sum(p^x / x * z^-x, x, 2, n)", p=0.8, n=6, b=2),
    "min": lambda: cycle("discrete", "min(p, q) * z^-2", p=0.8, q=0.5, b=3),
    "matrix": lambda: ln.MatrixModel([["0", "f"], ["s", "t"]]).with_parameters(f=2, s=0.3, t=0.5),
}


def run_python(source, **arguments):
    exec(source, namespace := {})  # noqa: S102
    return namespace[re.search(r"^def (\w+)", source, re.M)[1]](**arguments)


@pytest.fixture(scope="module")
def cases():
    """Each model's sensitivities, with the numbers that lewisnet finds without any formula."""
    found = {}
    for name, build in MODELS.items():
        model = build()
        slopes = ln.sensitivities(model, parameters=[p for p in model.parameters if p != "n"])
        numbers = [x.value for x in slopes.values()] + [x.elasticity for x in slopes.values()]
        found[name] = slopes, pytest.approx(numbers, rel=1e-7, abs=1e-12)
    return found


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("name", MODELS)
def test_python_gives_the_same_numbers(cases, name):
    slopes, numbers = cases[name]
    assert list(run_python(ln.code(slopes, "python")).values()) == numbers


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs Rscript")
def test_r_gives_the_same_numbers(cases, tmp_path):
    show = 'cat(sprintf("%.15g", unlist(sensitivities())), "\\n")\n'
    script = tmp_path / "all.R"
    script.write_text("".join(ln.code(x, "r") + show for x, _ in cases.values()), encoding="utf-8")
    done = subprocess.run(["Rscript", "--vanilla", script], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    for line, (name, (_, numbers)) in zip(done.stdout.splitlines(), cases.items(), strict=True):
        assert list(map(float, line.split())) == numbers, name


def run_octave(folder, calls):
    """Return a line for each (source, arguments): the results, or the error's message."""
    script = ""
    for number, (source, arguments) in enumerate(calls):
        name = re.search(r"^function result = (\w+)", source, re.M)[1]
        arguments = arguments or re.search(rf"values: {name}\(([^)]*)\)", source)[1]
        arguments = re.sub(r"[%\n]", "", arguments)
        source = source.replace(f"result = {name}(", f"result = f{number}(", 1)
        (folder / f"f{number}.m").write_text(source, encoding="utf-8")
        script += f"""try; x = f{number}({arguments});
        if isstruct(x), x = cell2mat(struct2cell(x)); end
        printf('%.15g ', x); catch e; printf('%s', e.message); end; printf('\\n');\n"""
    (folder / "calls.m").write_text(script, encoding="utf-8")
    command = ["octave-cli", "--quiet", "--norc", "calls.m"]
    return subprocess.run(
        command, capture_output=True, encoding="utf-8", cwd=folder
    ).stdout.splitlines()


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_matlab_gives_the_same_numbers_in_octave(cases, tmp_path):
    # One integral is enough, as Octave is slow at them.
    chosen = {name: case for name, case in cases.items() if name not in ("weibull", "lognormal")}
    keyword = cycle("continuous", "weibull_delay(endif, c)", endif=2, c=6, b=2.5)
    window = cycle("continuous", "uniform_delay(1, 3)", b=2)
    calls = [(ln.code(x, "matlab"), "") for x, _ in chosen.values()]
    calls += [
        (ln.code(sympy.exp(sympy.Symbol("r")), "matlab", model=keyword), ""),
        (ln.code(ln.sensitivities(window)["b"], "matlab"), "1"),
        (ln.code(ln.equilibrium(ceiling()), "matlab"), "0.5, 10"),
    ]
    *lines, growth, still, stopped = run_octave(tmp_path, calls)
    for line, (name, (_, numbers)) in zip(lines, chosen.items(), strict=True):
        assert list(map(float, line.split())) == numbers, name
    assert [float(growth), float(still)] == pytest.approx([1.2184775, 0.5])
    assert "do not hold" in stopped


def run_sheet(text, **arguments):
    """Work out a spreadsheet's cells by name, with NaN for an error."""
    rows = [line.partition("\t") for line in text.splitlines()]

    @functools.cache
    def value(row):
        label, _, formula = rows[row - 1]
        if not formula.startswith("="):
            return arguments.get(label, float(formula))
        formula = re.sub(r"B(\d+)", r"value(\1)", formula[1:]).replace(" = ", " == ")
        return work_out(ast.parse(formula, mode="eval").body)

    def work_out(node):
        name, parts = getattr(getattr(node, "func", None), "id", ""), getattr(node, "args", ())
        if name == "IF":
            return work_out(parts[1 if work_out(parts[0]) else 2])
        if name == "IFERROR":
            try:
                return work_out(parts[0])
            except (ArithmeticError, ValueError):
                return work_out(parts[1])
        names = {"value": value, "POWER": math.pow, "EXP": math.exp, "LN": math.log, "ABS": abs}
        names |= {"FALSE": False, "NA": lambda: 1 / 0, "ISNUMBER": math.isfinite, "SQRT": math.sqrt}
        if name:
            return names[name](*map(work_out, parts))
        calls = [x for x in ast.iter_child_nodes(node) if isinstance(x, ast.expr)]
        if not calls:
            return names[node.id] if isinstance(node, ast.Name) else node.value
        operation = node.ops[0] if isinstance(node, ast.Compare) else node.op
        return OPERATIONS[type(operation).__name__](*map(work_out, calls))

    def shown(row):
        try:
            return value(row)
        except (ArithmeticError, ValueError):
            return math.nan

    filled = [(i, label) for i, (label, tab, _) in enumerate(rows, 1) if tab]
    for i, label in filled:  # in order, so that the recursion stays shallow
        if label == "trial":
            shown(i)
    return {label: shown(i) for i, label in filled}


def test_a_spreadsheet_survives_an_overflow():
    edges = [("egg", "a", "l*z^-180"), ("a", "a", "p/z"), ("a", "egg", "b", True)]
    net = network("discrete", edges, l=0.3, p=0.95, b=5)
    source = ln.code(sympy.Symbol("lambda"), "excel", model=net)
    assert run_sheet(source)["value"] == pytest.approx(1.0174774)


def test_every_result_of_a_spreadsheet_fails_with_its_conditions():
    source = ln.code(ln.sensitivities(patches()), "excel")
    assert run_sheet(source)["dlambda_dq"] == 0 and run_sheet(source)["dlambda_df"] == 1
    after = run_sheet(source, g=1.2)
    for kind in "dl", "elasticity":
        assert {math.isnan(x) for name, x in after.items() if name.startswith(kind)} == {True}


@pytest.mark.parametrize(
    ("build", "holds", "fails"),
    [
        (lambda: ln.sensitivities(patches(), "net_reproductive_rate"), {"g": 0.5}, {"g": 1.2}),
        (lambda: ln.sensitivities(patches())["q"], {"g": 0.5}, {"g": 1.2}),
        (lambda: ln.generation_time(patches()), {"q": 0.5}, {"q": 0.85}),
        (lambda: ln.closed_form_roots(patches()), {}, {"g": 1.2}),
        (lambda: ln.net_reproductive_rate(patches()), {"p": 0.9}, {"p": 1.1}),
        (lambda: ln.equilibrium(ceiling()), {"R": 1.1}, {"R": 0.9}),
        (lambda: ln.sensitivities(ceiling()), {"R": 1.1}, {"R": 0.9}),
        (lambda: ln.generation_time(MODELS["gamma"]()).cohort, {"a": 1}, {"a": -1}),
    ],
)
def test_code_stops_where_a_condition_fails(build, holds, fails):
    source = ln.code(build(), "python")
    run_python(source, **holds)
    with pytest.raises(ValueError, match="do not hold"):
        run_python(source, **fails)


@pytest.mark.parametrize("values", [{}, {"K1": 1e-4}, {"K4": 0.05, "g": 300}])
def test_the_function_follows_its_arguments(values):
    gull = ln.example("herring-gull")
    found, report = (
        run_python(ln.code(gull, "python"), **values),
        ln.analyze(gull.with_parameters(**values)),
    )
    assert found["lambda"] == pytest.approx(report.finite_rate, rel=1e-12)
    assert found["R0"] == pytest.approx(report.net_reproductive_rate)
    assert found["T_mean_parent_age"] == pytest.approx(report.generation_time.mean_parent_age)
    assert found["reproductive_value_W"] == pytest.approx(report.reproductive_value["W"])


def test_r0_of_several_kinds_of_newborn_is_found():
    edges = [(i, j, f"b{i}{j}/z", True) for i in "123" for j in "123"]
    net = network(
        "discrete", edges, **{f"b{i}{j}": (i * j + i) % 5 + 1 for i in (1, 2, 3) for j in (1, 2, 3)}
    )
    r0 = ln.net_reproductive_rate(net)
    assert run_python(ln.code(r0, "python")) == pytest.approx(r0.value)


def test_the_function_stops_where_another_loop_sets_the_growth():
    edges = [("a", "a", "b/z^2", True), ("a", "old", "1/z"), ("old", "old", "p/z")]
    source = ln.code(ln.sensitivities(network("discrete", edges, b=1.44, p=0.5))["b"], "python")
    assert run_python(source, b=4) == pytest.approx(0.25)
    with pytest.raises(ValueError, match="do not hold"):
        run_python(source, b=0.04)


def test_named_parts_have_lines():
    net = ln.Network("continuous", definitions={"tau": "a + c", "P": "gamma_delay(k, 1/tau)"})
    net.add_edge("young", "young", "b * P", birth=True)
    slope = ln.sensitivities(net.with_parameters(a=1, c=2, k=3, b=2))["a"]
    source = ln.code(slope, "python")
    assert "    tau = a + c\n" in source and run_python(source) == pytest.approx(slope.value)


def test_a_rate_that_cannot_be_sought_is_an_argument():
    net = network("discrete", [("a", "a", "b/z - c/z^2")], b=2.5, c=1)
    found = run_python(ln.code(ln.sensitivities(net)["b"], "python"), lambda_=2)
    assert found == pytest.approx({"dlambda_db": 4 / 3, "lambda_residual": 0})


def test_a_wave_takes_its_root():
    gull = ln.example("herring-gull")
    slope = ln.sensitivities(gull, "period")["K4"]
    root = next(complex(x.value) for x in ln.roots(gull) if x.value.imag > 0)
    assert run_python(ln.code(slope, "python"), z_1=root) == pytest.approx(slope.value)


def test_a_bare_formula_takes_growth_from_a_model():
    gull = ln.example("herring-gull")
    slope = ln.sensitivities(gull)["g"]
    assert ", g, lambda_):" in ln.code(slope.formula, "python")
    assert run_python(ln.code(slope.formula, "python", model=gull)) == pytest.approx(slope.value)


def test_a_life_history():
    life = ln.life_history(ln.example("spotted-owl"))
    found = run_python(ln.code(life, "python"))
    assert len(found) > 2
    assert found == pytest.approx({name: life.quantity(name).value for name in found})


def test_other_languages():
    x, end = sympy.symbols("x end")
    formula = -(x**2) + sympy.log(end)
    assert "return -x .^ 2 + log(end_)" in ln.code(formula, "julia")
    assert "result = -x.^2 + log(end_);" in ln.code(formula, "matlab")
    rows = ln.code(formula, "excel").splitlines()
    assert rows[2:4] == ["end\t=NA()", "x\t=NA()"] and rows[-1] == "value\t=-POWER(B4, 2) + LN(B3)"


def test_a_name_cannot_become_code():
    source = ln.code({'a"\n1/0': sympy.Symbol("x\nraise Exception"), "b": sympy.pi}, "python")
    assert list(run_python(source, x_raise_Exception=2).values()) == [2, math.pi]


def test_refusals(cases):
    x = sympy.Symbol("x")
    for item, language, reason in [
        (cases["sum"][0], "excel", "a sum"),
        (sympy.Function("b")(x), "r", "only by name"),
        (sympy.besselj(1, x), "python", "besselj"),
        (sympy.Integer(10) ** 400 * x, "r", "floating point"),
        (x, "fortran", "Choose from"),
        ("x + 1", "r", "no formula"),
        ({name: cases[name][0]["b"] for name in ("gamma", "sum")}, "r", "different models"),
    ]:
        with pytest.raises(ln.LewisnetError, match=reason):
            ln.code(item, language)


@pytest.mark.parametrize(
    ("words", "arguments", "key", "expected"),
    [
        ("analyze herring-gull", {}, "lambda", 1.08861615),
        ("demography herring-gull", {}, "R0", 3.154453),
        ("sensitivities herring-gull --set K4=0.94", {}, "dlambda_dK4", 0.815729),
        ("solve herring-gull g --finite-rate 1", {"target_lambda": 1}, None, 0.5 / 3.154453),
        ("transfer herring-gull J0 J0", {"z": 1}, None, 1 / (1 - 3.154453)),
        ("moments gamma_delay(k,a)", {"k": 4, "a": 2}, "mean", 2),
    ],
)
def test_the_command_line(words, arguments, key, expected):
    result = CliRunner().invoke(main, [*words.split(), "--code", "python"])
    found = run_python(result.stdout, **arguments)
    assert (found[key] if key else found) == pytest.approx(expected, rel=1e-5)


def test_one_form_of_output_at_a_time():
    result = CliRunner().invoke(main, ["analyze", "herring-gull", "--code", "R", "--json"])
    assert result.exit_code == 2 and "not both" in result.stderr


@pytest.mark.parametrize("weight", ["uniform_delay(1, 3)", "delay(2)"])
def test_what_is_indeterminate_without_growth_is_its_limit_or_not_a_number(weight):
    """At r = 0 the uniform delay's transform is 0/0, and the fixed delay's is 1."""
    source = ln.code(cycle("continuous", weight, b=2), "python")
    still, growing = run_python(source, b=1), run_python(source, b=1.001)
    assert math.isnan(still["T_replacement"]) and still["R0"] == 1
    assert still["dlambda_db"] == pytest.approx(0.5)
    assert [growing["T_replacement"], growing["dlambda_db"]] == pytest.approx([2, 0.5], rel=1e-3)


def test_growth_in_closed_form():
    seir = ln.example("seir")
    source = ln.code(ln.closed_form_roots(seir), "python", model=seir)
    assert run_python(source) == pytest.approx(ln.growth(seir).intrinsic_rate)

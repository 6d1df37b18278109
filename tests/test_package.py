"""The package as a whole: its public surface, what it loads, and the command's frame."""

import ast
import inspect
import json
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from click.testing import CliRunner

import lewisnet as ln
from lewisnet.cli.main import main

PACKAGE = Path(ln.__file__).parent
SOURCES = [path for path in PACKAGE.rglob("*.py") if path.name != "__main__.py"]


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def public():
    for owner in ln, ln.delays, ln.plots:
        yield from (getattr(owner, name) for name in owner.__all__)


FUNCTIONS = list(filter(inspect.isfunction, public()))


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_public_function_says_what_it_returns_and_shows_it(function):
    assert {"Returns", "Examples"} <= set(re.findall(r"(\w+)\n-{4,}", inspect.getdoc(function)))


def test_no_public_signature_takes_or_returns_any():
    methods = [
        getattr(member, "fget", member)
        for owner in filter(inspect.isclass, public())
        for name, member in inspect.getmembers(owner)
        if name == "__init__" or not name.startswith("_")
    ]
    written = [
        function
        for function in [*FUNCTIONS, *methods]
        if hasattr(function, "__code__") and function.__code__.co_filename.endswith(".py")
    ]
    assert ln.Network.add_edge in written
    assert [f.__qualname__ for f in written if re.search(r"\bAny\b", signature(f))] == []


def signature(function):
    """As it is written: numpy's own aliases hold Any once they are expanded."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    return f"({ast.unparse(definition.args)}) -> {ast.unparse(definition.returns)}"


def test_nothing_evaluates_text():
    calls = [(p.name, n.func) for p in SOURCES for n in nodes(p) if isinstance(n, ast.Call)]
    names = {(file, getattr(f, "id", getattr(f, "attr", ""))) for file, f in calls}
    assert {n for n in names if n[1] in ("eval", "exec", "sympify", "parse_expr")} == set()


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    return set(done.stdout.decode().split())


def test_help_starts_without_sympy():
    code = "from lewisnet.cli.main import main\nmain(['--help'], standalone_mode=False)"
    assert not loaded_by(code) & {"sympy", "numpy", "networkx"}


def test_a_linear_report_loads_no_analysis_that_it_does_not_print():
    loaded = loaded_by("import lewisnet as ln\nstr(ln.analyze(ln.example('herring-gull')))")
    unprinted = "catalogue", "dynamics", "individuals", "matrices", "nonlinear"
    assert "lewisnet.reports.sections" in loaded
    assert not loaded & {f"lewisnet.{layer}" for layer in unprinted}


def test_a_matrix_of_numbers_is_analysed_without_sympy():
    code = "import lewisnet as ln\nln.analyze_many([ln.MatrixModel([[0, 2], [0.5, 0.3]])])[0].notes"
    assert "sympy" not in loaded_by(code)


def test_every_public_name_loads_without_the_extras():
    modules = loaded_by("from lewisnet import *")
    assert "sympy" in modules
    assert not modules & {"matplotlib", "pandas", "scipy", "rdata", "openpyxl"}


def test_analyze_gives_the_same_in_three_forms():
    def output(*flags):
        return CliRunner().invoke(main, ["analyze", "herring-gull", *flags]).output

    assert "1.08861615" in output() and "1.08861615" in output("--latex")
    assert json.loads(output("--json")) == ln.analyze(ln.example("herring-gull")).to_dict()
    changed = json.loads(output("--json", "--set", "K4=0.87394166509"))
    assert changed["doubling_time"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["herring-gul"], 'Did you mean "herring-gull"'),
        (["herring-gull", "--set", "k4=1"], 'Did you mean "K4"'),
        (["herring-gull", "--set", "K4"], "NAME=VALUE"),
        (["herring-gull", "--set", "K4=high"], "real number"),
        (["herring-gull", "--set", "K4=9^9^9"], "limit"),
        (["missing.toml"], "missing.toml"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(arguments, message):
    result = CliRunner().invoke(main, ["analyze", *arguments])
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr and result.stderr.count("\n") == 1

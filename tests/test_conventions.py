"""Habits that keep the code readable. ruff's SLF001 guards private attributes."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


def sources(folder, pattern="*.py"):
    paths = sorted((ROOT / folder).rglob(pattern))
    return {path.relative_to(ROOT).as_posix(): path.read_text("utf-8") for path in paths}


def places(find, files):
    return [f"{path}:{line}" for path, source in files.items() for line in sorted(find(source))]


def shared_class_names(files):
    homes = defaultdict(list)
    for path, source in files.items():
        for name in re.findall(r"^class _*(\w+)", source, flags=re.MULTILINE):
            homes[name].append(path)
    return {name: paths for name, paths in homes.items() if len(paths) > 1}


def bare_tolerances(source):
    """Return the lines that have a number like 1e-9 in a function's body. A default has a name."""
    if "e-" not in source:
        return set()
    functions = (node for node in ast.walk(ast.parse(source)) if isinstance(node, FUNCTIONS))
    lines = source.encode().splitlines()
    return {
        node.lineno
        for function in functions
        for statement in function.body
        for node in ast.walk(statement)
        if isinstance(node, ast.Constant) and isinstance(node.value, float | complex)
        if b"e-" in lines[node.lineno - 1][node.col_offset : node.end_col_offset]
    }


def private_by_name(source):
    """Return the lines that reach a private attribute by its name as text, which ruff misses."""
    reach = re.compile(r'(get|has|set)attr\((?!self\b)[\w.]+, "_(?!_|asdict"|mpf_")')
    return {n for n, line in enumerate(source.splitlines(), 1) if reach.search(line)}


def escapes(source):
    """Return the lines on which a test's `if` or `except` does nothing but leave it, as passed."""
    tests = (x for x in ast.parse(source).body if getattr(x, "name", "").startswith("test_"))
    return {
        node.lineno
        for test in tests
        for node in ast.walk(test)
        if isinstance(node, ast.If | ast.ExceptHandler)
        if isinstance(node.body[0], ast.Return) and node.body[0].value is None
    }


def test_no_two_classes_share_a_name():
    assert shared_class_names(sources("lewisnet")) == {}


def test_one_file_at_most_is_called_formulas():
    assert len(sources("lewisnet", "formulas.py")) <= 1


def test_tolerances_have_names():
    assert places(bare_tolerances, sources("lewisnet")) == []


def test_no_private_attribute_is_reached_by_name():
    assert places(private_by_name, sources("lewisnet")) == []


def test_no_test_returns_in_place_of_checking():
    assert places(escapes, sources("tests", "test_*.py")) == []


def test_a_private_class_counts_as_the_same_name():
    files = {"a": "class Route: ...", "b": "class _Route(int): ...", "c": "class Router: ..."}
    assert shared_class_names(files) == {"Route": ["a", "b"]}


@pytest.mark.parametrize(
    "find, source, lines",
    [
        (bare_tolerances, "def f(x):\n    return 'λ', x < 2.5e-9", {2}),
        (bare_tolerances, "class A:\n    def f(self):\n        return lambda: 1e-30j", {3}),
        (bare_tolerances, "TINY = 1e-9\ndef f(tolerance=1e-9):\n    return '1e-9', 1e9", set()),
        (private_by_name, 'hasattr(x, "__len__")\ngetattr(x, "_life", None)', {2}),
        (escapes, "def test_a():\n    try:\n        f()\n    except E:\n        return", {4}),
        (escapes, "def test_a():\n    if f() is None:\n        return", {2}),
        (escapes, "def test_a():\n    if x:\n        assert f()\n        return", set()),
    ],
)
def test_the_searches_find_what_they_look_for(find, source, lines):
    assert find(source) == lines

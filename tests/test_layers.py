"""The layers that docs/architecture.md lists."""

import ast
import re
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "lewisnet"
TABLE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## Layers")[1]
ROWS = re.findall(r"^\| (`.*?) \|", TABLE.split("\n## ")[0], flags=re.MULTILINE)
LAYERS = [name for row in ROWS for name in re.findall(r"`(\w+)/?`", row)]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or not path.name.startswith("__")
}
PUBLIC = {
    name.asname: ".".join(filter(None, ["lewisnet", node.module, name.name]))
    for node in ast.parse((PACKAGE / "__init__.pyi").read_text("utf-8")).body
    if isinstance(node, ast.ImportFrom)
    for name in node.names
}
BY_NAME = re.compile(r"\b(import_module|__import__)$")


def mentioned(module, tree):
    """Yield the dotted name of everything that is imported, in whatever way."""
    nodes = list(ast.walk(tree))
    imports = [name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    package = {"lewisnet"} | {name.asname for name in imports if name.name == "lewisnet"}
    yield from (name.name for name in imports)
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            start = module.split(".")[: -node.level] if node.level else []
            yield from (".".join(filter(None, [*start, node.module, n.name])) for n in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in package:
            yield f"lewisnet.{node.attr}"
        elif isinstance(node, ast.Call) and BY_NAME.search(ast.unparse(node.func)):
            yield from re.findall(r"lewisnet[\w.]*\w", ast.unparse(node.args[0]))


def imported(module, tree):
    """Return the modules of ours that a module uses."""
    found = set()
    for name in mentioned(module, tree):
        if name.startswith("lewisnet."):
            name = PUBLIC.get(name.removeprefix("lewisnet."), name)
            while "." in name and not {name, f"{name}.__init__"} & TREES.keys():
                name = name.rpartition(".")[0]
            found.add(name if name in TREES else f"{name}.__init__")
    return found - {module, "lewisnet.__init__"}


def layer(module):
    return LAYERS.index(module.split(".")[1])


IMPORTS = nx.DiGraph({module: imported(module, tree) for module, tree in TREES.items()})
LATE = {
    ("lewisnet.display", "lewisnet.render.__init__"),
    ("lewisnet.demography.life_cycle", "lewisnet.nonlinear.infection"),
}


@pytest.mark.parametrize(
    "code",
    [
        "from lewisnet.reports.analyze import analyze",
        "from lewisnet.reports import analyze",
        "from lewisnet import analyze",
        "from ..reports.analyze import analyze",
        "import lewisnet.reports.analyze",
        "import lewisnet as ln\ndef f(): return ln.analyze",
        "import lewisnet\nlewisnet.analyze",
        "if TYPE_CHECKING:\n    from lewisnet.reports.analyze import analyze",
        "importlib.import_module('lewisnet.reports.analyze')",
        "__import__(f'lewisnet.reports.analyze')",
    ],
)
def test_every_way_to_import_is_seen(code):
    assert imported("lewisnet.model.base", ast.parse(code)) == {"lewisnet.reports.analyze"}


def test_the_table_lists_every_layer():
    assert sorted(LAYERS) == sorted({module.split(".")[1] for module in TREES})


def test_imports_point_only_up_the_layers():
    assert {edge for edge in IMPORTS.edges if layer(edge[0]) < layer(edge[1])} == LATE


def test_imports_form_no_circle():
    graph = nx.restricted_view(IMPORTS, [], LATE)
    assert [part for part in nx.strongly_connected_components(graph) if len(part) > 1] == []


def test_no_code_asks_for_the_class_of_a_model():
    assert not [
        f"{module}:{node.lineno}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
        if re.search(r"\b(Network|MatrixModel|DensityModel)\b", ast.unparse(node.args[1]))
    ]


def test_the_tests_mirror_the_package():
    def folders(top):
        return {path.relative_to(top).parent for path in top.rglob("*.py")}

    ours = folders(PACKAGE)
    tested = {folder for folder in folders(ROOT / "tests") if not folder.is_relative_to("support")}
    assert tested <= ours
    assert {folder.parts[:1] for folder in tested} == {folder.parts[:1] for folder in ours}

"""Advice names flags on the command line, and nowhere else."""

import ast
import json
import re
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import lewisnet as ln
from lewisnet.cli.advice import commands, flag_of, flags, spelling
from lewisnet.cli.main import main
from lewisnet.errors import Option

PACKAGE = Path(ln.__file__).parent
CONTEXT = click.Context(main)
COMMANDS = dict(commands(CONTEXT, main))
FLAGS = {flag for command in COMMANDS.values() for flag in flags(command) if flag[:2] == "--"}


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def syntax():
    for path in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(PACKAGE), node


def test_every_option_is_a_flag_or_a_command():
    known = FLAGS | {flag_of(Option(typed.split()[-1])) for typed in COMMANDS}
    names = {
        f"{path}:{node.lineno}": [*node.args, *(k.value for k in node.keywords if k.arg == "name")]
        for path, node in syntax()
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == "Option"
    }
    assert names
    assert not [
        place
        for place, (name, *_) in names.items()
        if not isinstance(name, ast.Constant) or flag_of(Option(name.value)) not in known
    ]


def test_only_the_command_line_writes_flags():
    assert not [
        f"{path}:{node.lineno}: {flag}"
        for path, node in syntax()
        if path.parts[0] != "cli" and isinstance(node, ast.Constant) and isinstance(node.value, str)
        for flag in re.findall(
            rf"(?<![\w-])--[a-z][a-z-]+|(?<!`)(?:{'|'.join(COMMANDS)})\b", node.value
        )
    ]


@pytest.mark.parametrize(
    ("command", "option", "expected"),
    [
        ("analyze", Option("blank", "zero"), "--blank zero"),
        ("analyze", Option("transpose", True), "--transpose"),
        ("analyze", Option("digits", 1), "--digits 1"),
        ("solve", Option("finite_rate", 0), "--finite-rate 0"),
        ("stability", Option("between", ("LOW", "HIGH")), "--between LOW HIGH"),
        ("response", Option("modes", python="modes()"), "--modes"),
        ("plot response", Option("modes", python="modes()"), "--modes in lewisnet response"),
        ("plot response", Option("digits", 20), "digits=20 in Python"),
    ],
)
def test_spelling(command, option, expected):
    assert spelling(CONTEXT, COMMANDS[f"lewisnet {command}"])(option) == expected


@pytest.fixture
def unvalued(tmp_path):
    net = ln.Network("discrete")
    net.add_edge("adults", "adults", "f / z", birth=True)
    ln.save(net, tmp_path / "unvalued.toml")
    return tmp_path / "unvalued.toml"


@pytest.mark.parametrize("command", [["roots"], ["plot", "roots", "-o", "unwritten.png"]])
def test_an_error_names_the_flag(command, unvalued):
    result = run(*command, unvalued)
    assert result.exit_code == 2
    assert "--set f=VALUE" in result.output
    assert "with_parameters" not in result.output


def test_a_note_names_the_flag_in_text_alone(tmp_path):
    (path := tmp_path / "m.csv").write_bytes("žěr,b\n1,2\n3,4".encode("cp1250"))
    assert "with --encoding," in " ".join(run("analyze", path).output.split())
    note = json.loads(run("analyze", path, "--json").output)["notes"][0]
    assert "with encoding=," in note
    for result in run("analyze", path, "--latex"), run("report", path):
        assert result.exit_code == 0
        assert "encoding" not in result.output.replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("content", "typed", "python"),
    [
        ("1,\n3,4", "as 0: --blank zero.", 'as 0: blank="zero".'),
        ("Species,matA\nPoa,[1]", "Use lewisnet batch.", "Use load_compadre."),
        ("1,NA\n3,4", "as 0: --na zero.", 'as 0: na="zero".'),
        ("1;1.234\n3;4", "--decimal point or --decimal comma.", 'or decimal="comma".'),
        ("0,1\n1,2\n3,4", "say --names columns. To read", 'say names="columns". To read'),
        (",a,b\nb,3,4\na,1,2", "say --trust match to reorder", 'say trust="match" to reorder'),
        ("from,a,b\na,1,2\nb,3,4", "say --transpose;", "say transpose=True;"),
        (",{a},b\n{b},3,4\na,1,2", "--trust rows or", 'trust="rows" or'),
    ],
)
def test_a_matrix_file_gets_advice_in_the_words_of_each(tmp_path, content, typed, python):
    (path := tmp_path / "m.csv").write_text(content, encoding="utf-8")
    assert typed in run("analyze", path).stderr
    with pytest.raises(ln.ModelError, match=python):
        ln.load(path)


def test_a_flag_that_would_be_refused_is_not_advised(tmp_path):
    (matrix := tmp_path / "m.csv").write_text("1,\n3,4", encoding="utf-8")
    (sets := tmp_path / "sets.csv").write_text("g;K4\n1.234;0", encoding="utf-8")
    (counts := tmp_path / "counts.csv").write_text("1.234;1\n2;3", encoding="utf-8")
    ln.save(ln.MatrixModel([[0, 2], [0.5, 0]]), saved := tmp_path / "m.toml")
    for arguments in (
        ["moments", matrix, "1", "2"],
        ["compare", "[1 2; 3 4]", "--against", matrix],
    ):
        result = run(*arguments)
        assert result.exit_code == 2
        assert re.search("is blank|could be", result.stderr)
        assert not re.search("--blank|--decimal", result.stderr)
    for arguments in (
        ["project", "[0 2; 1/2 0]", "--observed", counts],
        ["project", saved, "--observed", counts],
        ["sweep", "herring-gull", "--sets", sets],
    ):
        assert "--decimal point" in run(*arguments).stderr
        assert run(*arguments, "--decimal", "point").exit_code == 0


def test_a_guessed_code_page_adds_its_advice_to_an_error(tmp_path):
    (path := tmp_path / "m.toml").write_bytes('čas = "discrete"'.encode("cp1250"))
    assert re.search("not valid TOML.*Windows-1252.*--encoding", run("analyze", path).stderr)


def test_a_plot_of_a_delay_asks_for_values(tmp_path):
    weight = "gamma_delay(k, 0.5)"
    assert "--set k=VALUE" in run("plot", "delay", weight, "-o", tmp_path / "a.png").stderr
    with pytest.raises(ln.ModelError, match='parameters={"k": VALUE}') as caught:
        ln.plots.delay(weight)
    assert caught.value.kind == "missing_value"

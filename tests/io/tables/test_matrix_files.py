"""Matrix files as people save them: the same matrix, or a message that names the cause."""

import contextlib
import datetime
import io
import json

import pytest
from click.testing import CliRunner
from following_advice import assert_safe_advice
from hypothesis import given, settings
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.io.csv_out import write_csv
from lewisnet.io.text import read_bytes, write_text

MATRIX = [[0, 1.5, 1322.38], [0.25, 0.125, 0], [0, 0.4, 0.9]]
NAMES = ("Sämling", "young", "old tree")
BARE = "0,1.5,1322.38\n0.25,0.125,0\n0,0.4,0.9\n"
ROWS = "".join(f"{name},{line}\n" for name, line in zip(NAMES, BARE.split(), strict=True))
HEAD = ",".join(NAMES) + "\n"
ON_RIGHT = "".join(f"{line},{name}\n" for name, line in zip(NAMES, BARE.split(), strict=True))
NAMED = f",{HEAD}{ROWS}"

OTHER_READINGS = {
    ",a,b\nb,3,4\na,1,2": ["3 4 1 2"],
    "1;1.234\n3;4": ["1 1.234 3 4"],
    "1\t1,234\n3\t4": ["1 1234 3 4"],
}


@pytest.fixture
def load(tmp_path):
    def from_content(content, **options):
        (tmp_path / "m.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return ln.load(tmp_path / "m.csv", **options)

    return from_content


@pytest.mark.parametrize(
    "content",
    [
        *(NAMED.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        NAMED.replace("\n", "\r\n"),
        NAMED.replace("\n", "\r"),
        b"Ch\xeane\n" + NAMED.encode(),
        NAMED.replace(",", "\t"),
        NAMED.replace(",", ";").replace(".", ","),
        NAMED.replace(",", " ,\u00a0"),
        NAMED.replace("\n", ",,\n,,,,,\n\n"),
        NAMED.replace("ä", "a\u0308", 1),
        NAMED.replace("0.25", "1/4").replace("0.125", "1.25e−1").replace("0.4", "40%"),
        NAMED.replace("1322.38", '"1,322.38"').replace("0.9", "1 – 0.1"),
        NAMED.replace(",", ";").replace(".", ",").replace("1322", "1.322"),
        NAMED.replace("old tree", "old.tree", 1),
        "sep=|\n" + NAMED.replace(",", "|"),
        f"Oak, north slope\nYear,1999\n\n{NAMED}\nSource: our plots\n",
        f"# by hand\nOak,,,\n,From,,\nstage{NAMED}",
        "".join(f",,{line}\n" for line in NAMED.splitlines()),
        HEAD + BARE,
        f"Oak\n{HEAD}{BARE}",
        ROWS,
        f"Oak\n{ROWS}",
        HEAD + ROWS,
        f",V1,V2,V3\n{ROWS}",
        NAMED.replace("tree\n", "tree,Notes\n").replace("0.9", "0.9,1998"),
        NAMED.replace("tree\n", "tree,why\n").replace("0.9", "0.9,from two plots"),
        "species,stage" + NAMED.replace("\n", "\noak,", 3),
        ON_RIGHT,
        HEAD + ON_RIGHT,
        f",{HEAD}" + "".join(f"{i},{line}\n" for i, line in enumerate(BARE.split())),
    ],
)
def test_named_forms(load, content):
    model = load(content)
    assert (model.stages, model.A.tolist()) == (NAMES, MATRIX)


@pytest.mark.parametrize(
    "content",
    [
        BARE,
        BARE.replace(",", "   "),
        BARE.replace(",", " ").replace(".", ","),
        "The matrix of the oak in 1999\n" + BARE.replace(",", " "),
        "Oak, north slope\n" + BARE,
        "A = [0 1.5 1322.38; 0.25 0.125 0;\n 0 0.4 0.9];",
        str(MATRIX),
        '"","V1","V2","V3"\n"1",0,1.5,1322.38\n"2",0.25,0.125,0\n"3",0,0.4,0.9\n',
        "  [,1] [,2] [,3]\n[1,] 0 1.5 1322.38\n[2,] 0.25 0.125 0\n[3,] 0 0.4 0.9\n",
        "age,1,2,3\n1,0,1.5,1322.38\n2,0.25,0.125,0\n3,0,0.4,0.9\n",
    ],
)
def test_nameless_forms(load, content):
    model = load(content)
    assert (model.stages, model.A.tolist()) == (("1", "2", "3"), MATRIX)


@pytest.mark.parametrize(
    "content",
    [
        "f1,f2\np * (1 - g),0\n",
        "x,a,b\na,f1,f2\nb,p*(1-g),0\n",
        "f1 f2\np*(1 - g) 0",
        "a;b\nf1;f2\np*(1-g);0",
    ],
)
def test_formulas_are_not_taken_for_names(load, content):
    model = load(content).with_parameters(f1=1, f2=4, p=1, g=0.5)
    assert model.A.tolist() == [[1, 4], [0.5, 0]]


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        (",a,b\na,,2\nb,3,4", 'B2 .row "a", column "a". is blank', {"blank": "zero"}, "0 2 3 4"),
        (",2\n3,", "A1 .* is blank", {"blank": "zero"}, "0 2 3 0"),
        ("1,,\n,,\n,,2", "not square", {"blank": "zero"}, "1 0 0 0 0 0 0 0 2"),
        ("1,-\n3,4", 'B1 .* only "-"', {"blank": "zero"}, "1 0 3 4"),
        ("1,2\nNA,4", "A2 .* is NA", {"na": "zero"}, "1 2 0 4"),
        (",a,b\nb,3,4\na,1,2", "A2: row and column names", {"trust": "match"}, "1 2 3 4"),
        ("x,a,b\na,1,2\nc,3,4", 'Row 2 is "c"', {"trust": "rows"}, "1 2 3 4"),
        ("0,1\n1,2\n3,4", 'names="columns"', {"names": "columns"}, "1 2 3 4"),
        ("0,1,2\n1,3,4", 'names="rows"', {"names": "rows"}, "1 2 3 4"),
        (",a,b\na,1,2\nb,3,4\nsum,4,6", "3 row", {"cells": "A1:C3"}, "1 2 3 4"),
        ("1;1.234\n3;4", "could be 1.234 or 1234", {"decimal": "comma"}, "1 1234 3 4"),
        ("1\t1,234\n3\t4", "could be 1.234 or 1234", {"decimal": "comma"}, "1 1.234 3 4"),
        ("0,5;1.234\n3;4", "B1 .* could be", {"decimal": "comma"}, "0.5 1234 3 4"),
    ],
)
def test_a_flag_settles_what_is_ambiguous(load, tmp_path, content, message, options, expected):
    with pytest.raises(ln.ModelError, match=message):
        load(content)
    assert load(content, **options).A.ravel().tolist() == list(map(float, expected.split()))
    readings = [expected, *OTHER_READINGS.get(content, ())] if "cells" not in options else []
    readings = [] if message == "not square" else [list(map(float, x.split())) for x in readings]
    assert_safe_advice(tmp_path / "m.csv", *readings, measure=lambda x: x.A.ravel().tolist())


@pytest.mark.parametrize(
    "cell",
    [
        *("O", "o", "l", "I", "О", "O.5", "0.O5", "l0", "1O", "l/3", "0.5a", "1e", "e-5", "E-05"),
        *("0..5", "1.2.3", "0 5", "2-Jan", "Jan-02", "1/2/2020", "2020-01-02", "Inf", "TRUE"),
        *("#DIV/0!", "<0.01", "0.5 (0.1)", "?", "1½", "−0.5", "-1/2", "1/0", "9^9^9"),
    ],
)
def test_a_damaged_number_is_never_a_parameter(load, cell):
    with pytest.raises(ln.LewisnetError, match="cell B2"):
        load(f"0,2,1\n0.5,{cell},0\n0,0.5,0\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("Dear\ncolleague", "no matrix"),
        ("1,2,3\n4,5,6,5\n7,8,9", "Row 2 has 4 entries"),
        ("1 2 3\n4 5\n7 8 9", "Row 2 is short"),
        (",a,b,c\na,1,2\nb,3,4", "not square"),
        ("a,1,2\nb,1,2\nc,3,4", "not square"),
        (b"\x89PNG\0\0\0\x01\x02", "not a text file"),
        (b"PK\x03\x04 broken", "xlsx"),
        ("Species,matA\nPoa,[1]", "Use load_compadre"),
        ("1\n" * 30_000, "limits"),
        ("1," * 30_000, "limits"),
    ],
    ids=range(11),
)
def test_what_is_no_matrix(load, tmp_path, content, message):
    with pytest.raises(ln.LewisnetError, match=message):
        load(content)
    assert_safe_advice(tmp_path / "m.csv")


def test_a_matrix_by_default_says_so(load, file):
    assert "fits no other kind" in load(BARE).remarks[0]
    assert not load(NAMED).remarks
    assert_safe_advice(file("week,Ann,Bea,Cat\n1,0,0,0\n2,3,1,2\n3,4,5,3"))


def test_a_guessed_code_page_is_reported_and_can_be_given(load):
    content = "žír,b\n1,2\n3,4".replace("í", "ě").encode("cp1250")
    assert "encoding=" in ln.analyze(load(content)).notes[0]
    assert load(content, encoding="cp1250").stages == ("žěr", "b")


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_workbooks(load):
    rows = [["Oak"], [], [None, None, "a", "b"], [None, "a", 0, 1.234], [None, "b", "0,5", "1/4"]]
    model = load(workbook(readme=[["Notes"]], oak=rows))
    assert (model.stages, model.A.tolist()) == (("a", "b"), [[0, 1.234], [0.5, 0.25]])
    two = workbook(dry=[[1, 2], [3, 4]], wet=[[5, 6], [7, 8]])
    with pytest.raises(ln.ModelError, match="dry, wet. Choose one with sheet="):
        load(two)
    assert load(two, sheet="wet", transpose=True).A.tolist() == [[5, 7], [6, 8]]
    for cell, message in ("=A1*2", "without its result"), (datetime.date(2020, 1, 2), "date"):
        with pytest.raises(ln.ModelError, match=f"B1.*{message}"):
            load(workbook(one=[[1, cell], [3, 4]]), blank="zero")


def test_a_hidden_sheet_is_read_only_by_name(load):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.load_workbook(
        io.BytesIO(workbook(old=[[1, 2], [3, 4]], new=[["a", "b"], ["c", "d"]]))
    )
    book["old"].sheet_state = "hidden"
    book.save(stream := io.BytesIO())
    model = load(stream.getvalue())
    assert set(model.parameters) == set("abcd")
    assert 'sheet "new"' in model.remarks[0]
    assert load(stream.getvalue(), sheet="old").A.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("name", ["teasel", "whale"])
def test_files_that_r_wrote(shared_data, name):
    records = json.loads((shared_data / "matrices.json").read_text("utf-8"))
    record = next(record for record in records if record["id"] == name)
    for ending in ("csv.csv", "csv2.csv", "table.txt"):
        model = ln.load(shared_data / "csv" / f"{name}-write-{ending}")
        assert (list(model.stages), model.A.tolist()) == (record["stages"], record["A"])


def test_analyze_takes_a_typed_matrix_and_the_flags():
    arguments = ["analyze", "[1 f; 0.5 NA]", "--set", "f=4", "--fecundity", "first-row", "--json"]
    assert CliRunner().invoke(main, arguments).exit_code == 2
    values = json.loads(CliRunner().invoke(main, [*arguments, "--na", "zero"]).stdout)
    assert (values["finite_rate"], values["net_reproductive_rate"]) == pytest.approx((2, 3))


PIECES = [*',,;;\t  \n\n"[]()-/%#=.\\', "0", "1", "0.5", "0,5", "1.234", "a", "b", "NA", "é", "1e9"]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "blank": st.just("zero"),
        "names": st.sampled_from(["both", "rows", "columns", "none"]),
        "trust": st.sampled_from(["rows", "match"]),
        "cells": st.sampled_from(["A1:B2", "B2:C3", "A1:A1", "F9:G9"]),
    },
)
EDITS = st.lists(st.tuples(st.integers(0, 99), st.integers(0, 9), st.sampled_from(PIECES)))


@settings(max_examples=250)
@given(st.sampled_from(["", BARE, NAMED, ROWS, "[0 1; 2 3]"]), EDITS, OPTIONS)
def test_damaged_files_raise_only_our_errors(tmp_path_factory, text, edits, options):
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text, "utf-8")
    with contextlib.suppress(ln.LewisnetError):
        ln.load(path, **options)


def test_names_stay_text_in_csv():
    stream = io.StringIO()
    write_csv(stream, ["=1+1", " @x"], [["-a", -1.5], ["+\r=b", float("nan")]])
    assert stream.getvalue() == "'=1+1,' @x\n'-a,-1.5\n\"'+\n=b\",\n"


def test_a_failed_write_keeps_the_old_file(tmp_path):
    write_text(tmp_path / "out", "old")
    with pytest.raises(ln.FileError):
        write_text(tmp_path / "out", "new \ud800")
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(ln.LimitError):
        read_bytes(tmp_path / "out", limit=2)


@pytest.mark.parametrize(
    ("content", "cells"),
    [
        ("0,2,a\n0.5,0.1,b\na,b,stage\n", "A1:B2"),
        (",a,b,Total\na,0,2,2\nb,0.5,0.1,0.6\nTotal,0.5,2.1,2.6\n", "B2:C3"),
        ("a,b,Sum\n0,2,2\n0.5,0.1,0.6\n0.5,2.1,2.6\n", "A2:B3"),
    ],
)
def test_misplaced_names_and_totals_are_not_stages(load, content, cells):
    with pytest.raises(ln.ModelError, match=f'cells="{cells}"'):
        load(content)
    assert load(content, cells=cells).A.tolist() == [[0, 2], [0.5, 0.1]]


def test_a_flag_overrules_the_signs_of_a_misread_table(load):
    assert len(load("a,b,c\n0,2,a\n0.5,0.1,b\n", names="none").parameters) == 3
    assert load(",a,all\na,0,2\nall,0.5,0\n", names="both").stages == ("a", "all")


def test_a_corner_that_puts_the_sources_in_rows_needs_a_flag(load):
    table = ",a,b\na,1,0.5\nb,2,0\n"
    with pytest.raises(ln.ModelError, match="transpose=True"):
        load(f"From \\ to{table}")
    assert load(f"From \\ to{table}", transpose=True).A.tolist() == [[1, 2], [0.5, 0]]
    assert load(f"To \\ from{table}").A.tolist() == [[1, 0.5], [2, 0]]


def test_a_matrix_past_a_limit_is_refused_before_its_entries_are_read(tmp_path):
    (tmp_path / "m.toml").write_text(
        f'kind = "matrix"\nA = [[{"0, " * 2001}],\n{"?" * 10**6}', encoding="utf-8"
    )
    with pytest.raises(ln.LimitError, match="2,001 rows"):
        ln.load(tmp_path / "m.toml")
    with pytest.raises(ln.LimitError, match="formulas"):
        ln.MatrixModel([["?"] * 230] * 230)


def test_the_names_of_published_stages_do_not_mislead(shared_data, load):
    pandas = pytest.importorskip("pandas")
    records = json.loads((shared_data / "matrices.json").read_text("utf-8"))
    for record in {str(record["stages"]): record for record in records}.values():
        names = [" ".join(name.split()) for name in record["stages"] or ()]
        if len(set(names)) == len(record["A"]) > 1:
            frame = pandas.DataFrame(record["A"], names, names)
            for model in load(frame.to_csv()), ln.MatrixModel(frame):
                assert (list(model.stages), model.A.tolist()) == (names, record["A"])

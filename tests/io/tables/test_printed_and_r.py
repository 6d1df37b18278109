"""What R, MATLAB, numpy and pandas print or save. The matrices are made up."""

import contextlib
import csv
import gzip
import io
import struct
import zipfile

import numpy as np
import pytest
from click.testing import CliRunner
from following_advice import assert_safe_advice
from hypothesis import given, settings
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.cli.main import main

A = [[0, 1.5, 320], [0.4, 0.1, 0], [0, 0.002, 0.9]]
NAMES = ("seed", "age 1", "old tree")
PRINTED = """\
         seed age 1 old tree
seed      0.0 1.500    320.0
age 1     0.4 0.100      0.0
old tree  0.0 0.002      0.9
"""
WRAPPED = """\
          stage
fate       seed age 1
  seed      0.0 1.500
  age 1     0.4 0.100
  old tree  0.0 0.002
          stage
fate       old tree
  seed        320.0
  age 1         0.0
  old tree      0.9
"""
DPUT = (
    "structure(c(0, 0.4, 0, 1.5, 0.1, 2e-03, 320, 0, 0.9), dim = c(3L, \n3L), dimnames = "
    'list(NULL, c("seed", "age 1", \n"old tree")))'
)


@pytest.fixture
def load(tmp_path):
    def from_content(content, **options):
        (tmp_path / "m.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return ln.load(tmp_path / "m.txt", **options)

    return from_content


@pytest.mark.parametrize(
    "text",
    [
        PRINTED,
        PRINTED.replace("seed", "\x1b[32mseed\x1b[0m"),
        WRAPPED,
        DPUT,
        DPUT.replace("dimnames", ".Dimnames").replace("dim ", ".Dim "),
        f"> print(A)\n{PRINTED}> ",
        f"Oak, north slope\n{PRINTED}",
        "```r\nA\n```\n" + "".join(f"## {line}\n" for line in PRINTED.splitlines()),
        "".join(f"#> {line}\n" for line in WRAPPED.splitlines()),
        "     seed age 1 old tree\n[1,]  0.0 1.500    320.0\n[2,]  0.4 0.100      0.0\n"
        "[3,]  0.0 0.002      0.9",
        "| |seed|age 1|old tree|\n|:-|-:|-:|-:|\n|seed|0|1.5|320|\n|age 1|.4|.1|0|\n"
        "|old tree|0|2 × 10−3|.9|",
        "A <- rbind(seed = c(0, 1.5, 320), # births\n`age 1` = c(.4, 1/10, 0), "
        "'old tree' = c(0, .002, .9))",
    ],
    ids=range(12),
)
def test_named_forms(load, text):
    model = load(text)
    assert (model.stages, model.A.tolist()) == (NAMES, A)


@pytest.mark.parametrize(
    "text",
    [
        "% oak\nA = [0 1.5 320; % births [per tree]\n .4 .1 ...\n 0\n 0 2e-3 .9];",
        ">> A\n\nA =\n\n  1.0e+02 *\n\n 0 0.01500 3.2\n 0.004 0.001 0\n 0 0.00002 0.009\n",
        "1.0e+02 *\t\t\n0\t0.015\t3.2\n0.004\t0.001\t0\n0\t0.00002\t0.009",
        "A =\n Columns 1 through 2\n\n 0 1.5\n .4 .1\n 0 .002\n\n Column 3\n\n 320\n 0\n .9\n",
        "matrix(c(0, 1.5, 320, .4, .1, 0, 0, .002, .9), nrow = 3, byrow = TRUE)",
        repr(np.array(A)),
    ],
    ids=range(6),
)
def test_nameless_forms(load, text):
    assert load(text).A.tolist() == A


@pytest.mark.parametrize("width", [40, 200])
def test_whatever_pandas_prints(load, width):
    pandas = pytest.importorskip("pandas")
    names = [f"size {i} cm" for i in range(12)]
    matrix = np.random.default_rng(1).integers(0, 500, (12, 12)) / 100
    model = load(pandas.DataFrame(matrix, names, names).to_string(line_width=width))
    assert (list(model.stages), model.A.tolist()) == (names, matrix.tolist())


@pytest.mark.parametrize(
    "text",
    [
        "  x  lx mx\n1 0 1.0  0\n2 1 0.5  2\n3 2 0.5  4",
        "# A tibble: 3 × 3\n      x    lx    mx\n  <dbl> <dbl> <dbl>\n1     0   1       0\n"
        "2     1   0.5     2\n3     2   0.5     4",
        'structure(list(x = 0:2, lx = c(1, 0.5, 0.5), mx = c(0, 2, 4)), class = "data.frame", '
        "row.names = c(NA, -3L))",
        "         from          to weight\n1 small plant       adult      2\n"
        "2       adult small plant      2",
    ],
    ids=range(4),
)
def test_printed_data_frames(load, text):
    assert ln.growth(load(text)).finite_rate == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n2.1×103,0", "superscript"),
        ("0,1\n2.1*10-3,0", "superscript"),
        ("0,1\n10−3,0", "superscript"),
        ("1.0e+03 *\n0 3.2\n0.0000 0.0009", "not 0"),
        (PRINTED + ' [ reached getOption("max.print") -- omitted 2 rows ]', "only a part"),
        (WRAPPED.replace("stage\n", "fate\n").replace("fate  ", "stage "), "transpose"),
        ("matrix(runif(4), 2)", "calls runif"),
        ("matrix(c(1, 2, 3), 2, 2)", "3 entries"),
        (",a,b\na,1,2\nb,3,4\ndead,1,1", '"dead" has no column'),
        (",a,b\na,1,2\nb,3,4\nMean,2,3", "totals or means"),
        (",a,b\na,1,2\nb,3,4\n,a,b\na,1,2\nb,3,4", "several tables"),
        ("edad2,vivos\n0,9\n1,5\n2,3\n3,1", "no known table"),
    ],
)
def test_the_reason_for_a_refusal(load, text, message):
    with pytest.raises(ln.ModelError, match=message):
        load(text)
    # Only the table whose corner is in doubt can be read, and either way round it has A's λ.
    right = [max(abs(np.linalg.eigvals(A)))] if message == "transpose" else []
    assert_safe_advice(text, *right, load=load)


def test_a_title_that_holds_a_number_is_not_skipped_in_silence(load):
    assert "x 1000" in load("Entries x 1000\n0,2\n3,4").remarks[0]
    assert not load("Oak\n0,2\n3,4").remarks


def serialized(item, **attributes):
    """R's XDR format, for vectors and lists with attributes."""

    def text(word):
        return struct.pack(">ii", 0x8009, len(word.encode())) + word.encode()

    if isinstance(item[0], bytes):
        kind, body = 19, b"".join(item)
    elif isinstance(item[0], str):
        kind, body = 16, b"".join(map(text, item))
    else:
        kind, code = (13, "i") if isinstance(item[0], int) else (14, "d")
        body = struct.pack(f">{len(item)}{code}", *item)
    head = struct.pack(">ii", kind | 0x200 * bool(attributes), len(item))
    pairs = b"".join(struct.pack(">ii", 0x402, 1) + text(k) + v for k, v in attributes.items())
    return head + body + (pairs and pairs + struct.pack(">i", 254))


def rds(item):
    pytest.importorskip("rdata")
    return gzip.compress(b"X\n" + struct.pack(">iii", 2, 0x40000, 0x20300) + item)


def r_matrix(rows, names=NAMES):
    entries = np.array(rows, float).ravel("F").tolist()
    sides = serialized([serialized(names)] * 2)
    return serialized(entries, dim=serialized([len(rows)] * 2), dimnames=sides)


def r_list(**members):
    return serialized(list(members.values()), names=serialized(list(members)))


def test_a_saved_matrix_and_a_saved_data_frame(load):
    model = load(rds(r_matrix(A)))
    assert (model.stages, model.A.tolist()) == (NAMES, A)
    nodes = serialized(["a", "b"])
    ends = {"from": serialized([1, 2], levels=nodes), "to": serialized([2, 1], levels=nodes)}
    net = load(rds(r_list(**ends, weight=serialized([0.5, 8.0]))))
    assert (net.nodes, ln.growth(net).finite_rate) == (("a", "b"), pytest.approx(2))


def test_a_list_of_matrices_gives_environments(load):
    wet = 3 * np.array(A)
    saved = rds(r_list(dry=r_matrix(A), wet=r_matrix(wet[::-1, ::-1], NAMES[::-1])))
    model = load(saved)
    assert pytest.approx(2 * np.array(A)) == model.A and "means" in model.remarks[0]
    assert model.environments["wet"].A.tolist() == wet.tolist()
    assert load(saved, object="dry").A.tolist() == A
    printed = load(f"$dry\n{PRINTED}\n$wet\n{PRINTED.replace('320', '100')}")
    assert printed.environments["wet"].A[0, 2] == 100


def test_a_list_of_parts_gives_their_sum(load):
    model = load(rds(r_list(matU=r_matrix(np.tril(A)), matF=r_matrix(np.triu(A, 1)))))
    assert (model.A.tolist(), model.U.tolist()) == (A, np.tril(A).tolist())


def test_unrelated_objects_need_a_choice(load):
    saved = rds(r_list(oak=r_matrix(A), herb=r_matrix([[2]], ["all stages"])))
    with pytest.raises(ln.ModelError, match="different stages.*object="):
        load(saved)
    assert_safe_advice(saved, max(abs(np.linalg.eigvals(A))), 2, load=load)
    with pytest.raises(ln.ModelError, match='Did you mean "oak"'):
        load(saved, object="oaks")
    with pytest.raises(ln.ModelError, match="no matrix or data frame"):
        load(rds(serialized([1.0, 2.0])))


def test_a_formula_whose_result_is_empty_is_a_blank(load):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [1, '=IF(A1>5,1,"")'], [3, 4]:
        book.active.append(row)
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(saved := io.BytesIO(), "w") as new:
        for name in old.namelist():  # as Excel saves it
            new.writestr(name, old.read(name).replace(b'<c r="B1"', b'<c r="B1" t="str"'))
    assert load(saved.getvalue(), blank="zero").A.tolist() == [[1, 0], [3, 4]]


SAMPLES = [
    PRINTED,
    WRAPPED,
    DPUT,
    f"$a\n{PRINTED}$b\n{PRINTED}",
    "1.0e+03 *\n Columns 1 and 2\n1 2\n3 4",
    "list(a = matrix(1:4, 2), b = data.frame(x = 0:1, lx = c(1, .5), mx = c(0, 3)))",
    "x,lx,px,mx\n0,1,.5,0\n1,.5,.5,2\n2+,.25,.1,1",
    "from,to,weight,delay,birth\na,b,.5,1,\nb,a,3,2,yes",
]
PIECES = [*',; \n"()=-/+$', "", "0", "1.5", "NA", "c()", "list()", "NULL", "  "]
EDITS = st.lists(
    st.tuples(st.integers(0, 130), st.integers(0, 6), st.sampled_from(PIECES)), max_size=3
)


@settings(max_examples=200, deadline=None)
@given(st.sampled_from(SAMPLES), EDITS)
def test_damaged_files_raise_only_our_errors(tmp_path_factory, text, edits):
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    (path := tmp_path_factory.getbasetemp() / "damaged.txt").write_text(text, "utf-8")
    with contextlib.suppress(ln.LewisnetError):
        ln.load(path)


def test_batch_takes_a_list_of_matrices(tmp_path):
    (tmp_path / "plots.txt").write_text(
        "list(wet = matrix(c(0, 0.5, 8, 0), 2), odd = matrix(c(0, NA, 8, 0), 2), dry = list("
        "matU = matrix(c(0, 0.5, 0, 0), 2), matF = matrix(c(0, 0, 18, 0), 2)))",
        encoding="utf-8",
    )
    result = CliRunner().invoke(main, ["batch", str(tmp_path / "plots.txt")])
    wet, odd, dry = csv.DictReader(result.stdout.splitlines())
    assert (wet["object"], float(wet["finite_rate"])) == ("wet", pytest.approx(2))
    assert float(dry["net_reproductive_rate"]) == pytest.approx(9)
    assert "NA" in odd["problem"]


def test_a_title_that_gives_percentages_is_not_skipped_in_silence(load):
    assert any("(%)" in note for note in load("Transitions (%)\n,a,b\na,0,200\nb,50,80").remarks)

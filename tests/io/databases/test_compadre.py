"""Databases of matrices, and ``lewisnet batch``."""

import contextlib
import csv
import gzip
import json
import random

import numpy as np
import pytest
from click.testing import CliRunner

import lewisnet as ln
from lewisnet.cli.main import main

FLAT = """\
SpeciesAccepted,Lat,MatrixSplit,MatrixFec,MatrixClassAuthor,matA,matU,matF,matC
=Poa,-33.5,Divided,Yes,[Seed||Adult],[1 4 0.5 0],[0 0 0.5 0],[1 4 0 0],[0 0 0 0]
Missing,NA,Divided,Yes,[a||b],[1 NA 0.5 0],NA,NA,NA
Negative,1,Divided,Yes,[a||b],[1 4 -0.5 0],NA,NA,NA
Word,1,Divided,Yes,[a||b],[1 four 0.5 0],NA,NA,NA
Ragged,1,Divided,Yes,[a||b],[1 4 0.5],NA,NA,NA
Short,1
Whole,1,Indivisible,Yes,[a||b],[1 4 0.5 0],[0 0 0 0],[0 0 0 0],[0 0 0 0]
Partial,1,Divided,No,[a],[1 4 0.5 0],[0 0 0.5 0],[NA NA 0 0],[0 0 0 0]
"""


def batch(*arguments):
    return CliRunner().invoke(main, ["batch", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def flat(tmp_path):
    (tmp_path / "flat.csv").write_text(FLAT, encoding="utf-8")
    return tmp_path / "flat.csv"


@pytest.fixture
def legacy(tmp_path):
    rdata = pytest.importorskip("rdata")
    survival, births = np.array([[0, 0], [0.5, 0]]), np.array([[1.0, 4], [0, 0]])
    database = {
        "metadata": {
            "SpeciesAccepted": np.array(["Poa", "Cärex"]),
            "Year": np.array([1999.0, 2001]),
        },
        "matrixClass": [{"MatrixClassAuthor": np.array(["seed", "adult"])}] * 2,
        "mat": [
            {"matA": survival + births, "matU": survival, "matF": births},
            {"matA": births * np.nan},
        ],
    }
    rdata.write_rda(tmp_path / "db.RData", {"anything": database})
    return tmp_path / "db.RData"


@pytest.mark.parametrize(("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "utf-16")])
def test_flat_csv_keeps_bad_records_with_their_reasons(flat, delimiter, encoding):
    text = FLAT if delimiter == "," else FLAT.replace(",", ";").replace("-33.5", "−33,5")
    flat.write_text("Export\n" + text.replace("MatrixSplit", "matrixsplit"), encoding)
    good, *bad, whole, partial = ln.load_compadre(flat)
    assert (good.model.stages, good.model.U.tolist()) == (("Seed", "Adult"), [[0, 0], [0.5, 0]])
    assert (good.metadata["Lat"], bad[0].metadata["Lat"], good.problem) == (-33.5, None, None)
    reasons = ["column 2 is missing", "negative", '"four"', "not square", "2 cells"]
    for record, reason in zip(bad, reasons, strict=True):
        assert record.model is None and reason in record.problem
    assert whole.model.U is partial.model.U is None
    notes = " ".join(ln.analyze(partial.model).notes)
    assert "not measured" in notes and "matF, row 1" in notes and "stage names" in notes


def test_rdata(legacy):
    good, bad = ln.load_compadre(legacy)
    assert (good.model.stages, good.model.A.tolist()) == (("seed", "adult"), [[1, 4], [0.5, 0]])
    assert bad.metadata == {"SpeciesAccepted": "Cärex", "Year": 2001}
    assert "missing" in bad.problem


def test_batch(flat, tmp_path):
    result = batch(flat, "-o", tmp_path / "out.csv", "--progress")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8").splitlines()))
    assert [bool(row["problem"]) for row in rows] == [False, *[True] * 5, False, False]
    assert (rows[0]["SpeciesAccepted"], rows[0]["Lat"]) == ("'=Poa", "-33.5")
    assert float(rows[0]["net_reproductive_rate"]) == pytest.approx(3)
    assert "8/8" in result.stderr and "5 of 8" in result.stderr
    assert batch(flat, "-o", flat).exit_code == 2
    assert flat.read_text(encoding="utf-8") == FLAT


def test_damaged_databases_raise_only_our_errors(legacy, tmp_path):
    generator, path = random.Random(0), tmp_path / "damaged"
    for original in gzip.decompress(legacy.read_bytes()), legacy.read_bytes(), FLAT.encode():
        for _ in range(120):
            data = bytearray(original)
            for _ in range(generator.randint(1, 3)):
                data[generator.randrange(len(data))] = generator.choice(b'\0\1\2\r\x10\x13",[ \xff')
            path.write_bytes(data[: generator.choice([len(data), len(data), 200])])
            with contextlib.suppress(ln.LewisnetError):
                ln.load_compadre(path)


def test_both_rdata_forms_hold_the_same_records(shared_data):
    pytest.importorskip("rdata")
    new, old = (ln.load_compadre(shared_data / f"rdata/Compadre{n}.rda") for n in ("", "Legacy"))
    published = json.loads((shared_data / "matrices.json").read_text("utf-8"))
    expected = [record for record in published if record["source"] == "Rcompadre::Compadre"]
    for records in new, old:
        models = [record.model for record in records if record.model]
        assert len(records) == 150
        for model, record in zip(models, expected, strict=True):
            assert pytest.approx(np.array(record["A"]), rel=1e-13) == model.A
            assert model.name == record["meta"]["species"]


def test_records_with_missing_entries_are_refused(shared_data):
    for record in json.loads((shared_data / "with_na.json").read_text("utf-8")):
        with pytest.raises(ln.ModelError, match="is missing"):
            ln.MatrixModel(record["A"])


def test_a_whole_release(shared_data):
    pytest.importorskip("rdata")
    result = batch(shared_data / "rdata" / "COMADRE_v.3.0.1.RData")
    rows = list(csv.DictReader(result.stdout.splitlines(keepends=True)))
    assert len(rows) == 2277
    for row in rows:
        assert bool(row["problem"]) != bool(row["finite_rate"])
        assert not {"nan", "inf", "-inf"} & set(row.values())
        for key, value in list(row.items())[-20:-2]:
            # A NaN would be written as a blank, so every blank must have its reason.
            assert value or row["problem"] or key.replace("time_", "time.") in row["notes"]

"""The cache of parsed databases."""

import os
import zipfile

import numpy as np
import pytest

import lewisnet as ln
from lewisnet.io.databases import cache, compadre


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LEWISNET_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "SMALLEST", 0)
    return tmp_path / "cache"


def write(path, fecundity):
    database = {
        "metadata": {"SpeciesAccepted": np.array(["Cärex", "Poa"]), "Lat": np.array([0.1, np.nan])},
        "mat": [
            {"matA": np.array([[0, fecundity], [1 / 3, 0]])},
            {"matA": np.full((2, 2), np.nan)},
        ],
    }
    pytest.importorskip("rdata").write_rda(path, {"db": database}, compression=None)
    return path


def content(path):
    return [
        (x.metadata, x.problem, x.model and (x.model.A.tolist(), x.model.stages, x.model.remarks))
        for x in ln.load_compadre(path)
    ]


def test_a_second_load_parses_nothing_and_gives_the_same(folder, tmp_path, monkeypatch):
    first = content(path := write(tmp_path / "db.rda", 2.0))
    monkeypatch.delattr(compadre, "read_objects")
    assert content(path) == first
    (entry,) = folder.iterdir()
    assert zipfile.ZipFile(entry).namelist() == ["content.json", "numbers"]


def test_a_changed_file_is_read_again_though_its_size_and_date_are_the_same(folder, tmp_path):
    content(path := write(tmp_path / "db.rda", 2.0))
    before = path.stat()
    os.utime(write(path, 3.0), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    assert ln.load_compadre(path)[0].model.A[0, 1] == 3


def test_a_damaged_entry_is_replaced(folder, tmp_path):
    first = content(path := write(tmp_path / "db.rda", 2.0))
    (entry,) = folder.iterdir()
    good = entry.read_bytes()
    for i in range(0, len(good), 23):
        entry.write_bytes(good[:i] + bytes([good[i] ^ 4]) + good[i + 1 :])
        assert content(path) == first


def test_a_cache_that_cannot_be_written_is_done_without(folder, tmp_path):
    folder.write_text("a file, where the folder should be", encoding="utf-8")
    assert len(content(write(tmp_path / "db.rda", 2.0))) == 2


def test_only_its_own_oldest_entries_are_removed(folder):
    folder.mkdir()
    (folder / "database-mine.zip").touch()
    for i in range(cache.MOST_ENTRIES + 3):
        cache.cached(bytes([i]), list)
    assert len(list(folder.iterdir())) == cache.MOST_ENTRIES + 1
    assert (folder / "database-mine.zip").exists()


def test_a_real_database(folder, shared_data):
    assert content(path := shared_data / "rdata/Compadre.rda") == content(path)

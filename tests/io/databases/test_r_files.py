"""R's files as R itself writes them: lists of parts, and the rarer ways to save."""

import csv
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.io.databases.cache import cache_folder

SCRIPT = """
U <- list(matrix(c(0, .5, 0, .5), 2), matrix(c(0, .3, 0, .5), 2))
F <- list(matrix(c(0, 0, 2, 0), 2), matrix(c(0, 0, 4, 0), 2))
A <- Map(`+`, U, F)
saveRDS(list(A=A, U=U, F=F, labels=data.frame(year=1:2, n=3:4)), "by_part.rds")
saveRDS(Map(function(u, f) list(U=u, F=f), U, F), "by_year.rds")
saveRDS(list(U=simplify2array(U), F=simplify2array(F)), "arrays.rds")
save(A, U, F, file="workspace.rda")
saveRDS(list(A=rev(A), U=U, F=F), "wrong_sum.rds")
saveRDS(list(U=U, F=F[1]), "unpaired.rds")
m <- A[[1]]; bytes <- as.raw(1:3)
saveRDS(m, "ascii.rds", ascii=TRUE, compress=FALSE)
save(m, file="ascii.rda", ascii=TRUE)
writeBin(serialize(m, NULL, xdr=FALSE), "native.rds")
save(m, bytes, file="raw.rda")
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("no Rscript")
    folder = tmp_path_factory.mktemp("r")
    (folder / "save.R").write_text(SCRIPT, encoding="utf-8")
    subprocess.run(["Rscript", "save.R"], cwd=folder, check=True)
    return folder


def batch(path):
    return list(csv.DictReader(CliRunner().invoke(main, ["batch", str(path)]).stdout.splitlines()))


@pytest.mark.parametrize("name", ["by_part.rds", "by_year.rds", "arrays.rds", "workspace.rda"])
def test_lists_of_parts_are_joined(saved, name):
    mean, second = ln.load(saved / name), ln.load(saved / name, object="2")
    assert approx(np.array([[0, 0], [0.4, 0.5]])) == mean.U and mean.F[0, 1] == 3
    assert ln.net_reproductive_rate(second).value == approx(0.3 * 4 / 0.5)
    assert [float(row["net_reproductive_rate"]) for row in batch(saved / name)] == approx([2, 2.4])


@pytest.mark.parametrize("name", ["wrong_sum.rds", "unpaired.rds"])
def test_parts_that_do_not_fit_are_refused(saved, name):
    with pytest.raises(ln.ModelError):
        ln.load(saved / name)


@pytest.mark.parametrize("name", ["ascii.rds", "ascii.rda", "native.rds"])
def test_other_ways_to_save(saved, name):
    assert ln.load(saved / name).A.tolist() == [[0, 2], [0.5, 0.5]]
    if name.startswith("ascii"):
        (windows := saved / f"windows-{name}").write_bytes(
            (saved / name).read_bytes().replace(b"\n", b"\r\n")
        )
        assert ln.load(windows).A.tolist() == [[0, 2], [0.5, 0.5]]


def test_a_raw_vector_is_not_called_damage(saved):
    with pytest.raises(ln.ModelError, match="holds a raw vector"):
        ln.load(saved / "raw.rda")


def test_anthyllis(shared_data):
    path = shared_data / "field/anthyllis.rda"
    model = ln.load(path)
    assert model.stages[:2] == ("Sdl", "Veg") and model.F.any()
    assert approx(ln.load(path, object="A").A) == model.A
    assert len(batch(path)) == 27


def test_the_cache_may_be_under_the_home_folder(monkeypatch):
    monkeypatch.setenv("LEWISNET_CACHE", "~/x")
    assert cache_folder() == Path.home() / "x"

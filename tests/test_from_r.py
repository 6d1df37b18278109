"""The page on R prints what it shows, and R's values cross to Python and back unharmed."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from manual import BLOCK, ROOT

SOURCE = 'source(reticulate::import("lewisnet")$R_SCRIPT)\n'

CROSSINGS = """
stages <- c("young", "old")
U <- matrix(c(0, 0.5, 0, 0.8), 2, dimnames = list(stages, stages))
F <- matrix(c(0, 0, 2, 0), 2, dimnames = list(stages, stages))
model <- ln$MatrixModel(U = U, F = F[2:1, 2:1])
values <- as_r(ln$analyze(model))
refusal <- function(call) tryCatch(call, error = conditionMessage)
one_row <- ln$MatrixModel(data.frame(all = 1.5, row.names = "all"))
gull <- ln$example("herring-gull")
slopes <- as_r(ln$sensitivities(gull))$sensitivities
stopifnot(
  all.equal(values$finite_rate, eigen(U + F)$values[1]),
  all.equal(values$net_reproductive_rate, 2 * 0.5 / 0.2),
  all.equal(values$roots$value, as.complex(eigen(U + F)$values)),
  identical(names(values$reproductive_value), stages),
  as_r(ln$project(model, c(old = 3, young = 7), 1))$populations[1, ] == c(7, 3),
  all.equal(ln$growth(one_row)$finite_rate, 1.5),
  all.equal(ln$growth(ln$MatrixModel(unname(U + F)))$finite_rate, values$finite_rate),
  is.data.frame(slopes), "K4" %in% rownames(slopes),
  is.character(as_r(ln$analyze(gull))$notes),
  is.na(as_r(ln$sweep(gull, list(K4 = c(0.8, 0.9))))$doubling_time) == c(TRUE, FALSE),
  ln$delays$gamma(mean = 8, sd = 2)$text == "gamma_delay(mean=8, sd=2)",
  any(grepl("^  Finite rate", capture.output(ln$growth(gull)))),
  grepl("row 2, column 1 is missing", refusal(ln$MatrixModel(matrix(c(1, NA, 1, 1), 2)))),
  grepl("different orders", refusal(ln$MatrixModel(U[2:1, ]))),
  grepl("Transpose", refusal(ln$MatrixModel(table(from = stages, to = stages)))),
  grepl("its own name", refusal(ln$project(model, c(old = 3, old = 7), 1)))
)
knitted <- knitr::knit(quiet = TRUE, text = "So $`r ln$latex(ln$s)`$.")
stopifnot(knitted == "So $s$.")
"""


def run_r(code, folder):
    (folder / "script.R").write_text(code, encoding="utf-8")
    settings = {**os.environ, "RETICULATE_PYTHON": sys.executable}
    command = ["Rscript", "--vanilla", "script.R"]
    return subprocess.run(command, cwd=folder, env=settings, capture_output=True, encoding="utf-8")


@pytest.fixture(autouse=True)
def _needs_r(tmp_path):
    packages = "library(reticulate); library(knitr)"
    if not shutil.which("Rscript") or run_r(packages, tmp_path).returncode:
        pytest.skip("needs R, with reticulate and knitr")


def test_the_page_prints_what_it_shows(tmp_path):
    page = (ROOT / "docs" / "r.md").read_text(encoding="utf-8")
    code = "".join(body for _, language, body in BLOCK.findall(page) if language == "r")
    done = run_r(code, tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == " ".join(re.findall(r"^#> (.*)", code, re.M)).split(), done.stdout


def test_names_order_and_missing_values_survive(tmp_path):
    done = run_r(SOURCE + CROSSINGS, tmp_path)
    assert done.returncode == 0, done.stderr

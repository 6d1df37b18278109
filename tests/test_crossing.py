"""Every spelling, through every conversion, is asked for every quantity: a sample of them.

`benchmarks/long_crossing.py` runs more. `crossing.run.written` gives the model of a finding.
"""

import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import pytest
from crossing.conversions import CONVERSIONS
from crossing.cycles import POOL, Cycle, Stage
from crossing.oracle import Oracle
from crossing.quantities import QUANTITIES
from crossing.run import AGREED, EXEMPT, REFUSED, WRONG, Combination, Crossing
from crossing.spellings import SPELLINGS
from crossing.written import NotApplicable

import lewisnet as ln

# Between them: both kinds of time, with and without crowding, and every spelling.
SEEDS = (0, 1, 3, 4, 6, 9, 20, 46)
SHARE = 0.007


@pytest.mark.parametrize("seed", SEEDS)
def test_every_answer_is_the_oracles(seed):
    outcomes = list(Crossing(seed).outcomes(SHARE))
    findings = [str(x) for x in outcomes if x.verdict not in (AGREED, EXEMPT)]
    assert not findings, "\n".join(findings)
    assert len(outcomes) > 20


@pytest.mark.parametrize(
    ("seed", "names"),
    [
        (1, ("subtraction", "as written", "generation times")),
        (28, ("subtraction", "as written", "generation times")),
        (28, ("subtraction", "as written", "sensitivities of the cohort time")),
        (4, ("infection", "as written", "R0")),
        (4, ("births as inflows", "as written", "R0")),
        (1346, ("numbers", "time unit", "extinction")),
        (52, ("pools", "networkx graph", "life expectancy")),
        (46, ("window", "as written", "end of a course")),
        (15, ("multiplied out", "as written", "course")),
        (7, ("factored", "as written", "stable population")),
        (22, ("subtraction", "as written", "R0")),
        (24, ("subtraction", "split in parallel", "growth")),
        (7, ("pools", "time unit", "life expectancy")),
        (6, ("multiplied out", "as written", "course")),
        (25, ("subtraction", "as written", "stable flows")),
        (25, ("subtraction", "as written", "stable population")),
        (25, ("subtraction", "as written", "reproductive values")),
        (19, ("multiplied out", "as written", "extinction")),
        (4, ("multiplied out", "discretized", "R0")),
        (53, ("life table", "split in series", "generation times")),
    ],
    ids=lambda x: "-".join(x) if isinstance(x, tuple) else x,
)
def test_a_combination_that_few_samples_hold(seed, names):
    crossing = Crossing(seed)
    outcome = crossing.judge(Combination(crossing.cycle, *names))
    assert outcome.verdict == AGREED, str(outcome)


def test_every_entry_of_the_tables_is_answered_somewhere():
    """An entry that applied to no cycle would pass the test above."""
    crossings = [Crossing(seed) for seed in (*SEEDS, 53)]  # few cycles suit a life table

    def is_answered(*names):
        for crossing in crossings:
            with suppress(NotApplicable):
                return crossing.judge(Combination(crossing.cycle, *names)).verdict == AGREED
        return False

    for name in SPELLINGS:
        assert is_answered(name, "as written", "growth"), name
    for name in CONVERSIONS:
        assert any(is_answered("pools", name, x) for x in ("growth", "R0")), name
    for name in QUANTITIES:
        assert any(is_answered(x, "as written", name) for x in ("pools", "matrix")), name


def test_a_wrong_number_a_wrong_formula_and_a_lone_refusal_are_found(monkeypatch):
    def slightly_off(written):
        return replace(written, model=written.model.with_parameters(mB=1.0001 * mortality))

    def refuse(written):
        raise ln.UndefinedError("no.")

    def frozen(written):
        value = ln.net_reproductive_rate(written.model).value
        return SimpleNamespace(value=value, formula=value)

    def verdict(*names):
        return crossing.judge(Combination(crossing.cycle, "pools", *names)).verdict

    crossing = Crossing(1)
    mortality = crossing.cycle.values["mB"]
    monkeypatch.setitem(CONVERSIONS, "off", slightly_off)
    monkeypatch.setitem(CONVERSIONS, "refusing", refuse)
    monkeypatch.setitem(QUANTITIES, "frozen", replace(QUANTITIES["R0"], ask=frozen))
    assert [verdict("off", "R0"), verdict("refusing", "R0")] == [WRONG, REFUSED]
    assert [verdict("as written", "frozen", x) for x in (False, True)] == [AGREED, WRONG]


@pytest.mark.parametrize(("b", "m"), list(product((0.3, 1.5), (0.2, 0.5))))
def test_the_oracle_knows_the_birth_and_death_process(b, m):
    values = {"bBB": b, "mB": m}
    oracle = Oracle(Cycle(0, "continuous", (Stage("B", POOL, births=("B",)),), values, {}), values)
    assert (oracle.r, oracle.r0) == pytest.approx((b - m, b / m))
    assert oracle.generation_times["mean_parent_age"] == pytest.approx(1 / b)
    assert oracle.life_expectancy == pytest.approx(1 / m)
    assert (oracle.no_offspring, oracle.extinction) == pytest.approx((m / (b + m), min(1, m / b)))


def test_the_oracle_loads_nothing_of_lewisnet():
    code = "import sys, crossing.cycles; sys.exit(bool({'lewisnet', 'sympy'} & {*sys.modules}))"
    assert not subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parent / "support"
    ).returncode

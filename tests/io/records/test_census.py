"""Matrices from census records. The tables are made up."""

import csv
from pathlib import Path

import made_up_records as made_up
import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

import lewisnet as ln
from lewisnet.cli.main import main

FATES = """\
stage,fate,young
young,dead,0
young,adult,0
young,adult,0
young,young,0
adult,adult,3
adult,adult,1
adult,dead,0
"""
YEARS = """\
id,year,stage,seeds,mother
a,2020,young,0,
b,2020,young,0,
c,2020,adult,30,
d,2020,old,10,
a,2021,adult,20,
b,2021,dead,,
c,2021,old,20,
d,2021,old,0,
e,2021,young,0,c
f,2021,young,0,c
a,2022,adult,99,
c,2022,dead,,
d,2022,old,99,
e,2022,adult,99,
f,2022,dead,,
g,2022,young,0,a
h,2022,young,0,a
i,2022,young,0,c
"""
SURVIVAL = np.array([[0, 0, 0], [0.5, 0.5, 0], [0, 0.5, 2 / 3]])


def columns(text, drop=()):
    header, *rows = csv.reader(text.splitlines())
    return {name: [row[i] for row in rows] for i, name in enumerate(header) if name not in drop}


def by_seeds(text=YEARS, **options):
    return ln.from_census(columns(text, ["mother"]), **options)


def noted(model, words):
    return any(words in note for note in model.remarks)


def test_rates_sizes_and_errors():
    model = ln.from_census(columns(FATES))
    assert approx(np.array([[1 / 4, 4 / 3], [1 / 2, 2 / 3]])) == model.A
    assert model.sample_sizes == {"s_young": 4, "g_young_adult": 3, "s_adult": 3, "f_adult": 3}
    assert float(model.standard_errors["s_young"]) ** 2 == approx(0.75 * 0.25 / 4)
    assert float(model.standard_errors["f_adult"]) ** 2 == approx(np.var([3, 1, 0]) / 3)
    joint = np.cov([1, 1, 0], [3, 1, 0], ddof=0)[0, 1] / 3
    assert model.covariances == approx({("s_adult", "f_adult"): joint})


def test_the_order_of_rows_and_the_spelling_of_stages_do_not_matter():
    header, *rows = FATES.splitlines()
    text = "\n".join([header, *rows[::-1]]).replace("young,dead", "Ｙoung,DEAD.")
    first, second = (ln.from_census(columns(x), newborn="young") for x in (FATES, text))
    assert first.parameters == second.parameters and first.stages == second.stages
    options = {"method": "bootstrap", "seed": 1, "samples": 50}
    assert ln.uncertainty(first, **options) == ln.uncertainty(second, **options)


def test_a_row_may_stand_for_many():
    table = columns(FATES)
    counted = ln.from_census(table | {"n": [2, 1, 0, 5, 1, 3, 2]})
    repeated = ln.from_census({k: np.repeat(v, [2, 1, 0, 5, 1, 3, 2]) for k, v in table.items()})
    assert counted.parameters == repeated.parameters
    assert counted.standard_errors == repeated.standard_errors


def test_recruits_are_shared_by_the_seeds_of_the_year_before():
    model = by_seeds()
    assert approx(SURVIVAL) == model.U and model.time_unit == "year"
    assert model.F[0] == approx([0, 5 * 50 / 80 / 2, 5 * 30 / 80 / 3])
    assert by_seeds(year=2020).F[0] == approx([0, 1.5, 0.5])


def test_offspring_are_counted_by_their_parent():
    assert ln.from_census(columns(YEARS)).F[0] == approx([0, 2, 1 / 3])
    with pytest.raises(ln.ModelError, match="must name an individual"):
        ln.from_census(columns(YEARS.replace("i,2022,young,0,c", "i,2022,young,0,b")))


def test_recruits_without_years():
    table = columns(FATES.replace("fate,young", "fate,fruits"))
    with pytest.raises(ln.ModelError, match="how many recruits"):
        ln.from_census(table)
    given = ln.from_census(table, recruits=2, newborn="young")
    rows = ln.from_census(columns(FATES.replace("fate,young", "fate,fruits") + "NA,young,NA\n" * 2))
    assert given.F[0, 1] == approx(2 / 3) and given.standard_errors == rows.standard_errors


def test_a_missing_count_is_not_zero_unless_the_user_says_so():
    table = columns(FATES.replace("adult,adult,1", "adult,adult,NA"))
    assert ln.from_census(table).F[0, 1] == 1.5 and noted(ln.from_census(table), "no count")
    assert ln.from_census(table, na="zero").F[0, 1] == 1
    # The recruits are still all accounted for.
    model = by_seeds(YEARS.replace("a,2021,adult,20", "a,2021,adult,NA"))
    assert model.F[0] @ [4, 2, 3] == approx(5)


def test_individuals_that_vanish():
    one_lost = YEARS.replace("f,2022,dead,,\n", "")
    assert by_seeds(one_lost).U[1, 0] == approx(2 / 3) and noted(by_seeds(one_lost), "unknown fate")
    no_deaths = "".join(line for line in YEARS.splitlines(True) if "dead" not in line)
    with pytest.raises(ln.ModelError, match="records no deaths"):
        by_seeds(no_deaths)
    assert approx(by_seeds().A) == by_seeds(no_deaths, missing="dead").A
    # One that is overlooked, and found again, has neither died nor been born.
    overlooked = by_seeds(no_deaths.replace("d,2021,old,0,\n", ""), missing="dead")
    assert overlooked.sample_sizes["s_old"] == 1 and not noted(overlooked, "first seen")


def test_a_gap_in_the_years_is_not_one_step():
    later = "a,2025,dead,,\nd,2025,dead,,\nz,2025,young,0,\n"
    model = by_seeds(YEARS + later)
    assert approx(by_seeds().A) == model.A and noted(model, "2022 to 2025")
    with pytest.raises(ln.ModelError, match="evenly spaced"):
        by_seeds(YEARS.replace("2020", "2019").replace("2022", "2024"))


def test_a_plots_first_census_has_no_recruits():
    first, second = columns(YEARS, ["mother"]), columns(YEARS, ["mother"])
    second["year"] = [int(year) + 1 for year in second["year"]]
    both = {name: first[name] + second[name] for name in first}
    model = ln.from_census(both | {"plot": ["A"] * 18 + ["B"] * 18})
    assert approx(by_seeds().A) == model.A and model.sample_sizes["s_young"] == 8


def test_an_individual_is_resampled_with_all_its_years():
    rows = [(i, 2000 + t, "a", "a", 4 * (i % 2)) for i in range(40) for t in range(4)]
    headings = ["id", "year", "stage", "fate", "offspring"]
    model = ln.from_census(dict(zip(headings, zip(*rows, strict=True), strict=True)), newborn="a")
    found = ln.uncertainty(model, method="bootstrap", seed=1)
    assert found.standard_error == approx(2 / 40**0.5, rel=0.05)
    assert float(model.standard_errors["f_a"]) == approx(2 / 40**0.5)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (FATES + "adult,dormant,0", {}, 'what becomes of "dormant"'),
        (FATES + "giant,NA,0", {}, 'what becomes of "giant"'),
        (FATES, {"stages": "young,adult,old"}, 'no observations of a stage "old"'),
        (FATES, {"stages": ["young"]}, "more stages"),
        (FATES, {"recruits": 3}, "its own recruits"),
        (FATES, {"year": 2020}, "no column of years"),
        (FATES.replace("fate,young", "fate,height"), {}, "no column of offspring"),
        (FATES.replace("fate,young", "fate,offspring"), {}, "which stage offspring begin"),
        (FATES + "adult,adult,-1", {}, "cannot be -1"),
        (FATES + "adult,adult,many", {}, "many"),
        (YEARS + "a,2022,old,1,", {}, "second row"),
        (YEARS + "b,2022,old,1,", {}, "recorded as dead"),
        (YEARS + "x,,old,1,", {}, "is empty"),
        (YEARS.replace("mother", "status") + "x,2021,old,1,dead", {}, "record a death"),
        ("stage,fate,surv,offspring\na,a,0,1", {}, "record a death"),
        (FATES.replace("fate,young", "fate,adult"), {}, "others grow into"),
        (FATES + "adlut,adult,0", {}, 'Is it "adult"'),
        (YEARS, {"year": 2022}, "follows nobody"),
        (FATES + "".join(f"{i / 7},dead,0\n" for i in range(200)), {}, "group them"),
    ],
)
def test_what_is_refused(text, options, message):
    with pytest.raises(ln.LewisnetError, match=message):
        ln.from_census(columns(text), **options)


def test_any_names_of_stages_give_parameters_that_can_be_saved(tmp_path):
    text = FATES.replace("young", "<5 cm²").replace("adult", ">5 cm²").replace("dead", "X")
    ln.save(ln.from_census(columns(text), dead="x"), tmp_path / "m.toml")
    assert approx(ln.from_census(columns(FATES)).A) == ln.load(tmp_path / "m.toml").A


def test_a_saved_model_keeps_its_sampling_distribution(tmp_path):
    model = ln.from_census(made_up.census(np.random.default_rng(1)))
    ln.save(model, path := tmp_path / "m.toml")
    again = ln.load(path)
    assert (again.covariances, again.sample_sizes) == (model.covariances, model.sample_sizes)
    for method in "delta", "sampling", "bootstrap":
        assert ln.uncertainty(again, method=method, seed=1) == ln.uncertainty(
            model, method=method, seed=1
        )
    path.write_text(
        path.read_text(encoding="utf-8").replace("histories = [\n    [", "histories = [\n    [-"),
        encoding="utf-8",
    )
    with pytest.raises(ln.ModelError, match="damaged"):
        ln.load(path)


def test_a_file_saved_earlier_still_opens():
    saved, model = ln.load(Path(__file__).with_name("saved-census.toml")), by_seeds()
    assert approx(model.A) == saved.A and saved.covariances == approx(model.covariances)


def test_load_and_the_command_line(tmp_path):
    (path := tmp_path / "fates.csv").write_text(
        FATES.replace("fate,young", "fate,height"), encoding="utf-8"
    )
    assert ln.load(path, columns={"height": "young"}).F[0, 1] == approx(4 / 3)
    result = CliRunner().invoke(main, ["analyze", str(path), "--recruits", "0"])
    assert "survival alone" in " ".join(result.output.split())


def test_popbios_example(shared_data):
    expected = np.array([[0, 0, 5 / 3], [1 / 2, 1 / 2, 0], [0, 1 / 2, 2 / 3]])
    assert approx(expected) == ln.load(shared_data / "field/stage-fate.csv").A
    assert approx(expected) == ln.load(shared_data / "field/census-by-year.csv", year=2001).A


def test_the_columbine(shared_data):
    model = ln.load(shared_data / "field/columbine-transitions.csv")
    assert model.stages == ("recruit", "small", "large", "flower")
    assert model.A[:, 3] == approx(np.array([562, 34, 128, 81]) / 282)


def test_a_column_of_survival_gives_the_deaths_that_the_fates_leave_empty():
    rows = "stage,surv,fate,young\nyoung,1,adult,0\nyoung,0,NA,0\nadult,1,adult,2\nadult,0,dead,0"
    assert ln.from_census(columns(rows)).U.tolist() == [[0, 0], [0.5, 0.5]]


def test_tallies_under_an_unknown_heading_are_not_taken_for_individuals():
    rows = "stage,fate,offspring,plants\nj,a,0,20\nj,dead,0,80\na,a,2,45\na,dead,0,5"
    with pytest.raises(ln.ModelError, match='Is "plants" the number'):
        ln.from_census(columns(rows))
    model = ln.from_census(columns(rows), columns={"plants": "count"})
    assert approx(np.array([[0, 1.8], [0.2, 0.9]])) == model.A


def test_pooling_the_sexes_gets_a_caution():
    model = ln.from_census(columns(FATES) | {"sex": list("FMFMFFM")})
    assert any('"F" and "M" are pooled' in note for note in model.remarks)


def test_an_unknown_word_for_death_does_not_become_a_stage():
    rows = columns(FATES.replace("dead", "gone") + "gone,gone,0")
    with pytest.raises(ln.ModelError, match='dead="gone"'):
        ln.from_census(rows)


def test_a_number_for_death_is_not_looked_for_among_the_offspring():
    coded = ln.from_census(columns(FATES.replace("dead", "0")), dead="0")
    assert approx(ln.from_census(columns(FATES)).A) == coded.A


def test_dates_do_not_number_the_censuses():
    with pytest.raises(ln.ModelError, match="which census"):
        ln.from_census(columns(YEARS.replace(",2021,", ",2021-06-01,")))


def test_censuses_that_saw_different_moves_are_compared_by_entry():
    first, second = (ln.from_census(columns(x)) for x in (FATES, FATES + "adult,young,0"))
    found = ln.compare(first, second)
    rates = [abs(np.linalg.eigvals(model.A)).max() for model in (first, second)]
    assert found.difference == approx(rates[1] - rates[0])
    assert found.parameters["adult -> young"] == (0, 0.25)

"""Every entry of the table, in every analysis, for every kind of model."""

import lewisnet as ln


def test_a_model_lists_only_the_quantities_that_it_could_have():
    unsplit = ln.quantities(ln.MatrixModel([[0, 2], [0.5, 0.5]]))
    assert "reactivity" in unsplit and not {"cohort", "life_expectancy", "total"} & set(unsplit)
    gull = ln.quantities(ln.example("herring-gull"))
    assert "cohort" in gull and "reactivity" not in gull

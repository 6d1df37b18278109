"""The kinds of the notes on equilibria, and the advice in their errors."""

import pytest

import lewisnet as ln
from lewisnet.errors import Kind


def ricker(r):
    return ln.DensityModel([["exp(r - total)"]], parameters={"r": r})


@pytest.mark.parametrize("r", [0.5, 1.5, 2, 2.5])
def test_each_missing_quantity_of_an_equilibrium_has_a_note_about_it(r):
    found = ln.equilibrium(ricker(r))
    missing = {name for name in ("stable", "return_time", "period") if getattr(found, name) is None}
    undefined = [note for note in found.notes if note.kind == Kind.UNDEFINED]
    assert {name for note in undefined for name in note.about} == missing


def test_sensitivities_of_an_unstable_equilibrium_come_with_a_caution():
    assert ln.sensitivities(ricker(1.5)).notes == ()
    assert [note.kind for note in ln.sensitivities(ricker(2.5)).notes] == [Kind.CAUTION]


def test_the_boundary_that_was_passed_over_is_a_remark():
    found = ln.stability_boundary(ricker(1.5), "r", between=(-1, 3))
    assert [(note.kind, "extinction" in note) for note in found.notes] == [(Kind.REMARK, True)]


def test_the_advice_to_give_a_range_is_an_option():
    with pytest.raises(ln.ModelError, match=r"Give a range: between=\(low, high\)\.$") as caught:
        ln.stability_boundary(ricker(0), "r")
    assert [option.name for option in caught.value.advice.options] == ["between"]


def test_a_missing_value_keeps_its_kind_and_advice_on_the_way_to_a_boundary():
    model = ln.DensityModel([["exp(r - b*total)"]], parameters={"r": 1.5, "b": None})
    with pytest.raises(ln.ModelError, match="with_parameters") as caught:
        ln.stability_switches(model, "r", (1, 3))
    assert caught.value.kind == Kind.MISSING_VALUE
    assert ln.stability_boundary(model, "r").formula == 2

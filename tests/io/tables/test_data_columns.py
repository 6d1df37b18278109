"""Every reader names a bad cell in the same way, by the heading that the file has."""

import pytest

import lewisnet as ln


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("age,lx,mine\n0,1,0\n1,0.5,1.2.3x", "mx"),
        ("stage,fate,mine\nyoung,adult,0\nadult,adult,-1", "offspring"),
        ("from,to,mine\na,b,0.5\nb,a,NA", "weight"),
        ("id,day,mine\na,1,4\na,2,-1", "eggs"),
    ],
)
def test_a_renamed_column_keeps_its_name_in_messages(file, text, meaning):
    with pytest.raises(ln.ModelError, match=r'cell C3 \(column "mine"\)'):
        ln.load(file(text), columns={"mine": meaning})


def test_an_unused_column_is_listed_by_its_own_heading(file):
    text = "from,to,weight,better\na,b,0.4,0.5\nb,a,3,4"
    net = ln.load(file(text), columns={"better": "weight"})
    assert ln.growth(net).finite_rate == pytest.approx(2**0.5)
    assert 'Column not used: "weight".' in net.remarks


def test_the_column_that_the_user_names_comes_before_one_with_the_usual_heading(file):
    text = "from,to,weight,better\na,b,0.4,0.5\nb,a,3,4"
    net = ln.load(file(text), columns={"better": "gain"})
    assert ln.growth(net).finite_rate == pytest.approx(2**0.5)


def test_person_years_too_large_for_a_float_are_refused(file):
    with pytest.raises(ln.ModelError, match="B3.*too large"):
        ln.load(file("age,nLx,nfx\n0,4.9,0\n5,1e400,0.2\n10,4.5,0.1"))


def test_the_numbers_alive_restore_an_lx_that_was_rounded_to_0(file):
    net = ln.load(file("age,nx,lx,mx\n0,1000,1,0\n1,300,0.3,2\n2,40,0.04,5\n3,3,0,9"))
    assert ln.net_reproductive_rate(net).value == pytest.approx(0.3 * 2 + 0.04 * 5 + 0.003 * 9)


def test_a_stage_s_mortality_is_not_taken_for_its_survival(file):
    net = ln.load(file("stage,duration,qx,mx\njuvenile,3,0.2,0\nadult,Inf,0.1,4"))
    assert ln.net_reproductive_rate(net).value == pytest.approx(0.8**3 * 4 / 0.1)

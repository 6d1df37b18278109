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


def test_person_years_too_large_for_a_float_are_refused(file):
    with pytest.raises(ln.ModelError, match="B3.*too large"):
        ln.load(file("age,nLx,nfx\n0,4.9,0\n5,1e400,0.2\n10,4.5,0.1"))

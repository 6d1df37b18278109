import pytest

import lewisnet as ln


@pytest.mark.parametrize("of", ["period", "damping"])
def test_a_wave_formula_with_a_beta_delay_evaluates(of):
    net = ln.Network("continuous", parameters={"b": 3, "a": 1})
    net.add_edge("x", "x", "b*beta_delay(2, 3, a, a + 1)", birth=True)
    wave = next(root.value for root in ln.roots(net) if root.value.imag > 0)
    values = {"b": 3, "a": 1, "s_1": wave, "r": ln.growth(net).intrinsic_rate}
    slopes = ln.sensitivities(net, of=of)
    for slope in slopes["a"], slopes["b"]:
        assert float(slope.formula.subs(values)) == pytest.approx(slope.value, rel=1e-9)

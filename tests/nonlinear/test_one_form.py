"""A matrix and its network are one system, with one Newton and one test for rest."""

import numpy as np
import pytest
import sympy

import lewisnet as ln
from lewisnet.algebra.numeric.newton import newton
from lewisnet.algebra.numeric.tape import Tape

VALUES = {"f": 2, "g": 0.5, "p": 0.75, "k": 100}


def test_a_leslie_matrix_has_the_r0_of_its_network():
    matrix = ln.DensityModel([[0, "f/(1 + adult/k)"], ["g", "p"]], ["young", "adult"], VALUES)
    net = ln.Network("discrete", parameters=VALUES)
    net.add_edge("adult", "young", "f/(1 + size(adult)/k)/z", birth=True)
    net.add_edge("young", "adult", "g/z")
    net.add_edge("adult", "adult", "p/z")
    f, g, p = sympy.symbols("f g p")
    for model in matrix, net:
        assert ln.analyze(model).net_reproductive_rate == pytest.approx(4)
        formula = ln.net_reproductive_rate(ln.when_rare(model)).formula
        assert sympy.cancel(formula - f * g / (1 - p)) == 0
    assert any("Leslie" in str(note) for note in ln.analyze(matrix).notes)
    assert any("Leslie" in str(note) for note in ln.when_rare(matrix).remarks)


@pytest.mark.parametrize(
    "rows",
    [
        [["f*exp(-total/k)"]],  # survival and births in one entry
        [["p", "f*exp(-total/k)"], ["g", 0]],  # seeds that stay, or breed
        [[0, "f*exp(-total/k)"], ["g", "p + 0.1*exp(-total/k)"]],  # clones beside survivors
        [[0, "f*(1 - p)*exp(-total/k)"], ["g", "f*p/2"]],  # seeds that germinate at once
        [[0, 0, "f*exp(-total/k)"], ["g", 0, 0.1], [0, "p", 0]],  # shrinking, or seedlings
    ],
)
def test_births_are_not_guessed_in_other_matrices(rows):
    report = ln.analyze(ln.DensityModel(rows, parameters=VALUES))
    assert report.net_reproductive_rate is None and report.finite_rate > 0


def test_a_projection_is_not_at_rest_while_a_rare_stage_grows():
    pair = ln.DensityModel([["exp(1 - x)", 0], [0, "exp(0.1 - y)"]], ["x", "y"])
    assert ln.project(pair, [0.5, 1e-30], 100).period is None
    assert not ln.simulate(pair, [0.5, 1e-30], 100).at_rest
    assert ln.project(pair, [0.5, 1e-30], 2000).period == 1


@pytest.mark.parametrize("options", [{}, {"cuts": 0, "longest": 2}])
def test_newton_solves_each_row_apart(options):
    squares = np.array([4.0, -1.0, 9.0, 1.0])

    def equations(points, rows):
        return points**2 - squares[rows, None], 2 * points[:, :, None]

    with np.errstate(all="ignore"):  # the second has no root, and the last starts where J = 0
        solved = newton(equations, np.array([[10.0], [0.7], [-0.1], [0.0]]), 40, **options)
    np.testing.assert_allclose((solved.points + solved.steps)[:, 0], [2, np.nan, -3, np.nan])


def test_the_gradient_of_a_tape_is_that_of_sympy():
    x, y = sympy.symbols("x y")
    formula = sympy.log(x) * x**y + sympy.Min(x, y) * (1 - sympy.exp(-x)) + sympy.gamma(x + y)
    formula += (1 + x) ** y - 1
    exact = [float(formula.diff(symbol).subs({x: 0.3, y: 1.7})) for symbol in (x, y)]
    assert Tape([formula], ["x", "y"]).gradient([0.3, 1.7], [1.0]) == pytest.approx(exact)

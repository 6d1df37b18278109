"""The shortcuts for dense graphs and for long polynomials, against other algorithms."""

import flint
import numpy as np
import pytest

import lewisnet as ln
from lewisnet.spectrum.equation import state_space
from lewisnet.spectrum.search import innermost


def dense(time, kernels, size=10, seed=0):
    """Return a complete graph, in which the target picks each edge's kernel."""
    net, rng = ln.Network(time), np.random.default_rng(seed)
    for (i, j), share in np.ndenumerate(rng.integers(1, 40, (size, size))):
        net.add_edge(i, j, f"{share}/500 * {kernels[j % len(kernels)]}", birth=j == 0)
    return net


def long_life():
    net = ln.Network("discrete")
    for age in range(300, 1100, 37):
        net.add_edge("egg", "egg", f"0.3 * exp(-{age}/400) * z^-{age}", birth=True)
    return net


@pytest.mark.parametrize(
    ("time", "kernels"),
    [
        ("continuous", ["pool(1/2)", "gamma_delay(2, 3)", "1"]),
        ("continuous", ["pool(1/2) * exp(-1/3)", "pool(2)"]),
        ("discrete", ["z^-1", "z^-3", "1/(z - 1/2)", "1"]),
        ("discrete", ["exp(-1/3) * z^-1", "z^-2"]),
    ],
)
def test_a_companion_matrix_gives_the_roots_that_minors_do(time, kernels, monkeypatch):
    companion, built = state_space._companion, []
    monkeypatch.setattr(state_space, "_DENSE_IN_BALLS", 60)
    monkeypatch.setattr(state_space, "_companion", lambda *x: built.append(x) or companion(*x))
    quick = ln.roots(dense(time, kernels, 9))
    assert built
    monkeypatch.setattr(state_space, "_MOST_STATES", 0)
    slow = ln.roots(dense(time, kernels, 9))
    assert quick.certified and slow.certified
    assert [x.value for x in quick] == pytest.approx([x.value for x in slow], rel=1e-14)
    assert [(x.multiplicity, x.hidden) for x in quick] == [(x.multiplicity, x.hidden) for x in slow]


def test_the_roots_of_an_epidemic_follow_from_the_eigenvalues_of_its_contacts():
    contacts = np.random.default_rng(1).integers(1, 50, (16, 16)) / 1000
    net = ln.Network("continuous")
    for i in range(len(contacts)):
        net.add_edge(f"C{i}", f"E{i}", "pool(0.5)")
        net.add_edge(f"E{i}", f"I{i}", "0.5 * pool(0.2)")
    for (i, j), rate in np.ndenumerate(contacts):
        net.add_edge(f"I{j}", f"C{i}", rate, birth=True)
    report, eigenvalues = ln.analyze(net), np.linalg.eigvals(contacts)
    # (s + 0.5)(s + 0.2) = 0.5 x an eigenvalue
    expected = np.concatenate([np.roots([1, 0.7, 0.1 - 0.5 * x]) for x in eigenvalues])
    found = np.array([root.value for root in report.roots])
    assert report.roots.certified and len(found) == 32
    assert abs(found - expected[:, None]).min(axis=1).max() < 1e-12
    assert not any(root.hidden for root in report.roots)
    assert report.net_reproductive_rate == pytest.approx(abs(eigenvalues).max() / 0.2)


def test_roots_are_counted_on_both_sides_of_a_narrow_gap():
    with flint.ctx.workprec(268):
        poly = flint.arb_poly.from_roots([0.5, -1, 1.0001, 3]) * flint.arb_poly([4, 0, 1])
        counts = [innermost.count_within(poly, x) for x in (0.4, 0.9, 1.00005, 1.5, 2.5, 9, 2)]
    assert counts == [0, 1, 2, 3, 5, 6, None]  # two roots lie on the last circle


def test_a_report_prints_the_first_of_a_thousand_roots_without_the_rest():
    report = ln.analyze(long_life())
    text = str(report)
    assert "roots" not in vars(report) and "These are the first 5 waves" in " ".join(text.split())
    every, first = report.roots, ln.roots(long_life(), count=15)
    assert every.certified and first.certified and len(every) == 1077
    assert first.inner_radius > abs(every[len(first)].value)
    assert [x.value for x in first] == pytest.approx([x.value for x in every[:15]], rel=1e-15)
    assert report.damping_ratio == pytest.approx(abs(every[0].value / every[1].value))
    assert str(report) == text


def test_a_leading_root_that_the_guesses_miss_is_noticed(monkeypatch):
    guess = innermost.guesses_near_circles
    poly = flint.fmpq_poly([1, *[0] * 39, flint.fmpq(-1, 2), *[0] * 6, flint.fmpq(-1, 2)])
    assert innermost.innermost_roots(poly, 5, 1.0, 70).number >= 5
    monkeypatch.setattr(innermost, "guesses_near_circles", lambda *x: np.delete(guess(*x), 1))
    assert innermost.innermost_roots(poly, 5, 1.0, 70) is None


def test_the_leading_roots_of_a_leslie_chain_are_found_in_their_ring():
    falling = [*(-(0.99**age) / 10 * (age >= 80) for age in range(320, 0, -1)), 1]
    every = np.sort(abs(np.roots(falling)))
    found = innermost.innermost_roots(flint.arb_poly(falling[::-1]), 15, every[0], 70)
    sizes = [abs(complex(disc.center)) for disc in found.enclosures for _ in range(disc.total)]
    assert 15 <= found.number < 30 and sizes == pytest.approx(every[: found.number])

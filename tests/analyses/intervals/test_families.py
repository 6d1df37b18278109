"""Which distribution a parameter is drawn from, where the model does not show what it is."""

import numpy as np
import pytest
from scipy import stats

import lewisnet as ln


def sampled(model, errors, **options):
    return ln.uncertainty(model, method="sampling", standard_errors=errors, seed=1, **options)


def plant(m, split=True):
    values = {"s": 0.5, "p": 0.8, "m": m, "s0": 0.5}
    fecundity = "first-row" if split else None
    return ln.MatrixModel([[0, "m*s0"], ["s", "p"]], fecundity=fecundity, parameters=values)


@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize("m", [0.9, 0.99, 1, 1.01])
def test_a_fecundity_near_one_is_not_bounded(m, split):
    found = sampled(plant(m, split), {"m": 0.25})
    ends = stats.gamma((m / 0.25) ** 2, scale=0.25**2 / m).ppf([0.025, 0.975])
    assert found.interval == pytest.approx(0.4 + np.sqrt(0.16 + ends / 4), abs=0.01)


def test_the_guess_is_stated_and_can_be_overruled():
    guessed = sampled(plant(0.9), {"m": 0.25, "s": 0.3, "s0": 0.02})
    assert guessed.distributions == {"m": "gamma", "s": "beta", "s0": "beta"}
    assert sum("does not show" in note for note in guessed.notes) == 1
    assert 'distributions={"m": "beta"}' in guessed.notes[0]
    assert not sampled(plant(0.9), {"m": 0.25}, distributions={"m": "beta"}).notes


def test_the_version_of_numpy_goes_with_the_seed():
    found = sampled(plant(2), {"m": 0.25})
    assert found.to_dict()["numpy_version"] == np.__version__
    assert np.__version__ in str(found)
    assert ln.uncertainty(plant(2), standard_errors={"m": 0.25}).numpy_version is None

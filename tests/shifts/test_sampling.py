"""The corrections for a window's size against drawing samples."""

import math

import numpy as np
import pytest
from scipy.stats import entropy

from beam_entropy.shifts import sampling

LAWS = pytest.mark.parametrize(
    ("exponent", "values"), [(0, 5), (0, 5000), (1, 20_000), (1.5, 20_000)]
)


def law(exponent, values):
    shares = np.arange(1.0, values + 1) ** -exponent
    return shares / shares.sum()


def drawn(shares, samples):
    return np.random.default_rng(0).multinomial(samples, shares, 20)


@LAWS
@pytest.mark.parametrize("samples", [750, 12_000])
@pytest.mark.parametrize(("held", "tolerance"), [(None, 0.05), (128, 1 / 3)])
def test_the_gain_of_entropy_is_that_of_real_samples(exponent, values, samples, held, tolerance):
    shares = law(exponent, values)
    usual, resized = (entropy(drawn(shares, size), axis=1).mean() for size in (3000, samples))
    gain = sampling.entropy_gain(shares[:held], usual, math.log(3000), math.log(samples / 3000))
    assert gain == pytest.approx(resized - usual, rel=tolerance, abs=0.02)


@LAWS
@pytest.mark.parametrize("samples", [200, 3000, 50_000])
def test_the_scatter_is_that_of_real_samples(exponent, values, samples):
    shares = law(exponent, values)
    squares = 4 * (np.sqrt(drawn(shares, samples)) - np.sqrt(shares * samples)) ** 2
    expected = sampling.scatter(shares * samples).sum()
    assert expected == pytest.approx(squares.sum(axis=1).mean(), rel=0.05, abs=2)

"""The corrections for volume against drawing samples."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import jensenshannon
from scipy.stats import entropy

from beam_entropy.shifts.volume import Source


@pytest.mark.parametrize("samples", [200, 3000, 50_000])
@pytest.mark.parametrize(("exponent", "values"), [(0, 5), (0, 5000), (1, 20_000), (1.5, 20_000)])
@pytest.mark.parametrize(("held", "tolerance"), [(None, 0.03), (150, 1 / 3)])
def test_the_effects_are_those_of_real_samples(exponent, values, samples, held, tolerance):
    shares = np.arange(1.0, values + 1) ** -exponent
    shares /= shares.sum()
    drawn = np.random.default_rng(0).multinomial(samples, shares, 20)
    source = Source.of(shares[:held], 1.0, entropy(shares))
    divergence = np.mean([jensenshannon(counts, shares) ** 2 for counts in drawn])
    lost = np.mean([entropy(counts, shares) for counts in drawn])
    close = {"rel": tolerance, "abs": 0.004}
    assert source.divergence_at(math.log(samples)) == pytest.approx(divergence, **close)
    assert source.entropy - source.entropy_at(math.log(samples)) == pytest.approx(lost, **close)


def test_an_entropy_gives_back_its_sample_size():
    source = Source.of(np.ones(1000), 1000.0, math.log(1000))
    assert source.log_samples_for(source.entropy_at(6.0)) == pytest.approx(6.0, abs=0.11)

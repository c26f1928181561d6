import numpy as np
import pytest
from scipy import stats

from ictal.features import Ica

RNG = np.random.default_rng(0)
SOURCES = np.array(
    [RNG.exponential(size=4000) ** 2, RNG.uniform(size=4000), np.sin(np.arange(4000) / 3)]
)
MIXED = RNG.standard_normal((3, 3)) @ SOURCES


def ica(signal, **settings):
    channels = [str(index) for index in range(len(signal))]
    return Ica(**settings).compute(signal[None], channels, 250).item()


@pytest.mark.parametrize(
    "signal",
    [MIXED, -1000 * MIXED[::-1], np.vstack([MIXED, MIXED[0] - MIXED[1], np.zeros(4000)])],
    ids=["mixed", "rescaled and reordered", "dependent and flat channels"],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_most_peaked_source_is_recovered(signal, seed):
    peaked = stats.zscore(SOURCES[0])
    expected = np.average(peaked, weights=np.abs(peaked))
    assert ica(signal, seed=seed) == pytest.approx(expected, rel=0.01)


def test_one_channel_is_deconvolved_through_its_delayed_copies():
    spikes = stats.zscore(SOURCES[0])
    echoing = np.convolve(spikes, [1, -0.5], "same")
    assert ica(echoing[None]) == pytest.approx(np.average(spikes, weights=abs(spikes)), rel=0.03)

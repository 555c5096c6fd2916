"""Filtering, resampling and rejection in one recording."""

from dataclasses import dataclass, replace

import mne
import numpy as np
import pytest
import pywt

from tests.support import TEN_TWENTY
from tinnibench.datasets.cohort import Signal
from tinnibench.preprocessing import filters
from tinnibench.preprocessing.clean import clean
from tinnibench.preprocessing.layout import Layout
from tinnibench.preprocessing.settings import Preprocess

LAYOUT = Layout(TEN_TWENTY, TEN_TWENTY, None, 256.0, 45.0)


@dataclass
class FixedSource:
    signal: Signal

    def load(self):
        return self.signal


def noise(seconds=20, sfreq=256):
    data = np.random.default_rng(0).normal(size=(19, seconds * sfreq)) * 1e-5
    return Signal(data, sfreq, TEN_TWENTY, ((0, data.shape[1]),))


def cleaned(signal, layout=LAYOUT, **settings):
    return clean(FixedSource(signal), Preprocess(**settings), layout)


@pytest.mark.parametrize("edges", [(0.5, 45), (8, 13), (None, 30)])
def test_the_fir_filter_is_mnes(edges):
    data = noise().data
    expected = mne.filter.filter_data(data, 256, *edges, verbose="error")
    assert np.abs(filters.fir(data, 256, *edges) - expected).max() < 1e-15


def test_wavelet_bands_are_pywavelets_levels():
    data = noise().data[0]
    levels = pywt.wavedec(data, "db4", level=5)
    only_alpha = [np.zeros_like(level) for level in levels]
    only_alpha[2] = levels[2]  # 8-16 Hz
    alpha = pywt.waverec(only_alpha, "db4")
    np.testing.assert_allclose(filters.wavelet(data, 256, 9, 13), alpha)
    bands = [(0.5, 4), (5, 8), (9, 13), (14, 30), (31, 50)]
    octaves = [filters.wavelet_levels(256, *band).edges for band in bands]
    assert octaves == [(0, 4), (4, 8), (8, 16), (16, 32), (32, 64)]
    gamma = filters.wavelet_levels(1200, 31, 50)
    assert (gamma.depth, gamma.edges) == (7, (37.5, 75))


@pytest.mark.parametrize("gain", [1e-2, 1, 100])
def test_rejection_finds_the_same_epoch_at_any_gain(gain):
    signal = noise()
    signal.data[3, 1700:1900] += 4e-4 * np.hanning(200)  # in epoch 3
    assert (cleaned(replace(signal, data=signal.data * gain))["onsets"] // 512).tolist() == [0, 1, 2, 4, 5, 6, 7, 8, 9]


def test_channel_order_and_reference_do_not_matter():
    signal = noise()
    other = replace(signal, data=(signal.data + np.sin(np.arange(5120) / 9) * 1e-5)[::-1], channels=TEN_TWENTY[::-1])
    np.testing.assert_allclose(cleaned(signal)["data"], cleaned(other)["data"], atol=1e-11)


def test_resampling_keeps_a_tones_frequency_and_size():
    def tone(sfreq):
        return np.outer(np.linspace(-1, 1, 19), np.sin(2 * np.pi * 10 * np.arange(20 * sfreq) / sfreq)) * 1e-5

    resampled = cleaned(replace(noise(sfreq=500), data=tone(500) + noise(sfreq=500).data / 1000))["data"]
    np.testing.assert_allclose(resampled[:, 1000:-1000], tone(256)[:, 1000:-1000], atol=2e-7)


@pytest.mark.parametrize("kind", ["fir", "butterworth"])
def test_no_filter_or_epoch_crosses_an_edge(kind):
    signal = replace(noise(), segments=((0, 1400), (1400, 5120)))
    louder = replace(signal, data=signal.data * np.where(np.arange(5120) < 1400, 1.5, 1))
    first = cleaned(signal, filter=kind)
    second = cleaned(louder, filter=kind)
    np.testing.assert_array_equal(first["data"][:, 1400:], second["data"][:, 1400:])
    assert first["onsets"][:4].tolist() == [0, 512, 1400, 1912]

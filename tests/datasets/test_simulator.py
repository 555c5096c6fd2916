"""The simulated EEG has the properties that are planted in it."""

import numpy as np
import pytest
from scipy.signal import welch

from tinnibench.datasets.simulator import sources
from tinnibench.datasets.simulator.dataset import Simulated


def signals(**settings):
    """Each person's signal with open eyes and then with closed eyes; by default of one control."""
    dataset = Simulated(**{"patients": 0, "controls": 1} | settings)
    return [recording.source.load() for recording in dataset.find("simulated").recordings]


def power(signal, channel):
    """The spectrum in steps of 1 Hz, so that an index is a frequency."""
    return welch(signal.data[signal.channels.index(channel)], signal.sfreq, nperseg=int(signal.sfreq))[1]


def test_it_looks_like_eeg():
    opened, closed = signals(seconds=120)
    assert 5e-6 < np.median(closed.data.std(axis=1)) < 5e-5
    spectrum = power(closed, "O1")
    assert spectrum[2:4].mean() > 3 * spectrum[30:45].mean()
    assert 8 <= 6 + spectrum[6:20].argmax() <= 12
    assert spectrum[8:13].sum() > power(opened, "O1")[8:13].sum()
    assert np.median([power(closed, name)[50] / power(closed, name)[46] for name in closed.channels]) > 1.5
    assert power(opened, "Fp1")[1:4].sum() > 1.5 * power(closed, "Fp1")[1:4].sum()  # blinks


def test_a_person_resembles_themselves_more_than_anyone_else():
    patterns = np.array([np.corrcoef(np.diff(signal.data)).ravel() for signal in signals(controls=8, seconds=10)])
    alike = np.corrcoef(patterns) - np.eye(16)
    assert (alike.argmax(axis=1) // 2 == np.arange(16) // 2).all()


def test_sites_differ_in_montage_rate_and_gain():
    by_site = [signals(site=site, seconds=2)[0] for site in "abcde"]
    equipment = [(len(signal.channels), signal.sfreq) for signal in by_site]
    assert equipment == [(19, 250), (32, 256), (16, 200), (64, 500), (128, 250)]
    np.testing.assert_allclose(signals(gain=3, seconds=2)[0].data, 3 * by_site[0].data)


def test_a_rhythm_decays_at_its_damping():
    """The lag-one autocorrelation of a first-order process is its pole, exp((-damping + 2πi hertz) / sfreq)."""
    rhythm = sources.rhythm(np.random.default_rng(0), 400_000, 200, 10, 5.0)
    pole = np.vdot(rhythm[:-1], rhythm[1:]) / np.vdot(rhythm, rhythm)
    assert np.log(pole) * 200 == pytest.approx(-5 + 2j * np.pi * 10, abs=0.2)


def test_without_an_effect_patients_are_the_people_that_they_would_be_as_controls():
    none = signals(patients=1, controls=0, effect="none")
    zero = signals(patients=1, controls=0, effect="bandpower", effect_size=0)
    np.testing.assert_array_equal(none[0].data, zero[0].data)

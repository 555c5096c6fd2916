"""Connectivity and graph measures, against other libraries and closed forms."""

import bct
import mne
import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_epochs, spectral_connectivity_time
from scipy.signal import hilbert
from sklearn.metrics import mutual_info_score

from tests.support import epochs_of, first_epochs
from tinnibench.features.connectivity.entropy import TransferEntropy, transfer_entropy
from tinnibench.features.connectivity.graph import graph_measures
from tinnibench.features.connectivity.pairs import Pcc
from tinnibench.features.connectivity.phase import Pli, Plv, Wpli
from tinnibench.preprocessing.settings import Band

LOWER_TRIANGLE = np.tril_indices(16, -1)


@pytest.fixture(scope="module")
def real(moscow):
    return first_epochs(*moscow, band=Band(name="alpha", low=8, high=13))


def from_mne_connectivity(features, epochs):
    """The (rows, channels, channels) matrices of mne-connectivity, which fills only the lower triangle."""
    options = {"method": features.measure, "sfreq": epochs.sfreq, "faverage": True, "verbose": "error"}
    if features.estimate == "trials":
        trials = epochs.data[: features.trials]
        connectivity = spectral_connectivity_epochs(trials, mode="fourier", fmin=8, fmax=13, **options)
        return connectivity.get_data("dense")[None, ..., 0]
    if features.estimate == "morlet":
        hertz = features.hertz(epochs)
        connectivity = spectral_connectivity_time(epochs.data, hertz, mode="cwt_morlet", n_cycles=5, **options)
        return connectivity.get_data("dense")[..., 0]
    # It has no Hilbert mode, so the analytic signal is passed as the wavelet coefficients of one frequency.
    info = mne.create_info(16, epochs.sfreq, "eeg")
    times = np.arange(epochs.samples) / epochs.sfreq
    coefficients = hilbert(epochs.data)[:, :, None]
    analytic = mne.time_frequency.EpochsTFRArray(info, coefficients, times, np.array([10.0]), method="morlet")
    return spectral_connectivity_time(analytic, **options).get_data("dense")[..., 0]


@pytest.mark.parametrize("family", [Plv, Pli, Wpli])
@pytest.mark.parametrize("estimate", ["hilbert", "morlet", "trials"])
def test_phase_measures_agree_with_mne_connectivity(real, family, estimate):
    features = family(estimate=estimate)
    ours = features.matrices(real)[:, *LOWER_TRIANGLE]
    theirs = from_mne_connectivity(features, real)[:, *LOWER_TRIANGLE]
    # One sample's sign can differ in single precision, which moves PLI by 2 / samples.
    np.testing.assert_allclose(ours, theirs, atol=0.008 if family is Pli else 1e-4)


def test_pearsons_correlation_is_numpys(real):
    np.testing.assert_allclose(
        Pcc().extract(real).values[3], np.corrcoef(real.data[3])[np.triu_indices(16, 1)], atol=1e-12
    )


@pytest.mark.parametrize("family", [Pli, Wpli])
def test_a_signal_has_no_lag_to_its_copy_and_a_full_one_to_its_shift(family):
    wave = hilbert(np.random.default_rng(0).normal(size=256)) * 1e-5
    copies = [wave.real, -0.37 * wave.real, 0 * wave.real]
    quarter_cycle_later = wave.imag
    columns = family().extract(epochs_of([[wave.real, *copies, quarter_cycle_later]]))
    assert columns.names[:2] == (f"{family.measure}/Fp1-Fp2", f"{family.measure}/Fp1-F7")
    assert columns.values[0, :3].tolist() == [0, 0, 0]
    assert columns.values[0, 3] > 0.9


def test_transfer_entropy_finds_the_direction_and_size_of_a_known_coupling():
    source = np.random.default_rng(0).normal(size=20_001)
    columns = TransferEntropy().extract(epochs_of([[source[1:], source[:-1]]]))
    assert columns.names == ("transfer_entropy/Fp1>Fp2", "transfer_entropy/Fp2>Fp1")
    assert columns.values[0] == pytest.approx([2, 0], abs=0.01)  # a copy over four levels carries two bits


def test_transfer_entropy_is_a_difference_of_mutual_informations(real):
    levels = (real.data[:1, :2] > 0).astype(int) + (real.data[:1, :2] > 1e-4)
    source, past = levels[0, :, :-3]
    future = levels[0, 1, 3:]
    expected = (mutual_info_score(future, 3 * past + source) - mutual_info_score(future, past)) / np.log(2)
    assert transfer_entropy(levels, 3, 3)[0, 0, 1] == pytest.approx(expected)


@pytest.mark.parametrize("weakest_edge", [0, 0.45])
def test_graph_measures_agree_with_bctpy(real, weakest_edge):
    weights = Wpli().matrices(real)[0].astype(float)
    weights[weights < weakest_edge] = 0
    measures = graph_measures(weights)
    distances, _ = bct.distance_wei(bct.invert(weights))
    np.testing.assert_allclose(measures["strength"], bct.strengths_und(weights))
    np.testing.assert_allclose(measures["clustering"], bct.clustering_coef_wu(weights))
    np.testing.assert_allclose(measures["local_efficiency"], bct.efficiency_wei(weights, "original"))
    assert measures["graph/global_efficiency"] == pytest.approx(bct.efficiency_wei(weights))
    assert measures["graph/path_length"] == pytest.approx(bct.charpath(distances, include_infinite=False)[0])


def test_a_ring_lattice_has_its_closed_forms_and_shortcuts_make_it_a_small_world():
    apart = np.abs(np.arange(60)[:, None] - np.arange(60))
    apart = np.minimum(apart, 60 - apart)
    ring = ((apart > 0) & (apart <= 3)).astype(float)
    measures = graph_measures(ring, 20)
    np.testing.assert_allclose(measures["clustering"], 3 * (6 - 2) / (4 * (6 - 1)))  # Watts and Strogatz
    assert measures["graph/path_length"] == pytest.approx(np.ceil(apart[0, 1:] / 3).mean())
    shortcuts = ring + (apart == 30) * (np.arange(60) % 5 == 0)
    assert graph_measures(shortcuts, 20)["graph/small_worldness"] > measures["graph/small_worldness"] > 2
    random = np.triu(np.random.default_rng(1).random((60, 60)), 1)
    assert graph_measures(random + random.T, 20)["graph/small_worldness"] == pytest.approx(1, abs=0.02)

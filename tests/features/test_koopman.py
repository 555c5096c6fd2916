"""Koopman eigenvalues and their measures, against closed forms, PyDMD and planted effects."""

import numpy as np
import pytest
from pydmd import HankelDMD

from tests.support import SMALL, first_epochs, outcome, score
from tinnibench.features.koopman import dmd
from tinnibench.features.koopman.measures import measures, reliability
from tinnibench.features.koopman.reductions import principal_components


@pytest.mark.parametrize("lag", [1, 3])
def test_a_damped_sinusoid_has_its_two_eigenvalues(lag):
    time = np.arange(200) / 200
    eigenvalues = dmd.eigenvalues((np.exp(-4 * time) * np.cos(2 * np.pi * 11 * time))[None, None], 15, lag)[0]
    pole = np.exp((-4 + 2j * np.pi * 11) / 200)
    np.testing.assert_allclose(
        np.sort_complex(eigenvalues[np.abs(eigenvalues) > 0.5]), [pole.conjugate(), pole], atol=1e-8
    )


@pytest.mark.filterwarnings("ignore:Input data condition number")
@pytest.mark.parametrize(("signals", "rank"), [(1, None), (1, 6), (3, 20)])
def test_eigenvalues_agree_with_pydmd(moscow, signals, rank):
    for window in first_epochs(*moscow).data[:5, :signals] * 1e6:
        theirs = HankelDMD(svd_rank=rank or -1, d=15).fit(window).eigs
        [ours] = dmd.eigenvalues(window[None], 15, rank=rank)
        distances_to_nearest = np.abs(ours[:, None] - theirs).min(axis=0)
        assert distances_to_nearest.max() < 1e-6


def test_modes_far_from_the_unit_circle_are_dropped():
    assert reliability(np.array([1, 0.9j, 0.79, 1.21]), 0.1, 0.2) == pytest.approx([1, np.exp(-1), 0, 0])
    two_modes_kept = measures(np.array([[0.9j, -0.9j, 0.1]]), 200, 0.1, 0.2)
    assert len(two_modes_kept) == 15
    assert two_modes_kept["magnitude/mean"] == pytest.approx(0.9)
    assert two_modes_kept["phase/mean_hz"] == pytest.approx(50)  # a quarter turn in each sample, at 200 Hz
    none_kept = measures(np.zeros((2, 3), complex), 200, 0.1, 0.2)
    assert {float(value) for value in none_kept.values()} == {0}


def test_magnitude_measures_are_blind_to_phase_and_phase_measures_to_magnitude():
    rng = np.random.default_rng(0)
    magnitudes, other_magnitudes = rng.uniform(0.85, 1.1, (2, 4, 9))
    angles, other_angles = rng.uniform(0, 3, (2, 4, 9))
    base = measures(magnitudes * np.exp(1j * angles), 200, 0.1, 0.2)
    turned = measures(magnitudes * np.exp(1j * other_angles), 200, 0.1, 0.2)
    damped = measures(other_magnitudes * np.exp(1j * angles), 200, 0.1, 0.2)
    for name, value in base.items():
        assert (turned[name] == pytest.approx(value)) == name.startswith("magnitude")
        assert (damped[name] == pytest.approx(value)) == name.startswith("phase")


def test_a_share_of_the_variance_decides_the_number_of_components():
    assert principal_components(np.diag([1.0, 5, 3, 1]), 0.7).tolist() == [[0, 1, 0, 0], [0, 0, 1, 0]]


@pytest.mark.parametrize(
    ("setting", "columns"),
    [("reduction=pca", 60), ("reduction=regions", 120), ("reduction=microstates", 60), ("embedding=joint", 15)],
)
def test_the_numbers_of_features_are_those_of_balajis_table_one(setting, columns):
    record = outcome(*SMALL, "cv.folds=2", "features=koopman", f"features.{setting}").record
    assert record.facts["columns"] == columns
    assert ("states" in record.params) == ("microstates" in setting)


@pytest.mark.parametrize("montages", [[], ["preprocess.harmonise=separate", "features.basis=dataset"]])
def test_magnitudes_transfer_from_128_to_16_channels_where_frequencies_differ(montages):
    damping = ("effect=damping", "effect_size=2", "seconds=20")
    training = [f"dataset.{setting}" for setting in (*damping, "site=e", "alpha_hz=9")]
    testing = [f"test_dataset.{setting}" for setting in (*damping, "alpha_hz=11.5")]
    transfer = ["test_dataset=simulated_c", "cv=cross_dataset", "condition=eyes_closed"]
    features = ["features=koopman", "features.measures=magnitude"]
    assert score(*training, *testing, *transfer, *features, *montages) >= 0.9

"""Microstates, against pycrostates, sequences that can be counted by eye, and the simulator's planted maps."""

import json

import mne
import numpy as np
import pytest
from pycrostates.cluster import ModKMeans
from pycrostates.io import read_cluster

from tests.support import SMALL, TEN_TWENTY, epochs_of, first_epochs, outcome
from tinnibench.datasets.channels import make_info, montage_names, positions
from tinnibench.datasets.simulator import head
from tinnibench.datasets.simulator.brain import MICROSTATES
from tinnibench.features.microstates import kmeans, reference, segments
from tinnibench.features.microstates.features import Microstates
from tinnibench.features.microstates.maps import carry, in_standard_order
from tinnibench.features.microstates.measures import column_names, measures

PLACES = positions(TEN_TWENTY)


def planted(channels=TEN_TWENTY, net=None):
    """The four maps that the simulator plants, as (states, channels)."""
    field = head.lead_field(channels, net)
    return kmeans.unit_maps(np.array([head.topography(field, np.array([0, 0, 0.2]), axis) for axis in MICROSTATES]))


def of_labels(*epochs):
    """The measures at 1000 Hz of epochs written as letters, where ? is a silent sample."""
    maps = np.vstack([planted(), np.zeros(19)])
    labels = np.array([list(map("ABCD?".index, epoch)) for epoch in epochs])
    data = maps[labels].swapaxes(1, 2) * 1e-5
    counts = segments.backfit(data, planted()[None], segments.Smoothing())[0][0]
    return dict(zip(column_names(4), measures(counts.sum(axis=0), 1000), strict=True))


def fitted_maps(epochs):
    return kmeans.modified_kmeans(kmeans.gfp_peaks(epochs.data), 4, 10, 0)


@pytest.fixture(scope="module")
def real(moscow):
    return first_epochs(*moscow, "preprocess.epoch_seconds=10")


def test_kmeans_explains_as_much_as_pycrostates_with_the_same_maps(real):
    peaks = kmeans.gfp_peaks(real.data)
    ours = kmeans.modified_kmeans(peaks, 4, 50, 0)
    theirs = reference.modified_kmeans(peaks, 4, 50, 0)
    assert kmeans.explained_variance(peaks, ours) == pytest.approx(kmeans.explained_variance(peaks, theirs), abs=1e-3)
    assert np.abs(ours @ theirs.T).max(axis=1).min() > 0.99


def test_gfp_peaks_are_pycrostates(real):
    from pycrostates.preprocessing import extract_gfp_peaks

    raw = mne.io.RawArray(real.data[0], make_info(real.channels, real.sfreq, real.places), verbose="error")
    np.testing.assert_allclose(kmeans.gfp_peaks(real.data[:1]), extract_gfp_peaks(raw).get_data().T, atol=1e-10)


@pytest.mark.parametrize("shortest", [0, 4])
@pytest.mark.parametrize("reject_edges", [False, True])
def test_labels_are_pycrostates_given_the_same_maps(real, shortest, reject_edges):
    maps = fitted_maps(real)
    smoothing = segments.Smoothing(shortest=shortest, reject_edges=reject_edges)
    theirs = reference.label(real.data[:2], maps, real.channels, real.places, smoothing)
    _, ours = segments.backfit(real.data[:2], maps[None], smoothing)
    assert (ours == theirs).mean() >= 0.999


@pytest.mark.parametrize(("half", "factor"), [(3, 10), (2, 1)])
def test_smoothing_is_pycrostates_given_maps_of_unit_length(real, half, factor):
    """Its `predict` passes longer maps, which turns the sign of the term for the fit to the data."""
    maps = fitted_maps(real)
    data = real.data[0] / real.data[0].std(axis=0)
    theirs = ModKMeans._smooth_segmentation(data, maps, np.abs(maps @ data).argmax(axis=0), factor, 1e-5, half)
    ours = segments.backfit(real.data[:1], maps[None], segments.Smoothing(half, factor))[1][0]
    assert (ours == theirs).mean() >= 0.999


def test_measures_are_pycrostates_given_the_same_maps(real):
    maps = fitted_maps(real)
    raw = mne.io.RawArray(real.data[0], make_info(real.channels, real.sfreq, real.places), verbose="error")
    theirs = reference.as_pycrostates(maps, real.channels, real.places).predict(
        raw, reject_edges=False, verbose="error"
    )
    expected = theirs.compute_parameters()
    [columns] = Microstates().apply_all(real, [{"maps": maps}], pooled=False)
    ours = dict(zip(columns.names, columns.values[0], strict=True))
    for state in "ABCD":
        assert ours[f"{state}/duration_ms"] == pytest.approx(1000 * expected[f"{state}_meandurs"], rel=1e-4)
        assert ours[f"{state}/occurrence_per_s"] == pytest.approx(expected[f"{state}_occurrences"], rel=1e-4)
        assert ours[f"{state}/coverage"] == pytest.approx(expected[f"{state}_timecov"], rel=1e-4)
        assert ours[f"{state}/gev"] == pytest.approx(expected[f"{state}_gev"], rel=1e-4)
        gfp = real.data[0].std(axis=0)[theirs.labels == "ABCD".index(state)].mean()
        assert ours[f"{state}/gfp_uv"] == pytest.approx(gfp * 1e6, rel=1e-4)
    moves = theirs.compute_transition_matrix()[~np.eye(4, dtype=bool)]
    np.testing.assert_allclose([value for name, value in ours.items() if ">" in name], moves, rtol=1e-4)


def test_no_transition_crosses_an_epochs_edge_or_a_gap():
    two_epochs = of_labels("AABB", "CCDD")
    assert two_epochs["A>B/transition"] == 1
    assert two_epochs["B>C/transition"] == 0
    assert two_epochs["C>D/transition"] == 1
    with_gap = of_labels("AA??BB")
    assert with_gap["A>B/transition"] == 0
    assert with_gap["A/coverage"] == 0.5
    assert with_gap["A/duration_ms"] == 2
    assert with_gap["A/occurrence_per_s"] == 250  # once in four labelled milliseconds


def test_a_state_that_never_occurs_has_zeros():
    assert {value for name, value in of_labels("AABBCA").items() if name.startswith("D")} == {0}


def test_order_sign_and_reference_do_not_change_the_columns():
    rng = np.random.default_rng(0)
    maps = np.vstack([planted(), kmeans.unit_maps(rng.normal(size=(3, 19)))])
    ordered = in_standard_order(maps, PLACES)
    shuffled = rng.permutation(maps) * rng.choice([-1, 1], (7, 1))
    np.testing.assert_allclose(in_standard_order(shuffled, PLACES), ordered, atol=1e-12)
    np.testing.assert_allclose(np.abs((ordered[:4] * planted()).sum(axis=1)), 1)
    features = Microstates(restarts=10)

    def columns(recording):
        fit = features.fit([features.summarise(recording)], np.ones(1), recording)
        return features.apply_all(recording, [fit], pooled=True)[0].values

    data = first_epochs(*SMALL).data
    np.testing.assert_allclose(columns(epochs_of(data - data[:, 3:4])), columns(epochs_of(data)), rtol=1e-3)


def test_smoothing_in_milliseconds_gives_similar_durations_at_128_and_512_hz():
    def duration(sfreq):
        epochs = first_epochs(*SMALL, "dataset.sfreq=512", "dataset.seconds=60", f"preprocess.sfreq={sfreq}")
        columns = Microstates(smooth_ms=24, min_ms=23).apply_all(epochs, [{"maps": planted(epochs.channels)}], True)[0]
        return columns.values[0, :4].mean()

    assert duration(128) == pytest.approx(duration(512), rel=0.15)


def test_maps_carried_to_another_montage_are_that_montages_maps():
    channels, net = montage_names("GSN-HydroCel-128")
    carried = carry(planted(channels, net), positions(channels, net), PLACES)
    assert (carried * planted()).sum(axis=1).min() > 0.98


def test_a_runs_maps_open_in_pycrostates_and_are_the_planted_ones(tmp_path):
    run = outcome(*SMALL, "dataset.individuality=0.3")
    run.data_files()["maps_broadband.fif"](tmp_path / "maps.fif")
    saved = read_cluster(tmp_path / "maps.fif")
    assert saved.cluster_names == list("ABCD")
    assert np.abs((saved.cluster_centers_ * planted(tuple(saved.info["ch_names"]))).sum(axis=1)).min() > 0.9


@pytest.mark.parametrize(
    ("maps", "protocol"),
    [
        ("train", "safe"),
        ("subject", "safe"),
        ("epoch", "safe"),
        ("all", "transductive"),
        ("dataset", "transductive"),
        ("top_down", "leaky"),
    ],
)
def test_whose_maps_decides_the_protocol(maps, protocol):
    assert outcome(*SMALL, f"features.maps={maps}", "features.restarts=5").record.protocol == protocol


def test_the_pycrostates_back_end_scores_alike():
    quick = (*SMALL, "dataset.effect_size=3", "features.restarts=10", "rows=recording", "cv.folds=2")
    ours, theirs = (outcome(*quick, f"features.backend={name}").predictions for name in ("compiled", "pycrostates"))
    assert np.corrcoef(ours["score_tinnitus"], theirs["score_tinnitus"])[0, 1] > 0.95


def test_the_elbow_lies_at_the_planted_maps(cli):
    rows = json.loads(cli("states", *SMALL, "dataset.individuality=0", "--format", "json").out)
    elbows = [row["states"] for row in rows if row["elbow"]]
    assert elbows in ([3], [4])  # four dipoles at one place span three dimensions
    assert all(0 < row["davies_bouldin"] < 100 and -1 < row["silhouette"] < 1 for row in rows)
    assert sorted(row["explained"] for row in rows) == [row["explained"] for row in rows]

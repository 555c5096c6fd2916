"""Cluster and label with pycrostates, for `features.backend=pycrostates` and as the reference in tests."""

from collections.abc import Sequence

import mne
import numpy as np
from pycrostates.cluster import ModKMeans
from pycrostates.io import ChData, ChInfo

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import make_info
from tinnibench.features.microstates.maps import state_names
from tinnibench.features.microstates.segments import Smoothing

_PLACEHOLDER_SFREQ = 100.0  # MNE needs a rate, but all lengths are given in samples


def modified_kmeans(points: Array, states: int, restarts: int, seed: int) -> Array:
    """Cluster (points, channels) into (states, channels) maps, as `kmeans.modified_kmeans` does."""
    channel_names = [str(index) for index in range(points.shape[1])]
    model = ModKMeans(states, n_init=restarts, random_state=seed)
    model.fit(ChData(points.T, ChInfo(ch_names=channel_names, ch_types="eeg")), verbose="error")
    return np.asarray(model.cluster_centers_)


def as_pycrostates(
    maps: Array, channels: Sequence[str], places: Array, explained: float = 0.0, points: Array | None = None
) -> ModKMeans:
    """Return a pycrostates `ModKMeans` that behaves as if it had been fitted and had found these maps.

    pycrostates has no public way to set the maps, so this sets its private attributes. `maps` is (states, channels),
    and `places` has the electrodes' positions. `explained` is the share of the variance that the maps explain. `points`
    is the (points, channels) data that the maps were fitted on; by default, the maps themselves.
    """
    if points is None:
        points = maps
    activations = points @ maps.T  # (points, states)
    best_state_by_point = np.abs(activations).argmax(axis=1)  # the sign of a map has no meaning
    model = ModKMeans(len(maps), random_state=0)  # the seed is never used, since nothing is fitted
    model._cluster_centers_ = maps
    model._cluster_names = state_names(len(maps))
    model._info = ChInfo(make_info(channels, _PLACEHOLDER_SFREQ, places))
    model._fitted_data = points.T
    model._labels_ = best_state_by_point
    model._GEV_ = min(explained, 1.0)  # the global explained variance; rounding can lift a share just above 1
    model._ignore_polarity = True
    model._fitted = True
    return model


def label(data: Array, maps: Array, channels: Sequence[str], places: Array, smoothing: Smoothing) -> Array:
    """Return the state of each sample of (epochs, channels, samples) data, as (epochs, samples).

    The smoothing of pycrostates has no limit on its iterations.
    """
    epochs = mne.EpochsArray(data, make_info(channels, _PLACEHOLDER_SFREQ, places), verbose="error")
    is_smoothed = smoothing.half_window > 0
    # pycrostates turns smoothing off by a factor of 0. The window then has no effect.
    segmentation = as_pycrostates(maps, channels, places).predict(
        epochs,
        factor=smoothing.factor if is_smoothed else 0,
        half_window_size=smoothing.half_window if is_smoothed else 1,
        min_segment_length=smoothing.shortest,
        reject_edges=smoothing.reject_edges,
        verbose="error",
    )
    return np.asarray(segmentation.labels, dtype=np.int8)

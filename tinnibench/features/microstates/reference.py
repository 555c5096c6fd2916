"""The same steps through pycrostates: `features.backend=pycrostates`."""

from collections.abc import Sequence

import mne
import numpy as np
from pycrostates.cluster import ModKMeans
from pycrostates.io import ChData, ChInfo

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import make_info
from tinnibench.features.microstates.maps import state_names
from tinnibench.features.microstates.segments import Smoothing


def _names(count: int) -> list[str]:
    return [str(i) for i in range(count)]


def modified_kmeans(points: Array, states: int, restarts: int, seed: int) -> Array:
    model = ModKMeans(states, n_init=restarts, random_state=seed)
    model.fit(ChData(points.T, ChInfo(ch_names=_names(points.shape[1]), ch_types="eeg")), verbose="error")
    return np.asarray(model.cluster_centers_)


def as_pycrostates(
    maps: Array, channels: Sequence[str], places: Array, explained: float = 0.0, points: Array | None = None
) -> ModKMeans:
    """A fitted `ModKMeans` with these maps. pycrostates has no public way to set them."""
    model, points = ModKMeans(len(maps), random_state=0), maps if points is None else points
    model._cluster_centers_, model._cluster_names = maps, state_names(len(maps))
    model._info = ChInfo(make_info(channels, 100.0, places))
    model._fitted_data, model._labels_ = points.T, np.abs(points @ maps.T).argmax(axis=1)
    model._GEV_, model._ignore_polarity, model._fitted = min(explained, 1.0), True, True
    return model


def label(data: Array, maps: Array, channels: Sequence[str], places: Array, smoothing: Smoothing) -> Array:
    """(epochs, samples). pycrostates' smoothing has no limit on its iterations."""
    epochs = mne.EpochsArray(data, make_info(channels, 100.0, places), verbose="error")
    found = as_pycrostates(maps, channels, places).predict(
        epochs,
        factor=smoothing.factor if smoothing.half_window else 0,
        half_window_size=smoothing.half_window or 1,
        min_segment_length=smoothing.shortest,
        reject_edges=smoothing.reject_edges,
        verbose="error",
    )
    return np.asarray(found.labels, dtype=np.int8)

"""Help to choose the number of maps: the elbow of the explained variance, and scores of cluster validity."""

from collections.abc import Iterable, Sequence

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.features.microstates import kmeans
from tinnibench.features.microstates.reference import as_pycrostates
from tinnibench.preprocessing.epochs import Epochs, EpochShape

_TOTAL_PEAKS = 3000  # few, because the scores compare every pair of points
_LEAST_PEAKS_PER_RECORDING = 20
_RESTARTS = 100


def sampled_peaks(recordings: Iterable[Epochs], count: int, seed: int) -> Array:
    """Draw equally many GFP peaks from each of `count` recordings, as (peaks, channels).

    Each recording is scaled to the same amplitude.
    """
    rng = np.random.default_rng(seed)
    samples = []
    for epochs in recordings:
        peaks = kmeans.gfp_peaks(epochs.data)
        sample_size = max(_LEAST_PEAKS_PER_RECORDING, _TOTAL_PEAKS // count)
        samples.append(rng.permutation(peaks)[:sample_size] / peaks.std())
    return np.vstack(samples)


def elbow(counts: Sequence[int], explained: Sequence[float]) -> int:
    """Return the number of maps whose explained variance lies highest above the line from the first to the last."""
    straight_line = np.interp(counts, [counts[0], counts[-1]], [explained[0], explained[-1]])
    return counts[int(np.argmax(explained - straight_line))]


def davies_bouldin(points: Array, maps: Array) -> float:
    """Return the Davies-Bouldin index of (points, channels) under (states, channels) unit maps. Lower is better.

    The distance is that of pycrostates, 1 / |r| - 1 for the correlation r. Its own function is not used, because it
    can divide by a map's distance to itself.
    """
    correlations = np.abs(kmeans.unit_maps(points) @ maps.T)
    labels = correlations.argmax(axis=1)
    within = np.array([(1 / correlations[labels == state, state] - 1).mean() for state in range(len(maps))])
    between = 1 / np.abs(maps @ maps.T) - 1
    np.fill_diagonal(between, np.inf)
    return float(((within[:, None] + within) / between).max(axis=1).mean())


def scores(points: Array, counts: Sequence[int], shape: EpochShape, seed: int) -> list[dict[str, float]]:
    """Cluster (points, channels) into each of `counts` numbers of maps, and return a row of scores for each.

    Higher is better, except for `davies_bouldin`.
    """
    from pycrostates import metrics

    rows = []
    for states in counts:
        maps = kmeans.modified_kmeans(points, states, _RESTARTS, seed)
        explained = kmeans.explained_variance(points, maps)
        model = as_pycrostates(maps, shape.channels, shape.places, explained, points)
        rows.append(
            {
                "states": states,
                "explained": explained,
                "silhouette": float(metrics.silhouette_score(model)),
                "calinski_harabasz": float(metrics.calinski_harabasz_score(model)),
                "dunn": float(metrics.dunn_score(model)),
                "davies_bouldin": davies_bouldin(points, maps),
            }
        )
    return rows

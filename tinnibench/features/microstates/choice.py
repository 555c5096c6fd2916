"""How many maps: the elbow of the explained variance, and pycrostates' validity scores."""

from collections.abc import Iterable, Sequence

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.features.microstates import kmeans
from tinnibench.features.microstates.reference import as_pycrostates
from tinnibench.preprocessing.epochs import Epochs, EpochShape

_POINTS = 3000  # the scores compare every pair of points


def sampled_peaks(recordings: Iterable[Epochs], count: int, seed: int) -> Array:
    """Equally many GFP peaks from each of `count` recordings, each recording equally loud."""
    rng, found = np.random.default_rng(seed), []
    for epochs in recordings:
        peaks = kmeans.gfp_peaks(epochs.data)
        found.append(rng.permutation(peaks)[: max(20, _POINTS // count)] / peaks.std())
    return np.vstack(found)


def elbow(counts: Sequence[int], explained: Sequence[float]) -> int:
    """The count that lies highest above the straight line between the first and the last."""
    return counts[int(np.argmax(explained - np.interp(counts, [counts[0], counts[-1]], [explained[0], explained[-1]])))]


def davies_bouldin(points: Array, maps: Array) -> float:
    """Under pycrostates' distance, 1 / |r| - 1. Its own score can divide by a map's distance to itself."""
    alike = np.abs(kmeans.unit_maps(points) @ maps.T)
    within = np.array([(1 / alike[alike.argmax(axis=1) == k, k] - 1).mean() for k in range(len(maps))])
    between = 1 / np.abs(maps @ maps.T) - 1
    np.fill_diagonal(between, np.inf)
    return float(((within[:, None] + within) / between).max(axis=1).mean())


def scores(points: Array, counts: Sequence[int], shape: EpochShape, seed: int) -> list[dict[str, float]]:
    """Higher is better, except for Davies and Bouldin's."""
    from pycrostates import metrics

    rows = []
    for states in counts:
        maps = kmeans.modified_kmeans(points, states, 100, seed)
        explained = kmeans.explained_variance(points, maps)
        model = as_pycrostates(maps, shape.channels, shape.places, explained, points)
        names = ("silhouette", "calinski_harabasz", "dunn")
        rows.append(
            {"states": states, "explained": explained}
            | {n: float(getattr(metrics, f"{n}_score")(model)) for n in names}
        )
        rows[-1]["davies_bouldin"] = davies_bouldin(points, maps)
    return rows

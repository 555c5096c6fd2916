"""Balaji et al.'s (2026) consistency ratio: how far datasets lie apart, against how far classes do."""

from itertools import combinations

import numpy as np

from tinnibench._support.arrays import Array

RESAMPLES = 1000


def consistency(histograms: Array, datasets: Array, classes: Array, seed: int = 0) -> Array:
    """The ratio, then its values with the subjects resampled, from (subjects, bins) of equal width.

    It is the mean Wasserstein distance of a class between two datasets over that of two classes within
    a dataset. Below 1, the classes differ more. Each subject weighs the same.
    """
    cumulative, rng = np.cumsum(histograms / histograms.sum(axis=1, keepdims=True), axis=1), np.random.default_rng(seed)
    cells = {}
    for cell in sorted(set(zip(datasets, classes, strict=True))):
        own = cumulative[(datasets == cell[0]) & (classes == cell[1])]
        counts = np.vstack([np.ones(len(own)), rng.multinomial(len(own), np.full(len(own), 1 / len(own)), RESAMPLES)])
        cells[cell] = counts @ own / len(own)

    def distance(shared: int) -> Array:
        pairs = [(a, b) for a, b in combinations(cells, 2) if a[shared] == b[shared]]
        return np.asarray(np.mean([np.abs(cells[a] - cells[b]).sum(axis=1) for a, b in pairs], axis=0))

    return np.asarray(distance(1) / distance(0))

"""Balaji et al.'s (2026) consistency ratio: how far datasets lie apart, against how far classes do."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Array

RESAMPLES = 1000


class _Group(NamedTuple):
    """The subjects of one class in one dataset."""

    dataset: Hashable
    label: Hashable


def consistency(histograms: Array, datasets: Array, classes: Array, seed: int = 0) -> Array:
    """Return the consistency ratio and its bootstrap distribution.

    The numerator is the mean Wasserstein distance between the same class in two datasets. The denominator is the mean
    distance between two classes in the same dataset. A ratio below 1 means that the classes differ more than the
    datasets do. Each subject's histogram is turned into a cumulative distribution (CDF), and has the same weight.

    Parameters
    ----------
    histograms
        (subjects, bins) counts, in bins of equal width.
    datasets, classes
        (subjects,): each subject's dataset and class.
    seed
        Seeds the resampling of the subjects.

    Returns
    -------
    ndarray
        (1 + resamples,): the ratio, then its value in each resample.
    """
    rng = np.random.default_rng(seed)
    subject_cdfs = np.cumsum(histograms / histograms.sum(axis=1, keepdims=True), axis=1)
    group_cdfs = {}
    for dataset, label in sorted(set(zip(datasets, classes, strict=True))):
        is_member = (datasets == dataset) & (classes == label)
        group_cdfs[_Group(dataset, label)] = _resampled_means(subject_cdfs[is_member], rng)

    pairs = list(combinations(group_cdfs, 2))
    between_datasets = [(first, second) for first, second in pairs if first.label == second.label]
    between_classes = [(first, second) for first, second in pairs if first.dataset == second.dataset]
    return np.asarray(_mean_distance(group_cdfs, between_datasets) / _mean_distance(group_cdfs, between_classes))


def _resampled_means(cdfs: Array, rng: np.random.Generator) -> Array:
    """Average the subjects' (subjects, bins) cumulative distributions, and return (1 + resamples, bins).

    The first row is the mean of all subjects. Each other row is the mean of one bootstrap resample of the subjects.
    """
    n_subjects = len(cdfs)
    times_drawn = rng.multinomial(n_subjects, np.full(n_subjects, 1 / n_subjects), RESAMPLES)
    return np.asarray(np.vstack([np.ones(n_subjects), times_drawn]) @ cdfs / n_subjects)


def _mean_distance(cdfs: Mapping[_Group, Array], pairs: Sequence[tuple[_Group, _Group]]) -> Array:
    """Return the pairs' mean Wasserstein distance, in bins: the area between two cumulative distributions."""
    distances = [np.abs(cdfs[first] - cdfs[second]).sum(axis=1) for first, second in pairs]
    return np.asarray(np.mean(distances, axis=0))

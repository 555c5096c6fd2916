"""Weights of shape (components, channels) that reduce a montage to a few signals."""

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import positions
from tinnibench.errors import UserError, listed

_ANCHORS = {"frontal": "AF3", "central": "C3", "temporal": "T7", "posterior": "PO3"}
"""The electrode at the centre of each region of the left side."""
REGIONS = (*(f"left_{name}" for name in _ANCHORS), *(f"right_{name}" for name in _ANCHORS))
_MIDLINE_HALF_WIDTH = 0.08  # on a head of radius 1


def regions(places: Array) -> Array:
    """Return the weights that average the channels of each of `REGIONS`. `places` is (channels, 3).

    Each electrode belongs to the nearest anchor on its side. One on the midline belongs to both sides.
    """
    rightward = places[:, 0]
    mirrored_to_left = np.column_stack([-np.abs(rightward), places[:, 1:]])
    nearest_anchor = (mirrored_to_left @ positions(list(_ANCHORS.values())).T).argmax(axis=1)
    belongs_to_anchor = nearest_anchor == np.arange(len(_ANCHORS))[:, None]  # (anchors, channels)
    is_left = rightward < _MIDLINE_HALF_WIDTH
    is_right = rightward > -_MIDLINE_HALF_WIDTH
    membership = np.vstack([belongs_to_anchor & is_left, belongs_to_anchor & is_right])
    empty_regions = [name for name, members in zip(REGIONS, membership, strict=True) if not members.any()]
    if empty_regions:
        raise UserError(f"No channel lies in the regions {listed(empty_regions)}. Use features.reduction=pca.")
    return np.asarray(membership / membership.sum(axis=1, keepdims=True))


def covariance(data: Array) -> Array:
    """Return the (channels, channels) covariance of (epochs, channels, samples) data.

    It is scaled to a trace of 1, so that a recording with a larger amplitude weighs no more than another.
    """
    centred = data - data.mean(axis=2, keepdims=True)
    products = (centred @ centred.swapaxes(1, 2)).sum(axis=0)
    return np.asarray(products / np.trace(products))


def principal_components(matrix: Array, wanted: float) -> Array:
    """Return the first principal components of a covariance matrix, each with its largest weight positive.

    `wanted` is their number. Below 1, it is the share of the variance that they must hold.
    """
    variances, vectors = np.linalg.eigh(matrix)  # the smallest first
    if wanted >= 1:
        count = int(wanted)
    else:
        cumulative_shares = np.cumsum(variances[::-1]) / variances.sum()
        count = int(np.searchsorted(cumulative_shares, wanted)) + 1
    components = vectors.T[::-1][:count]
    largest_weights = np.take_along_axis(components, np.abs(components).argmax(axis=1)[:, None], axis=1)
    return np.asarray(components * np.sign(largest_weights))

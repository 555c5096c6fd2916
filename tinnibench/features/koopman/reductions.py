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
    """Return (regions, channels) weights that average the channels of each of the eight `REGIONS`.

    `places` has the electrodes' positions as (channels, 3) unit vectors. Each region is centred on one electrode, its
    anchor, and each electrode belongs to the nearest anchor on its side of the head. An electrode on the midline
    belongs to both sides. Raises `UserError` if a region has no channel.
    """
    x_to_right = places[:, 0]
    # Only the left anchors are listed, so the electrodes on the right are mirrored to the left.
    mirrored_to_left = np.column_stack([-np.abs(x_to_right), places[:, 1:]])
    anchor_places = positions(list(_ANCHORS.values()))
    cosines = mirrored_to_left @ anchor_places.T  # (channels, anchors)
    nearest_anchor_by_channel = cosines.argmax(axis=1)  # the largest cosine is the smallest angle
    anchor_indices = np.arange(len(_ANCHORS))
    belongs_to_anchor = nearest_anchor_by_channel == anchor_indices[:, None]  # (anchors, channels)
    # The two sides overlap on the midline.
    is_left = x_to_right < _MIDLINE_HALF_WIDTH
    is_right = x_to_right > -_MIDLINE_HALF_WIDTH
    membership = np.vstack([belongs_to_anchor & is_left, belongs_to_anchor & is_right])  # (regions, channels)
    empty_regions = [name for name, is_member in zip(REGIONS, membership, strict=True) if not is_member.any()]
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


def principal_components(covariance_matrix: Array, count_or_share: float) -> Array:
    """Return the first principal components of a covariance matrix, as (components, channels).

    `count_or_share` is the number of components, such as 4. Below 1, such as 0.9, it is the share of the variance that
    they must hold together. A component's sign is arbitrary, so it is chosen to make the weight of the largest size
    positive.
    """
    variances, vectors = np.linalg.eigh(covariance_matrix)  # in rising order of variance, with a column for each vector
    if count_or_share >= 1:
        n_components = int(count_or_share)
    else:
        cumulative_shares = np.cumsum(variances[::-1]) / variances.sum()
        index_that_reaches_share = int(np.searchsorted(cumulative_shares, count_or_share))
        n_components = index_that_reaches_share + 1
    strongest_first = vectors.T[::-1]  # with a row for each vector
    components = strongest_first[:n_components]

    peak_channel_by_component = np.abs(components).argmax(axis=1)
    peak_by_component = components[np.arange(len(components)), peak_channel_by_component]
    return np.asarray(components * np.sign(peak_by_component)[:, None])

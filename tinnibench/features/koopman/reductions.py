"""Weights (components, channels) that reduce a montage to a few signals."""

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import positions
from tinnibench.errors import UserError, listed

_ANCHORS = {"frontal": "AF3", "central": "C3", "temporal": "T7", "posterior": "PO3"}
REGIONS = tuple(f"{side}_{name}" for side in ("left", "right") for name in _ANCHORS)
_MIDLINE = 0.08


def regions(places: Array) -> Array:
    """Each electrode goes to the nearest anchor on its side; one on the midline goes to both sides."""
    mirrored = np.column_stack([-np.abs(places[:, 0]), places[:, 1:]])
    nearest = (mirrored @ positions(list(_ANCHORS.values())).T).argmax(axis=1) == np.arange(len(_ANCHORS))[:, None]
    members = np.vstack([nearest & (places[:, 0] < _MIDLINE), nearest & (places[:, 0] > -_MIDLINE)])
    if empty := [name for name, own in zip(REGIONS, members, strict=True) if not own.any()]:
        raise UserError(f"No channel lies in the regions {listed(empty)}. Use features.reduction=pca.")
    return np.asarray(members / members.sum(axis=1, keepdims=True))


def covariance(data: Array) -> Array:
    """Of (epochs, channels, samples), with a trace of 1, so that a louder recording weighs no more."""
    centred = data - data.mean(axis=2, keepdims=True)
    products = (centred @ centred.swapaxes(1, 2)).sum(axis=0)
    return np.asarray(products / np.trace(products))


def principal_components(matrix: Array, wanted: float) -> Array:
    """That many, or below 1 as many as hold that share of the variance."""
    variances, vectors = np.linalg.eigh(matrix)
    shares = np.cumsum(variances[::-1]) / variances.sum()
    chosen = vectors.T[::-1][: int(wanted) if wanted >= 1 else int(np.searchsorted(shares, wanted)) + 1]
    return np.asarray(chosen * np.sign(np.take_along_axis(chosen, np.abs(chosen).argmax(axis=1)[:, None], axis=1)))

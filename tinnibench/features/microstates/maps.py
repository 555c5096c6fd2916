"""Name microstate maps by their topography, carry them to another montage, and save them."""

import string
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from tinnibench._support.arrays import Array, Arrays
from tinnibench.features.microstates.kmeans import unit_maps
from tinnibench.preprocessing.layout import interpolation

# Koenig et al. (2002): right front to left back, its mirror image, front to back, fronto-central.
_AXES = np.array([[0.8, 0.6, 0.25], [-0.8, 0.6, 0.25], [0.0, 1.0, 0.15], [0.0, 0.35, 1.0]])


def state_names(states: int) -> list[str]:
    """Fewer than four maps are blends of the classic ones, so they don't get their letters."""
    return list(string.ascii_uppercase[:states]) if states >= 4 else [f"M{i + 1}" for i in range(states)]


def in_order_of(maps: Array, templates: Array) -> tuple[Array, Array]:
    """The maps that best match the templates, in their order and sign; and the maps left over."""
    similarity = unit_maps(templates) @ unit_maps(maps).T
    rows, chosen = linear_sum_assignment(-np.abs(similarity))
    signs = np.where(similarity[rows, chosen] < 0, -1.0, 1.0)
    return maps[chosen] * signs[:, None], np.delete(maps, chosen, axis=0)


def in_standard_order(maps: Array, places: Array) -> Array:
    """A to D by topography; the rest from the most left-right to the least. Order and sign in don't matter."""
    named, rest = in_order_of(unit_maps(maps), _AXES @ places.T)
    rest = rest[np.argsort(-np.abs(rest @ unit_maps(places[:, 0])), kind="stable")]
    signs = np.sign(rest[np.arange(len(rest)), np.abs(rest).argmax(axis=1)])
    return np.vstack([named, rest * signs[:, None]])


def carry(maps: Array, places: Array, other_places: Array) -> Array:
    """The maps on another montage, by spherical splines."""
    return unit_maps(maps @ interpolation(places, other_places).T)


def save_maps(path: Path, fit: Arrays, channels: Sequence[str], places: Array) -> None:
    """A FIF file for `pycrostates.io.read_cluster`. Its GEV is that of the recordings' own maps under these."""
    from tinnibench.features.microstates.reference import as_pycrostates

    as_pycrostates(fit["maps"], channels, places, float(fit["explained"])).save(path)

"""Name microstate maps by their topography, carry them to another montage, and save them.

`maps` is always (states, channels), and `places` is the (channels, 3) unit vectors of the electrodes.
"""

import string
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from tinnibench._support.arrays import Array, Arrays
from tinnibench.features.microstates.kmeans import unit_maps
from tinnibench.preprocessing.layout import interpolation

# The direction in which the voltage of each classic map rises (Koenig et al. 2002): to the right, the nose, and up.
_CLASSIC_AXES = np.array(
    [
        [0.8, 0.6, 0.25],  # A: right front against left back
        [-0.8, 0.6, 0.25],  # B: its mirror image
        [0.0, 1.0, 0.15],  # C: front against back
        [0.0, 0.35, 1.0],  # D: fronto-central
    ]
)


def state_names(states: int) -> list[str]:
    """Return A, B, C and so on. Fewer than four maps are blends of the classic ones, so they are M1, M2 and M3."""
    if states < len(_CLASSIC_AXES):
        return [f"M{index + 1}" for index in range(states)]
    return list(string.ascii_uppercase[:states])


def in_order_of(maps: Array, templates: Array) -> tuple[Array, Array]:
    """Match maps to templates one to one, so that they correlate as strongly as possible.

    Returns the matched maps, with the order and the signs of their templates; and the maps that are left over.
    """
    correlations = unit_maps(templates) @ unit_maps(maps).T
    template_indices, map_indices = linear_sum_assignment(-np.abs(correlations))
    signs = np.where(correlations[template_indices, map_indices] < 0, -1.0, 1.0)
    return maps[map_indices] * signs[:, None], np.delete(maps, map_indices, axis=0)


def in_standard_order(maps: Array, places: Array) -> Array:
    """Return the maps with unit length, in an order and with signs that depend only on their topographies.

    The maps that best match the four classic microstates come first, in the order A to D. Any further maps follow, from the
    strongest left-right gradient to the weakest. Each of those gets the sign that makes its value of the largest size
    positive.
    """
    classic_templates = _CLASSIC_AXES @ places.T  # (4, channels): a voltage that rises evenly along each axis
    classic_maps, further_maps = in_order_of(unit_maps(maps), classic_templates)
    x_to_right = places[:, 0]
    left_right_template = unit_maps(x_to_right)  # (channels,)
    left_right_strength = np.abs(further_maps @ left_right_template)  # (further maps,)
    strongest_first = np.argsort(-left_right_strength, kind="stable")
    return np.vstack([classic_maps, _with_positive_peaks(further_maps[strongest_first])])


def _with_positive_peaks(maps: Array) -> Array:
    """Flip the sign of each map whose peak, its value of the largest size, is negative."""
    peak_channel_by_map = np.abs(maps).argmax(axis=1)
    peak_by_map = maps[np.arange(len(maps)), peak_channel_by_map]
    return np.asarray(maps * np.sign(peak_by_map)[:, None])


def carry(maps: Array, places: Array, other_places: Array) -> Array:
    """Interpolate maps to another montage by spherical splines, and return them with unit length."""
    return unit_maps(maps @ interpolation(places, other_places).T)


def save_maps(path: Path, fit: Arrays, channels: Sequence[str], places: Array) -> None:
    """Write a fit of `MicrostateMaps` as a FIF file for `pycrostates.io.read_cluster`.

    The GEV in the file is that of the recordings' own maps under the group's, not that of the signals.
    """
    from tinnibench.features.microstates.reference import as_pycrostates

    as_pycrostates(fit["maps"], channels, places, float(fit["explained"])).save(path)

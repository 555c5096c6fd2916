"""A spherical head that carries dipole sources to electrodes."""

import functools

import mne
import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import HEAD_RADIUS, make_info, positions

_DIPOLES_PER_SHELL = 90
_SHELL_RADII = (0.25, 0.5, 0.7)  # in head radii
_SHELL_HEIGHT = 1.25  # in a shell's radii, from its top to a little below its equator
_GOLDEN_ANGLE = np.pi * (1 + 5**0.5)
_TYPICAL_GAIN = 50.0  # fixed, so that one source is as strong under every montage
_PATCH_SD = 0.1  # in head radii


@functools.cache
def sphere() -> mne.bem.ConductorModel:
    """Return MNE's layered sphere, centred on the origin."""
    return mne.make_sphere_model((0.0, 0.0, 0.0), HEAD_RADIUS, verbose="error")


@functools.cache
def grid() -> Array:
    """Return the dipoles' (dipoles, 3) places in metres. A Fibonacci spiral spreads them over shells of the upper head."""
    # On a shell of radius 1, each dipole lies a step lower than the one before, and is turned by the golden angle.
    index = np.arange(_DIPOLES_PER_SHELL) + 0.5  # the middle of each step, so that no dipole lies at the very top
    height = 1 - _SHELL_HEIGHT * index / _DIPOLES_PER_SHELL
    angle = _GOLDEN_ANGLE * index
    distance_from_axis = np.sqrt(1 - height**2)
    shell = np.column_stack([distance_from_axis * np.cos(angle), distance_from_axis * np.sin(angle), height])
    return np.vstack([shell * HEAD_RADIUS * radius for radius in _SHELL_RADII])


def forward(info: mne.Info) -> mne.Forward:
    """Return MNE's forward model from the grid's dipoles to these electrodes."""
    normals = grid() / np.linalg.norm(grid(), axis=1, keepdims=True)
    sources = mne.setup_volume_source_space(pos={"rr": grid(), "nn": normals}, verbose="error")
    return mne.make_forward_solution(info, None, sources, sphere(), meg=False, verbose="error")


@functools.lru_cache(maxsize=8)
def lead_field(channels: tuple[str, ...], net: str | None) -> Array:
    """Return (channels, dipoles, 3): the scalp potential of a unit dipole along each axis, at a typical size of 1."""
    info = make_info(channels, 100.0, positions(channels, net))  # any rate will do
    gain = forward(info)["sol"]["data"]
    return np.asarray(gain.reshape(len(channels), -1, 3) / _TYPICAL_GAIN, dtype=float)


def topography(field: Array, place: Array, direction: Array) -> Array:
    """Return the (channels,) scalp map of a small Gaussian patch of parallel dipoles.

    `field` is from `lead_field`, and `place` is the patch's centre, in head radii.
    """
    distance = np.linalg.norm(grid() / HEAD_RADIUS - place, axis=1)
    # A Gaussian of the distance, scaled so that the nearest dipole has the weight 1.
    weights = np.exp(-(distance**2 - distance.min() ** 2) / (2 * _PATCH_SD**2))
    map_of_each_dipole = field @ (direction / np.linalg.norm(direction))
    return np.asarray(map_of_each_dipole @ (weights / weights.sum()))

"""A spherical head that carries dipole sources to electrodes."""

import functools

import mne
import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import HEAD_RADIUS, make_info, positions


@functools.cache
def sphere() -> mne.bem.ConductorModel:
    return mne.make_sphere_model((0.0, 0.0, 0.0), HEAD_RADIUS, verbose="error")


@functools.cache
def grid() -> Array:
    """(sources, 3) places in metres, on three shells of the upper head."""
    index = np.arange(90) + 0.5
    height = 1 - 1.25 * index / len(index)
    angle = np.pi * (1 + 5**0.5) * index
    ring = np.sqrt(1 - height**2)
    shell = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    return np.vstack([shell * HEAD_RADIUS * depth for depth in (0.25, 0.5, 0.7)])


def forward(info: mne.Info) -> mne.Forward:
    normals = grid() / np.linalg.norm(grid(), axis=1, keepdims=True)
    sources = mne.setup_volume_source_space(pos={"rr": grid(), "nn": normals}, verbose="error")
    return mne.make_forward_solution(info, None, sources, sphere(), meg=False, verbose="error")


@functools.lru_cache(maxsize=8)
def lead_field(channels: tuple[str, ...], net: str | None) -> Array:
    """(channels, sources, 3): the scalp potential of a unit dipole along each axis, at a typical size of 1."""
    gain = forward(make_info(channels, 100.0, positions(channels, net)))["sol"]["data"]
    # A fixed scale, so that one source is as strong under every montage.
    return np.asarray(gain.reshape(len(channels), -1, 3) / 50.0, dtype=float)


def topography(field: Array, place: Array, direction: Array) -> Array:
    """The scalp map of a small patch of dipoles around `place`, given as a share of the head's radius."""
    distance = np.linalg.norm(grid() / HEAD_RADIUS - place, axis=1)
    weights = np.exp(-(distance**2 - distance.min() ** 2) / (2 * 0.1**2))
    return np.asarray(field @ (direction / np.linalg.norm(direction)) @ (weights / weights.sum()))

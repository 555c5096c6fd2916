"""Dynamic mode decomposition of delay-embedded windows (Arbabi and Mezić 2017), for many windows at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tinnibench._support.arrays import Array

_NEGLIGIBLE = 1e-12  # of the largest squared singular value; a filtered signal leaves directions empty
_BATCH_VALUES = 2**21


def eigenvalues(windows: Array, delays: int, lag: int = 1, rank: int | None = None) -> Array:
    """(windows, rank) from (windows, signals, samples), per sample. An empty direction gives 0."""
    size = max(1, _BATCH_VALUES // (windows[0].size * delays))
    return np.vstack([_eigenvalues(windows[at : at + size], delays, lag, rank) for at in range(0, len(windows), size)])


def _eigenvalues(windows: Array, delays: int, lag: int, rank: int | None) -> Array:
    snapshots = windows.shape[2] - (delays - 1) * lag
    hankel = np.ascontiguousarray(sliding_window_view(windows, snapshots, axis=2)[:, :, ::lag]).reshape(
        len(windows), -1, snapshots
    )
    now, then = hankel[..., :-1], hankel[..., 1:]
    energy, basis = np.linalg.eigh(now @ now.swapaxes(1, 2))
    energy, basis = energy[:, -(rank or 0) :], basis[..., -(rank or 0) :]
    scale = np.where(energy > _NEGLIGIBLE * energy[:, -1:], 1 / np.sqrt(np.maximum(energy, 1e-300)), 0)
    whitening = basis * scale[:, None]
    return np.linalg.eigvals(whitening.swapaxes(1, 2) @ (then @ now.swapaxes(1, 2)) @ whitening).astype(complex)

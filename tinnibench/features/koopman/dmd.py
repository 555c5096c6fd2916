"""Dynamic mode decomposition of delay-embedded windows (Arbabi and Mezić 2017), for many windows at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tinnibench._support.arrays import Array

_NEGLIGIBLE = 1e-12  # of the largest squared singular value; a filtered signal leaves directions empty
_SMALLEST_ENERGY = 1e-300  # avoids a division by zero in those directions
_VALUES_PER_BATCH = 2**21  # limits the memory that the Hankel matrices take


def eigenvalues(windows: Array, delays: int, lag: int = 1, rank: int | None = None) -> Array:
    """Return the eigenvalues of the linear map that best advances each window by one sample.

    Parameters
    ----------
    windows
        Shape (windows, signals, samples).
    delays
        How many delayed copies of each signal are stacked.
    lag
        The samples between two copies.
    rank
        How many singular vectors are kept; by default all, which is signals × delays.

    Returns
    -------
    ndarray
        Complex, with shape (windows, rank). A direction that holds no signal gives 0.
    """
    batch_size = max(1, _VALUES_PER_BATCH // (windows[0].size * delays))
    batches = [windows[start : start + batch_size] for start in range(0, len(windows), batch_size)]
    return np.vstack([_eigenvalues_of_batch(batch, delays, lag, rank) for batch in batches])


def _hankel_matrices(windows: Array, delays: int, lag: int) -> Array:
    """Stack the delayed copies of each window's signals, as (windows, signals × delays, snapshots).

    A snapshot is one column. With two delays and a lag of 1, the signal `[a, b, c, d]` gives the rows `[a, b, c]` and
    `[b, c, d]`.
    """
    snapshots = windows.shape[2] - (delays - 1) * lag
    copies = sliding_window_view(windows, snapshots, axis=2)[:, :, ::lag]
    return np.ascontiguousarray(copies).reshape(len(windows), -1, snapshots)


def _eigenvalues_of_batch(windows: Array, delays: int, lag: int, rank: int | None) -> Array:
    """Return the (windows, rank) eigenvalues of some windows. The parameters are those of `eigenvalues`.

    Each column of a window's Hankel matrix is a snapshot of its delayed signals. The linear map is the least-squares
    fit from each snapshot (`present`) to the next (`future`), within the `rank` strongest directions of `present`.
    """
    hankel = _hankel_matrices(windows, delays, lag)
    present = hankel[..., :-1]  # (windows, rows, snapshots - 1)
    future = hankel[..., 1:]
    whitening = _whitening(present, rank)  # (windows, rows, directions)
    # The least-squares map is (future × presentᵀ) / (present × presentᵀ). In whitened coordinates the divisor is the
    # identity, so only the first product is left. A change of coordinates does not change the eigenvalues.
    future_by_present = future @ present.swapaxes(1, 2)  # (windows, rows, rows)
    linear_map = whitening.swapaxes(1, 2) @ future_by_present @ whitening  # (windows, directions, directions)
    return np.linalg.eigvals(linear_map).astype(complex)


def _whitening(snapshots: Array, rank: int | None) -> Array:
    """Return the strongest directions of (windows, rows, snapshots) matrices, as (windows, rows, directions).

    There are `rank` directions, or all if it is None. Each is scaled so that the snapshots have an energy (sum of
    squares) of 1 along it. A direction that holds no signal is set to 0 instead.
    """
    # `energy` is (windows, directions), in rising order. `directions` has a column for each direction.
    energy, directions = np.linalg.eigh(snapshots @ snapshots.swapaxes(1, 2))
    if rank:  # keep the strongest directions, which are the last
        energy = energy[:, -rank:]
        directions = directions[..., -rank:]
    largest_energy = energy[:, -1:]  # (windows, 1)
    holds_signal = energy > _NEGLIGIBLE * largest_energy
    amplitude = np.sqrt(np.maximum(energy, _SMALLEST_ENERGY))
    scale = np.where(holds_signal, 1 / amplitude, 0)  # (windows, directions)
    return np.asarray(directions * scale[:, None])

"""Tell the channels, the epochs and the samples of a bare array apart."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tinnibench._support.arrays import Array
from tinnibench.datasets import limits
from tinnibench.datasets.readers.contents import ReadOptions
from tinnibench.errors import UserError

_CLEARLY_LESS = 0.9
_SHORTEST_EPOCH = 16  # samples
_PREDICTION_ORDER = 4  # enough to follow a drift and the mains hum
_MOST_PREDICTIONS = 50_000


def channel_count(array: Array, labels: Sequence[str], options: ReadOptions) -> int:
    """How many channels the file, or else the user, names."""
    if not labels and not options.channels:
        raise UserError(f"it names no channels, and has the shape {array.shape}. Add dataset.channels=[Fp1,...].")
    return len(labels or options.channels)


def as_epochs(array: Array, channels: int, sfreq: float) -> Array:
    """(epochs, channels, samples), whichever way round the array is. A continuous recording is one epoch."""
    array = array.squeeze()
    if array.ndim == 1 and array.size % channels == 0:
        return _unfolded(array, channels)[None]
    if array.ndim not in (2, 3) or array.shape.count(channels) != 1:
        limits.check_shape(min(array.shape) if array.ndim > 1 else 1, 1)
        raise UserError(f"its shape {array.shape} does not have one axis for the {channels} dataset.channels.")
    limits.check_shape(channels, array.size // channels)
    array = np.moveaxis(array, array.shape.index(channels), 0)
    if array.ndim == 2:
        return array[None]
    if _time_axis(array, sfreq) == 2:
        return array.transpose(1, 0, 2)
    return array.transpose(2, 0, 1)


def joined(epochs: Sequence[Array] | Array) -> tuple[Array, tuple[int, ...]]:
    """Epochs of (channels, samples) end to end, and the sample at which each but the first starts."""
    ends = np.cumsum([epoch.shape[1] for epoch in epochs])
    limits.check_shape(len(epochs[0]), int(ends[-1]))
    return np.hstack(list(epochs)).astype(float, copy=False), tuple(ends[:-1].tolist())


def _unfolded(column: Array, channels: int) -> Array:
    """(channels, samples) from values that run channel after channel, or sample after sample."""
    layouts = [column.reshape(channels, -1), column.reshape(-1, channels).T]
    # EEG is smooth along time alone.
    steps = [np.nanmean(np.abs(np.diff(layout[:, :5000].astype(float)))) for layout in layouts]
    if not min(steps) < _CLEARLY_LESS * max(steps):
        raise UserError("its one column can't be told to run by channel or by sample. Save a column a channel.")
    return layouts[int(np.argmin(steps))]


def _time_axis(array: Array, sfreq: float) -> int:
    """Which of the axes 1 and 2 holds the samples. The other holds the epochs, and axis 0 the channels."""
    shorter, longer = sorted((1, 2), key=lambda axis: array.shape[axis])
    if array.shape[shorter] < _SHORTEST_EPOCH:
        return longer
    errors = {axis: _prediction_error(array, axis) for axis in (shorter, longer)}
    if errors[longer] < _CLEARLY_LESS * errors[shorter]:
        return longer
    if errors[shorter] < _CLEARLY_LESS * errors[longer]:
        return shorter
    if array.shape[shorter] < sfreq <= array.shape[longer]:  # only one of them lasts a second
        return longer
    raise UserError(f"its epochs and samples {array.shape[1:]} can't be told apart. Save it as EEGLAB or FIF.")


def _prediction_error(array: Array, axis: int) -> float:
    """The typical error when each value is predicted from those before it on an axis. It is least along time.

    A plain difference would not do: mains hum is rough along time, and alike in all epochs of whole seconds.
    """
    windows = sliding_window_view(array, _PREDICTION_ORDER + 1, axis=axis)
    places = np.random.default_rng(seed=0).integers(windows.shape[:3], size=(_MOST_PREDICTIONS, 3))
    runs = windows[tuple(places.T)].astype(float)
    runs = runs[np.isfinite(runs).all(axis=1)]
    runs = runs[np.ptp(runs, axis=1) > 0]
    if not len(runs):
        return np.nan
    sizes = np.ptp(runs, axis=1)
    runs = runs[sizes <= np.percentile(sizes, 90)]  # artefacts would rule the fit
    weights = np.linalg.lstsq(runs[:, :-1], runs[:, -1])[0]
    return float(np.median(np.abs(runs[:, -1] - runs[:, :-1] @ weights)))

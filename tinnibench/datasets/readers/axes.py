"""Work out which axes of an array are its channels, its epochs and its samples, where the file does not say so."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tinnibench._support.arrays import Array
from tinnibench._support.random_streams import fixed_generator
from tinnibench.datasets import limits
from tinnibench.datasets.readers.contents import ReadOptions
from tinnibench.errors import UserError

_CLEARLY_LESS = 0.9  # one error is clearly less than another below this share of it
_SHORTEST_EPOCH_SAMPLES = 16
_SAMPLES_COMPARED = 5000
_PREDICTION_ORDER = 4  # enough to follow a drift and the mains hum
_PREDICTIONS = 50_000
_ARTEFACT_PERCENTILE = 90


def channel_count(array: Array, labels: Sequence[str], options: ReadOptions) -> int:
    """Return the number of the file's labels, or else of the names in `dataset.channels`. Refuse a file with neither."""
    if labels:
        return len(labels)
    if options.channels:
        return len(options.channels)
    raise UserError(f"it names no channels, and has the shape {array.shape}. Add dataset.channels=[Fp1,...].")


def as_epochs(array: Array, n_channels: int, sfreq: float) -> Array:
    """Return the array as (epochs, channels, samples), whatever the order of its axes.

    The axis whose length is `n_channels` holds the channels. A continuous recording becomes one epoch: with 19 channels,
    the shape (5000, 19) becomes (1, 19, 5000). A single column is taken to hold the samples of all channels.
    Refuse an array whose layout is in doubt, or that is above the size limits.
    """
    array = array.squeeze()
    is_column_of_all_channels = array.ndim == 1 and array.size % n_channels == 0
    if is_column_of_all_channels:
        continuous = _split_into_channels(array, n_channels)  # (channels, samples)
        return continuous[np.newaxis]
    has_one_channel_axis = array.ndim in (2, 3) and array.shape.count(n_channels) == 1
    if not has_one_channel_axis:
        if array.ndim > 1:
            # If even the shortest axis is above the limit on channels, that is the more useful error.
            limits.check_shape(channels=min(array.shape), samples=1)
        raise UserError(f"its shape {array.shape} does not have one axis for the {n_channels} dataset.channels.")
    limits.check_shape(n_channels, samples=array.size // n_channels)
    channel_axis = array.shape.index(n_channels)
    channels_first = np.moveaxis(array, source=channel_axis, destination=0)
    is_continuous = channels_first.ndim == 2
    if is_continuous:
        return channels_first[np.newaxis]
    time_axis = _time_axis(channels_first, sfreq)
    epoch_axis = 1 if time_axis == 2 else 2
    return channels_first.transpose(epoch_axis, 0, time_axis)


def join_epochs(epochs: Sequence[Array] | Array) -> tuple[Array, tuple[int, ...]]:
    """Join epochs of (channels, samples) end to end. Return the joined array, and the indices at which epochs meet.

    Three epochs of 100 samples give an array of (channels, 300), and the indices (100, 200).
    """
    ends = np.cumsum([epoch.shape[1] for epoch in epochs])
    limits.check_shape(len(epochs[0]), int(ends[-1]))
    numbers = np.hstack(list(epochs)).astype(float, copy=False)
    return numbers, tuple(ends[:-1].tolist())


def _split_into_channels(column: Array, n_channels: int) -> Array:
    """Return (channels, samples) from one column that holds the samples of all channels.

    With two channels a and b, the column may run a1, a2, ..., b1, b2, ... or a1, b1, a2, b2, ... Both layouts are tried.
    Refuse the column if neither layout is clearly smoother than the other.
    """
    channel_after_channel = column.reshape(n_channels, -1)
    sample_after_sample = column.reshape(-1, n_channels).T
    layouts = [channel_after_channel, sample_after_sample]  # each (channels, samples)
    # EEG is smooth along time alone, so the right layout has the smaller steps.
    mean_steps = [_mean_step(layout) for layout in layouts]
    is_clear = min(mean_steps) < _CLEARLY_LESS * max(mean_steps)
    if not is_clear:
        raise UserError("its one column can't be told to run by channel or by sample. Save a column a channel.")
    smoother_index = int(np.argmin(mean_steps))
    return layouts[smoother_index]


def _mean_step(layout: Array) -> float:
    """Return the mean absolute change from one sample to the next, over the first samples of (channels, samples)."""
    first_samples = layout[:, :_SAMPLES_COMPARED].astype(float)
    return float(np.nanmean(np.abs(np.diff(first_samples))))


def _time_axis(array: Array, sfreq: float) -> int:
    """Return which of the axes 1 and 2 holds the samples. The other of the two holds the epochs, and axis 0 the channels.

    An axis that is too short for an epoch is not the time. Otherwise the time is the axis along which the values are
    clearly easier to predict, or failing that the only axis that lasts a second. Refuse the array if none of this decides.
    """
    shorter_axis, longer_axis = sorted((1, 2), key=lambda axis: array.shape[axis])
    if array.shape[shorter_axis] < _SHORTEST_EPOCH_SAMPLES:
        return longer_axis
    error_along_shorter = _prediction_error(array, shorter_axis)
    error_along_longer = _prediction_error(array, longer_axis)
    if error_along_longer < _CLEARLY_LESS * error_along_shorter:
        return longer_axis
    if error_along_shorter < _CLEARLY_LESS * error_along_longer:
        return shorter_axis
    only_longer_lasts_a_second = array.shape[shorter_axis] < sfreq <= array.shape[longer_axis]
    if only_longer_lasts_a_second:
        return longer_axis
    raise UserError(f"its epochs and samples {array.shape[1:]} can't be told apart. Save it as EEGLAB or FIF.")


def _prediction_error(array: Array, axis: int) -> float:
    """Return how badly a value of a 3-D array is predicted by the values just before it along an axis.

    Short windows are drawn at random places. One linear model is fitted to predict each window's last value from its
    other values, and the median absolute error is returned; NaN if all windows are flat or have missing values.

    The error is least along time. The plain difference between neighbours would not show that: mains hum changes fast
    along time, but has the same phase in all epochs that last a whole number of seconds.
    """
    windows = _draw_windows(array, axis)  # (windows, values)
    is_complete = np.isfinite(windows).all(axis=1)
    windows = windows[is_complete]
    is_varying = np.ptp(windows, axis=1) > 0
    windows = windows[is_varying]
    if len(windows) == 0:
        return np.nan
    # The windows with the widest ranges are left out as artefacts, which would dominate the fit.
    ranges = np.ptp(windows, axis=1)
    is_clean = ranges <= np.percentile(ranges, _ARTEFACT_PERCENTILE)
    windows = windows[is_clean]

    earlier_values = windows[:, :-1]  # (windows, values - 1)
    last_values = windows[:, -1]  # (windows,)
    weights, *_ = np.linalg.lstsq(earlier_values, last_values)
    errors = last_values - earlier_values @ weights
    return float(np.median(np.abs(errors)))


def _draw_windows(array: Array, axis: int) -> Array:
    """Draw (windows, values): runs of consecutive values along an axis of a 3-D array. Every call draws the same places."""
    # The first three axes say where a window starts, and a new fourth axis holds its values.
    all_windows = sliding_window_view(array, _PREDICTION_ORDER + 1, axis=axis)
    positions = fixed_generator().integers(all_windows.shape[:3], size=(_PREDICTIONS, 3))  # (windows, 3)
    indices_by_axis = tuple(positions.T)
    return np.asarray(all_windows[indices_by_axis].astype(float))

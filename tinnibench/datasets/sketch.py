"""Reduce a recording to one short trace, its sketch, by which `audit.duplicates` finds copies.

The sketch stays the same when the recording is rescaled, resampled or re-referenced, or its channels are reordered.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Signal

SKETCH_SFREQ = 64
"""The sampling rate of every sketch, in Hz."""

_LOW_HZ = 1.0
_HIGH_HZ = 15.0  # squaring doubles it, which stays below half the sketch's rate
_POWER_FLOOR = 0.01  # of the median power; it keeps the logarithm from plunging where the power is near 0
_ALMOST_ZERO = 1e-30  # avoids log(0) if that floor is 0
_SMOOTHING_SAMPLES = 2  # standard deviations of Gaussian kernels
_TREND_SAMPLES = 8


def sketch(signal: Signal) -> Array:
    """Return a recording's sketch: the fast changes in the logarithm of its global field power.

    The global field power is the mean square over the channels at each moment. Its logarithm is taken and its slow
    trend is subtracted, so the signal's scale does not matter.

    The result has the shape (samples,) at `SKETCH_SFREQ`, and is 0 outside the signal's segments (its usable
    stretches). It is empty if the signal has no segments.
    """
    has_signal = _samples_in_segments(signal)
    if not has_signal.any():
        return np.zeros(0, np.float16)
    changes = _sample_to_sample_changes(signal)
    power = _global_field_power(changes, signal.sfreq, sketch_samples=len(has_signal))
    smoothed = gaussian_filter1d(power, _SMOOTHING_SAMPLES)
    power_floor = _POWER_FLOOR * np.median(power[has_signal])
    log_power = np.log(smoothed + power_floor + _ALMOST_ZERO)
    log_power[~has_signal] = np.median(log_power[has_signal])  # so that the gaps do not pull the trend down
    slow_trend = gaussian_filter1d(log_power, _TREND_SAMPLES)
    fast_changes = log_power - slow_trend
    return np.asarray(fast_changes * has_signal, np.float16)


def _samples_in_segments(signal: Signal) -> Array:
    """Return a mask with one value for each sample of the sketch: True if it lies in one of the signal's segments."""
    mask = np.zeros(int(signal.data.shape[1] * SKETCH_SFREQ / signal.sfreq), dtype=bool)
    for start, stop in signal.segments:
        mask[round(start * SKETCH_SFREQ / signal.sfreq) : round(stop * SKETCH_SFREQ / signal.sfreq)] = True
    return mask


def _sample_to_sample_changes(signal: Signal) -> Array:
    """Return (good channels, samples): the change from sample to sample in µV, and 0 outside the segments.

    Differences flatten the spectrum, and so tame drifts and blinks.
    """
    good_rows = [row for row, name in enumerate(signal.channels) if name not in signal.bads]
    differences = np.zeros((len(good_rows), signal.data.shape[1]), np.float32)
    for start, stop in signal.segments:
        differences[:, start + 1 : stop] = np.diff(signal.data[good_rows, start:stop]) * 1e6
    return differences


def _global_field_power(data: Array, sfreq: float, sketch_samples: int) -> Array:
    """Return the mean square over the channels of `data`, (channels, samples), as `sketch_samples` values at 64 Hz.

    The data are first put on the average reference, band-passed to 1-15 Hz, and resampled from `sfreq` to 64 Hz.
    Filtering and resampling are both done on the Fourier spectrum.
    """
    # Pad with zeros to a whole number of seconds, so that the spectrum has the same frequencies at both sampling rates.
    least_seconds = sketch_samples // SKETCH_SFREQ + 2  # rounded down, so adding 2 leaves at least a second of zeros
    padded_seconds = fft.next_fast_len(least_seconds, real=True)
    average_referenced = data - data.mean(axis=0)
    spectrum = fft.rfft(average_referenced, n=round(padded_seconds * sfreq))  # (channels, frequencies)

    bins_per_hertz = padded_seconds
    spectrum = spectrum[:, : int(_HIGH_HZ * bins_per_hertz)]
    hertz = np.arange(spectrum.shape[1]) / bins_per_hertz
    position_in_band = np.clip((hertz - _LOW_HZ) / (_HIGH_HZ - _LOW_HZ), 0, 1)
    filter_gain = np.sin(np.pi * position_in_band)  # 0 at both edges of the band, and 1 in its middle

    filtered = fft.irfft(spectrum * filter_gain, n=padded_seconds * SKETCH_SFREQ)  # this length resamples to 64 Hz
    padded_power = (filtered**2).mean(axis=0)
    return np.asarray(padded_power[:sketch_samples])

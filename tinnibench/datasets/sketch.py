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
_SMOOTHING_SAMPLES = 2  # standard deviations of Gaussian kernels
_TREND_SAMPLES = 8


def sketch(signal: Signal) -> Array:
    """Return the fast changes of the logarithm of the global field power; 0 where there is no signal.

    The result has the shape (samples,) at `SKETCH_SFREQ`. It is empty if the signal has no segments.
    """
    has_signal = _samples_in_segments(signal)
    if not has_signal.any():
        return np.zeros(0, np.float16)
    power = _global_field_power(_differences(signal), signal.sfreq, len(has_signal))
    smoothed = gaussian_filter1d(power, _SMOOTHING_SAMPLES)
    log_power = np.log(smoothed + _POWER_FLOOR * np.median(power[has_signal]) + 1e-30)
    log_power[~has_signal] = np.median(log_power[has_signal])
    fast_changes = log_power - gaussian_filter1d(log_power, _TREND_SAMPLES)
    return np.asarray(fast_changes * has_signal, np.float16)


def _samples_in_segments(signal: Signal) -> Array:
    """Mark the samples of the sketch that lie in one of the signal's segments."""
    mask = np.zeros(int(signal.data.shape[1] * SKETCH_SFREQ / signal.sfreq), dtype=bool)
    for start, stop in signal.segments:
        mask[round(start * SKETCH_SFREQ / signal.sfreq) : round(stop * SKETCH_SFREQ / signal.sfreq)] = True
    return mask


def _differences(signal: Signal) -> Array:
    """Return (good channels, samples): the change from sample to sample in µV, and 0 outside the segments.

    Differences flatten the spectrum, and so tame drifts and blinks.
    """
    good_rows = [row for row, name in enumerate(signal.channels) if name not in signal.bads]
    differences = np.zeros((len(good_rows), signal.data.shape[1]), np.float32)
    for start, stop in signal.segments:
        differences[:, start + 1 : stop] = np.diff(signal.data[good_rows, start:stop]) * 1e6
    return differences


def _global_field_power(data: Array, sfreq: float, sketch_samples: int) -> Array:
    """Return the mean square over the channels of `data`, (channels, samples), at the sketch's rate.

    The data are put on the average reference. One Fourier transform then both band-passes and resamples them.
    """
    padded_seconds = fft.next_fast_len(sketch_samples // SKETCH_SFREQ + 2, real=True)
    spectrum = fft.rfft(data - data.mean(axis=0), round(padded_seconds * sfreq))
    spectrum = spectrum[:, : int(_HIGH_HZ * padded_seconds)]
    hertz = np.arange(spectrum.shape[1]) / padded_seconds
    position_in_band = np.clip((hertz - _LOW_HZ) / (_HIGH_HZ - _LOW_HZ), 0, 1)
    filtered = fft.irfft(spectrum * np.sin(np.pi * position_in_band), padded_seconds * SKETCH_SFREQ)
    return np.asarray((filtered**2).mean(axis=0)[:sketch_samples])

"""Compute a recording's *signature*: the properties that stay alike between the recordings of one person.

These are the channels' covariances in four frequency bands, and the shape of the spectrum. `audit.likeness` compares
signatures to find one person under several ids.
"""

import functools
import zlib
from dataclasses import dataclass

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench.datasets.cohort import Signal
from tinnibench.datasets.electrodes import TEN_TWENTY
from tinnibench.datasets.windows import window_starts

CACHE_NAMES = ("signature_channels", "signature_covariances", "signature_spectrum")
"""The names of a signature's arrays in the cache."""

_BANDS_HZ = ((2, 7), (8, 12), (13, 19), (20, 30))
_LOWEST_HZ = _BANDS_HZ[0][0]
_HIGHEST_HZ = _BANDS_HZ[-1][1]
_FREQUENCIES_HZ = np.arange(_LOWEST_HZ, _HIGHEST_HZ + 1)
_MICROVOLTS_PER_VOLT = 1e6
_MOST_CHANNELS = 20
_LEAST_WINDOWS = 5
_MOST_WINDOWS = 120
_ARTEFACT_POWER_RATIO = 3  # of a window's power to the median window's


@dataclass(frozen=True)
class Signature:
    """The description of one recording. It has no channels if the recording is too short or sampled too slowly."""

    channels: tuple[str, ...]
    covariances: Array
    """(bands, channels, channels), in any unit."""
    spectrum: Array
    """(frequencies,): the logarithm of the power, less its mean."""

    def stored(self) -> Arrays:
        """Return the arrays for the cache."""
        arrays = (np.array(self.channels, dtype=str), self.covariances, self.spectrum)
        return dict(zip(CACHE_NAMES, arrays, strict=True))

    @classmethod
    def from_stored(cls, arrays: Arrays) -> "Signature":
        """Rebuild a signature from the arrays that `stored` gave."""
        channels, covariances, spectrum = (arrays[name] for name in CACHE_NAMES)
        return cls(tuple(channels.tolist()), covariances, spectrum)


_EMPTY = Signature((), np.zeros(0), np.zeros(0))


def signature(signal: Signal) -> Signature:
    """Return a recording's signature, from up to 20 channels and up to 120 windows of 1 s that are spread over its length.

    Windows with over three times the median power count as artefacts and are left out. The signature is empty if the
    recording has fewer than two usable channels or five windows, if its sampling rate is too low for 30 Hz, or if some
    channel has no power at some frequency.
    """
    channels = _chosen_channels(signal)
    is_sampled_too_slowly = signal.sfreq <= 2 * _HIGHEST_HZ  # the Nyquist limit
    if len(channels) < 2 or is_sampled_too_slowly:
        return _EMPTY
    window_samples = round(signal.sfreq)
    starts = _chosen_window_starts(signal, window_samples)
    if len(starts) < _LEAST_WINDOWS:
        return _EMPTY

    coefficients = _fourier_coefficients(signal, channels, starts, window_samples)
    power = (coefficients**2).sum(axis=-1)  # cosine² + sine², as (windows, channels, frequencies)
    window_power = power.sum(axis=(1, 2))  # (windows,)
    is_clean_window = window_power <= _ARTEFACT_POWER_RATIO * np.median(window_power)
    mean_power = power[is_clean_window].mean(axis=0)  # (channels, frequencies)
    if np.any(mean_power == 0):  # 0 has no logarithm
        return _EMPTY
    log_spectrum = np.log(mean_power).mean(axis=0)  # (frequencies,)
    clean_coefficients = coefficients[is_clean_window]
    covariances = [_band_covariance(clean_coefficients, low_hz, high_hz) for low_hz, high_hz in _BANDS_HZ]
    return Signature(tuple(channels), np.array(covariances), spectrum=log_spectrum - log_spectrum.mean())


def _chosen_channels(signal: Signal) -> list[str]:
    """Return up to 20 of the signal's channels, without the bad ones.

    The channels of the 10-20 system come first. Within both groups, channels are ordered by a checksum of their name.
    That order is unrelated to their place on the head, and is the same in every recording.
    """
    ranked = sorted(signal.channels, key=lambda name: (name not in TEN_TWENTY, zlib.crc32(name.encode())))
    return [name for name in ranked[:_MOST_CHANNELS] if name not in signal.bads]


def _chosen_window_starts(signal: Signal, length: int) -> list[int]:
    """Return the first samples of windows that overlap by half, thinned out evenly if there are too many."""
    starts = window_starts(signal.segments, length, step=length // 2)
    if len(starts) <= _MOST_WINDOWS:
        return starts
    return [starts[index] for index in np.linspace(0, len(starts) - 1, _MOST_WINDOWS).astype(int)]


def _fourier_coefficients(signal: Signal, channels: list[str], starts: list[int], length: int) -> Array:
    """Return the Fourier coefficients of each window at 2 to 30 Hz, after re-referencing to the average of the `channels`.

    The windows begin at the samples `starts`, and have `length` samples. The result has the shape (windows, channels,
    frequencies, 2), where the last axis holds the cosine and the sine part.
    """
    channel_indices = [signal.channels.index(name) for name in channels]
    windows = [signal.data[channel_indices, start : start + length] for start in starts]
    microvolts = np.stack(windows) * _MICROVOLTS_PER_VOLT  # (windows, channels, samples)
    traces = microvolts.reshape(-1, length)  # (windows × channels, samples)
    coefficients = traces @ _fourier_basis(length, signal.sfreq)  # (windows × channels, frequencies × 2)
    coefficients = coefficients.reshape(len(starts), len(channels), len(_FREQUENCIES_HZ), 2)
    coefficients -= coefficients.mean(axis=1, keepdims=True)  # the average reference
    return np.asarray(coefficients)


@functools.lru_cache(maxsize=8)
def _fourier_basis(length: int, sfreq: float) -> Array:
    """Return (samples, frequencies × 2): a cosine and a sine under a Hann window, for each frequency.

    Each column has a mean of 0, so that a signal's offset changes no coefficient.
    """
    phases = 2 * np.pi * np.outer(np.arange(length) / sfreq, _FREQUENCIES_HZ)
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=-1).reshape(length, -1)
    tapered = waves * np.hanning(length)[:, None]
    return np.asarray(tapered - tapered.mean(axis=0))


def _band_covariance(coefficients: Array, low_hz: int, high_hz: int) -> Array:
    """Return the channels' unnormalised covariance matrix, (channels, channels), in the band from `low_hz` to `high_hz`.

    `coefficients` is (windows, channels, frequencies, 2), with one frequency for each hertz from `_LOWEST_HZ` on.
    """
    low_index = low_hz - _LOWEST_HZ
    high_index = high_hz - _LOWEST_HZ
    in_band = coefficients[:, :, low_index : high_index + 1]
    n_channels = in_band.shape[1]
    by_channel = in_band.swapaxes(0, 1).reshape(n_channels, -1)  # a row with all coefficients of each channel
    return np.asarray(by_channel @ by_channel.T)

"""What stays alike between one person's recordings: the covariances in four bands, and the shape of the spectrum."""

import functools
import zlib
from dataclasses import dataclass

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench.datasets.cohort import Signal

STORED = ("signature_channels", "signature_covariances", "signature_spectrum")
"""The names of a signature's arrays in the cache."""

_BANDS_HZ = ((2, 7), (8, 12), (13, 19), (20, 30))
_HERTZ = np.arange(_BANDS_HZ[0][0], _BANDS_HZ[-1][1] + 1)
_USUAL_CHANNELS = (
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2",
)  # fmt: skip
_MOST_CHANNELS = 20
_LEAST_WINDOWS, _MOST_WINDOWS = 5, 120
_ARTEFACT_POWER = 3  # times the median window's


@dataclass(frozen=True)
class Signature:
    """It has no channels if the recording is too short, or sampled too slowly, to be described."""

    channels: tuple[str, ...]
    covariances: Array
    """(bands, channels, channels), in any unit."""
    spectrum: Array
    """(frequencies,): the logarithm of the power, less its mean."""

    def stored(self) -> Arrays:
        arrays = (np.array(self.channels, dtype=str), self.covariances, self.spectrum)
        return dict(zip(STORED, arrays, strict=True))

    @classmethod
    def from_stored(cls, arrays: Arrays) -> "Signature":
        channels, covariances, spectrum = (arrays[name] for name in STORED)
        return cls(tuple(channels.tolist()), covariances, spectrum)


_EMPTY = Signature((), np.zeros(0), np.zeros(0))


def signature(signal: Signal) -> Signature:
    """Describe a recording from up to 20 channels and 120 windows of 1 s, spread over its length."""
    channels = _chosen_channels(signal)
    length = round(signal.sfreq)
    if len(channels) < 2 or signal.sfreq <= 2 * _HERTZ[-1]:
        return _EMPTY
    starts = [at for start, stop in signal.segments for at in range(start, stop - length + 1, length // 2)]
    if len(starts) < _LEAST_WINDOWS:
        return _EMPTY
    if len(starts) > _MOST_WINDOWS:
        starts = [starts[index] for index in np.linspace(0, len(starts) - 1, _MOST_WINDOWS).astype(int)]

    rows = [signal.channels.index(name) for name in channels]
    microvolts = np.stack([signal.data[rows, at : at + length] for at in starts]) * 1e6
    coefficients = microvolts.reshape(-1, length) @ _fourier_basis(length, signal.sfreq)
    coefficients = coefficients.reshape(len(starts), len(channels), len(_HERTZ), 2)
    coefficients -= coefficients.mean(axis=1, keepdims=True)  # the average reference

    power = (coefficients**2).sum(axis=-1)
    window_power = power.sum(axis=(1, 2))
    is_calm = window_power <= _ARTEFACT_POWER * np.median(window_power)
    mean_power = power[is_calm].mean(axis=0)
    if not mean_power.all():
        return _EMPTY
    spectrum = np.log(mean_power).mean(axis=0)
    covariances = [_band_covariance(coefficients[is_calm], low, high) for low, high in _BANDS_HZ]
    return Signature(tuple(channels), np.array(covariances), spectrum - spectrum.mean())


def _chosen_channels(signal: Signal) -> list[str]:
    """The 10-20 channels first. A checksum of the name scatters the rest, alike in every recording."""
    ranked = sorted(signal.channels, key=lambda name: (name not in _USUAL_CHANNELS, zlib.crc32(name.encode())))
    return [name for name in ranked[:_MOST_CHANNELS] if name not in signal.bads]


@functools.lru_cache(maxsize=8)
def _fourier_basis(length: int, sfreq: float) -> Array:
    """(samples, frequencies × 2): a cosine and a sine under a Hann window for each frequency, blind to an offset."""
    phases = 2 * np.pi * np.outer(np.arange(length) / sfreq, _HERTZ)
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=-1).reshape(length, -1)
    tapered = waves * np.hanning(length)[:, None]
    return np.asarray(tapered - tapered.mean(axis=0))


def _band_covariance(coefficients: Array, low_hz: int, high_hz: int) -> Array:
    """(channels, channels), from `coefficients` of shape (windows, channels, frequencies, 2)."""
    in_band = coefficients[:, :, low_hz - _HERTZ[0] : high_hz - _HERTZ[0] + 1]
    by_channel = in_band.swapaxes(0, 1).reshape(in_band.shape[1], -1)
    return np.asarray(by_channel @ by_channel.T)

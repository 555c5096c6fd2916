"""Filters that never reach across the edge of an unbroken stretch.

Time is the last axis. Rates and frequencies are in Hz, and an edge of None leaves that side open.
"""

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import mne
import numpy as np
import pywt
from scipy import fft, signal

from tinnibench._support.arrays import Array
from tinnibench.preprocessing.settings import Preprocess

_LARGEST_DOWN_FACTOR = 10_000
_PADDING_CYCLES = 3  # of a Butterworth filter's lower edge
_NOTCH_HALF_WIDTH_HZ = 1
_NOTCH_ORDER = 2
_NOTCH_PADDING_SECONDS = 1.0
_WAVELET = "db4"
_APPROXIMATION_HZ = 4  # about where a wavelet decomposition's lowest part ends


class WaveletLevels(NamedTuple):
    """The parts of a wavelet decomposition that stand for a band."""

    depth: int
    parts: list[int]
    """The parts to rebuild, from the lowest frequencies up. 0 is the approximation."""
    edges: tuple[float, float]
    """The band that these parts really give."""


def split_stretches(data: Array, lengths: Array) -> list[Array]:
    """Return the stretches that lie end to end in `data` and have these numbers of samples."""
    return np.split(data, np.cumsum(lengths)[:-1], axis=-1)


def by_stretch(data: Array, lengths: Array, step: Callable[[Array], Array]) -> Array:
    """Apply `step` separately to each unbroken stretch of (channels, samples) data, and join the results again.

    The stretches lie end to end in `data`, and `lengths` has their numbers of samples. For speed, `step` gets all
    stretches of the same length together, as (stretches, channels, samples).
    """
    stretches = split_stretches(data, lengths)
    for length in np.unique(lengths):
        indices = np.flatnonzero(lengths == length)
        results = step(np.stack([stretches[index] for index in indices]))
        for index, result in zip(indices, results, strict=True):
            stretches[index] = result
    return np.hstack(stretches)


def resample(data: Array, sfreq: float, new_sfreq: float) -> Array:
    """Resample (channels, samples) with MNE's FFT method, and remove each channel's mean.

    The signal is padded here, because MNE's own padding would shift the samples in time. The padding at each end is at
    least a second long.
    """
    rate_ratio = Fraction(new_sfreq / sfreq).limit_denominator(_LARGEST_DOWN_FACTOR)
    up, down = rate_ratio.as_integer_ratio()  # from 1000 to 256 Hz, these are 32 and 125
    n_samples = data.shape[1]
    # `down` old samples become exactly `up` new ones. So the padding at the start and the padded length are multiples
    # of `down`, which makes both a whole number of samples at the new rate too.
    pad_before = down * math.ceil(sfreq / down)  # one second, rounded up
    least_multiple = math.ceil((n_samples + 2 * pad_before) / down)
    padded_samples = down * fft.next_fast_len(least_multiple)  # a little longer, if that makes the FFT faster
    pad_after = padded_samples - pad_before - n_samples

    centred = data - data.mean(axis=1, keepdims=True)
    padded = _reflected(centred, pad_before, pad_after)
    # An FFT treats the signal as periodic. Fading both ends to zero avoids a jump from the end to the start.
    fade_samples = pad_before  # the padding at the end is at least as long
    padded[:, :fade_samples] *= np.linspace(0, 1, fade_samples)
    padded[:, -fade_samples:] *= np.linspace(1, 0, fade_samples)
    resampled = mne.filter.resample(padded, up, down, npad=0, verbose="error")

    start = pad_before * up // down
    n_new_samples = round(n_samples * new_sfreq / sfreq)
    return np.asarray(resampled[:, start : start + n_new_samples])


def _reflected(data: Array, before: int, after: int) -> Array:
    """Extend the signal at both ends by odd reflection, which continues its value and its slope."""
    widths = [(0, 0)] * (data.ndim - 1) + [(before, after)]
    return np.pad(data, widths, mode="reflect", reflect_type="odd")


@functools.cache
def _fir_taps(sfreq: float, low: float | None, high: float | None) -> Array:
    return np.asarray(mne.filter.create_filter(None, sfreq, low, high, verbose="error"))


def fir(data: Array, sfreq: float, low: float | None, high: float | None) -> Array:
    """Apply MNE's zero-phase FIR filter.

    The result is that of `mne.filter.filter_data`, which takes ten times as long on many short stretches.
    """
    taps = _fir_taps(sfreq, low, high).astype(data.dtype)
    samples = data.shape[-1]
    padding = min(len(taps) // 2, samples - 1)  # half the filter's length, or as much as one reflection gives
    taps_along_time = taps.reshape([1] * (data.ndim - 1) + [-1])
    filtered = signal.fftconvolve(_reflected(data, padding, padding), taps_along_time, mode="same", axes=-1)
    return np.asarray(filtered[..., padding : padding + samples])


def _forwards_and_backwards(sections: Array, data: Array, padding_seconds: float, sfreq: float) -> Array:
    """Run a filter's second-order sections in both directions, so that it shifts no phase."""
    padding = min(data.shape[-1] - 1, round(padding_seconds * sfreq))
    return np.asarray(signal.sosfiltfilt(sections, data, padlen=padding))


def butterworth(data: Array, sfreq: float, low: float | None, high: float | None, order: int) -> Array:
    """Apply a Butterworth filter forwards and backwards."""
    if low and high:
        sections = signal.butter(order, [low, high], "bandpass", fs=sfreq, output="sos")
    elif low:
        sections = signal.butter(order, low, "highpass", fs=sfreq, output="sos")
    else:
        sections = signal.butter(order, high, "lowpass", fs=sfreq, output="sos")
    slowest_hz = low if low else 1
    return _forwards_and_backwards(sections, data, _PADDING_CYCLES / slowest_hz, sfreq)


def band_pass(data: Array, sfreq: float, low: float | None, high: float | None, preprocess: Preprocess) -> Array:
    """Apply the kind of filter that `preprocess.filter` names."""
    if low is None and high is None:
        return data
    if preprocess.filter == "fir":
        return fir(data, sfreq, low, high)
    return butterworth(data, sfreq, low, high, preprocess.order)


def notch(data: Array, sfreq: float, mains: float) -> Array:
    """Remove bands 2 Hz wide at the mains frequency and its harmonics."""
    for hertz in np.arange(mains, sfreq / 2 - _NOTCH_HALF_WIDTH_HZ, mains):
        stop_band = [hertz - _NOTCH_HALF_WIDTH_HZ, hertz + _NOTCH_HALF_WIDTH_HZ]
        sections = signal.butter(_NOTCH_ORDER, stop_band, "bandstop", fs=sfreq, output="sos")
        data = _forwards_and_backwards(sections, data, _NOTCH_PADDING_SECONDS, sfreq)
    return data


def wavelet_levels(sfreq: float, low: float, high: float) -> WaveletLevels:
    """Choose the parts of a wavelet decomposition that come nearest to the band from `low` to `high` Hz.

    Each level of the decomposition splits off the upper octave of what remains. At 256 Hz, five levels give the parts
    0-4 Hz (the approximation), 4-8, 8-16, 16-32, 32-64 and 64-128 Hz. The depth is chosen so that the approximation
    ends near 4 Hz, which takes seven levels at 1200 Hz.

    A part is chosen if the band covers more than half of its octave, so 8-13 Hz gives 8-16 Hz. If there is no such
    part, the part that the band covers most is chosen. For this purpose the approximation counts as its top octave.
    """
    nyquist_hz = sfreq / 2
    depth = max(1, round(np.log2(nyquist_hz / _APPROXIMATION_HZ)))
    # There are depth + 1 parts. At 256 Hz, the edges of their octaves are 2, 4, 8, ... 128 Hz.
    halvings = np.arange(depth + 2, 0, -1)
    octave_edges = sfreq / 2.0**halvings
    bottoms = octave_edges[:-1]
    tops = octave_edges[1:]

    low_within_part = np.clip(low, bottoms, tops)
    high_within_part = np.clip(high, bottoms, tops)
    covered_share = np.log2(high_within_part / low_within_part)  # (parts,), from 0 to 1 octave
    parts = np.flatnonzero(covered_share > 0.5).tolist()
    if not parts:
        parts = [int(covered_share.argmax())]

    lowest_part = parts[0]
    highest_part = parts[-1]
    has_approximation = lowest_part == 0
    lowest_hz = 0.0 if has_approximation else float(bottoms[lowest_part])
    highest_hz = float(tops[highest_part])
    return WaveletLevels(depth, parts, edges=(lowest_hz, highest_hz))


def wavelet(data: Array, sfreq: float, low: float, high: float) -> Array:
    """Rebuild the signal from the parts of its db4 wavelet decomposition that come nearest to the band."""
    levels = wavelet_levels(sfreq, low, high)
    # This loop does what `pywt.wavedec` does, without its warning about edge effects in short signals. Those effects
    # are expected where epochs are cut before they are filtered (`preprocess.epochs_first`).
    approximation = data
    details = []
    for _ in range(levels.depth):
        approximation, detail = pywt.dwt(approximation, _WAVELET)
        details.append(detail)
    parts = [approximation, *reversed(details)]
    kept = [part if index in levels.parts else np.zeros_like(part) for index, part in enumerate(parts)]
    rebuilt = pywt.waverec(kept, _WAVELET)
    n_samples = data.shape[-1]
    return np.asarray(rebuilt[..., :n_samples])  # the rebuilt signal can be longer than the original

"""Filters that never reach across the edge of an unbroken stretch. Time is the last axis."""

import functools
from collections.abc import Callable
from fractions import Fraction

import mne
import numpy as np
import pywt
from scipy import fft, signal

from tinnibench._support.arrays import Array
from tinnibench.preprocessing.settings import Preprocess


def by_stretch(data: Array, lengths: Array, step: Callable[[Array], Array]) -> list[Array]:
    """Apply `step` to each of the stretches that lie end to end in `data`; those of one length together."""
    pieces = np.split(data, np.cumsum(lengths)[:-1], axis=-1)
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        for index, done in zip(alike, step(np.stack([pieces[i] for i in alike])), strict=True):
            pieces[index] = done
    return pieces


def resample(data: Array, sfreq: float, new: float) -> Array:
    """MNE's FFT resampling of (channels, samples). Its own padding would shift the samples in time."""
    up, down = Fraction(new / sfreq).limit_denominator(10_000).as_integer_ratio()
    before, samples = down * int(np.ceil(sfreq / down)), data.shape[1]
    total = down * fft.next_fast_len(-(-(samples + 2 * before) // down))
    edges = [(0, 0), (before, total - before - samples)]
    padded = np.pad(data - data.mean(axis=1, keepdims=True), edges, mode="reflect", reflect_type="odd")
    padded[:, :before] *= np.linspace(0, 1, before)  # an FFT joins the ends, so they must meet
    padded[:, -before:] *= np.linspace(1, 0, before)
    done = mne.filter.resample(padded, up, down, npad=0, verbose="error")
    return np.asarray(done[:, before * up // down :][:, : round(samples * new / sfreq)])


@functools.cache
def _taps(sfreq: float, low: float | None, high: float | None) -> Array:
    return np.asarray(mne.filter.create_filter(None, sfreq, low, high, verbose="error"))


def fir(data: Array, sfreq: float, low: float | None, high: float | None) -> Array:
    """As `mne.filter.filter_data`, which takes ten times as long on many short stretches."""
    taps = _taps(sfreq, low, high).astype(data.dtype)
    samples = data.shape[-1]
    edge = min(len(taps) // 2, samples - 1)
    padded = np.pad(data, [(0, 0)] * (data.ndim - 1) + [(edge, edge)], mode="reflect", reflect_type="odd")
    filtered = signal.fftconvolve(padded, taps.reshape([1] * (data.ndim - 1) + [-1]), mode="same", axes=-1)
    return np.asarray(filtered[..., edge : edge + samples])


def _both_ways(sections: Array, data: Array, seconds: float, sfreq: float) -> Array:
    return np.asarray(signal.sosfiltfilt(sections, data, padlen=min(data.shape[-1] - 1, round(seconds * sfreq))))


def butterworth(data: Array, sfreq: float, low: float | None, high: float | None, order: int) -> Array:
    edges, kind = ([low, high], "bandpass") if low and high else (low, "highpass") if low else (high, "lowpass")
    return _both_ways(signal.butter(order, edges, kind, fs=sfreq, output="sos"), data, 3 / (low or 1), sfreq)


def band_pass(data: Array, sfreq: float, low: float | None, high: float | None, how: Preprocess) -> Array:
    if low is None and high is None:
        return data
    return fir(data, sfreq, low, high) if how.filter == "fir" else butterworth(data, sfreq, low, high, how.order)


def notch(data: Array, sfreq: float, mains: float) -> Array:
    """Stop bands 2 Hz wide at the mains frequency and its harmonics."""
    for hertz in np.arange(mains, sfreq / 2 - 1, mains):
        stop = signal.butter(2, [hertz - 1, hertz + 1], "bandstop", fs=sfreq, output="sos")
        data = _both_ways(stop, data, 1.0, sfreq)
    return data


def wavelet_levels(sfreq: float, low: float, high: float) -> tuple[int, list[int], tuple[float, float]]:
    """The depth, the parts to rebuild (0 is the approximation) and the edges that they really give.

    The depth leaves about 0-4 Hz in the approximation: five levels at 256 Hz, seven at 1200 Hz.
    A part is taken if the band covers more than half of it, or else the one that it covers most.
    """
    depth = max(1, round(np.log2(sfreq / 8)))
    edges = sfreq / 2.0 ** np.arange(depth + 2, 0, -1)
    covered = np.log2(np.clip(high, edges[:-1], edges[1:]) / np.clip(low, edges[:-1], edges[1:]))
    parts = np.flatnonzero(covered > 0.5).tolist() or [int(covered.argmax())]
    return depth, parts, (float(edges[parts[0]]) if parts[0] else 0.0, float(edges[parts[-1] + 1]))


def wavelet(data: Array, sfreq: float, low: float, high: float) -> Array:
    depth, parts, _ = wavelet_levels(sfreq, low, high)
    # `wavedec` warns that short epochs feel their edges, which is what cutting them first means.
    details, smooth = [], data
    for _ in range(depth):
        smooth, detail = pywt.dwt(smooth, "db4")
        details.append(detail)
    kept = [c if i in parts else np.zeros_like(c) for i, c in enumerate([smooth, *details[::-1]])]
    return np.asarray(pywt.waverec(kept, "db4")[..., : data.shape[-1]])

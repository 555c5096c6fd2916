"""A short trace that stays the same when a recording is rescaled, resampled, re-referenced or reordered."""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Signal

RATE = 64
_BAND = (1.0, 15.0)  # Hz; squared, it stays below half the sketch's rate


def sketch(signal: Signal) -> Array:
    """The fast changes of the logarithm of the global field power; 0 where there is no signal."""
    good = [i for i, name in enumerate(signal.channels) if name not in signal.bads]
    steps = np.zeros((len(good), signal.data.shape[1]), np.float32)
    live = np.zeros(int(steps.shape[1] * RATE / signal.sfreq), dtype=bool)
    for start, stop in signal.segments:  # differences flatten the spectrum, and so tame drifts and blinks
        steps[:, start + 1 : stop] = np.diff(signal.data[good, start:stop]) * 1e6
        live[round(start * RATE / signal.sfreq) : round(stop * RATE / signal.sfreq)] = True
    if not live.any():
        return np.zeros(0, np.float16)
    seconds = fft.next_fast_len(len(live) // RATE + 2, real=True)
    spectrum = fft.rfft(steps - steps.mean(axis=0), round(seconds * signal.sfreq))[:, : int(_BAND[1] * seconds)]
    share = np.clip((np.arange(spectrum.shape[1]) / seconds - _BAND[0]) / (_BAND[1] - _BAND[0]), 0, 1)
    power = (fft.irfft(spectrum * np.sin(np.pi * share), seconds * RATE) ** 2).mean(axis=0)[: len(live)]
    level = np.log(gaussian_filter1d(power, 2) + 0.01 * np.median(power[live]) + 1e-30)
    level[~live] = np.median(level[live])
    return np.asarray((level - gaussian_filter1d(level, 8)) * live, np.float16)

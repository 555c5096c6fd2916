"""Time courses of simulated sources. Each has a variance of about 1."""

import numpy as np
from scipy import fft, signal

from tinnibench._support.arrays import Array


def pink(rng: np.random.Generator, count: int, samples: int, sfreq: float, exponent: float) -> Array:
    """Noise whose power falls as 1/f^exponent above 1 Hz, equally strong at every sampling rate."""
    frequencies = fft.rfftfreq(samples, 1 / sfreq)
    shape = np.maximum(frequencies, 1.0) ** (-exponent / 2) * np.sqrt(sfreq / 8)
    return np.asarray(fft.irfft(fft.rfft(rng.standard_normal((count, samples))) * shape, samples))


def rhythm(rng: np.random.Generator, samples: int, sfreq: float, hertz: float, damping: float) -> Array:
    """A noise-driven oscillator whose free swing decays as exp(-damping * seconds); complex (analytic)."""
    pole = np.exp((-damping + 2j * np.pi * hertz) / sfreq)
    drive = rng.standard_normal(samples) + 1j * rng.standard_normal(samples)
    start = rng.standard_normal() + 1j * rng.standard_normal()
    swing, _ = signal.lfilter([np.sqrt(1 - abs(pole) ** 2)], [1, -pole], drive, zi=[start])
    return np.asarray(swing)


def state_sequence(rng: np.random.Generator, samples: int, sfreq: float, mean_seconds: Array) -> Array:
    """Which microstate is active at each sample. Durations are gamma-distributed; no state follows itself."""
    count = int(2 * samples / sfreq / mean_seconds.min()) + 20
    states = np.cumsum(rng.integers(1, len(mean_seconds), count)) % len(mean_seconds)
    ends = np.cumsum(rng.gamma(4.0, mean_seconds[states] / 4.0)) * sfreq
    return np.asarray(states[np.searchsorted(ends, np.arange(samples))])


def blinks(rng: np.random.Generator, samples: int, sfreq: float, per_minute: float) -> Array:
    """Bumps of 300 ms with a height of about 1."""
    starts = (rng.random(samples) < per_minute / 60 / sfreq) * rng.uniform(0.7, 1.3, samples)
    return np.asarray(signal.fftconvolve(starts, np.hanning(round(0.3 * sfreq)))[:samples])

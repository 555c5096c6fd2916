"""Time courses of simulated sources. Their amplitudes are about 1."""

import numpy as np
from scipy import fft, signal

from tinnibench._support.arrays import Array

_FLAT_BELOW_HZ = 1.0
_PINK_SFREQ = 8  # sets the level of 1/f noise: at this rate its lowest frequencies are those of unit white noise
_DURATION_SHAPE = 4.0  # of the gamma distribution
_SPARE_STATES = 20
_BLINK_SECONDS = 0.3
_BLINK_HEIGHTS = (0.7, 1.3)


def pink(rng: np.random.Generator, count: int, samples: int, sfreq: float, exponent: float) -> Array:
    """Draw (count, samples) noise whose power falls as 1/f^exponent above 1 Hz, equally strong at every sampling rate."""
    frequencies = fft.rfftfreq(samples, 1 / sfreq)
    amplitudes = np.maximum(frequencies, _FLAT_BELOW_HZ) ** (-exponent / 2) * np.sqrt(sfreq / _PINK_SFREQ)
    white = rng.standard_normal((count, samples))
    return np.asarray(fft.irfft(fft.rfft(white) * amplitudes, samples))


def rhythm(rng: np.random.Generator, samples: int, sfreq: float, hertz: float, damping: float) -> Array:
    """Draw the (samples,) complex, analytic signal of an oscillator at `hertz` that is driven by noise.

    Each sample is the previous sample times a complex factor, the pole, plus noise. The pole turns the phase and shrinks the
    amplitude, so that without the noise the signal would decay as exp(-damping × seconds).
    """
    pole = np.exp((-damping + 2j * np.pi * hertz) / sfreq)
    drive = rng.standard_normal(samples) + 1j * rng.standard_normal(samples)
    start = rng.standard_normal() + 1j * rng.standard_normal()
    gain_for_unit_variance = np.sqrt(1 - abs(pole) ** 2)
    oscillation, _ = signal.lfilter([gain_for_unit_variance], [1, -pole], drive, zi=[start])
    return np.asarray(oscillation)


def state_sequence(rng: np.random.Generator, samples: int, sfreq: float, mean_seconds: Array) -> Array:
    """Draw the (samples,) index of the microstate that is active at each sample.

    The sequence is a series of visits, each to one state. A visit's duration is gamma-distributed, with that state's
    `mean_seconds` as its mean. No state follows itself.
    """
    state_count = len(mean_seconds)
    n_visits = int(2 * samples / sfreq / mean_seconds.min()) + _SPARE_STATES  # far more than the recording needs
    # Each visit moves on by 1 to state_count - 1 states around a circle, and so never stays in the same state.
    visited_states = np.cumsum(rng.integers(1, state_count, n_visits)) % state_count
    durations = rng.gamma(_DURATION_SHAPE, mean_seconds[visited_states] / _DURATION_SHAPE)
    end_samples = np.cumsum(durations) * sfreq
    visit_of_each_sample = np.searchsorted(end_samples, np.arange(samples))
    return np.asarray(visited_states[visit_of_each_sample])


def blinks(rng: np.random.Generator, samples: int, sfreq: float, per_minute: float) -> Array:
    """Draw a (samples,) signal of bumps at random times, each 300 ms long and about 1 high."""
    starts_blink = rng.random(samples) < per_minute / 60 / sfreq
    heights = rng.uniform(*_BLINK_HEIGHTS, samples)
    bump = np.hanning(round(_BLINK_SECONDS * sfreq))
    return np.asarray(signal.fftconvolve(np.where(starts_blink, heights, 0.0), bump)[:samples])

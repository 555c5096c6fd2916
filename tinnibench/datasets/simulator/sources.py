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
    # This filter computes oscillation[n] = pole × oscillation[n - 1] + gain × drive[n].
    # For the first sample, `start` stands for the first term, so that the rhythm is at full strength at once.
    oscillation, _ = signal.lfilter(b=[gain_for_unit_variance], a=[1, -pole], x=drive, zi=[start])
    return np.asarray(oscillation)


def state_sequence(rng: np.random.Generator, samples: int, sfreq: float, mean_seconds: Array) -> Array:
    """Draw the (samples,) index of the microstate that is active at each sample.

    The sequence is a series of visits, each to one state. A visit's duration is gamma-distributed, with that state's
    `mean_seconds` as its mean. No state follows itself.
    """
    state_count = len(mean_seconds)
    # Far more visits are drawn than the recording needs: enough for twice its length, even in the briefest state.
    twice_the_seconds = 2 * samples / sfreq
    n_visits = int(twice_the_seconds / mean_seconds.min()) + _SPARE_STATES
    # Each visit moves on by 1 to state_count - 1 states around a circle, and so never stays in the same state.
    moves = rng.integers(1, state_count, size=n_visits)
    state_by_visit = np.cumsum(moves) % state_count  # (visits,)
    gamma_scales = mean_seconds[state_by_visit] / _DURATION_SHAPE  # a gamma distribution's mean is shape × scale
    seconds_by_visit = rng.gamma(_DURATION_SHAPE, gamma_scales)
    end_sample_by_visit = np.cumsum(seconds_by_visit) * sfreq
    # A sample belongs to the first visit that ends at or after it.
    visit_by_sample = np.searchsorted(end_sample_by_visit, np.arange(samples))  # (samples,)
    return np.asarray(state_by_visit[visit_by_sample])


def blinks(rng: np.random.Generator, samples: int, sfreq: float, per_minute: float) -> Array:
    """Draw a (samples,) signal of bumps at random times, each 300 ms long and about 1 high."""
    starts_blink = rng.random(samples) < per_minute / 60 / sfreq
    heights = rng.uniform(*_BLINK_HEIGHTS, samples)
    bump = np.hanning(round(_BLINK_SECONDS * sfreq))
    return np.asarray(signal.fftconvolve(np.where(starts_blink, heights, 0.0), bump)[:samples])

"""Summarise the Koopman eigenvalues λ of an epoch's windows in fifteen numbers.

Each eigenvalue describes one mode, an oscillation. Its angle gives the frequency. Its magnitude |λ| is 1 for a steady
oscillation, which lies on the unit circle, and below 1 for one that dies away.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from tinnibench._support.arrays import Array, Arrays

_ENTROPY_BINS = 10
_LEAST_RELIABILITY = 1e-300  # a kept mode must stay above 0, however small sigma is


def reliability(eigenvalues: Array, sigma: float, tolerance: float) -> Array:
    """Return each mode's weight exp(-((|λ| - 1) / σ)²), or 0 if it is further than `tolerance` from the unit circle."""
    distance = np.abs(np.abs(eigenvalues) - 1)
    weight = np.maximum(np.exp(-((distance / sigma) ** 2)), _LEAST_RELIABILITY)
    return np.where(distance <= tolerance, weight, 0)


def hertz(eigenvalues: Array, sfreq: float) -> Array:
    """Return each mode's frequency in Hz, from the angle by which its eigenvalue turns in one sample."""
    return np.asarray(np.abs(np.angle(eigenvalues)) * sfreq / (2 * np.pi))


@dataclass(frozen=True)
class _KeptModes:
    """Statistics over the modes that are kept. Each takes (..., windows, modes) values, and returns (...)."""

    mask: Array
    """(..., windows, modes): true for a mode that is kept."""

    def mean(self, values: Array) -> Array:
        return self._mean_over(values, axis=(-2, -1))

    def sd(self, values: Array) -> Array:
        deviations = values - self.mean(values)[..., None, None]
        return np.asarray(np.sqrt(self.mean(deviations**2)))

    def largest(self, values: Array) -> Array:
        """Return the mean of each window's largest value. No value may be negative."""
        return np.asarray((values * self.mask).max(axis=-1).mean(axis=-1))

    def lowest_positive(self, values: Array) -> Array:
        """Return the mean of each window's lowest value above 0. A window without one counts as 0."""
        lowest = np.where(self.mask & (values > 0), values, np.inf).min(axis=-1)
        return np.asarray(np.nan_to_num(lowest, posinf=0).mean(axis=-1))

    def entropy_bits(self, values: Array, low: float, high: float) -> Array:
        """Return the Shannon entropy of a histogram with equal bins from `low` to `high`."""
        bins = np.clip(((values - low) / (high - low) * _ENTROPY_BINS).astype(int), 0, _ENTROPY_BINS - 1)
        shares = [self.mean(bins == index) for index in range(_ENTROPY_BINS)]
        return np.asarray(sum(entr(share) for share in shares) / np.log(2))

    def drift(self, values: Array) -> Array:
        """Return the mean absolute change of the windows' means, from one window to the next."""
        changes = np.abs(np.diff(self._mean_over(values, axis=-1), axis=-1))
        return np.asarray(changes.sum(axis=-1) / max(changes.shape[-1], 1))

    def _mean_over(self, values: Array, axis: int | tuple[int, int]) -> Array:
        return np.asarray((values * self.mask).sum(axis) / np.maximum(self.mask.sum(axis), 1))


def measures(eigenvalues: Array, sfreq: float, sigma: float, tolerance: float) -> Arrays:
    """Return each measure with shape (...), from eigenvalues of shape (..., windows, modes).

    Only modes within `tolerance` of the unit circle are kept; with none, every measure is 0. The measures under
    `magnitude/` depend on |λ| alone. Those under `phase/` depend on |λ| only through which modes are kept.
    """
    reliabilities = reliability(eigenvalues, sigma, tolerance)
    kept = _KeptModes(reliabilities > 0)
    magnitudes = np.abs(eigenvalues)
    frequencies = hertz(eigenvalues, sfreq)
    return {
        "magnitude/mean": kept.mean(magnitudes),
        "magnitude/sd": kept.sd(magnitudes),
        "magnitude/max": kept.largest(magnitudes),
        "magnitude/reliability": kept.mean(reliabilities),
        "magnitude/entropy_bits": kept.entropy_bits(magnitudes, 1 - tolerance, 1 + tolerance),
        "magnitude/drift": kept.drift(magnitudes),
        "phase/mean_hz": kept.mean(frequencies),
        "phase/sd_hz": kept.sd(frequencies),
        "phase/lowest_hz": kept.lowest_positive(frequencies),
        "phase/entropy_bits": kept.entropy_bits(frequencies, 0, sfreq / 2),
        "phase/drift_hz": kept.drift(frequencies),
        "real/mean": kept.mean(eigenvalues.real),
        "real/sd": kept.sd(eigenvalues.real),
        "imaginary/mean": kept.mean(np.abs(eigenvalues.imag)),
        "imaginary/sd": kept.sd(np.abs(eigenvalues.imag)),
    }

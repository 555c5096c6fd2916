"""Fifteen numbers from the eigenvalues of an epoch's windows."""

import numpy as np
from scipy.special import entr

from tinnibench._support.arrays import Array, Arrays

_BINS = 10


def reliability(eigenvalues: Array, sigma: float, tolerance: float) -> Array:
    """exp(-((|λ| - 1) / σ)²), and 0 for a mode further than `tolerance` from the unit circle."""
    distance = np.abs(np.abs(eigenvalues) - 1)
    return np.where(distance <= tolerance, np.maximum(np.exp(-((distance / sigma) ** 2)), 1e-300), 0)


def hertz(eigenvalues: Array, sfreq: float) -> Array:
    return np.asarray(np.abs(np.angle(eigenvalues)) * sfreq / (2 * np.pi))


def measures(eigenvalues: Array, sfreq: float, sigma: float, tolerance: float) -> Arrays:
    """Each (...) from (..., windows, modes), over the modes that are kept; 0 where there are none.

    Those under `magnitude/` see |λ| alone. Those under `phase/` see |λ| only in which modes are kept.
    """
    trust = reliability(eigenvalues, sigma, tolerance)
    kept, size, speed = trust > 0, np.abs(eigenvalues), hertz(eigenvalues, sfreq)

    def mean(values: Array, axis: int | tuple[int, int] = (-2, -1)) -> Array:
        return np.asarray((values * kept).sum(axis) / np.maximum(kept.sum(axis), 1))

    def spread(values: Array) -> Array:
        return np.asarray(np.sqrt(mean((values - mean(values)[..., None, None]) ** 2)))

    def entropy(values: Array, low: float, high: float) -> Array:
        bins = np.clip(((values - low) / (high - low) * _BINS).astype(int), 0, _BINS - 1)
        return np.asarray(sum(entr(mean(bins == own)) for own in range(_BINS)) / np.log(2))

    def drift(values: Array) -> Array:
        steps = np.abs(np.diff(mean(values, -1), axis=-1))
        return np.asarray(steps.sum(axis=-1) / max(steps.shape[-1], 1))

    lowest = np.where(kept & (speed > 0), speed, np.inf).min(axis=-1)
    return {
        "magnitude/mean": mean(size),
        "magnitude/sd": spread(size),
        "magnitude/max": (size * kept).max(axis=-1).mean(axis=-1),
        "magnitude/reliability": mean(trust),
        "magnitude/entropy_bits": entropy(size, 1 - tolerance, 1 + tolerance),
        "magnitude/drift": drift(size),
        "phase/mean_hz": mean(speed),
        "phase/sd_hz": spread(speed),
        "phase/lowest_hz": np.nan_to_num(lowest, posinf=0).mean(axis=-1),
        "phase/entropy_bits": entropy(speed, 0, sfreq / 2),
        "phase/drift_hz": drift(speed),
        "real/mean": mean(eigenvalues.real),
        "real/sd": spread(eigenvalues.real),
        "imaginary/mean": mean(np.abs(eigenvalues.imag)),
        "imaginary/sd": spread(np.abs(eigenvalues.imag)),
    }

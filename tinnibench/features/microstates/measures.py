"""Microstate measures from counts. A state that never occurs has 0 for each of them."""

import functools

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.features.microstates import segments
from tinnibench.features.microstates.maps import state_names
from tinnibench.features.spectra import MICROVOLTS

COLUMNS = {
    "duration": "duration_ms",
    "occurrence": "occurrence_per_s",
    "coverage": "coverage",
    "gfp": "gfp_uv",
    "gev": "gev",
    "transitions": "transition",
}


def _ratio(above: Array, below: Array) -> Array:
    return np.asarray(above / np.where(below > 0, below, 1))


@functools.cache
def column_names(states: int) -> tuple[str, ...]:
    names = state_names(states)
    own = [f"{state}/{column}" for column in list(COLUMNS.values())[:-1] for state in names]
    return (*own, *(f"{a}>{b}/transition" for a in names for b in names if a != b))


def measures(counts: Array, sfreq: float) -> Array:
    """(..., columns) from (..., states, counts). Unlabelled samples are in no denominator."""
    samples, runs = counts[..., segments.SAMPLES], counts[..., segments.SEGMENTS]
    labelled, moves = samples.sum(axis=-1, keepdims=True), counts[..., segments.TRANSITIONS :]
    parts = [
        _ratio(samples, runs) * 1000 / sfreq,
        _ratio(runs, labelled) * sfreq,
        _ratio(samples, labelled),
        _ratio(counts[..., segments.GFP], samples) * MICROVOLTS,
        _ratio(counts[..., segments.EXPLAINED], counts[..., segments.POWER].sum(axis=-1, keepdims=True)),
        _ratio(moves, moves.sum(axis=-1, keepdims=True))[..., ~np.eye(counts.shape[-2], dtype=bool)],
    ]
    return np.concatenate(parts, axis=-1)

"""Turn the counts of `segments` into microstate measures. A state that never occurs has 0 for each of them."""

import functools
from itertools import permutations, product

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.features.microstates import segments
from tinnibench.features.microstates.maps import state_names
from tinnibench.features.spectra import MICROVOLTS

_STATE_COLUMNS = {
    "duration": "duration_ms",
    "occurrence": "occurrence_per_s",
    "coverage": "coverage",
    "gfp": "gfp_uv",
    "gev": "gev",
}
COLUMNS = {**_STATE_COLUMNS, "transitions": "transition"}
"""For each value of `features.measures`, what the names of its columns end in."""


def _ratio(numerator: Array, denominator: Array) -> Array:
    """Divide, with 0 / 0 as 0."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, 1))


@functools.cache
def column_names(states: int) -> tuple[str, ...]:
    """Return the names of the columns of `measures`: from `A/duration_ms` to `D/gev`, then `A>B/transition` onward."""
    names = state_names(states)
    of_states = [f"{state}/{ending}" for ending, state in product(_STATE_COLUMNS.values(), names)]
    of_transitions = [f"{source}>{target}/transition" for source, target in permutations(names, 2)]
    return (*of_states, *of_transitions)


def measures(counts: Array, sfreq: float) -> Array:
    """Compute the microstate measures from the counts of `segments.backfit`.

    `counts` is (..., states, counts): for each state, sums such as its number of samples and of segments (runs of
    samples with that state). The result is (..., columns), in the order of `column_names`. Samples without a state
    count nowhere, so the coverages are shares of the labelled samples only.
    """
    sample_counts = counts[..., segments.SAMPLES]
    segment_counts = counts[..., segments.SEGMENTS]
    transitions = counts[..., segments.TRANSITIONS :]  # (..., from state, to state)
    labelled_samples = sample_counts.sum(axis=-1, keepdims=True)
    total_power = counts[..., segments.POWER].sum(axis=-1, keepdims=True)
    is_other_state = ~np.eye(counts.shape[-2], dtype=bool)

    duration_ms = _ratio(sample_counts, segment_counts) * 1000 / sfreq
    occurrence_per_s = _ratio(segment_counts, labelled_samples) * sfreq
    coverage = _ratio(sample_counts, labelled_samples)
    gfp_uv = _ratio(counts[..., segments.GFP], sample_counts) * MICROVOLTS
    gev = _ratio(counts[..., segments.EXPLAINED], total_power)
    probabilities = _ratio(transitions, transitions.sum(axis=-1, keepdims=True))[..., is_other_state]
    return np.concatenate([duration_ms, occurrence_per_s, coverage, gfp_uv, gev, probabilities], axis=-1)

"""Cut windows of equal length from the unbroken segments of a signal."""

from collections.abc import Sequence

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Span


def window_starts(segments: Sequence[Span], length: int, step: int) -> list[int]:
    """Return the first sample of each window that lies wholly in one segment. `length` and `step` are in samples."""
    starts: list[int] = []
    for start, stop in segments:
        starts += range(start, stop - length + 1, step)
    return starts


def sample_of_windows(data: Array, segments: Sequence[Span], length: int, enough: int) -> Array | None:
    """Return non-overlapping windows that are spread over the whole signal; None if no segment is long enough for one.

    `data` is (channels, samples), `length` is in samples, and the result is (windows, channels, length). A short signal
    gives all its windows. From a long signal every n-th window is taken, which gives between `enough` windows and twice
    as many.
    """
    starts = window_starts(segments, length, step=length)
    if not starts:
        return None
    stride = max(1, len(starts) // enough)
    return np.stack([data[:, start : start + length] for start in starts[::stride]])

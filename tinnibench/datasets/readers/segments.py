"""Split a recording into unbroken segments. Nothing is computed across the edge between two of them.

A segment, like any *span*, is a pair of sample indices (start, stop), as in a slice.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tinnibench.datasets.cohort import Span
from tinnibench.datasets.quality import cut_out
from tinnibench.datasets.readers.contents import Event

_EDGE_EVENT = re.compile(r"boundary|edge|new segment|dc correction", re.IGNORECASE)


def unbroken_segments(n_samples: int, breaks: Sequence[int], events: Sequence[Event], sfreq: float) -> tuple[Span, ...]:
    """Return the spans of a recording within which the samples follow on from each other.

    A new segment starts at each index in `breaks`, and at each event such as `boundary` or `New Segment`. The samples
    under an event whose name starts with "bad" belong to no segment.
    """
    edges = {0, n_samples, *breaks}
    is_bad = np.zeros(n_samples, dtype=bool)
    for event in events:
        start = _first_sample_from(event.onset, sfreq)
        if event.name.lower().startswith("bad"):
            stop = round((event.onset + event.duration) * sfreq)
            is_bad[max(start, 0) : max(stop, 0)] = True  # a negative index would count from the end
            edges.add(start)
        elif _EDGE_EVENT.match(event.name):
            edges.add(start)
    edges_in_file = sorted(edge for edge in edges if 0 <= edge <= n_samples)
    spans_between_edges = tuple(pairwise(edges_in_file))
    return cut_out(spans_between_edges, unusable=is_bad)


def _first_sample_from(seconds: float, sfreq: float) -> int:
    """Return the index of the first sample at or after a time."""
    position = round(seconds * sfreq, ndigits=2)  # rounding first keeps 100.0001 from becoming sample 101
    return int(np.ceil(position))


def parts_within(segments: Sequence[Span], spans: Sequence[Span]) -> list[Span]:
    """Return the overlap of each segment with each span.

    The segment (0, 100) and the spans (10, 20) and (20, 30) give (10, 20) and (20, 30): parts that touch are not merged.
    """
    parts = []
    for span_start, span_stop in spans:
        for segment_start, segment_stop in segments:
            start = max(span_start, segment_start)
            stop = min(span_stop, segment_stop)
            if start < stop:
                parts.append((start, stop))
    return parts

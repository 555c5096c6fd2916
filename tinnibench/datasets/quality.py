"""Find the stretches and channels of a signal that hold no EEG, by rules that ignore its scale.

A step is the absolute change of a channel from one sample to the next.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.signal import detrend

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Signal, Span
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.datasets.windows import sample_of_windows
from tinnibench.errors import UserError, listed

_LEAST_FINITE_SHARE = 0.5  # of a channel's samples; with fewer, the channel is empty
_LEAST_FLAT_SECONDS = 0.25
_TYPICAL_PERCENTILE = 75
_SAMPLES_FOR_TYPICAL_STEP = 20_000
_FLAT_CHANNEL_RATIO = 1e-4  # of a channel's typical step to that of the typical channel
_SPIKE_RATIO = 100  # of a step to its channel's typical step
_SPIKE_CHANNEL_SHARE = 0.5  # of the channels must jump at once
_AMPLITUDE_WINDOWS = 30
_LEAST_AMPLITUDE_SAMPLES = 3  # detrending leaves nothing of two


def spans(mask: Array) -> list[Span]:
    """Return the runs of True in a one-dimensional mask."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def cut_out(segments: tuple[Span, ...], unusable: Array) -> tuple[Span, ...]:
    """Return what is left of the segments without the samples that the mask `unusable` marks."""
    remaining = []
    for segment_start, segment_stop in segments:
        for start, stop in spans(~unusable[segment_start:segment_stop]):
            remaining.append((segment_start + start, segment_start + stop))
    return tuple(remaining)


def screen(signal: Signal) -> Signal:
    """Cut out flat, missing and wildly jumping stretches, and mark flat and empty channels as bad.

    Samples that are not finite become 0. A signal with nothing left is refused.
    """
    is_finite = np.isfinite(signal.data)
    is_empty_channel = is_finite.mean(axis=1) < _LEAST_FINITE_SHARE
    is_missing = ~is_finite[~is_empty_channel].all(axis=0)
    data = signal.data if is_finite.all() else np.where(is_finite, signal.data, 0.0)
    if is_empty_channel.all() or data.shape[1] < 2:
        raise UserError("it holds no samples.")

    steps = np.abs(np.diff(data, axis=1, prepend=data[:, :1]))
    is_flat = _flat_samples(steps, signal.sfreq)
    typical_steps = _typical_steps(steps, is_usable=~is_flat & ~is_missing)
    is_flat_channel = typical_steps <= _FLAT_CHANNEL_RATIO * np.percentile(typical_steps, _TYPICAL_PERCENTILE)
    is_dead_channel = is_empty_channel | is_flat_channel
    if is_dead_channel.all():
        raise UserError("every channel is flat.")
    is_spike = _spike_samples(steps[~is_dead_channel], typical_steps[~is_dead_channel])

    masks_by_reason = {"flat": is_flat, "missing values": is_missing, "spikes": is_spike & ~is_flat}
    notes = [*signal.notes, *_cut_out_notes(masks_by_reason, signal.sfreq)]
    dead_channels = _dead_channel_names(signal, data, is_dead_channel)
    if dead_channels:
        notes.append(f"flat or empty channels: {listed(dead_channels)}")
    return replace(
        signal,
        data=data,
        segments=cut_out(signal.segments, is_flat | is_missing | is_spike),
        bads=tuple(dict.fromkeys((*signal.bads, *dead_channels))),
        notes=tuple(notes),
    )


def _flat_samples(steps: Array, sfreq: float) -> Array:
    """Mark the samples of long stretches in which no channel changes. `steps` is (channels, samples)."""
    is_unchanged = steps.max(axis=0) == 0
    is_flat = np.zeros(len(is_unchanged), dtype=bool)
    for start, stop in spans(is_unchanged):
        if stop - start >= _LEAST_FLAT_SECONDS * sfreq:
            is_flat[max(start - 1, 0) : stop] = True  # the sample before the first repeat has the same value
    return is_flat


def _typical_steps(steps: Array, is_usable: Array) -> Array:
    """Return each channel's typical step among the samples that `is_usable` marks. Refuse a signal that has none."""
    usable_samples = np.flatnonzero(is_usable)
    if not len(usable_samples):
        raise UserError("every channel is flat.")
    stride = max(1, len(usable_samples) // _SAMPLES_FOR_TYPICAL_STEP)
    return np.asarray(np.percentile(steps[:, usable_samples[::stride]], _TYPICAL_PERCENTILE, axis=1))


def _spike_samples(steps: Array, typical_steps: Array) -> Array:
    """Mark the samples on both sides of each jump that many channels make at once."""
    jumps = steps > _SPIKE_RATIO * typical_steps[:, None]
    is_spike = jumps.mean(axis=0) >= _SPIKE_CHANNEL_SHARE
    is_spike[:-1] |= is_spike[1:]
    return np.asarray(is_spike)


def _cut_out_notes(masks_by_reason: Mapping[str, Array], sfreq: float) -> list[str]:
    return [
        reading_note(ReadingKind.CUT_OUT, f"{mask.sum() / sfreq:.3g} s cut out: {reason}")
        for reason, mask in masks_by_reason.items()
        if mask.any()
    ]


def _dead_channel_names(signal: Signal, data: Array, is_dead_channel: Array) -> list[str]:
    """Name the flat and empty channels. `data` are the signal's, with 0 for what is not finite."""
    names = [name for name, is_dead in zip(signal.channels, is_dead_channel, strict=True) if is_dead]
    if signal.net and "Cz" in names and not data[signal.channels.index("Cz")].any():
        names.remove("Cz")  # a net's reference is zero by definition, and a real channel once re-referenced
    return names


def amplitude(data: Array, segments: tuple[Span, ...], sfreq: float) -> float:
    """Return the typical standard deviation of a channel within a second, without offset or drift.

    `data` is (channels, samples), and the result has its unit. It is 0 for a flat or very short signal.
    """
    longest_segment = max((stop - start for start, stop in segments), default=0)
    length = max(_LEAST_AMPLITUDE_SAMPLES, min(round(sfreq), longest_segment))
    windows = sample_of_windows(data, segments, length, _AMPLITUDE_WINDOWS)
    if windows is None:
        return 0.0
    deviations = detrend(np.nan_to_num(windows, posinf=0, neginf=0), axis=-1).std(axis=-1)
    varies = np.ptp(windows, axis=-1) > 0
    if not varies.any():
        return 0.0
    return float(np.median(deviations[varies]))

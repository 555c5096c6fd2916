"""Find the stretches and channels of a signal that hold no EEG, by rules that ignore its scale.

A *step* is the absolute change of a channel from one sample to the next. A channel's *typical step* is the 75th
percentile of its steps. *Segments* are the unbroken stretches of a signal that may be used, each as (start, stop) in
samples.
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
    """Return (start, stop) for each run of True in a one-dimensional mask: `[False, True, True]` gives `[(1, 3)]`."""
    # With False added at both ends, the mask changes its value at a start, a stop, a start, a stop, and so on.
    changes_value = np.diff(mask, prepend=False, append=False)
    starts_and_stops = np.flatnonzero(changes_value).reshape(-1, 2)
    return [(int(start), int(stop)) for start, stop in starts_and_stops]


def cut_out(segments: tuple[Span, ...], unusable: Array) -> tuple[Span, ...]:
    """Return what is left of the segments without the samples that the mask `unusable` marks."""
    remaining = []
    for segment_start, segment_stop in segments:
        for start, stop in spans(~unusable[segment_start:segment_stop]):
            remaining.append((segment_start + start, segment_start + stop))
    return tuple(remaining)


def screen(signal: Signal) -> Signal:
    """Return the signal without the stretches that hold no EEG, and with its dead channels marked as bad.

    Three kinds of stretch are removed from the segments: those in which all channels are flat, samples that are missing
    in a channel that is not empty, and spikes in many channels at once. A channel is dead if it is empty (most samples
    are missing) or flat (its typical step is tiny beside that of the other channels). Notes say what was found. Samples
    that are not finite become 0.

    Raises `UserError` if the signal has fewer than two samples, or if all its channels are dead.
    """
    is_finite = np.isfinite(signal.data)  # (channels, samples)
    # Each mask `is_..._channel` is (channels,), and each mask `is_..._sample` is (samples,).
    is_empty_channel = is_finite.mean(axis=1) < _LEAST_FINITE_SHARE
    is_complete_sample = is_finite[~is_empty_channel].all(axis=0)
    is_missing_sample = ~is_complete_sample
    data = signal.data if is_finite.all() else np.where(is_finite, signal.data, 0.0)
    n_samples = data.shape[1]
    if is_empty_channel.all() or n_samples < 2:
        raise UserError("it holds no samples.")

    steps = _steps(data)
    is_flat_sample = _flat_samples(steps, signal.sfreq)
    typical_steps = _typical_steps(steps, is_usable=~is_flat_sample & ~is_missing_sample)  # (channels,)
    is_dead_channel = is_empty_channel | _flat_channels(typical_steps)
    if is_dead_channel.all():
        raise UserError("every channel is flat.")
    is_spike_sample = _spike_samples(steps[~is_dead_channel], typical_steps[~is_dead_channel])

    sample_mask_by_reason = {
        "flat": is_flat_sample,
        "missing values": is_missing_sample,
        "spikes": is_spike_sample & ~is_flat_sample,
    }
    notes = [*signal.notes, *_cut_out_notes(sample_mask_by_reason, signal.sfreq)]
    dead_channels = _dead_channel_names(signal, data, is_dead_channel)
    if dead_channels:
        notes.append(f"flat or empty channels: {listed(dead_channels)}")
    return replace(
        signal,
        data=data,
        segments=cut_out(signal.segments, is_flat_sample | is_missing_sample | is_spike_sample),
        bads=tuple(dict.fromkeys((*signal.bads, *dead_channels))),
        notes=tuple(notes),
    )


def _steps(data: Array) -> Array:
    """Return each channel's absolute change from the sample before, as (channels, samples). The first step is 0."""
    first_sample = data[:, :1]
    return np.asarray(np.abs(np.diff(data, axis=1, prepend=first_sample)))


def _flat_channels(typical_steps: Array) -> Array:
    """Return a mask of the channels whose typical step is tiny beside that of the typical channel; both are (channels,)."""
    step_of_typical_channel = np.percentile(typical_steps, _TYPICAL_PERCENTILE)
    return np.asarray(typical_steps <= _FLAT_CHANNEL_RATIO * step_of_typical_channel)


def _flat_samples(steps: Array, sfreq: float) -> Array:
    """Return a mask of the samples that lie in a stretch of at least 0.25 s in which no channel changes.

    `steps` is (channels, samples), and the result is (samples,).
    """
    is_unchanged = steps.max(axis=0) == 0
    is_flat = np.zeros(len(is_unchanged), dtype=bool)
    for start, stop in spans(is_unchanged):
        if stop - start >= _LEAST_FLAT_SECONDS * sfreq:
            is_flat[max(start - 1, 0) : stop] = True  # the sample before the first repeat has the same value
    return is_flat


def _typical_steps(steps: Array, is_usable: Array) -> Array:
    """Return each channel's typical step, from the samples for which the mask `is_usable` is True.

    `steps` is (channels, samples). A long signal is thinned out first. Raises `UserError` if no sample is usable.
    """
    usable_indices = np.flatnonzero(is_usable)
    if not len(usable_indices):
        raise UserError("every channel is flat.")
    stride = max(1, len(usable_indices) // _SAMPLES_FOR_TYPICAL_STEP)
    thinned_indices = usable_indices[::stride]
    return np.asarray(np.percentile(steps[:, thinned_indices], _TYPICAL_PERCENTILE, axis=1))


def _spike_samples(steps: Array, typical_steps: Array) -> Array:
    """Return a mask of the samples just before and after each huge step that at least half of the channels make at once.

    `steps` is (channels, samples), `typical_steps` is (channels,), and the result is (samples,).
    """
    is_huge_step = steps > _SPIKE_RATIO * typical_steps[:, None]  # (channels, samples)
    is_spike = is_huge_step.mean(axis=0) >= _SPIKE_CHANNEL_SHARE
    is_spike[:-1] |= is_spike[1:]  # also the sample before each jump
    return np.asarray(is_spike)


def _cut_out_notes(masks_by_reason: Mapping[str, Array], sfreq: float) -> list[str]:
    """Return a note such as `2.5 s cut out: flat` for each reason whose mask of samples is not empty."""
    return [
        reading_note(ReadingKind.CUT_OUT, f"{mask.sum() / sfreq:.3g} s cut out: {reason}")
        for reason, mask in masks_by_reason.items()
        if mask.any()
    ]


def _dead_channel_names(signal: Signal, data: Array, is_dead_channel: Array) -> list[str]:
    """Return the names of the channels for which `is_dead_channel` is True, except a net's reference electrode.

    A net (a dense cap such as EGI's) is recorded against Cz, so its Cz is all zeros by definition. That Cz is not dead:
    it becomes a real channel once the signal is re-referenced. `data` is the signal's data with 0 for missing samples.
    """
    names = [name for name, is_dead in zip(signal.channels, is_dead_channel, strict=True) if is_dead]
    if signal.net and "Cz" in names:
        cz_samples = data[signal.channels.index("Cz")]
        if np.all(cz_samples == 0):
            names.remove("Cz")
    return names


def amplitude(data: Array, segments: tuple[Span, ...], sfreq: float) -> float:
    """Return the typical amplitude of a signal: the median standard deviation over its channels and windows of 1 s.

    Of a long signal, only 30 to 60 evenly spread windows are used. Each window's offset and linear drift are removed
    first, and constant windows are ignored. If no segment lasts a second, the windows are as long as the longest
    segment. `data` is (channels, samples), and the result has its unit. The result is 0 for a flat or very short signal.
    """
    longest_segment_samples = max((stop - start for start, stop in segments), default=0)
    samples_per_second = round(sfreq)
    window_samples = max(_LEAST_AMPLITUDE_SAMPLES, min(samples_per_second, longest_segment_samples))
    windows = sample_of_windows(data, segments, length=window_samples, enough=_AMPLITUDE_WINDOWS)
    if windows is None:
        return 0.0
    finite_windows = np.nan_to_num(windows, posinf=0, neginf=0)  # (windows, channels, samples)
    standard_deviations = detrend(finite_windows, axis=-1).std(axis=-1)  # (windows, channels)
    is_not_constant = np.ptp(windows, axis=-1) > 0  # (windows, channels)
    if not is_not_constant.any():
        return 0.0
    return float(np.median(standard_deviations[is_not_constant]))

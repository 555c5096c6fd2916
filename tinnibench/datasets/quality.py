"""Find the stretches and channels of a signal that hold no EEG, by rules that ignore its scale."""

from dataclasses import replace

import numpy as np
from scipy.signal import detrend

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Signal, Span
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError, listed

_FLAT_SECONDS = 0.25
_FLAT_SHARE = 1e-4  # of the typical channel's spread
_SPIKE_STEPS = 100  # times the channel's typical change from sample to sample


def spans(mask: Array) -> list[Span]:
    """The runs of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def cut_out(segments: tuple[Span, ...], unusable: Array) -> tuple[Span, ...]:
    return tuple((a + start, a + stop) for a, b in segments for start, stop in spans(~unusable[a:b]))


def _flat_samples(steps: Array, sfreq: float) -> Array:
    flat = np.zeros(len(steps), dtype=bool)
    for start, stop in spans(steps):
        flat[max(start - 1, 0) : stop] |= stop - start >= _FLAT_SECONDS * sfreq
    return flat


def screen(signal: Signal) -> Signal:
    """Cut out flat, missing and wildly jumping stretches, and mark flat and NaN channels as bad."""
    finite = np.isfinite(signal.data)
    dead = finite.mean(axis=1) < 0.5
    gaps = ~finite[~dead].all(axis=0)
    data = signal.data if finite.all() else np.where(finite, signal.data, 0.0)
    if dead.all() or data.shape[1] < 2:
        raise UserError("it holds no samples.")
    steps = np.abs(np.diff(data, axis=1, prepend=data[:, :1]))
    flat = _flat_samples(steps.max(axis=0) == 0, signal.sfreq)
    live = np.flatnonzero(~flat & ~gaps)
    if not len(live):
        raise UserError("every channel is flat.")
    typical = np.percentile(steps[:, live[:: max(1, len(live) // 20_000)]], 75, axis=1)
    dead |= typical <= _FLAT_SHARE * np.percentile(typical, 75)
    if dead.all():
        raise UserError("every channel is flat.")
    spikes = (steps[~dead] > _SPIKE_STEPS * typical[~dead, None]).mean(axis=0) >= 0.5
    spikes[:-1] |= spikes[1:]

    notes = list(signal.notes)
    for mask, what in ((flat, "flat"), (gaps, "missing values"), (spikes & ~flat, "spikes")):
        if mask.any():
            notes.append(reading_note(ReadingKind.CUT_OUT, f"{mask.sum() / signal.sfreq:.3g} s cut out: {what}"))
    names = [name for name, is_dead in zip(signal.channels, dead, strict=True) if is_dead]
    if "Cz" in names and not data[signal.channels.index("Cz")].any() and signal.net:
        names.remove("Cz")  # a net's reference is zero by definition, and a real channel once re-referenced
    if names:
        notes.append(f"flat or empty channels: {listed(names)}")
    return replace(
        signal,
        data=data,
        segments=cut_out(signal.segments, flat | gaps | spikes),
        bads=tuple(dict.fromkeys((*signal.bads, *names))),
        notes=tuple(notes),
    )


def amplitude(data: Array, segments: tuple[Span, ...], sfreq: float) -> float:
    """The typical standard deviation of a channel within a second, without offset or drift."""
    length = max(3, min(round(sfreq), max((stop - start for start, stop in segments), default=0)))
    starts = [at for start, stop in segments for at in range(start, stop - length + 1, length)]
    if not starts:
        return 0.0
    windows = np.stack([data[:, at : at + length] for at in starts[:: max(1, len(starts) // 30)]])
    spreads = detrend(np.nan_to_num(windows, posinf=0, neginf=0), axis=-1).std(axis=-1)
    live = spreads[np.ptp(windows, axis=-1) > 0]
    return float(np.median(live)) if len(live) else 0.0

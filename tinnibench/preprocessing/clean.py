"""Clean one recording, and find its good epochs."""

from functools import partial

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench.datasets.channels import make_info, positions
from tinnibench.datasets.cohort import Signal, Source
from tinnibench.datasets.quality import screen
from tinnibench.errors import UserError
from tinnibench.preprocessing import artefacts, filters
from tinnibench.preprocessing.layout import Layout, onto_montage
from tinnibench.preprocessing.settings import Preprocess


def epoch_samples(how: Preprocess, layout: Layout) -> int:
    return round(how.epoch_seconds * layout.sfreq)


def clean(source: Source, how: Preprocess, layout: Layout) -> Arrays:
    """The cleaned stretches end to end (`data`, `lengths`) and the first samples of good epochs (`onsets`).

    `rejected` is the number of the other epochs. A recording that can't be used has a `problem` instead, so that
    all such can be listed at once.
    """
    try:
        return _clean(screen(source.load()), how, layout)
    except UserError as error:
        return {
            "problem": np.array(str(error)),
            "onsets": np.zeros(0, int),
            "rejected": np.array(0),
            "notes": np.zeros(0, str),
        }


def _clean(signal: Signal, how: Preprocess, layout: Layout) -> Arrays:
    size = epoch_samples(how, layout)
    pieces = _stretches(signal, layout, size, how.epochs_first)
    lengths = np.array([piece.shape[1] for piece in pieces])
    data = np.hstack(filters.by_stretch(np.hstack(pieces), lengths, partial(_filter, how=how, layout=layout)))
    notes = [f"interpolated: {', '.join(signal.bads)}"] if signal.bads else []
    if how.reference != "none" or how.ica or how.gedai:
        data -= data.mean(axis=0)
    if how.ica or how.gedai or how.reference == "rest":
        info = make_info(layout.montage, layout.sfreq, positions(layout.montage, layout.net))
        if how.gedai:
            data = artefacts.gedai(data, lengths, info)
        if how.ica:
            data, note = artefacts.ica(data, lengths, info)
            notes.append(note)
        if how.reference == "rest":
            data = artefacts.rest_reference(data, info)
    data = data[[layout.montage.index(name) for name in layout.channels]]

    starts = np.cumsum(lengths) - lengths
    onsets = np.concatenate([np.arange(a, a + n - size + 1, size) for a, n in zip(starts, lengths, strict=True)])
    good = _good_epochs(cut(data, onsets, size), how.reject)
    rejected = int((~good).sum())
    if rejected:
        notes.append(f"{rejected} of {len(good)} epochs rejected")
    if how.zscore != "none" and good.any():
        _zscore(data, onsets, good, size, how.zscore)
    return {
        "data": data.astype(np.float32),
        "lengths": lengths,
        "onsets": onsets[good],
        "rejected": np.array(rejected),
        "notes": np.array(notes, dtype=str),
        "problem": np.array(""),
    }


def _stretches(signal: Signal, layout: Layout, size: int, epochs_first: bool) -> list[Array]:
    """On the layout's montage and rate; those that hold no epoch are left out."""
    ratio = layout.sfreq / signal.sfreq
    spans = [(start, stop) for start, stop in signal.segments if round((stop - start) * ratio) >= size]
    if not spans:
        longest = max((stop - start for start, stop in signal.segments), default=0) / signal.sfreq
        raise UserError(f"it is too short: its longest unbroken stretch of {longest:.3g} s holds no epoch.")
    matrix = onto_montage(signal.channels, signal.bads, signal.net, layout)
    pieces = [matrix @ signal.data[:, start:stop] for start, stop in spans]
    if ratio != 1:
        pieces = [filters.resample(piece, signal.sfreq, layout.sfreq) for piece in pieces]
    if epochs_first:
        return [piece[:, at : at + size] for piece in pieces for at in range(0, piece.shape[1] - size + 1, size)]
    return pieces


def _filter(data: Array, how: Preprocess, layout: Layout) -> Array:
    data = data - data.mean(axis=-1, keepdims=True)
    for hertz in how.notch_frequencies(layout.mains):
        data = filters.notch(data, layout.sfreq, hertz)
    return filters.band_pass(data, layout.sfreq, how.highpass, layout.lowpass, how)


def cut(data: Array, onsets: Array, size: int) -> Array:
    """(epochs, channels, samples)."""
    return np.stack([data[:, onset : onset + size] for onset in onsets])


def _good_epochs(epochs: Array, reject: float | None) -> Array:
    swings = np.ptp(epochs, axis=2)
    alive = swings.any(axis=1)
    return np.asarray(alive & (swings <= reject * np.median(swings, axis=0)).all(axis=1) if reject else alive)


def _zscore(data: Array, onsets: Array, good: Array, size: int, mode: str) -> None:
    if mode == "channel":
        kept = cut(data, onsets[good], size)
        data -= kept.mean(axis=(0, 2))[:, None]
        data /= _not_zero(kept.std(axis=(0, 2)))[:, None]
        return
    axis = 1 if mode == "epoch_channel" else None
    # What follows a stretch's last epoch is scaled too, since a band's filter runs over it.
    for start, stop in zip(onsets, [*onsets[1:], data.shape[1]], strict=True):
        epoch = data[:, start : start + size]
        mean, spread = epoch.mean(axis, keepdims=True), _not_zero(epoch.std(axis, keepdims=True))
        data[:, start:stop] = (data[:, start:stop] - mean) / spread


def _not_zero(spread: Array) -> Array:
    return np.where(spread > 0, spread, 1.0)

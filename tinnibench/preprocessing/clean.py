"""Clean one recording, and find its good epochs.

`data` is (channels, samples) in volts: unbroken stretches end to end, which have `lengths` samples. An epoch starts
at an `onset` and is `samples` long.
"""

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


def epoch_samples(preprocess: Preprocess, layout: Layout) -> int:
    """Return the number of samples in an epoch."""
    return round(preprocess.epoch_seconds * layout.sfreq)


def clean(source: Source, preprocess: Preprocess, layout: Layout) -> Arrays:
    """Read and clean one recording.

    Returns
    -------
    dict of arrays, as the cache stores them
        `data` and `lengths` are the cleaned stretches, `onsets` the first samples of the good epochs, and `rejected`
        the number of the other epochs. `notes` says what was interpolated or removed. A recording that can't be used
        has a `problem` and no `data`; nothing is raised, so that all such recordings can be listed at once.
    """
    try:
        return _clean(screen(source.load()), preprocess, layout)
    except UserError as error:
        return {
            "problem": np.array(str(error)),
            "onsets": np.zeros(0, int),
            "rejected": np.array(0),
            "notes": np.zeros(0, str),
        }


def cut(data: Array, onsets: Array, samples: int) -> Array:
    """Cut out the (epochs, channels, samples) that start at the onsets."""
    return np.stack([data[:, onset : onset + samples] for onset in onsets])


def _clean(signal: Signal, preprocess: Preprocess, layout: Layout) -> Arrays:
    samples = epoch_samples(preprocess, layout)
    notes = [f"interpolated: {', '.join(signal.bads)}"] if signal.bads else []

    stretches = _stretches_on_layout(signal, layout, samples)
    if preprocess.epochs_first:
        stretches = _split_into_epochs(stretches, samples)
    lengths = np.array([stretch.shape[1] for stretch in stretches])
    data = filters.by_stretch(np.hstack(stretches), lengths, partial(_filter, preprocess=preprocess, layout=layout))
    data, artefact_notes = _reference_and_remove_artefacts(data, lengths, preprocess, layout)
    notes += artefact_notes
    data = data[[layout.montage.index(name) for name in layout.channels]]

    onsets = _epoch_onsets(lengths, samples)
    is_good = _good_epochs(cut(data, onsets, samples), preprocess.reject)
    rejected = int((~is_good).sum())
    if rejected:
        notes.append(f"{rejected} of {len(is_good)} epochs rejected")
    if is_good.any():
        _zscore_in_place(data, onsets, is_good, samples, preprocess.zscore)
    return {
        "data": data.astype(np.float32),
        "lengths": lengths,
        "onsets": onsets[is_good],
        "rejected": np.array(rejected),
        "notes": np.array(notes, dtype=str),
        "problem": np.array(""),
    }


def _stretches_on_layout(signal: Signal, layout: Layout, samples: int) -> list[Array]:
    """Bring the unbroken stretches to the layout's montage and rate. Those that hold no epoch are left out."""
    rate_ratio = layout.sfreq / signal.sfreq
    spans = [(start, stop) for start, stop in signal.segments if round((stop - start) * rate_ratio) >= samples]
    if not spans:
        longest_seconds = max((stop - start for start, stop in signal.segments), default=0) / signal.sfreq
        raise UserError(f"it is too short: its longest unbroken stretch of {longest_seconds:.3g} s holds no epoch.")
    to_montage = onto_montage(signal.channels, signal.bads, signal.net, layout)
    stretches = [to_montage @ signal.data[:, start:stop] for start, stop in spans]
    if rate_ratio == 1:
        return stretches
    return [filters.resample(stretch, signal.sfreq, layout.sfreq) for stretch in stretches]


def _split_into_epochs(stretches: list[Array], samples: int) -> list[Array]:
    """Make each epoch a stretch by itself, so that no filter reaches from one into the next."""
    epochs = []
    for stretch in stretches:
        for onset in range(0, stretch.shape[1] - samples + 1, samples):
            epochs.append(stretch[:, onset : onset + samples])
    return epochs


def _filter(stretches: Array, preprocess: Preprocess, layout: Layout) -> Array:
    """Remove the mean, the notched frequencies and all outside the pass band from (..., samples)."""
    stretches = stretches - stretches.mean(axis=-1, keepdims=True)
    for hertz in preprocess.notch_frequencies(layout.mains):
        stretches = filters.notch(stretches, layout.sfreq, hertz)
    return filters.band_pass(stretches, layout.sfreq, preprocess.highpass, layout.lowpass, preprocess)


def _reference_and_remove_artefacts(
    data: Array, lengths: Array, preprocess: Preprocess, layout: Layout
) -> tuple[Array, list[str]]:
    """Apply the average reference, GEDAI, ICA and REST, as far as they are asked for. Returns the data and notes."""
    needs_positions = preprocess.gedai or preprocess.ica or preprocess.reference == "rest"
    if needs_positions or preprocess.reference == "average":  # the other steps start from the average reference
        data -= data.mean(axis=0)
    if not needs_positions:
        return data, []

    info = make_info(layout.montage, layout.sfreq, positions(layout.montage, layout.net))
    notes = []
    if preprocess.gedai:
        data = artefacts.gedai(data, lengths, info)
    if preprocess.ica:
        data, note = artefacts.ica(data, lengths, info)
        notes.append(note)
    if preprocess.reference == "rest":
        data = artefacts.rest_reference(data, info)
    return data, notes


def _epoch_onsets(lengths: Array, samples: int) -> Array:
    """Return the first sample of each epoch. Epochs follow each other from the start of each stretch."""
    stops = np.cumsum(lengths)
    starts = stops - lengths
    onsets = [np.arange(start, stop - samples + 1, samples) for start, stop in zip(starts, stops, strict=True)]
    return np.concatenate(onsets)


def _good_epochs(epochs: Array, reject: float | None) -> Array:
    """Return whether each epoch is good: not flat, and with no channel above `reject` times its median amplitude."""
    peak_to_peak = np.ptp(epochs, axis=2)
    has_signal = peak_to_peak.any(axis=1)
    if reject is None:
        return np.asarray(has_signal)
    limits = reject * np.median(peak_to_peak, axis=0)
    return np.asarray(has_signal & (peak_to_peak <= limits).all(axis=1))


def _zscore_in_place(data: Array, onsets: Array, is_good: Array, samples: int, mode: str) -> None:
    """Standardise `data` as `preprocess.zscore` says."""
    if mode == "none":
        return
    if mode == "channel":
        good_epochs = cut(data, onsets[is_good], samples)
        data -= good_epochs.mean(axis=(0, 2))[:, None]
        data /= _one_if_zero(good_epochs.std(axis=(0, 2)))[:, None]
        return
    axis = 1 if mode == "epoch_channel" else None
    # What follows a stretch's last epoch is scaled too, since a band's filter runs over it.
    stops = [*onsets[1:], data.shape[1]]
    for onset, stop in zip(onsets, stops, strict=True):
        epoch = data[:, onset : onset + samples]
        mean = epoch.mean(axis, keepdims=True)
        sd = _one_if_zero(epoch.std(axis, keepdims=True))
        data[:, onset:stop] = (data[:, onset:stop] - mean) / sd


def _one_if_zero(sd: Array) -> Array:
    return np.where(sd > 0, sd, 1.0)

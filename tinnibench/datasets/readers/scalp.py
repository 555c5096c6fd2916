"""Decide which of a file's channels are scalp EEG, and give them their standard names.

A *label* is a channel's name as the file spells it, such as `EEG O1-REF`. Its *standard name* is `O1`. A *row* is the
index of a channel in the file.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tinnibench.datasets.channels import recognise, standard_name
from tinnibench.datasets.readers.contents import ReadOptions
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError, listed

FEWEST_CHANNELS = 2
"""A recording needs this many channels with EEG names."""

_MOST_LABELS_SHOWN = 5


class ScalpChannels(NamedTuple):
    """The channels of a file that are taken as scalp EEG."""

    rows: list[int]
    """Their places among the file's channels."""
    names: tuple[str, ...]
    """Their standard names."""
    net: str | None
    """The montage that places the electrodes, where that is not the 10-05 system."""
    notes: tuple[str, ...]


def scalp_channels(labels: Sequence[str], n_channels: int, options: ReadOptions) -> ScalpChannels:
    """Find the channels that are scalp EEG, and their standard names.

    `labels` has one label for each of the file's `n_channels` channels, or is empty. If too few of these labels are EEG
    names, the names in `dataset.channels` are used instead, provided that there is one for each channel. A note says so if
    they replace labels of the file. Refuse a file that still has too few EEG names.
    """
    scalp = _recognise_scalp(labels, file_labels=labels, options=options)
    if len(scalp.rows) >= FEWEST_CHANNELS:
        return scalp

    if len(options.channels) == n_channels:
        scalp = _recognise_scalp(options.channels, file_labels=labels, options=options)
    if len(scalp.rows) < FEWEST_CHANNELS:
        raise _too_few_names_error(labels if labels else options.channels, n_channels)
    if not labels:
        return scalp
    text = "its own labels are not EEG names; the order of dataset.channels is assumed"
    return scalp._replace(notes=(*scalp.notes, reading_note(ReadingKind.ASSUMPTION, text)))


def scalp_rows(labels: Sequence[str], options: ReadOptions) -> list[int]:
    """Return the rows that `scalp_channels` takes as scalp EEG, or all rows if it would refuse the labels.

    Readers use this to find the filters and rates of the EEG alone. An ECG channel's low-pass, say, must not limit the EEG.
    """
    try:
        return scalp_channels(labels, len(labels), options).rows
    except UserError:
        return list(range(len(labels)))


def renamed_labels(labels: Iterable[str], options: ReadOptions) -> list[str]:
    """Return the labels after `dataset.rename_channels`, which ignores upper and lower case."""
    new_by_old = {old.casefold(): new for old, new in options.rename_channels.items()}
    return [new_by_old.get(label.casefold(), label) for label in labels]


def lowest_lowpass(cutoffs: Iterable[float | None], sfreq: float) -> float | None:
    """Return the lowest of the cut-offs, in Hz, that remove anything at this sampling rate."""
    return min((cutoff for cutoff in cutoffs if cutoff and 0 < cutoff < sfreq / 2), default=None)


def _recognise_scalp(labels: Sequence[str], file_labels: Sequence[str], options: ReadOptions) -> ScalpChannels:
    """Drop and rename channels as the user's settings ask, and return those of the rest that are scalp EEG.

    `labels` are the names to recognise: either `file_labels` or the names in `dataset.channels`. The result has a note that
    lists the channels that were kept but not recognised.
    """
    kept_rows = _rows_not_dropped(labels, file_labels, options.drop_channels)
    kept_labels = renamed_labels((labels[row] for row in kept_rows), options)
    naming = recognise(kept_labels)  # "EEG O1-REF" gets the name "O1", and "ECG" gets None

    name_by_row = {}
    other_labels = []
    for row, label, name in zip(kept_rows, kept_labels, naming.names, strict=True):
        if name:  # only scalp EEG has a standard name
            name_by_row[row] = name
        else:
            other_labels.append(label)
    notes = (f"not taken as scalp EEG: {listed(other_labels)}",) if other_labels else ()
    return ScalpChannels(rows=list(name_by_row), names=tuple(name_by_row.values()), net=naming.net, notes=notes)


def _rows_not_dropped(labels: Sequence[str], file_labels: Sequence[str], drop_channels: Sequence[str]) -> list[int]:
    """Return the rows that remain after `dataset.drop_channels`.

    An entry of that setting that is exactly one of the file's labels drops only the channel with that label. Any other entry
    drops every spelling of its electrode: `O1` drops `EEG O1-REF`.
    """
    dropped_labels = {entry for entry in drop_channels if entry in file_labels}
    dropped_electrodes = _folded_standard_names(drop_channels) - _folded_standard_names(dropped_labels)
    return [
        row
        for row, label in enumerate(labels)
        if label not in dropped_labels and standard_name(label).casefold() not in dropped_electrodes
    ]


def _folded_standard_names(labels: Iterable[str]) -> set[str]:
    return {standard_name(label).casefold() for label in labels}


def _too_few_names_error(labels: Sequence[str], n_channels: int) -> UserError:
    shown_labels = listed(labels, _MOST_LABELS_SHOWN)
    if not shown_labels:
        shown_labels = "unnamed"
    return UserError(
        f"fewer than two of its {n_channels} channels ({shown_labels}) "
        f"have EEG names. List all {n_channels} in order with dataset.channels=[Fp1,...]."
    )

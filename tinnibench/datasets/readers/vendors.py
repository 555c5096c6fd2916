"""Read the formats that need little more than MNE's own reader: FIF, GDF, EGI and Neuroscan."""

import os
import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Literal

import mne
import numpy as np
from scipy.signal import resample

from tinnibench.datasets import limits
from tinnibench.datasets.readers import ant
from tinnibench.datasets.readers.contents import MICROVOLT, Contents, ReadOptions, from_raw
from tinnibench.datasets.readers.signal_table import (
    HEADER_BLOCK_BYTES,
    SignalHeader,
    SignalTable,
    split_fields,
    stated_lowpass,
)
from tinnibench.errors import UserError

_FIF_NO_NEXT_TAG = b"\xff\xff\xff\xff"

# Where a GDF file's header states its version and its number of signals.
_GDF_VERSION = slice(4, 8)
_GDF_N_SIGNALS = slice(252, 254)
_GDF_2_FIRST_VERSION = 1.9
# The widths of a GDF signal's header fields, in bytes.
_GDF_1_FIELDS = {"label": 16, "sensor_and_ranges": 120, "prefiltering": 80, "samples_per_record": 4}
_GDF_2_FIELDS = {
    "label": 16,
    "sensor_and_ranges": 188,
    "lowpass": 4,
    "highpass": 4,
    "notch": 4,
    "samples_per_record": 4,
}

_NEUROSCAN_HEADER_BYTES = 900
_NEUROSCAN_END_OF_SAMPLES = slice(886, 890)  # where the header states it
_NEUROSCAN_SAMPLES_COMPARED = 20_000
# Bounds on the ratio of the mean step over one sample to that over two, when a file is read as 16 bits wide.
_HIGHEST_RATIO_OF_16_BITS = 0.95
_LOWEST_RATIO_OF_32_BITS = 1.15


def is_first_fif_part(path: Path) -> bool:
    """Return False for `NAME-1.fif`, `NAME-2.fif` and so on, which continue a `NAME.fif` beside them."""
    first_part = re.sub(r"-\d+(?=\.fif)", "", path.name)
    return first_part == path.name or not path.with_name(first_part).exists()


def later_fif_parts(path: Path) -> list[Path]:
    """Return the files that continue a FIF file which was split for its size."""
    stem = re.escape(path.name.partition(".fif")[0])
    return [other for other in sorted(path.parent.iterdir()) if re.match(rf"{stem}-\d+\.fif", other.name)]


def read_fif(path: Path, options: ReadOptions) -> Contents:
    """Read a FIF file of continuous data or of epochs. It may be gzipped."""
    try:
        raw = mne.io.read_raw_fif(path, verbose="error")
    except ValueError:  # it holds no continuous data
        return _read_fif_epochs(path)
    if path.suffix.lower() == ".fif" and not _is_whole_fif(path):
        raise UserError("it is cut off.")
    return from_raw(raw)


def _read_fif_epochs(path: Path) -> Contents:
    """Read a FIF file of epochs, and join them end to end. `Contents.breaks` holds the first sample of each epoch."""
    epochs = mne.read_epochs(path, proj=False, preload=False, verbose="error")
    epoch_samples = len(epochs.times)
    limits.check_shape(len(epochs.ch_names), len(epochs.events) * epoch_samples)
    joined_volts = np.hstack(epochs.get_data(verbose="error"))  # (channels, samples of all epochs)
    joined = mne.io.RawArray(joined_volts, epochs.info, verbose="error")
    epoch_starts = tuple(range(0, joined.n_times, epoch_samples))
    return replace(from_raw(joined), breaks=epoch_starts)


def _is_whole_fif(path: Path) -> bool:
    """Return whether the file ends with FIF's end mark. MNE would read a file that is cut off as a shorter recording."""
    with path.open("rb") as stream:
        stream.seek(-len(_FIF_NO_NEXT_TAG), os.SEEK_END)
        return stream.read() == _FIF_NO_NEXT_TAG


def read_gdf(path: Path, options: ReadOptions) -> Contents:
    """Read a GDF file of version 1 or 2, at the rate of its EEG."""
    table = SignalTable.from_headers(_gdf_signals(path), options)
    contents = from_raw(mne.io.read_raw_gdf(path, verbose="error"), MICROVOLT)
    eeg_samples_per_record = table.eeg_samples_per_record
    most_samples_per_record = max(signal.samples_per_record for signal in table.signals)
    if most_samples_per_record > eeg_samples_per_record:
        # Another signal is faster than the EEG, and MNE has resampled the EEG up to its rate. So the EEG is resampled
        # back. Excluding the faster signal is no option: MNE then mixes up the signals' ranges.
        n_samples = contents.numbers.shape[1] * eeg_samples_per_record // most_samples_per_record
        sfreq = contents.sfreq * eeg_samples_per_record / most_samples_per_record
        contents = replace(contents, numbers=resample(contents.numbers, n_samples, axis=1), sfreq=sfreq)
    return table.with_lowpass(contents)


def _gdf_signals(path: Path) -> list[SignalHeader]:
    """Return what the header says of each signal.

    GDF 1 states a signal's filters as text, like EDF. GDF 2 states them as numbers (Schlögl 2006).
    """
    with path.open("rb") as stream:
        file_header = stream.read(HEADER_BLOCK_BYTES)
        n_signals = int.from_bytes(file_header[_GDF_N_SIGNALS], "little")
        limits.check_shape(n_signals, samples=1)  # checks only the number of channels
        signal_headers = stream.read(HEADER_BLOCK_BYTES * n_signals)
    is_version_1 = float(file_header[_GDF_VERSION]) < _GDF_2_FIRST_VERSION
    field_widths = _GDF_1_FIELDS if is_version_1 else _GDF_2_FIELDS
    cells_by_field = split_fields(signal_headers, n_signals, field_widths)  # a cell is one signal's bytes in a field
    signals = []
    for index in range(n_signals):
        cell_by_field = {name: cells[index] for name, cells in cells_by_field.items()}
        signals.append(_gdf_signal(cell_by_field, is_version_1))
    return signals


def _gdf_signal(cell_by_field: dict[str, bytes], is_version_1: bool) -> SignalHeader:
    """Parse one signal's bytes in each field of a GDF header."""
    if is_version_1:
        lowpass = stated_lowpass(cell_by_field["prefiltering"].decode("latin-1"))
    else:
        (lowpass,) = struct.unpack("<f", cell_by_field["lowpass"])  # a little-endian float of 32 bits
    label, _, _ = cell_by_field["label"].decode("latin-1").partition("\0")  # a NUL byte ends the text
    samples_per_record = int.from_bytes(cell_by_field["samples_per_record"], "little")
    return SignalHeader(label.strip(), samples_per_record, lowpass)


def read_egi(path: Path, options: ReadOptions) -> Contents:
    """Read an EGI `.raw` file or `.mff` folder."""
    return from_raw(mne.io.read_raw_egi(path, verbose="error"), MICROVOLT)


def read_cnt(path: Path, options: ReadOptions) -> Contents:
    """Read a `.cnt` file. ANT Neuro and Neuroscan use this ending for two different formats."""
    if ant.is_ant(path):
        return ant.read(path, options)
    _refuse_cut_off_neuroscan(path)
    bits = _neuroscan_bits(path, options.bits)
    return from_raw(_open_neuroscan(path, "int16" if bits == 16 else "int32"), MICROVOLT)


def _refuse_cut_off_neuroscan(path: Path) -> None:
    with path.open("rb") as stream:
        header = stream.read(_NEUROSCAN_HEADER_BYTES)
    end_of_samples = int.from_bytes(header[_NEUROSCAN_END_OF_SAMPLES], "little")
    if len(header) < _NEUROSCAN_HEADER_BYTES or end_of_samples > path.stat().st_size:
        raise UserError("it is cut off: its header places the end of its samples beyond the end of the file.")


def _open_neuroscan(path: Path, data_format: Literal["int16", "int32"]) -> mne.io.BaseRaw:
    return mne.io.read_raw_cnt(path, data_format=data_format, recompute_n_samples=True, verbose="error")


def _neuroscan_bits(path: Path, user_bits: int | None) -> int:
    """Return the width of a sample in bits: as the data show it, or else `user_bits` (the setting `dataset.bits`).

    Neuroscan's header does not state the width, and the wrong width reads as noise. Refuse a file if neither gives
    a width, or if the two contradict each other.
    """
    detected_bits = _detect_bits(_open_neuroscan(path, "int16"))
    if detected_bits is None:
        if not user_bits:
            raise UserError("the width of its samples can't be told from the data. Set dataset.bits=16 or 32.")
        return user_bits
    if user_bits and user_bits != detected_bits:
        raise UserError(
            f"its samples are {detected_bits} bits wide, but dataset.bits={user_bits}. Remove that setting."
        )
    return detected_bits


def _detect_bits(raw_as_16_bits: mne.io.BaseRaw) -> int | None:
    """Return the width of a sample that the data show, 16 or 32 bits; None if they leave it in doubt.

    EEG is smooth, so it changes less over one sample than over two. If 32-bit samples are read as 16 bits wide, the
    values alternate between two unrelated series. They then change more over one sample than over two.
    """
    limits.check_shape(len(raw_as_16_bits.ch_names), raw_as_16_bits.n_times)
    n_compared = min(raw_as_16_bits.n_times, _NEUROSCAN_SAMPLES_COMPARED)
    data = raw_as_16_bits.get_data(stop=n_compared)  # (channels, samples)
    steps_over_one = np.abs(data[:, 1:] - data[:, :-1]).mean(axis=1)  # (channels,)
    steps_over_two = np.abs(data[:, 2:] - data[:, :-2]).mean(axis=1)  # (channels,)
    if not steps_over_two.any():  # all channels are flat
        return None
    is_varying = steps_over_two > 0
    ratio = np.median(steps_over_one[is_varying] / steps_over_two[is_varying])
    if ratio < _HIGHEST_RATIO_OF_16_BITS:
        return 16
    if ratio > _LOWEST_RATIO_OF_32_BITS:
        return 32
    return None

"""The header's table of signals in an EDF, BDF or GDF file. Each signal has a rate and filters of its own.

A *signal* is a channel of the file. The file stores its samples in data *records* of equal duration, so a signal with
more samples per record has a higher rate.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from tinnibench.datasets.readers.contents import Contents, ReadOptions
from tinnibench.datasets.readers.scalp import lowest_lowpass, scalp_rows
from tinnibench.errors import UserError

HEADER_BLOCK_BYTES = 256
"""A header has this many bytes about the file, and then as many for each signal."""

_TRIGGER_LABELS = ("status", "trigger")  # as MNE recognises them


@dataclass(frozen=True)
class SignalHeader:
    """What the header says of one signal."""

    label: str
    samples_per_record: int
    lowpass: float | None
    """In Hz."""
    unit: str = ""

    @property
    def is_annotations(self) -> bool:
        """Whether this is the signal `EDF Annotations` or `BDF Annotations`, which holds text."""
        return self.label.endswith("DF Annotations")


@dataclass(frozen=True)
class SignalTable:
    """A file's signals, without its annotations and trigger lines."""

    signals: tuple[SignalHeader, ...]
    labels: tuple[str, ...]
    """The signals' labels, numbered where one occurs twice."""
    scalp_signals: tuple[SignalHeader, ...]
    """Those of the signals that are taken as scalp EEG."""

    @classmethod
    def from_headers(cls, all_signals: Sequence[SignalHeader], options: ReadOptions) -> "SignalTable":
        """Make the table from all signals in the header. Refuse a file that has only annotations and triggers."""
        all_labels = _numbered_if_repeated([signal.label for signal in all_signals])
        signals = []
        labels = []
        for signal, label in zip(all_signals, all_labels, strict=True):
            if not signal.is_annotations and label.lower() not in _TRIGGER_LABELS:
                signals.append(signal)
                labels.append(label)
        if not signals:
            raise UserError("it holds annotations or triggers, but no signals.")
        scalp_signals = tuple(signals[row] for row in scalp_rows(labels, options))
        return cls(tuple(signals), tuple(labels), scalp_signals)

    @property
    def eeg_samples_per_record(self) -> int:
        """The samples that the fastest EEG signal has in one data record."""
        return max(signal.samples_per_record for signal in self.scalp_signals)

    def with_lowpass(self, contents: Contents) -> Contents:
        """Return the contents with `lowpass` set to the highest frequency that all EEG signals still hold.

        Each signal is limited by its low-pass filter. A signal that was sampled more slowly than the others is also limited to
        half its own rate, and a note for the user says so. `contents.sfreq` must be the rate of the fastest EEG signal.
        """
        cutoffs = [signal.lowpass for signal in self.scalp_signals]
        notes = contents.notes
        fewest_samples = min(signal.samples_per_record for signal in self.scalp_signals)
        if fewest_samples < self.eeg_samples_per_record:
            slowest_rate = contents.sfreq * fewest_samples / self.eeg_samples_per_record
            nyquist = slowest_rate / 2
            cutoffs.append(nyquist)
            notes += (f"its channels differ in rate, so nothing above {nyquist:g} Hz is usable",)
        return replace(contents, lowpass=lowest_lowpass(cutoffs, contents.sfreq), notes=notes)


def split_fields(block: bytes, n_signals: int, widths: Mapping[str, int]) -> dict[str, list[bytes]]:
    """Split the header into its fields. Return each field's cells, one for each signal, by the field's name.

    The header gives the first field of all signals, then the second field of all signals, and so on. `widths` gives the
    bytes in one cell of each field, in that order. Raises `ValueError` if the block is too short or there are no signals.
    """
    if n_signals < 1 or len(block) < n_signals * sum(widths.values()):
        raise ValueError("the header is incomplete")
    cells_by_field = {}
    field_start = 0
    for name, width in widths.items():
        field_stop = field_start + n_signals * width
        cells_by_field[name] = [block[start : start + width] for start in range(field_start, field_stop, width)]
        field_start = field_stop
    return cells_by_field


def stated_lowpass(prefiltering: str) -> float | None:
    """Return the low-pass cut-off in Hz that a text such as `HP:0.1Hz LP:75Hz` states.

    Returns None if the text states none, or states one below its high-pass cut-off, which can't be true.
    """
    lowpass = min(_cutoffs("LP", prefiltering), default=None)
    highpass = max(_cutoffs("HP", prefiltering), default=0)
    if lowpass is None or lowpass < highpass:
        return None
    return lowpass


def _cutoffs(filter_name: str, prefiltering: str) -> list[float]:
    """Return the frequencies in Hz that follow `filter_name` (`LP` or `HP`) in a text such as `HP:0.1Hz LP:0,5kHz`.

    A number without a unit is taken to be in Hz. A zero, and a time constant such as `HP:10s`, are left out.
    """
    cutoffs = []
    number_pattern = r"\d*[.,]?\d+"  # with a decimal point or comma
    unit_pattern = r"(?i:khz|hz|s\b)"  # in upper or lower case
    for number, unit in re.findall(rf"{filter_name}:\s*({number_pattern})\s*({unit_pattern})?", prefiltering):
        value = float(number.replace(",", "."))
        if unit.lower() == "khz":
            value *= 1000
        is_time_constant = unit.lower() == "s"
        if value > 0 and not is_time_constant:
            cutoffs.append(value)
    return cutoffs


def _numbered_if_repeated(labels: Sequence[str]) -> list[str]:
    """Return unique labels. Two signals labelled `Cz` become `Cz-0` and `Cz-1`, as in MNE."""
    counts = Counter(labels)
    unique_labels = []
    for index, label in enumerate(labels):
        if counts[label] > 1:
            n_earlier = labels[:index].count(label)
            unique_labels.append(f"{label}-{n_earlier}")
        else:
            unique_labels.append(label)
    return unique_labels

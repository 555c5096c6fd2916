"""Read Curry 7 (`.dat`) and Curry 8 or 9 (`.cdt`) files through Compumedics Neuroscan's `curryreader`.

That library gives the samples and the events. The channels are read from the header here, because it splits
a label at a space and ignores the channels' groups, their units and their order in the file.

The file of samples is a table with one *column* for each channel. The header divides the channels into *groups*, one
for each kind of sensor. A group's name is a suffix of its sections: the group `_OTHERS` has `DEVICE_PARAMETERS_OTHERS`
and `LABELS_OTHERS`, and a group with an empty name has `DEVICE_PARAMETERS` and `LABELS`.
"""

import re
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from tinnibench._support.files import read_text
from tinnibench.datasets import limits
from tinnibench.datasets.readers.companions import find_companion
from tinnibench.datasets.readers.contents import Contents, Event, ReadOptions, in_one_unit
from tinnibench.datasets.readers.staging import ROOT_LOGGER, silenced, staged
from tinnibench.errors import UserError, require_extra

_COMPRESSED_GUID = "{2912E8D8-F5C8-4E25-A8E7-A1385967DA09}"
_READ_DATA_FORMATS = ("ASCII", "FLOAT", "6")  # Curry 8 numbers its formats, and 6 is FLOAT
_SAMPLE_BYTES = 4
_NOT_STORED = 0  # the column of a channel that is listed but has no samples, such as the reference
_EXPORT_ADVICE = "In Curry, save it in the raw float format, or export it as EDF."


class Companions(NamedTuple):
    """The files beside the samples. Curry 8 keeps its labels in the header."""

    header: Path | None
    labels: Path | None
    events: Path | None


class _StoredChannel(NamedTuple):
    """An EEG channel, and its column in the file of samples, counted from 0."""

    column: int
    label: str
    unit: str


def has_curry_7_header(path: Path) -> bool:
    """Return whether a `.dat` file has the `.dap` file beside it that makes it a Curry recording."""
    return find_companion(path, (".dap",)) is not None


def require_library(path: Path) -> None:
    """Refuse a Curry file if `curryreader` is not installed."""
    require_extra("formats", "reading Curry files", "curryreader")


def companions(path: Path) -> Companions:
    """Return the header, the labels and the events of a `.cdt` or `.dat` file."""
    if path.suffix.lower() == ".cdt":
        return Companions(
            header=find_companion(path, (".cdt.dpa", ".cdt.dpo")),
            labels=None,
            events=find_companion(path, (".cdt.cef", ".cdt.ceo")),
        )
    return Companions(
        header=find_companion(path, (".dap",)),
        labels=find_companion(path, (".rs3",)),
        events=find_companion(path, (".cef", ".ceo")),
    )


def read(path: Path, options: ReadOptions) -> Contents:
    """Read the EEG channels of a `.cdt` or `.dat` file, continuous or epoched."""
    files = companions(path)
    is_curry_7 = path.suffix.lower() == ".dat"
    if files.header is None:
        expected = f"{path.stem}.dap" if is_curry_7 else f"{path.name}.dpa or {path.name}.dpo"
        raise UserError(f"its header belongs in {expected}, which is missing.")
    if is_curry_7 and files.labels is None:
        raise UserError(f"its channels' names belong in {path.stem}.rs3, which is missing.")

    header = read_text(files.header)
    parameters = _data_parameters(header, path)
    label_text = read_text(files.labels) if files.labels else header
    channels = _eeg_channels(header, label_text, n_channels=int(parameters["NumChannels"]))

    recording = _read_with_library(path, parameters, files.events)
    all_numbers = recording["data"].T  # (all channels, samples)
    eeg_numbers = all_numbers[[channel.column for channel in channels]]
    # All channels are brought to the unit that most of them state. `scale` is the volts in that unit.
    numbers, scale = in_one_unit(eeg_numbers, units=[channel.unit for channel in channels])
    sfreq = float(recording["info"]["samplingfreq"])
    epoch_samples = int(parameters["NumSamples"])  # a continuous recording is one epoch
    epoch_starts = tuple(range(0, numbers.shape[1], epoch_samples))
    return Contents(
        numbers=numbers,
        scale=scale,
        sfreq=sfreq,
        labels=tuple(channel.label for channel in channels),
        breaks=epoch_starts,
        events=_events(recording, sfreq),
    )


def _section_fields(text: str, name: str) -> dict[str, str]:
    """Return the value of each line `field = value` between `NAME START` and `NAME END`; empty if there is no such section."""
    section = re.search(rf"(?ms)^{name} START\b(.*?)^{name} END\b", text)
    if section is None:
        return {}
    return {field: value.strip() for field, value in re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", section[1])}


def _list_lines(text: str, name: str) -> list[str]:
    """Return the lines between `NAME START_LIST` and `NAME END_LIST`."""
    section = re.search(rf"(?ms)^{name} START_LIST[^\n]*\n(.*?)^{name} END_LIST", text)
    if section is None:
        return []
    return [line.strip() for line in section[1].splitlines()]


def _data_parameters(header: str, path: Path) -> dict[str, str]:
    """Return the header's section `DATA_PARAMETERS`, which describes the file of samples at `path`.

    `NumSamples` is the length of one epoch. If it is negative in a binary recording, it is replaced by the length that
    the file's size gives. Refuse a damaged header, a format that `curryreader` would read wrongly, a recording above the
    size limits, and a binary file whose size contradicts the header.
    """
    parameters = _section_fields(header, "DATA_PARAMETERS")
    if not {"NumChannels", "NumSamples", "NumTrials"} <= parameters.keys():
        raise UserError(f"its header is damaged, or older than Curry 7. {_EXPORT_ADVICE}")
    if not _is_supported(parameters):
        raise UserError(f"its samples are compressed, or stored in a way that is not read. {_EXPORT_ADVICE}")

    n_channels = int(parameters["NumChannels"])
    n_epochs = int(parameters["NumTrials"])
    epoch_samples = int(parameters["NumSamples"])
    is_binary = parameters["DataFormat"] != "ASCII"
    file_bytes = path.stat().st_size
    if is_binary and epoch_samples < 0:  # the recorder never wrote the length
        epoch_samples = file_bytes // (n_channels * n_epochs * _SAMPLE_BYTES)
        parameters["NumSamples"] = str(epoch_samples)
    limits.check_shape(n_channels, epoch_samples * n_epochs)
    if is_binary and file_bytes != n_channels * n_epochs * epoch_samples * _SAMPLE_BYTES:
        raise UserError("it is cut off, or its header belongs to another recording.")
    return parameters


def _is_supported(parameters: dict[str, str]) -> bool:
    """Return whether the samples are an uncompressed time series, little-endian, stored sample after sample."""
    return (
        parameters.get("DataFormat") in _READ_DATA_FORMATS
        and parameters.get("DataGuid") != _COMPRESSED_GUID
        and parameters.get("DataSampOrder", "SAMP") == "SAMP"
        and parameters.get("DataByteOrder", "INTEL") == "INTEL"
        and parameters.get("FrequencyDomain", "0") == "0"
    )


def _eeg_channels(header: str, label_text: str, n_channels: int) -> list[_StoredChannel]:
    """Return the channels of the EEG groups, in the order of their columns in the file of samples.

    `label_text` is the text of the file that holds the labels. Refuse a header whose groups do not fill each of the
    `n_channels` columns exactly once, and a header without EEG channels.
    """
    channels = []
    stored_columns: list[int] = []
    group_names = re.findall(r"(?m)^DEVICE_PARAMETERS(\w*) START\b", header)  # such as "" and "_OTHERS"
    for group in group_names:
        group_fields = _section_fields(header, f"DEVICE_PARAMETERS{group}")
        group_size = int(group_fields["NumChanThisGroup"])
        columns = _group_columns(header, group, group_size, columns_before=len(stored_columns))
        stored_columns += [column for column in columns if column != _NOT_STORED]
        is_eeg = "MAG" not in group and "OTHER" not in group  # MAG stands for the magnetic sensors of MEG
        if is_eeg:
            labels = _list_lines(label_text, f"LABELS{group}")
            channels += _group_channels(columns, labels, group_fields)
    fills_each_column_once = sorted(stored_columns) == list(range(1, n_channels + 1))
    if not fills_each_column_once:
        raise UserError(f"its header does not say which channel is stored where. {_EXPORT_ADVICE}")
    if not channels:
        raise UserError("it has no EEG channels.")
    return sorted(channels, key=lambda channel: channel.column)


def _group_columns(header: str, group: str, group_size: int, columns_before: int) -> list[int]:
    """Return the column of each of a group's channels, counted from 1.

    If the header does not list the columns, they follow the `columns_before` columns of the earlier groups.
    """
    listed_columns = _list_lines(header, f"CHAN_IN_FILE{group}")
    if listed_columns:
        return [int(column) for column in listed_columns]
    return list(range(columns_before + 1, columns_before + group_size + 1))


def _group_channels(columns: list[int], labels: list[str], group_fields: dict[str, str]) -> list[_StoredChannel]:
    """Return those channels of one EEG group that have samples. `columns` count from 1, and the result's columns from 0.

    Refuse a group that lacks one label for each column, or whose samples need a further scaling.
    """
    if len(labels) != len(columns):
        raise UserError(f"its header has {len(labels)} names for {len(columns)} EEG channels. {_EXPORT_ADVICE}")
    if float(group_fields.get("CommonScale", 1)) != 1:
        raise UserError(f"its header asks for a further scaling, which is not read. {_EXPORT_ADVICE}")
    unit = group_fields.get("DataUnit", "")
    return [
        _StoredChannel(column - 1, label, unit)
        for column, label in zip(columns, labels, strict=True)
        if column != _NOT_STORED
    ]


def _read_with_library(path: Path, parameters: dict[str, str], event_file: Path | None) -> dict[str, Any]:
    """Call `curryreader` with no more of the header than it needs, since it fails on unusual lists of sensors."""
    import curryreader

    needed_fields = ("NumSamples", "NumChannels", "NumTrials", "SampleFreqHz", "SampleTimeUsec", "DataFormat")
    header = "".join(f"{name} = {parameters[name]}\n" for name in needed_fields if name in parameters)
    event_text = read_text(event_file) if event_file else None
    # curryreader warns on the root logger that the lists of sensors are missing. It would also configure that logger,
    # if the logger had no handler.
    with staged({"a.cdt": path, "a.cdt.dpa": header, "a.cdt.cef": event_text}) as folder, silenced(ROOT_LOGGER):
        return dict(curryreader.read(str(folder / "a.cdt"), plotdata=0, verbosity=1))


def _events(recording: dict[str, Any], sfreq: float) -> tuple[Event, ...]:
    """Return the events that `curryreader` has read. An event's name is its type, which is a number such as `12`.

    An event with a remark is returned twice: under its type with no duration, and under the remark with its duration.
    """
    rows = recording["events"]  # (events, 4); `sample`, `start` and `stop` are indices of samples
    remarks = recording["annotations"][: len(rows)]  # remark i belongs to event i
    events = []
    for row, remark in zip_longest(rows, remarks):  # the remark is None once the remarks have run out
        sample, event_type, start, stop = (float(number) for number in row)
        events.append(Event(sample / sfreq, 0.0, f"{event_type:.0f}"))
        if remark and remark.strip():
            events.append(Event(start / sfreq, (stop - start) / sfreq, remark.strip()))
    return tuple(events)

"""Curry 7 (`.dat`) and Curry 8 or 9 (`.cdt`), through Compumedics Neuroscan's `curryreader`.

That library gives the samples and the events. The channels are read from the header here, because it splits
a label at a space and ignores the channels' groups, their units and their order in the file.
"""

import re
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from tinnibench._support.files import read_text
from tinnibench.datasets import limits
from tinnibench.datasets.readers.contents import Contents, Event, ReadOptions, companion, in_one_unit
from tinnibench.datasets.readers.staging import silenced, staged
from tinnibench.errors import UserError

_COMPRESSED = "{2912E8D8-F5C8-4E25-A8E7-A1385967DA09}"
_SAMPLE_BYTES = 4
_EXPORT = "In Curry, save it in the raw float format, or export it as EDF."


class Companions(NamedTuple):
    """The files beside the samples. Curry 8 keeps its labels in the header."""

    header: Path | None
    labels: Path | None
    events: Path | None


class _Channel(NamedTuple):
    column: int
    label: str
    unit: str


def companions(path: Path) -> Companions:
    if path.suffix.lower() == ".cdt":
        header = companion(path, (".cdt.dpa", ".cdt.dpo"), None)
        return Companions(header, None, companion(path, (".cdt.cef", ".cdt.ceo"), None))
    header = companion(path, (".dap",), None)
    return Companions(header, companion(path, (".rs3",), None), companion(path, (".cef", ".ceo"), None))


def read(path: Path, options: ReadOptions) -> Contents:
    files = companions(path)
    is_curry_7 = path.suffix.lower() == ".dat"
    if files.header is None:
        expected = f"{path.stem}.dap" if is_curry_7 else f"{path.name}.dpa or {path.name}.dpo"
        raise UserError(f"its header belongs in {expected}, which is missing.")
    if is_curry_7 and files.labels is None:
        raise UserError(f"its channels' names belong in {path.stem}.rs3, which is missing.")
    header = read_text(files.header)
    parameters = _checked_parameters(header, path)
    channels = _eeg_channels(header, read_text(files.labels) if files.labels else header, parameters)
    recording = _read_with_library(path, parameters, files.events)
    samples = recording["data"].T[[channel.column for channel in channels]]
    numbers, scale = in_one_unit(samples, [channel.unit for channel in channels])
    sfreq = float(recording["info"]["samplingfreq"])
    return Contents(
        numbers=numbers,
        scale=scale,
        sfreq=sfreq,
        labels=tuple(channel.label for channel in channels),
        breaks=tuple(range(0, numbers.shape[1], int(parameters["NumSamples"]))),
        events=_events(recording, sfreq),
    )


def _section(text: str, name: str) -> dict[str, str]:
    """The fields between `NAME START` and `NAME END`."""
    match = re.search(rf"(?ms)^{name} START\b(.*?)^{name} END\b", text)
    fields = re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", match[1]) if match else []
    return {field: value.strip() for field, value in fields}


def _list(text: str, name: str) -> list[str]:
    """The lines between `NAME START_LIST` and `NAME END_LIST`."""
    match = re.search(rf"(?ms)^{name} START_LIST[^\n]*\n(.*?)^{name} END_LIST", text)
    return [line.strip() for line in match[1].splitlines()] if match else []


def _checked_parameters(header: str, path: Path) -> dict[str, str]:
    """The fields that describe the samples, once it is sure that the library reads those rightly."""
    parameters = _section(header, "DATA_PARAMETERS")
    if not {"NumChannels", "NumSamples", "NumTrials"} <= parameters.keys():
        raise UserError(f"its header is damaged, or older than Curry 7. {_EXPORT}")
    is_text = parameters.get("DataFormat") == "ASCII"
    is_supported = (
        (is_text or parameters.get("DataFormat") in ("FLOAT", "6"))  # Curry 8 numbers its formats
        and parameters.get("DataGuid") != _COMPRESSED
        and parameters.get("DataSampOrder", "SAMP") == "SAMP"
        and parameters.get("DataByteOrder", "INTEL") == "INTEL"
        and parameters.get("FrequencyDomain", "0") == "0"
    )
    if not is_supported:
        raise UserError(f"its samples are compressed, or stored in a way that is not read. {_EXPORT}")
    series = int(parameters["NumChannels"]) * int(parameters["NumTrials"])
    size = path.stat().st_size
    if int(parameters["NumSamples"]) < 0 and not is_text:  # the recorder never wrote the length
        parameters["NumSamples"] = str(size // (series * _SAMPLE_BYTES))
    samples = int(parameters["NumSamples"])
    limits.check_shape(int(parameters["NumChannels"]), samples * int(parameters["NumTrials"]))
    if not is_text and size != series * samples * _SAMPLE_BYTES:
        raise UserError("it is cut off, or its header belongs to another recording.")
    return parameters


def _eeg_channels(header: str, label_text: str, parameters: dict[str, str]) -> list[_Channel]:
    """The channels of the EEG groups, in the order in which they are stored."""
    channels = []
    columns: list[int] = []
    for group in re.findall(r"(?m)^DEVICE_PARAMETERS(\w*) START\b", header):
        device = _section(header, f"DEVICE_PARAMETERS{group}")
        count = int(device["NumChanThisGroup"])
        # Columns count from 1. A 0 marks a channel that is listed but not stored, such as the reference.
        group_columns = [int(column) for column in _list(header, f"CHAN_IN_FILE{group}")]
        group_columns = group_columns or list(range(len(columns) + 1, len(columns) + count + 1))
        columns += [column for column in group_columns if column]
        if "MAG" in group or "OTHER" in group:
            continue
        labels = _list(label_text, f"LABELS{group}")
        if len(labels) != len(group_columns):
            raise UserError(f"its header has {len(labels)} names for {len(group_columns)} EEG channels. {_EXPORT}")
        if float(device.get("CommonScale", 1)) != 1:
            raise UserError(f"its header asks for a further scaling, which is not read. {_EXPORT}")
        for column, label in zip(group_columns, labels, strict=True):
            if column:
                channels.append(_Channel(column - 1, label, device.get("DataUnit", "")))
    if sorted(columns) != list(range(1, int(parameters["NumChannels"]) + 1)):
        raise UserError(f"its header does not say which channel is stored where. {_EXPORT}")
    if not channels:
        raise UserError("it has no EEG channels.")
    return sorted(channels)


def _read_with_library(path: Path, parameters: dict[str, str], events: Path | None) -> dict[str, Any]:
    """The library gets no more of the header than it needs, since it fails on unusual lists of sensors."""
    import curryreader

    needed = ("NumSamples", "NumChannels", "NumTrials", "SampleFreqHz", "SampleTimeUsec", "DataFormat")
    header = "".join(f"{name} = {parameters[name]}\n" for name in needed if name in parameters)
    event_text = read_text(events) if events else None
    # It warns of the missing lists on the root logger, which it also sets up if no one has.
    with staged({"a.cdt": path, "a.cdt.dpa": header, "a.cdt.cef": event_text}) as folder, silenced(""):
        return dict(curryreader.read(str(folder / "a.cdt"), plotdata=0, verbosity=1))


def _events(recording: dict[str, Any], sfreq: float) -> tuple[Event, ...]:
    """An event is named by its type, which is a number. One with a remark has that name too."""
    events = []
    for row, remark in zip_longest(recording["events"], recording["annotations"][: len(recording["events"])]):
        sample, kind, start, stop = (float(number) for number in row)
        events.append(Event(sample / sfreq, 0.0, f"{kind:.0f}"))
        if remark and remark.strip():
            events.append(Event(start / sfreq, (stop - start) / sfreq, remark.strip()))
    return tuple(events)

"""Nihon Kohden `.EEG` files, through MNE."""

import re
from dataclasses import replace
from pathlib import Path

import mne

from tinnibench._support.files import read_text
from tinnibench.datasets.readers.contents import Contents, ReadOptions, companion, first_bytes, from_raw
from tinnibench.datasets.readers.staging import staged
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError

_DEVICES = (b"EEG-1", b"EEG-2", b"QI-403", b"DAE-2")
_EXPORT = "Export it as EDF, with Nihon Kohden's software or with EDFbrowser."


def is_nihon_kohden(path: Path) -> bool:
    """Whether an `.eeg` file is one, and not BrainVision's. One too short to say is known by its companions."""
    start = first_bytes(path, 16)
    if len(start) == 16:
        return start.startswith(_DEVICES)
    return companion(path, (".21E", ".PNT"), None) is not None


def companions(path: Path) -> tuple[Path | None, Path | None]:
    """The file of electrode names and the file of events. The `.PNT` file describes the patient and is never opened."""
    return companion(path, (".21E",), None), companion(path, (".LOG",), None)


def read(path: Path, options: ReadOptions) -> Contents:
    electrodes, log = companions(path)
    names = _electrode_names(electrodes) if electrodes else {}
    # MNE gets numbers for names, since it looks an input's gain up by its name, which need not be unique.
    numbered_inputs = "[ELECTRODE]\n" + "".join(f"{number}={number}\n" for number in names)
    with staged({"a.EEG": path, "a.21E": numbered_inputs, "a.LOG": log}) as folder:
        try:
            raw = mne.io.read_raw_nihon(folder / "a.EEG", encoding="latin1", verbose="error")
        except (ValueError, NotImplementedError):
            raise UserError(f"it is damaged, or is a kind of Nihon Kohden file that is not read. {_EXPORT}") from None
        # Newer recorders leave a stub of one channel where MNE looks, and keep the signals elsewhere.
        if len(raw.ch_names) < 2:
            raise UserError(f"it has the extended layout of Nihon Kohden's EEG-1200, which is not read. {_EXPORT}")
        # MNE guesses types from letters in the labels, and so takes FZ, CZ and PZ for no EEG.
        raw.set_channel_types(dict.fromkeys(raw.ch_names, "eeg"), on_unit_change="ignore", verbose="error")
        contents = from_raw(raw, 1e-6)
    contents = replace(contents, labels=tuple(names.get(label, label) for label in contents.labels))
    if electrodes is None:
        text = "its .21E file is missing; the factory's names of the inputs are assumed"
        return replace(contents, notes=(reading_note(ReadingKind.ASSUMPTION, text),))
    return contents


def _electrode_names(path: Path) -> dict[str, str]:
    """The names in a `.21E` file, by the number of their input. An input without one keeps the factory's."""
    section = re.search(r"(?ms)^\[ELECTRODE\](.*?)(?=^\[|\Z)", read_text(path))
    if section is None:
        raise UserError(f"{path.name} is damaged: it names no electrodes. Copy it again.")
    return {number: name.strip() for number, name in re.findall(r"(?m)^(\d{1,4})=[ \t]*(\S.*)", section[1])}

"""Read Nihon Kohden `.EEG` files through MNE.

The amplifier's sockets are called *inputs*, and are numbered. The `.21E` file gives the name of the electrode at each input.
"""

import re
from dataclasses import replace
from pathlib import Path

import mne

from tinnibench._support.files import read_text
from tinnibench.datasets.readers.companions import find_companion, first_bytes
from tinnibench.datasets.readers.contents import MICROVOLT, Contents, ReadOptions, from_raw
from tinnibench.datasets.readers.staging import staged
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError

# A file starts with the name of its recorder.
_DEVICE_NAME_BYTES = 16
_DEVICES = (b"EEG-1", b"EEG-2", b"QI-403", b"DAE-2")
_EXPORT_ADVICE = "Export it as EDF, with Nihon Kohden's software or with EDFbrowser."


def is_nihon_kohden(path: Path) -> bool:
    """Return whether an `.eeg` file is Nihon Kohden's, and not BrainVision's."""
    device_name = first_bytes(path, _DEVICE_NAME_BYTES)
    if len(device_name) == _DEVICE_NAME_BYTES:
        return device_name.startswith(_DEVICES)
    # A file that is too short to say is recognised by its companions.
    return find_companion(path, (".21E", ".PNT")) is not None


def companions(path: Path) -> tuple[Path | None, Path | None]:
    """Return the file of electrode names and the file of events.

    The `.PNT` file describes the patient and is never opened.
    """
    return find_companion(path, (".21E",)), find_companion(path, (".LOG",))


def read(path: Path, options: ReadOptions) -> Contents:
    """Read an `.EEG` file, with the electrodes' names from its `.21E` file and the events from its `.LOG` file."""
    electrode_file, event_file = companions(path)
    name_by_input = _electrode_names(electrode_file) if electrode_file else {}
    # MNE looks up an input's gain by the input's name, and two inputs may have the same name. So MNE gets a .21E file
    # in which each input is named by its number, and the true names are put back afterwards.
    numbered_inputs = "[ELECTRODE]\n" + "".join(f"{number}={number}\n" for number in name_by_input)
    with staged({"a.EEG": path, "a.21E": numbered_inputs, "a.LOG": event_file}) as folder:
        contents = _read_with_mne(folder / "a.EEG")
    labels = tuple(name_by_input.get(label, label) for label in contents.labels)
    if electrode_file is None:
        text = "its .21E file is missing; the factory's names of the inputs are assumed"
        return replace(contents, labels=labels, notes=(reading_note(ReadingKind.ASSUMPTION, text),))
    return replace(contents, labels=labels)


def _read_with_mne(path: Path) -> Contents:
    """Read all channels as EEG. Refuse a file that is damaged, or has a layout that MNE can't read."""
    try:
        raw = mne.io.read_raw_nihon(path, encoding="latin1", verbose="error")
    except (ValueError, NotImplementedError):
        raise UserError(
            f"it is damaged, or is a kind of Nihon Kohden file that is not read. {_EXPORT_ADVICE}"
        ) from None
    # Newer recorders leave a stub of one channel where MNE looks, and keep the signals elsewhere.
    if len(raw.ch_names) < 2:
        raise UserError(f"it has the extended layout of Nihon Kohden's EEG-1200, which is not read. {_EXPORT_ADVICE}")
    # MNE guesses types from letters in the labels, and so takes FZ, CZ and PZ for no EEG.
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "eeg"), on_unit_change="ignore", verbose="error")
    return from_raw(raw, MICROVOLT)


def _electrode_names(electrode_file: Path) -> dict[str, str]:
    """Return the electrodes' names in a `.21E` file, by the number of their input. An input without a name is left out."""
    section = re.search(r"(?ms)^\[ELECTRODE\](.*?)(?=^\[|\Z)", read_text(electrode_file))
    if section is None:
        raise UserError(f"{electrode_file.name} is damaged: it names no electrodes. Copy it again.")
    return {number: name.strip() for number, name in re.findall(r"(?m)^(\d{1,4})=[ \t]*(\S.*)", section[1])}

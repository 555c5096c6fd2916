"""Read Nicolet recordings that are saved as a `.data` file with a `.head` file, through MNE."""

import re
from pathlib import Path

import mne

from tinnibench._support.files import read_text
from tinnibench.datasets.readers.companions import find_companion
from tinnibench.datasets.readers.contents import MICROVOLT, Contents, ReadOptions, from_raw
from tinnibench.datasets.readers.staging import staged
from tinnibench.errors import UserError

_NEEDED_FIELDS = ("num_samples", "sample_freq", "conversion_factor", "elec_names")
_SAMPLE_BYTES = 2  # MNE reads no other width, whatever the header says


def has_header(path: Path) -> bool:
    """Return whether a `.data` file has the `.head` file beside it that makes it a Nicolet recording."""
    return _find_header(path) is not None


def companions(path: Path) -> list[Path | None]:
    """Return the `.head` file, which is the only companion."""
    return [_find_header(path)]


def read(path: Path, options: ReadOptions) -> Contents:
    """Read a `.data` file, and refuse one whose header is missing or contradicts its size.

    The format states no types of channels, so all channels are returned. The EEG is later recognised by its labels.
    """
    header_file = _find_header(path)
    if header_file is None:
        raise UserError(f"its header belongs in {path.stem}.head, which is missing.")
    fields = _read_fields(header_file)
    label_list = fields["elec_names"]  # such as "[Fp1, Fp2]"
    labels = [label.strip() for label in label_list.strip("[]").split(",")]
    expected_bytes = len(labels) * int(fields["num_samples"]) * _SAMPLE_BYTES
    if path.stat().st_size != expected_bytes:
        raise UserError(f"it is cut off, or {header_file.name} belongs to another recording.")
    # MNE reads from a temporary folder, which holds the samples and a reduced header under these names.
    with staged({"a.data": path, "a.head": _header_for_mne(fields, labels)}) as folder:
        raw = mne.io.read_raw_nicolet(folder / "a.data", ch_type="eeg", verbose="error")
        return from_raw(raw, scale=MICROVOLT)


def _find_header(path: Path) -> Path | None:
    return find_companion(path, (".head",))


def _read_fields(header_file: Path) -> dict[str, str]:
    """Return the header's fields. Refuse a header that lacks one, or whose samples MNE would read wrongly."""
    fields = {name: value.strip() for name, value in re.findall(r"(?m)^(\w+)[ \t]*=(.*)", read_text(header_file))}
    missing = [name for name in _NEEDED_FIELDS if name not in fields]
    if missing:
        raise UserError(f"{header_file.name} is not a Nicolet header: it has no {missing[0]}.")
    if int(fields.get("sample_bytes", _SAMPLE_BYTES)) != _SAMPLE_BYTES:
        raise UserError(f"its samples are {fields['sample_bytes']} bytes wide, and only 2 are read. Export it as EDF.")
    return fields


def _header_for_mne(fields: dict[str, str], labels: list[str]) -> str:
    """Return a header with only the fields that MNE needs. The date and the patient's ids are never parsed."""
    kept_fields = {name: fields[name] for name in _NEEDED_FIELDS}
    kept_fields["elec_names"] = f"[{','.join(labels)}]"
    kept_fields["start_ts"] = "1985-01-01 00:00:00.000"
    return "".join(f"{name}={value}\n" for name, value in kept_fields.items())

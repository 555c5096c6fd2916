"""Nicolet recordings saved as a `.data` file with a `.head` file, through MNE."""

import re
from pathlib import Path

import mne

from tinnibench._support.files import read_text
from tinnibench.datasets.readers.contents import Contents, ReadOptions, companion, from_raw
from tinnibench.datasets.readers.staging import staged
from tinnibench.errors import UserError

_NEEDED_FIELDS = ("num_samples", "sample_freq", "conversion_factor", "elec_names")
_SAMPLE_BYTES = 2  # MNE reads no other width, whatever the header says


def header_of(path: Path) -> Path | None:
    return companion(path, (".head",), None)


def read(path: Path, options: ReadOptions) -> Contents:
    header = header_of(path)
    if header is None:
        raise UserError(f"its header belongs in {path.stem}.head, which is missing.")
    fields = {name: value.strip() for name, value in re.findall(r"(?m)^(\w+)[ \t]*=(.*)", read_text(header))}
    if missing := [name for name in _NEEDED_FIELDS if name not in fields]:
        raise UserError(f"{header.name} is not a Nicolet header: it has no {missing[0]}.")
    if int(fields.get("sample_bytes", _SAMPLE_BYTES)) != _SAMPLE_BYTES:
        raise UserError(f"its samples are {fields['sample_bytes']} bytes wide, and only 2 are read. Export it as EDF.")
    labels = [label.strip() for label in fields["elec_names"].strip("[]").split(",")]
    if path.stat().st_size != len(labels) * int(fields["num_samples"]) * _SAMPLE_BYTES:
        raise UserError(f"it is cut off, or {header.name} belongs to another recording.")
    # The date and the patient's ids are never parsed.
    kept_fields = {name: fields[name] for name in _NEEDED_FIELDS}
    kept_fields |= {"elec_names": f"[{','.join(labels)}]", "start_ts": "1985-01-01 00:00:00.000"}
    text = "".join(f"{name}={value}\n" for name, value in kept_fields.items())
    with staged({"a.data": path, "a.head": text}) as folder:
        return from_raw(mne.io.read_raw_nicolet(folder / "a.data", ch_type="eeg", verbose="error"), 1e-6)

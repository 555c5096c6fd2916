"""Find the files that look like recordings but are not read, and say for each why not and what to do."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from tinnibench._support.files import natural
from tinnibench.datasets.listing import find_files
from tinnibench.datasets.public.unread import other_archives, unread_note
from tinnibench.datasets.public.zipped import may_add_recordings
from tinnibench.datasets.readers.formats import READERS, companions_of, exported_originals, is_recording, suffix
from tinnibench.errors import UserError, listed

_UNSUPPORTED_FORMATS = {
    ".acq": "BIOPAC",
    ".adicht": "LabChart",
    ".avg": "Neuroscan average",
    ".avr": "averaged ERP",
    ".besa": "BESA",
    ".con": "KIT MEG",
    ".e": "Nicolet (Nervus)",
    ".easy": "Neuroelectrics",
    ".erd": "Natus XLTEK",
    ".ezdata": "Cadwell",
    ".foc": "BESA",
    ".h5": "HDF5",
    ".hdf5": "HDF5 (g.tec and others)",
    ".lay": "Persyst",
    ".m00": "Nihon Kohden text",
    ".meg4": "CTF MEG",
    ".mul": "BESA text",
    ".muse": "Muse",
    ".ncs": "Neuralynx",
    ".nedf": "Neuroelectrics",
    ".nwb": "Neurodata Without Borders",
    ".nxe": "Nexstim eXimia",
    ".ov": "OpenViBE",
    ".poly5": "TMSi",
    ".s00": "TMSi",
    ".sef": "Cartool",
    ".smr": "Spike2",
    ".smrx": "Spike2",
    ".sqd": "KIT MEG",
    ".tdat": "MEF 3",
    ".trc": "Micromed",
    ".vwr": "Micromed",
    ".ahdr": "BrainVision V-Amp",
    ".bvrh": "BrainVision BVRF",
    **{f".ns{number}": "Blackrock" for number in range(1, 7)},
}
_REASON_BY_ENDING = {
    ".rec": "Files that end in .rec are not read. If it is an EDF file, change its ending to .edf.",
    ".xdfz": "Compressed XDF is not read. Change its ending to .xdf.gz, and unpack it with `gzip -d`.",
}
_AS_EDF_OR_BRAINVISION = "as EDF or BrainVision, with the program that wrote it"

# The endings of files that are only a part of a recording, and the main file that each needs.
_MAIN_FILES = {
    ".eeg": "BrainVision header (.vhdr)",
    ".dat": "header (.vhdr for BrainVision, .dap for Curry)",
    ".data": "Nicolet header (.head)",
    ".fdt": "EEGLAB header (.set)",
    ".vmrk": "BrainVision header (.vhdr)",
    ".dap": "file of Curry samples (.dat)",
    ".dpa": "file of Curry samples (.cdt)",
    ".dpo": "file of Curry samples (.cdt)",
    ".head": "file of Nicolet samples (.data)",
    ".21e": "file of Nihon Kohden samples (.EEG)",
}
_UNFINISHED_DOWNLOADS = (".part", ".crdownload", ".partial", ".download")


def unread_recordings(root: Path, suffixes: Collection[str] = READERS) -> dict[Path, str]:
    """Return the reason and a next step for every file under `root` that looks like a recording but is not read.

    `suffixes` are the endings that the dataset takes. A file that it leaves out by its ending is not listed.
    """
    reasons = {**_unread_files(root, suffixes), **_unread_archives(root, suffixes)}
    paths = sorted(reasons, key=lambda path: natural(path.as_posix()))
    return {path: reasons[path] for path in paths}


def unread_notes(root: Path, reasons: dict[Path, str]) -> list[str]:
    """Return one note for each reason, with the files that it applies to."""
    names_by_reason = defaultdict(list)
    for path, reason in reasons.items():
        names_by_reason[reason].append(path.relative_to(root).as_posix())
    return [f"Not read: {listed(names)}. {reason}" for reason, names in names_by_reason.items()]


def _unread_archives(root: Path, suffixes: Collection[str]) -> dict[Path, str]:
    """Return the reason for each archive that may hold recordings."""
    zip_files = [path for path in find_files(root, [".zip"]) if may_add_recordings(path, suffixes)]
    others = [path for path in other_archives(root) if not is_recording(path)]
    return {path: unread_note(path) for path in (*zip_files, *others)}


def _unread_files(root: Path, suffixes: Collection[str]) -> dict[Path, str]:
    """Return the reason for each original that has an export, each file of an unread format, and each orphan."""
    endings = {*READERS, *_UNSUPPORTED_FORMATS, *_REASON_BY_ENDING, *_MAIN_FILES, *_UNFINISHED_DOWNLOADS}
    paths = find_files(root, endings)
    recordings = [path for path in paths if is_recording(path)]
    reasons = _export_reasons(recordings, suffixes)
    for path in paths:
        if reason := _format_reason(path):
            reasons[path] = reason
    explained = {*recordings, *reasons}
    parts = [path for path in paths if suffix(path) in _MAIN_FILES and path not in explained]
    return reasons | _orphan_reasons(parts, recordings, list(reasons))


def _export_reasons(recordings: Sequence[Path], suffixes: Collection[str]) -> dict[Path, str]:
    """Return the reason for each recording whose export is read in its place. Both must have one of the `suffixes`."""
    taken_recordings = [path for path in recordings if suffix(path) in suffixes]
    reasons = {}
    for original, export in exported_originals(taken_recordings).items():
        reasons[original] = (
            f"The {suffix(export)} file of the same name is taken to be its export, and is read in its place. "
            f"To read the originals, set dataset.formats=[{suffix(original).lstrip('.')}]"
        )
    return reasons


def _format_reason(path: Path) -> str | None:
    """Return the reason why a file is not read, if its ending shows one."""
    ending = suffix(path)
    if ending in READERS:  # so that a new reader needs no change to the tables here
        return None
    if ending in _UNSUPPORTED_FORMATS:
        return f"The {_UNSUPPORTED_FORMATS[ending]} format ({ending}) is not read. Export it {_AS_EDF_OR_BRAINVISION}."
    if ending in _UNFINISHED_DOWNLOADS and suffix(Path(path.stem)) in (*READERS, *_MAIN_FILES, ".zip"):
        return "Its download was not finished. Download it again."
    return _REASON_BY_ENDING.get(ending)


def _orphan_reasons(parts: Sequence[Path], recordings: Sequence[Path], unread: Sequence[Path]) -> dict[Path, str]:
    """Return the reason for each of the `parts` that belongs to no recording, and to no file that is `unread`.

    Of several such orphans with one name, only the one whose ending comes first in `_MAIN_FILES` is given.
    """
    explained_names = {_shared_name(path) for path in (*recordings, *unread)}
    orphans = [path for path in parts if _shared_name(path) not in explained_names]
    # A header that was renamed still names its parts by their old name.
    folders = {path.parent for path in orphans}
    claimed = _companions(recordings, folders, header_ending=".vhdr")
    perhaps_claimed = _companions(recordings, folders, header_ending=".set")
    reasons = {}
    for path in sorted(orphans, key=lambda path: list(_MAIN_FILES).index(suffix(path))):
        if path not in claimed and _shared_name(path) not in explained_names:
            reasons[path] = _orphan_reason(path, is_perhaps_claimed=path in perhaps_claimed)
            explained_names.add(_shared_name(path))
    return reasons


def _orphan_reason(path: Path, is_perhaps_claimed: bool) -> str:
    reason = f"No {_MAIN_FILES[suffix(path)]} of the same name lies beside it. If it is a recording, add that file."
    if is_perhaps_claimed:
        return f"{reason} If a renamed .set file already reads it, give both the same name."
    if suffix(path) in (".eeg", ".dat"):  # many formats use these endings
        return f"{reason} If it has another format: export it {_AS_EDF_OR_BRAINVISION}."
    return reason


def _companions(recordings: Sequence[Path], folders: Collection[Path], header_ending: str) -> set[Path | None]:
    """Return the files that belong to those of the recordings that lie in these folders and have this ending."""
    files: set[Path | None] = set()
    for recording in recordings:
        if recording.parent in folders and suffix(recording) == header_ending:
            with suppress(UserError):  # a header that can't be opened is reported when it is read
                files.update(companions_of(recording))
    return files


def _shared_name(path: Path) -> tuple[Path, str]:
    """Return the folder and name that the files of one recording share: `P01.cdt` and `P01.cdt.dpa` both give `p01`."""
    return path.parent, path.stem.casefold().removesuffix(".cdt")

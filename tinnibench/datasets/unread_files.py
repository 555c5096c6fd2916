"""Find the files that look like recordings but are not read, and say for each why not and what to do.

- Some recordings have a *main file*, such as `P01.vhdr`, and *parts* or *companions*, such as `P01.eeg`. An *orphan* is
  a part without its main file.
- An *export* is a copy of a recording in another format, under the same name. It is read in place of the *original*.
"""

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
    reason_by_path = {**_unread_files(root, suffixes), **_unread_archives(root, suffixes)}
    paths = sorted(reason_by_path, key=lambda path: natural(path.as_posix()))
    return {path: reason_by_path[path] for path in paths}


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
    """Return the reason why each file that looks like a recording is not read, by path. Archives are not covered.

    There are three kinds of reason: the file's export is read in its place; its ending shows an unsupported format or
    an unfinished download; or it is a part, such as `P01.eeg`, whose main file is missing.
    """
    endings = {*READERS, *_UNSUPPORTED_FORMATS, *_REASON_BY_ENDING, *_MAIN_FILES, *_UNFINISHED_DOWNLOADS}
    paths = find_files(root, endings)
    recordings = [path for path in paths if is_recording(path)]
    reason_by_path = _export_reasons(recordings, suffixes)
    for path in paths:
        if reason := _format_reason(path):
            reason_by_path[path] = reason
    read_or_explained = {*recordings, *reason_by_path}
    parts = [path for path in paths if suffix(path) in _MAIN_FILES and path not in read_or_explained]
    reason_by_orphan = _orphan_reasons(parts, recordings, unread=list(reason_by_path))
    return reason_by_path | reason_by_orphan


def _export_reasons(recordings: Sequence[Path], suffixes: Collection[str]) -> dict[Path, str]:
    """Return the reason for each original recording whose export is read in its place, by the original's path.

    Only files with one of the dataset's `suffixes` are considered, as originals and as exports.
    """
    taken_recordings = [path for path in recordings if suffix(path) in suffixes]
    reason_by_path = {}
    for original, export in exported_originals(taken_recordings).items():
        reason_by_path[original] = (
            f"The {suffix(export)} file of the same name is taken to be its export, and is read in its place. "
            f"To read the originals, set dataset.formats=[{suffix(original).lstrip('.')}]"
        )
    return reason_by_path


def _format_reason(path: Path) -> str | None:
    """Return the reason why a file is not read, if its ending shows one, and otherwise None.

    Examples are an unsupported format (`P01.trc`) and an unfinished download (`P01.edf.part`).
    """
    ending = suffix(path)
    if ending in READERS:  # so that a new reader needs no change to the tables here
        return None
    if ending in _UNSUPPORTED_FORMATS:
        return f"The {_UNSUPPORTED_FORMATS[ending]} format ({ending}) is not read. Export it {_AS_EDF_OR_BRAINVISION}."
    if ending in _UNFINISHED_DOWNLOADS:
        ending_when_finished = suffix(Path(path.stem))  # the `.edf` of `P01.edf.part`
        if ending_when_finished in (*READERS, *_MAIN_FILES, ".zip"):
            return "Its download was not finished. Download it again."
    return _REASON_BY_ENDING.get(ending)


def _orphan_reasons(parts: Sequence[Path], recordings: Sequence[Path], unread: Sequence[Path]) -> dict[Path, str]:
    """Return the reason for each of the `parts` whose main file is missing, by path: `P01.eeg` without `P01.vhdr`.

    A part is not reported if it has the name of one of the `recordings`, or of a file that is already reported as
    `unread`. Nor is it reported if a renamed `.vhdr` header still refers to it. Of several orphans with one name
    (`P01.eeg` and `P01.vmrk`), only the one whose ending comes first in `_MAIN_FILES` is reported.
    """
    explained_names = {_shared_name(path) for path in (*recordings, *unread)}
    orphans = [path for path in parts if _shared_name(path) not in explained_names]
    # A header that was renamed still names its parts by their old name.
    folders = {path.parent for path in orphans}
    parts_of_vhdr_files = _companions(recordings, folders, header_ending=".vhdr")
    possible_parts_of_set_files = _companions(recordings, folders, header_ending=".set")
    reason_by_path = {}
    for path in sorted(orphans, key=_rank_of_ending):
        name = _shared_name(path)
        if path not in parts_of_vhdr_files and name not in explained_names:
            reason_by_path[path] = _orphan_reason(path, is_perhaps_claimed=path in possible_parts_of_set_files)
            explained_names.add(name)  # so that the other orphans of this name are not reported too
    return reason_by_path


def _rank_of_ending(part: Path) -> int:
    """Return the position of a part's ending in `_MAIN_FILES`, by which `.eeg` comes before `.vmrk`."""
    return list(_MAIN_FILES).index(suffix(part))


def _orphan_reason(path: Path, is_perhaps_claimed: bool) -> str:
    """Return the message for a part without its main file.

    `is_perhaps_claimed` says that an EEGLAB `.set` file of another name in the same folder may read this part.
    """
    reason = f"No {_MAIN_FILES[suffix(path)]} of the same name lies beside it. If it is a recording, add that file."
    if is_perhaps_claimed:
        return f"{reason} If a renamed .set file already reads it, give both the same name."
    if suffix(path) in (".eeg", ".dat"):  # many formats use these endings
        return f"{reason} If it has another format: export it {_AS_EDF_OR_BRAINVISION}."
    return reason


def _companions(recordings: Sequence[Path], folders: Collection[Path], header_ending: str) -> set[Path | None]:
    """Return the parts, such as `P01.eeg`, of all recordings that lie in one of the `folders` and end in `header_ending`."""
    files: set[Path | None] = set()
    for recording in recordings:
        if recording.parent in folders and suffix(recording) == header_ending:
            with suppress(UserError):  # a header that can't be opened is reported when it is read
                files.update(companions_of(recording))
    return files


def _shared_name(path: Path) -> tuple[Path, str]:
    """Return the folder and name that the files of one recording share: `P01.cdt` and `P01.cdt.dpa` both give `p01`."""
    return path.parent, path.stem.casefold().removesuffix(".cdt")

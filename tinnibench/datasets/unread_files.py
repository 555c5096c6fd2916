"""The files that look like recordings and are not read, each with the reason and a next step."""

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
_OTHER_ENDINGS = {
    ".rec": "Files that end in .rec are not read. If it is an EDF file, change its ending to .edf.",
    ".xdfz": "Compressed XDF is not read. Change its ending to .xdf.gz, and unpack it with `gzip -d`.",
}
_EXPORT = "Export it as EDF or BrainVision, with the program that wrote it."

# Files that are part of a recording, and the main file that they need.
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
    """Every file under `root` that looks like a recording and is not read, with the reason and a next step.

    `suffixes` are the endings that the dataset takes. A file that it leaves out by its ending is not listed.
    """
    reasons = {**_unread_files(root, suffixes), **_unread_archives(root, suffixes)}
    return dict(sorted(reasons.items(), key=lambda item: natural(item[0].as_posix())))


def unread_notes(root: Path, reasons: dict[Path, str]) -> list[str]:
    """One note for each reason, with the files that it applies to."""
    names_by_reason = defaultdict(list)
    for path, reason in reasons.items():
        names_by_reason[reason].append(path.relative_to(root).as_posix())
    return [f"Not read: {listed(names)}. {reason}" for reason, names in names_by_reason.items()]


def _unread_archives(root: Path, suffixes: Collection[str]) -> dict[Path, str]:
    zip_files = [path for path in find_files(root, [".zip"]) if may_add_recordings(path, suffixes)]
    others = [path for path in other_archives(root) if not is_recording(path)]
    return {path: unread_note(path) for path in (*zip_files, *others)}


def _unread_files(root: Path, suffixes: Collection[str]) -> dict[Path, str]:
    endings = {*READERS, *_UNSUPPORTED_FORMATS, *_OTHER_ENDINGS, *_MAIN_FILES, *_UNFINISHED_DOWNLOADS}
    paths = find_files(root, endings)
    recordings = [path for path in paths if is_recording(path)]
    reasons = {}
    for original, export in exported_originals([path for path in recordings if suffix(path) in suffixes]).items():
        reasons[original] = (
            f"The {suffix(export)} file of the same name is taken to be its export, and is read in its place. "
            f"To read the originals, set dataset.formats=[{suffix(original).lstrip('.')}]"
        )
    for path in paths:
        if reason := _format_reason(path):
            reasons[path] = reason
    accounted_for = {*recordings, *reasons}
    parts = [path for path in paths if suffix(path) in _MAIN_FILES and path not in accounted_for]
    return reasons | _orphans(parts, recordings, list(reasons))


def _format_reason(path: Path) -> str | None:
    ending = suffix(path)
    if ending in _UNSUPPORTED_FORMATS:
        return f"The {_UNSUPPORTED_FORMATS[ending]} format ({ending}) is not read. {_EXPORT}"
    if ending in _UNFINISHED_DOWNLOADS and suffix(Path(path.stem)) in (*READERS, *_MAIN_FILES, ".zip"):
        return "Its download was not finished. Download it again."
    return _OTHER_ENDINGS.get(ending)


def _orphans(parts: Sequence[Path], recordings: Sequence[Path], unread: Sequence[Path]) -> dict[Path, str]:
    """The parts that belong to no recording. Of several parts with one name, only the first is given."""
    known_names = {_name(path) for path in (*recordings, *unread)}
    strays = [path for path in parts if _name(path) not in known_names]
    folders = {path.parent for path in strays}
    neighbours = [path for path in recordings if path.parent in folders]
    claimed = _files_named_by([path for path in neighbours if suffix(path) == ".vhdr"])
    perhaps_claimed = _files_named_by([path for path in neighbours if suffix(path) == ".set"])
    reasons = {}
    for path in sorted(strays, key=lambda path: list(_MAIN_FILES).index(suffix(path))):
        if path in claimed or _name(path) in known_names:
            continue
        known_names.add(_name(path))
        reason = f"No {_MAIN_FILES[suffix(path)]} of the same name lies beside it. If it is a recording, add that file."
        if path in perhaps_claimed:
            reason += " If a renamed .set file already reads it, give both the same name."
        elif suffix(path) in (".eeg", ".dat"):
            reason += f" If it has another format: {_EXPORT[0].lower()}{_EXPORT[1:]}"
        reasons[path] = reason
    return reasons


def _files_named_by(headers: Sequence[Path]) -> set[Path | None]:
    files: set[Path | None] = set()
    for header in headers:
        with suppress(UserError):  # a header that can't be opened is reported when it is read
            files.update(companions_of(header))
    return files


def _name(path: Path) -> tuple[Path, str]:
    """What the files of one recording share: `P01.cdt` and `P01.cdt.dpa` both give `p01`."""
    return path.parent, path.stem.casefold().removesuffix(".cdt")

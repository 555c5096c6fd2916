"""The table of the file formats that are read: their endings, their readers and their companion files.

A *companion* is a further file of one recording, such as `S01.vmrk` beside the main file `S01.vhdr`. An *original* is a
file in a recorder's own format, such as `S01.xdf`, and its *export* is a copy in a common format, such as `S01.edf`.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tinnibench.datasets.readers import ant, bare, brainvision, curry, edf, eeglab, nicolet, nihon_kohden, vendors, xdf
from tinnibench.datasets.readers.contents import Contents, ReadOptions

Reader = Callable[[Path, ReadOptions], Contents]


@dataclass(frozen=True)
class Format:
    """How the files with one ending are read. A format with one file a recording needs only `read`."""

    read: Reader
    """Reads a recording's main file. Raises `UserError` to say what is wrong with it."""
    companions: Callable[[Path], Sequence[Path | None]] | None = None
    """Lists the other files that `read` opens, with None for a missing one. A change in them makes a new result."""
    is_main_file: Callable[[Path], bool] | None = None
    """Says whether a file is a recording's main file, where other files have this ending too."""
    require_library: Callable[[Path], None] | None = None
    """Raises `UserError` if the file needs an optional library that is not installed."""
    is_usually_exported: bool = False
    """Whether this is a recorder's own format, whose files are often kept beside an export of the same name."""


FORMATS: dict[str, Format] = {
    ".edf": Format(edf.read),
    ".bdf": Format(edf.read),
    ".set": Format(eeglab.read, companions=eeglab.companions),
    ".vhdr": Format(brainvision.read, companions=brainvision.companions),
    ".fif": Format(vendors.read_fif, companions=vendors.later_fif_parts, is_main_file=vendors.is_first_fif_part),
    ".gdf": Format(vendors.read_gdf),
    ".raw": Format(vendors.read_egi),
    ".mff": Format(vendors.read_egi),
    ".cnt": Format(vendors.read_cnt, companions=ant.companions, require_library=ant.require_library),
    ".cdt": Format(
        curry.read, companions=curry.companions, require_library=curry.require_library, is_usually_exported=True
    ),
    ".dat": Format(
        curry.read,
        companions=curry.companions,
        is_main_file=curry.has_curry_7_header,
        require_library=curry.require_library,
        is_usually_exported=True,
    ),
    ".xdf": Format(xdf.read, require_library=xdf.require_library, is_usually_exported=True),
    ".eeg": Format(
        nihon_kohden.read,
        companions=nihon_kohden.companions,
        is_main_file=nihon_kohden.is_nihon_kohden,
        is_usually_exported=True,
    ),
    ".data": Format(
        nicolet.read, companions=nicolet.companions, is_main_file=nicolet.has_header, is_usually_exported=True
    ),
    **dict.fromkeys(bare.SUFFIXES, Format(bare.read)),
}
"""Every format, by the ending that `suffix` returns."""

READERS: dict[str, Reader] = {ending: file_format.read for ending, file_format in FORMATS.items()}
"""Every format's reader, by its ending."""

_SMALLEST_EXPORT_SHARE = 0.02  # of the original's size


def suffix(path: Path) -> str:
    """Return the ending that names a file's format, in lower case. FIF and text files may be gzipped."""
    if path.suffix.lower() == ".gz":
        inner_ending = Path(path.stem).suffix.lower()
        if inner_ending == ".fif" or inner_ending in bare.TEXT:
            return inner_ending
    return path.suffix.lower()


def is_recording(path: Path) -> bool:
    """Return whether this is the main file of a recording in a format that is read. It may still be damaged."""
    file_format = FORMATS.get(suffix(path))
    if file_format is None:
        return False
    if file_format.is_main_file is None:
        return True
    return file_format.is_main_file(path)


def files_of(path: Path) -> list[Path]:
    """Return a recording's main file, and the companions that hold its samples, its channels or its markers.

    Raises `UserError` if the format needs a library that is not installed. That is checked here, and not when the file is
    read, because an error from reading is cached: it would still be reported after the library has been installed.
    """
    file_format = FORMATS.get(suffix(path))
    if file_format is not None and file_format.require_library is not None:
        file_format.require_library(path)
    companions = [companion for companion in companions_of(path) if companion is not None]
    return [path, *companions]


def companions_of(path: Path) -> Sequence[Path | None]:
    """Return the other files of a recording, with None for one that is missing."""
    file_format = FORMATS.get(suffix(path))
    if file_format is None or file_format.companions is None:
        return []
    return file_format.companions(path)


def recordings_among(paths: Sequence[Path]) -> list[Path]:
    """Return the files to read: the main files of recordings, without the originals that have an export among them."""
    recordings = [path for path in paths if is_recording(path)]
    originals = exported_originals(recordings)
    return [path for path in recordings if path not in originals]


def exported_originals(recordings: Sequence[Path]) -> dict[Path, Path]:
    """Map each file in a recorder's own format to its export, such as `S01.xdf` to `S01.edf` in the same folder.

    An original without an export is left out. If an original has several exports, the last of them is given.
    """
    originals = []
    candidates_by_folder_and_stem = defaultdict(list)
    for path in recordings:
        if _is_usually_exported(path):
            originals.append(path)
        else:
            candidates_by_folder_and_stem[_folder_and_stem(path)].append(path)

    export_by_original = {}
    for original in originals:
        for candidate in candidates_by_folder_and_stem[_folder_and_stem(original)]:
            if not _is_log(candidate, original):
                export_by_original[original] = candidate
    return export_by_original


def _is_usually_exported(path: Path) -> bool:
    file_format = FORMATS.get(suffix(path))
    return file_format is not None and file_format.is_usually_exported


def _is_log(candidate: Path, original: Path) -> bool:
    """Return whether a text or MATLAB file is too small to hold the original's signals, as a stimulus program's log is."""
    if suffix(candidate) not in bare.SUFFIXES or not (candidate.exists() and original.exists()):
        return False
    return candidate.stat().st_size < _SMALLEST_EXPORT_SHARE * original.stat().st_size


def _folder_and_stem(path: Path) -> tuple[Path, str]:
    """Return a file's folder, and its name in lower case without the ending. An original and its export share both."""
    name = path.name.casefold().removesuffix(".gz")
    return path.parent, name.rpartition(".")[0]

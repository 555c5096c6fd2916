"""Join a participants table to the files that its `file` column names.

An *occasion* is what differs between one person's files: a visit, an eye state, a condition or a repetition. A `Doubt`
is the error that asks the user.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath

from tinnibench.datasets.identities import stem
from tinnibench.datasets.spreadsheet_grids import cell_text
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who.fields import OCCASIONS, split_levels
from tinnibench.datasets.who.sources import Doubt, ParticipantsTable
from tinnibench.errors import listed

FILE_COLUMNS = ("file", "filename", "file_name", "path")
"""The names of a column that holds files."""


def file_cells(row: Row) -> list[str]:
    """Return what a row has in the `FILE_COLUMNS`, in their order."""
    return [row[column] for column in FILE_COLUMNS if column in row]


def rows_by_file(paths: Sequence[str], table: ParticipantsTable) -> dict[str, Row]:
    """Return the first row that names each file, by path. Files that no row names are left out.

    A cell may give a file's path or its name, with or without the extension. The cell `P1` may name both `pre/P1.edf`
    and `post/P1.edf`, which differ only in a visit. Raises `Doubt` if a cell fits files that may be different people's
    (`tinnitus/P1.edf` and `control/P1.edf`), or if two rows give one file to different subjects.
    """
    paths_by_ending = _paths_by_ending(paths)
    row_by_path: dict[str, Row] = {}
    for row in table.rows:
        for cell in file_cells(row):
            named_paths = _named_paths(cell, paths_by_ending)
            _refuse_ambiguous_cell(cell, named_paths, table)
            for path in named_paths:
                first_row = row_by_path.setdefault(path, row)
                if first_row["subject"] != row["subject"]:
                    raise Doubt(f"{table.name} gives {path} to both {first_row['subject']} and {row['subject']}.")
    return {path: row_by_path[path] for path in paths if path in row_by_path}


def _comparable_path(text: str) -> str:
    return cell_text(text).replace("\\", "/").casefold()


def _shorter_endings(path: str) -> list[str]:
    """Return a path without its first folder, without its first two, and so on: `a/b/c` gives `b/c` and `c`."""
    parts = path.split("/")
    return ["/".join(parts[start:]) for start in range(1, len(parts))]


def _paths_by_ending(paths: Sequence[str]) -> dict[str, list[str]]:
    """Return the paths under each text by which a cell of the table may name them.

    `a/b/c.edf` is listed under `/a/b/c.edf`, `b/c.edf` and `c.edf`, and under the same three without `.edf`. The
    leading slash tells a whole path from the end of a longer one. All keys are in lower case.
    """
    paths_by_ending = defaultdict(list)
    for path in paths:
        with_extension = _comparable_path(path)
        without_extension = _comparable_path(stem(path))
        spellings = [with_extension] if with_extension == without_extension else [with_extension, without_extension]
        for spelling in spellings:
            paths_by_ending[f"/{spelling}"].append(path)
            for ending in _shorter_endings(spelling):
                paths_by_ending[ending].append(path)
    return dict(paths_by_ending)


def _named_paths(cell: str, paths_by_ending: Mapping[str, list[str]]) -> list[str]:
    """Return the paths that a cell names, or an empty list. `paths_by_ending` is the result of `_paths_by_ending`.

    Three forms are tried in turn. For the file `tinnitus/P01.edf`, the cell may be that whole path, its end
    (`P01.edf`), or a longer path from another computer (`D:/data/tinnitus/P01.edf`).
    """
    name = _comparable_path(cell).removeprefix("./")
    as_whole_path = f"/{name}"
    as_longer_path = [f"/{ending}" for ending in _shorter_endings(name)]
    for key in (as_whole_path, name, *as_longer_path):
        if key in paths_by_ending:
            return paths_by_ending[key]
    return []


def _refuse_ambiguous_cell(cell: str, named_paths: Sequence[str], table: ParticipantsTable) -> None:
    """Raise `Doubt` if a cell names files that may be different people's. `pre/P1` and `post/P1` are not."""
    if len({_values_without_occasions(path) for path in named_paths}) > 1:
        raise Doubt(
            f"{table.name} names the file {cell}, which could be {listed(named_paths, 3)}. Give its folders too."
        )


def _values_without_occasions(path: str) -> tuple[str, ...]:
    fields = split_levels(PurePosixPath(stem(path)).parts)
    return tuple(field.value for field in fields if field.kind not in OCCASIONS)

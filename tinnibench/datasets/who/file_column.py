"""Join a participants table to the files that its `file` column names."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePosixPath

from tinnibench.datasets.identities import stem
from tinnibench.datasets.spreadsheets import Row, cell_text
from tinnibench.datasets.who.fields import OCCASIONS, split_levels
from tinnibench.datasets.who.sources import Doubt, Table
from tinnibench.errors import listed

FILE_COLUMNS = ("file", "filename", "file_name", "path")


def file_cell(row: Row) -> str | None:
    """The file that a row names."""
    return next((row[column] for column in FILE_COLUMNS if column in row), None)


def rows_by_file(paths: Sequence[str], table: Table) -> dict[str, Row]:
    """The row that names each file, by its path or its name, with or without the extension."""
    paths_by_ending = _paths_by_ending(paths)
    rows: dict[str, Row] = {}
    for row in table.rows:
        for cell in [row[column] for column in FILE_COLUMNS if column in row]:
            named = _named_paths(cell, paths_by_ending)
            if len({_without_occasions(path) for path in named}) > 1:
                raise Doubt(
                    f"{table.name} names the file {cell}, which could be {listed(named, 3)}. Give its folders too."
                )
            for path in named:
                if rows.setdefault(path, row)["subject"] != row["subject"]:
                    raise Doubt(f"{table.name} gives {path} to both {rows[path]['subject']} and {row['subject']}.")
    return {path: rows[path] for path in paths if path in rows}


def _plain(text: str) -> str:
    return cell_text(text).replace("\\", "/").casefold()


def _paths_by_ending(paths: Sequence[str]) -> dict[str, list[str]]:
    """The paths under each way to name them. A whole path starts with a slash here."""
    by_ending = defaultdict(list)
    for path in paths:
        for spelling in dict.fromkeys((_plain(path), _plain(stem(path)))):
            parts = spelling.split("/")
            by_ending[f"/{spelling}"].append(path)
            for start in range(1, len(parts)):
                by_ending["/".join(parts[start:])].append(path)
    return dict(by_ending)


def _named_paths(cell: str, paths_by_ending: dict[str, list[str]]) -> list[str]:
    """A cell may hold the whole path, its end, or a longer path from another computer."""
    name = _plain(cell).removeprefix("./")
    parts = name.split("/")
    keys = [f"/{name}", name, *("/" + "/".join(parts[start:]) for start in range(1, len(parts)))]
    for key in keys:
        if key in paths_by_ending:
            return paths_by_ending[key]
    return []


def _without_occasions(path: str) -> tuple[str, ...]:
    fields = split_levels(PurePosixPath(stem(path)).parts)
    return tuple(field.value for field in fields if field.kind not in OCCASIONS)

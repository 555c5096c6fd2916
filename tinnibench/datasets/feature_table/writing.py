"""Write a table of features so that `dataset=table` reads the same numbers back."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from tinnibench._support.files import atomically
from tinnibench.datasets import limits
from tinnibench.errors import UserError

_WORKBOOK_COLUMNS, _WORKBOOK_CELLS = 16_384, 4_000_000  # Excel's limit, and about the most that is read back


def _as_text(cell: object) -> object:
    """Text that a spreadsheet would take for a formula gets an apostrophe, which the reader takes off again."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell


def _escaped(table: pd.DataFrame) -> pd.DataFrame:
    texts = {name: table[name].map(_as_text) for name in table.select_dtypes(exclude="number")}
    return table.assign(**texts).rename(columns=_as_text)


def _delimited(table: pd.DataFrame, path: Path, delimiter: str) -> None:
    _escaped(table).to_csv(path, sep=delimiter, index=False, lineterminator="\n")


def _workbook(table: pd.DataFrame, path: Path, sheet: str = "features") -> None:
    if table.shape[1] > _WORKBOOK_COLUMNS or table.size > _WORKBOOK_CELLS:
        raise UserError(
            f"{len(table):,} rows of {table.shape[1]:,} columns are too many for a workbook. "
            "Write a .parquet or .csv file, or add rows=recording."
        )
    _escaped(table).to_excel(path, sheet_name=sheet, index=False)


def _parquet(table: pd.DataFrame, path: Path) -> None:
    table.to_parquet(path, index=False)


_WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    ".csv": partial(_delimited, delimiter=","),
    ".tsv": partial(_delimited, delimiter="\t"),
    ".xlsx": _workbook,
    ".parquet": _parquet,
}


def check_destination(path: Path) -> None:
    if path.is_dir() or path.suffix.lower() not in _WRITERS:
        raise UserError(f"--out {path} must name a file that ends in .csv, .tsv, .xlsx or .parquet.")


def write_table(table: pd.DataFrame, path: Path, sheet: str = "features") -> None:
    """The file's ending chooses its format. It appears whole or not at all."""
    check_destination(path)
    limits.check_table_shape(len(table), len(table.columns), "The table")
    writers = _WRITERS | {".xlsx": partial(_workbook, sheet=sheet)}
    with atomically(path) as scratch:
        writers[path.suffix.lower()](table, scratch)

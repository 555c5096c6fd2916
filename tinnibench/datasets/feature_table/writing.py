"""Write a table of features so that `dataset=table` reads the same numbers back."""

from pathlib import Path

import pandas as pd

from tinnibench._support.files import atomically
from tinnibench.datasets import limits
from tinnibench.errors import UserError

_DELIMITER_BY_SUFFIX = {".csv": ",", ".tsv": "\t"}
_SUFFIXES = (*_DELIMITER_BY_SUFFIX, ".xlsx", ".parquet")
_MAX_WORKBOOK_COLUMNS = 16_384  # Excel's limit
_MAX_WORKBOOK_CELLS = 4_000_000  # about the most that is read back


def check_destination(path: Path) -> None:
    """Refuse a folder, or a file whose ending is that of no format that can be written."""
    if path.is_dir() or path.suffix.lower() not in _SUFFIXES:
        raise UserError(f"--out {path} must name a file that ends in .csv, .tsv, .xlsx or .parquet.")


def write_table(table: pd.DataFrame, path: Path, sheet: str = "features") -> None:
    """Write a table in the format that the file's ending names. The file appears whole or not at all.

    `sheet` names the sheet of a workbook.
    """
    check_destination(path)
    limits.check_table_shape(len(table), len(table.columns), "The table")
    suffix = path.suffix.lower()
    with atomically(path) as scratch:
        if suffix == ".parquet":
            table.to_parquet(scratch, index=False)
        elif suffix == ".xlsx":
            _write_workbook(table, scratch, sheet)
        else:
            _escape_formulas(table).to_csv(scratch, sep=_DELIMITER_BY_SUFFIX[suffix], index=False, lineterminator="\n")


def _write_workbook(table: pd.DataFrame, path: Path, sheet: str) -> None:
    """Write the table as one sheet of an xlsx file. Raises `UserError` if it has too many columns or cells for that."""
    n_rows, n_columns = table.shape
    if n_columns > _MAX_WORKBOOK_COLUMNS or table.size > _MAX_WORKBOOK_CELLS:
        raise UserError(
            f"{n_rows:,} rows of {n_columns:,} columns are too many for a workbook. "
            "Write a .parquet or .csv file, or add rows=recording."
        )
    _escape_formulas(table).to_excel(path, sheet_name=sheet, index=False)


def _escape_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with an apostrophe before every header and cell that a spreadsheet would take for a formula."""
    text_columns = {name: table[name].map(_escaped_cell) for name in table.select_dtypes(exclude="number")}
    return table.assign(**text_columns).rename(columns=_escaped_cell)


def _escaped_cell(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula. The reader takes it off again."""
    if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell

"""The columns of a table of features, and the marks in their headers.

A *mark* is the word `transductive` or `leaky` in a header, as in `pc1 [transductive]`. It says that the column was
fitted across subjects, and names the best protocol that a run on the column can have. A column's *key* is its name as
`column_name` gives it: `Power [dB]` has the key `power_db`.
"""

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.spreadsheet_grids import cell_text
from tinnibench.errors import UserError

_MARKED_HEADER = re.compile(r"(?P<name>.*?)\s*\[(transductive|leaky)\]", re.IGNORECASE)
_MARK_WORD = re.compile(r"(?<![a-z])(transductive|leaky)(?![a-z])", re.IGNORECASE)


def marked_header(name: str, mark: str) -> str:
    """Return the header of a column that was fitted across subjects. `mark` is the best protocol of a run on it."""
    return f"{name} [{mark}]"


def worst_mark(marks: Iterable[str | None]) -> str | None:
    """Return `leaky` if that is among the marks, else `transductive` if that is, else None."""
    present = set(marks)
    for mark in ("leaky", "transductive"):
        if mark in present:
            return mark
    return None


def _without_decimal_zero(cell: str) -> str:
    """Return `1` for `1.0` or `1,0`. Any other kind of text is returned as it is."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", cell)


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table, which can be taken as numbers, as text or as labels."""

    header: str
    numbers: Array
    """(rows,). NaN where a cell is missing or is text."""
    texts: Array | None = None
    """(rows,). The cells that are text, and None elsewhere. A column of ids or labels has all its cells here."""

    @cached_property
    def name(self) -> str:
        """The header without its mark."""
        match = _MARKED_HEADER.fullmatch(self.header)
        return match["name"] if match else self.header

    @property
    def mark(self) -> str | None:
        """`transductive` or `leaky`, where the header says that the column was fitted across subjects.

        The word alone counts, because R and MATLAB replace the brackets when they save a table.
        """
        return worst_mark(word.lower() for word in _MARK_WORD.findall(self.header))

    @cached_property
    def is_text(self) -> Array:
        """(rows,). Which cells hold something other than a finite number or a missing value."""
        is_infinite = np.isinf(self.numbers)
        if self.texts is None:
            return np.asarray(is_infinite)
        is_other_text = pd.notna(self.texts) & np.isnan(self.numbers)
        return np.asarray(is_infinite | is_other_text)

    @property
    def is_numeric(self) -> bool:
        """Whether more of its cells are numbers than text."""
        return bool(np.isfinite(self.numbers).sum() > self.is_text.sum())

    @property
    def has_fractions(self) -> bool:
        """Whether any of its numbers is not whole."""
        finite = self.numbers[np.isfinite(self.numbers)]
        return bool((finite % 1 != 0).any())

    def cell(self, row: int) -> str | None:
        """Return one cell as text, or None if it is missing."""
        if self.texts is not None and self.texts[row] is not None:
            return str(self.texts[row])
        if np.isnan(self.numbers[row]):
            return None
        return cell_text(float(self.numbers[row]))

    @cached_property
    def cells(self) -> list[str | None]:
        """All cells as text, with None where one is missing."""
        return [self.cell(row) for row in range(len(self.numbers))]

    @cached_property
    def labels(self) -> list[str | None]:
        """The cells as categories, in which different spellings of one value are made equal. None is a missing cell.

        `1.0` becomes `1`. If the column holds both `Male` and `male`, both become `male`. A value that has only one
        spelling keeps its case.
        """
        text_by_cell = {cell: _without_decimal_zero(cell) for cell in set(self.cells) if cell}
        distinct_texts = set(text_by_cell.values())
        n_spellings_by_folded_text = Counter(text.casefold() for text in distinct_texts)
        label_by_cell = {}
        for cell, text in text_by_cell.items():
            has_several_spellings = n_spellings_by_folded_text[text.casefold()] > 1
            label_by_cell[cell] = text.lower() if has_several_spellings else text
        return [label_by_cell[cell] if cell else None for cell in self.cells]

    def with_labels_renamed(self, new_name_by_old: Mapping[str, str]) -> "Column":
        """Return a copy in which some labels have new names. The case of the old names does not matter."""
        new_name_by_folded_old = {old.casefold(): new for old, new in new_name_by_old.items()}
        texts = [new_name_by_folded_old.get(label.casefold(), label) if label else None for label in self.labels]
        return replace(self, texts=np.array(texts, dtype=object))


@dataclass(frozen=True, eq=False)
class TableContents:
    """The columns of one file. Those without a header are not among them."""

    path: Path
    columns: tuple[Column, ...]
    lines: Array
    """(rows,). Where each row stands in the file, counted from 1."""
    notes: tuple[str, ...] = ()
    """Warnings from reading the file."""

    @cached_property
    def by_key(self) -> dict[str, list[Column]]:
        """The columns under their keys: their names in lower case and without punctuation."""
        columns_by_key: dict[str, list[Column]] = {}
        for column in self.columns:
            columns_by_key.setdefault(column_name(column.name), []).append(column)
        return columns_by_key

    def column(self, name: str, role: str) -> Column | None:
        """Return the column of that name, or None. Case and punctuation count only where several columns have its key.

        `role` is what the column is to give, such as `group`. If several columns fit and their cells differ, a
        `UserError` asks the user to choose one with `dataset.columns.<role>`.
        """
        same_key = self.by_key.get(column_name(name), [])
        if not same_key:
            return None
        exact = [column for column in same_key if column.name == name]
        return self.single_column(exact if exact else same_key, f"dataset.columns.{role}")

    def single_column(self, candidates: list[Column], setting: str) -> Column:
        """Return the first of the `candidates`, which are one or more columns that all match one name.

        Raises `UserError` if their cells differ, since the choice would then matter. The error tells the user to choose
        one column with `setting`, such as `dataset.columns.group`, or to rename one if their names are exactly equal.
        """
        first, *others = candidates
        differing = next((column for column in others if column.cells != first.cells), None)
        if differing is None:
            return first
        if differing.name == first.name:
            raise UserError(f"{self.path} has two columns named '{first.name}' that differ. Rename one.")
        choices = " or ".join(shlex.quote(f"{setting}={column.name}") for column in (first, differing))
        raise UserError(
            f"{self.path} has the columns '{first.name}' and '{differing.name}', which differ.\nChoose one with {choices}"
        )

    def address(self, row: int, column: Column) -> str:
        """Return where a cell stands in the file, for messages."""
        return f"{self.path}, row {self.lines[row]}, column '{column.name}'"

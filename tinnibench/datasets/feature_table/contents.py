"""What a table of features holds, column by column."""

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
from tinnibench.datasets.spreadsheets import cell_text
from tinnibench.errors import UserError

_MARKED = re.compile(r"(.*?)\s*\[(transductive|leaky)\]", re.IGNORECASE)
_MARK_WORD = re.compile(r"(?<![a-z])(transductive|leaky)(?![a-z])", re.IGNORECASE)


def marked(name: str, protocol: str) -> str:
    """The header of a column that was fitted across subjects. `protocol` is the best that a run on it can have."""
    return f"{name} [{protocol}]"


def gravest(marks: Iterable[str | None]) -> str | None:
    """`leaky` if that is among the marks, else `transductive` if that is."""
    present = set(marks)
    return next((mark for mark in ("leaky", "transductive") if mark in present), None)


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    numbers: Array
    """(rows,). NaN where a cell is missing or is text."""
    texts: Array | None = None
    """(rows,). The cells that are text, and None elsewhere. A column of ids or labels has all its cells here."""

    @cached_property
    def name(self) -> str:
        """The header without its mark."""
        marked_header = _MARKED.fullmatch(self.header)
        return marked_header[1] if marked_header else self.header

    @property
    def mark(self) -> str | None:
        """`transductive` or `leaky`, where the header says that the column was fitted across subjects.

        The word alone counts, because R and MATLAB replace the brackets when they save a table.
        """
        return gravest(word.lower() for word in _MARK_WORD.findall(self.header))

    @cached_property
    def is_text(self) -> Array:
        """(rows,). Which cells hold something other than a finite number or a missing value."""
        if self.texts is None:
            return np.asarray(np.isinf(self.numbers))
        return np.asarray(np.isinf(self.numbers) | (pd.notna(self.texts) & np.isnan(self.numbers)))

    @property
    def is_numeric(self) -> bool:
        """Whether more of its cells are numbers than text."""
        return bool(np.isfinite(self.numbers).sum() > self.is_text.sum())

    @property
    def has_fractions(self) -> bool:
        return bool((self.numbers[np.isfinite(self.numbers)] % 1 != 0).any())

    def cell(self, row: int) -> str | None:
        """One cell as text; None where it is missing."""
        if self.texts is not None and self.texts[row] is not None:
            return str(self.texts[row])
        return None if np.isnan(self.numbers[row]) else cell_text(float(self.numbers[row]))

    @cached_property
    def cells(self) -> list[str | None]:
        return [self.cell(row) for row in range(len(self.numbers))]

    @cached_property
    def labels(self) -> list[str | None]:
        """The cells as values to compare: those that differ only in case, or as `1` and `1.0` do, become one."""
        plain = {cell: re.sub(r"^(\d+)[.,]0$", r"\1", cell) for cell in set(self.cells) if cell}
        spellings = Counter(text.casefold() for text in set(plain.values()))
        label_of = {cell: text.lower() if spellings[text.casefold()] > 1 else text for cell, text in plain.items()}
        return [label_of[cell] if cell else None for cell in self.cells]

    def renamed(self, names: Mapping[str, str]) -> "Column":
        """With other words for some of its values. Case does not matter."""
        new_name = {old.casefold(): new for old, new in names.items()}
        texts = [label and new_name.get(label.casefold(), label) for label in self.labels]
        return replace(self, texts=np.array(texts, dtype=object))


@dataclass(frozen=True, eq=False)
class Contents:
    """One file's columns. Those without a header are not among them."""

    path: Path
    columns: tuple[Column, ...]
    lines: Array
    """(rows,). Where each row stands in the file, counted from 1."""
    notes: tuple[str, ...] = ()

    @cached_property
    def by_key(self) -> dict[str, list[Column]]:
        """The columns under their names in lower case and without punctuation."""
        columns_by_key: dict[str, list[Column]] = {}
        for column in self.columns:
            columns_by_key.setdefault(column_name(column.name), []).append(column)
        return columns_by_key

    def column(self, name: str, role: str) -> Column | None:
        """The column of that name, to give `role`. Case and punctuation count only where several columns fit."""
        alike = self.by_key.get(column_name(name), [])
        exact = [column for column in alike if column.name == name]
        return self.only(exact or alike, f"dataset.columns.{role}") if alike else None

    def only(self, alike: list[Column], setting: str) -> Column:
        """The first of several columns of one name, if they all hold the same. `setting` can choose among them."""
        first = alike[0]
        other = next((column for column in alike[1:] if column.cells != first.cells), None)
        if other is None:
            return first
        if other.name == first.name:
            raise UserError(f"{self.path} has two columns named '{first.name}' that differ. Rename one.")
        choices = " or ".join(shlex.quote(f"{setting}={column.name}") for column in (first, other))
        raise UserError(
            f"{self.path} has the columns '{first.name}' and '{other.name}', which differ.\nChoose one with {choices}"
        )

    def place(self, row: int, column: Column) -> str:
        """A cell's address, for messages."""
        return f"{self.path}, row {self.lines[row]}, column '{column.name}'"

"""Group tests and correlations within datasets and sites, and the sentences that say what was done."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench.evaluation.rows import Rows
from tinnibench.statistics.blocked_groups import compare_within, correlate_within
from tinnibench.statistics.groups import compare, correlate, fdr

NOT_BLOCKED = "none"
"""`blocked_by` for a test that pools subjects of several blocks, and so has a `warning`."""


@dataclass(frozen=True)
class Blocking:
    """The block of each row of a sample. A block is one site of one dataset."""

    numbers: Array
    """The number of each row's block."""
    names: dict[int, str]
    """The name of each block, by its number."""
    by: str
    """What a block is, for messages: `dataset`, `site` or `dataset and site`."""

    @classmethod
    def of(cls, rows: Rows, people: Array) -> "Blocking":
        """Find the blocks of a sample. `people` has an index into `rows.people` for each row of the sample."""
        several_datasets = len(set(rows.stratum)) > 1
        names = {}
        for person, number in enumerate(rows.site.tolist()):
            parts = [str(rows.stratum[person])] if several_datasets else []
            if rows.has_sites:
                parts.append(rows.person_sites[person] or "no site given")
            names[number] = ", ".join(parts)
        by = "dataset"
        if rows.has_sites:
            by = "dataset and site" if several_datasets else "site"
        return cls(rows.site[people], names, by)

    @property
    def count(self) -> int:
        """The number of blocks that have a row."""
        return len(np.unique(self.numbers))

    def take(self, rows: Array) -> "Blocking":
        """Return the blocks of the rows that a boolean mask chooses."""
        return replace(self, numbers=self.numbers[rows])

    def compare(
        self, values: Array, labels: Array, classes: tuple[str, ...], names: tuple[str, ...], test: str | None
    ) -> pd.DataFrame:
        """Test `classes` within blocks. Where that is impossible, pool the blocks and add a `warning`."""
        groups = {name: values[labels == name] for name in classes}
        blocks = {name: self.numbers[labels == name] for name in classes}
        table = compare_within(groups, blocks, names, test)
        if table["p"].notna().any():
            return table.assign(blocked_by=self.by)
        warning = (
            f"Too few subjects of different classes ({', '.join(classes)}) share a {self.by}. These tests are not "
            f"blocked, and can't tell the class from the {self.by}. Add subjects so that one {self.by} has "
            "two of each class, for example with pool=[NAME]."
        )
        pooled = compare(groups, names, test)
        return pooled.assign(blocks=1, left_out=0, blocked_by=NOT_BLOCKED, warning=warning)

    def correlate(
        self, values: Array, names: tuple[str, ...], columns: Mapping[str, Array], ranks: bool
    ) -> pd.DataFrame:
        """Correlate within blocks. Where that is impossible for a column, pool the blocks and add a `warning`."""
        if self.count == 1:
            return correlate(values, names, columns, ranks)
        tables = [self._correlate_column(values, names, column, columns[column], ranks) for column in columns]
        return joined(tables)

    def _correlate_column(
        self, values: Array, names: tuple[str, ...], column: str, clinical_values: Array, ranks: bool
    ) -> pd.DataFrame:
        """Correlate every feature with one clinical column, within blocks if that is needed and possible."""
        pooled = correlate(values, names, {column: clinical_values}, ranks).assign(blocks=1, left_out=0)
        in_one_block = self.take(np.isfinite(clinical_values)).count == 1
        if in_one_block or pooled["p"].isna().all():
            return pooled.assign(blocked_by=self.by)
        table = correlate_within(values, names, column, clinical_values, self.numbers, ranks)
        if table["p"].notna().any():
            return table.assign(blocked_by=self.by)
        warning = (
            f"Too few subjects with different values of {column} share a {self.by}. These correlations are not "
            f"blocked, and can't tell {column} from the {self.by}. Give {column} for at least four subjects of one "
            f"{self.by}, with different values."
        )
        return pooled.assign(blocked_by=NOT_BLOCKED, warning=warning)


def is_blocked(table: pd.DataFrame) -> bool:
    """Whether any test of the table was made within blocks."""
    return "blocked_by" in table and bool((table["blocked_by"] != NOT_BLOCKED).any())


def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join tables of tests, and compute the q values over all of them.

    Tests with a warning get theirs apart: a site's effect on them would otherwise lower the q of the sound ones.
    """
    table = pd.concat(tables, ignore_index=True)
    has_warning = table["warning"].notna() if "warning" in table else np.zeros(len(table), bool)
    table["q"] = table["p"].groupby(has_warning).transform(lambda p_values: fdr(p_values.to_numpy()))
    return table


def unblocked_warnings(table: pd.DataFrame) -> list[str]:
    """Return the different warnings of a table's tests that could not be made within blocks."""
    if "warning" not in table:
        return []
    return list(table["warning"].dropna().unique())


def _warning_notes(table: pd.DataFrame) -> list[str]:
    return [f"Warning: {text}" for text in unblocked_warnings(table)]


def _left_out(table: pd.DataFrame) -> str:
    """Return how many subjects the tests leave out, as in `3` or `0 to 3`; empty if none does."""
    counts = table["left_out"][table["p"].notna()]
    if not counts.any():
        return ""
    if counts.min() == counts.max():
        return str(counts.max())
    return f"{counts.min()} to {counts.max()}"


def group_notes(table: pd.DataFrame, blocking: Blocking, classes: tuple[str, ...]) -> list[str]:
    """Return what a reader must know about the table of `Blocking.compare`."""
    if not is_blocked(table):
        return _warning_notes(table)
    notes = [
        f"Tests are blocked by {blocking.by}: subjects are compared only within their {blocking.by} "
        f"({table['blocks'].max()} blocks). Effects are those within blocks; means and SDs pool the blocks."
    ]
    if count := _left_out(table):
        notes.append(
            f"Subjects who could not be compared: {count} (column left_out). Their {blocking.by} has only one class, "
            "or only one value of the feature, or is not given. To use them, add subjects of another class from there."
        )
    untested = table["p"].isna() & (table["left_out"] > 0)
    if untested.any():
        notes.append(
            f"Features with no test: {untested.sum()}. They vary in no {blocking.by} that has values for enough "
            "subjects of two classes."
        )
    for name in classes:
        if not table[f"n_{name}"].any():
            notes.append(f"The test of all classes leaves out {name}, which shares no {blocking.by} with another.")
    return notes


def subgroup_notes(table: pd.DataFrame) -> list[str]:
    """Return what a reader must know about the joined tables of several contrasts."""
    notes = _warning_notes(table)
    if "left_out" in table:
        for contrast, tests in table.groupby("contrast", sort=False):
            if count := _left_out(tests):
                notes.append(f"Subjects who could not be compared in the contrast {contrast}: {count}.")
    return notes


def correlation_notes(table: pd.DataFrame, blocking: Blocking) -> list[str]:
    """Return what a reader must know about the table of `Blocking.correlate`."""
    notes = _warning_notes(table)
    if not is_blocked(table):
        return notes
    notes.append(f"Correlations are blocked by {blocking.by}: r is the correlation within blocks.")
    for column, tests in table.groupby("column", sort=False):
        if count := _left_out(tests):
            notes.append(
                f"Subjects left out of the correlations with {column}: {count}. "
                f"Their {blocking.by} has only one value of {column}, or of the feature."
            )
    return notes

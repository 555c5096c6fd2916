"""Group tests and correlations within datasets and sites, and the sentences that say what was done.

A block is the subjects of one site of one dataset, such as `clinic, Berlin`; without sites it is a whole dataset. A
blocked test compares each subject only with subjects of the same block, so that a difference between sites can't be
mistaken for a difference between classes. A pooled test ignores the blocks.

A table of tests has one line for each test, and may have these columns:

- `blocks`: how many blocks the test used.
- `left_out`: how many subjects it could not use, because their block allows no comparison.
- `blocked_by`: what a block is, such as `site`; or `NOT_BLOCKED`.
- `warning`: why the test had to pool the blocks.
"""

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
    """Says which block each row of a sample belongs to. A row is one subject, or one subject in one class."""

    numbers: Array
    """For each row of the sample, the number of its block; shape (rows,)."""
    names: dict[int, str]
    """The name of each block, by its number."""
    by: str
    """What a block is, for messages: `dataset`, `site` or `dataset and site`."""

    @classmethod
    def of(cls, cohort_rows: Rows, person_of_sample_row: Array) -> "Blocking":
        """Find the block of each row of a sample, and name the blocks.

        `person_of_sample_row` has an index into `cohort_rows.people` for each row of the sample. A block's name has only
        the parts that vary in the cohort: `clinic, Berlin` with several datasets and sites, but `Berlin` with one dataset.
        """
        dataset_of_person = cohort_rows.stratum  # (people,): a name; `a + b` for someone who is in both datasets
        # (people,): a number for each combination of dataset and site. Each person without a site gets their own.
        block_of_person = cohort_rows.site
        has_several_datasets = len(set(dataset_of_person)) > 1
        name_by_block = {}
        for person_index, block_number in enumerate(block_of_person.tolist()):
            name_parts = []
            if has_several_datasets:
                name_parts.append(str(dataset_of_person[person_index]))
            if cohort_rows.has_sites:
                site_name = cohort_rows.person_sites[person_index]
                name_parts.append(site_name or "no site given")
            name_by_block[block_number] = ", ".join(name_parts)
        by = "dataset"
        if cohort_rows.has_sites:
            by = "dataset and site" if has_several_datasets else "site"
        return cls(numbers=block_of_person[person_of_sample_row], names=name_by_block, by=by)

    @property
    def count(self) -> int:
        """The number of blocks that have a row."""
        return len(np.unique(self.numbers))

    def take(self, rows: Array) -> "Blocking":
        """Return the blocks of the rows that a boolean mask chooses."""
        return replace(self, numbers=self.numbers[rows])

    def compare(
        self, values: Array, labels: Array, classes: tuple[str, ...], feature_names: tuple[str, ...], test: str | None
    ) -> pd.DataFrame:
        """Test each feature for a difference between `classes`, comparing subjects only within their block.

        `values` is (rows, features), and `labels` has each row's class. `test` is a name such as `welch`, or None for
        the default. The result is a table with one line for each feature.

        If no feature can be tested within blocks, as when all patients are from one site and all controls from another,
        the result has pooled tests instead, with a `warning`.
        """
        values_by_class = {name: values[labels == name] for name in classes}
        blocks_by_class = {name: self.numbers[labels == name] for name in classes}
        blocked_tests = compare_within(values_by_class, blocks_by_class, feature_names, test)
        has_any_result = blocked_tests["p"].notna().any()  # p is NaN for a feature that can't be tested within blocks
        if has_any_result:
            return blocked_tests.assign(blocked_by=self.by)
        warning = (
            f"Too few subjects of different classes ({', '.join(classes)}) share a {self.by}. These tests are not "
            f"blocked, and can't tell the class from the {self.by}. Add subjects so that one {self.by} has "
            "two of each class, for example with pool=[NAME]."
        )
        pooled_tests = compare(values_by_class, feature_names, test)
        return pooled_tests.assign(blocks=1, left_out=0, blocked_by=NOT_BLOCKED, warning=warning)

    def correlate(
        self, values: Array, feature_names: tuple[str, ...], values_by_column: Mapping[str, Array], ranks: bool
    ) -> pd.DataFrame:
        """Correlate each feature with each clinical column, within blocks if there are several.

        `values` is (rows, features). `values_by_column` has (rows,) values for each clinical column, such as `thi`.
        With `ranks` the correlation is Spearman's, and else Pearson's. The result has one line for each column and
        feature.
        """
        if self.count == 1:
            return correlate(values, feature_names, values_by_column, ranks)
        tables = [
            self._correlate_column(values, feature_names, column, values_by_column[column], ranks)
            for column in values_by_column
        ]
        return join_test_tables(tables)

    def _correlate_column(
        self, values: Array, feature_names: tuple[str, ...], column: str, clinical_values: Array, ranks: bool
    ) -> pd.DataFrame:
        """Correlate every feature with one clinical column, and return a table with one line for each feature.

        The correlations are within blocks, except in two cases. They are pooled without a warning where blocking would
        change nothing: all who have a clinical value are in one block, or not even a pooled correlation can be
        computed. They are pooled with a `warning` where only blocking makes them all impossible.
        """
        pooled_tests = correlate(values, feature_names, {column: clinical_values}, ranks).assign(blocks=1, left_out=0)
        has_clinical_value = np.isfinite(clinical_values)
        n_blocks_with_values = self.take(has_clinical_value).count
        all_values_in_one_block = n_blocks_with_values == 1
        nothing_can_be_tested = pooled_tests["p"].isna().all()
        if all_values_in_one_block or nothing_can_be_tested:
            return pooled_tests.assign(blocked_by=self.by)
        # A p value is NaN unless the subjects who can be used outnumber their blocks by at least three.
        blocked_tests = correlate_within(values, feature_names, column, clinical_values, self.numbers, ranks)
        if blocked_tests["p"].notna().any():
            return blocked_tests.assign(blocked_by=self.by)
        warning = (
            f"Too few subjects with different values of {column} share a {self.by}. These correlations are not "
            f"blocked, and can't tell {column} from the {self.by}. Give {column} for at least four subjects of one "
            f"{self.by}, with different values."
        )
        return pooled_tests.assign(blocked_by=NOT_BLOCKED, warning=warning)


def is_blocked(table: pd.DataFrame) -> bool:
    """Whether any test of the table was made within blocks."""
    return "blocked_by" in table and bool((table["blocked_by"] != NOT_BLOCKED).any())


def join_test_tables(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Put tables of tests below each other, and compute the q values (false discovery rate) again over all tests.

    The tests that have a `warning` are corrected as a separate family. They pool the blocks, so a difference between
    sites can give them very small p values, and those would lower the q values of the valid tests.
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


def _left_out_count_text(table: pd.DataFrame) -> str:
    """Return the number of subjects that each test leaves out, as text for a note.

    It is `3` if every test leaves out three subjects, `0 to 3` if the number varies, and empty if no test leaves anyone
    out. Tests without a p value are ignored.
    """
    counts = table["left_out"][table["p"].notna()]
    if not counts.any():
        return ""
    if counts.min() == counts.max():
        return str(counts.max())
    return f"{counts.min()} to {counts.max()}"


def group_notes(table: pd.DataFrame, blocking: Blocking, classes: tuple[str, ...]) -> list[str]:
    """Return the notes to print with a table of group tests from `Blocking.compare`.

    For blocked tests, the notes say how they are blocked, and which subjects, features and classes could not be tested.
    For other tests, the only notes are the table's warnings, if it has any.
    """
    if not is_blocked(table):
        return _warning_notes(table)
    notes = [
        f"Tests are blocked by {blocking.by}: subjects are compared only within their {blocking.by} "
        f"({table['blocks'].max()} blocks). Effects are those within blocks; means and SDs pool the blocks."
    ]
    if left_out_count := _left_out_count_text(table):
        notes.append(
            f"Subjects who could not be compared: {left_out_count} (column left_out). Their {blocking.by} has only one class, "
            "or only one value of the feature, or is not given. To use them, add subjects of another class from there."
        )
    is_untested = table["p"].isna() & (table["left_out"] > 0)
    if is_untested.any():
        notes.append(
            f"Features with no test: {is_untested.sum()}. They vary in no {blocking.by} that has values for enough "
            "subjects of two classes."
        )
    for class_name in classes:
        subjects_tested = table[f"n_{class_name}"]  # for each feature, how many subjects of this class its test used
        if not subjects_tested.any():
            notes.append(
                f"The test of all classes leaves out {class_name}, which shares no {blocking.by} with another."
            )
    return notes


def subgroup_notes(table: pd.DataFrame) -> list[str]:
    """Return the warnings of a table of several contrasts, and a note on each contrast that leaves subjects out.

    A contrast is the comparison of one class with the reference class, such as `control - left`.
    """
    notes = _warning_notes(table)
    if "left_out" in table:  # the column is missing where the sample needed no blocking
        for contrast, tests in table.groupby("contrast", sort=False):
            if left_out_count := _left_out_count_text(tests):
                notes.append(f"Subjects who could not be compared in the contrast {contrast}: {left_out_count}.")
    return notes


def correlation_notes(table: pd.DataFrame, blocking: Blocking) -> list[str]:
    """Return the notes to print with a table of correlations from `Blocking.correlate`.

    They are the table's warnings; and for blocked correlations, how they are blocked and how many subjects they leave
    out.
    """
    notes = _warning_notes(table)
    if not is_blocked(table):
        return notes
    notes.append(f"Correlations are blocked by {blocking.by}: r is the correlation within blocks.")
    for column, tests in table.groupby("column", sort=False):
        if left_out_count := _left_out_count_text(tests):
            notes.append(
                f"Subjects left out of the correlations with {column}: {left_out_count}. "
                f"Their {blocking.by} has only one value of {column}, or of the feature."
            )
    return notes

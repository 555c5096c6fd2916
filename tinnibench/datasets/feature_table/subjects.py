"""Find whose each row is. One person under two ids would leak, so any doubt is put to the user."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.feature_table.contents import Column, TableContents
from tinnibench.datasets.identities import Identity, by_pattern
from tinnibench.datasets.participants import USUAL_NAMES
from tinnibench.errors import UserError, listed

FILE_COLUMNS = ("file", "filename", "file_name")
"""The usual names of a column of file names."""
ID_COLUMNS = (*USUAL_NAMES["subject"], "patient", "patientid", "person", "person_id", "subject_code", "patient_code")
"""The usual names of a column of ids."""
AS_WRITTEN = "{subject}"
"""The pattern by which a user states that each id is one person, and no two ids are."""

_VAGUE_ID_COLUMNS = ("id", "code")
_MIN_PEOPLE = 6  # a column with fewer values is more likely a category, such as the side of the tinnitus
_MIN_PEOPLE_IN_A_GROUP = 2
_MIN_SHARE_REPEATED = 0.5
_SUMMARY_WORDS = {"mean", "means", "average", "avg", "median", "total", "sum", "std", "stdev", "deviation"}
_SPREAD_WORDS = {"sd", "se", "sem", "min", "max"}  # by themselves, these may be initials or names


def find_id_column(
    contents: TableContents, group: Column | None, taken: Collection[Column], has_pattern: bool
) -> Column:
    """Return the column of ids by its usual names. Ask the user if another column could be the person instead.

    Parameters
    ----------
    contents
        A table with at least one of `ID_COLUMNS`.
    group
        The column of groups, if there is one. A person is in one group only, which helps to tell ids from scores.
    taken
        The columns that have other roles.
    has_pattern
        Whether `dataset.pattern` says how to read the ids.
    """
    keys = [key for key in ID_COLUMNS if key in contents.by_key]
    keys.sort(key=lambda key: key in FILE_COLUMNS)  # file names are the last choice
    chosen, *rivals = [contents.single_column(contents.by_key[key], "dataset.columns.subject") for key in keys]
    holds_file_names = keys[0] in FILE_COLUMNS
    if not has_pattern and not holds_file_names and _may_count_rows(chosen):
        rivals += _columns_like_people(contents, group, excluded=[chosen, *taken])
    _refuse_rivals(chosen, rivals, group, contents.path.name)
    if holds_file_names and not has_pattern:
        raise _only_file_names_error(chosen, contents.path.name)
    return chosen


def _may_count_rows(column: Column) -> bool:
    """Tell whether a column of ids may just number the rows: its name is vague, or no two rows have the same id."""
    return column_name(column.name) in _VAGUE_ID_COLUMNS or len(set(column.labels)) == len(column.labels)


def _columns_like_people(contents: TableContents, group: Column | None, excluded: Collection[Column]) -> list[Column]:
    return [column for column in contents.columns if column not in excluded and _repeats_like_people(column, group)]


def _repeats_like_people(column: Column, group: Column | None) -> bool:
    """Tell whether a column of any name has a value in every row, many values, and most of them more than once.

    If there are groups, each value must also stay within one, and each group must have several values.
    """
    if column.is_numeric and (column.has_fractions or group is None):  # only the groups tell ids from scores
        return False
    values = pd.Series(column.numbers if column.is_numeric else column.labels)
    rows_by_value = values.value_counts()
    if values.isna().any() or len(rows_by_value) < _MIN_PEOPLE:
        return False
    share_repeated = (rows_by_value > 1).mean()
    if share_repeated < _MIN_SHARE_REPEATED:
        return False
    if group is None:
        return True
    groups = pd.Series(group.labels)
    stays_in_one_group = groups.groupby(values).nunique().max() == 1
    return bool(stays_in_one_group and values.groupby(groups).nunique().min() >= _MIN_PEOPLE_IN_A_GROUP)


def _refuse_rivals(chosen: Column, rivals: Iterable[Column], group: Column | None, file_name: str) -> None:
    """Ask which column is the person, if a rival would join rows that the chosen column keeps apart."""
    for rival in rivals:
        if column_name(rival.name) not in FILE_COLUMNS and _joins_rows_of(rival, chosen, group):
            lines = [f"Which column of {file_name} is the person? Under two ids, one person would leak."]
            for column in (rival, chosen):
                n_people = _count_labels(column)
                lines.append(f"  dataset.columns.subject={column_name(column.name)} gives {n_people} people")
            raise UserError("\n".join(lines))


def _joins_rows_of(rival: Column, chosen: Column, group: Column | None) -> bool:
    """Tell whether the rival could be the person, and takes rows for one person's that the chosen column keeps apart."""
    if _count_labels(rival) <= 2:  # a column such as `patient` that says yes or no
        return False
    if group and _varies_within_ids(group, ids=rival):
        return False
    return _varies_within_ids(chosen, ids=rival)


def _count_labels(column: Column) -> int:
    return len(set(column.labels) - {None})


def _varies_within_ids(column: Column, ids: Column) -> bool:
    """Tell whether the rows of any one id have different labels in this column."""
    labels_by_id = defaultdict(set)
    for identifier, label in zip(ids.labels, column.labels, strict=True):
        if identifier and label:
            labels_by_id[identifier].add(label)
    return any(len(labels) > 1 for labels in labels_by_id.values())


def _only_file_names_error(files: Column, table_name: str) -> UserError:
    names = [cell for cell in dict.fromkeys(files.cells) if cell]
    return UserError(
        f"{table_name} names files ({listed(names, most=3)}) but no subjects, and one person may have several files.\n"
        "Say where the id stands, as in 'dataset.pattern={subject}_{condition}'. If each file is another person, "
        f"add 'dataset.pattern={AS_WRITTEN}'."
    )


def rows_without_id(contents: TableContents, ids: Column) -> list[int]:
    """Return the rows that have no id and no number either, such as footnotes. Refuse one that has numbers."""
    rows = [row for row, cell in enumerate(ids.cells) if cell is None]
    for column in contents.columns:
        has_number = ~np.isnan(column.numbers[rows])
        if has_number.any():
            first_row = rows[has_number.argmax()]
            raise UserError(
                f"{contents.address(first_row, ids)} has no id, but the row has numbers.\n"
                "Write the subject's id in every row, and delete rows of totals or means."
            )
    return rows


def read_identities(ids: Sequence[str], pattern: str | None) -> dict[str, Identity]:
    """Return what each of the distinct `ids` says under `dataset.pattern`.

    Subjects that differ only in case are one person, with the first spelling, unless the pattern is `AS_WRITTEN`.
    """
    identities = {identifier: Identity(identifier) for identifier in ids}
    if pattern == AS_WRITTEN:
        return identities
    if pattern:
        identities = by_pattern(ids, pattern)
    unmatched = [identifier for identifier in ids if identifier not in identities]
    if unmatched:
        raise UserError(
            f"dataset.pattern={pattern} does not match the ids {listed(unmatched, most=4)}. Correct the pattern."
        )
    first_spellings: dict[str, str] = {}
    for identifier, identity in identities.items():
        subject = first_spellings.setdefault(identity.subject.casefold(), identity.subject)
        identities[identifier] = Identity(subject, identity.group, identity.condition, identity.visit)
    return identities


def refuse_summary_rows(ids: Iterable[str], file_name: str) -> None:
    """Refuse a table in which a row of means or totals would count as a person."""
    words_by_id = {identifier: set(column_name(identifier).split("_")) for identifier in ids}
    if not any(words & _SUMMARY_WORDS for words in words_by_id.values()):
        return
    statistic_words = _SUMMARY_WORDS | _SPREAD_WORDS
    summaries = [identifier for identifier, words in words_by_id.items() if words & statistic_words]
    raise UserError(
        f"{file_name} has the id {listed(summaries)}, which looks like a row of statistics and would count as a person.\n"
        f"Delete such rows. If every id is a person, add 'dataset.pattern={AS_WRITTEN}'."
    )

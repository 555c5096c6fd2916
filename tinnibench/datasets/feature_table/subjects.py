"""Find which subject each row of a table belongs to. One person under two ids would leak, so the user settles any doubt.

A *rival* is a column that could hold the subjects instead of the column that was chosen. For example, `id` may only
number the rows, while `name` says who the person is. A column's *key* is its name as `column_name` gives it, and its
*labels* are its cells as categories.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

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
    """Return the column of subject ids: the first of `ID_COLUMNS` that the table has, with file names as the last choice.

    Raises `UserError` if another column could be the person instead and would put other rows together. It also does so
    if the ids are file names and no pattern says which part of a name is the subject.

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
    keys = _id_keys_by_preference(contents)
    # Several columns can have one key. `single_column` takes the first, and raises if their cells differ.
    id_columns = [contents.single_column(contents.by_key[key], setting="dataset.columns.subject") for key in keys]
    chosen, *rivals = id_columns
    holds_file_names = column_name(chosen.name) in FILE_COLUMNS
    if not has_pattern and not holds_file_names and _may_only_number_rows(chosen):
        rivals += _columns_that_repeat_like_ids(contents, group, excluded=[chosen, *taken])
    _refuse_rivals(chosen, rivals, group, contents.path.name)
    if holds_file_names and not has_pattern:
        raise _only_file_names_error(chosen, contents.path.name)
    return chosen


def _id_keys_by_preference(contents: TableContents) -> list[str]:
    """Return the keys in `ID_COLUMNS` that the table has, in that order, except that those of file names come last."""
    present_keys = [key for key in ID_COLUMNS if key in contents.by_key]
    person_keys = [key for key in present_keys if key not in FILE_COLUMNS]
    file_keys = [key for key in present_keys if key in FILE_COLUMNS]
    return person_keys + file_keys


def _may_only_number_rows(column: Column) -> bool:
    """Tell whether a column of ids may just number the rows: its name is vague, or no two rows have the same id."""
    return column_name(column.name) in _VAGUE_ID_COLUMNS or len(set(column.labels)) == len(column.labels)


def _columns_that_repeat_like_ids(
    contents: TableContents, group: Column | None, excluded: Collection[Column]
) -> list[Column]:
    return [column for column in contents.columns if column not in excluded and _repeats_like_ids(column, group)]


def _repeats_like_ids(column: Column, group: Column | None) -> bool:
    """Tell whether a column's values look like the ids of people who have several rows, whatever the column's name is.

    Every row must have a value, there must be at least `_MIN_PEOPLE` different values, and at least half of those must
    occur in several rows. If the table has a `group` column, each value must also occur in one group only, and each
    group must have several values.
    """
    # Numbers with fractions are no ids. Whole numbers may be ids or scores, and only the groups can tell which:
    # an id stays in one group, while a score can occur in several.
    if column.is_numeric and (column.has_fractions or group is None):
        return False
    values = pd.Series(column.numbers if column.is_numeric else column.labels)
    n_rows_by_value = values.value_counts()
    if values.isna().any() or len(n_rows_by_value) < _MIN_PEOPLE:
        return False
    share_repeated = (n_rows_by_value > 1).mean()
    if share_repeated < _MIN_SHARE_REPEATED:
        return False
    if group is None:
        return True
    group_by_row = pd.Series(group.labels)
    n_groups_by_value = group_by_row.groupby(values).nunique()
    n_values_by_group = values.groupby(group_by_row).nunique()
    each_value_is_in_one_group = n_groups_by_value.max() == 1
    each_group_has_several_values = n_values_by_group.min() >= _MIN_PEOPLE_IN_A_GROUP
    return bool(each_value_is_in_one_group and each_group_has_several_values)


def _refuse_rivals(chosen: Column, rivals: Iterable[Column], group: Column | None, file_name: str) -> None:
    """Raise `UserError` if a rival column gives one person the rows that the `chosen` column gives to several people.

    The error asks which of the two columns is the person. A column of file names never counts as a rival.
    """
    for rival in rivals:
        if column_name(rival.name) not in FILE_COLUMNS and _would_merge_subjects(rival, chosen, group):
            lines = [f"Which column of {file_name} is the person? Under two ids, one person would leak."]
            for column in (rival, chosen):
                n_people = _count_labels(column)
                lines.append(f"  dataset.columns.subject={column_name(column.name)} gives {n_people} people")
            raise UserError("\n".join(lines))


def _would_merge_subjects(rival: Column, chosen: Column, group: Column | None) -> bool:
    """Tell whether the `rival` column could hold the people, and would merge subjects of the `chosen` column.

    For example, `name` merges the ids 1 and 2 if both of their rows have the name `Anna`. The rival can't hold the
    people if it has at most two values, or if one of its values occurs in two groups.
    """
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
    """Return the error for a table whose only column of ids holds file names."""
    names = [cell for cell in dict.fromkeys(files.cells) if cell]
    return UserError(
        f"{table_name} names files ({listed(names, most=3)}) but no subjects, and one person may have several files.\n"
        "Say where the id stands, as in 'dataset.pattern={subject}_{condition}'. If each file is another person, "
        f"add 'dataset.pattern={AS_WRITTEN}'."
    )


def rows_without_id(contents: TableContents, id_column: Column) -> list[int]:
    """Return the indices of the rows that have no id, such as footnotes.

    Raises `UserError` if such a row has a number in any column, since it is then data or a row of totals.
    """
    rows = [row for row, cell in enumerate(id_column.cells) if cell is None]
    for column in contents.columns:
        has_number = ~np.isnan(column.numbers[rows])
        if has_number.any():
            rows_with_number = np.array(rows)[has_number]
            first_row = rows_with_number[0]
            raise UserError(
                f"{contents.address(first_row, id_column)} has no id, but the row has numbers.\n"
                "Write the subject's id in every row, and delete rows of totals or means."
            )
    return rows


def read_identities(ids: Sequence[str], pattern: str | None) -> dict[str, Identity]:
    """Return the subject of each of the distinct `ids`, with any group, condition or visit that the id contains.

    `pattern` is `dataset.pattern`: under `{subject}_{visit}`, the id `P1_pre` is the subject `P1` at the visit `pre`.
    Without a pattern, the whole id is the subject. Subjects that differ only in case are one person and take the first
    spelling, unless the pattern is `AS_WRITTEN`. Raises `UserError` if the pattern does not match every id.
    """
    identity_by_id = {identifier: Identity(identifier) for identifier in ids}
    if pattern == AS_WRITTEN:
        return identity_by_id
    if pattern:
        identity_by_id = by_pattern(ids, pattern)  # has only the ids that the pattern matches
    unmatched = [identifier for identifier in ids if identifier not in identity_by_id]
    if unmatched:
        raise UserError(
            f"dataset.pattern={pattern} does not match the ids {listed(unmatched, most=4)}. Correct the pattern."
        )
    return _with_one_spelling_per_subject(identity_by_id)


def _with_one_spelling_per_subject(identity_by_id: Mapping[str, Identity]) -> dict[str, Identity]:
    """Return the identities, in which subjects that differ only in case (`P1`, `p1`) all have the first spelling."""
    first_spelling_by_folded_subject: dict[str, str] = {}
    respelled = {}
    for identifier, identity in identity_by_id.items():
        subject = first_spelling_by_folded_subject.setdefault(identity.subject.casefold(), identity.subject)
        respelled[identifier] = Identity(subject, identity.group, identity.condition, identity.visit)
    return respelled


def refuse_summary_rows(ids: Iterable[str], file_name: str) -> None:
    """Raise `UserError` if an id contains a word such as `mean` or `total`, because that row would count as a person.

    An id such as `SD` or `Max` may be a person's initials or name, so it causes no error by itself. The error lists it
    if there is also an id with a clear word such as `mean`.
    """
    words_by_id = {identifier: set(column_name(identifier).split("_")) for identifier in ids}
    if not any(words & _SUMMARY_WORDS for words in words_by_id.values()):
        return
    statistic_words = _SUMMARY_WORDS | _SPREAD_WORDS
    statistic_ids = [identifier for identifier, words in words_by_id.items() if words & statistic_words]
    raise UserError(
        f"{file_name} has the id {listed(statistic_ids)}, which looks like a row of statistics and would count as a person.\n"
        f"Delete such rows. If every id is a person, add 'dataset.pattern={AS_WRITTEN}'."
    )

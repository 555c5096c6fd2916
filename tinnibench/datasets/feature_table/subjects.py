"""Whose row it is. One person under two ids would leak, so any doubt is put to the user."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.feature_table.contents import Column, Contents
from tinnibench.datasets.identities import Identity, by_pattern
from tinnibench.datasets.participants import USUAL_NAMES
from tinnibench.errors import UserError, listed

FILE_COLUMNS = ("file", "filename", "file_name")
ID_COLUMNS = (*USUAL_NAMES["subject"], "patient", "patientid", "person", "person_id", "subject_code", "patient_code")
AS_WRITTEN = "{subject}"
"""The pattern by which a user states that each id is one person, and no two ids are."""

_VAGUE_ID_COLUMNS = ("id", "code")
_LEAST_PEOPLE = 6  # a column with fewer values is more likely a category, such as the side of the tinnitus
_LEAST_PEOPLE_IN_A_GROUP = 2
_LEAST_SHARE_REPEATED = 0.5
_SUMMARY_WORDS = {"mean", "means", "average", "avg", "median", "total", "sum", "std", "stdev", "deviation"}
_SPREAD_WORDS = {"sd", "se", "sem", "min", "max"}  # by themselves, these may be initials or names


def _labels_by_id(ids: Column, labels: Column) -> list[set[str]]:
    """For each id, the labels that its rows have in another column."""
    labels_of = defaultdict(set)
    for identifier, label in zip(ids.labels, labels.labels, strict=True):
        if identifier and label:
            labels_of[identifier].add(label)
    return list(labels_of.values())


def _joins_rows_of(rival: Column, chosen: Column, group: Column | None) -> bool:
    """Whether the rival could be the person, and takes rows for one person's that the chosen column keeps apart."""
    if len(set(rival.labels) - {None}) <= 2:  # a column such as `patient` that says yes or no
        return False
    if group and any(len(groups) > 1 for groups in _labels_by_id(rival, group)):
        return False
    return any(len(ids) > 1 for ids in _labels_by_id(rival, chosen))


def _repeats_like_people(column: Column, group: Column | None) -> bool:
    """Whether a column of any name has a value in every row, many values, and most of them more than once."""
    if column.is_numeric and (column.has_fractions or group is None):  # only the groups tell ids from scores
        return False
    values = pd.Series(column.numbers if column.is_numeric else column.labels)
    counts = values.value_counts()
    if values.isna().any() or len(counts) < _LEAST_PEOPLE or (counts > 1).mean() < _LEAST_SHARE_REPEATED:
        return False
    if group is None:
        return True
    groups = pd.Series(group.labels)
    stays_in_one_group = groups.groupby(values).nunique().max() == 1
    return bool(stays_in_one_group and values.groupby(groups).nunique().min() >= _LEAST_PEOPLE_IN_A_GROUP)


def _which_column(contents: Contents, columns: Sequence[Column]) -> UserError:
    """The error that asks which of these columns is the person."""
    lines = [f"Which column of {contents.path.name} is the person? Under two ids, one person would leak."]
    for column in columns:
        people = len(set(column.labels) - {None})
        lines.append(f"  dataset.columns.subject={column_name(column.name)} gives {people} people")
    return UserError("\n".join(lines))


def id_column(contents: Contents, group: Column | None, taken: Collection[Column], has_pattern: bool) -> Column:
    """The column of ids by its usual names, unless another would join rows that it keeps apart.

    The columns in `taken` have other roles.
    """
    names = sorted((name for name in ID_COLUMNS if name in contents.by_key), key=lambda name: name in FILE_COLUMNS)
    chosen, *rivals = [contents.only(contents.by_key[name], "dataset.columns.subject") for name in names]
    names_files = names[0] in FILE_COLUMNS
    may_count_rows = names[0] in _VAGUE_ID_COLUMNS or len(set(chosen.labels)) == len(contents.lines)
    if may_count_rows and not names_files and not has_pattern:
        others = [column for column in contents.columns if column is not chosen and column not in taken]
        rivals += [column for column in others if _repeats_like_people(column, group)]
    for rival in rivals:
        if column_name(rival.name) not in FILE_COLUMNS and _joins_rows_of(rival, chosen, group):
            raise _which_column(contents, [rival, chosen])
    if names_files and not has_pattern:
        examples = listed(dict.fromkeys(filter(None, chosen.cells)), 3)
        raise UserError(
            f"{contents.path.name} names files ({examples}) but no subjects, and one person may have several files.\n"
            "Say where the id stands, as in 'dataset.pattern={subject}_{condition}'. If each file is another person, "
            f"add 'dataset.pattern={AS_WRITTEN}'."
        )
    return chosen


def rows_without_id(contents: Contents, ids: Column) -> list[int]:
    """The rows that have no id and no number either, such as footnotes. One with numbers is refused."""
    nameless = [row for row, cell in enumerate(ids.cells) if cell is None]
    for column in contents.columns:
        if len(with_number := np.flatnonzero(~np.isnan(column.numbers[nameless]))):
            raise UserError(
                f"{contents.place(nameless[with_number[0]], ids)} has no id, but the row has numbers.\n"
                "Write the subject's id in every row, and delete rows of totals or means."
            )
    return nameless


def identities(ids: Sequence[str], pattern: str | None) -> dict[str, Identity]:
    """What each distinct id says. Without a pattern, ids that differ only in case are one person."""
    if pattern == AS_WRITTEN:
        return {identifier: Identity(identifier) for identifier in ids}
    identity_by_id = by_pattern(ids, pattern) if pattern else {identifier: Identity(identifier) for identifier in ids}
    if unmatched := [identifier for identifier in ids if identifier not in identity_by_id]:
        raise UserError(
            f"dataset.pattern={pattern} does not match the ids {listed(unmatched, 4)}. Correct the pattern."
        )
    first_spelling: dict[str, str] = {}
    for identifier, identity in identity_by_id.items():
        subject = first_spelling.setdefault(identity.subject.casefold(), identity.subject)
        identity_by_id[identifier] = Identity(subject, identity.group, identity.condition, identity.visit)
    return identity_by_id


def refuse_summary_rows(ids: Iterable[str], table: str) -> None:
    """Stop where a row of means or totals would count as a person."""
    words_of = {identifier: set(column_name(identifier).split("_")) for identifier in ids}
    if any(words & _SUMMARY_WORDS for words in words_of.values()):
        summaries = [identifier for identifier, words in words_of.items() if words & (_SUMMARY_WORDS | _SPREAD_WORDS)]
        raise UserError(
            f"{table} has the id {listed(summaries)}, which looks like a row of statistics and would count as a person.\n"
            f"Delete such rows. If every id is a person, add 'dataset.pattern={AS_WRITTEN}'."
        )

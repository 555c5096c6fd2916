"""Find the columns of a table that have a role: those that give the subject, the group, the condition and so on."""

from collections.abc import Collection, Mapping

from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.feature_table.contents import Column, TableContents
from tinnibench.datasets.feature_table.subjects import FILE_COLUMNS, find_id_column
from tinnibench.datasets.participants import USUAL_NAMES

USUAL_COLUMNS = {
    "group": USUAL_NAMES["group"],
    "condition": ("condition",),
    "visit": ("visit", "session"),
    "recording": ("recording", *FILE_COLUMNS),
    "epoch": ("epoch", "epoch_id", "trial", "segment"),
    "sex": USUAL_NAMES["sex"],
    "age": USUAL_NAMES["age"],
    "data_kind": ("data_kind",),
}
"""Each role but `subject`, with the names under which its column is found. The first name that fits wins."""


def find_roles(
    contents: TableContents, named_columns: Mapping[str, str], overruled: Collection[str], has_pattern: bool
) -> dict[str, Column]:
    """Return the column of each role that the table has, by the role, such as `subject` or `group`.

    A role's column is the one that the user names, or else one with a usual name (`USUAL_COLUMNS`). Raises `UserError`
    if several different columns could have one role.

    Parameters
    ----------
    contents
        The table of features.
    named_columns
        `dataset.columns`. A name that this table lacks is passed over, since it may be in the participants table.
    overruled
        The attributes that the participants table gives, such as `age`. The table of features is not asked for
        these, so it does no harm if several of its columns have such a name.
    has_pattern
        Whether `dataset.pattern` says how to read the ids.
    """
    column_by_role = {}
    for role, name in named_columns.items():
        column = contents.column(name, role)
        if column is not None:
            column_by_role[column_name(role)] = column
    for role in USUAL_COLUMNS:
        candidates = _columns_with_usual_name(contents, role)
        is_named_by_user = role in column_by_role
        if is_named_by_user or not candidates:
            continue
        if role in overruled:  # the participants table gives the values, so candidates that differ are not refused
            column_by_role[role] = candidates[0]
        else:  # the first candidate too, but refused if the cells of another differ
            column_by_role[role] = contents.single_column(candidates, setting=f"dataset.columns.{role}")
    if "subject" not in column_by_role:
        column_by_role["subject"] = find_id_column(
            contents, group=column_by_role.get("group"), taken=list(column_by_role.values()), has_pattern=has_pattern
        )
    return column_by_role


def _columns_with_usual_name(contents: TableContents, role: str) -> list[Column]:
    """Return the columns under the first of a role's usual names that the table has."""
    for key in USUAL_COLUMNS[role]:
        if key in contents.by_key:
            return contents.by_key[key]
    return []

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
    """Return each role's column: the one that the user names, or else one with a usual name.

    Parameters
    ----------
    contents
        The table of features.
    named_columns
        `dataset.columns`. A name that this table lacks is passed over, since it may be in the participants table.
    overruled
        The attributes that the participants table gives. Their columns here are not used, and so may be ambiguous.
    has_pattern
        Whether `dataset.pattern` says how to read the ids.
    """
    roles = {}
    for role, name in named_columns.items():
        column = contents.column(name, role)
        if column is not None:
            roles[column_name(role)] = column
    for role in USUAL_COLUMNS:
        alike = _usually_named(contents, role)
        if alike and role not in roles:
            roles[role] = alike[0] if role in overruled else contents.single_column(alike, f"dataset.columns.{role}")
    if "subject" not in roles:
        roles["subject"] = find_id_column(contents, roles.get("group"), list(roles.values()), has_pattern)
    return roles


def _usually_named(contents: TableContents, role: str) -> list[Column]:
    """Return the columns under the first of a role's usual names that the table has."""
    for key in USUAL_COLUMNS[role]:
        if key in contents.by_key:
            return contents.by_key[key]
    return []

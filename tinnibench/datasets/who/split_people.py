"""Refuse a participants table that seems to give one person several ids. A run on it would leak, and be called safe.

- A *field* is a word, number or date in an id or a path. A number is *marked* if the letters before it say that it is a
  person's id, as the `P` of `P01` does.
- A *take* is one of a person's repeated recordings: `P01_1` and `P01_2`. An *occasion* is a take, a visit, an eye state
  or a condition.
- A `Doubt` is the error that asks the user. It may offer *rivals*, which are possible answers.
- The table's ids are *confirmed* if the user named their column, or uses a table from `inspect --write-table`.
"""

import re
import shlex
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence

from tinnibench.datasets.doubles import first_pair_differing_in_occasion, first_respelling
from tinnibench.datasets.id_matching import loose
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who.fields import OCCASIONS, Field, Kind, Mark, split_name
from tinnibench.datasets.who.file_column import FILE_COLUMNS
from tinnibench.datasets.who.paths import FEW_VALUES, SplitPath
from tinnibench.datasets.who.relations import is_one_to_many
from tinnibench.datasets.who.sources import Doubt, ParticipantsTable, Rival

_PERSON_COLUMN = re.compile(
    r"(?:subject|subj|sub|participant|patient|pat|person|proband|vp|mrn)_?(?:id|no|nr|number|code)?"
)
_TAKE_PREFIXES = ("t", "v", "r", "s")  # time point, visit, run, session
_GIVE_ONE_ID = "Give all files of a person one id."
_GIVE_ONE_ID_OR_CONFIRM = (
    f"{_GIVE_ONE_ID} If they are two people's, name the column of ids with dataset.columns.subject=NAME."
)


def is_person_column(column: str) -> bool:
    """Return whether a header says that its column holds people. `id` and `code` don't say so."""
    return bool(_PERSON_COLUMN.fullmatch(column))


def refuse_other_person_column(table: ParticipantsTable) -> None:
    """Raise `Doubt` if the people may be in another column than the one that was read as `subject`.

    For example, `id` may number the recordings while `patient` has the same value in several rows. The question lists
    each possible column with its number of people. Nothing is asked if the ids are confirmed.
    """
    if table.has_confirmed_ids:
        return
    columns = [column for column in table.columns if column not in ("subject", "group", *FILE_COLUMNS)]
    person_columns = [column for column in columns if _may_hold_people(column, table.rows)]
    if not person_columns:
        return
    lines = [f"Which column of {table.name} is the person? Under two ids, one person would leak."]
    for column in (*person_columns, table.subject_header):
        people = {row[column] for row in table.rows if column in row}
        setting = shlex.quote(f"dataset.columns.subject={column}")
        lines.append(f"  {setting} gives {len(people)} people")
    raise Doubt("\n".join(lines))


def _may_hold_people(column: str, rows: Sequence[Row]) -> bool:
    """Return whether a column could hold the people, and would make rows with different ids one person.

    Its header must name people (`patient`), or its values must look like people's codes. A column with only two values,
    or with a value that occurs in two classes, does not hold people.
    """
    filled_rows = [row for row in rows if column in row]
    row_count_by_value = Counter(row[column] for row in filled_rows)
    has_value_with_several_ids = is_one_to_many((row[column], row["subject"]) for row in filled_rows)
    if not has_value_with_several_ids or _crosses_classes(column, rows) or len(row_count_by_value) <= 2:
        return False
    return is_person_column(column) or _looks_like_people(column, row_count_by_value, len(rows))


def _crosses_classes(column: str, rows: Sequence[Row]) -> bool:
    """Return whether one of a column's values occurs in two classes."""
    return is_one_to_many((row[column], row["group"]) for row in rows if column in row and "group" in row)


def _looks_like_people(column: str, row_count_by_value: Counter[str], n_rows: int) -> bool:
    """Return whether a column's values look like the ids of people who have several rows each.

    Every row must have a value, and the values must be codes or names, too many to be sites or conditions. At least
    half of the values must be repeated, and none may fill more than a quarter of the table's `n_rows`.
    """
    is_full = row_count_by_value.total() == n_rows
    holds_codes = column in ("id", "code") or all(map(_is_code_or_name, row_count_by_value))
    if not is_full or not holds_codes or len(row_count_by_value) <= FEW_VALUES:
        return False
    repeated_values = [value for value, count in row_count_by_value.items() if count > 1]
    are_most_repeated = len(repeated_values) >= len(row_count_by_value) / 2
    is_any_frequent = max(row_count_by_value.values()) > n_rows / 4
    return are_most_repeated and not is_any_frequent


def _is_code_or_name(value: str) -> bool:
    return value[0].isalpha() and not any(field.kind is Kind.DATE for field in split_name(value))


def refuse_doubles(subject_by_path: Mapping[str, str], table: ParticipantsTable, rivals: Sequence[Rival] = ()) -> None:
    """Raise `Doubt` if the subjects of two files look like one person on two occasions.

    Ids such as `P01_pre` and `P01_post` are always refused. Ids such as `P01_1` and `P01_2` may be two people's, so
    they are accepted if the ids are confirmed. The `Doubt` offers those `rivals` in which both files are one person's.
    """
    if two_paths := first_pair_differing_in_occasion(subject_by_path):
        raise _two_ids_doubt(two_paths, table, _GIVE_ONE_ID, rivals)
    if table.has_confirmed_ids:
        return
    if two_paths := _find_two_takes_of_one_person(subject_by_path, table):
        raise _two_ids_doubt(two_paths, table, _GIVE_ONE_ID_OR_CONFIRM, rivals)


def refuse_respellings(subject_by_path: Mapping[str, str], table: ParticipantsTable) -> None:
    """Raise `Doubt` if a table that names the files writes one id in two ways, as `P01` and `p1`."""
    if two_paths := first_respelling(subject_by_path):
        first, second = (subject_by_path[path] for path in two_paths)
        raise Doubt(
            f"{table.name} has the ids {first} and {second}. Write them alike for one person, or clearly apart."
        )


def refuse_running_numbers(
    subject_by_path: Mapping[str, str], paths: Sequence[SplitPath], table: ParticipantsTable
) -> None:
    """Raise `Doubt` if the table's ids seem only to number its rows, as a column `ID` beside `file` may.

    This is checked if the ids are unconfirmed, and are numbers that never repeat. It shows when two files have the same
    marked id in their paths but different ids in the table: `P01_pre.edf` has `1`, and `P01_post.edf` has `2`.
    """
    may_count_rows = all(map(str.isdigit, table.ids)) and not table.has_repeated_ids
    if not may_count_rows or table.has_confirmed_ids:
        return
    first_path_by_person: dict[Hashable, str] = {}
    for path in paths:
        person = _marked_person(path)
        if person is None or path.text not in subject_by_path:
            continue
        first_path = first_path_by_person.setdefault(person, path.text)
        if subject_by_path[first_path] != subject_by_path[path.text]:
            raise _two_ids_doubt((first_path, path.text), table, _GIVE_ONE_ID_OR_CONFIRM)


def _marked_person(path: SplitPath) -> tuple[str | None, ...] | None:
    """Return a key that is equal for paths that name the same person, or None if the path has no marked id.

    The key has the path's class, its labels for a site or a sex, its prefixes and its marked numbers. Both
    `tinnitus/P01_pre` and `tinnitus/P01_post` give `("tinnitus", "p", "1")`.
    """
    marked_ids = [field.value for field in path.fields if field.is_marked]
    if not marked_ids:
        return None
    labels = [field.value for field in path.fields if field.kind in (Kind.LABEL, Kind.PREFIX)]
    return (path.group, *labels, *marked_ids)


def _two_ids_doubt(
    two_paths: tuple[str, str], table: ParticipantsTable, cure: str, rivals: Sequence[Rival] = ()
) -> Doubt:
    """Return the question about two files that look like one person's, but have two ids in the table.

    `cure` is the message's last line. Of the `rivals`, only those in which both files have one subject are offered.
    """
    first, second = two_paths
    joining_rivals = [rival for rival in rivals if _gives_one_subject(rival, first, second)]
    problem = f"{first} and {second} look like one person's, but {table.name} gives them two ids, which would leak."
    return Doubt(f"{problem}\n{cure}", joining_rivals)


def _gives_one_subject(rival: Rival, first_path: str, second_path: str) -> bool:
    if first_path not in rival.identities or second_path not in rival.identities:
        return False
    return rival.identities[first_path].subject == rival.identities[second_path].subject


def _find_two_takes_of_one_person(
    subject_by_path: Mapping[str, str], table: ParticipantsTable
) -> tuple[str, str] | None:
    """Return the first two paths whose subjects differ only in a take, as `P01_1` and `P01_2` or `P01a` and `P01b` do.

    Both subjects must be in the table, with the same class. The result is None if there are no such paths.
    """
    class_by_id_key = {loose(row["subject"]): row.get("group") for row in table.rows}
    first_path_by_person: dict[Hashable, str] = {}
    for path, subject in subject_by_path.items():
        id_key = loose(subject)  # `P01` and `p1` have the same key
        id_without_take = _without_take(subject)
        if id_key not in class_by_id_key or not id_without_take:
            continue
        person = (class_by_id_key[id_key], id_without_take)
        first_path = first_path_by_person.setdefault(person, path)
        first_id_key = loose(subject_by_path[first_path])
        if first_id_key != id_key:
            return first_path, path
    return None


def _without_take(identifier: str) -> tuple[str, ...] | None:
    """Return the part of an id that names the person: `P01_2` and `P01b` both give `("p", "1")`.

    That is the values of the fields up to the first marked number, without occasions and dates. The result is None if
    the id has no marked number, or if something after that number can't be a take, a visit or a date (`P01_anna`).
    """
    fields = split_name(identifier)
    marked_indices = [index for index, field in enumerate(fields) if field.is_marked]
    if not marked_indices:
        return None
    number_index = marked_indices[0]
    marked_number = fields[number_index]
    up_to_number = fields[: number_index + 1]
    after_number = fields[number_index + 1 :]
    if not all(_may_be_take(field, id_field=marked_number) for field in after_number):
        return None
    return tuple(field.value for field in up_to_number if field.kind not in (*OCCASIONS, Kind.DATE))


def _may_be_take(field: Field, id_field: Field) -> bool:
    """Return whether a field that follows the marked number `id_field` may differ between one person's files.

    Such are an occasion, a date, a running number, the `T` of `P01_T1`, and any single character. A longer number
    counts only after a clear id: in `P01_12`, but not in `S01_12`, where `S01` may be a site.
    """
    if field.kind in (*OCCASIONS, Kind.DATE, Kind.COUNTER):
        return True
    if field.kind is Kind.PREFIX:
        return field.value in _TAKE_PREFIXES
    is_number_after_clear_id = field.kind is Kind.NUMBER and id_field.mark >= Mark.CLEAR
    return len(field.text) == 1 or is_number_after_clear_id

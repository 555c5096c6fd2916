"""Refuse a participants table that seems to give one person several ids. A run on it would leak, and be called safe."""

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
    """Raise `Doubt` if another column could be the person, and would join rows that the column of ids keeps apart."""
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
    """Return whether a column could be the person, and has one value in rows with different ids."""
    filled_rows = [row for row in rows if column in row]
    row_counts = Counter(row[column] for row in filled_rows)
    joins_ids = is_one_to_many((row[column], row["subject"]) for row in filled_rows)
    if not joins_ids or _crosses_classes(column, rows) or len(row_counts) <= 2:
        return False
    return is_person_column(column) or _looks_like_people(column, row_counts, len(rows))


def _crosses_classes(column: str, rows: Sequence[Row]) -> bool:
    """Return whether one of a column's values occurs in two classes."""
    return is_one_to_many((row[column], row["group"]) for row in rows if column in row and "group" in row)


def _looks_like_people(column: str, row_counts: Counter[str], table_length: int) -> bool:
    """Return whether a column is full and has many codes or names, most of them repeated, and none very often.

    `row_counts` says how many rows have each of its values.
    """
    is_full = row_counts.total() == table_length
    holds_codes = column in ("id", "code") or all(map(_is_code_or_name, row_counts))
    if not is_full or not holds_codes or len(row_counts) <= FEW_VALUES:
        return False
    repeated_counts = [count for count in row_counts.values() if count > 1]
    are_most_repeated = 2 * len(repeated_counts) >= len(row_counts)
    is_any_frequent = 4 * max(row_counts.values()) > table_length
    return are_most_repeated and not is_any_frequent


def _is_code_or_name(value: str) -> bool:
    return value[0].isalpha() and not any(field.kind is Kind.DATE for field in split_name(value))


def refuse_doubles(subjects: Mapping[str, str], table: ParticipantsTable, rivals: Sequence[Rival] = ()) -> None:
    """Raise `Doubt` if the subjects of two files differ only in a visit, an eye state or a take.

    `subjects` are by path. Those of the `rivals` that give both files to one person are offered.
    """
    if double := first_pair_differing_in_occasion(subjects):
        raise _two_ids_doubt(double, table, _GIVE_ONE_ID, rivals)
    if table.has_confirmed_ids:
        return
    if double := _first_takes_of_one_id(subjects, table):
        raise _two_ids_doubt(double, table, _GIVE_ONE_ID_OR_CONFIRM, rivals)


def refuse_respellings(subjects: Mapping[str, str], table: ParticipantsTable) -> None:
    """Raise `Doubt` if a table that names the files writes one id in two ways, as `P01` and `p1`."""
    if double := first_respelling(subjects):
        first, second = (subjects[path] for path in double)
        raise Doubt(
            f"{table.name} has the ids {first} and {second}. Write them alike for one person, or clearly apart."
        )


def refuse_running_numbers(subjects: Mapping[str, str], paths: Sequence[SplitPath], table: ParticipantsTable) -> None:
    """Raise `Doubt` if the ids only count the rows, as a column `ID` beside `file` may.

    That shows where two files with one marked id in their paths get different numbers. `subjects` are by path.
    """
    may_count_rows = all(map(str.isdigit, table.ids)) and not table.has_repeated_ids
    if not may_count_rows or table.has_confirmed_ids:
        return
    first_path_by_person: dict[Hashable, str] = {}
    for path in paths:
        person = _marked_person(path)
        if person is None or path.text not in subjects:
            continue
        first_path = first_path_by_person.setdefault(person, path.text)
        if subjects[first_path] != subjects[path.text]:
            raise _two_ids_doubt((first_path, path.text), table, _GIVE_ONE_ID_OR_CONFIRM)


def _marked_person(path: SplitPath) -> tuple[str | None, ...] | None:
    """Return a key for the person in a path: its class, sites, prefixes and marked ids. None without a marked id."""
    marked_ids = [field.value for field in path.fields if field.is_marked]
    if not marked_ids:
        return None
    labels = [field.value for field in path.fields if field.kind in (Kind.LABEL, Kind.PREFIX)]
    return (path.group, *labels, *marked_ids)


def _two_ids_doubt(double: tuple[str, str], table: ParticipantsTable, cure: str, rivals: Sequence[Rival] = ()) -> Doubt:
    """Return the doubt about two files that look like one person's. It offers the rivals that join them."""
    first, second = double
    joining_rivals = [rival for rival in rivals if _gives_one_subject(rival, first, second)]
    problem = f"{first} and {second} look like one person's, but {table.name} gives them two ids, which would leak."
    return Doubt(f"{problem}\n{cure}", joining_rivals)


def _gives_one_subject(rival: Rival, first_path: str, second_path: str) -> bool:
    if first_path not in rival.identities or second_path not in rival.identities:
        return False
    return rival.identities[first_path].subject == rival.identities[second_path].subject


def _first_takes_of_one_id(subjects: Mapping[str, str], table: ParticipantsTable) -> tuple[str, str] | None:
    """Return two files of one class whose ids are like `P01_1` and `P01_2`, or `P01a` and `P01b`."""
    class_by_key = {loose(row["subject"]): row.get("group") for row in table.rows}
    first_path_by_person: dict[Hashable, str] = {}
    for path, subject in subjects.items():
        key = loose(subject)
        person = _without_take(subject)
        if key not in class_by_key or not person:
            continue
        first_path = first_path_by_person.setdefault((class_by_key[key], person), path)
        if loose(subjects[first_path]) != key:
            return first_path, path
    return None


def _without_take(identifier: str) -> tuple[str, ...] | None:
    """Return the values of an id up to its marked number, if all after that can be a take, a visit or a date."""
    fields = split_name(identifier)
    marked_index = next((index for index, field in enumerate(fields) if field.is_marked), None)
    if marked_index is None:
        return None
    up_to_number = fields[: marked_index + 1]
    after_number = fields[marked_index + 1 :]
    if not all(_may_be_take(field, fields[marked_index]) for field in after_number):
        return None
    return tuple(field.value for field in up_to_number if field.kind not in (*OCCASIONS, Kind.DATE))


def _may_be_take(field: Field, id_field: Field) -> bool:
    """Return whether a field after a marked id may differ between one person's files."""
    if field.kind in (*OCCASIONS, Kind.DATE, Kind.COUNTER):
        return True
    if field.kind is Kind.PREFIX:
        return field.value in _TAKE_PREFIXES
    is_number_after_clear_id = field.kind is Kind.NUMBER and id_field.mark >= Mark.CLEAR
    return len(field.text) == 1 or is_number_after_clear_id

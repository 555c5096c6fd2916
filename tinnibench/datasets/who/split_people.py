"""Signs that a participants table gives one person several ids. A run on it would leak, and be called safe."""

import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence

from tinnibench.datasets.doubles import first_double, first_respelling
from tinnibench.datasets.participants import loose
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who.fields import OCCASIONS, Field, Kind, Mark, split_name
from tinnibench.datasets.who.file_column import FILE_COLUMNS
from tinnibench.datasets.who.paths import FEW, SplitPath
from tinnibench.datasets.who.slots import most_partners
from tinnibench.datasets.who.sources import Doubt, Rival, Table

_PERSON_COLUMN = re.compile(
    r"(?:subject|subj|sub|participant|patient|pat|person|proband|vp|mrn)_?(?:id|no|nr|number|code)?"
)
_CURE = "Give all files of a person one id."


def is_person_column(name: str) -> bool:
    """Whether a header says that its column holds people, which `id` and `code` don't."""
    return bool(_PERSON_COLUMN.fullmatch(name))


def refuse_other_person_column(table: Table) -> None:
    """Ask if another column could be the person, and would join rows that the column of ids keeps apart."""
    if "subject" in table.chosen_columns or table.is_table_of_files:
        return
    names = list(dict.fromkeys(name for row in table.rows for name in row))
    rivals = [
        name for name in names if name not in ("subject", "group", *FILE_COLUMNS) and _joins_rows(name, table.rows)
    ]
    if not rivals:
        return
    current = next(
        (n for n in names if n != "subject" and all(r.get(n) == r["subject"] for r in table.rows)), "subject"
    )
    lines = [f"Which column of {table.name} is the person? Under two ids, one person would leak."]
    for name in (*rivals, current):
        people = len({row[name] for row in table.rows if name in row})
        lines.append(f"  {shlex.quote(f'dataset.columns.subject={name}')} gives {people} people")
    raise Doubt("\n".join(lines))


def _joins_rows(column: str, rows: Sequence[Row]) -> bool:
    filled = [row for row in rows if column in row]
    rows_of = Counter(row[column] for row in filled)
    joins_ids = most_partners((row[column], row["subject"]) for row in filled) > 1
    keeps_to_classes = most_partners((row[column], row["group"]) for row in filled if "group" in row) <= 1
    if not joins_ids or not keeps_to_classes or len(rows_of) <= 2:
        return False
    if is_person_column(column):
        return True
    # Under any other name it must look like people: many codes or names, most of them repeated, and none very often.
    is_code = column in ("id", "code") or all(_is_code_or_name(value) for value in rows_of)
    repeated = [count for count in rows_of.values() if count > 1]
    is_spread = len(rows_of) > FEW and 2 * len(repeated) >= len(rows_of) and 4 * max(repeated) <= len(rows)
    return len(filled) == len(rows) and is_code and is_spread


def _is_code_or_name(value: str) -> bool:
    return value[0].isalpha() and not any(field.kind is Kind.DATE for field in split_name(value))


def refuse_doubles(subjects: Mapping[str, str], table: Table, rivals: Sequence[Rival]) -> None:
    """Ask if the subjects of two files (by path) differ only in a visit, an eye state or a take."""
    double = first_double(subjects)
    cure = _CURE
    if not double and not table.is_table_of_files and "subject" not in table.chosen_columns:
        double = _first_numbered_repeat(subjects, table)
        cure += " If they are two people's, name the column of ids with dataset.columns.subject=NAME."
    if double:
        _refuse(double, table, cure, rivals)


def refuse_respellings(subjects: Mapping[str, str], table: Table) -> None:
    """Ask if a table that names the files writes one id in two ways, as `P01` and `p1`."""
    if double := first_respelling(subjects):
        first, second = (subjects[path] for path in double)
        raise Doubt(
            f"{table.name} has the ids {first} and {second}. Write them alike for one person, or clearly apart."
        )


def refuse_running_numbers(
    subjects: Mapping[str, str], paths: Sequence[SplitPath], table: Table, rivals: Sequence[Rival]
) -> None:
    """A column `ID` beside `file` may count the rows. It does so if files with one marked id get two numbers."""
    counts_rows = all(map(str.isdigit, table.ids)) and len(table.ids) == len(table.rows)
    if not counts_rows or table.is_table_of_files or "subject" in table.chosen_columns:
        return
    first_path: dict[object, str] = {}
    for path in paths:
        marked = [field.value for field in path.fields if field.mark]
        labels = [field.value for field in path.fields if field.kind in (Kind.LABEL, Kind.PREFIX)]
        if marked and path.path in subjects:
            other = first_path.setdefault((path.group, *labels, *marked), path.path)
            if subjects[other] != subjects[path.path]:
                cure = f"{_CURE} If they are two people's, name the column of ids with dataset.columns.subject=NAME."
                _refuse((other, path.path), table, cure, rivals)


def _refuse(double: tuple[str, str], table: Table, cure: str, rivals: Sequence[Rival]) -> None:
    first, second = double
    joining = []
    for rival in rivals:
        if {first, second} <= rival.identities.keys() and rival.identities[first].subject == rival.identities[
            second
        ].subject:
            joining.append(rival)
    problem = f"{first} and {second} look like one person's, but {table.name} gives them two ids, which would leak."
    raise Doubt(f"{problem}\n{cure}", joining)


def _first_numbered_repeat(subjects: Mapping[str, str], table: Table) -> tuple[str, str] | None:
    """Two files of one class with ids such as `P01_1` and `P01_2`, or `P01a` and `P01b`."""
    class_of = {loose(row["subject"]): row.get("group") for row in table.rows}
    first_path: dict[object, str] = {}
    for path, subject in subjects.items():
        if loose(subject) in class_of and (person := _without_take(subject)):
            other = first_path.setdefault((class_of[loose(subject)], person), path)
            if loose(subjects[other]) != loose(subject):
                return other, path
    return None


def _without_take(identifier: str) -> tuple[str, ...] | None:
    """An id up to its marked number, if all after that can be a take, a visit or a date."""
    fields = split_name(identifier)
    marked = [index for index, field in enumerate(fields) if field.mark]
    if not marked:
        return None
    person, tail = fields[: marked[0] + 1], fields[marked[0] + 1 :]
    if not all(_may_be_take(field, person[-1]) for field in tail):
        return None
    return tuple(field.value for field in person if field.kind not in (*OCCASIONS, Kind.DATE))


def _may_be_take(field: Field, person: Field) -> bool:
    if field.kind in (*OCCASIONS, Kind.DATE, Kind.COUNTER):
        return True
    if field.kind is Kind.PREFIX:
        return field.value in ("t", "v", "r", "s")
    return len(field.text) == 1 or (field.kind is Kind.NUMBER and person.mark >= Mark.CLEAR)

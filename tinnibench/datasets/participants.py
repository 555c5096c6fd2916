"""Join a participants table to recordings."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from tinnibench.datasets.cohort import Cohort, Conflict, Exclusion, column_name
from tinnibench.datasets.spreadsheets import Row, find_header, grids_by_delimiter, is_workbook, read_sheets, read_table
from tinnibench.errors import UserError, listed, unknown

USUAL_NAMES = {
    "subject": (
        "participant_id", "subject_id", "subject", "participant", "subjectid", "participantid", "id", "sub",
        "subj", "subj_id", "patient_id", "code", "file", "filename", "file_name",
    ),
    "group": ("group", "diagnosis", "class", "label", "status"),
    "sex": ("sex", "gender"),
    "age": ("age", "age_years"),
}  # fmt: skip
TABLE_OF_FILES = ("file", "subject", "group", "visit", "condition")
"""The columns of the table that `inspect --write-table` writes."""


def read_participants(path: Path, columns: Mapping[str, str], sheet: str | None = None) -> list[Row]:
    """Rows that each have a `subject`; `columns` gives our names to the table's own."""
    wanted = {column_name(ours): column_name(theirs) for ours, theirs in columns.items()}
    rows = read_table(path, [wanted["subject"]] if "subject" in wanted else USUAL_NAMES["subject"], sheet)
    rows = [{name: _unescaped(value) for name, value in row.items()} for row in rows]
    present = {name for row in rows for name in row}
    if not rows:
        raise UserError(f"{path} has a header but no rows.")
    for ours, theirs in wanted.items():
        if theirs not in present:
            raise unknown(f"column of {path.name} in dataset.columns.{ours}:", theirs, present)
    for ours, usual in USUAL_NAMES.items():
        if found := next((name for name in usual if name in present), None):
            wanted.setdefault(ours, found)
    renamed = [
        {name: value for name, value in row.items() if name not in wanted}
        | {ours: row[theirs] for ours, theirs in wanted.items() if theirs in row}
        for row in rows
    ]
    if nameless := [row for row in renamed if "subject" not in row and "group" in row]:
        raise UserError(f"{path} has a row with a group but no id: {listed(nameless[0].values())}. Add the id.")
    return _one_spelling([row for row in renamed if "subject" in row])


def _unescaped(cell: str) -> str:
    """Take off the apostrophe that keeps a spreadsheet from reading text as a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def header_names(path: Path, columns: Mapping[str, str], sheet: str | None = None) -> list[str]:
    """The names in a table's header, also of empty columns; none if it has no column of ids."""
    keys = [column_name(columns["subject"])] if "subject" in columns else USUAL_NAMES["subject"]
    grids = read_sheets(path, sheet) if is_workbook(path) else grids_by_delimiter(path, most_rows=50)
    for grid in grids.values():
        if header := find_header(grid, keys):
            return [column_name(name) for name in header.names]
    return []


def is_participants_table(path: Path, columns: Mapping[str, str]) -> bool:
    """Whether a table in a folder of recordings describes people, rather than holding a signal."""
    if path.suffix.lower() == ".xlsx" or path.stem.lower() == "participants":
        return True
    with path.open("rb") as stream:
        head = stream.read(4000).replace(b"\0", b"").decode("latin-1")
    cells = [cell.strip('ï»¿ÿþ"') for cell in re.split(r"[\r\n\t;,|]", head)]
    keys = {*USUAL_NAMES["subject"], column_name(columns.get("subject", "subject"))}
    return any(column_name(cell) in keys for cell in cells) and not {"cz", "fz", "o1"} & set(map(str.lower, cells))


def _one_spelling(rows: list[Row]) -> list[Row]:
    """Values that differ only in case become one, in lower case. Ids stay as they are."""
    spellings: dict[tuple[str, str], set[str]] = defaultdict(set)
    for row in rows:
        for name, value in row.items():
            spellings[name, value.casefold()].add(value)
    return [
        {n: v.lower() if n != "subject" and len(spellings[n, v.casefold()]) > 1 else v for n, v in row.items()}
        for row in rows
    ]


def loose(identifier: str) -> str:
    """`sub-001`, `Subject 1` and `1` are alike."""
    text = re.sub(r"\.(?:0+|[a-z]\w{1,3})$", "", identifier.casefold())
    text = re.sub(r"^(?:subject|subj|sub|participant)[\W_]*(?=.)", "", text)
    return " ".join(part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", text))


def _number(identifier: str) -> str:
    numbers = re.findall(r"\d+", loose(identifier))
    return numbers[0] if len(numbers) == 1 else identifier


def _grouped(ids: Iterable[str], rule: Callable[[str], str]) -> defaultdict[str, list[str]]:
    groups = defaultdict(list)
    for identifier in ids:
        groups[rule(identifier)].append(identifier)
    return groups


def match(subjects: Collection[str], ids: Collection[str]) -> dict[str, str]:
    """Subjects to the table's ids: exact matches first, then loose ones where they are unique."""
    pairs = {subject: subject for subject in subjects if subject in ids}
    rules: list[Callable[[str], str]] = [loose]
    if all(loose(i).isdigit() for i in ids) or all(loose(s).isdigit() for s in subjects):
        rules.append(_number)
    for rule in rules:
        taken = set(pairs.values())
        free_ids = _grouped((i for i in ids if i not in taken), rule)
        inexact_subjects = _grouped((s for s in subjects if pairs.get(s) != s), rule)
        for subject in sorted(set(subjects) - set(pairs)):
            rows, rivals = free_ids[rule(subject)], inexact_subjects[rule(subject)]
            if rows and len(rows) + len(rivals) > 2:
                raise UserError(
                    f"The recordings of {listed(rivals)} and the table's ids {listed(rows)} can be matched in "
                    "more than one way.\nWrite the ids in the table as the files have them."
                )
            if rows:
                pairs[subject] = rows[0]
    return pairs


def matched_ids(subjects: Collection[str], ids: Collection[str]) -> dict[str, list[str]]:
    """The table's ids that `match` would consider, each with the subjects that it could be."""
    by_number = all(loose(i).isdigit() for i in ids) or all(loose(s).isdigit() for s in subjects)
    rule = _number if by_number else loose
    subjects_by_key = _grouped(subjects, rule)
    matches = {
        identifier: [identifier] if identifier in subjects else subjects_by_key[rule(identifier)] for identifier in ids
    }
    return {identifier: matching for identifier, matching in matches.items() if matching}


def merged(rows: list[Row]) -> Row:
    """One person's rows as one. A value on which they disagree becomes a `Conflict`."""
    values: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        for name, value in row.items():
            if name != "subject" and value not in values[name]:
                values[name].append(value)
    return {name: distinct[0] if len(distinct) == 1 else Conflict.of(distinct) for name, distinct in values.items()}


def rows_by_subject(subjects: Collection[str], rows: list[Row], table: str) -> tuple[dict[str, list[Row]], list[str]]:
    """Each subject's rows of the participants table, and the table's ids that match no subject."""
    by_id: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        by_id[row["subject"]].append(row)
    pairs = match(subjects, by_id)
    if not pairs:
        raise UserError(
            f"No id in {table} ({listed(by_id, 4)}) matches a recording's subject ({listed(subjects, 4)}).\n"
            "Name the column of ids with dataset.columns.subject, or the ids in the paths with dataset.pattern."
        )
    matched = set(pairs.values())
    alike = _grouped(pairs.values(), loose)
    spare = []
    for identifier in [i for i in by_id if i not in matched]:
        twins = alike[loose(identifier)]
        if len(twins) == 1 and twins[0].casefold() == identifier.casefold():  # one id written in two ways
            by_id[twins[0]] += by_id[identifier]
        else:
            spare.append(identifier)
    return {subject: by_id[identifier] for subject, identifier in pairs.items()}, spare


def join(cohort: Cohort, rows: list[Row], table: str) -> Cohort:
    """Give each recording its subject's row. Rows and recordings without a partner are put on record."""
    subjects = sorted({recording.subject for recording in cohort.recordings})
    known, spare = rows_by_subject(subjects, rows, table)
    recordings = tuple(
        replace(r, attributes=merged([dict(r.attributes), *known[r.subject]])) if r.subject in known else r
        for r in cohort.recordings
    )
    dataset = recordings[0].dataset
    absent = tuple(Exclusion(dataset, i, "", f"in {table}, but has no recording") for i in spare)
    joined = replace(cohort, recordings=recordings, exclusions=cohort.exclusions + absent)
    return joined.without((r, f"has no row in {table}") for r in recordings if r.subject not in known)

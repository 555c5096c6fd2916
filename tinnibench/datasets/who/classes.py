"""Whose word counts for a person's class: the folder's, or the participants table's."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tinnibench.datasets.groups import is_class_name, is_control, is_patient
from tinnibench.datasets.participants import USUAL_NAMES, rows_by_subject
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who.shared_ids import are_opposed
from tinnibench.datasets.who.slots import most_partners
from tinnibench.datasets.who.sources import Answer, Doubt, Rival, Sources, Table
from tinnibench.errors import UserError, listed

Pairs = Mapping[str, tuple[str, str]]
"""Each subject's class by the folder, and by the table."""


def with_one_class_each(answer: Answer, folders: Mapping[str, str | None], sources: Sources, table: Table) -> Answer:
    """Keep the classes of the table, or those of `folders` (by path). Raises `Doubt` where they disagree."""
    if sources.classes_from == "folders":
        return _by_folders(answer, folders, f"The classes are the folders', not those in {table.name}.")
    if not table.has_classes:
        _refuse_contradicting_column(answer, folders, table)
        return answer
    answer = answer.noting(*_other_class_columns(table))
    pairs = _pairs(answer, folders, table)
    if sources.classes_from is None and _is_status(table) and not _status_is_class(pairs, table):
        if _are_class_folders(pairs):
            note = (
                f"The classes are the folders'. For the column status of {table.name}, add dataset.columns.group=status"
            )
            return _by_folders(answer, folders, note)
        if len({folder for folder, _ in pairs.values()}) > 1:
            raise _question(f"Do the folders give the classes, or the column status of {table.name}?", answer)
    is_other_column = "group" in table.chosen_columns and not _has_usual_classes(pairs)
    misfits = [] if is_other_column else _misfits(pairs)
    if not misfits:
        return _by_table(replace(answer, positive=_class_of_patients(pairs)))
    folder, label = pairs[misfits[0]]
    problem = (
        f"The folders and {table.name} disagree on the class of {listed(misfits, 4)}: "
        f"{misfits[0]} is under {folder}, but has {label} in the table."
    )
    if sources.classes_from is None and not table.is_table_of_files:
        raise _question(problem, answer)
    note = f"For {len(misfits)} subjects, the folder and {table.name} give different classes. The table's are taken."
    return _by_table(answer.noting(note))


def _refuse_contradicting_column(answer: Answer, folders: Mapping[str, str | None], table: Table) -> None:
    """The folders give the classes. Ask if a column such as `Gruppe` or `tinnitus` says otherwise for someone."""
    for column in dict.fromkeys(name for row in table.rows for name in row if name != "subject"):
        values = {row[column] for row in table.rows if column in row}
        is_about_tinnitus = column == "tinnitus" or any("tinnit" in value.casefold() for value in values)
        if not is_about_tinnitus or len(values) != 2 or not are_opposed(values):
            continue
        rows = [row | {"group": row[column]} for row in answer.rows if column in row]
        pairs = _pairs(replace(answer, rows=rows), folders, table)
        is_same_question = any("tinnit" in folder.casefold() for folder, _ in pairs.values())
        if is_same_question and (misfits := _misfits(pairs)):
            raise Doubt(
                f"The folders and the column {column} of {table.name} disagree on the class of {listed(misfits, 4)}.\n"
                "Correct what is wrong, or choose with dataset.classes_from=folders or "
                f"dataset.classes_from=table dataset.columns.group={column}",
                [Rival(answer.identities, list)],
            )


def _other_class_columns(table: Table) -> list[str]:
    """A note if the table has several columns that could be the class."""
    present = [name for name in USUAL_NAMES["group"] if name != "status" and any(name in row for row in table.rows)]
    others = [name for name in present if any(row.get(name) != row.get("group") for row in table.rows)]
    if not others or "group" in table.chosen_columns:
        return []
    return [
        f"{table.name} also has a column {others[0]}. To take the classes from it, add dataset.columns.group={others[0]}"
    ]


def _class_of_patients(pairs: Pairs) -> str | None:
    matches = set(pairs.values())
    of_patients = [label for folder, label in matches if is_patient(folder)]
    return of_patients[0] if len(matches) == 2 and len(of_patients) == 1 else None


def _question(problem: str, answer: Answer) -> Doubt:
    cure = "Correct what is wrong, or choose with dataset.classes_from=table or dataset.classes_from=folders"
    return Doubt(f"{problem}\n{cure}", [Rival(answer.identities, list)])


def _by_table(answer: Answer) -> Answer:
    return replace(answer, identities={path: replace(who, group=None) for path, who in answer.identities.items()})


def _by_folders(answer: Answer, folders: Mapping[str, str | None], note: str) -> Answer:
    if not any(folders.values()):
        raise UserError("dataset.classes_from=folders, but no folder names a class. Put {group} in dataset.pattern.")
    identities = {path: replace(who, group=folders.get(path)) for path, who in answer.identities.items()}
    rows = [{name: value for name, value in row.items() if name != "group"} for row in answer.rows]
    return Answer(identities, rows, [*answer.notes, note])


def _pairs(answer: Answer, folders: Mapping[str, str | None], table: Table) -> Pairs:
    """The subjects that have one class by their folders, and one by the table."""
    folders_of = defaultdict(set)
    for path, identity in answer.identities.items():
        folders_of[identity.subject].add(folders.get(path))
    rows_of, _ = rows_by_subject(list(folders_of), list(answer.rows), table.name)
    pairs = {}
    for subject, rows in rows_of.items():
        labels = {row["group"] for row in rows if "group" in row}
        folder, *more_folders = folders_of[subject]
        if folder and not more_folders and len(labels) == 1:
            pairs[subject] = (folder, labels.pop())
    return pairs


def _is_status(table: Table) -> bool:
    """Whether the classes were taken from a column `status`, which may as well be the marital one."""
    return "group" not in table.chosen_columns and all(row.get("status") == row.get("group") for row in table.rows)


def _status_is_class(pairs: Pairs, table: Table) -> bool:
    """Whether the column names patients and controls, or divides the people as the folders do, or more finely."""
    labels = _labels(table.rows)
    if any("tinnit" in label.casefold() or "patient" in label.casefold() for label in labels):
        return True
    folders_by_label = most_partners((label, folder) for folder, label in pairs.values())
    return folders_by_label <= 1 and all("group" in row for row in table.rows)


def _labels(rows: Sequence[Row]) -> set[str]:
    return {row["group"] for row in rows if "group" in row}


def _has_usual_classes(pairs: Pairs) -> bool:
    """Whether the table's classes are named as the folders are, or as patients or controls by a word of their own."""
    folders = {folder.casefold() for folder, _ in pairs.values()}
    labels = {label.casefold() for _, label in pairs.values()}
    return bool(folders & labels) or any(word in label for label in labels for word in ("tinnit", "patient", "control"))


def _are_class_folders(pairs: Pairs) -> bool:
    """Whether the folders are classes rather than sites, say: by their usual names, or by the table's names."""
    labels = {label.casefold() for _, label in pairs.values()}
    return any(is_class_name(folder) or folder.casefold() in labels for folder, _ in pairs.values())


def _misfits(pairs: Pairs) -> list[str]:
    """The subjects on whom class folders and the table disagree. One may divide the people more finely than the other."""
    folders = {folder.casefold() for folder, _ in pairs.values()}
    if len(folders) < 2 or not _are_class_folders(pairs):
        return []
    named_otherwise = [subject for subject, pair in pairs.items() if _contradict(*pair, folders)]
    if named_otherwise:
        return named_otherwise
    labels_by_folder = most_partners(pairs.values())
    folders_by_label = most_partners((label, folder) for folder, label in pairs.values())
    if labels_by_folder == 1 or folders_by_label == 1:
        return []
    subjects_by_pair = defaultdict(list)
    for subject, pair in pairs.items():
        subjects_by_pair[pair].append(subject)
    return min(subjects_by_pair.values(), key=len)


def _contradict(folder: str, label: str, folders: set[str]) -> bool:
    """Whether the label is another folder's name, or is for patients where the folder is for controls, or the reverse."""
    if label.casefold() == folder.casefold():
        return False
    if is_class_name(folder) and is_class_name(label) and not label.isdigit():
        return is_patient(folder) != is_patient(label)
    return label.casefold() in folders and (is_control(label) or not is_class_name(label) or is_control(folder))

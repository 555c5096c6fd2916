"""Decide where each person's class comes from: the folder, or the participants table.

In all functions, `folder_classes` gives the class that each path would have without a table.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from tinnibench.datasets.groups import is_class_name, is_control, is_patient
from tinnibench.datasets.participants import USUAL_NAMES, rows_by_subject
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who.relations import is_one_to_many
from tinnibench.datasets.who.sources import Answer, Doubt, ParticipantsTable, Rival, Sources
from tinnibench.datasets.who.vocabulary import has_patients_and_controls
from tinnibench.errors import UserError, listed


class _ClassPair(NamedTuple):
    """One subject's class by both sources."""

    folder: str
    """The class that the folder gives."""
    label: str
    """The class that the table gives."""


_PairsBySubject = Mapping[str, _ClassPair]
_FolderClasses = Mapping[str, str | None]


def with_one_class_each(
    answer: Answer, folder_classes: _FolderClasses, sources: Sources, table: ParticipantsTable
) -> Answer:
    """Return the answer with only the table's classes, or only the folders'.

    Raises `Doubt` where the two disagree and `dataset.classes_from` does not choose.
    """
    if sources.classes_from == "folders":
        note = f"The classes are the folders', not those in {table.name}."
        return _with_folder_classes(answer, folder_classes).noting(note)
    if not table.has_classes:
        _refuse_contradicting_column(answer, folder_classes, table)
        return answer
    answer = answer.noting(*_other_class_column_notes(table))
    pairs = _class_pairs(answer, folder_classes, table)
    if sources.classes_from is None and _has_doubtful_status_as_class(pairs, table):
        if _folders_are_classes(pairs):
            note = (
                f"The classes are the folders'. For the column status of {table.name}, add dataset.columns.group=status"
            )
            return _with_folder_classes(answer, folder_classes).noting(note)
        if len({pair.folder for pair in pairs.values()}) > 1:
            raise _which_source_doubt(f"Do the folders give the classes, or the column status of {table.name}?", answer)
    return _with_checked_table_classes(answer, pairs, sources, table)


def classes_in(rows: Sequence[Row]) -> set[str]:
    """Return the different values in the `group` column of these rows."""
    return {row["group"] for row in rows if "group" in row}


def _with_folder_classes(answer: Answer, folder_classes: _FolderClasses) -> Answer:
    """Return the answer with the folders' classes in its identities, and none in its rows."""
    if not any(folder_classes.values()):
        raise UserError("dataset.classes_from=folders, but no folder names a class. Put {group} in dataset.pattern.")
    identities = {
        path: replace(identity, group=folder_classes.get(path)) for path, identity in answer.identities.items()
    }
    return Answer(identities, [_without_group(row) for row in answer.rows], answer.notes)


def _without_group(row: Row) -> Row:
    return {column: value for column, value in row.items() if column != "group"}


def _with_table_classes(answer: Answer) -> Answer:
    """Return the answer without classes in its identities, so that only its rows give them."""
    identities = {path: replace(identity, group=None) for path, identity in answer.identities.items()}
    return replace(answer, identities=identities)


def _with_checked_table_classes(
    answer: Answer, pairs: _PairsBySubject, sources: Sources, table: ParticipantsTable
) -> Answer:
    """Take the table's classes. If the folders disagree, raise `Doubt`, unless the user has said that the table wins."""
    # A column that the user chose may divide the people by something else, such as the side of the tinnitus.
    is_about_something_else = "group" in table.chosen_columns and not _labels_are_usual_classes(pairs)
    disputed = [] if is_about_something_else else _disputed_subjects(pairs)
    if not disputed:
        return _with_table_classes(replace(answer, positive=_label_of_patients(pairs)))
    if sources.classes_from is None and not table.is_table_of_files:
        example = disputed[0]
        problem = (
            f"The folders and {table.name} disagree on the class of {listed(disputed, 4)}: "
            f"{example} is under {pairs[example].folder}, but has {pairs[example].label} in the table."
        )
        raise _which_source_doubt(problem, answer)
    note = f"For {len(disputed)} subjects, the folder and {table.name} give different classes. The table's are taken."
    return _with_table_classes(answer.noting(note))


def _which_source_doubt(problem: str, answer: Answer) -> Doubt:
    cure = "Correct what is wrong, or choose with dataset.classes_from=table or dataset.classes_from=folders"
    return Doubt(f"{problem}\n{cure}", [Rival(answer.identities)])


def _refuse_contradicting_column(answer: Answer, folder_classes: _FolderClasses, table: ParticipantsTable) -> None:
    """Raise `Doubt` if the folders give the classes, but a column such as `Gruppe` or `tinnitus` contradicts them."""
    for column in table.columns:
        if column == "subject" or not _says_who_has_tinnitus(column, table.rows):
            continue
        rows = [row | {"group": row[column]} for row in answer.rows if column in row]
        pairs = _class_pairs(replace(answer, rows=rows), folder_classes, table)
        if not any(_mentions_tinnitus(pair.folder) for pair in pairs.values()):
            continue
        if disputed := _disputed_subjects(pairs):
            raise Doubt(
                f"The folders and the column {column} of {table.name} disagree on the class of {listed(disputed, 4)}.\n"
                "Correct what is wrong, or choose with dataset.classes_from=folders or "
                f"dataset.classes_from=table dataset.columns.group={column}",
                [Rival(answer.identities)],
            )


def _says_who_has_tinnitus(column: str, rows: Sequence[Row]) -> bool:
    """Return whether a column is about tinnitus, and has just one value for patients and one for controls."""
    values = {row[column] for row in rows if column in row}
    is_about_tinnitus = column == "tinnitus" or any(map(_mentions_tinnitus, values))
    return is_about_tinnitus and len(values) == 2 and has_patients_and_controls(values)


def _mentions_tinnitus(text: str) -> bool:
    return "tinnit" in text.casefold()


def _other_class_column_notes(table: ParticipantsTable) -> list[str]:
    """Return a note if the user chose no column of classes, and the table has a second one that could be it."""
    if "group" in table.chosen_columns:
        return []
    for column in USUAL_NAMES["group"]:
        if column != "status" and column in table.columns and not _equals_group(column, table.rows):
            cure = f"To take the classes from it, add dataset.columns.group={column}"
            return [f"{table.name} also has a column {column}. {cure}"]
    return []


def _equals_group(column: str, rows: Sequence[Row]) -> bool:
    return all(row.get(column) == row.get("group") for row in rows)


def _class_pairs(answer: Answer, folder_classes: _FolderClasses, table: ParticipantsTable) -> _PairsBySubject:
    """Return both classes of each subject that has just one by its folders, and just one by the answer's rows."""
    folders_by_subject = defaultdict(set)
    for path, identity in answer.identities.items():
        folders_by_subject[identity.subject].add(folder_classes.get(path))
    subject_rows, _ = rows_by_subject(list(folders_by_subject), list(answer.rows), table.name)
    pairs = {}
    for subject, rows in subject_rows.items():
        labels = classes_in(rows)
        folder, *other_folders = folders_by_subject[subject]
        if folder and not other_folders and len(labels) == 1:
            pairs[subject] = _ClassPair(folder, labels.pop())
    return pairs


def _label_of_patients(pairs: _PairsBySubject) -> str | None:
    """Return the table's class for the folder of patients, if there are just two combinations of folder and class."""
    combinations = set(pairs.values())
    patient_labels = [pair.label for pair in combinations if is_patient(pair.folder)]
    if len(combinations) == 2 and len(patient_labels) == 1:
        return patient_labels[0]
    return None


def _has_doubtful_status_as_class(pairs: _PairsBySubject, table: ParticipantsTable) -> bool:
    """Return whether the table's classes were taken from a column `status` that may as well be the marital one.

    It is not doubtful if it names patients, or if it is full and divides the people as the folders do, or more finely.
    """
    if "group" in table.chosen_columns or not _equals_group("status", table.rows):
        return False
    if any(_mentions_tinnitus(label) or "patient" in label.casefold() for label in classes_in(table.rows)):
        return False
    is_full = all("group" in row for row in table.rows)
    return _has_label_in_several_folders(pairs) or not is_full


def _has_label_in_several_folders(pairs: _PairsBySubject) -> bool:
    return is_one_to_many((pair.label, pair.folder) for pair in pairs.values())


def _has_folder_with_several_labels(pairs: _PairsBySubject) -> bool:
    return is_one_to_many((pair.folder, pair.label) for pair in pairs.values())


def _lower_case_folders(pairs: _PairsBySubject) -> set[str]:
    return {pair.folder.casefold() for pair in pairs.values()}


def _lower_case_labels(pairs: _PairsBySubject) -> set[str]:
    return {pair.label.casefold() for pair in pairs.values()}


def _labels_are_usual_classes(pairs: _PairsBySubject) -> bool:
    """Return whether one of the table's classes is named as a folder is, or has a word for patients or controls."""
    labels = _lower_case_labels(pairs)
    if labels & _lower_case_folders(pairs):
        return True
    return any(_mentions_tinnitus(label) or "patient" in label or "control" in label for label in labels)


def _folders_are_classes(pairs: _PairsBySubject) -> bool:
    """Return whether the folders are classes rather than, say, sites: one has a usual name, or one from the table."""
    labels = _lower_case_labels(pairs)
    return any(is_class_name(pair.folder) or pair.folder.casefold() in labels for pair in pairs.values())


def _disputed_subjects(pairs: _PairsBySubject) -> list[str]:
    """Return the subjects on whom class folders and the table disagree.

    One source may divide the people more finely than the other. Where neither does and the names don't show who is
    wrong, the subjects with the rarest combination of folder and class are returned.
    """
    folders = _lower_case_folders(pairs)
    if len(folders) < 2 or not _folders_are_classes(pairs):
        return []
    contradicted = [subject for subject, pair in pairs.items() if _names_contradict(pair, folders)]
    if contradicted:
        return contradicted
    if not (_has_folder_with_several_labels(pairs) and _has_label_in_several_folders(pairs)):
        return []
    subjects_by_pair = defaultdict(list)
    for subject, pair in pairs.items():
        subjects_by_pair[pair].append(subject)
    return min(subjects_by_pair.values(), key=len)


def _names_contradict(pair: _ClassPair, lower_case_folders: Collection[str]) -> bool:
    """Return whether one source says patient and the other control, or the table gives another folder's name."""
    folder, label = pair
    if label.casefold() == folder.casefold():
        return False
    if is_class_name(folder) and is_class_name(label) and not label.isdigit():
        return is_patient(folder) != is_patient(label)
    if label.casefold() not in lower_case_folders:
        return False
    # Someone in the folder `mild` may well have `tinnitus` in the table, even if there is such a folder too.
    may_be_subgroup_of_patients = is_patient(label) and not is_control(folder)
    return not may_be_subgroup_of_patients

"""Decide where each person's class comes from: the folder, or the participants table.

- `folder_class_by_path` is always the class that each path would have without a table.
- `classes_by_subject` has both classes of each subject, as a `_ClassPair`. The class by the folder is called `folder`,
  and the class by the table `label`: a subject in `tinnitus/` with `1` in the table has `("tinnitus", "1")`.
- An `Answer` has the folders' classes in its `identities` (one for each file), and the table's classes in the `group`
  cells of its `rows`.
- A `Doubt` is the error that asks the user to choose.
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


_ClassPairBySubject = Mapping[str, _ClassPair]
_FolderClassByPath = Mapping[str, str | None]


def with_one_class_each(
    answer: Answer, folder_class_by_path: _FolderClassByPath, sources: Sources, table: ParticipantsTable
) -> Answer:
    """Return the answer with classes from one source only: the participants table, or the folders.

    The folders give the classes if `dataset.classes_from=folders`, if the table has no classes, or if its classes come
    from a column `status` that seems to mean something else. Otherwise the table gives them.

    Raises `Doubt` if the two sources disagree, or may both be meant, and `dataset.classes_from` does not choose.
    """
    if sources.classes_from == "folders":
        note = f"The classes are the folders', not those in {table.name}."
        return _with_folder_classes(answer, folder_class_by_path).noting(note)
    if not table.has_classes:
        _refuse_contradicting_column(answer, folder_class_by_path, table)
        return answer
    answer = answer.noting(*_other_class_column_notes(table))
    classes_by_subject = _pair_folder_and_table_classes(answer, folder_class_by_path, table)
    user_chose_table = sources.classes_from is not None
    if user_chose_table or not _has_doubtful_status_as_class(classes_by_subject, table):
        return _with_checked_table_classes(answer, classes_by_subject, sources, table)

    # The table's classes come from a column `status`, which may hold something else, such as `married`.
    if _folders_are_classes(classes_by_subject):
        note = f"The classes are the folders'. For the column status of {table.name}, add dataset.columns.group=status"
        return _with_folder_classes(answer, folder_class_by_path).noting(note)
    folders = {pair.folder for pair in classes_by_subject.values()}
    if len(folders) > 1:  # their names are unknown, but they may be classes all the same
        raise _which_source_doubt(f"Do the folders give the classes, or the column status of {table.name}?", answer)
    return _with_checked_table_classes(answer, classes_by_subject, sources, table)


def classes_in(rows: Sequence[Row]) -> set[str]:
    """Return the different values in the `group` column of these rows."""
    return {row["group"] for row in rows if "group" in row}


def _with_folder_classes(answer: Answer, folder_class_by_path: _FolderClassByPath) -> Answer:
    """Return the answer with the folders' classes in its identities, and none in its rows."""
    if not any(folder_class_by_path.values()):
        raise UserError("dataset.classes_from=folders, but no folder names a class. Put {group} in dataset.pattern.")
    identities = {
        path: replace(identity, group=folder_class_by_path.get(path)) for path, identity in answer.identities.items()
    }
    return Answer(identities, [_without_group(row) for row in answer.rows], answer.notes)


def _without_group(row: Row) -> Row:
    return {column: value for column, value in row.items() if column != "group"}


def _with_table_classes(answer: Answer) -> Answer:
    """Return the answer with the folders' classes removed from its identities, so that only the table's rows give classes."""
    identities = {path: replace(identity, group=None) for path, identity in answer.identities.items()}
    return replace(answer, identities=identities)


def _with_checked_table_classes(
    answer: Answer, classes_by_subject: _ClassPairBySubject, sources: Sources, table: ParticipantsTable
) -> Answer:
    """Return the answer with the table's classes, after comparing them with the folders' classes.

    If the two agree, the answer also records which of the table's classes is the patients' (`positive`), where the
    folders show that. If they disagree on a subject, such as one in `control/` who has `tinnitus` in the table, `Doubt`
    is raised. Where the user has already said that the table wins, a note takes the place of the `Doubt`.
    """
    # A column that the user chose may divide the people by something else, such as the side of the tinnitus.
    user_chose_class_column = "group" in table.chosen_columns
    is_about_something_else = user_chose_class_column and not _labels_are_usual_classes(classes_by_subject)
    disputed_subjects = [] if is_about_something_else else _disputed_subjects(classes_by_subject)
    if not disputed_subjects:
        patients_label = _label_of_patients(classes_by_subject)
        return _with_table_classes(replace(answer, positive=patients_label))
    # The table wins with `dataset.classes_from=table`, and if it is a corrected draft from `inspect --write-table`.
    user_said_table_wins = sources.classes_from is not None or table.is_table_of_files
    if not user_said_table_wins:
        example = disputed_subjects[0]
        folder_class, table_class = classes_by_subject[example]
        problem = (
            f"The folders and {table.name} disagree on the class of {listed(disputed_subjects, 4)}: "
            f"{example} is under {folder_class}, but has {table_class} in the table."
        )
        raise _which_source_doubt(problem, answer)
    n_disputed = len(disputed_subjects)
    note = f"For {n_disputed} subjects, the folder and {table.name} give different classes. The table's are taken."
    return _with_table_classes(answer.noting(note))


def _which_source_doubt(problem: str, answer: Answer) -> Doubt:
    cure = "Correct what is wrong, or choose with dataset.classes_from=table or dataset.classes_from=folders"
    return Doubt(f"{problem}\n{cure}", [Rival(answer.identities)])


def _refuse_contradicting_column(
    answer: Answer, folder_class_by_path: _FolderClassByPath, table: ParticipantsTable
) -> None:
    """Raise `Doubt` if the folders give the classes, but some column of the table contradicts them.

    This is for a table in which no column of classes was recognised. It may still say who has tinnitus, in a column
    such as `Gruppe` (`Tinnitus`, `Kontrolle`) or `tinnitus` (`yes`, `no`). Each such column is compared with the
    folders, if a folder's name mentions tinnitus too.
    """
    for column in table.columns:
        if column == "subject" or not _says_who_has_tinnitus(column, table.rows):
            continue
        rows_with_column_as_class = [row | {"group": row[column]} for row in answer.rows if column in row]
        answer_with_column_as_class = replace(answer, rows=rows_with_column_as_class)
        classes_by_subject = _pair_folder_and_table_classes(answer_with_column_as_class, folder_class_by_path, table)
        some_folder_mentions_tinnitus = any(_mentions_tinnitus(pair.folder) for pair in classes_by_subject.values())
        if not some_folder_mentions_tinnitus:
            continue
        if disputed_subjects := _disputed_subjects(classes_by_subject):
            raise Doubt(
                f"The folders and the column {column} of {table.name} disagree on the class of {listed(disputed_subjects, 4)}.\n"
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
    """Return a note if the table has a second column that could hold the classes, such as `diagnosis` beside `group`.

    There is no note if the user chose the column of classes, or if the second column has the same values.
    """
    if "group" in table.chosen_columns:
        return []
    for column in USUAL_NAMES["group"]:
        # `status` is passed over, since it often means something else, such as the marital status.
        if column != "status" and column in table.columns and not _equals_group(column, table.rows):
            cure = f"To take the classes from it, add dataset.columns.group={column}"
            return [f"{table.name} also has a column {column}. {cure}"]
    return []


def _equals_group(column: str, rows: Sequence[Row]) -> bool:
    return all(row.get(column) == row.get("group") for row in rows)


def _pair_folder_and_table_classes(
    answer: Answer, folder_class_by_path: _FolderClassByPath, table: ParticipantsTable
) -> _ClassPairBySubject:
    """Return each subject's class by the folder and class by the table, as in `{"P01": ("tinnitus", "1")}`.

    A subject is left out unless all of its files have the same folder class, and its rows have exactly one class.
    """
    folders_by_subject = defaultdict(set)
    for path, identity in answer.identities.items():
        folders_by_subject[identity.subject].add(folder_class_by_path.get(path))
    subjects = list(folders_by_subject)
    table_rows_by_subject, _unmatched_ids = rows_by_subject(subjects, list(answer.rows), table.name)
    classes_by_subject = {}
    for subject, rows in table_rows_by_subject.items():
        folder_classes = list(folders_by_subject[subject])
        table_classes = list(classes_in(rows))
        has_one_of_each = len(folder_classes) == 1 and len(table_classes) == 1
        if has_one_of_each and folder_classes[0]:  # None stands for a path that names no class
            classes_by_subject[subject] = _ClassPair(folder=folder_classes[0], label=table_classes[0])
    return classes_by_subject


def _label_of_patients(classes_by_subject: _ClassPairBySubject) -> str | None:
    """Return the table's class that stands for the patients, or None if the folders do not show it.

    If everyone in `tinnitus/` has `1` in the table and everyone in `control/` has `2`, that is `1`. There must be
    exactly two such combinations of folder and class, and exactly one of them with a folder of patients.
    """
    combinations = set(classes_by_subject.values())
    patient_labels = [pair.label for pair in combinations if is_patient(pair.folder)]
    if len(combinations) == 2 and len(patient_labels) == 1:
        return patient_labels[0]
    return None


def _has_doubtful_status_as_class(classes_by_subject: _ClassPairBySubject, table: ParticipantsTable) -> bool:
    """Return whether the table's classes come from a column `status` that may mean something else, such as `married`.

    The column is trusted if the user chose it, or if a value mentions tinnitus or patients. It is also trusted if every
    row has a value and no value occurs in two class folders.
    """
    if "group" in table.chosen_columns or not _equals_group("status", table.rows):
        return False
    if any(_mentions_tinnitus(label) or "patient" in label.casefold() for label in classes_in(table.rows)):
        return False
    every_row_has_status = all("group" in row for row in table.rows)
    return _has_label_in_several_folders(classes_by_subject) or not every_row_has_status


def _has_label_in_several_folders(classes_by_subject: _ClassPairBySubject) -> bool:
    return is_one_to_many((pair.label, pair.folder) for pair in classes_by_subject.values())


def _has_folder_with_several_labels(classes_by_subject: _ClassPairBySubject) -> bool:
    return is_one_to_many((pair.folder, pair.label) for pair in classes_by_subject.values())


def _lower_case_folders(classes_by_subject: _ClassPairBySubject) -> set[str]:
    return {pair.folder.casefold() for pair in classes_by_subject.values()}


def _lower_case_labels(classes_by_subject: _ClassPairBySubject) -> set[str]:
    return {pair.label.casefold() for pair in classes_by_subject.values()}


def _labels_are_usual_classes(classes_by_subject: _ClassPairBySubject) -> bool:
    """Return whether one of the table's classes is named as a folder is, or has a word for patients or controls."""
    labels = _lower_case_labels(classes_by_subject)
    if labels & _lower_case_folders(classes_by_subject):
        return True
    return any(_mentions_tinnitus(label) or "patient" in label or "control" in label for label in labels)


def _folders_are_classes(classes_by_subject: _ClassPairBySubject) -> bool:
    """Return whether the folders are classes rather than, say, sites: one has a usual name, or one from the table."""
    labels = _lower_case_labels(classes_by_subject)
    return any(is_class_name(pair.folder) or pair.folder.casefold() in labels for pair in classes_by_subject.values())


def _disputed_subjects(classes_by_subject: _ClassPairBySubject) -> list[str]:
    """Return the subjects on whose class the folders and the table disagree.

    There are none unless there are several folders, and they are classes rather than, say, sites. Then:

    - If the names contradict each other for some subjects (in `control/`, but `tinnitus` in the table), those are
      returned.
    - If one source only divides the people more finely (`tinnitus/` holds `mild` and `severe`), none are returned.
    - Otherwise the two divisions cross, and the subjects with the rarest combination of folder and class are returned.
    """
    folder_names = _lower_case_folders(classes_by_subject)
    if len(folder_names) < 2 or not _folders_are_classes(classes_by_subject):
        return []
    contradicted_subjects = [
        subject for subject, pair in classes_by_subject.items() if _names_contradict(pair, folder_names)
    ]
    if contradicted_subjects:
        return contradicted_subjects
    table_divides_a_folder = _has_folder_with_several_labels(classes_by_subject)
    folders_divide_a_label = _has_label_in_several_folders(classes_by_subject)
    if table_divides_a_folder and folders_divide_a_label:
        return _subjects_with_rarest_pair(classes_by_subject)
    return []


def _subjects_with_rarest_pair(classes_by_subject: _ClassPairBySubject) -> list[str]:
    """Return the subjects who have the rarest combination of folder and class. Of equally rare ones, the first counts."""
    subjects_by_pair = defaultdict(list)
    for subject, pair in classes_by_subject.items():
        subjects_by_pair[pair].append(subject)
    return min(subjects_by_pair.values(), key=len)


def _names_contradict(pair: _ClassPair, lower_case_folders: Collection[str]) -> bool:
    """Return whether one subject's class by the folder and class by the table contradict each other by their names.

    They do if one name means patients and the other controls. They also do if the table gives the name of another class
    folder (one of the `lower_case_folders`), as for a subject in `norm/` who has `sch` in the table.
    """
    folder, label = pair
    if label.casefold() == folder.casefold():
        return False
    # `0` is a usual name for controls, but a table may just as well use it as the code of the patients.
    if is_class_name(folder) and is_class_name(label) and not label.isdigit():
        return is_patient(folder) != is_patient(label)
    if label.casefold() not in lower_case_folders:
        return False
    # Someone in the folder `mild` may well have `tinnitus` in the table, even if there is such a folder too.
    may_be_subgroup_of_patients = is_patient(label) and not is_control(folder)
    return not may_be_subgroup_of_patients

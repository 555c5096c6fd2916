"""`dataset=folder`: recordings in any readable format, labelled by a table or by their sub-folders.

A file's `Identity` is its subject, class, condition and visit. `identify` finds those from the `Sources` (the paths,
the participants table and the settings), or raises a `Doubt`, which is the error that asks the user.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import Field

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.annex import refuse_clone_without_content, refuse_placeholder
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Cohort, Recording, column_name
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.dataset import RivalReading
from tinnibench.datasets.doubles import first_pair_differing_in_occasion
from tinnibench.datasets.groups import is_patient
from tinnibench.datasets.identities import Identity
from tinnibench.datasets.listing import find_files, find_recordings
from tinnibench.datasets.participants import TABLE_OF_FILES, header_names, is_participants_table, join
from tinnibench.datasets.readers import bare
from tinnibench.datasets.readers.formats import READERS, suffix
from tinnibench.datasets.readers.source import FileSource
from tinnibench.datasets.spreadsheet_grids import is_workbook
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.stretched import Stretched
from tinnibench.datasets.who.draft import draft
from tinnibench.datasets.who.identify import identify, patterns_that_merge_subjects
from tinnibench.datasets.who.paths import split_paths
from tinnibench.datasets.who.sources import Doubt, Identities, ParticipantsTable, Sources
from tinnibench.errors import UserError, listed, unknown_name_error

_PAPERWORK = re.compile(r"(participants|readme|licen[cs]e|notes?|records|changes|sha\d*sums|md5sums?)\b", re.IGNORECASE)
_SPLIT_FIF_NUMBER = re.compile(r"-\d+(?=\.fif)")  # the `-1` of `P01_raw-1.fif`
_CODE_AND_MEANING = re.compile(r"(\d+)_([^\W\d_]+)")  # the `1_tinnitus` of the header `Group (1 = tinnitus)`
_MAY_BE_ONE_PERSON = "Some ids may belong to one person."


class _FolderContents(NamedTuple):
    """What was found in a dataset's folder."""

    files: dict[str, Path]
    """The recordings' files, by their paths below the folder."""
    table: Path | None
    """The participants table."""
    notes: list[str]
    """Notes on what was passed over."""


class Folder(Stretched):
    """A folder of recordings, searched recursively.

    Each file's subject, class, condition and visit come from a participants table, from `pattern`, or from the only
    reading that fits the paths (see `tinnibench.datasets.who`). Where that leaves a doubt, a `UserError` asks the user.

    A subclass for a published dataset may override `table`, `rows` and `files`. One that knows its subjects by itself
    overrides `find`, and builds each file's recordings with `recordings`.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as root:
    ...     for name in ("tinnitus/P01_EO.edf", "tinnitus/P01_EC.edf", "control/P02_EO.edf"):
    ...         Path(root, name).parent.mkdir(exist_ok=True)
    ...         Path(root, name).touch()
    ...     cohort = Folder(path=root).cohort("study")
    >>> for recording in cohort.recordings:
    ...     print(recording.subject, recording.value("group"), recording.condition)
    P02 control eyes_open
    P01 tinnitus eyes_closed
    P01 tinnitus eyes_open
    """

    pattern: str | None = None
    """Where a path gives `{subject}`, `{group}`, `{condition}`, `{visit}` and `{site}`; or a regex with those groups."""
    formats: tuple[str, ...] = ()
    """The extensions to take; by default all, but bare arrays beside other formats only with `sfreq`."""
    groups: dict[str, str] = Field(default_factory=dict)
    """Classes for the groups in the paths, as in `dataset.groups.GA=tinnitus`."""
    classes_from: Literal["table", "folders"] | None = None
    """Whose classes count, `table` or `folders`, where they disagree; by default tinnibench asks."""
    conditions: dict[str, str] = Field(default_factory=dict)
    """Names for the conditions in the paths, as in `dataset.conditions.1=rest`."""
    default_condition: str | None = None
    """The condition of recordings whose paths give none."""
    visit: tuple[str, ...] = ()
    """The visits to take; by default all."""

    def find(self, name: str) -> Cohort:
        """Find the recordings and say whose each is, without reading a signal.

        Parameters
        ----------
        name
            What results call this dataset.

        Returns
        -------
        Cohort
            The recordings of the chosen visits, each with its subject's row of the participants table.

        Raises
        ------
        UserError
            If the folder has no recordings, or if it is not certain whose recording each file is.
        """
        contents = self._list_contents()
        answer = identify(self._sources(contents))
        recordings = []
        for relative_path, identity in self._of_chosen_visits(answer.identities).items():
            file = contents.files[relative_path]
            recordings += self.recordings(name, relative_path, file, identity)
        cohort = Cohort(tuple(recordings)).noting(*contents.notes, *answer.notes, *self.stretch_notes())
        if contents.table is None:
            return cohort
        # Each recording gets its subject's values, such as the age. A recording without a row is left out.
        return join(cohort, rows=list(answer.rows), table=contents.table.name)

    def recordings(self, dataset: str, name: str, path: Path, who: Identity) -> list[Recording]:
        """Return the recordings in one file.

        Parameters
        ----------
        dataset
            What results call this dataset.
        name
            What results call the file, usually its path below the folder. It must be unique within the dataset.
        path
            Where the file is.
        who
            Its subject, class, condition and visit.

        Returns
        -------
        list of Recording
            One for the whole file, or one for each condition if `stretches` or `blocks` cut it.
        """
        source = FileSource(path, self.options(), mains=self.stated_mains())
        attributes = {}
        if who.group:
            attributes["group"] = who.group
        if who.site and who.site != who.group:  # a class folder that only keeps the ids apart is no real site
            attributes["site"] = who.site
        whole = Recording(dataset, who.subject, name, source, self._condition(who), who.visit, attributes)
        return self.cut(whole)

    def table(self, root: Path) -> Path | None:
        """Return the participants table: the one that `participants` names, or else the one at the top of `root`.

        Raises `UserError` if several tables there could be it.
        """
        if self.participants:
            return self.participants
        tables = self._likeliest_tables(root)
        if not tables:
            return None
        if len(tables) > 1:
            names = listed(path.name for path in tables)
            raise UserError(f"{root} has several tables: {names}. Set dataset.participants.")
        refuse_placeholder(tables[0], root)
        return tables[0]

    def suffixes(self) -> list[str]:
        """Return the endings of the files that count as recordings, such as `.edf`."""
        if not self.formats:
            return list(READERS)
        endings = [f".{name.lower().lstrip('.')}" for name in self.formats]
        for ending in endings:
            if ending not in READERS:
                raise unknown_name_error("dataset.formats", ending, READERS)
        return endings

    def files(self, root: Path, table: Path | None) -> tuple[dict[str, Path], list[str]]:
        """Return the recordings' files by their paths below `root`, and notes on what was passed over.

        `table` is the participants table, which is not a recording even if it is a text file.
        """
        files, notes = self.loose_files(root, table)
        return files, [*notes, *self.unread_files(root, self.suffixes())]

    def loose_files(self, root: Path, table: Path | None) -> tuple[dict[str, Path], list[str]]:
        """Return the recordings' files by their paths below `root`, and a note if files without a header were passed over.

        Unlike `files`, this gives no notes on archives or on other files that can't be read. The participants table
        (`table`), paperwork such as a README, and the later parts of a split FIF file are not recordings.
        """
        paths = [path for path in find_recordings(root, self.suffixes()) if not _only_looks_like_recording(path, table)]
        notes = []
        if unwanted_arrays := self._unwanted_arrays(paths):
            paths = [path for path in paths if suffix(path) not in bare.SUFFIXES]
            names = listed((path.name for path in unwanted_arrays), 4)
            notes.append(f"Not taken as recordings without dataset.sfreq or dataset.formats: {names}.")
        return {path.relative_to(root).as_posix(): path for path in paths}, notes

    def rival_readings(self, recordings: Sequence[Recording]) -> list[RivalReading]:
        """Return the other ways to read the paths under which two of these recordings' subjects would be one person.

        Each has the `pattern` setting that selects it, and the subject that it gives to each recording. For `P1_007`
        and `P2_007`, one such pattern takes `007` as the subject. The audit can then test them against the signals. A
        subclass with its own `find` has none, because its subjects need not come from the paths.
        """
        if self._overrides_find():
            return []
        contents = self._list_contents()
        path_by_recording_name = {}
        current_subject_by_path = {}
        for recording in recordings:
            path = _path_of(recording, contents.files)
            path_by_recording_name[recording.name] = path
            current_subject_by_path[path] = recording.subject
        subjects_by_pattern = patterns_that_merge_subjects(self._sources(contents), current_subject_by_path)
        alternatives = []
        for pattern, subject_by_path in subjects_by_pattern.items():
            subject_by_recording_name = {name: subject_by_path[path] for name, path in path_by_recording_name.items()}
            alternatives.append(RivalReading(f"pattern={pattern}", subject_by_recording_name))
        return alternatives

    def implied_positive(self) -> str | None:
        """Return the value that stands for patients in the table's column of classes, or None if nothing shows it.

        The chosen column's header may explain it, as `Group (1 = tinnitus)` does. Otherwise the folders may show it: it
        is `1` if everyone in `tinnitus/` has `1` in the table, and everyone in `control/` has `2`.
        """
        if self._overrides_find():
            return None
        if "group" in self.columns:
            group_header = column_name(self.columns["group"])  # `Group (1 = tinnitus)` becomes `group_1_tinnitus`
            for code, meaning in _CODE_AND_MEANING.findall(group_header):
                if is_patient(meaning):
                    return str(code)
        contents = self._list_contents()
        if contents.table is None:
            return None
        answer = identify(self._sources(contents))
        return answer.positive  # the table's class of the people in the patients' folder

    def findings(self, recordings: Sequence[Recording], key: DatasetKey) -> list[Finding]:
        """Return the audit's findings, with one more if `pattern` takes a visit, a run or an eye state into the id.

        For example, `{subject}` makes `P01_pre` and `P01_post` two people. Such a pattern is obeyed, but each score
        then carries a warning. `key` gives the dataset's name in the advised setting, such as `dataset`.
        """
        findings = super().findings(recordings, key)
        subject_by_recording_name = {recording.name: recording.subject for recording in recordings}
        # Two recordings whose ids differ only in a visit, a run or an eye state, or None.
        two_recording_names = first_pair_differing_in_occasion(subject_by_recording_name)
        if not self.pattern or not two_recording_names:
            return findings
        first_name, second_name = two_recording_names
        people = [recording.person for recording in recordings if recording.name in two_recording_names]
        summary = (
            "The pattern gives ids that differ only in a visit, a run or an eye state. "
            "One person under two ids makes the score too high."
        )
        detail = f"See {first_name} and {second_name}."
        next_step = f"Remove {key.key}.pattern, or let {{subject}} take the id alone."
        finding = Finding.about("same_person", people, summary, detail, caption=_MAY_BE_ONE_PERSON, next_step=next_step)
        return [*findings, finding]

    def table_of_files(self) -> tuple[list[Row], Doubt | None]:
        """Return a row for each file with its subject, class, visit and condition, and None if those are certain.

        If they are not, the rows are the likeliest guess, and the `Doubt` is returned in place of None.
        """
        return draft(self._sources(self._list_contents()))

    def _overrides_find(self) -> bool:
        """Return whether this is a subclass with its own `find`. Its subjects need not come from the paths."""
        return type(self).find is not Folder.find

    def _list_contents(self) -> _FolderContents:
        """Find the folder's recordings and its participants table. Raises `UserError` if there are no recordings.

        A workbook that turns out not to list the participants is not used, with a note.
        """
        root = self.root()
        table = self.table(root)
        files, notes = self.files(root, table)
        refuse_clone_without_content(root, files.values())
        if not files:
            extensions = listed(self.suffixes(), 30)
            problem = f"{self.path or root} holds no recordings. These extensions are read: {extensions}."
            raise UserError("\n".join([problem, *notes]))
        if table and self._is_unrelated_workbook(table, list(files)):
            notes.append(
                f"{table.name} has no column of ids, and is not used. If it lists the participants, name that column "
                "with dataset.columns.subject=NAME."
            )
            table = None
        return _FolderContents(files, table, notes)

    def _likeliest_tables(self, root: Path) -> list[Path]:
        """Return the tables at the top of the folder that are the likeliest to list its participants.

        If some are named `participants`, only those count. If several tables are left, those with a column of ids are
        returned, or just the first table if none has such a column.
        """
        tables = [path for path in find_files(root, (".csv", ".tsv", ".xlsx")) if self._may_be_table(path, root)]
        if named_tables := list(filter(_is_named_participants, tables)):
            tables = named_tables
        if len(tables) <= 1:
            return tables
        tables_with_ids = [path for path in tables if self._has_column_of_ids(path)]
        if tables_with_ids:
            return tables_with_ids
        return [tables[0]]

    def _has_column_of_ids(self, table: Path) -> bool:
        return bool(header_names(table, self.columns))  # a header is recognised by its column of ids

    def _may_be_table(self, path: Path, root: Path) -> bool:
        """Return whether a file lies at the top of the folder, and may list its participants."""
        if path.parent != root:
            return False
        if _is_named_participants(path):  # even as a broken link, which is reported later
            return True
        return path.exists() and is_participants_table(path, self.columns)

    def _is_unrelated_workbook(self, table: Path, paths: list[str]) -> bool:
        """Return whether a table is a workbook that only happens to lie in the folder, such as `bookings.xlsx`.

        It is if no setting refers to a table, it is not named `participants`, it has no column of ids, and no table is
        needed because `pattern` or the recordings' `paths` give the classes.
        """
        has_table_settings = any([self.participants, self.columns, self.sheet])
        if has_table_settings or _is_named_participants(table):
            return False
        if not is_workbook(table) or self._has_column_of_ids(table):
            return False
        if self.pattern and "group" in self.pattern:  # as `{group}`, or as `(?P<group>...)`
            return True
        # Only a usual name for patients or controls, such as `tinnitus/`, makes a table unnecessary.
        paths_with_classes = split_paths(paths, known_classes_only=True)
        return any(path.group for path in paths_with_classes)

    def _unwanted_arrays(self, paths: Sequence[Path]) -> list[Path]:
        """Return the files of bare samples without a header, such as `.txt` files, that should not count as recordings.

        They are unwanted if recordings of another format lie beside them, and neither `formats` nor `sfreq` is set.
        """
        if self.formats or self.sfreq is not None:
            return []
        arrays = [path for path in paths if suffix(path) in bare.SUFFIXES]
        return arrays if len(arrays) < len(paths) else []

    def _sources(self, contents: _FolderContents) -> Sources:
        """Gather all that may tell whose recordings these are."""
        return Sources(
            paths=list(contents.files),
            pattern=self.pattern,
            table=self._read_table(contents.table) if contents.table else None,
            class_names=_with_lower_case_keys(self.groups),
            classes_from=self.classes_from,
            excluded=self.exclude,
        )

    def _read_table(self, path: Path) -> ParticipantsTable:
        rows = self.rows(path)
        chosen_columns = frozenset(map(column_name, self.columns))
        is_table_of_files = set(TABLE_OF_FILES) <= set(header_names(path, self.columns, self.sheet))
        return ParticipantsTable(path.name, rows, chosen_columns, is_table_of_files)

    def _of_chosen_visits(self, identities: Identities) -> Identities:
        """Keep the files of the visits that `visit` names, if it is set. Raises `UserError` for a visit that no file has."""
        if not self.visit:
            return identities
        present_visits = {identity.visit or "" for identity in identities.values()}
        absent_visits = set(self.visit) - present_visits
        if absent_visits:
            raise unknown_name_error("dataset.visit", absent_visits.pop(), present_visits)
        return {path: identity for path, identity in identities.items() if identity.visit in self.visit}

    def _condition(self, identity: Identity) -> str | None:
        """Return a file's condition in its standard spelling, after `conditions` and `default_condition` are applied."""
        new_names = _with_lower_case_keys(self.conditions)
        condition = new_names.get((identity.condition or "").casefold(), identity.condition)
        if not condition:
            condition = self.default_condition
        return None if condition is None else condition_name(condition)


def _with_lower_case_keys(new_names: Mapping[str, str]) -> dict[str, str]:
    return {old_name.casefold(): new_name for old_name, new_name in new_names.items()}


def _is_named_participants(path: Path) -> bool:
    return path.stem.lower() == "participants"


def _path_of(recording: Recording, paths: Collection[str]) -> str:
    """Return which of the paths is a recording's. The name of a recording that was cut from a file is `PATH#CONDITION`."""
    if recording.name in paths:
        return recording.name
    return recording.name.rpartition("#")[0]


def _only_looks_like_recording(path: Path, table: Path | None) -> bool:
    """Return whether a file has the ending of a recording, but is not one.

    Such files are a later part of a split FIF file (`P01_raw-1.fif` beside `P01_raw.fif`), and a text file that is the
    participants table or paperwork such as `README.txt`.
    """
    if suffix(path) == ".fif":
        first_part_name = _SPLIT_FIF_NUMBER.sub("", path.name)
        return first_part_name != path.name and path.with_name(first_part_name).exists()
    is_table = table is not None and path.resolve() == table.resolve()
    is_paperwork = bool(_PAPERWORK.match(path.name))
    return suffix(path) in bare.TEXT and (is_table or is_paperwork)

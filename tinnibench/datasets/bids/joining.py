"""Join all the tables of a BIDS dataset to its recordings.

- A *supplement* is a phenotype or sessions table, which adds columns to participants.tsv.
- A *table of files* is the user's table with one row for each file. It may give a file another subject than its `sub-`
  label.
- A *code* is a table's value such as `1`. The *levels* in the table's JSON *sidecar* give it a name, such as
  `tinnitus`.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from tinnibench.datasets.annex import refuse_placeholder
from tinnibench.datasets.bids.attributes import BidsTables
from tinnibench.datasets.bids.chosen_columns import PARTICIPANTS_PREFIX, split_columns
from tinnibench.datasets.bids.codes import codes_to_keep, level_notes
from tinnibench.datasets.bids.file_table import FileTable
from tinnibench.datasets.bids.levels import Levels, are_cryptic, code_key, names_a_class, read_levels
from tinnibench.datasets.bids.sidecars import is_empty
from tinnibench.datasets.bids.supplements import read_supplements
from tinnibench.datasets.bids.table import BidsTable
from tinnibench.datasets.cohort import Cohort, Recording
from tinnibench.datasets.on_disk import OnDisk
from tinnibench.datasets.participants import merged
from tinnibench.datasets.spreadsheets import Row
from tinnibench.errors import UserError, listed


@dataclass
class Joiner:
    """Reads the tables of one dataset, joins them to its recordings, and collects the notes on them.

    The standard table is the dataset's own participants.tsv. The participants table is that one, unless
    `dataset.participants` names another with one row for each person.
    """

    dataset: OnDisk
    root: Path
    file_table: FileTable | None
    _notes: list[str] = field(default_factory=list)

    def join(self, cohort: Cohort) -> tuple[Cohort, BidsTables]:
        """Return the cohort with the attributes from all tables and with notes on them, and return those tables.

        The subjects of the given `cohort` must be its `sub-` labels. If there is a table of files, the returned cohort
        has that table's subjects instead.
        """
        cohort, tables = self._read_tables(cohort)
        tables = _with_diagnosis_as_group(tables)
        # A code such as `1` is not replaced by its name if the user's settings are written with codes.
        kept_codes = codes_to_keep(tables.all(), positive=self.dataset.positive, rename=self.dataset.rename)
        tables = replace(tables, kept_codes=kept_codes)
        notes = [*self._notes, *level_notes(tables), *tables.disagreement_notes(cohort.recordings)]
        recordings = tuple(map(tables.with_attributes, cohort.recordings))
        return replace(cohort, recordings=recordings).noting(*notes), tables

    def _read_tables(self, cohort: Cohort) -> tuple[Cohort, BidsTables]:
        """Read all tables. Return the cohort of the recordings that take part, with their final subjects, and the tables.

        The supplements and the participants table are matched to the recordings first, by the `sub-` labels. Only then
        does a table of files replace the subjects. If it makes two labels one person, their rows are merged.
        """
        supplements, supplement_notes = read_supplements(self.root, cohort.recordings)
        self._notes = supplement_notes  # the first notes; the steps below add theirs
        participants_path = self._participants_path()
        # The entries of `dataset.columns`, divided by the table that each refers to.
        chosen_columns = split_columns(self.dataset, participants_path, supplements, self.file_table)
        participants = None
        if participants_path:
            cohort, participants = self._join_participants(cohort, participants_path, chosen_columns.in_participants)
        by_file = None
        if self.file_table:
            recordings_with_final_subjects = tuple(map(self.file_table.identify, cohort.recordings))
            cohort = replace(cohort, recordings=recordings_with_final_subjects)
            if participants:
                participants = _with_one_row_per_person(participants, cohort.recordings)
            by_file = self.file_table.attributes(cohort.recordings)
            # No entry of `dataset.columns` is left for this table: its entries were applied when it was read.
            by_file = self._with_levels(by_file, columns={}, standard=participants)
        tables = BidsTables(
            participants=participants,
            supplements=supplements,
            by_file=by_file,
            chosen_in_participants=set(chosen_columns.in_participants),
            chosen_elsewhere=chosen_columns.elsewhere,
        )
        return cohort, tables

    @property
    def _standard_path(self) -> Path:
        return self.root / "participants.tsv"

    def _participants_path(self) -> Path | None:
        """Return the path of the table with one row for each person: the user's table, or else participants.tsv.

        The result is None if participants.tsv is missing, or empty (which adds a note). Raises `UserError` if it is
        only a DataLad placeholder.
        """
        if self.dataset.participants and not self.file_table:
            return self.dataset.participants
        refuse_placeholder(self._standard_path, self.root)
        if is_empty(self._standard_path):
            self._notes.append("participants.tsv is empty. Fill it in, or name a table with dataset.participants=FILE.")
            return None
        return self._standard_path if self._standard_path.exists() else None

    def _join_participants(
        self, cohort: Cohort, path: Path, columns: Mapping[str, str]
    ) -> tuple[Cohort, BidsTable | None]:
        """Read the participants table at `path`. Return the cohort of the subjects that take part, and the table.

        Normally, subjects without a row are left out, and a table that can't be joined raises `UserError`. With a table
        of files, the participants table only adds columns: the cohort is returned unchanged, and an error becomes a
        note, with None for the table. `columns` are the entries of `dataset.columns` that refer to this table.
        """
        try:
            joined_cohort = self._join_table(cohort, path, columns)
        except UserError as error:
            if not self.file_table:
                raise
            self._notes.append(f"{path.name} is not read, so its columns are missing. {error}")
            return cohort, None
        is_standard = path.resolve() == self._standard_path.resolve()
        # A user's table that copies the codes of participants.tsv borrows their names from participants.json.
        standard_table = None if is_standard else self._standard_table(cohort)
        table = _as_participants_table(path, joined_cohort)
        table = self._with_levels(table, columns, standard_table)
        if self.file_table:
            return cohort, table
        return joined_cohort, table

    def _join_table(self, cohort: Cohort, path: Path, columns: Mapping[str, str]) -> Cohort:
        """Return the cohort with the table at `path` joined to it, using `columns` in place of `dataset.columns`."""
        return self.dataset.model_copy(update={"columns": columns}).joined(cohort, path)

    def _standard_table(self, cohort: Cohort) -> BidsTable | None:
        """Return participants.tsv with its levels, or None if it can't be read.

        This is used when the user's own table replaces participants.tsv, only to borrow the names of the codes.
        """
        try:
            # `dataset.columns` refers to the user's table, so none of it is applied to this one.
            joined_cohort = self._join_table(cohort, self._standard_path, columns={})
            table = _as_participants_table(self._standard_path, joined_cohort)
            levels_by_column = read_levels(self.root / "participants.json")
            return table.with_levels(levels_by_column, columns={})
        except UserError:
            return None

    def _with_levels(self, table: BidsTable, columns: Mapping[str, str], standard: BidsTable | None) -> BidsTable:
        """Return a table with the names of its codes, from its own sidecar or borrowed from the `standard` table.

        A user's table may copy the column `group` with its codes `1` and `2` from participants.tsv, and have no
        sidecar. Such a column borrows the standard table's levels if the two tables agree on every recording. If they
        do not, the codes may mean something else, so they get no names and a note says so.

        `columns` are the entries of `dataset.columns` that refer to `table`.
        """
        sidecar_levels = self._read_sidecar_levels(table)
        table = table.with_levels(sidecar_levels, columns)
        if standard is None:
            return table
        levels_by_column = dict(table.levels)
        for column, levels in standard.levels.items():
            has_levels_already = column in levels_by_column
            if has_levels_already or not table.uses_codes(column, levels):
                continue
            if _repeats_column(table, standard, column):
                levels_by_column[column] = levels
            else:
                self._notes.append(
                    f"The Levels of participants.json are not applied to {column} in {table.path.name}, whose codes "
                    f"({listed(table.values(column))}) differ from participants.tsv. Write names there, not codes."
                )
        return replace(table, levels=levels_by_column)

    def _read_sidecar_levels(self, table: BidsTable) -> dict[str, Levels]:
        """Return the levels in a table's JSON sidecar, by column.

        If the sidecar can't be read, that usually gives a note and no levels. It raises `UserError` if the sidecar is
        needed to know who the patients are: the groups are codes such as `1` and `2`, none is a usual word for patients
        or controls, and neither `dataset.positive` nor `dataset.rename` is set.
        """
        sidecar = table.path.with_suffix(".json")
        try:
            refuse_placeholder(sidecar, self.root)
            return read_levels(sidecar)
        except UserError as error:
            groups = table.values("group")
            do_settings_name_classes = bool(self.dataset.positive or self.dataset.rename)
            are_patients_known = do_settings_name_classes or names_a_class(groups)
            has_numbers_or_abbreviations = are_cryptic(groups)
            if has_numbers_or_abbreviations and not are_patients_known:
                raise UserError(
                    f"{error}\nIt may say what the groups {listed(groups)} are. "
                    "To do without it, name the positive class with dataset.positive=CODE."
                ) from error
            self._notes.append(f"The Levels of {sidecar.name} are not read. {error}")
            return {}


def _as_participants_table(path: Path, joined: Cohort) -> BidsTable:
    """Return the table whose rows are the attributes of a cohort that was joined to it."""
    rows = {recording.name: dict(recording.attributes) for recording in joined.recordings}
    return BidsTable(path, PARTICIPANTS_PREFIX, rows)


def _repeats_column(table: BidsTable, standard: BidsTable, column: str) -> bool:
    """Return whether two tables have the same value in a column, for every recording for which both have one."""
    for name, row in table.rows.items():
        standard_row = standard.rows.get(name, {})
        if column in row and column in standard_row and code_key(row[column]) != code_key(standard_row[column]):
            return False
    return True


def _with_one_row_per_person(table: BidsTable, recordings: Sequence[Recording]) -> BidsTable:
    """Return the participants table with the same row for all recordings of a person.

    If a table of files says that `sub-01` and `sub-17` are one person, their two rows are merged. A value on which they
    differ becomes a `Conflict`. The `recordings` must already have the subjects of the table of files.
    """
    rows_by_subject: dict[str, list[Row]] = defaultdict(list)
    for recording in recordings:
        row = table.rows.get(recording.name)
        if row and row not in rows_by_subject[recording.subject]:
            rows_by_subject[recording.subject].append(row)
    row_by_recording = {}
    for recording in recordings:
        subject_rows = rows_by_subject[recording.subject]
        row_by_recording[recording.name] = subject_rows[0] if len(subject_rows) == 1 else merged(subject_rows)
    return replace(table, rows=row_by_recording)


def _with_diagnosis_as_group(tables: BidsTables) -> BidsTables:
    """Choose a supplement's `diagnosis` as the group, if no table has a group and the user has chosen none."""
    if "group" in tables.chosen_elsewhere or any(table.values("group") for table in tables.all()):
        return tables
    return replace(tables, chosen_elsewhere={**tables.chosen_elsewhere, "group": "diagnosis"})

"""Join all the tables of a BIDS dataset to its recordings."""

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
        """Return the cohort with its attributes, and the tables that gave them.

        The subjects of the `cohort` must be its `sub-` labels. A table of files replaces them.
        """
        cohort, tables = self._read_tables(cohort)
        tables = _with_diagnosis_as_group(tables)
        tables = replace(tables, kept_codes=codes_to_keep(tables.all(), self.dataset.positive, self.dataset.rename))
        notes = [*self._notes, *level_notes(tables), *tables.disagreement_notes(cohort.recordings)]
        recordings = tuple(map(tables.with_attributes, cohort.recordings))
        return replace(cohort, recordings=recordings).noting(*notes), tables

    def _read_tables(self, cohort: Cohort) -> tuple[Cohort, BidsTables]:
        """Return the recordings that take part, under their final subjects, and all tables."""
        supplements, self._notes = read_supplements(self.root, cohort.recordings)
        path = self._participants_path()
        chosen = split_columns(self.dataset, path, supplements, self.file_table)
        participants = None
        if path:
            cohort, participants = self._join_participants(cohort, path, chosen.in_participants)
        by_file = None
        if self.file_table:
            cohort = replace(cohort, recordings=tuple(map(self.file_table.identify, cohort.recordings)))
            if participants:
                participants = _with_one_row_per_person(participants, cohort.recordings)
            by_file = self._with_levels(self.file_table.attributes(cohort.recordings), {}, standard=participants)
        return cohort, BidsTables(participants, supplements, by_file, set(chosen.in_participants), chosen.elsewhere)

    @property
    def _standard_path(self) -> Path:
        return self.root / "participants.tsv"

    def _participants_path(self) -> Path | None:
        """Return the table with one row for each person: the user's, or else the dataset's, if it has one."""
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
        """Return the cohort without the subjects that have no row, and the participants table.

        Beside a table of files nobody needs a row, and the participants table need not be readable.
        """
        try:
            joined = self._joined(cohort, path, columns)
        except UserError as error:
            if not self.file_table:
                raise
            self._notes.append(f"{path.name} is not read, so its columns are missing. {error}")
            return cohort, None
        is_standard = path.resolve() == self._standard_path.resolve()
        standard = None if is_standard else self._standard_table(cohort)
        table = self._with_levels(_as_participants_table(path, joined), columns, standard)
        if self.file_table:
            return cohort, table
        return joined, table

    def _joined(self, cohort: Cohort, path: Path, columns: Mapping[str, str]) -> Cohort:
        """Join one table as any dataset would, but with these `columns` in place of all of `dataset.columns`."""
        return self.dataset.model_copy(update={"columns": columns}).joined(cohort, path)

    def _standard_table(self, cohort: Cohort) -> BidsTable | None:
        """Return participants.tsv with its levels, or None if it can't be read. Another table has taken its place."""
        try:
            table = _as_participants_table(self._standard_path, self._joined(cohort, self._standard_path, {}))
            return table.with_levels(read_levels(self.root / "participants.json"), {})
        except UserError:
            return None

    def _with_levels(self, table: BidsTable, columns: Mapping[str, str], standard: BidsTable | None) -> BidsTable:
        """Return a table with the levels of its own sidecar, and with the `standard` table's where it repeats that."""
        table = table.with_levels(self._stated_levels(table), columns)
        if standard is None:
            return table
        levels_by_column = dict(table.levels)
        for column, levels in standard.levels.items():
            if column in levels_by_column or not table.uses_codes(column, levels):
                continue
            if _repeats_column(table, standard, column):
                levels_by_column[column] = levels
            else:
                self._notes.append(
                    f"The Levels of participants.json are not applied to {column} in {table.path.name}, whose codes "
                    f"({listed(table.values(column))}) differ from participants.tsv. Write names there, not codes."
                )
        return replace(table, levels=levels_by_column)

    def _stated_levels(self, table: BidsTable) -> dict[str, Levels]:
        """Return the levels in a table's sidecar.

        A sidecar that can't be read raises `UserError` only if it may have said who the patients are. Otherwise it
        gives a note.
        """
        sidecar = table.path.with_suffix(".json")
        try:
            refuse_placeholder(sidecar, self.root)
            return read_levels(sidecar)
        except UserError as error:
            groups = table.values("group")
            are_patients_known = self.dataset.positive or self.dataset.rename or names_a_class(groups)
            if are_cryptic(groups) and not are_patients_known:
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
    """Merge the rows of all `sub-` labels that a table of files has made one person."""
    rows_by_subject: dict[str, list[Row]] = defaultdict(list)
    for recording in recordings:
        row = table.rows.get(recording.name)
        if row and row not in rows_by_subject[recording.subject]:
            rows_by_subject[recording.subject].append(row)
    rows = {}
    for recording in recordings:
        subject_rows = rows_by_subject[recording.subject]
        rows[recording.name] = subject_rows[0] if len(subject_rows) == 1 else merged(subject_rows)
    return replace(table, rows=rows)


def _with_diagnosis_as_group(tables: BidsTables) -> BidsTables:
    """Choose a supplement's `diagnosis` as the group, if no table has a group and the user has chosen none."""
    if "group" in tables.chosen_elsewhere or any(table.values("group") for table in tables.all()):
        return tables
    return replace(tables, chosen_elsewhere={**tables.chosen_elsewhere, "group": "diagnosis"})

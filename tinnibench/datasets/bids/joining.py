"""Join all the tables of a BIDS dataset to its recordings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from tinnibench.datasets.annex import refuse_placeholder
from tinnibench.datasets.bids.attributes import Tables
from tinnibench.datasets.bids.codes import codes_to_keep, level_notes
from tinnibench.datasets.bids.file_table import FileTable
from tinnibench.datasets.bids.levels import Levels, are_cryptic, code_key, names_a_class, read_levels
from tinnibench.datasets.bids.sidecars import is_empty
from tinnibench.datasets.bids.supplements import read_supplements
from tinnibench.datasets.bids.table import Table, column_names, rows_or_none
from tinnibench.datasets.cohort import Cohort, Recording, column_name
from tinnibench.datasets.on_disk import OnDisk
from tinnibench.datasets.participants import USUAL_NAMES, merged
from tinnibench.datasets.spreadsheets import Row
from tinnibench.errors import UserError, listed, unknown

_PARTICIPANTS = "participants"


@dataclass
class Joiner:
    """Reads the tables of one dataset, and collects the notes on them."""

    dataset: OnDisk
    root: Path
    file_table: FileTable | None
    _notes: list[str] = field(default_factory=list)

    def join(self, cohort: Cohort) -> tuple[Cohort, Tables]:
        """The cohort with its attributes, and the tables that gave them. Its subjects are `sub-` labels so far."""
        supplements, self._notes = read_supplements(self.root, cohort.recordings)
        path = self._participants_path()
        in_participants, elsewhere = self._split_columns(path, supplements)
        participants = by_file = None
        if path:
            cohort, participants = self._join_participants(cohort, path, in_participants)
        if self.file_table:
            cohort = replace(cohort, recordings=tuple(map(self.file_table.identified, cohort.recordings)))
            participants = _by_person(participants, cohort.recordings) if participants else None
            by_file = self._with_levels(self.file_table.attributes(cohort.recordings), {}, participants)
        tables = Tables(participants, supplements, by_file, set(in_participants), elsewhere)
        tables = _with_diagnosis_as_group(tables)
        tables = replace(tables, kept_codes=codes_to_keep(tables.all(), self.dataset.positive, self.dataset.rename))
        notes = [*self._notes, *level_notes(tables), *tables.disagreement_notes(cohort.recordings)]
        return replace(cohort, recordings=tuple(map(tables.describe, cohort.recordings))).noting(*notes), tables

    @property
    def _standard_path(self) -> Path:
        return self.root / "participants.tsv"

    def _participants_path(self) -> Path | None:
        """The table with one row a person: the user's, or else the dataset's."""
        if self.dataset.participants and not self.file_table:
            return self.dataset.participants
        refuse_placeholder(self._standard_path, self.root)
        if is_empty(self._standard_path):
            self._notes.append("participants.tsv is empty. Fill it in, or name a table with dataset.participants=FILE.")
            return None
        return self._standard_path if self._standard_path.exists() else None

    def _split_columns(self, path: Path | None, supplements: Sequence[Table]) -> tuple[dict[str, str], dict[str, str]]:
        """`dataset.columns` in two parts: for the participants table, and for the supplements and prefixed names."""
        columns = {column_name(ours): column_name(theirs) for ours, theirs in self.dataset.columns.items()}
        if not columns:
            return {}, {}
        id_columns = [*USUAL_NAMES["subject"], columns.get("subject", "subject")]
        of_participants = column_names(rows_or_none(path, id_columns, self.dataset.sheet) or []) if path else set()
        of_file_table = column_names(self.file_table.rows.values()) if self.file_table else set()
        of_others = {f"{_PARTICIPANTS}_{column}" for column in (*of_participants, "group", "sex", "age")}
        for table in supplements:
            for column in column_names(table.rows.values()):
                of_others |= {column, f"{table.prefix}_{column}"}
        in_participants, elsewhere = {}, {}
        for ours, theirs in columns.items():
            if theirs in of_participants:
                in_participants[ours] = theirs
            elif theirs in of_file_table:
                continue  # that table was read with its columns renamed
            elif theirs in of_others and ours != "subject":
                elsewhere[ours] = theirs
            elif path and not supplements:
                in_participants[ours] = theirs  # its reader knows more spellings, or says which columns there are
            else:
                known = of_participants | of_file_table | of_others
                raise unknown(f"column in dataset.columns.{ours}:", theirs, known)
        return in_participants, elsewhere

    def _join_participants(self, cohort: Cohort, path: Path, columns: Mapping[str, str]) -> tuple[Cohort, Table | None]:
        """The cohort less those without a row, and the table. Beside a table of files, nobody needs a row."""
        try:
            joined = self.dataset.model_copy(update={"columns": columns}).joined(cohort, path)
        except UserError as error:
            if not self.file_table:
                raise
            self._notes.append(f"{path.name} is not read, so its columns are missing. {error}")
            return cohort, None
        is_standard = path.resolve() == self._standard_path.resolve()
        standard = None if is_standard else self._standard_table(cohort)
        table = self._with_levels(_as_table(path, joined), columns, standard)
        return cohort if self.file_table else joined, table

    def _standard_table(self, cohort: Cohort) -> Table | None:
        """participants.tsv with its levels, where another table takes its place. It need not be readable then."""
        try:
            joined = self.dataset.model_copy(update={"columns": {}}).joined(cohort, self._standard_path)
            return _as_table(self._standard_path, joined).with_levels(read_levels(self.root / "participants.json"), {})
        except UserError:
            return None

    def _with_levels(self, table: Table, columns: Mapping[str, str], standard: Table | None) -> Table:
        """A table with the levels of its own sidecar, or else with those of participants.tsv where it repeats that."""
        table = table.with_levels(self._stated_levels(table), columns)
        if standard is None:
            return table
        codes = dict(table.codes)
        for column, levels in standard.codes.items():
            if column in codes or not any(code_key(value) in levels for value in table.values(column)):
                continue
            if _repeats(table, standard, column):
                codes[column] = levels
            else:
                self._notes.append(
                    f"The Levels of participants.json are not applied to {column} in {table.path.name}, whose codes "
                    f"({listed(table.values(column))}) differ from participants.tsv. Write names there, not codes."
                )
        return replace(table, codes=codes)

    def _stated_levels(self, table: Table) -> dict[str, Levels]:
        """A sidecar that can't be read stops the run only if it may have said who the patients are."""
        sidecar = table.path.with_suffix(".json")
        try:
            refuse_placeholder(sidecar, self.root)
            return read_levels(sidecar)
        except UserError as error:
            groups = table.values("group")
            is_settled = self.dataset.positive or self.dataset.rename or names_a_class(groups)
            if are_cryptic(groups) and not is_settled:
                raise UserError(
                    f"{error}\nIt may say what the groups {listed(groups)} are. "
                    "To do without it, name the positive class with dataset.positive=CODE."
                ) from error
            self._notes.append(f"The Levels of {sidecar.name} are not read. {error}")
            return {}


def _as_table(path: Path, joined: Cohort) -> Table:
    return Table(path, _PARTICIPANTS, {recording.name: dict(recording.attributes) for recording in joined.recordings})


def _repeats(table: Table, standard: Table, column: str) -> bool:
    """Whether two tables have the same value in a column for every recording for which both have one."""
    for name, row in table.rows.items():
        standard_value = standard.rows.get(name, {}).get(column)
        if column in row and standard_value is not None and code_key(row[column]) != code_key(standard_value):
            return False
    return True


def _by_person(table: Table, recordings: Sequence[Recording]) -> Table:
    """The table with one row for all the `sub-` labels that are one person."""
    rows_by_subject: dict[str, list[Row]] = defaultdict(list)
    for recording in recordings:
        row = table.rows.get(recording.name)
        if row and row not in rows_by_subject[recording.subject]:
            rows_by_subject[recording.subject].append(row)
    rows = {}
    for recording in recordings:
        of_person = rows_by_subject[recording.subject]
        rows[recording.name] = of_person[0] if len(of_person) == 1 else merged(of_person)
    return replace(table, rows=rows)


def _with_diagnosis_as_group(tables: Tables) -> Tables:
    """Where no table has a group, a supplement's `diagnosis` is the group."""
    if "group" in tables.chosen_elsewhere or any(table.values("group") for table in tables.all()):
        return tables
    return replace(tables, chosen_elsewhere={**tables.chosen_elsewhere, "group": "diagnosis"})

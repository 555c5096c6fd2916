"""`dataset=table`: features that were computed elsewhere, with a row for each epoch, recording or person.

Terms:

- A *role* is what a column says about a row, such as `subject`, `group` or `condition`.
- A column's *key* is its name as `column_name` gives it: `Subject ID` has the key `subject_id`.
- An *entry* (`RowGroup`) is the rows that one subject has of one recording.
- An `Identity` is what an id says under `dataset.pattern`: `P1_pre` may give the subject `P1` and the visit `pre`.
- A *mark* (`transductive` or `leaky`) says that a column was fitted across subjects.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from tinnibench._support.files import digest
from tinnibench.datasets import limits
from tinnibench.datasets.cohort import Cohort, DataKind, column_name
from tinnibench.datasets.dataset import Dataset
from tinnibench.datasets.feature_table.contents import Column, TableContents
from tinnibench.datasets.feature_table.double_ids import refuse_doubled_ids
from tinnibench.datasets.feature_table.entries import RowGroup, TableFile, group_rows
from tinnibench.datasets.feature_table.long_layout import refuse_long_layout
from tinnibench.datasets.feature_table.parsing import TableReadOptions
from tinnibench.datasets.feature_table.participants_join import columns_of, join_participants, read_participant_rows
from tinnibench.datasets.feature_table.reading import file_digest, read_contents
from tinnibench.datasets.feature_table.roles import USUAL_COLUMNS, find_roles
from tinnibench.datasets.feature_table.sidecar import stored_marks
from tinnibench.datasets.feature_table.subjects import (
    ID_COLUMNS,
    read_identities,
    refuse_summary_rows,
    rows_without_id,
)
from tinnibench.datasets.identities import Identity
from tinnibench.datasets.separators import DecimalMark
from tinnibench.datasets.spreadsheets import Row
from tinnibench.errors import MissingData, UserError, listed, unknown_name_error

_LABEL_ROLES = ("group", "condition", "visit", "recording")
"""The roles that, with the subject, say what a row is."""


class FeatureTable(Dataset):
    """A table with a column of subject ids and columns of features."""

    holds_features: ClassVar[bool] = True

    path: Path | None = None
    """The table of features: CSV, TSV, xlsx or Parquet."""
    participants: Path | None = None
    """A participants table (CSV, TSV or xlsx). Its values win over those in the table of features."""
    participants_sheet: str | None = None
    """The sheet of the participants table; by default the first with a column of ids."""
    sheet: str | None = None
    """The sheet of features, where a workbook has several with subject ids."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Either table's own names for `subject`, `group`, `condition`, `visit`, `recording`, `site` and others."""
    groups: dict[str, str] = Field(default_factory=dict)
    """Classes for the codes in the table's own group column, as in `dataset.groups.1=tinnitus`."""
    pattern: str | None = None
    """Where an id such as `P1_pre` gives `{subject}`, `{group}`, `{condition}` and `{visit}`."""
    decimal: DecimalMark | None = None
    """The decimal mark, `point` or `comma`, for a table in which `1,234` could be read in two ways."""

    def default_name(self, choice: str) -> str:
        """Return the file's name without its ending, unless a YAML file gives the dataset a name."""
        if self.path and choice == "table":
            return self.path.stem
        return choice

    def origin(self) -> str | None:
        """Return the file's full path, since equal ids in one file are the same people."""
        return str(self._file().resolve())

    @property
    def simulated(self) -> bool:
        """Whether the table says that any of its rows come from simulated recordings."""
        return "simulated" in self._stated_kinds()

    def data_kind_of(self, cohort: Cohort[Any]) -> DataKind:
        """Return the kind of data. The table's column `data_kind` decides if it says `tinnitus` or `other` throughout.

        Otherwise, or if the user has set `dataset.tinnitus`, the kind is worked out as for any dataset.
        """
        stated = self._stated_kinds()
        if self.tinnitus is None and stated == {"tinnitus"}:
            return "tinnitus"
        if self.tinnitus is None and stated == {"other"}:
            return "other"
        return super().data_kind_of(cohort)

    def find(self, name: str) -> Cohort[RowGroup]:
        """Read the table, and return an entry for each recording that its rows come from. `name` is the dataset's name.

        The entries get their values from the participants table, if there is one. Rows with neither an id nor a number,
        such as footnotes, are passed over with a note. Raises `UserError` if the table can't be read or would be
        misread, for example because two ids look like one person.
        """
        contents = self._contents()
        participant_rows = self._participant_rows(contents)
        column_by_role = find_roles(
            contents,
            named_columns=self.columns,
            overruled=columns_of(participant_rows),
            has_pattern=self.pattern is not None,
        )
        footnote_rows = rows_without_id(contents, column_by_role["subject"])
        identity_by_id = self._identity_by_id(column_by_role["subject"])
        if self.groups:  # codes such as `1` become classes, both in the ids and in the column of groups
            _refuse_unused_codes(self.groups, column_by_role.get("group"), identity_by_id.values())
            identity_by_id = _with_group_codes_replaced(identity_by_id, self.groups)
            if "group" in column_by_role:
                column_by_role["group"] = column_by_role["group"].with_labels_renamed(self.groups)

        table = self._table_file(contents, column_by_role)
        entries = group_rows(name, table, identity_by_id, filters=list(self.where))
        refuse_long_layout(table, entries)  # a row for each band or channel, where a column for each is needed
        notes = (_summary_note(table, entries), *contents.notes)
        cohort = Cohort(tuple(entries), notes=notes).noting(*_footnote_notes(contents, footnote_rows))
        if self.participants:
            cohort = join_participants(cohort, participant_rows, self.participants.name)
        if self.pattern is None:  # with a pattern, the user has already said who is who
            # `entries` still has the subjects that the participants table lacks, so their ids are checked too.
            # `cohort.recordings` comes last, so that a group from the participants table wins.
            self._refuse_doubtful_ids([*entries, *cohort.recordings], contents.path.name)
        return cohort

    def _file(self) -> Path:
        if self.path is None:
            raise MissingData("This dataset needs a table of features. Add dataset.path=FILE to the command.")
        if self.path.is_dir():
            raise UserError(f"{self.path} is a folder. Name the table's file, or use dataset=folder for recordings.")
        return self.path

    def _key_by_role(self) -> dict[str, str]:
        """Return `dataset.columns` in the spelling of keys: `{"Group": "Patient Type"}` gives `{"group": "patient_type"}`."""
        return {column_name(role): column_name(name) for role, name in self.columns.items()}

    def _read_options(self) -> TableReadOptions:
        """Return how to read the file: which headers may name the column of ids, and which columns are kept as text.

        The text columns are the ids, the labels such as group and visit, and every column that `dataset.columns` names.
        The options are part of a stored result's identity, so their values must not change.
        """
        key_by_role = self._key_by_role()
        id_columns: tuple[str, ...] = ID_COLUMNS
        if "subject" in key_by_role:
            id_columns = (key_by_role["subject"],)
            # `dataset.columns.subject` may name a column of the participants table instead. The table of features
            # then has its ids under one of the usual names.
            if self.participants:
                id_columns += ID_COLUMNS
        text_columns = list(id_columns)
        for role in _LABEL_ROLES:
            text_columns += USUAL_COLUMNS[role]
        text_columns += key_by_role.values()
        return TableReadOptions(id_columns, tuple(text_columns), self.sheet, self.decimal)

    def _contents(self) -> TableContents:
        return read_contents(self._file(), self._read_options())

    def _stated_kinds(self) -> set[str | None]:
        """Return the values of the column `data_kind`, which `tinnibench features` writes."""
        column = self._contents().column("data_kind", role="data_kind")
        return set(column.labels) if column else set()

    def _participant_rows(self, contents: TableContents) -> list[Row]:
        """Return the rows of the participants table, or an empty list if there is none. `contents` is the table of features.

        Raises `UserError` if `dataset.columns` names a column that neither table has, or if
        `dataset.participants_sheet` is set without `dataset.participants`.
        """
        if self.participants_sheet and not self.participants:
            raise UserError("dataset.participants_sheet needs a workbook. Add dataset.participants=FILE.")
        key_by_role = self._key_by_role()
        roles_in_features = {role for role, key in key_by_role.items() if key in contents.by_key}
        rows: list[Row] = []
        roles_in_participants: set[str] = set()
        if self.participants:
            rows, roles_in_participants = read_participant_rows(
                self.participants, self.participants_sheet, key_by_role, roles_in_features
            )
        roles_in_either_table = roles_in_features | roles_in_participants
        for role, key in key_by_role.items():
            if role not in roles_in_either_table:
                available_keys = set(contents.by_key) | columns_of(rows)
                raise unknown_name_error(f"column in dataset.columns.{role}:", key, available_keys)
        return rows

    def _identity_by_id(self, id_column: Column) -> dict[str, Identity]:
        """Return the subject that each id names, with any group, condition or visit that `dataset.pattern` finds in it.

        Raises `UserError` if the column has no id, or more subjects than the limit.
        """
        distinct_ids = [cell for cell in dict.fromkeys(id_column.cells) if cell]
        identity_by_id = read_identities(distinct_ids, self.pattern)
        if not identity_by_id:
            raise UserError(
                f"The column '{id_column.name}' of {self.path} is empty. Name the ids with dataset.columns.subject."
            )
        n_people = len({identity.subject for identity in identity_by_id.values()})
        if n_people > limits.FEATURE_TABLE_SUBJECTS:
            raise UserError(
                f"{self.path} has {n_people:,} different ids in '{id_column.name}', above the limit of "
                f"{limits.FEATURE_TABLE_SUBJECTS:,} subjects.\nName the column of people with dataset.columns.subject."
            )
        return identity_by_id

    def _table_file(self, contents: TableContents, roles: Mapping[str, Column]) -> TableFile:
        marks = stored_marks(contents.path)
        fingerprint = digest(file_digest(contents.path), asdict(self._read_options()), self.columns, marks)
        return TableFile(contents, roles, fingerprint, marks)

    def _refuse_doubtful_ids(self, entries: Sequence[RowGroup], file_name: str) -> None:
        """Refuse an id that looks like a row of statistics (`mean`), and two that look like one person (`P1`, `P1_post`).

        If a subject has several entries, the subject's group is taken from the last of them.
        """
        group_by_id = {entry.subject: entry.attributes.get("group") for entry in entries}
        refuse_summary_rows(sorted(set(group_by_id) - set(self.exclude)), file_name)
        refuse_doubled_ids(group_by_id, file_name)


def _refuse_unused_codes(codes: Iterable[str], group_column: Column | None, identities: Iterable[Identity]) -> None:
    """Refuse a code of `dataset.groups`, such as the `1` of `dataset.groups.1=tinnitus`, that the table does not use.

    The table's codes are those in the column of groups, and those that the ids contain. Case does not matter.
    """
    codes_in_table = {identity.group for identity in identities if identity.group}
    if group_column is not None:
        codes_in_table |= {label for label in group_column.labels if label}
    lower_case_codes_in_table = {code.casefold() for code in codes_in_table}
    for code in codes:
        if code.casefold() not in lower_case_codes_in_table:
            raise unknown_name_error("code in dataset.groups:", code, codes_in_table)


def _with_group_codes_replaced(
    identity_by_id: Mapping[str, Identity], class_by_code: Mapping[str, str]
) -> dict[str, Identity]:
    """Return each id's identity, with its group code replaced by the class that `dataset.groups` gives that code.

    With `dataset.groups.T=tinnitus`, an identity of the group `T` or `t` gets the group `tinnitus`.
    """
    class_by_lower_case_code = {code.casefold(): name for code, name in class_by_code.items()}
    renamed = dict(identity_by_id)
    for identifier, identity in identity_by_id.items():
        if identity.group and identity.group.casefold() in class_by_lower_case_code:
            renamed[identifier] = replace(identity, group=class_by_lower_case_code[identity.group.casefold()])
    return renamed


def _footnote_notes(contents: TableContents, footnote_rows: list[int]) -> list[str]:
    """Return a note that the rows with these indices are passed over, or an empty list if there are no such rows."""
    if not footnote_rows:
        return []
    line_numbers = contents.lines[footnote_rows]
    return [f"Row {listed(line_numbers)} of {contents.path.name} has no id and no number, and is passed over."]


def _summary_note(table: TableFile, entries: Sequence[RowGroup]) -> str:
    """Return a note on how the table was understood: how many rows and subjects it has, and which column has which role."""
    n_rows = sum(len(entry.rows) for entry in entries)
    n_people = len({entry.subject for entry in entries})
    roles = [role for role in ("subject", *_LABEL_ROLES) if role in table.roles]
    role_descriptions = ", ".join(f"{role} from '{table.roles[role].name}'" for role in roles)
    note = f"{table.contents.path.name} has {n_rows} rows of {n_people} subjects ({role_descriptions})."
    if n_rows == n_people:
        note += " Each row counts as another person; if that is wrong, set dataset.columns.subject."
    return note

"""`dataset=table`: features that were computed elsewhere, with a row for each epoch, recording or person."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from tinnibench._support.files import digest
from tinnibench.datasets import limits
from tinnibench.datasets.cohort import Cohort, DataKind, Dataset, column_name
from tinnibench.datasets.feature_table import subjects
from tinnibench.datasets.feature_table.cells import DecimalMark
from tinnibench.datasets.feature_table.contents import Column, Contents
from tinnibench.datasets.feature_table.double_ids import refuse_doubled_ids
from tinnibench.datasets.feature_table.entries import RowGroup, TableFile, group_rows
from tinnibench.datasets.feature_table.joining import join_people, read_people
from tinnibench.datasets.feature_table.layout import refuse_long_layout
from tinnibench.datasets.feature_table.reading import Reading, file_digest, read_contents
from tinnibench.datasets.feature_table.sidecar import stored_marks
from tinnibench.datasets.identities import Identity
from tinnibench.datasets.participants import USUAL_NAMES
from tinnibench.datasets.spreadsheets import Row
from tinnibench.errors import MissingData, UserError, listed, unknown

USUAL_COLUMNS = {
    "group": USUAL_NAMES["group"],
    "condition": ("condition",),
    "visit": ("visit", "session"),
    "recording": ("recording", *subjects.FILE_COLUMNS),
    "epoch": ("epoch", "epoch_id", "trial", "segment"),
    "sex": USUAL_NAMES["sex"],
    "age": USUAL_NAMES["age"],
    "data_kind": ("data_kind",),
}
"""Each role, with the names under which its column is found."""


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
        return self.path.stem if self.path and choice == "table" else choice

    def origin(self) -> str | None:
        return str(self._file().resolve())

    @property
    def simulated(self) -> bool:
        return "simulated" in self._stated_kinds()

    def data_kind_of(self, cohort: Cohort[Any]) -> DataKind:
        stated = self._stated_kinds()
        if self.tinnitus is None and stated == {"tinnitus"}:
            return "tinnitus"
        if self.tinnitus is None and stated == {"other"}:
            return "other"
        return super().data_kind_of(cohort)

    def _stated_kinds(self) -> set[str | None]:
        """What the column `data_kind` says, which `tinnibench features` writes."""
        column = self._contents().column("data_kind", "data_kind")
        return set(column.labels) if column else set()

    def _file(self) -> Path:
        if self.path is None:
            raise MissingData("This dataset needs a table of features. Add dataset.path=FILE to the command.")
        if self.path.is_dir():
            raise UserError(f"{self.path} is a folder. Name the table's file, or use dataset=folder for recordings.")
        return self.path

    def _named_columns(self) -> dict[str, str]:
        return {column_name(role): column_name(name) for role, name in self.columns.items()}

    def _reading(self) -> Reading:
        named = self._named_columns()
        id_columns = (named["subject"],) if "subject" in named else subjects.ID_COLUMNS
        if "subject" in named and self.participants:  # the name may be meant for that table
            id_columns = (named["subject"], *subjects.ID_COLUMNS)
        labelling = [name for role in ("group", "condition", "visit", "recording") for name in USUAL_COLUMNS[role]]
        return Reading(id_columns, (*id_columns, *labelling, *named.values()), self.sheet, self.decimal)

    def _contents(self) -> Contents:
        return read_contents(self._file(), self._reading())

    def _roles(self, contents: Contents, people: Sequence[Row]) -> dict[str, Column]:
        """The columns that `dataset.columns` names, and for the other roles those with a usual name."""
        roles = {}
        for key, name in self.columns.items():
            if column := contents.column(name, key):
                roles[column_name(key)] = column
        overruled = {name for person in people for name in person}
        for role, usual_names in USUAL_COLUMNS.items():
            present = [name for name in usual_names if name in contents.by_key]
            if not present or role in roles:
                continue
            alike = contents.by_key[present[0]]
            roles[role] = alike[0] if role in overruled else contents.only(alike, f"dataset.columns.{role}")
        if "subject" not in roles:
            taken = list(roles.values())
            roles["subject"] = subjects.id_column(contents, roles.get("group"), taken, self.pattern is not None)
        return roles

    def _identities(self, ids: Column) -> dict[str, Identity]:
        identity_by_id = subjects.identities([cell for cell in dict.fromkeys(ids.cells) if cell], self.pattern)
        if not identity_by_id:
            raise UserError(
                f"The column '{ids.name}' of {self.path} is empty. Name the ids with dataset.columns.subject."
            )
        people = len({identity.subject for identity in identity_by_id.values()})
        if people > limits.FEATURE_TABLE_SUBJECTS:
            raise UserError(
                f"{self.path} has {people:,} different ids in '{ids.name}', above the limit of "
                f"{limits.FEATURE_TABLE_SUBJECTS:,} subjects.\nName the column of people with dataset.columns.subject."
            )
        return identity_by_id

    def _with_classes(
        self, roles: Mapping[str, Column], who: Mapping[str, Identity]
    ) -> tuple[dict[str, Column], dict[str, Identity]]:
        """Replace the group codes in the columns and the identities by the classes of `dataset.groups`."""
        roles, who = dict(roles), dict(who)
        codes = {identity.group for identity in who.values() if identity.group}
        if "group" in roles and self.groups:
            codes |= {label for label in roles["group"].labels if label}
            roles["group"] = roles["group"].renamed(self.groups)
        for code in self.groups:
            if code.casefold() not in {known.casefold() for known in codes}:
                raise unknown("code in dataset.groups:", code, codes)
        classes = {code.casefold(): name for code, name in self.groups.items()}
        for cell, identity in who.items():
            if identity.group:
                who[cell] = replace(identity, group=classes.get(identity.group.casefold(), identity.group))
        return roles, who

    def find(self, name: str) -> Cohort[RowGroup]:
        contents = self._contents()
        people = self._people(contents)
        roles = self._roles(contents, people)
        footnotes = subjects.rows_without_id(contents, roles["subject"])
        roles, who = self._with_classes(roles, self._identities(roles["subject"]))
        marks = stored_marks(contents.path)
        fingerprint = digest(file_digest(contents.path), asdict(self._reading()), self.columns, marks)
        table = TableFile(contents, roles, fingerprint, marks)
        entries = group_rows(name, table, who, list(self.where))
        refuse_long_layout(table, entries)
        cohort = Cohort(tuple(entries), notes=(_summary(table, entries), *contents.notes))
        if footnotes:
            lines = listed(contents.lines[footnotes])
            cohort = cohort.noting(f"Row {lines} of {contents.path.name} has no id and no number, and is passed over.")
        if self.participants:
            cohort = join_people(cohort, people, self.participants.name)
        if self.pattern is None:
            groups = {entry.subject: entry.attributes.get("group") for entry in entries}
            groups |= {entry.subject: entry.attributes.get("group") for entry in cohort.recordings}
            subjects.refuse_summary_rows(sorted(set(groups) - set(self.exclude)), contents.path.name)
            refuse_doubled_ids(groups, contents.path.name)
        return cohort

    def _people(self, contents: Contents) -> list[Row]:
        """The rows of the participants table, if there is one. Each name in `dataset.columns` must be in some table."""
        named = self._named_columns()
        present_roles = {role for role, name in named.items() if name in contents.by_key}
        offered = set(contents.by_key)
        people: list[Row] = []
        if self.participants_sheet and not self.participants:
            raise UserError("dataset.participants_sheet needs a workbook. Add dataset.participants=FILE.")
        if self.participants:
            people, in_people = read_people(self.participants, self.participants_sheet, named, present_roles)
            present_roles |= in_people
            offered |= {name for row in people for name in row}
        if absent := [role for role in named if role not in present_roles]:
            raise unknown(f"column in dataset.columns.{absent[0]}:", named[absent[0]], offered)
        return people


def _summary(table: TableFile, entries: list[RowGroup]) -> str:
    """A note on how the table was understood."""
    rows = sum(len(entry.rows) for entry in entries)
    people = len({entry.subject for entry in entries})
    shown = [role for role in ("subject", "group", "condition", "visit", "recording") if role in table.roles]
    sources = ", ".join(f"{role} from '{table.roles[role].name}'" for role in shown)
    text = f"{table.contents.path.name} has {rows} rows of {people} subjects ({sources})."
    if rows == people:
        text += " Each row counts as another person; if that is wrong, set dataset.columns.subject."
    return text

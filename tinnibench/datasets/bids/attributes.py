"""Give each recording the attributes of all its tables. Where two tables disagree, say so and choose neither.

- A *supplement* is a phenotype or sessions table, which adds columns to participants.tsv.
- A *code* is a table's value such as `1`. Its *level name*, such as `tinnitus`, comes from the table's JSON sidecar.
- A *prefixed* column has its table's name in front: `thi_total` is the column `total` of `phenotype/thi.tsv`.
- A `Conflict` is an attribute that holds several different values.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from tinnibench.datasets.bids.levels import code_key, is_sex_column, meaning
from tinnibench.datasets.bids.recording import BidsRecording
from tinnibench.datasets.bids.table import BidsTable, single_values
from tinnibench.datasets.cohort import Conflict, Recording
from tinnibench.errors import listed


class _Cell(NamedTuple):
    """One value that a table has for a recording."""

    table: BidsTable
    column: str
    value: str

    @property
    def level_name(self) -> str | None:
        """The name of the value, if it is a code."""
        return self.table.level_name(self.column, self.value)

    @property
    def name_or_value(self) -> str:
        """The name of the value if it is a code, and otherwise the value itself."""
        return self.level_name or self.value


@dataclass(frozen=True)
class BidsTables:
    """All the tables of a dataset."""

    participants: BidsTable | None = None
    supplements: Sequence[BidsTable] = ()
    """The phenotype and sessions tables."""
    by_file: BidsTable | None = None
    """The user's table with one row for each file. Its values win."""
    chosen_in_participants: Collection[str] = ()
    """The keys of `dataset.columns` that choose a column of the participants table, such as `group`.

    A supplement's column of the same name is then ignored.
    """
    chosen_elsewhere: Mapping[str, str] = field(default_factory=dict)
    """The entries of `dataset.columns` that choose a supplement's column or a prefixed one: `{"group": "thi_grade"}`."""
    kept_codes: Collection[tuple[str, str]] = ()
    """The codes that are not replaced by their names, each as (column, code)."""

    def all(self) -> list[BidsTable]:
        """Return the tables that the dataset has, the participants table first."""
        return [table for table in (self.participants, *self.supplements, self.by_file) if table]

    def with_attributes(self, recording: Recording) -> BidsRecording:
        """Return the recording with one attribute for each column that the tables have for it.

        Where the tables disagree on a column, the attribute is a `Conflict`, and the recording keeps a message that
        says so. It also keeps the names of its coded values and, if there are supplements, the attributes that it would
        have without them, from which a result's identity is made.
        """
        attributes: dict[str, str] = {}
        level_name_by_column = {}
        disagreement_by_column = {}
        for column, cells in self._cells_by_column(recording).items():
            if not _cells_agree(column, cells):
                attributes[column] = self._conflict(column, cells)
                disagreement_by_column[column] = _disagreement_message(recording, column, cells)
                continue
            cell = _first_with_level_name(cells)  # all mean the same, and a code with a name says the most
            attributes[column] = self._attribute_value(column, cell)
            if level_name := self._level_name_in_use(cell):
                level_name_by_column[column] = level_name
        participants_attributes = None
        if self.supplements:
            participants_attributes = self._without_supplements.with_attributes(recording).attributes
        inherited_fields = vars(replace(recording, attributes=attributes))  # all fields of a plain `Recording`, by name
        return BidsRecording(
            **inherited_fields,
            level_names=level_name_by_column,
            disagreements=disagreement_by_column,
            participants_attributes=participants_attributes,
        )

    def disagreement_notes(self, recordings: Sequence[Recording]) -> list[str]:
        """Return one note that lists the columns with several values for one recording, or no note if there are none.

        Only disagreements that involve a supplement count. An example is an `age` of 40 in participants.tsv and of 41
        in a phenotype table. The note names the files and some subjects, and gives the cure for the first column.
        """
        example_cells_by_column: dict[str, list[_Cell]] = {}
        subjects_by_column = defaultdict(set)
        for recording in recordings:
            for column, cells in self._cells_by_column(recording).items():
                if not _cells_agree(column, cells) and self._is_any_from_supplement(cells):
                    example_cells_by_column.setdefault(column, cells)
                    subjects_by_column[column].add(recording.subject)
        if not example_cells_by_column:
            return []
        descriptions = []
        for column, cells in example_cells_by_column.items():
            subjects = listed(sorted(subjects_by_column[column]), 2)
            descriptions.append(f"{column} ({_file_names(cells)}; {subjects})")
        first_column, its_cells = next(iter(example_cells_by_column.items()))
        cure = _advice_on_disagreement(first_column, its_cells)
        return [
            f"The tables have several values for one recording in {listed(descriptions, 5)}. Such a column can't be the "
            f"target, and as a covariate it has its first value. {cure}"
        ]

    def _is_any_from_supplement(self, cells: Sequence[_Cell]) -> bool:
        return any(cell.table in self.supplements for cell in cells)

    @cached_property
    def _tables_by_recording(self) -> dict[str, list[BidsTable]]:
        """The participants table and the supplements that have a row for each recording, by its name.

        This index saves a search through all tables, of which each subject may have one.
        """
        tables_by_recording = defaultdict(list)
        for table in (self.participants, *self.supplements):
            if table is not None:
                for name in table.rows:
                    tables_by_recording[name].append(table)
        return tables_by_recording

    @cached_property
    def _without_supplements(self) -> "BidsTables":
        return replace(self, supplements=())

    def _cells_by_column(self, recording: Recording) -> dict[str, list[_Cell]]:
        """Return all values that the tables have for a recording, by column. The participants table's value comes first.

        Columns of the same name in several tables are pooled. Two things replace such a pool: a choice in
        `dataset.columns` (with `group=thi_grade`, the column `group` has only the values of `thi_grade`), and a value
        in the user's table with one row for each file.
        """
        cells_by_column, cells_by_prefixed_column = self._pooled_cells(recording)
        cells_by_header = cells_by_prefixed_column | cells_by_column  # the user may write `thi_grade` or `grade`
        for standard_name, header in self.chosen_elsewhere.items():
            # A recording without a value in the chosen column must not keep the value of an unchosen one.
            cells_by_column.pop(standard_name, None)
            if header in cells_by_header:
                cells_by_column[standard_name] = cells_by_header[header]
        if self.by_file:
            cells_by_column.update(_cells_in(self.by_file, recording))
        return cells_by_column

    def _pooled_cells(self, recording: Recording) -> tuple[dict[str, list[_Cell]], dict[str, list[_Cell]]]:
        """Return a recording's values in the participants table and the supplements: by column, and by prefixed column.

        The first mapping omits a supplement's column if the user chose the participants table's column for that name.
        """
        cells_by_column: dict[str, list[_Cell]] = defaultdict(list)
        cells_by_prefixed_column: dict[str, list[_Cell]] = defaultdict(list)
        for table in self._tables_by_recording.get(recording.name, []):
            for column, cells in _cells_in(table, recording).items():
                cells_by_prefixed_column[table.prefixed(column)] += cells
                user_chose_other_table = column in self.chosen_in_participants and table is not self.participants
                if not user_chose_other_table:
                    cells_by_column[column] += cells
        return cells_by_column, cells_by_prefixed_column

    def _level_name_in_use(self, cell: _Cell) -> str | None:
        """Return the name of a cell's code, unless that is one of the `kept_codes`."""
        if (cell.column, code_key(cell.value)) in self.kept_codes:
            return None
        return cell.level_name

    def _attribute_value(self, column: str, cell: _Cell) -> str:
        """Return the text that a cell gives to the recording's attribute.

        A coded group or sex is given by its name (`tinnitus` for `1`), unless it is one of the `kept_codes`. Other
        codes stay as they are, because they may be ratings that are used as numbers.
        """
        if column == "group" or is_sex_column(column):
            return self._level_name_in_use(cell) or cell.value
        return cell.value

    def _conflict(self, column: str, cells: Sequence[_Cell]) -> Conflict:
        values = dict.fromkeys(self._attribute_value(column, cell) for cell in cells)
        return Conflict.of(list(values))


def _cells_in(table: BidsTable, recording: Recording) -> dict[str, list[_Cell]]:
    """Return the values that each column of one table has for a recording."""
    cells_by_column = {}
    for column, content in table.rows.get(recording.name, {}).items():
        cells_by_column[column] = [_Cell(table, column, value) for value in single_values(content)]
    return cells_by_column


def _first_with_level_name(cells: Sequence[_Cell]) -> _Cell:
    """Return the first cell whose table explains its value, or else the first of all."""
    return next((cell for cell in cells if cell.level_name), cells[0])


def _cells_agree(column: str, cells: Sequence[_Cell]) -> bool:
    """Return whether all these values of one column mean the same.

    `40` agrees with `40.0`, and the code `1` with the level name `tinnitus` agrees with `tinnitus`. Equal codes also
    agree if only some of the tables give them a name, as long as no two names differ.
    """
    if len(cells) == 1:
        return True
    meanings = {meaning(column, cell.name_or_value) for cell in cells}
    if len(meanings) == 1:
        return True
    codes = {code_key(cell.value) for cell in cells}
    level_names = {meaning(column, cell.level_name) for cell in cells if cell.level_name}
    return len(codes) == 1 and len(level_names) == 1


def _file_names(cells: Sequence[_Cell]) -> str:
    return " and ".join(dict.fromkeys(cell.table.path.name for cell in cells))


def _advice_on_disagreement(column: str, cells: Sequence[_Cell]) -> str:
    """Return the advice on values that disagree, with the settings that choose one table if there are several."""
    prefixed_columns = dict.fromkeys(cell.table.prefixed(cell.column) for cell in cells)
    if len(prefixed_columns) == 1:
        return "Correct the table."
    settings = " or ".join(f"dataset.columns.{column}={prefixed}" for prefixed in prefixed_columns)
    return f"Correct the tables, or choose one with {settings}"


def _disagreement_message(recording: Recording, column: str, cells: Sequence[_Cell]) -> str:
    values = listed(f"{cell.name_or_value} in {cell.table.path.name}" for cell in cells)
    return (
        f"{recording.person} has two values for '{column}': {values}.\n{_advice_on_disagreement(column, cells)}\n"
        f"Or leave them out with dataset.exclude=[{recording.subject}]"
    )

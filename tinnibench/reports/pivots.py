"""Lay a sweep out as a grid, with one setting down and another across.

Terms:

- A grid's two *axes* are keys of settings, such as `band` and `model`. A *label* is a value on an axis, such as
  `alpha`, and a *cell* is a pair of labels, such as `("alpha", "svm_rbf")`.
- A *board* is a leaderboard, and its *row* is one method: all runs that differ only in their seed. Several rows can
  fall into one cell. `board.first` and `row.first` are one run that represents the board or the row.
- A *line* is one line of a table that is made here: a dict of values under the headings of their columns.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from tinnibench._support.files import natural
from tinnibench.errors import UserError
from tinnibench.reports import board_notes
from tinnibench.reports.board import Board
from tinnibench.reports.board_row import BoardRow, sort_best_first
from tinnibench.reports.rendering import MACHINE_FORMS, interval, render, section
from tinnibench.reports.selection import filter_values
from tinnibench.tracking.history import dataset_params
from tinnibench.tracking.record import DATA_KINDS, Record

Axes = tuple[str, str]
"""The keys that run down and across a grid."""
Cell = tuple[str, str]
"""A place in a grid: its labels down and across."""

_DOWN = 0
_ACROSS = 1


@dataclass(frozen=True)
class Pivot:
    """A grid of the rows of one leaderboard, or of several that differ only along the grid's axes."""

    title: str
    axes: Axes
    metric: str
    caveats: list[str] = field(default_factory=list)
    """The warnings on its boards as a whole."""
    cells: dict[Cell, list[BoardRow]] = field(default_factory=dict)
    """Each cell's rows, the best first."""

    @property
    def down_labels(self) -> list[str]:
        """The labels of the grid's lines, from top to bottom."""
        return self._sorted_labels(_DOWN)

    @property
    def across_labels(self) -> list[str]:
        """The labels of the grid's columns, from left to right."""
        return self._sorted_labels(_ACROSS)

    def _sorted_labels(self, side: int) -> list[str]:
        """Return the labels of one axis. `side` is `_DOWN` or `_ACROSS`.

        Bands are sorted by their lower edge. Other labels are sorted as text, but with `2` before `10`.
        """
        run_by_label = {cell[side]: row.first for cell, row in self.best_rows.items()}
        labels = sorted(run_by_label, key=natural)
        if self.axes[side] == "band":
            labels.sort(key=lambda label: float(run_by_label[label].params.get("band.low", 0)))
        return labels

    @property
    def best_rows(self) -> dict[Cell, BoardRow]:
        """The row that each cell shows."""
        return {cell: rows[0] for cell, rows in self.cells.items()}

    @property
    def warnings(self) -> list[str]:
        """The warnings on the boards as a whole, and those on the rows that the cells show."""
        rows_by_name = {"/".join(cell): row for cell, row in self.best_rows.items()}
        return self.caveats + board_notes.row_warnings(rows_by_name, "cell")

    @property
    def legend(self) -> list[str]:
        """The sentences on how to read the cells."""
        lines = []
        if any(len(rows) > 1 for rows in self.cells.values()):
            lines.append("A cell with several rows shows the best, not corrected for having been picked.")
        if any(len(row.records) > 1 for row in self.best_rows.values()):
            lines.append("Runs that differ only in the seed are averaged.")
        if any(row.serious_alerts for row in self.best_rows.values()):
            lines.append("! marks a cell with a warning.")
        return lines

    def lines_for_people(self) -> list[dict[str, str]]:
        """Return the grid as a table for people to read."""
        corner = " / ".join(self.axes)
        across_labels = self.across_labels
        lines = []
        for down in self.down_labels:
            texts = {across: self._cell_text((down, across)) for across in across_labels}
            lines.append({corner: down} | texts)
        return lines

    def _cell_text(self, cell: Cell) -> str:
        """Return the score of a cell's best row, such as `0.712 [0.58, 0.84] ! n=40 (best of 3)`; empty for an empty cell.

        `!` means that the row has a serious warning. The number of subjects is given only if it can differ between
        cells, and `best of` only if the cell has several rows.
        """
        if cell not in self.cells:
            return ""
        rows = self.cells[cell]
        best_row = rows[0]
        words = [interval(best_row.metrics, self.metric)]
        if best_row.serious_alerts:
            words.append("!")
        if _spans_datasets(self.axes):
            words.append(f"n={best_row.metrics['n_subjects']:.0f}")
        if len(rows) > 1:
            words.append(f"(best of {len(rows)})")
        return " ".join(words)

    def exported_lines(self) -> list[dict[str, Any]]:
        """Return the grid as a table for other programs, with a line for each cell."""
        return [self._exported_line(cell) for cell in self.cells]

    def _exported_line(self, cell: Cell) -> dict[str, Any]:
        """Return what CSV and JSON give of one cell. `runs` counts the runs of all its rows; the rest is about its best row."""
        rows = self.cells[cell]
        best_row = rows[0]
        exported_metrics = (self.metric, f"{self.metric}_ci_low", f"{self.metric}_ci_high", "n_subjects")
        scores = {name: value for name, value in best_row.metrics.items() if name in exported_metrics}
        label_by_axis = dict(zip(self.axes, cell, strict=True))  # such as {"band": "alpha", "model": "svm_rbf"}
        distinct_warnings = dict.fromkeys(text for record in best_row.by_seed for text in record.warnings)
        return {
            "board": self.title,
            **label_by_axis,
            "runs": sum(len(row.records) for row in rows),
            "protocol": best_row.first.protocol,
            **scores,
            "data_kind": best_row.first.data_kind,
            "run": best_row.first.key,
            "command": best_row.first.command,
            "seeds": len(best_row.records),
            "warnings": " ".join(distinct_warnings),
        }


def as_text(boards: Sequence[Board], axes: Sequence[str], form: str) -> str:
    """Return the boards' grids as text. `axes` has the key that runs down, and then the key that runs across.

    `form` is the output format: `table` (for the terminal), `md`, `tex`, `csv` or `json`. Raises `UserError` if no run
    has a value on both axes.
    """
    grids = pivots(boards, (axes[_DOWN], axes[_ACROSS]))
    if not grids:
        raise UserError(
            f"No run has both {axes[_DOWN]} and {axes[_ACROSS]}. "
            "Pivot on keys such as band, states, model or test_dataset."
        )
    if form in MACHINE_FORMS:
        return render([line for grid in grids for line in grid.exported_lines()], form)
    return "\n\n".join(
        section(grid.title, grid.warnings + grid.legend, grid.lines_for_people(), form) for grid in grids
    )


def pivots(boards: Sequence[Board], axes: Axes) -> list[Pivot]:
    """Place the rows of these boards into grids, and return the grids. Runs that lack a value on an axis are left out.

    Usually each board gives one grid. Boards share a grid if they differ only in what the axes vary: with the axis
    `cv`, for example, the boards of `loso` and of `subject_kfold` do. Boards of different protocols, such as `safe` and
    `leaky`, never share a grid, because the protocol is part of its title.
    """
    grid_by_key: dict[Hashable, Pivot] = {}
    for board in boards:
        cells_and_rows = _place_rows(board, axes)
        if not cells_and_rows:
            continue
        title = _grid_title(board, axes)
        # Boards of different subjects share a grid only if an axis names datasets.
        cohort_digest = None if _spans_datasets(axes) else board.first.cohort
        grid_key = (title, cohort_digest, board.first.params["target"])
        if grid_key not in grid_by_key:
            grid_by_key[grid_key] = Pivot(title, axes, board.metric)
        _add_to_grid(grid_by_key[grid_key], board, cells_and_rows)
    return list(grid_by_key.values())


def _place_rows(board: Board, axes: Axes) -> list[tuple[Cell, BoardRow]]:
    """Pair each row of the board with its cell. A row whose runs fall into several cells is split among them."""
    cells_and_rows: list[tuple[Cell, BoardRow]] = []
    for row in board.rows:
        row_by_cell = _split_by_cell(row, axes)
        cells_and_rows += row_by_cell.items()
    return cells_and_rows


def _add_to_grid(grid: Pivot, board: Board, cells_and_rows: Sequence[tuple[Cell, BoardRow]]) -> None:
    """Add to the grid the board's rows, each in its cell, and those of the board's warnings that the grid lacks."""
    board_warnings = [*board_notes.caveats(board), *board_notes.comparability_warnings(board)]
    for warning in board_warnings:
        if warning not in grid.caveats:
            grid.caveats.append(warning)
    for cell, row in cells_and_rows:
        rows_already_there = grid.cells.get(cell, [])
        grid.cells[cell] = sort_best_first([*rows_already_there, row])


def _spans_datasets(axes: Axes) -> bool:
    """Return whether an axis names datasets, so that the cells are about different subjects."""
    return any(axis in ("dataset", "test_dataset", "data") for axis in axes)


def _grid_title(board: Board, axes: Axes) -> str:
    """Return the title of a board's grid, such as `clinic · group (30 control, 28 tinnitus) · loso · safe · auroc`.

    It is the board's title followed by the metric, but without the parts that vary along the axes. If an axis names
    datasets, only the kind of data is given. If an axis varies the scheme of cross-validation, the scheme is left out.
    """
    run = board.first
    parts = [DATA_KINDS[run.data_kind] if _spans_datasets(axes) else board.cohort_text]
    spans_schemes = "cv" in axes or "cv.folds" in axes
    if not spans_schemes:
        parts.append(run.scheme)
    parts.append(run.protocol)
    if run.shuffled:
        parts.append("shuffled labels")
    parts += board.standing  # such as "earlier data", if the results are out of date
    parts += board.distinguishing_texts(leaving_out=axes)  # such as "dataset.seed=1"
    return " · ".join([*parts, board.metric])


def _split_by_cell(row: BoardRow, axes: Axes) -> dict[Cell, BoardRow]:
    """Return, for each cell that the row's runs fall into, a copy of the row with only the runs of that cell.

    Usually all runs fall into one cell. They are split if they differ on an axis, as with the axis `seed`. A run
    that lacks a value on either axis is left out.
    """
    records_by_cell = defaultdict(list)
    for record in row.records:
        down = _label_on_axis(record, axes[_DOWN])
        across = _label_on_axis(record, axes[_ACROSS])
        if down and across:
            records_by_cell[down, across].append(record)
    return {cell: replace(row, records=tuple(records)) for cell, records in records_by_cell.items()}


def _label_on_axis(record: Record, axis: str) -> str | None:
    """Return a run's value on an axis, such as `alpha` for `band`, or None if the run has none.

    On the axes `dataset` and `test_dataset`, the label is the dataset's name, such as `clinic`, and not the setting's
    value, such as `bids`. `record.data` is `a → b` for a run that was trained on a and tested on b.
    """
    training_data, _, test_data = record.data.partition(" → ")
    dataset_names = {"dataset": training_data, "test_dataset": test_data}
    for label_by_axis in (dataset_names, filter_values(record), dataset_params(record)):
        if label_by_axis.get(axis):
            return label_by_axis[axis]
    return None

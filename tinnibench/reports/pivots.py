"""Lay a sweep out as a grid, with one setting down and another across."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from tinnibench._support.files import natural
from tinnibench.errors import UserError
from tinnibench.reports import board_notes
from tinnibench.reports.board import Board
from tinnibench.reports.board_row import BoardRow, best_first
from tinnibench.reports.rendering import MACHINE_FORMS, interval, render, section
from tinnibench.reports.selection import facets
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
        return self._labels(_DOWN)

    @property
    def across_labels(self) -> list[str]:
        """The labels of the grid's columns, from left to right."""
        return self._labels(_ACROSS)

    def _labels(self, side: int) -> list[str]:
        """Return the labels on one side: bands from slow to fast, and anything else in natural order."""
        runs_by_label = {cell[side]: row.first for cell, row in self.best_rows.items()}
        labels = sorted(runs_by_label, key=natural)
        if self.axes[side] == "band":
            labels.sort(key=lambda label: float(runs_by_label[label].params.get("band.low", 0)))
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

    def shown_lines(self) -> list[dict[str, str]]:
        """Return the grid as a table for people to read."""
        corner = " / ".join(self.axes)
        across_labels = self.across_labels
        lines = []
        for down in self.down_labels:
            texts = {across: self._cell_text((down, across)) for across in across_labels}
            lines.append({corner: down} | texts)
        return lines

    def _cell_text(self, cell: Cell) -> str:
        if cell not in self.cells:
            return ""
        rows = self.cells[cell]
        best = rows[0]
        words = [interval(best.metrics, self.metric)]
        if best.serious_alerts:
            words.append("!")
        if _spans_datasets(self.axes):
            words.append(f"n={best.metrics['n_subjects']:.0f}")
        if len(rows) > 1:
            words.append(f"(best of {len(rows)})")
        return " ".join(words)

    def whole_lines(self) -> list[dict[str, Any]]:
        """Return the grid as a table for other programs, with a line for each cell."""
        return [self._whole_line(cell) for cell in self.cells]

    def _whole_line(self, cell: Cell) -> dict[str, Any]:
        rows = self.cells[cell]
        best = rows[0]
        exported_metrics = (self.metric, f"{self.metric}_ci_low", f"{self.metric}_ci_high", "n_subjects")
        warnings = dict.fromkeys(text for record in best.by_seed for text in record.warnings)
        return {
            "board": self.title,
            **dict(zip(self.axes, cell, strict=True)),
            "runs": sum(len(row.records) for row in rows),
            "protocol": best.first.protocol,
            **{name: value for name, value in best.metrics.items() if name in exported_metrics},
            "data_kind": best.first.data_kind,
            "run": best.first.key,
            "command": best.first.command,
            "seeds": len(best.records),
            "warnings": " ".join(warnings),
        }


def as_text(boards: Sequence[Board], axes: Sequence[str], form: str) -> str:
    """Return the boards' grids in a format of `rendering`. `axes` has the keys that run down and across."""
    grids = pivots(boards, (axes[_DOWN], axes[_ACROSS]))
    if not grids:
        raise UserError(
            f"No run has both {axes[_DOWN]} and {axes[_ACROSS]}. "
            "Pivot on keys such as band, states, model or test_dataset."
        )
    if form in MACHINE_FORMS:
        return render([line for grid in grids for line in grid.whole_lines()], form)
    return "\n\n".join(section(grid.title, grid.warnings + grid.legend, grid.shown_lines(), form) for grid in grids)


def pivots(boards: Sequence[Board], axes: Axes) -> list[Pivot]:
    """Return the grids of these boards. Runs that lack either axis are left out.

    Boards share a grid only where they differ along its axes alone, and never across protocols.
    """
    pivots_by_key: dict[Hashable, Pivot] = {}
    for board in boards:
        placed_rows = [(cell, part) for row in board.rows for cell, part in _split_by_cell(row, axes).items()]
        if not placed_rows:
            continue
        title = _title(board, axes)
        cohort = None if _spans_datasets(axes) else board.first.cohort
        key = (title, cohort, board.first.params["target"])
        pivot = pivots_by_key.setdefault(key, Pivot(title, axes, board.metric))
        for caveat in (*board_notes.caveats(board), *board_notes.comparability_warnings(board)):
            if caveat not in pivot.caveats:
                pivot.caveats.append(caveat)
        for cell, row in placed_rows:
            pivot.cells[cell] = best_first([*pivot.cells.get(cell, ()), row])
    return list(pivots_by_key.values())


def _spans_datasets(axes: Axes) -> bool:
    """Return whether an axis names datasets, so that the cells are about different subjects."""
    return any(axis in ("dataset", "test_dataset", "data") for axis in axes)


def _title(board: Board, axes: Axes) -> str:
    """Return the board's title without what the axes vary, and with the metric."""
    run = board.first
    parts = [DATA_KINDS[run.data_kind] if _spans_datasets(axes) else board.cohort_text]
    spans_schemes = "cv" in axes or "cv.folds" in axes
    if not spans_schemes:
        parts.append(run.scheme)
    parts.append(run.protocol)
    if run.shuffled:
        parts.append("shuffled labels")
    return " · ".join([*parts, *board.standing, *board.mark_texts(leaving_out=axes), board.metric])


def _split_by_cell(row: BoardRow, axes: Axes) -> dict[Cell, BoardRow]:
    """Return the part of a row that falls into each cell. Its seeds stay together, unless an axis tells them apart."""
    records_by_cell = defaultdict(list)
    for record in row.records:
        down = _label_on_axis(record, axes[_DOWN])
        across = _label_on_axis(record, axes[_ACROSS])
        if down and across:
            records_by_cell[down, across].append(record)
    return {cell: replace(row, records=tuple(records)) for cell, records in records_by_cell.items()}


def _label_on_axis(record: Record, axis: str) -> str | None:
    """Return a run's value for an axis, or None if it has none. A dataset goes by its own name, and not by its choice."""
    training_data, _, test_data = record.data.partition(" → ")
    dataset_names = {"dataset": training_data, "test_dataset": test_data}
    for labels in (dataset_names, facets(record), dataset_params(record)):
        if labels.get(axis):
            return labels[axis]
    return None

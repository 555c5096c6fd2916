"""A sweep as a grid: one setting down, another across."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from tinnibench._support.files import natural
from tinnibench.errors import UserError
from tinnibench.reports import board_notes
from tinnibench.reports.board import Board
from tinnibench.reports.board_row import BoardRow, best_first
from tinnibench.reports.rendering import interval, render, section
from tinnibench.reports.selection import facets
from tinnibench.tracking.history import dataset_params
from tinnibench.tracking.record import DATA_KINDS, Record

_DATA = ("dataset", "test_dataset", "data")
Cell = tuple[str, str]


@dataclass(frozen=True)
class Pivot:
    title: str
    axes: tuple[str, str]
    metric: str
    caveats: list[str] = field(default_factory=list)
    cells: dict[Cell, list[BoardRow]] = field(default_factory=dict)
    """Each cell's rows, the best first."""

    def labels(self, side: int) -> list[str]:
        """Bands from slow to fast, anything else in natural order."""
        lows = {}
        for cell, rows in self.cells.items():
            is_band = self.axes[side] == "band"
            lows[cell[side]] = float(rows[0].first.params.get("band.low", 0)) if is_band else 0.0
        return sorted(lows, key=lambda label: (lows[label], natural(label)))

    @property
    def warnings(self) -> list[str]:
        shown = {"/".join(cell): rows[0] for cell, rows in self.cells.items()}
        return self.caveats + board_notes.row_warnings(shown, "cell")

    @property
    def legend(self) -> list[str]:
        """How to read the cells."""
        lines = []
        if any(len(rows) > 1 for rows in self.cells.values()):
            lines.append("A cell with several rows shows the best, not corrected for having been picked.")
        if any(len(rows[0].records) > 1 for rows in self.cells.values()):
            lines.append("Runs that differ only in the seed are averaged.")
        if any(rows[0].serious_alerts for rows in self.cells.values()):
            lines.append("! marks a cell with a warning.")
        return lines

    def shown(self) -> list[dict[str, str]]:
        return [
            {" / ".join(self.axes): down} | {across: self._text((down, across)) for across in self.labels(1)}
            for down in self.labels(0)
        ]

    def _text(self, cell: Cell) -> str:
        if cell not in self.cells:
            return ""
        best, count = self.cells[cell][0], len(self.cells[cell])
        words = [interval(best.metrics, self.metric)]
        if best.serious_alerts:
            words.append("!")
        if set(self.axes) & set(_DATA):
            words.append(f"n={best.metrics['n_subjects']:.0f}")
        if count > 1:
            words.append(f"(best of {count})")
        return " ".join(words)

    def whole(self) -> list[dict[str, Any]]:
        lines = []
        for cell, rows in self.cells.items():
            best, run = rows[0], rows[0].first
            line: dict[str, Any] = {"board": self.title, **dict(zip(self.axes, cell, strict=True))}
            line |= {"runs": sum(len(row.records) for row in rows), "protocol": run.protocol}
            for name, value in best.metrics.items():
                if name in (self.metric, f"{self.metric}_ci_low", f"{self.metric}_ci_high", "n_subjects"):
                    line[name] = value
            line |= {"data_kind": run.data_kind, "run": run.key, "command": run.command, "seeds": len(best.records)}
            line["warnings"] = " ".join(dict.fromkeys(text for record in best.by_seed for text in record.warnings))
            lines.append(line)
        return lines


def _place(record: Record, axis: str) -> str | None:
    trained, _, tested = record.data.partition(" → ")
    named = {"dataset": trained, "test_dataset": tested}.get(axis)
    return named or facets(record).get(axis) or dataset_params(record).get(axis)


def _title_and_key(board: Board, axes: tuple[str, str]) -> tuple[str, Hashable]:
    """Boards are joined only along the axes themselves, and never across protocols."""
    first = board.first
    spans_data = bool(set(axes) & set(_DATA))
    parts = [DATA_KINDS[first.data_kind] if spans_data else board.people]
    if not {"cv", "cv.folds"} & set(axes):
        parts.append(first.scheme)
    parts.append(first.protocol)
    if first.shuffled:
        parts.append("shuffled labels")
    title = " · ".join([*parts, *board.standing, *board.mark_texts(leaving_out=axes), board.metric])
    return title, (title, None if spans_data else first.cohort, first.params["target"])


def _by_cell(row: BoardRow, axes: tuple[str, str]) -> dict[Cell, BoardRow]:
    """A row's seeds stay together, unless an axis tells them apart."""
    records = defaultdict(list)
    for record in row.records:
        down, across = _place(record, axes[0]), _place(record, axes[1])
        if down and across:
            records[down, across].append(record)
    return {cell: replace(row, records=tuple(runs)) for cell, runs in records.items()}


def pivots(boards: Sequence[Board], axes: tuple[str, str]) -> list[Pivot]:
    by_key: dict[Hashable, Pivot] = {}
    for board in boards:
        title, key = _title_and_key(board, axes)
        placed = [pair for row in board.rows for pair in _by_cell(row, axes).items()]
        if not placed:
            continue
        pivot = by_key.setdefault(key, Pivot(title, axes, board.metric))
        caveats = [*board_notes.caveats(board), *board_notes.unlike_rows(board)]
        pivot.caveats.extend(line for line in caveats if line not in pivot.caveats)
        for cell, row in placed:
            pivot.cells[cell] = best_first([*pivot.cells.get(cell, ()), row])
    return list(by_key.values())


def as_text(boards: Sequence[Board], axes: Sequence[str], form: str) -> str:
    grids = pivots(boards, (axes[0], axes[1]))
    if not grids:
        raise UserError(
            f"No run has both {axes[0]} and {axes[1]}. Pivot on keys such as band, states, model or test_dataset."
        )
    if form in ("csv", "json"):
        return render([line for pivot in grids for line in pivot.whole()], form)
    return "\n\n".join(section(pivot.title, pivot.warnings + pivot.legend, pivot.shown(), form) for pivot in grids)

"""Rank runs, each only among runs that it can be compared with."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from tinnibench._support.files import digest
from tinnibench._support.notes import NoteKind
from tinnibench.errors import UserError, tell, unknown
from tinnibench.reports import board_notes
from tinnibench.reports.board import Board, marking_values
from tinnibench.reports.board_row import BoardRow, best_first, rows_of
from tinnibench.reports.board_tables import shown_rows, whole_rows
from tinnibench.reports.rendering import plain, render, section
from tinnibench.reports.selection import History, choose, read_history
from tinnibench.statistics.decisions import PROTOCOLS
from tinnibench.tracking.history import Settings, dataset_params, frozen, is_superseded, result_of, successor_of
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store


class _BoardKey(NamedTuple):
    """Equal for the runs of one board. Boards are shown in its order."""

    is_superseded: bool
    has_earlier_data: bool
    is_simulated: bool
    is_no_estimate: bool
    data: str
    target: str
    is_shuffled: bool
    protocol: int
    scheme: str
    data_kind: str
    simulation: Settings
    cohort: str
    earlier_data: str

    @property
    def subjects(self) -> "_BoardKey":
        """Equal for the boards of the same subjects, labels and protocol."""
        return self._replace(is_superseded=False, has_earlier_data=False, earlier_data="", scheme="")


def _board_key(record: Record) -> _BoardKey:
    is_simulated, has_earlier_data = record.data_kind == "simulated", record.has_note(NoteKind.DATA_CHANGED)
    return _BoardKey(
        is_superseded=is_superseded(record),
        has_earlier_data=has_earlier_data,
        is_simulated=is_simulated,
        is_no_estimate=record.protocol != "safe" or record.shuffled,
        data=record.data,
        target=record.params["target"],
        is_shuffled=record.shuffled,
        protocol=PROTOCOLS.index(record.protocol),
        scheme=record.scheme,
        data_kind=record.data_kind,
        simulation=_simulation(record) if is_simulated else (),
        cohort=record.cohort,
        earlier_data=record.data_fingerprint if has_earlier_data else "",
    )


def _simulation(record: Record) -> Settings:
    """The settings of the simulated datasets. Those of a table that was exported from one hold only a path."""
    params = dataset_params(record)
    simulated = [key.removesuffix("effect_size") for key in params if key.endswith(".effect_size")]
    return frozen({key: value for key, value in params.items() if key.startswith(tuple(simulated))})


def _rows_by_board(records: Iterable[Record], metric: str) -> dict[_BoardKey, list[BoardRow]]:
    alike = defaultdict(list)
    for record in records:
        if metric in record.metrics:
            alike[_board_key(record)].append(record)
    return {key: rows_of(alike[key], metric) for key in sorted(alike)}


def _tried(rows_by_board: dict[_BoardKey, list[BoardRow]]) -> dict[_BoardKey, tuple[BoardRow, ...]]:
    """For each set of subjects, all rows. Editing code or data until the score is good is trying, too.

    A superseded run that was only repeated, with the same predictions, does not count twice.
    """
    tried: dict[_BoardKey, list[BoardRow]] = defaultdict(list)
    has_superseded = {key.subjects for key in rows_by_board if key.is_superseded}
    predictions: set[str] = set()
    for key, rows in rows_by_board.items():  # the superseded come last
        for row in rows:
            digests = {digest(record.decisions) for record in row.records} if key.subjects in has_superseded else set()
            if not (key.is_superseded and digests <= predictions):
                tried[key.subjects].append(row)
            predictions |= digests
    return {subjects: tuple(rows) for subjects, rows in tried.items()}


def rank(records: Sequence[Record], metric: str = "auroc", history: History | None = None) -> list[Board]:
    """The boards of these runs. `history` has all else that was tried, which the statistics must count."""
    _check_metric(records, metric)
    history = history or History()
    shown_results = {result_of(record) for record in records}
    unshown = [record for record in history.records if result_of(record) not in shown_results]
    hidden = Counter(successor_of(record) for record in unshown)

    all_rows = _rows_by_board([*records, *unshown], metric)
    tried = _tried(all_rows)
    unfiltered = {
        key: Board(tuple(rows), metric, tuple(rows), tried[key.subjects], stored_tests=history.tests)
        for key, rows in all_rows.items()
    }
    marks = _marks(unfiltered)

    boards = []
    for key, board in unfiltered.items():
        if rows := _shown_rows(board.all_rows, shown_results):
            superseded = sum(hidden[record.key[:8]] for row in rows for record in row.records)
            boards.append(replace(board, rows=tuple(rows), marks=marks[key], superseded=superseded))
    return boards


def _shown_rows(all_rows: Iterable[BoardRow], shown_results: set[tuple[str, str]]) -> list[BoardRow]:
    """The rows with only their shown runs. A whole row stays the same object, so that it is resampled once."""
    rows = []
    for row in all_rows:
        shown = tuple(record for record in row.records if result_of(record) in shown_results)
        if len(shown) == len(row.records):
            rows.append(row)
        elif shown:
            rows.append(replace(row, records=shown))
    return best_first(rows)


def _check_metric(records: Sequence[Record], metric: str) -> None:
    known = {name for record in records for name in record.metrics if not name.endswith(("_ci_low", "_ci_high"))}
    if metric not in known:
        raise unknown("metric", metric, known)
    if lacking := sum(metric not in record.metrics for record in records):
        tell(f"Note: {lacking} of the runs have no {metric} and are not shown. Rank by auroc to see them.")


def _marks(boards: dict[_BoardKey, Board]) -> dict[_BoardKey, tuple[str, ...]]:
    """For each board, the settings that tell it from others with the same title; digests where settings don't."""
    same_title = defaultdict(list)
    for key, board in boards.items():
        same_title[board.title].append(key)
    marks: dict[_BoardKey, tuple[str, ...]] = {}
    for keys in same_title.values():
        values = [marking_values(boards[key].first) for key in keys]
        chosen: list[str] = []
        for name in dict.fromkeys(name for of_board in values for name in of_board):
            is_digest = name in ("cohort", "data_version")
            are_told_apart = len({tuple(of_board.get(other) for other in chosen) for of_board in values}) == len(keys)
            differs = len({of_board.get(name) for of_board in values}) > 1
            if differs and not (is_digest and are_told_apart):
                chosen.append(name)
        marks |= dict.fromkeys(keys, tuple(chosen))
    return marks


def stored_boards(
    store: Store, filters: Sequence[str] = (), metric: str = "auroc", superseded: bool = False
) -> list[Board]:
    """The boards of the stored runs that pass the filters. Superseded results are shown only on request."""
    history = read_history(store)
    return rank(choose(store, history, filters, superseded), metric, history)


def as_text(boards: Sequence[Board], form: str, top: int | None = None, commands: bool = False) -> str:
    if top is not None and top < 1:
        raise UserError("--top must be 1 or more.")
    if form in ("csv", "json"):
        return render([line for board in boards for line in whole_rows(board, top)], form)
    return "\n\n".join(_board_text(board, form, top, commands) for board in boards)


def _board_text(board: Board, form: str, top: int | None, commands: bool) -> str:
    notes = [*board_notes.warnings(board), *board_notes.verdicts(board)]
    if top and top < len(board.rows):
        notes.append(f"The best {top} of {len(board.rows)} rows.")
    lines, rows = shown_rows(board, top), board.rows[:top]
    if commands and form != "table":
        for line, row in zip(lines, rows, strict=True):
            line["command"] = "; ".join(record.command for record in row.by_seed)
    text = section(board.title, notes, lines, form)
    if commands and form == "table":
        runs = [f"{record.key[:8]}  {plain(record.command)}" for row in rows for record in row.by_seed]
        text += "\n\n" + "\n".join(runs)
    return text

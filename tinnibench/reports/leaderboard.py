"""Sort runs into leaderboards, so that each is ranked only among runs that it can be compared with, and print them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from tinnibench._support.files import digest
from tinnibench._support.notes import NoteKind
from tinnibench.errors import UserError, tell, unknown
from tinnibench.reports import board_notes
from tinnibench.reports.board import DIGEST_MARKS, Board, marking_values
from tinnibench.reports.board_row import BoardRow, best_first, rows_of
from tinnibench.reports.board_tables import shown_rows, whole_rows
from tinnibench.reports.rendering import MACHINE_FORMS, plain, render, section
from tinnibench.reports.selection import History, choose, read_history
from tinnibench.statistics.decisions import PROTOCOLS
from tinnibench.tracking.history import (
    FrozenParams,
    ResultId,
    dataset_params,
    frozen,
    is_superseded,
    result_id,
    simulated_datasets,
    successor_of,
)
from tinnibench.tracking.record import Record, short_key
from tinnibench.tracking.store import Store


class _BoardKey(NamedTuple):
    """What the runs of one board share. Boards are sorted by it, so those that say most about tinnitus come first."""

    is_superseded: bool
    has_earlier_data: bool
    is_simulated: bool
    is_no_estimate: bool
    """Whether the protocol or shuffled labels keep the scores from being estimates for new people."""
    data: str
    target: str
    is_shuffled: bool
    protocol_index: int
    """The protocol's place in `PROTOCOLS`."""
    scheme: str
    data_kind: str
    simulation_params: FrozenParams
    cohort: str
    earlier_data_fingerprint: str
    """Empty unless the data have changed since."""

    @property
    def subjects_key(self) -> "_BoardKey":
        """A key that is equal for the boards of the same subjects, labels and protocol."""
        return self._replace(is_superseded=False, has_earlier_data=False, earlier_data_fingerprint="", scheme="")


def stored_boards(
    store: Store, filters: Sequence[str] = (), metric: str = "auroc", superseded: bool = False
) -> list[Board]:
    """Return the boards of the stored runs that pass the filters. Superseded results are shown only on request."""
    history = read_history(store)
    return rank(choose(store, history, filters, superseded), metric, history)


def rank(records: Sequence[Record], metric: str = "auroc", history: History | None = None) -> list[Board]:
    """Return the boards that show these runs. `history` has all else that was tried, which the statistics must count."""
    _check_metric(records, metric)
    if history is None:
        history = History()
    shown_results = {result_id(record) for record in records}
    hidden_records = [record for record in history.records if result_id(record) not in shown_results]
    n_superseded_by_run = Counter(successor_of(record) for record in hidden_records)

    boards = []
    for board in _unfiltered_boards([*records, *hidden_records], metric, history):
        rows = _rows_to_show(board.all_rows, shown_results)
        if rows:
            shown = replace(board, rows=tuple(rows))
            n_superseded = sum(n_superseded_by_run[short_key(record)] for record in shown.records)
            boards.append(replace(shown, n_superseded=n_superseded))
    return boards


def _check_metric(records: Sequence[Record], metric: str) -> None:
    """Refuse a metric that no run has, and tell the user if only some have it."""
    all_names = {name for record in records for name in record.metrics}
    rankable = {name for name in all_names if not name.endswith(("_ci_low", "_ci_high"))}
    if metric not in rankable:
        raise unknown("metric", metric, rankable)
    n_lacking = sum(metric not in record.metrics for record in records)
    if n_lacking:
        tell(f"Note: {n_lacking} of the runs have no {metric} and are not shown. Rank by auroc to see them.")


def _unfiltered_boards(records: Iterable[Record], metric: str, history: History) -> list[Board]:
    """Return the boards of all runs, with every row shown, and with marks on those that have the same title."""
    rows_by_board = _rows_by_board(records, metric)
    tried_by_subjects = _tried_rows_by_subjects(rows_by_board)
    boards = []
    for key, rows in rows_by_board.items():
        tried_rows = tried_by_subjects[key.subjects_key]
        boards.append(Board(rows, metric, all_rows=rows, tried_rows=tried_rows, stored_tests=history.tests))

    boards_by_title = defaultdict(list)
    for board in boards:
        boards_by_title[board.title].append(board)
    mark_keys_by_title = {title: _mark_keys(namesakes) for title, namesakes in boards_by_title.items()}
    return [replace(board, mark_keys=mark_keys_by_title[board.title]) for board in boards]


def _rows_by_board(records: Iterable[Record], metric: str) -> dict[_BoardKey, tuple[BoardRow, ...]]:
    """Return each board's rows, with the boards in the order in which they are shown. Runs without the metric are dropped."""
    records_by_board = defaultdict(list)
    for record in records:
        if metric in record.metrics:
            records_by_board[_board_key(record)].append(record)
    return {key: tuple(rows_of(records_by_board[key], metric)) for key in sorted(records_by_board)}


def _board_key(record: Record) -> _BoardKey:
    is_simulated = record.data_kind == "simulated"
    has_earlier_data = record.has_note(NoteKind.DATA_CHANGED)
    return _BoardKey(
        is_superseded=is_superseded(record),
        has_earlier_data=has_earlier_data,
        is_simulated=is_simulated,
        is_no_estimate=record.protocol != "safe" or record.shuffled,
        data=record.data,
        target=record.params["target"],
        is_shuffled=record.shuffled,
        protocol_index=PROTOCOLS.index(record.protocol),
        scheme=record.scheme,
        data_kind=record.data_kind,
        simulation_params=_simulation_params(record) if is_simulated else (),
        cohort=record.cohort,
        earlier_data_fingerprint=record.data_fingerprint if has_earlier_data else "",
    )


def _simulation_params(record: Record) -> FrozenParams:
    """Return the params of the run's simulated datasets. A table that was exported from one has none, but only a path."""
    params = dataset_params(record)
    prefixes = tuple(f"{dataset}." for dataset in simulated_datasets(params))
    return frozen({key: value for key, value in params.items() if key.startswith(prefixes)})


def _tried_rows_by_subjects(
    rows_by_board: Mapping[_BoardKey, Sequence[BoardRow]],
) -> dict[_BoardKey, tuple[BoardRow, ...]]:
    """Return all rows that were tried on each set of subjects, under its `subjects_key`.

    Superseded rows count, because editing code or data until the score is good is trying too. One that was only
    repeated, with the same predictions, does not count twice.
    """
    subjects_with_superseded = {key.subjects_key for key in rows_by_board if key.is_superseded}
    tried: dict[_BoardKey, list[BoardRow]] = defaultdict(list)
    seen_predictions: dict[_BoardKey, set[str]] = defaultdict(set)
    for key, rows in rows_by_board.items():  # the superseded boards come last
        if key.subjects_key not in subjects_with_superseded:
            tried[key.subjects_key] += rows
            continue
        for row in rows:
            predictions = {digest(record.decisions) for record in row.records}
            was_only_repeated = key.is_superseded and predictions <= seen_predictions[key.subjects_key]
            if not was_only_repeated:
                tried[key.subjects_key].append(row)
            seen_predictions[key.subjects_key] |= predictions
    return {subjects_key: tuple(rows) for subjects_key, rows in tried.items()}


def _mark_keys(namesakes: Sequence[Board]) -> tuple[str, ...]:
    """Return the keys that tell apart boards with the same title: all settings that differ, and digests if those fall short."""
    values_of_boards = [marking_values(board.first) for board in namesakes]
    all_keys = dict.fromkeys(key for values in values_of_boards for key in values)
    mark_keys: list[str] = []
    for key in all_keys:
        differs = _n_distinct(values_of_boards, [key]) > 1
        are_told_apart = _n_distinct(values_of_boards, mark_keys) == len(namesakes)
        is_needless_digest = key in DIGEST_MARKS and are_told_apart
        if differs and not is_needless_digest:
            mark_keys.append(key)
    return tuple(mark_keys)


def _n_distinct(values_of_boards: Sequence[Mapping[str, str]], keys: Sequence[str]) -> int:
    """Count the different combinations of values that the boards have under these keys."""
    return len({tuple(map(values.get, keys)) for values in values_of_boards})


def _rows_to_show(all_rows: Iterable[BoardRow], shown_results: set[ResultId]) -> list[BoardRow]:
    """Return the rows with only their shown runs. A whole row stays the same object, so that it is resampled once."""
    rows = []
    for row in all_rows:
        shown_records = tuple(record for record in row.records if result_id(record) in shown_results)
        if len(shown_records) == len(row.records):
            rows.append(row)
        elif shown_records:
            rows.append(replace(row, records=shown_records))
    return best_first(rows)


def as_text(boards: Sequence[Board], form: str, top: int | None = None, commands: bool = False) -> str:
    """Return the boards in a format of `rendering`, with only the `top` best rows of each if that is given.

    With `commands`, the formats for people give the command that repeats each run. CSV and JSON always do.
    """
    if top is not None and top < 1:
        raise UserError("--top must be 1 or more.")
    if form in MACHINE_FORMS:
        return render([line for board in boards for line in whole_rows(board, top)], form)
    return "\n\n".join(_board_text(board, form, top, commands) for board in boards)


def _board_text(board: Board, form: str, top: int | None, commands: bool) -> str:
    notes = [*board_notes.warnings(board), *board_notes.ranking_notes(board)]
    if top is not None and top < len(board.rows):
        notes.append(f"The best {top} of {len(board.rows)} rows.")
    rows = board.rows[:top]
    lines = shown_rows(board, top)
    if not commands:
        return section(board.title, notes, lines, form)
    if form == "table":
        return f"{section(board.title, notes, lines, form)}\n\n{_command_list(rows)}"
    for line, row in zip(lines, rows, strict=True):
        line["command"] = "; ".join(record.command for record in row.by_seed)
    return section(board.title, notes, lines, form)


def _command_list(rows: Sequence[BoardRow]) -> str:
    """Return a line for each run with its short key and its command, which is too long for a column in the terminal."""
    return "\n".join(f"{short_key(record)}  {plain(record.command)}" for row in rows for record in row.by_seed)

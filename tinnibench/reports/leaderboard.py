"""Sort runs into leaderboards, so that each is ranked only among runs that it can be compared with, and print them.

Terms:

- A *record* is the stored result of one run. Runs that differ only in their added checks have the same `result_id`.
- A *board* is one leaderboard, and each of its *rows* is one method: all runs that differ only in their seed.
- *Shown* runs are those that the user asked for, as with the filter `band=alpha`. All others are *hidden*, but a
  board's statistics still count them as *tried*, because the best of many tries is partly luck.
- A run is *superseded* if the same settings were run again later, on changed data or with changed code. That later run
  is its *successor*.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from tinnibench._support.files import digest
from tinnibench._support.notes import NoteKind
from tinnibench.errors import UserError, tell, unknown_name_error
from tinnibench.reports import board_notes
from tinnibench.reports.board import DISTINGUISHING_DIGESTS, Board, distinguishing_values
from tinnibench.reports.board_row import BoardRow, group_into_rows, sort_best_first
from tinnibench.reports.board_tables import lines_for_people, whole_rows
from tinnibench.reports.rendering import MACHINE_FORMS, plain, render, section
from tinnibench.reports.selection import History, choose_runs, read_history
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
        """The key without the scheme and without whatever says that results are out of date.

        It is equal for all boards of the same subjects, labels and protocol, such as a `loso` board and a
        `subject_kfold` board of one cohort.
        """
        return self._replace(is_superseded=False, has_earlier_data=False, earlier_data_fingerprint="", scheme="")


def stored_boards(
    store: Store, filters: Sequence[str] = (), metric: str = "auroc", superseded: bool = False
) -> list[Board]:
    """Return the boards of the stored runs that pass the filters. Superseded results are shown only on request."""
    history = read_history(store)
    return rank(choose_runs(store, history, filters, superseded), metric, history)


def rank(records: Sequence[Record], metric: str = "auroc", history: History | None = None) -> list[Board]:
    """Sort runs into boards, and rank each board's rows by `metric`.

    `records` are the runs to show. `history` holds all results of the store; those that are not among `records` stay
    hidden, but count in the boards' statistics. A board without any shown run is left out.

    Raises `UserError` if no shown run has the metric. If only some have it, the user is told that the others are left
    out.
    """
    _check_metric(records, metric)
    if history is None:
        history = History()
    shown_result_ids = {result_id(record) for record in records}
    hidden_records = [record for record in history.records if result_id(record) not in shown_result_ids]
    # `successor_of` gives the short key of the run that superseded a record, or None if no run did.
    n_superseded_by_short_key = Counter(map(successor_of, hidden_records))

    boards = []
    for board in _unfiltered_boards([*records, *hidden_records], metric, history):
        shown_rows = _rows_to_show(board.all_rows, shown_result_ids)
        if not shown_rows:
            continue
        shown_short_keys = [short_key(record) for row in shown_rows for record in row.records]
        n_superseded = sum(n_superseded_by_short_key[key] for key in shown_short_keys)
        boards.append(replace(board, rows=tuple(shown_rows), n_superseded=n_superseded))
    return boards


def _check_metric(records: Sequence[Record], metric: str) -> None:
    """Refuse a metric that no run has, and tell the user if only some have it."""
    all_names = {name for record in records for name in record.metrics}
    rankable = {name for name in all_names if not name.endswith(("_ci_low", "_ci_high"))}
    if metric not in rankable:
        raise unknown_name_error("metric", metric, rankable)
    n_lacking = sum(metric not in record.metrics for record in records)
    if n_lacking:
        tell(f"Note: {n_lacking} of the runs have no {metric} and are not shown. Rank by auroc to see them.")


def _unfiltered_boards(records: Iterable[Record], metric: str, history: History) -> list[Board]:
    """Return the boards of those runs that have the metric, with every row shown. Equal titles get text added."""
    rows_by_board = _rows_by_board(records, metric)
    tried_rows_by_subjects = _tried_rows_by_subjects(rows_by_board)
    boards = []
    for board_key, rows in rows_by_board.items():
        tried_rows = tried_rows_by_subjects[board_key.subjects_key]
        boards.append(Board(rows, metric, all_rows=rows, tried_rows=tried_rows, stored_tests=history.tests))
    return _with_distinct_titles(boards)


def _with_distinct_titles(boards: Sequence[Board]) -> list[Board]:
    """Return the boards, with `distinguishing_keys` on those that would have the same title.

    These keys add text such as `dataset.seed=1` to a board's title.
    """
    boards_by_title = defaultdict(list)
    for board in boards:
        boards_by_title[board.title].append(board)
    keys_by_title = {title: _choose_distinguishing_keys(same_title) for title, same_title in boards_by_title.items()}
    return [replace(board, distinguishing_keys=keys_by_title[board.title]) for board in boards]


def _rows_by_board(records: Iterable[Record], metric: str) -> dict[_BoardKey, tuple[BoardRow, ...]]:
    """Return each board's rows, with the boards in the order in which they are shown. Runs without the metric are dropped."""
    records_by_board = defaultdict(list)
    for record in records:
        if metric in record.metrics:
            records_by_board[_board_key(record)].append(record)
    return {key: tuple(group_into_rows(records_by_board[key], metric)) for key in sorted(records_by_board)}


def _board_key(record: Record) -> _BoardKey:
    """Return the key that decides which board a run belongs on."""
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
    """Return the settings of the run's simulated datasets, such as `dataset.effect_size`, as sorted pairs.

    The result is empty for a table of features that was exported from simulated data, as the run knows only its path.
    """
    params = dataset_params(record)
    prefixes = tuple(f"{dataset}." for dataset in simulated_datasets(params))
    return frozen({key: value for key, value in params.items() if key.startswith(prefixes)})


def _tried_rows_by_subjects(
    rows_by_board: Mapping[_BoardKey, Sequence[BoardRow]],
) -> dict[_BoardKey, tuple[BoardRow, ...]]:
    """Return, under each `subjects_key`, the rows of all boards that have that key.

    Superseded rows are included, because editing code or data until the score is good is also a way of trying. But a
    superseded row is left out if all its predictions equal those of rows that were already seen: running it again
    changed nothing, so it is not another try. This relies on `rows_by_board` having the superseded boards last.
    """
    subjects_with_superseded = {board_key.subjects_key for board_key in rows_by_board if board_key.is_superseded}
    tried_rows: dict[_BoardKey, list[BoardRow]] = defaultdict(list)
    seen_digests: dict[_BoardKey, set[str]] = defaultdict(set)
    for board_key, rows in rows_by_board.items():
        subjects_key = board_key.subjects_key
        if subjects_key not in subjects_with_superseded:
            tried_rows[subjects_key] += rows  # no row can be left out, so no digests are needed
            continue
        for row in rows:
            prediction_digests = {digest(record.decisions) for record in row.records}
            were_all_seen = prediction_digests.issubset(seen_digests[subjects_key])
            was_only_repeated = board_key.is_superseded and were_all_seen
            if not was_only_repeated:
                tried_rows[subjects_key].append(row)
            seen_digests[subjects_key].update(prediction_digests)
    return {subjects_key: tuple(rows) for subjects_key, rows in tried_rows.items()}


def _choose_distinguishing_keys(boards: Sequence[Board]) -> tuple[str, ...]:
    """Return the keys whose values must be added to the titles of these boards, which all have the same title.

    Every setting in which the boards differ is taken, such as `dataset.seed`. A digest, such as `cohort`, means little
    to a reader. So a digest that differs is taken only if the keys before it do not yet tell all boards apart.
    """
    # A dict for each board, with the settings before the digests, such as `{"dataset.seed": "1", "cohort": "3fa2c1"}`.
    values_of_boards = [distinguishing_values(board.first) for board in boards]
    all_keys = dict.fromkeys(key for values in values_of_boards for key in values)
    distinguishing_keys: list[str] = []
    for key in all_keys:
        differs = _count_distinct_boards(values_of_boards, [key]) > 1
        are_told_apart = _count_distinct_boards(values_of_boards, distinguishing_keys) == len(boards)
        is_needless_digest = key in DISTINGUISHING_DIGESTS and are_told_apart
        if differs and not is_needless_digest:
            distinguishing_keys.append(key)
    return tuple(distinguishing_keys)


def _count_distinct_boards(values_of_boards: Sequence[Mapping[str, str]], keys: Sequence[str]) -> int:
    """Return how many boards can be told apart by their values under `keys` alone."""
    return len({tuple(map(values.get, keys)) for values in values_of_boards})


def _rows_to_show(all_rows: Iterable[BoardRow], shown_result_ids: set[ResultId]) -> list[BoardRow]:
    """Return the rows that have shown runs, each with only those runs, the best row first.

    A row whose runs are all shown is not copied. It caches its bootstrap resamples, which a copy would compute again.
    """
    rows = []
    for row in all_rows:
        shown_records = tuple(record for record in row.records if result_id(record) in shown_result_ids)
        if len(shown_records) == len(row.records):
            rows.append(row)
        elif shown_records:
            rows.append(replace(row, records=shown_records))
    return sort_best_first(rows)


def as_text(boards: Sequence[Board], form: str, top: int | None = None, commands: bool = False) -> str:
    """Return the boards as text, with only the `top` best rows of each board if `top` is given.

    `form` is the output format: `table` (for the terminal), `md`, `tex`, `csv` or `json`. CSV and JSON always give the
    command that repeats each run; the other formats give it only with `commands`. Raises `UserError` if `top` is below
    1.
    """
    if top is not None and top < 1:
        raise UserError("--top must be 1 or more.")
    if form in MACHINE_FORMS:
        return render([line for board in boards for line in whole_rows(board, top)], form)
    return "\n\n".join(_board_text(board, form, top, commands) for board in boards)


def _board_text(board: Board, form: str, top: int | None, commands: bool) -> str:
    """Return one board for people to read: its title, its warnings and notes, and its table.

    With `commands`, the command of each run is given too. In the terminal's format, `table`, the commands are listed
    below the table. In the other formats they are added to each line under the heading `command`.
    """
    notes = [*board_notes.warnings(board), *board_notes.ranking_notes(board)]
    if top is not None and top < len(board.rows):
        notes.append(f"The best {top} of {len(board.rows)} rows.")
    board_rows = board.rows[:top]
    table_lines = lines_for_people(board, top)
    if not commands:
        return section(board.title, notes, table_lines, form)
    if form == "table":
        return f"{section(board.title, notes, table_lines, form)}\n\n{_command_list(board_rows)}"
    for line, row in zip(table_lines, board_rows, strict=True):
        line["command"] = "; ".join(record.command for record in row.by_seed)
    return section(board.title, notes, table_lines, form)


def _command_list(rows: Sequence[BoardRow]) -> str:
    """Return a line for each run with its short key and its command, which is too long for a column in the terminal."""
    return "\n".join(f"{short_key(record)}  {plain(record.command)}" for row in rows for record in row.by_seed)

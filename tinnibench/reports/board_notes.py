"""The sentences that stand with a leaderboard: its warnings, and what its ranking is worth."""

from collections import defaultdict
from collections.abc import Mapping

from tinnibench._support.notes import Note, NoteKind
from tinnibench.errors import listed
from tinnibench.reports import breakdown
from tinnibench.reports.board import Board
from tinnibench.reports.board_row import BoardRow
from tinnibench.statistics.metrics import METRICS
from tinnibench.statistics.selection import LEVEL
from tinnibench.tracking.alerts import Alert
from tinnibench.tracking.record import COMPUTED_ELSEWHERE, DATA_KINDS, short_key

_PROTOCOL_WARNINGS = {
    "transductive": "TRANSDUCTIVE: {reasons}.",
    "within_subject": "WITHIN SUBJECT, says nothing about new people: {reasons}.",
    "leaky": "LEAKY, says nothing about new people: {reasons}.",
}
_POOLED_METRIC_WARNING = (
    "This metric compares people of different datasets, so a model can score by recognising the dataset. "
    "Rank by the metric without _pooled."
)
_MIXED_DATA_WARNING = (
    "The rows were not all computed from the same data; their data version on the leaderboard tells them apart. "
    "Compare only rows with the same version."
)
_MOST_RUNS_LISTED = 4


def warnings(board: Board) -> list[str]:
    """Return all warnings on a board: those on it as a whole, then those on single rows, which are named by their rank."""
    rows_by_rank = {str(rank): row for rank, row in enumerate(board.rows, start=1)}
    return [*caveats(board), *comparability_warnings(board), *row_warnings(rows_by_rank, "row")]


def caveats(board: Board) -> list[str]:
    """Return the warnings that hold for the board as a whole: on its data, its protocol, its labels and its metric."""
    run = board.first
    lines = []
    if run.data_kind != "tinnitus":
        kind = DATA_KINDS[run.data_kind]
        lines.append(f"{kind[0].upper()}{kind[1:]}.")
    if run.protocol != "safe":
        reasons = dict.fromkeys(reason for record in board.records for reason in record.protocol_reasons)
        lines.append(_PROTOCOL_WARNINGS[run.protocol].format(reasons="; ".join(reasons)))
    if run.shuffled:
        lines.append(f"SHUFFLED labels, with seed {run.params['seed']}: what the protocol scores without any effect.")
    if any(record.on_table for record in board.records):
        lines.append(COMPUTED_ELSEWHERE)
    if board.metric.endswith("_pooled"):
        lines.append(_POOLED_METRIC_WARNING)
    return lines


def comparability_warnings(board: Board) -> list[str]:
    """Return a warning if the rows come from different data, and one if some have their intervals from an earlier version."""
    lines = []
    if board.mixes_data:
        lines.append(_MIXED_DATA_WARNING)
    earlier_runs = [short_key(record) for record in board.records if record.has_note(NoteKind.EARLIER_INTERVALS)]
    if earlier_runs:
        lines.append(f"Run {listed(earlier_runs, _MOST_RUNS_LISTED)}: {Note.of(NoteKind.EARLIER_INTERVALS).text}")
    return lines


def row_warnings(rows: Mapping[str, BoardRow], noun: str) -> list[str]:
    """Return each serious warning once, with the names of the rows that it concerns.

    `rows` has each row under its name, and `noun` is what the sentences call a row, such as `cell`. Where the numbers
    in a note differ between rows, those of the first row that it names are given.
    """
    alerts_by_topic: dict[str, dict[str, Alert]] = defaultdict(dict)
    for name, row in rows.items():
        for alert in row.serious_alerts:
            alerts_by_topic[alert.topic].setdefault(name, alert)
    return [_row_warning(alerts_by_row, len(rows), noun) for alerts_by_row in alerts_by_topic.values()]


def _row_warning(alerts_by_row: Mapping[str, Alert], n_rows: int, noun: str) -> str:
    """Return one warning for the alerts on one topic. `n_rows` also counts the rows that have no such alert."""
    first_name, first_alert = next(iter(alerts_by_row.items()))
    if n_rows == 1:
        return f"Warning: {first_alert.text}"

    if len(alerts_by_row) == n_rows:
        where = f"all {noun}s"
    elif len(alerts_by_row) == 1:
        where = f"{noun} {first_name}"
    else:
        where = f"{noun}s {listed(alerts_by_row)}"
    numbers_differ = len(set(alerts_by_row.values())) > 1
    if numbers_differ:
        where += f"; the figures are for {noun} {first_name}"
    return f"Warning ({where}): {first_alert.text}"


def ranking_notes(board: Board) -> list[str]:
    """Return the sentences on how to read the ranking: chance, the corrected best score, the tests, and what is hidden."""
    lines = [
        _chance_text(board),
        _best_row_text(board),
        _test_text(board),
        _seeds_text(board),
        *_breakdown_of_best_row(board),
        _superseded_text(board),
    ]
    return [line for line in lines if line]


def _chance_text(board: Board) -> str:
    levels = []
    for metric in (board.metric, *board.side_metrics):
        level = board.first.chance_of(metric)
        if level is not None:
            levels.append(f"{level:.2f} for {metric}")
    return f"Chance is {', '.join(levels)}." if levels else ""


def _best_row_text(board: Board) -> str:
    n_tried = len(board.tried_rows)
    if board.metric not in METRICS and n_tried > 1:
        return f"The best {board.metric} is not corrected for having been picked. For that, rank by auroc."
    sentences = []
    if corrected := board.corrected_best:
        sentences.append(
            f"The best row has {board.rows[0].score:.3f}; corrected for having been picked from the {n_tried} "
            f"tried on these subjects, {corrected.value:.3f} [{corrected.low:.2f}, {corrected.high:.2f}]. "
            "Where no row has any effect, even that stays above chance."
        )
    if board.p_against_best:
        sentences.append("= means not significantly different from the best.")
    return " ".join(sentences)


def _test_text(board: Board) -> str:
    """Return the outcome of the stored max-statistic test, or else the command that runs it."""
    flags = "--test" if board.metric == "auroc" else f"--test --metric {board.metric}"
    command = f"`tinnibench leaderboard {flags}`"
    if board.test is None:
        can_be_tested = board.corrected_best is not None and not board.standing
        return f"{command} tests whether any row is above chance." if can_be_tested else ""

    p_values = [p for p in map(board.p_max_statistic, board.all_rows) if p is not None]
    n_above_chance = sum(p <= LEVEL for p in p_values)
    text = (
        f"Max-statistic permutation test ({board.test.permutations} shuffles): {n_above_chance} of "
        f"{len(p_values)} rows are above chance with p <= {LEVEL}."
    )
    if board.n_untested_rows:
        text += (
            f" {board.n_untested_rows} of the rows are new or have changed since, so the p values may be too small. "
            f"Run {command} again."
        )
    return text


def _seeds_text(board: Board) -> str:
    if not board.has_seeds:
        return ""
    return (
        "Runs that differ only in the seed are one row with their mean. The range of the seeds is no error bar. "
        "--format csv has each run."
    )


def _breakdown_of_best_row(board: Board) -> list[str]:
    """Return the best row's scores for each dataset, within sites and for each pair of classes."""
    best = board.rows[0]
    prefix = "Row 1: " if len(board.rows) > 1 else ""
    return [prefix + sentence for sentence in breakdown.sentences(best.first, best.metrics)]


def _superseded_text(board: Board) -> str:
    if board.n_superseded == 0:
        return ""
    results = "1 superseded result is" if board.n_superseded == 1 else f"{board.n_superseded} superseded results are"
    return f"{results} hidden; `tinnibench leaderboard --all` shows all."

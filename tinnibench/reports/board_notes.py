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
from tinnibench.tracking.record import COMPUTED_ELSEWHERE, DATA_KINDS

_PROTOCOLS = {
    "transductive": "TRANSDUCTIVE: {}.",
    "within_subject": "WITHIN SUBJECT, says nothing about new people: {}.",
    "leaky": "LEAKY, says nothing about new people: {}.",
}
_POOLED = (
    "This metric compares people of different datasets, so a model can score by recognising the dataset. "
    "Rank by the metric without _pooled."
)
_MIXED_DATA = (
    "The rows were not all computed from the same data; their data version on the leaderboard tells them apart. "
    "Compare only rows with the same version."
)


def caveats(board: Board) -> list[str]:
    """What holds for the board as a whole: its data, its protocol and its labels."""
    first, lines = board.first, []
    if first.data_kind != "tinnitus":
        kind = DATA_KINDS[first.data_kind]
        lines.append(f"{kind[0].upper()}{kind[1:]}.")
    if first.protocol != "safe":
        reasons = dict.fromkeys(reason for record in board.records for reason in record.protocol_reasons)
        lines.append(_PROTOCOLS[first.protocol].format("; ".join(reasons)))
    if first.shuffled:
        lines.append(f"SHUFFLED labels, with seed {first.params['seed']}: what the protocol scores without any effect.")
    if any(record.on_table for record in board.records):
        lines.append(COMPUTED_ELSEWHERE)
    if board.metric.endswith("_pooled"):
        lines.append(_POOLED)
    return lines


def row_warnings(rows: Mapping[str, BoardRow], noun: str) -> list[str]:
    """Each serious warning once, with the names of the rows that it concerns.

    Where a note's figures differ between rows, they are those of the first row that it names.
    """
    alerts_by_topic: dict[str, dict[str, Alert]] = defaultdict(dict)
    for name, row in rows.items():
        for alert in row.serious_alerts:
            alerts_by_topic[alert.topic].setdefault(name, alert)
    lines = []
    for alerts in alerts_by_topic.values():
        first_name, first_alert = next(iter(alerts.items()))
        where = f"{noun} {listed(alerts)}" if len(alerts) == 1 else f"{noun}s {listed(alerts)}"
        if len(alerts) == len(rows):
            where = f"all {noun}s"
        if len(set(alerts.values())) > 1:
            where += f"; the figures are for {noun} {first_name}"
        lines.append(f"Warning ({where}): {first_alert.text}" if len(rows) > 1 else f"Warning: {first_alert.text}")
    return lines


def unlike_rows(board: Board) -> list[str]:
    """Where the rows come from different data, or have their intervals from an earlier version."""
    lines = [_MIXED_DATA] if board.mixes_data else []
    earlier = [record.key[:8] for record in board.records if record.has_note(NoteKind.EARLIER_INTERVALS)]
    if earlier:
        lines.append(f"Run {listed(earlier, 4)}: {Note.of(NoteKind.EARLIER_INTERVALS).text}")
    return lines


def warnings(board: Board) -> list[str]:
    by_place = {str(place): row for place, row in enumerate(board.rows, start=1)}
    return [*caveats(board), *unlike_rows(board), *row_warnings(by_place, "row")]


def verdicts(board: Board) -> list[str]:
    """What the ranking is worth."""
    lines = [_chance(board), _winner(board), _test(board), _seeds(board), *_best_in_detail(board), _superseded(board)]
    return [line for line in lines if line]


def _chance(board: Board) -> str:
    levels = {metric: board.first.chance_of(metric) for metric in (board.metric, *board.beside)}
    known = [f"{level:.2f} for {metric}" for metric, level in levels.items() if level is not None]
    return f"Chance is {', '.join(known)}." if known else ""


def _winner(board: Board) -> str:
    if board.metric not in METRICS and len(board.tried) > 1:
        return f"The best {board.metric} is not corrected for having been picked. For that, rank by auroc."
    sentences = []
    if corrected := board.corrected:
        sentences.append(
            f"The best row has {board.rows[0].score:.3f}; corrected for having been picked from the {len(board.tried)} "
            f"tried on these subjects, {corrected.value:.3f} [{corrected.low:.2f}, {corrected.high:.2f}]. "
            "Where no row has any effect, even that stays above chance."
        )
    if board.p_against_best:
        sentences.append("= means not significantly different from the best.")
    return " ".join(sentences)


def _test(board: Board) -> str:
    test = board.test
    flag = "--test" if board.metric == "auroc" else f"--test --metric {board.metric}"
    if test is None:
        can_be_tested = board.corrected and not board.standing
        return f"`tinnibench leaderboard {flag}` tests whether any row is above chance." if can_be_tested else ""
    p_values = [board.p_max_statistic(row) for row in board.all_rows]
    tested = [p for p in p_values if p is not None]
    line = (
        f"Max-statistic permutation test ({test.permutations} shuffles): {sum(p <= LEVEL for p in tested)} of "
        f"{len(tested)} rows are above chance with p <= {LEVEL}."
    )
    if board.untested_rows:
        line += (
            f" {board.untested_rows} of the rows are new or have changed since, so the p values may be too small. "
            f"Run `tinnibench leaderboard {flag}` again."
        )
    return line


def _seeds(board: Board) -> str:
    if not board.has_seeds:
        return ""
    return (
        "Runs that differ only in the seed are one row with their mean. The range of the seeds is no error bar. "
        "--format csv has each run."
    )


def _best_in_detail(board: Board) -> list[str]:
    """The best row's scores for each dataset and each pair of classes."""
    best = board.rows[0]
    where = "Row 1: " if len(board.rows) > 1 else ""
    return [where + sentence for sentence in breakdown.sentences(best.first, best.metrics)]


def _superseded(board: Board) -> str:
    if not board.superseded:
        return ""
    results = "1 superseded result is" if board.superseded == 1 else f"{board.superseded} superseded results are"
    return f"{results} hidden; `tinnibench leaderboard --all` shows all."

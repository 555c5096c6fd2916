"""The sentences that stand with a leaderboard: its warnings, and what its ranking is worth.

Terms:

- A board's *row* is one method: all runs that differ only in their seed. `board.first` is one run of the best row, and
  gives what all runs of the board share, such as the protocol.
- An *alert* is a note on a run or a finding of the data audit. Alerts have the same *topic* if they report the same
  problem, even with other numbers, as two warnings of too few subjects do.
- A result is *superseded* if the same settings were run again later, on changed data or with changed code.

The `_describe_` functions return an empty string if they have nothing to say.
"""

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
    sentences = []
    if run.data_kind != "tinnitus":
        sentences.append(_as_sentence(DATA_KINDS[run.data_kind]))  # says that the data are simulated, or other EEG
    if run.protocol != "safe":
        sentences.append(_protocol_warning(board))
    if run.shuffled:
        sentences.append(
            f"SHUFFLED labels, with seed {run.params['seed']}: what the protocol scores without any effect."
        )
    has_features_from_a_table = any(record.on_table for record in board.records)
    if has_features_from_a_table:
        sentences.append(COMPUTED_ELSEWHERE)
    if board.metric.endswith("_pooled"):
        sentences.append(_POOLED_METRIC_WARNING)
    return sentences


def _as_sentence(phrase: str) -> str:
    """Return the phrase with a capital first letter and a full stop. Unlike `str.capitalize`, it keeps other capitals."""
    return f"{phrase[0].upper()}{phrase[1:]}."


def _protocol_warning(board: Board) -> str:
    """Return the warning on a protocol that is not safe, with the reasons of all shown runs, each once."""
    reasons = [reason for record in board.records for reason in record.protocol_reasons]
    distinct_reasons = dict.fromkeys(reasons)
    template = _PROTOCOL_WARNINGS[board.first.protocol]
    return template.format(reasons="; ".join(distinct_reasons))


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
    """Return one sentence for each topic of the rows' serious alerts, with the names of the rows that it concerns.

    An example is `Warning (rows 1, 3): Too few subjects ...`. `rows` has each row under the name that the sentence uses
    for it, such as its rank. `noun` is the sentence's word for a row: `row`, or `cell` in a grid.
    """
    alert_by_topic_and_row: dict[str, dict[str, Alert]] = defaultdict(dict)
    for row_name, row in rows.items():
        for alert in row.serious_alerts:
            alert_by_topic_and_row[alert.topic].setdefault(row_name, alert)
    return [_word_row_warning(alert_by_row, len(rows), noun) for alert_by_row in alert_by_topic_and_row.values()]


def _word_row_warning(alert_by_row: Mapping[str, Alert], n_rows: int, noun: str) -> str:
    """Return one warning for the alerts on one topic, such as `Warning (all rows): ...` or `Warning (row 2): ...`.

    `alert_by_row` has the alert of each affected row under the row's name. `n_rows` counts all rows, affected or not.
    Only the first alert's text is quoted; if the alerts differ, the warning says which row's numbers it quotes.
    """
    first_name, first_alert = next(iter(alert_by_row.items()))
    if n_rows == 1:
        return f"Warning: {first_alert.text}"

    if len(alert_by_row) == n_rows:
        affected_rows = f"all {noun}s"
    elif len(alert_by_row) == 1:
        affected_rows = f"{noun} {first_name}"
    else:
        affected_rows = f"{noun}s {listed(alert_by_row)}"
    numbers_differ = len(set(alert_by_row.values())) > 1
    if numbers_differ:
        affected_rows += f"; the figures are for {noun} {first_name}"
    return f"Warning ({affected_rows}): {first_alert.text}"


def ranking_notes(board: Board) -> list[str]:
    """Return the sentences on how to read the ranking: chance, the corrected best score, the tests, and what is hidden."""
    lines = [
        _describe_chance_levels(board),
        _describe_best_row(board),
        _describe_stored_test(board),
        _describe_seeds(board),
        *_breakdown_of_best_row(board),
        _describe_hidden_results(board),
    ]
    return [line for line in lines if line]


def _describe_chance_levels(board: Board) -> str:
    """Return a sentence with the chance level of each shown metric that has one, such as 0.50 for `auroc`."""
    levels = []
    for metric in (board.metric, *board.side_metrics):
        level = board.first.chance_of(metric)
        if level is not None:
            levels.append(f"{level:.2f} for {metric}")
    return f"Chance is {', '.join(levels)}." if levels else ""


def _describe_best_row(board: Board) -> str:
    """Return the best row's score after the correction for having been picked, and what `=` beside a rank means.

    Each of the two is left out if the board lacks that statistic. If several rows were tried but the ranking metric
    can't be corrected, the text says only that.
    """
    n_tried = len(board.tried_rows)
    is_correctable_metric = board.metric in METRICS  # only these can be computed on resampled subjects
    if not is_correctable_metric and n_tried > 1:
        return f"The best {board.metric} is not corrected for having been picked. For that, rank by auroc."
    sentences = []
    if corrected := board.corrected_best:
        sentences.append(
            f"The best row has {board.rows[0].score:.3f}; corrected for having been picked from the {n_tried} "
            f"tried on these subjects, {corrected.value:.3f} [{corrected.low:.2f}, {corrected.high:.2f}]. "
            "Where no row has any effect, even that stays above chance."
        )
    rows_were_compared_with_best = bool(board.p_against_best)
    if rows_were_compared_with_best:
        sentences.append("= means not significantly different from the best.")
    return " ".join(sentences)


def _describe_stored_test(board: Board) -> str:
    """Return how many rows are above chance in the stored outcome of `tinnibench leaderboard --test`.

    If rows were added or have changed since, the text asks to run the test again. Without a stored test, the text
    suggests the command, provided that the board has a corrected best score and is not out of date.
    """
    flags = "--test" if board.metric == "auroc" else f"--test --metric {board.metric}"
    command = f"`tinnibench leaderboard {flags}`"
    if board.test is None:
        is_out_of_date = bool(board.standing)  # `standing` has words such as "earlier data", or is empty
        can_be_tested = board.corrected_best is not None and not is_out_of_date
        return f"{command} tests whether any row is above chance." if can_be_tested else ""

    p_of_each_row = [board.p_max_statistic(row) for row in board.all_rows]  # None for a row that was not tested
    p_values = [p for p in p_of_each_row if p is not None]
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


def _describe_seeds(board: Board) -> str:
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


def _describe_hidden_results(board: Board) -> str:
    if board.n_superseded == 0:
        return ""
    results = "1 superseded result is" if board.n_superseded == 1 else f"{board.n_superseded} superseded results are"
    return f"{results} hidden; `tinnibench leaderboard --all` shows all."

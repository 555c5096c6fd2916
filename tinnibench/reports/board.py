"""One leaderboard: its rows, and the statistics that say what their ranking is worth.

Terms:

- A *record* is the stored result of one run. Its *params* are its settings as text, such as `{"model.C": "1"}`.
- A *row* is one method: all runs that differ only in their seed.
- A *choice* is the value of a top-level key, such as `svm_rbf` for `model`. `model.C` is a setting of that choice.
- A *scheme* is the kind of cross-validation, such as `loso`. The *protocol* says whether test subjects influenced what
  was fitted, for example `safe` or `leaky`.
- A run is *superseded* if the same settings were run again later, on changed data or with changed code.
- A *stored test* is the saved outcome of `tinnibench leaderboard --test`, which gives each row a p value.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from tinnibench._support.config_keys import Trait, keys_with, top_key
from tinnibench._support.notes import NoteKind
from tinnibench.reports.board_row import BoardRow, is_seed
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.metrics import METRICS
from tinnibench.statistics.selection import LEVEL, Corrected, corrected_winner, p_against_best
from tinnibench.tracking.board_tests import BoardTest, row_name
from tinnibench.tracking.history import dataset_params, is_superseded
from tinnibench.tracking.record import SHORT_DIGEST_LENGTH, Record, data_version

_LEADING_COLUMNS = ("features", "band", "states", "model")
"""These come first, in this order, and are shown even where all rows agree in them."""
_SELF_EXPLAINING_COLUMNS = ("features", "band", "model")
"""In a row's label, their values stand without the key."""
_CONTROL_KEYS = keys_with(Trait.CONTROL)
_SIDE_METRICS = ("auroc", "balanced_accuracy", "epoch_accuracy")
"""Two of these are shown beside a row's score: the last two that are left without the metric that ranks the board."""


@dataclass(frozen=True)
class Board:
    """Runs on the same subjects and labels, under one scheme and one protocol.

    Filters only choose the `rows` that are shown. The statistics also count the hidden ones.
    """

    rows: tuple[BoardRow, ...]
    """The rows that are shown, the best first."""
    metric: str
    """The metric that ranks the rows."""
    all_rows: tuple[BoardRow, ...]
    """All of the board's rows, with the rows and seeds that filters hide."""
    tried_rows: tuple[BoardRow, ...]
    """All rows on these subjects with this protocol, under any scheme, and also those that are out of date."""
    distinguishing_keys: tuple[str, ...] = ()
    """The keys, such as `dataset.seed`, that are added to the title because another board would have the same title."""
    n_superseded: int = 0
    """How many results are hidden because a shown run has replaced them."""
    stored_tests: Sequence[BoardTest] = ()
    """All tests in the store, also those of other boards."""

    @property
    def records(self) -> list[Record]:
        """The runs of all shown rows."""
        return [record for row in self.rows for record in row.records]

    @property
    def first(self) -> Record:
        """The run that represents the best shown row. Use it to look up what all runs share, such as the protocol."""
        return self.rows[0].first

    @property
    def chance(self) -> float | None:
        """The chance level of the metric that ranks, if it has one."""
        return self.first.chance_of(self.metric)

    def with_shown_runs_converted(self, convert: Callable[[Record], Record]) -> "Board":
        """Return the board with `convert` applied to each shown run, as for publishing. Its ranking stays."""
        rows = [replace(row, records=tuple(map(convert, row.records))) for row in self.rows]
        return replace(self, rows=tuple(rows))

    def with_all_seeds(self, row: BoardRow) -> BoardRow:
        """Return a shown row as it is without filters."""
        return self._all_rows_by_method[row.method]

    @cached_property
    def _all_rows_by_method(self) -> dict[Hashable, BoardRow]:
        return {row.method: row for row in self.all_rows}

    @cached_property
    def has_seeds(self) -> bool:
        """Whether any shown row has several runs, counting those that filters hide."""
        return any(len(self.with_all_seeds(row).records) > 1 for row in self.rows)

    @cached_property
    def mixes_data(self) -> bool:
        """Whether two shown runs have the same recording condition, such as `eyes_open`, but read different data."""
        fingerprints_by_condition = defaultdict(set)
        for record in self.records:
            fingerprints_by_condition[record.params["condition"]].add(record.data_fingerprint)
        return any(len(fingerprints) > 1 for fingerprints in fingerprints_by_condition.values())

    # The title

    @cached_property
    def title(self) -> str:
        """The cohort, the scheme and the protocol, and whatever else sets the board apart."""
        parts = [self.cohort_text, self.first.scheme, self.first.protocol]
        if self.first.shuffled:
            parts.append("shuffled labels")
        return " · ".join([*parts, *self.standing, *self.distinguishing_texts()])

    @property
    def cohort_text(self) -> str:
        """The data, the target and the sizes of the classes, as in `clinic · group (30 control, 28 tinnitus)`."""
        class_sizes = ", ".join(f"{count} {name}" for name, count in self.first.subjects.items())
        return f"{self.first.data} · {self.first.params['target']} ({class_sizes})"

    @property
    def standing(self) -> list[str]:
        """The words that the title has if the results are out of date, such as `["earlier data"]`; else an empty list."""
        if is_superseded(self.first):
            return ["superseded results"]
        if self.first.has_note(NoteKind.DATA_CHANGED):
            return ["earlier data"]
        return []

    def distinguishing_texts(self, leaving_out: Sequence[str] = ()) -> list[str]:
        """Return what sets this board apart from boards with the same title, such as `["dataset.seed=1"]`.

        There is one text for each of the `distinguishing_keys` that the board has a value for and that is not in
        `leaving_out`.
        """
        values = distinguishing_values(self.first)
        return [f"{key}={values[key]}" for key in self.distinguishing_keys if key in values and key not in leaving_out]

    # The columns

    @cached_property
    def side_metrics(self) -> list[str]:
        """The metrics whose columns follow the column of the ranking metric.

        A board that is ranked by `auroc` has `balanced_accuracy` and `epoch_accuracy`. If any shown row has an
        `auroc_within_site`, that metric comes first, unless it ranks the board.
        """
        candidates = [name for name in _SIDE_METRICS if name != self.metric]
        shown_metrics = candidates[-2:]
        has_sites = any("auroc_within_site" in row.metrics for row in self.rows)
        if has_sites and self.metric != "auroc_within_site":
            shown_metrics.insert(0, "auroc_within_site")
        return shown_metrics

    @cached_property
    def columns(self) -> list[str]:
        """The keys of the params that get a column: the `_LEADING_COLUMNS`, and those in which the shown rows differ.

        Two kinds of key get no column: those that only add checks to a run, such as `permutations`, and the seeds of
        datasets.
        """
        all_keys = dict.fromkeys(key for row in self.rows for key in row.params)
        keys = [key for key in all_keys if key not in _CONTROL_KEYS and not self._is_dataset_seed(key)]
        return self._choice_columns(keys) + self._setting_columns(keys)

    def _is_dataset_seed(self, key: str) -> bool:
        return is_seed(key) and key in dataset_params(self.first)

    def _choice_columns(self, keys: Sequence[str]) -> list[str]:
        """Return the top-level keys, such as `model`, that get a column.

        The `_LEADING_COLUMNS` that are among `keys` come first. Any other top-level key gets a column only if the shown
        rows have different values for it.
        """
        columns = [key for key in _LEADING_COLUMNS if key in keys]
        for key in keys:
            is_setting_of_a_choice = "." in key
            if is_setting_of_a_choice or key in _LEADING_COLUMNS:
                continue
            values = {row.params.get(key) for row in self.rows}
            if len(values) > 1:
                columns.append(key)
        return columns

    def _setting_columns(self, keys: Sequence[str]) -> list[str]:
        """Return the dotted keys, such as `model.C`, whose values differ between rows that have the same choice.

        `model.C` gets a column if two rows with `model=svm_rbf` have different values for it. `band.low` gets none if
        it differs only between `band=alpha` and `band=beta`, because the column `band` already shows that.
        """
        setting_keys = [key for key in keys if "." in key]
        values_by_key_and_choice = defaultdict(set)
        for row in self.rows:
            for key in setting_keys:
                choice_key = top_key(key)  # `model` for `model.C`
                choice = row.params.get(choice_key)
                value = row.params.get(key)
                values_by_key_and_choice[key, choice].add(value)

        columns = []
        for (key, _choice), values in values_by_key_and_choice.items():
            if len(values) > 1 and key not in columns:
                columns.append(key)
        return columns

    def label(self, params: Mapping[str, str]) -> str:
        """Return a short name for a run or a row, such as `pcc alpha states=4 svm_rbf`, from its values in the `columns`."""
        words = []
        for key in self.columns:
            if key in params:
                words.append(params[key] if key in _SELF_EXPLAINING_COLUMNS else f"{key}={params[key]}")
        return " ".join(words)

    # What the ranking is worth

    @cached_property
    def p_against_best(self) -> list[float] | None:
        """For each shown row, the p value of the hypothesis that the row is as good as the best shown row.

        It is None if only one row is shown, or if the ranking metric is not one of `METRICS`. The test resamples
        subjects, so it needs a metric that is computed from the subjects' predictions, which `fit_seconds` is not.
        """
        if self.metric not in METRICS or len(self.rows) < 2:
            return None
        bootstrap_scores_of_rows = [row.resampled for row in self.rows]
        subject_predictions = Decisions.from_plain(self.first.decisions)  # only needed for the sizes of the classes
        n_compared_rows = len(self.all_rows)  # the correction for multiple tests also counts hidden rows
        # This calls the imported function of the same name, which returns a (shown rows,) array.
        p_values = p_against_best(
            bootstrap_scores_of_rows, subject_predictions, self.first.cross_validated, n_compared_rows
        )
        return list(p_values.tolist())

    def is_tied_with_best(self, index: int) -> bool | None:
        """Return whether the shown row at this index is not significantly worse than the best; None if that is untested."""
        if not self.p_against_best:
            return None
        return self.p_against_best[index] >= LEVEL

    @cached_property
    def corrected_best(self) -> Corrected | None:
        """The best shown row's score and 95% interval, corrected for the luck of being the best of the `tried_rows`.

        The corrected score never exceeds the row's uncorrected score.

        It is None if the ranking metric is not one of `METRICS`, which alone can be resampled, if only one row was
        tried, or if the board's results are superseded.
        """
        if self.metric not in METRICS or len(self.tried_rows) < 2 or is_superseded(self.first):
            return None
        best_row = self.rows[0]
        estimate = self._estimate_true_score(best_row)
        corrected_score = min(estimate.value, best_row.score)

        # Resampling a flawless row gives no spread, and so too narrow an interval. The interval is therefore widened
        # to reach the row's own lower bound, and to reach as far above the corrected score as the row's own upper
        # bound lies above the uncorrected score.
        row_low = best_row.metrics[f"{self.metric}_ci_low"]
        row_high = best_row.metrics[f"{self.metric}_ci_high"]
        shifted_row_high = corrected_score + row_high - best_row.score
        widened_low = min(estimate.low, row_low)
        widened_high = max(estimate.high, shifted_row_high)
        return Corrected(corrected_score, widened_low, widened_high)

    def _estimate_true_score(self, best_shown_row: BoardRow) -> Corrected:
        """Estimate the true score of the best shown row, with a 95% interval, from resamples of the `tried_rows`.

        `corrected_winner` estimates the true score of the best of the rows that it is given. If a hidden row is better
        than the best shown row, the estimate from all tried rows is about that hidden row, and may be too high. So a
        second estimate is made without the better rows, and the lower of the two is returned.
        """
        # Among the tried rows, this row has all its seeds, whose mean can exceed that of the shown seeds. It must not
        # be left out as being better than itself.
        score_of_all_seeds = self.with_all_seeds(best_shown_row).score
        highest_score_to_include = max(best_shown_row.score, score_of_all_seeds)
        rows_not_better = [row for row in self.tried_rows if row.score <= highest_score_to_include]

        estimate_without_better_rows = corrected_winner([row.resampled for row in rows_not_better])
        estimate_with_all_rows = corrected_winner([row.resampled for row in self.tried_rows])
        return min(estimate_without_better_rows, estimate_with_all_rows, key=lambda estimate: estimate.value)

    @cached_property
    def test(self) -> BoardTest | None:
        """The stored test with the board's metric that covers the most rows, or None if no such test covers any row.

        If several tests cover equally many rows, the one with the most shuffles is taken, and then the latest.
        """
        tests = [
            test for test in self.stored_tests if test.metric == self.metric and self._count_rows_covered_by(test) > 0
        ]
        return max(
            tests, key=lambda test: (self._count_rows_covered_by(test), test.permutations, test.created), default=None
        )

    @cached_property
    def n_untested_rows(self) -> int:
        """How many of `all_rows` the stored test does not cover."""
        n_tested = self._count_rows_covered_by(self.test) if self.test else 0
        return len(self.all_rows) - n_tested

    def _count_rows_covered_by(self, test: BoardTest) -> int:
        """Return for how many of `all_rows` this stored test has a p value."""
        return len(self._row_names & test.p_values.keys())

    @cached_property
    def _row_names(self) -> set[str]:
        """The digests under which a stored test would hold the p values of `all_rows`."""
        return {row_name(row.records, self.metric) for row in self.all_rows}

    def p_max_statistic(self, row: BoardRow) -> float | None:
        """Return a row's p in the stored test, or None if it was not tested. The p is about the mean of all its seeds."""
        if self.test is None:
            return None
        return self.test.p_values.get(row_name(self.with_all_seeds(row).records, self.metric))


DISTINGUISHING_DIGESTS = ("cohort", "data_version")
"""The keys of the `distinguishing_values` that are digests, and so mean less to a reader than settings do."""


def distinguishing_values(record: Record) -> dict[str, str]:
    """Return the values by which two boards that have the same title can be told apart.

    Settings come first: those of simulated data, and the `seed` of shuffled labels. The digests of the subjects
    (`cohort`) and of the data (`data_version`) come last. An example is
    `{"seed": "1", "cohort": "3fa2c1", "data_version": "9b07de"}`.
    """
    values = dataset_params(record) if record.data_kind == "simulated" else {}
    if record.shuffled:
        values["seed"] = record.params["seed"]
    return values | {"cohort": record.cohort[:SHORT_DIGEST_LENGTH], "data_version": data_version(record)}

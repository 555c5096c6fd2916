"""One leaderboard: its rows, and the statistics that say what their ranking is worth."""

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
"""The last two of these that do not rank the board are shown beside its score."""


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
    mark_keys: tuple[str, ...] = ()
    """The keys of the `marking_values` that tell this board from others with the same title."""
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
        """The run that stands for the best shown row, and so for all that the board's runs share."""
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
        """Whether rows of one condition were computed from different data."""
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
        return " · ".join([*parts, *self.standing, *self.mark_texts()])

    @property
    def cohort_text(self) -> str:
        """The data, the target and the sizes of the classes, as in `clinic · group (30 control, 28 tinnitus)`."""
        class_sizes = ", ".join(f"{count} {name}" for name, count in self.first.subjects.items())
        return f"{self.first.data} · {self.first.params['target']} ({class_sizes})"

    @property
    def standing(self) -> list[str]:
        """A list with a few words on why the board's results are out of date, or an empty list if they are current."""
        if is_superseded(self.first):
            return ["superseded results"]
        if self.first.has_note(NoteKind.DATA_CHANGED):
            return ["earlier data"]
        return []

    def mark_texts(self, leaving_out: Sequence[str] = ()) -> list[str]:
        """Return `key=value` for each of the `mark_keys`, except for those in `leaving_out`."""
        values = marking_values(self.first)
        return [f"{key}={values[key]}" for key in self.mark_keys if key in values and key not in leaving_out]

    # The columns

    @cached_property
    def side_metrics(self) -> list[str]:
        """The metrics that are shown after the one that ranks."""
        others = [name for name in _SIDE_METRICS if name != self.metric]
        names = others[-2:]
        has_sites = any("auroc_within_site" in row.metrics for row in self.rows)
        if has_sites and self.metric != "auroc_within_site":
            names.insert(0, "auroc_within_site")
        return names

    @cached_property
    def columns(self) -> list[str]:
        """The keys of the params that get a column: the leading ones, and all that tell the shown rows apart."""
        all_keys = dict.fromkeys(key for row in self.rows for key in row.params)
        keys = [key for key in all_keys if key not in _CONTROL_KEYS and not self._is_dataset_seed(key)]
        return self._axis_columns(keys) + self._setting_columns(keys)

    def _is_dataset_seed(self, key: str) -> bool:
        return is_seed(key) and key in dataset_params(self.first)

    def _axis_columns(self, keys: Sequence[str]) -> list[str]:
        """Return those of the top-level keys, such as `model`, that get a column."""
        columns = [key for key in _LEADING_COLUMNS if key in keys]
        for key in keys:
            if "." in key or key in _LEADING_COLUMNS:
                continue
            values = {row.params.get(key) for row in self.rows}
            if len(values) > 1:
                columns.append(key)
        return columns

    def _setting_columns(self, keys: Sequence[str]) -> list[str]:
        """Return those of the lower keys, such as `model.C`, that differ between rows with the same choice.

        A setting that merely follows from the choice, as `band.low` does from `band`, adds nothing.
        """
        setting_keys = [key for key in keys if "." in key]
        values_by_key_and_choice = defaultdict(set)
        for row in self.rows:
            for key in setting_keys:
                choice = row.params.get(top_key(key))
                values_by_key_and_choice[key, choice].add(row.params.get(key))
        varying_keys = [key for (key, _), values in values_by_key_and_choice.items() if len(values) > 1]
        return list(dict.fromkeys(varying_keys))

    def label(self, params: Mapping[str, str]) -> str:
        """Return a few words that tell a run or a row with these params from the other rows."""
        words = []
        for key in self.columns:
            if key in params:
                words.append(params[key] if key in _SELF_EXPLAINING_COLUMNS else f"{key}={params[key]}")
        return " ".join(words)

    # What the ranking is worth

    @cached_property
    def p_against_best(self) -> list[float] | None:
        """For each shown row, the p value of being as good as the best.

        It is None for a single row, and for a metric that does not rest on one decision for each subject.
        """
        if self.metric not in METRICS or len(self.rows) < 2:
            return None
        resampled = [row.resampled for row in self.rows]
        cohort = Decisions.from_plain(self.first.decisions)
        p_values = p_against_best(resampled, cohort, self.first.cross_validated, len(self.all_rows))
        return list(p_values.tolist())

    def is_tied_with_best(self, index: int) -> bool | None:
        """Return whether the shown row at this index is not significantly worse than the best; None if that is untested."""
        if not self.p_against_best:
            return None
        return self.p_against_best[index] >= LEVEL

    @cached_property
    def corrected_best(self) -> Corrected | None:
        """The best shown row's score, corrected for having been picked from the `tried_rows`; None where that can't be.

        It is corrected as the winner of the tried rows that it beats. A better row that is not shown would lend its
        own score to this one, so the correction among all rows counts only where it is the lower one.
        """
        if self.metric not in METRICS or len(self.tried_rows) < 2 or is_superseded(self.first):
            return None
        best = self.rows[0]
        ceiling = max(best.score, self.with_all_seeds(best).score)
        among_beaten = corrected_winner([row.resampled for row in self.tried_rows if row.score <= ceiling])
        among_all = corrected_winner([row.resampled for row in self.tried_rows])
        lower = min(among_beaten, among_all, key=lambda corrected: corrected.value)
        value = min(lower.value, best.score)

        # Resampling a flawless row gives no spread, so the row's own interval is the least that is shown.
        row_low = best.metrics[f"{self.metric}_ci_low"]
        row_high = best.metrics[f"{self.metric}_ci_high"]
        shifted_row_high = value + row_high - best.score
        return Corrected(value, min(lower.low, row_low), max(lower.high, shifted_row_high))

    @cached_property
    def test(self) -> BoardTest | None:
        """The stored test that covers the most rows. Of several, it is the one with the most shuffles, and then the latest."""
        tests = [test for test in self.stored_tests if test.metric == self.metric and self._n_rows_in(test) > 0]
        return max(tests, key=lambda test: (self._n_rows_in(test), test.permutations, test.created), default=None)

    @cached_property
    def n_untested_rows(self) -> int:
        """How many of `all_rows` the stored test does not cover."""
        n_tested = self._n_rows_in(self.test) if self.test else 0
        return len(self.all_rows) - n_tested

    def _n_rows_in(self, test: BoardTest) -> int:
        return len(self._row_names & test.p_values.keys())

    @cached_property
    def _row_names(self) -> set[str]:
        return {row_name(row.records, self.metric) for row in self.all_rows}

    def p_max_statistic(self, row: BoardRow) -> float | None:
        """Return a row's p in the stored test, or None if it was not tested. The p is about the mean of all its seeds."""
        if self.test is None:
            return None
        return self.test.p_values.get(row_name(self.with_all_seeds(row).records, self.metric))


DIGEST_MARKS = ("cohort", "data_version")
"""The keys of the `marking_values` that are digests, and so mean less to a reader than settings do."""


def marking_values(record: Record) -> dict[str, str]:
    """Return all that can tell two boards with the same title apart: first settings, and last the `DIGEST_MARKS`."""
    values = dataset_params(record) if record.data_kind == "simulated" else {}
    if record.shuffled:
        values["seed"] = record.params["seed"]
    return values | {"cohort": record.cohort[:SHORT_DIGEST_LENGTH], "data_version": data_version(record)}

"""A cohort's features with one row for each subject, and the tables and figures that an analysis makes of them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import Drawing
from tinnibench._support.workspace import Workspace, progress
from tinnibench.analyses.blocking import Blocking, is_blocked
from tinnibench.datasets.cohort import Entry, column_name
from tinnibench.datasets.groups import is_control
from tinnibench.errors import UserError
from tinnibench.evaluation.rows import Rows
from tinnibench.features.block import FeatureBlock
from tinnibench.features.contract import Features
from tinnibench.features.fold_tables import RecordingTables
from tinnibench.preprocessing.epochs import Epochs
from tinnibench.preprocessing.settings import Band
from tinnibench.runs.plan import Plan, prepared, prepared_recordings
from tinnibench.sources.contract import FeatureTables
from tinnibench.sources.preparation import Preparation
from tinnibench.statistics.blocked_groups import without_block_effects
from tinnibench.statistics.groups import compare
from tinnibench.tracking.alerts import Alert

_CONTRAST_TESTS: dict[str | None, str] = {"anova": "welch", "kruskal": "ranksum"}
"""For each test of several classes, the test that compares each class with the reference."""
_SIGNED_TESTS = {"anova": "t", "kruskal": "ranksum"}
"""For each test whose effect has no sign, the test of two classes that gives the sign."""


@dataclass
class Analysis:
    """The tables, figures and notes of one comparison. It is the `GroupOutput` that feature families add to."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By name. The first has the main tests."""
    figures: dict[str, Drawing] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Sentences to show with the tests: how they are blocked, whom they leave out, and any warning."""
    figure_notes: dict[str, str] = field(default_factory=dict)
    """By figure, what its caption must add about datasets and sites."""
    alerts: list[Alert] = field(default_factory=list)
    """The serious findings and notes on the data or the runs."""

    def add_table(self, name: str, table: pd.DataFrame) -> None:
        """Add a table, or replace the one of that name."""
        self.tables[name] = table

    def add_figure(self, name: str, drawing: Drawing, note: str = "") -> None:
        """Add a figure, with a note for its caption."""
        self.figures[name] = drawing
        if note:
            self.figure_notes[name] = note

    @property
    def alert_texts(self) -> list[str]:
        """The text of each alert, once."""
        return list(dict.fromkeys(alert.text for alert in self.alerts))


@dataclass(frozen=True)
class Sample:
    """A cohort with one row for each subject. It is the `Subjects` that feature families are given.

    Where the target varies within people, a row is one person in one class.
    """

    plan: Plan
    entries: tuple[Entry, ...]
    """The cohort's recordings, or the groups of lines in a table of features."""
    members: list[list[int]]
    """For each row, the indices of its entries."""
    datasets: Array
    """The name of each row's dataset."""
    labels: Array
    """The name of each row's class."""
    classes: tuple[str, ...]
    """The first is the reference."""
    paired: bool
    """Whether the two classes are the same people."""
    tables: FeatureTables
    workspace: Workspace
    test: str | None
    """The test that the user asked for; None for the default."""
    blocking: Blocking

    # The run

    @property
    def seed(self) -> int:
        """The run's seed."""
        return self.plan.config.seed

    @property
    def serious_alerts(self) -> list[Alert]:
        """The audit's findings that must be shown with the tests."""
        findings = (*self.plan.source.findings, *prepared(self.plan, self.workspace).findings)
        alerts = dict.fromkeys(Alert.of_finding(asdict(finding)) for finding in findings)
        return [alert for alert in alerts if alert.is_serious]

    @property
    def feature_sets(self) -> list[tuple[Features, list[FeatureBlock]]]:
        """Each feature set, with its block for each band. A table of features has none."""
        return self.tables.sets if isinstance(self.tables, RecordingTables) else []

    # Values and tests

    @cached_property
    def frame(self) -> pd.DataFrame:
        """(rows, features): the mean of each row's entries, without their missing cells."""
        table = self.tables.table(0)
        row_of_entry = np.empty(len(self.entries), int)
        for row, members in enumerate(self.members):
            row_of_entry[members] = row
        return pd.DataFrame(table.values.astype(float), columns=table.names).groupby(row_of_entry).mean()

    def by_class(self, values: Array) -> dict[str, Array]:
        """Split (rows, ...) values by class."""
        return {name: np.asarray(values)[self.labels == name] for name in self.classes}

    @property
    def compares_datasets(self) -> bool:
        """Whether the classes are the datasets themselves."""
        return column_name(self.plan.config.target) == "dataset" and len(set(self.datasets)) > 1

    @property
    def needs_blocks(self) -> bool:
        """Whether a dataset or site could pass for a class in a group test."""
        return self.blocking.count > 1 and not self.paired and not self.compares_datasets

    def compare(self, values: Array, names: tuple[str, ...]) -> pd.DataFrame:
        """Test all classes for each column of (rows, columns) values, within blocks where that is needed."""
        return self._compare(values, names, self.classes, self.test)

    def _compare(
        self, values: Array, names: tuple[str, ...], classes: tuple[str, ...], test: str | None
    ) -> pd.DataFrame:
        if self.needs_blocks:
            return self.blocking.compare(values, self.labels, classes, names, test)
        return compare({name: values[self.labels == name] for name in classes}, names, test, self.paired)

    def _against_reference(self, name: str, test: str | None) -> pd.DataFrame:
        """Test one class against the reference class, for each feature."""
        return self._compare(self.frame.to_numpy(), tuple(self.frame), (self.classes[0], name), test)

    @cached_property
    def tests(self) -> pd.DataFrame:
        """The test of all classes for each feature."""
        return self.compare(self.frame.to_numpy(), tuple(self.frame))

    @cached_property
    def contrasts(self) -> dict[str, pd.DataFrame]:
        """For each class but the reference, its tests against the reference."""
        if len(self.classes) == 2:
            return {self.classes[1]: self.tests}
        test = _CONTRAST_TESTS.get(self.test, self.test)
        return {name: self._against_reference(name, test) for name in self.classes[1:]}

    def direction(self, name: str) -> pd.Series:
        """Return for each feature 1 if the class `name` is higher than the reference, and -1 if it is lower."""
        tests = self.contrasts[name]
        if not is_blocked(tests):
            return pd.Series(np.sign(tests[f"mean_{name}"] - tests[f"mean_{self.classes[0]}"]))
        # The means pool the blocks, and so can differ in the other direction than the effect within blocks.
        test = tests["test"].iloc[0]
        if test in _SIGNED_TESTS:
            tests = self._against_reference(name, _SIGNED_TESTS[test])
        return pd.Series(-np.sign(tests["effect"].fillna(0)))  # an effect is the reference minus the other class

    # Values and captions for figures

    @cached_property
    def _can_adjust(self) -> bool:
        """Whether every class is compared with the reference within blocks."""
        return self.needs_blocks and all(is_blocked(table) for table in self.contrasts.values())

    def for_figures(self, values: Array) -> Array:
        """Adjust (rows, columns) values so that the classes differ as in the tests. `figure_note` says how."""
        if not self._can_adjust:
            return values
        _, class_numbers = np.unique(self.labels, return_inverse=True)
        return without_block_effects(values, class_numbers, self.blocking.numbers)

    @cached_property
    def figure_frame(self) -> pd.DataFrame:
        """`frame`, adjusted by `for_figures`."""
        return pd.DataFrame(self.for_figures(self.frame.to_numpy()), columns=self.frame.columns)

    @property
    def figure_note(self) -> str:
        """The caption of a figure of values from `for_figures`."""
        if not self._can_adjust:
            return self.pooling_note
        return f"Values are adjusted for the offset and gain of each {self.blocking.by}, as in the tests."

    @property
    def pooling_note(self) -> str:
        """The caption of a figure that shows each class with its blocks pooled."""
        if not self.needs_blocks:
            return ""
        return f"Not adjusted: a difference between classes here may come from the {self.blocking.by}."

    @property
    def site_pooling_note(self) -> str:
        """The caption of a figure that shows each dataset by itself, with its sites pooled."""
        a_dataset_has_several_sites = self.blocking.count > len(set(self.datasets))
        return self.pooling_note if a_dataset_has_several_sites else ""

    # Signals. A table of features has none.

    @cached_property
    def _preparation(self) -> Preparation:
        return prepared_recordings(self.plan, self.workspace, "This analysis")

    @property
    def is_zscored(self) -> bool:
        """Whether the signals are z scores, and not volts."""
        return self.plan.config.preprocess.zscore != "none"

    @property
    def has_separate_montages(self) -> bool:
        """Whether each dataset keeps its own channels."""
        return bool(self._preparation.layout.separate)

    def recordings_of(self, rows: Array) -> list[int]:
        """Return the indices of the recordings of the rows that a boolean mask chooses."""
        return list(chain.from_iterable(self.members[row] for row in np.flatnonzero(rows)))

    def measure(self, band: Band, what: str, function: Callable[[int, Epochs], Array]) -> Array:
        """Return each row's mean of `function(recording's index, its epochs)`. `what` titles the progress bar."""
        items = self._preparation.items

        def row_means() -> Iterator[Array]:
            for members in self.members:
                values = [function(index, items[index].epochs(band, self.workspace.cache)) for index in members]
                yield np.mean(values, axis=0)

        return np.array(list(progress(row_means(), what, len(self.members))))


def take_sample(plan: Plan, workspace: Workspace, test: str | None) -> Sample:
    """Group a cohort's entries into one row for each person and class.

    Nothing is predicted here, so what a run would fit on its training subjects is fitted on everyone.
    """
    config = plan.config
    ready = prepared(plan, workspace)
    rows = plan.cross_validation.rows_of(ready)
    _require_complete_pairs(rows, config.target)

    entries = ready.labelled.cohort.recordings
    entries_by_row = defaultdict(list)
    for index, (entry, label) in enumerate(zip(entries, rows.labels(), strict=True)):
        entries_by_row[entry.person, label].append(index)
    people_and_labels = sorted(entries_by_row)
    index_of_person = {person: index for index, person in enumerate(rows.people)}
    person_of_row = np.array([index_of_person[person] for person, _ in people_and_labels])

    everyone = frozenset(rows.people)
    return Sample(
        plan=plan,
        entries=entries,
        members=[entries_by_row[key] for key in people_and_labels],
        datasets=np.array([person.dataset for person, _ in people_and_labels]),
        labels=np.array([label for _, label in people_and_labels]),
        classes=_reference_first(rows.classes),
        paired=rows.varies_within,
        tables=ready.tables(config.feature_settings(), [everyone], rows.labels(), workspace),
        workspace=workspace,
        test=test,
        blocking=Blocking.of(rows, person_of_row),
    )


def _require_complete_pairs(rows: Rows, target: str) -> None:
    """Refuse a target that varies within people, unless a paired test is possible."""
    everyone_has_both_classes = len(rows.classes) <= 2 and rows.has.all()
    if rows.varies_within and not everyone_has_both_classes:
        raise UserError(
            f"target={target} varies within people. That can be tested with two classes, where everyone has both.\n"
            "Leave the others out with dataset.exclude or dataset.where."
        )


def _reference_first(classes: tuple[str, ...]) -> tuple[str, ...]:
    """Put the controls first among several classes. Two classes keep their order, with the positive one last."""
    if len(classes) == 2:
        return classes
    return tuple(sorted(classes, key=lambda name: not is_control(name)))

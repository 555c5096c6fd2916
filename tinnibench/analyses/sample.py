"""A cohort's features with one row for each subject, and what an analysis makes of them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.plotting import Drawing
from tinnibench._support.workspace import Workspace, progress
from tinnibench.analyses.blocking import Blocking, is_blocked
from tinnibench.datasets.cohort import Entry, column_name
from tinnibench.datasets.groups import is_control
from tinnibench.errors import UserError
from tinnibench.features.block import Block, Fit
from tinnibench.features.contract import Features
from tinnibench.features.fold_tables import RecordingTables
from tinnibench.preprocessing.epochs import Epochs, EpochShape, Prepared
from tinnibench.preprocessing.settings import Band
from tinnibench.runs.plan import Plan, prepared, prepared_recordings
from tinnibench.sources.contract import FeatureTables
from tinnibench.sources.preparation import Preparation
from tinnibench.statistics.blocked_groups import without_block_effects
from tinnibench.statistics.groups import compare
from tinnibench.tracking.alerts import Alert


@dataclass
class Results:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Drawing] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Sentences to show with the tests: how they are blocked, whom they leave out, and any warning."""
    figure_notes: dict[str, str] = field(default_factory=dict)
    """By figure, what its caption must add about datasets and sites."""

    alerts: list[Alert] = field(default_factory=list)
    """The serious findings and notes on the data or the runs."""

    def add_figure(self, name: str, drawing: Drawing, note: str) -> None:
        self.figures[name] = drawing
        if note:
            self.figure_notes[name] = note


@dataclass(frozen=True)
class Sample:
    """Where the target varies within people, a row is a person in one class."""

    plan: Plan
    entries: tuple[Entry, ...]
    members: list[list[int]]
    """Each row's entries."""
    datasets: Array
    labels: Array
    classes: tuple[str, ...]
    paired: bool
    tables: FeatureTables
    workspace: Workspace
    test: str | None
    blocking: Blocking

    @cached_property
    def preparation(self) -> Preparation:
        return prepared_recordings(self.plan, self.workspace, "This analysis")

    @property
    def serious_alerts(self) -> list[Alert]:
        """The audit's findings that must be shown with the tests."""
        findings = (*self.plan.source.findings, *prepared(self.plan, self.workspace).findings)
        alerts = dict.fromkeys(Alert.of_finding(asdict(finding)) for finding in findings)
        return [alert for alert in alerts if alert.is_serious]

    @property
    def items(self) -> tuple[Prepared, ...]:
        return self.preparation.items

    @property
    def feature_sets(self) -> list[tuple[Features, list[Block]]]:
        """Each family of features with its blocks. A table of features has none."""
        return self.tables.sets if isinstance(self.tables, RecordingTables) else []

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The mean of each row's entries, without their missing cells."""
        table = self.tables.table(0)
        row_of_entry = np.empty(len(self.entries), int)
        for row, members in enumerate(self.members):
            row_of_entry[members] = row
        return pd.DataFrame(table.values.astype(float), columns=table.names).groupby(row_of_entry).mean()

    def by_class(self, values: Array) -> dict[str, Array]:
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
        """The test of all classes, for each column of (rows, columns) values."""
        return self._compare(values, names, self.classes, self.test)

    def _compare(
        self, values: Array, names: tuple[str, ...], classes: tuple[str, ...], test: str | None
    ) -> pd.DataFrame:
        if self.needs_blocks:
            return self.blocking.compare(values, self.labels, classes, names, test)
        return compare({name: values[self.labels == name] for name in classes}, names, test, self.paired)

    @cached_property
    def tests(self) -> pd.DataFrame:
        return self.compare(self.frame.to_numpy(), tuple(self.frame))

    @cached_property
    def contrasts(self) -> dict[str, pd.DataFrame]:
        """Each other class against the reference: the first, or that of the controls."""
        if len(self.classes) == 2:
            return {self.classes[1]: self.tests}
        test = {"anova": "welch", "kruskal": "ranksum"}.get(self.test or "", self.test)
        reference = self.classes[0]
        return {
            name: self._compare(self.frame.to_numpy(), tuple(self.frame), (reference, name), test)
            for name in self.classes[1:]
        }

    @cached_property
    def _can_adjust(self) -> bool:
        """Whether every class is compared with the reference within blocks."""
        return self.needs_blocks and all(is_blocked(table) for table in self.contrasts.values())

    def for_figures(self, values: Array) -> Array:
        """(rows, columns) values whose classes differ as they do in the tests. `figure_note` says what they are."""
        if not self._can_adjust:
            return values
        classes = np.unique(self.labels, return_inverse=True)[1]
        return without_block_effects(values, classes, self.blocking.numbers)

    @cached_property
    def figure_frame(self) -> pd.DataFrame:
        """`frame`, for figures."""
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
        return self.pooling_note if self.blocking.count > len(set(self.datasets)) else ""

    def fit_on(self, block: Block, rows: Array, parent: Fit | None = None) -> tuple[Fit, Arrays, EpochShape]:
        fit = Fit(tuple(sorted(i for row in np.flatnonzero(rows) for i in self.members[row])), parent)
        return fit, block.fits([fit])[0], self.items[fit.members[0]].shape(block.band)

    def measure(self, band: Band, what: str, function: Callable[[int, Epochs], Array]) -> Array:
        """For each row, the mean of `function(recording's index, its epochs)`."""

        def rows() -> Iterator[Array]:
            for own in self.members:
                yield np.mean([function(i, self.items[i].epochs(band, self.workspace.cache)) for i in own], axis=0)

        return np.array(list(progress(rows(), what, len(self.members))))


def prefix(block: Block) -> str:
    """What the block's columns start with."""
    return f"{block.band.name}/" if block.band.edges else ""


def take_sample(plan: Plan, workspace: Workspace, test: str | None) -> Sample:
    """For description, what a run fits on training subjects is fitted on everyone."""
    config, ready = plan.config, prepared(plan, workspace)
    rows = ready.rows.shuffled(np.random.default_rng([config.seed, 2])) if config.shuffle_labels else ready.rows
    if rows.varies_within and (len(rows.classes) > 2 or not rows.has.all()):
        raise UserError(
            f"target={config.target} varies within people. That can be tested with two classes, where everyone has both.\n"
            "Leave the others out with dataset.exclude or dataset.where."
        )
    units = defaultdict(list)
    entries = ready.labelled.cohort.recordings
    for index, (entry, label) in enumerate(zip(entries, rows.labels(), strict=True)):
        units[entry.person, label].append(index)
    keys = sorted(units)
    tables = ready.tables(config.feature_settings(), [frozenset(rows.people)], rows.labels(), workspace)
    classes = (
        rows.classes if len(rows.classes) == 2 else tuple(sorted(rows.classes, key=lambda name: not is_control(name)))
    )
    homes, labels = np.array([person.dataset for person, _ in keys]), np.array([label for _, label in keys])
    index_of_person = {person: index for index, person in enumerate(rows.people)}
    people = np.array([index_of_person[person] for person, _ in keys])
    return Sample(
        plan,
        entries,
        [units[key] for key in keys],
        homes,
        labels,
        classes,
        rows.varies_within,
        tables,
        workspace,
        test,
        Blocking.of(rows, people),
    )

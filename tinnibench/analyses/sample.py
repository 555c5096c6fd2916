"""A cohort's features with one row for each subject, and what an analysis makes of them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from tinnibench.arrays import Array, Arrays
from tinnibench.datasets.cohort import Entry
from tinnibench.datasets.groups import is_control
from tinnibench.errors import UserError
from tinnibench.features.block import Block, Fit
from tinnibench.features.contract import Features
from tinnibench.features.tables import Tables
from tinnibench.preprocessing.epochs import Epochs, EpochShape, Prepared
from tinnibench.preprocessing.settings import Band
from tinnibench.reports.figures.style import Drawing
from tinnibench.statistics.groups import compare
from tinnibench.study.plan import Plan, prepared, prepared_recordings
from tinnibench.study.preparation import Preparation
from tinnibench.study.source import FeatureTables
from tinnibench.workspace import Workspace, progress


@dataclass
class Results:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Drawing] = field(default_factory=dict)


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

    @cached_property
    def preparation(self) -> Preparation:
        return prepared_recordings(self.plan, self.workspace, "This analysis")

    @property
    def items(self) -> tuple[Prepared, ...]:
        return self.preparation.items

    @property
    def feature_sets(self) -> list[tuple[Features, list[Block]]]:
        """Each family of features with its blocks. A table of features has none."""
        return self.tables.sets if isinstance(self.tables, Tables) else []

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

    @cached_property
    def tests(self) -> pd.DataFrame:
        return compare(self.by_class(self.frame.to_numpy()), tuple(self.frame), self.test, self.paired)

    @cached_property
    def contrasts(self) -> dict[str, pd.DataFrame]:
        """Each other class against the reference: the first, or that of the controls."""
        groups, test = (
            self.by_class(self.frame.to_numpy()),
            {"anova": "welch", "kruskal": "ranksum"}.get(self.test or "", self.test),
        )
        if len(self.classes) == 2:
            return {self.classes[1]: self.tests}
        first = self.classes[0]
        return {
            name: compare({first: groups[first], name: groups[name]}, tuple(self.frame), test)
            for name in self.classes[1:]
        }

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
    tables = ready.tables(config, [frozenset(rows.people)], rows.labels(), workspace)
    classes = (
        rows.classes if len(rows.classes) == 2 else tuple(sorted(rows.classes, key=lambda name: not is_control(name)))
    )
    homes, labels = np.array([person.dataset for person, _ in keys]), np.array([label for _, label in keys])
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
    )

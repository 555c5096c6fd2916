"""A source of rows: recordings, or a table of features. All that follows the source is the same for both."""

from collections.abc import Collection, Sequence
from typing import Any, Protocol

import pandas as pd

from tinnibench._support.workspace import Workspace
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Person
from tinnibench.evaluation.folds import FoldTables
from tinnibench.evaluation.rows import Rows
from tinnibench.sources.labels import Labelled
from tinnibench.sources.settings import FeatureSettings


class FeatureTables(FoldTables, Protocol):
    """A feature table for each fold."""

    @property
    def seconds(self) -> float:
        """What the features cost to compute."""

    def extra_files(self) -> dict[str, Any]:
        """Return the files that the features add to a result."""


class ReadyRows(Protocol):
    """The rows of a run, and the way to their features."""

    @property
    def labelled(self) -> Labelled[Any]:
        """The entries that give rows, in the order in which `rows` counts them."""

    @property
    def rows(self) -> Rows: ...

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What the audit can find only after cleaning. They come in addition to the source's findings."""

    @property
    def log(self) -> Sequence[dict[str, object]]:
        """What was done to each entry, for `recordings.csv`."""

    def tables(
        self,
        feature_settings: FeatureSettings,
        training: Sequence[Collection[Person]],
        labels: Sequence[str],
        workspace: Workspace,
    ) -> FeatureTables:
        """`training` has the people whom each fold may learn from, and `labels` each entry's class."""

    def facts(self) -> dict[str, Any]:
        """What the stored result says of where its rows came from."""


class RowSource(Protocol):
    """A cohort that has been read and audited. No long work has been done on it."""

    @property
    def labelled(self) -> Labelled[Any]:
        """The labelled cohort, without the subjects that the audit left out."""

    @property
    def findings(self) -> tuple[Finding, ...]: ...

    @property
    def keeps_copies(self) -> bool: ...

    @property
    def fingerprint(self) -> str:
        """A hash of the data's contents and labels."""

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings that name no subject."""

    @property
    def channel_seconds(self) -> float:
        """How much signal there is to work through."""

    def settled_preprocessing(self) -> dict[str, Any]:
        """The values of those `preprocess` settings that the dataset decides, and `fingerprint` does not cover."""

    def expected_rows(self, feature_settings: FeatureSettings) -> int:
        """Roughly how many rows `prepare` will give."""

    def covariates(self, units: Sequence[Sequence[Any]]) -> pd.DataFrame:
        """A row for each group of one person's entries."""

    def prepare(self, feature_settings: FeatureSettings, workspace: Workspace) -> ReadyRows: ...

"""Join a run's feature sets and bands into the feature table of each fold."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.files import digest
from tinnibench._support.settings import Component
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.cohort import Person
from tinnibench.features.block import FeatureBlock, Influence
from tinnibench.features.contract import Columns, ExtraFiles, Features, FittedFeatures, Kind, build_features
from tinnibench.preprocessing.epochs import Prepared
from tinnibench.preprocessing.settings import Band

_MEMO_KEY = "blocks"


@dataclass(frozen=True)
class Table:
    """The features of all rows of a run, as one fold sees them."""

    values: Array
    """(rows, columns), in the order of the run's `Rows`."""
    names: tuple[str, ...]
    kind: Kind = "table"
    row_shape: tuple[int, ...] | None = None
    """For an image or a signal, the shape that a row is reshaped to."""


def identity(component: Component) -> str:
    """Return a feature set's part of the cache keys. Shipped sets that differ only in the columns kept share it."""
    computed = _computed(build_features(component))
    if component.target.startswith("tinnibench."):
        return digest(type(computed).__name__, computed)
    return component.fingerprint()


def _computed(features: Features) -> Features:
    """Return the feature set to compute and cache.

    A shipped family's `computed` returns one of our classes, which would drop the methods of a user's subclass.
    """
    is_users_class = not type(features).__module__.startswith("tinnibench.")
    has_our_method = type(features).computed.__module__.startswith("tinnibench.")
    if is_users_class and has_our_method:
        return features
    return features.computed()


class RecordingTables:
    """The feature table of each fold, computed from recordings when it is asked for.

    `components` are the feature sets, and `bands` the run's bands. The other parameters are those of `FeatureBlock`.
    """

    def __init__(
        self,
        components: Sequence[Component],
        bands: Sequence[Band],
        items: Sequence[Prepared],
        pooled: bool,
        training: Sequence[Collection[Person]],
        labels: Sequence[str],
        workspace: Workspace,
    ) -> None:
        # The blocks of the run before are used again, so that another model or subset of columns costs only its fit.
        earlier_blocks = workspace.memo.get(_MEMO_KEY, {})
        self.sets: list[tuple[Features, list[FeatureBlock]]] = []
        """Each feature set, with its block for each band."""
        for component in components:
            features = build_features(component)
            computed = _computed(features)
            blocks = []
            for band in features.own_bands or bands:
                block = FeatureBlock(computed, identity(component), band, items, pooled, training, labels, workspace)
                blocks.append(earlier_blocks.get((block.key, band.name), block))
            self.sets.append((features, blocks))
        workspace.memo[_MEMO_KEY] = {(block.key, block.band.name): block for block in self.blocks}

    @property
    def blocks(self) -> list[FeatureBlock]:
        """The blocks of all feature sets."""
        return list(chain.from_iterable(blocks for _, blocks in self.sets))

    @property
    def seconds(self) -> float:
        """How long the features took when they were first computed."""
        return sum(block.seconds for block in self.blocks)

    def influence(self, fold: int) -> Influence:
        """Return whose signals and labels shaped other people's features in this fold."""
        total = Influence()
        for block in self.blocks:
            total |= block.influence(fold)
        return total

    def table(self, fold: int) -> Table:
        """Return a fold's table. It is an image or a signal only if there is one feature set, and that is one."""
        columns_by_set = []
        for features, blocks in self.sets:
            all_bands = _side_by_side([_prefixed_columns(block, fold) for block in blocks])
            columns_by_set.append(features.arrange(all_bands))
        columns = _side_by_side(columns_by_set)

        first_features, first_blocks = self.sets[0]
        width = first_features.line_length(first_blocks[0].shape)
        if width is None or len(self.sets) > 1:
            return Table(columns.values, columns.names)
        return Table(columns.values, columns.names, first_features.kind, (len(columns.names) // width, width))

    def extra_files(self) -> ExtraFiles:
        """Return the files that the feature sets store beside a run's result, such as microstate maps."""
        files: ExtraFiles = {}
        for features, blocks in self.sets:
            if not isinstance(features, FittedFeatures):
                continue
            for block in blocks:
                fit = block.shown_fit()
                if fit is not None:
                    files |= features.extra_files(fit, block.shape, block.band)
        return files


def _prefixed_columns(block: FeatureBlock, fold: int) -> Columns:
    """Return a block's columns, with the band in their names."""
    columns = block.columns(fold)
    prefix = block.column_prefix
    if not prefix:
        return columns
    return Columns(columns.values, tuple(f"{prefix}{name}" for name in columns.names))


def _side_by_side(parts: list[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]  # without a copy
    names = chain.from_iterable(part.names for part in parts)
    return Columns(np.hstack([part.values for part in parts]), tuple(names))

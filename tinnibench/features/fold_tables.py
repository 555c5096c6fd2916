"""The feature table of each fold: feature sets and bands, joined."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.files import digest
from tinnibench._support.settings import Component
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.cohort import Person
from tinnibench.features.block import Block, Influence
from tinnibench.features.contract import Columns, Features, Kind, build_features
from tinnibench.features.microstates.maps import save_maps
from tinnibench.preprocessing.epochs import Prepared
from tinnibench.preprocessing.settings import Band


@dataclass(frozen=True)
class Table:
    values: Array
    """(rows, columns), in the order of the run's `Rows`."""
    names: tuple[str, ...]
    kind: Kind = "table"
    row_shape: tuple[int, ...] | None = None


def identity(component: Component) -> str:
    """Equal for feature sets that differ only in which columns they keep."""
    computed = build_features(component).computed()
    if component.target.startswith("tinnibench."):
        return digest(type(computed).__name__, computed)
    return component.fingerprint()


class RecordingTables:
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
        self.sets: list[tuple[Features, list[Block]]] = []
        for component in components:
            features = build_features(component)
            blocks = [
                Block(features.computed(), identity(component), band, items, pooled, training, labels, workspace)
                for band in features.own_bands or bands
            ]
            self.sets.append((features, blocks))
        # The blocks of the run before are kept, so that another model or subset costs only its fit.
        earlier = workspace.memo.get("blocks", {})
        for _, blocks in self.sets:
            blocks[:] = [earlier.get((block.key, block.band.name), block) for block in blocks]
        workspace.memo["blocks"] = {(block.key, block.band.name): block for block in self.blocks}

    @property
    def blocks(self) -> list[Block]:
        return [block for _, blocks in self.sets for block in blocks]

    @property
    def seconds(self) -> float:
        return sum(block.seconds for block in self.blocks)

    def extra_files(self) -> dict[str, Any]:
        files = {}
        for block in self.blocks:
            if "maps" in (fit := block.shown_fit() or {}):
                files[f"maps_{block.band.name}.fif"] = partial(
                    save_maps, fit=fit, channels=block.shape.channels, places=block.shape.places
                )
        return files

    def influence(self, fold: int) -> Influence:
        return reduce(or_, (block.influence(fold) for block in self.blocks))

    def table(self, fold: int) -> Table:
        parts = [features.arrange(_join([_named(b, fold) for b in blocks])) for features, blocks in self.sets]
        joined, (features, blocks) = _join(parts), self.sets[0]
        line = features.line_length(blocks[0].shape)
        if line is None or len(parts) > 1:
            return Table(joined.values, joined.names)
        return Table(joined.values, joined.names, features.kind, (len(joined.names) // line, line))


def _named(block: Block, fold: int) -> Columns:
    columns = block.columns(fold)
    if block.band.edges is None:
        return columns
    return Columns(columns.values, tuple(f"{block.band.name}/{name}" for name in columns.names))


def _join(parts: list[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    return Columns(np.hstack([part.values for part in parts]), tuple(n for part in parts for n in part.names))

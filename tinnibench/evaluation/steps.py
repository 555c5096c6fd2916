"""What happens to the features before the model, learnt from the training rows: impute, scale, rank, PCA."""

from itertools import combinations
from typing import Literal

import numpy as np
from pydantic import Field
from sklearn.decomposition import PCA

from tinnibench._support.arrays import Array
from tinnibench._support.settings import Settings
from tinnibench.errors import UserError
from tinnibench.features.fold_tables import Table


def entropy_ranking(values: Array, y: Array) -> Array:
    """Columns from the most to the least telling, by the symmetric Kullback-Leibler divergence between
    Gaussians fitted to each class, summed over the pairs of classes."""
    floor = 1e-6 * values.var(axis=0) + 1e-30
    fits = [(values[y == label].mean(axis=0), values[y == label].var(axis=0) + floor) for label in np.unique(y)]
    divergence = sum(
        (v0 / v1 + v1 / v0 - 2 + (m0 - m1) ** 2 * (1 / v0 + 1 / v1)) / 2 for (m0, v0), (m1, v1) in combinations(fits, 2)
    )
    return np.argsort(-np.asarray(divergence), kind="stable")


def imputed(values: Array, train: Array) -> Array:
    """Replace each missing cell of the (rows, columns) values by its column's median over the training rows.

    A column without any training value becomes 0 throughout, so that it tells the model nothing.
    """
    incomplete = np.flatnonzero(np.isnan(values).any(axis=0))
    if not len(incomplete):
        return values
    values = values.copy()
    for column in incomplete:
        cells = values[:, column]
        training_cells = cells[train][~np.isnan(cells[train])]
        if len(training_cells):
            cells[np.isnan(cells)] = np.median(training_cells)
        else:
            cells[:] = 0
    return values


def _by_itself(rows: Array, shape: tuple[int, ...]) -> Array:
    images = rows.reshape(-1, *shape)
    span = np.ptp(images, axis=1, keepdims=True)
    return np.asarray((images - images.min(axis=1, keepdims=True)) / np.where(span > 0, span, 1)).reshape(rows.shape)


class Steps(Settings):
    scale: Literal["auto", "standard", "minmax", "own", "none"] = "auto"
    """`auto` standardises a table's columns and a signal as a whole, and brings an image's columns to [0, 1].
    `own` brings each image's columns to [0, 1] by that image alone."""
    top_n: int | None = Field(None, ge=1)
    """Keep this many columns, by entropy ranking."""
    rank_on: Literal["train", "all"] = "train"
    """`all` ranks before the split, with everyone's labels: leaky, for reproducing a paper."""
    pca: int | float | None = Field(None, gt=0)
    """Keep this many principal components, or below 1 this share of the variance."""

    @property
    def uses_all_labels(self) -> bool:
        return self.top_n is not None and self.rank_on == "all"

    def apply(self, table: Table, y: Array, train: Array, test: Array, weights: Array) -> tuple[Array, Array]:
        """The training and the test rows, ready for the model."""
        values = imputed(table.values, train)
        if self.top_n is not None:
            if self.top_n > values.shape[1]:
                raise UserError(f"steps.top_n={self.top_n} is more than the {values.shape[1]} columns. Lower it.")
            seen = slice(None) if self.uses_all_labels else train
            values = values[:, entropy_ranking(values[seen].astype(float), y[seen])[: self.top_n]]
        precision = np.float32 if table.kind == "signal" else np.float64
        sides = self._scaled(
            values[train].astype(precision, copy=False), values[test].astype(precision, copy=False), table, weights
        )
        if self.pca is None:
            return sides
        size = self.pca if self.pca < 1 else int(self.pca)
        if size > min(sides[0].shape):
            raise UserError(
                f"steps.pca={size} is more than the {min(sides[0].shape)} components that a fold has. Lower it."
            )
        basis = PCA(size, svd_solver="full").fit(sides[0])
        return basis.transform(sides[0]), basis.transform(sides[1])

    def _scaled(self, train: Array, test: Array, table: Table, weights: Array) -> tuple[Array, Array]:
        kind = table.kind if self.top_n is None else "table"
        if self.scale == "none":
            return train, test
        if self.scale == "own":
            if kind != "image" or not table.row_shape:
                raise UserError("steps.scale=own is for images. Use features=microstate_images, or another scale.")
            return _by_itself(train, table.row_shape), _by_itself(test, table.row_shape)
        if self.scale == "auto" and kind == "signal":
            spread = np.sqrt(np.average((train**2).mean(axis=1), weights=weights)).astype(train.dtype)
            return train / spread, test / spread
        if self.scale == "auto" and kind == "image" and table.row_shape:
            lines = train.reshape(-1, table.row_shape[1])
            low, span = (np.tile(edge(lines, axis=0), table.row_shape[0]) for edge in (np.min, np.ptp))
            span = np.where(span > 0, span, 1)
            return (train - low) / span, np.clip((test - low) / span, 0, 1)
        if self.scale == "minmax":
            centre, spread = train.min(axis=0), np.ptp(train, axis=0)
        else:
            centre = weights @ train / weights.sum()
            spread = np.sqrt(weights @ (train - centre) ** 2 / weights.sum())
        spread = np.where(np.ptp(train, axis=0) > 0, spread, 1)
        return (train - centre) / spread, (test - centre) / spread

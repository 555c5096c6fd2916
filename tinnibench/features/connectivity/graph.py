"""Measures of weighted, undirected graphs, after Rubinov and Sporns (2010). An edge's length is 1 / weight."""

from typing import Literal

import numpy as np
from pydantic import Field

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.compiled import kernel
from tinnibench.errors import UserError
from tinnibench.features.connectivity.phase import Wpli
from tinnibench.features.contract import Columns
from tinnibench.preprocessing.epochs import Epochs, EpochShape

Measure = Literal["strength", "clustering", "local_efficiency", "path_length", "global_efficiency", "small_worldness"]


@kernel
def _distances(weights: Array) -> Array:
    """Floyd and Warshall's shortest paths."""
    found = 1 / weights
    for node in range(len(found)):
        found[node, node] = 0
    for via in range(len(found)):
        onward = found[via].copy()
        for node in range(len(found)):
            row, there = found[node], found[node, via]
            for other in range(len(row)):
                detour = there + onward[other]
                row[other] = detour if detour < row[other] else row[other]
    return found


@kernel
def _local_efficiency(weights: Array) -> Array:
    found = np.zeros(len(weights))
    for node in range(len(weights)):
        near = np.flatnonzero(weights[node])
        distances, roots = _distances(np.ascontiguousarray(weights[near][:, near])), np.cbrt(weights[node][near])
        for a in range(len(near)):
            for b in range(a):
                found[node] += 2 * roots[a] * roots[b] / np.cbrt(distances[a, b]) / (len(near) * (len(near) - 1))
    return found


def _clustering(weights: Array) -> Array:
    """Onnela et al. (2005): the geometric mean of each triangle's weights."""
    roots, degree = np.cbrt(weights), (weights > 0).sum(axis=1)
    return np.asarray(((roots @ roots) * roots).sum(axis=1) / np.maximum(degree * (degree - 1), 1))


def _mean_path(distances: Array, axis: int | None = None) -> Array:
    """Over the pairs that are connected at all; 0 where there are none."""
    reached = np.isfinite(distances) & (distances > 0)
    return np.asarray(np.where(reached, distances, 0).sum(axis) / np.maximum(reached.sum(axis), 1))


def graph_measures(weights: Array, surrogates: int = 0, seed: int = 0) -> Arrays:
    """`weights` is symmetric with a zero diagonal. A surrogate has the same weights on random pairs."""
    weights, upper = np.ascontiguousarray(weights, float), np.triu_indices(len(weights), 1)
    distances, clustering, rng = _distances(weights), _clustering(weights), np.random.default_rng(seed)
    path, expected = _mean_path(distances), np.zeros(2)
    for _ in range(surrogates):
        random = np.zeros_like(weights)
        random[upper] = rng.permutation(weights[upper])
        expected += _clustering(random + random.T).mean(), _mean_path(_distances(random + random.T))
    return {
        "strength": weights.sum(axis=1),
        "clustering": clustering,
        "local_efficiency": _local_efficiency(weights),
        "path_length": _mean_path(distances, axis=1),
        "graph/path_length": path,
        "graph/global_efficiency": np.asarray((1 / distances[upper]).mean()),
        "graph/small_worldness": np.asarray(
            clustering.mean() * expected[1] / (path * expected[0]) if expected[0] else 0.0
        ),
    }


class Graphs(Wpli):
    """Every measure of each row's wPLI matrix."""

    density: float | None = Field(None, gt=0, le=1)
    """Keep this share of the edges, the strongest, as a binary graph; by default all, with their weights."""
    surrogates: int = Field(10, ge=1)
    """Random graphs that small-worldness is measured against."""
    seed: int = Field(0, ge=0)
    """Draws the surrogates; follows the run's seed."""

    def check(self, shape: EpochShape) -> None:
        super().check(shape)
        if len(shape.channels) < 3:
            raise UserError("A graph needs at least three channels.")

    def extract(self, epochs: Epochs) -> Columns:
        rows = []
        for weights in self.matrices(epochs):
            if self.density:
                weights = (weights > 0) & (
                    weights >= np.quantile(weights[np.triu_indices(len(weights), 1)], 1 - self.density)
                )
            rows.append(graph_measures(weights, self.surrogates, self.seed))
        names = [
            f"wpli_{n}" if "/" in n else f"wpli_graph/{c}/{n}"
            for n in rows[0]
            for c in ([""] if "/" in n else epochs.channels)
        ]
        return Columns(np.array([np.hstack(list(row.values())) for row in rows]), tuple(names))


class WpliGraph(Graphs):
    """Graph measures of wPLI networks (Mohagheghian et al. 2019)."""

    measures: tuple[Measure, ...] = Field(
        ("strength", "clustering", "local_efficiency", "path_length", "global_efficiency", "small_worldness"),
        min_length=1,
    )
    """Any of these six; the last two are one value a graph."""

    def computed(self) -> Graphs:
        return Graphs(**self.model_dump(exclude={"measures"}))

    def arrange(self, columns: Columns) -> Columns:
        return columns.keeping(lambda name: name.rpartition("/")[2] in self.measures)

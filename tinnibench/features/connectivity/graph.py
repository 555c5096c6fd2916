"""`features=wpli_graph`: measures of weighted, undirected graphs, after Rubinov and Sporns (2010).

A node is a channel. `weights` is always (nodes, nodes), symmetric, with a zero diagonal. An edge's length is
1 / weight, and a weight of 0 means that there is no edge.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.compiled import kernel
from tinnibench.errors import UserError
from tinnibench.features.connectivity.phase import Wpli
from tinnibench.features.contract import Columns
from tinnibench.preprocessing.epochs import Epochs, EpochShape

if TYPE_CHECKING:
    from tinnibench.features.block import FeatureBlock
    from tinnibench.features.group_contract import GroupOutput, Subjects

Measure = Literal["strength", "clustering", "local_efficiency", "path_length", "global_efficiency", "small_worldness"]
_FEWEST_NODES = 3


@kernel
def _distances(weights: Array) -> Array:
    """Return the length of the shortest path between all nodes (Floyd and Warshall); infinite where there is none."""
    distances = 1 / weights
    for node in range(len(distances)):
        distances[node, node] = 0
    for via in range(len(distances)):
        from_via = distances[via].copy()
        for node in range(len(distances)):
            from_node = distances[node]
            to_via = distances[node, via]
            for other in range(len(from_node)):
                detour = to_via + from_via[other]
                from_node[other] = detour if detour < from_node[other] else from_node[other]
    return distances


@kernel
def _local_efficiency(weights: Array) -> Array:
    """Return for each node how well its neighbours reach each other without it."""
    efficiency = np.zeros(len(weights))
    for node in range(len(weights)):
        neighbours = np.flatnonzero(weights[node])
        degree = len(neighbours)
        distances = _distances(np.ascontiguousarray(weights[neighbours][:, neighbours]))
        cube_roots = np.cbrt(weights[node][neighbours])
        for i in range(degree):
            for j in range(i):
                both_directions = 2 * cube_roots[i] * cube_roots[j] / np.cbrt(distances[i, j])
                efficiency[node] += both_directions / (degree * (degree - 1))
    return efficiency


def _clustering(weights: Array) -> Array:
    """Return each node's clustering, with a triangle as the geometric mean of its weights (Onnela et al. 2005)."""
    cube_roots = np.cbrt(weights)
    triangles = ((cube_roots @ cube_roots) * cube_roots).sum(axis=1)
    degree = (weights > 0).sum(axis=1)
    return np.asarray(triangles / np.maximum(degree * (degree - 1), 1))


def _mean_path_length(distances: Array, axis: int | None = None) -> Array:
    """Return the mean distance of the pairs that are connected at all, or 0 if none is. `axis=1` gives each node's."""
    connected = np.isfinite(distances) & (distances > 0)
    return np.asarray(np.where(connected, distances, 0).sum(axis) / np.maximum(connected.sum(axis), 1))


def _small_worldness(weights: Array, clustering: Array, path_length: Array, surrogates: int, seed: int) -> Array:
    """Return (C / C_random) / (L / L_random) for the mean clustering C and path length L; 0 if C_random is 0.

    Each surrogate graph has the same weights on random pairs of nodes.
    """
    rng = np.random.default_rng(seed)
    pairs = np.triu_indices(len(weights), 1)
    # Sums will do for means, since the number of surrogates cancels in the ratio.
    random_clustering = np.float64(0)
    random_path_length = np.float64(0)
    for _ in range(surrogates):
        upper_triangle = np.zeros_like(weights)
        upper_triangle[pairs] = rng.permutation(weights[pairs])
        surrogate = upper_triangle + upper_triangle.T
        random_clustering += _clustering(surrogate).mean()
        random_path_length += _mean_path_length(_distances(surrogate)).item()
    if random_clustering == 0:
        return np.asarray(0.0)
    return np.asarray(clustering.mean() * random_path_length / (path_length * random_clustering))


def graph_measures(weights: Array, surrogates: int = 0, seed: int = 0) -> Arrays:
    """Return the measures of one graph. Those named `graph/...` are one number; the others have one for each node.

    Small-worldness is measured against `surrogates` random graphs, which `seed` draws. Without any it is 0.
    """
    weights = np.ascontiguousarray(weights, float)
    distances = _distances(weights)
    clustering = _clustering(weights)
    path_length = _mean_path_length(distances)
    pairs = np.triu_indices(len(weights), 1)
    return {
        "strength": weights.sum(axis=1),
        "clustering": clustering,
        "local_efficiency": _local_efficiency(weights),
        "path_length": _mean_path_length(distances, axis=1),
        "graph/path_length": path_length,
        "graph/global_efficiency": np.asarray((1 / distances[pairs]).mean()),
        "graph/small_worldness": _small_worldness(weights, clustering, path_length, surrogates, seed),
    }


def _strongest_edges(weights: Array, density: float) -> Array:
    """Return a binary graph of the strongest edges. `density` is their share of all pairs."""
    threshold = np.quantile(weights[np.triu_indices(len(weights), 1)], 1 - density)
    return np.asarray((weights > 0) & (weights >= threshold))


def _column_names(measures: Iterable[str], channels: Sequence[str]) -> tuple[str, ...]:
    """Return the names of the values of `graph_measures`, as in `wpli_graph/Fp1/strength`, `wpli_graph/path_length`."""
    names = []
    for measure in measures:
        if measure.startswith("graph/"):
            names.append(f"wpli_{measure}")
        else:
            names += [f"wpli_graph/{channel}/{measure}" for channel in channels]
    return tuple(names)


class Graphs(Wpli):
    """All graph measures of each row's wPLI matrix. `WpliGraph` chooses among them."""

    density: float | None = Field(None, gt=0, le=1)
    """Keep this share of the edges, the strongest, as a binary graph; by default all, with their weights."""
    surrogates: int = Field(10, ge=1)
    """How many random graphs small-worldness is measured against."""
    seed: int = Field(0, ge=0)
    """Draws the surrogates; follows the run's seed."""

    def check(self, shape: EpochShape) -> None:
        """Refuse epochs that do not suit the wPLI, or have too few channels for a triangle."""
        super().check(shape)
        if len(shape.channels) < _FEWEST_NODES:
            raise UserError("A graph needs at least three channels.")

    def extract(self, epochs: Epochs) -> Columns:
        """Return the measures of each channel, and then those of the whole graph."""
        measures_by_row = []
        for matrix in self.matrices(epochs):
            weights = matrix if self.density is None else _strongest_edges(matrix, self.density)
            measures_by_row.append(graph_measures(weights, self.surrogates, self.seed))
        values = np.array([np.hstack(list(measures.values())) for measures in measures_by_row])
        return Columns(values, _column_names(measures_by_row[0], epochs.channels))

    def add_group_figures(self, subjects: "Subjects", blocks: "Sequence[FeatureBlock]", output: "GroupOutput") -> None:
        """Add the wPLI by frequency, and each graph measure by band."""
        from tinnibench.features.connectivity import group_figures

        group_figures.add_wpli_by_frequency(subjects, output, blocks)
        group_figures.add_graphs_by_band(subjects, output, blocks)


class WpliGraph(Graphs):
    """Graph measures of wPLI networks (Mohagheghian et al. 2019)."""

    measures: tuple[Measure, ...] = Field(
        ("strength", "clustering", "local_efficiency", "path_length", "global_efficiency", "small_worldness"),
        min_length=1,
    )
    """Any of these six; the last two have one value for the whole graph."""

    def computed(self) -> Graphs:
        """Return the same settings without `measures`, so that all choices of measures share the cache."""
        return Graphs(**self.model_dump(exclude={"measures"}))

    def arrange(self, columns: Columns) -> Columns:
        """Keep the columns of the chosen measures."""
        return columns.keeping(lambda name: name.split("/")[-1] in self.measures)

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
def _shortest_distances(weights: Array) -> Array:
    """Return the (nodes, nodes) lengths of the shortest paths; infinite where two nodes are not connected.

    This is the algorithm of Floyd and Warshall. It starts with the direct edges. Each node `via` in turn then offers a
    detour to every pair of nodes, which replaces their path if it is shorter.
    """
    distances = 1 / weights  # a weight of 0, which is no edge, gives infinity
    for node in range(len(distances)):
        distances[node, node] = 0
    for via in range(len(distances)):
        distances_from_via = distances[via].copy()
        for node in range(len(distances)):
            distances_from_node = distances[node]  # a view: writing to it updates `distances`
            distance_to_via = distances[node, via]
            for other in range(len(distances_from_node)):
                detour = distance_to_via + distances_from_via[other]
                distances_from_node[other] = (
                    detour if detour < distances_from_node[other] else distances_from_node[other]
                )
    return distances


@kernel
def _local_efficiency(weights: Array) -> Array:
    """Return each node's weighted local efficiency: how well its neighbours reach each other without it.

    It is the mean, over all pairs of neighbours i and j, of the cube root of w_i × w_j / d_ij. Here w_i is the weight
    of the edge from the node to i, and d_ij is the length of the shortest path from i to j that uses only the node's
    neighbours.
    """
    efficiency = np.zeros(len(weights))
    for node in range(len(weights)):
        neighbours = np.flatnonzero(weights[node])
        degree = len(neighbours)
        # (neighbours, neighbours): the shortest paths in the graph that has only the neighbours as its nodes.
        neighbour_distances = _shortest_distances(np.ascontiguousarray(weights[neighbours][:, neighbours]))
        cube_roots = np.cbrt(weights[node][neighbours])  # (neighbours,): of the edges from the node
        for i in range(degree):
            for j in range(i):
                # The loop visits each pair once, but the mean is over ordered pairs: hence the factor 2.
                both_directions = 2 * cube_roots[i] * cube_roots[j] / np.cbrt(neighbour_distances[i, j])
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


def _small_worldness(weights: Array, clustering: Array, path_length: Array, n_surrogates: int, seed: int) -> Array:
    """Return the small-worldness (C / C_random) / (L / L_random), or 0 if C_random is 0.

    C is the mean of the nodes' `clustering`, and L is the graph's mean `path_length`. C_random and L_random are the
    same measures, averaged over random graphs (surrogates). Each surrogate has the graph's own weights, shuffled
    between the pairs of nodes.
    """
    rng = np.random.default_rng(seed)
    pair_indices = np.triu_indices(len(weights), 1)
    # Sums will do for means, since the number of surrogates cancels in the ratio.
    random_clustering_sum = np.float64(0)
    random_path_length_sum = np.float64(0)
    for _ in range(n_surrogates):
        upper_triangle = np.zeros_like(weights)
        upper_triangle[pair_indices] = rng.permutation(weights[pair_indices])
        random_graph = upper_triangle + upper_triangle.T
        random_clustering_sum += _clustering(random_graph).mean()
        random_distances = _shortest_distances(random_graph)
        random_path_length_sum += _mean_path_length(random_distances).item()
    if random_clustering_sum == 0:
        return np.asarray(0.0)
    # (C / C_random) / (L / L_random) = C × L_random / (L × C_random)
    return np.asarray(clustering.mean() * random_path_length_sum / (path_length * random_clustering_sum))


def graph_measures(weights: Array, surrogates: int = 0, seed: int = 0) -> Arrays:
    """Return the measures of one graph, by name, from its (nodes, nodes) weights.

    A measure whose name starts with `graph/` is one number for the whole graph. The others have one number for each
    node. Small-worldness is measured against `surrogates` random graphs, drawn with `seed`; it is 0 if `surrogates` is
    0.
    """
    weights = np.ascontiguousarray(weights, float)
    distances = _shortest_distances(weights)
    clustering = _clustering(weights)
    path_length = _mean_path_length(distances)
    pair_distances = distances[np.triu_indices(len(weights), 1)]  # each pair of nodes once
    global_efficiency = (1 / pair_distances).mean()  # a pair that is not connected counts as 0
    return {
        "strength": weights.sum(axis=1),
        "clustering": clustering,
        "local_efficiency": _local_efficiency(weights),
        "path_length": _mean_path_length(distances, axis=1),
        "graph/path_length": path_length,
        "graph/global_efficiency": np.asarray(global_efficiency),
        "graph/small_worldness": _small_worldness(weights, clustering, path_length, surrogates, seed),
    }


def _strongest_edges(weights: Array, density: float) -> Array:
    """Return a binary graph of the strongest edges. `density` is their share of all pairs."""
    threshold = np.quantile(weights[np.triu_indices(len(weights), 1)], 1 - density)
    return np.asarray((weights > 0) & (weights >= threshold))


def _column_names(measures: Iterable[str], channels: Sequence[str]) -> tuple[str, ...]:
    """Return a column name for each number that `graph_measures` gives, in the same order.

    A measure of nodes has a name for each channel, as in `wpli_graph/Fp1/strength`. A measure of the whole graph has
    one name: `graph/path_length` becomes `wpli_graph/path_length`.
    """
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
        """Build a graph from each row's wPLI matrix, and return its measures: each channel's, then the whole graph's.

        If `density` is set, the graph is binary and has only the strongest edges.
        """
        measures_by_row = []
        for matrix in self.matrices(epochs):
            weights = matrix if self.density is None else _strongest_edges(matrix, self.density)
            measures_by_row.append(graph_measures(weights, self.surrogates, self.seed))
        # Each row's measures, some for each channel and some single numbers, are joined into one vector.
        values_by_row = [np.hstack(list(measures.values())) for measures in measures_by_row]
        measure_names = measures_by_row[0].keys()  # the same in all rows
        return Columns(np.array(values_by_row), _column_names(measure_names, epochs.channels))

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

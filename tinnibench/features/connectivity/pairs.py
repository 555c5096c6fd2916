"""Columns for pairs of channels, and `features=pcc`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.features.contract import Columns, Features
from tinnibench.preprocessing.epochs import Epochs

if TYPE_CHECKING:
    from tinnibench.features.block import FeatureBlock
    from tinnibench.features.group_contract import GroupOutput, Subjects


def pair_columns(family: str, matrices: Array, channels: tuple[str, ...], directed: bool = False) -> Columns:
    """Turn (rows, channels, channels) matrices into a column for each pair of different channels.

    Undirected pairs are the upper triangle, named as in `pcc/Fp1-O1`. Directed pairs are all ordered pairs, named
    `family/source>target`.
    """
    if directed:
        first_channels, second_channels = np.nonzero(~np.eye(len(channels), dtype=bool))
        separator = ">"
    else:
        first_channels, second_channels = np.triu_indices(len(channels), 1)
        separator = "-"
    names = tuple(
        f"{family}/{channels[i]}{separator}{channels[j]}" for i, j in zip(first_channels, second_channels, strict=True)
    )
    return Columns(matrices[:, first_channels, second_channels], names)


class Pcc(Features):
    """Pearson's correlation coefficient of each pair of channels within each epoch; 0 with a silent channel."""

    def extract(self, epochs: Epochs) -> Columns:
        """Return a column for each pair of channels."""
        centred = epochs.data - epochs.data.mean(axis=2, keepdims=True)
        norms = np.linalg.norm(centred, axis=2, keepdims=True)
        normalised = centred / np.where(norms > 0, norms, 1)
        return pair_columns("pcc", normalised @ normalised.swapaxes(1, 2), epochs.channels)

    def add_group_figures(self, subjects: "Subjects", blocks: "Sequence[FeatureBlock]", output: "GroupOutput") -> None:
        """Add each class's matrix and its clusters of channels."""
        from tinnibench.features.connectivity import group_figures

        group_figures.add_pairs(subjects, output, blocks, "pcc", "Pearson's r", signed=True)

"""Columns for pairs of channels, and Pearson's correlation."""

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.features.contract import Columns, Features
from tinnibench.preprocessing.epochs import Epochs


def pair_columns(family: str, matrices: Array, channels: tuple[str, ...], directed: bool = False) -> Columns:
    """From (rows, channels, channels): the upper triangle, or all ordered pairs as `source>target`."""
    first, second = np.nonzero(~np.eye(len(channels), dtype=bool)) if directed else np.triu_indices(len(channels), 1)
    link = ">" if directed else "-"
    names = tuple(f"{family}/{channels[i]}{link}{channels[j]}" for i, j in zip(first, second, strict=True))
    return Columns(matrices[:, first, second], names)


class Pcc(Features):
    """Pearson's correlation within each epoch; 0 with a silent channel."""

    def extract(self, epochs: Epochs) -> Columns:
        centred = epochs.data - epochs.data.mean(axis=2, keepdims=True)
        norms = np.linalg.norm(centred, axis=2, keepdims=True)
        unit = centred / np.where(norms > 0, norms, 1)
        return pair_columns("pcc", unit @ unit.swapaxes(1, 2), epochs.channels)

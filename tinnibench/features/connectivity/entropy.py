"""`features=transfer_entropy` (Schreiber 2000), estimated by counting amplitude levels."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from tinnibench._support.arrays import Array
from tinnibench._support.compiled import kernel
from tinnibench.errors import UserError
from tinnibench.features.connectivity.pairs import pair_columns
from tinnibench.features.contract import Columns, Features
from tinnibench.preprocessing.epochs import Epochs, EpochShape

if TYPE_CHECKING:
    from tinnibench.features.block import FeatureBlock
    from tinnibench.features.group_contract import GroupOutput, Subjects


def transfer_entropy(levels: Array, bins: int, lag: int) -> Array:
    """Return the transfer entropy in bits, as (epochs, source channel, target channel).

    `levels` is (epochs, channels, samples), of whole numbers from 0 to `bins` - 1. `lag` is in samples.
    """
    possible_counts = np.arange(levels.shape[2] + 1)
    n_log_n = possible_counts * np.log2(np.maximum(possible_counts, 1))
    return _transfer_entropy(np.ascontiguousarray(levels, np.int16), bins, lag, n_log_n)


@kernel
def _transfer_entropy(levels: Array, bins: int, lag: int, n_log_n: Array) -> Array:
    """Compute `transfer_entropy`. `n_log_n[n]` is n × log2(n), for every count that can occur."""
    epochs, channels, samples = levels.shape
    bits = np.zeros((epochs, channels, channels))
    counts = np.zeros((bins, bins, bins), np.int32)  # by the target's past, the source's past and the target's future
    for epoch in range(epochs):
        for source in range(channels):
            for target in range(channels):
                counts[:] = 0
                for i in range(samples - lag):
                    counts[levels[epoch, target, i], levels[epoch, source, i], levels[epoch, target, i + lag]] += 1
                bits[epoch, source, target] = max(_total_information(counts, n_log_n), 0.0) / (samples - lag)
    return bits


@kernel
def _total_information(counts: Array, n_log_n: Array) -> float:
    """Return H(future | past) - H(future | past, source) in bits, times the number of samples.

    `counts` is (past, source, future). The result is the sum of n log n over those counts, minus the same sums over
    the counts of (past, source) and of (past, future), plus the sum over the counts of the past alone.
    """
    bins = len(counts)
    total = 0.0
    for past in range(bins):
        past_count = 0
        for level in range(bins):
            source_count = 0  # of this past, with the source at `level`
            future_count = 0  # of this past, with the future at `level`
            for other_level in range(bins):
                total += n_log_n[counts[past, level, other_level]]
                source_count += counts[past, level, other_level]
                future_count += counts[past, other_level, level]
            total -= n_log_n[source_count] + n_log_n[future_count]
            past_count += source_count
        total += n_log_n[past_count]
    return total


class TransferEntropy(Features):
    """How much one channel's past tells about another channel's future, beyond that channel's own past, in bits."""

    bins: int = Field(4, ge=2, le=16)
    """Each channel of each epoch is divided into this many equally filled levels."""
    lag_ms: float | None = Field(None, gt=0)
    """How far ahead to predict; by default one sample."""

    def _lag_samples(self, shape: EpochShape) -> int:
        if self.lag_ms is None:
            return 1
        return max(1, round(self.lag_ms * shape.sfreq / 1000))

    def check(self, shape: EpochShape) -> None:
        """Refuse epochs with fewer samples than there are combinations of three levels to count."""
        needed_samples = self.bins**3 + self._lag_samples(shape)
        if shape.samples < needed_samples:
            seconds = np.ceil(needed_samples / shape.sfreq * 100) / 100
            raise UserError(f"features.bins={self.bins} needs a preprocess.epoch_seconds of at least {seconds:g}.")

    def extract(self, epochs: Epochs) -> Columns:
        """Return a column for each ordered pair of channels."""
        thresholds = np.quantile(epochs.data, np.arange(1, self.bins) / self.bins, axis=2, keepdims=True)
        levels = (epochs.data > thresholds).sum(axis=0)
        matrices = transfer_entropy(levels, self.bins, self._lag_samples(epochs))
        return pair_columns("transfer_entropy", matrices, epochs.channels, directed=True)

    def add_group_figures(self, subjects: "Subjects", blocks: "Sequence[FeatureBlock]", output: "GroupOutput") -> None:
        """Add each class's matrix and its clusters of channels."""
        from tinnibench.features.connectivity import group_figures

        group_figures.add_pairs(subjects, output, blocks, "transfer_entropy", "Transfer entropy (bits)", directed=True)

"""Transfer entropy (Schreiber 2000), by counting."""

import numpy as np
from pydantic import Field

from tinnibench._support.arrays import Array
from tinnibench._support.compiled import kernel
from tinnibench.errors import UserError
from tinnibench.features.connectivity.pairs import pair_columns
from tinnibench.features.contract import Columns, Features
from tinnibench.preprocessing.epochs import Epochs, EpochShape


def transfer_entropy(levels: Array, bins: int, lag: int) -> Array:
    """(epochs, source, target) in bits, from whole numbers below `bins` in (epochs, channels, samples)."""
    counts = np.arange(levels.shape[2] + 1)
    return _transfer(np.ascontiguousarray(levels, np.int16), bins, lag, counts * np.log2(np.maximum(counts, 1)))


@kernel
def _transfer(levels: Array, bins: int, lag: int, n_log_n: Array) -> Array:
    """H(target's future | its past) less H(target's future | its past, the source's past)."""
    epochs, channels, samples = levels.shape
    found, counts = np.zeros((epochs, channels, channels)), np.zeros((bins, bins, bins), np.int32)
    for epoch in range(epochs):
        for source in range(channels):
            for target in range(channels):
                counts[:] = 0
                for i in range(samples - lag):
                    counts[levels[epoch, target, i], levels[epoch, source, i], levels[epoch, target, i + lag]] += 1
                total = 0.0
                for past in range(bins):
                    whole = 0
                    for one in range(bins):
                        with_source, with_future = 0, 0
                        for other in range(bins):
                            total += n_log_n[counts[past, one, other]]
                            with_source += counts[past, one, other]
                            with_future += counts[past, other, one]
                        total -= n_log_n[with_source] + n_log_n[with_future]
                        whole += with_source
                    total += n_log_n[whole]
                found[epoch, source, target] = max(total, 0.0) / (samples - lag)
    return found


class TransferEntropy(Features):
    """What one channel's past adds to another's own past in predicting it, in bits."""

    bins: int = Field(4, ge=2, le=16)
    """Each channel of each epoch is divided into this many equally filled levels."""
    lag_ms: float | None = Field(None, gt=0)
    """How far ahead to predict; by default one sample."""

    def _lag(self, shape: EpochShape) -> int:
        return max(1, round((self.lag_ms or 0) * shape.sfreq / 1000))

    def check(self, shape: EpochShape) -> None:
        if shape.samples - self._lag(shape) < self.bins**3:
            least = np.ceil((self.bins**3 + self._lag(shape)) / shape.sfreq * 100) / 100
            raise UserError(f"features.bins={self.bins} needs a preprocess.epoch_seconds of at least {least:g}.")

    def extract(self, epochs: Epochs) -> Columns:
        edges = np.quantile(epochs.data, np.arange(1, self.bins) / self.bins, axis=2, keepdims=True)
        matrices = transfer_entropy((epochs.data > edges).sum(axis=0), self.bins, self._lag(epochs))
        return pair_columns("transfer_entropy", matrices, epochs.channels, directed=True)

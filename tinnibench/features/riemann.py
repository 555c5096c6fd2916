"""Covariances in the tangent space at the training subjects' mean (Barachant et al. 2012), by pyRiemann."""

from collections.abc import Sequence

import numpy as np
from pyriemann.geometry.covariance import covariances
from pyriemann.geometry.mean import mean_riemann
from pyriemann.geometry.tangentspace import tangent_space

from tinnibench._support.arrays import Array, Arrays
from tinnibench.features.contract import Columns, FittedFeatures
from tinnibench.features.spectra import MICROVOLTS
from tinnibench.preprocessing.epochs import Epochs, EpochShape


def _covariances(epochs: Epochs) -> Array:
    """Shrunk in each epoch, since the average reference leaves them singular."""
    return np.asarray(covariances(epochs.data * MICROVOLTS, estimator="oas"))


class Riemann(FittedFeatures):
    """A yardstick: each row's covariance matrix as a vector."""

    def summarise(self, epochs: Epochs) -> Arrays:
        return {"covariance": _covariances(epochs).mean(axis=0)}

    def fit(self, summaries: Sequence[Arrays], weights: Array, shape: EpochShape) -> Arrays:
        return {
            "mean": mean_riemann(np.stack([own["covariance"] for own in summaries]), sample_weight=weights, tol=1e-6)
        }

    def apply_all(self, epochs: Epochs, fits: Sequence[Arrays], pooled: bool) -> list[Columns]:
        own, channels = _covariances(epochs), epochs.channels
        own = own.mean(axis=0, keepdims=True) if pooled else own
        names = tuple(f"riemann/{a}-{b}" for i, a in enumerate(channels) for b in channels[i:])
        return [Columns(tangent_space(own, fit["mean"]), names) for fit in fits]

"""`features=koopman`."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from tinnibench._support.arrays import Array, Arrays
from tinnibench.errors import UserError
from tinnibench.features.contract import Columns, FittedFeatures, Scope
from tinnibench.features.koopman import dmd, reductions
from tinnibench.features.koopman.measures import measures
from tinnibench.features.microstates.features import MicrostateMaps
from tinnibench.features.microstates.maps import state_names
from tinnibench.features.spectra import MICROVOLTS
from tinnibench.preprocessing.epochs import Epochs, EpochShape


class KoopmanModes(FittedFeatures):
    """Reduce the channels, embed with delays, and fit a linear map in each window; gives every measure."""

    reduction: Literal["pca", "regions", "microstates"] = "pca"
    """Principal components, the means of eight regions, or projections on microstate maps."""
    components: int | float = Field(4, gt=0)
    """For `pca`: how many, or below 1 the share of the variance to keep."""
    states: int = Field(4, ge=2, le=12)
    """For `microstates`: how many maps; follows the run's `states`."""
    basis: Literal["train", "all", "dataset", "subject"] = "train"
    """Whose components or maps: the training subjects', everyone's, each dataset's, or one's own."""
    embedding: Literal["component", "joint"] = "component"
    """One decomposition for each component, or one for all together."""
    delays: int | None = Field(None, ge=2)
    """Delayed copies; by default 15, and 14 for `regions`."""
    lag: int = Field(1, ge=1)
    """Samples between the copies."""
    rank: int | None = Field(None, ge=1)
    """Keep this many singular vectors; by default all."""
    window_seconds: float = Field(1.0, gt=0)
    """The length of a window. Windows overlap by half and lie within an epoch."""
    sigma: float = Field(0.1, gt=0)
    """The width of the reliability weight around the unit circle."""
    tolerance: float = Field(0.2, gt=0, lt=1)
    """Modes further than this from the unit circle are dropped."""
    seed: int = Field(0, ge=0)
    """Draws the restarts of the maps; follows the run's seed."""

    @property
    def scope(self) -> Scope | None:
        return None if self.reduction == "regions" else self.basis

    @property
    def uses_states(self) -> bool:
        return self.reduction == "microstates"

    @property
    def _delays(self) -> int:
        return self.delays or (14 if self.reduction == "regions" else 15)

    @property
    def _maps(self) -> MicrostateMaps:
        return MicrostateMaps(states=self.states, seed=self.seed)

    def check(self, shape: EpochShape) -> None:
        if self.reduction == "pca" and self.components >= len(shape.channels):
            raise UserError(f"features.components must be below the number of channels, {len(shape.channels)}.")
        count = (
            len(reductions.regions(shape.places))
            if self.reduction == "regions"
            else self.states
            if self.uses_states
            else self.components
        )
        size = self._delays * (max(int(count), 1) if self.embedding == "joint" else 1)
        least = (size + self._delays * self.lag + 1) / shape.sfreq
        if not least <= self.window_seconds <= shape.seconds + 0.5 / shape.sfreq:
            raise UserError(
                f"features.window_seconds must be at least {least:.2g} for these delays, and at most "
                f"preprocess.epoch_seconds ({shape.seconds:g})."
            )

    def summarise(self, epochs: Epochs) -> Arrays:
        return self._maps.summarise(epochs) if self.uses_states else {"covariance": reductions.covariance(epochs.data)}

    def fit(self, summaries: Sequence[Arrays], weights: Array, shape: EpochShape) -> Arrays:
        if self.uses_states:
            return self._maps.fit(summaries, weights, shape)
        mean = np.tensordot(weights, [own["covariance"] for own in summaries], 1)
        return {"components": reductions.principal_components(mean, self.components)}

    def weights(self, fit: Arrays, shape: EpochShape) -> tuple[Array, Sequence[str]]:
        """(components, channels), and their names."""
        if self.reduction == "regions":
            return reductions.regions(shape.places), reductions.REGIONS
        if self.uses_states:
            return fit["maps"], state_names(self.states)
        return fit["components"], [f"PC{i + 1}" for i in range(len(fit["components"]))]

    def eigenvalues(self, epochs: Epochs, fit: Arrays) -> tuple[Array, Sequence[str]]:
        """(epochs, components, windows, modes), per sample and unfiltered; and the components' names."""
        weights, names = self.weights(fit, epochs)
        size = round(self.window_seconds * epochs.sfreq)
        windows = sliding_window_view(weights @ epochs.data * MICROVOLTS, size, axis=2)[:, :, :: max(1, size // 2)]
        windows = windows.swapaxes(1, 2)[:, None] if self.embedding == "joint" else windows[:, :, :, None]
        found = dmd.eigenvalues(windows.reshape(-1, *windows.shape[3:]), self._delays, self.lag, self.rank)
        return found.reshape(*windows.shape[:3], -1), ["joint"] if self.embedding == "joint" else names

    def apply(self, epochs: Epochs, fit: Arrays) -> Columns:
        eigenvalues, components = self.eigenvalues(epochs, fit)
        found = measures(eigenvalues, epochs.sfreq, self.sigma, self.tolerance)
        names = tuple(f"koopman/{component}/{name}" for component in components for name in found)
        return Columns(np.stack(list(found.values()), axis=2).reshape(len(eigenvalues), -1), names)

    def extract(self, epochs: Epochs) -> Columns:
        return self.apply(epochs, {})


class Koopman(KoopmanModes):
    """How fast a recording's oscillations turn, and how fast they die away."""

    measures: tuple[Literal["magnitude", "phase", "real", "imaginary"], ...] = Field(
        ("magnitude", "phase", "real", "imaginary"), min_length=1
    )
    """Any of `magnitude`, `phase`, `real` and `imaginary`."""

    def computed(self) -> KoopmanModes:
        return KoopmanModes(**self.model_dump(exclude={"measures"}))

    def arrange(self, columns: Columns) -> Columns:
        return columns.keeping(lambda name: name.split("/")[-2] in self.measures)

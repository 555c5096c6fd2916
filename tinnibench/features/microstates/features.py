"""`features=microstates`."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from tinnibench._support.arrays import Array, Arrays
from tinnibench.errors import UserError
from tinnibench.features.contract import Columns, FittedFeatures, Scope
from tinnibench.features.microstates import kmeans, segments
from tinnibench.features.microstates.maps import in_order_of, in_standard_order
from tinnibench.features.microstates.measures import COLUMNS, column_names, measures
from tinnibench.preprocessing.epochs import Epochs, EpochShape

Measure = Literal["duration", "occurrence", "coverage", "gfp", "gev", "transitions"]


class MicrostateMaps(FittedFeatures):
    """Each recording's own maps first, then group maps from those; gives every measure."""

    states: int = Field(4, ge=2, le=12)
    """How many maps; follows the run's `states`."""
    maps: Literal["train", "all", "dataset", "top_down", "subject", "epoch"] = "train"
    """Whose maps: the training subjects', everyone's, each dataset's, Cai's scheme, or one's own."""
    restarts: int = Field(100, ge=1)
    """Random starts of the modified k-means."""
    smooth_ms: float = Field(0, ge=0)
    """How far smoothing looks to each side; 0 for none."""
    smooth_factor: int = Field(10, ge=1)
    """The weight of the neighbours' labels in smoothing."""
    min_ms: float = Field(0, ge=0)
    """Shorter segments go to their neighbours; 0 for none."""
    reject_edges: bool = False
    """Leave each epoch's first and last segment unlabelled, since they are cut short."""
    backend: Literal["compiled", "pycrostates"] = "compiled"
    """Our kernels, or the slower reference that they are tested against."""
    seed: int = Field(0, ge=0)
    """Draws the restarts; follows the run's seed."""

    @property
    def scope(self) -> Scope | None:
        return None if self.maps == "epoch" else self.maps

    def check(self, shape: EpochShape) -> None:
        if len(shape.channels) < 3:
            raise UserError("Microstates need at least three channels.")
        if self.smooth_ms and self.smoothing(shape.sfreq).half_window == 0:
            raise UserError(f"features.smooth_ms must be 0 or at least one sample, {1000 / shape.sfreq:.3g} ms.")

    def smoothing(self, sfreq: float) -> segments.Smoothing:
        half, shortest = round(self.smooth_ms * sfreq / 1000), int(np.ceil(self.min_ms * sfreq / 1000))
        return segments.Smoothing(half, self.smooth_factor, shortest, self.reject_edges)

    def cluster(self, points: Array) -> Array:
        if len(points) < self.states:
            raise UserError(f"{len(points)} GFP peaks are too few for states={self.states}. Use longer recordings.")
        if self.backend == "pycrostates":
            from tinnibench.features.microstates import reference

            return reference.modified_kmeans(points, self.states, self.restarts, self.seed)
        return kmeans.modified_kmeans(points, self.states, self.restarts, self.seed)

    def summarise(self, epochs: Epochs) -> Arrays:
        return {"maps": self.cluster(kmeans.gfp_peaks(epochs.data))}

    def fit(self, summaries: Sequence[Arrays], weights: Array, shape: EpochShape) -> Arrays:
        points = np.vstack([own["maps"] * np.sqrt(w) for own, w in zip(summaries, weights, strict=True)])
        maps = in_standard_order(self.cluster(points) if len(summaries) > 1 else points, shape.places)
        return {"maps": maps, "explained": np.array(kmeans.explained_variance(points, maps))}

    def align(self, fit: Arrays, parent: Arrays) -> Arrays:
        return fit | {"maps": in_order_of(fit["maps"], parent["maps"])[0]}

    def _counts(self, epochs: Epochs, data: Array, maps: Array) -> Array:
        smoothing = self.smoothing(epochs.sfreq)
        if self.backend == "compiled":
            return segments.backfit(data, maps, smoothing)[0]
        from tinnibench.features.microstates import reference

        labels = [reference.label(data, own, epochs.channels, epochs.places, smoothing) for own in maps]
        return np.stack([segments.count(data, own, found) for own, found in zip(maps, labels, strict=True)])

    def _columns(self, counts: Array, sfreq: float, pooled: bool) -> list[Columns]:
        values = measures(counts.sum(axis=1, keepdims=True) if pooled else counts, sfreq)
        return [Columns(own, column_names(self.states)) for own in values]

    def apply_all(self, epochs: Epochs, fits: Sequence[Arrays], pooled: bool) -> list[Columns]:
        counts = self._counts(epochs, epochs.data, np.stack([fit["maps"] for fit in fits]))
        return self._columns(counts, epochs.sfreq, pooled)

    def _with_own_maps(self, epochs: Epochs, pooled: bool) -> Columns:
        counts, places = [], epochs.places
        for epoch in epochs.data[:, None]:
            peaks = kmeans.gfp_peaks(epoch)
            # A slow band can have fewer peaks in an epoch than there are states; all its samples serve then.
            points = peaks if len(peaks) >= self.states else (epoch[0] - epoch[0].mean(axis=0)).T
            counts.append(self._counts(epochs, epoch, in_standard_order(self.cluster(points), places)[None]))
        return self._columns(np.concatenate(counts, axis=1), epochs.sfreq, pooled)[0]

    def extract(self, epochs: Epochs) -> Columns:
        return self._with_own_maps(epochs, pooled=False)

    def pool(self, epochs: Epochs) -> Columns:
        return self._with_own_maps(epochs, pooled=True)

    def computed(self) -> "MicrostateMaps":
        return MicrostateMaps(**{name: getattr(self, name) for name in MicrostateMaps.model_fields})


class Microstates(MicrostateMaps):
    """How long, how often and how strongly each map appears, and which follows which."""

    measures: tuple[Measure, ...] = Field(("duration", "occurrence", "coverage", "gfp", "transitions"), min_length=1)
    """Any of `duration`, `occurrence`, `coverage`, `gfp`, `gev` and `transitions`."""

    def arrange(self, columns: Columns) -> Columns:
        endings = tuple(f"/{COLUMNS[measure]}" for measure in self.measures)
        return columns.keeping(lambda name: name.endswith(endings))

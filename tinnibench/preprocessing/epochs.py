"""Epochs, as features get them."""

from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench._support.fingerprint import code_fingerprint
from tinnibench.datasets.channels import positions
from tinnibench.datasets.cohort import Recording
from tinnibench.errors import UserError
from tinnibench.preprocessing import filters
from tinnibench.preprocessing.clean import clean, cut, epoch_samples
from tinnibench.preprocessing.layout import Layout
from tinnibench.preprocessing.settings import Band, Preprocess


@dataclass(frozen=True)
class EpochShape:
    """What is known of the epochs before any is read."""

    channels: tuple[str, ...]
    net: str | None
    sfreq: float
    samples: int
    low: float
    """The frequencies that they hold, in Hz."""
    high: float
    broadband: bool

    @property
    def seconds(self) -> float:
        return self.samples / self.sfreq

    @property
    def places(self) -> Array:
        """(channels, 3) unit vectors: x to the right, y to the nose, z up."""
        return positions(self.channels, self.net)

    def require(self, low: float, high: float, what: str) -> None:
        """Refuse frequencies that these epochs can't show."""
        if high > self.high:
            raise UserError(
                f"{what} reaches {high:g} Hz, but the signal is low-passed at {self.high:g} Hz.\n"
                f"Lower {what.partition('=')[0]}, or raise preprocess.lowpass if the recordings' rate allows."
            )
        if high <= self.low:
            raise UserError(f"{what} lies below the high-pass of {self.low:g} Hz. Lower preprocess.highpass.")
        shortest = 4 / (low + high)  # two cycles of the middle frequency
        if self.seconds < shortest:
            raise UserError(
                f"{what} ({low:g}-{high:g} Hz) is too slow for epochs of {self.seconds:g} s.\n"
                f"Set preprocess.epoch_seconds to at least {np.ceil(shortest * 100) / 100:g}."
            )


@dataclass(frozen=True)
class Epochs(EpochShape):
    """One recording's epochs in one band."""

    data: Array
    """(epochs, channels, samples), volts unless z-scored. Two epochs need not be adjacent in time."""


def epoch_shape(how: Preprocess, layout: Layout, band: Band) -> EpochShape:
    passed = (how.highpass or 0.0, layout.lowpass or layout.sfreq / 2)
    low, high = band.edges or passed
    return EpochShape(layout.channels, layout.net, layout.sfreq, epoch_samples(how, layout), low, high, not band.edges)


@dataclass(frozen=True)
class Prepared:
    """A recording together with the way to its epochs. It holds no signal."""

    recording: Recording
    fingerprint: str
    how: Preprocess
    layout: Layout
    count: int | None = None
    """How many of its good epochs are used."""

    @cached_property
    def key(self) -> str:
        settings = self.how.model_dump(exclude={"name", "min_epochs", "seconds"})
        return digest(code_fingerprint("datasets", "preprocessing"), self.fingerprint, settings, asdict(self.layout))

    def shape(self, band: Band) -> EpochShape:
        return epoch_shape(self.how, self.layout, band)

    def clean(self) -> Arrays:
        return clean(self.recording.source, self.how, self.layout)

    def epochs(self, band: Band, cache: Cache) -> Epochs:
        cleaned = cache.fetch(self.key, self.clean)
        data, shape = cleaned["data"], self.shape(band)
        if band.edges:
            edges: dict[str, Any] = {"sfreq": shape.sfreq, "low": shape.low, "high": shape.high}
            step = (
                partial(filters.band_pass, **edges, how=self.how)
                if band.method == "filter"
                else partial(filters.wavelet, **edges)
            )
            data = np.hstack(filters.by_stretch(data, cleaned["lengths"], step))
        return Epochs(**vars(shape), data=cut(data, cleaned["onsets"][: self.count], shape.samples).astype(float))

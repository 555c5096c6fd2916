"""Power by channel: `bandpower`, and Li et al.'s `psd` and `rhythm`."""

import numpy as np
from pydantic import Field
from scipy.signal import welch

from tinnibench._support.arrays import Array
from tinnibench.errors import UserError
from tinnibench.features.contract import Columns, Features
from tinnibench.preprocessing.epochs import Epochs, EpochShape
from tinnibench.preprocessing.filters import fir

Ranges = dict[str, tuple[float, float]]

BANDS: Ranges = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
MICROVOLTS = 1e6
_FLOOR = 1e-12  # µV², so that a silent channel has a finite logarithm


def density(epochs: Epochs, window_seconds: float) -> tuple[Array, Array]:
    """Welch's estimate with Hann windows: hertz, and (epochs, channels, frequencies) in µV²/Hz."""
    window = min(epochs.samples, round(window_seconds * epochs.sfreq))
    hertz, power = welch(epochs.data * MICROVOLTS, epochs.sfreq, nperseg=window)
    return hertz, power


def _by_channel(values: Array, channels: tuple[str, ...], names: list[str]) -> Columns:
    """From (epochs, names, channels); each name has a {} for the channel."""
    return Columns(values.reshape(len(values), -1), tuple(n.format(c) for n in names for c in channels))


class _InRanges(Features):
    bands: Ranges = Field(min_length=1)
    highest: float | None = Field(None, gt=0)
    """Leave out the ranges above this frequency, and cut the one that spans it."""

    @property
    def reach(self) -> float:
        return min(max(high for _, high in self.bands.values()), self.highest or np.inf)

    def ranges(self, shape: EpochShape) -> Ranges:
        """The feature's own ranges for a broadband signal; else the run's band alone."""
        if not shape.broadband:
            return {"": (shape.low, shape.high)}
        top = self.highest or np.inf
        return {f"{name}/": (low, min(high, top)) for name, (low, high) in self.bands.items() if low < top}

    def check(self, shape: EpochShape) -> None:
        if not self.ranges(shape):
            raise UserError("features.highest lies below all of features.bands.")
        for name, (low, high) in self.ranges(shape).items():
            if high > shape.high:
                raise UserError(
                    f"features.bands has {name.rstrip('/')} up to {high:g} Hz, but the signal ends at "
                    f"{shape.high:g} Hz.\nSet features.highest={shape.high:g}, or raise preprocess.lowpass "
                    "if the recordings' rate allows."
                )
            if high > shape.low:
                shape.require(low, high, f"features.bands={name.rstrip('/')}")


class BandPower(_InRanges):
    """The base-10 logarithm of each channel's power, in µV²."""

    bands: Ranges = Field(BANDS)
    """The ranges that a broadband signal is divided into, in Hz."""
    relative: bool = False
    """Divide by the channel's power in all ranges, which removes the amplifier's gain."""

    def check(self, shape: EpochShape) -> None:
        super().check(shape)
        if self.relative and not shape.broadband:
            raise UserError("features.relative=true needs band=broadband: within one band it is always 1.")

    def extract(self, epochs: Epochs) -> Columns:
        hertz, power = density(epochs, 2.0)
        step, ranges = hertz[1], self.ranges(epochs)
        # The share of each frequency bin that lies within each range.
        shares = np.array(
            [np.clip(hertz + step / 2, *edges) - np.clip(hertz - step / 2, *edges) for edges in ranges.values()]
        )
        totals = np.einsum("ecf,bf->ebc", power, shares) + _FLOOR
        if self.relative:
            totals /= totals.sum(axis=1, keepdims=True)
        return _by_channel(np.log10(totals), epochs.channels, [f"{name}{{}}/log_power" for name in ranges])


class Psd(Features):
    """Each channel's power spectral density over the band, in decibels against 1 µV²/Hz."""

    resolution: float = Field(1.0, gt=0)
    """The spacing of the frequencies, in Hz."""

    def check(self, shape: EpochShape) -> None:
        if shape.seconds < 1 / self.resolution or shape.high - shape.low < self.resolution:
            raise UserError(
                f"features.resolution={self.resolution:g} needs a band at least that wide, and "
                f"preprocess.epoch_seconds of at least {1 / self.resolution:g}."
            )

    def extract(self, epochs: Epochs) -> Columns:
        hertz, power = density(epochs, 1 / self.resolution)
        inside = (hertz >= epochs.low) & (hertz <= epochs.high)
        decibels = 10 * np.log10(power[..., inside] + _FLOOR).swapaxes(1, 2)
        return _by_channel(decibels, epochs.channels, [f"psd/{{}}/{f:.4g}Hz" for f in hertz[inside]])


class Rhythm(_InRanges):
    """The mean and standard deviation of six rhythms in each channel, in µV (Li et al. 2022)."""

    bands: Ranges = Field(
        {
            "delta": (1, 3.5),
            "theta": (4, 7.5),
            "alpha": (8, 12),
            "beta": (12.5, 30),
            "low_gamma": (30.5, 48),
            "high_gamma": (52, 90),
        }
    )
    """The rhythms that a broadband signal is divided into, in Hz."""
    rectify: bool = True
    """Take the mean of the absolute value; a filtered signal's plain mean is close to 0."""

    def extract(self, epochs: Epochs) -> Columns:
        values, names = [], []
        for name, (low, high) in self.ranges(epochs).items():
            wave = MICROVOLTS * (fir(epochs.data, epochs.sfreq, low, high) if epochs.broadband else epochs.data)
            values += [(np.abs(wave) if self.rectify else wave).mean(axis=2), wave.std(axis=2)]
            names += [f"{name}{{}}/mean_uv", f"{name}{{}}/sd_uv"]
        return _by_channel(np.stack(values, axis=1), epochs.channels, names)

"""Phase synchrony: PLV (Lachaux et al. 1999), PLI (Stam et al. 2007) and wPLI (Vinck et al. 2011)."""

from typing import ClassVar, Literal

import numpy as np
from mne.time_frequency import morlet
from pydantic import Field
from scipy import fft
from scipy.signal import hilbert

from tinnibench._support.arrays import Array
from tinnibench._support.compiled import summing_kernel
from tinnibench.errors import UserError
from tinnibench.features.connectivity.pairs import pair_columns
from tinnibench.features.contract import Columns, Features
from tinnibench.features.spectra import MICROVOLTS
from tinnibench.preprocessing.epochs import Epochs, EpochShape

Measure = Literal["plv", "pli", "wpli"]
_NO_LAG = 1e-5  # of the signals' power; less than this is rounding, as between a signal and its copy


def synchrony(coefficients: Array, measure: Measure) -> Array:
    """(sets, channels, channels) from complex (sets, channels, observations). The diagonal is not used."""
    own = np.asarray(coefficients, np.complex64)
    if measure == "plv":
        unit = own / np.maximum(np.abs(own), np.float32(1e-30))
        return np.asarray(np.abs(unit @ unit.conj().swapaxes(1, 2)) / own.shape[2])
    return _lag_index(np.ascontiguousarray(own.real), np.ascontiguousarray(own.imag), measure == "wpli")


@summing_kernel
def _lag_index(real: Array, imaginary: Array, weighted: bool) -> Array:
    sets, channels, count = real.shape
    found, zero = np.zeros((sets, channels, channels), np.float32), np.float32(0)
    norms = np.zeros(channels, np.float32)
    for own in range(sets):
        for a in range(channels):
            power = zero
            for i in range(count):
                power += real[own, a, i] ** 2 + imaginary[own, a, i] ** 2
            norms[a] = np.sqrt(power)
            for b in range(a):
                lead, size, signs = zero, zero, zero
                for i in range(count):
                    lag = imaginary[own, a, i] * real[own, b, i] - real[own, a, i] * imaginary[own, b, i]
                    lead += lag
                    size += abs(lag)
                    signs += np.float32(lag > 0) - np.float32(lag < 0)
                if size > _NO_LAG * norms[a] * norms[b]:
                    found[own, a, b] = found[own, b, a] = abs(lead) / size if weighted else abs(signs) / count
    return found


def across_trials(trials: Array, sfreq: float, low: float, high: float, measure: Measure) -> tuple[Array, Array]:
    """Hertz, and a matrix for each, from the Hann-windowed spectra of (trials, channels, samples)."""
    hertz = fft.rfftfreq(trials.shape[2], 1 / sfreq)
    inside = (hertz >= low) & (hertz <= high) & (hertz > 0)
    spectra = fft.rfft((trials - trials.mean(axis=2, keepdims=True)) * MICROVOLTS * np.hanning(trials.shape[2]))
    return hertz[inside], synchrony(spectra[..., inside].transpose(2, 1, 0), measure)


class Synchrony(Features):
    measure: ClassVar[Measure]
    estimate: Literal["hilbert", "morlet", "trials"] = "hilbert"
    """Over time in each epoch, from its analytic signal or from Morlet wavelets; or across epochs."""
    trials: int = Field(18, ge=1)
    """For `estimate=trials`: the epochs in a row. The estimate is biased, so everyone gets as many."""
    frequencies: int = Field(3, ge=1)
    """For `estimate=morlet`: how many frequencies, evenly spread over the band, are averaged."""
    cycles: float = Field(5.0, gt=0)
    """For `estimate=morlet`: the wavelets' width."""

    @property
    def epochs_per_row(self) -> int:
        return self.trials if self.estimate == "trials" else 1

    def hertz(self, shape: EpochShape) -> Array:
        return shape.low + (np.arange(self.frequencies) + 0.5) * (shape.high - shape.low) / self.frequencies

    def _wavelets(self, shape: EpochShape) -> list[Array]:
        return list(morlet(shape.sfreq, self.hertz(shape), self.cycles, zero_mean=True))

    def check(self, shape: EpochShape) -> None:
        if self.estimate == "trials" and self.trials < 2:
            raise UserError("features.estimate=trials compares epochs, so features.trials must be at least 2.")
        least = {"hilbert": 0.0, "trials": 1 / (shape.high - shape.low)}.get(self.estimate)
        least = len(self._wavelets(shape)[0]) / shape.sfreq if least is None else least
        if shape.seconds < least:
            raise UserError(
                f"features.estimate={self.estimate} at {shape.low:g}-{shape.high:g} Hz needs longer epochs.\n"
                f"Set preprocess.epoch_seconds to at least {np.ceil(least * 100) / 100:g}."
            )

    def matrices(self, epochs: Epochs) -> Array:
        """(rows, channels, channels)."""
        if self.estimate == "trials":
            rows = len(epochs.data) // self.trials
            blocks = np.split(epochs.data[: rows * self.trials], rows)
            return np.stack(
                [across_trials(b, epochs.sfreq, epochs.low, epochs.high, self.measure)[1].mean(axis=0) for b in blocks]
            )
        data = (epochs.data * MICROVOLTS).astype(np.float32)
        if self.estimate == "hilbert":
            return synchrony(hilbert(data), self.measure)
        wavelets = self._wavelets(epochs)
        size = fft.next_fast_len(epochs.samples + len(wavelets[0]) // 2)
        spectrum, found = fft.fft(data, size), []
        for wavelet in wavelets:
            convolved = fft.ifft(spectrum * fft.fft(wavelet, size).astype(np.complex64))
            found.append(synchrony(convolved[..., len(wavelet) // 2 :][..., : epochs.samples], self.measure))
        return np.asarray(np.mean(found, axis=0))

    def extract(self, epochs: Epochs) -> Columns:
        return pair_columns(self.measure, self.matrices(epochs), epochs.channels)


class Plv(Synchrony):
    """How constant the difference of two channels' phases is."""

    measure: ClassVar[Measure] = "plv"


class Pli(Synchrony):
    """How consistently one channel leads the other."""

    measure: ClassVar[Measure] = "pli"


class Wpli(Synchrony):
    """As PLI, with each observation weighted by the size of its lag."""

    measure: ClassVar[Measure] = "wpli"

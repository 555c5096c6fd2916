"""A ready-made source for a signal that is in memory, for users who write a dataset of their own."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench.datasets.channels import recognise
from tinnibench.datasets.cohort import Signal
from tinnibench.errors import UserError, listed

_LEAST_CHANNELS = 2


@dataclass(frozen=True, eq=False)
class ArraySource:
    """The source of a recording whose samples are in an array, without a break.

    Its fingerprint is made from the samples themselves, so changed data never meet an old cache entry or result.
    All arrays of a dataset are in memory at once. For large data, breaks or bad channels, write a `Source`.

    Parameters
    ----------
    data
        The samples, of shape (channels, samples), in volts. Multiply microvolts by 1e-6.
    sfreq
        The sampling rate, in Hz.
    channels
        The label of each row. Labels are read as those of a file are: ``"EEG T3-REF"`` becomes ``"T7"``, and rows
        that are not scalp EEG are left out with a note.

    Examples
    --------
    >>> import numpy as np
    >>> volts = np.random.default_rng(1).normal(scale=20e-6, size=(3, 1000))
    >>> signal = ArraySource(volts, sfreq=100.0, channels=["FP1", "T3", "ECG"]).load()
    >>> signal.channels, signal.seconds
    (('Fp1', 'T7'), 10.0)
    """

    data: Array
    sfreq: float
    channels: Sequence[str]

    def load(self) -> Signal:
        """Return a copy of the scalp EEG, under standard channel names.

        Raises
        ------
        UserError
            If the array's shape does not fit the labels, the sampling rate is not positive, or fewer than two labels
            name scalp electrodes.
        """
        volts = self._checked_volts()
        naming = recognise(self.channels)
        # A row that is not scalp EEG, such as an ECG, has the name None.
        eeg_name_by_row = {row: name for row, name in enumerate(naming.names) if name}
        if len(eeg_name_by_row) < _LEAST_CHANNELS:
            raise UserError(
                f"fewer than two of its channels ({listed(self.channels, 5)}) have EEG names. "
                "Give ArraySource names of the 10-05 system, such as Fp1 and Cz."
            )
        non_eeg_labels = [label for row, label in enumerate(self.channels) if row not in eeg_name_by_row]
        eeg_row_indices = list(eeg_name_by_row.keys())
        whole_recording = (0, volts.shape[1])  # (start, stop) in samples
        return Signal(
            data=volts[eeg_row_indices],
            sfreq=float(self.sfreq),
            channels=tuple(eeg_name_by_row.values()),
            segments=(whole_recording,),
            net=naming.net,
            notes=(f"not taken as scalp EEG: {listed(non_eeg_labels)}",) if non_eeg_labels else (),
        )

    def fingerprint(self, cache: Cache) -> str:
        """Return a digest of the samples, the sampling rate and the labels."""
        samples_digest = hashlib.sha256(self._checked_volts().tobytes()).hexdigest()
        return digest("array", samples_digest, float(self.sfreq), list(self.channels))

    def _checked_volts(self) -> Array:
        """Return the samples as floats, of shape (channels, samples).

        Raises `UserError` if the array is empty or does not have one row for each channel label, or if the sampling
        rate is not a positive, finite number.
        """
        volts = np.asarray(self.data, dtype=float)
        if volts.ndim != 2 or len(volts) != len(self.channels) or not volts.size:
            raise UserError(
                f"its array has the shape {volts.shape}, but {len(self.channels)} channels are named. "
                "Give ArraySource an array of channels × samples."
            )
        if not 0 < self.sfreq < math.inf:
            raise UserError(f"its sampling rate is {self.sfreq}. Give ArraySource a positive rate in Hz.")
        return volts

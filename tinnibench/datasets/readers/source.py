"""Turn a recording's file into a `Signal`: read it, name its channels, find its unit and its unbroken segments.

A *sidecar* is a BIDS file that describes a recording, such as its channels.tsv or events.tsv. A *span* is a pair of sample
indices (start, stop), as in a slice. A *note* is a sentence for the user on how the file was read.
"""

import io
import re
import warnings
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from tinnibench._support.arrays import Arrays
from tinnibench._support.cache import Cache
from tinnibench._support.files import digest, members
from tinnibench._support.fingerprint import code_fingerprint
from tinnibench.datasets import limits
from tinnibench.datasets.annex import fetch_advice, lacks_content
from tinnibench.datasets.cohort import Signal, Span
from tinnibench.datasets.mains import Mains
from tinnibench.datasets.quality import amplitude
from tinnibench.datasets.readers.blocks import Blocks
from tinnibench.datasets.readers.contents import Contents, Event, ReadOptions
from tinnibench.datasets.readers.formats import READERS, files_of, suffix
from tinnibench.datasets.readers.marked_channels import match_bad_channels
from tinnibench.datasets.readers.markers import combined_markers
from tinnibench.datasets.readers.scalp import ScalpChannels, scalp_channels
from tinnibench.datasets.readers.segments import parts_within, unbroken_segments
from tinnibench.datasets.readers.stretch import Stretch
from tinnibench.datasets.readers.units import choose_scale
from tinnibench.errors import UserError

_QUOTED_TEXT = re.compile(r"""(['"]).*?\1""")
_LONGEST_REASON = 150  # characters


@dataclass(frozen=True)
class FileSource:
    """The source of a signal that lies in a file, in any format of `formats.FORMATS`.

    Parameters
    ----------
    path
        The recording's main file.
    options
        The dataset's settings that say how to read it.
    bads
        Channels that a sidecar marks as bad, in addition to those that the file marks.
    events
        A sidecar's events, in addition to the file's.
    lowpass
        The low-pass cut-off in Hz that a sidecar states. The lower of this and the file's counts.
    stretch
        The part of the file to take; by default all of it.
    mains
        The mains frequency, for a notch filter. It does not change what is read.
    blocks
        If given, these parts of the file are taken instead of the `stretch`.

    Examples
    --------
    >>> import tempfile
    >>> microvolts = np.random.default_rng(0).normal(scale=20, size=(2, 1280))
    >>> options = ReadOptions(sfreq=128, channels=("O1", "O2"), unit="uV")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(Path(folder, "S01.npy"), microvolts)
    ...     signal = FileSource(Path(folder, "S01.npy"), options).load()
    >>> signal.channels, signal.seconds
    (('O1', 'O2'), 10.0)
    """

    path: Path
    options: ReadOptions = field(default_factory=ReadOptions)
    bads: tuple[str, ...] = ()
    events: tuple[Event, ...] = ()
    lowpass: float | None = None
    stretch: Stretch = field(default_factory=Stretch)
    mains: Mains | None = None
    blocks: Blocks | None = None

    def files(self) -> list[Path]:
        """Return the main file and its companions."""
        return files_of(self.path)

    def fingerprint(self, cache: Cache) -> str:
        """Return a digest of the files' contents and of the fields that change what `load` returns."""
        self._refuse_placeholder()
        file_digests = self._file_digests(cache)
        # The fingerprint decides whether two results count as the same, so anything that does not change the signal
        # is left out. Of the path, only the ending matters, because it chooses the reader.
        ending_only = Path(suffix(self.path))
        fields = asdict(replace(self, path=ending_only))
        del fields["mains"]
        if self.blocks is None:
            del fields["blocks"]
        if not self._tolerance_matters(file_digests, cache):
            del fields["stretch"]["tolerance"]
        return digest(file_digests, fields)

    def load(self) -> Signal:
        """Read the scalp EEG in volts, from the start of the stretch or first block to the end of the stretch or last block.

        The result's `segments` are the unbroken spans that may be used, so they leave out the samples between two blocks.
        Raises `UserError` if the file can't be used.
        """
        contents = self._read()
        n_channels, _ = contents.numbers.shape

        scalp = scalp_channels(contents.labels, n_channels, self.options)
        numbers = contents.numbers
        if len(scalp.rows) != n_channels:  # picking rows copies the samples
            numbers = numbers[scalp.rows]

        spans, span_notes = self._spans(contents)
        start, _ = spans[0]
        _, stop = spans[-1]
        numbers = numbers[:, start:stop]
        segments = self._segments_within(spans, contents)

        # The unit is the first that gives amplitudes that EEG can have: the file's own, or else `dataset.unit`.
        typical_amplitude = amplitude(numbers, segments, contents.sfreq)
        scale, unit_notes = choose_scale(typical_amplitude, header_scale=contents.scale, unit=self.options.unit)
        bads, bad_notes = self._bad_channels(contents, scalp)
        lowpasses = [lowpass for lowpass in (contents.lowpass, self.lowpass) if lowpass]
        return Signal(
            data=np.ascontiguousarray(numbers * scale),
            sfreq=contents.sfreq,
            channels=scalp.names,
            segments=segments,
            bads=bads,
            lowpass=min(lowpasses, default=None),
            net=scalp.net,
            notes=(*contents.notes, *scalp.notes, *span_notes, *unit_notes, *bad_notes),
        )

    def _segments_within(self, spans: list[Span], contents: Contents) -> tuple[Span, ...]:
        """Return the parts of the spans that hold no break and no stretch that is marked as bad.

        The indices in `spans` count from the file's first sample, and those returned from the start of the first span.
        """
        n_samples = contents.numbers.shape[1]
        all_events = (*contents.events, *self.events)
        unbroken = unbroken_segments(n_samples, contents.breaks, all_events, contents.sfreq)
        offset, _ = spans[0]
        return tuple((start - offset, stop - offset) for start, stop in parts_within(unbroken, spans))

    def _file_digests(self, cache: Cache) -> list[str]:
        """Return the digest of each of the recording's files. Refuse one that is too large or can't be opened."""
        try:
            for path in self.files():
                files_within = members(path)  # the file itself, or all files of a folder such as `.mff`
                size = sum(file.stat().st_size for file in files_within)
                limits.check_bytes(size, limits.FILE_BYTES)
            return [cache.file_digest(path) for path in self.files()]
        except (FileNotFoundError, PermissionError) as error:
            raise UserError(f"it can't be opened: {error.strerror}.") from error

    def _tolerance_matters(self, file_digests: list[str], cache: Cache) -> bool:
        """Return whether the stretch would start or stop elsewhere in this file if there were no tolerance.

        The tolerance is how far the event of an end `EVENT@SECONDS` may lie from that time. The answer needs the file's events,
        which are cached so that the file need not be read again.
        """
        if not self.stretch.timed_events or self.stretch.tolerance is None:
            return False
        cache_key = digest(
            "events", code_fingerprint("datasets"), file_digests, suffix(self.path), asdict(self.options)
        )
        event_arrays = cache.fetch(cache_key, self._read_event_arrays)
        file_events = [
            Event(float(onset), 0.0, str(name))
            for onset, name in zip(event_arrays["onsets"], event_arrays["names"], strict=True)
        ]
        return self.stretch.tolerance_matters(combined_markers(file_events, self.events))

    def _read_event_arrays(self) -> Arrays:
        """Return the file's events in the form that the cache stores."""
        events = self._read().events
        return {
            "onsets": np.array([event.onset for event in events], dtype=float),
            "names": np.array([event.name for event in events], dtype=str),
        }

    def _spans(self, contents: Contents) -> tuple[list[Span], list[str]]:
        """Return the spans to take from the file, in order, and notes on them: one span for each block, or else the stretch."""
        markers = combined_markers(contents.events, self.events)
        n_samples = contents.numbers.shape[1]
        if self.blocks:
            return self.blocks.spans(markers, n_samples, contents.sfreq)
        span, notes = self.stretch.span(markers, n_samples, contents.sfreq)
        return [span], notes

    def _bad_channels(self, contents: Contents, scalp: ScalpChannels) -> tuple[tuple[str, ...], list[str]]:
        """Return the standard names of the channels that the file or its sidecar marks as bad; and notes."""
        name_by_row = dict(zip(scalp.rows, scalp.names, strict=True))
        bad_names, notes = match_bad_channels(self.bads, contents.labels, name_by_row)
        for row, label in enumerate(contents.labels):
            if label in contents.bads and row in name_by_row:
                bad_names.add(name_by_row[row])
        return tuple(name for name in scalp.names if name in bad_names), notes

    def _refuse_placeholder(self) -> None:
        """Refuse a file that DataLad or git-annex lists, but whose contents have not been downloaded."""
        if lacks_content(self.path):
            raise UserError(f"it is only a DataLad or git-annex placeholder. {fetch_advice(self.path.parent)}")

    def _read(self) -> Contents:
        """Call the format's reader, and turn any failure of it into a `UserError`."""
        self._refuse_placeholder()
        if self.path.is_file() and self.path.stat().st_size == 0:
            raise UserError("it is empty.")
        ending = suffix(self.path)
        try:
            # Libraries' warnings and printed output are discarded, because they can quote a patient's name.
            with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
                return READERS[ending](self.path, self.options)
        except (UserError, MemoryError):
            raise
        except Exception as error:  # vendors' readers fail in every possible way
            raise UserError(f"it is damaged or not a {ending} file ({_describe_failure(error)}).") from None


def _describe_failure(error: Exception) -> str:
    """Return an error's type and first line, without the text that it quotes, which may be personal."""
    first_line = str(error).partition("\n")[0]
    reason = _QUOTED_TEXT.sub("...", first_line)[:_LONGEST_REASON]
    return f"{type(error).__name__}: {reason}"

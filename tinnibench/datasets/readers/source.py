"""A recording in a file: read it, name its channels, find its unit and its unbroken stretches."""

import io
import re
import warnings
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.cache import Cache, code_fingerprint
from tinnibench._support.files import digest, members
from tinnibench.datasets import limits
from tinnibench.datasets.annex import fetch_advice, lacks_content
from tinnibench.datasets.channels import recognise, standard_name
from tinnibench.datasets.cohort import Signal, Span
from tinnibench.datasets.mains import Mains
from tinnibench.datasets.quality import amplitude, cut_out
from tinnibench.datasets.readers.blocks import Blocks
from tinnibench.datasets.readers.contents import VOLTS, Contents, Event, ReadOptions
from tinnibench.datasets.readers.formats import READERS, files_of, suffix
from tinnibench.datasets.readers.marked_channels import match_bad_channels
from tinnibench.datasets.readers.markers import combined_markers
from tinnibench.datasets.readers.stretch import Stretch
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError, listed

POSSIBLE_VOLTS = (1e-7, 2e-3)
"""Typical amplitudes that scalp EEG can have under any usual gain."""

_NOISE_MICROVOLTS = (0.03, 0.1)  # too low for EEG, and too high for most EEG in a unit a thousand times too small
_EDGE = re.compile(r"boundary|edge|new segment|dc correction", re.IGNORECASE)


@dataclass(frozen=True)
class FileSource:
    path: Path
    options: ReadOptions = field(default_factory=ReadOptions)
    bads: tuple[str, ...] = ()
    """What sidecars add to the file's own header."""
    events: tuple[Event, ...] = ()
    lowpass: float | None = None
    stretch: Stretch = field(default_factory=Stretch)
    mains: Mains | None = None
    blocks: Blocks | None = None
    """If given, these are taken instead of the `stretch`."""

    def files(self) -> list[Path]:
        return files_of(self.path)

    def fingerprint(self, cache: Cache) -> str:
        self._refuse_placeholder()
        try:
            for path in self.files():
                limits.check_bytes(sum(file.stat().st_size for file in members(path)), limits.FILE_BYTES)
            contents = [cache.file_digest(path) for path in self.files()]
        except (FileNotFoundError, PermissionError) as error:
            raise UserError(f"it can't be opened: {error.strerror}.") from error
        fields = asdict(replace(self, path=Path(suffix(self.path))))
        # A result's identity holds the fingerprint, so what leaves the signal as it is stays out.
        del fields["mains"]
        if self.blocks is None:
            del fields["blocks"]
        if not self._tolerance_matters(contents, cache):
            del fields["stretch"]["tolerance"]
        return digest(contents, fields)

    def _tolerance_matters(self, file_digests: list[str], cache: Cache) -> bool:
        if not self.stretch.timed_events or self.stretch.tolerance is None:
            return False
        key = digest("events", code_fingerprint("datasets"), file_digests, suffix(self.path), asdict(self.options))
        stored = cache.fetch(key, self._read_events)
        events = [
            Event(float(onset), 0.0, str(name)) for onset, name in zip(stored["onsets"], stored["names"], strict=True)
        ]
        return self.stretch.tolerance_matters(combined_markers(events, self.events))

    def _read_events(self) -> Arrays:
        events = self._read().events
        return {
            "onsets": np.array([event.onset for event in events], dtype=float),
            "names": np.array([event.name for event in events], dtype=str),
        }

    def load(self) -> Signal:
        contents = self._read()
        rows, names, net, notes = self._name(contents)
        numbers = contents.numbers if len(rows) == len(contents.numbers) else contents.numbers[rows]
        spans, span_notes = self._spans(contents)
        start, stop = spans[0][0], spans[-1][1]
        unbroken = _segments(numbers.shape[1], contents.breaks, (*contents.events, *self.events), contents.sfreq)
        segments = tuple((first - start, last - start) for first, last in _overlaps(unbroken, spans))
        numbers = numbers[:, start:stop]
        scale, unit_notes = self._scale(contents.scale, numbers, segments, contents.sfreq)
        bads, bad_notes = self._bad_channels(contents, dict(zip(rows, names, strict=True)))
        return Signal(
            data=np.ascontiguousarray(numbers * scale),
            sfreq=contents.sfreq,
            channels=names,
            segments=segments,
            bads=tuple(name for name in names if name in bads),
            lowpass=min(filter(None, (contents.lowpass, self.lowpass)), default=None),
            net=net,
            notes=(*contents.notes, *notes, *span_notes, *unit_notes, *bad_notes),
        )

    def _spans(self, contents: Contents) -> tuple[list[Span], list[str]]:
        """The samples of this source's condition, in order, and notes on how they were found."""
        markers = combined_markers(contents.events, self.events)
        total = contents.numbers.shape[1]
        if self.blocks:
            return self.blocks.spans(markers, total, contents.sfreq)
        start, stop, notes = self.stretch.samples(markers, total, contents.sfreq)
        return [(start, stop)], notes

    def _bad_channels(self, contents: Contents, name_by_row: dict[int, str]) -> tuple[set[str], list[str]]:
        """The standard names of the channels that the file or its sidecar marks as bad, and notes."""
        bads, notes = match_bad_channels(self.bads, contents.labels, name_by_row)
        for row, label in enumerate(contents.labels):
            if label in contents.bads and row in name_by_row:
                bads.add(name_by_row[row])
        return bads, notes

    def _refuse_placeholder(self) -> None:
        if lacks_content(self.path):
            raise UserError(f"it is only a DataLad or git-annex placeholder. {fetch_advice(self.path.parent)}")

    def _read(self) -> Contents:
        self._refuse_placeholder()
        if self.path.is_file() and self.path.stat().st_size == 0:
            raise UserError("it is empty.")
        try:
            # What readers print or warn of can quote a header's personal fields.
            with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
                return READERS[suffix(self.path)](self.path, self.options)
        except (UserError, MemoryError):
            raise
        except Exception as error:  # vendors' readers fail in every possible way
            reason = re.sub(r"""(['"]).*?\1""", "...", str(error).partition("\n")[0])[:150]
            raise UserError(
                f"it is damaged or not a {suffix(self.path)} file ({type(error).__name__}: {reason})."
            ) from None

    def _name(self, contents: Contents) -> tuple[list[int], tuple[str, ...], str | None, tuple[str, ...]]:
        """The rows that are scalp EEG, their standard names, their net, and a note on the rest."""
        options, count = self.options, len(contents.numbers)
        renamed = {old.casefold(): new for old, new in options.rename_channels.items()}
        dropped = {standard_name(label).casefold() for label in options.drop_channels}
        exact = [label for label in options.drop_channels if label in contents.labels]
        dropped -= {standard_name(label).casefold() for label in exact}
        for own in (contents.labels, options.channels if len(options.channels) == count else ()):
            labels = [renamed.get(label.casefold(), label) for label in own]
            kept = [i for i, old in enumerate(own) if old not in exact and standard_name(old).casefold() not in dropped]
            naming = recognise([labels[i] for i in kept])
            found = {row: name for row, name in zip(kept, naming.names, strict=True) if name}
            if len(found) >= 2:
                others = [labels[i] for i in kept if i not in found]
                notes: tuple[str, ...] = (f"not taken as scalp EEG: {listed(others)}",) if others else ()
                if contents.labels and own is not contents.labels:
                    text = "its own labels are not EEG names; the order of dataset.channels is assumed"
                    notes += (reading_note(ReadingKind.ASSUMPTION, text),)
                return list(found), tuple(found.values()), naming.net, notes
        raise UserError(
            f"fewer than two of its {count} channels ({listed(contents.labels or options.channels, 5) or 'unnamed'}) "
            f"have EEG names. List all {count} in order with dataset.channels=[Fp1,...]."
        )

    def _scale(
        self, stated: float | None, numbers: Array, segments: tuple[Span, ...], sfreq: float
    ) -> tuple[float, tuple[str, ...]]:
        """The header's unit where it is possible, else the user's."""
        size, unit = amplitude(numbers, segments, sfreq), self.options.unit
        possible = [
            name for name in ("V", "mV", "uV", "nV") if POSSIBLE_VOLTS[0] <= size * VOLTS[name] <= POSSIBLE_VOLTS[1]
        ]
        given = [VOLTS[unit]] if unit in VOLTS else [] if stated else [1.0]
        for scale in [stated, *given] if stated else given:
            if size == 0 or POSSIBLE_VOLTS[0] <= size * scale <= POSSIBLE_VOLTS[1]:
                return scale, () if scale == stated or not stated else (f"read in {unit}, not in its header's unit",)
        likely = min(possible, key=lambda name: abs(np.log(size * VOLTS[name] / 15e-6)), default=None)
        if unit == "auto" and likely:
            return VOLTS[likely], (f"its unit is taken to be {likely}, from its amplitudes",)
        microvolts = size * (given or [stated or 1.0])[0] * 1e6
        problem = f"its typical amplitude would be {microvolts:.3g} µV, which EEG can't have."
        if (stated or unit in VOLTS) and _NOISE_MICROVOLTS[0] <= microvolts <= _NOISE_MICROVOLTS[1]:
            raise UserError(
                f"{problem} If the other files are read well, it holds no EEG. "
                f"If none is, give the unit of their numbers, probably dataset.unit={likely or 'uV'}."
            )
        raise UserError(f"{problem} Give the unit of its numbers, probably dataset.unit={likely or 'uV'}.")


def _overlaps(segments: tuple[Span, ...], spans: list[Span]) -> list[Span]:
    """The parts of the segments that lie within the spans. Two spans that touch keep the edge between them."""
    overlaps = []
    for span_start, span_stop in spans:
        for segment_start, segment_stop in segments:
            start, stop = max(span_start, segment_start), min(span_stop, segment_stop)
            if start < stop:
                overlaps.append((start, stop))
    return overlaps


def _segments(samples: int, breaks: tuple[int, ...], events: tuple[Event, ...], sfreq: float) -> tuple[Span, ...]:
    edges, unusable = {0, samples, *breaks}, np.zeros(samples, dtype=bool)
    for event in events:
        start = int(np.ceil(round(event.onset * sfreq, 2)))
        if event.name.lower().startswith("bad"):
            unusable[max(start, 0) : max(round((event.onset + event.duration) * sfreq), 0)] = True
            edges.add(start)
        elif _EDGE.match(event.name):
            edges.add(start)
    return cut_out(tuple(pairwise(sorted(edge for edge in edges if 0 <= edge <= samples))), unusable)

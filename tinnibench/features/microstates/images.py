"""`features=microstate_images` (Raeisi et al. 2025): a line for each epoch, a column for each band and measure."""

from typing import ClassVar

from pydantic import Field

from tinnibench._support.arrays import Array
from tinnibench.errors import unknown
from tinnibench.features.contract import Columns, Kind
from tinnibench.features.microstates.features import MicrostateMaps
from tinnibench.features.microstates.maps import state_names
from tinnibench.features.microstates.measures import COLUMNS
from tinnibench.features.spectra import BANDS
from tinnibench.preprocessing.epochs import EpochShape
from tinnibench.preprocessing.settings import Band

_MEASURES = tuple(COLUMNS[name] for name in ("duration", "occurrence", "gfp", "coverage"))


class MicrostateLines(MicrostateMaps):
    """The measures of several epochs in one row."""

    lines: int = Field(20, ge=1)
    """The epochs in one image."""

    @property
    def epochs_per_row(self) -> int:
        return self.lines

    def _columns(self, counts: Array, sfreq: float, pooled: bool) -> list[Columns]:
        rows = counts.shape[1] // self.lines
        each = [
            own.keeping(lambda n: n.endswith(_MEASURES))
            for own in super()._columns(counts[:, : rows * self.lines], sfreq, False)
        ]
        names = tuple(f"{name}/epoch_{line + 1:02d}" for line in range(self.lines) for name in each[0].names)
        return [Columns(own.values.reshape(rows, -1), names) for own in each]

    def computed(self) -> "MicrostateLines":
        return MicrostateLines(**self.model_dump(include=set(MicrostateLines.model_fields)))


class MicrostateImages(MicrostateLines):
    """One state's four measures in five bands over 20 epochs, as an image of 20 × 20."""

    kind: ClassVar[Kind] = "image"
    state: str = "A"
    """The state that the images show, or `all` for every state side by side."""
    bands: tuple[Band, ...] = Field(
        tuple(Band(name=n, low=low, high=high) for n, (low, high) in BANDS.items()), min_length=1
    )
    """The bands of the image, by their names; `band` does not apply."""

    @property
    def own_bands(self) -> tuple[Band, ...]:
        return self.bands

    def check(self, shape: EpochShape) -> None:
        super().check(shape)
        if self.state not in (known := ["all", *state_names(self.states)]):
            raise unknown(f"features.state for states={self.states}:", self.state, known)

    def line_length(self, shape: EpochShape) -> int:
        return len(self.bands) * len(_MEASURES) * (self.states if self.state == "all" else 1)

    def arrange(self, columns: Columns) -> Columns:
        own = columns.keeping(lambda name: self.state in ("all", name.split("/")[-3]))
        order = sorted(range(len(own.names)), key=lambda i: int(own.names[i].rpartition("_")[2]))
        return Columns(own.values[:, order], tuple(own.names[i] for i in order))

"""Whether the figures in a result's folder still say what must be said of the run."""

from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store

CAPTION_FILE = "caption.txt"


def has_current_figures(record: Record, store: Store) -> bool:
    """False also for those of an earlier version, which lack the file, and for those that lack a later warning."""
    caption = store.folder(record.key) / "figures" / CAPTION_FILE
    return caption.is_file() and caption.read_text(encoding="utf-8") == record.caption

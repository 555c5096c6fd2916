"""Sizes beyond which a file is refused before it is read. All lie far above real recordings."""

from tinnibench.errors import UserError

_MIB = 2**20
_GIB = 2**30

FILE_BYTES = 16 * _GIB
TABLE_BYTES = 256 * _MIB
FEATURE_TABLE_BYTES = 4 * _GIB
FEATURE_TABLE_CELLS = 100_000_000
FEATURE_TABLE_ROWS = 1_000_000
FEATURE_TABLE_TEXT_CELLS = 10_000_000
FEATURE_TABLE_SUBJECTS = 100_000
UNPACKED_BYTES = 200 * _GIB
ARCHIVE_MEMBERS = 200_000
ARCHIVE_DEPTH = 3  # of archives within archives
CHANNELS = 1024
VALUES = 2**31  # channels times samples: 16 GiB in memory


def check_bytes(size: int, limit: int, what: str = "it") -> None:
    """Raise `UserError` for a size above a limit, both in bytes. The message starts with `what`, such as a file's name."""
    if size > limit:
        raise UserError(f"{what} takes {size / _GIB:.3g} GiB, above the limit of {limit / _GIB:.3g} GiB.")


def check_table_shape(rows: int, columns: int, what: str) -> None:
    """Raise `UserError` for a table of features with too many rows or cells. `what` names the table in the message."""
    if rows > FEATURE_TABLE_ROWS or rows * columns > FEATURE_TABLE_CELLS:
        raise UserError(
            f"{what} has {rows:,} rows of {columns:,} columns, above the limit of {FEATURE_TABLE_ROWS:,} rows or "
            f"{FEATURE_TABLE_CELLS:,} cells.\nKeep fewer columns, or average the rows of each recording."
        )


def check_shape(channels: int, samples: int) -> None:
    """Refuse a recording with too many channels or values."""
    if channels > CHANNELS:
        raise UserError(f"it has {channels} channels, above the limit of {CHANNELS}.")
    if channels * samples > VALUES:
        raise UserError(f"it has {channels * samples:,} values, above the limit of {VALUES:,}. Split it.")

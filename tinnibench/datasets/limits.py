"""Sizes beyond which a file is refused before it is read. All lie far above real recordings."""

from tinnibench.errors import UserError

FILE_BYTES = 16 * 2**30
TABLE_BYTES = 256 * 2**20
FEATURE_TABLE_BYTES = 4 * 2**30
FEATURE_TABLE_CELLS = 100_000_000
FEATURE_TABLE_ROWS = 1_000_000
FEATURE_TABLE_TEXT_CELLS = 10_000_000
FEATURE_TABLE_SUBJECTS = 100_000
UNPACKED_BYTES = 200 * 2**30
ARCHIVE_MEMBERS = 200_000
ARCHIVE_DEPTH = 3
CHANNELS = 1024
VALUES = 2**31  # channels times samples: 16 GiB in memory


def check_bytes(size: int, limit: int, what: str = "it") -> None:
    if size > limit:
        raise UserError(f"{what} takes {size / 2**30:.3g} GiB, above the limit of {limit / 2**30:.3g} GiB.")


def check_table_shape(rows: int, columns: int, what: str) -> None:
    if rows > FEATURE_TABLE_ROWS or rows * columns > FEATURE_TABLE_CELLS:
        raise UserError(
            f"{what} has {rows:,} rows of {columns:,} columns, above the limit of {FEATURE_TABLE_ROWS:,} rows or "
            f"{FEATURE_TABLE_CELLS:,} cells.\nKeep fewer columns, or average the rows of each recording."
        )


def check_shape(channels: int, samples: int) -> None:
    if channels > CHANNELS:
        raise UserError(f"it has {channels} channels, above the limit of {CHANNELS}.")
    if channels * samples > VALUES:
        raise UserError(f"it has {channels * samples:,} values, above the limit of {VALUES:,}. Split it.")

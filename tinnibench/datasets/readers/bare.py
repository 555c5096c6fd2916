"""Read bare arrays: MATLAB, NumPy and text files, which may state no sampling rate, no labels and no unit."""

from pathlib import Path

from tinnibench.datasets.readers import matlab, named_arrays, text
from tinnibench.datasets.readers.contents import Contents, ReadOptions

TEXT = (".csv", ".tsv", ".txt", ".asc", ".eea")
"""The endings of text files."""
SUFFIXES = (".mat", ".npy", ".npz", *TEXT)
"""The endings of all files of bare arrays."""


def read(path: Path, options: ReadOptions) -> Contents:
    """Read a file with one of `SUFFIXES`, or a gzipped text file."""
    ending = path.suffix.lower()
    if ending == ".mat":
        return matlab.read(path, options)
    if ending in (".npy", ".npz"):
        return named_arrays.read_numpy(path, options)
    return text.read(path, options)

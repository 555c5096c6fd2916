"""`dataset=bids`: a dataset in the Brain Imaging Data Structure. Its tasks are conditions, and its sessions are visits.

mne-bids parses the file names. Sidecars are found and read here, because its own lookup fails on paths with brackets
and its readers put lock files in the user's folder.

The terms:

entity, label
    A key and its value in a file's name: `task-rest` is the entity `task` with the label `rest`.
sidecar
    A JSON or TSV file that describes a recording or a table.
code, level
    A table's value such as `1`, and the name, such as `tinnitus`, that the `Levels` of its sidecar give to it.
supplement
    A phenotype or sessions table, which adds columns to participants.tsv.
table of files
    The user's table with one row for each file, which wins over the labels and over the dataset's own tables.

Start at `dataset`. It uses `entities` and `sidecars` to make the recordings, and `joining` to give them their attributes.
"""

from tinnibench.datasets.bids.dataset import Bids

__all__ = ["Bids"]

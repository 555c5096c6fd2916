"""A program that saves an ANT Neuro file as arrays: `python ant_process.py SOURCE.cnt TARGET.npz MOST_VALUES`.

ANT's library is written in C and can end its process when a file is damaged, so it gets a process of its own.
This file imports nothing from tinnibench, which would make it slow to start.
"""

import sys

import numpy as np


def convert(source: str, target: str, most_values: int) -> None:
    """Read the `.cnt` file `source`, and save its header, triggers and samples in the `.npz` file `target`.

    If channels × samples is more than `most_values`, the samples are not read, and an empty array is saved in their
    place. The onsets and durations of triggers, and the times of disconnections, are in samples.
    """
    from antio import read_cnt
    from antio.parser import read_info, read_triggers

    recording = read_cnt(source)
    labels, units, references, _, _ = read_info(recording)
    n_samples = recording.get_sample_count()
    onsets, durations, names, _, disconnections = read_triggers(recording)
    is_small_enough = len(labels) * n_samples <= most_values
    np.savez(
        target,
        numbers=recording.get_samples_as_nparray(0, n_samples) if is_small_enough else np.zeros(0),
        n_samples=n_samples,
        sfreq=recording.get_sample_frequency(),
        labels=labels,
        units=units,
        references=references,
        onsets=onsets,
        durations=durations,
        names=names,
        disconnected=disconnections["start"],
        reconnected=disconnections["stop"],
    )


if __name__ == "__main__":
    convert(sys.argv[1], sys.argv[2], int(sys.argv[3]))

"""Sweeps: from a command's arguments to its runs (`expand`), and from the runs to their results (`runner`).

Runs are grouped into `jobs`, which this process does itself or hands to one of Hydra's launchers (`launch`).
"""

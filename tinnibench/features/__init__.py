"""Turn epochs into columns of numbers.

`contract` says what a feature set is. Each family of feature sets is one module or sub-package. `block` computes one
feature set in one band for a whole cohort, and `fold_tables` joins those blocks into the table of each fold.

Modules whose names start with `group_` serve only the tables and figures of `tinnibench stats`. They are not part of
the code fingerprint, so nothing that a score depends on may be in them. A family imports them only when it is asked
for its figures, so that a run does not load matplotlib.
"""

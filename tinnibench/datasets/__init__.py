"""Find, read, simulate and audit recordings and tables of features.

`cohort` defines the objects that all datasets give. `folder`, `bids`, `public`, `feature_table` and `simulator` are the
kinds of dataset. `who` tells whose recording each file is, `readers` reads the file formats, and `audit` looks for
copies, confounds and poor signals.
"""

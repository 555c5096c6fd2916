"""Sources of rows: recordings or tables of features, labelled, audited and made ready for a run."""

"""Tables of features that were computed elsewhere, read as datasets.

`dataset.FeatureTable` is `dataset=table`. It takes these steps:

1. `reading` opens the file, and `parsing` and `cells` turn its cells into the columns of `contents`.
2. `roles` and `subjects` find which columns give the subject, the group and so on.
3. `entries` groups the rows by recording, and `participants_join` adds a participants table.
4. `double_ids` and `long_layout` refuse tables that would be misread.

`choosing` takes the feature columns. `writing` and `sidecar` write what `tinnibench features` exports.

A column's *key* is its name as `column_name` gives it: in lower case, with `_` for spaces and punctuation.
Its *mark* is `transductive` or `leaky`: the best protocol that a run on it can have, where that is not `safe`.
"""

# A table of features that were computed elsewhere: CSV, TSV, xlsx or Parquet.
_target_: tinnibench.datasets.feature_table.dataset.FeatureTable

"""From rows and their features to scores: splits, the fitted pipeline, tuning, the protocol and the metrics."""

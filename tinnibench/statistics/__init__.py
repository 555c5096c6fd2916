"""Metrics of predictions with their intervals, and statistical tests of groups, covariates and leaderboards."""

"""`tinnibench calibrate`: test the statistics on simulated cohorts, where the true score is known."""

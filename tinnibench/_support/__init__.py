"""Helpers that know nothing of EEG studies: files, the cache, worker processes, typed settings, plotting."""

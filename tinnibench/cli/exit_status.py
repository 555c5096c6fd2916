"""The exit statuses of the `tinnibench` command."""

SUCCESS = 0
FAILURE = 1
"""Any failure other than invalid input."""
INVALID_INPUT = 2
INTERRUPTED = 130
"""By Ctrl-C or SIGTERM."""

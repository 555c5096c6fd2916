"""The figures of a run, drawn from its stored result."""

"""One run, from its settings to its stored result. Start reading at `pipeline.py`."""

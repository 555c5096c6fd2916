"""Sources of rows: recordings or tables of features, labelled, audited and made ready for a run.

`opening.open_source` is the way in, and `contract` is the interface of what it returns.

- Both sources start with `labels`, which finds who takes part and in which class.
- Recordings then go through `survey` (read and audit), `run_layout` (channels and rate) and `preparation` (clean).
  `recording_source` joins these steps.
- Tables go through `table_columns` and `table_audit`. `table_source` joins these steps.
- `inspection`, `export` and `file_table` serve `tinnibench inspect` and `tinnibench features`.

Terms used throughout:

entry
    One recording, or the rows that a table has of one recording.
id, person
    An id is a subject as its dataset names it (`Entry.stated_person`). A person (`Entry.person`) has one id, or several
    that the run's settings join.
unit
    One person's entries of one class.
key
    The start of a dataset's settings on the command line: `dataset`, `pool` or `test_dataset`.
"""

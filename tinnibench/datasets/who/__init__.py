"""Decide which person each file in a folder of recordings belongs to.

A mistake here puts one person on both sides of a split. So the answer comes from something that states it (a
participants table, or `dataset.pattern`), or from the only interpretation that fits the paths. Otherwise the user is
asked. A rule may rule an interpretation out, but none picks the likelier of two.

The terms, with the files `tinnitus/Berlin/P01_EO.edf`, `tinnitus/Ghent/P01_EO.edf`, ... as an example:

level
    One folder's name in a path, or the file's name without its extension: `tinnitus`, `Berlin`, `P01_EO`.
field
    A word, number or date within a level: `Berlin`, `P`, `01`, `EO`. Its `Kind` says what it is.
mark
    How clearly the letters before a number say that the number is a person's id. `P` marks `01` clearly.
occasion
    What differs between one person's files: a visit, an eye state, a condition, or a take (a repeated recording, such
    as `run2`). It never tells people apart.
slot
    The fields that stand at the same position in all paths: here one slot holds the cities, and one the numbers.
reading
    One interpretation of the paths: which slots identify the person. Here the number alone may do so (one P01, recorded
    in two cities), or the city and the number together (two people).
rival
    A reading as the user is offered it: each file's subject, class, condition and visit, and the values of
    `dataset.pattern` that choose it.
doubt
    The error that asks the user to choose, raised if no reading fits or several do, or if the sources disagree.

Start at `identify`, which takes `Sources` and returns an `Answer` (both are in `sources`). The other modules:

- From paths to readings: `vocabulary`, `fields`, `paths`, `slots`, `candidates`, `readings`.
- From readings to an answer: `spelling`, `shared_ids`, `patterns`, `rivals`, `from_paths`.
- With a participants table: `file_column`, `table_ids`, `id_column`, `split_people`, `from_files`, `from_table`, `classes`.
- `draft` writes the table with which a user settles a doubt, and `relations` has two small helpers.
"""

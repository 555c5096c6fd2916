"""Read recordings from files.

Each file format has a reader, which returns the file's `Contents`, and `formats.FORMATS` lists them all.
`source.FileSource` then does what is the same for every format, and returns a `Signal`: it picks the scalp channels
(`scalp`), converts to volts (`units`), cuts out a condition (`stretch`, `blocks`) and finds the breaks (`segments`).

To add a format, write a function `read(path, options) -> Contents` in a new module, and add it to `formats.FORMATS`.

A `UserError` that is raised here is shown after the file's name, so its message starts in lower case: "it is cut off."
"""

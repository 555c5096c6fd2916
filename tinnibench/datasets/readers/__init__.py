"""Read recordings from files.

Each file format has a reader, which returns the file's `Contents`, and `formats.FORMATS` lists them all.
`source.FileSource` then does what is the same for every format, and returns a `Signal`: it picks the scalp channels
(`scalp`), converts to volts (`units`), cuts out a condition (`stretch`, `blocks`) and finds the breaks (`segments`).

To add a format, write a function `read(path, options) -> Contents` in a new module, and add it to `formats.FORMATS`.

A `UserError` that is raised here is shown after the file's name, so its message starts in lower case: "it is cut off."

Terms of this package:

- A *break* is the index of a sample that does not follow on from the sample before it, as after a pause.
- A *span* is a pair of sample indices (start, stop). As in a slice, the sample `stop` is not part of it.
- A *companion* is a further file of one recording, such as `S01.vmrk` beside the main file `S01.vhdr`.
- A *sidecar* is a BIDS file that describes a recording, such as its channels.tsv or events.tsv.
- A *note* is a sentence for the user on how a file was read. Many functions return notes beside their result.
- A *scale* is the number of volts in one unit of a file's numbers: 1e-6 for a file in microvolts.
"""

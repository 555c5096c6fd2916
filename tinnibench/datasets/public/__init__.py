"""The public tinnitus datasets: how they are read, and how they are downloaded.

`adapters`, `workbook`, `archives`, `zipped` and `unread` decide which files are read and how they are labelled.
`download`, `hosts`, `transfer` and `web` only serve `tinnibench fetch`. The first group never imports the second,
so a change to the downloads can't change the result for data that are on disk.
"""

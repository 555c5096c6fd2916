# Columns of a table of features; the default with dataset=table.
_target_: tinnibench.features.from_table.TableColumns

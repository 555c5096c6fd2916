"""`tinnibench stats`: group comparisons with one value for each subject, and comparisons of stored methods.

`stats` is the Python interface, and `comparison` has the steps that it shares with the command. `sample` reduces a
cohort to one row for each subject. `general` and `correlations` analyse any feature set; the tables and figures of
single families are beside those families, in `features`.
"""

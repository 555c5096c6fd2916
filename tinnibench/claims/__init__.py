"""Checks of published claims: their arithmetic, their protocols' scores with shuffled labels, and reruns.

A *claim* is one row of a table in a paper. A *trial* is the set of runs that test one claim on one dataset.

`review` leads the work. `papers` reads a claims file, and `arithmetic` and `counts` check its numbers without data.
`trials` designs the trials, `gathering` finds or does their runs, `estimates` measures their outcome and `evidence`
stores that outcome. `verdicts` judges each claim, and `report` sums up each paper.
"""

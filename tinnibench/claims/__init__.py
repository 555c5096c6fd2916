"""Checks of published claims: their arithmetic, their protocols' scores with shuffled labels, and reruns.

`review` leads the work. `papers` reads a claims file, and `arithmetic` and `counts` check its numbers without data.
`trials` designs the runs that test a claim, `gathering` finds or does them, `estimates` measures their outcome
and `evidence` stores it. `verdicts` judges that outcome, and `report` sums it up.
"""

"""Find what is wrong with a cohort. Each problem becomes a `Finding`.

- One person under several ids: `duplicates`, `identical_rows` and `likeness`.
- Groups that differ in something other than their class: `confounds`, `occasions` and `rejections`. They share the tests
  in `differences` and the advice in `remedies`. `coverage` says what could not be checked.
- Poor recordings: `signals`, `amplitudes`, `montages` and `stretches`.
- Suspect columns in a table of features: `columns`.

Groups are compared by unit of analysis, or *unit* for short. A unit is one person; a person who is in several classes
has one unit for each class.
"""

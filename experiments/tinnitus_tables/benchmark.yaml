# Patients against controls on a third party's band powers of acoustic_therapies. Add dataset.path=df_features.csv.
set:
  dataset: table
  dataset.name: tinnitus_tables
  dataset.tinnitus: true
  # The table's Group is the therapy. Only the sixth are controls; the first, placebo, are patients.
  dataset.groups: {1: tinnitus, 2: tinnitus, 3: tinnitus, 4: tinnitus, 5: tinnitus, 6: control}
  dataset.columns.site: Procedence
  # Each shares its audiogram with an id of the placebo group, and may be that person. The table can't show this.
  dataset.exclude: [P1G4, P2G4, P3G4, P5G4, P6G4, P7G4, P8G4, P9G4, P11G4]
  features.log: [bp_*]
  cv: subject_kfold
  cv.folds: 5
  controls: [leakage_gap, covariates, permutation]
sweep:
  features.columns: [[bp_*, IAF], [bp_*]]
  model: [logistic, svm_rbf]
assumptions:
  - All of a person's rows are used, whatever the task or the visit. Most are from listening tasks, not from rest.
  - Fourteen rows with about a thousandth of the usual power, which probably hold no EEG, stay in.

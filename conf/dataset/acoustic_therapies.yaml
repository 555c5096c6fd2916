# 84 patients and 14 controls before therapy, 16 channels, with clinical data (Mendeley Data).
_target_: tinnibench.datasets.public.adapters.AcousticTherapies
name: acoustic_therapies
doi: 10.17632/kj443jc4yc
licence: CC BY 4.0
formats: [set]
pattern: '(?:^|/)(?P<subject>P\d+G\d)_Baseline_S(?P<visit>\d)(?:_\d+)?$'
visit: ['1']
sheet: Database
columns: {subject: Code}
mains: 60
mains_assumed: true
stretches:
  eyes_open: [null, 33024@180]
  eyes_closed: [33024@180, null]
caveats:
  - acoustic_therapies is assumed to have eyes open before the beep and closed after it.

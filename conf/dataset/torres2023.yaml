# 22 patients and 15 controls, 30 channels, eyes open (Mendeley Data).
_target_: tinnibench.datasets.public.adapters.Public
name: torres2023
doi: 10.17632/fj7sskjdt7.5
licence: CC BY 4.0
formats: [set]
# Numbers repeat between the groups, so the group is part of the id. Task files don't match.
pattern: '(?:^|/)(?P<subject>P\d+(?P<group>G[AC]))raw$'
groups: {GA: tinnitus, GC: control}
default_condition: eyes_open
mains: 60
mains_assumed: true

"""Words whose meaning in a path is known. All are in lower case."""

from collections.abc import Collection

from tinnibench.datasets.groups import is_control, is_patient


def has_patients_and_controls(names: Collection[str]) -> bool:
    """Return whether one of the names is a usual one for patients, and another a usual one for controls."""
    return any(map(is_patient, names)) and any(map(is_control, names))


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


PERSON_MARKERS = _words("p pp pt vp id pid sub subj sbj subject participant proband volunteer person pat sujeto sujet")
"""Before a number, these say that it is a person's id."""

WEAK_PERSON_MARKERS = _words("s")
"""Usually a subject, but also a session or a site."""

VISIT_MARKERS = _words("ses sess session visit day week wk month timepoint tp sitzung sesion sesión")
"""Before a number, these say that it counts one person's visits."""

SHORT_VISIT_MARKERS = _words("t v")
"""A visit in `T0` and `V1`, but a patient in `T1` beside `C1`."""

TAKE_MARKERS = _words("run trial block part seg segment epoch take rep repetition chunk split cond condition")
"""Before a number, these say that it counts the parts of one person's visit."""

COUNTER_MARKERS = _words("rec record recording file")
"""Before a number, these say that it counts files."""

SITE_MARKERS = _words("site center centre clinic hospital lab cohort batch")
"""Before a number or a letter, these say that it stands for many people."""

UNITS = _words("hz khz ch min sec db")
"""Directly after a number, these say that it is a measure, as in `500Hz`."""

TIMES = _words("pre post before after baseline followup follow fu retest vorher nachher antes despues después")
"""These name a visit without a number."""

EYE_STATES = _words(
    "eo ec eye eyes open opened close closed eyesopen eyesclosed eyeopen eyeclosed openeyes closedeyes resteo restec"
)
"""These say whether the eyes were open or closed."""

CONDITIONS = _words(
    "rest resting restingstate rs task sound silence silent quiet noise tone tones music stim stimulation stimulus "
    "oddball passive active listening sleep awake sham verum placebo tms rtms tdcs tacs during ruhe reposo"
)
"""These name what the person did, heard or was treated with."""

PROCESSING = _words(
    "eeg rseeg raw data edf bdf clean cleaned ica epo epochs filt filtered preprocessed processed preproc proc pruned "
    "reref resampled export exported final copy of state up"
)
"""These say nothing about the person or the occasion."""

LABELS = _words("male female males females men women")
"""These stand for many people."""

"""Recognise the many spellings of eyes open and eyes closed."""

from tinnibench.datasets.cohort import column_name

_EYE_STATE_SPELLINGS = {
    "eyes_open": ("eo", "open", "opened", "eyesopen", "eyeopen", "openeyes", "eyesopened", "resteo"),
    "eyes_closed": ("ec", "closed", "close", "eyesclosed", "eyeclosed", "closedeyes", "eyesclose", "restec"),
}


def condition_name(text: str) -> str:
    """Return `eyes_open` or `eyes_closed` for any spelling of these, and any other text as it is."""
    letters = column_name(text).replace("_", "")
    for eye_state, spellings in _EYE_STATE_SPELLINGS.items():
        if letters in spellings:
            return eye_state
    return text


def is_eye_state(text: str) -> bool:
    """Tell whether a text is a spelling of eyes open or eyes closed."""
    return condition_name(text) in _EYE_STATE_SPELLINGS

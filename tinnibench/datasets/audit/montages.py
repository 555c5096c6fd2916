"""Find the few recordings that cost everyone many channels."""

from collections import Counter, defaultdict
from collections.abc import Collection

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.signals import Profiled, about_recordings
from tinnibench.datasets.cohort import Recording
from tinnibench.errors import UserError, listed

_FEW_RECORDINGS = 0.25  # at most this share of a dataset's
_MANY_CHANNELS = 0.1  # at least this share of its usual ones, and two


def montage_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    """A finding if leaving out a few of one dataset's recordings would give the rest many more common channels."""
    channel_sets = [set(profile.channels) for _, profile in profiled]
    costly = _costly(channel_sets)
    if not costly:
        return []
    common_now = set.intersection(*channel_sets)
    common_without = set.intersection(*(channels for i, channels in enumerate(channel_sets) if i not in costly))
    lost = common_without - common_now
    if len(lost) < max(2, _MANY_CHANNELS * len(common_without)):
        return []
    cases = [(profiled[i][0], f"lacks {listed(sorted(lost - channel_sets[i]), 4)}") for i in sorted(costly)]
    what = f"another montage, so that everyone has only {len(common_now)} channels in common instead of {len(common_without)}"
    return about_recordings(what, cases, _cure([recording for recording, _ in cases], profiled, key))


def refuse_other_montages(profiled: Profiled, key: DatasetKey, wanted: Collection[str]) -> None:
    """Stop where some of one dataset's recordings lack most of the usual channels, or a few lack a `wanted` one."""
    dataset = profiled[0][0].dataset
    usual, _ = Counter(frozenset(profile.channels) for _, profile in profiled).most_common(1)[0]
    sparse = [recording for recording, profile in profiled if len(usual & set(profile.channels)) < len(usual) / 2]
    if sparse:
        raise UserError(
            f"{listed(recording.name for recording in sparse)} have less than half of the {len(usual)} channels "
            f"that are usual in {dataset}.\n{_cure(sparse, profiled, key)}"
        )
    lacking = [recording for recording, profile in profiled if not set(wanted) <= set(profile.channels)]
    if 0 < len(lacking) <= _FEW_RECORDINGS * len(profiled):
        missing = [name for name in wanted if any(name not in profile.channels for _, profile in profiled)]
        raise UserError(
            f"preprocess.channels asks for {listed(missing)}, which are not all in "
            f"{listed(recording.name for recording in lacking)} of {dataset}.\n{_cure(lacking, profiled, key)}"
        )


def _cure(unwanted: list[Recording], profiled: Profiled, key: DatasetKey) -> str:
    exclude = key.exclude_recordings(unwanted, (recording for recording, _ in profiled))
    return f"Fill in the missing channels with preprocess.harmonise=interpolate, or leave these out with {exclude}"


def _costly(channel_sets: list[set[str]]) -> set[int]:
    """The indices of few recordings that lack a larger share of the channels than they are of the recordings."""
    most_recordings = max(1, _FEW_RECORDINGS * len(channel_sets))
    counts = Counter(name for channels in channel_sets for name in channels)
    usual = sorted(name for name, count in counts.items() if count > len(channel_sets) / 2)
    channels_by_lackers: dict[frozenset[int], int] = defaultdict(int)
    for name in usual:
        channels_by_lackers[frozenset(i for i, channels in enumerate(channel_sets) if name not in channels)] += 1

    def gain(before: frozenset[int], after: frozenset[int]) -> float:
        """The share of channels that comes back, less the share of recordings that goes."""
        regained = [
            count for lackers, count in channels_by_lackers.items() if lackers <= after and not lackers <= before
        ]
        return sum(regained) / len(usual) - len(after - before) / len(channel_sets)

    chosen: frozenset[int] = frozenset()
    while True:
        steps = [chosen | lackers for lackers in channels_by_lackers if not lackers <= chosen]
        gains = {step: gain(chosen, step) for step in steps if len(step) <= most_recordings}
        if not gains:
            return set(chosen)
        best = max(gains, key=lambda step: gains[step])
        if gains[best] <= 0:
            return set(chosen)
        chosen = best

"""Find the few recordings whose missing channels would be lost for everyone, since a run keeps only common channels."""

from collections import Counter
from collections.abc import Collection

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.signals import Profiled, about_recordings, dataset_of
from tinnibench.datasets.cohort import Recording
from tinnibench.errors import UserError, listed

_FEW_RECORDINGS_SHARE = 0.25  # at most this share of a dataset's recordings are few
_MANY_CHANNELS_SHARE = 0.1  # at least this share of its usual channels are many
_LEAST_LOST_CHANNELS = 2

RecordingIndices = frozenset[int]


def montage_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    """Return a finding if leaving out a few of one dataset's recordings would give the rest many more common channels."""
    channel_sets = [set(profile.channels) for _, profile in profiled]
    costly = _costly_recordings(channel_sets)
    if not costly:
        return []
    other_sets = [channels for index, channels in enumerate(channel_sets) if index not in costly]
    common_to_all = set.intersection(*channel_sets)
    common_to_others = set.intersection(*other_sets)
    lost = common_to_others - common_to_all
    if len(lost) < max(_LEAST_LOST_CHANNELS, _MANY_CHANNELS_SHARE * len(common_to_others)):
        return []

    cases = []
    for index in sorted(costly):
        recording, _ = profiled[index]
        cases.append((recording, f"lacks {listed(sorted(lost - channel_sets[index]), 4)}"))
    description = (
        f"another montage, so that everyone has only {len(common_to_all)} channels in common "
        f"instead of {len(common_to_others)}"
    )
    return about_recordings(description, cases, _cure([recording for recording, _ in cases], profiled, key))


def refuse_other_montages(profiled: Profiled, key: DatasetKey, wanted: Collection[str]) -> None:
    """Stop where some of one dataset's recordings lack most of the usual channels, or a few lack a `wanted` one."""
    _refuse_sparse_montages(profiled, key)
    _refuse_few_without_wanted_channels(profiled, key, wanted)


def _refuse_sparse_montages(profiled: Profiled, key: DatasetKey) -> None:
    """Refuse recordings that have less than half of the channels of the commonest montage."""
    montage_counts = Counter(frozenset(profile.channels) for _, profile in profiled)
    usual, _ = montage_counts.most_common(1)[0]
    sparse = [recording for recording, profile in profiled if len(usual & set(profile.channels)) < len(usual) / 2]
    if sparse:
        raise UserError(
            f"{listed(recording.name for recording in sparse)} have less than half of the {len(usual)} channels "
            f"that are usual in {dataset_of(profiled)}.\n{_cure(sparse, profiled, key)}"
        )


def _refuse_few_without_wanted_channels(profiled: Profiled, key: DatasetKey, wanted: Collection[str]) -> None:
    lacking = [recording for recording, profile in profiled if not set(wanted) <= set(profile.channels)]
    if 0 < len(lacking) <= _FEW_RECORDINGS_SHARE * len(profiled):
        common_channels = set.intersection(*(set(profile.channels) for _, profile in profiled))
        missing = [name for name in wanted if name not in common_channels]
        names = listed(recording.name for recording in lacking)
        raise UserError(
            f"preprocess.channels asks for {listed(missing)}, which are not all in {names} of {dataset_of(profiled)}.\n"
            f"{_cure(lacking, profiled, key)}"
        )


def _cure(unwanted: list[Recording], profiled: Profiled, key: DatasetKey) -> str:
    exclude = key.exclude_recordings(unwanted, (recording for recording, _ in profiled))
    return f"Fill in the missing channels with preprocess.harmonise=interpolate, or leave these out with {exclude}"


def _costly_recordings(channel_sets: list[set[str]]) -> RecordingIndices:
    """Return a few recordings that lack a larger share of the channels than they are of the recordings.

    The search is greedy. Each round leaves out all recordings that lack one more channel, for the channel that gains most.
    """
    recording_count = len(channel_sets)
    most_left_out = max(1, _FEW_RECORDINGS_SHARE * recording_count)
    channels_lacked_by = _count_lacked_channels(channel_sets)
    left_out: RecordingIndices = frozenset()
    while True:
        best_choice = left_out
        best_gain = 0.0
        for lacking in channels_lacked_by:
            choice = left_out | lacking
            if len(choice) > most_left_out:
                continue
            gain = _gain(left_out, choice, channels_lacked_by, recording_count)
            if gain > best_gain:
                best_choice = choice
                best_gain = gain
        if best_choice == left_out:
            return left_out
        left_out = best_choice


def _count_lacked_channels(channel_sets: list[set[str]]) -> Counter[RecordingIndices]:
    """Count the usual channels, which most recordings have, by the set of recordings that lack them."""
    channels_lacked_by: Counter[RecordingIndices] = Counter()
    for name in sorted(set[str]().union(*channel_sets)):
        lacking = frozenset(index for index, channels in enumerate(channel_sets) if name not in channels)
        is_usual = len(lacking) < len(channel_sets) / 2
        if is_usual:
            channels_lacked_by[lacking] += 1
    return channels_lacked_by


def _gain(
    before: RecordingIndices,
    after: RecordingIndices,
    channels_lacked_by: Counter[RecordingIndices],
    recording_count: int,
) -> float:
    """Return the share of channels that comes back if more recordings are left out, less the share of those recordings."""
    regained = sum(count for lacking, count in channels_lacked_by.items() if lacking <= after and not lacking <= before)
    return regained / channels_lacked_by.total() - len(after - before) / recording_count

"""Find the few recordings whose missing channels would be lost for everyone, since a run keeps only common channels.

A *montage* is a recording's set of channels. `profiled` is always one dataset's recordings, each with its profile, a
summary that lists its channels. `key` says how the command line names the dataset, for advice such as
`dataset.exclude=[P01]`.
"""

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
    """Return a finding if leaving out a few of one dataset's recordings would give the rest many more common channels.

    For example, if one recording has 32 channels and all others have 64, everyone loses 32 channels. The finding needs
    a loss of at least two channels, and of at least a tenth of the channels that the other recordings share.
    """
    channel_sets = [set(profile.channels) for _, profile in profiled]
    costly_indices = _costly_recordings(channel_sets)
    if not costly_indices:
        return []
    other_channel_sets = [channels for index, channels in enumerate(channel_sets) if index not in costly_indices]
    common_to_all = set.intersection(*channel_sets)
    common_to_others = set.intersection(*other_channel_sets)
    lost_channels = common_to_others - common_to_all
    least_loss_to_report = max(_LEAST_LOST_CHANNELS, _MANY_CHANNELS_SHARE * len(common_to_others))
    if len(lost_channels) < least_loss_to_report:
        return []

    recordings_and_evidence = []
    for index in sorted(costly_indices):
        recording, _ = profiled[index]
        lacked_channels = sorted(lost_channels - channel_sets[index])
        recordings_and_evidence.append((recording, f"lacks {listed(lacked_channels, 4)}"))
    description = (
        f"another montage, so that everyone has only {len(common_to_all)} channels in common "
        f"instead of {len(common_to_others)}"
    )
    costly_recordings = [recording for recording, _ in recordings_and_evidence]
    cure = _advice_on_missing_channels(costly_recordings, profiled, key)
    return about_recordings(description, recordings_and_evidence, cure)


def refuse_other_montages(profiled: Profiled, key: DatasetKey, wanted: Collection[str]) -> None:
    """Raise `UserError` if some recordings lack most of the usual channels, or a few lack one of the `wanted` channels.

    `wanted` is the setting `preprocess.channels`.
    """
    _refuse_sparse_montages(profiled, key)
    _refuse_few_without_wanted_channels(profiled, key, wanted)


def _refuse_sparse_montages(profiled: Profiled, key: DatasetKey) -> None:
    """Raise `UserError` if some recordings have less than half of the channels of the commonest montage."""
    montage_counts = Counter(frozenset(profile.channels) for _, profile in profiled)
    usual_channels, _ = montage_counts.most_common(1)[0]
    sparse_recordings = [
        recording
        for recording, profile in profiled
        if len(usual_channels & set(profile.channels)) < len(usual_channels) / 2
    ]
    if sparse_recordings:
        raise UserError(
            f"{listed(recording.name for recording in sparse_recordings)} have less than half of the "
            f"{len(usual_channels)} channels that are usual in {dataset_of(profiled)}.\n"
            f"{_advice_on_missing_channels(sparse_recordings, profiled, key)}"
        )


def _refuse_few_without_wanted_channels(profiled: Profiled, key: DatasetKey, wanted: Collection[str]) -> None:
    """Raise `UserError` if a few recordings, at most a quarter, lack a channel that `preprocess.channels` asks for.

    The message advises filling in the channels or leaving these recordings out. Nothing is raised here if more
    recordings lack a channel.
    """
    lacking_recordings = [recording for recording, profile in profiled if not set(wanted) <= set(profile.channels)]
    if 0 < len(lacking_recordings) <= _FEW_RECORDINGS_SHARE * len(profiled):
        channel_sets = [set(profile.channels) for _, profile in profiled]
        common_channels = set.intersection(*channel_sets)
        missing_channels = [name for name in wanted if name not in common_channels]
        recording_names = listed(recording.name for recording in lacking_recordings)
        raise UserError(
            f"preprocess.channels asks for {listed(missing_channels)}, "
            f"which are not all in {recording_names} of {dataset_of(profiled)}.\n"
            f"{_advice_on_missing_channels(lacking_recordings, profiled, key)}"
        )


def _advice_on_missing_channels(unwanted: list[Recording], profiled: Profiled, key: DatasetKey) -> str:
    """Return the advice to interpolate the missing channels, or to leave out the `unwanted` recordings."""
    exclude = key.exclude_recordings(unwanted, (recording for recording, _ in profiled))
    return f"Fill in the missing channels with preprocess.harmonise=interpolate, or leave these out with {exclude}"


def _costly_recordings(channel_sets: list[set[str]]) -> RecordingIndices:
    """Return the indices of the few recordings that are worth leaving out, because the others then share more channels.

    `channel_sets` has each recording's channels. Leaving recordings out is worth it if the share of channels that is
    regained is larger than the share of recordings that is lost. At most a quarter of the recordings are left out; one
    may always be.

    The search is greedy. A channel is regained only if all recordings that lack it are left out. So each round tries
    adding each such set of recordings, and takes the set with the highest gain. The search ends when no set gains
    anything.
    """
    n_recordings = len(channel_sets)
    most_left_out = max(1, _FEW_RECORDINGS_SHARE * n_recordings)
    n_channels_lacked_by = _count_lacked_channels(channel_sets)
    candidate_sets = list(n_channels_lacked_by.keys())  # each holds all recordings that lack some channel
    left_out: RecordingIndices = frozenset()
    while True:
        best_left_out = left_out
        best_gain = 0.0
        for lacking_recordings in candidate_sets:
            trial_left_out = left_out | lacking_recordings
            if len(trial_left_out) > most_left_out:
                continue
            gain = _gain_of_leaving_out(left_out, trial_left_out, n_channels_lacked_by, n_recordings)
            if gain > best_gain:
                best_left_out = trial_left_out
                best_gain = gain
        if best_left_out == left_out:
            return left_out
        left_out = best_left_out


def _count_lacked_channels(channel_sets: list[set[str]]) -> Counter[RecordingIndices]:
    """Return for each set of recordings the number of channels that exactly these recordings lack.

    `{frozenset({3, 7}): 2}` means that two channels are missing in the recordings 3 and 7, and in no others. Channels
    that all recordings have are counted under the empty set. Only the channels that most recordings have are counted.
    """
    n_channels_lacked_by: Counter[RecordingIndices] = Counter()
    all_channels = {name for channels in channel_sets for name in channels}
    for name in sorted(all_channels):
        lacking_recordings = frozenset(index for index, channels in enumerate(channel_sets) if name not in channels)
        most_recordings_have_it = len(lacking_recordings) < len(channel_sets) / 2
        if most_recordings_have_it:
            n_channels_lacked_by[lacking_recordings] += 1
    return n_channels_lacked_by


def _gain_of_leaving_out(
    before: RecordingIndices,
    after: RecordingIndices,
    n_channels_lacked_by: Counter[RecordingIndices],
    n_recordings: int,
) -> float:
    """Return the share of channels that is regained by leaving out more recordings, minus the share of recordings lost.

    The recordings that are left out grow from the set `before` to the set `after`. A channel is regained if all
    recordings that lack it are in `after`, but were not all in `before`. `n_channels_lacked_by` is the result of
    `_count_lacked_channels`.
    """
    n_regained = 0
    for lacking_recordings, n_channels in n_channels_lacked_by.items():
        if lacking_recordings.issubset(after) and not lacking_recordings.issubset(before):
            n_regained += n_channels
    share_of_channels_regained = n_regained / n_channels_lacked_by.total()
    share_of_recordings_lost = len(after - before) / n_recordings
    return share_of_channels_regained - share_of_recordings_lost

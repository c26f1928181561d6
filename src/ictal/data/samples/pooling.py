"""The channels to read of a file, for a feature that pools whichever it is given."""

from collections.abc import Sequence

from ictal.data.signal.channels import ANY_CHANNEL, in_order
from ictal.data.signal.montage import available_channels
from ictal.data.signal.recording import Layout


def channels_held(recording: Layout, wanted: Sequence[str], reference: str | None) -> list[str]:
    """For a file of the dataset. With none of them it is `wanted`, which reading then refuses."""
    return available_channels(recording, wanted, reference) or list(wanted)


def channels_offered(recording: Layout, trained: Sequence[str], reference: str | None) -> list[str]:
    """For a file from elsewhere: the channels of training if it can give them, else its own."""
    is_whole = len(available_channels(recording, trained, reference)) == len(trained)
    if is_whole or ANY_CHANNEL in trained:
        return list(trained)
    return available_channels(recording, in_order(recording.eeg_names), reference) or list(trained)

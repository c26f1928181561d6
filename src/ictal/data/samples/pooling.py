"""The channels to read of a file, for a feature that pools whichever it is given."""

from collections.abc import Sequence

from ictal.data.messages import some
from ictal.data.signal.channels import ANY_CHANNEL, in_order
from ictal.data.signal.montage import available_channels, spoilt_channels
from ictal.data.signal.recording import Layout
from ictal.errors import IctalError


def channels_held(recording: Layout, wanted: Sequence[str], reference: str | None) -> list[str]:
    """For a file of the dataset. With none of them it is `wanted`, which reading then refuses."""
    held, own = available_channels(recording, wanted, reference), set(recording.eeg_names)
    if len(held) < len(wanted) and own <= set(wanted):
        # What its electrodes give of other files' bipolar channels would count them twice.
        held = [name for name in held if name in own] or held
    if not held and spoilt_channels(recording, wanted, reference):
        raise IctalError(
            f"it has {some(recording.bad_names, 24)} marked bad, which leaves none of the "
            "channels in use. Choose others with dataset.channels, or leave the file out."
        )
    return held or list(wanted)


def channels_offered(recording: Layout, trained: Sequence[str], reference: str | None) -> list[str]:
    """For a file from elsewhere: the channels of training if it can give them, else its own."""
    is_whole = len(available_channels(recording, trained, reference)) == len(trained)
    if is_whole or ANY_CHANNEL in trained:
        return list(trained)
    return available_channels(recording, in_order(recording.eeg_names), reference) or list(trained)

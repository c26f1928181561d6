"""The gaps of a new recording, in the channels that a model reads."""

import logging
from collections.abc import Sequence

from ictal.data import Recording
from ictal.data.messages import blaming
from ictal.data.signal.gaps import about_gaps, use_channels
from ictal.data.signal.recording import NEVER_RECORDED

log = logging.getLogger(__name__)


def with_gaps(
    montages: list[Sequence[str]], recording: Recording, reference: str | None, pooled: bool
) -> list[Sequence[str]]:
    """Settles the recording's `stretches`, and returns the montages that are left to read."""
    pooled = pooled and len(montages) == 1
    with blaming(recording.name):
        wanted = [name for montage in montages for name in montage]
        channels = use_channels(recording, wanted, reference, pooled)
    if gaps := about_gaps(recording):
        message = f"%s: some time was {NEVER_RECORDED}: %s."
        log.warning(message, recording.name, gaps, extra={"always": True})
    return [channels] if pooled else montages

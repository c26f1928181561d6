"""Which of a new recording's channels a model reads."""

import logging
from collections.abc import Sequence
from typing import Any

from ictal.data import Recording, available_channels
from ictal.data.messages import some
from ictal.data.samples.pooling import channels_offered
from ictal.data.signal.channels import ANY_CHANNEL, is_scalp
from ictal.errors import IctalError
from ictal.features import Feature, pools_channels
from ictal.predict.gaps import with_gaps

log = logging.getLogger(__name__)


def montages_for(
    description: dict[str, Any], feature: Feature, recording: Recording, channel: str | None
) -> list[Sequence[str]]:
    """The channels to read: one set, or for a single-channel model perhaps several.

    The recording's channels first get the new names that those of training got.
    """
    _rename(recording, description.get("rename") or {})
    chosen = _choose(description, feature, recording, channel)
    reference = description["preprocess"]["reference"]
    return with_gaps(chosen, recording, reference, pools_channels(feature))


def _choose(
    description: dict[str, Any], feature: Feature, recording: Recording, channel: str | None
) -> list[Sequence[str]]:
    trained_on, reference = description["channels"], description["preprocess"]["reference"]
    if trained_on != [ANY_CHANNEL]:
        if channel is not None:
            raise IctalError("The model knows its channels by name. Leave out --channel.")
        if not pools_channels(feature):
            return [trained_on]
        offered = channels_offered(recording, trained_on, reference)
        if (
            offered != trained_on
            and any(map(is_scalp, trained_on))
            and not any(map(is_scalp, offered))
        ):
            log.warning(
                "%s names no scalp electrode (%s), and the model was trained on the scalp.",
                *(recording.name, some(offered, 3)),
            )
        return [offered]
    if channel is not None:
        return [[channel]]
    present = available_channels(recording, description["channel_choices"], reference)
    if not present and len(recording.eeg_names) > 1:
        raise IctalError(
            f"{recording.name} has {len(recording.eeg_names)} EEG channels and the model takes "
            f"one. Choose it, as in --channel {recording.eeg_names[0]}."
        )
    return [[name] for name in present or recording.eeg_names or trained_on]


def _rename(recording: Recording, new_names: dict[str, str]) -> None:
    before = recording.labels
    recording.rename(new_names)
    if changed := [f"{a} as {b}" for a, b in zip(before, recording.labels, strict=True) if a != b]:
        log.warning("%s: as in training, it reads %s.", recording.name, some(changed, 3))

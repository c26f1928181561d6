"""Predictions for MNE's `Epochs`, for `Model.predict`. Each epoch is read as a short recording."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from ictal.base.errors import IctalError
from ictal.data import Recording, from_raw

# The signature of `Model.stream`: recording, start, stop and channel.
Stream = Callable[[Recording, float | None, float | None, str | None], Iterator[pd.DataFrame]]


def is_epochs(thing: Any) -> bool:
    import mne

    return isinstance(thing, mne.BaseEpochs)


def predict_epochs(
    stream: Stream,
    description: Mapping[str, Any],
    epochs: Any,
    start: float | None,
    stop: float | None,
    channel: str | None,
) -> pd.DataFrame:
    """Return the predictions for all epochs, with each epoch's position in the column `epoch`.

    Times are given as in `epochs.times`.
    """
    import mne

    if description.get("baseline"):
        raise IctalError(
            "The model compares each window with the rest of its recording, which Epochs do not "
            "contain. Give it the Raw that they were cut from."
        )
    if start is not None or stop is not None:
        raise IctalError("start and stop apply to a Raw. Shorten Epochs with epochs.crop().")
    signals = epochs.get_data(verbose="error")
    if not len(signals):
        raise IctalError("The Epochs are empty. epochs.drop_log says why each was dropped.")
    # MNE includes the sample at tmax, so an epoch from 0 to 5 s is one sample longer than 5 s.
    if signals.shape[-1] % round(description["span"] * epochs.info["sfreq"]) == 1:
        signals = signals[..., :-1]
    tables = []
    for number, signal in enumerate(signals):
        recording = from_raw(mne.io.RawArray(signal, epochs.info, verbose="error"))
        recording.name = f"Epoch {number}"
        for table in stream(recording, None, None, channel):
            table[["start", "stop"]] = (table[["start", "stop"]] + epochs.tmin).round(6)
            table.insert(0, "epoch", number)
            tables.append(table)
    return pd.concat(tables, ignore_index=True)

"""Whether a dataset's recordings hold enough EEG for a baseline."""

import numpy as np

from ictal.data import Data
from ictal.data.messages import counted, some
from ictal.errors import IctalError
from ictal.features.baselines.recording import Baseline


def check_amounts(baseline: Baseline, data: Data) -> list[str]:
    """Raises if a recording has too little EEG, and notes those that have little."""
    if baseline.is_live and len(data.clips):
        raise IctalError(
            "baseline=past follows whole recordings, and clips have no past. Use "
            "dataset.task=continuous, or baseline=recording."
        )
    for each in data.recordings[:1]:
        baseline.delay(each.slide, data.preprocess, data.sfreq)
    clips = data.clips.assign(montage=data.clip_channels).sort_values(["file", "start"])
    reached = clips.groupby("file")["stop"].cummax().groupby(clips["file"]).shift(fill_value=0)
    clips["new"] = (clips["stop"] - np.maximum(clips["start"], reached)).clip(lower=0)
    for_clips = (
        "Clips share a baseline if they have the same `recording` and channels. Give more of "
        "them, or use dataset.task=continuous or baseline=none."
    )
    amounts = [
        (f"The recording {name}", own.sum(), len(own), for_clips)
        for (name, _), own in clips.groupby(["recording", "montage"])["new"]
    ]
    for_files = "Leave it out, or use baseline=none."
    amounts += [
        (each.source.file, sum(b - a for a, b in each.stretches), len(each.starts), for_files)
        for each in data.recordings
    ]
    short = [amount[0].rpartition("/")[2] for amount in amounts if not baseline.check(*amount)]
    return [f"{counted(len(short), 'recording')} with {baseline.short}: {some(short, 3)}."] * bool(
        short
    )

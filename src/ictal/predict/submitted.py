"""The command that runs inside a submission to the SzCORE benchmark.

It reads one recording, and writes one events file even if the recording cannot be scored.
"""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ictal.data import Recording, from_array, open_recording
from ictal.data.signal.channels import TCP_LONGITUDINAL
from ictal.learn.alarms import Alarm, ScoreTimeCourse
from ictal.predict.detections import Detections
from ictal.predict.storage import load

_ELECTRODES = "Fp1 F3 C3 P3 O1 F7 T3 T5 Fz Cz Pz Fp2 F4 C4 P4 O2 F8 T4 T6"
REFERENTIAL = [f"{name}-Avg" for name in _ELECTRODES.split()]
BIPOLAR = [*TCP_LONGITUDINAL, "FZ-CZ", "CZ-PZ"]  # as the benchmark gives CHB-MIT
_SFREQ = 256


def minute_of_noise(channels: Sequence[str]) -> Recording:
    """Return a minute of noise, which is the shortest input that the benchmark scores."""
    noise = np.random.default_rng(0).normal(0, 20, (len(channels), 60 * _SFREQ))
    return from_array(noise, channels, _SFREQ)


def main(model: Path, arguments: Sequence[str], *, trust_code: bool) -> int:
    """Detect the seizures in one recording, and return the exit code.

    A recording that cannot be scored gives a warning and a file without alarms. The command fails
    only if its arguments are wrong or the model cannot be loaded.
    """
    logging.basicConfig(format="Warning: %(message)s")
    if list(arguments) == ["--check"]:
        logging.disable()  # noise would cause warnings that it is unlike the training data
        load(model, trust_code=trust_code).find(minute_of_noise(REFERENTIAL))
        return 0
    if len(arguments) != 2:
        sys.stderr.write("usage: detect.py RECORDING.edf EVENTS.tsv\n")
        return 2
    source, target = map(Path, arguments)
    target.parent.mkdir(parents=True, exist_ok=True)
    # An empty result is written first, so that there is a file even if the process is killed.
    target.write_text(_nothing_in(0).as_szcore(None), encoding="utf-8")
    detector = load(model, trust_code=trust_code)
    try:
        recording = open_recording(source)
        started = recording.started
        target.write_text(_nothing_in(recording.duration).as_szcore(started), encoding="utf-8")
        target.write_text(detector.find(recording).as_szcore(started), encoding="utf-8")
    except Exception as error:
        sys.stderr.write(f"Warning: {source} is not scored, and has no alarm. {error}\n")
    return 0


def _nothing_in(seconds: float) -> Detections:
    return Detections(ScoreTimeCourse(np.zeros(1, int), np.zeros(1)), Alarm(), seconds)

"""Simulated faults of recordings on a ward: bad starts, gain changes and rhythmic artefacts.

`ictal simulate --ward` adds them to simulated EEG with `roughen`. The benchmark of the detectors
adds them to real seizures with `in_form`.
"""

from collections.abc import Callable

import numpy as np

_LOUD, _LOUD_SECONDS, _DEAD_SECONDS = 6, 60, 120
_DEAD_DRIFT = 0.5  # µV in a second
_EPISODE = 30  # seconds of a rhythmic artefact
_ARTEFACT_SIZE = 2  # times the standard deviation of the EEG
_PAST, _BEFORE_ONSET = 600, 10  # seconds
_PAUSE = 5  # seconds


def _cycles(random: np.random.Generator, hertz: float, n_times: int, sfreq: float) -> np.ndarray:
    """The phase in cycles of a movement at about `hertz`, whose pace varies each second."""
    seconds = np.arange(n_times) / sfreq
    pace = random.normal(hertz, 0.1 * hertz, int(seconds[-1]) + 2)
    return np.cumsum(np.interp(seconds, np.arange(len(pace)), pace)) / sfreq


def _muscle(random: np.random.Generator, n_times: int) -> np.ndarray:
    """Muscle artefact: noise of unit variance, whose power rises with frequency."""
    return np.diff(random.standard_normal(n_times + 1)) / np.sqrt(2)


def chewing(random: np.random.Generator, n_times: int, sfreq: float) -> np.ndarray:
    """A burst of muscle artefact with each bite, on top of a slow wave from tongue movement."""
    cycles = _cycles(random, random.uniform(1, 1.6), n_times, sfreq)
    return 2 * np.sin(np.pi * cycles) ** 4 * _muscle(random, n_times) + np.sin(2 * np.pi * cycles)


def brushing(random: np.random.Generator, n_times: int, sfreq: float) -> np.ndarray:
    """Head movement from brushing teeth, in runs of a few seconds, with steady muscle artefact."""
    strokes = np.sin(2 * np.pi * _cycles(random, random.uniform(3.5, 5), n_times, sfreq))
    runs = np.clip(2 + 3 * np.sin(2 * np.pi * _cycles(random, 0.2, n_times, sfreq)), 0, 1)
    return runs * strokes + 0.4 * _muscle(random, n_times)


def patting(random: np.random.Generator, n_times: int, sfreq: float) -> np.ndarray:
    """Patting on the back: each pat moves the leads in a damped oscillation."""
    phase = _cycles(random, random.uniform(1.5, 3), n_times, sfreq) % 1
    return np.exp(-4 * phase) * np.sin(4 * np.pi * phase)


ARTEFACTS: dict[str, Callable[[np.random.Generator, int, float], np.ndarray]] = {
    "chewing": chewing,
    "brushing": brushing,
    "patting": patting,
}
FAULTS = ("loud_start", "dead_start", "gain_halved", "gain_doubled", "gain_dip")
FORMS = ("clean", "next_file", *FAULTS, *ARTEFACTS)


def roughen(
    eeg: np.ndarray, kind: str, at: float, sfreq: float, random: np.random.Generator
) -> None:
    """Add one of `FAULTS` or `ARTEFACTS` to `eeg` (channels, times) in µV, in place.

    A loud or dead start lasts until the second `at`. Every other kind begins there.
    """
    first = round(at * sfreq)
    if kind == "loud_start":
        eeg[:, :first] *= _LOUD
    elif kind == "dead_start":
        steps = random.normal(0, _DEAD_DRIFT / np.sqrt(sfreq), eeg[:, :first].shape)
        eeg[:, :first] = steps.cumsum(axis=1)
    elif kind == "gain_dip":
        eeg[:, first : first + round(_DEAD_SECONDS * sfreq)] *= 0.4
    elif kind in ARTEFACTS:
        during = eeg[:, first : first + round(_EPISODE * sfreq)]
        wave = ARTEFACTS[kind](random, during.shape[1], sfreq)
        sizes = _ARTEFACT_SIZE * during.std(axis=1) * random.uniform(0.5, 1.5, len(eeg))
        during += np.outer(sizes * random.choice([-1, 1], len(eeg)), wave / wave.std())
    else:
        eeg[:, first:] *= {"gain_halved": 0.5, "gain_doubled": 2.0}[kind]


def in_form(
    eeg: np.ndarray, onset: float, sfreq: float, form: str, seed: int = 0
) -> tuple[np.ndarray, float]:
    """Add earlier EEG and a fault to a short seizure recording. Returns it and the new onset.

    The earlier EEG is the recording's own background, repeated backwards and forwards. `form` is
    one of `FORMS`. In `next_file`, the pause between the two files is NaN.
    """
    quiet = eeg[:, : round((onset - _BEFORE_ONSET) * sfreq)]
    seconds = {"loud_start": _LOUD_SECONDS, "dead_start": _DEAD_SECONDS}.get(form, _PAST)
    past = np.pad(quiet, [(0, 0), (round(_PAST * sfreq), 0)], "symmetric")
    rough = np.hstack([past[:, : round(seconds * sfreq)], eeg])
    if form == "next_file":
        resumes = round((seconds + onset - _PAUSE) * sfreq)
        rough[:, resumes - round(_PAUSE * sfreq) : resumes] = np.nan
    elif form != "clean":
        # A fault that may cause a false alarm comes early, or that would merge with the seizure.
        at = seconds if form in ("loud_start", "dead_start", "gain_halved") else _PAST / 2 + 5
        roughen(rough, form, at, sfreq, np.random.default_rng(seed))
    return rough, seconds + onset

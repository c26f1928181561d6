"""Generates simulated scalp EEG for `corpus`: background, evolving seizures, and artefacts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ictal.data.signal.channels import TEN_TWENTY

# Left to right and back to front, in steps of one electrode, in the order of TEN_TWENTY.
_POSITIONS = np.array(
    [
        *[(-0.6, 2), (0.6, 2), (-1.7, 1.2), (-0.9, 1), (0, 1), (0.9, 1), (1.7, 1.2)],
        *[(-2.8, 0), (-2, 0), (-1, 0), (0, 0), (1, 0), (2, 0), (2.8, 0)],
        *[(-1.7, -1.2), (-0.9, -1), (0, -1), (0.9, -1), (1.7, -1.2), (-0.6, -2), (0.6, -2)],
    ]
)
_DISTANCES = np.linalg.norm(_POSITIONS[:, None] - _POSITIONS, axis=-1)
_HARMONICS = np.arange(1, 7)[:, None]


class Rhythm(NamedTuple):
    """The discharge of one seizure type, whose frequency moves from `first_hz` to `last_hz`."""

    first_hz: float
    last_hz: float
    microvolts: float
    spikiness: float  # the ratio of each harmonic to the one below
    foci: tuple[str, ...]
    reach: float  # the distance from the focus, in electrodes, that is involved from the onset


RHYTHMS = {
    "tcsz": Rhythm(10.0, 5.0, 165, 0.75, ("F3", "F4", "C3", "C4"), 1.05),
    "cpsz": Rhythm(6.0, 4.0, 143, 0.2, ("T3", "T4", "F7", "F8"), 0.9),
    "fnsz": Rhythm(3.5, 2.0, 132, 0.65, ("F7", "F4", "T5", "P4", "C3"), 0.9),
    "gnsz": Rhythm(2.8, 1.8, 154, 0.75, ("F3", "F4"), 1.05),
    "spsz": Rhythm(9.0, 6.0, 88, 0.5, ("C3", "C4"), 0.5),
    "absz": Rhythm(3.4, 2.7, 220, 0.85, ("FZ",), 2.0),
    "tnsz": Rhythm(19.0, 13.0, 99, 0.4, ("CZ",), 1.5),
}


@dataclass(frozen=True)
class PatientTraits:
    """What all recordings of a patient share, and what therefore leaks across ungrouped folds."""

    microvolts: float
    smoothness: float
    alpha_hz: float
    alpha_microvolts: float
    tempo: float
    spikiness: float
    shape: float  # the phase of the harmonics
    strength: float
    focus: int

    @classmethod
    def draw(cls, random: np.random.Generator) -> "PatientTraits":
        return cls(
            microvolts=random.uniform(12, 24),
            smoothness=random.uniform(0.8, 1.3),
            alpha_hz=random.uniform(8.5, 11.5),
            alpha_microvolts=random.uniform(5, 20),
            tempo=random.lognormal(0, 0.225),
            spikiness=random.uniform(-0.12, 0.12),
            shape=random.normal(0, 1.0),
            strength=random.lognormal(0, 0.25),
            focus=int(random.integers(1000)),
        )


def field_of(electrode: str, reach: float) -> np.ndarray:
    """The gain at each electrode of a source under `electrode`: a Gaussian of width `reach`."""
    return np.exp(-0.5 * (_DISTANCES[TEN_TWENTY.index(electrode)] / reach) ** 2)


def background_eeg(
    random: np.random.Generator, traits: PatientTraits, n_times: int, sfreq: float
) -> np.ndarray:
    """Background EEG (electrodes, times) in µV: 1/f noise plus occipital alpha.

    The noise is drawn in time order, so a longer recording begins like a shorter one.
    """
    from scipy.signal import lfilter, zpk2tf

    white = random.standard_normal((n_times, len(TEN_TWENTY) + 2), np.float32).T
    # Poles and zeros that alternate along the frequency axis approximate a 1/f spectrum.
    corners = np.array([0.6, 4.0, 27.0])
    poles = np.exp(-2 * np.pi * corners / sfreq)
    zeros = np.exp(-2 * np.pi * corners * 3.2**traits.smoothness / sfreq)
    radius = np.exp(-np.pi * 1.0 / sfreq)
    resonance = [1, -2 * radius * np.cos(2 * np.pi * traits.alpha_hz / sfreq), radius**2]
    impulse = np.eye(1, round(4 * sfreq))[0]
    sources = np.concatenate(
        [
            lfilter(b, a, noise) / np.linalg.norm(lfilter(b, a, impulse))
            for (b, a), noise in (
                (zpk2tf(zeros, poles, 1), white[:-2]),
                (([1], resonance), white[-2:]),
            )
        ]
    )
    blur = np.exp(-2 * _DISTANCES**2)
    blur *= traits.microvolts / np.linalg.norm(blur, axis=1, keepdims=True)
    occipital = traits.alpha_microvolts * np.exp(-0.5 * _DISTANCES[:, -2:] ** 2)
    return np.hstack([blur, occipital]) @ sources


def seizure_eeg(
    random: np.random.Generator, traits: PatientTraits, kind: str, n_times: int, sfreq: float
) -> tuple[np.ndarray, dict[str, float]]:
    """A seizure's discharge (electrodes, times) in µV, and its delay at each electrode.

    The delays are in seconds from the onset, and list only the electrodes that it reaches.
    """
    rhythm = RHYTHMS[kind]
    times = np.arange(n_times) / sfreq
    progress = times / times[-1]
    hz = rhythm.first_hz * (rhythm.last_hz / rhythm.first_hz) ** progress
    wobble = np.interp(progress, np.linspace(0, 1, 12), random.normal(1, 0.06, 12))
    phase = 2 * np.pi * np.cumsum(hz * wobble) * traits.tempo * random.lognormal(0, 0.05) / sfreq
    weights = (rhythm.spikiness + traits.spikiness) ** (_HARMONICS - 1)
    weights = weights * (_HARMONICS * hz.max() * traits.tempo < 0.45 * sfreq)
    wave = -(weights * np.cos(_HARMONICS * phase + traits.shape * (_HARMONICS - 1))).sum(axis=0)
    wave *= rhythm.microvolts * traits.strength * (0.8 + 0.6 * progress) / wave.std()
    distance = _DISTANCES[TEN_TWENTY.index(rhythm.foci[traits.focus % len(rhythm.foci)])]
    delays = np.maximum(distance - rhythm.reach, 0) * random.uniform(1.0, 2.0)
    delays = np.where(delays > 0, np.round(delays + 0.25, 2), 0.0)
    gains = np.exp(-distance / (0.6 + rhythm.reach)) * random.uniform(0.85, 1.15, len(distance))
    envelope = np.clip((times - delays[:, None]) / 0.3, 0, 1) * np.clip(
        4 * (times[-1] - times), 0, 1
    )
    reached = (gains > 0.2) & (delays < times[-1] - 1)
    arrivals = {e: float(d) for e, d, r in zip(TEN_TWENTY, delays, reached, strict=True) if r}
    return gains[:, None] * envelope * wave, arrivals


def add_artefacts(
    eeg: np.ndarray, random: np.random.Generator, traits: PatientTraits, sfreq: float
) -> None:
    """Add blinks, muscle, electrode pops, movement and sleep to `eeg` (electrodes, times).

    The array is changed in place. The patient sleeps for a third of the recording.
    """
    from scipy.signal import butter, lfilter, sosfilt

    n_times = eeg.shape[1]
    bedtime = round(random.uniform(0.25, 0.6) * n_times)
    asleep = slice(bedtime, bedtime + n_times // 3)

    def episodes(per_minute: float, shortest: float, longest: float) -> Iterator[slice]:
        for start in random.integers(
            n_times, size=random.poisson(per_minute * n_times / sfreq / 60)
        ):
            stop = start + round(random.uniform(shortest, longest) * sfreq)
            if stop <= n_times:
                yield slice(start, stop)

    def noise(low: float, high: float, rows: int, where: slice) -> np.ndarray:
        """Band-limited noise of unit variance, which fades in and out."""
        band = butter(2, [low, high], "bandpass", fs=sfreq, output="sos")
        values = sosfilt(band, random.standard_normal((rows, where.stop - where.start)))
        ramp = np.sin(np.linspace(0, np.pi, values.shape[1]))
        return values / values.std() * np.minimum(3 * ramp, 1)

    def awake(some: Iterator[slice]) -> Iterator[slice]:
        return (where for where in some if not asleep.start <= where.start < asleep.stop)

    for where in awake(episodes(12, 0.25, 0.45)):
        blink = random.uniform(80, 200) * np.hanning(where.stop - where.start)
        eeg[:, where] += np.outer(field_of("FP1", 0.9) + field_of("FP2", 0.9), blink)
    for where in awake(episodes(0.5, 2, 25)):
        tension = random.uniform(20, 70) * noise(18, 0.4 * sfreq, len(eeg), where)
        if random.random() < 0.4:  # chewing
            tension *= np.sin(np.pi * 1.3 * np.arange(tension.shape[1]) / sfreq) ** 2
        eeg[:, where] += (field_of("T3", 1.0) + field_of("T4", 1.0))[:, None] * tension
    for where in episodes(0.4, 1, 15):
        steps = random.normal(0, 250, where.stop - where.start)
        steps *= random.random(len(steps)) < 1 / sfreq
        eeg[random.integers(len(eeg)), where] += lfilter([1], [1, -np.exp(-6 / sfreq)], steps)
    for where in awake(episodes(0.2, 4, 25)):
        sway = noise(0.2, random.uniform(1, 5), len(eeg), where)
        eeg[:, where] += random.uniform(20, 120) * random.random((len(eeg), 1)) * sway

    eeg[:, asleep] += random.uniform(0.6, 1.6) * traits.microvolts * noise(0.5, 3, len(eeg), asleep)
    for where in episodes(4, 0.7, 2):
        if asleep.start <= where.start < asleep.stop:  # spindles
            eeg[:, where] += 25 * field_of("CZ", 1.2)[:, None] * noise(12, 14, 1, where)

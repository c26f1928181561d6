"""What makes a long recording hard, simulated: blinks, muscle, electrode pops, movement, sleep."""

from collections.abc import Iterator

import numpy as np

from ictal.data.simulator.synthesis import Traits, field_of


def add_artefacts(
    eeg: np.ndarray, random: np.random.Generator, traits: Traits, sfreq: float
) -> None:
    """In place, on (electrodes, times). The patient sleeps through about a third of it."""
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
        """Of unit variance, fading in and out."""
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

"""A fingerprint that recognises a recording by its signal, whatever its name, header or format.

Saving EEG again rounds every sample, so a hash of the samples would not recognise the copy. The
digest is therefore computed from the spectra of up to four excerpts of 4 s, called probes. Each
probe gives one bit for each of 112 frequencies, which is set for the half of them that stand
highest above their neighbours.

This fine structure of the spectrum is random, so unrelated recordings agree in about half of the
bits, even if they share a rhythm or mains interference. Rounding, gain, filters and the order of
the channels change only a few bits.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ictal.data.signal.recording import ChannelInfo, Recording

# Runs store digests. If any of these constants changed, their files would no longer be recognised.
_STARTS = (0, 20, 120, 900)  # seconds after the signal begins; padding at the end moves none
_SECONDS = 4
_BITS = 112
_NEIGHBOURS = 4  # on each side
_BINS = slice(2, 2 + _BITS + 2 * _NEIGHBOURS)  # up to 30 Hz
_FEWEST_STEPS = 24  # a probe with fewer changes from one sample to the next counts as flat

_MOST_UNLIKE_BITS = 16
_AT_ONCE = 500


def digest_of(recording: Recording) -> str:
    """The digest of a recording, or an empty string if its signal is flat.

    Exact copies have equal digests. Use `matching` to also recognise a copy that was saved again.
    """
    picks = _picks(recording)
    sfreq = recording.channels[picks[0]].sfreq

    def steps(start: float, seconds: float) -> np.ndarray:
        """The first differences of the non-constant channels; empty if this time is missing."""
        for number, (begins, ends) in enumerate(recording.parts):
            first, count = round((start - begins) * sfreq), round(seconds * sfreq)
            if first >= 0 and first + count <= round((ends - begins) * sfreq):
                found = np.diff(recording.read_part(picks, number, first, first + count))
                found[~np.isfinite(found)] = 0
                return found[found.any(1)]
        return np.empty((0, 0))

    for begins, ends in recording.parts:
        seconds = min(_SECONDS, int(ends - begins + 1e-6)) or ends - begins
        for origin in np.arange(begins, ends, seconds).tolist():
            if first := _probe(steps(origin, min(seconds, ends - origin))):
                later = (_probe(steps(origin + start, _SECONDS)) for start in _STARTS[1:])
                return "-".join([first, *later]).rstrip("-")
    return ""


def matching(digests: Iterable[str], others: Iterable[str]) -> set[str]:
    """The `digests` that belong to the same recording as one of `others`.

    Two digests match if more than half of the probes that both have agree. Two probes agree if at
    most 16 of their 112 bits differ.
    """
    ours = sorted(set(digests))
    own, theirs = _signs(ours), _signs(sorted(set(others)))
    found: set[str] = set()
    for top in range(0, len(ours), _AT_ONCE):
        some = own[:, top : top + _AT_ONCE]
        agreeing = (some @ theirs.transpose(0, 2, 1) >= _BITS - 2 * _MOST_UNLIKE_BITS).sum(0)
        shared = abs(some[:, :, 0]).T @ abs(theirs[:, :, 0])
        found.update(ours[top + row] for row in np.flatnonzero((2 * agreeing > shared).any(1)))
    return found


def _picks(recording: Recording) -> list[int]:
    """The EEG channels at the most common sampling rate, ignoring renaming and bad flags."""
    channels = recording.channels
    stored = zip(channels, recording.stored_labels, strict=True)
    as_stored = ChannelInfo([channel._replace(label=label, bad=False) for channel, label in stored])
    picks = as_stored.eeg or range(len(channels))
    rates = Counter(channels[pick].sfreq for pick in picks)
    usual = max(rates, key=lambda rate: (rates[rate], rate))
    return [pick for pick in picks if channels[pick].sfreq == usual]


def _probe(steps: np.ndarray) -> str:
    """The bits of one probe in hexadecimal, from its first differences. Empty if it is flat."""
    moving, length = steps.any(0).sum(), steps.shape[1] + 1
    if moving < _FEWEST_STEPS:
        return ""
    if 2 * moving < length or length < 2 * _BINS.stop:
        # There is too little signal for a spectrum, so hash the signs of the differences instead.
        rows = sorted(row.tobytes() for row in np.sign(steps).astype(np.int8))
        return hashlib.sha256(b"".join(rows)).hexdigest()[: _BITS // 4]
    padded = np.column_stack([steps, np.zeros(len(steps))])  # NumPy's own padding is slower
    size = abs(np.fft.rfft(padded)[:, _BINS])
    level = np.log(size / abs(steps).mean(1, keepdims=True) + 1e-6).sum(0)
    width = 2 * _NEIGHBOURS + 1
    ripple = level[_NEIGHBOURS:-_NEIGHBOURS] - np.convolve(level, np.ones(width) / width, "valid")
    return np.packbits(ripple > np.sort(ripple)[_BITS // 2 - 1]).tobytes().hex()


def _signs(digests: list[str]) -> np.ndarray:
    """The bits as an array (probes, digests, bits) of 1 and -1, with 0 for a missing probe."""
    signs = np.zeros((len(_STARTS), len(digests), _BITS), np.float32)
    for row, digest in enumerate(digests):
        for number, probe in enumerate(digest.split("-")):
            if probe:
                bits = np.unpackbits(np.frombuffer(bytes.fromhex(probe), np.uint8))
                signs[number, row] = 2.0 * bits - 1
    return signs

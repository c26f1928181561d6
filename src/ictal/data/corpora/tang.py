"""The four seizure types of Tang et al. (ICLR 2022), the usual benchmark on TUSZ."""

from collections import Counter

from ictal.data.index.annotated import Annotated
from ictal.data.index.span import Span
from ictal.data.signal.channels import TEN_TWENTY

TASK, SFREQ = "tang4", 200.0
ELECTRODES = tuple(name for name in TEN_TWENTY if name not in ("A1", "A2"))

_CLASSES = {"gnsz": "GN", "absz": "AB"}
_CLASSES |= dict.fromkeys(("fnsz", "spsz", "cpsz"), "CF") | dict.fromkeys(("tnsz", "tcsz"), "CT")
_BEFORE_ONSET = _SHORTEST = 2.0  # seconds


def clips(recording: Annotated, longest: float, left_out: Counter) -> list[Span]:
    """One for each seizure, which has the type that it starts with."""
    spans, previous = [], 0.0
    for number, seizure in enumerate(recording.seizures, 1):
        kind = max(seizure.first_marks, key=lambda mark: mark.stop).kind
        start = max(seizure.start - _BEFORE_ONSET, previous)
        stop, previous = min(start + longest, seizure.stop), seizure.stop
        if kind not in _CLASSES:
            left_out["seizure", f"of type {kind.upper()}"] += 1
        elif stop - start < _SHORTEST - 1e-9:
            left_out["seizure", f"with a clip shorter than {_SHORTEST:g} s"] += 1
        else:
            spans.append(recording.span(_CLASSES[kind], start, stop, f"seizure{number}"))
    return spans

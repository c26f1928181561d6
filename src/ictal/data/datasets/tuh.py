"""`dataset=tuh`: the TUH Seizure Corpus (TUSZ), in its releases v2.0.x and v1.5.2.

The readers of its annotation formats come first, and then the tasks, which differ in their classes
and in how they cut clips. `dataset=demo` uses the same code, through `TuszLayout`.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from ictal.base.cache import Cache
from ictal.base.errors import IctalError, blaming, counted, suggest
from ictal.base.progress import track
from ictal.base.settings import require_positive
from ictal.data.annotations.marks import Mark, checked_mark
from ictal.data.datasets.base import (
    AnnotatedRecording,
    Index,
    Span,
    given_root,
    origin,
    spell_channels,
)
from ictal.data.datasets.cutting import CONTINUOUS, DETECT, SLIDING, AnnotatedCorpus
from ictal.data.io.files import walk
from ictal.data.io.tables import at_line, read_table
from ictal.data.io.text import Numbers, read_text
from ictal.data.signal.channels import TCP, TCP_WITHOUT_EARS, TEN_TWENTY, canonical
from ictal.data.signal.montage import available_channels
from ictal.data.signal.recording import Recording

SYMBOLS = (
    *("(null)", "spsw", "gped", "pled", "eyem", "artf", "bckg", "seiz", "fnsz", "gnsz", "spsz"),
    *("cpsz", "absz", "tnsz", "cnsz", "tcsz", "atsz", "mysz", "nesz", "intr", "slow", "eybl"),
    *("chew", "shiv", "musc", "elpp", "elst", "calb", "hphs", "trip", "elec"),
)
SEIZURE_KINDS = frozenset(SYMBOLS[SYMBOLS.index("seiz") : SYMBOLS.index("nesz")])
_COLUMNS = ("channel", "start_time", "stop_time", "label")


def read_marks(path: Path) -> list[Mark]:
    """Read every row of a TUSZ annotation file (.csv, .tse or .lbl), including background."""
    suffix = path.suffix.lower()
    if suffix.startswith(".csv"):
        return _read_csv(path)
    lines = [(n, line.strip()) for n, line in enumerate(read_text(path)[0].split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line and not line.startswith("#")]
    form = suffix[1:4]
    version = re.compile(rf"version\s*=\s*{form}_", re.I)
    top = next((at for at, (_, line) in enumerate(lines) if version.match(line)), None)
    if top is None:
        raise IctalError(f"it lacks the line 'version = {form}_v1.0.0'.")
    marks = (_read_lbl if form == "lbl" else _read_tse)(lines[top + 1 :])
    if not marks:
        raise IctalError("it has no events, not even background. Copy or download it again.")
    return marks


def _mark(numbers: Numbers, start: str, stop: str, label: str, channel: str = "") -> Mark:
    if label.lower() not in SYMBOLS:
        raise IctalError(f"the label {label[:40]!r} is not known. {suggest(label, SYMBOLS[6:18])}")
    times = numbers.seconds(start, "the start"), numbers.seconds(stop, "the stop")
    return checked_mark(*times, label.lower(), canonical(channel))


def _read_csv(path: Path) -> list[Mark]:
    table = read_table(path, _COLUMNS)
    numbers = table.numbers("start_time", "stop_time")
    marks = []
    for line, row in table.rows:
        with at_line(line):
            if not row["channel"]:
                raise IctalError("the channel is empty.")
            marks.append(
                _mark(numbers, row["start_time"], row["stop_time"], row["label"], row["channel"])
            )
    return marks


def _read_tse(lines: list[tuple[int, str]]) -> list[Mark]:
    numbers = Numbers.like(cell for _, text in lines for cell in text.split()[:2])
    marks = []
    for line, text in lines:
        with at_line(line):
            if len(cells := text.split()) not in (3, 4):
                raise IctalError("expected a start, a stop, a label and a probability.")
            marks.append(_mark(numbers, *cells[:3]))
    return marks


def _read_lbl(lines: list[tuple[int, str]]) -> list[Mark]:
    montage: dict[str, str] = {}
    symbols: dict[str, str] = {}
    numbers, marks = Numbers(), []
    for line, text in lines:
        key, _, value = (part.strip() for part in text.partition("="))
        with at_line(line):
            if key.lower() == "montage" and (found := re.match(r"(\d+)\s*,([^:]+):", value)):
                montage[found[1]] = found[2]
            elif key.lower() == "symbols[0]":
                symbols = dict(re.findall(r"(\d+)\s*:\s*['\"]([^'\"]*)['\"]", value))
            elif key.lower() == "label":
                found = re.fullmatch(r"\{([^\[]*),\s*\[([^\]]*)\]\s*\};?", value)
                cells = [cell.strip() for cell in found[1].split(",")] if found else []
                if not found or len(cells) != 5:
                    raise IctalError("expected {level, sublevel, start, stop, channel, [...]}.")
                level, _, start, stop, channel = cells
                weights = [numbers.number(w.strip(), "a weight") for w in found[2].split(",")]
                symbol = str(weights.index(max(weights)))
                if channel not in montage or symbol not in symbols:
                    raise IctalError("its channel or symbol is not declared above it.")
                if level == "0":
                    marks.append(_mark(numbers, start, stop, symbols[symbol], montage[channel]))
            elif not re.fullmatch(r"number_of_levels|(level|symbols)\[\d+\]", key.lower()):
                raise IctalError(f"{text[:40]!r} is not a line of a .lbl file.")
    return marks


TANG_TASK, TANG_SFREQ = "tang4", 200.0
TANG_ELECTRODES = tuple(name for name in TEN_TWENTY if name not in ("A1", "A2"))

# These patients are in both train and dev of v1.5.2. The benchmark of Tang et al. trains on them,
# and leaves them out of its test set.
TANG_UNTESTED = ("00001027", "00001981", "00004671", "00006546", "00009842")

_TANG_CLASSES = {"gnsz": "GN", "absz": "AB"}
_TANG_CLASSES |= dict.fromkeys(("fnsz", "spsz", "cpsz"), "CF") | dict.fromkeys(
    ("tnsz", "tcsz"), "CT"
)
_BEFORE_ONSET = _SHORTEST = 2.0  # seconds


def _tang_clips(recording: AnnotatedRecording, longest: float, left_out: Counter) -> list[Span]:
    """Cut one clip of up to `longest` seconds per seizure, labelled with its initial type.

    A clip starts 2 s before the onset, but not before the end of the previous seizure.
    """
    spans, previous = [], 0.0
    for number, seizure in enumerate(recording.seizures, 1):
        kind = max(seizure.first_marks, key=lambda mark: mark.stop).kind
        start = max(seizure.start - _BEFORE_ONSET, previous)
        stop, previous = min(start + longest, seizure.stop), seizure.stop
        if kind not in _TANG_CLASSES:
            left_out["seizure", f"of type {kind.upper()}"] += 1
        elif stop - start < _SHORTEST - 1e-9:
            left_out["seizure", f"with a clip shorter than {_SHORTEST:g} s"] += 1
        else:
            spans.append(recording.span(_TANG_CLASSES[kind], start, stop, f"seizure{number}"))
    return spans


_ONSET = "onset3"
_SHORTEST_EVENT = 2.0  # seconds
_EARS = tuple(name for name in TCP if name not in TCP_WITHOUT_EARS)
_MIDLINE = {"FZ", "PZ"}
_SPLITS = ("train", "dev", "eval")
_TYPES = ("fnsz", "gnsz", "spsz", "cpsz", "absz", "tnsz", "tcsz")
_LABELS = {
    _ONSET: {"tcsz": "TCSZ", "cpsz": "CPSZ", "fnsz": "EGSZ", "gnsz": "EGSZ"},
    "type4": {kind: kind.upper() for kind in ("gnsz", "fnsz", "tcsz")},
    "type7": {kind: kind.upper() for kind in _TYPES},
}
_CHANNELS = {_ONSET: TCP, "type4": ("FP1-F7",), "type7": TCP_WITHOUT_EARS, DETECT: TCP_WITHOUT_EARS}
_CHANNELS |= {CONTINUOUS: _CHANNELS[DETECT], TANG_TASK: TANG_ELECTRODES}
_ANNOTATIONS = {  # in order of preference
    _ONSET: (".csv", ".lbl"),
    "type4": (".csv", ".tse", ".lbl"),
    "type7": (".csv", ".tse", ".lbl"),
    TANG_TASK: (".tse", ".csv", ".lbl"),
    DETECT: (".csv", ".tse", ".lbl", ".csv_bi", ".tse_bi"),
}
_ANNOTATIONS[CONTINUOUS] = _ANNOTATIONS[DETECT]
_UNUSED = {
    _ONSET: ("per_seizure", "gap", "seed"),
    "type4": ("duration", "per_seizure"),
    "type7": ("duration", "per_seizure", "gap", "seed"),
}
_UNUSED[TANG_TASK] = _UNUSED["type7"]
_HOW_TO_GET = (
    "TUSZ needs a signed agreement: see https://isip.piconepress.com/projects/nedc/html/tuh_eeg/, "
    "then set TUSZ_ROOT or dataset.root to its folder.\nTo try this command on simulated data, "
    "run `ictal simulate DIR` and add dataset.root=DIR."
)


@dataclass(frozen=True, kw_only=True)
class TuszLayout(AnnotatedCorpus):
    """A corpus in the layout of TUSZ. `Tuh` describes its settings."""

    task: str = _ONSET
    only_sfreq: float | None = None
    longest: float = 60.0

    default_sfreq = 250.0
    tasks = tuple(_CHANNELS)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("dataset.only_sfreq", self.only_sfreq, optional=True)
        require_positive("dataset.longest", self.longest)
        if self.task == TANG_TASK:
            object.__setattr__(self, "default_sfreq", TANG_SFREQ)

    def files(self, root: Path) -> list[str]:
        return walk(root, (".edf", *_ANNOTATIONS[self.task]))

    def index(self, root: Path, files: list[str]) -> Index:
        named = self.named_channels and spell_channels(self.named_channels, scalp=True)
        index = Index(self.task, channels=named or _CHANNELS[self.task])
        by_stem: dict[str, dict[str, str]] = defaultdict(dict)
        for file in files:
            stem, _, suffix = file.rpartition(".")
            by_stem[stem][f".{suffix.lower()}"] = file
        if not any(".edf" in siblings for siblings in by_stem.values()):
            raise IctalError(f"dataset.root: there are no EDF files under {root}. {_HOW_TO_GET}")
        left_out: Counter[tuple[str, str]] = Counter()
        recordings = []
        for stem, siblings in track(by_stem.items(), "Reading annotations", len(by_stem)):
            if ".edf" not in siblings:
                if "_s" in Path(stem).name:  # not one of the release's lists and documents
                    index.problems[f"{stem}.edf"] = "it is missing, but its annotation is there."
                continue
            with index.trying(siblings[".edf"]):
                header = self.open(origin(siblings[".edf"], ""))
                rates = {header.channels[pick].sfreq for pick in header.eeg}
                if self.only_sfreq and self.only_sfreq not in rates:
                    left_out["recording", f"not at dataset.only_sfreq={self.only_sfreq:g} Hz"] += 1
                    continue
                recordings.append(annotated := self._annotate(root, siblings, header))
                if self.task == _ONSET:
                    self._add_onsets(index, annotated, header, left_out)
                elif self.task == TANG_TASK:
                    # The benchmark leaves out files without FZ or PZ. A file that lacks any other
                    # channel counts as damaged.
                    if _MIDLINE & {*(index.channels or ())} - {*header.eeg_names}:
                        left_out["recording", "without FZ or PZ"] += 1
                    else:
                        index.spans += _tang_clips(annotated, self.longest, left_out)
                elif self.task in _LABELS:
                    self._add_events(index, annotated, left_out)
        if self.task in (DETECT, CONTINUOUS):
            self.add_detection_spans(index, recordings)
        elif self.task == "type4":
            self.add_matched_background(index, recordings, share=1 / len(_LABELS["type4"]))
        if left_out:
            parts = (f"{counted(n, noun)} {why}" for (noun, why), n in sorted(left_out.items()))
            index.notes.append(f"The task {self.task} leaves out {'; '.join(parts)}.")
        if self.task in _UNUSED:
            index.notes += self.idle_notes((*_UNUSED[self.task], *SLIDING))
        index.notes += self.idle_notes(("longest",) * (self.task != TANG_TASK))
        return index

    def _annotate(
        self, root: Path, siblings: dict[str, str], header: Recording
    ) -> AnnotatedRecording:
        suffixes = _ANNOTATIONS[self.task]
        file = next((siblings[suffix] for suffix in suffixes if suffix in siblings), None)
        if file is None:
            raise IctalError(f"it has no annotation file beside it ({' or '.join(suffixes)}).")
        with blaming(file):
            marks = read_marks(Path(file))
            seizures = [mark for mark in marks if mark.kind in SEIZURE_KINDS]
            if self.task == _ONSET and any(mark.channel == "TERM" for mark in seizures):
                raise IctalError("it has no channels (only TERM), which the task onset3 needs.")
        if (end := max((mark.stop for mark in marks), default=0)) > header.duration + 1:
            raise IctalError(
                f"its annotation runs to {end:g} s, past the end of the file at "
                f"{header.duration:g} s. Check that the file is whole."
            )
        path = Path(header.name)
        folders = path.relative_to(root.parent).parts[:-1]
        split = next((name.lower() for name in folders[::-1] if name.lower() in _SPLITS), "")
        patient = path.stem.split("_")[0].lower()
        return AnnotatedRecording.of(origin(header.name, patient, split), header, seizures)

    def _add_onsets(
        self, index: Index, recording: AnnotatedRecording, header: Recording, left_out: Counter
    ) -> None:
        """Add the clips of onset3: one for each channel in which a seizure begins."""
        labels, montage = _LABELS[_ONSET], index.channels or ()
        # Only the ear electrodes may be absent. A file that lacks another one counts as damaged.
        absent = set(_EARS) - set(available_channels(header, _EARS))
        for number, seizure in enumerate(recording.seizures, 1):
            kinds = {mark.kind for mark in seizure.first_marks}
            if later := sum(part.start > seizure.start for _, part in seizure.by_kind()):
                left_out["event", "that began inside another seizure"] += later
            if not kinds & set(labels):
                left_out["seizure", f"of type {min(kinds).upper()}"] += 1
                continue
            if seizure.stop - seizure.start < self.duration - 1e-9:
                left_out["seizure", f"shorter than {self.duration:g} s"] += 1
                continue
            onsets = {m.channel: labels[m.kind] for m in seizure.first_marks if m.kind in labels}
            for channel, label in onsets.items():
                if channel in absent or channel not in montage:
                    left_out["onset channel", "not in the montage or the file"] += 1
                    continue
                times = seizure.start, seizure.start + self.duration
                index.spans.append(
                    recording.span(label, *times, f"seizure{number}", channel=channel)
                )

    def _add_events(self, index: Index, recording: AnnotatedRecording, left_out: Counter) -> None:
        """Add the clips of type4 and type7: one for each seizure type within a seizure."""
        labels = _LABELS[self.task]
        for number, seizure in enumerate(recording.seizures, 1):
            for kind, part in seizure.by_kind():
                if kind not in labels:
                    left_out["seizure", f"of type {kind.upper()}"] += 1
                elif part.stop - part.start < _SHORTEST_EVENT - 1e-9:
                    left_out["seizure", f"shorter than {_SHORTEST_EVENT:g} s"] += 1
                else:
                    span = recording.span(labels[kind], part.start, part.stop, f"seizure{number}")
                    index.spans.append(span)


@dataclass(frozen=True)
class Tuh(TuszLayout):
    """The TUH Seizure Corpus (TUSZ), in release v2.0.x or v1.5.2 (``dataset=tuh``).

    The corpus needs a signed agreement with Temple University, so ictal cannot download it. This
    reader is tested on simulated files in its layout, and not on TUSZ itself. By default the
    signals are resampled to 250 Hz, or to 200 Hz for ``"tang4"``.

    Parameters
    ----------
    root : str or Path, optional
        The release's folder, its ``edf/``, or one split. By default it is ``$TUSZ_ROOT``.
    task : str, default "onset3"
        The classes, and how clips are cut:

        - ``"onset3"``: TCSZ, CPSZ and EGSZ (FNSZ and GNSZ). A clip is the first `duration`
          seconds of one channel in which the seizure begins.
        - ``"type4"``: GNSZ, FNSZ, TCSZ and background, as whole events in FP1-F7.
        - ``"type7"``: seven seizure types, as whole events in 20 bipolar channels.
        - ``"tang4"``: four groups of types, as up to `longest` seconds in 19 electrodes.
        - ``"detect"`` and ``"continuous"``: seizure and background, as in `Recordings`.
    only_sfreq : float, optional
        If given, only the recordings with this sampling rate, in Hz, are used.
    longest : float, default 60.0
        The greatest length of a clip under ``"tang4"``, in seconds.
    channels : sequence of str or "all", optional
        The channels to use. By default they are those of the task.
    duration, per_seizure, gap, seed, hop, train_spans
        As in `Recordings`. ``"onset3"`` also uses `duration`, and ``"type4"`` uses `gap` and
        `seed`.
    unit, on_error, rename
        As in `Manifest`.

    Examples
    --------
    With a simulated corpus of two patients in place of TUSZ:

    >>> import ictal
    >>> from ictal.data import simulate
    >>> _ = simulate("simulated", patients=2, recordings=1, duration=30)
    >>> data = ["dataset=tuh", "dataset.root=simulated", "dataset.task=type7"]
    >>> table = ictal.extract_features(*data, "feature=hjorth")
    >>> table.groupby("label").size().to_dict()
    {'FNSZ': 2, 'TCSZ': 2}
    """

    root: str | Path | None = None

    def locate(self, cache: Cache) -> Path:
        try:
            root = given_root(self.root, "TUSZ_ROOT")
        except IctalError as error:
            raise IctalError(f"{error} {_HOW_TO_GET}") from None
        if root is None:
            raise IctalError(f"dataset=tuh has no corpus. {_HOW_TO_GET}")
        return root

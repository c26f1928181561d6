"""A first look at every file's header, to settle the channels and the rate of a dataset."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from ictal.data.formats.consecutive import later_pieces
from ictal.data.index.corpus import ALL_CHANNELS, Corpus, Index, spell_channels
from ictal.data.index.span import Span, open_span
from ictal.data.messages import counted, some
from ictal.data.samples.channel_choice import ChannelChoice
from ictal.data.signal.channels import ANY_CHANNEL, canonical, in_order, renamed
from ictal.data.signal.gaps import about_gaps, picks_of
from ictal.data.signal.montage import available_channels, derive, require_eeg
from ictal.data.signal.preprocess import AUTO, Preprocess
from ictal.data.signal.reading import source_rates
from ictal.data.signal.recording import NEVER_RECORDED, Layout, Recording
from ictal.errors import IctalError
from ictal.running.progress import track


def by_file(spans: Sequence[Span]) -> Iterator[list[Span]]:
    """Runs of spans that one opening of a file serves."""
    return (list(run) for _, run in groupby(spans, lambda s: (s.file, s.sfreq, s.unit)))


@dataclass
class Headers:
    corpus: Corpus
    index: Index
    layout_of: dict[str, Layout]  # by file

    @classmethod
    def of(cls, corpus: Corpus, index: Index) -> "Headers":
        index.spans = sorted(map(corpus.settled, index.spans), key=lambda s: (s.file, s.start))
        layout_of: dict[str, Layout] = {}
        layouts: dict[tuple, Layout] = {}  # most files share theirs, which saves memory
        noted = defaultdict(list)
        old_labels: set[str] = set()
        broken, files_of = [], dict[str, Sequence[str]]()
        runs = list(by_file(index.spans))
        for run in track(runs, "Reading headers", len(runs)):
            with index.trying(file := run[0].file):
                opened = open_span(run[0])
                old_labels.update(opened.stored_labels)
                if corpus.named_channels is None and run[0].channel is None:
                    require_eeg(opened)
                if file not in index.annotated:
                    _check_whole(opened, run)
                layout_of[file] = layouts.setdefault(opened.channels, Layout(opened.channels))
                files_of[file] = opened.files[: len(opened.files) * (not run[0].following)]
                if corpus.named_channels:
                    opened.use(picks_of(opened, corpus.named_channels, None))
                if gaps := about_gaps(opened):
                    broken.append(f"{Path(file).name} ({gaps})")
                for note in opened.notes:
                    noted[note].append(Path(file).name)
        index.notes += [
            f"{note}, in {counted(len(files), 'file')} ({some(files, 3)})."
            for note, files in noted.items()
        ]
        if broken:
            index.notes.append(
                f"Some time was {NEVER_RECORDED} in {counted(len(broken), 'file')}: "
                f"{some(broken, 3)}. NaN counts only in a channel that is used."
            )
        if pieces := later_pieces(files_of):
            index.notes.append(
                f"The first piece of a split file is read to the end of the last, so its time "
                f"includes that of {some((Path(piece).name for piece in pieces), 3)}."
            )
        index.notes += _idle_renaming(corpus, old_labels)
        index.spans = [_with_own_name(span, layout_of.get(span.file)) for span in index.spans]
        return cls(corpus, index, layout_of)

    @property
    def layouts(self) -> Counter[Layout]:
        return Counter(self.layout_of.values())

    @property
    def choices(self) -> tuple[str, ...]:
        """The montage, where each sample is one channel out of it."""
        named = {span.channel for span in self.index.spans if span.channel}
        return tuple(self._stated() or in_order(named)) if named else ()

    def _stated(self) -> Sequence[str] | None:
        if named := self.corpus.named_channels:
            return spell_channels(named, all(layout.is_scalp for layout in self.layouts))
        return self.index.channels

    def coverage(self) -> Counter[str]:
        """The number of files that hold each EEG channel."""
        counts: Counter[str] = Counter()
        for header, files in self.layouts.items():
            counts.update(dict.fromkeys(header.eeg_names, files))
        return counts

    def usual(self, names: Sequence[str]) -> tuple[str, ...]:
        """Those of `names` that at least half of the files can give."""
        return ChannelChoice(self.layouts).usual(names)

    def choose_channels(self, pooled: bool = False) -> tuple[str, ...]:
        """The channels to read. If a feature pools them, a file need not have them all."""
        if self.choices:
            return (ANY_CHANNEL,)
        everything = self.corpus.channels == ALL_CHANNELS
        if not everything and (stated := self._stated()):
            return tuple(stated)
        chosen, notes = ChannelChoice(self.layouts).choose(pooled, everything)
        self.index.notes += notes
        return chosen

    def rates(self, channels: Sequence[str], reference: str | None) -> Counter[float]:
        """The number of files at each rate, counting the channels in use."""
        counts: Counter[float] = Counter()
        wanted = self.choices or channels
        for header, files in self.layouts.items():
            usable = available_channels(header, wanted, reference)
            rates = source_rates(header, derive(header, usable, reference))
            counts.update(dict.fromkeys(rates, files))
        return counts


def _check_whole(recording: Recording, spans: Sequence[Span]) -> None:
    if recording.missing_seconds and any(span.stop is None for span in spans):
        raise IctalError(
            f"it is truncated by {recording.missing_seconds:g} s, and a span runs to its end. "
            f"Copy or download it again, or give a stop of at most {recording.duration:g} s."
        )


def _idle_renaming(corpus: Corpus, labels: set[str]) -> list[str]:
    idle = [
        old
        for old in corpus.rename or {}
        if all(renamed(label, {old: "?"}) == label for label in labels)
    ]
    return [f"dataset.rename: no file has a channel {some(idle)}."] if idle and labels else []


def _with_own_name(span: Span, layout: Layout | None) -> Span:
    if span.channel is None or layout is None:
        return span
    return replace(span, channel=canonical(span.channel, layout.is_scalp))


def common_channels(train: Headers, test: Headers) -> tuple[tuple[str, ...], list[str]]:
    """The channels for both datasets, and a note that says which they are."""
    ours, theirs = train.choose_channels(), test.choose_channels()
    common: tuple[str, ...]
    if ANY_CHANNEL in (*ours, *theirs):
        common = (ANY_CHANNEL,) if len(ours) == len(theirs) == 1 else ()
        for headers, names in ((train, ours), (test, theirs)):
            if common and names != common:
                headers.index.spans = [replace(s, channel=names[0]) for s in headers.index.spans]
    else:
        common = tuple(name for name in ours if name in theirs)
        common = common or test.usual(ours) or train.usual(theirs)
    if not common:
        raise IctalError(
            f"cv=external: the datasets have no channels in common: {some(ours)} against "
            f"{some(theirs)}. Choose a task or dataset.channels that both can give."
        )
    return common, [f"Both datasets are read in the channels {some(common, 24)}."]


def choose_rate(
    preprocess: Preprocess, default: float | None, rates: Counter[float]
) -> tuple[float, list[str]]:
    listed = ", ".join(f"{rate:g} Hz ({counted(n, 'file')})" for rate, n in sorted(rates.items()))
    if isinstance(preprocess.sfreq, int | float):
        return float(preprocess.sfreq), []
    if preprocess.sfreq == AUTO and default:
        return default, []
    if len(rates) <= 1:
        return next(iter(rates), 1.0), []  # without a rate every file is refused further on
    if preprocess.sfreq is None:
        raise IctalError(
            f"preprocess.sfreq=null does not resample, but the rates are mixed: {listed}. "
            f"Set preprocess.sfreq={min(rates):g}."
        )
    note = f"The rates are mixed: {listed}. All are resampled to the lowest; see preprocess.sfreq."
    return min(rates), [note]

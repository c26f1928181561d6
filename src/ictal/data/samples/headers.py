"""A first look at every file's header, to settle the channels and the rate of a dataset."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from ictal.data.corpora.corpus import Corpus, Index, Span
from ictal.data.formats.opening import open_recording
from ictal.data.messages import counted, some
from ictal.data.signal.channels import ANY_CHANNEL, canonical, in_order, is_bipolar
from ictal.data.signal.montage import available_channels, derive
from ictal.data.signal.preprocess import AUTO, Preprocess
from ictal.data.signal.reading import source_rates
from ictal.data.signal.recording import Layout, Recording
from ictal.errors import IctalError
from ictal.progress import track


def by_file(spans: Sequence[Span]) -> Iterator[list[Span]]:
    """Runs of spans that one opening of a file serves."""
    return (list(run) for _, run in groupby(spans, lambda s: (s.file, s.sfreq, s.unit)))


def open_span(span: Span) -> Recording:
    return open_recording(span.path, sfreq=span.sfreq, unit=span.unit, member=span.member)


@dataclass
class Headers:
    corpus: Corpus
    index: Index
    layout_of: dict[str, Layout]  # by file

    @classmethod
    def of(cls, corpus: Corpus, index: Index) -> "Headers":
        spans = (replace(span, unit=span.unit or corpus.unit) for span in index.spans)
        index.spans = sorted(spans, key=lambda span: (span.file, span.start))
        layout_of: dict[str, Layout] = {}
        layouts: dict[tuple, Layout] = {}  # most files share theirs, which saves memory
        runs = list(by_file(index.spans))
        for span, *_ in track(runs, "Reading headers", len(runs)):
            with index.trying(span.file):
                opened = open_span(span)
                if not opened.eeg and corpus.channels is None and span.channel is None:
                    raise IctalError(f"it has no EEG channel, only {some(opened.labels, 8)}.")
                layout = tuple(opened.channels)
                layout_of[span.file] = layouts.setdefault(layout, Layout(layout))
        return cls(corpus, index, layout_of)

    @property
    def layouts(self) -> Counter[Layout]:
        return Counter(self.layout_of.values())

    @property
    def choices(self) -> tuple[str, ...]:
        """The montage, where each sample is one channel out of it."""
        named = {canonical(span.channel) for span in self.index.spans if span.channel}
        stated = self.corpus.channels or self.index.channels
        return tuple(stated or in_order(named)) if named else ()

    def coverage(self) -> Counter[str]:
        """The number of files that hold each EEG channel."""
        counts: Counter[str] = Counter()
        for header, files in self.layouts.items():
            counts.update(dict.fromkeys(header.eeg_names, files))
        return counts

    def usual(self, names: Sequence[str]) -> tuple[str, ...]:
        """Those of `names` that at least half of the files can give."""
        counts: Counter[str] = Counter()
        for header, files in self.layouts.items():
            counts.update(dict.fromkeys(available_channels(header, names), files))
        return tuple(name for name in names if 2 * counts[name] >= len(self.layout_of))

    def choose_channels(self, pooled: bool = False) -> tuple[str, ...]:
        """The channels to read. If a feature pools them, a file need not have them all."""
        if self.choices:
            return (ANY_CHANNEL,)
        if stated := self.corpus.channels or self.index.channels:
            return tuple(stated)
        held = in_order(self.coverage())
        if len(held) != 1 and all(len(header.eeg_names) == 1 for header in self.layouts):
            if held:
                self.index.notes.append(
                    f"Each file has one EEG channel, under varying names ({some(held)}); "
                    "they are treated as the same channel."
                )
            return (ANY_CHANNEL,)
        # Bipolar channels can be derived from referential ones, but not the other way round.
        any_bipolar = any(all(map(is_bipolar, header.eeg_names)) for header in self.layouts)
        chosen = self.usual([name for name in held if is_bipolar(name)]) if any_bipolar else ()
        chosen = chosen or self.usual(held)
        if pooled and not any(self._gives_all(header, chosen) for header in self.layouts):
            chosen = held
        if not chosen:
            raise IctalError(
                f"No EEG channel is in half of the files or more; they have {some(held, 12)}. "
                "Name the channels to use in dataset.channels."
            )
        labels = {canonical(label) for header in self.layouts for label in header.labels}
        if unused := in_order(name for name in labels - set(chosen) if name.strip("-")):
            self.index.notes.append(
                f"Using {counted(len(chosen), 'EEG channel')}, and not {some(unused, 12)}. "
                "Choose others with dataset.channels."
            )
        return chosen

    @staticmethod
    def _gives_all(header: Layout, names: Sequence[str]) -> bool:
        return 0 < len(available_channels(header, names)) == len(names)

    def rates(self, channels: Sequence[str], reference: str | None) -> Counter[float]:
        """The number of files at each rate, counting the channels in use."""
        counts: Counter[float] = Counter()
        wanted = self.choices or channels
        for header, files in self.layouts.items():
            usable = available_channels(header, wanted, reference)
            rates = source_rates(header, derive(header, usable, reference))
            counts.update(dict.fromkeys(rates, files))
        return counts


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

"""Reads every file's header, and chooses the channels and the sampling rate of a dataset.

`loading` calls it before the signals are checked. A *layout* is the list of channels of one file,
which many files usually share. docs/data.md gives the rules for the choice.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from ictal.base.errors import IctalError, counted, some
from ictal.base.progress import track
from ictal.data.datasets.base import ALL_CHANNELS, Corpus, Index, Span, open_span, spell_channels
from ictal.data.io.consecutive import later_pieces
from ictal.data.signal.channels import (
    ANY_CHANNEL,
    canonical,
    in_order,
    is_bipolar,
    is_scalp,
    may_be_eeg,
    renamed,
    with_ears,
)
from ictal.data.signal.gaps import about_gaps, picks_of
from ictal.data.signal.montage import (
    available_channels,
    derive,
    require_eeg,
    spoilt_channels,
    without_marks,
)
from ictal.data.signal.preprocess import AUTO, Preprocess
from ictal.data.signal.reading import source_rates
from ictal.data.signal.recording import NEVER_RECORDED, ChannelInfo, Recording
from ictal.data.signal.roles import Kind, is_input, roles_of


@dataclass(frozen=True)
class ChannelChoice:
    """Chooses the channels of a dataset that does not name them, and explains the choice."""

    layouts: Counter[ChannelInfo]  # with the number of files that have each

    def usual(self, names: Sequence[str]) -> tuple[str, ...]:
        """Return those of `names` that can be read or derived in at least half of the files."""
        counts: Counter[str] = Counter()
        for layout, files in self.layouts.items():
            counts.update(dict.fromkeys(available_channels(layout, names), files))
        return tuple(name for name in names if 2 * counts[name] >= self.layouts.total())

    def choose(self, pooled: bool, everything: bool) -> tuple[tuple[str, ...], list[str]]:
        """Return the channels to use, and warnings about the choice.

        With `pooled`, a file need not have all of them. With `everything`, inputs of unknown type
        count as EEG too.
        """
        own = [each.possible_names if everything else each.eeg_names for each in self.layouts]
        held = self._one_name_each(own)
        if len(held) != 1 and not everything and all(map(_has_one_channel, self.layouts)):
            return (ANY_CHANNEL,), self._about_single(held)
        # Bipolar channels can be derived from referential ones, but not the other way round.
        any_bipolar = any(all(map(is_bipolar, names)) for names in own)
        chosen = self.usual([name for name in held if is_bipolar(name)]) if any_bipolar else ()
        chosen = chosen or self.usual(held)
        if pooled and (
            not any(_gives_all(layout, chosen) for layout in self.layouts)
            or any(_loses_most(layout, chosen) for layout in self.layouts)
        ):
            chosen = held
        if not chosen:
            raise IctalError(
                f"No EEG channel is in half of the files or more; they have {some(held, 12)}. "
                "Name the channels to use in dataset.channels, give them shared names with "
                "dataset.rename, or use a feature that pools channels, such as feature=broad."
            )
        notes: list[str] = []
        if not pooled:
            chosen, notes = self._without_bad(chosen)
        notes = self._about_unused(chosen) + notes
        if not everything:
            notes += self._about_contacts(chosen) + self._about_shafts(chosen)
            notes += self._about_guessed(chosen)
        return chosen, notes

    def _one_name_each(self, own: Sequence[Sequence[str]]) -> tuple[str, ...]:
        """Collect all files' channel names, except those that a file declares as not EEG."""
        held = {name for names in own for name in names}
        declared = {
            name
            for layout, names in zip(self.layouts, own, strict=True)
            for name, channel in zip(layout.names, layout.channels, strict=True)
            if channel.kind in (Kind.OTHER, Kind.MISC) and name not in names
        }
        held = held - declared or held
        if all(layout.is_scalp for layout in self.layouts) and not any(map(_has_both_ears, own)):
            spellings = {with_ears(name): name for name in sorted(held, reverse=True)}
            held = set(spellings.values())
        return in_order(held)

    def _without_bad(self, chosen: tuple[str, ...]) -> tuple[tuple[str, ...], list[str]]:
        """Drop channels that are bad in any file, as the feature needs the same ones in all."""
        bad_in: Counter[str] = Counter()
        for layout, files in self.layouts.items():
            bad_in.update(dict.fromkeys(spoilt_channels(layout, chosen), files))
        kept = tuple(name for name in chosen if name not in bad_in)
        if not kept or not bad_in:
            return chosen, []
        return kept, [
            f"Left out of every file, because some mark them bad: {some(in_order(bad_in), 12)}. "
            "A feature that pools channels, such as feature=broad, leaves them out of those files "
            "alone. Or name them in dataset.channels, and skip the files with "
            "dataset.on_error=skip."
        ]

    def _about_single(self, held: Sequence[str]) -> list[str]:
        note = (
            f"Each file has one EEG channel, under varying names ({some(held)}); they are treated "
            "as the same channel."
        )
        return [note, *self._about_unused([ANY_CHANNEL])] if held else []

    def _about_unused(self, chosen: Sequence[str]) -> list[str]:
        unused, unknown, bad = set[str](), set[str](), set[str]()
        for layout in self.layouts:
            given = available_channels(layout, chosen)
            names = layout.names
            used = {names[pick] for terms in derive(layout, given, None) for pick in terms}
            unused |= {name for name in names if name.strip("-")} - used - {*chosen}
            unknown |= {*layout.possible_names} - {*layout.eeg_names}
            bad |= {*layout.bad_names}
        if not unused:
            return []
        # The bad ones come first, so that a long list of spare inputs does not hide them.
        shown = [f"{name} (marked bad)" for name in in_order(unused & bad)]
        advice = "Choose others with dataset.channels"
        if unknown := unknown & unused:
            advice += f", or set dataset.channels=all to use {some(in_order(unknown), 3)} as EEG"
        return [
            f"Using {counted(len(chosen), 'EEG channel')}, and not "
            f"{some([*shown, *in_order(unused - bad)], 24)}. {advice}."
        ]

    def _about_contacts(self, chosen: Sequence[str]) -> list[str]:
        guessed = {
            name
            for layout in self.layouts
            for name, channel in zip(layout.names, layout.channels, strict=True)
            if not layout.is_scalp and channel.kind == Kind.UNSTATED and is_scalp(name)
        }
        if not (alike := in_order(guessed & {*chosen})) or len(alike) == len(chosen):
            return []
        return [
            f"{some(alike)} look like scalp electrodes, but lie among numbered contacts. So all "
            f"{len(chosen)} channels are used, as with dataset.channels=all."
        ]

    def _about_shafts(self, chosen: Sequence[str]) -> list[str]:
        doubtful = {
            name
            for layout in self.layouts
            for index, (name, channel) in enumerate(zip(layout.names, layout.channels, strict=True))
            if channel.kind == Kind.UNSTATED
            and (is_input(name) or not may_be_eeg(name))
            and index in layout.eeg
            and index not in roles_of(layout.channels).guessed
        }
        if not (used := in_order(doubtful & {*chosen})):
            return []
        return [
            f"{some(used)} are named like other signals, but lie among numbered contacts, and are "
            "used. If they are not EEG, list the EEG channels in dataset.channels."
        ]

    def _about_guessed(self, chosen: Sequence[str]) -> list[str]:
        guessed = {
            layout.names[index]
            for layout in self.layouts
            if len(layout.channels) > 1
            for index in roles_of(layout.channels).guessed
        }
        if not (used := in_order(guessed & {*chosen})):
            return []
        return [
            f"No electrode is recognised in {some(used, 12)}, so all are used as EEG. If one is "
            "another signal, it can reveal the label: list the EEG channels in dataset.channels."
        ]


def _gives_all(layout: ChannelInfo, names: Sequence[str]) -> bool:
    return 0 < len(available_channels(layout, names)) == len(names)


def _loses_most(layout: ChannelInfo, names: Sequence[str]) -> bool:
    """Whether using only `names` would leave out more than half of a file's EEG channels."""
    derived = derive(layout, available_channels(layout, names), None)
    return 2 * len({pick for terms in derived for pick in terms}) < len(layout.eeg_names)


def _has_one_channel(layout: ChannelInfo) -> bool:
    """Whether the file has just one EEG channel, even when its bad channels are counted."""
    return len(layout.eeg_names) == len(without_marks(layout).eeg_names) == 1


def _has_both_ears(names: Iterable[str]) -> bool:
    """Whether a file has both A1 and M1, or both A2 and M2, which are then different electrodes."""
    return max(Counter(map(with_ears, names)).values(), default=0) > 1


def by_file(spans: Sequence[Span]) -> Iterator[list[Span]]:
    """Group adjacent spans of the same file, so that the file is opened once for all of them."""
    return (list(run) for _, run in groupby(spans, lambda s: (s.file, s.sfreq, s.unit)))


@dataclass
class Headers:
    """A dataset's index, together with the channels of each of its files."""

    corpus: Corpus
    index: Index
    layout_of: dict[str, ChannelInfo]  # by file

    @classmethod
    def of(cls, corpus: Corpus, index: Index) -> "Headers":
        """Open every file of the index, and add the damaged files and the warnings to the index."""
        index.spans = sorted(map(corpus.settled, index.spans), key=lambda s: (s.file, s.start))
        layout_of: dict[str, ChannelInfo] = {}
        layouts: dict[tuple, ChannelInfo] = {}  # most files share one layout, which saves memory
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
                layout_of[file] = layouts.setdefault(opened.channels, ChannelInfo(opened.channels))
                files_of[file] = opened.files[: len(opened.files) * (not run[0].following)]
                if corpus.named_channels:
                    opened.use(picks_of(opened, corpus.named_channels, None))
                # The gaps of whole recordings are noted once their channels are chosen.
                if file not in index.annotated and (gaps := about_gaps(opened)):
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
                "The first piece of a split file is read together with the later pieces, so its "
                f"time includes that of {some((Path(piece).name for piece in pieces), 3)}."
            )
        index.notes += _idle_renaming(corpus, old_labels)
        index.spans = [_with_own_name(span, layout_of.get(span.file)) for span in index.spans]
        return cls(corpus, index, layout_of)

    @property
    def layouts(self) -> Counter[ChannelInfo]:
        return Counter(self.layout_of.values())

    @property
    def choices(self) -> tuple[str, ...]:
        """If each sample is a single channel, the channels that it can be. Otherwise empty."""
        named = {span.channel for span in self.index.spans if span.channel}
        return tuple(self._stated() or in_order(named)) if named else ()

    def _stated(self) -> Sequence[str] | None:
        if named := self.corpus.named_channels:
            return spell_channels(named, all(layout.is_scalp for layout in self.layouts))
        return self.index.channels

    def coverage(self) -> Counter[str]:
        """Count the files that contain each EEG channel."""
        counts: Counter[str] = Counter()
        for header, files in self.layouts.items():
            counts.update(dict.fromkeys(header.eeg_names, files))
        return counts

    def usual(self, names: Sequence[str]) -> tuple[str, ...]:
        """Return those of `names` that can be read or derived in at least half of the files."""
        return ChannelChoice(self.layouts).usual(names)

    def choose_channels(self, pooled: bool = False) -> tuple[str, ...]:
        """Return the channels to read. If the feature pools channels, a file need not have all."""
        if self.choices:
            return (ANY_CHANNEL,)
        everything = self.corpus.channels == ALL_CHANNELS
        if not everything and (stated := self._stated()):
            return tuple(stated)
        chosen, notes = ChannelChoice(self.layouts).choose(pooled, everything)
        self.index.notes += notes
        return chosen

    def rates(self, channels: Sequence[str], reference: str | None) -> Counter[float]:
        """Count the files at each sampling rate, considering only the channels in use."""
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
    """Return a warning if `dataset.rename` names a channel that no file has."""
    idle = [
        old
        for old in corpus.rename or {}
        if all(renamed(label, {old: "?"}) == label for label in labels)
    ]
    return [f"dataset.rename: no file has a channel {some(idle)}."] if idle and labels else []


def _with_own_name(span: Span, layout: ChannelInfo | None) -> Span:
    if span.channel is None or layout is None:
        return span
    return replace(span, channel=canonical(span.channel, layout.is_scalp))


def common_channels(train: Headers, test: Headers) -> tuple[tuple[str, ...], list[str]]:
    """Return the channels that both datasets of cv=external provide, and a note that lists them."""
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
    """Return the sampling rate to resample to, and warnings.

    It is `preprocess.sfreq` if that is a number, or else the dataset's `default` under `auto`, or
    else the lowest of the files' `rates`. With `preprocess.sfreq=null`, mixed rates are an error.
    """
    listed = ", ".join(f"{rate:g} Hz ({counted(n, 'file')})" for rate, n in sorted(rates.items()))
    if isinstance(preprocess.sfreq, int | float):
        return float(preprocess.sfreq), []
    if preprocess.sfreq == AUTO and default:
        return default, []
    if len(rates) <= 1:
        return next(iter(rates), 1.0), []  # if there is no rate, a later step refuses every file
    if preprocess.sfreq is None:
        raise IctalError(
            f"preprocess.sfreq=null does not resample, but the rates are mixed: {listed}. "
            f"Set preprocess.sfreq={min(rates):g}."
        )
    note = f"The rates are mixed: {listed}. All are resampled to the lowest; see preprocess.sfreq."
    return min(rates), [note]

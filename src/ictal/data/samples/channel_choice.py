"""The channels that a dataset is read in when none are named, and the notes that explain them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ictal.data.messages import counted, some
from ictal.data.signal.channels import (
    ANY_CHANNEL,
    in_order,
    is_bipolar,
    is_scalp,
    may_be_eeg,
    with_ears,
)
from ictal.data.signal.montage import available_channels, derive, spoilt_channels, without_marks
from ictal.data.signal.recording import Layout
from ictal.data.signal.roles import Kind, is_input, roles_of
from ictal.errors import IctalError


@dataclass(frozen=True)
class ChannelChoice:
    layouts: Counter[Layout]  # with the number of files that have each

    def usual(self, names: Sequence[str]) -> tuple[str, ...]:
        """Those of `names` that at least half of the files can give."""
        counts: Counter[str] = Counter()
        for layout, files in self.layouts.items():
            counts.update(dict.fromkeys(available_channels(layout, names), files))
        return tuple(name for name in names if 2 * counts[name] >= self.layouts.total())

    def choose(self, pooled: bool, everything: bool) -> tuple[tuple[str, ...], list[str]]:
        """With `everything`, inputs of which nothing is known count as EEG too."""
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
        """The names of all the files, but for those that some file declares to be no EEG."""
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
        """A feature with values for each channel needs the same channels from every file."""
        spoilt: Counter[str] = Counter()
        for layout, files in self.layouts.items():
            spoilt.update(dict.fromkeys(spoilt_channels(layout, chosen), files))
        kept = tuple(name for name in chosen if name not in spoilt)
        if not kept or not spoilt:
            return chosen, []
        return kept, [
            f"Left out of every file, because some mark them bad: {some(in_order(spoilt), 12)}. "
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
            advice += f", or set dataset.channels=all to take {some(in_order(unknown), 3)} for EEG"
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
            f"{len(chosen)} channels are used, as dataset.channels=all would have it."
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
            "used. If they are no EEG, name the EEG in dataset.channels."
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
            f"No electrode is recognised in {some(used, 12)}, so all are taken for EEG. Another "
            "signal among them can give the label away: name the EEG in dataset.channels."
        ]


def _gives_all(layout: Layout, names: Sequence[str]) -> bool:
    return 0 < len(available_channels(layout, names)) == len(names)


def _loses_most(layout: Layout, names: Sequence[str]) -> bool:
    """Whether `names` would leave over half of a file's EEG unread."""
    derived = derive(layout, available_channels(layout, names), None)
    return 2 * len({pick for terms in derived for pick in terms}) < len(layout.eeg_names)


def _has_one_channel(layout: Layout) -> bool:
    """As recorded: the last good one of several is not the same channel in every file."""
    return len(layout.eeg_names) == len(without_marks(layout).eeg_names) == 1


def _has_both_ears(names: Iterable[str]) -> bool:
    """Whether a file has, say, both A1 and M1, which are then two electrodes."""
    return max(Counter(map(with_ears, names)).values(), default=0) > 1

"""The channels of a recording, without its samples."""

from collections.abc import Sequence

from ictal.data.signal.channels import canonical
from ictal.data.signal.roles import Channel, roles_of


class Layout:
    # Models of ictal 0.1 call a contact T7 by the scalp's name T3, where there is no other T3.
    answers_to_old_names = False

    def __init__(self, channels: Sequence[Channel]) -> None:
        self.channels = tuple(channels)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(channel.label for channel in self.channels)

    @property
    def is_scalp(self) -> bool:
        return roles_of(self.channels).scalp

    @property
    def names(self) -> list[str]:
        """The one spelling of each channel's name."""
        roles = roles_of(self.channels)
        return [canonical(label, roles.scalp) for label in roles.labels]

    @property
    def eeg(self) -> list[int]:
        """The channels that hold EEG and are not marked bad."""
        return roles_of(self.channels).eeg

    @property
    def eeg_names(self) -> tuple[str, ...]:
        return self._names_of(self.eeg)

    @property
    def possible_names(self) -> tuple[str, ...]:
        """The EEG channels, and the inputs of which nothing is known."""
        return self._names_of(roles_of(self.channels).possible)

    @property
    def bad_names(self) -> tuple[str, ...]:
        return self._names_of([i for i, channel in enumerate(self.channels) if channel.bad])

    def _names_of(self, picks: Sequence[int]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(self.names.__getitem__, picks)))

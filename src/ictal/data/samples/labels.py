"""Which of two labels means a seizure."""

import re
from collections.abc import Sequence

_SEIZURE = {"seizure", "seiz", "sz", "ictal", "1", "true", "yes", "positive"}
_BACKGROUND = {
    *("background", "bckg", "normal", "healthy", "interictal", "nonseizure", "noseizure"),
    *("0", "false", "no", "negative"),
}


def positive_class(classes: Sequence[str]) -> str | None:
    """Of two classes, the seizure class, if the names tell."""
    if len(classes) != 2:
        return None
    words = [re.sub(r"[\s_-]", "", name.lower()) for name in classes]
    bonn = all(re.fullmatch("[A-E]+", name) for name in classes)
    for marks in (
        [word in _SEIZURE for word in words],
        [word not in _BACKGROUND for word in words],
        [bonn and "E" in name for name in classes],
    ):
        if sum(marks) == 1:
            return classes[marks.index(True)]
    return None

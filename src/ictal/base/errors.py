"""The errors that users can act on, and the phrases that errors and notes share."""

import contextlib
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path


class IctalError(ValueError):
    """Bad input. The message names the file or key, the cause and the fix."""


class StoreError(IctalError):
    """The store is out of reach, or refuses what was asked."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or all of them if none is near."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]}?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


class FileError(IctalError):
    """A fault of one file, which `dataset.on_error=skip` can pass over."""

    def __init__(self, file: str, reason: str) -> None:
        super().__init__(file, reason)
        self.file, self.reason = file, reason

    def __str__(self) -> str:
        return f"{self.file}: {self.reason}"


@contextlib.contextmanager
def blaming(file: object) -> Iterator[None]:
    """Puts the name of the file in front of whatever goes wrong inside."""
    try:
        yield
    except FileError:
        raise
    except IctalError as error:
        raise FileError(str(file), str(error)) from None
    except FileNotFoundError:
        raise FileError(str(file), "there is no such file.") from None
    except UnicodeEncodeError as error:
        reason = f"its name does not fit the locale's encoding, {error.encoding}. Set PYTHONUTF8=1."
        raise FileError(str(file), reason) from None
    except OSError as error:
        raise FileError(str(file), f"it cannot be read ({error.strerror or error}).") from None


@contextlib.contextmanager
def within(sidecar: str) -> Iterator[None]:
    """Names a file that describes a recording, and leaves the blame for the recording to take."""
    try:
        with blaming(Path(sidecar).name):
            yield
    except FileError as error:
        raise IctalError(str(error)) from None


@contextlib.contextmanager
def parsing(form: str) -> Iterator[None]:
    """Around another library's parser, which answers damage with errors of any type."""
    try:
        yield
    except IctalError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise IctalError(f"it cannot be read as {form} ({cause}).") from None


def some(names: Iterable[object], limit: int = 5) -> str:
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - limit} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

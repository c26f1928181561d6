"""The exceptions for problems that a user can fix, and helpers for wording their messages.

The command line prints an `IctalError` as a short message, without a traceback.
"""

import contextlib
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path


class IctalError(ValueError):
    """The error that ictal raises for invalid input, such as a wrong setting or a damaged file.

    Its message names the file or key, the cause and the fix. It is a subclass of `ValueError`. The
    command line prints the message without a traceback, and exits with a non-zero status.

    Examples
    --------
    >>> import ictal
    >>> from ictal.evaluate import KFold
    >>> try:
    ...     KFold(folds=1)
    ... except ictal.IctalError as error:
    ...     print(error)
    cv.folds=1 must be a whole number of 2 or more.
    """


class StoreError(IctalError):
    """The MLflow store cannot be reached, or refused a request."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the entry of `known` most like `word`, or else lists them all."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]}?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


class FileError(IctalError):
    """A problem with one file. `dataset.on_error=skip` skips such files instead of stopping."""

    def __init__(self, file: str, reason: str) -> None:
        super().__init__(file, reason)
        self.file, self.reason = file, reason

    def __str__(self) -> str:
        return f"{self.file}: {self.reason}"


@contextlib.contextmanager
def blaming(file: object) -> Iterator[None]:
    """Turns an `IctalError` or an `OSError` in the block into a `FileError` that names `file`."""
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
    """Adds the name of a sidecar file, such as a recording's annotations, to errors in the block.

    The result is a plain `IctalError`, so that an enclosing `blaming` still attributes it to the
    recording.
    """
    try:
        with blaming(Path(sidecar).name):
            yield
    except FileError as error:
        raise IctalError(str(error)) from None


@contextlib.contextmanager
def parsing(form: str) -> Iterator[None]:
    """Turns any exception in the block into an `IctalError`: the file cannot be read as `form`.

    Use it around another library's parser, which may raise any type of error on a damaged file.
    """
    try:
        yield
    except IctalError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise IctalError(f"it cannot be read as {form} ({cause}).") from None


def some(names: Iterable[object], limit: int = 5) -> str:
    """Lists up to `limit` names and counts the rest, as in "a, b and 3 more"."""
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - limit} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + rest


def counted(count: int, noun: str) -> str:
    """A number with its noun, as in "1 seizure" or "1,200 seizures"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

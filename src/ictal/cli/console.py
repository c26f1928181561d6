"""Terminal output and output files for the commands.

Messages and progress go to standard error. Results go to standard output or to a file.
"""

import contextlib
import io
import logging
import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ictal.base import progress
from ictal.base.errors import IctalError

_MOST_ALIKE = 3


class _Notes(logging.Handler):
    """Prints ictal's warnings, but only the first few of each kind, unless one sets `always`."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._seen: Counter[str] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        self._seen[record.msg] += 1
        if self._seen[record.msg] <= _MOST_ALIKE or getattr(record, "always", False):
            note(record.getMessage())
        elif self._seen[record.msg] == _MOST_ALIKE + 1:
            note(f"{record.getMessage()} (Further warnings of this kind are not shown.)")


def set_up(*, bars: bool = True) -> None:
    """Sends warnings and progress to standard error, and reduces MLflow's own output."""
    logger = logging.getLogger("ictal")
    logger.handlers = [_Notes()]
    logger.propagate = False
    progress.show_with(_bar if bars and sys.stderr.isatty() else progress.in_lines(say))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    # By default, MLflow keeps retrying for minutes when a server is down.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "1")
    # These libraries log a traceback for errors that they also raise, and that ictal reports.
    for name in ("urllib3", "mlflow.store.db.utils"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


def say(message: str) -> None:
    """Prints a line to standard error."""
    # A single write keeps the lines of parallel jobs from mixing.
    sys.stderr.write(f"{message}\n")
    sys.stderr.flush()


def note(message: str) -> None:
    say(f"Warning: {message}")


def error(message: str) -> None:
    say(f"Error: {message}")


def agrees(question: str) -> bool:
    """Asks a yes-or-no question. Without a terminal, as in a script, the answer is yes."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return True
    sys.stderr.write(f"{question} [y/N] ")
    sys.stderr.flush()
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def check_output(path: Path, suffixes: tuple[str, ...]) -> None:
    """Checks that the path given with -o has one of the `suffixes` and is in an existing folder."""
    if path.suffix.lower() not in suffixes:
        raise IctalError(f"-o {path}: the file's name must end in {' or '.join(suffixes)}.")
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a folder" if path.is_dir() else f"the folder {path.parent} does not exist"
        raise IctalError(f"-o {path}: {cause}. Name a file in an existing folder.")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path to write to, which replaces `path` only if the block succeeds."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        raise IctalError(f"-o {path}: {error.strerror or error}. Write somewhere else.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _bar(items: Iterable[Any], description: str, total: int) -> Iterable[Any]:
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # tqdm must start no thread, because workers are forked later
    return tqdm(items, description, total, leave=False, delay=0.5)

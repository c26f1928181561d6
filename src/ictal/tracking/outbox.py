"""A job's result as a folder of files, and the place where it is kept if logging fails.

If the store cannot be reached, the folder is copied to `multirun/unlogged/`. When the command is
repeated, the result is logged from there and is not computed again.
"""

import contextlib
import json
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ictal.base.errors import IctalError, StoreError
from ictal.tracking.record import FORMAT_VERSION
from ictal.tracking.store.interrupts import uninterrupted


@dataclass(frozen=True)
class Bundle:
    """A folder with one job's result: its artifacts, its model, and its metrics and tags."""

    folder: Path

    @property
    def artifacts(self) -> Path:
        return self.folder / "artifacts"

    @property
    def model(self) -> Path:
        return self.folder / "model"

    def write(self, metrics: dict[str, list[float]], tags: dict[str, str]) -> None:
        """Writes the metrics and tags to run.json. Each metric is a list of values by step."""
        record = {"format_version": FORMAT_VERSION, "metrics": metrics, "tags": tags}
        (self.folder / "run.json").write_text(json.dumps(record))

    def read(self) -> Any:
        """Returns the content of run.json, with the keys `metrics` and `tags`."""
        return json.loads((self.folder / "run.json").read_text())


@dataclass(frozen=True)
class Outbox:
    """The folder of results that could not be logged. Each is named after its job's key."""

    folder: Path

    def waiting(self, key: str) -> Bundle | None:
        """Returns the unlogged result of the job with this key, if there is one."""
        return Bundle(self.folder / key) if (self.folder / key).is_dir() else None

    @contextlib.contextmanager
    def safeguarding(self, key: str, bundle: Bundle) -> Iterator[None]:
        """Wraps the code that logs `bundle`, and keeps a copy of the result if that code fails.

        If it succeeds, any copy from an earlier attempt is deleted.
        """
        # A Ctrl-C just after logging would otherwise keep the result, and it would be logged twice.
        with uninterrupted(), self._kept_on_failure(key, bundle):
            yield

    @contextlib.contextmanager
    def _kept_on_failure(self, key: str, bundle: Bundle) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            advice = f"The result is kept in {self.folder}; the same command will log it."
            if not isinstance(error, StoreError):  # the store would refuse it again
                advice = (
                    f"The result is kept in {self.folder / key}. Delete that folder to compute "
                    "it again."
                )
            try:
                self._keep(key, bundle)
            except OSError as second:
                advice = (
                    f"The result could not be kept in {self.folder} either "
                    f"({second.strerror or 'write error'})."
                )
            if isinstance(error, IctalError):
                raise type(error)(f"{error} {advice}") from None
            raise
        if self.waiting(key):
            with tempfile.TemporaryDirectory(dir=self.folder) as trash:
                (self.folder / key).rename(Path(trash, key))

    def _keep(self, key: str, bundle: Bundle) -> None:
        """Copies the result under a temporary name first, so that a partial copy is never used."""
        if not self.waiting(key):
            self.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.folder) as partial:
                shutil.copytree(bundle.folder, Path(partial, key))
                Path(partial, key).rename(self.folder / key)

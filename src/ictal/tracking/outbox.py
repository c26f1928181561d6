"""A computed result as a folder, which waits on disk when the store is out of reach."""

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
    folder: Path

    @property
    def artifacts(self) -> Path:
        return self.folder / "artifacts"

    @property
    def model(self) -> Path:
        return self.folder / "model"

    def write(self, metrics: dict[str, list[float]], tags: dict[str, str]) -> None:
        """Each metric is a list of values by step."""
        record = {"format_version": FORMAT_VERSION, "metrics": metrics, "tags": tags}
        (self.folder / "run.json").write_text(json.dumps(record))

    def read(self) -> Any:
        return json.loads((self.folder / "run.json").read_text())


@dataclass(frozen=True)
class Outbox:
    folder: Path

    def waiting(self, key: str) -> Bundle | None:
        return Bundle(self.folder / key) if (self.folder / key).is_dir() else None

    @contextlib.contextmanager
    def safeguarding(self, key: str, bundle: Bundle) -> Iterator[None]:
        """Keeps `bundle` if the block that logs it fails, and lets go of it otherwise."""
        # Or a Ctrl-C could keep a result that was logged, and it would be logged twice.
        with uninterrupted(), self._kept_on_failure(key, bundle):
            yield

    @contextlib.contextmanager
    def _kept_on_failure(self, key: str, bundle: Bundle) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            fate = f"The result is kept in {self.folder}; the same command will log it."
            if not isinstance(error, StoreError):  # the store would refuse it again
                fate = f"The result is kept in {self.folder / key}. Delete that to compute anew."
            try:
                self._keep(key, bundle)
            except OSError as second:
                fate = (
                    f"Nor could it be kept in {self.folder} ({second.strerror or 'write error'})."
                )
            if isinstance(error, IctalError):
                raise type(error)(f"{error} {fate}") from None
            raise
        if self.waiting(key):
            with tempfile.TemporaryDirectory(dir=self.folder) as trash:
                (self.folder / key).rename(Path(trash, key))

    def _keep(self, key: str, bundle: Bundle) -> None:
        """Only a whole copy ever gets the job's key as its name."""
        if not self.waiting(key):
            self.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.folder) as partial:
                shutil.copytree(bundle.folder, Path(partial, key))
                Path(partial, key).rename(self.folder / key)

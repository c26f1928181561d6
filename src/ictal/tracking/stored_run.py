"""One finished run in its store: finding it by name, and reading and adding files."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ictal.base.errors import IctalError
from ictal.base.spreadsheet import read_csv
from ictal.tracking import queries
from ictal.tracking.record import PREDICTION_TEXT, Run
from ictal.tracking.store.address import public_uri
from ictal.tracking.store.connection import Store


@dataclass(frozen=True)
class StoredRun:
    """A finished run together with its store, for reading its files and adding new ones."""

    store: Store
    run: Run

    def read(self, name: str) -> bytes:
        """One of the run's files, such as `config.yaml`."""
        with tempfile.TemporaryDirectory() as downloads:
            return self._file(name, downloads).read_bytes()

    def predictions(self) -> pd.DataFrame:
        with tempfile.TemporaryDirectory() as downloads:
            return read_csv(self._file("predictions.csv", downloads), PREDICTION_TEXT)

    def add(self, folder: Path, under: str, tags: dict[str, str]) -> None:
        """Stores the folder's files with the run, and sets the `tags` once all are stored."""
        with self.store.errors():
            self.store.client.log_artifacts(self.run.id, str(folder), under)
            for key, value in tags.items():
                self.store.client.set_tag(self.run.id, key, value)

    def _file(self, name: str, downloads: str) -> Path:
        with self.store.errors():
            file = queries.artifact(self.store, self.run, name, downloads)
        if not file.is_file():
            raise IctalError(
                f"Run {self.run.id[:8]} lacks its file {file}. A database needs its mlruns/ "
                "beside it."
            )
        return file


def stored_run(name: str, tracking_uri: str | None) -> StoredRun:
    """Finds one finished run by its name, its id, or the first characters of its id."""
    if not isinstance(name, str):
        raise IctalError(
            f"A run is named by a string, not a {type(name).__name__}. Give its id, as in "
            "ictal.load_results()['run_id'][0]."
        )
    store = Store(public_uri(tracking_uri))
    runs, _ = queries.select(store, queries.Selection([name]))
    if len(runs) > 1:
        ids = ", ".join(run.id[:8] for run in runs)
        raise IctalError(f"{name!r} matches several runs. Give one id: {ids}.")
    return StoredRun(store, runs[0])

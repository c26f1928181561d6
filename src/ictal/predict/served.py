"""The adapter through which MLflow calls a model, in `mlflow.pyfunc` and in its model server."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ictal.base.errors import IctalError, blaming
from ictal.base.settings import require_choice
from ictal.data import Recording, from_array
from ictal.predict.storage import load


class Served:
    """A model that takes a table with one recording per row.

    The table's columns are `signal`, `channels` and `sfreq`, and optionally `start` and `stop`. The
    result lists detected events or classified spans, as the parameter `output` chooses.
    """

    def __init__(self, folder: Path) -> None:
        # MLflow itself runs the code that comes with a model, so its user already trusts that code.
        self._model = load(folder, trust_code=True)

    def predict(self, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        usual = "events" if self._model.description.get("detector") else "spans"
        output = (params or {}).get("output", usual)
        require_choice("output", output, ("events", "spans"))
        tables = []
        for row, request in enumerate(model_input.to_dict("records")):
            with blaming(f"Row {row}"):
                recording, start, stop = _read(request)
            recording.name = f"Row {row}"
            if output == "spans":
                found = list(self._model.stream(recording, start, stop, None))
            else:
                found = [_between(self._model.find(recording).events, start, stop)]
            for table in found:
                table.insert(0, "row", row)
                tables.append(table)
        if not tables:
            raise IctalError("The request has no rows. Give one per recording.")
        return pd.concat(tables, ignore_index=True)


def _read(request: dict[str, Any]) -> tuple[Recording, float | None, float | None]:
    try:
        signal = np.array([np.asarray(samples, float) for samples in request["signal"]])
        sfreq = float(request["sfreq"])
        start, stop = (
            None if pd.isna(t := request.get(k, np.nan)) else float(t) for k in ("start", "stop")
        )
    except (TypeError, ValueError):
        signal = np.empty(0)
    if signal.ndim != 2:
        raise IctalError(
            "signal needs one list of numbers per channel, all of one length, and sfreq, start and "
            "stop must be numbers."
        )
    return from_array(signal, list(request["channels"]), sfreq), start, stop


def _between(events: pd.DataFrame, start: float | None, stop: float | None) -> pd.DataFrame:
    """Return the events that overlap the time from `start` to `stop`."""
    ends = events["onset"] + events["duration"]
    return events[(ends > (start or 0)) & (events["onset"] < (np.inf if stop is None else stop))]

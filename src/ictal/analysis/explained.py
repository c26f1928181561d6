"""The report's section on the runs that `ictal explain` has been run on."""

from base64 import b64encode
from typing import Any

from ictal.analysis.ranking import Ranking
from ictal.base.errors import IctalError
from ictal.tracking.artifacts.explanation import FOLDER, TAG, TITLES, stored_explanation
from ictal.tracking.store.address import public_uri
from ictal.tracking.store.connection import Store
from ictal.tracking.stored_run import StoredRun

# What each figure shows, for a reader who cannot see it.
_FIGURES = {
    "importance": "The score that is lost without each frequency band and each channel",
    "head": "The score that is lost without each channel, at its place on the head",
    "learning_curve": "The held-out score by the size of the training set",
    "calibration": "The true share of a class against its held-out probability",
}


def explained_runs(ranking: Ranking) -> list[dict[str, Any]]:
    """What explain.html shows of each. One that cannot be read has a `problem` instead."""
    labelled = [
        (entry.label, seed.result.run)
        for entry in ranking.entries
        for seed in entry.seeds
        if TAG in seed.result.run.tags
    ]
    if not labelled:
        return []
    store, shown = Store(public_uri(ranking.tracking_uri)), []
    for label, run in labelled:
        try:
            contents = _contents(StoredRun(store, run))
        except IctalError as error:
            contents = {"problem": str(error)}
        shown.append({"label": label, "run": run, **contents})
    return shown


def _contents(stored: StoredRun) -> dict[str, Any]:
    found = stored_explanation(stored)
    assert found
    importance = found.tables.get("importance")
    return {
        "texts": {title: found.sentences.get(key) for key, title in TITLES.items()},
        "notes": found.notes,
        "figures": {
            words: b64encode(stored.read(f"{FOLDER}/{name}.png")).decode()
            for name, words in _FIGURES.items()
            if name in found.figures
        },
        "score_name": found.score_name,
        "losses": [] if importance is None else importance.to_dict("records"),
    }

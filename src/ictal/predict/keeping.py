"""Storing a job's model, in such a way that a model which cannot be stored costs no scores."""

import shutil
from pathlib import Path
from typing import Any

from ictal.errors import IctalError
from ictal.predict import storage
from ictal.predict.description import WHY_NO_MODEL
from ictal.predict.pipeline import require_same_scores
from ictal.predict.training import Training


def keep(folder: Path, pipeline: Any, training: Training) -> list[str]:
    """Fills `folder` with the model, or else with the reason why not. Returns notes."""
    try:
        notes = storage.save(folder, pipeline, training)
        if any(folder.glob("data/*.skops")):  # skops writes much that it cannot read back
            loaded = storage.load(folder, trust_code=True).pipeline
            require_same_scores(loaded, pipeline, training.table.values)
    except OSError:
        raise  # no fault of the model's, so the job is worth repeating
    except Exception as error:  # An estimator may hold anything.
        reason = storage.in_brief(_first_cause(error))
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        (folder / WHY_NO_MODEL).write_text(reason, encoding="utf-8")
        return [
            f"{training.configs['model']['_target_']} cannot be stored ({reason}). The run has its "
            "scores, but cannot be registered or used to predict."
        ]
    return notes


def _first_cause(error: BaseException) -> BaseException:
    """Past the exporter's summary, and past the advice that loading gives to a model's users."""
    earlier = error.__context__ if isinstance(error, IctalError) else error.__cause__
    return _first_cause(earlier) if earlier else error

"""Detecting a leak when `ictal score` is given the alarms of one of ictal's built-in models.

If the model was trained on any of the tested patients, the run is tagged as leaky.
"""

from dataclasses import replace
from pathlib import Path

from ictal.base.errors import counted, some
from ictal.base.leakage import is_leaky
from ictal.experiment.outside.study import Study
from ictal.predict.builtin import patients_seen


def with_builtin_leak(study: Study, path: Path) -> Study:
    """Returns the study, tagged as leaky if the model that wrote `path` saw a tested patient."""
    if not (path.is_dir() and study.tests_recordings):
        return study
    tested = [
        (each.source.patient, str(file))
        for fold in study.folds
        for each in study.recordings_in(fold.test)
        for file in (each.source.file, *each.source.following)
    ]
    if not (seen := patients_seen(path, tested)):
        return study
    notes = [
        f"{model} was trained on {counted(len(patients), 'tested patient')} ({some(patients)}), "
        "so this score is leaky. Leave them out for a fair one."
        for model, patients in seen.items()
    ]
    others = study.leakage.split(",") if is_leaky(study.leakage) else []
    leakage = ",".join(dict.fromkeys(["patients", *others]))
    return replace(study, leakage=leakage, notes=[*study.notes, *notes])

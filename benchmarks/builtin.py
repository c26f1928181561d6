"""`make builtin`: trains `builtin:monitor` on all_recordings.csv, in $ICTAL_TEST_DATA.

It writes the model into the source tree. The same data gives the same model, which a test checks.
"""

import json
import shutil
import tempfile
from pathlib import Path, PurePosixPath

import pandas as pd

import ictal
from benchmarks.corpora import in_scratch_store
from ictal.predict import builtin
from ictal.tracking.models.fetching import download_model

# By folder: the corpus, its credit, its terms, and how it begins the names of a patient's files.
_SOURCES = {
    "chbmit_cuts": (
        "CHB-MIT Scalp EEG Database",
        "Guttag 2010, doi:10.13026/C2K01R",
        "ODC-By 1.0",
        r"{}(?!\d)",
    ),
    "siena_spliced": (
        "Siena Scalp EEG Database",
        "Detti 2020, doi:10.13026/5d4a-j060",
        "CC BY 4.0",
        r"{}(?!\d)",
    ),
    "ambulatory": (
        "Sleep-EDF Expanded",
        "Kemp et al. 2000, PhysioNet",
        "ODC-By 1.0",
        r"{}\d?(?!\d)",
    ),
    "sleep_lab": (
        "Sleep recordings of St Vincent's University Hospital and University College Dublin",
        "doi:10.13026/C26C7D",
        "ODC-By 1.0",
        r"{}(?!\d)",
    ),
    # Many labs have an S001, so these are known by their files alone.
    "tasks": (
        "EEG Motor Movement/Imagery Dataset",
        "Schalk 2009, doi:10.13026/C28G6P",
        "ODC-By 1.0",
        r"{}R\d\d",
    ),
}


def _trained_on(table: Path) -> list[dict]:
    rows, sources = pd.read_csv(table), []
    folders = rows["path"].map(lambda path: PurePosixPath(path).parent.name)
    for folder, patients in rows["patient"].groupby(folders, sort=False):
        corpus, credit, terms, pattern = _SOURCES[str(folder)]
        names = {
            # CHB-MIT recorded chb01 again as chb21, and PhysioNet's ucddb002 is our ucd002.
            patient: pattern.format(patient.replace("chb01", "chb[02]1").replace("ucd", "ucd(db)?"))
            for patient in patients
        }
        sources.append({"corpus": corpus, "credit": credit, "terms": terms, "patients": names})
    return sources


def train(data: Path, store: str, folder: Path) -> pd.Series:
    """Writes the model's `data/` into `folder`, and returns its run, with patients held out."""
    table = data / "all_recordings.csv"
    settings = "experiment=ward", "dataset=recordings", f"dataset.root={table}", "diagnostics=false"
    run = ictal.run(*settings, store).iloc[0]
    with tempfile.TemporaryDirectory() as scratch:
        uri = store.partition("=")[2]
        stored = download_model(f"runs:/{run['run_id']}/model", uri, Path(scratch))
        shutil.copytree(stored / "data", folder / "data", dirs_exist_ok=True)
    file = folder / "data" / "model.json"
    description = json.loads(file.read_bytes()) | {"trained_on": _trained_on(table)}
    file.write_text(json.dumps(description, indent=1) + "\n", encoding="utf-8")
    return run


if __name__ == "__main__":
    target = Path(builtin.__file__).absolute().with_name("monitor")
    with in_scratch_store("all_recordings.csv") as (real, scratch_store):
        result = train(real, scratch_store, target)
    print(
        result[["n_seizures", "n_seizures_found", "n_false_alarms", "hours", "latency"]].to_string()
    )
    print(f"Wrote {target}.")

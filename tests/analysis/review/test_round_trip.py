"""Any verdicts on any table give exactly those annotations in the next run.

The expected annotations are kept apart from the product's intervals, as one label for each quarter
of a second. Random alarms stand in for a trained model, which test_runs.py has.
"""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal, Recording

from ictal.analysis.review.items import FALSE, FOUND, MISSED, Contents, event_items
from ictal.analysis.review.of_run import HeldOutItems, table_of
from ictal.analysis.review.sources import Sources
from ictal.base.cache import Cache
from ictal.cli.detect import write_page
from ictal.data import Recordings
from ictal.data.samples import sealing
from tests.analysis.review.pages import data_of, download, page_of_alarms, press, visit
from tests.data.making import index_of

pytestmark = pytest.mark.slow

SECONDS, STEPS = 800, 4  # of a recording, and in each second
PATIENTS = ["Ané", "007", "=B, C", "patient-d", "patient-e"]
WORDS = {"seizure": ["sz", "Seizure"], "unsure": ["seizure?"], "unfit": ["artifact", "postictal"]}


def write_eeg(path, rng, seconds=SECONDS, minute=0, annotations=()):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    signal = EdfSignal(rng.normal(0, 20, 16 * seconds), 16, label="C3", physical_dimension="uV")
    dated = Recording(startdate=datetime.date(2020, 3, 4))
    starts = datetime.time(9, minute, 40 * bool(minute))
    Edf([signal], recording=dated, starttime=starts, annotations=annotations).write(path)


def steps(start, stop):
    return slice(round(start * STEPS), round(stop * STEPS))


def mask_of(intervals):
    mask = np.zeros(SECONDS * STEPS, bool)
    for start, stop in intervals:
        mask[steps(start, stop)] = True
    return mask


def write_lab(rng):
    """Files that share a name, two that follow one another, and annotations that may overlap."""
    rows, truth = [], {}
    for number, patient in enumerate(PATIENTS):
        files = [f"{number}/night.edf", *["0/later.edf"] * (number == 0)]
        for position, file in enumerate(files):
            write_eeg(f"lab/{file}", rng, SECONDS // len(files), 6 * position)
        own = truth[patient] = {kind: mask_of([]) for kind in WORDS}
        rows += [(file, patient, None, None, "") for file in files]
        for kind in rng.choice(["seizure", *WORDS], rng.integers(0, 6)):
            length = rng.choice([1.25, 8, 40.5, 330], p=[0.2, 0.35, 0.35, 0.1])
            start = rng.integers((SECONDS - length) * STEPS) / STEPS
            own[kind][steps(start, start + length)] = True
            position, onset = divmod(start, SECONDS // len(files))
            rows.append((files[int(position)], patient, onset, length, rng.choice(WORDS[kind])))
        own["unsure"] &= ~own["seizure"]
        own["verdict"] = np.full(SECONDS * STEPS, "", object)
    table = pd.DataFrame(rows, columns=["path", "patient", "onset", "duration", "label"])
    table.sample(frac=1, random_state=rng).to_csv("lab/table.csv", index=False)
    return Path("lab/table.csv").absolute(), truth


def review_page(table, sealed, rng, key):
    """Writes the page of a run with random alarms, and returns those by patient."""
    sources = Sources(Recordings(table, task="continuous"), Cache(None))
    seconds, predictions, alarms = np.arange(SECONDS), [], []
    for each in sources.index.annotated.values():
        if each.origin.patient not in sealed:
            where = {"recording": each.origin.recording, "patient": each.origin.patient, "fold": 0}
            seizure = mask_of((event.start, event.stop) for event in each.seizures)[2::STEPS]
            labels = np.where(seizure, "seizure", "background")
            scored = {"start": seconds, "label": labels, "predicted": "", "score_seizure": 0.0}
            predictions.append(pd.DataFrame(where | scored))
            for onset in 50 * rng.choice(SECONDS // 50, 3, replace=False) - 10:
                alarms.append(where | {"onset": max(onset, 0), "duration": rng.integers(1, 35)})
    summary = {"channels": ["C3"], "sealed": sealed, "files": {"all": ["night"]}}
    alarms = pd.DataFrame(alarms)
    tested = HeldOutItems(pd.concat(predictions), alarms, None, summary, sources, False)
    tracks, changed = tested.recordings("seizure")
    assert not changed
    items = [item for track in tracks for item in event_items(track, track.course)]
    config = {"dataset": {"_target_": "ictal.data.Recordings"}}
    corrected, _ = table_of(tested, tracks, sealed, config, "dataset")
    contents = Contents(key, "Run", "", [MISSED, FALSE, FOUND], items)
    write_page(Path("review.html"), contents, corrected)
    return {
        patient: mask_of(zip(own["onset"], own["onset"] + own["duration"], strict=True))
        for patient, own in alarms.groupby("patient")
    }


def give_verdicts(page, rng, truth, alarms):
    data, before = data_of(), {patient: own["seizure"].copy() for patient, own in truth.items()}
    for item in data["items"]:
        assert not item["fault"]
        patient = data["tracks"][item["track"]]["patient"]
        verdict = str(rng.choice(["seizure", "artefact", "unsure", ""]))
        press(page, *verdict[:1], "ArrowRight")
        events = alarms[patient] if item["kind"] == FALSE.name else before[patient]
        time, own = events & mask_of([(item["start"], item["stop"])]), truth[patient]
        if verdict:
            own["seizure"][time], own["unsure"][time] = verdict == "seizure", verdict == "unsure"
            own["verdict"][time] = verdict


@pytest.mark.parametrize("seed", range(6))
def test_any_verdicts_give_exactly_those_annotations_round_after_round(seed, folder, page):
    rng, seal = np.random.default_rng(seed), [0.4, None, ["007", "=B, C"]][seed % 3]
    table, truth = write_lab(rng)
    sealed = sealing.choose(seal, [index_of(Recordings(table, task="continuous"))])
    assert len(sealed) == 2 * bool(seal)
    for key in ("first", "second"):
        alarms = review_page(table, sealed, rng, key)
        trouble = visit(page)
        give_verdicts(page, rng, truth, alarms)
        table = download(page)
        assert not trouble
        assert not {*pd.read_csv(table, dtype=str)["patient"].str.lstrip("'")} & {*sealed}
        assert not {track["patient"] for track in data_of()["tracks"]} & {*sealed}

        index = index_of(Recordings(table, task="continuous"))
        assert sealing.choose(seal, [index]) == sealed
        assert sorted(each.origin.patient for each in index.annotated.values()) == sorted(truth)
        for each in index.annotated.values():
            own = truth[each.origin.patient]
            for kind, marks in zip(WORDS, (each.seizures, each.unsure, each.others), strict=True):
                found = mask_of((mark.start, mark.stop) for mark in marks)
                assert not np.flatnonzero(found != own[kind]).tolist(), (key, each.origin, kind)
            verdicts = np.full(SECONDS * STEPS, "", object)
            for position, file in enumerate([each.origin.file, *each.origin.following]):
                for start, stop, word, _ in index.verdicts[file]:
                    verdicts[steps(start + 400 * position, stop + 400 * position)] = word
            assert not np.flatnonzero(verdicts != own["verdict"]).tolist(), (key, each.origin)


def rows_of(table):
    return pd.read_csv(table)[["onset", "duration", "label"]].to_numpy().tolist()


def test_a_verdict_on_an_alarm_overrules_the_files_own_seizure(folder, page):
    own = [EdfAnnotation(onset, length, "seizure") for onset, length in ((50.5, 30), (300, 200))]
    write_eeg("night.edf", np.random.default_rng(0), annotations=own)
    page_of_alarms("night.edf", [(55, 85, 0.9), (310, 320, 0.8), (440, 450, 0.7)])
    visit(page)
    assert "so it applies from 0:00:50 to 0:01:25" in page.text_content("#facts")
    for key, label in (("a", "background"), ("u", "possible seizure"), ("s", "seizure")):
        press(page, key)
        assert [row for row in rows_of(download(page)) if row[0] < 200] == [[50.5, 34.5, label]]
    # Two alarms in one seizure divide it between them.
    press(page, "ArrowRight", "ArrowRight", "a")
    assert [row for row in rows_of(download(page))[1:] if "possible" not in row[2]] == [
        [300, 80, "seizure"],
        [380, 120, "background"],
    ]

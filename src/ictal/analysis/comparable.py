"""Which runs can be ranked together, in which settings they differ, and how much a leak adds.

It needs only the runs' params, metrics and tags, and none of their files.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ictal.base.errors import some
from ictal.base.leakage import PATIENT_SPECIFIC
from ictal.tracking.record import UNCHECKED, Run


def outside_settings(runs: Sequence[Run]) -> list[str]:
    """The params that tell apart "outside" runs, whose predictions another tool has made.

    `outside` is the name that the user gave. `outside.answers` is a digest of the predictions,
    which is needed only where two runs share their name and seed.
    """
    named = {
        ((r.params["outside"], r.seed), r.params["outside.answers"]) for r in runs if r.outside
    }
    share_a_name = len(dict(named)) < len(named)
    return ["outside"] * bool(named) + ["outside.answers"] * share_a_name


def outside_notes(runs: Sequence[Run]) -> list[str]:
    names = list(dict.fromkeys(run.params["outside"] for run in runs if run.outside))
    note = f"{some(names, 8)}: {UNCHECKED}. If it was trained on test data, the score is too high."
    # The latency of ictal's detectors includes their look-ahead, which events files don't record.
    if {run.outside for run in runs if "latency" in run.metrics} == {True, False}:
        note += " Its latency counts to the stated onset, without any wait for later EEG."
    return [note] * bool(names)


_MAY_DIFFER_IN_REPEATS = ("seed", "outside.answers", "dataset.root", "cv.dataset.root")
_NO_LEAK = {
    "none": "patients held out",
    "unknown": "no patient ids, so a patient may be on both sides",
    PATIENT_SPECIFIC: "PATIENT-SPECIFIC: trained on each patient's own past",
}
_LEAKS = {
    "patients": "patients on both sides",
    "recordings": "recordings on both sides",
    "seizures": "seizures on both sides",
    "overlap": "test spans overlap training spans",
    "tuning": "tuned on the test folds",
}


@dataclass(frozen=True)
class LeakageGap:
    """One pipeline on one dataset, scored with more leakage and with less."""

    pipeline: str
    leaky: Run
    stricter: Run

    @property
    def size(self) -> float:
        return self.leaky.metrics["mcc"] - self.stricter.metrics["mcc"]

    def __str__(self) -> str:
        return (
            f"{self.pipeline}: MCC {self.leaky.metrics['mcc']:z.3f} with {conditions(self.leaky)}, "
            f"{self.stricter.metrics['mcc']:z.3f} with {conditions(self.stricter)}; the gap is "
            f"{self.size:+z.3f}."
        )


def heading(run: Run) -> str:
    data = f"{run.data} (SIMULATED DATA)" if run.simulated else run.data
    return f"{data}, {run.protocol}, {leakage_in_words(run)}"


def distinctions(rankings: Sequence[Sequence[Run]]) -> list[str]:
    """For each ranking, what sets it apart from those with the same heading, as " [key=value]"."""
    found = []
    for run, *_ in rankings:
        twins = [other for other, *_ in rankings if heading(other) == heading(run)]
        about_data = ("dataset.", "cv.dataset.", "preprocess.reference")
        keys = [
            key
            for key in sorted(run.params)
            if key.startswith(about_data) and len({twin.settings.get(key) for twin in twins}) > 1
        ]
        words = label(run, keys) if keys else f"data {run.tags['data_digest'][:8]}"
        found.append(f" [{words}]" if len(twins) > 1 else "")
    return found


def headings(rankings: Sequence[Sequence[Run]]) -> list[str]:
    return [heading(c[0]) + end for c, end in zip(rankings, distinctions(rankings), strict=True)]


def leakage_in_words(run: Run) -> str:
    if not run.leaky:
        return _NO_LEAK[run.leakage]
    *others, last = (_LEAKS.get(leak, leak) for leak in run.leakage.split(","))
    return "LEAKY: " + "".join(f"{words}, " for words in others) + "and " * bool(others) + last


def conditions(run: Run) -> str:
    return f"cv={run.params['cv']} (leakage: {run.leakage})"


def split_into_rankings(runs: Sequence[Run], by: str = "mcc") -> list[list[Run]]:
    """Groups the runs that can be compared, each group sorted by the logged metric `by`.

    Ties go to fewer false alarms, then to the higher MCC. Groups without a leak come first, and
    among those, real data comes before simulated data.
    """

    def place(run: Run) -> tuple[float, float, float, str]:
        score, alarms, mcc = (run.metrics.get(k, 0) for k in (by, "false_alarms_per_day", "mcc"))
        return -score, alarms, -mcc, run.name

    rankings = defaultdict(list)
    for run in sorted(runs, key=place):
        rankings[run.ranking_key].append(run)
    return sorted(
        rankings.values(), key=lambda c: (c[0].leaky, c[0].simulated, -len(c), heading(c[0]))
    )


def by_pipeline(runs: Sequence[Run]) -> list[list[Run]]:
    """Joins the runs of one ranking that differ in their seed alone, lowest seed first."""
    pipelines = defaultdict(list)
    times_seen: Counter[Any] = Counter()
    for run in runs:
        # Two runs with the same seed stay rivals: their code or their outside predictions differ.
        settings = frozenset(
            item for item in run.settings.items() if item[0] not in _MAY_DIFFER_IN_REPEATS
        )
        pipelines[settings, times_seen[settings, run.seed]].append(run)
        times_seen[settings, run.seed] += 1
    return [sorted(own, key=lambda run: run.seed) for own in pipelines.values()]


def is_of_pipeline(key: str) -> bool:
    """Whether a setting belongs to the method, and not to the data or to how it is tested."""
    return key.partition(".")[0] not in ("cv", "dataset", "seal", "seed") and key != "tuner.nested"


def differing_settings(runs: Sequence[Run]) -> list[str]:
    """The keys in which the runs differ, as few as can tell them apart.

    For example, `model.C` is left out if it differs only because `model` does.
    """
    if named := outside_settings(runs):
        own = [run for run in runs if not run.outside]
        return (differing_settings(own) or ["feature", "model"] * bool(own)) + named
    seen = defaultdict(set)
    for run in runs:
        for key, value in run.settings.items():
            owner = run.params.get(key.partition(".")[0]) if "." in key else None
            seen[key, owner].add(value)
    keys = {key for (key, _), values in seen.items() if len(values) > 1}
    if len({run.params.get("experiment") for run in runs}) > 1:
        keys.add("experiment")
    commands = " ".join(run.command for run in runs)
    # A setting that was typed as null for some runs is missing from their params.
    turned_off = {key for key, _ in seen} & set(re.findall(r"([\w.]+)=null\b", commands))
    keys |= {key for key in turned_off if any(key not in run.params for run in runs)}
    typed = keys & set(re.findall(r"([\w.]+)=", commands))
    if len({label(run, sorted(typed)) for run in runs}) == len(runs) and typed:
        keys = typed
    order = ["experiment", "feature", "selector", "model", "tuner", "window", "overlap", "level"]
    return sorted(
        (key for key in keys if not key.endswith("dataset.root")),
        key=lambda key: (order.index(key) if key in order else len(order), "." in key, key),
    )


def label(run: Run, keys: Sequence[str]) -> str:
    if run.outside and "outside" in keys:
        return run.name
    settings = " ".join(f"{key}={run.params[key]}" for key in keys if key in run.params)
    if settings:
        return settings
    return " ".join(
        f"{key}={run.params[key]}"
        for key in (["experiment"] if "experiment" in run.params else ["feature", "model"])
    )


def leakage_gaps(runs: Sequence[Run]) -> list[LeakageGap]:
    """Each pipeline that ran both with a leak and with less of one, the largest gap first."""

    def must_match(key: str) -> bool:
        """Both runs need the same data, pipeline and seed, so only how they are tested differs."""
        return key.partition(".")[0] != "cv" and key not in ("tuner.nested", "dataset.root")

    def leaks(run: Run) -> set[str]:
        return set(run.leakage.split(",")) if run.leaky else set()

    alike = defaultdict(list)
    for run in runs:
        pipeline = frozenset(item for item in run.settings.items() if must_match(item[0]))
        alike[run.tags["data_digest"], pipeline].append(run)
    keys = [key for key in differing_settings(runs) if must_match(key)]
    gaps = [
        LeakageGap(label(leaky, keys), leaky, stricter)
        for group in alike.values()
        for leaky in group
        for stricter in group
        if leaks(stricter) < leaks(leaky)
    ]
    return sorted(gaps, key=lambda gap: -gap.size)
